"""One arithmetic for three kinds of number, so that each kernel is written once.

- A double.
- A wide number, m * 2**e: a double mantissa m and a whole exponent e, packed as `complex(m, e)` so that NumPy
  and Numba move it as one value. e is a multiple of 512 and 2**-256 <= |m| < 2**256, or m is 0. Neighbours
  nearly always share their e, so an operation costs one flop and a predictable branch. Each rounds once, as a
  double does, and none can overflow or underflow. Never use Python's complex operators on one.
- Any Python number (FLINT's `arf`, a `Fraction`), when the kernel runs as plain Python.

In compiled code `add`, `mul`, `div` and `less` give a wide result if either argument is wide.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload

from .jit import inlined, part

STEP = 512.0
_UP, _DOWN = 2.0**512, 2.0**-512
_HIGH, _LOW = 2.0**256, 2.0**-256


@part
def _rescaled(m: float, e: float) -> complex:
    if m == 0:
        return 0j
    while _HIGH <= abs(m) < math.inf:
        m, e = m * _DOWN, e + STEP
    while abs(m) < _LOW:
        m, e = m * _UP, e - STEP
    return complex(m, e)


@inlined
def pack(m: float, e: float) -> complex:
    """m * 2**e, for any double m and a multiple e of 512."""
    if _LOW <= abs(m) < _HIGH:
        return complex(m, e)
    return _rescaled(m, e)


@part
def from_parts(m: float, e: float) -> complex:
    """m * 2**e, for any double m and any whole e."""
    steps = math.floor(e / STEP + 0.5) * STEP
    number = pack(m, steps)
    return pack(math.ldexp(number.real, int(e - steps)), number.imag)


@part
def to_double(a: complex) -> float:
    """The nearest double: 0 or infinity outside their range."""
    if a.imag == 0:
        return a.real
    if abs(a.imag) > 2 * STEP:
        return a.real * math.inf if a.imag > 0 and a.real != 0 else 0.0
    scale = _UP if a.imag > 0 else _DOWN
    return a.real * scale if abs(a.imag) == STEP else a.real * scale * scale


@part
def _add_apart(a: complex, b: complex) -> complex:
    if a.real == 0:
        return b
    if b.real == 0:
        return a
    if a.imag < b.imag:
        a, b = b, a
    return pack(a.real + b.real * _DOWN, a.imag) if a.imag - b.imag == STEP else a


@inlined
def _add(a: complex, b: complex) -> complex:
    if a.imag == b.imag:
        return pack(a.real + b.real, a.imag)
    return _add_apart(a, b)


@inlined
def _mul(a: complex, b: complex) -> complex:
    return pack(a.real * b.real, a.imag + b.imag)


@inlined
def _div(a: complex, b: complex) -> complex:
    return pack(a.real / b.real, a.imag - b.imag)


@part
def _less(a: complex, b: complex) -> bool:
    if a.imag == b.imag or a.real == 0 or b.real == 0:
        return a.real < b.real
    return b.real > 0 if a.imag < b.imag else a.real < 0


def widen(a: Any) -> Any:
    """In compiled code, `a` as a wide number. In plain Python, `a`."""
    return a


def like(a: Any, array: Any) -> Any:
    """A double or whole number `a` in the arithmetic of `array`."""
    return a


@overload(widen)
def _widen(a):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return (lambda a: a) if isinstance(a, types.Complex) else (lambda a: pack(float(a), 0.0))


@overload(like)
def _like(a, array):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    return (lambda a, array: widen(a)) if isinstance(array.dtype, types.Complex) else (lambda a, array: float(a))


def _generic(plain: Callable[[Any, Any], Any], wide: Callable[[complex, complex], Any]) -> Any:
    def operation(a: Any, b: Any) -> Any:
        return plain(a, b)

    def compiled(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(a, types.Complex) or isinstance(b, types.Complex):
            return lambda a, b: wide(widen(a), widen(b))
        return lambda a, b: plain(a, b)

    operation.__name__ = operation.__qualname__ = plain.__name__
    overload(operation, jit_options={"error_model": "numpy", "forceinline": True})(compiled)
    return operation


add = _generic(operator.add, _add)
mul = _generic(operator.mul, _mul)
div = _generic(operator.truediv, _div)
less = _generic(operator.lt, _less)
