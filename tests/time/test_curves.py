"""The curves and quantiles of the time to the end, against closed forms."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from mpmath import mp, mpf
from numpy.testing import assert_allclose
from scipy import stats
from time_reference import assert_holds, law_at, sis_rates

import fadeout as fo


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(120):
        yield


def pure_death(size):
    return fo.BirthDeath(np.zeros(size + 1), np.arange(size + 1))


def erlang(size, rate=1):
    return fo.BirthDeath(np.zeros(size + 1), np.r_[0, np.full(size, rate)])


@pytest.mark.parametrize("size", [1, 7, 300, 5000])
def test_pure_death_is_the_last_of_independent_lives(size):
    times = [1e-9, 0.01, 1, 8, 30, 600]
    law = fo.extinction_time(pure_death(size))
    logcdf = [size * (mp.log(-mp.expm1(-t)) if t < 1 else mp.log1p(-mp.exp(-t))) for t in times]
    logpdf = [mp.log(size) + log * (size - 1) / size - t for t, log in zip(times, logcdf, strict=True)]
    assert_allclose(law.logcdf(times), np.array(logcdf, float), rtol=1e-9, atol=0)
    assert_allclose(law.logpdf(times), np.array(logpdf, float), rtol=1e-9, atol=0)
    assert_allclose(law.sf(times), [float(-mp.expm1(log)) for log in logcdf], rtol=1e-9, atol=0)
    assert_allclose(law.cdf(times), [float(mp.exp(log)) for log in logcdf], rtol=1e-9, atol=0)
    for chance in ("1e-30", "0.5", "0.999999"):
        assert_holds(law.ppf(chance), -mp.log1p(-mp.root(mpf(chance), size)))


@pytest.mark.parametrize("size", [3, 5000])
def test_the_logarithm_of_survival_is_right_far_beyond_a_double(size):
    times = [1e3, 1e7, 1e23, 1e200]
    law = fo.extinction_time(pure_death(size))
    assert_allclose(law.logsf(times), math.log(size) - np.array(times), rtol=1e-6, atol=0)
    assert law.sf(times).tolist() == [0] * 4 and law.cdf(times).tolist() == [1] * 4


@pytest.mark.parametrize("size", [2, 40, 3000])
def test_erlang(size):
    times = [size / 100, size / 3.5, size / 3, size / 2.5, size]
    law = fo.extinction_time(erlang(size, 3))
    for t, cdf, sf in zip(times, law._curve("cdf", times), law._curve("logsf", times), strict=True):
        early = mp.gammainc(size, 0, 3 * mpf(t), regularized=True)
        assert_holds(cdf, early, 1e-6)
        late = mp.log1p(-early) if early < 0.5 else mp.log(mp.gammainc(size, 3 * mpf(t), regularized=True))
        if abs(late) > 1e-300:
            assert_holds(sf, late, 1e-6)


@pytest.mark.parametrize("r0", ["0.5", "3"])
def test_from_the_top_the_time_is_a_sum_of_exponentials_at_the_eigenvalues(r0):
    rates, size = sis_rates(14, r0), 14
    matrix = mp.matrix(size)
    for k in range(1, size + 1):
        matrix[k - 1, k - 1] = mpf(rates[k].sum().numerator) / rates[k].sum().denominator
        if k < size:
            product = rates[k, k + 1] * rates[k + 1, k]
            matrix[k - 1, k] = matrix[k, k - 1] = mp.sqrt(mpf(product.numerator) / product.denominator)
    roots = list(mp.eigsy(matrix, eigvals_only=True))
    shares = [mp.fprod(b / (b - a) for b in roots if b != a) for a in roots]
    law = fo.extinction_time(fo.SIS(size, r0=r0))
    for t in (0.001, 1, 20, 1000):
        terms = [share * mp.exp(-root * t) for root, share in zip(roots, shares, strict=True)]
        assert_holds(law._curve("sf", t), sum(terms))
        assert_holds(law._curve("cdf", t), 1 - sum(terms))
        assert_holds(law._curve("pdf", t), mp.fdot(roots, terms))


def test_both_tails_of_a_long_epidemic():
    law, times = fo.extinction_time(fo.SIS(30, r0=6)), [0.1, 10, 1e9, 1e13]
    for t in times:
        truth = law_at(sis_rates(30, 6), 30, t, bits=700)
        assert_holds(law._curve("cdf", t), truth[0])
        assert_holds(law._curve("sf", t), sum(truth[1:]))


def test_times_beyond_a_double():
    model = fo.SIS(10_000, r0=2)
    law, mean = fo.extinction_time(model), mpf("3.3716657325570255307e+837")
    found = law.sf(["1e837", mpf("1e839"), law.mean(), 10**836, math.inf])
    truths = [mp.exp(-t / mean) for t in (mpf("1e837"), mpf("1e839"), mean, mpf("1e836"), mp.inf)]
    assert_allclose(found, np.array(truths, float), rtol=1e-9, atol=0)
    assert_allclose(law.logcdf("1e400"), float(mp.log(mpf("1e400") / mean)), rtol=1e-12, atol=0)
    assert_allclose(law.logsf("1e1000"), float(-mpf("1e1000") / mean), rtol=1e-9, atol=0)
    assert law.cdf("1e200000") == 1
    assert_holds(law.median(), mean * mp.log(2))
    assert_holds(law.isf("1e-5000"), mean * 5000 * mp.log(10))


def test_an_early_end_and_a_late_one():
    """From one infected node, the epidemic fails at once or lasts for ages."""
    law = fo.extinction_time(fo.SIS(30, r0=6, start=1))
    for chance in (0.1, 0.5):
        time = law.ppf(chance)
        ends = (law_at(sis_rates(30, 6), 1, Fraction(str(t)), bits=700)[0] for t in (time.lower, time.upper))
        assert next(ends) < chance < next(ends) and time.error < 1e-9


def test_a_chain_that_may_never_end():
    rates = [[0, 1, 3, 0], [0, 0, 0, 0], [0, 0, 0, 5], [0, 0, 2, 0]]
    law = fo.extinction_time(fo.Chain(rates, target=1, start=0))
    times = np.array([1e-20, 0.3, 1e30, math.inf])
    assert_allclose(law.cdf(times), -np.expm1(-4 * times) / 4, rtol=1e-12, atol=0)
    assert_allclose(law.sf(times), 0.75 + np.exp(-4 * times) / 4, rtol=1e-12, atol=0)
    assert_holds(law.ppf("0.125"), mp.log(2) / 4)
    assert law.ppf(0.25) == law.median() == math.inf
    assert 0.7 < np.isinf(law.rvs(4000, rng=1)).mean() < 0.8


def test_a_model_that_never_ends_and_one_that_has_ended():
    never, over = (fo.extinction_time(fo.SIS(5, r0=2, **how)) for how in ({"epsilon": 1}, {"start": 0}))
    assert (never.sf(1e9), never.cdf(1e9), never.pdf(1), never.median()) == (1, 0, 0, math.inf)
    assert (over.sf(0), over.cdf(0), over.logsf(3), over.median(), over.rvs()) == (0, 1, -math.inf, 0, 0)


def test_a_start_law():
    model = fo.SIS(60, r0=2)
    rate, times = fo.decay_rate(model).value, [1e-12, 1, 1e6]
    law = fo.extinction_time(model.replace(start=fo.quasi_stationary(model)))
    assert_allclose(law.cdf(times), [float(-mp.expm1(-rate * t)) for t in times], rtol=1e-10, atol=0)
    partly = fo.extinction_time(pure_death(1).replace(start={0: "1/4", 1: "3/4"}))
    assert partly.cdf(0) == 0.25 and partly.ppf(0.2) == 0
    assert_holds(partly.median(), mp.log(1.5))


@pytest.mark.parametrize("chance", ["0.5", "1e-3", "1e-30"])
def test_geometric_steps(chance):
    p = Fraction(chance)
    law = fo.extinction_time(fo.Chain([[1 - p, p], [0, 1]], discrete=True, start=0))
    steps, log = [0, 1, 2, int(3 / p)], mp.log1p(-mpf(chance))
    assert_allclose(law.logsf(steps), [float(k * log) for k in steps], rtol=1e-10, atol=0)
    masses = [float(mpf(chance) * mp.exp((k - 1) * log)) * (k > 0) for k in steps]
    assert_allclose(law.pmf(steps), masses, rtol=1e-10, atol=0)
    assert law.cdf(2.9) == law.cdf(2)
    for level in ("0.5", "0.75", "0.9"):  # with the first chance, two of these are met exactly
        assert_holds(law.ppf(level), mp.ceil(mp.log1p(-mpf(level)) / log - mpf("1e-60")))
    assert law.support() == (1, math.inf)


def test_a_periodic_chain_ends_only_at_some_steps():
    leak = Fraction(1, 10**12)
    cycle = [[0, 1, 0], [0, 0, 1], [1 - leak, 0, 0]]
    law = fo.extinction_time(fo.Chain(cycle, discrete=True, exits="deficit", start=0))
    rounds, log = 10**12, mp.log1p(-(mpf(10) ** -12))
    steps = [3 * rounds + k for k in range(4)]
    truths = [mp.exp((rounds - 1) * log) / 10**12, 0, 0, mp.exp(rounds * log) / 10**12]
    assert_allclose(law.pmf(steps), np.array(truths, float), rtol=1e-10, atol=0)
    assert_holds(law.median(), 3 * mp.ceil(mp.log(0.5) / log))
    assert law.support()[0] == 3


def test_a_fixed_number_of_steps():
    law = fo.extinction_time(fo.Chain(np.eye(3, k=1), discrete=True, exits="deficit", start=0))
    assert law.cdf([2, 3, 1e40]).tolist() == [0, 1, 1]
    assert law.ppf([0, 0.3, 1]) == [3, 3, 3] and law.rvs(10).tolist() == [3] * 10


def test_digits():
    law = fo.extinction_time(pure_death(5), digits=40)
    assert_holds(law.median(), -mp.log1p(-mp.root(0.5, 5)), 2e-40)
    with pytest.raises(fo.FadeoutError, match="doubles"):
        law.cdf(1)
    sharp = fo.extinction_time(pure_death(20), rtol=1e-15).cdf(9)
    assert_allclose(sharp, float(mp.expm1(-9) ** 20), rtol=1e-15, atol=0)


def test_shapes_and_pickling():
    law = fo.extinction_time(pure_death(3))
    grid = np.array([[3, 1], [1, 0]])
    assert_allclose(law.cdf(grid), (-np.expm1(-grid)) ** 3, rtol=1e-12, atol=0)
    assert isinstance(law.sf(1), float) and law.sf([]).shape == (0,) and law.sf(range(3)).shape == (3,)
    assert law.interval("0.9") == tuple(law.ppf(["0.05", "0.95"])) and law.support() == (0, math.inf)
    assert pickle.loads(pickle.dumps(law)).sf(1) == law.sf(1)


def test_draws_invert_the_cdf():
    draws = fo.extinction_time(pure_death(50)).rvs((50, 100), rng=7)
    hazards = np.random.default_rng(7).standard_exponential((50, 100))
    assert_allclose(draws, -np.log1p(-((-np.expm1(-hazards)) ** 0.02)), rtol=1e-7, atol=0)
    steps = fo.extinction_time(fo.Chain([["0.9999", "0.0001"], [0, 1]], discrete=True, start=0))
    assert (steps.rvs((50, 100), random_state=7) == np.ceil(hazards / -math.log1p(-1e-4))).all()


def test_draws_beyond_a_double():
    law = fo.extinction_time(fo.SIS(5000, r0=2))
    scaled = [float(draw / law.mean().value) for draw in law.rvs(500, rng=2)]
    assert stats.kstest(scaled, "expon").pvalue > 0.01


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda law: law.sf([1, -1]), "negative"),
        (lambda law: law.cdf("-1e5000"), "negative"),
        (lambda law: law.cdf(math.nan), "NaN"),
        (lambda law: law.cdf("soon"), "not a number"),
        (lambda law: law.cdf([[1, 2], [3]]), "not a number"),
        (lambda law: law.ppf(1.5), "outside 0 to 1"),
        (lambda law: law.ppf(math.nan), "NaN"),
        (lambda law: law.interval(95), "outside 0 to 1"),
        (lambda law: law.pmf(1), "ask pdf"),
        (lambda law: law.rvs(-1), "size"),
        (lambda law: law.rvs(rng="seed"), "rng"),
    ],
)
def test_bad_input(ask, message):
    with pytest.raises(fo.FadeoutError, match=message):
        ask(fo.extinction_time(pure_death(3)))
