"""What stands above a list's rows, and what it says that each column is."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile

from .._errors import InputError, nearest, warn
from .numerals import counts_up, is_missing, is_number
from .table import Dialect, Row, Table, split

_ENDS = (
    "source target, from to, src dst, src dest, src tgt, src trg, source destination, source dest, "
    "origin destination, sender receiver, sender recipient, ego alter, actor receiver, actor recipient, "
    "focal partner, row col, row column, current next, state next,  i j, u v"
)
_FILLERS = re.compile(r"node|state|vertex|index|name|id$|^id")
_NUMBERED = re.compile(r"(?:|v|var|col|column|person|individual|ind|actor|animal|user|participant|agent)")
_TITLES = 30  # the most rows that may stand above a header


@dataclass(frozen=True)
class Columns:
    """The rows `body`, each of `width` cells. `roles` gives the column of "source", "target" and the like,
    as far as they are known; `names` are the header's own words, and `titles` the rows skipped above it."""

    body: Table
    width: int
    roles: Mapping[str, int]
    names: list[str] | None = None
    titles: tuple[Row, ...] = ()

    def __iter__(self) -> Iterator[Row]:
        least, names = max(self.roles.values(), default=1) + 1, self.names
        for row in self.body:
            count = len(row.cells)
            if count != self.width:
                if any(row.cells[self.width :]) or count < (least if self.roles else self.width):
                    raise InputError(
                        f"{self.body.place(row.line)}: this row has {count} cell{'s' * (count > 1)}, where "
                        f"{self.width} are expected. Mend it, "
                        "put quotes around a name that holds the delimiter, "
                        "or name the delimiter with delimiter= (--delimiter)."
                    )
                row = Row(row.line, (row.cells + [""] * self.width)[: self.width])
            if row.cells != names:  # files that were joined repeat their header
                yield row


