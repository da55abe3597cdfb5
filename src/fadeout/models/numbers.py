"""An array of users' numbers: doubles for speed, and the numbers as given for higher precision."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError
from .._exact import exact, nearest_double, non_negative
from .._precision import DOUBLE

# Between these, rates can be added up, or multiplied by the square of a count, and still be doubles.
_SMALLEST, _LARGEST = 1e-290, 1e280


@dataclass(frozen=True)
class Numbers:
    """`doubles` are the nearest doubles. `given` holds the exact numbers, unless they are those doubles."""

    doubles: np.ndarray
    given: Sequence[Fraction] | None = None

    @staticmethod
    def of(fractions: Sequence[Fraction]) -> Numbers:
        doubles = [nearest_double(number) for number in fractions]
        return Numbers(np.array(doubles, dtype=float), None if doubles == list(fractions) else fractions)

    @staticmethod
    def read(values: Any, place: Callable[[int], str]) -> Numbers:
        """A copy of finite numbers, flattened. `place(i)` names entry i in an error."""
        array = as_array(values).ravel()
        small_integers = array.dtype.kind in "iu" and max(-int(array.min(initial=0)), array.max(initial=0)) <= 2**53
        if array.dtype.kind == "b" or small_integers or (array.dtype.kind == "f" and array.itemsize <= 8):
            doubles = array.astype(float)
            if not (finite := np.isfinite(doubles)).all():
                exact(doubles[finite.argmin()], place(int(finite.argmin())))
            return Numbers(doubles)
        return Numbers.of([exact(value, place(i)) for i, value in enumerate(array.tolist())])

    @staticmethod
    def rates(values: Any, name: str) -> Numbers:
        """A list of numbers that are not negative."""
        array = as_array(values)
        if array.ndim != 1:
            raise InputError(f"{name} has the shape {array.shape}: give a list with one rate for each state.")
        numbers = Numbers.read(array, lambda i: f"{name}[{i}]")
        if (negative := numbers.doubles < 0).any():
            non_negative(array[negative.argmax()], f"{name}[{negative.argmax()}]")
        return numbers

    def __len__(self) -> int:
        return len(self.doubles)

    def __getitem__(self, where: slice) -> Numbers:
        return Numbers(self.doubles[where], None if self.given is None else self.given[where])

    @property
    def rounding(self) -> float:
        """The units of roundoff by which `doubles` are off, as `Rates` counts them."""
        return rounding_of(self.doubles, inexact=self.given is not None)

    @property
    def exact(self) -> Callable[[], Sequence[Fraction]] | None:
        """`given`, in the form that `Entries` takes."""
        return None if self.given is None else partial(list, self.given)

    def fractions(self) -> Sequence[Fraction]:
        return [Fraction(number) for number in self.doubles.tolist()] if self.given is None else self.given

    def at(self, bits: int) -> np.ndarray:
        """The numbers as a `Rates` of this precision holds them. Above double, each is rounded at most once."""
        from ..engines.vector import precise

        return self.doubles if bits == DOUBLE else precise(self.given or self.doubles.tolist(), bits)

    def public(self) -> np.ndarray:
        """A copy that is still exact."""
        return self.doubles.copy() if self.given is None else np.array(self.given, dtype=object)


def rounding_of(doubles: np.ndarray, inexact: bool) -> float:
    sizes = np.abs(doubles) if doubles.min(initial=0) < 0 else doubles
    too_small = np.count_nonzero(sizes < _SMALLEST) > len(sizes) - np.count_nonzero(sizes)
    return math.inf if too_small or sizes.max(initial=0) > _LARGEST else float(inexact)


def as_array(values: Any) -> np.ndarray:
    """An array that has lost nothing: NumPy alone would turn floats beside text into text, or round large integers."""
    if hasattr(values, "__array__"):
        return np.asarray(values)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError("The rows are of unequal length: give each the same number of entries.") from None
    plain = array.dtype.kind in "biu" or (array.dtype.kind == "f" and not (np.abs(array) >= 2**53).any())
    return array if plain else np.asarray(values, dtype=object)
