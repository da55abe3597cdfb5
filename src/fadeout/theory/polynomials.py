"""The orthogonal polynomials of a birth-death chain, in ball arithmetic.

Summing Theorem 2 over the powers of xi gives, with e_j the rate of ending from state j,

    b_(j+1) = q_j b_j + (xi + e_j) rho_j,    rho_(j+1) = p_j rho_j + b_(j+1),

so rho_j is the determinant of the first j rows and columns of xi + A.
"""

from __future__ import annotations

from typing import Any

from .._errors import InputError
from .._exact import exact, whole
from .._limits import PRECISE_WORK
from .._precision import Real, real, roundoff
from ..engines.vector import Vector, to_real
from ..models.base import Model
from ..questions.request import Request, read_options
from ..results.estimate import Estimate
from .estimates import Estimates
from .ladders import living, two_way
from .settling import Gauged, aim_of, ball, climb, finite, of_ball

_METHOD = "three-term recursion in balls"


def orthogonal_polynomials(model: Model, xi: Any, *, rtol: Any = None, digits: int | None = None) -> Estimates:
    """rho_j(xi) of (19) for j = 0..N+1, on the N + 1 states in which a birth-death chain has not ended.

    The last is zero at the generator's eigenvalues. The others are orthogonal on those points, with the
    `weights` of `eigensystem`, and the squared norm of rho_j is the product of p_(m-1) q_m up to m = j.

    >>> import numpy as np, fadeout as fo
    >>> np.asarray(fo.theory.orthogonal_polynomials(fo.BirthDeath([1, 0], [0, 3]), -4))
    array([ 1., -3.,  0.])
    """
    request = read_options("orthogonal_polynomials", model, rtol, digits)
    point = exact(xi, "xi")

    def attempt(bits: int) -> Estimates:
        p, q, e = _balls(model, request, bits)
        values = _values(p, q, e, ball(point))
        mids = [to_real(each.mid(), bits) for each in values]
        radii = [to_real(each.rad(), bits) for each in values]
        reach = [
            to_real((up + down + out + abs(ball(point))).mid(), bits) for up, down, out in zip(p, q, e, strict=True)
        ]
        # A ball around an exact zero never clears it, so that entry is measured against the one before.
        sizes = [real(1, bits)] + [
            abs(mid) if abs(mid) > radius or not radius else abs(before) * rate * aim_of(request) ** 2
            for before, mid, radius, rate in zip(mids, mids[1:], radii[1:], reach, strict=False)
        ]
        error = max(_share(radius, size) for radius, size in zip(radii, sizes, strict=True)) + roundoff(bits)
        squares = Vector.of_numbers([size**2 for size in sizes], bits)
        return Estimates(Vector.of_numbers(mids, bits), 2 * error, _METHOD, squares=squares)

    return climb(request, attempt)


def christoffel_darboux(
    model: Model, xi: Any, omega: Any, last: int, *, rtol: Any = None, digits: int | None = None
) -> Estimate:
    """The sum of h_j^2 x_j(xi) x_j(omega) over j = 0..`last` in (34), with x_0 = 1, on the living states.

    Over all the states it is zero at two different eigenvalues, and at one eigenvalue the inverse of its weight.

    >>> import fadeout as fo
    >>> f"{fo.theory.christoffel_darboux(fo.BirthDeath([1, 0], [0, 3]), -4, -4, 1):.6f}"
    '4.000000'
    """
    request = read_options("christoffel_darboux", model, rtol, digits)
    points, last = (exact(xi, "xi"), exact(omega, "omega")), whole(last, "last")
    if last >= (size := two_way(finite(model, request), request).size):
        raise InputError(f"last is {last:,}, and the living states are numbered 0 to {size - 1:,}: give one of them.")

    def attempt(bits: int) -> Gauged[Estimate]:
        p, q, e = (each[: last + 1] for each in _balls(model, request, bits))
        first, second = (_values(p, q, e, ball(point)) for point in points)
        total = norm = first[0]
        for j in range(1, last + 1):
            norm *= p[j - 1] * q[j]
            total += first[j] * second[j] / norm
        found = of_ball(total, bits, _METHOD)
        if found.lower <= 0 <= found.upper:  # perhaps an exact zero, so it is measured against the first term, 1
            return Gauged(found, (found.upper - found.lower) / aim_of(request) ** 2)
        return Gauged(found, found.error)

    return climb(request, attempt).result


def _share(radius: Real, size: Real) -> Real:
    return radius / size if size else real("inf" if radius else 0)


def _balls(model: Model, request: Request, bits: int) -> tuple[list[Any], list[Any], list[Any]]:
    """p_j, q_j and e_j for each living state."""
    from flint import arb

    process = finite(model, request)
    PRECISE_WORK.check(
        30 * process.size * max(1, bits / 512) ** 1.5, f"Holding {process.size:,} polynomials to {bits} bits"
    )
    rates = living(process.at(bits), request)
    blur = arb(1, arb(2) ** (2 - bits) * rates.rounding)
    up, down, exits = ([arb(rate) * blur for rate in each] for each in (rates.up, rates.down, rates.exits))
    return [*up, arb(0)], [arb(0), *down], exits


def _values(p: list[Any], q: list[Any], e: list[Any], xi: Any) -> list[Any]:
    values, b = [xi * 0 + 1], 0
    for up, down, out in zip(p, q, e, strict=True):
        b = down * b + (xi + out) * values[-1]
        values.append(up * values[-1] + b)
    return values
