"""The exact methods on networks, and sweeps on a stored chain: speed against SciPy, and peak memory."""

import os
import time
from pathlib import Path

import harness
import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigs

import fadeout as fo

SEIR = Path(__file__).parent.parent / "examples" / "seir.toml"


def by_scipy(graph, beta):
    """Build the generator on the living states, with NumPy and no Python loop over them, and ask ARPACK."""
    states = np.arange(1, 2 ** len(graph), dtype=np.int32)
    rows, columns, rates, leaving = [], [], [], np.zeros(len(states))
    for node in graph:
        neighbours = sum(1 << other for other in graph[node])
        rate = np.where(states >> node & 1, 1.0, beta * np.bitwise_count(states & neighbours))
        targets = states ^ (1 << node)
        keep = (rate > 0) & (targets > 0)
        leaving += rate
        rows.append(states[keep] - 1)
        columns.append(targets[keep] - 1)
        rates.append(rate[keep])
    entries = np.concatenate([*rates, -leaving])
    places = np.concatenate([*rows, states - 1]), np.concatenate([*columns, states - 1])
    generator = sp.csr_array((entries, places), shape=(len(states),) * 2)
    return -eigs(generator, k=1, which="LR", tol=1e-10, return_eigenvectors=False)[0].real


def against_scipy(name, graph, beta):
    harness.heading(f"Decay rate, {name} ({len(graph)} nodes), beta = {beta}")
    ours = harness.timed(lambda: fo.decay_rate(fo.NetworkSIS(graph, beta=beta)))
    theirs = harness.timed(lambda: by_scipy(graph, beta))
    apart = float(harness.relative_error(theirs.result, ours.result))
    harness.report("fadeout", ours.seconds, note=repr(ours.result))
    harness.report("SciPy: build, then eigs", theirs.seconds, note=f"they differ by {apart:.2g}")
    harness.ratio("times faster", theirs.seconds / ours.seconds, at_least=5)


def on_masks(nodes, question):
    model = fo.NetworkSIS(nx.random_regular_graph(3, nodes, seed=1), beta=1)
    began = time.perf_counter()
    answer = fo.extinction_time(model).mean() if question == "mean" else fo.quasi_stationary(model).decay_rate
    return answer, time.perf_counter() - began


def mask_memory(nodes):
    harness.heading(f"A 3-regular graph of {nodes} nodes, beta = 1")
    for question, name in (("law", "quasi-stationary law and decay rate"), ("mean", "mean time")):
        (answer, seconds), peak = harness.isolated(on_masks, nodes, question)
        harness.report(name, seconds, note=repr(answer))
        harness.ratio("peak memory, GB", peak, at_most=4)


def on_seir(side, method):
    os.environ["FADEOUT_MAX_MEMORY"] = "4e9"
    model = fo.read_population(SEIR).replace(N=side * 3 // 4, limits=dict.fromkeys("SEI", side - 1))
    began = time.perf_counter()
    return fo.decay_rate(model, rtol=1e-6, method=method), time.perf_counter() - began


def seir_memory(side, method):
    harness.heading(f"Decay rate of the SEIR example on {side**3:,} states, with 4 GB allowed")
    (rate, seconds), peak = harness.isolated(on_seir, side, method)
    harness.report("fadeout", seconds, note=f"{rate!r} by {rate.method}")
    harness.ratio("peak memory, GB", peak, at_most=4)


def main():
    options = harness.options(__doc__, ("--large", "26 nodes and 5,000,000 states: minutes"))
    fo.decay_rate(fo.NetworkSIS(nx.cycle_graph(14), beta=1))
    if options.quick:
        against_scipy("Heawood graph", nx.heawood_graph(), 0.5)
    else:
        against_scipy("dodecahedron", nx.dodecahedral_graph(), 0.5)
    nodes, side = (16, 24) if options.quick else (26, 171) if options.large else (22, 80)
    mask_memory(nodes)
    seir_memory(side, None if options.large else "sweeps")


if __name__ == "__main__":
    main()
