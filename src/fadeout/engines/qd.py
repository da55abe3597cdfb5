"""Every eigenvalue of a birth-death chain, each to high relative accuracy.

With the pivots d_k of the tridiagonal engine and c_k = p_k q_(k+1) / d_(k+1), A is similar to B B', where the
bidiagonal B holds the square roots of d and c. Relative changes in those entries move each eigenvalue, however
small, by no more than their sum (Demmel and Kahan). The stationary qd transform

    s_(n-1) = -x,    s_(k-1) = c_(k-1) s_k / (d_k + s_k) - x

gives the pivots d_k + s_k of A - x, exactly for entries that are off by 4 units. The negative ones count the
eigenvalues below x, so two counts enclose an eigenvalue, even one of a pair that agree to every digit.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np

from .. import _progress
from .._limits import PRECISE_WORK, Limit
from .._precision import DOUBLE, Real, compound, real, roundoff, scalars, working
from .arithmetic import add, div, less, mul
from .bands import Bands
from .jit import kernel, run
from .tridiagonal import TridiagonalFactor
from .vector import Vector, scalar, to_real

SPECTRUM_WORK = Limit("FADEOUT_MAX_SPECTRUM_WORK", 10**10, "states times eigenvalues")

# With the largest entry scaled to 1, doubles resolve the eigenvalues above _LEAST, and entries under _FLOOR
# move none of those by a rounding error.
_LEAST, _FLOOR = 1e-150, 1e-200
_LANES = 32  # counts taken in one pass, which the processor runs side by side
_MOST_DQDS = 10_000  # LAPACK cannot be interrupted, and takes seconds past this size


class Qd:
    """The arrays `d` and `c` of a chain that can exit from every state.

    `error` bounds the relative error of an eigenvalue, or of a coefficient of det(A + x) / det(A), found from
    them with up to 8 roundings a state. It is twice a solve's: 4 r units a state for rates that are off by r,
    12 more a state, and 32 for each rounded pivot.
    """

    def __init__(self, rates: Bands) -> None:
        factor = TridiagonalFactor(rates, 0)
        self.size, self.bits, self.d = rates.size, rates.bits, factor.pivots
        self.c = Vector.of(rates.down, self.bits) / self.d[1:] * rates.up
        self.error = compound(2 * factor.error)

    def enclose(self, count: int) -> list[tuple[Real, Real]]:
        """The `count` least eigenvalues, ascending, each with a bound on its relative error."""
        SPECTRUM_WORK.check(count * self.size, f"A spectrum of {count:,} eigenvalues")
        if self.bits != DOUBLE:
            PRECISE_WORK.check(40 * count * self.size, "It")
        context = scalars(self.bits)
        power = context.mag(max(each.item(each.argmax()) for each in (self.d, self.c) if len(each)))
        scale = context.ldexp(1, power)
        d, c = (np.maximum((each / scale).floats(), _FLOOR) for each in (self.d, self.c))
        lows, highs = _brackets(d, c, count)
        rough = count if self.bits != DOUBLE else int((lows == 0).sum())
        slack = real(0 if self.bits == DOUBLE else 16 * self.size * roundoff(), self.bits)
        found = []
        with _progress.task("Sharpening the eigenvalues", rough) as advance:
            for index in range(rough):
                low, high = (1 - slack) * scale * lows[index], (1 + slack) * scale * highs[index]
                low, high = self._narrow(index, low, high, scale)
                found.append(((low + high) / 2, compound((high - low) / (high + low), self.error)))
                advance(1)
        error = compound((1 - lows / highs)[rough:].max(initial=0) / 2, 4 * roundoff(), self.error)
        return found + [(context.ldexp(middle, power), error) for middle in ((lows + highs) / 2)[rough:].tolist()]

    def _narrow(self, index: int, low: Real, high: Real, scale: Real) -> tuple[Real, Real]:
        """Newton's method on the determinant, kept inside the bracket by bisection."""
        bits, aim = self.bits, self.error / 16
        one, minus, unit = (scalar(each, bits) for each in (1, -1, roundoff(bits)))
        x, stride = low, real("inf")
        while high - low > aim * high:
            with working(bits):
                shift = scalar(-x, bits)
                below, slope = run(_probe, self.d.data, self.c.data, shift, one, minus, unit)
            x, slope = -to_real(shift, bits), to_real(slope, bits)
            low, high = (low, x) if below > index else (x, high)
            step = -1 / slope if slope and abs(below - index - 0.5) < 1 else stride
            # Going a little too far closes the bracket from the other side.
            x += step + (-aim if below > index else aim) * x / 4
            if low < x < high and 3 * abs(step) < stride:
                stride = max(abs(step), aim * x)
            else:
                x = high * high / scale if not low else (low * high) ** 0.5
                stride = high - low
        return low, high


