"""Sweeps on a stored chain, entry by entry against elimination."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import fadeout as fo
from fadeout.engines.links import Links, solving_by
from fadeout.engines.seam import Singular
from fadeout.engines.sweeps import SweepFactor, stored
from fadeout.engines.vector import Vector


def random_links(seed, decades, ring=True, size=600):
    rng, states = np.random.default_rng(seed), np.arange(size)
    rows, columns = np.tile(states, 3), np.r_[(states + 1) % size, rng.integers(size, size=2 * size)]
    exits = np.where(states >= size - 3, 1e-20, 0)
    keep = np.ones(len(rows), dtype=bool) if ring else (columns > rows) | (columns // 50 == rows // 50)
    rates = 10 ** rng.uniform(-decades, decades, keep.sum())
    return Links.from_entries(size, rows[keep], columns[keep], rates, exits)


@pytest.mark.parametrize("shift", [0, 1e-3])
@pytest.mark.parametrize(("decades", "ring"), [(1, True), (10, True), (2, False)])
def test_each_entry_is_within_the_stated_error(decades, ring, shift):
    links = random_links(1, decades, ring)
    with solving_by("elimination"):
        exact = links.factor(shift)
    swept = SweepFactor(links, shift)
    for x in (Vector.unit(links.size, 300), Vector.full(links.size, 1)):
        for name in ("solve", "solve_left"):
            found, truth = getattr(swept, name)(x), getattr(exact, name)(x)
            assert (found.support() == truth.support()).all()
            least, greatest = found.ratio_range(truth)
            assert max(1 - least, greatest - 1) <= swept.error + exact.error <= 1e-9


def test_a_chain_that_cannot_exit_is_singular():
    links = Links.from_entries(3, np.array([0, 1, 2]), np.array([1, 2, 0]), np.ones(3))
    with pytest.raises(Singular):
        SweepFactor(links, 0)


def product_chain(*parts):
    """Independent birth-death chains that end when any does, so their decay rates add up."""
    rates, exits = sp.csr_array((1, 1)), np.zeros(1)
    for birth, death in parts:
        rates = sp.kronsum(sp.diags_array([birth[1:-1], death[2:]], offsets=[1, -1]), rates)
        exits = np.add.outer(exits, np.r_[death[1], np.zeros(len(death) - 2)]).ravel()
    return fo.Chain(sp.csr_array(rates), exits=exits, start=len(exits) - 1)


def sis(nodes, r0):
    k = np.arange(nodes + 1.0)
    return r0 * k * (nodes - k) / nodes, k


@pytest.mark.parametrize(("nodes", "r0"), [(40, 0.5), (40, 8), (70, 1e6)])
def test_questions_by_sweeps_at_any_magnitude(nodes, r0):
    part = sis(nodes, r0)
    law, single = fo.quasi_stationary(product_chain(part, part), method="sweeps"), fo.BirthDeath(*part)
    assert "sweeps" in law.method
    assert law.decay_rate.lower <= 2 * fo.decay_rate(single, digits=20).value <= law.decay_rate.upper
    logs = fo.quasi_stationary(single).log_probabilities
    assert np.abs(law.log_probabilities - np.add.outer(logs, logs).ravel()).max() < 1e-8


def test_a_way_out_that_underflows_is_not_forgotten():
    part = sis(15, 1e25)
    with pytest.raises(fo.FadeoutError, match="too far apart"):
        fo.decay_rate(product_chain(part, part, part), method="sweeps")


def test_sweeps_take_over_where_the_factor_would_not_fit(monkeypatch):
    part = sis(24, 3)
    truth = 3 * fo.decay_rate(fo.BirthDeath(*part), digits=20).value
    monkeypatch.setenv("FADEOUT_MAX_MEMORY", "1e7")
    rate = fo.decay_rate(product_chain(part, part, part))
    assert "sweeps" in rate.method and rate.lower <= truth <= rate.upper


def test_the_solves_that_check_an_eigenvector_start_from_it(monkeypatch):
    cycles, run = [], stored._Ladder._run

    def counted(ladder, *arguments, **options):
        error = run(ladder, *arguments, **options)
        cycles.append(ladder.cycles)
        return error

    monkeypatch.setattr(stored._Ladder, "_run", counted)
    model = fo.NetworkSIS(nx.complete_multipartite_graph(9, 10, 11), beta=0.2)
    swept, exact = (fo.decay_rate(model, method=method) for method in ("sweeps", "elimination"))
    assert swept.method.endswith("multilevel sweeps") and swept.lower <= exact.value <= swept.upper
    assert max(cycles[1:]) <= 5 < cycles[0]
