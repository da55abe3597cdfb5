"""Splitting against exact answers. Seeded runs must come within one and a half of their own half-widths."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import fadeout as fo

SPLIT = {"method": "splitting", "rtol": 0.15, "rng": 1, "workers": 1}
RING = fo.NetworkSIS(nx.cycle_graph(10), beta=6)


def assert_holds(found, truth, method="splitting"):
    assert (found.guarantee, found.method) == ("statistical", method)
    assert found.error <= 0.15
    assert abs(found.value / float(truth) - 1) <= 1.5 * found.error


def dense(model):
    """Decay rate, law of the count, nodes' chances and mean times, from the whole generator."""
    size = len(model.nodes)
    sick = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    rates = np.where(sick, model._cure, sick @ model._arcs.matrix().toarray() * float(model.beta))
    minus = np.diag(rates.sum(axis=1))
    minus[np.arange(2**size)[:, None], np.arange(2**size)[:, None] ^ 1 << np.arange(size)] = -rates
    values, vectors = np.linalg.eig(minus[1:, 1:].T)
    law = vectors[:, values.real.argmin()].real
    law /= law.sum()
    times = np.linalg.solve(minus[1:, 1:], np.ones(2**size - 1))
    return values.real.min(), np.bincount(sick[1:].sum(axis=1), law)[1:], law @ sick[1:], np.r_[0, times]


def clique_time(size, beta):
    """The mean time from one infected node."""
    k = np.arange(1, size + 1)
    return np.cumprod(np.r_[1, beta * k[:-1] * (size - k[:-1]) / k[1:]]).sum()


@pytest.mark.parametrize(
    ("graph", "beta", "rate"),
    [
        (nx.star_graph(100), 0.5, 2.5314445e-5),
        (nx.barbell_graph(7, 2), 2, 5.67534893049e-9),
        (nx.dodecahedral_graph(), 20, 2.88868637003e-25),
    ],
)
def test_hubs_bottlenecks_and_tiny_rates(graph, beta, rate):
    assert_holds(fo.decay_rate(fo.NetworkSIS(graph, beta=beta), **SPLIT), rate)


def test_a_slow_bottleneck_is_waited_for():
    """One community stays healthy for some 50 cure times, and until then the hazard is far too low."""
    graph = nx.barbell_graph(4, 0)
    nx.set_edge_attributes(graph, {link: 0.002 if link == (3, 4) else 1 for link in graph.edges}, "weight")
    model = fo.NetworkSIS(graph, beta=10, weight="weight")
    assert_holds(fo.decay_rate(model, **SPLIT), dense(model)[0])


@pytest.mark.parametrize(("beta", "method"), [(0.3, "simulation"), (20, "splitting")])
def test_every_question_on_a_directed_weighted_graph(beta, method):
    """Node 7 infects the others and 6 is only infected by them; from the start 1, node 7 is never reached."""
    graph = nx.DiGraph()
    links = [(0, 1, 1), (1, 2, 3), (2, 0, 1), (2, 3, 0.5), (3, 4, 2), (4, 5, 1), (5, 2, 1), (3, 0, 1), (1, 4, 0.2)]
    graph.add_weighted_edges_from([*links, (0, 5, 1), (4, 1, 1), (5, 6, 0.1), (7, 0, 1)])
    model = fo.NetworkSIS(graph, beta=beta, weight="weight", delta={node: 1 + node / 5 for node in graph})
    rate, counts, chances, times = dense(model)
    law = fo.quasi_stationary(model, **SPLIT)
    assert_holds(law.decay_rate, rate, method)
    assert not law.entrywise and np.abs(law.probabilities - counts).sum() / 2 <= law.error <= 0.15
    infected = np.arange(1, 9)
    assert_holds(law.mean(), counts @ infected, method)
    assert_holds(law.std(), np.sqrt(counts @ (infected - counts @ infected) ** 2), method)
    for node in range(7):
        chance = law.node_probabilities[node]
        assert abs(chance.value - chances[node]) <= 1.5 * (chance.upper - chance.value) <= 0.1
    assert law.node_probabilities[7].upper == 0
    for start in ([1], [7], list(graph)):
        mean = fo.extinction_time(model.replace(start=start), **SPLIT).mean()
        assert_holds(mean, times[sum(1 << node for node in start)], method)


