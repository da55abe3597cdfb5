"""The rate of the survival tail."""

from typing import Any

from ..models.base import Model
from ..models.process import Process
from ..results.estimate import Estimate
from .arnoldi import METHODS, arnoldi_rate
from .classes import dying, slowest
from .gate import refine
from .request import Request, ask, read_options


def decay_rate(
    model: Model,
    *,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    rng: Any = None,
    workers: Any = None,
    progress: bool = False,
) -> Estimate:
    """The rate at which the chance of survival falls in the long run.

    In discrete time it is one minus the eigenvalue. For a model that never ends, ask `spectral_gap`.

    >>> import fadeout as fo
    >>> print(fo.decay_rate(fo.SIS(10000, r0=2)))
    2.9658930609e-838
    """
    request = read_options("decay_rate", model, rtol, digits, method, rng, workers, progress, methods=METHODS)
    return ask(model, request, solve)


def solve(process: Process, request: Request) -> Estimate:
    if request.method == "arnoldi":
        return arnoldi_rate(process, request)
    return refine(process, request, _attempt)


def _attempt(process: Process) -> Estimate:
    living = dying(process)
    found = slowest(living)
    if process.start is None and not found.states.all() and not living.reachable(found.states, backwards=True).all():
        process.need_start("This chain is reducible, and its decay rate")
    return found.rate
