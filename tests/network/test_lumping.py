import networkx as nx
import numpy as np
from network_reference import holds

import fadeout as fo
from fadeout.models import lumping


def groups(graph, **options):
    model = fo.NetworkSIS(graph, beta=1, **options)
    return [group.tolist() for group in lumping.Lumping(model, np.arange(len(graph))).groups]


def test_twins_are_found_whether_linked_or_not():
    assert groups(nx.star_graph(3)) == [[0], [1, 2, 3]]
    assert groups(nx.lollipop_graph(4, 2)) == [[0, 1, 2], [3], [4], [5]]
    assert groups(nx.cycle_graph(4)) == [[0, 2], [1, 3]]


def test_a_rate_or_a_direction_parts_twins():
    assert groups(nx.star_graph(3), delta={0: 1, 1: 1, 2: 2, 3: 1}) == [[0], [1, 3], [2]]
    assert groups(nx.DiGraph([(0, 1), (0, 2), (3, 0)])) == [[0], [1, 2], [3]]
    assert groups(nx.DiGraph([(0, 1)])) == [[0], [1]]
    star = nx.Graph([(0, 1, {"w": "0.1"}), (0, 2, {"w": 0.1}), (0, 3, {"w": "1/10"})])
    assert groups(star, weight="w") == [[0], [1, 3], [2]]


def test_colliding_hashes_do_no_harm(monkeypatch):
    monkeypatch.setattr(lumping, "_scrambled", np.zeros_like)
    assert groups(nx.path_graph(3)) == [[0], [1], [2]]


def test_a_clique_is_the_complete_graph():
    network, counts = fo.NetworkSIS(nx.complete_graph(300), beta="1/10"), fo.SIS(300, beta="1/10")
    law, truth = fo.quasi_stationary(network), fo.quasi_stationary(counts, digits=20)
    assert "lumping" in law.method
    holds(law.decay_rate, truth.decay_rate.value)
    holds(law[1], truth[1].value)
    holds(law.node_probabilities[17], (truth.mean() / 300).value)
