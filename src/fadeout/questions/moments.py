"""Moments of the time to the end.

With G the inverse of A, the k-th moments from each state are M_k = k G M_(k-1). In discrete time the first step
is split off, T = 1 + T', which gives M_k = G (1 + sum of C(k, j) P M_j over 0 < j < k). Neither subtracts.
"""

import math
from collections.abc import Callable, Iterator
from itertools import count, islice

import numpy as np

from .. import _progress
from .._precision import DOUBLE, compound, roundoff
from ..engines.tridiagonal import TridiagonalFactor
from ..engines.vector import Vector
from ..models.process import Process
from ..results.estimate import Estimate, weakest
from .gate import Unresolved, refine
from .request import Request


def moment(process: Process, request: Request, order: int) -> Estimate:
    if not order:
        return _exactly(1)
    if (evident := _evident(process)) is not None:
        return evident

    def attempt(process: Process) -> Estimate:
        with _progress.task("Finding moments", order) as advance:
            return next(islice(_moments(process, advance), order - 1, None))

    return refine(process, request, attempt)


def standard_deviation(process: Process, request: Request) -> Estimate:
    if (evident := _evident(process)) is not None:
        return evident
    if process.discrete and _is_fixed(process):
        return _exactly(0)
    return refine(process, request, _deviation)


def _exactly(value: float) -> Estimate:
    return Estimate(value, value, value, method="reachability", guarantee="proved")


def _evident(process: Process) -> Estimate | None:
    """Every moment, where the pattern alone shows them to be infinite or zero."""
    if process.ended.any():
        process.need_start("The time to the end")
    if not process.alive.any():
        return _exactly(0)
    return None if process.surely_ends else _exactly(math.inf)


def _moments(process: Process, advance: Callable[[float], None] = lambda _: None) -> Iterator[Estimate]:
    living, bits, start = process.living, process.bits, process.need_start("The time to the end")
    factor = living.factor()
    inside = process.alive[start.indices]
    weights = start.law(bits)[inside] if len(inside) > 1 else None
    places = process.alive.nonzero()[0].searchsorted(start.indices[inside])
    x = ones = Vector.full(living.size, 1, bits)
    error, stepped = start.error(bits), []
    for order in count(1):
        moments = factor.solve(x)
        error = compound(error, factor.error) if error else factor.error
        advance(1)
        if weights is None:
            value, doubt = moments.item(places[0]), error
        else:
            value, doubt = weights.dot(moments[places]), compound(error, weights.sum_error)
        yield Estimate._around(value, doubt, factor.method, weakest(factor.guarantee, start.guarantee))
        if process.stay is None:
            x = moments * (order + 1)
        else:
            stepped.append(living.pull(moments) + moments * process.stay[process.alive])
            x = sum((term * math.comb(order + 1, j) for j, term in enumerate(stepped, 1)), ones)
            error = compound(error, living.product_error, order * roundoff(bits))
        error = compound(error, 3 * roundoff(bits))


def _deviation(process: Process) -> Estimate:
    factor, start = process.living.factor(), process.need_start("The time to the end")
    descends = not (process.discrete or len(start.indices) > 1 or (process.living.exits[1:] != 0).any())
    if descends and isinstance(factor, TridiagonalFactor):
        return _descent_variance(factor, int(process.alive[: start.indices[0]].sum())).sqrt()
    first, second = islice(_moments(process), 2)
    if not (variance := second - first**2).lower > 0:
        raise Unresolved("The time varies so little that its variance is lost in rounding")
    return variance.sqrt()


def _descent_variance(factor: TridiagonalFactor, start: int) -> Estimate:
    """Each move changes the mean time left by a passage time, and the variance is the mean sum of their squares."""
    rates, passages = factor.rates, factor.passage_times()
    squares = passages * passages
    moves = squares * factor.pivots + (squares[1:] * rates.up).scattered(rates.size, slice(None, -1))
    error = compound(3 * factor.error, rates.product_error)
    return Estimate._around(factor.solve(moves).item(start), error, factor.method, factor.guarantee)


def _is_fixed(process: Process) -> bool:
    """Whether every path takes the same number of steps, which no precision could show."""
    assert process.stay is not None and process.start is not None
    living = process.living
    if living.classes()[0] < living.size or (process.stay[process.alive] != 0).any():
        return False
    if math.isinf(living.rounding) or process.bits != DOUBLE:
        return False
    steps = np.rint(living.factor().solve(Vector.full(living.size, 1)).floats())
    links, starts = living.links(), np.zeros(process.size)
    starts[process.alive] = steps
    return bool(
        (steps[links.sources()] == steps[links.indices] + 1).all()
        and (steps[living.exits != 0] == 1).all()
        and np.ptp(starts[process.start.indices]) == 0
    )
