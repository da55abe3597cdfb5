"""The time that a birth-death chain takes to leave by its lowest state, from its Laplace transform.

State k moves up at rate p_k and down at rate q_k. The time from k to k - 1 has the transform q_k / (q_k + g_k), with

    g_k = s + p_k g_(k+1) / (q_(k+1) + g_(k+1)),

and the transform F(s) of the whole time is a product of these, at O(n) for each s. Its poles are real and negative.
The integral of exp(s t) F(s) / s, upwards and over 2 pi i, is the cdf if the path crosses the real axis right of 0,
and minus the sf if it crosses between the first pole and 0. Crossing at the saddle point, where the integrand is
least along the axis and greatest along the path, makes the terms no larger than the result, however small that is.
The path is a hyperbola, and the trapezoid rule on it converges geometrically. Every other node gives the error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._precision import Real, roundoff, scalars
from ..jit import kernel

NODES = 128  # of a path, at first
_SCAN = 32  # points of the real axis tried at a time
_ANGLE, _SPACING = math.pi / 8, 0.04
_MOST_NODES = 512
_NEGLIGIBLE = 45  # the logarithm of the greatest term over one that ends the sum
_TURN = 2.9  # radians from node to node
_BURST = 250_000  # states between returns to Python
RANGE = 1e15  # of the rates, and of the inverse of a time above them, within which no product overflows
LONGEST = 1e120  # time, in units of the inverse of the greatest rate


@dataclass(frozen=True)
class Path:
    """The upper half of a path laid for `time`. `logs` holds the logarithms of F(s) ds / pi, less the scale `level`."""

    time: float
    points: np.ndarray
    logs: np.ndarray
    level: float
    rounding: float

    @property
    def late(self) -> bool:
        """Whether it gives the sf, not the cdf."""
        return bool(self.points[0].real < 0)

    def exponents(self, time: float) -> np.ndarray:
        """Those of the terms, up to the first that is negligible. The path may go straight up from there, where F
        only falls; further along the hyperbola it may rise again, near a cluster of poles."""
        exponents = self.logs + (self.points - self.points[0].real) * time
        spent = np.flatnonzero(exponents.real < np.maximum.accumulate(exponents.real) - _NEGLIGIBLE)
        return exponents[: spent[0] + 1] if len(spent) else exponents

    def integrals(self, time: float) -> list[tuple[Real, Real]]:
        """The cdf or sf, and the density, each with its absolute error."""
        exponents, crossing, context = self.exponents(time), self.points[0].real, scalars()
        top, points = float(exponents.real.max()), self.points[: len(exponents)]
        terms, scale = np.exp(exponents - top), context.exp(context.mpf(crossing) * time + self.level + top)
        rounding = self.rounding + 8 * float(roundoff()) * (abs(crossing) * time + abs(self.level) + 64)
        resolved, found = min(self._resolved(time), len(terms) - 1), []
        for each in (terms / points * (-1 if self.late else 1), terms):
            value, sizes = each.imag.sum(), np.abs(each)
            error = abs(value - 2 * each.imag[::2].sum()) + rounding * sizes.sum()
            error += sizes[resolved:].sum() + (1e4 * sizes[-1] if abs(terms[-1]) < 1e-12 else math.inf)
            found.append((scale * float(value), scale * float(error)))
        return found

    def _resolved(self, time: float) -> int:
        """How many terms turn by less than half a circle each. Faster ones can fool both rules alike."""
        moves = np.diff(self.points)
        laid = np.diff(self.logs) + moves * self.time
        laid = laid.real + 1j * ((laid.imag + math.pi) % (2 * math.pi) - math.pi)
        fast = np.flatnonzero(np.maximum(np.abs(laid), np.abs(laid + moves * (time - self.time))) > _TURN)
        return int(fast[0]) if len(fast) else len(moves)


class Transform:
    """`down[0]` is the rate of leaving. The start has the chances `exp(logs)` at the ascending `starts`."""

    def __init__(self, up: np.ndarray, down: np.ndarray, rounding: float, starts: np.ndarray, logs: np.ndarray) -> None:
        self.up, self.down, self.starts, self.logs = np.r_[up, 0.0], down, starts, logs
        self.error = (2 * rounding + 12) * len(down) * float(roundoff())

    def logarithm(self, points: np.ndarray) -> np.ndarray:
        """log F at these points."""
        size, count = len(self.down), len(points)
        state = np.zeros((7, count))
        state[0], state[1] = points.real, points.imag
        top, segments = size, []
        for bottom in [*(self.starts[::-1] + 1).tolist(), 0]:
            state[4], state[5], state[6] = 1, 0, 0
            for begin in range(top, bottom, -_BURST):
                _descend(self.up, self.down, begin, max(begin - _BURST, bottom), *state)
            top = bottom
            segments.append(np.log(state[4] + 1j * state[5]) + state[6] * math.log(2))
        terms = np.cumsum(segments[:0:-1], axis=0) + self.logs[:, None]
        largest = terms.real.max(axis=0)
        with np.errstate(divide="ignore"):
            return np.log(np.exp(terms - largest).sum(axis=0)) + largest

    def path(self, time: float, pole: float | None = None) -> Path:
        """The path for the cdf at `time`; or for the sf, given a `pole` just short of the decay rate."""
        crossing, width = self._saddle(time, pole)
        clearance = crossing if pole is None else min(-crossing, pole + crossing)
        scale, logs = 2 * min(width, clearance), np.empty(0, dtype=complex)
        while True:
            turns = _SPACING * np.arange(len(logs) + NODES)
            sine, cosine = scale * math.sin(_ANGLE), scale * math.cos(_ANGLE)
            points = crossing + sine * (1 - np.cosh(turns)) + 1j * cosine * np.sinh(turns)
            logs = np.r_[logs, self.logarithm(points[len(logs) :])]
            level = float(logs[0].real)
            weighed = logs - level + np.log((1j * cosine * np.cosh(turns) - sine * np.sinh(turns)) * _SPACING / math.pi)
            weighed[0] -= math.log(2)
            rounding = self.error * (1 if pole is None else pole / (pole + crossing))
            path = Path(time, points, weighed, level, rounding)
            if len(path.exponents(time)) < len(logs) or len(logs) >= _MOST_NODES:
                return path

    def _saddle(self, time: float, pole: float | None) -> tuple[float, float]:
        """Near where exp(s t) F(s) / |s| is least, and over what distance its logarithm rises by a half."""
        if pole is None:
            low, high = -math.log(time) - 1, math.log((len(self.down) + 1) / time) + 1
        else:
            low, high = -math.log(len(self.down) + 1) - 2, min(max(math.log(pole * time), 0) + 3, 25)
        while True:
            grid = np.linspace(low, high, _SCAN)
            points = np.exp(grid) if pole is None else -pole / (1 + np.exp(-grid))
            heights = self.logarithm(points + 0j).real + (points - points[0]) * time - np.log(np.abs(points))
            best = min(max(int(heights.argmin()), 1), _SCAN - 2)
            near, levels = points[best - 1 : best + 2], heights[best - 1 : best + 2]
            if not levels[0] + levels[2] - 2 * levels[1] > 2 or high - low < 1e-6:
                slopes = np.diff(levels) / np.diff(near)
                bend = 2 * (slopes[1] - slopes[0]) / (near[2] - near[0])
                return float(near[1]), 1 / math.sqrt(bend) if bend > 0 else math.inf
            low, high = grid[best - 1], grid[best + 1]


@kernel(fastmath={"contract"})
def _descend(
    up: np.ndarray,
    down: np.ndarray,
    top: int,
    bottom: int,
    s_re: np.ndarray,
    s_im: np.ndarray,
    h_re: np.ndarray,
    h_im: np.ndarray,
    f_re: np.ndarray,
    f_im: np.ndarray,
    exponents: np.ndarray,
) -> None:
    """Multiply f 2**exponent by the transforms of the states from `top - 1` down to `bottom`. h is g / (q + g).

    The imaginary parts of s, g and h have one sign, so they never cancel.
    """
    for k in range(top - 1, bottom - 1, -1):
        p, q = up[k], down[k]
        for j in range(len(s_re)):
            re, im = s_re[j] + p * h_re[j], s_im[j] + p * h_im[j]
            inverse = 1 / ((q + re) * (q + re) + im * im)
            a, b = q * (q + re) * inverse, q * im * inverse
            h_re[j], h_im[j] = (re * (q + re) + im * im) * inverse, b
            f_re[j], f_im[j] = f_re[j] * a + f_im[j] * b, f_im[j] * a - f_re[j] * b
        if k % 4 == 0:
            for j in range(len(s_re)):
                size = abs(f_re[j]) + abs(f_im[j])
                shift = 512.0 if size < 2.0**-256 else -512.0 if size > 2.0**256 else 0.0
                scale = 2.0**512 if size < 2.0**-256 else 2.0**-512 if size > 2.0**256 else 1.0
                f_re[j], f_im[j], exponents[j] = f_re[j] * scale, f_im[j] * scale, exponents[j] - shift
