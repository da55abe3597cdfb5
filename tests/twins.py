"""Plain, slow twins of the engines, in exact fractions or far too many bits, and models with known answers."""

from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from flint import arb_mat, ctx, fmpq, fmpq_mat
from mpmath import mp, mpf


def rational(number):
    number = Fraction(number)
    return fmpq(number.numerator, number.denominator)


def generator(rates, exits, shift=0):
    """Minus the generator, plus a shift, exactly. `rates` is a dense matrix whose diagonal is ignored."""
    n = len(exits)
    rows = [[-rational(rates[i][j]) if i != j else fmpq(0) for j in range(n)] for i in range(n)]
    for i, row in enumerate(rows):
        row[i] = rational(exits[i]) + rational(shift) - sum(row)
    return fmpq_mat(rows)


def solve(matrix, vector, left=False):
    column = fmpq_mat([[rational(each)] for each in vector])
    solved = (matrix.transpose() if left else matrix).solve(column)
    return [Fraction(int(each.p), int(each.q)) for each in solved.entries()]


def limit_law(rates, exits, start, squarings=900):
    """The decay rate and the law given survival: the start times an enormous power of the inverse."""
    n = len(exits)
    with ctx.workprec(squarings + 300), mp.workdps(80):
        power = inverse = arb_mat(generator(rates, exits).inv())
        for _ in range(squarings):
            power = (power * power).mid()
            power = (power / sum(power.entries())).mid()
        row = arb_mat([[power[start, j] for j in range(n)]])
        row /= sum(row.entries())
        numbers = [1 / sum((row * inverse).entries()), *row.entries()]
        rate, *law = (mp.ldexp(*map(int, each.mid().man_exp())) for each in numbers)
    return rate, law


def number(value):
    value = getattr(value, "value", value)
    return mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else mpf(value)


def error(found, truth):
    with mp.workdps(150):
        found, truth = number(found), number(truth)
        return abs(found / truth - 1) if truth else mpf(0 if found == 0 else "inf")


def holds(estimate, truth):
    with mp.workdps(150):
        truth = number(truth)
        return estimate.lower <= truth * (1 + mpf("1e-75")) and truth * (1 - mpf("1e-75")) <= estimate.upper


def check(estimate, truth, rtol):
    """The value is right to `rtol`, and its interval holds the truth and is no wider than 1000 times that."""
    assert error(estimate, truth) <= rtol, (estimate, truth)
    assert holds(estimate, truth), (estimate.lower, truth, estimate.upper)
    assert estimate.error <= 1000 * rtol, estimate.error


def sis_rates(nodes, r0):
    k = np.arange(nodes + 1.0)
    return r0 * k * (nodes - k) / nodes, k


def walk_rates(top, up, down):
    return np.r_[0, np.full(top - 1, float(up)), 0], np.r_[0, np.full(top, float(down))]


def living_part(birth, death):
    """A birth-death chain without its state 0: sparse rates, and exit rates."""
    rates = sp.diags_array([birth[1:-1], death[2:]], offsets=[1, -1])
    return sp.csr_array(rates), np.r_[death[1], np.zeros(len(death) - 2)]


def independent(*parts):
    """Birth-death chains side by side, which end when the first does. Rates add, and laws multiply."""
    rates, exits = sp.csr_array((1, 1)), np.zeros(1)
    for part in parts:
        own, own_exits = living_part(*part)
        rates, exits = sp.kronsum(own, rates), np.add.outer(exits, own_exits).ravel()
    return sp.csr_array(rates), exits


def random_rates(rng, size, density, decades):
    """Dense rates and exits whose sizes are spread over 10 ** -decades to 10 ** decades. Every state can exit."""
    rates = 10.0 ** rng.uniform(-decades, decades, (size, size)) * (rng.random((size, size)) < density)
    exits = 10.0 ** rng.uniform(-decades, decades, size) * (rng.random(size) < 0.2)
    order = rng.permutation(size)
    for later, earlier in zip(order[1:], order[:-1], strict=True):
        rates[later, earlier] = 10.0 ** rng.uniform(-decades, decades)
    exits[order[0]] = 10.0 ** rng.uniform(-decades, decades)
    np.fill_diagonal(rates, 0)
    return rates, exits
