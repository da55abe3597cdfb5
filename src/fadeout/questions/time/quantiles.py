"""The time by which the end has come with a given chance.

The search is Newton's method on log(-log sf) against the logarithm of the time, which is a line for an exponential law
and nearly one in both tails of any other, kept inside a bracket. The answer is an enclosure: the cdf's own bounds lie
below the chance at its lower end, and above it at its upper end.
"""

from __future__ import annotations

import math
from fractions import Fraction

from ..._precision import Real, real, roundoff, scalars
from ...models.process import Process
from ...results.estimate import Estimate, weakest
from ..gate import Unresolved, refine
from ..request import Request
from .course import distances
from .curves import Memory, eventually, exactly
from .stepping import Reading
from .timeline import Curves

_MOST_STEPS = 400
_TIE_BITS = 256  # in discrete time, a cdf that agrees with the chance this far is taken to equal it


def solve(memory: Memory, process: Process, request: Request) -> list[Estimate]:
    chances = request.details["chances"]
    if not process.ended.any():
        return [exactly(math.inf) for _ in chances]
    found: list[Estimate] = []
    for chance in chances:
        near = found[-1].value if found and 0 < found[-1] < math.inf else None

        def attempt(precise: Process, chance: Fraction = chance, near: Real = near) -> Estimate:
            return _Search(memory.curves(process, request, precise.bits), chance).run(near)

        found.append(refine(process, request, attempt))
    return found


