"""Expressions on whole arrays of states: in doubles with an error bound, and exactly where that is too wide."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..._exact import nearest_double
from ..._precision import DOUBLE, working
from ...engines.postfix import OPERATIONS, UNIT, Program
from ...results.counts import sort_keys
from .exact import Formula, to_double, to_precise
from .language import Expression, names

ERROR = 32 * UNIT  # of `values_at`

_CODES = {operation: code for code, operation in enumerate(OPERATIONS)}


def assemble(expressions: Sequence[Expression], species: Sequence[str]) -> Program:
    """The interpreter's form of expressions whose only names are `species`."""
    columns = {name: column for column, name in enumerate(species)}
    rows = [
        (_CODES[kind], *(_rounded(item) if kind == "number" else (columns.get(item, 0), 0)))
        for expression in expressions
        for kind, item in expression
    ]
    return Program(np.array(rows, dtype=float), np.cumsum([0, *map(len, expressions)], dtype=np.int64))


def _rounded(number: Fraction) -> tuple[float, float]:
    double = nearest_double(number)
    error = abs(Fraction(double) - number)
    return double, math.nextafter(nearest_double(error), math.inf) if error else 0.0


def exactly(expression: Expression, species: Sequence[str], counts: np.ndarray, bits: int = DOUBLE) -> np.ndarray:
    """The value at each row of `counts`, within two roundings: doubles, or `arf` in a higher precision."""
    read = sorted(names(expression))
    seen = counts[:, [species.index(name) for name in read]]
    _, first, back = np.unique(sort_keys(seen), return_index=True, return_inverse=True)
    formula = Formula(expression)
    convert: Callable[[Any], Any] = to_double if bits == DOUBLE else to_precise
    with working(bits):
        values = (convert(formula(dict(zip(read, row, strict=True)), bits)) for row in seen[first].tolist())
        return np.fromiter(values, dtype=float if bits == DOUBLE else object, count=len(first))[back]


def values_at(expression: Expression, species: Sequence[str], counts: np.ndarray, floor: float = 0) -> np.ndarray:
    """Doubles that are right to `ERROR`, relative to their size or to `floor` if that is more."""
    values, errors = (each[:, 0] for each in assemble([expression], species).evaluate(counts))
    rough = ~(errors <= ERROR * np.maximum(abs(values), floor)) | np.isinf(errors)
    if rough.any():
        values[rough] = exactly(expression, species, counts[rough])
    return values
