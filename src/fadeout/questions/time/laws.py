"""From the laws on a course to the Distributions that users get."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..._errors import AccuracyError, LimitError
from ..._precision import Real, real
from ...engines.bands import Bands
from ...engines.vector import Vector
from ...models.process import Process
from ...results.distribution import Distribution
from ...results.estimate import Estimate
from ...results.rough_law import RoughLaw
from ..gate import refine
from ..request import Request
from .course import Course, Snapshot
from .timeline import Laws

_AMPLE = 256  # bits, which resolve a chance of survival down to about exp(-1e60)
_SMALL = {True: 3000, False: 100}  # states of a birth-death chain, and of another, worth a higher precision


def distributions(
    process: Process,
    request: Request,
    count: int,
    find: Callable[[Laws, list[int]], list[Snapshot]],
    climb: bool = True,
) -> list[Distribution]:
    """`count` laws, of which `find` gives those asked for by number.

    Each is right entry by entry if doubles can do that or the chain is small, and otherwise in total variation.
    """
    found: dict[int, Distribution] = {}
    entrywise = request.details.get("entrywise", True)

    def attempt(precise: Process, insist: bool) -> Estimate:
        """Its result carries only the worst error, for the gate."""
        course, kept = Course.of_states(precise)
        wanting = [k for k in range(count) if k not in found or not error(found[k], insist) <= request.tolerance]
        snapshots = find(Laws(course, request, entrywise), wanting) if wanting else []
        for k, snapshot in zip(wanting, snapshots, strict=True):
            law = _distribution(process, course, kept, snapshot, request.tolerance)
            if k not in found or law._error <= max(request.tolerance, found[k]._error):
                found[k] = law
        worst = max((error(law, insist) for law in found.values()), default=0)
        return Estimate._around(real(1, precise.bits), worst, "", "proved")

    def error(law: Distribution, insist: bool) -> Real:
        return real(law._error if law.entrywise or not insist else 1)

    refine(process, request, lambda precise: attempt(precise, False))
    small = process.size <= _SMALL[isinstance(process.rates, Bands)] and process.precise is not None
    if climb and entrywise and small and not all(law.entrywise for law in found.values()):
        with suppress(AccuracyError, LimitError):
            attempt(process.at(max(_AMPLE, *(law._weights.bits for law in found.values()))), True)
    return [found[k] for k in range(count)]


def _distribution(
    process: Process, course: Course, kept: np.ndarray, snapshot: Snapshot, tolerance: Real
) -> Distribution:
    def made(law: Vector, error: Real) -> Distribution:
        labels: dict[str, Any] = {"method": snapshot.method, "guarantee": snapshot.guarantee, "ended": process.ended}
        return Distribution(process.space, None, law.scattered(process.size, kept), error, **labels)

    if snapshot.slack is None or snapshot.each_error <= tolerance:
        return made(snapshot.law, snapshot.each_error)
    given = None
    if snapshot.shape is not None and not (course.moving == course.over).any():
        shape, error = snapshot.shape
        given = made(shape.scattered(course.size, course.moving), error).given_survival()
    return RoughLaw(made(snapshot.law, snapshot.error), snapshot.slack.scattered(process.size, kept), given)
