"""The ways to reach a time without walking there. Each states its cost beforehand."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from ... import _progress
from ..._exact import exact
from ..._precision import DOUBLE, Real, compound, real, roundoff, scalars
from ...engines.bands import Bands
from ...engines.seam import Singular
from ...engines.time import contour, rational
from ...engines.time.squaring import Squares
from ...engines.time.window import Window
from ...engines.vector import Vector
from ...results.estimate import Estimate, weakest
from ..classes import slowest
from .course import Course, Snapshot
from .stepping import Reading, bounded
from .tail import decayed

_MOST_SQUARED = 2000  # states
_MOST_STARTS = 64  # states of a start law, for the transform
_TRIAL = 4  # strides of rational steps in which a late time shows itself steady
_FAR = Fraction(10**100)  # stretches of a window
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
        # A long chain's entries span more than a double's range, and many are summed twice.
        cube, square = (0.1 + (course.depth > 150), 40) if course.bits == DOUBLE else (20, 6000)
        first = 0 if done or course.discrete else size * (2e5 + 20 * course.step_cost(1, spread=False))
        climb = max(min(levels, 2000) - done, 0) * ((cube * size + square) * size**2 + 2e5)
        return first + climb + count * (min(levels, 53) * (square * size**2 / 12 + 2e4) + 2e5)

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

    def trial_cost(self, time: Real, octaves: float) -> float:
        """The same, if the sequence turns steady at once. Only where solves are dear is that worth a try."""
        if not 1e8 <= self.cost(time, octaves) < math.inf:
            return math.inf
        factor, solve = self.course.solve_costs
        return (1 + 2 * octaves) * (factor + solve * _TRIAL * rational.stride(self.middle))

    def _is_smooth(self, time: Real) -> bool:
        """In discrete time, whether every state stays often enough to have damped the alternating modes."""
        course = self.course
        return course.stay is None or real(course.stay[course.moving].min()) * time > 100 * self.middle

    def at(self, time: Real, trial: bool = False) -> Snapshot | None:
        """What is observed, in place of a law. None if the chain turns too fast for this many solves, or if a
        `trial` does not turn steady."""
        course, start = self.course, self.course.start[self.course.moving]
        if (sequence := self._serving(time)) is None:
            forget = self.observe is None
            unit = 0 if forget else 1 / max(course.pace, 1)
            sequence = rational.Erlang(course.core, start, time, self.middle, self._observed, forget, unit)
            if not isinstance(course.core, Bands) and sequence.ringing(start) > 2 * math.sqrt(self.middle):
                return None
            self.sequences = [sequence] if forget or course.size > 50_000 else [sequence, *self.sequences][:_KEPT]
        if trial and not sequence.turns_steady(_TRIAL):
            return None
        seen, error, slack = sequence.at(real(time), course.discrete)
        error = compound(course.error, error, course.rates.product_error, seen.sum_error, start.sum_error)
        return Snapshot(seen, error, f"rational steps by {sequence.factor.method}", "estimated", slack)

    def _observed(self, x: Vector, stayed: Vector) -> Vector:
        course = self.course
        law = course.whole(x, course.start[~course.moving] + course.outflow(stayed))
        return law if self.observe is None else self.observe(law)


class Following:
    """The law of a long birth-death chain in continuous time, on a window that follows its mass."""

    def __init__(self, course: Course) -> None:
        self.course = course
        self.window: Window | None = None
        self.fits = isinstance(course.rates, Bands) and course.bits == DOUBLE and not course.discrete
        self.fits &= 1e-150 < course.pace < 1e150

    def at(self, time: Real, budget: float) -> Snapshot | None:
        """None if that costs more than the `budget`. The next call goes on from there."""
        course, goal = self.course, exact(time, "The time")
        assert isinstance(course.rates, Bands)
        if self.window is None or self.window.time > goal:
            self.window = Window(course.rates, course.start.floats())
        window = self.window
        most = window.spent + budget
        with _progress.task("Stepping through time", 1) as advance:
            while (before := window.time) < goal:
                spent = window.spent
                window.stretch(goal)
                ahead = (window.spent - spent) * float(min((goal - window.time) / (window.time - before), _FAR))
                if ahead and (window.spent > most or ahead > 64 * budget):  # the work may yet fall, but not so far
                    return None
                advance(float((window.time - before) / goal))
        slack = Vector.full(course.size, 2 * window.lost)
        error = compound(course.error, window.error)
        return Snapshot(Vector.of(window.x), error, "uniformisation on a moving window", course.guarantee, slack)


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
        if self.transform is None or not self.course.size / contour.RANGE < time / self.unit < contour.LONGEST:
            return math.inf
        return min(count, 8) * (0.5 * contour.NODES * self.course.size + 5e5) + 3e5 * count

    @cached_property
    def pole(self) -> float:
        """A little less than the decay rate, in the transform's units."""
        rate = slowest(self.course.core).rate
        return float(rate.lower * (1 - 2 * rate.error) * self.unit)

    def at(self, time: Real, error: Callable[[Reading], Real], aim: Real, tolerance: Real) -> Reading:
        """From a path laid for another time if one meets the `aim`; else from this time's own."""
        assert self.transform is not None
        scaled = float(time / self.unit)
        aim = max(aim, min(128 * self.transform.error, tolerance / 2))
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
        rest = mass - tail, doubt + (course.error + 4 * roundoff()) * mass
        sf, cdf = ((tail, doubt), rest) if path.late else (rest, (tail, doubt))
        labels = "Laplace inversion through the saddle point", weakest("estimated", course.guarantee)
        found = []
        for value, error in (sf, (cdf[0] + ended, cdf[1]), (density / self.unit, blur / self.unit)):
            # A value below zero is lost in its error, and is known only to lie between 0 and that.
            error += abs(value) * course.error - min(value, 0)
            found.append(bounded(max(value, 0), error, error, *labels))
        return Reading.of(*found)


