"""The law given survival, in the long run.

On one class it is the left eigenvector u. On a reducible chain it is the leading term of start (A - s)^-1 as s rises
to the decay rate. Each slowest class on a path raises the order of that pole by one, so a state's depth, the most
slowest classes on a path to it, is its order, and the deepest states hold the law. A slowest class that receives the
flow f holds (f . v) / (u . v) u, with v its right eigenvector. The other states of its depth follow by a shifted solve.
"""

from typing import Any

import numpy as np

from .._errors import InputError
from .._precision import DOUBLE, Real, compound, real, roundoff
from ..engines.seam import Rates, Singular
from ..engines.vector import Vector
from ..models.base import Model
from ..models.process import Process
from ..results.distribution import Distribution
from ..results.estimate import Estimate, Guarantee, weakest
from .arnoldi import METHODS, arnoldi_law
from .classes import Slowest, dying, slowest
from .gate import Unresolved, refine
from .perron import eigenpair
from .request import Request, ask, read_options

_TIE_BITS = 256  # rates that agree this far are taken as equal,
_TIE_STATES = 500  # and so are identical doubles on a chain with more states than this


def quasi_stationary(
    model: Model,
    *,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    rng: Any = None,
    workers: Any = None,
    progress: bool = False,
) -> Distribution:
    """The long-run law on the living states, given that the process has not ended, with its `decay_rate`.

    Where it depends on the start, it is the one reached from the model's. It is averaged over the period,
    if there is one.

    >>> import fadeout as fo
    >>> law = fo.quasi_stationary(fo.SIS(1000, r0=2))
    >>> f"{law.mean():.6f} infected, decaying at {law.decay_rate:.6e}"
    '498.993923 infected, decaying at 8.228860e-84'
    """
    request = read_options("quasi_stationary", model, rtol, digits, method, rng, workers, progress, methods=METHODS)
    return ask(model, request, solve)


def solve(process: Process, request: Request) -> Distribution:
    if request.method == "arnoldi":
        return arnoldi_law(process, request)
    return refine(process, request, _attempt)


def _attempt(process: Process) -> Distribution:
    living = dying(process)
    if process.stay is not None and living.classes()[0] == living.size and not (process.stay[process.alive] != 0).any():
        raise InputError("This chain surely ends within a fixed number of steps: ask transient instead.")
    if living.classes()[0] == 1:
        pair = eigenpair(living)
        rate, law, error, guarantee = pair.rate, pair.vector, pair.error, pair.rate.guarantee
    else:
        limit = _Limit(process, slowest(living))
        rate, law, error, guarantee = limit.rate, limit.law, limit.error, limit.guarantee
    indices = np.flatnonzero(~process.ended)
    if len(indices) > len(law):
        law = law.scattered(len(indices), process.alive[indices])
    return Distribution(process.space, indices, law, error, method=rate.method, guarantee=guarantee, decay_rate=rate)


