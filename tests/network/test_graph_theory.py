import math
import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import fadeout as fo
from fadeout.theory.graphs import lifetime_constant, threshold_bound


@pytest.mark.parametrize(
    ("graph", "largest"),
    [
        (nx.star_graph(49), 7),
        (nx.complete_bipartite_graph(4, 400), 40),
        (nx.path_graph(5000), 2 * math.cos(math.pi / 5001)),
        (nx.cycle_graph(7, nx.DiGraph), 1),
        (nx.disjoint_union(nx.star_graph(8), nx.complete_graph(4)), 3),
    ],
)
def test_threshold_bound(graph, largest):
    bound = threshold_bound(graph)
    assert bound.lower <= (1 + 3e-16) / largest and (1 - 3e-16) / largest <= bound.upper and bound.error < 1e-9


@pytest.mark.parametrize("size", [20, 350])
def test_threshold_bound_with_weights_and_cure_rates(size):
    graph, rng = nx.gnp_random_graph(size, 4 / size, seed=1, directed=True), np.random.default_rng(1)
    nx.set_edge_attributes(graph, {link: rng.uniform(0.1, 5) for link in graph.edges}, "w")
    cure = rng.uniform(1, 3, size)
    truth = 1 / np.linalg.eigvals(nx.to_numpy_array(graph, weight="w") / cure).real.max()
    model = fo.NetworkSIS(graph, beta=1, weight="w", delta=dict(enumerate(cure)))
    assert float(threshold_bound(model)) == pytest.approx(truth, rel=1e-10, abs=0)


def test_without_a_cycle_there_is_no_epidemic():
    assert threshold_bound(nx.path_graph(4, nx.DiGraph)) == threshold_bound(nx.empty_graph(2)) == math.inf


@pytest.mark.parametrize(("sizes", "width"), [((10, 14, 18, 22, 26), 0.3), ((50, 100, 150, 200), 0.02)])
def test_the_constant_of_complete_graphs(sizes, width):
    found = lifetime_constant(map(nx.complete_graph, sizes), beta=lambda graph: 3 / len(graph))
    assert found.lower <= math.log(3) + 1 / 3 - 1 <= found.upper and found.error < width


@pytest.mark.parametrize(
    ("graphs", "options", "message"),
    [
        ([nx.path_graph(3)] * 5, {"beta": 1}, "1 different sizes"),
        (nx.path_graph(3), {"beta": 1}, "list of graphs"),
        ([nx.path_graph(3)], {"beta": 1, "r0": 2}, "not both"),
    ],
)
def test_a_bad_family(graphs, options, message):
    with pytest.raises(fo.FadeoutError, match=message):
        lifetime_constant(graphs, **options)


def test_the_example_compares_the_families(tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "lifetime_constants.py"))
    found = {family: constants[0] for family, constants in example["main"](tmp_path, small=True).items()}
    example["plt"].close("all")
    assert len(found) == 6 and (tmp_path / "lifetime-constants.png").stat().st_size > 10_000
    assert found["complete"].lower <= math.log(2) + 1 / 2 - 1 <= found["complete"].upper
    assert found["ring"].lower <= 0 <= found["ring"].upper  # beta = 1 is below a ring's threshold of 1.65
