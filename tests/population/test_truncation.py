"""Automatic truncation against closed forms, and how often its interval misses."""

import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
from mpmath import mp, mpf

import fadeout as fo


def birth_death(birth, death, start=1):
    return fo.Population([f"X -> 2 X @ {birth}", f"X -> @ {death}"], start={"X": start})


def immigration_death(arrivals, start=0):
    return fo.Population([f"-> X @ {arrivals}", "X -> @ X"], start={"X": start})


def mean_time(model, **options):
    return fo.extinction_time(model, **options).mean()


def check(estimate, truth, rtol=1e-6):
    assert estimate.lower <= truth <= estimate.upper
    assert estimate.error <= rtol


@pytest.fixture(autouse=True)
def precise_truths():
    with mp.workdps(60):
        yield


def series(birth, death, top):
    """The mean time to extinction from one individual."""
    total, weight = mpf(0), mpf(1)
    for k in map(mpf, range(1, top)):
        total += weight / death(k)
        weight *= birth(k) / death(k)
    return total


def test_linear_birth_and_death():
    model = birth_death("X", "2 * X")
    time = mean_time(model)
    check(time, mp.log(2))
    assert time.guarantee == "estimated" and "truncated to" in time.method
    check(mean_time(model, digits=40), mp.log(2), 1e-40)
    check(mean_time(birth_death("X", "1.01 * X")), mp.log(101))
    law = pickle.loads(pickle.dumps(fo.quasi_stationary(model)))
    assert not law.entrywise and law.error < 1e-6
    check(law.decay_rate, 1)
    check(law[5], mpf(1) / 32)
    check(law.std(), mp.sqrt(2))
    for far in (60, 70, 74, 500):
        assert law[far].lower <= mpf(2) ** -far <= law[far].upper


def test_immigration_and_death_follows_the_mass():
    law = fo.stationary(immigration_death(10**6, start=10**6))
    assert len(law) < 40_000
    check(law.mean(), 10**6)
    check(law.std(), 1000)
    check(fo.stationary(immigration_death(10, start=10_000))[4], mp.exp(-10) * 10**4 / 24)
    check(fo.spectral_gap(immigration_death(10)), 1)


def test_a_law_in_time_follows_the_mass():
    law = fo.transient(birth_death("X", "2 * X", 10_000), "0.01")
    decay = mp.exp(mpf("-0.01"))
    assert len(law) < 1000
    check(law.mean(), 10_000 * decay)
    check(law.std(), mp.sqrt(30_000 * decay * (1 - decay)))


def test_laws_in_time():
    laws = fo.transient(immigration_death(10), [0, 1])
    check(laws[0][0], 1)
    arrived = 10 * (1 - mp.exp(-1))
    check(laws[1][3], mp.exp(-arrived) * arrived**3 / 6)
    late = fo.transient(birth_death("X", "2 * X"), 100)
    check(late.mean(), mp.exp(-100))
    check(late.given_survival().mean(), 2 - mp.exp(-100))
    check(fo.stopped(birth_death("X", "2 * X", 5), rate=1).mean(), 2.5)


def test_a_growing_population_has_laws_and_curves_in_time():
    model = birth_death("2 * X", "X")
    check(fo.transient(model, 2).mean(), mp.exp(2))
    times = np.array([1.0, 50.0])
    ended = -np.expm1(-times) / (2 - np.exp(-times))
    assert fo.extinction_time(model).cdf(times) == pytest.approx(ended, rel=1e-6, abs=0)
    with pytest.raises(fo.FadeoutError, match="within a finite time"):
        fo.transient(birth_death("X ^ 2", 0), 1)


def test_the_far_tail_of_the_time():
    time = fo.extinction_time(birth_death("X", "2 * X"))
    assert time.logsf(2000) == pytest.approx(-2000 - math.log(2), rel=1e-9, abs=0)
    check(time.median(), mp.log(1.5))


def test_a_counter_in_an_unbounded_model():
    model = fo.Population(["X -> 2 X @ X", "X -> D @ 3 * X"], start={"X": 2})
    check(fo.absorption(model).mean("D"), 3)
    with pytest.raises(fo.FadeoutError, match="D, which only counts"):
        fo.quasi_stationary(model).mean("D")


def test_two_species_against_their_moments():
    reactions = ["-> M @ 5", "M -> @ M", "M -> M + Q @ 4 * M", "Q -> @ Q"]
    law = fo.stationary(fo.Population(reactions, start={}))
    check(law.mean("Q"), 20)
    check(law.std("Q"), mp.sqrt(60))
    check(law.marginal("M")[2], mp.exp(-5) * 25 / 2)


def test_a_slowly_settling_rate_is_still_enclosed():
    rate = fo.decay_rate(birth_death(1, 2), rtol=1e-4)
    check(rate, (mp.sqrt(2) - 1) ** 2, 1e-4)


def test_a_second_long_lived_state_beyond_the_edge():
    truth = series(lambda k: k * (1 + k / 500) / 2, lambda k: k * (1 + k**2 / 6250000), 12_000)
    assert truth > mpf(10) ** 500
    check(mean_time(birth_death("X * (1 + X / 500) / 2", "X * (1 + X^2 / 6250000)")), truth)


