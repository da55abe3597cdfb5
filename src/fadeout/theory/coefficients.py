"""The coefficients c_k(j) and f_k of Van Mieghem's polynomials.

The chain on 0..N steps up at p_j and down at q_j. His Theorem 2 splits the recursion (15) into two with positive
terms. Dividing c_k(j) by q_1 ... q_j gives C_k(j), whose sum over j is f_k, and they become

    B_k(j + 1) = B_k(j) + C_(k-1)(j),    C_k(j + 1) = (p_j C_k(j) + B_k(j + 1)) / q_(j+1).

Each term of a C passes each state once, so the error is 2 r + 3 units a state at every order, for rates off by r.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import accumulate, islice
from operator import mul as times
from typing import Any

import numpy as np

from .. import _progress
from .._exact import whole
from .._limits import DIGITS, PRECISE_WORK, Limit
from .._precision import DOUBLE, Real, compound, roundoff, working
from ..engines.arithmetic import add, div, mul
from ..engines.jit import kernel, run
from ..engines.vector import Vector, scalar
from ..models.base import Model
from ..models.process import Process
from ..questions.request import read_options
from .estimates import Estimates
from .ladders import exact_steps, steps
from .settling import settle

SERIES_WORK = Limit("FADEOUT_MAX_SERIES_WORK", 10**10, "steps of a recursion")

_METHOD = "Van Mieghem's recursions"


class Coefficients(Estimates):
    """Estimates that can also be had as exact fractions.

    >>> import fadeout as fo
    >>> fo.theory.characteristic_coefficients(fo.SIS(2, beta="1/3")).fractions()
    [Fraction(1, 1), Fraction(5, 3), Fraction(1, 2)]
    """

    def __init__(self, values: Vector, error: Real, exact: Callable[[], list[Fraction]]) -> None:
        super().__init__(values, error, _METHOD)
        self._exact = exact

    def fractions(self) -> list[Fraction]:
        """The exact values. A rate given as a float stands for the binary number that it is."""
        return self._exact()


def characteristic_coefficients(
    model: Model,
    order: int | None = None,
    *,
    rtol: Any = None,
    digits: int | None = None,
    progress: bool = False,
) -> Coefficients:
    """f_0 to f_order of (24), or all of them. The roots of their polynomial are the generator's non-zero eigenvalues.

    For a model that ends, f_0 is 1 and f_1 is the mean time from the top state.

    >>> import fadeout as fo
    >>> f"{fo.theory.characteristic_coefficients(fo.SIS(10000, r0=2), 2)[1]:.6e}"
    '3.371666e+837'
    """
    request = read_options("characteristic_coefficients", model, rtol, digits, progress=progress)
    order = None if order is None else whole(order, "order")

    def attempt(process: Process) -> Coefficients:
        p, q, rounding = steps(process, request)
        top, bits = len(q) if order is None else order, process.bits
        sums = sums_by_order(Vector.of(p, bits), Vector.of(q, bits), top)
        error = compound((2 * rounding + 5) * (len(q) + 1) * roundoff(bits))
        return Coefficients(Vector.of_numbers(sums, bits), error, partial(_exact_sums, model, top))

    return settle(model, request, attempt)


def polynomial_coefficients(
    model: Model, order: int, *, rtol: Any = None, digits: int | None = None, progress: bool = False
) -> Coefficients:
    """c_order(j) of (13) for j = 0..N+1: the coefficient of that power in each orthogonal polynomial.

    >>> import fadeout as fo
    >>> [int(c) for c in fo.theory.polynomial_coefficients(fo.BirthDeath([1, 2, 0], [0, 3, 4]), 1).fractions()]
    [0, 1, 6, 18]
    """
    request = read_options("polynomial_coefficients", model, rtol, digits, progress=progress)
    order = whole(order, "order")

    def attempt(process: Process) -> Coefficients:
        up, down, rounding = steps(process, request)
        size, bits = len(down) + 1, process.bits
        p, q = Vector.of(up, bits).scattered(size, slice(-1)), Vector.full(size, 1, bits)
        q[:-1] = Vector.of(down, bits)
        *_, last = _orders(p, q, min(order, size + 1))
        error = compound((3 * rounding + 6) * size * roundoff(bits))
        return Coefficients(last * products(q, Vector.full(size, 1, bits)), error, partial(_exact_row, model, order))

    return settle(model, request, attempt)


def sums_by_order(p: Vector, q: Vector, order: int) -> list[Real]:
    """f_0 to f_order. Those past the degree are 0."""
    SERIES_WORK.check(100 * order, f"Order {order:,}")
    return [c.sum() for c in _orders(p, q, min(order, len(q)))] + [0] * (order - len(q))


def products(p: Vector, q: Vector) -> Vector:
    """1 and the running products of p / q."""
    return advanced(p, q, Vector.full(len(q) + 1, 0, q.bits), 1)


def advanced(p: Vector, q: Vector, c: Vector, first: int = 0) -> Vector:
    """The next order after `c`, in its place. It begins with `first`."""
    with working(q.bits):
        run(_next_order, p.data, q.data, scalar(first, q.bits), scalar(0, q.bits), c.data)
    return c


def _orders(p: Vector, q: Vector, order: int) -> Iterator[Vector]:
    """C_0 to C_order, each in the place of the last."""
    limit, cost = (SERIES_WORK, 1) if q.bits == DOUBLE else (PRECISE_WORK, 5)
    limit.check(cost * order * len(q), f"Order {order:,} on {len(q) + 1:,} states")
    ends = len(p) and not p.item(0)
    yield (c := Vector.unit(len(q) + 1, 0, q.bits) if ends else products(p, q))
    with _progress.task("Finding the coefficients", order) as advance:
        for _ in range(order):
            yield advanced(p, q, c)
            advance(1)


@kernel
def _next_order(p: np.ndarray, q: np.ndarray, first: Any, zero: Any, c: np.ndarray) -> None:
    b, here = zero, first
    for j in range(len(q)):
        b, c[j] = add(b, c[j]), here
        here = div(add(mul(p[j], here), b), q[j])
    c[len(q)] = here


def _exact_orders(p: list[Fraction], q: list[Fraction]) -> Iterator[np.ndarray]:
    from flint import fmpq

    length = sum(rate.numerator.bit_length() + rate.denominator.bit_length() for rate in p + q)
    DIGITS.check(0.15 * length, "An exact coefficient")
    up, down = (np.array([fmpq(*rate.as_integer_ratio()) for rate in each], dtype=object) for each in (p, q))
    c, first = np.full(len(q) + 1, fmpq(0), dtype=object), fmpq(1)
    while True:
        run(_next_order, up, down, first, fmpq(0), c)
        first = fmpq(0)
        yield c


def fraction(number: Any) -> Fraction:
    """FLINT's fraction as Python's."""
    return Fraction(int(number.p), int(number.q))


def _exact_sums(model: Model, order: int) -> list[Fraction]:
    return [fraction(c.sum()) for c in islice(_exact_orders(*exact_steps(model)), order + 1)]


def _exact_row(model: Model, order: int) -> list[Fraction]:
    p, q = exact_steps(model)
    p, q = [*p, Fraction(0)], [*q, Fraction(1)]
    row = next(islice(_exact_orders(p, q), min(order, len(q) + 1), None))
    return [fraction(c) * scale for c, scale in zip(row, accumulate(q, times, initial=Fraction(1)), strict=True)]
