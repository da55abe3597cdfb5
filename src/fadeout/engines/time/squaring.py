"""The transition matrix of a small chain at times h, 2h, 4h, ..., by squaring without subtraction.

A plain square doubles the relative error, because rounding makes or loses mass and the next steps compound that.
Here each row is divided by its sum, which would be 1 but for rounding. What is left is the error of a chain whose
rates are off by a few units, as in the elimination of Grassmann, Taksar and Heyman: it grows with the number of
squarings, the number of states and the logarithm of the entry, but not with the time.

In continuous time the first matrix is a Poisson mean of steps, cut off where its terms are below rounding. That
leaves out paths that crowd many moves into one h, so h is short enough for every path to have room to spare.
"""

from __future__ import annotations

import math

import numpy as np

from ... import _progress
from ..._limits import require_memory
from ..._precision import DOUBLE, Real, roundoff, scalars, working
from ..arithmetic import add, div, less, mul, to_double
from ..jit import kernel
from ..vector import Vector
from . import poisson
from .walk import Walk

_TOP, _FLOOR, _SURE = (
    2.0**490,
    2.0**-500,
    2.0**80,
)  # scaled factors, and the least product that they get right
_LAST_EXPONENT = -(2.0**56)  # past this a double no longer counts the bits of a wide number
_ROOM = 4  # spans of h for each step of the walk


class Squares:
    """For a chain with no exits. In continuous time, pace times a time must be at least the number of states."""

    def __init__(self, walk: Walk, pace: Real, discrete: bool, rounding: float) -> None:
        self.walk, self.pace, self.discrete, self.rounding = walk, pace, discrete, rounding
        self.size, self.bits = walk.size, walk.bits
        self.span = scalars(self.bits).ldexp(1, 0 if discrete else -scalars().mag(_ROOM * pace))
        self.levels: list[Vector] = []  # each transposed, so that a law's product reads along rows
        self.still, self.lossy_from = False, math.inf

    def law(self, x: Vector, time: Real | int) -> tuple[Vector, Real, Vector]:
        """x at `time`, its relative error, and a further absolute error for each entry."""
        count = time if self.discrete else int(time / self.span)
        if not self.discrete and count.bit_length() < self.bits + 32 and time > count * self.span:
            x = self._briefly(x, time - count * self.span)
        self._climb(count.bit_length())
        last = len(self.levels) - 1
        for level, matrix in enumerate(self.levels):
            if count >> level & 1 or (level == last and count >> level):
                x = _product(matrix, x, self.size)
        used = min(count.bit_length(), last + 1)
        error = 4 * (used + (1 + self.rounding) * math.sqrt(self.size) + 8) * roundoff(self.bits)
        depth = np.where(x.support(), np.abs(_logs(x)), 0.0)
        slack = x * depth * error
        if used > self.lossy_from:
            slack = slack + scalars().ldexp(1, int(_LAST_EXPONENT / 2))
        return x, error, slack

    def _briefly(self, x: Vector, time: Real) -> Vector:
        terms = _terms(self.bits)
        total = Vector.full(self.size, 0, self.bits)
        self.walk.advance(x, terms, poisson.weights(self.pace * time, 0, terms, self.bits), total)
        return total

    def _first(self) -> Vector:
        size, walk = self.size, self.walk
        if self.discrete:
            matrix = Vector.full(size * size, 0, self.bits)
            matrix[walk.targets.astype(np.int64) * size + walk.sources] = walk.chances
            return matrix
        rows = [self._briefly(Vector.unit(size, row, self.bits), self.span).data for row in range(size)]
        return Vector(np.stack(rows, axis=1).ravel(), self.bits)

    def _climb(self, count: int) -> None:
        size, bits = self.size, self.bits
        if self.still or len(self.levels) >= count:
            return
        rows = np.tile(np.arange(size), size)
        with _progress.task("Squaring the transition matrix", count - len(self.levels)) as advance:
            while len(self.levels) < count and not self.still:
                require_memory(96 * size * size, "Squaring the transition matrix")
                matrix = _product(self.levels[-1], self.levels[-1], size) if self.levels else self._first()
                matrix = matrix / matrix.group_sums(rows, size)[rows]
                if bits == DOUBLE and (lost := matrix.data.imag < _LAST_EXPONENT).any():
                    matrix.data[lost], self.lossy_from = 0, min(self.lossy_from, len(self.levels))
                if self.levels and (matrix.support() == self.levels[-1].support()).all():
                    # A slow mode doubles some entry of the whole matrix, however small: if none moves, none is left.
                    least, greatest = matrix.ratio_range(self.levels[-1])
                    self.still = greatest - least <= 16 * math.sqrt(size) * roundoff(bits)
                self.levels.append(matrix)
                advance(1)


