"""Users' numbers, read exactly: text and integers as written, and a float as the binary number that it is."""

import math
import numbers
import re
import reprlib
import sys
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, Inexact
from fractions import Fraction
from typing import Any, TypeAlias

from ._errors import InputError
from ._limits import DIGITS

Number: TypeAlias = int | float | str | Fraction | Decimal

_EXPONENT = re.compile(r"[eE]([-+]?[\d_]+)")


def exact(value: Any, name: str) -> Fraction:
    """The finite number `value`. `name` is the subject of any error."""
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "guarantee"):  # an Estimate stands for its value
        value = value.value
    try:
        if isinstance(value, str | Decimal):
            if (power := _EXPONENT.search(str(value))) is not None:
                DIGITS.check(abs(int(power[1])), f"{name} ({reprlib.repr(value)})")
            return Fraction(value)
        if hasattr(value, "_mpf_"):
            sign, mantissa, exponent, _ = value._mpf_
            if not mantissa:
                return Fraction(float(value))
            DIGITS.check(abs(exponent) * 3 // 10, name)
            return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
        if getattr(value, "ndim", None) == 0 and not hasattr(value, "as_integer_ratio"):
            return exact(value.item(), name)
        return Fraction(*value.as_integer_ratio())
    except (ValueError, OverflowError, ZeroDivisionError, AttributeError):
        word = str(value).strip().lstrip("+-").lower()
        fault = {"nan": "NaN", "inf": "infinite", "infinity": "infinite"}.get(word)
        fault = fault or f"not a number ({reprlib.repr(value)})"
        raise InputError(f"{name} is {fault}: give a finite number, such as 2, 0.5 or 1/3.") from None


def non_negative(value: Any, name: str) -> Fraction:
    if (number := exact(value, name)) < 0:
        raise InputError(f"{name} is negative ({value}): give a number that is zero or more.")
    return number


def positive(value: Any, name: str) -> Fraction:
    if (number := exact(value, name)) <= 0:
        raise InputError(f"{name} is not positive ({value}): give a number above zero.")
    return number


def whole(value: Any, name: str, least: int = 0) -> int:
    number = exact(value, name)
    if number.denominator != 1 or number < least:
        raise InputError(f"{name} is {value}: give a whole number, {least} or more.")
    return int(number)


def nearest_double(number: Fraction) -> float:
    """The closest double, except that a number outside their range goes to its edge, not to 0 or infinity."""
    try:
        size = float(abs(number)) or (math.ulp(0.0) if number else 0.0)
    except OverflowError:
        size = sys.float_info.max
    return -size if number < 0 else size


def as_text(number: Fraction) -> str:
    """A decimal where the number has one that ends, else a fraction. `exact` reads it back unchanged."""
    digits = number.numerator.bit_length() + number.denominator.bit_length() + 1
    context = Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])
    decimal = context.divide(number.numerator, number.denominator)
    if context.flags[Inexact]:
        return f"{Decimal(number.numerator)}/{Decimal(number.denominator)}"
    return f"{decimal if decimal.adjusted() < 16 else context.normalize(decimal):g}"
