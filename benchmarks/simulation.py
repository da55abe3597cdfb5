"""Simulated events a second, beside EoN's fast_SIS, and what splitting costs in such events."""

import networkx as nx
import numpy as np
from harness import heading, options, ratio, report, timed

import fadeout as fo


def events_a_second(name, model, events):
    """Every event is kept, as EoN keeps them, and the time includes setting up."""
    fo.simulate(model, max_events=1)
    run = timed(lambda: int(fo.simulate(model, max_events=events, rng=1).events.sum()))
    report(name, run.seconds, note=f"{run.result / run.seconds:.3g} events a second")
    return run.result / run.seconds


def regular(nodes, beta):
    return fo.NetworkSIS(nx.random_regular_graph(4, nodes, seed=1), beta=beta)


def against_eon(events, until):
    heading("SIS on a 4-regular graph of 10,000 nodes, beta = 0.5")
    ours = events_a_second("fadeout", regular(10_000, 0.5), events)
    try:
        import EoN
    except ImportError:
        print("  EoN is not installed: skipped")
        return ours
    graph = nx.random_regular_graph(4, 10_000, seed=1)
    run = timed(lambda: EoN.fast_SIS(graph, 0.5, 1, initial_infecteds=list(graph), tmax=until), budget=3)
    times, _, infected = run.result
    report("EoN fast_SIS", run.seconds, note=f"{len(times) / run.seconds:.3g} events a second")
    marks = np.linspace(until / 2, until, 50)
    mean = fo.simulate(regular(10_000, 0.5), times=marks, rng=1)[0]["infected"].mean()
    print(f"  mean infected in the second half: {mean:.0f}, and EoN's {np.interp(marks, times, infected).mean():.0f}")
    ratio("times as many events", ours * run.seconds / len(times), at_least=100)
    return ours


def other_graphs(events, large):
    heading("The cost of an event on other graphs, beta = 0.5")
    events_a_second("4-regular, 1,000 nodes", regular(1000, 0.5), events)
    events_a_second(f"4-regular, {large:,} nodes", regular(large, 0.5), events)
    events_a_second(f"star, {large:,} leaves", fo.NetworkSIS(nx.star_graph(large), beta=0.5), events)
    hubs = nx.barabasi_albert_graph(large, 2, seed=1)
    events_a_second(f"scale-free, {large:,} nodes", fo.NetworkSIS(hubs, beta=0.5), events)


def splitting(nodes, events):
    heading(f"Splitting to 5% on a 4-regular graph of {nodes:,} nodes, beta = 0.4755, on one thread")
    model = regular(nodes, 0.4755)
    fo.decay_rate(regular(30, 1), method="splitting", rtol=0.25, rng=1, workers=1)
    plain = timed(lambda: int(fo.simulate(model, events // 100_000, max_events=100_000, times=[], rng=1).events.sum()))
    report("plain simulation, keeping nothing", plain.seconds, note=f"{plain.result:,} events")
    run = timed(lambda: fo.decay_rate(model, method="splitting", rng=1, workers=1), repeats=1)
    report("splitting", run.seconds, note=repr(run.result))
    ratio("its time, in plain events", run.seconds * plain.result / plain.seconds, at_most=5_000_000_000)


if __name__ == "__main__":
    chosen = options(__doc__, ("--events", "only the events a second"), ("--splitting", "only splitting"))
    events = 500_000 if chosen.quick else 10_000_000
    if not chosen.splitting:
        against_eon(events, 4 if chosen.quick else 30)
        other_graphs(events, 10_000 if chosen.quick else 100_000)
    if not chosen.events:
        splitting(100 if chosen.quick else 1000, events)
