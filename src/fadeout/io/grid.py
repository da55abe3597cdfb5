"""A square matrix written out in full, with or without the names of its rows and columns."""

from __future__ import annotations

import re
from collections import Counter
from itertools import islice, takewhile

import numpy as np

from .._errors import InputError, warn
from .header import untitled
from .numerals import as_labels, counts_up, is_missing, is_number
from .table import Dialect, Row, Table
from .triples import Triples

WIDEST_LIST = 6  # a square table with more columns than this is no list
AMBIGUOUS = "may be a matrix or a list: say which with layout='matrix' or layout='list' (--layout)."

_ZEROS = frozenset(("0", "0.0", "0.000000000000000000e+00"))


def read_grid(table: Table, dialect: Dialect, *, missing: bool = False) -> Triples | None:
    """The matrix; None if the table does not have the shape of one. With `missing`, NA is read as NaN."""
    table, _ = untitled(table)
    width = table.width
    table = _below_upper_headers(table, width)
    rows = list(islice(table, width + 2))
    if not rows or len(rows) == width + 2:
        return None
    for row in rows[1:] if width > WIDEST_LIST or dialect.layout == "matrix" else ():
        if len(row.cells) != width:
            raise InputError(
                f"{table.place(row.line)}: this row has {len(row.cells)} cells, and the others have {width}. "
                "A matrix must be square, with a number in each cell."
            )
    if any(len(row.cells) != width for row in rows[1:]) or len(rows[0].cells) not in (width, width - 1):
        return None
    if (parts := _parts(_names_first(_without_margins(rows)), dialect.header, table.name)) is None:
        return None
    above, beside, body = parts
    small = width <= WIDEST_LIST and dialect.layout is None
    if small and any(not any(_is_entry(row.cells[k]) for row in body) for k in range(len(body))):
        return None
    if (
        small
        and above
        and beside
        and rows[0].cells[0]
        and len(rows[0].cells) == width
        and _folded(above) != _folded(beside)
    ):
        return None  # a full header over a short list
    names, order = _names(above, beside, table.name, quietly=small)
    if order is None:
        return None
    at_rows, at_columns, texts, lines, blank = [], [], [], [], None
    for i, row in enumerate(body):
        for k, cell in enumerate(row.cells):
            if cell in _ZEROS:
                continue
            j = order[k] if order else k
            if not cell or (i == j and (cell == "-" or (missing and is_missing(cell)))):
                blank = blank or (row.line if i != j else None)
                continue
            at_rows.append(i)
            at_columns.append(j)
            texts.append(cell)
            lines.append(row.line)
    numbers = table.numbers(texts, lines, missing=missing)
    if blank:
        warn(f"{table.place(blank)}: empty cells of the matrix were read as 0. Write 0 in them to confirm it.")
    indices = np.array([at_rows, at_columns], dtype=np.int64)
    return Triples(len(body), indices[0], indices[1], numbers.doubles, numbers, names)


def not_square(table: Table) -> str:
    table, _ = untitled(table)
    if (count := sum(1 for _ in islice(table, table.width + 1001))) == table.width:
        return "it is not a square matrix of numbers with the same names above and beside it"
    rows = f"over {count - 1:,}" if count > table.width + 1000 else f"{count:,}"
    return f"it is {rows} by {table.width:,} cells, so it is not a square matrix"


