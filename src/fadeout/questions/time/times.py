"""Users' times and probabilities, read exactly, in arrays of any shape."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from mpmath import libmp, mp

from ..._errors import InputError
from ..._exact import exact
from ..._limits import DIGITS
from ..._precision import Real, real

Time: TypeAlias = Any  # a Fraction, or an mpmath number if it is infinite or has a vast exponent

_VAST = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?0*[1-9]\d{3,8}\s*")
_VAST_BITS = 4096


@dataclass(frozen=True)
class Arguments:
    """The `distinct` numbers, ascending, and the place among them of each one given."""

    distinct: tuple[Any, ...]
    places: np.ndarray

    def arranged(self, answers: list[Any]) -> Any:
        """One answer for each distinct number, as nested lists in the shape given; bare for a bare number."""
        table = np.fromiter(answers, dtype=object, count=len(answers))
        return table[self.places.ravel()].reshape(self.places.shape).tolist()


def read_times(times: Any, discrete: bool = False) -> Arguments:
    """In discrete time they are rounded down."""

    def read(value: Any) -> Time:
        time = _time(value)
        return Fraction(math.floor(time)) if discrete and isinstance(time, Fraction) else time

    return _arguments(times, read)


def read_chances(chances: Any, name: str = "The probability") -> Arguments:
    def read(value: Any) -> Fraction:
        if not 0 <= (chance := exact(value, name)) <= 1:
            raise InputError(f"{name} is {value}, outside 0 to 1: give 0.95 for 95%.")
        return chance

    return _arguments(chances, read)


def is_infinite(time: Time) -> bool:
    return not isinstance(time, Fraction) and bool(mp.isinf(time))


def clock(time: Time, discrete: bool, bits: int) -> Real:
    """A finite time as the engines take it: a whole number of steps, or a scalar of the working precision."""
    if not discrete:
        return real(time, bits)
    DIGITS.check(0 if isinstance(time, Fraction | int) else mp.mag(time) * 3 // 10, "A number of steps")
    return int(time)


def _arguments(values: Any, read: Callable[[Any], Any]) -> Arguments:
    if not isinstance(values, str | bytes | np.ndarray) and hasattr(values, "__iter__"):
        values = values if hasattr(values, "__array__") else list(values)
    given = np.array(values, dtype=object)
    numbers = [read(value) for value in given.ravel()]
    vast = not all(isinstance(number, Fraction) for number in numbers)
    distinct = sorted(set(numbers), key=(lambda number: real(number, _VAST_BITS)) if vast else None)
    place = {number: k for k, number in enumerate(distinct)}
    return Arguments(tuple(distinct), np.array([place[n] for n in numbers], dtype=int).reshape(given.shape))


def _time(value: Any) -> Time:
    time = value.value if hasattr(value, "guarantee") else value
    if isinstance(time, str | Decimal) and _VAST.fullmatch(str(time)):
        time = mp.make_mpf(libmp.from_str(str(time).strip(), _VAST_BITS, "n"))
    elif hasattr(time, "_mpf_") and time._mpf_[1] and abs(time._mpf_[2]) > _VAST_BITS:
        time = mp.make_mpf(time._mpf_)
    elif not isinstance(time, int | Fraction) and str(time).strip().lstrip("+").lower() in (
        "inf",
        "infinity",
    ):
        return mp.inf
    else:
        time = exact(time, "The time")
    if time < 0:
        raise InputError(f"The time is negative ({value}): give a time that is zero or more.")
    return time
