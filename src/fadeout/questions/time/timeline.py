"""The choice of method for each time.

A walk is proved and right in every entry, but its cost grows with the time unless the law settles, and that cannot
be told beforehand. So the other routes are taken in the order of their costs, and before each the walk may go on
until it has cost twice as much. The first answer that meets the aim is the one given.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Generic, TypeVar

from ..._errors import LimitError
from ..._limits import Limit
from ..._precision import DOUBLE, Real, compound, real, roundoff, scalars
from ...engines.bands import Bands
from ...engines.vector import Vector
from ...results.estimate import Estimate
from ..request import Request
from .course import Course, Snapshot
from .routes import Envelope, Following, Inversion, RationalSteps, Squaring
from .stepping import CurveStepper, LawStepper, Reading, Stepper, bounded
from .tail import Settled, Tail

T = TypeVar("T")

TIME_WORK = Limit("FADEOUT_MAX_TIME_WORK", 200_000_000_000, "operations for one time")

_AIM = 1e-9  # of an error bound, where no rtol is given; true errors are far smaller
_CHEAP = 1e7  # operations that are not worth saving,
_BEARABLE = 5e8  # and that are worth a better answer than one which would do
_MIDDLES = (400, 1600, 6400, 25600)  # solves to a time, in rational steps


@dataclass(frozen=True)
class _Route(Generic[T]):
    cost: float
    go: Callable[[], T | None]
    refines: bool = False  # it is a finer form of an earlier route
    final: bool = False  # what it cannot resolve, no other route can in this precision
    late: bool = False  # it serves only a law that has settled, and tells that sooner than a walk
    rough: bool = False  # it can meet only the lesser measure


class Timeline(ABC, Generic[T]):
    """Answers about one course at any times. It keeps its work from call to call."""

    stepper: Stepper[T]

    def __init__(self, course: Course, request: Request, observe: Callable[[Vector], Vector] | None) -> None:
        self.course, self.tolerance = course, request.tolerance
        floor = min(400 * course.size * roundoff(), self.tolerance / 10)  # what the bounds of a solve allow
        self.aim = self.tolerance if request.rtol else max(real(_AIM), floor)
        self.squaring = Squaring(course)
        self.rational = [RationalSteps(course, middle, observe) for middle in _MIDDLES]
        self.distant: Settled | None = None
        self._sought = False

    @cached_property
    def tail(self) -> Tail | None:
        return Tail.of(self.course)

    @abstractmethod
    def _from_law(self, snapshot: Snapshot) -> T: ...

    @abstractmethod
    def _from_observed(self, seen: Snapshot) -> T: ...

    def _from_settled(self, settled: Settled, time: Real) -> T:
        return self._from_law(settled.snapshot(time))

    @abstractmethod
    def _own_routes(self, time: Real, count: int, error: Callable[[T], Real]) -> list[_Route[T]]: ...

    def each(
        self, times: Sequence[Real], error: Callable[[T], Real], lesser: Callable[[T], Real] | None = None
    ) -> Iterator[T]:
        """The best answers that the limit allows, by the measure `error`, at ascending times.

        Where that measure cannot be met, the `lesser` one will do.
        """
        for k, time in enumerate(times):
            self.stepper.horizon = times[-1]
            yield self._at(time, times[-1], len(times) - k, error, lesser or error)

    def _at(self, time: Real, last: Real, count: int, error: Callable[[T], Real], lesser: Callable[[T], Real]) -> T:
        course, stepper, limit = self.course, self.stepper, TIME_WORK.value
        if not time or not course.start[course.moving].support().any():
            return self._from_law(Snapshot(course.start, course.error, "the start", course.guarantee))
        found: list[T] = []

        def walk(budget: float, hopeful: bool) -> bool:
            """Whether the walk, or the law's settling, has given its answer."""
            answer = self._if_settled(time)
            if answer is None and (stepper.spent + stepper.cost(time) <= budget or hopeful):
                answer = stepper.at(time, budget, lambda each: error(each) <= self.aim) or self._if_settled(time)
            if answer is not None:
                found.append(answer)
            return answer is not None

        def patience(spent: float) -> float:
            """What the next try may cost."""
            if any(error(answer) <= self.aim for answer in found):
                return -1
            if any(error(answer) <= self.tolerance for answer in found):
                return max(_BEARABLE / 4, 2 * spent)
            return limit / 10 if any(lesser(answer) <= self.tolerance for answer in found) else limit

        def is_worth(route: _Route[T], spent: float) -> bool:
            if route.cost > patience(spent) * count:
                return False
            if route.cost > _BEARABLE and any(error(each) <= self.tolerance / 100 for each in found):
                return False
            if route.rough and any(lesser(each) <= self.tolerance for each in found):
                return False
            if not route.refines or not found or route.cost < min(_BEARABLE, stepper.cost(time) / 8):
                return True
            return any(error(each) < 1e-2 or self.tolerance < lesser(each) < 1e-2 for each in found)

        walked, spent = walk(max(_CHEAP, 2000 * course.size), hopeful=False), 0.0
        for route in [] if patience(0) < 0 or self._is_spent(time) else self._routes(time, last, count, error):
            if not is_worth(route, spent):
                continue
            budget = min(max(_CHEAP, 2 * route.cost), limit)
            walked = walked or walk(budget, not route.late and self._may_settle(budget))
            if is_worth(route, spent) and (answer := self._attempt(route, time)) is not None:
                found.append(answer)
                if route.final or self._is_spent(time):
                    walked = True
                    break
            spent += route.cost
        if not walked and (budget := min(patience(spent), limit)) > 0:
            budget += stepper.spent
            walked = walk(budget, not found and self._may_settle(budget))
        best = min(found, key=lambda answer: (min(error(answer), 2 * self.tolerance), lesser(answer)), default=None)
        if best is None or (not walked and not lesser(best) <= self.tolerance):
            raise LimitError(
                f"The time {scalars().nstr(real(time), 6)} is out of reach on these {course.size:,} states: stepping "
                f"there takes about {stepper.cost(time):.1g} operations, the law has not been seen to settle, and "
                f"no shorter route is accurate enough. {TIME_WORK.remedy} Or ask for less, with rtol."
            )
        return best

    def _attempt(self, route: _Route[T], time: Real) -> T | None:
        try:
            return route.go() or self._if_settled(time)
        except LimitError:  # its factor or its matrices do not fit in memory
            return None

    def _settled(self, time: Real) -> Settled | None:
        ready = [each for each in (self.stepper.settled, self.distant) if each and each.onset <= time]
        return min(ready, key=lambda each: each.error, default=None)

    def _if_settled(self, time: Real) -> T | None:
        return None if (settled := self._settled(time)) is None else self._from_settled(settled, time)

    def _is_spent(self, time: Real) -> bool:
        """Whether the law has settled so well that any error left is the decay rate's, which all routes share."""
        return (settled := self._settled(time)) is not None and settled.error <= max(self.aim, self.tolerance / 10)

    def _may_settle(self, budget: float) -> bool:
        """Whether a walk within `budget` has room to cross the chain a few times."""
        return self.course.step_cost(8 * self.course.depth, spread=False) <= budget

    def _seek_distant(self) -> None:
        self._sought, self.distant = True, None if self.tail is None else self.tail.distant

    def _routes(self, time: Real, last: Real, count: int, error: Callable[[T], Real]) -> list[_Route[T]]:
        course, routes = self.course, []
        soonest = 10 * course.depth if isinstance(course.core, Bands) else 50 * course.depth**2
        if not self._sought and course.pace * time > soonest and course.core.classes()[0] == 1:
            factor, solve = course.solve_costs
            routes.append(_Route[T](3 * factor + 20 * solve, self._seek_distant, late=True))
        routes += self._own_routes(time, count, error)
        routes.append(
            _Route(self.squaring.cost(time, count), lambda: self._from_law(self.squaring.at(time)), final=True)
        )
        octaves = min(float(scalars().log(real(last) / time, 2)), (count - 1) / 2)
        first = self.rational[0]
        trial = partial(self._rationally, first, time, trial=True)
        routes.append(_Route(first.trial_cost(time, octaves), trial, late=True))
        for steps in self.rational:
            go = partial(self._rationally, steps, time)
            routes.append(_Route(steps.cost(time, octaves), go, refines=steps is not first))
        return sorted((route for route in routes if route.cost < math.inf), key=lambda r: max(r.cost, _CHEAP))

    def _rationally(self, steps: RationalSteps, time: Real, trial: bool = False) -> T | None:
        return None if (seen := steps.at(time, trial)) is None else self._from_observed(seen)