class _Search:
    """The end has surely come with less than the chance by `low`, and with at least that by `high`."""

    def __init__(self, curves: Curves, chance: Fraction) -> None:
        self.curves, self.course, self.context = curves, curves.course, scalars(curves.course.bits)
        self.early = chance <= 0.5  # then the cdf decides, and otherwise the sf
        self.chance, self.rest = real(chance, self.course.bits), real(1 - chance, self.course.bits)
        self.low, self.high = self.context.zero, self.context.inf
        self.guarantee, self.method, self.stride = self.course.guarantee, "reachability", self.context.one

    def run(self, near: Real | None) -> Estimate:
        course = self.course
        if not course.over.any():
            return exactly(math.inf)
        if not self.chance or not self.rest:
            return exactly(self._extreme())
        if course.start[course.over].sum() and self._sure_side(self._read(0)) >= 0:
            return exactly(0)
        if self._sure_side(eventually(course), tie=0 if course.discrete and self._is_bounded() else -1) < 0:
            return exactly(math.inf)
        time = self._guess() if near is None else self.context.mpf(near)
        return self._whole(max(int(time), 1)) if course.discrete else self._continuous(time)

    def _is_bounded(self) -> bool:
        """Whether the moving states are all left within a fixed number of steps."""
        course = self.course
        if course.stay is None or (course.stay[course.moving] != 0).any():
            return False
        return not course.moving.any() or course.core.classes()[0] == course.core.size

    def _extreme(self) -> float:
        """The least or the greatest time that the end can take."""
        course = self.course
        if not self.chance:
            if not course.discrete:
                return 0
            return int(distances(course.rates.links(), course.start.support().nonzero()[0])[course.over][0])
        if (~course.moving & ~course.over).any() or (course.moving.any() and not self._is_bounded()):
            return math.inf
        x, steps = course.start, 0
        while x[course.moving].support().any():
            x, steps = course.walk.advance(x, 1)[0], steps + 1
        return steps

    def _guess(self) -> Real:
        """The mean time until the process stops moving, given that it has not at the start."""
        course = self.course
        start = course.start[course.moving]
        if course.solve_costs[0] > 1000 * course.step_cost(course.depth, spread=False):
            return course.depth / course.pace
        return self.context.mpf(course.core.factor().sketch_left(start).sum() / start.sum())

    def _side(self, reading: Reading) -> int:
        """-1 if the time of this reading is surely too early, 1 if it is surely late enough, else 0."""
        if self.early:
            return 1 if reading.cdf.lower >= self.chance else -1 if reading.cdf.upper < self.chance else 0
        return 1 if reading.sf.upper <= self.rest else -1 if reading.sf.lower > self.rest else 0

    def _sure_side(self, reading: Reading, tie: int = 0) -> int:
        if side := self._side(reading):
            return side
        if self.course.bits < _TIE_BITS:
            raise Unresolved("The chance of the end is too close to that probability to tell which is greater")
        self.guarantee = weakest(self.guarantee, "estimated")
        return tie

    def _read(self, time: Real) -> Reading:
        """Read at `time`, and narrow the bracket. A reading that is plainly off the mark need not be accurate."""

        def error(reading: Reading) -> Real:
            value, target = (reading.cdf, self.chance) if self.early else (reading.sf, self.rest)
            width = self._width(value)
            return 0 if 100 * width < abs(target - value.value) else real(width / target / 2)

        reading = next(self.curves.each([time], error))
        self.method, self.guarantee = reading.cdf.method, weakest(self.guarantee, reading.cdf.guarantee)
        if (side := self._side(reading)) < 0:
            self.low = max(self.low, time) if self.low else time
        elif side > 0:
            self.high = min(self.high, time)
        return reading

    def _width(self, value: Estimate) -> Real:
        return self.context.mpf(value.upper) - value.lower

    def _slope(self, reading: Reading) -> Real:
        """The density, or 0 where it is not known well."""
        return self.context.mpf(reading.pdf.value if reading.pdf.error < 0.5 else 0)

    def _newton(self, time: Real, reading: Reading) -> Real | None:
        """The step in the logarithm of the time, where the reading is good enough to give one."""
        sf, cdf, pdf = (self.context.mpf(each.value) for each in (reading.sf, reading.cdf, reading.pdf))
        if not (sf and cdf and pdf and max(reading.sf.error, reading.cdf.error, reading.pdf.error) < 0.5):
            return None
        now, goal = self._hazard(cdf, sf), self._hazard(self.chance, self.rest)
        return self.context.log(goal / now) * now * sf / (time * pdf)

    def _hazard(self, cdf: Real, sf: Real) -> Real:
        """Minus the logarithm of the sf."""
        return -(self.context.log1p(-cdf) if cdf < 0.5 else self.context.log(sf))

    def _next(self, time: Real, step: Real | None, before: Real) -> Real:
        """Newton's time if it is inside the bracket and gains on the step `before`; else the bracket's middle."""
        context, low, high = self.context, self.low, self.high
        if step is not None and (abs(step) < abs(before) / 2 or not low or high == context.inf):
            # Late times are dear to read, so the search goes up by little at first.
            time = time * min(context.exp(max(min(step, 1e6), -50)), self.stride * 16)
            if low < time < high:
                self.stride *= 1 + (step > 1)
                return time
        if high == context.inf:
            self.stride *= 2
            return low * self.stride
        if low:
            return context.sqrt(context.mpf(low) * high)
        if high * self.course.pace > 1e6:  # the end takes at least one move
            return context.sqrt(high * self.chance / self.course.pace)
        return context.mpf(high) / 2

    def _continuous(self, time: Real) -> Estimate:
        before, unit = self.context.inf, roundoff(self.course.bits)
        for _ in range(_MOST_STEPS):
            reading = self._read(time)
            step = self._newton(time, reading)
            if not self._side(reading):
                return self._enclose(time, reading)
            if self.high - self.low <= 4 * unit * self.low:
                return self._between(time)
            later = self._next(time, step, before)
            time, before = later, self.context.log(later / time)
        raise Unresolved("The search for the quantile did not converge")

    def _enclose(self, time: Real, reading: Reading) -> Estimate:
        """Close the bracket around a time at which the cdf cannot be told from the chance."""
        value = reading.cdf if self.early else reading.sf
        radius = self.context.mpf(2**-20)
        if slope := self._slope(reading) * time:
            miss = self.chance - value.value if self.early else -(self.rest - value.value)
            if (radius := 0.75 * self._width(value) / slope + 4 * roundoff(self.course.bits)) < 0.01:
                time *= 1 + miss / slope
        while radius < 0.01:
            for end in (time * (1 - radius), time * (1 + radius)):
                if self.low < end < self.high:
                    self._read(end)
            if self.high - self.low <= 2.1 * radius * time:
                break
            radius *= 4
        if not self.high - self.low < self.low:
            raise Unresolved("The chance of the end barely moves around that probability")
        return self._between(time)

    def _between(self, time: Real) -> Estimate:
        time = min(max(time, self.low), self.high)
        return Estimate(time, self.low, self.high, method=self.method, guarantee=self.guarantee)

    def _whole(self, time: int) -> Estimate:
        """The least number of steps. Where there are too many to count exactly, a range that holds it."""
        before = self.context.inf
        for _ in range(_MOST_STEPS + 4 * self.course.bits):
            reading = self._read(time)
            if not self._side(reading):
                if time * self.curves.tolerance > 4:
                    blur, slope = self._width(reading.cdf if self.early else reading.sf), self._slope(reading)
                    return self._about(time, int(blur / slope) + 1 if slope else 1)
                self._sure_side(reading)
                self.high = time
            if self.high < math.inf and self.high - int(self.low) <= 1:
                return Estimate(self.high, self.high, self.high, method=self.method, guarantee=self.guarantee)
            later = self._next(time, self._newton(time, reading), before)
            later = min(max(int(later + 0.5), int(self.low) + 1), self.high - 1)
            time, before = int(later), self.context.log(self.context.mpf(later) / time)
        raise Unresolved("The search for the quantile did not converge")

    def _about(self, time: int, radius: int) -> Estimate:
        while 100 * radius < time:
            self._read(time - radius)
            self._read(time + radius)
            if self.high - self.low <= 2 * radius:
                break
            radius *= 4
        if not self.high - self.low < self.low:
            raise Unresolved("The chance of the end barely moves around that probability")
        return self._between(time)
