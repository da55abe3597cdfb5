"""EoN's two exact simulators. Its default stops a run at time 100, so that limit is lifted."""

import math

import EoN
import numpy as np


def simulate(problem, method):
    graph, beta, simulator = problem.network["graph"], problem.network["beta"], getattr(EoN, method)

    def job():
        options = {"initial_infecteds": list(graph), "tmax": math.inf, "rng": np.random.default_rng(1)}
        return np.mean([simulator(graph, beta, 1.0, **options)[0][-1] for _ in range(problem.runs)])

    return job