class Laws(Timeline[Snapshot]):
    """Unless `entrywise`, a walk stops as soon as the total variation allows."""

    def __init__(self, course: Course, request: Request, entrywise: bool) -> None:
        super().__init__(course, request, None)
        self.entrywise, self.stepper = entrywise, LawStepper(course, lambda: self.tail, entrywise)
        self.short = LawStepper(course, lambda: None, entrywise=False)
        self.following = Following(course)

    def at(self, times: Sequence[Real]) -> Iterator[Snapshot]:
        def total(snapshot: Snapshot) -> Real:
            return snapshot.total_error

        return self.each(times, (lambda snapshot: snapshot.each_error) if self.entrywise else total, total)

    def _from_law(self, snapshot: Snapshot) -> Snapshot:
        return snapshot

    def _from_observed(self, seen: Snapshot) -> Snapshot:
        return seen

    def _own_routes(self, time: Real, count: int, error: Callable[[Snapshot], Real]) -> list[_Route[Snapshot]]:
        """Where a whole walk is too dear, one that leaves out the states with next to no mass."""
        dear = self.stepper.cost(time) > (limit := TIME_WORK.value) / 10
        if dear and self.following.fits and time < 1e300:  # its cost is not known beforehand, so it is tried by stages
            budgets = [limit / 4**stage for stage in range(1, 6)]
            stages = ((budget, partial(self.following.at, time, 2 * budget)) for budget in budgets)
            return [_Route(*stage, final=True, rough=True) for stage in stages]
        if not dear or self.course.discrete or 4 * self.course.pace * time > self.course.depth:
            return []
        return [_Route(self.short.cost(time), partial(self.short.at, time, math.inf, bool), final=True)]


