"""Numbers as people write them: decimal commas, fractions, percentages and grouped thousands.

A comma or a point in 1,234 and 1.234 may group thousands. The other numbers of the same file settle which;
where they do not, nothing is guessed in silence.
"""

from __future__ import annotations

import math
import re
import reprlib
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .._errors import InputError, warn
from .._exact import exact, nearest_double

_PLAIN = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_FRACTION = re.compile(r"[-+]?[0-9]+/0*[1-9][0-9]*")
_ANY = re.compile(r"[-+]?[.,]?[0-9][0-9.,]*(?:e[-+]?[0-9]+|/[0-9]+)?%?")
_SPACED = re.compile(r"[-+]?[0-9]{1,3}(?:[ '’\xa0\u202f\u2009][0-9]{3})+(?:[.,][0-9]*)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_MISSING = frozenset(("", "na", "nan", "-nan", "n/a", "#n/a", "null", "none"))
_INFINITE = frozenset(("inf", "+inf", "-inf", "infinity", "-infinity"))


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or _ANY.fullmatch(_tidy(text)))


def is_missing(text: str) -> bool:
    """Whether this is a way to write that there is no finite number."""
    return text.lower() in _MISSING or text.lower() in _INFINITE


def whole_number(text: str) -> int | None:
    """The whole number that a name or an index spells, if any. 007 is a name; NumPy's 7.0e+00 is a number."""
    if len(text) > 40 or not _PLAIN.fullmatch(text):
        return None
    if not any(mark in text for mark in (".", "e+", "E+")):
        return int(text) if text.lstrip("-").isdecimal() and str(int(text)) == text else None
    return int(number) if abs(number := float(text)) < 2**53 and number % 1 == 0 else None


def counts_up(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or 1."""
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def as_labels(names: Sequence[str]) -> list[int] | list[str]:
    """Whole numbers if every name is one; otherwise the names."""
    numbers = []
    for name in names:
        if (number := whole_number(name)) is None:
            return list(names)
        numbers.append(number)
    return numbers


def look_alikes(names: Sequence[str]) -> str | None:
    """A sentence about two names that differ only in letter case, a last full stop or a remark, if two do."""
    seen: dict[str, str] = {}
    for name in names:
        bare = name.partition(" # ")[0].casefold().rstrip(".,;").strip("'")
        if (other := seen.setdefault(bare, name)) != name and (len(bare) > 2 or len(other) != len(name)):
            return f"{other!r} and {name!r} look alike, and were kept apart"
    return None


@dataclass(frozen=True)
class Numbers:
    """Number k stands on `lines[k]` and is `texts[codes[k]]`, in a spelling that `Fraction` reads."""

    texts: list[str]
    codes: np.ndarray
    lines: np.ndarray
    doubles: np.ndarray

    def exact(self) -> list[Fraction]:
        distinct = [exact(text, "A number in the file") for text in self.texts]
        return [distinct[code] for code in self.codes.tolist()]


def coded(texts: Iterable[str]) -> tuple[list[str], np.ndarray]:
    """The distinct texts in order of appearance, and the place of each text among them."""
    seen: dict[str, int] = {}
    codes = np.fromiter((seen.setdefault(text, len(seen)) for text in texts), dtype=np.int64)
    return list(seen), codes


def read_numbers(
    texts: Iterable[str],
    lines: Sequence[int],
    name: str,
    *,
    decimal: str | None = None,
    delimiter: str | None = None,
    missing: bool = False,
) -> Numbers:
    """The numbers of one column or matrix of the file `name`. With `missing`, a blank or NA is NaN."""
    distinct, codes = coded(texts)

    def place(code: int) -> str:
        return f"{name}, line {lines[int(np.argmax(codes == code))]}"

    if decimal == "," or delimiter == ";" or not all(map(_PLAIN.fullmatch, distinct)):
        tidy = [_tidy(text) for text in distinct]
        mark = decimal or _decimal_mark(tidy, delimiter, place)
        for code, text in enumerate(tidy):
            if missing and is_missing(distinct[code]):
                distinct[code] = "nan" if distinct[code].lower() in _MISSING else distinct[code]
            elif (plain := _respelt(text, mark or _own_mark(text) or ".")) is not None:
                distinct[code] = plain
            else:
                raise InputError(f"{place(code)}: {_fault(distinct[code])}")
    doubles = np.array([math.inf if "/" in text else float(text) for text in distinct])
    for code in np.flatnonzero((np.abs(doubles) < sys.float_info.min) | np.isinf(doubles)).tolist():
        if not is_missing(distinct[code]):
            doubles[code] = nearest_double(exact(distinct[code], f"A number in {name}"))
    return Numbers(distinct, codes, np.asarray(lines), doubles[codes])


def _tidy(text: str) -> str:
    text = text.lower().replace("−", "-").replace("d", "e").replace(" %", "%").replace(" / ", "/")
    return re.sub(r"[^-0-9.,]", "", text) if _SPACED.fullmatch(text) else text


def _own_mark(text: str) -> str | None:
    """The decimal mark that this number shows by itself."""
    if "," in text and "." in text:
        return "," if text.rfind(",") > text.rfind(".") else "."
    mark = "," if "," in text else "."
    if mark not in text or not _ANY.fullmatch(text):
        return None
    if text.count(mark) > 1:
        return _OTHER[mark]
    return None if _GROUPED[mark].fullmatch(text.removesuffix("%")) else mark


def _decimal_mark(texts: list[str], delimiter: str | None, place: Callable[[int], str]) -> str | None:
    """The file's decimal mark; None if every number shows its own."""
    marks = [_own_mark(text) for text in texts]
    doubts = [k for k, text in enumerate(texts) if marks[k] is None and re.search(r"\d[.,]\d{3}%?$", text)]
    shown = set(marks) - {None}
    if not doubts or len(shown) == 1:
        return shown.pop() if doubts else None
    commas = [k for k in doubts if "," in texts[k]]
    first = (commas or doubts)[0]
    doubt = f"{place(first)}: the mark in {texts[first]} may be a decimal mark, or may group thousands."
    remedy = "Say which mark is the decimal one with decimal='.' or decimal=',' (--decimal)."
    if shown or (commas and (delimiter != ";" or len(commas) < len(doubts))):
        raise InputError(f"{doubt} {remedy}")
    if delimiter == ";" and not commas:
        warn(f"{doubt} It was read as a decimal point. {remedy}")
    return "," if commas else "."


def _respelt(text: str, mark: str) -> str | None:
    if _FRACTION.fullmatch(text):
        return text
    body = text.removesuffix("%")
    units, point, rest = body.partition(mark)
    if _GROUPED[_OTHER[mark]].fullmatch(units):
        units = units.replace(_OTHER[mark], "")
    if _OTHER[mark] in units or not _PLAIN.fullmatch(plain := units + "." * len(point) + rest):
        return None
    if body == text:
        return plain
    return None if "e" in plain else f"{plain}e-2"


def _fault(text: str) -> str:
    fault = f"{reprlib.repr(text)} is not a number" if text else "a number is missing"
    fault = "a number is infinite" if text.lower() in _INFINITE else fault
    fault = "a number is NaN" if text.lower().endswith("nan") else fault
    return f"{fault}. Give a finite number, such as 2, 0.5 or 1/3."
