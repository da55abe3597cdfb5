"""Every engine on every model whose answers are known."""

from fractions import Fraction
from math import comb, factorial

import numpy as np
import pytest
import scipy.sparse as sp
import twins
from mpmath import mp, mpf
from twins import check

import fadeout as fo


def shuffled(birth, death):
    """The same chain with its states out of order, which only the sparse engine can take."""
    n = len(birth)
    order = np.random.default_rng(0).permutation(n)
    matrix = (np.diag(birth[:-1], 1) + np.diag(death[1:], -1))[order][:, order]
    return fo.Chain(matrix, states=order, start=n - 1)


def banded(birth, death):
    return fo.Chain(np.diag(birth[:-1], 1) + np.diag(death[1:], -1), start=len(birth) - 1)


ENGINES = {
    "tridiagonal": (fo.BirthDeath, {}, 1e-13),
    "tridiagonal chain": (banded, {}, 1e-13),
    "sparse": (shuffled, {}, 1e-13),
    "tridiagonal, 40 digits": (fo.BirthDeath, {"digits": 40}, 1e-40),
    "sparse, 40 digits": (shuffled, {"digits": 40}, 1e-40),
}


@pytest.fixture(params=ENGINES)
def engine(request):
    with mp.workdps(100):
        yield (*ENGINES[request.param], request.param.split()[0].rstrip(","))


def test_pure_death(engine):
    make, options, rtol, name = engine
    model = make(np.zeros(31), 2.0 * np.arange(31))
    time = fo.extinction_time(model, **options)
    check(time.mean(), sum(Fraction(1, 2 * k) for k in range(1, 31)), rtol)
    check(time.std(), mp.sqrt(sum(mpf(2 * k) ** -2 for k in range(1, 31))), 10 * rtol)
    check(fo.decay_rate(model, **options), 2, rtol)
    check(fo.quasi_stationary(model, **options)[1], 1, rtol)
    assert time.mean().method.startswith(name)
    assert time.mean().guarantee == ("proved" if name == "tridiagonal" else "estimated")


def test_erlang_moments(engine):
    make, options, rtol, _ = engine
    time = fo.extinction_time(make(*twins.walk_rates(20, 0, 4)), **options)
    for order in range(6):
        check(time.moment(order), Fraction(factorial(19 + order), factorial(19) * 4**order), rtol)


def test_a_walk_whose_eigenvalues_cluster(engine):
    """With the top state's rates chosen to suit, the eigenvector is a sine times a power."""
    make, options, rtol, _ = engine
    n, up, down = 60, 1, 4
    angle = mp.findroot(lambda t: 2 * mp.sin((n + 1) * t) - mp.sin(n * t), mp.pi / (n + 2))
    law = fo.quasi_stationary(make(*twins.walk_rates(n, up, down)), **options)
    check(law.decay_rate, up + down - 4 * mp.cos(angle), rtol)
    weights = [mp.sin(k * angle) / 2**k for k in range(1, n + 1)]
    for k in (1, 30, n):
        check(law[k], weights[k - 1] / sum(weights), 100 * rtol)


@pytest.mark.parametrize("r0", [0.25, 1, 4, 2.0**40])
def test_sis_mean_time_is_the_double_sum(engine, r0):
    make, options, rtol, _ = engine
    n, beta = 32, Fraction(r0) / 32
    truth = sum(
        Fraction(factorial(n - j + r), factorial(n - j) * j) * beta**r for j in range(1, n + 1) for r in range(j)
    )
    check(fo.extinction_time(make(*twins.sis_rates(n, r0)), **options).mean(), truth, rtol)
    check(fo.extinction_time(fo.SIS(n, r0=r0), **options).mean(), truth, rtol)


def test_ehrenfest_urn(engine):
    make, options, rtol, name = engine
    k, up = np.arange(41.0), 2.0**-40
    model, p = make(up * (40 - k), 3 * k), Fraction(up) / (Fraction(up) + 3)
    law = fo.stationary(model, **options)
    for j in (0, 7, 40):
        check(law[j], comb(40, j) * p**j * (1 - p) ** (40 - j), rtol)
    check(law.mean(), 40 * p, rtol)
    check(law.std(), mp.sqrt(twins.number(40 * p * (1 - p))), rtol)
    if name == "tridiagonal":
        check(fo.spectral_gap(model, **options), Fraction(up) + 3, rtol)


def test_gamblers_ruin(engine):
    make, options, rtol, _ = engine
    birth, death = twins.walk_rates(40, 1, 2.0**30)
    death[-1] = 0
    law = fo.absorption(make(birth, death).replace(start=2), **options)
    check(law[40], Fraction(2**60 - 1, 2**1200 - 1), rtol)
    assert sorted(law.states.tolist()) == [0, 40]
    assert law.probabilities.min() == 0 and np.isfinite(law.log_probabilities).all()


