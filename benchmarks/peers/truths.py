"""The true answers, found without fadeout. A is the negated generator on the living states."""

import numpy as np
from flint import arb, ctx
from mpmath import mp, mpf
from scipy.sparse.linalg import splu

from .problem import uniformised

BITS = 192
RESIDUAL = 1e-20
balls = np.frompyfunc(arb, 1, 1)
middles = np.frompyfunc(arb.mid, 1, 1)


def as_mpf(ball):
    with mp.workdps(40):
        return mpf(ball.mid().str(35, radius=False))


def refined_solver(problem):
    """Solves A x = b for a positive b, refining SuperLU's answer with residuals in ball arithmetic.

    The inverse of A has no negative entry, so a residual below RESIDUAL * b proves that relative error in each entry.
    """
    matrix = problem.negated_generator()
    factor, entries = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A"), balls(matrix.data)

    def solve(b):
        x, residual = balls(np.zeros(problem.size)), b
        for _ in range(40):
            x = middles(x + balls(factor.solve(residual.astype(float))))
            residual = b - np.add.reduceat(entries * x[matrix.indices], matrix.indptr[:-1])
            if all(abs(left) < RESIDUAL * right for left, right in zip(residual, b, strict=True)):
                return x
        raise ArithmeticError("the reference solve did not converge")

    return solve


def mean_time(problem):
    with ctx.workprec(BITS):
        return as_mpf(refined_solver(problem)(balls(np.ones(problem.size)))[problem.start])


def decay_rate(problem):
    """Inverse iteration, until the least and the greatest ratio of two iterates, which enclose the rate, agree."""
    with ctx.workprec(BITS):
        solve, x = refined_solver(problem), balls(np.ones(problem.size))
        for _ in range(200):
            before, x = x, solve(x)
            ratios = middles(before / x)
            if ratios.max() / ratios.min() - 1 < 100 * RESIDUAL:
                return as_mpf(ratios[0])
    raise ArithmeticError("the reference iteration did not converge")


def reversible_law(problem):
    """The stationary law by detailed balance between each state and the next."""
    with mp.workdps(40):
        weights = [mpf(1)]
        for up, down in zip(problem.rates.diagonal(1), problem.rates.diagonal(-1), strict=True):
            weights.append(weights[-1] * float(up) / float(down))
        total = mp.fsum(weights)
        return [weight / total for weight in weights]


def chance_ended(problem):
    """Uniformisation, a sum of positive terms, in long doubles (64 bits of mantissa on x86)."""
    steps, pace = uniformised(problem.with_end())
    forward, law = steps.T.tocsr().astype(np.longdouble), np.zeros(problem.size + 1, np.longdouble)
    law[problem.start] = 1
    with mp.workdps(40):
        expected = mpf(float(pace * problem.time))
        weight, total, count = mp.exp(-expected), mpf(0), 0
        while count < expected or weight > RESIDUAL * total / expected:
            numerator, denominator = law[-1].as_integer_ratio()
            total += weight * numerator / denominator
            law, count = forward @ law, count + 1
            weight *= expected / count
        return total