class Curves(Timeline[Reading]):
    """For a course made by `Course.of_ending`."""

    def __init__(self, course: Course, request: Request) -> None:
        super().__init__(course, request, self._observe)
        self.stepper, self.inversion = CurveStepper(course, lambda: self.tail), Inversion(course)
        self.envelope = Envelope(course)
        self._sums: dict[int, list[list[Real]]] = {}

    def _observe(self, law: Vector) -> Vector:
        return Vector.of_numbers(self._sum(law), law.bits)

    def _sum(self, law: Vector) -> list[Real]:
        return [law[~self.course.over].sum(), law[self.course.over].sum(), law.dot(self.course.ending)]

    def _rounding(self) -> Real:
        return compound(self.course.start.sum_error, self.course.rates.product_error, roundoff(self.course.bits))

    def _from_law(self, snapshot: Snapshot) -> Reading:
        slack = [0] * 3 if snapshot.slack is None else self._sum(snapshot.slack)
        return self._reading(self._sum(snapshot.law), slack, snapshot)

    def _from_observed(self, seen: Snapshot) -> Reading:
        assert seen.slack is not None
        values, slack = ([each.item(k) for k in range(3)] for each in (seen.law, seen.slack))
        return self._reading(values, slack, seen)

    def _reading(self, values: list[Real], slack: list[Real], source: Snapshot) -> Reading:
        error = compound(source.error, self._rounding())
        radii = (value * error + more * (1 + error) for value, more in zip(values, slack, strict=True))
        return Reading.of(
            *(bounded(v, r, r, source.method, source.guarantee) for v, r in zip(values, radii, strict=True))
        )

    def _from_settled(self, settled: Settled, time: Real) -> Reading:
        """Without a period, three sums stand for the whole law."""
        if settled.tail.period > 1:
            return super()._from_settled(settled, time)
        course, core, none = self.course, settled.core, settled.sinks * 0
        if id(settled) not in self._sums:
            parts = (core, none), (core * 0, settled.sinks), (core * 0, settled.gain)
            self._sums[id(settled)] = [self._sum(course.whole(*part)) for part in parts]
        (left, lower, upper), faded, doubt = settled.shares(time)
        error, found = compound(settled.error, doubt, self._rounding()), []
        for moving, held, gain in zip(*self._sums[id(settled)], strict=True):
            value, least, most = (moving * share + held + gain * faded for share in (left, lower, upper))
            ends = (least - least * error, most + most * error) if error < 1 else (0, math.inf)
            found.append(Estimate(value, *ends, method=settled.method, guarantee=settled.guarantee))
        return Reading.of(*found)

    def _own_routes(self, time: Real, count: int, error: Callable[[Reading], Real]) -> list[_Route[Reading]]:
        if self.course.bits != DOUBLE:
            return []
        invert = partial(self.inversion.at, time, error, self.aim, self.tolerance)
        bound = partial(self.envelope.at, time)
        return [_Route(self.inversion.cost(time, count), invert), _Route(self.envelope.cost(time), bound)]
