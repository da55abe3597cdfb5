"""The decay rate and the quasi-stationary law, from the slowest strong component. Tolerances are on logarithms."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ..._errors import AccuracyError
from ..._precision import Real
from ...engines.vector import Vector
from ...models.network import NetworkSIS
from ...results.estimate import Estimate
from ...results.network_law import NetworkLaw
from ...results.sampling import RISK
from ..classes import least_of
from ..network.decay import components
from ..simulate import infection_matrix
from .pool import Pool, birth_death_rate
from .study import Effort, Study

_ROUGH = 0.25  # the tolerance at which components are first compared
_LOOKS = 4  # a family lasts long enough to forget its state at least so many times


@dataclass
class _Rival:
    """A strong component that may be the slowest. It stands for `copies` that are the same."""

    nodes: np.ndarray
    study: Study
    copies: int = 1
    rate: Estimate = field(init=False)

    def refine(self, tolerance: float, risk: float = RISK) -> None:
        pool = self.study.refine(tolerance, lambda pool: pool.radius(pool.rate, risk))
        self.rate = self.study.estimate(pool.rate[0], pool.radius(pool.rate, risk))


def decay_rate(model: NetworkSIS, tolerance: float, effort: Effort) -> Estimate:
    return least_of([rival.rate for rival in _slowest(model, tolerance, effort)])


def quasi_stationary(model: NetworkSIS, tolerance: float, effort: Effort) -> NetworkLaw:
    rivals = _slowest(model, tolerance, effort)
    if len(rivals) > 1 or rivals[0].copies > 1:
        raise AccuracyError(
            "Several components of this network die out about as slowly as each other, and simulation cannot "
            "tell which lasts: ask about one of them, with start= inside it or as a graph of its own."
        )
    nodes, study = model._downstream(rivals[0].nodes), rivals[0].study
    if len(nodes) > len(rivals[0].nodes):
        study = Study(infection_matrix(model)[nodes][:, nodes], model._cure[nodes], effort)

    def errors(pool: Pool) -> tuple[float, float, np.ndarray]:
        """Of the rate, of the law in total variation, and of each node's chance."""
        counts, chances = pool.law.radii, pool.chances.radii
        unseen = 3 / (_LOOKS * pool.families)  # what no family came upon
        return (
            pool.radius(pool.rate, RISK),
            counts.sum() / 2 + unseen * (not pool.law.values[1:].all()),
            chances + unseen * (chances == 0),
        )

    study.for_law = True
    pool = study.refine(tolerance, lambda pool: float(np.max(np.hstack(errors(pool)))))
    radius, variation, radii = errors(pool)
    counts, chances = np.zeros(len(model.nodes) + 1), np.zeros((2, len(model.nodes)))
    counts[: len(nodes) + 1], chances[:, nodes] = pool.law.values, (pool.chances.values, radii)
    logs, spreads = pool.moments.values, pool.moments.radii
    moments = None  # where only one count was seen
    if np.isfinite(spreads).all():
        moments = study.estimate(logs[0], spreads[0]), study.estimate(logs[1], spreads[1])
    return NetworkLaw(
        model.nodes,
        Vector.of(counts),
        Vector.of(chances[0]),
        float(variation),
        method=study.method,
        guarantee="statistical",
        entrywise=False,
        decay_rate=study.estimate(pool.rate[0], radius),
        chance_errors=chances[1],
        moments=moments,
    )


def _slowest(model: NetworkSIS, tolerance: float, effort: Effort) -> list[_Rival]:
    """The components whose decay rates cannot be told from the least."""
    parts, links, cure = components(model, model._exposed, "strong"), infection_matrix(model), model._cure
    alone = sorted((part for part in parts if len(part) == 1), key=lambda part: cure[part[0]])
    parts = [part for part in parts if len(part) > 1] + alone[:2]
    blocks = [(part, links[part][:, part]) for part in parts]
    floors = [rate_floor(block, cure[part]) for part, block in blocks] if len(parts) > 1 else [0]

    known: dict[Any, _Rival] = {}
    ceiling = math.inf
    for floor, (part, block) in sorted(zip(floors, blocks, strict=True), key=lambda pair: pair[0]):
        if floor > ceiling:
            break
        key = tuple(array.tobytes() for array in (block.indptr, block.indices, block.data, cure[part]))
        if key in known:
            known[key].copies += 1
            continue
        rival = known[key] = _Rival(part, Study(block, cure[part], effort))
        rival.refine(tolerance if len(parts) == 1 else max(tolerance, _ROUGH))
        ceiling = min(ceiling, rival.rate.upper * (1 + rival.rate.error))
    rivals = [rival for rival in known.values() if rival.rate.lower / (1 + rival.rate.error) <= ceiling]
    for rival in rivals:  # the least of several estimates tends to be too low, so they share the risk
        rival.refine(tolerance, RISK / len(rivals))
    ceiling = min(rival.rate.upper for rival in rivals)
    return [rival for rival in rivals if rival.rate.lower <= ceiling]


def rate_floor(links: Any, cure: np.ndarray) -> Real:
    """A lower bound on the decay rate: that of the count's fastest way up and slowest way down."""
    giving, taking = (np.cumsum(np.sort(links.sum(axis=axis))[::-1])[:-1] for axis in (1, 0))
    return _chain_rate(np.minimum(giving, taking[::-1]).tobytes(), np.cumsum(np.sort(cure)).tobytes())


@lru_cache(maxsize=256)
def _chain_rate(up: bytes, down: bytes) -> Real:
    return birth_death_rate(np.frombuffer(up), np.frombuffer(down)).lower
