"""The parameters that a study varies, and the points of a grid."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Any

from .._errors import FadeoutError, InputError, nearest
from .._exact import as_text, exact
from .._limits import Limit

POINTS = Limit("FADEOUT_MAX_POINTS", 1_000_000, "points")


def check_names(model: Any, names: Collection[Any]) -> None:
    """Refuse a name that `varied` cannot change."""
    known = [*getattr(model, "parameters", ()), *getattr(model, "species", ()), *model._arguments()]
    for name in names:
        if name not in known:
            raise InputError(f"{type(model).__name__} has no parameter {name!r}. {nearest(name, known)}")
    if "r0" in model._arguments() and "r0" in names and "beta" in names:
        raise InputError("r0 and beta are one parameter, as r0 = nodes * beta / delta: vary one of them.")


def varied(model: Any, point: Mapping[str, Any]) -> Any:
    """`model.replace`, in which the name of a species stands for its count at the start."""
    if counts := {name: point[name] for name in getattr(model, "species", ()) if name in point}:
        start = point.get("start", model.start)
        if not isinstance(start, Mapping):
            raise InputError("The start is not one state, so a count in it cannot be varied: give counts.")
        point = {name: each for name, each in point.items() if name not in counts}
        point["start"] = {**start, **counts}
    elif isinstance(start := point.get("start"), str) and _numbered(model):
        point = {**point, "start": exact(start, "start")}
    return model.replace(**point)


def _numbered(model: Any) -> bool:
    return hasattr(model, "_space") and isinstance(model._space.label(0), int)


def as_number(value: Any) -> Fraction | None:
    """A parameter's value, if it is a number."""
    if not isinstance(value, bool) and (
        isinstance(value, numbers.Real | str | Decimal) or hasattr(value, "_mpf_") or hasattr(value, "guarantee")
    ):
        with suppress(FadeoutError):
            return exact(value, "A value")
    return None


def value_text(value: Any) -> str:
    """A parameter's value as people would write it."""
    return as_text(value) if isinstance(value, Fraction) else str(value)


class Grid:
    """Every combination of some parameters' values, the last running fastest; or a list of points.

    `columns` holds each parameter's values. A point is made when it is asked for.
    """

    def __init__(self, grid: Any) -> None:
        self.crossed = isinstance(grid, Mapping)
        if self.crossed:
            self.columns = {name: _listed(values, f"The values of {name}") for name, values in grid.items()}
        else:
            self.columns = _columns(_listed(grid, "The grid's points"))
        if not self.columns:
            raise InputError('The grid is empty: give a parameter and its values, as in {"r0": [1, 2]}.')
        for name in self.columns:
            if not isinstance(name, str):
                raise InputError(f"The grid has the name {name!r}: name each parameter with text.")
        lengths = [len(values) for values in self.columns.values()]
        self.size = math.prod(lengths) if self.crossed else lengths[0]
        POINTS.check(self.size, "The grid")
        strides = [math.prod(lengths[k + 1 :]) if self.crossed else 1 for k in range(len(lengths))]
        self._axes = list(zip(self.columns, self.columns.values(), strides, lengths, strict=True))

    def __getitem__(self, index: int) -> dict[str, Any]:
        return {name: values[index // stride % length] for name, values, stride, length in self._axes}

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self.__getitem__, range(self.size))


def _listed(values: Any, subject: str) -> list[Any]:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable) or not getattr(values, "ndim", 1):
        raise InputError(f"{subject} are {values!r}: give a list of them.")
    if hasattr(values, "columns"):  # a DataFrame, with a point in each row
        values = values.to_dict("records")  # type: ignore[attr-defined]
    listed = values.tolist() if hasattr(values, "tolist") else list(islice(values, POINTS.value + 1))
    if not listed:
        raise InputError(f"{subject} are none, so the grid is empty: give at least one.")
    return listed


def _columns(points: list[Any]) -> dict[str, list[Any]]:
    for place, point in enumerate(points):
        if not isinstance(point, Mapping) or point.keys() != points[0].keys():
            raise InputError(
                f"Point {place} of the grid is {point!r}: give a mapping from parameters to lists of values, "
                "or a list of mappings that all have the same names."
            )
    return {name: [point[name] for point in points] for name in points[0]}
