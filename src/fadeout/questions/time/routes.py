"""The ways to reach a time without walking there. Each states its cost beforehand."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._precision import DOUBLE, Real, compound, real, scalars
from ...engines.bands import Bands
from ...engines.time import contour, rational
from ...engines.time.squaring import Squares
from ...engines.vector import Vector
from ...results.estimate import weakest
from ..classes import slowest
from .course import Course, Snapshot
from .stepping import Reading, bounded

_MOST_SQUARED = 4000  # states
_MOST_STARTS = 64  # states of a start law, for the transform
_KEPT = 8  # paths, or sequences of rational steps


class Squaring:
    def __init__(self, course: Course) -> None:
        self.course = course
        self.squares: Squares | None = None

    def cost(self, time: Real, count: int) -> float:
        """Of `count` times like this one."""
        course, size = self.course, self.course.size
        if size > _MOST_SQUARED or (not course.discrete and course.pace * time < size):
            return math.inf
        levels = scalars().mag(course.pace * time) + 3
        done = 0 if self.squares is None else len(self.squares.levels)
        if self.squares is not None and self.squares.still:
            levels = done
        cube, square = (0.1, 40) if course.bits == DOUBLE else (20, 6000)
        first = 0 if done or course.discrete else size * (2e5 + 20 * course.step_cost(1, spread=False))
        climb = max(min(levels, 2000) - done, 0) * ((cube * size + square) * size**2 + 2e5)
        return first + climb + count * (min(levels, 53) * (square * size**2 / 4 + 2e4) + 2e5)

    def at(self, time: Real) -> Snapshot:
        course = self.course
        if self.squares is None:
            self.squares = Squares(course.walk, course.pace, course.discrete, course.rates.rounding)
        law, error, slack = self.squares.law(course.start, time)
        method = "squaring without subtraction" + (f" in {course.bits} bits" if course.bits != DOUBLE else "")
        return Snapshot(law, compound(course.error, error), method, "estimated", slack)


class RationalSteps:
    """With `middle` solves to a time. `observe` makes what is kept of a law; without it, the law itself is."""

    def __init__(self, course: Course, middle: int, observe: Callable[[Vector], Vector] | None) -> None:
        self.course, self.middle, self.observe = course, middle, observe
        self.sequences: list[rational.Erlang] = []

    def _serving(self, time: Real) -> rational.Erlang | None:
        best = min(self.sequences, key=lambda sequence: sequence.missing(time), default=None)
        return best if best is not None and best.missing(time) < math.inf else None

    def cost(self, time: Real, octaves: float) -> float:
        """Of this time and of others within so many `octaves` of it."""
        course = self.course
        if course.bits != DOUBLE or not self._is_smooth(time):
            return math.inf
        factor, solve = course.solve_costs
        fresh = factor + solve * (self.middle + rational.SIDE * rational.stride(self.middle))
        sequence = self._serving(time)
        return (fresh if sequence is None else solve * sequence.missing(time)) + 2 * octaves * fresh + 2e6

    def _is_smooth(self, time: Real) -> bool:
        """In discrete time, whether every state stays often enough to have damped the alternating modes."""
        course = self.course
        return course.stay is None or real(course.stay[course.moving].min()) * time > 100 * self.middle

    def at(self, time: Real) -> Snapshot | None:
        """What is observed, in place of a law. None if the chain turns too fast for this many solves."""
        course, start = self.course, self.course.start[self.course.moving]
        if (sequence := self._serving(time)) is None:
            forget = self.observe is None
            sequence = rational.Erlang(course.core, start, time, self.middle, self._observed, forget)
            if not isinstance(course.core, Bands) and sequence.ringing(start) > 2 * math.sqrt(self.middle):
                return None
            self.sequences = (
                [sequence] if forget or course.size > 50_000 else [sequence, *self.sequences][:_KEPT]
            )
        seen, error, slack = sequence.at(real(time), course.discrete)
        error = compound(course.error, error, course.rates.product_error, seen.sum_error, start.sum_error)
        return Snapshot(seen, error, f"rational steps by {sequence.factor.method}", "estimated", slack)

    def _observed(self, x: Vector, stayed: Vector) -> Vector:
        course = self.course
        law = course.whole(x, course.start[~course.moving] + course.outflow(stayed))
        return law if self.observe is None else self.observe(law)


class Inversion:
    """The curves of a birth-death chain that ends at one side, from its Laplace transform."""

    def __init__(self, course: Course) -> None:
        self.course = course
        self.paths: list[contour.Path] = []
        self.unit = scalars().ldexp(1, -scalars().mag(course.pace))

    @cached_property
    def transform(self) -> contour.Transform | None:
        course = self.course
        if course.discrete or course.bits != DOUBLE or not isinstance(core := course.core, Bands):
            return None
        if (course.moving == course.over).any() or not 1e-290 < self.unit < 1e290:
            return None
        start, up, down, exits = course.start[course.moving], core.up, core.down, core.exits
        if not exits[0]:
            start, up, down, exits = start[::-1], down[::-1], up[::-1], exits[::-1]
        starts, down = np.flatnonzero(start.support()), np.r_[exits[0], down] * float(self.unit)
        if exits[1:].any() or len(starts) > _MOST_STARTS or down.min() < 1 / contour.RANGE:
            return None
        return contour.Transform(up * float(self.unit), down, core.rounding, starts, start[starts].logs())

    def cost(self, time: Real, count: int) -> float:
        if (
            self.transform is None
            or not self.course.size / contour.RANGE < time / self.unit < contour.LONGEST
        ):
            return math.inf
        return min(count, 8) * (0.5 * contour.NODES * self.course.size + 5e5) + 3e5 * count

    @cached_property
    def pole(self) -> float:
        """A little less than the decay rate, in the transform's units."""
        rate = slowest(self.course.core).rate
        return float(rate.lower * (1 - 2 * rate.error) * self.unit)

    def at(self, time: Real, error: Callable[[Reading], Real], aim: Real) -> Reading:
        """From a path laid for another time if one meets the `aim`; else from this time's own."""
        assert self.transform is not None
        scaled = float(time / self.unit)
        aim = max(aim, 16 * self.transform.error)
        found = [self._read(path, scaled) for path in self.paths]
        for late in (False, True):
            if found and error(min(found, key=error)) <= aim:
                break
            if late and not (found[-1].sf.value < 0.1 and self.pole * contour.LONGEST > 1):
                break
            self.paths = [self.transform.path(scaled, self.pole if late else None), *self.paths][:_KEPT]
            found.append(self._read(self.paths[0], scaled))
        return min(found, key=error)

    def _read(self, path: contour.Path, time: float) -> Reading:
        course = self.course
        (tail, doubt), (density, blur) = path.integrals(time)
        mass, ended = course.start[course.moving].sum(), course.start[course.over].sum()
        rest = mass - tail, doubt + course.error * mass
        sf, cdf = ((tail, doubt), rest) if path.late else (rest, (tail, doubt))
        labels = "Laplace inversion through the saddle point", weakest("estimated", course.guarantee)
        found = []
        for value, error in (sf, (cdf[0] + ended, cdf[1]), (density / self.unit, blur / self.unit)):
            # A value below zero is lost in its error, and is known only to lie between 0 and that.
            error += abs(value) * course.error - min(value, 0)
            found.append(bounded(max(value, 0), error, error, *labels))
        return Reading(*found)
