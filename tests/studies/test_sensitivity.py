import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from mpmath import mp

import fadeout as fo

STEP = Fraction(1, 10**20)
EPIDEMIC = ["-> S @ a * N", "S + I -> 2 I @ b / N * S * I", "I -> @ c * I"]


def difference(make, digits=45):
    """d ln(rate) / d ln(factor) at 1, from two rates in high precision."""
    above, below = (fo.decay_rate(make(1 + sign * STEP), digits=digits) for sign in (1, -1))
    return ((above / below).log() / (2 * STEP)).value


def holds(estimate, truth, rtol=1e-7):
    with mp.workdps(60):
        slack = abs(truth) * mp.mpf("1e-22")
        assert estimate.lower - slack <= truth <= estimate.upper + slack
        assert estimate.upper - estimate.lower <= 2 * rtol * abs(truth)


@pytest.mark.parametrize(("nodes", "r0"), [(1, "2"), (30, "0.2"), (60, "1"), (200, "1.5"), (1500, "9")])
def test_sis_matches_high_precision_differences(nodes, r0):
    beta = Fraction(r0) / nodes
    model = fo.SIS(nodes, beta=beta, delta=1)
    found = fo.sensitivity(model)
    holds(found["beta"], difference(lambda factor: model.replace(beta=beta * factor)))
    holds(found["delta"], difference(lambda factor: model.replace(delta=factor)))
    holds(found["beta"] + found["delta"], 1, 1e-5)
    assert found["delta"].guarantee == "proved"


def test_it_holds_at_a_rate_of_1e_minus_837():
    found = fo.sensitivity(fo.SIS(10_000, r0=2))
    step = Fraction(1, 10**6)
    above, below = (fo.decay_rate(fo.SIS(10_000, r0=2 + 2 * sign * step)) for sign in (1, -1))
    assert float(found["r0"]) == pytest.approx(float((above / below).log() / (2 * step)), rel=1e-8, abs=0)
    assert found.decay_rate < mp.mpf("1e-837")
    assert found["delta"].lower == found["delta"].upper == 1  # with r0 held, delta only rescales time
    assert found["beta"] == found["r0"] and list(found) == ["r0", "delta"]


def test_digits_are_delivered():
    model = fo.SIS(40, r0=3)
    holds(fo.sensitivity(model, digits=40)["r0"], difference(lambda factor: model.replace(r0=3 * factor)), 1e-40)


@pytest.mark.parametrize("held", ["r0", "beta"])
def test_self_infection_that_stops_at_zero(held):
    own = [0, *[Fraction(1, 7)] * 12]
    model = fo.SIS(12, **{held: 2}, delta=3, epsilon=own)
    found = fo.sensitivity(model)
    holds(found[held], difference(lambda factor: model.replace(**{held: 2 * factor})))
    holds(found["delta"], difference(lambda factor: model.replace(delta=3 * factor)))
    holds(found["epsilon"], difference(lambda factor: model.replace(epsilon=[factor * each for each in own])))


def true_shares(rates, exits):
    """The textbook formula, with so many digits that it can afford to cancel."""
    size = len(exits)
    with mp.workdps(250):
        matrix = -mp.matrix(rates.tolist())
        for i in range(size):
            matrix[i, i] = mp.fsum([*rates[i], exits[i]])
        values, left, right = mp.eig(matrix, left=True)
        k = min(range(size), key=lambda k: mp.re(values[k]))
        u, v = left[k, :], right[:, k]
        scale = values[k] * (u * v)[0]
        shares = {(i, j): rates[i, j] * u[i] * (v[i] - v[j]) for i, j in np.argwhere(rates).tolist()}
        shares |= {(i, "exit"): exits[i] * u[i] * v[i] for i in np.flatnonzero(exits).tolist()}
        return {move: mp.re(share / scale) for move, share in shares.items()}


def random_chain(seed):
    """Short-lived or long-lived, often reducible, and now and then a ladder."""
    rng = np.random.default_rng(seed)
    size, spread = rng.integers(2, 7), rng.choice([0.5, 3, 15])
    steps = np.subtract.outer(np.arange(size), np.arange(size))
    pattern = abs(steps) == 1 if seed % 4 == 0 else (steps == -1) | (rng.random((size, size)) < 0.3) & (steps != 0)
    leaves = (np.arange(size) == (0 if seed % 8 == 0 else size - 1)) | (rng.random(size) < 0.15)
    exits = leaves * 10 ** rng.uniform(-spread, spread, size) * rng.choice([1, 1e-40])
    return pattern * 10 ** rng.uniform(-spread, spread, (size, size)), exits


def check_chain(seed):
    rates, exits = random_chain(seed)
    found, truth = fo.sensitivity(fo.Chain(rates, exits=exits, start=0)), true_shares(rates, exits)
    assert set(found) == set(truth)
    largest = max(map(abs, truth.values()))
    for move, share in truth.items():
        with mp.workdps(250):
            assert found[move].lower - mp.mpf("1e-140") <= share <= found[move].upper + mp.mpf("1e-140")
        assert found[move].upper - found[move].lower <= 2.1e-6 * max(abs(share), 1e-6 * largest)


@pytest.mark.parametrize("seed", range(24))
def test_each_transition_of_a_random_chain(seed):
    check_chain(seed)


