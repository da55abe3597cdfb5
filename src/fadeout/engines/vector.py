"""Vectors of non-negative numbers of any magnitude: what the solves take and give."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from mpmath import libmp

from .._precision import DOUBLE, Real, compound, real, roundoff, scalars, working
from .arithmetic import STEP, add, div, from_parts, less, mul, to_double, widen
from .jit import kernel

_BLOCK = 256  # a sum is taken in blocks, which keeps its rounding far below one unit for each term


@lru_cache(maxsize=256)
def rounded(units: float, bits: int) -> Real:
    """The relative error that this many roundings can compound to. Small chains ask for the same few over and over."""
    return compound(units * roundoff(bits))


def scalar(number: Any, bits: int) -> Any:
    """A number as kernels take it: wide in double precision, else FLINT's `arf`. It is rounded once."""
    if bits == DOUBLE:
        if isinstance(number, int | float) and (number == 0 or 1e-70 < abs(number) < 1e70):
            return complex(number)
        sign, digits, exponent, length = getattr(number, "_mpf_", libmp.fzero)
        if 0 < length < 512:  # an ordinary mpmath number, read without mpmath's slow calls
            steps = (exponent + length + 255) // 512 * 512
            return complex(math.ldexp(int(-digits if sign else digits), exponent - steps), steps)
        mantissa, exponent = scalars().frexp(real(number))
        steps = (exponent + 255) // 512 * 512
        return complex(math.ldexp(float(mantissa), exponent - steps), steps if mantissa else 0)
    from flint import arf

    if isinstance(number, int | float):
        return arf(number)
    with working(bits):
        if isinstance(number, Fraction):
            return arf(number.numerator) / arf(number.denominator)
        sign, mantissa, exponent, _ = number._mpf_
        return +arf(((-1) ** sign * int(mantissa), int(exponent)))


def precise(numbers: Iterable[Any], bits: int) -> np.ndarray:
    """Ints, floats, Fractions or mpmath numbers as an array of `arf`."""
    with working(bits):
        return np.fromiter((scalar(number, bits) for number in numbers), dtype=object)


def zeros(size: int, bits: int) -> np.ndarray:
    """Zero rates, as a `Rates` of this precision holds them."""
    return np.zeros(size) if bits == DOUBLE else Vector.full(size, 0, bits).data


def to_real(number: Any, bits: int) -> Real:
    """A kernel's number as an mpmath number, exactly."""
    context = scalars(bits)
    if isinstance(number, complex):
        return context.make_mpf(libmp.mpf_shift(libmp.from_float(number.real), int(number.imag)))
    if isinstance(number, int | float):
        return context.mpf(number)
    if not number.is_finite():
        return context.mpf(float(number))
    mantissa, exponent = number.man_exp()
    return context.ldexp(int(mantissa), int(exponent))


def run_in(bits: int, compiled: Any, *arguments: Any) -> Any:
    """Call a kernel on numbers of this precision: compiled on doubles and wide numbers, else as plain Python."""
    if bits == DOUBLE:
        return compiled(*arguments)
    with working(bits):
        return compiled.py_func(*arguments)


