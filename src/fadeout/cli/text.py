"""The summary in plain words."""

from __future__ import annotations

import re
import shutil
import textwrap
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..results.estimate import Estimate
    from .answers import Item

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_WIDEST_COLUMN = 34


def printable(text: str) -> str:
    """With the control characters of a user's names spelt out, so that a terminal does not obey them."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def summary(facts: Mapping[str, Any], items: list[Item], digits: int) -> str:
    lines, section = list(_read(facts)), None
    timed = [item for item in items if item.at is not None and item.value is not None]
    answered = [item for item in items if item.at is None and item.value is not None]
    left = min(max((len(_label(item)) for item in items if item.at is None), default=0), _WIDEST_COLUMN)
    middle = min(max((len(_number(item.value, digits)) for item in answered), default=0), _WIDEST_COLUMN)
    reasons = set()
    for item in items:
        if item.section != section:
            section = item.section
            lines += ["", section] if section else [""]
        label = f"{_label(item):<{left}}  "
        if item.at is not None and item.value is not None:
            lines += _by_time(timed, digits) if item is timed[0] else []
        elif item.value is not None:
            lines.append(f"{label}{_number(item.value, digits):<{middle}}  {_error(item.value)}".rstrip())
        else:
            reason = "for the same reason" if item.reason in reasons else item.reason
            reasons.add(item.reason)
            lines.append(_wrapped(f"not available: {reason}", label))
    methods = dict.fromkeys(getattr(item.value, "method", None) for item in answered if item.main)
    if named := [method for method in methods if method not in (None, "arithmetic")]:
        lines += ["", _wrapped("; ".join(map(str, named)), "Method: ")]
    return printable("\n".join(lines)) + "\n"


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in rows]


def sweep(facts: Mapping[str, Any], table: Any) -> str:
    return printable("\n".join([*_read(facts), "", str(table)])) + "\n"


def title(facts: Mapping[str, Any]) -> str:
    return printable(next(_read(facts)))


def headline(items: list[Item]) -> list[tuple[str, str]]:
    """The labels and numbers that head a picture."""
    shown = (item for item in items if item.value is not None and (item.main or item.key == "median_extinction_time"))
    return [(item.label, _number(item.value, 8)) for item in shown]


def _by_time(items: list[Item], digits: int) -> list[str]:
    """A row for each time, and below them each column's largest error. Columns that do not fit go below."""
    labels, times = dict.fromkeys(item.label for item in items), dict.fromkeys(str(item.at) for item in items)
    cells = {(item.at, item.label): _number(item.value, digits) for item in items}
    worst = (
        max((item.value for item in items if item.label == label), key=lambda each: each.error) for label in labels
    )
    body = [[time, *(cells.get((time, label), "") for label in labels)] for time in times]
    rows = [["Time", *labels], *body, ["", *map(_error, worst)]]
    lines: list[str] = []
    while count := len(rows[0]) - 1:
        while count > 1 and max(map(len, _aligned([row[: count + 1] for row in rows]))) > _width():
            count -= 1
        lines += [""] * bool(lines) + _aligned([row[: count + 1] for row in rows])
        rows = [[row[0], *row[count + 1 :]] for row in rows]
    return lines


def _width() -> int:
    return min(shutil.get_terminal_size((110, 0)).columns, 120)


def _label(item: Item) -> str:
    return "  " * bool(item.section) + item.label


def _wrapped(text: str, label: str) -> str:
    width = max(_width(), len(label) + 40)
    return textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label), break_on_hyphens=False)


def _number(value: Any, digits: int = 16) -> str:
    """The digits that the error justifies, up to `digits`."""
    if (text := str(value)) == "inf":
        return "infinite"
    if "±" in text or len(text.partition("e")[0].replace(".", "").lstrip("-0")) <= digits or isinstance(value, int):
        return text
    from mpmath import libmp

    return str(libmp.to_str(value.value._mpf_, digits, strip_zeros=False, min_fixed=-5)).removesuffix(".")


def _error(value: Estimate | int) -> str:
    from mpmath import nstr

    if isinstance(value, int):
        return ""
    if not value.error:
        return "it may never end" if str(value) == "inf" else "exact"
    if not value:
        return value.guarantee
    if value.guarantee == "statistical":
        return f"95% interval {nstr(value.lower, 3)} to {nstr(value.upper, 3)}"
    return f"{value.guarantee} to {nstr(value.error * 1.05, 2, min_fixed=-3)}"  # rounded up


def _read(facts: Mapping[str, Any]) -> Iterator[str]:
    """What was read."""
    kind, file = facts["kind"].lower(), facts.get("file")
    source = f" from {'standard input' if file == '-' else file}" if file else ""
    if kind == "sis":
        rates = {name: facts[name] for name in ("r0", "beta", "delta", "epsilon") if name in facts}
        name = "Modified SIS" if facts["modified"] else "SIS"
        yield f"{name} epidemic on {_count(facts['nodes'], 'node')}, all linked: {_listed(rates)}"
        yield f"Start: {facts['start']:,} infected"
    elif kind == "chain":
        time = "discrete time, counted in steps" if facts["discrete"] else "continuous time"
        moves = _count(facts["transitions"], "transition")
        yield f"Chain{source}: {_count(facts['states'], 'state')}, {moves}, {time}"
        if facts["start"] is not None:
            yield f"Start: state {facts['start']}"
        if facts.get("target") is not None:
            yield f"Ends on entering: {facts['target']}"
    elif kind == "population":
        yield f"Population{source}: {_count(len(facts['reactions']), 'reaction')}"
        for name in ("parameters", "start", "limits"):
            if facts.get(name):
                edge = f" ({facts['edge']})" if name == "limits" else ""
                yield _wrapped(_listed(facts[name]) + edge, f"{name.capitalize()}: ")
        yield f"Ends when: {facts.get('extinct') or 'no reaction can fire'}"
    else:
        links = _count(facts["links"], "directed link" if facts["directed"] else "link")
        parts = _count(facts["components"], "component")
        yield f"Network{source}: {_count(facts['nodes'], 'node')}, {links}, {parts}"
        yield from (_wrapped(note, "  ") for note in facts["notes"])
        rates = {name: facts[name] for name in ("beta", "delta", "epsilon", "weight") if name in facts}
        yield f"SIS epidemic: {_listed(rates)}"
        yield _wrapped(f"{', '.join(map(str, facts.get('start', ['all'])))} infected", "Start: ")


def _listed(values: Mapping[str, Any]) -> str:
    shown = {name: str(value).removesuffix(".0") for name, value in values.items()}
    return ", ".join(f"{name} = {text}" for name, text in shown.items() if (name, text) != ("epsilon", "0"))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
