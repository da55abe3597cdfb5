"""Working precisions. Nothing here leaves mpmath's or FLINT's global precision changed."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

from mpmath import MPContext, libmp

DOUBLE = 53

Real: TypeAlias = Any  # an mpmath number: any exponent, and the precision of the context that made it

_flint_lock = threading.RLock()


@lru_cache(maxsize=32)
def scalars(bits: int = DOUBLE) -> MPContext:
    """The mpmath context for the scalars of a computation in `bits`. Its 64 guard bits hide its rounding."""
    context = MPContext()
    context.prec = bits + 64
    return context


def real(number: Any, bits: int = DOUBLE) -> Real:
    """An int, float, Fraction or mpmath number as a scalar of `scalars(bits)`."""
    context = scalars(bits)
    if isinstance(number, Fraction):
        return context.make_mpf(libmp.from_rational(number.numerator, number.denominator, context.prec, "n"))
    return context.mpf(number)


@lru_cache(maxsize=32)
def roundoff(bits: int = DOUBLE) -> Real:
    """The greatest relative error of one operation. FLINT truncates, where doubles round to nearest."""
    return scalars(bits).ldexp(1, -bits if bits == DOUBLE else 1 - bits)


def compound(*errors: Real) -> Real:
    """The relative error of a product or quotient of numbers with these relative errors.

    It has the highest of their precisions, so that one plus it is not rounded back to one.
    """
    context = scalars()
    for error in errors:
        if (own := getattr(error, "context", context)) is not context and own.prec > context.prec:
            context = own
    total = context.fsum(errors)
    return total / (1 - total) if total < 0.5 else context.inf


@contextmanager
def working(bits: int) -> Iterator[None]:
    """Set FLINT's precision, which all threads share, for the arithmetic inside. Doubles need nothing."""
    if bits == DOUBLE:
        yield
        return
    from flint import ctx

    with _flint_lock:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before
