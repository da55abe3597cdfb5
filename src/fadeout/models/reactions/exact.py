"""Expressions in exact arithmetic: for constants, for high precision, and wherever doubles are in doubt.

A value is a rational (FLINT's `fmpq`), a ball (`arb`) once it is irrational or very long, or None where it is
undefined. A ball that leaves a sign open sends the whole evaluation to a higher precision. Two numbers that
still agree with `_TIE_BITS` more bits, such as log(8) / log(2) and 3, are taken to be equal.
"""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from flint import arb, arf, fmpq

from ..._errors import InputError, LimitError
from ..._limits import DIGITS
from ..._precision import DOUBLE, working
from .language import ARITY, Expression, Step, number

Value: TypeAlias = Any

_TIE_BITS = 8192
_RATIONAL_BITS = 16384  # a longer rational becomes a ball
_LARGEST_EXPONENT = 10**9  # of a power of the counts
_ZERO, _ONE = fmpq(0), fmpq(1)
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_SIGNS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "==": (0,), "!=": (-1, 1)}


class _Undecided(Exception):
    """A ball is too wide to tell."""


class Formula:
    """An expression, ready to be evaluated exactly at many states."""

    def __init__(self, expression: Expression) -> None:
        self.steps = [(kind, _rational(item) if kind == "number" else item) for kind, item in expression]

    def __call__(self, counts: Mapping[str, int], bits: int = DOUBLE) -> Value:
        """The value: rational, undefined, or a ball that is right to more than `bits` bits."""
        for extra in (64, 1024, _TIE_BITS):
            with working(bits + extra):
                try:
                    return _resolved(self._run(counts, extra == _TIE_BITS), bits, extra == _TIE_BITS)
                except _Undecided:
                    continue
        return None

    def _run(self, counts: Mapping[str, int], last: bool) -> Value:
        stack: list[Value] = []
        for kind, item in self.steps:
            if kind == "number":
                stack.append(item)
            elif kind == "name":
                stack.append(fmpq(counts[item]))
            else:
                arity = ARITY[kind]
                stack[-arity:] = (_operate(kind, stack[-arity:], last),)
        return stack[0]


def to_double(value: Value) -> float:
    """The nearest double, or NaN. A number outside their range goes to its edge, not to 0 or infinity."""
    if value is None or value == 0:
        return math.nan if value is None else 0.0
    try:
        size = abs(float(value.mid()) if isinstance(value, arb) else int(value.p) / int(value.q))
    except OverflowError:
        size = math.inf
    return min(max(size, math.ulp(0.0)), sys.float_info.max) * (1 if value > 0 else -1)


def to_precise(value: Value) -> Any:
    """`value` as an `arf` of the working precision, within two roundings."""
    if isinstance(value, arb):
        return +arf(tuple(map(int, value.mid().man_exp())))
    return arf(int(value.p)) / arf(int(value.q))


def fold(expression: Expression, place: str) -> Expression:
    """Work out the rational constants, and refuse those that are undefined or huge."""
    stack: list[tuple[list[Step], bool, Value]] = []  # the steps, whether they are constant, and their value
    for step in expression:
        kind, item = step
        if kind in ("number", "name"):
            stack.append(([step], kind == "number", _rational(item) if kind == "number" else None))
            continue
        operands = stack[-ARITY[kind] :]
        del stack[-ARITY[kind] :]
        constant, value = all(each[1] for each in operands), None
        try:
            if constant:
                with working(_TIE_BITS):
                    value = _operate(kind, [each[2] for each in operands], True)
            elif kind == "^" and operands[1][2] is not None and abs(operands[1][2]) >= _LARGEST_EXPONENT:
                raise LimitError(f"a power is too large: keep exponents below {_LARGEST_EXPONENT:,}.")
        except LimitError as error:
            raise LimitError(f"In {place}, {error}") from None
        if isinstance(value, fmpq):
            stack.append((list(number(Fraction(int(value.p), int(value.q)))), True, value))
        elif (decided := _decided(kind, operands)) is not None:
            stack.append(decided)
        else:
            steps = operands[0][0]
            steps += [*(each for operand in operands[1:] for each in operand[0]), step]
            stack.append((steps, constant, value))
    steps, constant, value = stack[0]
    if constant and value is None:
        raise InputError(
            f"The value of {place} is undefined (NaN): look for a division by zero, "
            "or the log or root of a negative number."
        )
    return tuple(steps)


