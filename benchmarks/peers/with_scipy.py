"""SciPy, with the routine that suits each matrix."""

import numpy as np
from mpmath import mp
from scipy import linalg
from scipy.sparse import diags_array
from scipy.sparse.linalg import LinearOperator, bicgstab, eigs, expm_multiply, splu


def factor(matrix):
    """On these M-matrices, pivots from the diagonal and an ordering of A + A' give less fill than the defaults."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def bands(matrix):
    return np.array([np.r_[0, matrix.diagonal(1)], matrix.diagonal(), np.r_[matrix.diagonal(-1), 0]])


def mean_time(problem):
    matrix = problem.negated_generator().tocsc()
    return lambda: factor(matrix).solve(np.ones(problem.size))[problem.start]


def banded_mean_time(problem):
    matrix = bands(problem.negated_generator())
    return lambda: linalg.solve_banded((1, 1), matrix, np.ones(problem.size), check_finite=False)[problem.start]


def krylov_mean_time(problem):
    waits = 1 / problem.outflow
    matrix = diags_array(waits) @ problem.negated_generator()

    def job():
        times, status = bicgstab(matrix, waits, rtol=1e-10, maxiter=2000)
        if status:
            raise ArithmeticError("bicgstab reports no convergence")
        return times[problem.start]

    return job


def decay_rate(problem, flux):
    matrix = problem.negated_generator().T.tocsc()

    def job():
        inverse = LinearOperator(matrix.shape, factor(matrix).solve, dtype=float)
        values, vectors = eigs(matrix, k=1, sigma=0, OPinv=inverse, ncv=4, v0=np.ones(problem.size))
        law = vectors[:, 0].real
        return law @ problem.exits / law.sum() if flux else values[0].real

    return job


def banded_decay_rate(problem, flux):
    up, down = problem.rates.diagonal(1), problem.rates.diagonal(-1)
    symmetric = problem.outflow, -np.sqrt(up * down)

    def eigenvalue():
        return linalg.eigvalsh_tridiagonal(*symmetric, select="i", select_range=(0, 0))[0]

    def exit_flux():
        vector = linalg.eigh_tridiagonal(*symmetric, select="i", select_range=(0, 0))[1][:, 0]
        with np.errstate(divide="ignore"):  # undo the symmetric scaling, in logarithms
            logs = np.log(np.abs(vector)) + np.r_[0, np.cumsum(np.log(up / down))] / 2
        return problem.exits[0] * mp.exp(logs[0] - np.logaddexp.reduce(logs))

    return exit_flux if flux else eigenvalue


def stationary(problem, likeliest):
    """The balance equations, with one state's weight fixed: the first, or one that is known to be the likeliest."""
    fixed = round(problem.sis["nodes"] * (1 - 1 / problem.sis["r0"])) if likeliest else 0
    others = np.delete(np.arange(problem.size), fixed)
    matrix, inflow = problem.negated_generator()[others][:, others].T, problem.rates[[fixed]].toarray()[0, others]
    matrix = bands(matrix) if problem.sis else matrix.toarray(order="F")

    def job():
        if problem.sis:
            weights = linalg.solve_banded((1, 1), matrix, inflow, check_finite=False)
        else:
            weights = linalg.lu_solve(linalg.lu_factor(matrix, overwrite_a=True, check_finite=False), inflow)
        return np.insert(weights, fixed, 1) / (1 + weights.sum())

    return job


def generator(problem):
    rates = problem.with_end()
    return (rates - diags_array(rates.sum(axis=1))) * problem.time


def dense_chance_ended(problem):
    matrix = generator(problem).toarray()
    return lambda: linalg.expm(matrix)[problem.start, -1]


def chance_ended(problem):
    matrix, law = generator(problem).T.tocsr(), 1.0 * (np.arange(problem.size + 1) == problem.start)
    return lambda: expm_multiply(matrix, law)[-1]
