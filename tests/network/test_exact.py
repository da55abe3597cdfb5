"""Every exact method against the whole generator in exact arithmetic."""

import pickle
import random
from fractions import Fraction

import networkx as nx
import pytest
from mpmath import mp
from network_reference import Reference, holds

import fadeout as fo

METHODS = [None, "sweeps"]


def random_case(seed):
    """Any direction, weights, cure rates and start. Few links, so components and isolated nodes are common."""
    rng = random.Random(seed)
    graph = nx.gnp_random_graph(rng.choice([3, 4, 5]), rng.choice([0.3, 0.5, 0.8]), seed, directed=seed % 2)
    for _, _, data in graph.edges(data=True):
        data["w"] = rng.choice([1, 1, 2.5, Fraction(1, 3), 1e-3])
    graph = nx.relabel_nodes(graph, {node: f"n{node}" for node in graph})
    options = {"beta": rng.choice([Fraction(1, 100), 0.7, 3, 10**6]), "weight": rng.choice([None, "w"])}
    if rng.random() < 0.5:
        options["delta"] = {node: rng.choice([1, 2, Fraction(1, 7), 1e-3]) for node in graph}
    if rng.random() < 0.5:
        options["start"] = rng.sample(list(graph), 2)
    return graph, options


@pytest.mark.parametrize("seed", range(24))
def test_random_graphs(seed):
    graph, options = random_case(seed)
    model, reference = fo.NetworkSIS(graph, **options), Reference(graph, **options)
    rate, law = reference.quasi_stationary()
    first, second, third = reference.moments(3)
    stopped = reference.stopped("1/50")
    for method in METHODS:
        holds(fo.decay_rate(model, method=method), rate)
        reference.check(fo.quasi_stationary(model, method=method), law, 1e-7, negligible=1e-45)
        time = fo.extinction_time(model, method=method)
        holds(time.mean(), first)
        holds(time.moment(3), third)
        with mp.workprec(400):
            holds(time.std(), mp.sqrt(second - first**2))
        reference.check(fo.stopped(model, rate="1/50", method=method), stopped)


@pytest.mark.parametrize("seed", range(6))
def test_self_infection(seed):
    graph, options = random_case(seed)
    options["epsilon"] = [Fraction(1, 10**20), 0.3][seed % 2]
    model, reference = fo.NetworkSIS(graph, **options), Reference(graph, **options)
    for method in METHODS:
        reference.check(fo.stationary(model, method=method), reference.stationary())
        reference.check(fo.stopped(model, rate=2, method=method), reference.stopped(2))
    assert fo.extinction_time(model).mean() == float("inf")


@pytest.mark.parametrize(
    ("graph", "start"),
    [
        (nx.empty_graph(4), [0, 2]),
        (nx.Graph([(0, 1), (2, 3)]), None),
        (nx.Graph([(0, 1), (2, 3)]), [0, 2, 3]),
        (nx.Graph({0: [1], 2: [3], 4: []}), [0, 3, 4]),
        (nx.path_graph(4, nx.DiGraph), [0]),
        (nx.DiGraph([(0, 1), (0, 2), (0, 3)]), [0, 1]),
        (nx.DiGraph([(0, 1), (2, 3)]), None),
        (nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 3), (3, 2)]), None),
    ],
)
def test_equally_slow_components_share_the_law(graph, start):
    model, reference = fo.NetworkSIS(graph, beta=2, start=start), Reference(graph, 2, start=start)
    rate, law = reference.quasi_stationary()
    found = fo.quasi_stationary(model)
    holds(found.decay_rate, rate)
    reference.check(found, law, negligible=1e-45)


