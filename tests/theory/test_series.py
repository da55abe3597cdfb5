import math
import pickle
from fractions import Fraction

import pytest
from theory_oracles import (
    all_hold,
    holds,
    ladder,
    minus_generator,
    mp,
    number,
    polynomial,
    random_rates,
    rates_of,
    sis_rates,
)

import fadeout as fo
from fadeout import theory

LADDERS = [
    sis_rates(12, 3, "1e-5"),
    sis_rates(14, "0.5"),
    sis_rates(1, 2),
    ([1] * 12 + [0], [0] + [9] * 12),
    random_rates(1, 7, 2, ends=True),
    random_rates(2, 7, 100, ends=False),
    random_rates(3, 5, 400, ends=True),
]


def exact_f(birth, death):
    """(25): the characteristic polynomial, scaled so that f_N is the inverse of the product of the q."""
    return [c / math.prod(death[1:]) for c in polynomial(minus_generator(ladder(birth, death)))[1:]]


def lagrange_terms(f, order):
    """By Lagrange's own formula: term n is the coefficient of y^(n-1) in (y / t(y))^n, over n."""
    h = [(-1) ** k * number(f[k + 1] / f[0]) if k + 1 < len(f) else 0 for k in range(order)]
    inverse = [1 / h[0]]
    for n in range(1, order):
        inverse.append(-mp.fdot(h[1 : n + 1], inverse[::-1]) / h[0])
    power, terms = inverse, []
    for n in range(1, order + 1):
        terms.append(power[n - 1] / n)
        power = [mp.fdot(power[: k + 1], inverse[k::-1]) for k in range(order)]
    return terms


@pytest.mark.parametrize(("birth", "death"), LADDERS)
def test_coefficients_are_those_of_the_determinants(birth, death):
    model, size = fo.BirthDeath(birth, death), len(birth)
    found = theory.characteristic_coefficients(model, size + 1)
    assert found.fractions() == [*exact_f(birth, death), 0, 0]
    all_hold(found, found.fractions())
    matrix = minus_generator(ladder(birth, death))
    minors = [[1]] + [polynomial([row[:j] for row in matrix[:j]]) for j in range(1, size + 1)]
    for k in (0, 1, 2, size, size + 3):
        row = theory.polynomial_coefficients(model, k, digits=30 if k == 2 else None)
        assert row.fractions() == [minor[k] if k < len(minor) else 0 for minor in minors]
        all_hold(row, row.fractions(), 1e-30 if k == 2 else 1e-11)


def test_every_kind_of_model_has_the_same_coefficients():
    birth, death = sis_rates(6, "1.3", delta="0.01")
    moves = ladder(birth, death)
    steps = [[1 - sum(row) if i == j else row[j] for j in range(7)] for i, row in enumerate(moves)]
    for model in (
        fo.SIS(6, r0="1.3", delta="0.01"),
        fo.Chain(moves),
        fo.Chain(steps, discrete=True),
        fo.Chain([row[1:] for row in steps[1:]], discrete=True, exits="deficit"),
        fo.Chain([row[1:] for row in moves[1:]], exits=[death[1], 0, 0, 0, 0, 0]),
    ):
        found = pickle.loads(pickle.dumps(theory.characteristic_coefficients(model)))
        assert found.fractions() == exact_f(birth, death)
        all_hold(found, found.fractions())
        holds(theory.lagrange_series(model, 3), sum(lagrange_terms(exact_f(birth, death), 3)))
    modified = theory.characteristic_coefficients(fo.SIS(6, r0="1.3", delta="0.01", modified=True))
    assert modified.fractions() == exact_f(birth[1:], [0, *death[2:]])


def test_a_finite_population_of_one_species():
    model = fo.Population(["X -> 2 X @ 2 * X * (1 - X / 9)", "X -> @ X"], start={"X": 5})
    f = exact_f(*sis_rates(9, 2))
    all_hold(found := theory.characteristic_coefficients(model), f)
    holds(theory.lagrange_series(model, 5, digits=30), sum(lagrange_terms(f, 5)), 1e-30)
    with pytest.raises(fo.FadeoutError, match="BirthDeath"):
        found.fractions()


