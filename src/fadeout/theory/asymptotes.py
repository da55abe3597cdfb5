"""How the SIS epidemic's lifetime grows with the number of nodes N, and its bounds on any graph.

x = N beta / delta. An Estimate from here holds the value of its formula, not the lifetime itself.
"""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache
from typing import Any

from .._errors import InputError
from .._exact import as_text, exact
from .._precision import scalars
from ..engines.vector import scalar
from ..models.base import Model
from ..models.network import NetworkSIS
from ..models.sis import SIS
from ..questions.gate import check
from ..questions.request import Request, read_options
from ..results.estimate import Estimate
from .graphs import threshold_bound
from .ladders import uniform
from .lifetimes import lifetime
from .settling import ball, formula


def complete_graph_constant(model: Model, *, rtol: Any = None, digits: int | None = None) -> Estimate:
    """c = log x + 1/x - 1, for x = r0 > 1: the lifetime on the complete graph grows like exp(c N).

    >>> import fadeout as fo
    >>> f"{fo.theory.complete_graph_constant(fo.SIS(100, r0=2)):.6f}"
    '0.193147'
    """
    request = read_options("complete_graph_constant", model, rtol, digits)
    n, beta, delta = uniform(model, request)
    if (x := n * beta / delta) <= 1:
        raise InputError(f"complete_graph_constant holds only for r0 > 1, and r0 is {as_text(x)}.")
    return formula(request, "the closed form", lambda: _constant(x))


def lifetime_asymptote(model: Model, *, rtol: Any = None, digits: int | None = None) -> Estimate:
    """The mean lifetime from all infected, as N grows at a fixed x = r0. Times delta, it is

    - above the threshold, x sqrt(2 pi / N) exp(c N) / (x - 1)^2, which is (4);
    - at it, (pi / 2)^1.5 sqrt(N);
    - below it, (log N + 2 log(1 - x) + 0.5772...) / (1 - x).

    The first and last need N (x - 1)^2 to be large, and are refused where it is below 1.

    >>> import fadeout as fo
    >>> [f"{fo.theory.lifetime_asymptote(fo.SIS(1000, r0=x)):.3g}" for x in ("0.5", 1, 2)]
    ['12.2', '62.3', '1.21e+83']
    """
    request = read_options("lifetime_asymptote", model, rtol, digits)
    n, x, delta = _scaling(model, request)
    return formula(request, "the asymptote", lambda: _lifetime(n, x) / ball(delta))


def decay_rate_asymptote(model: Model, *, rtol: Any = None, digits: int | None = None) -> Estimate:
    """The decay rate as N grows at a fixed x = r0. Over delta, it is the inverse of (4) above the threshold,
    1.111.../sqrt(N) at it, and 1 - x below it. The conditions are those of `lifetime_asymptote`.

    >>> import fadeout as fo
    >>> [f"{fo.theory.decay_rate_asymptote(fo.SIS(1000, r0=x)):.4g}" for x in ("0.3333", 1, 2)]
    ['0.6667', '0.03514', '8.263e-84']
    """
    from flint import arb, ctx

    request = read_options("decay_rate_asymptote", model, rtol, digits)
    n, x, delta = _scaling(model, request)
    if x == 1:

        def critical() -> Any:
            constant = arb(scalar(_critical_rate(ctx.prec), ctx.prec), arb(2) ** (8 - ctx.prec))
            return ball(delta) * constant / arb(n).sqrt()

        return formula(request, "the asymptote", critical, "estimated")
    return formula(request, "the asymptote", lambda: ball(delta) * (ball(1 - x) if x < 1 else 1 / _lifetime(n, x)))


def _scaling(model: Model, request: Request) -> tuple[int, Fraction, Fraction]:
    n, beta, delta = uniform(model, request)
    x = n * beta / delta
    if abs(x - 1) < 2**-50:  # such as beta = 1 / N in floats
        x = Fraction(1)
    if 0 < n * (x - 1) ** 2 < 1:
        raise InputError(
            f"{request.question} holds only for r0 = 1, or for nodes * (r0 - 1)^2 well above 1, and that is "
            f"{float(n * (x - 1) ** 2):.2g}: ask extinction_time or decay_rate, which are exact."
        )
    return n, x, delta


