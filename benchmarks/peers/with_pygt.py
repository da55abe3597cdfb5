"""PyGT's graph transformation, down to the start and the end. It takes branching chances by columns."""

import numpy as np
from PyGT.GT import blockGT
from scipy.sparse import csr_matrix, diags_array

from .sides import small


def mean_time(problem, block):
    rates = problem.with_end(restart=1.0)
    waits = 1 / rates.sum(axis=1)
    branching = csr_matrix((diags_array(waits) @ rates).T)
    if small(problem) and block > 1:
        branching = branching.toarray()
    removed = np.ones(problem.size + 1, bool)
    removed[[problem.start, -1]] = False

    def job():
        chances, times = blockGT(removed, branching, waits, block=block)
        return times[0] / chances[1, 0]

    return job