@pytest.mark.parametrize("cure", [0.125, 0.104])
def test_the_law_is_waited_for_where_the_rate_has_settled(cure):
    """Both ends of the path die at nearly the same rate, but in the long run only one of them is left."""
    model = fo.NetworkSIS(nx.path_graph(4), beta=0.5, delta={0: 0.1, 1: 20, 2: 20, 3: cure})
    law, chances = fo.quasi_stationary(model, **SPLIT), dense(model)[2]
    for node, chance in law.node_probabilities.items():
        assert abs(chance.value - chances[node]) <= 1.5 * (chance.upper - chance.lower) <= 0.45


def test_a_rare_take_off_decides_the_mean():
    graph = nx.DiGraph(nx.complete_graph(12))
    nx.set_edge_attributes(graph, 1, "weight")
    graph.add_edge("far", 0, weight=0.02)
    model = fo.NetworkSIS(graph, beta=1, weight="weight", start=["far"])
    assert_holds(fo.extinction_time(model, **SPLIT).mean(), 0.02 * clique_time(12, 1))


def test_a_take_off_too_rare_to_see_is_refused_not_ignored(monkeypatch):
    monkeypatch.setenv("FADEOUT_MAX_SPLITTING_STEPS", "2e7")
    graph = nx.DiGraph(nx.complete_graph(20))
    nx.set_edge_attributes(graph, 1, "weight")
    graph.add_edge("far", 0, weight=1e-10)
    with pytest.raises(fo.FadeoutError, match="FADEOUT_MAX_SPLITTING_STEPS"):
        fo.extinction_time(fo.NetworkSIS(graph, beta=1, weight="weight", start=["far"]), **SPLIT).mean()


def test_components_die_one_by_one():
    graph = nx.disjoint_union_all([nx.complete_graph(size) for size in (1, 3, 14, 14, 13, 2)])
    model = fo.NetworkSIS(graph, beta=1)
    exact = fo.decay_rate(fo.SIS(14, beta=1))
    assert_holds(fo.decay_rate(model, **SPLIT), exact)
    a, b = float(exact), float(fo.decay_rate(fo.SIS(13, beta=1)))
    assert_holds(fo.extinction_time(model, **SPLIT).mean(), 1.5 / a + 1 / b - 2 / (a + b) + 1 / (2 * a + b))
    with pytest.raises(fo.FadeoutError, match="start="):
        fo.quasi_stationary(model, **SPLIT)
    law = fo.quasi_stationary(model.replace(start=[0, 4, 32]), **SPLIT)
    assert [node for node in graph if law.node_probabilities[node] > 0] == list(range(4, 18))


class Pickling(ThreadPoolExecutor):
    def submit(self, task):
        return super().submit(lambda: pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(task))())))


def test_the_seed_alone_decides_the_answer():
    def ends(**how):
        rate = fo.decay_rate(RING, **SPLIT | how)
        return rate.lower, rate.upper

    with Pickling(2) as pool:
        assert ends() == ends(workers=3) == ends(workers=pool) == ends(workers=None) != ends(rng=2)


def test_replicas_run_on_dask():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None, "processes": False}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        cluster.get_client() as client,
    ):
        assert fo.decay_rate(RING, **SPLIT | {"workers": client}) == fo.decay_rate(RING, **SPLIT)


def test_an_rtol_beyond_the_budget_is_refused_early():
    with pytest.raises(fo.FadeoutError, match=r"needs about .* steps.*FADEOUT_MAX_SPLITTING_STEPS"):
        fo.decay_rate(RING, **SPLIT | {"rtol": 1e-6})