class _Limit:
    """The law of a reducible chain, built depth by depth, and the error gathered on the way."""

    def __init__(self, process: Process, found: Slowest) -> None:
        self.rates, self.slow, self.rate = process.living, found.states, found.rate
        self.labels = self.rates.classes()[1]
        self.error: Real = real(0)
        self.guarantee: Guarantee = found.rate.guarantee
        names = np.unique(self.labels[self.slow])
        if len(names) > 1:
            small = process.size <= _TIE_STATES and process.precise is not None
            if process.bits < _TIE_BITS and (small or (process.bits == DOUBLE and not found.alike)):
                raise Unresolved("Several classes of states decay at rates too close to tell apart")
            self.guarantee = weakest(self.guarantee, "estimated")
        last = self.labels == names[0]
        if process.start is None and not self.rates.reachable(last, backwards=True).all():
            process.need_start("This chain is reducible, and its quasi-stationary law")
        depth = self.rates.reachable(last).astype(int) if len(names) == 1 else _depths(self.rates, self.slow)
        law = self._descend(process, depth)
        self.error = compound(self.error, self.error, law.sum_error, 2 * roundoff(law.bits))
        self.law = law / law.sum()

    def _descend(self, process: Process, depth: np.ndarray) -> Vector:
        # Whatever comes before a depth with a single slowest class only scales the law.
        one_each = np.unique(self.labels[self.slow], return_index=True)[1]
        single = np.flatnonzero(np.bincount(depth[self.slow][one_each]) == 1)
        if len(single):
            first = int(single[-1])
            seed = self.slow & (depth == first)
            pair = eigenpair(self.rates.restrict(seed))
            self._note(pair.error, pair.rate.guarantee)
            held = pair.vector.scattered(self.rates.size, seed)
        else:
            start, first = process.need_start("The quasi-stationary law"), 1
            self._note(start.error(process.bits), start.guarantee)
            law = start.vector(process.size, process.bits)[process.alive]
            held = self._held(law + self._flow(self._passing(law, depth == 0)), depth == 1)
        for level in range(first, depth.max() + 1):
            law = held + self._passing(self._flow(held), (depth == level) & ~self.slow)
            held = self._held(self._flow(law), depth == level + 1)
        return law

    def _note(self, error: Real, guarantee: Guarantee = "proved") -> None:
        self.error = compound(self.error, error, 2 * roundoff(self.rates.bits))
        self.guarantee = weakest(self.guarantee, guarantee)

    def _flow(self, law: Vector) -> Vector:
        self._note(self.rates.product_error)
        return self.rates.push(law)

    def _held(self, flow: Vector, level: np.ndarray) -> Vector:
        """What the slowest classes of `level` hold of the flow into them. A lone state holds it all."""
        held, here = Vector.full(len(flow), 0, flow.bits), level & self.slow
        held[here] = flow[here]
        worst = real(0)
        for name in np.flatnonzero(np.bincount(self.labels[here]) > 1):
            members = self.labels == name
            block = self.rates.restrict(members)
            u, v = eigenpair(block, "left"), eigenpair(block, "right")
            held[members] = u.vector * (flow[members].dot(v.vector) / u.vector.dot(v.vector))
            worst = max(worst, 2 * compound(u.error, v.error, u.vector.sum_error))
        self._note(worst)
        return held

    def _passing(self, flow: Vector, faster: np.ndarray) -> Vector:
        """What the states `faster`, none of them slowest, hold of the flow into them."""
        if not faster.any():
            return Vector.full(len(flow), 0, flow.bits)
        y, error, guarantee = _solve_at(self.rates.restrict(faster), self.rate, flow[faster])
        self._note(error, guarantee)
        return y.scattered(len(flow), faster)


def _solve_at(rates: Rates, rate: Estimate, x: Vector) -> tuple[Vector, Real, Guarantee]:
    """x (A - rate)^-1 and its error. A second solve, its derivative, bounds the effect of the rate's own error."""
    try:
        factor = rates.factor(-real(rate.value, rates.bits))
    except Singular:
        raise Unresolved("Two classes of states decay at rates too close to tell apart") from None
    y = factor.solve_left(x)
    slope = factor.solve_left(y).ratio_range(y)[1] * rate.value
    return y, compound(factor.error, slope * compound(rate.error, factor.error)), factor.guarantee


def _depths(rates: Rates, slow: np.ndarray) -> np.ndarray:
    """For each state, the most slowest classes on a path that ends there."""
    count, labels = rates.classes()
    links = rates.links()
    sources, targets = labels[links.sources()], labels[links.indices]
    order = np.flatnonzero(sources != targets)
    order = order[np.argsort(-sources[order], kind="stable")]
    own = (np.bincount(labels[slow], minlength=count) > 0).astype(int).tolist()
    depth = own.copy()
    for source, target in zip(sources[order].tolist(), targets[order].tolist(), strict=True):
        depth[target] = max(depth[target], depth[source] + own[target])
    return np.array(depth)[labels]
