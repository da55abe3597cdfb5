"""Lines that each give a source, a target and a number: the body of most files of chains."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._errors import InputError, warn
from .._limits import require_memory
from .numerals import Numbers, as_labels, is_missing, look_alikes, read_numbers, whole_number
from .table import Table
from .triples import Triples

COMPILED_FROM = 1 << 21  # bytes; a smaller file is read sooner than a kernel is loaded


@dataclass(frozen=True)
class Listing:
    """Rows of `least` to `most` cells, with an entry's parts in the columns `source`, `target` and `value`.

    Without a `value`, each entry is 1. A row equal to `header` is skipped.
    """

    table: Table
    source: int = 0
    target: int = 1
    value: int | None = 2
    least: int = 3
    most: int = 3
    header: list[str] | None = None
    missing: bool = False

    def numbered(self, size: int | None, first: int = 0) -> Triples:
        """The entries, where the states are `size` whole numbers from `first`. None takes as many as are
        used."""
        if (found := self._scanned()) is None:
            names, rows, columns, numbers = self._parsed()
            indices = [
                whole_number(name.lstrip("0") or name[:1]) if name.isdecimal() else whole_number(name) for name in names
            ]
            for code, index in enumerate(indices):
                if index is None or not 0 <= index < 2**62:
                    line = numbers.lines[np.argmax((rows == code) | (columns == code))]
                    raise InputError(
                        f"{self.table.place(line)}: {names[code][:40]!r} is not the number of a state or node."
                    )
            lookup = np.array(indices, dtype=np.int64)
            found = Triples(0, lookup[rows], lookup[columns], numbers.doubles, numbers)
        rows, columns = found.rows, found.columns
        low = min(rows.min(initial=first), columns.min(initial=first))
        high = int(max(rows.max(initial=first - 1), columns.max(initial=first - 1)))
        size = high + 1 - first if size is None else size
        if low < first or high >= size + first:
            ends = np.stack([rows, columns], axis=1).ravel()
            wrong = int(np.argmax((ends < first) | (ends >= size + first)))
            raise InputError(
                f"{self.table.name}, {found.place(wrong // 2)}: "
                f"{ends[wrong]} is outside the range {first} to "
                f"{size + first - 1} that the header gives. Mend the line or the header."
            )
        if first:
            rows, columns = rows - first, columns - first
        return Triples(size, rows, columns, found.values, found.written)

    def named(self) -> Triples:
        """The entries, where the states are whatever the rows name: numbers ascending, words as they come."""
        if (found := self._scanned()) is not None:
            return _renumbered(found)
        names, rows, columns, numbers = self._parsed()
        for code, name in enumerate(names):
            if not name or (
                is_missing(name) and isinstance(as_labels(names[:code] + names[code + 1 :] or ["a"])[0], int)
            ):
                line = numbers.lines[np.argmax((rows == code) | (columns == code))]
                raise InputError(f"{self.table.place(line)}: a state is missing. Name both ends of each transition.")
        if not (labels := as_labels(names)):
            return Triples(0, rows, columns, numbers.doubles)
        if all(isinstance(label, int) and abs(label) < 2**62 for label in labels):
            lookup = np.array(labels, dtype=np.int64)
            return _renumbered(Triples(0, lookup[rows], lookup[columns], numbers.doubles, numbers))
        if alike := look_alikes(names):
            warn(f"{self.table.name}: {alike}. If they are one state, spell them the same.")
        return Triples(len(names), rows, columns, numbers.doubles, numbers, names)

    def _scanned(self) -> Triples | None:
        """The entries of a large file in plain numbers; None if it is small or holds anything else."""
        table = self.table
        if len(table.data) < COMPILED_FROM or table.kept or table.decimal == "," or table.delimiter > "~":
            return None
        from .scanner import scan

        found = scan(table, self.source, self.target, self.value, self.least, self.most)
        return None if found is None else Triples(0, *found, self._numbers)

    def _numbers(self) -> Numbers:
        return self._parsed()[3]

    def _parsed(self) -> tuple[list[str], np.ndarray, np.ndarray, Numbers]:
        """The distinct names, each row's two ends as places among them, and the numbers."""
        table = self.table
        require_memory(150 * table.data.count(b"\n"), f"Reading {table.name}", "Use a smaller file")
        names: dict[str, int] = {}
        rows, columns, lines = array("q"), array("q"), array("q")

        def values() -> Iterator[str]:
            for line, cells in table:
                if len(cells) < self.least or any(cells[self.most :]):
                    raise InputError(
                        f"{table.place(line)}: this row has {len(cells)} cell{'s' * (len(cells) > 1)}, where "
                        f"{self.least} are expected. Give each a source, a target and a number."
                    )
                if cells != self.header:
                    rows.append(names.setdefault(cells[self.source], len(names)))
                    columns.append(names.setdefault(cells[self.target], len(names)))
                    lines.append(line)
                    yield "1" if self.value is None else cells[self.value]

        numbers = read_numbers(
            values(),
            lines,
            table.name,
            decimal=table.decimal,
            delimiter=table.delimiter,
            missing=self.missing,
        )
        return list(names), np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64), numbers


def _renumbered(found: Triples) -> Triples:
    """With the whole numbers that are used as the states, in ascending order."""
    rows, columns = found.rows, found.columns
    low, high = min(rows.min(), columns.min()), max(rows.max(), columns.max())
    if low >= 0 and high <= 4 * len(rows):
        used = np.zeros(high + 1, dtype=bool)
        used[rows] = used[columns] = True
        if used.all():
            return Triples(len(used), rows, columns, found.values, found.written)
        states, places = np.flatnonzero(used), np.cumsum(used) - 1
        rows, columns = places[rows], places[columns]
    else:
        states, places = np.unique(np.r_[rows, columns], return_inverse=True)
        rows, columns = np.split(places, 2)
    return Triples(len(states), rows, columns, found.values, found.written, states.tolist())
