"""Walking to a time, and stopping early once the law has settled: for whole laws, and for the curves of the end."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ... import _progress
from ..._precision import DOUBLE, Real, compound, real, roundoff, scalars, working
from ...engines.arithmetic import add
from ...engines.jit import kernel, run
from ...engines.time import poisson
from ...engines.time.walk import Walk
from ...engines.vector import Vector
from ...results.estimate import Estimate, Guarantee
from .course import Course, Snapshot
from .tail import Settled, Tail

T = TypeVar("T")

_DEEP = 1e6  # steps whose weight is below exp(-_DEEP) are bounded, not summed
_CROSSINGS = 40  # steps for each move across the chain, within which a law is not expected to settle
_GLANCE = 3e5  # operations between two looks at the law, which cost about as many themselves
_WORTH_A_MODE = 3e6  # operations still to come, below which a walk just goes on


@dataclass(frozen=True)
class Reading:
    """The curves of the time to the end, at one time. In discrete time `pdf` is the chance of the next step's end."""

    sf: Estimate
    cdf: Estimate
    pdf: Estimate

    @staticmethod
    def of(sf: Estimate, cdf: Estimate, pdf: Estimate) -> Reading:
        """The greater of the two chances is taken from the smaller, where that is sharper."""
        if sf.upper < 0.5 and sf._radius() < cdf._radius():
            return Reading(sf, 1 - sf, pdf)
        return Reading(1 - cdf if cdf.upper < 0.5 and cdf._radius() < sf._radius() else sf, cdf, pdf)


def bounded(value: Real, below: Real, above: Real, method: str, guarantee: Guarantee) -> Estimate:
    """A number that cannot be negative, from a value with these absolute errors."""
    if not scalars().isfinite(below + above):
        return Estimate(value, 0, math.inf, method=method, guarantee=guarantee)
    return Estimate(value, max(value - below, 0), value + above, method=method, guarantee=guarantee)


class Stepper(ABC, Generic[T]):
    """`spent` counts the operations so far. `settled` is set once the law has settled."""

    def __init__(self, course: Course, tail: Callable[[], Tail | None]) -> None:
        self.course, self.tail, self.spent = course, tail, 0.0
        self.settled: Settled | None = None
        self.horizon: Real = 0  # the last time that will be asked for
        self.method = "stepping" if course.discrete else "uniformisation"
        self.method += f" in {course.bits} bits" if course.bits != DOUBLE else ""
        self.depth = (course.bits - 2) * math.log(2)  # of a Poisson tail that is below rounding

    @abstractmethod
    def cost(self, time: Real) -> float:
        """Of going on to `time`, if the law does not settle first."""

    @abstractmethod
    def at(self, time: Real, budget: float, good: Callable[[T], bool]) -> T | None:
        """None if the law settles first, or if `spent` would pass the `budget`."""

    def _steps(self, time: Real) -> int:
        if self.course.discrete:
            return int(time)
        return poisson.reach(min(self.course.pace * time, real(1e100)), self.depth)

    def _mode(self, x: Vector, before: Vector, error: Real, ahead: float) -> Real | None:
        """The error of calling x, the moving states' law, settled; None if it is not.

        The mode is found only when x has kept the shape of the earlier law `before`, and much work is `ahead`.
        """
        if self.settled is not None or ahead < _WORTH_A_MODE:
            return None
        if not self.course.discrete or (self.course.stay[self.course.moving] != 0).any():  # type: ignore[index]
            least, greatest = x.ratio_range(before)
            if not greatest - least < 1e-3 * least:
                return None
        if (tail := self.tail()) is None:
            return None
        spread = tail.spread(x)
        if not spread <= max(error / 2, 2 * tail.error):
            return None
        return compound(error, 2 * spread, 4 * tail.error)

    def _settled_method(self) -> str:
        return f"{self.method}, then the slowest mode"


