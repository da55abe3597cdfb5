"""How a population answers: as one finite chain if it is one, and else by automatic truncation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ..._errors import FadeoutError, InputError
from ..._limits import STATES
from ..._precision import compound
from ...models.population import Population
from ...models.process import Process
from ...models.reactions.lattice import explore
from ...models.reactions.system import NO_LIMIT, System
from ...results.distribution import Distribution
from ...results.estimate import Estimate
from ...results.population_law import PopulationLaw
from .. import quasi_stationary
from ..request import Request, ask, read_options
from . import answers
from .far_field import survey
from .growing import Growing
from .lasting import Lasting
from .rounds import CURVES, KEPT, Truncation, growth_error
from .timed import Timed

T = TypeVar("T")

METHODS: tuple[str, ...] = ()

_LAWS_IN_TIME = ("transient", "stopped")
_ABOUT_THE_END = ("extinction_time", "decay_rate", "sensitivity", "decay_parts")
# States searched for a finite model: where only the rates could bound it, before it is said to grow for ever, and
# before a law in time follows the mass instead.
_GLANCE, _LAST_LOOK, _WHOLE_IN_TIME = 5_000, 250_000, 250_000


def answer(model: Population, request: Request, solve: Callable[[Process, Request], T]) -> T:
    question = request.question.partition(".")[0]
    system = model._system("end" if question in _ABOUT_THE_END else "laws")
    if (process := _whole(system, question in _LAWS_IN_TIME)) is not None:
        found = solve(process, request)
    else:
        found = _truncation(system, request)(system, request, solve).run()
    whole = model._system()
    known = {*system.species, *system.space(system.starts).derived}
    counters = {*whole.species, *whole.outputs} - known
    again = _Again(model, request, solve)

    def dress(place: int, part: Any) -> Any:
        if not isinstance(part, Distribution):
            return part
        law = part if isinstance(part, PopulationLaw) else PopulationLaw(part)
        if counters:
            law._counters, law._fuller = frozenset(counters), _Fuller(again, place)
        return law

    return answers.rebuilt(found, (dress(*each) for each in enumerate(answers.parts(found))))


def _truncation(system: System, request: Request) -> type[Truncation]:
    question, _, part = request.question.partition(".")
    if question in _LAWS_IN_TIME:
        return Timed
    if survey(system).escape is None:
        return Lasting
    if question == "extinction_time" and part in CURVES:
        return Growing
    raise growth_error(system, request)


def _whole(system: System, in_time: bool) -> Process | None:
    """The chain on all the states, if they are few enough."""
    if "whole" in system.memo and (not in_time or system.memo["whole"].size <= _WHOLE_IN_TIME):
        return system.memo["whole"]
    if not system.bounded:
        if (process := _searched(system, _GLANCE)) is not None or in_time or survey(system).escape is None:
            return process
        return _searched(system, _LAST_LOOK)
    if (system.most == NO_LIMIT).all():
        return _searched(system, _WHOLE_IN_TIME if in_time else KEPT.value)
    if (process := _searched(system, STATES.value)) is None:
        STATES.check(STATES.value + 1, "Within its limits, the population at least")
    return process


def _searched(system: System, budget: int) -> Process | None:
    if system.memo.get("more than", 0) < budget:
        if (lattice := explore(system, budget)) is not None:
            system.memo["whole"] = lattice.process()
            return system.memo["whole"]
        system.memo["more than"] = budget
    return None


@dataclass(frozen=True)
class _Again:
    """The same question with some counting species among the states. The laws of one answer share it."""

    model: Population
    request: Request
    solve: Callable[[Process, Request], Any]
    found: dict[frozenset[str], list[Any]] = field(default_factory=dict)

    def __call__(self, counters: frozenset[str]) -> list[Any]:
        if counters not in self.found:
            try:
                fuller = ask(self.model._tracking(counters), self.request, self.solve)
            except FadeoutError as error:
                left_out = " and ".join(sorted(counters))
                raise type(error)(
                    f"No rate reads {left_out}, which only counts and was left out of the states. With it: {error}"
                ) from None
            self.found[counters] = answers.parts(fuller)
        return self.found[counters]


@dataclass(frozen=True)
class _Fuller:
    again: _Again
    place: int

    def __call__(self, counters: frozenset[str]) -> Distribution:
        return self.again(counters)[self.place]


def decay_parts(model: Population, **options: Any) -> dict[str, Estimate]:
    """The decay rate in its two parts: the rates of "leak" and of "extinction" under the quasi-stationary law."""
    if not model._system().leaks:
        raise InputError('Nothing leaks from this population: give it limits, and edge="leak".')
    return ask(model, read_options("decay_parts", model, **options), _decay_parts)


def _decay_parts(process: Process, request: Request) -> dict[str, Estimate]:
    law = quasi_stationary.solve(process, request)
    rates = process.at(law._weights.bits).rates
    flow = rates.push(law._weights.scattered(process.size, law._indices))
    count = process.space.count
    flows = {"leak": flow[[count]], "extinction": flow[np.flatnonzero(process.ended[:count])]}
    return {
        name: Estimate._around(
            part.sum(), compound(law._error, rates.product_error, part.sum_error), law.method, law.guarantee
        )
        for name, part in flows.items()
    }
