"""Automatic truncation against closed forms, and how often its interval misses."""

import math
import pickle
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
    assert mean_time(immigration_death(3)) == math.inf and fo.extinction_time(immigration_death(3)).sf(5) == 1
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
    settled = fo.extinction_time(model.replace(start=law))
    check(settled.mean(), 1 / boxed.decay_rate.value)
    for chance in ("0.05", "0.999", "1e-9"):
        check(settled.ppf(chance), -mp.log1p(-mpf(chance)) / boxed.decay_rate.value)


def test_what_has_escaped_never_ends():
    time = fo.extinction_time(birth_death("2 * X", "X", 3))
    assert time.cdf([1e30, math.inf]) == pytest.approx([1 / 8] * 2, rel=1e-6, abs=0)
    assert time.sf(1e30) == pytest.approx(7 / 8, rel=1e-6, abs=0)
    check(time.ppf(Fraction(1, 64)), mp.log(1.5))
    assert time.median() == math.inf
    # With an incubation period, the chance is still 1 / R0.
    model = fo.Population(["E -> I @ E", "I -> I + E @ 3 * I", "I -> @ I"], start={"I": 1})
    assert fo.extinction_time(model).cdf(math.inf) == pytest.approx(1 / 3, rel=1e-6, abs=0)


def test_a_critical_population_ends_however_late():
    time = fo.extinction_time(birth_death("X", "X"))
    assert time.sf(1000) == pytest.approx(1 / 1001, rel=1e-6, abs=0)
    check(time.ppf("0.998"), 499)


def test_a_boom_that_busts_is_not_an_escape():
    # The infection takes off and burns out, beyond the first edges. A rare mutant Y grows for ever.
    reactions = ["X -> 2 X @ 3 * X * (1 - B)", "-> B @ 1000 * (X >= 80) * (1 - B)", "X -> @ X + 9 * X * B"]
    reactions += ["X -> X + Y @ (X == 1) * (Y == 0) * (1 - B) * 1e-9", "Y -> 2 Y @ Y"]
    model = fo.Population(reactions, start={"X": 1}, extinct="X + Y == 0")
    assert fo.extinction_time(model).cdf(math.inf) == pytest.approx(1, rel=1e-6, abs=0)


def test_a_branching_process_of_two_types_leads_back():
    model = fo.Population(["E -> I @ E", "I -> I + E @ 0.64 * I", "I -> @ I"], start={"I": 1})
    check(fo.decay_rate(model), mpf(1) / 5)


def test_an_absent_species_does_not_hide_the_way_back():
    reactions = ["-> S @ 2", "S -> @ S / 5", "S + I -> 2 I @ S * I / 8", "I -> @ I"]
    law = fo.stationary(fo.Population(reactions, start={"S": 10, "I": 1}))
    check(law.mean("S"), 10)
    check(law.std("S"), mp.sqrt(10))


def test_an_oscillator_leads_back():
    reactions = ["-> X @ 4", "2 X + Y -> 3 X @ X * (X - 1) * Y / 16", "X -> Y @ 2.5 * X", "X -> @ X"]
    check(fo.stationary(fo.Population(reactions, start={})).mean("X"), 4)  # all that arrives leaves as X


def test_a_long_spiral_leads_back():
    from fadeout.questions.truncation.far_field import survey

    reactions = [f"{a} + {b} -> 2 {a} @ {a} * {b} / 20" for a, b in ("AB", "BC", "CA")]
    reactions += [text for a in "ABC" for text in (f"-> {a} @ 1", f"{a} -> @ {a} / 10")]
    outlook = survey(fo.Population(reactions, start={})._system())
    assert outlook.escape is None and outlook.rests.tolist() == [[10, 10, 10]]


@pytest.mark.parametrize(
    ("mutation", "birth", "death", "rate"),
    [("X * 1e-30", 8, 8.375, 0.375), ("(X > 60)", 0.125, 0.25, 0.125), ("(X > 60)", 1, 2, 0.5)],
    ids=["rare and restless", "only far out", "no slower"],
)
def test_a_slower_mutant_sets_the_decay_however_rare(mutation, birth, death, rate):
    reactions = [
        "X -> 2 X @ X / 2",
        "X -> @ X",
        f"X -> Y @ {mutation}",
        f"Y -> 2 Y @ {birth} * Y",
        f"Y -> @ {death} * Y",
    ]
    model = fo.Population(reactions, start={"X": 1})
    check(fo.decay_rate(model), rate)
    check(fo.spectral_gap(model), rate)


def test_a_slow_regime_beyond_the_edge_sets_the_gap_and_the_late_tail():
    model = birth_death("X * (0.5 if X < 100 else 0.94)", "X")
    boxed = model.replace(limits={"X": 1500})
    assert fo.decay_rate(boxed) < 0.3
    check(fo.decay_rate(model), fo.decay_rate(boxed).value)
    check(fo.spectral_gap(model), fo.decay_rate(boxed).value)
    late = [fo.extinction_time(each).logsf(400) for each in (model, boxed)]
    assert late[0] == pytest.approx(late[1], rel=1e-6, abs=0)


def test_a_far_hump_is_no_heavy_tail():
    model = birth_death("X * (0.5 + X / 150)", "X * (1 + X^2 / 120000)", 10)
    laws = [fo.stopped(each, rate=1e-30) for each in (model, model.replace(limits={"X": 1800}))]
    check(laws[0].mean(), laws[1].mean().value, 1e-4)


def test_an_infinite_moment_is_refused():
    # The law is proportional to 1 / ((k + 1) (k + 2) (k + 3)): it has the mean 1, and no variance.
    law = fo.stationary(fo.Population(["-> X @ X + 1", "X -> @ X + 3"], start={"X": 0}), rtol=1e-4)
    check(law[0], mpf(2) / 3, 1e-4)
    check(law.mean(), 1, 0.1)
    with pytest.raises(fo.FadeoutError, match="may be infinite"):
        law.std()


def test_the_methods_of_one_time_share_their_factors(monkeypatch):
    from fadeout.engines.links import Links

    reactions = ["-> S @ 20", "S + I -> 2 I @ S * I / 5", "I -> @ 2 * I"]
    model = fo.Population(reactions, start={"S": 10, "I": 10}, extinct="I == 0")
    time, made, factor = fo.extinction_time(model), [], Links._factor
    mean = time.mean()
    monkeypatch.setattr(Links, "_factor", lambda *arguments: made.append(1) or factor(*arguments))
    check(time.moment(1), mean.value)
    assert not made
    del time
    mean_time(model)
    assert made
