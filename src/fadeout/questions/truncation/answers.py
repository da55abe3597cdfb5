"""What truncation does to an answer, whatever its shape: an Estimate, a law, or a list or mapping of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._precision import DOUBLE, Real, real
from ...engines.vector import Vector
from ...results.counts import Counts
from ...results.distribution import Distribution
from ...results.estimate import Estimate
from ...results.population_law import PopulationLaw, Settling, distance, widened

_SMALL_SHARE = 1e-6  # an entry of a mapping need only settle relative to this much of the largest
_NO_DOUBLE = "1e-330"


def parts(answer: Any) -> list[Any]:
    """The Estimates and Distributions in an answer."""
    if isinstance(answer, Estimate | Distribution):
        return [answer]
    return [part for each in (answer.values() if isinstance(answer, Mapping) else answer) for part in parts(each)]


def rebuilt(answer: Any, new_parts: Iterator[Any]) -> Any:
    """An answer of the same shape, made of `new_parts`."""
    if isinstance(answer, Estimate | Distribution):
        return next(new_parts)
    if isinstance(answer, Mapping):
        return {name: rebuilt(each, new_parts) for name, each in answer.items()}
    return type(answer)(rebuilt(each, new_parts) for each in answer)


def mapped(answer: Any, change: Callable[[Any], Any]) -> Any:
    return rebuilt(answer, map(change, parts(answer)))


def crossings(law: Distribution, cuts: int) -> Vector:
    """The mass that a law has in each of its last `cuts` sinks."""
    first = law._space.size - cuts
    beyond = law._indices >= first
    return law._weights[beyond].at(DOUBLE).scattered(cuts, law._indices[beyond] - first)


def within(answer: Any, space: Counts) -> Any:
    """The answer with its laws on `space`, which lacks the faces'  sinks."""

    def strip(law: Any) -> Any:
        if not isinstance(law, Distribution):
            return law
        keep = slice(int(np.searchsorted(law._indices, space.size)))
        return Distribution(
            space,
            law._indices[keep],
            law._weights[keep],
            law._error,
            method=law.method,
            guarantee=law.guarantee,
            entrywise=law.entrywise,
            ended=None if law._ended is None else law._ended[: space.size],
            decay_rate=law._decay_rate,
        )

    return mapped(answer, strip)


def change(answer: Any, earlier: Any, doubles: bool) -> tuple[Real, Real]:
    """The greatest relative change since `earlier`, and the greatest error that the two had of their own.

    With `doubles`, the answer leaves as an array, and what is below a double's range need not settle.
    """
    new, old = parts(answer), parts(earlier)
    if len(new) != len(old):
        raise InputError("An unbounded population has infinitely many of these: give count, or limits.")
    least = real(0)
    if isinstance(answer, Mapping):
        least = _SMALL_SHARE * max((abs(real(each.value)) for each in new), default=0)
    moved = own = real(0)
    for now, before in zip(new, old, strict=True):
        if isinstance(now, Distribution):
            moved, own = max(moved, distance(now, before)), max(own, now._error + before._error)
            now, before = now._decay_rate, before._decay_rate
        if now is None or now.value == before.value:
            continue
        if doubles and max(now.upper, before.upper) < real(_NO_DOUBLE):
            continue
        size = max(abs(real(now.value)), least)
        if not 0 < size < real("inf") or abs(before.value) == real("inf"):
            return real("inf"), own
        moved = max(moved, _difference(now, before) / size)
        own = max(own, (now._radius() + before._radius()) / size)
    return moved, own


def _difference(now: Estimate, before: Estimate) -> Real:
    if now.value == before.value:
        return real(0)
    moved = abs(real((now - before).value))
    return moved + abs(real((now.imag - before.imag).value)) if now.imag else moved


def settled(answer: Any, earlier: Any, stretch: float, lost: Real, kept: str, astray: Sequence[Real] = ()) -> Any:
    """The answer with its last change, `stretch` times over, and the share `lost` in its error.

    `astray` has, for each law, the mass that crossed the edge and could lie anywhere.
    """
    strays = iter(astray)

    def widen(now: Any, before: Any) -> Any:
        method = f"{now.method}, truncated to {kept}"
        if isinstance(now, Distribution):
            law = PopulationLaw(now, Settling(before, stretch, lost, next(strays, 0)))
            law.method = now.method = method
            law._decay_rate = now._decay_rate and widen(now._decay_rate, before._decay_rate)
            return law
        finite = abs(now.value) < real("inf")
        radius = stretch * _difference(now, before) + lost * abs(real(now.value)) if finite else 0
        return widened(now, radius, method, "estimated")

    return rebuilt(answer, map(widen, parts(answer), parts(earlier)))
