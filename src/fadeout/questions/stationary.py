"""The long-run law.

Take one state of a closed class as its exit. The time spent in each other state, for each unit of time in that one,
is a solve from the left. The classes are then weighed by the chance of entering them.
"""

from typing import Any

import numpy as np

from .._precision import compound, roundoff
from ..engines.vector import Vector
from ..models.base import Model
from ..models.process import Process
from ..results.distribution import Distribution
from ..results.estimate import weakest
from .absorption import arrival
from .gate import refine
from .request import Request, ask, read_options


def stationary(
    model: Model,
    *,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    workers: Any = None,
    progress: bool = False,
) -> Distribution:
    """The long-run law, averaged over the period if there is one.

    For a model that ends, all of it lies on the ended states: `quasi_stationary` describes the time before.

    >>> import fadeout as fo
    >>> fo.stationary(fo.Chain([[-1, 1], [3, -3]])).probabilities
    array([0.75, 0.25])
    """
    request = read_options("stationary", model, rtol, digits, method, None, workers, progress)
    return ask(model, request, solve)


def solve(process: Process, request: Request) -> Distribution:
    return refine(process, request, _attempt)


def _attempt(process: Process) -> Distribution:
    rates, size, bits = process.rates, process.size, process.bits
    count, labels = rates.classes()
    found = arrival(process, "its stationary law")
    error, method, guarantee = found.error, found.method, found.guarantee
    entered = found.chances.support()
    roots, chances = found.roots[entered], found.chances[entered]
    reached = np.zeros(count, dtype=bool)
    reached[labels[roots]] = True
    others = reached[labels]
    others[roots] = False
    law = chances.scattered(size, roots)
    if others.any():
        visits = Vector.full(len(roots), 1, bits).scattered(size, roots)
        factor = rates.restrict(others).factor()
        visits[others] = factor.solve_left(rates.push(visits)[others])
        if len(roots) == 1:
            law, rounding = visits / visits.sum(), visits.sum_error
        else:
            law = visits * (law.group_sums(labels, count) / visits.group_sums(labels, count))[labels]
            rounding = int(np.bincount(labels).max()) * roundoff(bits)
        error = compound(error, 2 * factor.error, 2 * rates.product_error, rounding, 2 * roundoff(bits))
        method, guarantee = factor.method, weakest(guarantee, factor.guarantee)
    return Distribution(
        process.space, np.arange(size), law, error, method=method, guarantee=guarantee, ended=process.ended
    )
