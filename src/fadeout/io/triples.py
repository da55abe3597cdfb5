"""A square matrix as it was read: its entries as doubles, and the way back to the numbers as written."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from .numerals import Numbers


@dataclass(frozen=True)
class Triples:
    """Entry k is `values[k]` at (`rows[k]`, `columns[k]`), and repeats add up.

    `written` holds the file's numbers, or reads them when called; it is None where the doubles are exact.
    Entry k is its number `picks[k]`, or a 1 that the file only implies where that is negative.
    """

    size: int
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    written: Numbers | Callable[[], Numbers] | None = None
    states: Sequence[Hashable] | None = None
    picks: np.ndarray | None = None

    @cached_property
    def _numbers(self) -> Numbers:
        assert self.written is not None
        return self.written if isinstance(self.written, Numbers) else self.written()

    def _origins(self) -> np.ndarray:
        return np.arange(len(self.rows)) if self.picks is None else self.picks

    def exact(self) -> list[Fraction]:
        numbers = [*self._numbers.exact(), Fraction(1)]
        return [numbers[pick] for pick in self._origins().tolist()]

    def place(self, entry: int) -> str:
        pick = entry if self.picks is None else self.picks[entry]
        return "an implied entry" if pick < 0 else f"line {self._numbers.lines[pick]}"

    def only(self, keep: np.ndarray) -> Triples:
        if keep.all():
            return self
        rows, columns, values = self.rows[keep], self.columns[keep], self.values[keep]
        return replace(self, rows=rows, columns=columns, values=values, picks=self._origins()[keep])

    def mirrored(self) -> Triples:
        """With each entry off the diagonal also on its other side."""
        off = np.flatnonzero(self.rows != self.columns)
        return self._with(self.columns[off], self.rows[off], self.values[off], self._origins()[off])

    def with_loops(self, states: np.ndarray) -> Triples:
        """With a 1 on the diagonal at these states."""
        return self._with(states, states, np.ones(len(states)), np.full(len(states), -1))

    def _with(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, picks: np.ndarray) -> Triples:
        return replace(
            self,
            rows=np.r_[self.rows, rows],
            columns=np.r_[self.columns, columns],
            values=np.r_[self.values, values],
            picks=np.r_[self._origins(), picks],
        )
