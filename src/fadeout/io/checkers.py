"""The explicit files of the model checkers PRISM and Storm: .tra with .lab and .sta, and .drn."""

from __future__ import annotations

import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .._errors import InputError
from .._limits import STATES, require_memory
from .listed import Listing
from .numerals import read_numbers, whole_number
from .source import Source
from .table import Table
from .triples import Triples

_KINDS = {"dtmc": True, "ctmc": False}
_OTHER_KINDS = ("mdp", "ma", "pomdp", "smg", "imdp", "idtmc", "lts")
_DRN_STATE = re.compile(r"state\s+(\S+)(?:\s+!(\S+))?(?:\s*\[[^\]]*\])?(.*)")
_DRN_LABEL = re.compile(r'"([^"]+)"|([^\s"]+)')


@dataclass(frozen=True)
class Explicit:
    """A chain as a file gives it. `discrete` is None where the file does not say."""

    triples: Triples
    discrete: bool | None = None
    labels: dict[str, np.ndarray] = field(default_factory=dict)
    variables: dict[str, np.ndarray] = field(default_factory=dict)


def is_tra(table: Table) -> bool:
    """Whether it begins with Storm's word for the kind, or with PRISM's two sizes above transitions."""
    if not table.head:
        return False
    first, *rest = (row.cells for row in table.head[:20])
    if len(first) == 1:
        return first[0].lower() in (*_KINDS, *_OTHER_KINDS)
    if any(re.match(r"Transitions \(\w+\)", comment) for comment in table.comments()):
        return True
    sized = len(first) == 2 and all(map(str.isdecimal, first)) and bool(rest)
    return sized and all(cells[0].isdecimal() and (len(cells) in (3, 4) or ":" in cells[-1]) for cells in rest)


def read_tra(source: Source, table: Table) -> Explicit:
    line, cells = table.head[0]
    said = [found[1] for comment in table.comments() if (found := re.match(r"Transitions \((\w+)\)", comment))]
    kind = cells[0] if len(cells) == 1 else said[0] if said else None
    discrete = None if kind is None else _is_discrete(kind, table.name)
    body = table.below(line)
    if len(cells) == 1:
        triples = Listing(body, most=4).numbered(None)
        STATES.check(triples.size, table.name)
    else:
        size, count = (_index(cell, table.place(line)) for cell in (cells[0], " ".join(cells[1:])))
        STATES.check(size, table.name)
        by_rows = any(":" in row.cells[1] for row in body.head if len(row.cells) > 1)
        triples = _row_form(body, size) if by_rows else Listing(body, most=4).numbered(size)
        if len(triples.rows) != count:
            raise InputError(
                f"{table.name} has {len(triples.rows):,} transitions, and its header says {count:,}. "
                "If the file is whole, mend the header."
            )
    labels, states = source.beside(".lab"), source.beside(".sta")
    return Explicit(
        triples,
        discrete,
        {} if labels is None else _labels(labels, triples.size),
        {} if states is None else _variables(states, triples.size),
    )


def _is_discrete(kind: str, name: str) -> bool:
    if kind.lower() not in _KINDS:
        raise InputError(
            f"{name} holds a model of the kind {kind[:40]!r}, not a Markov chain: export a DTMC or a CTMC."
        )
    return _KINDS[kind.lower()]


def _index(text: str, place: str, size: int | None = None) -> int:
    index = int(text) if len(text) < 19 and text.isdecimal() else whole_number(text)
    if index is None or index < 0:
        raise InputError(f"{place}: expected a whole number, not {text[:40]!r}. Mend the line.")
    if size is not None and index >= size:
        raise InputError(f"{place}: there is no state {index}, as the chain has {size:,}. Use files of one export.")
    return index


def _row_form(table: Table, size: int) -> Triples:
    """PRISM's lines of a state followed by value:target pairs."""
    ends, texts, lines = [], [], []
    for line, (state, *pairs) in table:
        place = table.place(line)
        for pair in pairs:
            value, target, *_ = f"{pair}:".split(":")
            ends.append((_index(state, place, size), _index(target, place, size)))
            texts.append(value)
            lines.append(line)
    numbers = table.numbers(texts, lines)
    rows, columns = np.array(ends, dtype=np.int64).reshape(-1, 2).T
    return Triples(size, rows, columns, numbers.doubles, numbers)


def _labels(source: Source, size: int) -> dict[str, np.ndarray]:
    """PRISM numbers its labels in a first line; Storm declares their names between #DECLARATION and #END."""
    held: dict[str, list[int]] = {}
    known: dict[str, list[int]] = {}  # by the word that stands for each below
    declaring = False
    for number, line in Table(source.name, source.utf8()).lines():
        words = line.replace(":", " ", 1).split()
        if not words or line.lstrip().startswith("#"):
            declaring = {"#DECLARATION": True, "#END": False}.get(line.strip().upper(), declaring)
        elif declaring:
            known |= {name: held.setdefault(name, []) for name in line.split()}
        elif not known and (pairs := re.findall(r'\b(\d{1,9})="([^"]*)"', line)):
            known |= {code: held.setdefault(name, []) for code, name in pairs}
        else:
            state = _index(words[0], place := f"{source.name}, line {number}", size)
            for each in words[1:]:
                if each not in known:
                    raise InputError(f"{place}: the label {each[:40]!r} is not declared. Declare it at the top.")
                known[each].append(state)
    return _as_arrays(held)


