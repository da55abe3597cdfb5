"""The decay rate and the quasi-stationary law of a network, by its strong components.

A strong component is not affected by those that it infects, and outlives those that infect it only at its own rate.
So the decay rate is the least of the components' own. The law lies on the slowest component and the nodes that it
leads to. Where several are as slow, it depends on the start.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ... import _progress
from ..._errors import InputError
from ..._precision import DOUBLE, compound, real, roundoff
from ...models.lumping import Lumping
from ...models.network import NetworkSIS
from ...results.estimate import Estimate
from ...results.full_law import FullLaw
from ...results.network_law import NetworkLaw
from .. import decay_rate
from ..classes import least_of
from ..request import Request
from .exact import Solve, exactly, masks_allowed, require_fit, started, translated
from .masks import MaskQuestions


@dataclass(frozen=True)
class SlowestParts:
    """The decay rate, and the nodes of each strong component whose own cannot be told from it."""

    rate: Estimate
    parts: list[np.ndarray]


def components(model: NetworkSIS, nodes: np.ndarray, connection: str) -> list[np.ndarray]:
    """The "strong" or "weak" components of the graph on `nodes`."""
    from scipy.sparse.csgraph import connected_components

    labels = np.arange(len(nodes))
    if model.beta:
        matrix = model._arcs.matrix()
        matrix = matrix if len(nodes) == len(model.nodes) else matrix[nodes][:, nodes]
        labels = connected_components(matrix, connection=connection)[1]
    return np.split(nodes[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])


def slowest_parts(model: NetworkSIS, parts: list[np.ndarray], request: Request) -> SlowestParts:
    """Among the strong components `parts`."""
    lumpings = []
    for part in sorted((part for part in parts if len(part) > 1), key=len, reverse=True):
        lumpings.append(Lumping(model, part))
        require_fit(lumpings[-1], masks_allowed(request))
    known: dict[Any, Estimate] = {}
    found = []
    with _progress.task("Solving each component", len(lumpings)) as advance:
        for lumping in lumpings:
            if (signature := lumping.signature) not in known:
                known[signature] = _own_rate(model, lumping, request)
            found.append((known[signature], lumping.nodes))
            advance(1)
    if alone := [part for part in parts if len(part) == 1]:
        least = min(model._exact_cure[part[0]] for part in alone)
        bits = max(DOUBLE, (request.rtol or 1).denominator.bit_length())
        rate = Estimate._around(real(least, bits), roundoff(bits + 32), "a lone node's cure rate", "proved")
        found += [(rate, part) for part in alone if model._exact_cure[part[0]] == least]
    best = least_of(list({id(rate): rate for rate, _ in found}.values()))
    return SlowestParts(best, [part for rate, part in found if rate.lower <= best.upper])


def _own_rate(model: NetworkSIS, lumping: Lumping, request: Request) -> Estimate:
    def on_chain() -> Estimate:
        return translated(decay_rate.solve(lumping.process(), request), model, lumping)

    return exactly(lumping, request, on_chain, MaskQuestions(model, lumping, request).decay_rate)


def quasi_stationary(model: NetworkSIS, request: Request, solve: Solve) -> NetworkLaw:
    parts = components(model, model._exposed, "strong")
    if len(parts) == 1:
        return _led_by(model, parts[0], request, solve)
    slowest = slowest_parts(model, parts, request)
    if len(slowest.parts) == 1:
        return _led_by(model, slowest.parts[0], request, solve, slowest.rate.upper)
    if model._full_start is not None:
        return _from_start(model, Lumping(model, model._exposed, model._full_start.colours()), request, solve)
    leaders = {int(part[0]) for part in slowest.parts}
    rivals = [part for part in components(model, model._exposed, "weak") if not leaders.isdisjoint(part.tolist())]
    copies = [Lumping(model, part, model._infected) for part in rivals]
    for lumping in copies:
        require_fit(lumping, masks_allowed(request))
    if len({(lumping.signature, int(lumping.start(model).indices[0])) for lumping in copies}) > 1:
        return _from_start(model, Lumping(model, np.sort(np.concatenate(rivals)), model._infected), request, solve)
    if len(slowest.parts) == len(rivals) and not model.directed:
        return _shared(_led_by(model, rivals[0], request, solve), copies)
    return _shared(_from_start(model, copies[0], request, solve), copies)


def _led_by(model: NetworkSIS, part: np.ndarray, request: Request, solve: Solve, ceiling: Any = np.inf) -> NetworkLaw:
    """The law where the strong component `part` is the slowest."""
    lumping = Lumping(model, model._downstream(part))
    on_masks = partial(MaskQuestions(model, lumping, request).quasi_stationary, ceiling)
    return exactly(lumping, request, lambda: translated(solve(lumping.process(), request), model, lumping), on_masks)


def _from_start(model: NetworkSIS, lumping: Lumping, request: Request, solve: Solve) -> NetworkLaw:
    return exactly(lumping, request, lambda: translated(solve(started(model, lumping), request), model, lumping), None)


def _shared(law: NetworkLaw, copies: list[Lumping]) -> NetworkLaw:
    """The law in which the survivor is equally likely to be any of the `copies`, from that of the first."""
    if len(copies) == 1:
        return law
    if law._full is None:
        raise InputError(f"Several components are as slow as each other: {law.method} cannot share the law out.")
    piece = law._full.pieces[0].scaled(1 / real(len(copies), law._weights.bits))
    first, pieces = np.concatenate(copies[0].groups), []
    for lumping in copies:
        image = dict(zip(first.tolist(), np.concatenate(lumping.groups).tolist(), strict=True))
        groups = tuple(np.array([image[node] for node in group.tolist()]) for group in piece.groups)
        pieces.append(replace(piece, groups=groups))
    error = compound(law._error, 2 * roundoff(piece.bits))
    facts: dict[str, Any] = {"method": law.method, "guarantee": law.guarantee, "decay_rate": law._decay_rate}
    return NetworkLaw._of(FullLaw(law._nodes, tuple(pieces)), error, **facts)
