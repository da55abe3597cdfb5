"""Where a positive quantity, known only to within its error, crosses a goal.

The search is Chandrupatla's, on the logarithm of the quantity over the goal, which for a lifetime is nearly straight.
A point counts as above or below the goal only if its whole interval is. So the last two points enclose a crossing,
whatever the errors in between.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from .._errors import AccuracyError, FadeoutError
from .._exact import exact
from .._precision import DOUBLE, Real, real, roundoff, scalars
from ..questions.request import Request
from ..results.estimate import Estimate, weakest

_AIM = Fraction(1, 10**14)  # the relative width sought by default, if the quantity's own error allows it
_STATISTICAL = Fraction(1, 20)
_TIE = Fraction(1, 10**40)  # a quantity this close to the goal has reached it
_TRIES = 4  # of a smaller error in the quantity


@dataclass(frozen=True)
class _Point:
    """`side` is 1 above the goal, -1 below it, and 0 where the error hides which."""

    x: Fraction
    found: Estimate
    side: int
    height: Real


class Crossing:
    """`measure(x, rtol)` is the quantity. `missed` makes the error for two ends on one side of the goal."""

    def __init__(
        self,
        measure: Callable[[Fraction, Fraction | None], Estimate],
        goal: Fraction,
        missed: Callable[[Estimate, Estimate], Exception],
        request: Request,
    ) -> None:
        self.measure, self.goal, self.missed, self.asked = measure, goal, missed, request.rtol
        self.rtol = request.rtol  # of the quantity
        self.bits = max(DOUBLE, _bits_of(min(self.asked or 1, _TIE) * self._scale / goal))

    def point(self, x: Fraction, rtol: Fraction | None = None) -> _Point:
        found, context = self.measure(x, rtol or self.rtol), scalars(self.bits)
        goal = real(self.goal, self.bits)
        height = context.log(real(found.value, self.bits) / goal)
        return _Point(x, found, (found.lower > goal) - (found.upper < goal), height)

    def sure_point(self, x: Fraction) -> _Point:
        """A point whose side is 0 only if it is at the goal."""
        point = self.point(x)
        while not point.side and (error := point.found._radius() / real(self._scale)) > real(_TIE):
            statistical = point.found.guarantee == "statistical"
            try:
                if statistical and error < 0.01:
                    raise AccuracyError("Simulation cannot tell them apart.")
                point = self.point(x, exact(min(error, real(0.5)) / (3 if statistical else 1e8), "rtol"))
            except FadeoutError as reason:
                raise AccuracyError(
                    f"The goal lies within the error of {point.found}, found at {x}. {reason} Move the goal a little."
                ) from None
        return point

    @property
    def _scale(self) -> Fraction:
        """The size of the goal, or of what it lacks to 1: a chance near 1 is known as well as its complement."""
        return min(self.goal, abs(1 - self.goal) or 1)  # type: ignore[return-value]

    def _bracket(self, first: _Point, high: Fraction, step: Callable[[Fraction], Fraction]) -> tuple[_Point, _Point]:
        """Go up from `first` by `step`, to the last point on its side of the goal and the next."""
        below = first
        while (above := self.sure_point(min(step(below.x), high))).side == first.side:
            if above.x == high:
                raise self.missed(first.found, above.found)
            below = above
        return below, above

    def first_whole(self, low: int, high: int) -> int:
        """The least whole number that has reached the goal. The steps double, so that a generous `high` is free."""
        first = self.sure_point(Fraction(low))
        if not first.side:
            return low
        below, above = self._bracket(first, Fraction(high), lambda x: max(2 * x, x + 1))
        halve = False
        while (width := above.x - below.x) > 1:
            share = real(0.5) if halve else _secant(below, above)
            middle = self.sure_point(below.x + min(max(round(share * int(width)), 1), width - 1))
            below, above = (middle, above) if middle.side == first.side else (below, middle)
            halve = not halve and 2 * (above.x - below.x) > width
        return int(above.x)

    def root(self, low: Fraction, high: Fraction, *, climb: bool = False) -> Estimate:
        """With `climb` the steps double from `low`, and `high` is tried only if they reach it."""
        a = b = self.sure_point(low)
        if a.side:
            a, b = self._bracket(a, high, lambda x: 2 * x if climb else high)
        if not b.side:
            return self._estimate(b.x, b, b)._labelled(f"search on {b.found.method}", "estimated")
        statistical = "statistical" in (a.found.guarantee, b.found.guarantee)
        tolerance = self.asked or (_STATISTICAL if statistical else Fraction(1, 10**6))
        aim = tolerance / 2 if self.asked or statistical else _AIM
        for _ in range(_TRIES):
            a, b, best = self._narrow(a, b, aim)
            answer = self._estimate(best, a, b)
            if answer.error <= real(tolerance):
                return answer
            shortfall = min(real(tolerance) / answer.error, real(1)) / (2 if statistical else 16)
            error = min(max(a.found.error, b.found.error), real(self.rtol or 0.5))
            if not error * shortfall:
                break
            self.rtol = exact(error * real(shortfall), "rtol")
        raise AccuracyError(
            f"The critical value is only known to lie between {answer.lower} and {answer.upper}: the quantity "
            "hardly changes there, or jumps. Ask for less with rtol, or move the goal."
        )

    def _narrow(self, a: _Point, b: _Point, aim: Fraction) -> tuple[_Point, _Point, Fraction]:
        """A narrower bracket, and the best guess in it. `a` is the latest point, and `c` the one that it ousted."""
        share, least = real(0.5), abs(b.x - a.x) * aim**3  # a root at zero has no relative error to reach
        while (width := abs(b.x - a.x)) > (close := max(aim * min(abs(a.x), abs(b.x)), least)):
            margin = real(close / width / 2, self.bits)
            if share == 0.5 and min(a.x, b.x) > 0 and max(a.x / b.x, b.x / a.x) > 8:
                share = 1 / (1 + scalars().sqrt(real(b.x / a.x)))  # halve the orders of magnitude
            new = self.point(self._between(a, b, min(max(margin, share), 1 - margin), close))
            if not new.side:
                return *self._around(new, a, b, close), new.x
            a, b, c = (new, b, a) if new.side == a.side else (new, a, b)
            share = self._next_share(a, b, c)
        return a, b, a.x + (b.x - a.x) * exact(_secant(a, b), "A share")

    def _between(self, a: _Point, b: _Point, share: Real, grain: Fraction) -> Fraction:
        """A point of the bracket, rounded to well within `grain` so that its digits stay few."""
        unit = Fraction(2) ** (grain.numerator.bit_length() - grain.denominator.bit_length() - 4)
        return round((a.x + (b.x - a.x) * exact(share, "A share")) / unit) * unit

    def _next_share(self, a: _Point, b: _Point, c: _Point) -> Real:
        """By inverse quadratic interpolation where the three points show it safe, and else one half."""
        fa, fb, fc = a.height, b.height, c.height
        if not scalars().isfinite(fa + fb + fc) or fc in (fa, fb):
            return real(0.5)
        xi, phi = real((a.x - b.x) / (c.x - b.x), self.bits), (fa - fb) / (fc - fb)
        if not (phi**2 < xi and (1 - phi) ** 2 < 1 - xi):
            return real(0.5)
        far = real((c.x - a.x) / (b.x - a.x), self.bits)
        return fa / (fb - fa) * fc / (fb - fc) + far * fa / (fc - fa) * fb / (fc - fb)

    def _around(self, centre: _Point, a: _Point, b: _Point, close: Fraction) -> tuple[_Point, _Point]:
        """Step out from a point that cannot be told from the goal, to a sure one on each side."""
        slope = abs((a.height - b.height) / real(a.x - b.x))
        blur = exact(2 * min(real(centre.found.error), 1) / slope, "A step") if slope else close
        ends = []
        for end in (a, b):
            step = max(blur, close / 2)
            while step < abs(end.x - centre.x):
                probe = self.point(centre.x + (step if end.x > centre.x else -step))
                if probe.side == end.side:
                    end = probe
                    break
                step *= 3
            ends.append(end)
        return ends[0], ends[1]

    def _estimate(self, best: Fraction, a: _Point, b: _Point) -> Estimate:
        bits = max(DOUBLE, _bits_of(self.asked or _AIM))
        low, high = (Estimate._around(real(x, bits), roundoff(bits + 60), "", "proved") for x in sorted((a.x, b.x)))
        guarantee, method = weakest(a.found.guarantee, b.found.guarantee), f"search on {b.found.method}"
        return Estimate(real(best, bits), low.lower, high.upper, method=method, guarantee=guarantee)


def _bits_of(small: Fraction) -> int:
    return small.denominator.bit_length() - small.numerator.bit_length()


def _secant(a: _Point, b: _Point) -> Real:
    """How far from a to b the straight line meets the goal."""
    if not scalars().isfinite(fall := a.height - b.height) or not fall:
        return real(0.5)
    return min(max(a.height / fall, real(0)), real(1))
