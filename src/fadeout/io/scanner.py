"""The compiled reader of large files in plain numbers. It declines whatever the general reader should see.

A decimal is m 10^e with a whole m of at most 18 digits. Both factors are held as sums of two doubles, so
their product is known to about 2^-100. If moving it by more than that, either way, leaves its nearest double
the same, that double is the correctly rounded value. The few other numbers are left to Python.
"""

from __future__ import annotations

import re
import sys
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np

from .. import _progress
from .._limits import require_memory
from ..engines.cores import share, thread_count
from ..engines.jit import kernel, part
from .table import Table

_PIECE = 1 << 23
_REACH = 270  # of the powers of ten, so that no part of a product leaves the range of a double
_LINE_FEED, _SPACE, _TAB, _ZERO, _POINT, _MINUS, _PLUS, _SLASH, _HASH, _PERCENT, _QUOTE, _E = b'\n \t0.-+/#%"e'
_NUMBER = re.compile(rb"[-+.0-9eE/]+")
_GROUPED = re.compile(rb";[1-9]\d{0,2}\.\d{3}\b")


def scan(
    table: Table, source: int, target: int, value: int | None, least: int, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The rows' sources, targets and values, or None if any row is not plain."""
    data = table.data
    if table.delimiter == ";" and table.decimal is None and _GROUPED.search(data):
        return None
    cuts = [0]
    for _ in range(table.skipped):
        cuts[0] = data.find(b"\n", cuts[0]) + 1 or len(data)
    while cuts[-1] < len(data):
        cuts.append(data.find(b"\n", cuts[-1] + _PIECE) + 1 or len(data))
    text = np.frombuffer(data, dtype=np.uint8)
    room = np.cumsum([0, *(np.count_nonzero(text[a:b] == _LINE_FEED) + 1 for a, b in pairwise(cuts))])
    require_memory(24 * room[-1], f"Reading {table.name}", "Use a smaller file")
    rows, columns, values = np.empty(room[-1], np.int64), np.empty(room[-1], np.int64), np.empty(room[-1])
    layout = np.array([ord(table.delimiter), source, target, -1 if value is None else value, least, most])

    def piece(k: int) -> int:
        chunk = data[cuts[k] : cuts[k + 1]] + b"\n"
        own = slice(room[k], room[k + 1])
        hard = np.empty(room[k + 1] - room[k], np.int64)
        arrays = rows[own], columns[own], values[own], hard
        count = int(_scan(np.frombuffer(chunk, np.uint8), layout, _powers(), *arrays))
        for entry in np.flatnonzero(hard[: max(count, 0)] >= 0).tolist():
            if (number := _slowly(chunk, hard[entry])) is None:
                return -1
            values[room[k] + entry] = number
        return count

    _scan(np.frombuffer(b"\n", np.uint8), layout, _powers(), rows, columns, values, rows)  # compile once, here
    counts = [0] * (len(cuts) - 1)

    def count(k: int) -> None:
        counts[k] = -1 if min(counts) < 0 else piece(k)

    with _progress.task(f"Reading {table.name}", len(counts)) as advance:
        share(count, range(len(counts)), thread_count(), lambda _: advance(1))
    if min(counts, default=0) < 0:
        return None
    filled = 0
    for begin, length in zip(room, counts, strict=False):
        for array in (rows, columns, values):
            array[filled : filled + length] = array[begin : begin + length]
        filled += length
    return (rows[:filled], columns[:filled], values[:filled]) if filled else None


def _slowly(chunk: bytes, at: int) -> float | None:
    text = _NUMBER.match(chunk, at)[0]  # type: ignore[index]
    try:
        above, _, below = text.partition(b"/")
        number = int(above) / int(below) if below else float(text)
    except (ValueError, ArithmeticError):
        return None
    return number if sys.float_info.min <= abs(number) <= sys.float_info.max else None


@cache
def _powers() -> np.ndarray:
    """Row e + _REACH is 10^e as a sum of two doubles."""
    exact = [Fraction(10) ** e for e in range(-_REACH, _REACH + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])


@part
def _nearest(m: int, high: float, low: float) -> float:
    """The double nearest to m (high + low), or -1 if that is too close to call. The product is Dekker's."""
    a = float(m)
    rest = float(m - int(a))
    a1 = a * 134217729.0 - (a * 134217729.0 - a)
    b1 = high * 134217729.0 - (high * 134217729.0 - high)
    a2, b2, product = a - a1, high - b1, a * high
    tail = ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2 + (a * low + rest * high)
    doubt = product * 2.0**-95 + (high if m >= 10**17 else 0.0)  # digits past the 18th were dropped
    return product + tail if product + (tail - doubt) == product + (tail + doubt) else -1.0


@kernel
def _scan(
    text: np.ndarray,
    layout: np.ndarray,
    powers: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    hard: np.ndarray,
) -> int:
    """Fill the arrays from `text`, which ends in a line feed. Returns the number of rows, or -1.

    `hard[k]` is where value k begins if Python must read it, and -1 otherwise.
    """
    delimiter, source, target, value, least, most = (
        layout[0],
        layout[1],
        layout[2],
        layout[3],
        layout[4],
        layout[5],
    )
    tab = _TAB if delimiter != _TAB else _SPACE  # a tab is padding unless it is the delimiter
    at = count = 0
    while at < len(text):
        while text[at] == _SPACE or text[at] == tab:
            at += 1
        if text[at] == _HASH or text[at] == _PERCENT or text[at] == _LINE_FEED:
            while text[at] != _LINE_FEED:
                at += 1
            at += 1
            continue
        cell = 0
        values[count], hard[count] = 1.0, -1
        while True:
            begin = at
            if cell == source or cell == target:  # noqa: SIM109
                m = 0
                while _ZERO <= text[at] <= _ZERO + 9:
                    m = 10 * m + (text[at] - _ZERO)
                    at += 1
                if at == begin or at - begin > 18 or (text[begin] == _ZERO and at - begin > 1):
                    return -1
                if cell == source:
                    rows[count] = m
                else:
                    columns[count] = m
            elif cell == value:
                sign = -1.0 if text[at] == _MINUS else 1.0
                if text[at] == _MINUS or text[at] == _PLUS:
                    at += 1
                m = e = digits = points = 0
                while _ZERO <= text[at] <= _ZERO + 9 or (text[at] == _POINT and not points):
                    if text[at] == _POINT:
                        points = 1
                    elif m < 10**17:
                        m, e, digits = 10 * m + (text[at] - _ZERO), e - points, 1
                    else:
                        e += 1 - points
                    at += 1
                if not digits:
                    return -1
                number = -1.0
                fraction, power = text[at] == _SLASH and not points, text[at] | 32 == _E
                if fraction or power:
                    at += 1
                    turn = -1 if text[at] == _MINUS else 1
                    if power and (text[at] == _MINUS or text[at] == _PLUS):
                        at += 1
                    if not _ZERO <= text[at] <= _ZERO + 9:
                        return -1
                    n = 0
                    while _ZERO <= text[at] <= _ZERO + 9:
                        n = min(10 * n + (text[at] - _ZERO), 2**53)
                        at += 1
                    if power:
                        e += turn * n
                    elif m < 2**53 and 0 < n < 2**53:
                        number = m / n
                if not fraction and -_REACH <= e <= _REACH:
                    number = _nearest(m, powers[e + _REACH, 0], powers[e + _REACH, 1])
                values[count] = sign * number
                if number < 0:
                    hard[count] = begin
            else:
                while text[at] != _LINE_FEED and text[at] != delimiter and (delimiter != _SPACE or text[at] != _TAB):
                    if text[at] == _QUOTE:
                        at += 1
                        while text[at] != _QUOTE and text[at] != _LINE_FEED:
                            at += 1
                        if text[at] == _LINE_FEED:
                            return -1
                    at += 1
            cell += 1
            end = at
            while text[at] == _SPACE or text[at] == tab:
                at += 1
            if text[at] == _LINE_FEED:
                break
            if text[at] == delimiter:
                at += 1
                while text[at] == _SPACE or text[at] == tab:
                    at += 1
            elif delimiter != _SPACE or at == end:
                return -1
        if not least <= cell <= most:
            return -1
        at += 1
        count += 1
    return count
