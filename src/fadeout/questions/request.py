"""A question's options, and the route from a kind of model to the finite chains that answer for it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from importlib import import_module
from typing import Any, TypeVar

from .. import _progress
from .._errors import InputError, nearest
from .._exact import positive, whole
from .._limits import DIGITS
from .._precision import Real, real
from ..engines.cores import threads
from ..models.base import Model
from ..models.process import Process

T = TypeVar("T")

DEFAULT_TOLERANCE = Fraction(1, 10**6)

# Kinds of model that are not one finite chain. Each module has `METHODS` and `answer(model, request, solve)`.
_ROUTES = {"Population": "truncation.route", "NetworkSIS": "network.route"}


@dataclass(frozen=True)
class Request:
    """What was asked. `question` is the public name, with the part of the answer after a dot if it has parts
    ("extinction_time.mean"). `details` holds the question's own arguments, such as the times."""

    question: str
    rtol: Fraction | None = None
    method: str | None = None
    rng: Any = None
    workers: Any = None
    progress: bool = False
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def tolerance(self) -> Real:
        """The relative error past which the call fails."""
        return real(self.rtol or DEFAULT_TOLERANCE)


def read_options(
    question: str,
    model: Model,
    rtol: Any = None,
    digits: Any = None,
    method: str | None = None,
    rng: Any = None,
    workers: Any = None,
    progress: bool = False,
    *,
    methods: tuple[str, ...] = ("elimination", "sweeps"),
) -> Request:
    """Check the options that all questions share. `methods` are those that the question offers itself."""
    if not isinstance(model, Model):
        raise InputError(
            f"{question} takes a model, not {type(model).__name__}: "
            "make one with SIS, BirthDeath, Chain, Population or NetworkSIS."
        )
    if rtol is not None and digits is not None:
        raise InputError("Give rtol or digits, not both: digits=d is rtol=10**-d.")
    if digits is not None:
        DIGITS.check(digits := whole(digits, "digits", 1), "The answer")
        rtol = Fraction(1, 10**digits)
    elif rtol is not None and (rtol := positive(rtol, "rtol")) >= 1:
        raise InputError("rtol is a relative error: give a number below 1, such as 1e-9.")
    if workers is not None and not hasattr(workers, "submit"):
        workers = whole(workers, "workers", 1)
    known = (*methods, *getattr(_route(model), "METHODS", ()))
    if method is not None and method not in known:
        raise InputError(f"{question} has no method {method!r} for this model. {nearest(method, known)}")
    return Request(question, rtol, method, rng, workers, bool(progress))


def ask(model: Model, request: Request, solve: Callable[[Process, Request], T]) -> T:
    """Answer for `model`, given `solve`, which answers for one finite chain."""
    from ..engines.links import solving_by

    count = request.workers if isinstance(request.workers, int) else None
    with _progress.reporting(request.progress), solving_by(request.method), threads(count):
        if (route := _route(model)) is not None:
            return route.answer(model, request, solve)
        return solve(model._process, request)


def _route(model: Model) -> Any:
    for kind in type(model).__mro__:
        if kind.__name__ in _ROUTES and kind.__module__.startswith("fadeout."):
            return import_module(f".{_ROUTES[kind.__name__]}", __package__)
    return None