class Vector:
    """`data` holds wide numbers (see `arithmetic`) if `bits` is 53, else `arf` objects of that precision.

    Each operator rounds each entry once, and a scalar operand once more. Scalars come out as mpmath numbers.
    """

    __array_ufunc__ = None

    def __init__(self, data: np.ndarray, bits: int = DOUBLE) -> None:
        self.data, self.bits = data, bits

    @staticmethod
    def of(values: np.ndarray, bits: int = DOUBLE) -> Vector:
        """From an array of doubles, or of `arf` as a high-precision `Rates` holds them."""
        if values.dtype == object:
            return Vector(values, bits)
        if bits != DOUBLE:
            return Vector(precise(values.tolist(), bits), bits)
        data = np.empty(len(values), dtype=complex)
        _widened(np.ascontiguousarray(values, dtype=float), data)
        return Vector(data)

    @staticmethod
    def of_numbers(numbers: Iterable[Any], bits: int = DOUBLE) -> Vector:
        """From ints, floats, Fractions or mpmath numbers, one by one."""
        dtype = complex if bits == DOUBLE else object
        return Vector(np.fromiter((scalar(number, bits) for number in numbers), dtype=dtype), bits)

    @staticmethod
    def of_parts(mantissas: np.ndarray, exponents: np.ndarray) -> Vector:
        """`mantissas * 2 ** exponents`, for whole exponents."""
        data = np.empty(len(mantissas), dtype=complex)
        _from_parts(np.ascontiguousarray(mantissas, float), np.ascontiguousarray(exponents, float), data)
        return Vector(data)

    @staticmethod
    def empty(size: int, bits: int = DOUBLE) -> Vector:
        return Vector(np.empty(size, dtype=complex if bits == DOUBLE else object), bits)

    @staticmethod
    def full(size: int, value: Any, bits: int = DOUBLE) -> Vector:
        if bits == DOUBLE and not value:
            return Vector(np.zeros(size, dtype=complex))
        return Vector(np.full(size, scalar(value, bits), dtype=complex if bits == DOUBLE else object), bits)

    @staticmethod
    def unit(size: int, index: int, bits: int = DOUBLE) -> Vector:
        vector = Vector.full(size, 0, bits)
        vector.data[index] = scalar(1, bits)
        return vector

    def at(self, bits: int) -> Vector:
        """The same numbers in another precision."""
        return self if bits == self.bits else Vector.of_numbers(map(self.item, range(len(self))), bits)

    def fitted(self, other: Vector) -> Vector:
        """This vector in the precision of `other`, which must be as long: kernels check no bounds."""
        if len(other) != len(self):
            raise ValueError(f"vectors of {len(self)} and {len(other)} entries")
        return self.at(other.bits)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.bits == DOUBLE:
            return Vector, (self.data,)
        return _from_pairs, ([tuple(map(int, number.man_exp())) for number in self.data], self.bits)

    # Entries

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, where: Any) -> Vector:
        return Vector(np.ascontiguousarray(self.data[where]), self.bits)

    def __setitem__(self, where: Any, other: Vector) -> None:
        self.data[where] = other.data

    def item(self, index: int) -> Real:
        return to_real(self.data[index], self.bits)

    def scattered(self, size: int, where: Any) -> Vector:
        """A vector of `size` with these entries at `where` (a mask or ascending indices), and 0 elsewhere."""
        if size == len(self):
            return self
        whole = Vector.full(size, 0, self.bits)
        whole[where] = self
        return whole

    def support(self) -> np.ndarray:
        return np.asarray((self.data.real if self.bits == DOUBLE else self.data) != 0)

    def is_sound(self) -> bool:
        """Whether every entry is finite and not negative."""
        if self.bits != DOUBLE:
            return all(number.is_finite() and number >= 0 for number in self.data)
        return bool(_sound(self.data))

    def floats(self) -> np.ndarray:
        """The nearest doubles: 0 below their range, infinity above."""
        out = np.empty(len(self))
        _doubles(self.at(DOUBLE).data, out)
        return out

    def logs(self) -> np.ndarray:
        data = self.at(DOUBLE).data
        with np.errstate(divide="ignore"):
            return np.log(data.real) + data.imag * math.log(2)

    # Arithmetic

    def _operand(self, other: Any) -> np.ndarray:
        """An array of one entry, or of one for each of ours."""
        if isinstance(other, np.ndarray):
            other = Vector.of(other, self.bits)
        if not isinstance(other, Vector):
            return np.array([scalar(other, self.bits)], dtype=self.data.dtype)
        return other.fitted(self).data

    def _combine(self, other: Any, operation: int) -> Vector:
        out = np.empty_like(self.data)
        run_in(self.bits, _combined, self.data, self._operand(other), operation, out)
        return Vector(out, self.bits)

    def __add__(self, other: Any) -> Vector:
        return self._combine(other, 0)

    def __mul__(self, other: Any) -> Vector:
        return self._combine(other, 1)

    def __truediv__(self, other: Any) -> Vector:
        """Entry by entry. Zero over anything is zero."""
        return self._combine(other, 2)

    @property
    def sum_error(self) -> Real:
        """A bound on the relative error of `sum`, and of `dot`."""
        return rounded(min(len(self), _BLOCK) + len(self) // _BLOCK + 1, self.bits)

    def sum(self) -> Real:
        return to_real(run_in(self.bits, _sum, self.data, scalar(0, self.bits)), self.bits)

    def dot(self, other: Vector | np.ndarray) -> Real:
        return (self * other).sum()

    def group_sums(self, groups: np.ndarray, count: int) -> Vector:
        """The sum of the entries in each of the groups 0..count-1."""
        sums = Vector.full(count, 0, self.bits)
        run_in(self.bits, _group_sums, self.data, groups.astype(np.int64, copy=False), sums.data)
        return sums

    def argmax(self) -> int:
        return int(run_in(self.bits, _argmax, self.data))

    def at_most(self, bound: Real) -> np.ndarray:
        """The mask of the entries that do not exceed `bound`, rounded to this precision."""
        limit = scalar(bound, self.bits)
        if self.bits != DOUBLE:
            return np.asarray(self.data <= limit)
        mask = np.empty(len(self), dtype=bool)
        _at_most(self.data, limit, mask)
        return mask

    def ratio_range(self, other: Vector) -> tuple[Real, Real]:
        """The least and greatest of `self / other`, each rounded once, where `other` is not zero."""
        least, greatest = run_in(self.bits, _ratio_range, self.data, other.data, scalar(0, self.bits))
        return to_real(least, self.bits), to_real(greatest, self.bits)


def _from_pairs(pairs: list[tuple[int, int]], bits: int) -> Vector:
    return Vector.of_numbers((scalars(bits).ldexp(*pair) for pair in pairs), bits)


@kernel
def _widened(values: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = widen(values[i])


@kernel
def _from_parts(mantissas: np.ndarray, exponents: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = from_parts(mantissas[i], exponents[i])


@kernel
def _doubles(data: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = to_double(data[i])


@kernel
def _sound(data: np.ndarray) -> bool:
    sound = True
    for i in range(len(data)):
        sound &= (data[i].real >= 0) & (data[i].real < 2.0**STEP)
    return sound


@kernel
def _combined(a: np.ndarray, b: np.ndarray, operation: int, out: np.ndarray) -> None:
    stride = 1 if len(b) == len(a) else 0
    for i in range(len(a)):
        if operation == 0:
            out[i] = add(a[i], b[i * stride])
        elif operation == 1:
            out[i] = mul(a[i], b[i * stride])
        else:
            out[i] = a[i] if a[i] == 0 else div(a[i], b[i * stride])


@kernel
def _sum(data: np.ndarray, zero: Any) -> Any:
    total = zero
    for begin in range(0, len(data), _BLOCK):
        block = zero
        for i in range(begin, min(begin + _BLOCK, len(data))):
            block = add(block, data[i])
        total = add(total, block)
    return total


@kernel
def _group_sums(data: np.ndarray, groups: np.ndarray, sums: np.ndarray) -> None:
    for i in range(len(data)):
        sums[groups[i]] = add(sums[groups[i]], data[i])


@kernel
def _argmax(data: np.ndarray) -> int:
    best, greatest = 0, data[0]
    for i in range(len(data)):
        if less(greatest, data[i]):
            best, greatest = i, data[i]
    return best


@kernel
def _at_most(data: np.ndarray, limit: complex, mask: np.ndarray) -> None:
    for i in range(len(data)):
        mask[i] = not less(limit, data[i])


@kernel
def _ratio_range(a: np.ndarray, b: np.ndarray, zero: Any) -> tuple[Any, Any]:
    least, greatest, seen = zero, zero, False
    for i in range(len(a)):
        if b[i] != 0:
            ratio = div(a[i], b[i])
            if not seen or less(ratio, least):
                least, seen = ratio, True
            if less(greatest, ratio):
                greatest = ratio
    return least, greatest
