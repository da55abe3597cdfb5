"""How a network's decay rate changes with each node's cure rate and each link's rate.

SIS is its own dual: the right eigenvector at a set of nodes is the chance that it meets Y, drawn from the
quasi-stationary law of the graph with its links turned round. With X drawn from the graph's own law,

    d rate / d delta_i = P(X and Y share just i) / P(they meet),
    d rate / d beta_ji = -P(j in X, i in Y, and they are disjoint) / P(they meet).

These are sums of positive terms, where the usual differences of the right eigenvector would cancel.
"""

from dataclasses import dataclass, replace

import numpy as np

from ... import _progress
from ..._errors import AccuracyError, InputError
from ..._precision import compound, real, roundoff
from ...engines.vector import Vector
from ...models.lumping import Lumping
from ...models.network import NetworkSIS
from ...results.estimate import Estimate, Guarantee, weakest
from ...results.full_law import Piece
from ...results.network_law import NetworkLaw
from .. import quasi_stationary
from ..request import Request
from .decay import components, slowest_parts
from .exact import TooLarge, exactly, translated
from .masks import MaskQuestions
from .overlaps import overlaps
from .route import refusal, require_sense


@dataclass(frozen=True)
class Elasticities:
    """d ln(`rate`) / d ln of each node's `cure` rate, and of the rate of each of the model's `arcs`.

    `error` is relative, for each entry. Components that are equally slow share the derivative equally.
    """

    rate: Estimate
    cure: np.ndarray
    arcs: np.ndarray
    error: float
    method: str
    guarantee: Guarantee


def elasticities(model: NetworkSIS, request: Request) -> Elasticities:
    require_sense(model, "sensitivity")
    request = replace(request, question="sensitivity")
    if request.method == "splitting":
        raise InputError("sensitivity needs an exact method: leave method out.")
    cure, arcs = np.zeros(len(model.nodes)), np.zeros(len(model._arcs.targets))
    try:
        with _progress.reporting(request.progress):
            parts, rate = components(model, model._exposed, "strong"), None
            if len(parts) > 1 or len(parts[0]) == 1:
                slowest = slowest_parts(model, parts, request)
                parts, rate = slowest.parts, slowest.rate
            found = [_fill(model, Lumping(model, part), request, cure, arcs) for part in parts if len(part) > 1]
    except TooLarge as reason:
        raise refusal(model, request, reason) from None
    cure[[part[0] for part in parts if len(part) == 1]] = 1
    rate = rate or found[0][0]
    error = float(max((each[1] for each in found), default=0) + 2 * roundoff())
    totals = [cure[part].sum() for part in parts]
    if max(totals) > min(totals) * (1 + 4 * error + 1e-13):
        raise InputError(
            "Two components are equally slow and respond differently, so the decay rate has a kink here "
            "and no derivative: ask for each component by itself."
        )
    guarantee = weakest(rate.guarantee, *(each[2] for each in found))
    return Elasticities(rate, cure / len(parts), arcs / len(parts), error, rate.method, guarantee)


def _law(model: NetworkSIS, lumping: Lumping, request: Request, backwards: bool) -> NetworkLaw:
    def on_chain() -> NetworkLaw:
        return translated(quasi_stationary.solve(lumping.process(backwards=backwards), request), model, lumping)

    return exactly(lumping, request, on_chain, MaskQuestions(model, lumping, request, backwards).quasi_stationary)


def _fill(
    model: NetworkSIS, lumping: Lumping, request: Request, cure: np.ndarray, arcs: np.ndarray
) -> tuple[Estimate, float, Guarantee]:
    """Write the entries of one strong component. Returns its rate, and their error and guarantee."""
    if request.rtol is not None:  # both laws' errors are magnified where the sets seldom meet
        request = replace(request, rtol=request.rtol / (8 * len(lumping.nodes)))
    laws = [_law(model, lumping, request, False)]
    laws.append(_law(model, lumping, request, True) if model.directed else laws[0])
    pieces = [law._full.pieces[0] for law in laws if law._full is not None]
    if len(pieces) < 2:
        raise InputError(f"sensitivity cannot use the method {request.method!r}: leave method out.")
    groups = max((piece.groups for piece in pieces), key=len)
    x, y = (piece if len(piece.groups) == len(groups) else Piece.of(groups, piece.spread(groups)) for piece in pieces)
    rate = laws[0].decay_rate
    sums = overlaps(x, y, in_doubles=rate > 1e-200 * model._cure[lumping.nodes].max())
    each = compound(laws[0]._error, laws[1]._error, sums.rounding)
    if not (meeting := 1 - sums.apart) > 2 * each:
        raise AccuracyError("The sensitivities are lost in the error of the quasi-stationary law: give a smaller rtol.")
    scale = 1 / (meeting * real(rate.value))
    home = np.zeros(len(model.nodes), dtype=np.int64)
    for index, group in enumerate(groups):
        home[group] = index
        cure[group] = float(sums.single[index] * real(model._exact_cure[group[0]]) * scale)
    facing = Vector.of_numbers(each for row in sums.facing for each in row) * (scale * real(model.beta))
    pairs = home[lumping.nodes[lumping.sources]] * len(groups) + home[lumping.nodes[lumping.targets]]
    arcs[lumping.arcs] = -(facing[pairs] * model._arcs.weights[lumping.arcs]).floats()
    error = compound(each, each * sums.apart / meeting, rate.error, 6 * roundoff())
    return rate, float(error), weakest(*(law.guarantee for law in laws))
