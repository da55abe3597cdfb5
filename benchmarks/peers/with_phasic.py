"""phasic's phase-type graphs. A graph keeps its elimination, so each run needs a new one."""

from phasic import Graph


def graph_of(problem):
    graph = Graph(1)
    vertices = [graph.find_or_create_vertex([state + 1]) for state in range(problem.size + 1)]
    graph.starting_vertex().add_edge(vertices[problem.start], 1.0)
    rates = problem.with_end().tocoo()
    for source, target, rate in zip(rates.row.tolist(), rates.col.tolist(), rates.data.tolist(), strict=True):
        vertices[source].add_edge(vertices[target], rate)
    return graph


def mean_time(problem, reorder):
    graph = graph_of(problem)
    graph.dyn_ordering = reorder
    return graph.expectation


def chance_ended(problem):
    """It takes steps of one length. Error and time both follow that length, so no other setting is better."""
    graph = graph_of(problem)
    return lambda: graph.cdf(problem.time)
