"""Laws at a time in ball arithmetic, and checks that an answer's stated error holds."""

from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, ctx, fmpq
from mpmath import mp, mpf

BITS = 1500


def _ball(number):
    number = Fraction(number)
    return arb(fmpq(number.numerator, number.denominator))


def _plain(ball):
    assert ball.rad() <= abs(ball.mid()) * 2.0**-200 or ball.abs_upper() < arb(2) ** (400 - ctx.prec)
    mantissa, exponent = ball.mid().man_exp()
    return mp.ldexp(int(mantissa), int(exponent)) if ball.rad() <= abs(ball.mid()) * 2.0**-200 else None


def generator(rates):
    size = len(rates)
    rows = [[Fraction(rates[i][j]) * (i != j) for j in range(size)] for i in range(size)]
    return [[-sum(row) if i == j else row[j] for j in range(size)] for i, row in enumerate(rows)]


def sis_rates(nodes, r0, epsilon=0):
    rates = np.full((nodes + 1, nodes + 1), Fraction(0))
    for k in range(nodes):
        rates[k, k + 1] = (Fraction(r0) * k / nodes + Fraction(epsilon)) * (nodes - k)
        rates[k + 1, k] = Fraction(k + 1)
    return rates


def law_at(matrix, start, time, discrete=False, bits=BITS):
    """Row `start` of exp(Q time), or of P^time. An entry too small for this many bits is None."""
    before, ctx.prec = ctx.prec, bits
    try:
        rows = matrix if discrete else generator(matrix)
        balls = arb_mat([[_ball(entry) for entry in row] for row in rows])
        power = balls ** int(time) if discrete else (balls * _ball(time)).exp()
        with mp.workprec(bits):
            return [_plain(power[start, j]) for j in range(len(rows))]
    finally:
        ctx.prec = before


def assert_holds(estimate, truth, width=1e-8):
    """The interval holds the truth, and is no wider than `width` of it."""
    with mp.workprec(400):
        truth = mpf(truth)
        slack = abs(truth) * mpf(2) ** -200
        assert estimate.lower - slack <= truth <= estimate.upper + slack, f"{estimate!r} misses {truth}"
        assert estimate.upper - estimate.lower <= width * abs(truth), f"{estimate!r} is too wide"


def assert_law(law, truths, width=1e-8):
    assert law.entrywise
    for state, truth in zip(law.states.tolist(), truths, strict=True):
        if truth is None:
            assert law[state] < 1e-200
        else:
            assert_holds(law[state], truth, width)
