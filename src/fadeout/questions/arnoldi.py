"""The decay rate and the quasi-stationary law by Pollett and Stewart's iterative Arnoldi method.

It needs only products with the generator, but it subtracts, so its error is absolute: a rate far below the
rounding of the fastest state is lost. Let x be the computed law and dx its error. For any vector v, the quotient
x A v / x v is off from the rate by exactly dx (A v - rate v) / x v. With v = 1 the quotient is the flow through the
exits. Where that is too rough, v is the right eigenvector, found in the same way. dx is estimated from a second run,
with a nudged start. It also ends elsewhere if another slow mode hides below the residual.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NoReturn

import numpy as np

from .. import _progress
from .._errors import AccuracyError
from .._limits import Limit, require_memory
from .._precision import Real, real
from ..engines.krylov import restarts
from ..engines.links import Links
from ..engines.vector import Vector
from ..models.process import Process
from ..results.distribution import Distribution
from ..results.estimate import Estimate
from .classes import dying
from .gate import check
from .request import Request

RESTARTS = Limit("FADEOUT_MAX_RESTARTS", 5000, "restarts")

METHODS = ("elimination", "sweeps", "arnoldi")  # those of the two questions that this module serves
VECTORS = 20
_MARGIN = 30  # on the difference between the two runs
_PATIENCE = 8  # restarts at rounding level that bring no better residual
_NUDGE = 1e-7  # added at random to each entry of the law, to start the second run
_AIM = 1e-9
_UNIT = 2.0**-53
_REMEDY = "Leave out method= for the default, elimination, which keeps its relative accuracy at any magnitude"


def arnoldi_rate(process: Process, request: Request) -> Estimate:
    return check(_Runs(process, request).rate, request, _REMEDY)


def arnoldi_law(process: Process, request: Request) -> Distribution:
    runs = _Runs(process, request)
    # Entries far below the rounding of the largest come out with either sign. They are 0, and in the error.
    kept = np.maximum(runs.x, 0)
    error = runs.doubt.sum() + 2 * (kept - runs.x).sum()
    indices = np.flatnonzero(~process.ended)
    weights = Vector.of(kept / kept.sum()).scattered(len(indices), process.alive[indices])
    credit: dict[str, Any] = {"method": runs.rate.method, "guarantee": "estimated", "entrywise": False}
    law = Distribution(process.space, indices, weights, real(error), decay_rate=runs.rate, **credit)
    return check(law, request, _REMEDY)


def generator(links: Links) -> Any:
    """-A as a SciPy matrix, with its diagonal rounded."""
    from scipy.sparse import diags_array

    if math.isinf(links.rounding):
        _fail("Arnoldi's method works in doubles, and this model's rates are outside their range")
    return (links._pattern() - diags_array(links.totals().floats())).tocsr()


class _Runs:
    """The law `x`, the estimate `doubt` of each entry's error, and the `rate`."""

    def __init__(self, process: Process, request: Request) -> None:
        from .simulate import seeds_of

        links = dying(process).links()
        if links.classes()[0] > 1:
            process.need_start("This chain is reducible, and its decay rate")
        self.vectors, size = request.details.get("vectors", VECTORS), links.size
        require_memory(8 * size * (min(self.vectors, size) + 20), "Arnoldi's method")
        self.rng = np.random.default_rng(0 if request.rng is None else seeds_of(request.rng))
        matrix = generator(links)
        self.unit = 2.0 ** math.frexp(-matrix.diagonal().min())[1]  # keeps the norms inside the range of a double
        matrix /= self.unit
        transposed = matrix.T.tocsr()
        with _progress.task("Restarting Arnoldi's method") as advance:
            self.x = self._run(transposed, np.ones(size), advance)
            # The residual cannot tell the rate from any other within rounding of the flow through the law.
            self.rounding = (4 + links.rounding) * _UNIT
            floor = self.rounding * self.unit * (np.abs(self.x) @ -matrix.diagonal())
            if not self.x @ links.exits > floor:
                _fail(f"The decay rate is lost in the rounding of Arnoldi's method, which is about {floor:.0e}")
            apart = np.abs(self.x - self._run(transposed, self.x + _NUDGE * self.rng.standard_normal(size), advance))
            if apart.sum() > _NUDGE / 10**4:  # some of the nudge may have stayed, so only a fresh start can tell
                apart += np.abs(self.x - self._run(transposed, self.rng.standard_normal(size), advance))
            self.doubt = _MARGIN * (apart + self.rounding * np.abs(self.x))
            self.rate, aim = self._quotient(links, np.ones(size)), min(request.tolerance, _AIM)
            if self.rate.error > aim:
                for step, v in enumerate(self._improving(matrix, np.ones(size), advance)):
                    if not step % 8 and self._sharpen(links, v) <= aim:
                        return
                self._sharpen(links, v)

    def _improving(self, matrix: Any, first: np.ndarray, advance: Callable[[float], None]) -> Iterator[np.ndarray]:
        """Each iterate with a better residual than the last, until that is at rounding level and stays there."""
        least, idle = math.inf, 0
        for x, residual in islice(restarts(matrix.__matmul__, first, self.vectors, self.rng), RESTARTS.value):
            advance(1)
            idle = 0 if residual < 0.9 * least else idle + 1
            if residual < least:
                least = residual
                yield x
            if least <= 64 * _UNIT and idle >= _PATIENCE:
                return
        _fail(f"Arnoldi's method did not converge. {RESTARTS.remedy[:-1]}")

    def _run(self, matrix: Any, first: np.ndarray, advance: Callable[[float], None]) -> np.ndarray:
        """The best iterate, scaled to add up to 1."""
        best = deque(self._improving(matrix, first, advance), maxlen=1)[0]
        if not abs(total := best.sum()) > 0.5:  # a unit vector of one sign adds up to 1 or more
            _fail("Arnoldi's method settled on a vector that is not the slowest mode")
        return best / total

    def _sharpen(self, links: Links, v: np.ndarray) -> Real:
        if weight := self.x @ v:
            self.rate = min(self.rate, self._quotient(links, v / weight), key=lambda rate: rate.error)
        return self.rate.error

    def _quotient(self, links: Links, v: np.ndarray) -> Estimate:
        sources, size = links.sources(), links.size
        drops = links.values * (v[sources] - v[links.indices])  # in this form a flat v loses nothing
        image = np.bincount(sources, drops, size) + links.exits * v
        terms = np.bincount(sources, np.abs(drops), size) + links.exits * np.abs(v)
        weight = math.fsum(self.x * v)
        rate = math.fsum(self.x * image) / weight
        rounded = (self.rounding + float(links.product_error)) * (np.abs(self.x) @ (terms + abs(rate * v)))
        radius = (self.doubt @ np.abs(image - rate * v) + rounded) / weight
        method = f"iterative Arnoldi with {self.vectors} vectors"
        return Estimate(rate, real(rate) - radius, real(rate) + radius, method=method, guarantee="estimated")


def _fail(reason: str) -> NoReturn:
    raise AccuracyError(f"{reason}. {_REMEDY}.")
