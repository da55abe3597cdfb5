from fractions import Fraction

import networkx as nx
import pytest
from mpmath import mp

import fadeout as fo
from fadeout.questions.request import Request
from fadeout.studies.crossing import Crossing

DEATHS = fo.Population(["X -> @ d * X"], start={"X": 3}, parameters={"d": 1})


def encloses(estimate, truth, rtol):
    with mp.workdps(80):
        assert estimate.lower <= truth() <= estimate.upper
    assert estimate.error <= rtol


def test_each_goal_against_a_closed_form():
    def find(**goal):
        return fo.critical_value(DEATHS, "d", between=("1e-30", 1000), **goal)

    encloses(find(mean_time=7), lambda: mp.mpf(11) / 42, 1e-13)
    encloses(find(decay_rate="1e-20"), lambda: mp.mpf("1e-20"), 1e-13)
    encloses(find(survival="0.271", time=2), lambda: mp.log(10) / 2, 1e-9)
    encloses(find(survival=1 - Fraction(1, 10**30), time=1), lambda: -mp.log(1 - mp.mpf("1e-10")), 1e-9)
    encloses(find(mean_time=7, digits=50), lambda: mp.mpf(11) / 42, 1e-50)


def test_a_goal_beyond_a_double_and_an_infinite_end():
    model = fo.SIS(2000, beta="0.001")
    found = fo.critical_value(model, "delta", between=(3, 0), mean_time="1e500")
    low, high = (fo.extinction_time(model.replace(delta=end)).mean() for end in (found.upper, found.lower))
    assert low.upper < mp.mpf("1e500") < high.lower and found.error < 1e-12 and found.guarantee == "proved"


def test_a_network():
    # Two linked nodes last (3 + beta) / 2.
    found = fo.critical_value(fo.NetworkSIS(nx.path_graph(2), beta=1), "beta", between=(0, 100), mean_time=5)
    encloses(found, lambda: 7, 1e-9)


def test_a_flat_quantity_is_measured_more_closely():
    found = fo.critical_value(fo.SIS(2, beta=1), "beta", between=(0, 1), mean_time="1.500000000000000001")
    encloses(found, lambda: mp.mpf("2e-18"), 1e-6)


@pytest.mark.parametrize("goal", [2, 30, 36500, 10**9])
def test_the_first_whole_number(goal):
    model = fo.SIS(10, r0="1.5")
    nodes = fo.critical_value(model, "nodes", between=(1, 10**12), mean_time=goal)
    before, at = (fo.extinction_time(model.replace(nodes=each)).mean() for each in (nodes - 1, nodes))
    assert type(nodes) is int and before < goal <= at


def test_a_tie_has_reached_the_goal_and_a_hair_more_has_not():
    harmonic = sum(Fraction(1, k) for k in range(1, 11))
    assert fo.critical_value(DEATHS, "X", between=(1, 50), mean_time=harmonic) == 10
    assert fo.critical_value(DEATHS, "X", between=(10, 50), mean_time=harmonic) == 10
    assert fo.critical_value(DEATHS, "X", between=(1, 50), mean_time=harmonic + Fraction(1, 10**25)) == 11


def test_a_whole_number_that_shortens_life_and_a_viable_population():
    assert fo.critical_value(DEATHS, "d", between=(1, 99), mean_time="0.1", integer=True) == 19
    # The least n with 1 - (1 - exp(-3)) ** n >= 0.95.
    assert fo.critical_value(DEATHS, "X", between=(1, 1000), survival="0.95", time=3) == 59