class LawStepper(Stepper[Snapshot]):
    """Goes from each time to the next, and begins again for an earlier one.

    Unless `entrywise`, it takes no steps just to reach far states, and `lost` bounds the mass left out.
    """

    def __init__(self, course: Course, tail: Callable[[], Tail | None], entrywise: bool) -> None:
        super().__init__(course, tail)
        self.entrywise = entrywise
        self.depth += 0 if entrywise else math.log(course.size)
        self._begin()

    def _begin(self) -> None:
        self.time: Real = 0
        self.x, self.steps, self.lost, self.spent = self.course.start, 0, real(0), 0.0

    def cost(self, time: Real) -> float:
        fresh = not self.time or time < self.time
        steps = self._steps(time - (0 if fresh else self.time))
        if fresh and self.entrywise and not self.course.discrete:
            steps = max(steps, self.course.depth)
        return self.course.step_cost(steps, spread=not fresh or not self.entrywise)

    def at(self, time: Real, budget: float, good: Callable[[Snapshot], bool]) -> Snapshot | None:
        course = self.course
        if time < self.time:
            self._begin()
        with _progress.task("Stepping through time", float(min(time - self.time, 1e300))) as advance:
            while self.time < time:
                leap = self._leap()
                target = time if time - self.time < 1.5 * leap else self.time + leap
                if self.spent + (cost := self.cost(target)) > budget:
                    return None
                before, span = self.x, target - self.time
                self.spent += cost
                self._go(span)
                self.time = target
                advance(float(span))
                self._try_to_settle(before, time)
                if self.settled is not None and self.settled.onset <= self.time < time:
                    return None
        slack = Vector.full(course.size, self.lost, course.bits) if self.lost else None
        return Snapshot(self.x, self._error(), self.method, course.guarantee, slack)

    def _leap(self) -> Real:
        """The time between two looks at the law. Each costs some steps more, for the Poisson tail."""
        course = self.course
        if course.discrete:
            return max(64, self.steps // 4)
        return max(course.depth, self.steps // 4, 2048 if course.bits == DOUBLE else 256) / course.pace

    def _error(self) -> Real:
        return compound(self.course.error, self.course.walk.error(1.2 * self.steps))

    def _go(self, span: Real) -> None:
        course, walk, x = self.course, self.course.walk, self.x
        if course.discrete:
            self.x, self.steps = walk.advance(x, span)[0], self.steps + span
            return
        mean, done, count = course.pace * span, 0, self._steps(span)
        if not self.entrywise and course.bits == DOUBLE and (self.lost or self._is_too_short_to_settle()):
            self.x, underflow = walk.advance_roughly(x, poisson.weights(mean, 0, count, DOUBLE))
            self.steps, self.lost = self.steps + count, self.lost + underflow + poisson.upper_tail(mean, count)
            return
        total = Vector.full(course.size, 0, course.bits)
        while True:
            x = walk.advance(x, count, poisson.weights(mean, done, count, course.bits), total)[0]
            done += count
            if not self.entrywise and (self.lost or self._steps(self.horizon) < course.depth):
                self.lost += poisson.upper_tail(mean, done)
                break
            # No later term grows faster than the next one does, so the rest is below a geometric series.
            if (ratio := walk.growth(x) * mean / (done + 1)) < 1:
                weight = poisson.weights(mean, done, 1, course.bits).item(0)
                covered = not (x.support() & ~total.support()).any()
                if covered and x.ratio_range(total)[1] * weight / (1 - ratio) <= 8 * roundoff(course.bits):
                    break
            count = max(16, done // 8)
        self.x, self.steps = total, self.steps + done

    def _is_too_short_to_settle(self) -> bool:
        return self._steps(self.horizon) < _CROSSINGS * self.course.depth

    def _try_to_settle(self, before: Vector, goal: Real) -> None:
        moving = self.course.moving
        if self.course.discrete and not self.x[moving].support().any():
            self.time = goal
        ahead = self.cost(max(goal, self.horizon))
        error = self._mode(self.x[moving], before[moving], self._error(), ahead)
        if error is not None and not self.lost and (tail := self.tail()) is not None:
            self.settled = Settled.of(tail, self.x, self.time, self.time, error, self._settled_method())


class CurveStepper(Stepper[Reading]):
    """Keeps the three curves at every step, so that any time within reach is a sum."""

    def __init__(self, course: Course, tail: Callable[[], Tail | None]) -> None:
        super().__init__(course, tail)
        self.living, self.count = ~course.over, 0
        self.x, self.ended = course.start[self.living], course.start[course.over].sum()
        self.moving = course.moving[self.living]
        self.rows = np.empty((3, 0), dtype=self.x.data.dtype)  # sf, cdf and the flux, before each step
        self.left, self.trapped = self.x[self.moving].sum(), self.x[~self.moving].sum()

    @cached_property
    def walk(self) -> Walk:
        course = self.course
        stay = None if course.stay is None else course.stay[self.living]
        return Walk(course.rates.restrict(self.living), course.pace, stay)

    def cost(self, time: Real) -> float:
        steps = max(self._steps(time) + self.course.discrete - self.count, 0)
        return self.course.step_cost(steps, spread=self.count >= self.course.depth)

    def at(self, time: Real, budget: float, good: Callable[[Reading], bool]) -> Reading | None:
        course, wanted = self.course, self._steps(time) + self.course.discrete
        with _progress.task("Stepping through time", float(min(wanted - self.count, 1e300))) as advance:
            while self.settled is None or time < self.settled.onset:
                if self.count >= wanted or (self.count and self.left < 1e-12):
                    reading, complete = self._read(time, min(wanted, self.count))
                    if complete or good(reading):
                        return reading
                    if self.count >= wanted:
                        wanted = max(wanted + 16 + wanted // 4, course.depth)
                        continue
                least = max(64, int(_GLANCE / course.step_cost(1, spread=True)))
                chunk = min(max(least, self.count // 8), max(wanted - self.count, 16))
                cost = course.step_cost(chunk, spread=self.count >= course.depth)
                if self.spent + cost > budget:
                    return None
                self.spent += cost
                self._go(chunk, max(self.cost(time), self.cost(self.horizon)))
                advance(chunk)
        return None

    def _go(self, chunk: int, ahead: float) -> None:
        before, end = self.x, self.count + chunk
        self.x, flux = self.walk.advance(before, chunk)
        self.left, self.trapped = self.x[self.moving].sum(), self.x[~self.moving].sum()
        if end > self.rows.shape[1]:
            self.rows = np.concatenate([self.rows, np.empty((3, end), dtype=self.rows.dtype)], axis=1)
        ended = _running(self.ended, flux)
        self.rows[0, self.count : end] = _running(self.left + self.trapped, flux[::-1]).data[:0:-1]
        self.rows[1, self.count : end], self.rows[2, self.count : end] = ended.data[:-1], flux.data
        self.count, self.ended = end, ended.item(chunk)
        error = self._mode(self.x[self.moving], before[self.moving], self._error(end), ahead)
        if error is not None and (tail := self.tail()) is not None:
            self._settle(tail, error)

    def _error(self, steps: int) -> Real:
        return compound(self.course.error, self.walk.error(1.3 * steps + 64), self.x.sum_error)

    def _settle(self, tail: Tail, error: Real) -> None:
        course, context = self.course, scalars(self.course.bits)
        law = self.x.scattered(course.size, self.living)
        if course.over.any():
            law[course.over] = Vector.full(1, self.ended, course.bits)
        origin = onset = self.count
        if not course.discrete:
            # The mode shrinks by `kept` a step. Times count as settled once the earlier steps have no weight.
            kept = 1 - tail.fading[0] / course.pace
            lag = -self.count * context.log1p(-tail.fading[0] / course.pace)
            origin = lag / tail.fading[0] if lag else self.count / course.pace
            excess = course.start[course.moving].ratio_range(tail.law)[1] / self.left
            depth = self.depth + float(max(context.log(excess) - lag, 0) + context.log(self.count))
            onset = max(poisson.clearing(self.count, depth) / (course.pace * kept), origin)
            error = compound(error, (2 + lag) * tail.rate.error / kept)
        self.settled = Settled.of(tail, law, origin, onset, error, self._settled_method())

    def _read(self, time: Real, count: int) -> tuple[Reading, bool]:
        """The curves from the first `count` steps, and whether the later ones could not improve on them."""
        course, bits, error = self.course, self.course.bits, self._error(count)
        rows = [Vector(row[:count], bits) for row in self.rows]
        if course.discrete:
            least = most = int(time >= count)
            values = [real(0, bits) if most else row.item(time) for row in rows]
        else:
            mean = course.pace * time
            if mean > poisson.clearing(count, _DEEP):
                return self._with_later([real(0, bits)] * 3, 1, 1, error, scalars().exp(-_DEEP)), False
            weights = poisson.weights(mean, 0, count, bits)
            values, error = [weights.dot(row) for row in rows], compound(error, weights.sum_error)
            least, most = 0, poisson.upper_tail(mean, count)
            if count <= mean:
                summed = weights.sum()
                least, most = 1 - summed - summed * error, 1 - summed + summed * error
        reading = self._with_later(values, least, most, error, 0)
        return reading, not self.left or most <= roundoff(bits) * min(values)

    def _with_later(self, values: list[Real], least: Real, most: Real, error: Real, early: Real) -> Reading:
        """Add the steps not summed, whose weight lies between `least` and `most`; `early` for any before."""
        # Only when they all lie past the walk's end does its present law bound them.
        left, ended = (self.left, self.ended) if least else (1, 0)
        trapped = self.trapped if least else 0
        ranges = (trapped, trapped + left), (ended, ended + left), (0, left)
        found = []
        for value, (low, high), unit in zip(values, ranges, (1, 1, self.course.pace), strict=True):
            value, above = (value + least * low) * unit, (most * high - least * low + early) * unit
            below = value * error
            found.append(bounded(value, below, below + above + above * error, self.method, self.course.guarantee))
        return Reading.of(*found)


def _running(first: Real, terms: Vector) -> Vector:
    """`first`, and its sums with more and more of the terms."""
    sums = Vector.full(len(terms) + 1, first, terms.bits)
    with working(terms.bits):
        run(_accumulate, terms.data, sums.data)
    return sums


@kernel
def _accumulate(terms: np.ndarray, sums: np.ndarray) -> None:
    for k in range(len(terms)):
        sums[k + 1] = add(sums[k], terms[k])
