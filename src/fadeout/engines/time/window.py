"""Uniformisation on the window of a long birth-death chain that holds its mass.

A step moves mass to a neighbour at most, so a stretch of steps stays within that many states of the window, and
its pace need only exceed the rates there. The window follows the mass: an end that holds next to nothing is dropped.
Steps are not negative and keep the total, so each entry is right relative to itself but for what was dropped in all.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from numba import uint64

from ..._precision import DOUBLE, Real, compound, real, roundoff
from ..bands import Bands
from ..jit import kernel
from . import poisson
from .walk import HEADROOM

_STRETCH = 8192  # the mean number of steps at one pace
_FAINT = 2.0**-130  # the most that an end, or the Poisson tail of a stretch, may hold when it is dropped
_DEPTH = 91  # its logarithm, rounded up
_NOTHING = 2.0**-700  # an entry below this is zero, so that no product is subnormal


class Window:
    """The law `x` at `time`, on a chain with no exits. It is zero outside `x[low:high]`.

    `spent` counts the operations so far, and `lost` bounds the mass dropped.
    """

    def __init__(self, rates: Bands, start: np.ndarray) -> None:
        self.up, self.down, self.rounding = np.r_[rates.up, 0], np.r_[0, rates.down], rates.rounding
        self.x, self.time = start.copy(), Fraction(0)
        self.low, self.high = 0, len(start)
        self.steps, self.spent, self.lost = 0, 0.0, 0.0
        self._narrow()

    @property
    def error(self) -> Real:
        """The relative error of each entry, by the argument in `walk`."""
        return compound(real(self.steps) * (2 * self.rounding + 24) * roundoff(), 4 * roundoff())

    def stretch(self, goal: Fraction) -> None:
        """Go some way towards the time `goal`."""
        if not (self.up[self.low : self.high].any() or self.down[self.low : self.high].any()):
            self.time = goal
            return
        reach = poisson.reach(real(_STRETCH), _DEPTH)
        near = slice(max(self.low - reach, 0), min(self.high + reach, len(self.x)))
        totals = self.up[near] + self.down[near]
        pace = float(totals.max()) * HEADROOM
        span = min(goal - self.time, Fraction(_STRETCH / pace))
        mean = real(span * Fraction(pace))
        weights = poisson.weights(mean, 0, poisson.reach(mean, _DEPTH), DOUBLE).floats()
        weights[weights < _FAINT] = 0
        bands = (np.r_[0, band, 0] for band in (self.up[near] / pace, 1 - totals / pace, self.down[near] / pace))
        x, total = np.r_[0, self.x[near], 0], np.zeros(len(totals) + 2)
        work = _steps(*bands, x, self.low - near.start + 1, self.high - near.start + 1, weights, total)
        self.x[near], self.low, self.high = total[1:-1], near.start, near.stop
        self.time, self.steps = self.time + span, self.steps + len(weights)
        self.spent += 0.5 * work + 30 * len(total) + 2e5
        self.lost += (len(weights) + 1) * _FAINT + work * 2 * _NOTHING + (self.high - self.low + 4 * reach) * _FAINT
        self._narrow()

    def _narrow(self) -> None:
        held = np.flatnonzero(self.x[self.low : self.high] > _FAINT) + self.low
        self.lost += (self.high - self.low) * _FAINT
        self.x[self.low : held[0]] = self.x[held[-1] + 1 : self.high] = 0
        self.low, self.high = int(held[0]), int(held[-1]) + 1


@kernel(fastmath={"contract"})
def _steps(
    up: np.ndarray,
    stay: np.ndarray,
    down: np.ndarray,
    x: np.ndarray,
    low: int,
    high: int,
    weights: np.ndarray,
    total: np.ndarray,
) -> int:
    """Add `weights[k]` x P^k to `total`. Each array has a spare entry at either end. Returns the entries computed.

    A step widens the window by two states at most, so no more are dropped than its first width and two a step.
    """
    y, one, work = np.zeros(len(x)), uint64(1), 0
    for weight in weights:
        if weight != 0:
            for j in range(uint64(low), uint64(high)):
                total[j] += weight * x[j]
        low, high = max(low - 1, 1), min(high + 1, len(x) - 1)
        for j in range(uint64(low), uint64(high)):
            mass = up[j - one] * x[j - one] + stay[j] * x[j] + down[j + one] * x[j + one]
            y[j] = mass if mass > _NOTHING else 0.0
        work += high - low
        while y[low] <= _FAINT:
            x[low] = y[low] = 0
            low += 1
        while y[high - 1] <= _FAINT:
            high -= 1
            x[high] = y[high] = 0
        x, y = y, x
    return work
