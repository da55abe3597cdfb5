"""Text or a worksheet as rows of cells: the delimiter, quotes, comments and empty rows."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from .. import _progress
from .._errors import InputError, LimitError, warn
from .._limits import Limit
from .numerals import Numbers, is_number, read_numbers
from .source import Source

LINE_LENGTH = Limit("FADEOUT_MAX_LINE_BYTES", 10_000_000, "bytes in a line")

SPACE = " "  # as a delimiter: any run of spaces and tabs

_HEAD = 200  # the rows from which a file's habits are judged
_BLOCK = 1 << 16
_MARKERS = ("#", "%", "//", "```")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACE, "comma": ",", "semicolon": ";"}
_WORD = re.compile(r""""((?:[^"]|"")*+)"(?!\S)|'([^']*)'(?!\S)|(\{.*|\S+)""")
_REMARK = re.compile(r"(?<=\d)\s+#\s.*")
_LOOK_ALIKES = {0xA0: " ", 0x202F: " ", 0x200B: ""} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_TIGHT_MARKER = re.compile(rb"\n[#%][^\s#%]")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Dialect:
    """What the caller said about a table. None leaves it to be found out."""

    columns: str | Sequence[str] | None = None
    layout: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.layout not in (None, "matrix", "list"):
            raise InputError(f"layout is {self.layout!r}: choose 'matrix' or 'list'.")
        if self.layout == "matrix" and self.columns is not None:
            raise InputError("A matrix has no named columns: give layout='matrix' or columns, not both.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {self.decimal!r}: choose '.' or ','.")
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
                raise InputError(f"delimiter is {self.delimiter!r}: give one character, 'tab' or 'space'.")
            object.__setattr__(self, "delimiter", delimiter)

    def refuse_for(self, name: str) -> None:
        """The file `name` has a format of its own, so an option for tables would go unheeded."""
        for option, value in vars(self).items():
            if value is not None and option != "decimal":
                raise InputError(f"{name} is not a plain table, so {option} does not apply: leave it out.")


@dataclass(frozen=True)
class Table:
    """The rows of the UTF-8 text `data` below the line `skipped`. The lines `kept` only look like
    comments."""

    name: str
    data: bytes
    delimiter: str = SPACE
    decimal: str | None = None
    skipped: int = 0
    kept: frozenset[int] = frozenset()

    def __post_init__(self) -> None:
        at, longest = 0, LINE_LENGTH.value
        while len(self.data) - at > longest:
            if not (at := self.data.rfind(b"\n", at, at + longest + 1) + 1):
                raise LimitError(f"{self.name} has too long a line. {LINE_LENGTH.remedy}")

    def lines(self) -> Iterator[tuple[int, str]]:
        """Every line with its number, comments included."""
        return islice(enumerate(chain.from_iterable(self._blocks()), 1), self.skipped, None)

    def _blocks(self) -> Iterator[list[str]]:
        stream = io.TextIOWrapper(io.BytesIO(self.data), encoding="utf-8", newline="\n")
        with _progress.task(f"Reading {self.name}", len(self.data)) as advance:
            while block := stream.readlines(_BLOCK):
                yield block
                advance(_BLOCK)

    def __iter__(self) -> Iterator[Row]:
        lines = self.lines()
        for number, line in lines:
            if line.lstrip().startswith(_MARKERS) and number not in self.kept:
                continue
            if self.delimiter != SPACE and '"' in line:
                line = self._with_continuation(number, line, lines)
            if any(cells := split(line, self.delimiter)):
                yield Row(number, cells)

    def _with_continuation(self, number: int, line: str, lines: Iterator[tuple[int, str]]) -> str:
        """A quoted cell may hold line breaks."""
        if not line.count('"') % 2 or not re.search(rf'(?:^|{re.escape(self.delimiter)}) *"', line):
            return line
        for _, more in islice(lines, 20):
            line += more
            if more.count('"') % 2:
                if re.search(rf'" *(?:{re.escape(self.delimiter)}|$)', more) and more[0] != '"':
                    return line.replace("\n", " ")
                break
        raise InputError(f"{self.place(number)}: a quotation mark is not closed. Close it or remove it.")

    @cached_property
    def head(self) -> list[Row]:
        """The first rows; fewer if they are very long."""
        rows, cells = [], 0
        for row in islice(self, _HEAD):
            rows.append(row)
            if (cells := cells + len(row.cells)) > 100_000 and len(rows) > 20:
                break
        return rows

    @property
    def width(self) -> int:
        """The commonest number of cells in a row; in a tie, that of the later rows."""
        widths = Counter(len(row.cells) for row in reversed(self.head))
        return widths.most_common(1)[0][0] if widths else 0

    def below(self, line: int) -> Table:
        return replace(self, skipped=line)

    def comments(self) -> list[str]:
        """The comments above the first row, without their markers."""
        found = []
        for number, line in self.lines():
            if self.head and number >= self.head[0].line:
                break
            if line.lstrip().startswith(_MARKERS):
                found.append(line.strip().lstrip("#%/").strip())
        return found

    def place(self, line: int) -> str:
        return f"{self.name}, line {line}"

    def numbers(self, texts: list[str], lines: list[int], *, missing: bool = False) -> Numbers:
        return read_numbers(texts, lines, self.name, decimal=self.decimal, delimiter=self.delimiter, missing=missing)


