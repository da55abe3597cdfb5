"""Sweeps on bit masks, on graphs with nodes beyond one block, against lumping and elimination."""

import networkx as nx
import numpy as np
import pytest

import fadeout as fo
from fadeout.engines.sweeps import acceleration
from fadeout.engines.sweeps.communities import communities


def agree(found, truth, width=1e-9):
    assert found.lower <= truth.upper and truth.lower <= found.upper, f"{found!r} is not {truth!r}"
    assert found.error <= width


def compare(model):
    swept, exact = (fo.quasi_stationary(model, method=method) for method in ("sweeps", "elimination"))
    assert swept.method == "matrix-free sweeps" and "elimination" in exact.method
    agree(swept.decay_rate, exact.decay_rate)
    for count in exact.states:
        agree(swept[count], exact[count])
    for node in model.nodes:
        agree(swept.node_probabilities[node], exact.node_probabilities[node])
    agree(*(fo.extinction_time(model, method=method).mean() for method in ("sweeps", "elimination")))


def barbell(weight, left=6, right=7):
    graph = nx.disjoint_union(nx.complete_graph(left), nx.complete_graph(right))
    nx.set_edge_attributes(graph, 1, "w")
    graph.add_edge(0, left, w=weight)
    return graph


@pytest.mark.parametrize("beta", [1e-3, 0.2, 10, 1e30])
def test_the_size_of_the_rate_does_not_matter(beta):
    compare(fo.NetworkSIS(nx.complete_bipartite_graph(5, 8), beta=beta))


@pytest.mark.parametrize("weight", [1, 1e-4, 1e-9, 1e-20])
def test_a_weak_bridge(weight):
    compare(fo.NetworkSIS(barbell(weight), beta=3, weight="w", start=[1]))


@pytest.mark.parametrize(("beta", "weight"), [(0.5, 1e-5), (1e-7, 1), (1e-13, 1)])
def test_eigenvalues_that_nearly_meet_do_not_spoil_the_rate(beta, weight):
    model = fo.NetworkSIS(barbell(weight, 6, 6), beta=beta, weight="w")
    agree(fo.decay_rate(model, method="sweeps"), fo.decay_rate(model, method="elimination"))


def test_infection_too_weak_for_the_sweeps_is_bounded():
    """To first order the rate is 1 - beta lambda_1."""
    graph = barbell(1, 6, 6)
    rate = fo.decay_rate(fo.NetworkSIS(graph, beta=1e-9), method="sweeps")
    assert rate.lower <= 1 - 1e-9 * np.linalg.eigvalsh(nx.to_numpy_array(graph))[-1] <= rate.upper
    assert rate.error < 1e-8


def test_a_node_that_is_seldom_cured():
    graph = nx.complete_bipartite_graph(4, 8)
    compare(fo.NetworkSIS(graph, beta=0.5, delta=dict.fromkeys(graph, 1) | {11: 1e-7}))


def test_a_directed_weighted_graph_without_twins():
    graph, rng = nx.gnp_random_graph(11, 0.25, seed=5, directed=True), np.random.default_rng(0)
    for _, _, data in graph.edges(data=True):
        data["w"] = 10 ** rng.uniform(-2, 2)
    compare(fo.NetworkSIS(graph, beta=1, weight="w", delta={node: rng.uniform(0.2, 3) for node in graph}))


def test_a_slow_mode_that_the_groups_miss_is_not_passed_off(monkeypatch):
    monkeypatch.setattr("fadeout.engines.sweeps.masks.communities", lambda _, cure, __: np.zeros(len(cure), int))
    model = fo.NetworkSIS(barbell(1e-20), beta=1e4, weight="w", start=[1])
    with pytest.raises(fo.FadeoutError, match="did not settle"):
        fo.extinction_time(model, method="sweeps").mean()


def test_groups_follow_the_clusters():
    groups = communities(nx.to_numpy_array(barbell(1e-3), weight="w"), np.ones(13), 60)
    assert groups.tolist() == [0] * 6 + [1] * 7


def test_threads_do_not_change_the_answer(monkeypatch):
    monkeypatch.setattr(acceleration, "_SHARE", 512)
    model = fo.NetworkSIS(nx.cycle_graph(14), beta=2)
    assert fo.decay_rate(model, workers=1).value == fo.decay_rate(model, workers=3).value


def test_a_demand_is_met_or_refused(monkeypatch):
    model = fo.NetworkSIS(nx.cycle_graph(13), beta=2)
    agree(fo.decay_rate(model, method="sweeps", rtol=1e-3), fo.decay_rate(model, rtol=1e-12), 1e-3)
    monkeypatch.setenv("FADEOUT_MAX_SWEEPS", "5")
    with pytest.raises(fo.FadeoutError, match="FADEOUT_MAX_SWEEPS"):
        fo.decay_rate(model, method="sweeps")
