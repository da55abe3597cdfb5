"""The law at an independent random time.

At an exponential time of rate kappa it is x kappa (kappa + A)^-1: one shifted solve. In discrete time the whole part
of that time is geometric, and the same solve gives its law, with exp(kappa) - 1 for kappa.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._exact import positive
from .._precision import Real, compound, real, roundoff, scalars
from ..engines.links import Links
from ..models.base import Model
from ..models.process import Process
from ..results.distribution import Distribution
from ..results.estimate import weakest
from .gate import refine
from .request import Request, ask, read_options

_FASTEST = 10**15  # in discrete time, a rate whose exponential is still within a wide number's range


def stopped(
    model: Model,
    *,
    rate: Any = None,
    time: Any = None,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    rng: Any = None,
    workers: Any = None,
    progress: bool = False,
) -> Distribution:
    """The law at an independent random time: exponential with `rate`, or drawn from `time`, a frozen SciPy law.

    Its `mean()` is the prevalence when the group breaks up, `survival` the chance that the process has not ended by
    then, and `given_survival()` the law given that. In discrete time, the random time is rounded down.

    >>> import fadeout as fo
    >>> law = fo.stopped(fo.SIS(50, r0=2, start=1), rate=0.001)
    >>> f"{law.mean():.6f} {law.survival:.6f} {law.given_survival().mean():.6f}"
    '10.471438 0.441188 23.734651'
    """
    request = read_options("stopped", model, rtol, digits, method, rng, workers, progress)
    if (rate is None) == (time is None):
        raise InputError(
            "Give exactly one of rate and time: rate=0.001 for an exponential time, or time=scipy.stats.gamma(2)."
        )
    if time is None:
        details = {"rate": positive(rate, "The stopping rate")}
    else:
        from .time.stopping_law import StoppingLaw

        is_exponential = StoppingLaw(time).exponential
        details = {"rate": 1 / positive(time.mean(), "The stopping law's mean")} if is_exponential else {"time": time}
    return ask(model, replace(request, details=details), solve)


def solve(process: Process, request: Request) -> Distribution:
    if "time" in request.details:
        from .time.mixture import mixture

        return mixture(process, request)
    if process.discrete and request.details["rate"] > _FASTEST:
        raise InputError(f"The stopping rate is above {_FASTEST:.0e} a step: ask transient for the time 0.")
    return refine(process, request, lambda precise: _attempt(precise, request.details["rate"]))


def _attempt(process: Process, rate: Real) -> Distribution:
    start, rates, size, bits = (
        process.need_start("The law at a random time"),
        process.rates,
        process.size,
        process.bits,
    )
    shift = scalars(bits).expm1(real(rate, bits)) if process.discrete else real(rate, bits)
    fed = (start.law(bits) * shift).scattered(size, start.indices)
    error = compound(start.error(bits), 4 * roundoff(bits))
    # A sink with many ways in would spoil the order of elimination, and only gathers what the others send.
    moving = np.diff(rates.indptr) > 0 if isinstance(rates, Links) else None
    if moving is None or moving.all() or not moving.any():
        factor = rates.factor(shift)
        law = factor.solve_left(fed)
    else:
        factor = rates.restrict(moving).factor(shift)
        law = factor.solve_left(fed[moving]).scattered(size, moving)
        law[~moving] = (fed + rates.push(law))[~moving] / shift
        error = compound(error, rates.product_error, 3 * roundoff(bits))
    return Distribution(
        process.space,
        None,
        law,
        compound(error, factor.error),
        method=factor.method,
        guarantee=weakest(factor.guarantee, start.guarantee),
        ended=process.ended,
    )
