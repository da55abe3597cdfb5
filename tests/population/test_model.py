"""Finite populations: their states, their rates, and what they refuse."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from mpmath import mp, mpf

import fadeout as fo
from fadeout.engines.bands import Bands
from fadeout.questions.truncation.route import decay_parts

SIS = ["S + I -> 2 I @ r0 * S * I / N", "I -> S @ I"]
SIR = ["S + I -> 2 I @ S * I / 2", "I -> R @ I"]
EPIDEMIC = ["-> S @ N", "S + I -> 2 I @ 4 / N * S * I", "I -> @ 2 * I"]


def sis(n=50):
    return fo.Population(SIS, start={"I": "N"}, parameters={"N": n, "r0": 2}, extinct="I == 0")


def close(expected, rel=1e-11):
    return pytest.approx(float(expected), rel=rel, abs=0)


def holds(estimate, truth):
    with mp.workdps(120):
        truth = mpf(truth.numerator) / truth.denominator if isinstance(truth, Fraction) else truth
        return estimate.lower <= truth <= estimate.upper


def mean_time_from_one(birth, death, top):
    total, weight = Fraction(0), Fraction(1)
    for k in range(1, top + 1):
        total += weight / death(k)
        weight *= birth(k) / death(k)
    return total


def test_sis_is_one_dimensional_and_tridiagonal():
    model = sis(300)
    assert model._describe()["conserved"] == ["S + I = 300"]
    assert isinstance(model._process.living, Bands)
    time = fo.extinction_time(model.replace(start={"S": 299, "I": 1})).mean()
    assert time.guarantee == "proved" and "truncated" not in time.method
    assert holds(time, mean_time_from_one(lambda k: Fraction(2 * k * (300 - k), 300), Fraction, 300))


def test_pairs_on_a_line_are_tridiagonal_too():
    model = fo.Population(["2 A -> B @ A * (A - 1)", "B -> 2 A @ 3 * B"], start={"A": 5})
    assert model._describe()["conserved"] == ["A + 2 B = 5"]
    law = fo.stationary(model)
    assert law.states.tolist() == [(1, 2), (3, 1), (5, 0)]
    assert float(law[{"A": 5, "B": 0}]) == close(Fraction(3, 43))
    assert law[(2, 2)] == 0


@pytest.mark.parametrize("digits", [None, 60])
def test_rates_that_cancel_are_enclosed(digits):
    reactions = ["X -> 2 X @ 3 * X * (1 - 0.01 * X)", "X -> @ (X + 1e15 / 3) - 1e15 / 3"]
    time = fo.extinction_time(fo.Population(reactions, start=1), digits=digits).mean()
    assert time.guarantee == "proved" and time.error < 10.0 ** -(digits or 11)
    assert holds(time, mean_time_from_one(lambda k: 3 * k * (1 - Fraction(k, 100)), Fraction, 100))


def test_rates_outside_the_range_of_a_double():
    model = fo.Population(["X -> @ exp(-1000 * X)"], start={"X": 2})
    with mp.workdps(60):
        assert holds(fo.extinction_time(model).mean(), mp.exp(1000) + mp.exp(2000))


def test_a_reaction_needs_its_reactants():
    model = fo.Population(["2 X -> @ 1"], start={"X": 7})
    assert float(fo.extinction_time(model).mean()) == close(3)
    assert fo.absorption(model).states.tolist() == [(1,)]


def test_final_size_with_named_states():
    law = fo.absorption(fo.Population(SIR, start={"S": 2, "I": 1}, parameters={"ever": "I + R"}))
    state = law.states[0]
    assert (repr(state), state.R, state["S"]) == ("(S=0, I=0, R=3)", 3, 0)
    # One case has the chance 1/2; two have 1/2 * (2/3)^2.
    assert law.marginal("R").probabilities == pytest.approx([1 / 2, 2 / 9, 5 / 18], rel=1e-13, abs=0)
    assert float(law[state]) == close(Fraction(5, 18))
    assert float(law.mean("ever")) == close(Fraction(16, 9))


def test_a_counter_adds_states_only_when_asked_about():
    model = fo.Population(["X -> A @ X", "X -> B @ 2 * X"], start={"X": 30})
    law = pickle.loads(pickle.dumps(fo.absorption(model)))
    assert len(law) == 1 and model._process.size == 31
    assert float(law.mean("A")) == close(10)
    assert float(law.std("B")) == close(math.sqrt(30 * 2 / 9))
    assert float(law[{"X": 0, "A": 0, "B": 30}]) == close(Fraction(2, 3) ** 30)


def test_species_that_cannot_bear_on_the_end_are_left_out_of_it():
    model = fo.Population(["X -> Y @ X", "Y -> 2 Y @ Y"], start={"X": 3}, extinct="X == 0")
    time = fo.extinction_time(model).mean()
    assert time.guarantee == "proved" and holds(time, Fraction(11, 6))


def dense_epidemic(n, top, leak):
    states = [(s, i) for s in range(top + 1) for i in range(1, top + 1)]
    generator, exits = np.zeros((len(states),) * 2), np.zeros((len(states), 2))
    for row, (s, i) in enumerate(states):
        for target, rate in (((s + 1, i), n), ((s - 1, i + 1), 4 / n * s * i), ((s, i - 1), 2 * i)):
            if target in states:
                generator[row, states.index(target)] = rate
            elif target[1] == 0 or leak:
                exits[row, int(target[1] == 0)] += rate
    generator -= np.diag(generator.sum(axis=1) + exits.sum(axis=1))
    values, vectors = np.linalg.eig(generator.T)
    law = vectors[:, values.real.argmax()].real
    return law / law.sum() @ exits


@pytest.mark.parametrize("edge", ["reflect", "leak"])
def test_both_edges(edge):
    limits = {"S": "2 * N", "I": 10}
    model = fo.Population(
        EPIDEMIC, start={"S": 3, "I": 3}, parameters={"N": 5}, extinct="I == 0", limits=limits, edge=edge
    )
    leak, extinction = dense_epidemic(5, 10, edge == "leak")
    assert float(fo.decay_rate(model)) == close(leak + extinction)
    if edge == "leak":
        parts = decay_parts(model)
        assert (float(parts["leak"]), float(parts["extinction"])) == (close(leak), close(extinction))
        assert 0 < fo.absorption(model)["leak"] < 1


def test_a_start_from_the_quasi_stationary_law():
    law = fo.quasi_stationary(sis())
    time = fo.extinction_time(sis().replace(start=law)).mean()
    assert float(time * law.decay_rate) == close(1)
    assert float(law.mean("I")) == close(fo.quasi_stationary(fo.SIS(50, r0=2)).mean())


def test_replace_follows_definitions_and_keeps_the_original():
    model = fo.Population(["X -> @ d * X"], start={"X": "n"}, parameters={"n": 1, "life": "0.1", "d": "1 / life"})
    assert holds(fo.extinction_time(model.replace(life="1/3", n=2), digits=30).mean(), Fraction(1, 2))
    assert dict(pickle.loads(pickle.dumps(model)).parameters) == {"n": 1, "life": Fraction(1, 10), "d": "1 / life"}
    with pytest.raises(fo.FadeoutError, match="Did you mean 'life'"):
        model.replace(lif=2)
    with pytest.raises(AttributeError):
        model.extinct = "X == 1"


def test_elasticities_weigh_reactions_with_the_same_effect():
    reactions = ["X -> @ d * X", "X -> @ X ^ 2 / K"]
    process = fo.Population(reactions, start=3, parameters={"d": 2, "c": 2, "K": "c ^ 2"})._process
    x = np.arange(1, 4)
    assert process.elasticities("d") == pytest.approx(2 / (2 + x / 4), rel=1e-14, abs=0)
    assert process.elasticities("c") == pytest.approx(-2 * x / 4 / (2 + x / 4), rel=1e-14, abs=0)


def test_many_species_with_wide_counts():
    reactions = [f"A{k} -> 100000 B{k} @ A{k}" for k in range(6)] + [f"B{k} -> @ 0 * B{k}" for k in range(6)]
    model = fo.Population(reactions, start={f"A{k}": 1 for k in range(6)})
    assert model._process.size == 64
    assert holds(fo.extinction_time(model).mean(), Fraction(49, 20))


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("X * (1 - X / 4.5)", r"reaction 1 \(X -> 2 X .* \(X=5\) is negative"),
        ("1 / (4 - X)", r"reaction 1 .* \(X=4\) is undefined"),
        ("sqrt(2.5 - X)", r"\(X=3\) is undefined"),
        ("X ^ 10000000", r"\(X=2\) cannot be worked out"),
    ],
)
def test_a_bad_rate_names_its_state_and_reaction(rate, message):
    with pytest.raises(fo.FadeoutError, match=message):
        fo.decay_rate(fo.Population([f"X -> 2 X @ {rate}", "X -> @ X"], start=1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": {"i": 3, "I": 1}}, "Unknown species 'i' in start.* Did you mean 'I'"),
        ({"start": {"S": 3}}, "'I' in reaction 1 is not in start"),
        ({"start": {"I": "N / 3"}}, "I in start is 50/3"),
        ({"start": {"I": -1}}, "whole number"),
        ({"start": {"I": "S"}}, "depends on a species"),
        ({"start": None}, "give the counts by species"),
        ({"limits": {"J": 4}}, "Unknown species 'J' in limits"),
        ({"limits": {"I": 4}}, "past its limit"),
        ({"edge": "leek"}, "Did you mean 'leak'"),
        ({"extinct": "I = 0"}, "Write =="),
        ({"extinct": lambda state: True}, "as text"),
        ({"reactions": []}, "list of text"),
        ({"reactions": [3]}, "Reaction 1 is 3"),
        ({"N": "2 * r0", "r0": "N"}, "in a circle"),
        ({"N": float("nan")}, "NaN"),
        ({"parameters": {"N": 5, "r0": 2, "I": 1}}, "both a species and a parameter"),
        ({"I": 3}, "It is a species"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(fo.FadeoutError, match=message):
        sis().replace(**changes)
