"""Van Mieghem's series and bounds for the decay rate, to any order.

Let e_k = f_k / f_0, so that P(y) = 1 - e_1 y + e_2 y^2 - ... has the rates as its roots.

Lagrange's series is that of the inverse y(t) of t = 1 - P(y), at t = 1. As the roots are real, the inverse maps the
upper half plane into itself, so its terms are positive, and it is singular first at 1 + |P| at the turn between the
first two roots. The partial sums therefore rise to the rate, but quickly only if the second rate is far above the
first. Positive terms also bound the rounding: if each e_k is moved by its error in the direction that raises y, and
then by twice that, the second rise bounds any other change from the first.

The power sums S_m of the inverse rates would cancel in Newton's identities. They are instead read from
-log P(z) = sum of S_m z^m / m, a sum over the pivots d_k (1 - V_k(z)) of A - z. With U = 1 / (1 - V),

    V_k = (z + c_k (U_(k+1) - 1)) / d_k,    S_m = the coefficient of z^(m-1) in the sum of V_k' U_k,

and every term is positive. Each power of z costs 5 roundings a state.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .. import _progress
from .._exact import whole
from .._limits import PRECISE_WORK, Limit
from .._precision import DOUBLE, Real, compound, scalars, working
from ..engines.arithmetic import add, div, mul
from ..engines.jit import kernel, run
from ..engines.qd import Qd
from ..engines.vector import Vector, scalar
from ..models.base import Model
from ..models.process import Process
from ..questions.classes import slowest
from ..questions.gate import Unresolved
from ..questions.request import Request, read_options
from ..results.estimate import Estimate
from .coefficients import SERIES_WORK, sums_by_order
from .ladders import decaying
from .settling import of_ball, settle

ORDER = Limit("FADEOUT_MAX_ORDER", 2000, "terms of a series")

_CHUNK = 10**7  # steps of the kernel between two returns to Python


class PartialSum(Estimate):
    """The Estimate of a series' partial sum. Its interval holds that sum, which may be far from the rate.

    `terms` are the series' own. `remainder` is what the sum lacks of the rate, found by inverse iteration when
    first asked for, and `converged` says whether that is within the tolerance: `rtol`, or 1e-6.

    >>> import fadeout as fo
    >>> found = fo.theory.lagrange_series(fo.SIS(100, r0="0.5"), 2)
    >>> f"{found:.3f} lacks {found.remainder:.3f}", found.converged
    ('0.188 lacks 0.326', False)
    """

    terms: tuple[Estimate, ...]
    _model: Model
    _request: Request

    @cached_property
    def _rate(self) -> Estimate:
        return settle(self._model, self._request, lambda each: slowest(decaying(each, self._request)).rate)

    @property
    def remainder(self) -> Estimate:
        return self._rate - self

    @property
    def converged(self) -> bool:
        return bool(self.remainder <= self._rate * self._request.tolerance)

    def __repr__(self) -> str:
        verdict = (
            "converged" if self.converged else f"not converged: {self.remainder / self._rate:.2g} of the rate short"
        )
        return f"{super().__repr__()[:-1]}, {verdict}>"


def lagrange_series(
    model: Model, order: int, *, rtol: Any = None, digits: int | None = None, progress: bool = False
) -> PartialSum:
    """The first `order` terms of the series (35) for -zeta on a birth-death chain. Order 2 is (38).

    -zeta is the decay rate, or the gap of a model that never ends. The sums rise towards it, quickly only well
    above the threshold: see the result's `converged`.

    >>> import fadeout as fo
    >>> found = fo.theory.lagrange_series(fo.SIS(12, r0=3, epsilon="1e-5"), 40)
    >>> f"{found:.12f}", found.converged
    ('0.008875202757', True)
    """
    request = read_options("lagrange_series", model, rtol, digits, progress=progress)
    ORDER.check(order := whole(order, "order", 1), "The series")

    def attempt(process: Process) -> PartialSum:
        qd = Qd(decaying(process, request))
        sums = sums_by_order(qd.c.scattered(qd.size, slice(1, None)), qd.d, order)
        *terms, total = _reverted(sums, compound(qd.error), qd.bits, f"Lagrange series to order {order}")
        found = PartialSum(total.value, total.lower, total.upper, method=total.method, guarantee="proved")
        found.terms, found._model, found._request = tuple(terms), model, request
        return found

    return settle(model, request, attempt)


def _reverted(e: list[Real], error: Real, bits: int, method: str) -> list[Estimate]:
    """The terms of the series, and then their sum, for coefficients `e` that are right to `error`."""
    from flint import arb, arb_series, ctx

    order = len(e) - 1
    if not error * order < 0.01:
        raise Unresolved("The series is lost in the rounding of its coefficients")
    finer = bits + 64 + 4 * order  # balls widen by up to 4 bits a term
    with working(finer):
        given, unit = [arb(scalar(each, finer)) for each in e], arb(scalar(error, finer))
        cap, ctx.cap = ctx.cap, order + 1
        try:
            sides = []
            for raised, lowered in ((1 + unit, 1 - unit), (1 + 3 * unit, 1 - 3 * unit)):
                moved = [given[k] / given[1] ** k * (lowered if k % 2 else -raised) for k in range(1, order + 1)]
                found = arb_series([0, *moved], prec=order + 1).reversion()
                terms = [found[k] / given[1] for k in range(1, order + 1)]
                sides.append([*terms, sum(terms)])
        finally:
            ctx.cap = cap
        return [of_ball(near.union(2 * near - far), finer, method) for near, far in zip(*sides, strict=True)]


def newton_bound(
    model: Model, order: int, *, rtol: Any = None, digits: int | None = None, progress: bool = False
) -> Estimate:
    """S_m^(-1/m) for m = `order`, where S_m adds up the inverse rates to the power m: a lower bound on -zeta.

    Orders 1 and 2 are (36) and (39). The bounds rise to the rate on every birth-death chain. The interval holds
    the bound, so the rate is surely above its `lower`.

    >>> import fadeout as fo
    >>> [f"{fo.theory.newton_bound(fo.SIS(100, r0='0.5'), order):.6f}" for order in (1, 2, 20)]
    ['0.129204', '0.420215', '0.514128']
    """
    request = read_options("newton_bound", model, rtol, digits, progress=progress)
    order = whole(order, "order", 1)

    def attempt(process: Process) -> Estimate:
        qd = Qd(decaying(process, request))
        value = 1 / scalars(qd.bits).root(_power_sums(qd, order, order)[0], order)
        return Estimate._around(value, compound(2 * qd.error), f"power sum of order {order}", "proved")

    return settle(model, request, attempt)


def newton_upper_bound(
    model: Model, order: int, *, rtol: Any = None, digits: int | None = None, progress: bool = False
) -> Estimate:
    """S_m / S_(m+1) for m = `order`: the upper bound on -zeta that goes with `newton_bound`.

    >>> import fadeout as fo
    >>> [f"{fo.theory.newton_upper_bound(fo.SIS(100, r0='0.5'), order):.6f}" for order in (1, 2, 20)]
    ['1.366679', '0.661267', '0.514128']
    """
    request = read_options("newton_upper_bound", model, rtol, digits, progress=progress)
    order = whole(order, "order", 1)

    def attempt(process: Process) -> Estimate:
        qd = Qd(decaying(process, request))
        first, second = _power_sums(qd, order, order + 1)
        error = compound((2 * order + 3) * qd.error)
        return Estimate._around(first / second, error, f"power sums of orders {order} and {order + 1}", "proved")

    return settle(model, request, attempt)


def _power_sums(qd: Qd, least: int, most: int) -> list[Real]:
    """S_least to S_most. The error of S_m is m + 1 times `qd.error`."""
    bits, cost = qd.bits, most * (most + 8) // 2
    limit, weight = (SERIES_WORK, 1) if bits == DOUBLE else (PRECISE_WORK, 2)
    limit.check(weight * cost * qd.size, f"Order {least:,} on {qd.size:,} states")
    u, v, sums = (
        Vector.unit(most + 1, 0, bits),
        Vector.full(most + 1, 0, bits),
        Vector.full(most + 1, 0, bits),
    )
    counts, c = Vector.of(np.arange(most + 1.0), bits), qd.c.scattered(qd.size, slice(-1))
    chunk = _CHUNK // cost + 1
    with _progress.task("Adding up the powers", qd.size) as advance:
        for end in range(qd.size, 0, -chunk):
            states = slice(max(end - chunk, 0), end)
            with working(bits):
                run(
                    _add_powers,
                    qd.d.data[states],
                    c.data[states],
                    counts.data,
                    least,
                    u.data,
                    v.data,
                    sums.data,
                )
            advance(end - states.start)
    return [sums.item(m) for m in range(least, most + 1)]


@kernel
def _add_powers(
    d: np.ndarray,
    c: np.ndarray,
    counts: np.ndarray,
    least: int,
    u: np.ndarray,
    v: np.ndarray,
    sums: np.ndarray,
) -> None:
    for k in range(len(d) - 1, -1, -1):
        for j in range(1, len(u)):
            v[j] = div(add(mul(c[k], u[j]), counts[1 if j == 1 else 0]), d[k])
            total = v[j]
            for i in range(j - 1, 0, -1):  # in this order, the term with v[i] is rounded i + 1 times
                total = add(total, mul(v[i], u[j - i]))
            u[j] = total
        for m in range(least, len(u)):
            total = counts[0]
            for i in range(m, 0, -1):
                total = add(total, mul(mul(counts[i], v[i]), u[m - i]))
            sums[m] = add(sums[m], total)
