"""F(tau), the mean lifetime of the SIS epidemic on the complete graph from all infected, in each of its forms.

N is the number of nodes and tau = beta / delta. The forms are independent of one another, so each checks the rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError, nearest
from .._exact import whole
from .._limits import DIGITS, PRECISE_WORK
from .._precision import compound, roundoff
from ..engines.vector import Vector
from ..models.base import Model
from ..models.process import Process
from ..questions.request import Request, read_options
from ..results.estimate import Estimate
from .coefficients import advanced, fraction
from .integrals import by_exponential_integrals, by_laplace_transform
from .ladders import steps, uniform
from .settling import aim_of, ball, formula, settle

_METHODS = ("recursion", "sum", "taylor", "integral", "exponential_integrals")


def lifetime(
    model: Model,
    *,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    progress: bool = False,
) -> Estimate:
    """F(tau): the mean time for an SIS epidemic to end from all infected, whatever the model's start.

    `method` is "recursion" (42), the default; "sum" (3), which is O(N^2); "taylor" (54); "integral" (41); or
    "exponential_integrals" (46). The last two are quadratures, and estimated.

    >>> import fadeout as fo
    >>> {f"{fo.theory.lifetime(fo.SIS(100, r0=2), method=form):.3f}" for form in ("recursion", "sum", "taylor")}
    {'128096977.892'}
    """
    request = read_options("lifetime", model, rtol, digits, method, progress=progress, methods=_METHODS)
    n, beta, delta = uniform(model, request)
    tau = beta / delta
    if method in (None, "recursion"):
        return settle(model, request, partial(_by_recursion, request))
    if method == "sum":
        PRECISE_WORK.check(n * (n + 1), "The double sum")
        return formula(request, "the double sum", lambda: _double_sum(n, ball(tau)) / ball(delta))
    if method == "taylor":
        PRECISE_WORK.check(8 * n, "The Taylor series")
        return formula(request, "the Taylor series", lambda: _taylor_sum(n, ball(tau)) / ball(delta))
    if not beta:
        raise InputError(f"The method {method!r} holds only for beta > 0: leave it out.")
    integrate = by_laplace_transform if method == "integral" else by_exponential_integrals
    return formula(request, "quadrature", lambda: integrate(n, ball(tau), aim_of(request)) / ball(beta), "estimated")


def _by_recursion(request: Request, process: Process) -> Estimate:
    """x_(j+1) = (N - j) tau x_j + 1, where (N - j) tau is p_j / q_j, and F is the sum of x_j / q_j."""
    p, q, rounding = steps(process, request)
    n, bits = len(q), process.bits
    ratios = (Vector.of(p[1:], bits) / q[:-1]).scattered(n, slice(1, None))
    terms = advanced(ratios, Vector.full(n, 1, bits), Vector.unit(n + 1, 0, bits))[1:] / q
    error = compound((2 * rounding + 3) * n * roundoff(bits), terms.sum_error)
    return Estimate._around(terms.sum(), error, "Van Mieghem's recursion", "proved")


def _double_sum(n: int, tau: Any) -> Any:
    factors, total = [tau * i for i in range(n + 1)], tau * 0
    for j in range(1, n + 1):
        term = inner = tau * 0 + 1
        for factor in factors[n - j + 1 : n]:
            term *= factor
            inner += term
        total += inner / j
    return total


def _taylor_sum(n: int, tau: Any) -> Any:
    total = tau * 0
    for coefficient in reversed(_downwards(n, tau.fac_ui(n))):
        total = total * tau + coefficient
    return total


def taylor_coefficients(nodes: int, *, equation: str | int | None = None) -> list[Fraction]:
    """B_1 to B_N of (54), exactly: beta F(tau) is the sum of B_j tau^j.

    `equation` picks "55", "56", "57" or "58", each O(N^2). The default is O(N): it runs
    (N + j) B_j = B_(j+1) + 2 N! / (j (N - j)!), which follows from (55), down from B_(N+1) = 0.

    >>> import fadeout as fo
    >>> [str(b) for b in fo.theory.taylor_coefficients(3)]
    ['11/6', '4/3', '2/3']
    """
    from flint import fmpq

    n = whole(nodes, "nodes", 1)
    DIGITS.check(n * math.log10(n), "An exact coefficient")
    if equation is None:
        return [fraction(b) for b in _downwards(n, fmpq(math.factorial(n)))]
    if (form := _FORMS.get(str(equation))) is None:
        raise InputError(f"taylor_coefficients has no equation {equation!r}. {nearest(equation, _FORMS)}")
    PRECISE_WORK.check(n**3 / 10, f"Equation ({equation})")
    factorials = list(np.cumprod([fmpq(max(i, 1)) for i in range(2 * n)]))
    return [fraction(b) for b in form(n, factorials)]


def _downwards(n: int, falling: Any) -> list[Any]:
    """`falling` is N! at first, and N! / (N - j)! at each j."""
    found = [falling * 0]
    for j in range(n, 0, -1):
        found.append((found[-1] + 2 * falling / j) / (n + j))
        falling = falling / (n - j + 1)
    return found[:0:-1]


def _direct(n: int, f: list[Any]) -> list[Any]:
    return [sum(f[n - k + j - 1] / (f[n - k] * k) for k in range(j, n + 1)) for j in range(1, n + 1)]


def _alternating(n: int, f: list[Any]) -> list[Any]:
    return [
        f[j - 1] ** 2 * sum((-1) ** (k - j) * math.comb(n, k) * f[k - j] / f[k] for k in range(j, n + 1))
        for j in range(1, n + 1)
    ]


def _harmonic(n: int, f: list[Any]) -> list[Any]:
    return [
        f[n + j - 1] / f[n] * sum(f[0] / k for k in range(j, n + j))
        - sum(f[n + j - 1 - r] / (f[n - r] * r) for r in range(1, j))
        for j in range(1, n + 1)
    ]


def _over_sizes(n: int, f: list[Any]) -> list[Any]:
    row = [f[0]]
    for size in range(2, n + 1):
        smaller, row = [*row, 0], [row[0] + f[0] / size]
        for j in range(1, size):
            row.append(smaller[j] + j * row[-1] - f[size - 1] / f[size - j])
    return row


_FORMS: dict[str, Callable[[int, list[Any]], list[Any]]] = {
    "55": _direct,
    "56": _alternating,
    "57": _harmonic,
    "58": _over_sizes,
}