def test_two_long_lived_wells():
    birth, death = [0, *[9] * 20, *[1] * 20, *[9] * 20, 0], [0, *[1] * 20, *[9] * 20, *[1] * 21]
    reactions = ["X -> 2 X @ b * (9 - 8 * (X > 20) * (X <= 40))", "X -> @ 1 + 8 * (X > 20) * (X <= 40)"]
    model = fo.Population(reactions, start={"X": 5}, parameters={"b": 1}, limits={"X": 61}, edge="leak")
    holds(fo.sensitivity(model)["b"], difference(lambda factor: model.replace(b=factor)), 1e-6)
    found = fo.sensitivity(fo.BirthDeath(birth, death))
    holds(found["birth"], difference(lambda factor: fo.BirthDeath([factor * each for each in birth], death)))
    holds(sum(found.transitions[k, k + 1] for k in range(1, 61)), found["birth"].value)


def test_discrete_time_takes_each_change_from_the_self_loop():
    def chain(move):
        return fo.Chain([[1 - move - STEP * 10**19, move, "0.1"], ["0.3", "0.7", 0], [0, 0, 1]], discrete=True)

    half = Fraction(1, 2)
    holds(fo.sensitivity(chain(half))[0, 1], difference(lambda factor: chain(half * factor)))


def test_a_long_lived_population():
    values = {"N": 9, "a": 2, "b": 4, "c": Fraction(1, 8)}
    model = fo.Population(EPIDEMIC, start={"I": 3}, parameters=values, extinct="I == 0", limits={"S": 3, "I": 30})
    found = fo.sensitivity(model)
    assert found.decay_rate < 1e-25
    for name in "Nb":
        holds(found[name], difference(lambda factor, name=name: model.replace(**{name: values[name] * factor})))
    holds(found["a"] + found["b"] + found["c"], 1, 1e-6)


def test_an_unbounded_population_and_a_parameter_that_does_nothing():
    reactions = ["X -> 2 X @ b * X", "X -> @ d * X", "X -> X + Y @ k * X"]
    found = fo.sensitivity(
        fo.Population(reactions, start={"X": 1}, parameters={"b": 1, "d": 3, "k": 5}, extinct="X == 0")
    )
    holds(found["b"], -0.5, 1e-6)  # the rate is d - b
    holds(found["d"], 1.5, 1e-6)
    assert found["k"].lower == found["k"].upper == 0


def test_a_parameter_that_sets_a_conserved_total_is_not_continuous():
    reactions, values = ["S + I -> 2 I @ b * S * I / N", "I -> S @ I"], {"b": 2, "N": 30}
    model = fo.Population(reactions, start={"S": "N - 1", "I": 1}, parameters=values, extinct="I == 0")
    found = fo.sensitivity(model)
    holds(found["b"], difference(lambda factor: fo.SIS(30, r0=2 * factor)))
    assert list(found) == ["b"]
    with pytest.raises(fo.FadeoutError, match="conserved total"):
        found["N"]
    holds(fo.sensitivity(model.replace(start={"S": 29, "I": 1}))["N"], -found["b"].value)


def test_classes_that_tie_must_respond_alike():
    def stages(first, second):
        return fo.Population(
            [f"E -> I @ {first} * E", f"I -> @ {second} * I"], start={"E": 1}, parameters={"g": 2, "h": 2}
        )

    holds(fo.sensitivity(stages("g", "g"))["g"], 1)
    assert dict(fo.sensitivity(stages("g", "h").replace(h=2 + STEP))) == {"g": 1, "h": 0}
    with pytest.raises(fo.FadeoutError, match="kink"):
        fo.sensitivity(stages("g", "h"))
    found = fo.sensitivity(fo.BirthDeath([0] * 1000, [0] + [1] * 999))
    assert dict(found) == {"birth": 0, "death": 1}
    with pytest.raises(fo.FadeoutError, match="kink"):
        _ = found.transitions


def test_a_network_ranks_its_nodes_and_links():
    graph = nx.Graph([("hub", "a"), ("hub", "b"), ("hub", "c"), ("a", "b")])
    nx.set_edge_attributes(graph, 1, "w")
    cure = dict.fromkeys(graph, 1)
    model = fo.NetworkSIS(graph, beta=2, weight="w")
    found = fo.sensitivity(model)

    def cut(factor):
        changed = graph.copy()
        changed.edges["hub", "c"]["w"] = factor
        return model.replace(graph=changed)

    holds(found.nodes["a"], difference(lambda factor: model.replace(delta=cure | {"a": factor})))
    holds(found.links["c", "hub"], difference(cut))
    holds(found["beta"] + found["delta"], 1)
    assert found.nodes.ranked(1)[0][0] == "hub" and len(found.links) == 4
    assert dict(pickle.loads(pickle.dumps(found)).links) == dict(found.links)
    with pytest.raises(fo.FadeoutError, match="not available"):
        fo.sensitivity(model, method="splitting")


def test_it_is_a_mapping_that_pickles():
    found = pickle.loads(pickle.dumps(fo.sensitivity(fo.SIS(5, beta=1))))
    assert found.get("nodes") is None and (1, 0) in found.transitions and (0, 1) not in found.transitions
    assert pickle.loads(pickle.dumps(found.transitions)) == found.transitions
    with pytest.raises(fo.FadeoutError, match="Did you mean 'delta'"):
        found["detla"]


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (fo.SIS(5, r0=2, epsilon=1), {}, "never ends"),
        (fo.Population(["X -> @ X"], start={"X": 2}), {}, "no parameters"),
        (fo.Population(["X -> @ d * X"], start={"X": 2}, parameters={"d": 1}), {"digits": 20}, "double precision"),
        (fo.Chain([[0, 0], [0, 0]], exits=[1, 2]), {}, "depends on the start"),
    ],
)
def test_refusals(model, options, words):
    with pytest.raises(fo.FadeoutError, match=words):
        fo.sensitivity(model, **options)
