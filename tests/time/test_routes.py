"""Each route to a time, on the same chains: what it states must hold, whichever the choice would have been."""

from fractions import Fraction

import numpy as np
import pytest
from mpmath import mp
from time_reference import assert_holds, law_at, sis_rates

import fadeout as fo
from fadeout._precision import real
from fadeout.questions.request import Request
from fadeout.questions.time.course import Course
from fadeout.questions.time.routes import Envelope, Following, Inversion, RationalSteps, Squaring
from fadeout.questions.time.stepping import LawStepper
from fadeout.questions.time.tail import Tail
from fadeout.questions.time.timeline import Curves


def with_jumps():
    rates = sis_rates(12, 5)
    rates[9, 2], rates[1, 7], rates[5, 0] = Fraction(1, 50), Fraction(2), Fraction(1, 10**6)
    return rates


def in_steps(rates):
    steps = rates / 64
    return steps + np.diag(1 - steps.sum(axis=1))


CHAINS = {
    "long-lived": (sis_rates(16, 6), False),
    "short-lived": (sis_rates(16, "0.5"), False),
    "endless": (sis_rates(16, 6, "1e-6"), False),
    "jumps": (with_jumps(), False),
    "steps": (in_steps(with_jumps()), True),
}


def course_of(name, start=3):
    matrix, discrete = CHAINS[name]
    return Course.of_states(fo.Chain(matrix.tolist(), discrete=discrete, start=start)._process)[0]


def assert_snapshot(snapshot, name, time, within):
    with mp.workprec(200):
        for k, truth in enumerate(law_at(CHAINS[name][0], 3, time, CHAINS[name][1], bits=900)):
            value, slack = snapshot.law.item(k), 0 if snapshot.slack is None else snapshot.slack.item(k)
            if truth is not None:
                assert abs(value - truth) <= value * snapshot.error + slack
    assert snapshot.total_error < within


@pytest.mark.parametrize("name", CHAINS)
def test_every_route_to_a_law(name):
    course = course_of(name)
    for time in (10**5, 10**8) if course.discrete else (real(3.25), real(40), real(1e6)):
        exact = Fraction(float(time))
        assert_snapshot(Squaring(course).at(time), name, exact, 1e-11)
        assert_snapshot(RationalSteps(course, 1600, None).at(time), name, exact, 1e-9)
        if time < 1e6:
            stepper = LawStepper(course, lambda: None, entrywise=True)
            assert_snapshot(stepper.at(time, np.inf, bool), name, exact, 1e-9)
            rough = LawStepper(course, lambda: None, entrywise=False)
            assert_snapshot(rough.at(time, np.inf, bool), name, exact, 1e-9)


@pytest.mark.parametrize("name", CHAINS)
def test_the_slowest_mode_holds_from_its_onset(name):
    settled = Tail.of(course_of(name)).distant
    for factor in (1, 1000):
        time = int(settled.onset + 1) * factor
        assert_snapshot(settled.snapshot(time), name, time, 1e-9)


@pytest.mark.parametrize("name", ["long-lived", "short-lived", "jumps", "steps"])
def test_a_walk_that_settles(name):
    curves = Curves(course_of(name), Request("sf"))
    curves.stepper.horizon = 10**9
    assert curves.stepper.at(10**9, 1e9, bool) is None
    time = int(curves.stepper.settled.onset + 1)
    truth = law_at(CHAINS[name][0], 3, time, CHAINS[name][1], bits=900)
    reading = next(curves.each([time], lambda reading: reading.sf.error))
    assert reading.sf.method.endswith("then the slowest mode")
    with mp.workprec(300):
        assert_holds(reading.sf, sum(truth[1:]))
        assert_holds(reading.cdf, truth[0])


@pytest.mark.parametrize("name", ["long-lived", "short-lived"])
@pytest.mark.parametrize("start", [1, 16])
def test_laplace_inversion_in_both_tails(name, start):
    inversion = Inversion(course_of(name, start))
    for time in (2.0**-10, 1, 100) + (10**8,) * (name == "long-lived"):
        truth = law_at(CHAINS[name][0], start, time, bits=900)
        with mp.workprec(300):
            for part, value in (("cdf", truth[0]), ("sf", sum(truth[1:])), ("pdf", truth[1])):
                error = lambda reading, part=part: getattr(reading, part).error  # noqa: E731
                found = getattr(inversion.at(real(time), error, 1e-11, 1e-6), part)
                assert_holds(found, value, 1e-3 if part == "pdf" else 1e-8)


@pytest.mark.parametrize("name", ["long-lived", "short-lived", "endless"])
def test_a_moving_window(name):
    following = Following(course_of(name))
    for time in (2.0**-20, 3.25, 400, 1):
        assert_snapshot(following.at(real(time), np.inf), name, Fraction(time), 1e-9)


def test_a_million_states_before_they_settle():
    """Each member lives and breeds by itself, so the law is Kendall's; the top is never near."""
    k = np.arange(10**6 + 1.0)
    early, late = fo.transient(fo.BirthDeath(np.r_[2 * k[:-1], 0], k, start=1), [1, 4])
    with mp.workprec(200):
        for law, growth in ((early, mp.e), (late, mp.e**4)):
            survival = growth / (2 * growth - 1)
            assert law.method == "uniformisation on a moving window" and not law.entrywise
            assert_holds(law.mean(), growth, 1e-9)
            assert_holds(law.std(), mp.sqrt(3 * growth * (growth - 1)), 1e-8)
            assert_holds(law.survival, survival, 1e-9)
            assert_holds(law.given_survival().mean(), growth / survival, 1e-8)
            assert_holds(law[60], survival**2 / growth * (1 - survival / growth) ** 59, 1e-9)
            assert law[10**5].lower == 0 < law[10**5].upper < 1e-25


def test_a_window_follows_a_large_start_down():
    k = np.arange(10**5 + 1.0)
    law = fo.transient(fo.BirthDeath(0 * k, k), 0.5)
    with mp.workprec(200):
        assert_holds(law.mean(), 10**5 * mp.exp(-0.5), 1e-9)
        assert_holds(law[60000], mp.binomial(10**5, 60000) * mp.exp(-30000) * (-mp.expm1(-0.5)) ** 40000, 1e-9)


@pytest.mark.parametrize("cut", [(12, 13), (3, 4), None])
def test_rational_steps_turn_steady_at_a_late_time(cut):
    """A cut makes the states above it a class that is soon left, or one that lasts the longest."""
    rates = sis_rates(16, 8)
    if cut:
        rates[cut] = 0
    model = fo.Chain(rates.tolist(), start=16)
    curves, time = Curves(Course.of_ending(model._process), Request("sf")), float(3 / fo.decay_rate(model))
    reading = curves._rationally(curves.rational[0], real(time), trial=True)
    truth = law_at(rates, 16, Fraction(time), bits=900)
    with mp.workprec(300):
        assert_holds(reading.sf, sum(each or 0 for each in truth[1:]), 1e-9)
        assert_holds(reading.cdf, truth[0], 1e-9)
        assert_holds(reading.pdf, truth[1], 1e-9)
    assert curves._rationally(curves.rational[0], real(1), trial=True) is None


def test_the_envelope_holds_the_survival():
    rates = sis_rates(10, 3)
    rates[4, 5] = 0
    envelope = Envelope(Course.of_ending(fo.Chain(rates.tolist(), start=10)._process))
    for time in (1000, 3000):
        with mp.workprec(300):
            truth, found = sum(law_at(rates, 10, time)[1:]), envelope.at(real(time)).sf
            assert found.lower <= truth <= found.upper < 1e18 * found.lower