def test_a_second_long_lived_state_in_two_dimensions():
    # The total is a birth-death chain, whichever species each birth and death falls on.
    reactions = [
        *(f"{a} -> {a} + {b} @ {a} * (1 + T / 40) / 4" for a in "XY" for b in "XY"),
        *(f"{a} -> @ {a} * (1 + T^2 / 36000)" for a in "XY"),
    ]
    model = fo.Population(reactions, start={"X": 1}, parameters={"T": "X + Y"})
    check(mean_time(model), series(lambda k: k * (1 + k / 40) / 2, lambda k: k * (1 + k**2 / 36000), 3000))


def test_a_slow_stretch_beyond_the_edge():
    pace = "(1e-80 if 200 < X < 300 else 1)"
    slow = lambda k: mpf("1e-80") if 200 < k < 300 else 1  # noqa: E731
    truth = series(lambda k: k * slow(k), lambda k: 2 * k * slow(k), 700)
    assert truth > 1e15
    check(mean_time(birth_death(f"X * {pace}", f"2 * X * {pace}")), truth)


@pytest.mark.parametrize(
    "model",
    [
        birth_death("2 * X", "X"),
        birth_death("X", "X"),
        birth_death("X * (0.5 + X / 1e7)", "X"),
        fo.Population(["-> S @ 5", "S + I -> 2 I @ S * I", "I -> @ I"], start={"I": 3}),
        fo.Population(["X -> X + Y @ X * (1 + Y / 1e5)", "Y -> X @ Y", "X -> @ 3 * X"], start={"X": 3}),
    ],
    ids=["supercritical", "critical", "past a far threshold", "once the infection is gone", "two species"],
)
@pytest.mark.parametrize("question", [mean_time, fo.decay_rate, fo.absorption])
def test_growth_for_ever_is_an_error(model, question):
    with pytest.raises(fo.FadeoutError, match=r"grow for ever.*limits"):
        question(model)


def test_growth_up_to_a_bound_is_not():
    model = birth_death("2 * X", "X").replace(extinct="X == 0 or X == 30000")
    check(fo.absorption(model)[0], (1 - mpf(2) ** -29999) / (2 - mpf(2) ** -29999))
    assert mean_time(birth_death("2 * X", "X").replace(limits={"X": 200})).guarantee == "proved"


def test_a_population_that_never_ends_or_may_not():
    with pytest.raises(fo.FadeoutError, match=r"never ends.*stationary"):
        fo.decay_rate(immigration_death(3))
    # Once the predators are gone, the last of the prey cannot die.
    reactions = ["H -> 2 H @ H", "H -> @ H * (H - 1) / 10", "H + P -> 2 P @ H * P / 10", "P -> @ P"]
    assert mean_time(fo.Population(reactions, start={"H": 5, "P": 5}, extinct="H == 0")) == math.inf


def test_the_limit_on_states_says_how_far_the_answer_had_settled(monkeypatch):
    monkeypatch.setenv("FADEOUT_MAX_KEPT_STATES", "700")
    with pytest.raises(fo.FadeoutError, match=r"settled to about 0\.000\d.*FADEOUT_MAX_KEPT_STATES"):
        mean_time(birth_death("X", "1.01 * X"))


def test_the_epidemic_against_a_generous_box():
    reactions = ["-> S @ 20", "S + I -> 2 I @ S * I / 5", "I -> @ 2 * I"]
    model = fo.Population(reactions, start={"S": 10, "I": 10}, extinct="I == 0")
    law, boxed = fo.quasi_stationary(model), fo.quasi_stationary(model.replace(limits={"S": 250, "I": 250}))
    check(law.decay_rate, boxed.decay_rate.value)
    check(law.mean("S"), boxed.mean("S").value)
    assert len(law) < len(boxed) / 3
    check(mean_time(model.replace(start=law)), 1 / boxed.decay_rate.value)


def random_cases(rng):
    """Pairs of an answer and its truth. A loose tolerance lets the truncation's error show above rounding."""
    rtol = rng.choice([1e-2, 1e-4, None])
    percent, start = rng.randint(5, 97), rng.randint(1, 300)
    ratio, linear = mpf(percent) / 100, birth_death(f"{percent} / 100 * X", "X")
    yield mean_time(linear, rtol=rtol), -mp.log(1 - ratio) / ratio
    law = fo.quasi_stationary(linear.replace(start=start), rtol=rtol)
    yield law.decay_rate, 1 - ratio
    yield law.mean(), 1 / (1 - ratio)
    yield law[start], (1 - ratio) * ratio ** (start - 1)
    queue = fo.extinction_time(birth_death(Fraction(percent, 100), 1, start), rtol=rtol)
    yield queue.mean(), start / (1 - ratio)
    yield queue.std(), mp.sqrt(start * (1 + ratio) / (1 - ratio) ** 3)
    size, growth = rng.randint(3, 200), rng.randint(1, 4)
    truth = series(lambda k: growth * k, lambda k: k + k**2 / size, 12 * size + 100)
    yield mean_time(birth_death(f"{growth} * X", f"X + X^2 / {size}"), rtol=rtol), truth
    burst = rng.randint(1, 9)
    law = fo.stationary(fo.Population([f"-> {burst} X @ {size}", "X -> @ X"], start=start), rtol=rtol)
    yield law.mean(), burst * size
    yield law.std(), mp.sqrt(mpf(size * burst * (burst + 1)) / 2)


def test_how_often_the_interval_misses():
    rng = random.Random(5)
    cases = [case for _ in range(25) for case in random_cases(rng)]
    misses = [(found, truth) for found, truth in cases if not found.lower <= truth <= found.upper]
    assert len(cases) == 225 and misses == []
    assert sum(abs(found.value / truth - 1) > 1e-10 for found, truth in cases) > 20
