"""Each kernel against its twin in exact fractions."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
import twins
from mpmath import mp, mpf

from fadeout._precision import real
from fadeout.engines.bands import Bands
from fadeout.engines.cores import threads
from fadeout.engines.links import Links
from fadeout.engines.seam import Singular
from fadeout.engines.sparse import analysis
from fadeout.engines.sparse.factor import SparseFactor
from fadeout.engines.sparse.graph import undirected
from fadeout.engines.sparse.metis import metis_order
from fadeout.engines.vector import Vector, precise


def links(rates, exits, bits=53, **options):
    entries = sp.coo_array(rates)
    values = entries.data.astype(float)
    if bits != 53:
        values, exits = precise(values.tolist(), bits), precise(exits.tolist(), bits)
    return Links.from_entries(len(exits), entries.row, entries.col, values, exits, bits=bits, **options)


def worst(vector, truth):
    return max(twins.error(vector.item(i), each) for i, each in enumerate(truth))


def check_solves(factor, matrix, x, bits=53):
    vector = Vector.of(x, bits)
    assert worst(factor.solve(vector), twins.solve(matrix, x)) <= factor.error
    assert worst(factor.solve_left(vector), twins.solve(matrix, x, left=True)) <= factor.error
    assert factor.error < 2.0 ** (16 - bits)


@pytest.mark.parametrize("bits", [53, 128])
def test_vector_arithmetic_rounds_once_at_any_exponent(bits):
    rng = np.random.default_rng(0)
    powers = rng.integers(-1500, 1500, 200)
    a, b = (
        [Fraction(m) * Fraction(2) ** int(e) for m, e in zip(rng.random(200), each, strict=True)]
        for each in (powers, powers + rng.integers(-70, 70, 200) * rng.choice([1, 20], 200))
    )
    a[0] = Fraction(0)
    x, y, unit = Vector.of_numbers(a, bits), Vector.of_numbers(b, bits), 2.0 ** -min(bits, 127)
    assert worst(x + y, [p + q for p, q in zip(a, b, strict=True)]) <= unit
    assert worst(x * y, [p * q for p, q in zip(a, b, strict=True)]) <= unit
    ratios = [p / q for p, q in zip(a, b, strict=True)]
    assert worst(x / y, ratios) <= unit
    assert twins.error(x.sum(), sum(a)) <= x.sum_error
    assert x.argmax() == a.index(max(a))
    assert [twins.error(*pair) <= unit for pair in zip(x.ratio_range(y), (0, max(ratios)), strict=True)] == [True] * 2
    assert x.at_most(real(a[7], bits)).tolist() == [each <= a[7] for each in a]
    small = [i for i, each in enumerate(a) if each < 2**1000]
    assert x.floats()[small].tolist() == [float(a[i]) for i in small]
    with mp.workdps(30):
        np.testing.assert_allclose(y.logs(), [float(mp.log(twins.number(q))) for q in b], rtol=1e-14, atol=0)


@pytest.mark.parametrize("bits", [53, 128])
@pytest.mark.parametrize("shift", [0, 0.25, 1e-150])
def test_tridiagonal_solves(bits, shift):
    rng = np.random.default_rng(1)
    up, down, exits, x = 10.0 ** rng.uniform(-100, 100, (4, 14))
    exits[2:] *= rng.random(12) < 0.2
    dense = np.diag(up[1:], 1) + np.diag(down[1:], -1)
    bands = links(dense, exits, bits).simplest()
    assert isinstance(bands, Bands)
    check_solves(bands.factor(real(shift)), twins.generator(dense, exits, shift), x, bits)


@pytest.mark.parametrize("bits", [53, 128])
@pytest.mark.parametrize(("size", "density", "decades"), [(5, 1, 100), (20, 0.1, 100), (40, 0.9, 1), (70, 0.01, 3)])
def test_sparse_solves(bits, size, density, decades):
    rng = np.random.default_rng(size)
    rates, exits = twins.random_rates(rng, size, density, decades)
    x = 10.0 ** rng.uniform(-decades, decades, size) * (rng.random(size) < 0.5)
    for shift in (0, 0.5):
        check_solves(links(rates, exits, bits).factor(real(shift)), twins.generator(rates, exits, shift), x, bits)


@pytest.mark.parametrize("tridiagonal", [True, False])
def test_a_negative_shift_solves_below_the_rate_and_is_refused_above(tridiagonal):
    parts = [twins.walk_rates(30, 1, 4)] if tridiagonal else [twins.walk_rates(7, 1, 4)] * 2
    rates, exits = twins.independent(*parts)
    rate = twins.limit_law(rates.toarray(), exits, 0, squarings=30)[0]
    chain, shift, x = links(rates, exits).simplest(), float(0.9 * rate), np.ones(len(exits))
    truth = twins.solve(twins.generator(rates.toarray(), exits, -shift), x, left=True)
    assert worst(chain.factor(real(-shift)).solve_left(Vector.of(x)), truth) < 1e-13
    with pytest.raises(Singular):
        chain.factor(real(-1.001 * rate))


def test_products_restriction_and_reach():
    rng = np.random.default_rng(2)
    for trial in range(30):
        rates, exits = twins.random_rates(rng, 9, 0.15, 2)
        if trial % 2:
            rates = np.triu(np.tril(rng.random((9, 9)) * (rng.random((9, 9)) < 0.8), 1), -1) * (1 - np.eye(9))
        chain, keep, x = links(rates, exits).simplest(), rng.random(9) < 0.7, rng.random(9)
        np.testing.assert_allclose(chain.push(Vector.of(x)).floats(), x @ rates, rtol=1e-15, atol=0)
        np.testing.assert_allclose(chain.pull(Vector.of(x)).floats(), rates @ x, rtol=1e-15, atol=0)
        kept = chain.restrict(keep).links()
        assert (sp.csr_array((kept.values, kept.indices, kept.indptr), (kept.size,) * 2) == rates[keep][:, keep]).all()
        np.testing.assert_allclose(kept.exits, exits[keep] + rates[keep][:, ~keep].sum(1), rtol=1e-15, atol=0)
        graph, (count, labels) = nx.DiGraph(rates), chain.classes()
        assert count == nx.number_strongly_connected_components(graph)
        assert all(labels[j] <= labels[i] for i, j in graph.edges)
        for backwards, relatives in ((False, nx.descendants), (True, nx.ancestors)):
            assert set(np.flatnonzero(chain.reachable(np.arange(9) == 4, backwards))) == relatives(graph, 4) | {4}


def test_entries_in_any_order_add_up():
    rng = np.random.default_rng(3)
    rows, columns, values = rng.integers(0, 3, 900), rng.integers(0, 200, 900), rng.integers(0, 4, 900) * 1.0
    built, truth = Links.from_entries(200, rows, columns, values), np.zeros((200, 200))
    np.add.at(truth, (rows, columns), values * (rows != columns))
    truth = sp.csr_array(truth)
    assert [each.tolist() for each in (built.indptr, built.indices, built.values)] == [
        each.tolist() for each in (truth.indptr, truth.indices, truth.data)
    ]


GRAPHS = {
    "tree": lambda: nx.balanced_tree(3, 7),
    "star": lambda: nx.star_graph(3000),
    "random": lambda: nx.random_regular_graph(3, 3000, seed=1),
    "pieces": lambda: nx.disjoint_union_all([nx.grid_2d_graph(20, 30), nx.empty_graph(300), nx.wheel_graph(500)]),
    "clique": lambda: nx.complete_graph(500),
    "cube": lambda: nx.grid_graph([18, 17, 16]),
}


@pytest.mark.parametrize("by_metis", [False, True])
@pytest.mark.parametrize("name", GRAPHS)
def test_every_shape_of_graph_under_both_orders(name, by_metis):
    """With these rates and x the solve is a known vector, exactly: all the numbers are small integers."""
    rng = np.random.default_rng(4)
    rates = nx.to_scipy_sparse_array(GRAPHS[name](), dtype=float, weight=None)
    rates.data = rng.integers(1, 4, rates.nnz).astype(float)
    y, exits = rng.integers(1000, 1010, rates.shape[0]), np.ceil(rates.sum(1) / 100) + 1
    chain = links(rates, exits)
    if by_metis:
        graph = undirected(chain.indptr, chain.indices)
        chain.analysis = analysis.Analysis(graph, metis_order(graph), chain.size)
    x = (rates.sum(1) + exits) * y - rates @ y
    factor = chain.factor()
    np.testing.assert_allclose(factor.solve(Vector.of(x)).floats(), y, rtol=1e-13, atol=0)
    assert twins.error(factor.solve_left(Vector.of(y * 1.0)).dot(x), int(y @ y)) < 1e-13


def test_results_do_not_depend_on_the_number_of_threads():
    rates, exits = twins.independent(*[twins.sis_rates(22, 3)] * 3)
    solved = []
    for count in (1, 2, 3):
        with threads(count):
            solved.append(links(rates, exits).factor().solve_left(Vector.full(len(exits), 1)).data)
    assert (solved[0] == solved[1]).all() and (solved[0] == solved[2]).all()


def test_given_coordinates_with_long_steps_and_a_reused_analysis():
    s, i = np.divmod(np.arange(900), 30)
    moves = [(s < 28, 60), (i < 29, 1), ((s > 0) & (i > 2), -33), (i > 0, -1)]
    rates = sum(
        sp.csr_array((np.ones(ok.sum()), (np.flatnonzero(ok), np.flatnonzero(ok) + d)), (900, 900)) for ok, d in moves
    )
    exits = np.ones(900)
    with analysis.reusing([]):
        first, second = (links(scale * rates, exits, coordinates=np.c_[s, i]) for scale in (1, 2))
        assert first.analysis is second.analysis
    np.testing.assert_allclose(second.factor().solve(Vector.of(exits)).floats(), 1, rtol=1e-14, atol=0)


@pytest.mark.parametrize(("down", "whole"), [(2.0**8, False), (2.0**40, True)])
def test_tails_below_the_range_of_a_double(down, whole):
    """A far tail is solved again on its own; when it is most of the chain, the factor goes to wide numbers."""
    rates, exits = twins.independent(twins.walk_rates(80, 1, down), twins.walk_rates(70, 1, down))
    x = np.eye(1, len(exits))[0]
    factor = SparseFactor(links(rates, exits), 0)
    y = factor.solve_left(Vector.of(x))
    assert (factor._doubles is None) == whole
    assert y.item(len(y) - 1) < mpf("1e-330")
    inflow, outflow = factor.rates.push(y) + x, y * factor.rates.totals()
    assert all(abs(ratio - 1) < 1e-14 for ratio in inflow.ratio_range(outflow))
