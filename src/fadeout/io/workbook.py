"""An Excel worksheet as CSV text, with one line for each of its rows."""

import io
import warnings
from itertools import pairwise
from typing import Any

from .._errors import FadeoutError, InputError, nearest
from .source import FILE_SIZE, Source


def sheet_as_csv(source: Source, sheet: str | None) -> bytes:
    """The sheet of this name, or the only one that holds anything."""
    if not any(member.startswith("xl/") for member in source.members()):
        raise InputError(f"{source.name} is an archive but no Excel workbook: unpack it, or save it as .xlsx or CSV.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            rows = _values(source, sheet)
    except (FadeoutError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(f"{source.name} is a damaged workbook ({error}): save it again, or as CSV.") from None
    left = min(min(cells) for cells in rows.values())
    right = max(max(cells) for cells in rows.values())
    FILE_SIZE.check(len(rows) * (right - left + 1) + max(rows), source.name)
    lines = [""] * max(rows)
    for number, cells in rows.items():
        lines[number - 1] = ",".join(cells.get(column, "") for column in range(left, right + 1))
    return "\n".join(lines).encode()


def _values(source: Source, name: str | None) -> dict[int, dict[int, str]]:
    from openpyxl import load_workbook

    sheets = {each.title: each for each in load_workbook(io.BytesIO(source.data), read_only=True).worksheets}
    if name is not None and name not in sheets:
        raise InputError(f"{source.name} has no sheet {name!r}. {nearest(name, sheets)}")
    filled = [title for title in sheets if name in (None, title) and any(True for _ in _cells(sheets[title]))]
    if not filled:
        raise InputError(f"{source.name} is empty: give a sheet that holds the model.")
    if len(filled) > 1:  # a single column holds notes, and no model
        filled = [title for title in filled if _is_wide(sheets[title])] or filled
    if len(filled) > 1:
        raise InputError(
            f"{source.name} has the sheets {', '.join(map(repr, filled))}: choose one with sheet= (--sheet)."
        )
    rows: dict[int, dict[int, str]] = {}
    formulas = {}
    for cell in _cells(sheets[filled[0]]):
        rows.setdefault(cell.row, {})[cell.column] = _text(cell.value)
        if cell.data_type == "f":
            formulas[cell.row, cell.column] = cell.coordinate
    if formulas:
        computed = load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)[filled[0]]
        computed.reset_dimensions()
        for cell in (cell for row in computed.iter_rows() for cell in row):
            if (cell.value is not None or cell.data_type == "str") and formulas.pop((cell.row, cell.column), None):
                rows[cell.row][cell.column] = _text(cell.value)
    for coordinate in formulas.values():
        raise InputError(
            f"{source.name}, cell {coordinate}: its formula has no stored value. Open it in a spreadsheet and save it."
        )
    return rows


def _cells(sheet: Any) -> Any:
    sheet.reset_dimensions()  # the size that a file claims may be wrong
    for number, row in enumerate(sheet.iter_rows()):
        if number > 1 << 20:
            raise ValueError("it has more rows than a worksheet can")
        yield from (cell for cell in row if cell.value is not None and cell.value != "")


def _is_wide(sheet: Any) -> bool:
    return any(one.column != other.column for one, other in pairwise(_cells(sheet)))


def _text(value: Any) -> str:
    if isinstance(value, int | float):
        return str(value + 0).removesuffix(".0")
    text = " ".join(str("" if value is None else value).splitlines())
    quoted = "," in text or '"' in text or (text.startswith(("#", "%")) and text[1:2] != " ")
    return '"' + text.replace('"', '""') + '"' if quoted else text
