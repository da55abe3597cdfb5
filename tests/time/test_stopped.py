"""The law at a random time."""

import math
from fractions import Fraction

import pytest
from mpmath import mp, mpf
from numpy.testing import assert_allclose
from scipy import stats
from time_reference import assert_holds, assert_law, law_at, sis_rates

import fadeout as fo

SWITCH = fo.Chain([[0, "0.25"], [0, 0]], start=0)  # it is still on with the chance E exp(-T / 4)
HISTOGRAM = stats.rv_histogram(([1, 0, 3], [0, 1, 2.5, 4]), density=False)


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(40):
        yield


def mean_over(left, right, s):
    return (mp.exp(-s * left) - mp.exp(-s * right)) / (s * (right - left))


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        (stats.expon(scale=8), lambda s: 1 / (1 + 8 * s)),
        (stats.expon(loc=400), lambda s: mp.exp(-400 * s) / (1 + s)),
        (stats.gamma(0.125, scale=3), lambda s: (1 + 3 * s) ** -0.125),
        (stats.gamma(1e6, scale=2.0**-16), lambda s: (1 + s / 2**16) ** -(10**6)),
        (stats.levy(scale=2), lambda s: mp.exp(-mp.sqrt(4 * s))),
        (stats.pareto(0.25), lambda s: mp.expint(1.25, s) / 4),
        (stats.uniform(100, 2.0**-10), lambda s: mean_over(100, 100 + mpf(2) ** -10, s)),
        (stats.arcsine(scale=8), lambda s: mp.exp(-4 * s) * mp.besseli(0, 4 * s)),
        (stats.triang(0.5, scale=6), lambda s: mean_over(0, 3, s) ** 2),
        (HISTOGRAM, lambda s: (mean_over(0, 1, s) + 3 * mean_over(2.5, 4, s)) / 4),
        (stats.Uniform(a=1.0, b=3.0), lambda s: mean_over(1, 3, s)),
        (stats.poisson(200), lambda s: mp.exp(200 * mp.expm1(-s))),
        (stats.geom(2.0**-26), lambda s: 1 / (1 + mp.expm1(s) * 2**26)),
        (stats.zipf(1.5), lambda s: mp.nsum(lambda k: mp.exp(-s * k) / k**1.5, [1, 500]) / mp.zeta(1.5)),
        (stats.binom(3, 0.5, loc=0.5), lambda s: mp.exp(-s / 2) * ((1 + mp.exp(-s)) / 2) ** 3),
        (stats.rv_discrete(values=([0, 2.5], [0.25, 0.75])), lambda s: (1 + 3 * mp.exp(-2.5 * s)) / 4),
    ],
)
def test_a_single_life_gives_the_laplace_transform(law, transform):
    found, truth = fo.stopped(SWITCH, time=law), transform(mpf(1) / 4)
    assert found.entrywise
    assert_holds(found.survival, truth, 1e-7)
    assert_holds(found[1], 1 - truth, 1e-7)


def test_an_erlang_time_is_two_exponential_ones():
    model = fo.SIS(80, r0="1.5", start=1)
    twice = fo.stopped(model.replace(start=fo.stopped(model, rate="0.125")), rate="0.125")
    found = fo.stopped(model, time=stats.gamma(2, scale=8))
    assert found.entrywise and twice.probabilities.min() < 1e-20
    assert_allclose(found.probabilities, twice.probabilities, rtol=1e-10, atol=0)


def test_a_fixed_time():
    found = fo.stopped(fo.SIS(10, r0=2), time=stats.randint(3, 4))
    assert_law(found, law_at(sis_rates(10, 2), 10, 3))


@pytest.mark.parametrize("rate", [2.0, 2.0**-8, 2.0**-30])
def test_in_discrete_time_the_stop_is_rounded_down(rate):
    leave = Fraction(rate) / 4
    model = fo.Chain([[1 - leave, leave], [0, 1]], discrete=True, start=0)
    truth = -mp.expm1(-rate) / (1 - mp.exp(-rate) * (1 - mpf(rate) / 4))
    assert_holds(fo.stopped(model, rate=rate)[0], truth, 1e-13)
    assert_holds(fo.stopped(model, time=stats.gamma(1, scale=1 / rate))[0], truth, 1e-7)


def test_a_periodic_chain_at_a_random_step():
    flip = fo.Chain([[0, 1], [1, 0]], discrete=True, start=0)
    assert_holds(fo.stopped(flip, time=stats.poisson(0.5))[0], (1 + mp.exp(-1)) / 2)
    assert_holds(fo.stopped(flip, time=stats.randint(1000, 2001))[0], mpf(501) / 1001)


@pytest.mark.parametrize(("nodes", "r0", "rate"), [(50, "2", "0.001"), (400, "0.7", "3"), (3000, "1.2", "1e-9")])
def test_the_identities_between_sis_and_modified_sis(nodes, r0, rate):
    """Equations (23) to (25) of "The SIS process in populations with exponential decay"."""
    model = fo.SIS(nodes, r0=r0, delta="1.5", start=1)
    plain, modified = (fo.stopped(model.replace(modified=each), rate=rate) for each in (False, True))
    survival = 1 / (1 + 1.5 * float(modified[1]) / float(rate))
    logs = modified.log_probabilities + math.log(survival)
    assert_allclose(plain.log_probabilities[1:], logs, rtol=1e-11, atol=0)
    assert_allclose(float(plain.survival), survival, rtol=1e-11, atol=0)
    assert_allclose(float(plain.mean()), survival * float(modified.mean()), rtol=1e-11, atol=0)
    assert_allclose(float(plain.given_survival().mean()), float(modified.mean()), rtol=1e-11, atol=0)


def test_digits_on_a_sparse_chain_with_sinks():
    model = fo.Chain([[0, 0, 1, 2], [0] * 4, [0, 3, 0, 0], [0] * 4], start=0)
    law = fo.stopped(model, rate="1/3", digits=30)
    with mp.workdps(100):
        assert_law(law, [mpf(1) / 10, mpf(27) / 100, mpf(3) / 100, mpf(6) / 10], 2e-30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"rate": 1, "time": stats.expon()}, "exactly one"),
        ({"rate": 0}, "not positive"),
        ({"rate": math.nan}, "NaN"),
        ({"time": stats.norm(50)}, "below zero"),
        ({"time": stats.poisson(3, loc=-1)}, "below zero"),
        ({"time": stats.rv_discrete(values=([-1, 1], [0.5, 0.5]))}, "below zero"),
        ({"time": stats.gamma}, "freeze"),
        ({"time": stats.gamma(-1)}, "out of range"),
        ({"time": stats.gamma([1, 2])}, "one law"),
        ({"time": 3.0}, "transient"),
        ({"time": stats.gamma(2), "digits": 20}, "double precision"),
        ({"time": stats.pareto(0.001)}, "did not reach"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(fo.FadeoutError, match=message):
        fo.stopped(SWITCH, **options)