@pytest.mark.parametrize(
    ("matrix", "options", "end"),
    [
        ([[0, 2, 1], [3, 0, 0], [0, 0, 0]], {}, 2),
        ([[-0.3, 0.2, 0.1], [3, -3, 0], [0, 0, 0]], {"states": ["a", "b", "c->d"]}, "c->d"),
        ([[0, 2], [3, 0]], {"exits": [1, 0]}, "exit"),
        ([[-3, 2], [3, -3]], {"exits": "deficit"}, "exit"),
        ([["0.7", "0.2", "0.1"], ["0.3", "0.7", 0], [0, 0, 1]], {"discrete": True}, 2),
        ([["0.7", "0.2"], ["0.3", "0.7"]], {"discrete": True, "exits": "deficit"}, "exit"),
    ],
)
def test_a_transition_of_a_chain(matrix, options, end):
    # With the rates a and b to and from the second state, and c to the end, it lasts (1 + a / b) / c.
    first, second = options.get("states", range(2))[:2]
    model = fo.Chain(matrix, start=first, **options)
    factor = 1 + Fraction(matrix[0][1]) / Fraction(matrix[1][0])
    found = fo.critical_value(model, (first, end), between=(0, "0.5"), mean_time=1000, digits=25)
    encloses(found, lambda: mp.mpf(factor.numerator) / factor.denominator / 1000, 1e-25)
    point = {f"{first}->{second}": ["0.6"], f"{second} -> {first}": ["0.2"], f"{first} -> {end}": ["0.25"]}
    encloses(fo.sweep(fo.extinction_time, model, point)[0]["mean_extinction_time"], lambda: 16, 1e-12)
    with pytest.raises(fo.FadeoutError, match="SOURCE -> TARGET"):
        fo.critical_value(model, (second, end), between=(0, 1), mean_time=9)
    if model.discrete:
        with pytest.raises(fo.FadeoutError, match="self-loop"):
            fo.critical_value(model, (first, end), between=(0, 1), mean_time=9)


def test_a_function_may_make_the_model_and_an_end_may_never_decay():
    found = fo.critical_value(lambda d: fo.BirthDeath([0, 0], [0, 3 * d]), "d", between=(0, 9), decay_rate=1)
    encloses(found, lambda: mp.mpf(1) / 3, 1e-12)


def test_a_population_is_climbed_so_that_a_hopeless_end_is_never_tried():
    # From one, it lasts -ln(1 - b) / b; above b = 1 it may grow for ever.
    model = fo.Population(["X -> 2 X @ b * X", "X -> @ X"], start={"X": 1}, parameters={"b": 1})
    found = fo.critical_value(model, "b", between=("0.1", 100), mean_time="1.2")
    encloses(found, lambda: mp.findroot(lambda b: mp.log(1 - b) / b + mp.mpf("1.2"), 0.3), 1e-6)


def test_a_noisy_quantity_gives_a_statistical_interval():
    def measure(x, rtol):
        error = rtol or Fraction(1, 20)
        value = x**3 * (1 + error / 2)
        return fo.Estimate(value, value * (1 - error), value * (1 + error), guarantee="statistical")

    found = Crossing(measure, Fraction(8), None, Request("critical_value")).root(Fraction(1), Fraction(5))
    encloses(found, lambda: 2, 0.05)
    assert found.guarantee == "statistical"


@pytest.mark.parametrize(
    ("parameter", "arguments", "words"),
    [
        ("dd", {"mean_time": 1}, "Did you mean 'd'"),
        ("d", {"mean_time": 100}, r"1\.83333 at d = 1 and 0\.916667 at d = 2"),
        ("X", {"mean_time": 100}, r"is 1 at X = 1 and 1\.5 at X = 2"),
        ("d", {}, "exactly one goal"),
        ("d", {"mean_time": 1, "decay_rate": 1}, "exactly one goal"),
        ("d", {"survival": 0.5}, "go together"),
        ("d", {"survival": 95, "time": 1}, "between 0 and 1"),
        ("d", {"mean_time": 1, "between": 3}, "two numbers"),
        ("d", {"mean_time": 1, "between": (2, 2)}, "different"),
        ("d", {"mean_time": 1, "between": (-1, 2)}, "At d = -1"),
        ("X", {"mean_time": 1, "between": (0.5, 2)}, "whole number"),
    ],
)
def test_bad_input(parameter, arguments, words):
    with pytest.raises(fo.FadeoutError, match=words):
        fo.critical_value(DEATHS, parameter, **{"between": (1, 2)} | arguments)
