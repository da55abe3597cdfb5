"""Any chain, in compressed rows."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import LimitError
from .._precision import DOUBLE, Real
from .arithmetic import add, mul
from .bands import Bands
from .jit import compact, kernel, run
from .seam import Factor, Rates
from .vector import Vector, rounded, run_in, zeros

if TYPE_CHECKING:
    from .sparse.analysis import Analysis

_method: ContextVar[str | None] = ContextVar("fadeout_method", default=None)


@contextmanager
def solving_by(method: str | None) -> Iterator[None]:
    """Insist on "elimination" or "sweeps" inside. Otherwise sweeps take over where a factor would not fit."""
    token = _method.set(method if method in ("elimination", "sweeps") else _method.get())
    try:
        yield
    finally:
        _method.reset(token)


class Links(Rates):
    """State i moves to `indices[indptr[i]:indptr[i + 1]]`, ascending, at the rates `values`, none of them zero.

    `coordinates`, whole numbers with a row for each state, guide the order of elimination.
    """

    def __init__(
        self,
        indptr: np.ndarray,
        indices: np.ndarray,
        values: np.ndarray,
        exits: np.ndarray,
        *,
        bits: int = DOUBLE,
        rounding: float = 0.0,
        coordinates: np.ndarray | None = None,
    ) -> None:
        self.indptr, self.indices = compact(indptr, np.int64), compact(indices, np.int32)
        self.values, self.exits = compact(values), compact(exits)
        self.bits, self.rounding, self.coordinates = bits, rounding, coordinates

    @staticmethod
    def from_entries(
        size: int,
        rows: np.ndarray,
        columns: np.ndarray,
        values: np.ndarray,
        exits: np.ndarray | None = None,
        *,
        bits: int = DOUBLE,
        rounding: float = 0.0,
        coordinates: np.ndarray | None = None,
    ) -> Links:
        """From entries in any order. Repeats add up; zeros and the diagonal are dropped."""
        indptr, indices, packed = (
            np.zeros(size + 2, np.int64),
            np.empty(len(rows), np.int32),
            np.empty_like(values),
        )
        entries = (
            compact(rows, np.int32),
            compact(columns, np.int32),
            compact(values),
        )
        if not run(_by_rows, *entries, indptr, indices, packed):
            order = np.lexsort((columns, rows))
            indptr[:] = 0
            run(_by_rows, *(each[order] for each in entries), indptr, indices, packed)
        sums = run_in(bits, _merge_repeats, indptr[:-1], indices, packed)
        count = indptr[size]
        return Links(
            indptr[:-1],
            indices[:count],
            packed[:count],
            zeros(size, bits) if exits is None else exits,
            bits=bits,
            rounding=rounding + sums,
            coordinates=coordinates,
        )

    def sources(self) -> np.ndarray:
        """The state from which each move starts."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.indptr))

    def links(self) -> Links:
        return self

    def simplest(self) -> Rates:
        """The same chain as `Bands` if it is tridiagonal."""
        if not _is_tridiagonal(self.indptr, self.indices):
            return self
        sources = self.sources()
        up, down = zeros(max(self.size - 1, 0), self.bits), zeros(max(self.size - 1, 0), self.bits)
        rises = self.indices > sources
        up[sources[rises]], down[self.indices[~rises]] = self.values[rises], self.values[~rises]
        return Bands(up, down, self.exits, bits=self.bits, rounding=self.rounding)

    @cached_property
    def analysis(self) -> Analysis:
        from .sparse.analysis import analyse

        return analyse(self.indptr, self.indices, self.coordinates)

    def _suits(self, factor: Factor) -> bool:
        return (method := _method.get()) is None or method in factor.method

    def _factor(self, shift: Real) -> Factor:
        from .sparse.factor import SparseFactor
        from .sparse.shifting import shifted_factor

        if shift < 0:
            return shifted_factor(self, shift)
        method = _method.get() if self.bits == DOUBLE else "elimination"
        if method != "sweeps":
            try:
                return SparseFactor(self, shift)
            except LimitError:
                if method == "elimination":
                    raise
        from .sweeps import SweepFactor

        return SweepFactor(self, shift)

    def refactor(self, known: Factor, shift: Real) -> Factor:
        from .sparse.shifting import shifted_factor

        return shifted_factor(self, shift, known)

    def restrict(self, keep: np.ndarray) -> Rates:
        if keep.all():
            return self.simplest()
        exits = self.exits[keep]
        indptr, indices, values = (
            np.zeros(len(exits) + 1, np.int64),
            *map(np.empty_like, (self.indices, self.values)),
        )
        renumbered = np.where(keep, np.cumsum(keep, dtype=np.int32) - 1, -1)
        sums = run_in(
            self.bits, _restrict, self.indptr, self.indices, self.values, renumbered, indptr, indices, values, exits
        )
        count = indptr[-1]
        if 2 * count < len(values):
            indices, values = indices[:count].copy(), values[:count].copy()
        return Links(
            indptr,
            indices[:count],
            values[:count],
            exits,
            bits=self.bits,
            rounding=self.rounding + sums,
            coordinates=None if self.coordinates is None else self.coordinates.compress(keep, axis=0),
        ).simplest()

    def push(self, x: Vector) -> Vector:
        return self._product(x, left=True)

    def pull(self, x: Vector) -> Vector:
        return self._product(x, left=False)

    def _product(self, x: Vector, left: bool) -> Vector:
        y = Vector.full(self.size, 0, self.bits)
        run_in(self.bits, _product, self.indptr, self.indices, self.values, x.fitted(y).data, left, y.data)
        return y

    @cached_property
    def product_error(self) -> Real:
        terms = max(np.diff(self.indptr).max(initial=0), self._arrivals().max(initial=0))
        return rounded(self.rounding + int(terms) + 1, self.bits)

    def _arrivals(self) -> np.ndarray:
        """How many moves lead to each state."""
        counts = np.zeros(self.size, np.int32)
        _tally(self.indices, counts)
        return counts

    def _pattern(self) -> Any:
        from scipy.sparse import csr_array

        values = self.values if self.bits == DOUBLE else np.ones(len(self.indices))
        return csr_array((values, self.indices, self.indptr.astype(np.int32)), shape=(self.size, self.size))

    def _classes(self) -> tuple[int, np.ndarray]:
        fewest = np.diff(self.indptr).min(initial=self.size)
        if 0 < self.size <= 2 * fewest and fewest + self._arrivals().min() >= self.size - 1:
            return 1, np.zeros(self.size, np.int32)  # any state leads to any other, directly or through a third
        from scipy.sparse.csgraph import connected_components

        count, labels = connected_components(self._pattern(), connection="strong")
        return int(count), labels

    def reachable(self, sources: np.ndarray, backwards: bool = False) -> np.ndarray:
        indptr, indices, reached = self.indptr, self.indices, sources.copy()
        if backwards:
            transpose = self._pattern().tocsc()
            indptr, indices = (
                transpose.indptr.astype(np.int64),
                transpose.indices.astype(np.int32, copy=False),
            )
        _search(indptr, indices, reached, np.empty(self.size, np.int32))
        return reached


