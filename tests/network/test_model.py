"""What `NetworkSIS` reads, and what it and the choice of method refuse."""

import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import fadeout as fo

PATH = nx.path_graph(["ann", "bob", "cy"])


def weighted(value):
    return nx.Graph([("ann", "bob", {"w": 1.0}), ("bob", "cy", {} if value is None else {"w": value})])


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (nx.Graph(), {}, "empty"),
        (np.ones((3, 3)), {}, "NetworkX graph"),
        (weighted(float("nan")), {"weight": "w"}, "'bob' and 'cy' is NaN"),
        (weighted(-2), {"weight": "w"}, "'bob' and 'cy' is negative"),
        (weighted(float("inf")), {"weight": "w"}, "'bob' and 'cy' is infinite"),
        (weighted("heavy"), {"weight": "w"}, "'bob' and 'cy' is not a number"),
        (weighted(None), {"weight": "w"}, "'bob' and 'cy' is missing"),
        (weighted(1), {"weight": "W"}, "Did you mean 'w'"),
        (PATH, {"start": ["anne"]}, "Unknown node 'anne'.*'ann'"),
        (nx.path_graph(3), {"start": ["1"]}, "calls it 1"),
        (nx.path_graph(3), {"start": 1}, "list the infected nodes"),
        (PATH, {"delta": {"ann": 1, "bob": 1}}, "no rate for node 'cy'"),
        (PATH, {"delta": {"ann": 1, "bob": 0, "cy": 1}}, "node 'bob' is not positive"),
        (PATH, {"delta": [1, 2, 3]}, "mapping"),
        (PATH, {"epsilon": -1}, "epsilon is negative"),
    ],
)
def test_bad_input_is_named(graph, options, message):
    with pytest.raises(fo.FadeoutError, match=message):
        fo.NetworkSIS(graph, beta=1, **options)


def test_parallel_links_add_up_and_loops_do_nothing():
    multiple = fo.NetworkSIS(nx.MultiGraph([(0, 1), (0, 1), (1, 1)]), beta=1)
    assert fo.decay_rate(multiple) == fo.decay_rate(fo.NetworkSIS(nx.path_graph(2), beta=2))


def test_the_model_keeps_its_own_copy():
    graph = weighted(3)
    model = fo.NetworkSIS(graph, beta="0.1", start="bob")
    graph["bob"]["cy"]["w"] = 100
    graph.add_node("dee")
    changed = pickle.loads(pickle.dumps(model)).replace(weight="w")
    assert (changed.beta, changed.start, changed.nodes) == (Fraction(1, 10), ("bob",), ("ann", "bob", "cy"))
    assert fo.decay_rate(changed) == fo.decay_rate(fo.NetworkSIS(weighted(3), beta="0.1", weight="w"))


def test_a_law_of_counts_is_no_start():
    with pytest.raises(fo.FadeoutError, match="which nodes are infected"):
        fo.NetworkSIS(PATH, beta=1, start=fo.quasi_stationary(fo.SIS(3, r0=2)))


def test_starts_are_drawn_from_the_whole_law():
    model = fo.NetworkSIS(nx.star_graph(3), beta=1)
    law, rng = fo.quasi_stationary(model), np.random.default_rng(0)
    started = model.replace(start=law)
    shares = np.mean([started._draw_start(rng) for _ in range(4000)], axis=0)
    np.testing.assert_allclose(shares, [float(each) for each in law.node_probabilities.values()], rtol=0.06, atol=0)
    with pytest.raises(KeyError, match="Unknown node"):
        law.node_probabilities[9]


@pytest.mark.parametrize(
    ("nodes", "ask", "message"),
    [
        (40, lambda model: fo.decay_rate(model, method="exact"), 'too large.*26 nodes.*method="splitting"'),
        (40, lambda model: fo.decay_rate(model, method="lumping"), 'too large.*method="splitting"'),
        (40, lambda model: fo.transient(model, [1]), "too large.*decay_rate.*by splitting"),
        (40, lambda model: fo.extinction_time(model).std(), "too large.*mean.*by splitting"),
        (40, lambda model: fo.stationary(model.replace(epsilon=1)), "too large.*simulate"),
        (24, lambda model: fo.transient(model, [1]), "too large.*decay_rate.*stopped"),
        (24, lambda model: fo.decay_rate(model, method="elimination"), "too large.*Leave method out"),
        (24, lambda model: fo.decay_rate(model, digits=20), "too large.*12 digits"),
        (5, lambda model: fo.stopped(model, rate=1, method="splitting"), "Splitting cannot"),
        (5, lambda model: fo.decay_rate(model.replace(epsilon=1)), "never ends.*stationary"),
        (5, lambda model: fo.quasi_stationary(model.replace(start=[])), "before it starts"),
    ],
)
def test_a_refusal_names_what_can_be_had(nodes, ask, message):
    with pytest.raises(fo.FadeoutError, match=message):
        ask(fo.NetworkSIS(nx.cycle_graph(nodes), beta=1))


def test_a_large_graph_goes_to_splitting(monkeypatch):
    monkeypatch.setattr("fadeout.questions.splitting.answer", lambda model, request: request.question)
    assert fo.decay_rate(fo.NetworkSIS(nx.cycle_graph(40), beta=1)) == "decay_rate"
