"""The derivatives by duality, against differences of the decay rate in exact arithmetic."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from mpmath import mp
from network_reference import Reference

import fadeout as fo
from fadeout.questions.network.sensitivity import elasticities
from fadeout.questions.request import Request
from fadeout.results import full_law

STEP = Fraction(1, 10**20)


def by_differences(graph, beta, delta):
    def log_rate(links, cure):
        with mp.workprec(400):
            return mp.log(Reference(links, beta, cure, weight="w").quasi_stationary()[0])

    arcs = graph.to_directed()
    base, cure, links = log_rate(arcs, delta), [], []
    for node in graph:
        cure.append(log_rate(arcs, delta | {node: delta[node] * (1 + STEP)}))
    for u, v in sorted(arcs.edges):
        changed = arcs.copy()
        changed[u][v]["w"] *= 1 + STEP
        links.append(log_rate(changed, delta))
    return [[float(mp.fsub(each, base, prec=400) * 10**20) for each in logs] for logs in (cure, links)]


@pytest.mark.parametrize(
    ("graph", "beta", "cures"),
    [
        (nx.star_graph(3), 10**10, [2, 1, 1, 1]),
        (nx.lollipop_graph(3, 1), Fraction(1, 10), [1, 1, 1, 1]),
        (nx.DiGraph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 0)]), 5, [1, 2, 3, Fraction(1, 2)]),
    ],
)
def test_each_node_and_link(graph, beta, cures, monkeypatch):
    nx.set_edge_attributes(graph, Fraction(3, 2), "w")
    delta = dict(zip(graph, cures, strict=True))
    cure, links = by_differences(graph, beta, delta)
    model = fo.NetworkSIS(graph, beta=beta, delta=delta, weight="w")
    for method, large in ((None, 100), ("sweeps", 100), ("sweeps", 1)):  # large laws are kept in doubles
        monkeypatch.setattr(full_law, "_LARGE", large)
        found = elasticities(model, Request("sensitivity", method=method))
        assert found.error < 1e-8
        np.testing.assert_allclose(found.cure, cure, rtol=found.error, atol=0)
        np.testing.assert_allclose(found.arcs, links, rtol=found.error, atol=0)


def test_only_the_slowest_component_matters():
    graph = nx.disjoint_union_all([nx.path_graph(2), nx.complete_graph(200), nx.empty_graph(1)])
    found = elasticities(fo.NetworkSIS(graph, beta=1), Request("sensitivity"))
    assert np.flatnonzero(found.cure).tolist() == list(range(2, 202))
    assert found.cure.sum() + found.arcs.sum() == pytest.approx(1, rel=1e-7, abs=0)  # all rates scale time
