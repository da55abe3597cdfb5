"""The points of a grid, and their values as numbers and as text."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Any

from .._errors import FadeoutError, InputError
from .._exact import as_text, exact
from .._limits import Limit

POINTS = Limit("FADEOUT_MAX_POINTS", 1_000_000, "points")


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
    return as_text(value) if isinstance(value, Fraction) else str(getattr(value, "__name__", value))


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