def test_a_start_tells_twins_apart_in_time():
    graph = nx.star_graph(4)
    model, reference = fo.NetworkSIS(graph, beta=2, start=[1]), Reference(graph, 2, start=[1])
    law, by_mask = fo.transient(model, [0.5])[0], reference.transient(0.5)
    reference.check(law, by_mask, 1e-7)
    with mp.workprec(400):
        reference.check(law.given_survival(), [0] + [each / (1 - by_mask[0]) for each in by_mask[1:]], 1e-7)
    assert fo.extinction_time(model).cdf(0.5) == pytest.approx(float(by_mask[0]), rel=1e-9, abs=0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("graph", [nx.star_graph(4), nx.path_graph(5), nx.Graph([(0, 1), (2, 3)])])
def test_from_the_quasi_stationary_law_the_time_is_exponential(graph, method):
    model = fo.NetworkSIS(graph, beta=3)
    law = pickle.loads(pickle.dumps(fo.quasi_stationary(model, method=method)))
    rate = Reference(graph, 3).quasi_stationary()[0]
    for other in METHODS:
        time = fo.extinction_time(pickle.loads(pickle.dumps(model.replace(start=law))), method=other)
        holds(time.mean(), 1 / rate)
        holds(time.std(), 1 / rate)


@pytest.mark.parametrize("method", METHODS)
def test_a_law_starts_another_graph_on_the_same_nodes(method):
    star, path = nx.star_graph(3), nx.path_graph([2, 0, 3, 1, 4])
    by_mask = Reference(star, 2).quasi_stationary()[1]
    with mp.workprec(400):
        truth = mp.fsum(
            chance * Reference(path, 1, start=[node for node in star if state >> node & 1]).moments(1)[0]
            for state, chance in enumerate(by_mask)
            if state
        )
    model = fo.NetworkSIS(path, beta=1, start=fo.quasi_stationary(fo.NetworkSIS(star, beta=2)))
    holds(fo.extinction_time(model, method=method).mean(), truth)


def test_digits_use_the_exact_parameters():
    graph = nx.path_graph(4)
    nx.set_edge_attributes(graph, {(0, 1): "0.1", (1, 2): Fraction(1, 3), (2, 3): 2}, "w")
    model, reference = fo.NetworkSIS(graph, beta="0.7", weight="w"), Reference(graph, "0.7", weight="w")
    rate, law = reference.quasi_stationary()
    holds(fo.decay_rate(model, digits=35), rate, 1e-35)
    reference.check(fo.quasi_stationary(model, digits=35), law, 1e-34)
    holds(
        fo.decay_rate(fo.NetworkSIS(nx.empty_graph(2), beta=1, delta="1/3"), digits=40),
        mp.fdiv(1, 3, prec=400),
        1e-40,
    )


def test_spectrum_and_gap_see_the_modes_that_lumping_hides():
    import numpy as np

    graph = nx.star_graph(3)
    for epsilon in (0, 0.25):
        matrix = np.array(Reference(graph, 2, epsilon=epsilon).minus_generator.tolist(), dtype=float)
        truth = np.sort(np.linalg.eigvals(matrix).real)[1:]
        model = fo.NetworkSIS(graph, beta=2, epsilon=epsilon, start=[1])
        np.testing.assert_allclose([float(each) for each in fo.spectrum(model, 4)], truth[:4], rtol=1e-8, atol=0)
        assert float(fo.spectral_gap(model)) == pytest.approx(truth[0], rel=1e-8, abs=0)


def test_what_needs_no_solving_is_answered_at_any_size():
    model = fo.NetworkSIS(nx.cycle_graph(500), beta=2)
    assert fo.absorption(model)[0] == fo.stationary(model)[0] == 1
    assert fo.extinction_time(model.replace(start=[])).mean() == 0
    assert fo.extinction_time(model.replace(epsilon=1)).mean() == float("inf")


def test_many_components_are_solved_one_by_one():
    graph = nx.disjoint_union_all([nx.path_graph(3)] * 200 + [nx.cycle_graph(5), nx.empty_graph(50)])
    law = fo.quasi_stationary(fo.NetworkSIS(graph, beta=2))
    holds(law.decay_rate, Reference(nx.cycle_graph(5), 2).quasi_stationary()[0])
    assert [node for node, chance in law.node_probabilities.items() if chance] == list(range(600, 605))


def test_more_digits_than_a_large_graph_allows_are_refused():
    with pytest.raises(fo.FadeoutError, match="FADEOUT_MAX_PRECISE_WORK"):
        fo.decay_rate(fo.NetworkSIS(nx.cycle_graph(19), beta=1), digits=20)