def _brackets(d: np.ndarray, c: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Brackets in doubles. An eigenvalue that is too small for them gets 0 as its lower end."""
    size, indices = len(d), np.arange(count)
    lows, highs = np.full(count, _LEAST), np.full(count, 8.0)
    tiny = indices < _counts(d, c, lows[:1])[0]
    lows[tiny], highs[tiny] = 0, _LEAST
    unknown = ~tiny
    if size <= min(_MOST_DQDS, 12 * count):
        guesses, margin = np.maximum(_dqds(d, c)[:count], _LEAST), (16 + size) * 2.0**-53
        low, high = guesses * (1 - margin), guesses * (1 + margin)
        right = unknown & (_counts(d, c, low) <= indices) & (indices < _counts(d, c, high))
        lows[right], highs[right], unknown[right] = low[right], high[right], False
    wanted = np.flatnonzero(unknown)
    with _progress.task("Finding the eigenvalues", len(wanted)) as advance:
        for begin in range(0, len(wanted), _LANES):
            batch = wanted[begin : begin + _LANES]
            lows[batch], highs[batch] = _multisect(d, c, batch, lows[batch], highs[batch])
            advance(len(batch))
    return lows, highs


def _multisect(
    d: np.ndarray, c: np.ndarray, indices: np.ndarray, lows: np.ndarray, highs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cut the brackets evenly in the doubles' bit patterns, which suits every magnitude."""
    low, high, rows = lows.view(np.int64), highs.view(np.int64), np.arange(len(indices))
    parts = _LANES // len(indices) + 1
    while (high - low).max() > 2 * parts:
        cuts = np.c_[low[:, None] + ((high - low) // parts)[:, None] * np.arange(parts), high]
        counts = _counts(d, c, cuts[:, 1:-1].ravel().view(float)).reshape(len(indices), -1)
        first = np.c_[counts > indices[:, None], np.ones(len(indices), dtype=bool)].argmax(axis=1)
        low, high = cuts[rows, first], cuts[rows, first + 1]
    return low.view(float), high.view(float)


def _dqds(d: np.ndarray, c: np.ndarray) -> np.ndarray:
    """LAPACK's guesses, ascending. The counts check them, so its status is not needed."""
    work = np.zeros(4 * len(d))
    work[: 2 * len(d) : 2], work[1 : 2 * len(c) : 2] = d, c
    _dlasq2()(ctypes.byref(ctypes.c_int(len(d))), work.ctypes.data, ctypes.byref(ctypes.c_int()))
    return work[: len(d)][::-1]


@cache
def _dlasq2() -> Any:
    from numba.extending import get_cython_function_address

    address = get_cython_function_address("scipy.linalg.cython_lapack", "dlasq2")
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(address)


def _counts(d: np.ndarray, c: np.ndarray, points: np.ndarray) -> np.ndarray:
    counts = np.zeros(len(points))
    _count(d, c, points, -points, counts)
    return counts


@kernel
def _count(d: np.ndarray, c: np.ndarray, x: np.ndarray, s: np.ndarray, counts: np.ndarray) -> None:
    """A pivot of zero is taken as that of a d smaller by one unit."""
    for k in range(len(d) - 1, -1, -1):
        here, coupling = d[k], c[k - 1] if k else 0.0
        for j in range(len(x)):
            pivot = here + s[j]
            pivot = pivot if pivot != 0 else -here * 2.0**-53
            counts[j] += 1.0 if pivot < 0 else 0.0
            s[j] = s[j] / pivot * coupling - x[j]


@kernel
def _probe(d: np.ndarray, c: np.ndarray, shift: Any, one: Any, minus: Any, unit: Any) -> tuple[int, Any]:
    """The same count at x = -shift, in any range or precision, and the derivative of log det(A - x)."""
    zero = add(one, minus)
    below, slope, s, rise = 0, zero, shift, minus
    for k in range(len(d) - 1, -1, -1):
        pivot = add(d[k], s)
        if pivot == zero:
            pivot = mul(s, unit)
        below += less(pivot, zero)
        rise = div(rise, pivot)
        slope = add(slope, rise)
        if k:
            share = div(c[k - 1], pivot)
            s, rise = add(mul(share, s), shift), add(mul(mul(share, d[k]), rise), minus)
    return below, slope