def read_table(source: Source, dialect: Dialect, data: bytes | None = None) -> Table:
    """The table in a workbook or a text file. `data` is `source.utf8()`, if that is at hand."""
    if data is None and source.members():
        from .workbook import sheet_as_csv

        data = sheet_as_csv(source, dialect.sheet)
        return _with_marked_names(Table(source.name, data, ",", dialect.decimal))
    table = Table(source.name, source.utf8() if data is None else data, SPACE, dialect.decimal)
    delimiter = dialect.delimiter
    if declared := re.match(rb'"?sep=([\t -~])"?[,;]*\n', table.data):  # as Excel understands it
        table, delimiter = table.below(1), delimiter or declared[1].decode()
    return _with_marked_names(replace(table, delimiter=delimiter or _delimiter(table)))


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, unquoted and trimmed."""
    if not line.isascii():
        line = unicodedata.normalize("NFC", line).translate(_LOOK_ALIKES)
    if delimiter == SPACE:
        return _words(line)
    if delimiter == "\t" and "\t" not in line and all(map(is_number, line.split())):
        return line.split() or [""]  # a line that was mended by hand
    if '"' not in line:
        cells = line.split(delimiter)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell of more than 128 kB
            cells = line.split(delimiter)
    if "#" in cells[-1] and is_number(number := _REMARK.sub("", cells[-1]).strip()):
        cells[-1] = number
    return [cell.strip() for cell in cells]


def _words(line: str) -> list[str]:
    if not ('"' in line or "#" in line or "'" in line or "{" in line or ";" in line or "%" in line):
        return line.split()
    words: list[str] = []
    for double, single, bare in _WORD.findall(line.rstrip().removesuffix(";")):
        if words and (bare == "#" or (bare.startswith("#") and len(words) > 1 and is_number(words[-1]))):
            break
        words.append(bare or single or double.replace('""', '"'))
    return words


def _delimiter(table: Table) -> str:
    """The mark that divides most rows evenly. A comma within a name or a number does not count as one."""
    lines = (line for _, line in table.lines() if line.strip() and not line.lstrip().startswith(_MARKERS))
    sample = list(islice(lines, 40)) or [line for _, line in islice(table.lines(), 40)]
    best, most = SPACE, 0.0
    for mark in "\t;|,":
        rows = [split(line, mark) for line in sample if mark in line]
        rows = [cells for cells in rows if any(cells[1:]) and not _misdivided(cells, mark)]
        if not rows or (2 * len(rows) < len(sample) and not (len(sample) < 8 and mark in sample[-1])):
            continue
        if mark == "," and (_decimal_commas(sample, SPACE) or (best != SPACE and _decimal_commas(sample, best))):
            continue
        even = Counter(map(len, rows)).most_common(1)[0][1]
        if even > most and (mark != "\t" or 2 * len(rows) > len(sample)):
            best, most = mark, even
    return SPACE if best == "\t" and _aligned(sample) else best


def _misdivided(cells: list[str], mark: str) -> bool:
    """Whether tabs only follow the real delimiter, or share their job with spaces."""
    if mark != "\t":
        return False
    words = cells[0].split() + cells[1].split()
    shared = len(words) > 2 and all(map(is_number, words)) and not (is_number(cells[0]) and is_number(cells[1]))
    return shared or cells[0].endswith((",", ";"))


def _aligned(sample: list[str]) -> bool:
    """Whether tabs are padding: rows of the same number of words have different numbers of them."""
    return len({line.count("\t") for line in sample[1:]}) > 1 and len({len(line.split()) for line in sample}) == 1


def _decimal_commas(sample: list[str], mark: str) -> bool:
    """Whether, with this delimiter, most rows that hold a comma hold it only inside numbers or quotes."""
    votes = []
    for line in sample:
        cells = split(re.sub(r'"[^"]*"', "q", line), mark)
        numbers = [is_number(cell) and cell.count(",") == 1 and cell[-1] != "," for cell in cells if "," in cell]
        if "," in line:
            votes.append(all(numbers) and len(cells) > 1 and (len(cells) > 2 or all(map(is_number, cells))))
    return 2 * sum(votes) >= len(votes)


def _with_marked_names(table: Table) -> Table:
    """Tell a row whose first name begins with # or % from a comment, by the names in the other rows."""
    data = table.data
    if not (b"#" in data or b"%" in data) or not (_TIGHT_MARKER.search(data) or _TIGHT_MARKER.match(b"\n" + data[:2])):
        return table
    marked = [
        Row(number, split(line, table.delimiter))
        for number, line in table.lines()
        if line[0] in "#%" and line[1:2].strip("#% \t\n")
    ]
    width = table.width or len(marked[-1].cells if marked else ())
    marked = [row for row in marked if len(row.cells) == width > 1]
    if not marked:
        return table
    names = {cell for row in table for cell in row.cells} | {cell for row in marked for cell in row.cells[1:]}
    top = table.head[0].line if table.head else 0
    kept, doubtful = set(), []
    for row in marked:
        first, *others = row.cells
        if first in names or any(cell[:1] == first[0] for cell in others):
            kept.add(row.line)
        elif first[1:] in names or is_number(first[1:]):
            doubtful.append((row.line, "taken for a comment. If it is a name, put it in quotes"))
        elif row.line > top or any(is_number(cell) or _recurs(cell, table) for cell in others):
            kept.add(row.line)
            doubtful.append((row.line, f"taken for a name. If it is a comment, put a space after the {first[0]}"))
    if doubtful:
        more = f" ({len(doubtful) - 1} more lines are like it.)" * (len(doubtful) > 1)
        warn(f"{table.place(doubtful[0][0])}: this looks like a row, and its first cell was {doubtful[0][1]}.{more}")
    return replace(table, kept=frozenset(kept))


def _recurs(cell: str, table: Table) -> bool:
    return any(cell in row.cells for row in table.head[1:])
