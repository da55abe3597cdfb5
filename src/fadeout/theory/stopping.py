"""The bounds of "The SIS process in populations with exponential decay".

The epidemic starts from one of n infected, and is stopped at an exponential time of rate kappa. tau = n beta,
b_k is the rate from k - 1 up to k, and c_k = k delta. The paper sets delta = 1; here it may be any rate. An Estimate
from here holds the value of its bound.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from .._errors import InputError, nearest
from .._exact import as_text, non_negative, positive
from .._precision import compound, real, roundoff
from ..engines.tridiagonal import TridiagonalFactor
from ..engines.vector import Vector
from ..models.base import Model
from ..models.process import Process
from ..models.sis import SIS
from ..questions.request import Request, read_options
from ..results.estimate import Estimate
from .coefficients import products
from .estimates import Estimates, roots
from .ladders import constant_rates, epidemic, living, uniform
from .settling import ball, formula, settle


def schur_lower_bound(
    model: Model, rate: Any, *, equation: str | int = "C.42", rtol: Any = None, digits: int | None = None
) -> Estimates:
    """A lower bound on each Schur complement d_k(`rate`) of an SIS model, by `equation`.

    "C.11" always holds. "C.42" and "78" need constant rates, tau >= delta and rate >= (3 tau + delta) / 2.

    >>> import numpy as np, fadeout as fo
    >>> np.asarray(fo.theory.schur_lower_bound(fo.SIS(3, r0=3), 6, equation="78"))
    array([2., 3., 4.])
    """
    request = read_options("schur_lower_bound", model, rtol, digits)
    name, kappa = _chosen(request, equation, "C.11", "C.42", "78"), non_negative(rate, "rate")
    if name == "C.11":
        return _crude(model, request, kappa, upper=False)
    tau, delta = _supercritical(model, request, name, 1)
    _at_least(name, kappa, (3 * tau + delta) / 2, "(3 tau + delta) / 2")
    gamma = kappa - (3 * tau + delta) / 2
    return _root(model, request, name, *((gamma, Fraction(0)) if name == "C.42" else (Fraction(0), gamma)))


def schur_upper_bound(
    model: Model, rate: Any, *, equation: str = "C.19", rtol: Any = None, digits: int | None = None
) -> Estimates:
    """An upper bound on each Schur complement d_k(`rate`) of an SIS model, by `equation`.

    "C.11" always holds. "C.19" needs constant rates and tau >= delta.

    >>> import numpy as np, fadeout as fo
    >>> np.asarray(fo.theory.schur_upper_bound(fo.SIS(3, r0=3), 6, equation="C.11"))
    array([ 9., 10.,  9.])
    """
    request = read_options("schur_upper_bound", model, rtol, digits)
    name, kappa = _chosen(request, equation, "C.11", "C.19"), non_negative(rate, "rate")
    if name == "C.11":
        return _crude(model, request, kappa, upper=True)
    tau, delta = _supercritical(model, request, name, 1)
    return _root(model, request, name, kappa + (3 * tau + delta) / 2, Fraction(0))


def schur_approximation(model: Model, rate: Any, *, rtol: Any = None, digits: int | None = None) -> Estimates:
    """(C.70): d_k(`rate`) is near rate + max(b_k, c_k). It has the conditions of (C.42).

    >>> import numpy as np, fadeout as fo
    >>> np.asarray(fo.theory.schur_approximation(fo.SIS(3, r0=3), 6))
    array([7., 8., 9.])
    """
    request, kappa = read_options("schur_approximation", model, rtol, digits), non_negative(rate, "rate")
    tau, delta = _supercritical(model, request, "C.70", 1)
    _at_least("C.70", kappa, (3 * tau + delta) / 2, "(3 tau + delta) / 2")
    return _root(model, request, "C.70", Fraction(0), kappa)


def _crude(model: Model, request: Request, kappa: Fraction, upper: bool) -> Estimates:
    def attempt(process: Process) -> Estimates:
        rates = living(process, request)
        found = rates.totals() if upper else _cures(process, request)
        return Estimates(found + real(kappa, rates.bits), compound(2 * rates.product_error), "equation (C.11)")

    return settle(epidemic(model, request), request, attempt)


def _root(model: Model, request: Request, name: str, gamma: Fraction, extra: Fraction) -> Estimates:
    """`extra` and the greater root of f^2 - (gamma + b + c) f + b c, which is max(b, c) for gamma = 0."""

    def attempt(process: Process) -> Estimates:
        rates, bits, c = living(process, request), process.bits, _cures(process, request)
        b, shift = Vector.of(rates.up, bits).scattered(rates.size, slice(1, None)), real(gamma, bits)
        apart = b + c * -1  # its error is small beside b + c, and no more than that reaches the root
        found = (b + c + shift + roots(apart * apart + ((b + c) * 2 + shift) * shift)) / 2 + real(extra, bits)
        return Estimates(found, compound((4 * rates.rounding + 20) * roundoff(bits)), f"equation ({name})")

    return settle(model, request, attempt)


def _cures(process: Process, request: Request) -> Vector:
    rates = living(process, request)
    return Vector.of(np.concatenate([rates.exits[:1], rates.down]), rates.bits)


def survival_bound(model: Model, rate: Any, *, rtol: Any = None, digits: int | None = None) -> Estimate:
    """(27): a lower bound on the chance that an epidemic from one infected outlasts an exponential time.

    >>> import fadeout as fo
    >>> f"{fo.theory.survival_bound(fo.SIS(10, r0=2), 1):.6f}"
    '0.263158'
    """
    request, kappa = read_options("survival_bound", model, rtol, digits), positive(rate, "rate")
    model = epidemic(model, request)
    leaving = _first(model, "delta") + (model.nodes - 1) * _first(model, "beta")
    return formula(request, "equation (27)", lambda: ball(kappa / (kappa + leaving)))


def _first(model: SIS, name: str) -> Fraction:
    return model._rates[name][:2].fractions()[-1]


def mean_ratio(model: Model, *, rtol: Any = None, digits: int | None = None) -> Estimate:
    """(2): the mean of tau_k / delta_(k+1), over the k = 1..n-1 that the model has.

    Where its limit is below 1, the final prevalence vanishes as n grows, whatever the running time.

    >>> import fadeout as fo
    >>> f"{fo.theory.mean_ratio(fo.SIS(101, r0=lambda k: '1.5' if k % 2 else '0.25')):.3f}"
    '0.875'
    """
    request = read_options("mean_ratio", model, rtol, digits)
    model = epidemic(model, request, modified=True)
    if model.nodes == 1:
        raise InputError("mean_ratio needs two nodes or more.")

    def attempt(process: Process) -> Estimate:
        ratios, error = _ratios(process, request)
        return Estimate._around(ratios.sum() / len(ratios), compound(error, ratios.sum_error), "equation (2)", "proved")

    return settle(model, request, attempt)


def _ratios(process: Process, request: Request) -> tuple[Vector, Any]:
    """tau_k / delta_(k+1), and the error of each."""
    rates = living(process, request)
    if (rates.down == 0).any():
        raise InputError(f"{request.question} holds only for delta > 0 in every state.")
    n, k = rates.size, np.arange(1.0, rates.size)
    ratios = Vector.of(rates.up, rates.bits) / rates.down * (k + 1) / k / (n - k) * n
    return ratios, (2 * rates.rounding + 6) * roundoff(rates.bits)


def prevalence_bound(
    model: Model, rate: Any, *, equation: str | int = "44", rtol: Any = None, digits: int | None = None
) -> Estimate:
    """An upper bound on the final prevalence from one infected, at an exponential time of this `rate`.

    - "44" needs a `mean_ratio` below 1. Where the rates depend on the state, its series ends at n.
    - "82" needs constant rates, tau >= 2 delta and rate >= (3 tau + delta) / 2; "85" needs (7 tau + delta) / 2.
    - "88" bounds the limit as n grows, for tau >= 2 delta and a rate from (5 tau + delta) / 2 to (7 tau + delta) / 2.

    >>> import fadeout as fo
    >>> f"{fo.theory.prevalence_bound(fo.SIS(1000, r0='0.5'), 1):.6f}"
    '0.004000'
    """
    request = read_options("prevalence_bound", model, rtol, digits)
    name, kappa = _chosen(request, equation, "44", "82", "85", "88"), positive(rate, "rate")
    if name == "44":
        return _subcritical_prevalence(epidemic(model, request), request, kappa)
    tau, delta = _supercritical(model, request, name, 2)
    slope = {"82": 3, "85": 7, "88": 5}[name]
    _at_least(name, kappa, (slope * tau + delta) / 2, f"({slope} tau + delta) / 2")
    if name == "88":
        if 2 * kappa >= 7 * tau + delta:
            raise InputError("Equation (88) holds only for rate < (7 tau + delta) / 2. From there on the limit is 0.")
        return formula(
            request, "equation (88)", lambda: ball(2 * kappa * tau / ((kappa + delta) * (kappa + 2 * delta)))
        )
    g = (kappa - (3 * tau + delta) / 2) / tau if name == "82" else Fraction(2)

    def attempt(process: Process) -> Estimate:
        rates, bits = living(process, request), process.bits
        factor, n = TridiagonalFactor(rates, real(kappa, bits)), rates.size
        row, later = factor.solve_left(Vector.unit(n, 0, bits)), real(0)
        if n > 1:
            below = Vector.of(np.arange(2.0, n), bits)
            later = row.item(1) * products(below, below + real(g, bits)).dot(np.arange(2.0, n + 1))
        error = compound(factor.error, 6 * n * roundoff(bits))
        return Estimate._around((row.item(0) + later) * real(kappa / n, bits), error, f"equation ({name})", "proved")

    return settle(model, request, attempt)


def _subcritical_prevalence(model: SIS, request: Request, kappa: Fraction) -> Estimate:
    n, delta, constant = model.nodes, _first(model, "delta"), constant_rates(model)
    if not delta:
        raise InputError("Equation (44) holds only for delta > 0 in every state.")
    ratio: Any = mean_ratio(model) if constant is None else n * constant[0] / delta
    if not getattr(ratio, "upper", ratio) < 1:
        raise InputError(
            f"Equation (44) holds only for a mean ratio tau / delta below 1, and it is {float(ratio):.4g}. "
            'Above the threshold, see equation="82".'
        )
    if constant is not None:
        return formula(request, "equation (44)", lambda: ball(kappa / (n * delta * (1 - ratio) ** 2)))

    def attempt(process: Process) -> Estimate:
        (ratios, error), bits = _ratios(process, request), process.bits
        total = products(ratios, Vector.full(n - 1, 1, bits)).dot(np.arange(1.0, n + 1))
        error = compound(n * (error + 3 * roundoff(bits)))
        return Estimate._around(total * real(kappa / (n * delta), bits), error, "equation (44)", "proved")

    return settle(model, request, attempt)


def regime(model: Model, rate: Any) -> str:
    """What the paper proves of the final prevalence as n grows: the region of its figure 5.

    - "subcritical": tau < delta, and it vanishes.
    - "vanishing": tau >= 2 delta and rate >= (7 tau + delta) / 2, and it vanishes.
    - "bounded": tau >= 2 delta and a rate from (5 tau + delta) / 2 up to that, where (88) bounds it.
    - "open": anywhere else.

    >>> import fadeout as fo
    >>> [fo.theory.regime(fo.SIS(100, r0=3), rate) for rate in (1, 9, 11)]
    ['open', 'bounded', 'vanishing']
    """
    n, beta, delta = uniform(model, read_options("regime", model))
    tau, kappa = n * beta, positive(rate, "rate")
    if tau < delta:
        return "subcritical"
    if tau < 2 * delta or 2 * kappa < 5 * tau + delta:
        return "open"
    return "bounded" if 2 * kappa < 7 * tau + delta else "vanishing"


def _chosen(request: Request, equation: Any, *known: str) -> str:
    if (name := str(equation).strip("()").upper()) not in known:
        raise InputError(f"{request.question} has no equation {equation!r}. {nearest(name, known)}")
    return name


def _supercritical(model: Model, request: Request, name: str, least: int) -> tuple[Fraction, Fraction]:
    n, beta, delta = uniform(model, request)
    if n * beta < least * delta:
        raise InputError(
            f"Equation ({name}) holds only for tau / delta >= {least}, and it is {as_text(n * beta / delta)}."
        )
    return n * beta, delta


def _at_least(name: str, kappa: Fraction, least: Fraction, words: str) -> None:
    if kappa < least:
        raise InputError(
            f"Equation ({name}) holds only for rate >= {words} = {as_text(least)}, and the rate is {as_text(kappa)}."
        )
