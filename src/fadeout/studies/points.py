"""What is done at one point of a sweep. It may run in another thread or process, so all of it pickles."""

from __future__ import annotations

import gc
import inspect
import numbers
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._errors import FadeoutError, InputError, LimitError
from .._workers import stop_if_abandoned
from ..engines.seam import holding
from ..models.base import Model
from ..models.birth_death import BirthDeath
from ..models.sis import SIS
from ..questions import decay_rate, moments
from ..questions.extinction_time import ExtinctionTime, extinction_time
from ..questions.request import Request
from ..results.distribution import Distribution
from ..results.estimate import Estimate
from ..results.sensitivities import Sensitivities
from .identity import digest, spelled
from .parameters import misfit, varied

# Questions that a birth-death chain answers with no more than this, which saves much of a small model's time.
_DIRECT: dict[Any, Any] = {
    extinction_time: partial(moments.moment, order=1),
    decay_rate.decay_rate: decay_rate.solve,
}

_SLOW = 0.02  # seconds: a quicker point has no large arrays
_COLLECTING = 0.01  # the share of the slower points' time that may go to collecting garbage

_analyses: list[Any] = []  # the patterns met lately, in a worker process; a sweep's own process has its own list


class _Collector:
    """Large arrays do not hasten Python's collector, so those that are caught in cycles would pile up."""

    credit = -0.05  # seconds; a short sweep needs none

    def allow(self, seconds: float) -> None:
        self.credit += _COLLECTING * seconds
        if self.credit > 0:
            began = time.perf_counter()
            gc.collect()
            self.credit = began - time.perf_counter()


_collector = _Collector()


class Outcome(NamedTuple):
    """Each value with the place of its question and its column's name, and why any others are missing.

    It is `lasting` unless another try, with more memory or a higher limit, might go better.
    """

    values: tuple[tuple[int, str, Any], ...]
    reason: str | None = None
    lasting: bool = True


@dataclass(frozen=True)
class Question:
    """`name` is that of its column, or with `prefixed` also the start of the names of a mapping's columns."""

    name: str
    function: Callable[..., Any]
    options: Mapping[str, Any]
    prefixed: bool
    seeded: bool
    request: Request
    direct: Callable[..., Any] | None

    @staticmethod
    def read(name: str | None, function: Any, options: Mapping[str, Any], request: Request) -> Question:
        if not callable(function):
            raise InputError(
                f"The question is {function!r}: give a function of a model, such as fadeout.decay_rate, or a "
                "mapping from names to such functions. It comes first, and the model second."
            )
        own = getattr(function, "__name__", "")
        own = "mean_extinction_time" if function is extinction_time else own if own.isidentifier() else "value"
        ours = getattr(function, "__module__", None) or ""
        taken = {key: value for key, value in options.items() if _takes(function, key)}
        if fault := misfit(function, None, **taken):
            raise InputError(
                f"The question {own} cannot be asked with a model alone ({fault}): "
                "fix its other arguments with functools.partial or a lambda."
            )
        seeded = taken.pop("rng", None) is not None
        direct = next((solve for known, solve in _DIRECT.items() if known is function), None)
        prefixed = name is not None or ours.startswith("fadeout.")
        request = replace(request, question=getattr(function, "__name__", "sweep"), rng=None, workers=None)
        return Question(name or own, function, taken, prefixed, seeded, request, None if request.method else direct)

    def ask(self, model: Model, seed: int | None) -> Any:
        if self.direct is not None and isinstance(model, SIS | BirthDeath):
            return self.direct(model._process, self.request)
        return self.function(model, **self.options, **({"rng": seed} if self.seeded else {}))


def _takes(function: Any, option: str) -> bool:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False
    return option in parameters or any(each.kind == each.VAR_KEYWORD for each in parameters.values())


class Job:
    """Called with some points, it gives their outcomes and the seconds that they took."""

    def __init__(self, model: Any, questions: list[Question], entropy: int | None) -> None:
        self.model, self.questions, self.entropy = model, questions, entropy
        self.analyses: list[Any] | None = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"analyses": None}

    def __call__(self, points: list[dict[str, Any]]) -> tuple[list[Outcome], float]:
        from ..engines.sparse.analysis import reusing

        began = time.perf_counter()
        with reusing(_analyses if self.analyses is None else self.analyses):
            outcomes = list(map(self.outcome, points))
        if (seconds := time.perf_counter() - began) > _SLOW * len(points):
            _collector.allow(seconds)
        return outcomes, seconds

    def outcome(self, point: dict[str, Any]) -> Outcome:
        stop_if_abandoned()
        try:
            model = varied(self.model, point)
        except Exception as error:
            return failure(error)
        outcome = self._answers(model, None if self.entropy is None else self._seed(point))
        if not callable(self.model):  # the model is ours alone, and a population's states point back to its system
            for system in vars(model).get("_systems", {}).values():
                system.memo.clear()
        return outcome

    def _answers(self, model: Model, seed: int | None) -> Outcome:
        if len(self.questions) == 1:
            return self._answer(0, model, seed)
        with holding([]):
            parts = [self._answer(place, model, seed) for place in range(len(self.questions))]
        reasons = {part.reason: question.name for question, part in zip(self.questions, parts, strict=True)}
        if len(reasons) > 1:
            reasons = {f"{name}: {reason}": name for reason, name in reasons.items() if reason}
        values = tuple(value for part in parts for value in part.values)
        return Outcome(values, " ".join(filter(None, reasons)) or None, all(part.lasting for part in parts))

    def _answer(self, place: int, model: Model, seed: int | None) -> Outcome:
        question = self.questions[place]
        try:
            answer = question.ask(model, seed)
            if type(answer) is Estimate:
                return Outcome(((place, question.name, answer),))
            columns = _columns(answer, question.name, question.prefixed)
            return Outcome(tuple((place, name, value) for name, value in columns))
        except Exception as error:
            return failure(error)

    def _seed(self, point: dict[str, Any]) -> int:
        """It depends on the point alone, and not on its place in the grid or on the worker."""
        return int(digest((self.entropy, spelled(point))), 16)


def failure(error: Exception) -> Outcome:
    if isinstance(error, CancelledError):
        raise error
    reason = str(error) if isinstance(error, FadeoutError) else f"{type(error).__name__}: {error}"
    return Outcome((), reason, not isinstance(error, LimitError | MemoryError | OSError))


def _columns(answer: Any, name: str, prefixed: bool = True) -> Iterator[tuple[str, Any]]:
    if isinstance(answer, ExtinctionTime):
        answer = answer.mean()
    elif isinstance(answer, Distribution):
        names = getattr(answer._space, "species", None) or answer._space.variables
        answer = {f"mean_{each}": answer.mean(each) for each in names} or {"mean": answer.mean()}
    elif isinstance(answer, np.ndarray | np.generic):
        answer = answer.tolist()
    if isinstance(answer, list | tuple):
        answer, prefixed = dict(enumerate(answer)), True
    if isinstance(answer, Mapping):
        text = answer._text if isinstance(answer, Sensitivities) else str
        for key, each in answer.items():
            yield from _columns(each, f"{name}_{text(key)}" if prefixed else text(key))
    elif isinstance(answer, int | float):
        yield name, answer
    elif isinstance(answer, Estimate):
        yield name, answer._labelled(answer.method)
    elif isinstance(answer, numbers.Rational) or hasattr(answer, "_mpf_"):
        yield name, Estimate(answer, answer, answer)
    else:
        raise InputError(
            f"The question gave a {type(answer).__name__}: return an Estimate, a number, or a mapping of them."
        )
