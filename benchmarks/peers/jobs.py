"""The jobs. For each question there is an easy one, on which any sound method is right, and a hard or a large one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import main_job
import networkx as nx
import numpy as np
import scipy.sparse as sp
from mpmath import mp

from . import truths
from .problem import Problem


@dataclass(frozen=True)
class Job:
    question: str
    title: str
    build: Callable  # from a size to a Problem
    size: int
    small: int  # the size for warming up, and for --quick
    truth: Callable


def sis(nodes, r0, epsilon=0, time=None):
    k = np.arange(0.0 if epsilon else 1.0, nodes + 1)
    rates = sp.diags_array([((r0 / nodes * k + epsilon) * (nodes - k))[:-1], k[1:]], offsets=[1, -1]).tocsr()
    exits = np.zeros(k.size) if epsilon else 1.0 * (k == 1)
    return Problem(rates, exits, k.size - 1, time, sis={"nodes": nodes, "r0": r0, "epsilon": epsilon})


def epidemic(size, time=None):
    return Problem(*main_job.epidemic(size), start=size // 2 * size + size // 2 - 1, time=time)


def network(nodes, beta):
    """SIS on the first nodes of the Frucht graph, whose twelve have no symmetry. State i is the bit mask i + 1."""
    graph = nx.Graph(nx.frucht_graph().subgraph(range(nodes)))
    masks = np.arange(2**nodes)
    infected = masks[:, None] >> np.arange(nodes) & 1
    flips = np.where(infected, 1.0, beta * infected @ nx.to_numpy_array(graph, nodelist=range(nodes)))
    targets = masks[:, None] ^ 1 << np.arange(nodes)
    rates = sp.csr_array((flips.ravel(), (masks.repeat(nodes), targets.ravel())))
    rates.eliminate_zeros()
    exits = rates[1:, [0]].toarray().ravel()
    return Problem(rates[1:, 1:], exits, masks.size - 2, network={"graph": graph, "beta": beta})


def simulated(runs):
    return replace(network(12, 0.75), runs=runs)


def dense(size):
    """A reversible chain in which every state leads to every other."""
    rng = np.random.default_rng(1)
    flows = np.triu(rng.integers(1, 100, (size, size)), 1)
    rates = (flows + flows.T) / 2.0 ** rng.integers(0, 4, (size, 1))
    return Problem(sp.csr_array(rates), np.zeros(size), dense=rates)


def sis_rate(problem):
    return main_job.true_sis_rate(problem.sis["nodes"], problem.sis["r0"])


def sis_time(problem):
    with mp.workdps(40):
        return 1 / sis_rate(problem)


QUESTIONS = {
    "mean_time": "Mean time to extinction",
    "decay_rate": "Decay rate",
    "stationary": "Stationary law",
    "chance_ended": "Chance of extinction by a given time",
    "simulate": "Mean time by simulation",
}
JOBS = {
    "mean-easy": Job("mean_time", "SIS at r0 = 0.5", partial(sis, r0=0.5), 128, 16, sis_time),
    "mean-sis": Job("mean_time", "SIS at r0 = 2", partial(sis, r0=2), 1024, 16, sis_time),
    "mean-grid": Job("mean_time", "the epidemic with immigration", epidemic, 256, 8, truths.mean_time),
    "mean-network": Job("mean_time", "SIS on the Frucht graph", partial(network, beta=0.75), 12, 6, truths.mean_time),
    "rate-easy": Job("decay_rate", "SIS at r0 = 0.5", partial(sis, r0=0.5), 128, 16, truths.decay_rate),
    "rate-sis": Job("decay_rate", "SIS at r0 = 2", partial(sis, r0=2), 2**20, 2**12, sis_rate),
    "rate-grid": Job("decay_rate", "the epidemic with immigration", epidemic, 256, 16, truths.decay_rate),
    "law-dense": Job("stationary", "a dense chain", dense, 500, 20, truths.reversible_law),
    "law-sis": Job(
        "stationary", "SIS with self-infection", partial(sis, r0=2, epsilon=2.0**-30), 1024, 16, truths.reversible_law
    ),
    "chance-easy": Job(
        "chance_ended", "SIS at r0 = 1, t = 10", partial(sis, r0=1, time=10), 128, 16, truths.chance_ended
    ),
    "chance-rare": Job(
        "chance_ended", "SIS at r0 = 4, t = 100", partial(sis, r0=4, time=100), 128, 16, truths.chance_ended
    ),
    "chance-grid": Job(
        "chance_ended", "the epidemic with immigration, t = 10", partial(epidemic, time=10), 64, 8, truths.chance_ended
    ),
    "simulate": Job("simulate", "SIS on the Frucht graph", simulated, 1000, 20, truths.mean_time),
}