def _is_entry(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or cell == "-"


def _below_upper_headers(table: Table, width: int) -> Table:
    """Of several rows of words at the top, the last names the columns."""
    wordy = list(takewhile(lambda row: not any(map(is_number, row.cells)), table.head))
    full = [k for k, row in enumerate(wordy) if sum(not _is_entry(cell) for cell in row.cells) >= width - 1]
    return table.below(wordy[full[-1] - 1].line) if full and full[-1] and width > 2 else table


def _names_first(rows: list[Row]) -> list[Row]:
    """With the rows' names moved to the front, if they stand in another column."""
    if len(rows) < 3 or len(rows[0].cells) != len(rows[1].cells):
        return rows
    named = [k for k, cell in enumerate(rows[1].cells) if not _is_entry(cell)]
    if len(named) != 1 or not (k := named[0]) or any(row.cells[k] not in rows[0].cells for row in rows[1:]):
        return rows
    return [Row(line, [cells[k], *cells[:k], *cells[k + 1 :]]) for line, cells in rows]


def _without_margins(rows: list[Row]) -> list[Row]:
    """Without the empty columns of a spreadsheet on either side, unless the table is square with them."""
    width = len(rows[-1].cells)
    if len(rows[0].cells) != width or len(rows) >= width:
        return rows
    filled = [k for k in range(width) if any(row.cells[k] for row in rows)]
    return [Row(row.line, row.cells[filled[0] : filled[-1] + 1]) for row in rows]


def _parts(
    rows: list[Row], header: bool | None, file: str
) -> tuple[list[str] | None, list[str] | None, list[Row]] | None:
    """The names above the matrix, those beside it, and its rows."""
    top, width = rows[0].cells, len(rows[-1].cells)
    side = [row.cells[0] for row in rows]
    right = [Row(row.line, row.cells[1:]) for row in rows]
    if len(top) < width:
        return (top, side[1:], right[1:]) if len(rows) == width else None
    if len(rows) == width + 1:
        named = not any(map(is_number, top)) or counts_up(top) or (width > WIDEST_LIST and len(set(top)) == width)
        return (top, None, rows[1:]) if (named if header is None else header) else None
    if len(rows) == width - 1:
        return (None, side, right) if not header and not any(map(_is_entry, side)) else None
    if len(rows) != width:
        return None
    if header is None:
        numbered = set(top[1:]) == set(side[1:]) or counts_up(top[1:])
        header = not top[0] and numbered and any(row.cells[k] for k, row in enumerate(rows))
        header = header or not any(map(_is_entry, top[1:])) or not any(map(_is_entry, side[1:]))
        header = header or (numbered and not _is_entry(top[0])) or (not top[0] and not all(map(_is_entry, top)))
        if not header and width > 2 and top[1:] == side[1:] and counts_up(top[1:]) and (width > 3 or not top[0]):
            raise InputError(
                f"{file}: the first row and column may number the others, or belong to the matrix. "
                "Say which with header=True or header=False (--header, --no-header)."
            )
    return (top[1:], side[1:], right[1:]) if header and width > 1 else (None, None, rows)


def _names(
    above: list[str] | None, beside: list[str] | None, file: str, quietly: bool
) -> tuple[list[int] | list[str] | None, list[int] | None]:
    """The states' names, and for each column its state if they come in another order. No order: no matrix."""
    order: list[int] = []
    names = beside or above
    if above and beside and above != beside:
        if _folded(above) == _folded(beside):
            spelt = str if set(above) == set(beside) else str.casefold
            place = {spelt(name): k for k, name in enumerate(beside)}
            if len(set(order := [place[spelt(name)] for name in above])) < len(order):
                raise InputError(f"{file}: two rows or columns have the same name. Give each its own.")
        elif list(map(_as_r_names_it, above)) == list(map(_as_r_names_it, beside)):
            names = beside
        elif counts_up([re.sub(r"^\[?[VX,]|\]$", "", name) for name in above]):
            names = [re.sub(r"^\[(\d+),\]$", r"\1", name) for name in beside]
        elif counts_up(beside) and not any(map(is_number, above)):
            names = above
        elif quietly and not set(above) & set(beside):
            return None, None
        else:
            odd = next(name for name in above + beside if (name in above) != (name in beside))
            raise InputError(f"{file}: {odd!r} names a row or a column, but not both. Give them the same names.")
    if names is None:
        return None, order
    labels = as_labels(names)
    twice, count = Counter(labels).most_common(1)[0]
    if count > 1 or "" in names:
        if quietly and above is None:
            return None, None
        fault = f"{twice!r} names two rows or columns" if count > 1 else "a row or a column has no name"
        raise InputError(f"{file}: {fault}. Give each a name of its own.")
    return None if labels == list(range(len(labels))) else labels, order


def _folded(names: list[str]) -> set[str]:
    return {name.casefold() for name in names}


def _as_r_names_it(name: str) -> str:
    return re.sub(r"\W", ".", re.sub(r"^X(?=[\d\W])", "", name))
