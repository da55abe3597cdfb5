"""The mean extinction time. Tolerances are on logarithms.

An epidemic that dies out soon is simulated to its end. For the others, duality serves any start: the chance
that an epidemic begun in A is alive at time t is the chance that, with every link reversed, one begun
everywhere has a node of A infected at t. So one study from the top gives both the time watched and its tail.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...engines.simulation.contagion import weave
from ...engines.simulation.dice import seeded
from ...engines.simulation.journal import Rule
from ...engines.simulation.runs import NetworkRuns
from ...engines.simulation.schedule import FORGETTING
from ...models.network import NetworkSIS
from ...results.estimate import Estimate
from ...results.sampling import RISK, mean_of
from ..network.decay import components
from ..simulate import Draw, infection_matrix, network_starts, run_all
from .decay import rate_floor
from .pool import Pool
from .study import Effort, Study

_PROBES = 8
_ROUGH = 0.25


class _Part:
    """The epidemic on some of the nodes, which no link joins to the rest."""

    def __init__(self, model: NetworkSIS, links: Any, nodes: np.ndarray, effort: Effort) -> None:
        self.links, self.cure, self.effort = links[nodes][:, nodes], model._cure[nodes], effort
        self.draw: Draw = network_starts(model, nodes)
        self.from_the_top = model._infected is not None and bool(model._infected[nodes].all())
        self.longest = self._probe()

    def _probe(self) -> float | None:
        """About the longest that any start lasts, if that is short enough for plain simulation."""
        size, longest = len(self.cure), 0.0
        self.runner = NetworkRuns(weave(self.links, self.cure), True)
        rule = Rule(math.inf, max(20_000, 100 * size), True, np.empty(0))
        for seed in self.effort.seeds.spawn(_PROBES):
            record = self.runner.run(np.ones((1, size), dtype=bool), rule, seeded(seed))
            self.effort.spend(float(record.events[0]))
            if not record.ended[0]:
                return None
            longest = max(longest, float(record.durations[0]))
        self.cost = float(record.events[0]) if self.from_the_top else 1.0
        return longest

    def simulated(self, tolerance: float) -> Estimate:
        assert self.longest is not None
        effort, times, more = self.effort, np.empty(0), 100
        while True:
            effort.require(more * self.cost, f"{len(times) + more:,} runs must be simulated")
            rule = Rule(math.inf, int(effort.left), True, np.empty(0))
            record = run_all(self.runner, self.draw, rule, more, effort.seeds, effort.team(more * self.cost))
            effort.spend(steps := float(record.events.sum() + 16 * more))
            if not record.ended.all():
                effort.refuse("a run has not ended")
            times, self.cost = np.r_[times, record.durations], steps / more
            mean = mean_of(times)
            # From a small start, the few runs that take off may all have been missed.
            upper = mean.upper + (0 if self.from_the_top else 3 * self.longest / len(times))
            mean = Estimate(mean.value, mean.lower, upper, method=mean.method, guarantee=mean.guarantee)
            if (shortfall := float(mean.error / tolerance) ** 2) <= 1:
                return mean
            effort.require(
                (shortfall / 30 - 1) * len(times) * self.cost, f"its error stands at {float(mean.error):.2g}"
            )
            more = math.ceil(len(times) * min(max(1.1 * shortfall - 1, 0.2), 3))

    def split(self, tolerance: float, risk: float = RISK) -> Estimate:
        if not hasattr(self, "study"):
            self.study = Study(self.links.T.tocsr(), self.cure, self.effort, self.draw)

        def radius(pool: Pool) -> float:
            unseen = math.log1p(pool.unseen_time / np.exp(pool.watched_time[0]))
            return pool.radius(pool.watched_time, risk) + unseen

        pool = self.study.refine(tolerance, radius)
        self.rate = math.exp(pool.rate[0])
        return self.study.estimate(pool.watched_time[0], radius(pool))


def mean_time(model: NetworkSIS, tolerance: float, effort: Effort) -> Estimate:
    if not len(nodes := model._exposed):
        return Estimate(0, 0, 0, method="reachability", guarantee="proved")
    links = infection_matrix(model)
    whole = _Part(model, links, nodes, effort)
    if whole.longest is not None:
        return whole.simulated(tolerance)
    if model._infected is None or len(pieces := components(model, nodes, "weak")) == 1:
        return whole.split(tolerance)

    lasting, brief = [], []
    for piece in pieces:
        cure = model._cure[piece]
        may_last = len(piece) > 2 and rate_floor(links[piece][:, piece], cure) < cure.min() / 100
        if may_last and (part := _Part(model, links, piece, effort)).longest is None:
            lasting.append(part)
        else:
            brief.append(piece)
    rest = _Part(model, links, np.sort(np.concatenate(brief)), effort) if brief else None
    if lasting and (rest is None or rest.longest is not None):
        mean = _last_of(lasting, 0 if rest is None else rest.simulated(_ROUGH).upper, tolerance)
        if mean is not None:
            return mean
    return whole.split(tolerance)


def _last_of(parts: list[_Part], others: Any, tolerance: float) -> Estimate | None:
    """The mean time of the last of independent epidemics, each of which soon ends or else has an exponential
    life. `others` bounds that of all the rest. None unless those lives dwarf the rest, and their own starts."""
    means = [part.split(max(tolerance, _ROUGH)) for part in parts]
    greatest = max(mean.lower for mean in means)
    minor = [mean.upper * len(parts) < tolerance / 10 * greatest for mean in means]
    others += sum(mean.upper for mean, is_minor in zip(means, minor, strict=True) if is_minor)
    parts = [part for part, is_minor in zip(parts, minor, strict=True) if not is_minor]
    starts = FORGETTING * sum(part.study.horizon for part in parts) if len(parts) > 1 else 0
    if (spare := tolerance - float((others + starts) / greatest)) < tolerance / 2:
        return None
    means = [part.split(spare, RISK / len(parts)) for part in parts]
    ends = [np.array([float(getattr(mean, end)) for mean in means]) for end in ("value", "lower", "upper")]
    takes_off = np.minimum(ends[0] * [part.rate for part in parts], 1)
    value, lower, upper = (_mean_of_last(takes_off, each / takes_off) for each in ends)
    return Estimate(value, lower - starts, upper + starts + others, method=means[0].method, guarantee="statistical")


def _mean_of_last(chances: np.ndarray, lives: np.ndarray) -> float:
    """The mean of the greatest of times that are exponential with these chances, and else zero."""
    step = 1 / 8  # in the logarithm of time, where the trapezoid rule converges geometrically
    times = np.exp(np.arange(math.log(lives.min()) - 30, math.log(lives.max()) + 5, step))
    all_over = np.log1p(-chances * np.exp(-times[:, None] / lives)).sum(axis=1)
    return float(-np.expm1(all_over) @ times * step)