def test_f2_is_equation_5():
    n, tau, f = 7, Fraction(2, 7), math.factorial
    pairs = [(j, k) for j in range(3, n + 1) for k in range(3, j + 1)]
    total = Fraction(1, 2) + sum(f(n - 2) * tau ** (j - 2) / (j * f(n - j)) for j in range(3, n + 1))
    total += (tau * (n - 1) + 3) / 2 * sum(f(n - k) * tau ** (j - k) / (j * f(n - j)) for j, k in pairs)
    total += sum(
        f(n - k + s + m) * f(n - k) * tau ** (j - k + m) / (j * f(n - j) * (k - s) * f(n - k + s))
        for j, k in pairs
        for s in range(1, k - 2)
        for m in range(k - s)
    )
    assert theory.characteristic_coefficients(fo.SIS(n, beta=tau), 2).fractions()[2] == total


@pytest.mark.parametrize(("birth", "death"), LADDERS)
def test_the_series_holds_its_partial_sums(birth, death):
    model, terms = fo.BirthDeath(birth, death), lagrange_terms(exact_f(birth, death), 30)
    assert min(terms) >= 0
    for order in (1, 2, 30):
        holds(theory.lagrange_series(model, order), sum(terms[:order]), 1e-10)
    found = theory.lagrange_series(model, 7, digits=40)
    holds(found, sum(terms[:7]), 1e-40)
    all_hold(found.terms, terms[:7], 1e-35)


def test_a_slow_series_says_so():
    slow = pickle.loads(pickle.dumps(theory.lagrange_series(fo.SIS(14, r0="0.5"), 40)))
    assert not slow.converged
    assert "not converged" in repr(slow)
    holds(slow + slow.remainder, rates_of(*sis_rates(14, "0.5"))[0], 1e-9)
    assert theory.lagrange_series(fo.SIS(100, r0=2), 1).converged
    assert not theory.lagrange_series(fo.SIS(100, r0=2), 1, digits=12).converged


@pytest.mark.parametrize(("birth", "death"), LADDERS)
def test_the_power_sums_enclose_the_rate(birth, death):
    model, rates = fo.BirthDeath(birth, death), rates_of(birth, death)
    for m, digits in ((1, None), (2, None), (25, None), (4, 40)):
        sums = [sum(rate**-k for rate in rates) for k in (m, m + 1)]
        lower, upper = (bound(model, m, digits=digits) for bound in (theory.newton_bound, theory.newton_upper_bound))
        all_hold([lower, upper], [1 / mp.root(sums[0], m), sums[0] / sums[1]], 1e-40 if digits else 1e-10)
        assert lower.lower <= rates[0] <= upper.upper


def test_the_second_bound_is_equation_39():
    f = [number(each) for each in exact_f(*LADDERS[0])]
    bound = f[0] / f[1] / mp.sqrt(1 - 2 * f[2] / f[0] * (f[0] / f[1]) ** 2)
    holds(theory.newton_bound(fo.BirthDeath(*LADDERS[0]), 2), bound)


def test_a_walk_that_ends_at_both_sides():
    n, half = 2000, Fraction(1, 2)
    model = fo.BirthDeath([0] + [half] * n + [0], [0] + [half] * n + [0], start=1)
    chain = fo.Chain(model._process.rates.links()._pattern(), start=1)
    rates = [1 - mp.cospi(mp.mpf(k) / (n + 1)) for k in range(1, n + 1)]
    holds(theory.newton_bound(chain, 120), 1 / mp.root(sum(rate**-120 for rate in rates), 120), 1e-9)
    holds(theory.lagrange_series(chain, 1), 1 / sum(1 / rate for rate in rates), 1e-9)
    with pytest.raises(fo.FadeoutError, match="no end but there"):
        theory.characteristic_coefficients(chain)


def test_far_outside_the_doubles():
    model = fo.SIS(10000, r0=2)
    rate = fo.decay_rate(model, digits=20)
    all_hold([theory.lagrange_series(model, 40), theory.newton_bound(model, 3)], [rate, rate], 1e-9)


@pytest.mark.parametrize(
    ("model", "order", "words"),
    [
        (fo.SIS(5, r0=2), 0, "order is 0"),
        (fo.SIS(5, r0=2), 10**6, "FADEOUT_MAX_ORDER"),
        (fo.Chain([[0, 1, 0], [0, 0, 1], [1, 0, 0]]), 2, "birth-death"),
        (fo.BirthDeath([1, 0, 1, 0], [0, 1, 0, 1]), 2, "one law"),
        (fo.Population(["X -> 2 X @ X", "X -> @ 2 * X"], start={"X": 1}), 2, "give limits"),
        ("SIS", 2, "takes a model"),
    ],
)
def test_refusals(model, order, words):
    with pytest.raises(fo.FadeoutError, match=words):
        theory.lagrange_series(model, order)
