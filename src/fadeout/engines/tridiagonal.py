"""Elimination on a birth-death chain, in O(n), with a proved error.

State k moves up at rate p_k, down at rate q_k, and exits at rate e_k; s is the shift. Eliminating from the top,

    g_k = e_k + s + p_k g_(k+1) / d_(k+1),    d_k = q_k + g_k,

where g_k is the exit rate of k once the states above it are gone and d_k is the pivot. For s >= 0 every term
is non-negative. For s < 0 this is the differential qd transform.

The error, in units of roundoff. The computed pivots are exact for a chain whose rates differ from the given ones
by at most 5 units at each of the m states where g_k is not zero, and by none elsewhere. By the matrix-tree theorem
an entry of the inverse is a ratio of two sums of products with one rate from each state, so rates off by r
units move it by at most 2 r units a state. Each sweep of a solve adds 3 units a state, and the two together 6 more
at each of the m. With rates rounded by r units, the total is (2 r + 6) n + 16 m, and 4 for the shift.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._precision import DOUBLE, Real
from .arithmetic import add, div, less, mul, to_double
from .jit import kernel
from .seam import Factor, Singular
from .vector import Vector, rounded, run_in, scalar, zeros

if TYPE_CHECKING:
    from .bands import Bands

_SHORT, _MOST_STEPS = 1000, 200


class TridiagonalFactor(Factor):
    guarantee = "proved"
    solves_per_factor = 1.0

    def __init__(self, rates: Bands, shift: Real) -> None:
        self.rates, self.shift, bits = rates, shift, rates.bits
        self.method = "tridiagonal elimination" + (f" in {bits} bits" if bits != DOUBLE else "")
        self.pivots = Vector.empty(rates.size, bits)
        ends = scalar(shift, bits), scalar(0, bits)
        if bits == DOUBLE and 1e-70 < to_double(ends[0]) < 1e70 and _fastest(rates) < 1e70:
            ends = float(shift), 0.0  # no pivot is below the shift, so plain doubles have the range
        inexact = run_in(bits, _pivots, rates.up, rates.down, rates.exits, *ends, self.pivots.data)
        if inexact < 0:
            raise Singular
        self.backward_error = rounded(rates.rounding + 6, bits)
        self.error = rounded((2 * rates.rounding + 6) * rates.size + 16 * inexact + 4, bits)

    def solve(self, x: Vector) -> Vector:
        return self._sweeps(self.rates.up, self.rates.down, x)

    def solve_left(self, x: Vector) -> Vector:
        return self._sweeps(self.rates.down, self.rates.up, x)

    def leading_left(self) -> Vector | None:
        return self._leading

    @cached_property
    def _leading(self) -> Vector | None:
        """On a short chain, a run of compiled solves costs less than judging a few of them in Python."""
        rates = self.rates
        if rates.bits != DOUBLE or rates.size > _SHORT:
            return None
        x, steps = Vector.full(rates.size, 1), min(_MOST_STEPS, 20 * _SHORT // rates.size)
        _iterate(rates.down, rates.up, self.pivots.data, x.data, np.empty_like(x.data), steps)
        return x

    def passage_times(self) -> Vector:
        """The mean time from each state to the one below, for a chain that exits only from its lowest state."""
        ones = Vector.full(self.rates.size, 1, self.rates.bits)
        return self._sweeps(self.rates.up, zeros(self.rates.size - 1, self.rates.bits), ones)

    def _sweeps(self, above: np.ndarray, below: np.ndarray, x: Vector) -> Vector:
        y = Vector.empty(self.rates.size, self.rates.bits)
        run_in(y.bits, _solve, above, below, self.pivots.data, x.fitted(y).data, y.data)
        return y


def _fastest(rates: Bands) -> float:
    return float(max(band.max(initial=0) for band in (rates.up, rates.down, rates.exits)))


@kernel
def _pivots(up: np.ndarray, down: np.ndarray, exits: np.ndarray, shift: Any, zero: Any, d: np.ndarray) -> int:
    """Fill `d`. Returns at how many states g is not zero, or -1 if a pivot is not positive."""
    inexact, inherited = 0, zero
    for k in range(len(d) - 1, -1, -1):
        g = add(add(exits[k], shift), inherited)
        pivot = add(down[k - 1], g) if k else g
        if not less(zero, pivot):
            return -1
        d[k] = pivot
        inherited = zero
        if g != zero:
            inexact += 1
            if k:
                inherited = div(mul(up[k - 1], g), pivot)
    return inexact


@kernel
def _solve(above: np.ndarray, below: np.ndarray, d: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    """Row k holds `above[k]` and `below[k - 1]` beside the diagonal. The transpose has the same pivots."""
    last = len(d) - 1
    z = y[last] = div(x[last], d[last])
    for k in range(last - 1, -1, -1):
        if z != 0:  # a start law is mostly zeros, which are slow to multiply
            z = mul(div(above[k], d[k]), z)
        if x[k] != 0:
            z = add(div(x[k], d[k]), z)
        y[k] = z
    for k in range(1, last + 1):
        z = y[k] = add(y[k], mul(div(below[k - 1], d[k]), z))


@kernel
def _iterate(above: np.ndarray, below: np.ndarray, d: np.ndarray, x: np.ndarray, y: np.ndarray, steps: int) -> None:
    """Inverse iteration on x, until its two ends, where the second mode shows most, grow alike."""
    apart = np.inf
    for _ in range(steps):
        _solve(above, below, d, x, y)
        before, apart = apart, abs(to_double(div(div(y[0], x[0]), div(y[-1], x[-1]))) - 1)
        for k in range(len(x)):
            x[k] = y[k]
        if apart < 1e-15 or before <= apart < 1e-12:
            return