def _decided(kind: str, operands: list[tuple[list[Step], bool, Value]]) -> Any:
    """The operand that an operation comes to, if one constant settles it."""
    zeros = [each for each in operands if isinstance(each[2], fmpq) and each[2] == 0]
    if kind == "if" and isinstance(operands[1][2], fmpq):
        return operands[0 if operands[1][2] else 2]
    if zeros and kind in ("*", "and") and not any(each[1] and each[2] is None for each in operands):
        return zeros[0]
    if zeros == operands[:1] and kind == "/" and not (operands[1][1] and operands[1][2] in (None, 0)):
        return zeros[0]
    return None


def _rational(value: Fraction) -> Value:
    return fmpq(value.numerator, value.denominator)


def _resolved(value: Value, bits: int, last: bool) -> Value:
    if not isinstance(value, arb) or value.rel_accuracy_bits() >= bits + 16:
        return value
    if not last:
        raise _Undecided
    return _ZERO if value.is_finite() and value.contains(0) else None


def _sign(value: Value, last: bool) -> int:
    if value > 0:
        return 1
    if value < 0:
        return -1
    if value == 0 or last:
        return 0
    raise _Undecided


def _operate(kind: str, operands: list[Value], last: bool) -> Value:
    a, b = operands[0], operands[-1]
    if kind == "if":
        return None if operands[1] is None else a if _sign(operands[1], last) else b
    if kind in ("and", "or"):
        if a is not None and bool(_sign(a, last)) == (kind == "or"):
            return _ONE if kind == "or" else _ZERO
        return None if a is None or b is None else fmpq(abs(_sign(b, last)))
    if a is None or b is None:
        return None
    if kind in _ARITHMETIC:
        if kind == "/" and not _sign(b, last):
            return None
        result = _ARITHMETIC[kind](a, b)
        return arb(result) if isinstance(result, fmpq) and result.height_bits() > _RATIONAL_BITS else result
    if kind in _SIGNS:
        return _ONE if _sign(a - b, last) in _SIGNS[kind] else _ZERO
    return _FUNCTIONS[kind](a, b, last)


def _floor(a: Value, last: bool) -> Value:
    if isinstance(a, fmpq):
        return fmpq(a.floor())
    if not abs(a) < 2 ** (_TIE_BITS // 2):
        return a + arb(0, 1)
    nearest = fmpq((a.mid() + 0.5).mid().floor().unique_fmpz())
    return nearest - 1 if _sign(a - nearest, last) < 0 else nearest


def _exp(a: Value) -> Value:
    if a > DIGITS.value * math.log(10) or a < -1e18:
        raise LimitError(f"a power or exponential has too many digits. {DIGITS.remedy}")
    return _ONE if a == 0 else a.exp()


def _log(a: Value, last: bool) -> Value:
    return None if _sign(a, last) <= 0 else _ZERO if a == 1 else arb(a).log()


def _power(a: Value, b: Value, last: bool) -> Value:
    sign, whole = _sign(a, last), isinstance(b, fmpq) and b.q == 1
    if sign == 0:
        return {1: _ZERO, 0: _ONE, -1: None}[_sign(b, last)]
    if sign < 0 and not whole:
        return None
    if isinstance(a, fmpq) and isinstance(b, fmpq) and a.height_bits() * abs(b.p) <= _RATIONAL_BITS:
        if whole:
            return a ** int(b.p)
        if b.q < 64 and (root := fmpq(a.p.root(int(b.q)), a.q.root(int(b.q)))) ** int(b.q) == a:
            return root ** int(b.p)
    size = _exp(arb(abs(a)).log() * b)
    return -size if sign < 0 and b.p % 2 else size


_FUNCTIONS: dict[str, Callable[[Value, Value, bool], Value]] = {
    "neg": lambda a, _, last: -a,
    "not": lambda a, _, last: _ZERO if _sign(a, last) else _ONE,
    "abs": lambda a, _, last: abs(a),
    "exp": lambda a, _, last: _exp(arb(a)),
    "log": lambda a, _, last: _log(a, last),
    "sqrt": lambda a, _, last: _power(a, fmpq(1, 2), last),
    "floor": lambda a, _, last: _floor(a, last),
    "ceil": lambda a, _, last: -_floor(-a, last),
    "min": lambda a, b, last: a if _sign(a - b, last) <= 0 else b,
    "max": lambda a, b, last: a if _sign(a - b, last) >= 0 else b,
    "^": _power,
}
