"""A number with its error."""

import math
import numbers
import operator
import re
import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from mpmath import libmp, mp

from .._errors import InputError
from .._precision import DOUBLE, Real, real, scalars

Guarantee: TypeAlias = Literal["proved", "estimated", "statistical"]

_STRONGEST_FIRST = ("proved", "estimated", "statistical")


def weakest(*guarantees: Guarantee) -> Guarantee:
    return max(guarantees, key=_STRONGEST_FIRST.index)


class Estimate:
    """A `value` between `lower` and `upper`, all mpmath numbers, so of any exponent.

    `guarantee` says what the interval promises: "proved" (an enclosure, rounding included), "estimated"
    (from convergence and error analysis) or "statistical" (95% confidence). `method` says how it was found.
    It prints the digits that it can justify, compares by its value, and carries its interval through
    arithmetic.

    >>> import fadeout as fo
    >>> time = fo.extinction_time(fo.SIS(10000, r0=2)).mean()
    >>> f"{time / 365:.4e}", time > 1e300, time.guarantee
    ('9.2374e+834', True, 'proved')
    """

    __slots__ = ("_bits", "_ends", "_guarantee", "_method", "_value")

    def __init__(
        self, value: Any, lower: Any, upper: Any, *, method: str = "given", guarantee: Guarantee = "estimated"
    ) -> None:
        given = (value, lower, upper)
        bits = max([DOUBLE + 64, *(each._mpf_[3] for each in given if hasattr(each, "_mpf_"))])
        self._set(_raw(value, bits, "n"), (_raw(lower, bits, "f"), _raw(upper, bits, "c")), bits)
        self._method, self._guarantee = method, guarantee
        if guarantee not in _STRONGEST_FIRST:
            raise InputError(f"guarantee is {guarantee!r}: choose from {', '.join(_STRONGEST_FIRST)}.")
        if not self.lower <= self.value <= self.upper:
            raise InputError(f"An Estimate needs lower <= value <= upper, not {lower}, {value}, {upper}.")

    def _set(self, value: Any, ends: Any, bits: int) -> None:
        self._value, self._ends, self._bits = value, ends, bits

    @staticmethod
    def _around(value: Real, error: Real, method: str, guarantee: Guarantee) -> "Estimate":
        """`value`, with the relative error `error`."""
        bits = max(DOUBLE + 64, getattr(getattr(value, "context", None), "prec", 0))
        middle = _raw(value, bits, "n")
        radius = libmp.fzero
        if error and value:
            radius = libmp.mpf_abs(libmp.mpf_mul(middle, _raw(error, bits, "c"), bits, "u"))
        ends = libmp.mpf_sub(middle, radius, bits, "f"), libmp.mpf_add(middle, radius, bits, "c")
        return _made(middle, ends, bits, method, guarantee)

    def _labelled(self, method: str, guarantee: Guarantee = "proved") -> "Estimate":
        """The same interval, credited to `method` and no surer than `guarantee`."""
        return _made(self._value, self._ends, self._bits, method, weakest(self.guarantee, guarantee))

    @property
    def value(self) -> Real:
        return mp.make_mpf(self._value)

    @property
    def lower(self) -> Real:
        return mp.make_mpf(self._ends[0])

    @property
    def upper(self) -> Real:
        return mp.make_mpf(self._ends[1])

    @property
    def method(self) -> str:
        return self._method

    @property
    def guarantee(self) -> Guarantee:
        return self._guarantee

    @property
    def error(self) -> Real:
        """The relative error: the distance from `value` to the farther end, over `value`."""
        if self._ends[0] == self._ends[1]:
            return mp.zero
        if not self:
            return mp.inf
        return mp.make_mpf(libmp.mpf_div(self._radius()._mpf_, libmp.mpf_abs(self._value), DOUBLE, "c"))

    @property
    def real(self) -> "Estimate":
        return self

    @property
    def imag(self) -> "Estimate":
        """Zero, except for an eigenvalue of a complex pair."""
        return Estimate(0, 0, 0, method=self.method, guarantee=self.guarantee)

    def _radius(self) -> Real:
        below = libmp.mpf_sub(self._value, self._ends[0], DOUBLE, "c")
        above = libmp.mpf_sub(self._ends[1], self._value, DOUBLE, "c")
        return max(scalars().make_mpf(below), scalars().make_mpf(above))

    # Text

    def __str__(self) -> str:
        if self._ends[0] == self._ends[1]:
            return libmp.to_str(self._value, libmp.prec_to_dps(self._bits)).lstrip("+").removesuffix(".0")
        radius, context = self._radius(), scalars()
        if not self or not context.isfinite(radius):
            return f"{libmp.to_str(self._value, 3).removesuffix('.0')} ± {libmp.to_str(radius._mpf_, 2)}"
        # The last digit shown is off by at most one, the rounding to it included.
        leading = int(context.floor(context.log10(abs(real(self.value)))))
        digits = leading + 1 - int(context.ceil(context.log10(2 * radius)))
        if digits < 3:
            return f"{_decimal(self._value, digits + 2)} ± {_decimal(radius._mpf_, 2)}"
        return _decimal(self._value, digits)

    def __repr__(self) -> str:
        return f"<Estimate {self}, {self.guarantee} to {libmp.to_str(self.error._mpf_, 2)}>"

    def _repr_html_(self) -> str:
        from .notebook import estimate_table

        return estimate_table(self)

    def __format__(self, spec: str) -> str:
        if not any(mark in spec for mark in ".eEfFgGn%"):
            return format(str(self), spec)
        if self._fits_double() and (self._bits <= DOUBLE + 64 or self._is_enough(spec)):
            return format(float(self), spec)
        return format(Decimal(libmp.to_str(self._value, libmp.prec_to_dps(self._bits))), spec)

    def _is_enough(self, spec: str) -> bool:
        """Whether a double has all the digits that this format shows."""
        places = int(found[1]) if (found := re.search(r"\.(\d+)", spec)) else 6
        if spec[-1] in "fF%":
            return places < 13 and abs(self.value) < 10 ** (13 - places)
        return places < 15

    def _decimals(self) -> dict[str, str]:
        """The fields as text, for files. The ends are moved outwards, so that they still enclose."""
        if self._ends[0] == self._ends[1]:
            digits = libmp.prec_to_dps(self._bits)
        else:
            digits = max(17, 4 - int(scalars().log10(min(self.error, mp.one))))
        return {
            "value": _directed(self._value, digits, 0),
            "lower": _directed(self._ends[0], digits, -1),
            "upper": _directed(self._ends[1], digits, 1),
            "guarantee": self.guarantee,
            "method": self.method,
        }

    # Conversions and comparisons

    def _fits_double(self) -> bool:
        _, mantissa, exponent, length = self._value
        return not mantissa or sys.float_info.min_exp <= exponent + length <= sys.float_info.max_exp

    def __float__(self) -> float:
        if not self._fits_double():
            raise InputError(f"{self} is outside the range of a float: use .value, or .log10().")
        return float(libmp.to_float(self._value, rnd="n"))

    def __int__(self) -> int:
        return int(self.value)

    def __round__(self, digits: int | None = None) -> Any:
        return int(libmp.to_int(self._value, "n")) if digits is None else round(float(self), digits)

    def __bool__(self) -> bool:
        return bool(self._value != libmp.fzero)

    def __hash__(self) -> int:
        return hash(self.value)

    def __reduce__(self) -> tuple[Any, ...]:
        if type(self) is Estimate:
            return _made, (self._value, self._ends, self._bits, self._method, self._guarantee)
        slots = {name: getattr(self, name) for name in Estimate.__slots__}
        return object.__new__, (type(self),), (getattr(self, "__dict__", None), slots)

    def _compare(self, other: Any, holds: Callable[[Any, Any], bool]) -> Any:
        peer = self._peer(other)
        return NotImplemented if peer is None else holds(self.value, peer.value)

    def __eq__(self, other: object) -> Any:
        return self._compare(other, operator.eq)

    def __lt__(self, other: Any) -> Any:
        return self._compare(other, operator.lt)

    def __le__(self, other: Any) -> Any:
        return self._compare(other, operator.le)

    def __gt__(self, other: Any) -> Any:
        return self._compare(other, operator.gt)

    def __ge__(self, other: Any) -> Any:
        return self._compare(other, operator.ge)

    # Interval arithmetic

    def _peer(self, other: Any) -> "Estimate | None":
        if isinstance(other, Estimate):
            return other
        if not isinstance(other, numbers.Real | Decimal) and not hasattr(other, "_mpf_"):
            return None
        value, *ends = (_raw(other, self._bits, way) for way in "nfc")
        return _made(value, tuple(ends), self._bits, self._method, "proved")

    def _combine(self, other: Any, name: str, swap: bool = False) -> Any:
        if (peer := self._peer(other)) is None:
            return NotImplemented
        a, b = (peer, self) if swap else (self, peer)
        bits = max(a._bits, b._bits)
        value = getattr(libmp, f"mpf_{name}")(a._value, b._value, bits, "n")
        ends = getattr(libmp, f"mpi_{name}")(a._ends, b._ends, bits)
        method = a._method if a._method == b._method else "arithmetic"
        return _made(value, ends, bits, method, weakest(a.guarantee, b.guarantee))

    def _apply(self, name: str) -> "Estimate":
        if name in ("log", "sqrt") and self.lower < 0:
            raise InputError(f"The {name} of {self} is not defined: its interval reaches below zero.")
        value = getattr(libmp, f"mpf_{name}")(self._value, self._bits, "n")
        ends = getattr(libmp, f"mpi_{name}")(self._ends, self._bits)
        return _made(value, ends, self._bits, self._method, self._guarantee)

    def __add__(self, other: Any) -> "Estimate":
        return self._combine(other, "add")

    def __sub__(self, other: Any) -> "Estimate":
        return self._combine(other, "sub")

    def __mul__(self, other: Any) -> "Estimate":
        return self._combine(other, "mul")

    def __truediv__(self, other: Any) -> "Estimate":
        return self._combine(other, "div")

    def __pow__(self, other: Any) -> "Estimate":
        return self._combine(other, "pow")

    __radd__ = __add__
    __rmul__ = __mul__

    def __rsub__(self, other: Any) -> "Estimate":
        return self._combine(other, "sub", swap=True)

    def __rtruediv__(self, other: Any) -> "Estimate":
        return self._combine(other, "div", swap=True)

    def __rpow__(self, other: Any) -> "Estimate":
        return self._combine(other, "pow", swap=True)

    def __neg__(self) -> "Estimate":
        return self._apply("neg")

    def __pos__(self) -> "Estimate":
        return self

    def __abs__(self) -> "Estimate":
        return self._apply("abs")

    def sqrt(self) -> "Estimate":
        return self._apply("sqrt")

    def exp(self) -> "Estimate":
        return self._apply("exp")

    def log(self) -> "Estimate":
        """The natural logarithm."""
        return self._apply("log")

    def log10(self) -> "Estimate":
        ten = _made(libmp.ften, (libmp.ften, libmp.ften), self._bits, self._method, "proved")
        return self.log() / ten.log()