def _constant(x: Fraction) -> Any:
    return ball(x - 1).log1p() + ball(1 / x - 1)


def _lifetime(n: int, x: Fraction) -> Any:
    from flint import arb

    if x > 1:
        return ball(x / (x - 1) ** 2) * (2 * arb.pi() / n).sqrt() * (n * _constant(x)).exp()
    if x == 1:
        return ((arb.pi() / 2) ** 3 * n).sqrt()
    return (ball(n * (1 - x) ** 2).log() + arb.const_euler()) / ball(1 - x)


@lru_cache(maxsize=4)
def _critical_rate(bits: int) -> Any:
    """The least eigenvalue of y f'' - y^2 f' = -rate f with f(0) = 0: the epidemic at x = 1, in y = k / sqrt(N).

    At any other rate f grows like exp(y^2 / 2), so the root of f at a far y is the eigenvalue.
    """
    context = scalars(2 * bits)
    far = context.sqrt(2 * bits)

    def value(rate: Any) -> Any:
        before, term, total = 0, far, far  # the power series of f, term by term
        for k in range(1, 12 * bits):
            before, term = term, ((k - 1) * before * far - rate * term) * far / (k * (k + 1))
            total += term
        return total * context.exp(-bits)

    return context.findroot(value, (1.08, 1.1), tol=context.ldexp(1, -2 * bits), verify=False)


def subcritical_bound(model: Model, *, rtol: Any = None, digits: int | None = None) -> Estimate:
    """(log N + 1) / (delta - beta lambda_1), a bound on the mean lifetime where beta lambda_1 < delta.

    The model is an SIS or an undirected NetworkSIS, and lambda_1 is the largest eigenvalue of its graph, weights
    included. Where the nodes' cure rates differ, the least is taken.

    >>> import fadeout as fo
    >>> f"{fo.theory.subcritical_bound(fo.SIS(1000, r0='0.5')):.3f}"
    '15.800'
    """

    request = read_options("subcritical_bound", model, rtol, digits)
    if isinstance(model, NetworkSIS):
        if model.directed:
            raise InputError("subcritical_bound holds only on an undirected graph: ask complete_graph_bound.")
        n, delta = len(model.nodes), _least_cure(model, request)
        push: Any = model.beta / threshold_bound(model.replace(delta=1)) if len(model._arcs.targets) else Fraction(0)
    else:
        n, beta, delta = uniform(model, request)
        push = beta * (n - 1)
    if not getattr(room := delta - push, "lower", room) > 0:
        raise InputError(
            f"subcritical_bound holds only for beta * lambda_1 < delta, and their ratio is {float(push / delta):.4g}: "
            "ask complete_graph_bound."
        )
    found = formula(request, "a bound", lambda: ball(Fraction(n)).log() + 1) / room
    return check(found._labelled("Draief and Massoulié's bound"), request)


def complete_graph_bound(model: Model, *, rtol: Any = None, digits: int | None = None) -> Estimate:
    """F(tau) as a bound on the mean lifetime of a NetworkSIS, from any start.

    It is the lifetime on the complete graph of as many nodes, with the greatest rate of any link and the least
    cure rate of any node.

    >>> import networkx as nx, fadeout as fo
    >>> f"{fo.theory.complete_graph_bound(fo.NetworkSIS(nx.path_graph(100), beta='0.02')):.1f}"
    '128096977.9'
    """
    request = read_options("complete_graph_bound", model, rtol, digits)
    if isinstance(model, NetworkSIS):
        beta = model.beta * exact(model._arcs.weights.max(initial=0), "The greatest weight")
        model = SIS(len(model.nodes), beta=beta, delta=_least_cure(model, request))
    uniform(model, request)
    return lifetime(model, rtol=request.rtol)


def _least_cure(model: NetworkSIS, request: Request) -> Fraction:
    if model.epsilon:
        raise InputError(f"{request.question} holds only without self-infection: set epsilon=0.")
    return min(model._exact_cure)
