"""deeptime, which works in discrete time: it is given the uniformised chain."""

import numpy as np
from deeptime.markov.tools import analysis
from scipy.sparse import csr_matrix

from .problem import uniformised


def steps(rates):
    """The transition matrix, dense where that is faster, and the steps in a unit of time."""
    matrix, pace = uniformised(rates)
    return (matrix.toarray() if matrix.shape[0] <= 600 else csr_matrix(matrix)), pace


def mean_time(problem):
    matrix, pace = steps(problem.with_end())
    return lambda: analysis.mfpt(matrix, problem.size)[problem.start] / pace


def decay_rate(problem):
    matrix, pace = steps(problem.with_end())
    return lambda: (1 - np.sort(analysis.eigenvalues(matrix, k=2).real)[0]) * pace


def stationary(problem):
    matrix, _ = steps(problem.rates)
    return lambda: analysis.stationary_distribution(matrix, check_inputs=False)