def _terms(bits: int) -> int:
    """Enough for a Poisson mean of 2 / _ROOM."""
    return next(k for k in range(4, 4 * bits) if math.lgamma(k) + k * math.log(_ROOM / 2) > 0.7 * bits + 8)


def _logs(x: Vector) -> np.ndarray:
    if x.bits == DOUBLE:
        return x.logs()
    sizes = (scalars().mag(x.item(k)) if number else 0 for k, number in enumerate(x.data))
    return np.array([float(max(size, -(10**300))) for size in sizes])


def _product(a: Vector, b: Vector, size: int) -> Vector:
    """A square matrix times another, or times a vector. Both are stored by rows."""
    columns = len(b) // size
    if a.bits != DOUBLE:
        from flint import arb, arb_mat, arf

        with working(a.bits):
            left, right = (arb_mat(size, len(m) // size, list(map(arb, m.data))) for m in (a, b))
            entries = (tuple(map(int, each.mid().man_exp())) for each in (left * right).entries())
            return Vector(np.fromiter(map(arf, entries), dtype=object), a.bits)
    by_rows, by_columns = a.data.reshape(size, size), b.data.reshape(size, columns).T.copy()
    row_scales, column_scales = np.empty(size, dtype=complex), np.empty(columns, dtype=complex)
    product, linked = np.zeros((size, 1)), np.ones((size, 1), dtype=np.float32)
    if columns > 1:  # a vector's product is summed in wide numbers at once
        left, right = np.empty((size, size)), np.empty((size, size))
        _narrow(by_rows, left, row_scales)
        _narrow(by_columns, right, column_scales)
        product = left @ right.T
        linked = (by_rows.real != 0).astype(np.float32) @ (by_columns.real != 0).astype(np.float32).T
    out = np.zeros((size, columns), dtype=complex)
    _widen(product, linked, row_scales, column_scales, by_rows, by_columns, out)
    return Vector(out.ravel())


@kernel
def _narrow(wide: np.ndarray, out: np.ndarray, scales: np.ndarray) -> None:
    """Each row as doubles times its scale. What is too small to matter beside the row's greatest entry is 0."""
    for i in range(wide.shape[0]):
        greatest = 0j
        for j in range(wide.shape[1]):
            if less(greatest, wide[i, j]):
                greatest = wide[i, j]
        scales[i] = div(greatest, _TOP) if greatest.real != 0 else complex(1.0)
        for j in range(wide.shape[1]):
            value = to_double(div(wide[i, j], scales[i]))
            out[i, j] = value if value >= _FLOOR else 0.0


@kernel
def _widen(
    product: np.ndarray,
    linked: np.ndarray,
    row_scales: np.ndarray,
    column_scales: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    out: np.ndarray,
) -> None:
    """Undo the scales. An entry so small that the dropped terms may matter is summed again, in wide numbers."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            if product[i, j] >= _SURE:
                out[i, j] = mul(mul(row_scales[i], column_scales[j]), product[i, j])
            elif linked[i, j] != 0:
                total = 0j
                for k in range(rows.shape[1]):
                    if rows[i, k].real != 0 and columns[j, k].real != 0:
                        total = add(total, mul(rows[i, k], columns[j, k]))
                out[i, j] = total
