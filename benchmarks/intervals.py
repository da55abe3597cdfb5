"""How often splitting's 95% interval holds the exact answer, on the graphs where it is most likely not to.

Each graph has twelve seeded runs: the decay rate and the mean extinction time in turn, two of them at the
default rtol of 5% and the rest at 10%. A refusal counts as a miss. It takes about five CPU-minutes.
"""

import time

import networkx as nx
import numpy as np
from harness import heading, options, ratio

import fadeout as fo


def linked_stars(first, second):
    graph = nx.disjoint_union(nx.star_graph(first), nx.star_graph(second))
    graph.add_edge(0, first + 1)
    return graph


def weak_bridge(size, weight):
    graph = nx.barbell_graph(size, 0)
    nx.set_edge_attributes(graph, 1, "weight")
    graph[size - 1][size]["weight"] = weight
    return graph


def uneven(graph, beta, seed):
    """Log-normal weights, which span a factor of a hundred or so, and uneven cure rates."""
    rng = np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {link: rng.lognormal(0, 1.2) for link in graph.edges}, "weight")
    return fo.NetworkSIS(graph, beta=beta, weight="weight", delta={node: rng.uniform(0.5, 2) for node in graph})


FAMILIES = {
    "stars": lambda: [
        fo.NetworkSIS(nx.star_graph(100), beta=0.5),
        fo.NetworkSIS(nx.star_graph(30), beta=2, start=[1]),
        fo.NetworkSIS(nx.star_graph(200), beta=0.35),
        fo.NetworkSIS(linked_stars(40, 25), beta=0.7),
    ],
    "barbells": lambda: [
        fo.NetworkSIS(nx.barbell_graph(7, 2), beta=2),
        fo.NetworkSIS(nx.barbell_graph(12, 0), beta=0.5),
        fo.NetworkSIS(nx.barbell_graph(8, 3), beta=0.9),
        fo.NetworkSIS(nx.barbell_graph(16, 1), beta=0.25),
    ],
    "rings": lambda: [
        fo.NetworkSIS(nx.cycle_graph(16), beta=5),
        fo.NetworkSIS(nx.cycle_graph(18), beta=2.5, start=[0]),
        fo.NetworkSIS(nx.cycle_graph(14), beta=1.2),
        fo.NetworkSIS(nx.cycle_graph(14, nx.DiGraph), beta=12),
    ],
    "bipartite": lambda: [
        fo.NetworkSIS(nx.complete_bipartite_graph(40, 60), beta=0.05),
        fo.NetworkSIS(nx.complete_bipartite_graph(3, 60), beta=0.4),
        fo.NetworkSIS(nx.complete_bipartite_graph(10, 20), beta=0.3, start=[29]),
        fo.NetworkSIS(nx.complete_bipartite_graph(2, 40), beta=0.6),
    ],
    "weighted": lambda: [
        fo.NetworkSIS(weak_bridge(8, 0.01), beta=1, weight="weight"),
        uneven(nx.florentine_families_graph(), 4, seed=1),
        uneven(nx.wheel_graph(16), 1.5, seed=2),
        uneven(nx.gnp_random_graph(15, 0.3, seed=3, directed=True), 1.5, seed=3),
    ],
}
QUESTIONS = (fo.decay_rate, lambda model, **how: fo.extinction_time(model, **how).mean())


def trials(models, runs, first_seed):
    """For each run: whether its interval held, and its error over the half-width."""
    for number, model in enumerate(models):
        exact = [ask(model, method="exact") for ask in QUESTIONS]
        for run in range(runs):
            how = {"rtol": 0.1 if run > 1 else 0.05, "rng": first_seed + 100 * number + run}
            try:
                found, truth = QUESTIONS[run % 2](model, method="splitting", **how), exact[run % 2].value
            except fo.FadeoutError as error:
                print(f"  refused: {error}")
                yield False, np.nan
            else:
                yield found.lower <= truth <= found.upper, float((found.value / truth - 1) / found.error)


def main():
    chosen = options(__doc__, *((f"--{name}", "this family (by default, all)") for name in FAMILIES))
    held = []
    for place, (name, models) in enumerate(FAMILIES.items()):
        if getattr(chosen, name) or not any(getattr(chosen, each) for each in FAMILIES):
            heading(name)
            began, some = time.perf_counter(), models()[:1] if chosen.quick else models()
            hits, errors = np.array(list(trials(some, 2 if chosen.quick else 12, 1000 * place)), dtype=float).T
            print(
                f"  {hits.sum():.0f} of {len(hits)} held, in {time.perf_counter() - began:.0f} s. "
                f"Errors in half-widths: mean {np.nanmean(errors):+.2f}, worst {np.nanmax(np.abs(errors)):.2f}"
            )
            ratio("coverage", hits.mean(), at_least=None if chosen.quick else 0.85)
            held.extend(hits)
    heading(f"all {len(held)} runs")
    ratio("coverage", np.mean(held), at_least=None if chosen.quick else 0.9)


if __name__ == "__main__":
    main()
