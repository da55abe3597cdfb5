"""The answers as JSON and as CSV."""

from __future__ import annotations

import decimal
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from typing import Any

from .. import _progress
from .._precision import DOUBLE
from ..io.output import write_csv
from .answers import Answers, Item

_COLUMNS = ("quantity", "time", "of", "value", "lower", "upper", "guarantee", "method", "error")
_BLOCK = 10_000


def fields(items: list[Item]) -> dict[str, Any]:
    """Each answer under its key, then its time and its name if it has them."""
    tree: dict[str, Any] = {}
    for item in items:
        *path, last = (part for part in (item.key, item.at, item.of) if part is not None)
        branch = tree
        for part in path:
            branch = branch.setdefault(part, {})
        branch[last] = _cells(item)
    return tree


def write_answers(path: str, answers: Answers) -> None:
    """A row for each answer, then one for each state of the law, and on a network one for each node."""
    whole = (f"{answers.law_key}_probability", "node_probability")

    def rows() -> Iterator[tuple[Any, ...]]:
        yield from (_row(item) for item in answers.items if item.key not in whole)
        for node, chance in getattr(answers.law, "node_probabilities", {}).items():
            yield _row(Item(whole[1], "", chance, of=str(node)))
        if answers.law is not None:
            yield from _law_rows(whole[0], answers.law)

    write_csv(path, _COLUMNS, rows())


def _cells(item: Item) -> dict[str, str]:
    if item.value is None:
        return {"error": str(item.reason)}
    if isinstance(item.value, int):
        return dict.fromkeys(("value", "lower", "upper"), str(item.value))
    return dict(item.value._decimals())


def _row(item: Item) -> tuple[Any, ...]:
    return item.key, item.at, item.of, *map(_cells(item).get, _COLUMNS[3:])


def _law_rows(key: str, law: Any) -> Iterator[tuple[Any, ...]]:
    """In decimal arithmetic, which is many times quicker than making an Estimate of each entry."""
    if law._weights.bits != DOUBLE:
        yield from (_row(Item(key, "", law[state], of=_name(state))) for state in law)
        return
    wide = {"Emin": decimal.MIN_EMIN, "Emax": decimal.MAX_EMAX}
    fine, near = decimal.Context(40, **wide), decimal.Context(17, **wide)  # type: ignore[arg-type]
    down = decimal.Context(17, decimal.ROUND_FLOOR, **wide)  # type: ignore[arg-type]
    up = decimal.Context(17, decimal.ROUND_CEILING, **wide)  # type: ignore[arg-type]
    error, power = (
        fine.add(Decimal(law.error), Decimal("1e-35")),
        cache(lambda exponent: fine.power(2, exponent)),
    )
    with _progress.task("Writing the law", len(law)) as advance:
        for begin in range(0, len(law), _BLOCK):
            block = slice(begin, begin + _BLOCK)
            for state, entry in zip(law.states[block].tolist(), law._weights.data[block].tolist(), strict=True):
                value = fine.multiply(Decimal(entry.real), power(int(entry.imag)))
                radius = fine.multiply(value, error) if law.entrywise else error
                numbers = (
                    near.plus(value),
                    max(down.subtract(value, radius), Decimal(0)),
                    up.add(value, radius),
                )
                texts = (f"{number:g}" if number else "0" for number in numbers)
                yield key, None, _name(state), *texts, law.guarantee, law.method, None
            advance(_BLOCK)


def _name(state: Any) -> str:
    if hasattr(state, "_fields"):
        return " ".join(f"{species}={count}" for species, count in zip(state._fields, state, strict=True))
    return str(state)
