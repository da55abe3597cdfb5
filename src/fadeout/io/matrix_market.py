"""Matrix Market, in its coordinate and array forms."""

from __future__ import annotations

import re

import numpy as np

from .._errors import InputError, warn
from .._limits import Limit
from .listed import Listing
from .numerals import whole_number
from .table import Table
from .triples import Triples

BANNER = re.compile(rb"\s*%+\s*MatrixMarket\b([^\n]*)", re.IGNORECASE)


def read_matrix_market(table: Table, limit: Limit, *, missing: bool = False) -> tuple[Triples, bool]:
    """The entries as stored, with indices from 0, and whether they are one half of a symmetric matrix."""
    banner = BANNER.match(table.data)
    words = banner[1].decode().lower().split() if banner else []
    if words[:1] != ["matrix"] or words[1:2] not in (["coordinate"], ["array"]):
        raise InputError(f"{table.place(1)}: write '%%MatrixMarket matrix coordinate real general', or the like.")
    for kind in words[2:]:
        if kind not in ("real", "double", "integer", "unsigned-integer", "pattern", "general", "symmetric"):
            raise InputError(f"{table.place(1)}: a {kind[:40]} matrix holds no rates or weights. Give a real one.")
    if not table.head:
        raise InputError(f"{table.name} has no size line: add 'rows columns entries' below its comments.")
    symmetric = "symmetric" in words
    if words[1] == "array":
        return _array(table, limit, symmetric, missing), symmetric
    size, count, body = _coordinate_size(table)
    limit.check(size, table.name)
    bare = "pattern" in words and body.width < 3
    listing = Listing(body, value=None, least=2, most=2) if bare else Listing(body, missing=missing)
    triples = listing.numbered(size, first=1)
    if len(triples.rows) != count:
        raise InputError(
            f"{table.name} has {len(triples.rows):,} entries, and its size line says {count:,}. "
            "If the file is whole, mend that line."
        )
    return triples, symmetric


def _size(cells: list[str], length: int, place: str) -> list[int]:
    sizes = [size for size in map(whole_number, cells) if size is not None and size >= 0]
    if not len(sizes) == len(cells) == length:
        raise InputError(f"{place}: the size line is missing. Give 'rows columns{' entries' * (length > 2)}'.")
    if sizes[0] != sizes[1]:
        raise InputError(f"{place}: the matrix is {sizes[0]:,} by {sizes[1]:,}, not square. Give a square one.")
    return sizes


def _coordinate_size(table: Table) -> tuple[int, int, Table]:
    line, cells = table.head[0]
    commented = re.fullmatch(r"(\d{1,18})\s+\1\s+(\d{1,18})", table.comments()[-1])
    if commented and cells != commented[0].split() and int(commented[2]) == sum(1 for _ in table):
        warn(f"{table.name}: its size line is commented out, and was read all the same. Remove the % before it.")
        return int(commented[1]), int(commented[2]), table
    size, _, count = _size(cells, 3, table.place(line))
    return size, count, table.below(line)


def _array(table: Table, limit: Limit, symmetric: bool, missing: bool) -> Triples:
    """Column by column; if symmetric, from the diagonal down."""
    line, cells = table.head[0]
    size, _ = _size(cells, 2, table.place(line))
    limit.check(size, table.name)
    texts, lines = [], []
    for row in table.below(line):
        texts += row.cells
        lines += [row.line] * len(row.cells)
    if len(texts) != (count := size * (size + 1) // 2 if symmetric else size * size):
        raise InputError(f"{table.name} has {len(texts):,} entries, where its size needs {count:,}. Mend one of them.")
    columns, rows = np.triu_indices(size) if symmetric else np.divmod(np.arange(count), max(size, 1))
    numbers = table.numbers(texts, lines, missing=missing)
    return Triples(size, rows, columns, numbers.doubles, numbers).only(numbers.doubles != 0)