class Envelope:
    """Two exponentials that hold the sf of a chain with several classes between them. Late enough, they fix the cdf
    and the logarithm of the sf.

    Above: the mean of exp(theta T), for a theta just under the decay rate lambda, times exp(-theta t). Below: from one
    of the slowest states the sf is at least exp(-lambda t), and each is reached with a chance of at least lambda
    times the mean time spent in it.
    """

    def __init__(self, course: Course) -> None:
        self.course = course

    def cost(self, time: Real) -> float:
        course = self.course
        if "lines" in vars(self):
            return 1e5
        if course.pace * time < 1000 or (course.moving == course.over).any() or course.core.classes()[0] == 1:
            return math.inf
        return 5 * course.solve_costs[0] + 20 * course.solve_costs[1]

    @cached_property
    def lines(self) -> tuple[list[tuple[Real, Real]], Estimate] | None:
        """The factor and the rate of the lower and of the upper exponential, and the decay rate."""
        course, found = self.course, slowest(self.course.core)
        core, start, rate = course.core, course.start[course.moving], found.rate
        low, high = real(rate.lower) * (1 - max(64 * real(rate.error), 1e-12)), real(rate.upper)
        if not low > 0 or (course.discrete and not high < 0.999):
            return None
        try:
            growth = core.factor(-low).solve_left(start).dot(core.exits)
        except Singular:
            return None
        stayed = core.factor().solve_left(start)[found.states]
        rarest = stayed.ratio_range(Vector.full(len(stayed), 1))[0] * low
        # The factors are moved by far more than their errors, which costs nothing at the times that they serve.
        rates = high, low * (1 - 4 * real(rate.error))
        rates = tuple(-scalars().log1p(-each) for each in rates) if course.discrete else rates
        return [(rarest / 2, rates[0]), (growth * 2, rates[1])], rate

    def at(self, time: Real) -> Reading | None:
        if self.lines is None:
            return None
        (low, fast), (high, slow) = self.lines[0]
        _, lower, upper = decayed(fast * time, fast * time, slow * time, DOUBLE)
        lower, upper = low * lower, high * upper
        if not upper < 0.5:
            return None
        labels = (
            "exponential bounds at the decay rate",
            weakest(self.lines[1].guarantee, self.course.guarantee),
        )
        value = scalars().sqrt(lower * upper)
        sf = Estimate(value, lower, upper, method=labels[0], guarantee=labels[1])
        return Reading(sf, 1 - sf, bounded(real(0), 0, self.course.pace * upper, *labels))