@pytest.mark.parametrize(
    "parts",
    [
        [twins.sis_rates(60, 3), twins.sis_rates(70, 2.5)],
        [twins.sis_rates(14, 6), twins.sis_rates(15, 5), twins.sis_rates(13, 7)],
        [twins.sis_rates(64, 2.0**24), twins.sis_rates(64, 2.0**25)],
        [twins.walk_rates(150, 1, 2), twins.walk_rates(60, 2, 9)],
        [twins.walk_rates(100, 1e-9, 4e-9), twins.sis_rates(60, 9)],
        [twins.sis_rates(200, 0.03), twins.sis_rates(40, 3)],
    ],
    ids=["long-lived", "three species", "beyond doubles", "clustered", "clustered and stiff", "far tails"],
)
def test_independent_chains_add_their_rates_and_multiply_their_laws(parts):
    rates, exits = twins.independent(*parts)
    chain, laws = (
        fo.Chain(rates, exits=exits),
        [fo.quasi_stationary(fo.BirthDeath(*p), digits=25) for p in parts],
    )
    law, logs = fo.quasi_stationary(chain), np.zeros(1)
    for rate in (law.decay_rate, fo.decay_rate(chain)):
        check(rate, sum(each.decay_rate for each in laws).value, 1e-13)
    for each in laws:
        logs = np.add.outer(logs, each.log_probabilities).ravel()
    assert np.abs(law.log_probabilities - logs).max() < 1e-11
    assert law.error < 1e-8


def test_large_sis():
    with mp.workdps(40):
        passage = total = mpf(0)
        for k in range(10000, 0, -1):
            passage = (1 + mpf(2) / 10000 * k * (10000 - k) * passage) / k
            total += passage
        check(fo.extinction_time(fo.SIS(10000, r0=2)).mean(), total, 1e-12)
        check(fo.decay_rate(fo.SIS(10000, r0=2)), 1 / total, 1e-12)


def test_a_narrow_time_keeps_the_digits_of_its_spread():
    check(fo.extinction_time(fo.BirthDeath(*twins.walk_rates(250_000, 0, 4))).std(), 125, 1e-12)


def test_discrete_time_counts_steps():
    p = Fraction(1, 10**30)
    time = fo.extinction_time(fo.Chain([[1 - p, p], [0, 1]], discrete=True, start=0))
    check(time.mean(), 1 / p, 1e-15)
    time = fo.extinction_time(fo.Chain([["0.75"]], discrete=True, exits="deficit", start=0))
    assert [round(time.moment(k)) for k in (1, 2, 3)] == [4, 28, 292]
    with mp.workdps(50):
        check(time.std(), mp.sqrt(12), 1e-14)
    fixed = fo.extinction_time(fo.Chain(np.eye(4, k=1), discrete=True, exits="deficit", start=0))
    assert (fixed.mean(), fixed.std().upper) == (4, 0)


def test_a_variance_lost_in_doubles_is_found_in_more_bits():
    slip = Fraction(1, 10**20)
    time = fo.extinction_time(fo.Chain([[slip, 1 - slip], [0, 1]], discrete=True, start=0))
    with mp.workdps(60):
        check(time.std(), mp.sqrt(twins.number(slip)) / twins.number(1 - slip), 1e-15)


@pytest.mark.parametrize(
    ("matrix", "gap"),
    [
        ([[0.75, 0.25], [0.5, 0.5]], 0.75),
        ([[0.125, 0.875], [0.75, 0.25]], 0.375),
        ([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]], 0),
        ([[1, 0], [0.25, 0.75]], 0.25),
    ],
)
def test_the_gap_in_discrete_time_is_by_modulus(matrix, gap):
    check(fo.spectral_gap(fo.Chain(matrix, discrete=True)), gap, 1e-15)


def test_two_wells_whose_rates_agree_to_many_digits():
    """By symmetry the law is even, though an iteration stays in the well where it began."""
    n = 41
    inward = np.where(np.arange(n - 1) % 20 < 10, 2.0**12, 1.0)
    exits = np.zeros(n)
    exits[[10, 30]] = 1
    law = fo.quasi_stationary(fo.Chain(np.diag(inward, 1) + np.diag(inward[::-1], -1), exits=exits))
    assert twins.error(law[10], law[30]) < 1e-9
    assert "bits" in law.method


def test_rates_outside_the_range_of_a_double():
    check(fo.decay_rate(fo.SIS(1, r0=2, delta="1e-400")), Fraction(1, 10**400), 1e-30)
    check(fo.spectral_gap(fo.SIS(1, beta=0, epsilon="1e500", delta="2e500")), 3 * 10**500, 1e-30)
    check(
        fo.decay_rate(fo.Chain([[0, 1e308, 1e308], [0, 0, 0], [0, 0, 0]], start=0)),
        2 * Fraction(1e308),
        1e-30,
    )


def test_a_long_descent_through_classes_of_nearly_one_rate():
    """Copies of one chain in a row, each ending a little faster than the last. Their weights are a product."""
    count, onward = 40, 2.0**-6
    own, own_exits = twins.living_part(*twins.sis_rates(12, 2))
    extra = np.arange(count) * 2.0**-14
    rates = sp.kronsum(own, sp.diags_array(np.full(count - 1, onward), offsets=1))
    exits = np.add.outer(extra + onward * (np.arange(count) == count - 1), own_exits).ravel()
    law = fo.quasi_stationary(fo.Chain(rates, exits=exits, start=0))
    weights = np.r_[1, np.cumprod(onward / extra[1:])]
    truth = np.outer(weights / weights.sum(), fo.quasi_stationary(fo.SIS(12, r0=2)).probabilities).ravel()
    np.testing.assert_allclose(law.probabilities, truth, rtol=1e-11, atol=0)
