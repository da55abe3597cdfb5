"""A square matrix as its entries: what a `Chain` makes of its argument, and what readers hand to it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from os import PathLike
from typing import Any

import numpy as np

from .._errors import InputError
from .._limits import STATES
from .numbers import Numbers, as_array


@dataclass(frozen=True)
class Entries:
    """Entries in any order, the diagonal among them. Repeats add up.

    `values` are the nearest doubles (`nearest_double`). Where they may be rounded, `exact()` gives the numbers
    as written; it is called only if a question needs them. `source` names the file, for messages, and
    `place(k)` where in it entry k stands, such as "line 7". `labels` maps names to state indices, and
    `variables` names to one number for each state. The callables must survive pickling.
    """

    size: int
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    exact: Callable[[], Sequence[Fraction]] | None = None
    source: str | None = None
    place: Callable[[int], str] | None = None
    states: Sequence[Hashable] | None = None
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)
    variables: Mapping[str, np.ndarray] = field(default_factory=dict)

    @staticmethod
    def read(matrix: Any) -> Entries:
        """A copy of a dense or sparse matrix, a table with its states' names, or a reader's entries."""
        if isinstance(matrix, Entries):
            entries = matrix
        elif isinstance(matrix, str | PathLike):
            raise InputError(f"Chain takes a matrix, not the name {str(matrix)!r}: open a file with read_chain.")
        else:
            matrix = matrix if hasattr(matrix, "tocoo") or hasattr(matrix, "columns") else as_array(matrix)
            if len(shape := matrix.shape) != 2 or shape[0] != shape[1] or not shape[0]:
                raise InputError(
                    f"The matrix has the shape {shape}, not square: give a row and a column for each state."
                )
            STATES.check(shape[0], "The matrix")
            entries = _from_sparse(matrix) if hasattr(matrix, "tocoo") else _from_dense(matrix)
        if not (finite := np.isfinite(entries.values)).all():
            k = int(finite.argmin())
            Numbers.read(entries.values[k], lambda _: entries.name_entry(k))
        rows, columns = (np.require(each, np.int32, ["C", "W"]) for each in (entries.rows, entries.columns))
        return replace(entries, rows=rows, columns=columns, values=np.require(entries.values, float, ["C", "W"]))

    def numbers(self) -> Numbers:
        return Numbers(self.values, None if self.exact is None else self.exact())

    @property
    def subject(self) -> str:
        return self.source or "The matrix"

    def name_entry(self, k: int) -> str:
        where = "".join(f"{part}, " for part in (self.source, self.place and self.place(k)) if part)
        entry = _entry(self._state(self.rows[k]), self._state(self.columns[k]))
        return f"{where[:-2]}: the {entry}" if where else f"The {entry}"

    def name_row(self, row: int) -> str:
        held = np.flatnonzero(self.rows == row)
        place = f" ({self.place(int(held[0]))})" if self.place is not None and len(held) else ""
        return f"{f'{self.source}: row' if self.source else 'Row'} {self._state(row)}{place}"

    def _state(self, index: int) -> str:
        return str(index) if self.states is None else repr(self.states[index])


def _entry(row: object, column: object) -> str:
    return f"entry in row {row}, column {column}"


def _from_sparse(matrix: Any) -> Entries:
    triplets = matrix.tocoo(copy=False)
    rows, columns = triplets.row.astype(np.int32), triplets.col.astype(np.int32)
    numbers = Numbers.read(triplets.data, lambda k: f"The {_entry(rows[k], columns[k])}")
    return Entries(matrix.shape[0], rows, columns, numbers.doubles, numbers.exact)


def _from_dense(matrix: Any) -> Entries:
    size, states = matrix.shape[0], None
    if hasattr(matrix, "columns") and list(matrix.columns) != list(range(size)):  # a table with named states
        states = list(matrix.columns)
        names = list(getattr(matrix, "index", states))
        if names not in (states, list(range(size))):
            raise InputError("The table's rows and columns name different states: give both in the same order.")
    numbers = Numbers.read(np.asarray(matrix), lambda k: f"The {_entry(*divmod(k, size))}")
    held, indices = numbers.doubles.reshape(size, size) != 0, np.arange(size, dtype=np.int32)
    if numbers.given is not None:
        numbers = Numbers(numbers.doubles, [numbers.given[k] for k in np.flatnonzero(held).tolist()])
    rows, columns = indices.repeat(held.sum(axis=1)), np.broadcast_to(indices, held.shape)[held]
    return Entries(size, rows, columns, numbers.doubles[held.ravel()], numbers.exact, states=states)
