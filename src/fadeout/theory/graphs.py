"""What theory says of SIS on any graph: a bound on the threshold, and the constant in a lifetime of exp(c_G N)."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from .. import _progress
from .._errors import AccuracyError, InputError
from .._exact import Number, positive
from .._precision import roundoff
from ..models.network import NetworkSIS
from ..results.estimate import Estimate, weakest

_FEW = 300  # nodes in a component that goes straight to elimination
_SIZES = 4  # the fit has three terms, and a fourth measures its bias


def threshold_bound(graph: Any, *, weight: Hashable | None = None) -> Estimate:
    """1 / lambda_1, for the largest eigenvalue of the graph's weights: a lower bound on the epidemic threshold.

    With beta / delta below it, SIS dies out in a time of order log N. It is infinite if no path returns to its
    start. Given a `NetworkSIS`, its own weights are used, and where its nodes have their own cure rates the
    bound is on beta itself.

    >>> import fadeout as fo, networkx as nx
    >>> f"{fo.theory.threshold_bound(nx.star_graph(100)):.9f}"
    '0.100000000'
    """
    from scipy.sparse import diags_array
    from scipy.sparse.csgraph import connected_components

    if not isinstance(model := graph, NetworkSIS):
        model = NetworkSIS(graph, beta=1, weight=weight)
    elif weight is not None:
        model = model.replace(weight=weight)
    matrix = model._arcs.matrix()
    if isinstance(model._delta, tuple):  # similar to the weights over their targets' cure rates
        matrix = (diags_array(model._cure**-0.5) @ matrix @ diags_array(model._cure**-0.5)).tocsr()
    count, labels = connected_components(matrix, connection="strong")
    ceilings = np.zeros(count)
    np.maximum.at(ceilings, labels, matrix.sum(axis=1))
    ceilings[np.bincount(labels) == 1] = 0
    best = None
    for label in np.argsort(-ceilings):
        if not ceilings[label] or (best is not None and ceilings[label] <= float(best.value)):
            break
        nodes = np.flatnonzero(labels == label)
        radius = _radius(matrix[nodes][:, nodes], symmetric=not model.directed)
        best = radius if best is None else max(best, radius)
    if best is None:
        return Estimate(math.inf, math.inf, math.inf, method="the graph has no cycle", guarantee="proved")
    if not best.error <= 1e-6:
        raise AccuracyError("The weights lie too far apart to give the largest eigenvalue to six digits.")
    return 1 / best


def _radius(matrix: Any, symmetric: bool) -> Estimate:
    """The largest eigenvalue of an irreducible matrix that is not negative."""
    scale = 2.0 ** math.frexp(matrix.data.max())[1]
    matrix = matrix / scale
    rounding = (int(np.diff(matrix.indptr).max()) + 8) * float(roundoff())
    sums = matrix.sum(axis=1)
    if sums.min() >= sums.max() * (1 - rounding):
        return Estimate._around(sums.max(), 2 * rounding, "equal row sums", "proved") * scale
    if len(sums) > _FEW and (found := _by_krylov(matrix, symmetric, rounding)) is not None:
        return found * scale
    # With c above every row sum, c - lambda_1 is the decay rate of the chain that exits at c less its row's sum.
    from ..engines.links import Links
    from ..questions.perron import least_rate

    matrix.sort_indices()
    top = float(sums.max())
    rate = least_rate(Links(matrix.indptr, matrix.indices, matrix.data, top - sums).simplest())
    return (Estimate._around(top, 2 * rounding, rate.method, "proved") - rate) * scale


def _by_krylov(matrix: Any, symmetric: bool, rounding: float) -> Estimate | None:
    """None where it is slow, as on a long thin graph, which is quick to eliminate."""
    from scipy.sparse.linalg import ArpackError, eigs, eigsh

    solver, which = (eigsh, "LA") if symmetric else (eigs, "LR")
    try:
        values, vectors = solver(matrix, 1, which=which, v0=np.ones(matrix.shape[0]), tol=1e-14, maxiter=200)
    except ArpackError:
        return None
    value, x = float(values[0].real), np.abs(vectors[:, 0])  # an eigenvector's sign is arbitrary
    if symmetric:
        error = np.linalg.norm(matrix @ x - value * x) / value + rounding
        return Estimate._around(value, float(error), "Lanczos", "estimated") if error < 1e-9 else None
    for _ in range(300):  # these steps mend the small entries, which the bounds of Collatz and Wielandt need
        product = matrix @ x
        if x.min() > 0 and (error := np.abs(product / x / value - 1).max() + rounding) < 1e-10:
            return Estimate._around(value, float(error), "Arnoldi", "proved")
        x = (x + product / value) / 2
    return None


def lifetime_constant(
    graphs: Iterable[Any],
    *,
    beta: Number | Callable[[Any], Number] | None = None,
    r0: Number | None = None,
    weight: Hashable | None = None,
    rtol: Any = None,
    method: str | None = None,
    rng: Any = None,
    workers: Any = None,
    progress: bool = False,
) -> Estimate:
    """c_G, where SIS on a family of graphs with N nodes lasts about exp(c_G N) cure times.

    Give `beta` (a number, or a function of the graph), or `r0` for beta = r0 / lambda_1 on each graph. The family
    needs four sizes or more; several graphs of one size are a sample. The other options go to `decay_rate`.

    It fits -ln(decay rate) = c_G N + a ln N + b. The interval holds the rates' own errors, the scatter about
    the fit, and twice the change that a term in 1 / N makes. It cannot see behaviour beyond the sizes given.

    >>> import fadeout as fo, networkx as nx
    >>> cliques = [nx.complete_graph(n) for n in (50, 100, 150, 200)]
    >>> f"{fo.theory.lifetime_constant(cliques, r0=3):.3f}"  # ln 3 + 1/3 - 1 = 0.4319
    '0.432'
    """
    from ..questions.decay_rate import decay_rate

    if (beta is None) == (r0 is None):
        raise InputError("Give beta or r0, and not both: r0 is beta times the graph's largest eigenvalue.")
    if hasattr(graphs, "adjacency") or not isinstance(graphs, Iterable):
        raise InputError("lifetime_constant needs a family: give a list of graphs of growing size.")
    models = [_member(graph, beta, r0, weight) for graph in graphs]
    sizes = np.array([len(model.nodes) for model in models], dtype=float)
    if (distinct := len(set(sizes))) < _SIZES:
        raise InputError(f"The family has {distinct} different sizes: give {_SIZES} or more.")
    rates = []
    with _progress.reporting(progress), _progress.task("Solving each graph", len(models)) as advance:
        for model, stream in zip(models, np.random.default_rng(rng).spawn(len(models)), strict=True):
            rates.append(decay_rate(model, rtol=rtol, method=method, rng=stream, workers=workers))
            advance(1)
    value, radius = _slope(sizes, rates)
    guarantee = weakest("estimated", *(rate.guarantee for rate in rates))
    how = f"a fit to {len(models)} graphs of {sizes.min():.0f} to {sizes.max():.0f} nodes"
    return Estimate(value, value - radius, value + radius, method=how, guarantee=guarantee)


def _member(graph: Any, beta: Any, r0: Number | None, weight: Hashable | None) -> NetworkSIS:
    if r0 is None:
        return NetworkSIS(graph, beta=beta(graph) if callable(beta) else beta, weight=weight)
    model = NetworkSIS(graph, beta=1, weight=weight)
    if (bound := threshold_bound(model)) == math.inf:
        raise InputError(f"The graph of {len(model.nodes)} nodes has no cycle, so r0 is always 0: give beta.")
    return model.replace(beta=float(bound * positive(r0, "r0")))


def _slope(sizes: np.ndarray, rates: list[Estimate]) -> tuple[float, float]:
    """c_G and the half-width of its interval."""
    from scipy.special import stdtrit

    logs = np.array([-float(rate.log()) for rate in rates])
    x = sizes / sizes.max()
    terms = np.c_[x, np.log(x), np.ones(len(x)), 1 / x]
    fit, finer = np.linalg.pinv(terms[:, :3]), np.linalg.pinv(terms)
    freedom = len(x) - 3
    scatter = np.linalg.norm(logs - terms[:, :3] @ (fit @ logs)) / math.sqrt(freedom)
    own = np.linalg.norm(fit[0] * [float(rate.error) for rate in rates])
    noise = max(own, stdtrit(freedom, 0.975) * scatter * np.linalg.norm(fit[0]))
    bias = 2 * abs((fit[0] - finer[0]) @ logs)
    return float(fit[0] @ logs / sizes.max()), float((noise + bias) / sizes.max())
