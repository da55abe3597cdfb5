"""The curves of the time to the end, and their logarithms, on one finite chain."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

from ..._precision import Real, compound, real, scalars
from ...models.process import Process
from ...results.estimate import Estimate, weakest
from ..gate import refine
from ..request import Request
from .course import Course
from .stepping import Reading
from .timeline import Curves
from .times import clock, is_infinite

_UNDERFLOW = scalars().ldexp(1, sys.float_info.min_exp - sys.float_info.mant_dig - 1)  # rounds to zero


class Memory:
    """The work done on the last two chains asked about, which a truncation compares. Pickling leaves it behind."""

    def __init__(self) -> None:
        self._kept: list[tuple[Process, dict[Any, Curves]]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, ()

    def curves(self, process: Process, request: Request, bits: int) -> Curves:
        if not any(process is each for each, _ in self._kept):
            self._kept = [*self._kept[-1:], (process, {})]
        known = next(known for each, known in self._kept if each is process)
        if (key := (request.rtol, bits)) not in known:
            known[key] = Curves(Course.of_ending(process.at(bits)), request)
        return known[key]


def exactly(value: float) -> Estimate:
    return Estimate(value, value, value, method="reachability", guarantee="proved")


def solve(memory: Memory, process: Process, request: Request) -> list[Estimate]:
    """The curve that the question names, at its times."""
    name, times = request.question.rpartition(".")[2], request.details["times"]
    pick = _picker(name)
    if not process.ended.any():
        return [pick(Reading(exactly(1), exactly(0), exactly(0)))] * len(times)
    found: dict[int, Estimate] = {}

    def attempt(precise: Process) -> Estimate:
        """Answers the times still wanting. Its result carries only the worst error, for the gate."""
        curves = memory.curves(process, request, precise.bits)
        wanting = [k for k in range(len(times)) if k not in found or not _error(found[k]) <= request.tolerance]
        for k, reading in zip(wanting, _readings(curves, [times[k] for k in wanting], name), strict=True):
            found[k] = pick(reading)
        return Estimate._around(real(1, precise.bits), max(map(_error, found.values()), default=0), "", "proved")

    refine(process, request, attempt)
    return [found[k] for k in range(len(times))]


def eventually(course: Course) -> Reading:
    """The curves at an infinite time."""
    trapped = ~course.moving & ~course.over
    if not trapped.any() or not course.over.any():
        return Reading(exactly(int(trapped.any())), exactly(int(not trapped.any())), exactly(0))
    law, error, method, guarantee = course.start, course.error, "reachability", course.guarantee
    if course.moving.any():
        factor = course.core.factor()
        sinks = law[~course.moving] + course.outflow(factor.solve_left(law[course.moving]))
        law = sinks.scattered(course.size, ~course.moving)
        error = compound(error, factor.error, 2 * course.rates.product_error)
        method, guarantee = factor.method, weakest(guarantee, factor.guarantee)
    sf, cdf = (Estimate._around(law[mask].sum(), error, method, guarantee) for mask in (trapped, course.over))
    return Reading(sf, cdf, exactly(0))


def _readings(curves: Curves, times: list[Any], name: str) -> Any:
    course, pick = curves.course, _picker(name)
    finite = [clock(time, course.discrete, course.bits) for time in times if not is_infinite(time)]
    if not course.over.any() or course.over.all():
        yield from [eventually(course)] * len(finite)
    else:
        if course.discrete and name.endswith("pdf"):  # the end at step k is the flux after k - 1
            if finite[:1] == [0]:
                first = next(curves.each([0], lambda _: 0))
                yield Reading(first.sf, first.cdf, first.cdf)
            finite = [time - 1 for time in finite if time]
        yield from curves.each(finite, lambda reading: _error(pick(reading)))
    if times and is_infinite(times[-1]):
        yield eventually(course)


def _picker(name: str) -> Callable[[Reading], Estimate]:
    plain = name.removeprefix("log")
    if plain == name:
        return lambda reading: getattr(reading, name)
    other = {"sf": "cdf", "cdf": "sf"}.get(plain)
    return lambda reading: _logarithm(getattr(reading, plain), getattr(reading, other) if other else None)


def _logarithm(chance: Estimate, rest: Estimate | None) -> Estimate:
    """Near 1, a chance's logarithm lies in the `rest`."""
    context = scalars(chance._bits - 64)
    if rest is not None and rest.upper < 0.5:
        logs = [context.log1p(-context.mpf(end)) for end in (rest.value, rest.upper, rest.lower)]
        return Estimate(*logs, method=rest.method, guarantee=rest.guarantee)
    logs = [context.log(end) for end in (chance.value, chance.lower, chance.upper)]
    return Estimate(*logs, method=chance.method, guarantee=chance.guarantee)


def _error(answer: Estimate) -> Real:
    """The relative error, but none for a number whose nearest double is surely 0 or minus infinity."""
    if answer.upper < -2 * real(sys.float_info.max):
        return real(0)
    if answer.lower == answer.upper or max(-answer.lower, answer.upper) < _UNDERFLOW:
        return real(0)
    return real(answer.error) if scalars().isfinite(answer.upper - answer.lower) else real(math.inf)
