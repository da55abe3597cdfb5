"""What `sweep` returns."""

from __future__ import annotations

import math
import operator
import os
from collections import defaultdict
from collections.abc import Iterator
from numbers import Number
from typing import Any

from mpmath import mp

from .._errors import InputError, nearest
from .._exact import nearest_double
from .._precision import scalars
from ..io.output import plain, write_csv, write_json
from ..results.estimate import Estimate
from ..results.notebook import html_table
from ..results.sensitivities import UnknownKey
from .grid import Grid, as_number, value_text
from .points import Outcome

_FAILURE = "failure"
_PARTS = ("lower", "upper", "error", "guarantee", "method")
_SHOWN = 10  # rows at each end of a long table, where it is only glanced at


class Sweep:
    """A table with a row for each point, and a column for each of the `parameters` and the `quantities`.

    `table[name]` is a column, as a list. `table[k]` is a row, as a dict, and iterating gives the rows. Where a
    point failed its value is None, and the column "failure" has the reason.

    >>> import fadeout as fo
    >>> table = fo.sweep(fo.decay_rate, fo.SIS(100, r0=1), {"r0": [2, -1]})
    >>> f"{table[0]['decay_rate']:.4e}", table["decay_rate"][1]
    ('7.8066e-09', None)
    >>> table.failures
    [({'r0': -1}, 'r0 is negative (-1): give a number that is zero or more.')]
    """

    def __init__(self, grid: Grid, questions: list[str], outcomes: list[Outcome]) -> None:
        self._grid, self._outcomes = grid, outcomes
        found: list[dict[str, None]] = [{} for _ in questions]
        for outcome in outcomes:
            for place, name, _ in outcome.values:
                found[place][name] = None
        self._titles: dict[tuple[int, str], str] = {}
        taken = {*grid.columns, _FAILURE}
        for place, names in enumerate(found):
            for name in names or [questions[place]]:
                title = name
                while taken & (needed := {title, *(f"{title}_{part}" for part in (*_PARTS, "log10"))}):
                    title += "_value"
                taken |= needed
                self._titles[place, name] = title
        self.parameters, self.quantities = tuple(grid.columns), tuple(self._titles.values())

    def __len__(self) -> int:
        return len(self._outcomes)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(self._row, range(len(self)))

    def _row(self, index: int) -> dict[str, Any]:
        outcome = self._outcomes[index]
        values = {self._titles[place, name]: value for place, name, value in outcome.values}
        return self._grid[index] | dict.fromkeys(self.quantities) | values | {_FAILURE: outcome.reason}

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return [self._row(index) for index in range(len(self))[key]]
        if not isinstance(key, str):
            return self._row(range(len(self))[operator.index(key)])
        if key not in (names := (*self.parameters, *self.quantities, _FAILURE)):
            raise UnknownKey(f"The table has no column {key!r}. {nearest(key, names)}")
        if key in self.parameters:
            return [point[key] for point in self._grid]
        return [row[key] for row in self]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sweep) and self._fields() == other._fields()

    @property
    def failures(self) -> list[tuple[dict[str, Any], str]]:
        """Each point that failed, wholly or in part, with the reason."""
        return [(self._grid[k], each.reason) for k, each in enumerate(self._outcomes) if each.reason]

    @property
    def _answered(self) -> bool:
        return any(outcome.values for outcome in self._outcomes)

    # Text

    def _texts(self, name: str) -> list[str]:
        """A parameter's column for a picture. Values that look alike and are not, such as two graphs, are numbered."""
        alike = defaultdict[str, dict[Any, int]](dict)
        marks = [(_brief(each), each if isinstance(each, str | Number) else id(each)) for each in self[name]]
        for text, mark in marks:
            alike[text].setdefault(mark, len(alike[text]) + 1)
        return [text if len(alike[text]) == 1 else f"({alike[text][mark]}) {text}" for text, mark in marks]

    def _cells(self, indices: Any) -> tuple[list[str], list[list[str]], list[str]]:
        """The header, the rows as text (None among `indices` is a gap), and the notes on the failures."""
        reasons: dict[str, int] = {}
        header, rows = [*self.parameters, *self.quantities], []
        for index in indices:
            if index is None:
                rows.append(["..."] * len(header))
                continue
            row = self._row(index)
            gap = f"failed [{reasons.setdefault(row[_FAILURE], len(reasons) + 1)}]" if row[_FAILURE] else ""
            values = (gap if row[name] is None else str(row[name]) for name in self.quantities)
            rows.append([*(_brief(row[name]) for name in self.parameters), *values])
        return header, rows, [f"[{number}] {reason}" for reason, number in reasons.items()]

    def _glance(self) -> tuple[list[str], list[list[str]], list[str]]:
        if len(self) <= 3 * _SHOWN:
            return self._cells(range(len(self)))
        header, rows, notes = self._cells([*range(_SHOWN), None, *range(len(self) - _SHOWN, len(self))])
        return header, rows, [*notes, f"{len(self):,} points, of which {len(self.failures):,} failed."]

    def __str__(self) -> str:
        return _aligned(*self._cells(range(len(self))))

    def __repr__(self) -> str:
        return _aligned(*self._glance())

    def _repr_html_(self) -> str:
        return html_table(*self._glance())

    def plot(self, ax: Any = None, *, x: str | None = None, y: str | None = None) -> Any:
        """Draw the quantity `y` (the first) against the parameter `x` on Matplotlib axes, and return them.

        Each value of the other parameters has a line, or with many values of one other, it is a heat map.
        """
        from ..plot.sweeps import plot_sweep

        return plot_sweep(self, ax, x=x, y=y)

    # Files and frames

    def _fields(self) -> dict[str, Any]:
        points = [
            {
                "parameters": {name: value_text(row[name]) for name in self.parameters},
                "values": {name: _decimals(row[name]) for name in self.quantities if row[name] is not None},
                _FAILURE: row[_FAILURE],
            }
            for row in self
        ]
        return {"parameters": self.parameters, "quantities": self.quantities, "points": points}

    def to_json(self, path: str | os.PathLike[str]) -> None:
        """Write the table as one JSON object. Numbers are decimal strings, since they outgrow a double."""
        write_json(path, self._fields())

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table as CSV. Each quantity has its ends, relative error, guarantee and method beside it."""

        def cells(row: dict[str, Any]) -> Iterator[Any]:
            yield from (value_text(row[name]) for name in self.parameters)
            for name in self.quantities:
                yield from map(_decimals(row[name]).get, ("value", *_PARTS))
            yield row[_FAILURE]

        ends = ("", *(f"_{part}" for part in _PARTS))
        header = [*self.parameters, *(name + end for name in self.quantities for end in ends), _FAILURE]
        write_csv(path, header, map(cells, self))

    def to_pandas(self) -> Any:
        """The table as a DataFrame of doubles, with the columns NAME, NAME_log10 and NAME_error for each quantity.

        A value that is missing, or outside a double's range, is NaN. NAME_log10 is that of its size, at any size.
        """
        try:
            import pandas
        except ImportError:
            raise InputError("to_pandas needs pandas: install it, or use to_csv.") from None
        columns = {name: list(map(_native, self[name])) for name in self.parameters}
        for name in self.quantities:
            doubles = zip(*map(_doubles, self[name]), strict=True)
            columns |= zip((name, f"{name}_log10", f"{name}_error"), map(list, doubles), strict=True)
        return pandas.DataFrame(columns | {_FAILURE: self[_FAILURE]})


def _brief(value: Any) -> str:
    text = f"{value:.15g}" if isinstance(value, float) else value_text(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def _aligned(header: list[str], rows: list[list[str]], notes: list[str]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in (header, *rows)]
    return "\n".join([*lines, *[""] * bool(notes), *notes])


def _decimals(value: Any) -> dict[str, str]:
    if not isinstance(value, Estimate):
        return {} if value is None else {"value": str(value)}
    # Rounded to three digits, it must not fall.
    return plain(value) | {"error": mp.nstr(value.error * 1.005, 3) if value.error else "0"}


def _native(value: Any) -> Any:
    if isinstance(value, int | float) or (number := as_number(value)) is None:
        return value
    return int(number) if number.denominator == 1 and abs(number) < 2**63 else nearest_double(number)


def _doubles(value: Any) -> tuple[float, float, float]:
    if value is None:
        return math.nan, math.nan, math.nan
    if not isinstance(value, Estimate):
        return value, math.log10(abs(value)) if value else -math.inf, math.nan
    size = float(scalars().log10(abs(value).value))
    return float(value) if value._fits_double() else math.nan, size, float(value.error)