_SHORT_ROW = 32  # up to this length, a row is sorted by insertion


@kernel
def _by_rows(
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    out: np.ndarray,
) -> bool:
    """Counting sort by row, insertion by column. Gives up, with False, on a long row that is out of order."""
    for k in range(len(rows)):
        if rows[k] != columns[k] and values[k] != 0:
            indptr[rows[k] + 2] += 1
    for i in range(2, len(indptr)):
        indptr[i] += indptr[i - 1]
    for k in range(len(rows)):
        if rows[k] != columns[k] and values[k] != 0:
            place = indptr[rows[k] + 1]
            indices[place], out[place] = columns[k], values[k]
            indptr[rows[k] + 1] = place + 1
    for i in range(len(indptr) - 2):
        for k in range(indptr[i] + 1, indptr[i + 1]):
            column, value, place = indices[k], out[k], k
            while place > indptr[i] and indices[place - 1] > column:
                indices[place], out[place] = indices[place - 1], out[place - 1]
                place -= 1
            if k - place > _SHORT_ROW:
                return False
            indices[place], out[place] = column, value
    return True


@kernel
def _merge_repeats(indptr: np.ndarray, indices: np.ndarray, values: np.ndarray) -> int:
    """Add up repeated entries in place. Returns the most additions that went into one."""
    most, count, begin, sums = 0, 0, 0, 0
    for i in range(len(indptr) - 1):
        for k in range(begin, indptr[i + 1]):
            if k > begin and indices[k] == indices[count - 1]:
                values[count - 1] += values[k]
                sums += 1
                most = max(most, sums)
            else:
                indices[count], values[count] = indices[k], values[k]
                count, sums = count + 1, 0
        begin, indptr[i + 1] = indptr[i + 1], count
    return most


@kernel
def _tally(indices: np.ndarray, counts: np.ndarray) -> None:
    for index in indices:
        counts[np.uint32(index)] += 1


@kernel
def _is_tridiagonal(indptr: np.ndarray, indices: np.ndarray) -> bool:
    for i in range(len(indptr) - 1):
        for k in range(indptr[i], indptr[i + 1]):
            if abs(indices[k] - i) > 1:
                return False
    return True


@kernel
def _restrict(
    indptr: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    renumbered: np.ndarray,
    new_indptr: np.ndarray,
    new_indices: np.ndarray,
    new_values: np.ndarray,
    exits: np.ndarray,
) -> int:
    """Returns the most additions that went into one exit rate."""
    most, count = 0, 0
    for i in range(len(renumbered)):
        row, sums = renumbered[i], 0
        if row < 0:
            continue
        for k in range(indptr[i], indptr[i + 1]):
            if renumbered[indices[k]] >= 0:
                new_indices[count], new_values[count] = renumbered[indices[k]], values[k]
                count += 1
            else:
                sums += exits[row] != 0
                exits[row] += values[k]
        new_indptr[row + 1], most = count, max(most, sums)
    return most


@kernel
def _product(
    indptr: np.ndarray, indices: np.ndarray, values: np.ndarray, x: np.ndarray, left: bool, y: np.ndarray
) -> None:
    for i in range(len(x)):
        for k in range(indptr[i], indptr[i + 1]):
            source, target = (i, int(indices[k])) if left else (int(indices[k]), i)
            y[target] = add(y[target], mul(values[k], x[source]))


@kernel
def _search(indptr: np.ndarray, indices: np.ndarray, reached: np.ndarray, queue: np.ndarray) -> None:
    head = tail = 0
    for i in range(len(reached)):
        if reached[i]:
            queue[tail] = i
            tail += 1
    while head < tail:
        i = queue[head]
        head += 1
        for k in range(indptr[i], indptr[i + 1]):
            if not reached[indices[k]]:
                reached[indices[k]] = True
                queue[tail] = indices[k]
                tail += 1
