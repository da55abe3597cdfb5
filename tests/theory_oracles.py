"""Answers for the theory's tests, from exact matrices and without the package's recursions."""

from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from flint import ctx, fmpq, fmpq_mat, fmpq_poly
from mpmath import MPContext

import fadeout as fo

mp = MPContext()
mp.dps = 180


def number(value):
    if isinstance(value, Fraction | fmpq):
        return mp.mpf(int(value.numerator)) / int(value.denominator)
    return mp.mpmathify(getattr(value, "value", value))


def holds(found, truth, rtol=1e-11):
    """The Estimate's interval holds the truth, and is narrow."""
    truth = number(truth)
    slack = abs(truth) * mp.mpf(10) ** -85
    assert number(found.lower) - slack <= truth <= number(found.upper) + slack, (found, mp.nstr(truth, 20))
    assert number(found.upper) - number(found.lower) <= 2 * rtol * abs(truth), found


def all_hold(found, truths, rtol=1e-11):
    for one, truth in zip(found, truths, strict=True):
        holds(one, truth, rtol)


def sis_rates(n, r0, epsilon=0, delta=1):
    beta = Fraction(r0) * Fraction(delta) / n
    return [(beta * k + Fraction(epsilon)) * (n - k) for k in range(n + 1)], [Fraction(delta) * k for k in range(n + 1)]


def random_rates(seed, n, decades, ends):
    rng = np.random.default_rng(seed)
    birth, death = (
        [int(m) * Fraction(10) ** int(e) for m, e in zip(rng.integers(1, 99, n), powers, strict=True)]
        for powers in rng.integers(-decades, decades + 1, (2, n))
    )
    return [0 if ends else birth[0], *birth[1:], 0], [0, *death]


def ladder(birth, death):
    """The rates of a birth-death chain as a matrix."""
    n = len(birth)
    return [[birth[i] if j == i + 1 else death[i] if j == i - 1 else 0 for j in range(n)] for i in range(n)]


def minus_generator(rates):
    rows = [[Fraction(rate) for rate in row] for row in rates]
    return [[sum(row) - row[i] if j == i else -row[j] for j in range(len(row))] for i, row in enumerate(rows)]


def polynomial(matrix):
    """det(x + matrix), lowest power first."""
    exact = fmpq_mat([[fmpq(-a.numerator, a.denominator) for a in row] for row in matrix])
    return [Fraction(int(c.p), int(c.q)) for c in exact.charpoly().coeffs()]


def eigenvalues(rates):
    """The non-zero eigenvalues of minus the generator, by real part."""
    coefficients = polynomial(minus_generator(rates))
    while not coefficients[0]:
        coefficients.pop(0)
    with ctx.workprec(420):
        roots = fmpq_poly([fmpq(c.numerator, c.denominator) for c in coefficients]).complex_roots()
    values = [-mp.mpc(z.real.mid(), z.imag.mid()) for z, repeats in roots for _ in range(repeats)]
    return sorted(values, key=lambda z: (mp.mpf(mp.nstr(z.real, 90)), z.imag))


def rates_of(birth, death):
    return [z.real for z in eigenvalues(ladder(birth, death))]


def epidemic_chain(scale, size, leak):
    """The slides' epidemic on S < size and 1 <= I <= size."""
    index = np.arange(size * size)
    s, i = index // size, index % size + 1
    infection = 4 / scale * s * i
    bands = [scale * (s < size - 1)[:-size], (infection * (i < size))[size - 1 :], (2.0 * i * (i > 1))[1:]]
    rates = sp.diags_array(bands, offsets=[size, 1 - size, -1], dtype=float)
    exits = 2.0 * (i == 1) + leak * (scale * (s == size - 1) + infection * (i == size))
    return fo.Chain(rates, exits=exits, start=scale // 2 * size + scale // 2 - 1)
