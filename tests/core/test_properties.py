"""Seeded random chains with rates from 1e-100 to 1e100. None may be answered wrongly, and none refused."""

from fractions import Fraction

import numpy as np
import pytest
import twins

import fadeout as fo


def wrong(pairs):
    return [(found, truth) for found, truth in pairs if not twins.holds(found, truth) or found.error > 1e-6]


def random_chain(kind, seed):
    rng = np.random.default_rng(seed)
    size, decades = int(rng.integers(2, 9)), (100, 100, 10, 1)[seed % 4]
    rates, exits = twins.random_rates(rng, size, {"sparse": 0.4, "reducible": 0.05}.get(kind, 1), decades)
    if kind == "tridiagonal":
        rates = np.triu(np.tril(rates, 1), -1)
    if kind == "tied":  # few different rates, so that classes often decay at the very same one
        rates = np.tril(rng.integers(0, 2, (size, size)), -1) + np.diag(rng.random(size - 1) < 0.25, 1) * 1.0
        exits = np.where(np.tril(rates).any(axis=1), rng.integers(0, 2, size), rng.integers(1, 3, size)) * 1.0
    return rates, exits, int(rng.integers(size))


@pytest.mark.parametrize("kind", ["tridiagonal", "sparse", "reducible", "tied"])
def test_times_rates_and_laws(kind, seeds=range(40)):
    faults = {}
    for seed in seeds:
        rates, exits, start = random_chain(kind, seed)
        chain, matrix = fo.Chain(rates, exits=exits, start=start), twins.generator(rates, exits)
        time, law = fo.extinction_time(chain), fo.quasi_stationary(chain)
        means = twins.solve(matrix, np.ones(len(exits)))
        variance = 2 * twins.solve(matrix, means)[start] - means[start] ** 2
        rate, truth = twins.limit_law(rates, exits, start)
        pairs = [(time.mean(), means[start]), (time.std() ** 2, variance), (fo.decay_rate(chain), rate)]
        pairs += [(law.decay_rate, rate), *((law[i], p) for i, p in enumerate(truth) if law[i] or p > 1e-200)]
        if found := wrong(pairs):
            faults[seed] = found
    assert faults == {}


def test_stationary_laws_and_absorption():
    faults = {}
    for seed in range(60):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(2, 16))
        rates, exits = twins.random_rates(rng, size, 0.3, 100)
        others, first = 10.0 ** rng.uniform(-100, 100, size), np.eye(size)[0]
        padded = np.block([[rates, exits[:, None], others[:, None]], [np.zeros((2, size + 2))]])
        times = twins.solve(
            twins.generator(rates, [Fraction(a) + Fraction(b) for a, b in zip(exits, others, strict=True)]),
            first,
            left=True,
        )
        ends = fo.absorption(fo.Chain(padded, start=0))
        pairs = [(ends[size], sum(t * Fraction(e) for t, e in zip(times, exits, strict=True)))]

        # Sent back to state 0 on each exit, the chain spends its time as it does between two exits.
        renewed = np.block([[rates, exits[:, None]], [first, 0]])
        times = [*twins.solve(twins.generator(rates, exits), first, left=True), 1]
        law = fo.stationary(fo.Chain(renewed))
        pairs += [(law[i], each / sum(times)) for i, each in enumerate(times)]
        if found := wrong(pairs):
            faults[seed] = found
    assert faults == {}


def test_the_rounding_of_exact_parameters_is_counted():
    faults = {}
    for seed in range(12):
        rng = np.random.default_rng(seed)
        nodes = int(rng.integers(1, 300))
        beta, delta = (
            Fraction(int(rng.integers(1, 10**9)), 3) * Fraction(10) ** int(e) for e in rng.integers(-100, 100, 2)
        )
        passage = total = Fraction(0)
        for k in range(nodes, 0, -1):
            passage = (1 + beta * k * (nodes - k) * passage) / (delta * k)
            total += passage
        if found := wrong([(fo.extinction_time(fo.SIS(nodes, beta=beta, delta=delta)).mean(), total)]):
            faults[seed] = found
    assert faults == {}


@pytest.mark.parametrize("seed", range(40))
def test_equal_exits_are_the_rate_however_stiff_the_rest(seed):
    """Every eigenvalue then lies within rounding of the least, and a shift can fail on either side of it."""
    rng = np.random.default_rng(seed)
    rates = 10.0 ** rng.integers(-40, 0, (8, 8)) * ((rng.random((8, 8)) < 0.15) | np.roll(np.eye(8, dtype=bool), 1, 1))
    np.fill_diagonal(rates, 0)
    rate = fo.decay_rate(fo.Chain(rates, exits=np.full(8, 4.0)))
    assert rate.lower <= 4 <= rate.upper and rate.error < 1e-12
