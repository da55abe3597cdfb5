"""phasic's phase-type graphs. A graph keeps its elimination, so each run needs a new one."""

import os

os.environ["PHASIC_DISABLE_CACHE"] = "1"  # its cache on disk would turn a second run into a look-up

from phasic import Graph


def graph_of(problem):
    graph = Graph(1)
    vertices = [graph.find_or_create_vertex([state + 1]) for state in range(problem.size + 1)]
    graph.starting_vertex().add_edge(vertices[problem.start], 1.0)
    rates = problem.with_end().tocoo()
    for source, target, rate in zip(rates.row.tolist(), rates.col.tolist(), rates.data.tolist(), strict=True):
        vertices[source].add_edge(vertices[target], rate)
    return graph


def mean_time(problem):
    return graph_of(problem).expectation


def chance_ended(problem):
    graph = graph_of(problem)
    return lambda: graph.cdf(problem.time)
