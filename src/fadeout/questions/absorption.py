"""Where the process ends: one solve from the left gives the time in each state, and so the flow out of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._precision import Real, compound, real, roundoff
from ..engines.vector import Vector
from ..models.base import Model
from ..models.process import Process
from ..results.distribution import Distribution
from ..results.estimate import Guarantee, weakest
from .gate import refine
from .request import Request, ask, read_options


def absorption(
    model: Model,
    *,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    workers: Any = None,
    progress: bool = False,
) -> Distribution:
    """The law of the state in which the process ends: a target state, or the first state of a closed class.

    >>> import fadeout as fo
    >>> ruin = fo.Chain([[0, 0, 0, 0], [2, 0, 1, 0], [0, 2, 0, 1], [0, 0, 0, 0]], start=1)
    >>> f"{fo.absorption(ruin)[3]:.9f}"
    '0.142857143'
    """
    request = read_options("absorption", model, rtol, digits, method, None, workers, progress)
    return ask(model, request, solve)


def solve(process: Process, request: Request) -> Distribution:
    if not process.ended.any():
        raise InputError("This model never ends: ask stationary instead, or say where it ends with target or exits.")
    return refine(process, request, _attempt)


def _attempt(process: Process) -> Distribution:
    found = arrival(process, "where it ends")
    return Distribution(
        process.space,
        found.roots,
        found.chances,
        found.error,
        method=found.method,
        guarantee=found.guarantee,
        ended=process.ended,
    )


@dataclass(frozen=True)
class Arrival:
    """The closed classes, by their first states `roots`, ascending, and the chance of entering each."""

    roots: np.ndarray
    chances: Vector
    error: Real
    method: str
    guarantee: Guarantee


def arrival(process: Process, what: str) -> Arrival:
    rates, size, bits = process.rates, process.size, process.bits
    count, labels = rates.classes()
    closed = rates.closed()
    members = np.flatnonzero(closed)
    roots = members[:1] if count == 1 else np.sort(members[np.unique(labels[members], return_index=True)[1]])
    reached = closed
    if len(roots) > 1:
        start = process.need_start(f"This chain has {len(roots):,} closed classes, so {what}")
        reached = rates.reachable(start.mask(size))
    if reached[roots].sum() == 1:
        return Arrival(roots, Vector.of(reached[roots].astype(float), bits), real(0), "reachability", "proved")
    flow, error, method, guarantee = (
        start.vector(size, bits),
        start.error(bits),
        "reachability",
        start.guarantee,
    )
    if (passing := reached & ~closed).any():
        factor = rates.restrict(passing).factor()
        flow = flow + rates.push(factor.solve_left(flow[passing]).scattered(size, passing))
        error = compound(error, factor.error, rates.product_error)
        method, guarantee = factor.method, weakest(guarantee, factor.guarantee)
    error = compound(error, int(np.bincount(labels[members]).max()) * roundoff(bits))
    return Arrival(roots, flow.group_sums(labels, count)[labels[roots]], error, method, guarantee)