def word(cell: str) -> str:
    """A header's cell without its case, its punctuation, or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", cell[:100].casefold())


def known_header(table: Table) -> Row | None:
    """The row that names a source and a target column, if one does."""
    for row in table.head[:_TITLES]:
        if len(row.cells) < 200 and (ends := _ends(row.cells)) and _is_wordy(row):
            later = (each.cells for each in table.head if each.cells != row.cells)
            if not any(row.cells[end] in cells for cells in later for end in ends):
                return row
    return None


def is_headed_list(table: Table) -> bool:
    """Whether a header, or a comment in its place, names a source and a target."""
    return bool(known_header(table) or _commented_header(table, table.width))


def untitled(table: Table) -> tuple[Table, tuple[Row, ...]]:
    """The table without the rows of words above it that do not have its shape, and those rows."""
    width = table.width

    def is_title(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        if all(map(is_number, filled)):
            return False
        below = table.head[table.head.index(row) + 1]
        heads_named_rows = len(row.cells) == width - 1 and len(below.cells) == width and not _is_wordy(below)
        return (len(filled) == 1 and bool(row.cells[0])) or (len(row.cells) != width and not heads_named_rows)

    titles = tuple(takewhile(is_title, table.head[: min(_TITLES, len(table.head) - 1)]))
    return (table.below(titles[-1].line) if titles else table), titles


def read_columns(table: Table, dialect: Dialect, words: Mapping[str, str]) -> Columns:
    """Find the header. `words` maps each role beyond the source and the target to the words that name it."""
    header = None if dialect.header is False else known_header(table)
    if header is not None:
        titles = tuple(row for row in table.head if row.line < header.line)
    else:
        table, titles = untitled(table)
        if table.head and (dialect.header or (dialect.header is None and _stands_out(table.head))):
            header = table.head[0]
    body = table if header is None else table.below(header.line)
    if all(row.cells == (header and header.cells) for row in body.head):
        raise InputError(f"{table.name} has no rows of data: give a file that lists the links or transitions.")
    if titles and (header is None or any(sum(map(bool, row.cells)) == len(header.cells) for row in titles)):
        warn(f"{table.place(titles[0].line)}: skipped as a title. If it is data, give it the shape of the other rows.")
    width = max(len(_trimmed(row.cells)) for row in body.head if len(row.cells) == body.width)
    names = _commented_header(table, width) if header is None else _trimmed(header.cells)
    if names is not None:
        if len(names) == width - 1 and names[0] and _has_row_names(body):
            names = ["", *names]
        width = len(names)
    if dialect.columns is not None:
        roles = _given_roles(dialect.columns, words, width, table.name)
    else:
        roles = _named_roles(names or [], words, table.name)
    return Columns(body, width, roles, names, titles)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _is_wordy(row: Row) -> bool:
    return not any(map(is_number, row.cells))


def _has_row_names(body: Table) -> bool:
    """R's write.table leaves the column of row names out of the header. They are quoted, or count the
    rows."""
    names, top = [row.cells[0] for row in body.head], body.head[0].line
    if len(set(names)) == len(names) and next(body.below(top - 1).lines())[1].startswith('"'):
        return True
    if body.delimiter == "," or not counts_up(names):
        return False
    warn(f"{body.place(top)}: the header lacks a name, so the first column was taken to number the rows.")
    return True


def _ends(cells: list[str]) -> tuple[int, int] | None:
    """The columns of the source and the target."""
    words = [word(cell) for cell in cells]
    bare = [_FILLERS.sub("", each) or each for each in words]
    for source, target in map(str.split, _ENDS.split(", ")):
        if source in bare and target in bare:
            return bare.index(source), bare.index(target)
    for k, each in enumerate(words):  # id1 and id2, NodeA and NodeB
        for first, second in ("12", "ab", "ij"):
            stem = each.removesuffix(first)
            paired = stem not in ("", each) and stem + second in words and stem + "3" not in words
            if paired and _NUMBERED.fullmatch(_FILLERS.sub("", stem)) and stem + "c" not in words:
                return k, words.index(stem + second)
    return None


def _stands_out(head: list[Row]) -> bool:
    """Whether the first row has a word above a column of numbers, or is pandas' ",0,1"."""
    first, rest = head[0].cells, head[1:]
    if not rest:
        return False
    if first == ["", *map(str, range(len(first) - 1))] or len(first) == len(rest[0].cells) - 1 > 1:
        return not first[0] or _is_wordy(head[0])
    if any(map(is_number, first)) or any(cell in row.cells for cell in first if cell for row in rest):
        return False
    for k, cell in enumerate(first):
        column = [row.cells[k] for row in rest if k < len(row.cells) and not is_missing(row.cells[k])]
        if column and not is_missing(cell) and all(map(is_number, column)):
            return True
    return False


def _commented_header(table: Table, width: int) -> list[str] | None:
    for comment in reversed(table.comments()[-5:]):
        cells = _trimmed(split(comment, table.delimiter))
        if len(cells) == width and _ends(cells):
            return cells
    return None


def _named_roles(names: list[str], words: Mapping[str, str], file: str) -> dict[str, int]:
    roles = dict(zip(("source", "target"), _ends(names) or (), strict=False))
    spelt = [word(name) for name in names]
    for role, choices in words.items():
        found = [spelt.index(each) for each in choices.split() if each in spelt]
        if found := [column for column in found if column not in roles.values()]:
            roles[role] = found[0]
    for column in roles.values():
        if spelt.count(spelt[column]) > 1:
            raise InputError(
                f"{file} has two columns named {names[column]!r}: rename one, or give columns= (--columns)."
            )
    return roles


def _given_roles(columns: object, words: Mapping[str, str], width: int, file: str) -> dict[str, int]:
    parts = columns if isinstance(columns, list | tuple) else re.split(r"\s*,\s*|\s+", str(columns).strip())
    given, known = [str(part).lower() for part in parts], ["source", "target", *words, "_"]
    for part in given:
        if part not in known:
            raise InputError(f"columns has the unknown name {part!r}. {nearest(part, known)}")
        if part != "_" and given.count(part) > 1:
            raise InputError(f"columns names {part!r} twice: write _ for a column to skip.")
    if "source" not in given or "target" not in given:
        raise InputError("columns must name a source and a target, as in 'source,target,_'.")
    if len(given) > width:
        raise InputError(f"columns names {len(given)} columns, and {file} has {width}: name those that it has.")
    return {part: column for column, part in enumerate(given) if part != "_"}