def _as_arrays(held: dict[str, list[int]]) -> dict[str, np.ndarray]:
    return {name: np.unique(np.array(states, dtype=np.int64)) for name, states in held.items()}


def _variables(source: Source, size: int) -> dict[str, np.ndarray]:
    """A line of names, (x,y), and then one for each state, 0:(3,true). False is 0 and true is 1."""
    data = source.utf8()
    if (top := re.match(rb"(?:[ \t]*(?:#[^\n]*)?\n)*+[ \t]*\(([^\n]*)\)[ \t]*\n", data)) is None:
        raise InputError(
            f"{source.name} does not begin with its variables, as in (x,y): export it again, or remove it."
        )
    names = [name.strip() for name in top[1].decode().split(",")]
    body = data[top.end() :].replace(b"true", b"1").replace(b"false", b"0").translate(bytes.maketrans(b":(),", b"    "))
    try:
        values = np.loadtxt(io.BytesIO(body), ndmin=2) if re.search(rb"(?m)^[ \t]*\d", body) else np.empty((0, 0))
    except ValueError as error:
        raise InputError(f"{source.name} is damaged ({str(error)[:100]}): export it again, or remove it.") from None
    if (
        values.shape != (size, len(names) + 1)
        or (np.sort(values[:, 0]) != np.arange(size)).any()
        or not np.isfinite(values).all()
    ):
        raise InputError(
            f"{source.name} does not give {len(names)} values for each of the chain's {size:,} states: "
            "use files of one export, or remove it."
        )
    columns = values[np.argsort(values[:, 0]), 1:].T
    return {
        name: column.copy() if (column % 1).any() or np.abs(column).max() > 2**53 else column.astype(np.int64)
        for name, column in zip(names, columns, strict=True)
    }


def read_drn(table: Table) -> Explicit:
    """Sections that begin with @, and then each state with its labels, its one action and its transitions."""
    lines = ((number, text) for number, line in table.lines() if (text := line.strip()) and text[:2] != "//")
    sections = _drn_sections(lines, table.name)
    discrete = _is_discrete(" ".join(sections.get("type", ())), table.name)
    if parameters := sections.get("parameters"):
        raise InputError(f"{table.name} has the parameters {parameters[0][:80]}: export it with values for them.")
    size = _index(" ".join(sections.get("nr_states", ())), f"{table.name}, @nr_states")
    STATES.check(size, table.name)
    require_memory(100 * table.data.count(b"\n"), f"Reading {table.name}", "Use a smaller file")
    shared = {
        name.strip(): text.strip()
        for name, _, text in (each.partition(":") for each in sections.get("placeholders", ()))
    }
    rows, columns, places = array("q"), array("q"), array("q")
    held: dict[str, list[int]] = {}
    exit_rates: list[str] = []
    state_lines: list[int] = []

    def values() -> Iterator[str]:
        state, actions = -1, 0
        for number, line in lines:
            target, colon, value = line.partition(":")
            if colon and state >= 0 and (target := target.rstrip()).isdecimal():
                rows.append(state)
                columns.append(
                    int(target)
                    if len(target) < 18 and int(target) < size
                    else _index(target, table.place(number), size)
                )
                places.append(number)
                yield shared.get(value := value.lstrip(), value)
            elif (found := _DRN_STATE.fullmatch(line)) and found[1] == str(state + 1):
                state, actions = state + 1, 0
                exit_rates.append(shared.get(found[2], found[2]) or "nan")
                state_lines.append(number)
                for quoted, bare in _DRN_LABEL.findall(found[3]):
                    held.setdefault(quoted or bare, []).append(state)
            elif line.startswith("action") and not actions:
                actions = 1
            else:
                raise InputError(
                    f"{table.place(number)}: expected state {state + 1} or a transition such as '3 : 0.5'. "
                    "A chain lists its states in order, with one action each."
                )

    numbers = read_numbers(values(), places, table.name, decimal=table.decimal)
    if len(state_lines) != size or (size and (not rows or rows[-1] != size - 1) and discrete):
        raise InputError(f"{table.name} does not list the {size:,} states that it announces: it may be cut short.")
    triples = Triples(size, np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64), numbers.doubles, numbers)
    _check_exit_rates(triples, table.numbers(exit_rates, state_lines, missing=True).doubles, state_lines, table)
    return Explicit(triples, discrete, _as_arrays(held))


def _drn_sections(lines: Iterator[tuple[int, str]], name: str) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = {}
    current: list[str] = []
    for _, line in lines:
        if line == "@model":
            return sections
        if line.startswith("@"):
            title, _, line = line[1:].partition(":")
            current = sections[title.strip()] = []
        if line.strip():
            current.append(line.strip())
    raise InputError(f"{name} has no @model section: export it again from Storm.")


def _check_exit_rates(triples: Triples, stated: np.ndarray, lines: list[int], table: Table) -> None:
    """Storm reads a CTMC's transitions as rates. If they do not add up to the state's own, they may not
    be."""
    sums = np.bincount(triples.rows, triples.values, triples.size)
    with np.errstate(invalid="ignore", over="ignore"):
        wrong = np.abs(sums - stated) > 1e-4 * stated
    if wrong.any():
        state = int(wrong.argmax())
        raise InputError(
            f"{table.place(lines[state])}: the rates of state {state} add up to {sums[state]:g}, "
            "not to its exit rate "
            f"{stated[state]:g}. Give each transition's rate, and their sum after the !."
        )
