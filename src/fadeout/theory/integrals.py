"""Van Mieghem's integrals for the lifetime, by the trapezoid rule after a double exponential map.

All of it runs in FLINT's balls, for their range and speed. A ball's radius includes the last change of the rule.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .. import _progress
from .._errors import AccuracyError, InputError
from .._exact import whole
from .._limits import PRECISE_WORK
from .._precision import Real, scalars, working
from ..engines.vector import scalar
from ..models.base import Model
from ..questions.request import Request, read_options
from ..results.estimate import Estimate
from .ladders import uniform
from .settling import aim_of, ball, formula

_HALVINGS = 12


def exponential_integral(model: Model, order: int, *, rtol: Any = None, digits: int | None = None) -> Estimate:
    """L_order(tau) of (47), the integral of e^w E_k(w) / (w + 1 / tau)^k, at the model's tau = beta / delta.

    >>> import fadeout as fo
    >>> f"{fo.theory.exponential_integral(fo.SIS(10, beta='0.1'), 1):.6f}"
    '0.310518'
    """
    request = read_options("exponential_integral", model, rtol, digits)
    k, given = whole(order, "order", 1), _tau(model, request)

    def evaluate() -> Any:
        tau = ball(given)
        centre = (1 / tau).sqrt() if k == 1 else k / (tau * k * k + 1)
        return _integrate(lambda w: _scaled_expint(k, w) / (w + 1 / tau) ** k, centre, 1, aim_of(request))

    return formula(request, "quadrature", evaluate, "estimated")


def exponential_integral_bounds(
    model: Model, order: int, *, rtol: Any = None, digits: int | None = None
) -> tuple[Estimate, Estimate]:
    """A lower and an upper bound on L_order(tau): the pair of appendix C.3 for order 1, and else 0 and (60).

    >>> import fadeout as fo
    >>> [f"{bound:.4f}" for bound in fo.theory.exponential_integral_bounds(fo.SIS(10, beta="0.1"), 1)]
    ['0.2880', '0.3160']
    """
    from flint import arb

    request = read_options("exponential_integral_bounds", model, rtol, digits)
    k, tau = whole(order, "order", 1), _tau(model, request)

    def lower() -> Any:
        return ball(tau) * (arb.const_euler() - ball(tau).log()) if k == 1 else arb(0)

    def upper() -> Any:
        return lower() + (arb.pi() * ball(tau) ** 3).sqrt() / 2 if k == 1 else ball(tau) ** (k - 1) / (k - 1) ** 2

    return formula(request, "a bound", lower), formula(request, "a bound", upper)


def _tau(model: Model, request: Request) -> Any:
    _, beta, delta = uniform(model, request)
    if not beta:
        raise InputError(f"{request.question} holds only for beta > 0.")
    return beta / delta


def by_laplace_transform(n: int, tau: Any, aim: Real) -> Any:
    """beta F(tau) by (41), with x = 1 + w."""
    PRECISE_WORK.check(2000 * scalars().log10(aim) ** 2, "The double integral")
    root, excess = (tau * 0 + n).sqrt(), n * tau - 1
    if excess > 0:  # the peak of (1 + u)^N exp(-u / tau)
        centre = excess + tau * root
        width = tau * root / centre
    else:
        centre, width = tau / (1 / root - excess), 1

    with _progress.task("Integrating") as advance:

        def outer(u: Any) -> Any:
            def inner(w: Any) -> Any:
                return (n * (u + w).log1p()).expm1() / ((u + w) * ((n + 1) * w.log1p()).exp())

            advance(1)
            return _integrate(inner, 1 / (1 + n * u / (1 + u)), 1, aim / 4) * (-u / tau).exp()

        return _integrate(outer, centre, width, aim)


def by_exponential_integrals(n: int, tau: Any, aim: Real) -> Any:
    """beta F(tau) by (46), with its N + 2 integrals under one sign."""
    PRECISE_WORK.check(-150 * n * scalars().log10(aim), "The sum of exponential integrals")

    with _progress.task("Integrating") as advance:

        def integrand(w: Any) -> Any:
            # The recursion (50) for e^w E_k(w) is stable away from k = w, both ways.
            middle = n + 1 if w > n else int(float(w)) + 1
            scaled = {middle: _scaled_expint(middle, w)}
            for k in range(middle, n + 1):
                scaled[k + 1] = (1 - w * scaled[k]) / k
            for k in range(middle - 1, 0, -1):
                scaled[k] = (1 - k * scaled[k + 1]) / w
            inverse, total = 1 / (w + 1 / tau), 0
            for k in range(n + 1, 0, -1):
                total = (scaled[k] + (n + 1 - k) * total) * inverse
            advance(1)
            return total - scaled[n + 1] * inverse

        return _integrate(integrand, 1 / (tau * (tau * 0 + n).sqrt() + (n * tau - 1).max(0) + 1), 1, aim)


def _scaled_expint(k: int, w: Any) -> Any:
    """e^w E_k(w). Its series can cancel, so the precision is raised until the ball is narrow."""
    from flint import ctx

    point, wanted = w.mid(), ctx.prec
    bits = wanted + 32
    while True:
        with working(bits):
            far = point > 10 or (k > 30 and point > 0.5)
            value = _fraction_expint(k, point, wanted) if far else point.expint(k) * point.exp()
        if value.rel_accuracy_bits() >= wanted - 16:
            return value
        bits *= 2


def _fraction_expint(k: int, w: Any, bits: int) -> Any:
    """By Stieltjes' continued fraction, whose terms are positive, so that its convergents enclose it."""
    depth = 16
    while True:
        tails = [w, w + k + depth + (k + depth) / w]
        for i in range(depth - 1, -1, -1):
            tails = [w + (k + i) / (1 + (i + 1) / tail) for tail in tails]
        if (value := (1 / tails[0]).union(1 / tails[1])).rel_accuracy_bits() >= bits - 16:
            return value
        depth *= 2


def _integrate(function: Callable[[Any], Any], centre: Any, width: Any, aim: Real) -> Any:
    """The integral over (0, infinity) of a positive function, whose logarithm of the argument has that `width`."""
    from flint import arb

    share, centre, width = arb(scalar(aim / 4, 64)), centre.mid(), arb(width).mid()

    def term(z: float) -> Any:
        sinh, cosh = arb(z).sinh_cosh()
        x = centre * (width * sinh).exp()
        return function(x) * x * width * cosh

    step, total, ends = 0.5, term(0), []
    for way in (-1, 1):
        z, last = 0.0, total
        while not abs(last) < total * share / 64:
            z += way * step
            total += (last := term(z))
            if abs(z) > 16 or not total.is_finite():
                return arb(0, float("inf"))
        ends.append(z)
    for _ in range(_HALVINGS):
        before = total * step
        total += sum(term(ends[0] + (i + 0.5) * step) for i in range(round((ends[1] - ends[0]) / step)))
        step /= 2
        if (change := abs((total * step - before).mid())) < before.mid() * share:
            return total * step + arb(0, (change + before * share / 16).upper())
    raise AccuracyError("The quadrature does not settle at these parameters: leave out method= for the recursion.")