def _made(value: Any, ends: Any, bits: int, method: str, guarantee: Guarantee) -> Estimate:
    estimate = object.__new__(Estimate)
    estimate._set(value, tuple(ends), bits)
    estimate._method, estimate._guarantee = method, guarantee
    return estimate


def _raw(number: Any, bits: int, rounding: str) -> Any:
    """mpmath's inner form of a number: exact where it is binary, else rounded down (f), up (c) or near (n)."""
    if hasattr(number, "_mpf_"):
        return number._mpf_
    if isinstance(number, numbers.Integral):
        return libmp.from_int(int(number))
    if isinstance(number, Fraction):
        return libmp.from_rational(number.numerator, number.denominator, bits, rounding)
    if isinstance(number, str | Decimal):
        return libmp.from_str(str(number).lower().replace("infinity", "inf"), bits, rounding)
    return libmp.from_float(float(number))


def _decimal(number: Any, digits: int) -> str:
    digits = max(digits, 1)
    text = libmp.to_str(number, digits, strip_zeros=False, min_fixed=-5, max_fixed=min(digits, 12))
    return str(text).replace(".e", "e").removesuffix(".")


def _directed(number: Any, digits: int, way: int) -> str:
    """Decimal text that is no greater than `number` (way = -1), no less (1), or nearest to it (0)."""
    text = str(libmp.to_str(number, digits)).lstrip("+")
    bits = math.ceil(digits * math.log2(10)) + 64
    if way and number[1] and not libmp.from_str(text, bits, "f") == libmp.from_str(text, bits, "c") == number:
        unit = libmp.mpf_mul(libmp.mpf_abs(number), libmp.from_str(f"{way}e{1 - digits}", DOUBLE), DOUBLE)
        text = libmp.to_str(libmp.mpf_add(number, unit, bits), digits)
    return text
