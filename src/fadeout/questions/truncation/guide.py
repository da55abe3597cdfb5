"""Where the population presses on a region's faces, and how far each must move.

One solve gives the time spent in each state, and so the flow across each face. A face's level is the logarithm of
that flow, relative to the flow that the question is about. Each face then moves out as far as the slope of the tail
says that it must.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from ..._precision import Real, real, scalars
from ...engines.seam import Factor
from ...engines.vector import Vector
from ...models.process import Process
from ...models.reactions.lattice import Lattice
from .region import LEAST_GROWTH, Region, sample

Scale: TypeAlias = Literal["end", "moves", "start"]  # the flow to the end, the time to settle, or the chance 1

_OVERSHOOT = 1.2  # a little too far costs less than another round
_SOURCES = 4  # the most resting places that get a solve of their own


class Guide:
    """The flow across the faces, until the end or until `stages` exponential times of rate `shift` have passed.

    It starts from the start, and from each of the `rests`: a region must hold their way to the end as well. With
    `may_stick`, a resting place that leads to no end is `stuck` for ever, and to enter its class counts as an end.
    With `rare`, it also starts in other classes, since the slowest decides however rarely it is reached.
    `lost` is the flow across all faces, on the `scale`. `lifetime` is the mean time spent from the start.
    """

    def __init__(
        self,
        region: Region,
        lattice: Lattice,
        process: Process,
        scale: Scale,
        shift: Real = 0,
        *,
        stages: int = 1,
        rests: np.ndarray | None = None,
        may_stick: bool = False,
        rare: bool = False,
    ) -> None:
        self.region, self.lattice, self.process, self.shift, self.stages = region, lattice, process, shift, stages
        size, self.rare = process.size, rare
        self.sinks = np.arange(size - len(lattice.cuts), size)
        self.indices, self.measured, self.stuck = np.flatnonzero(process.alive), True, False
        self.totals = np.zeros(size)
        self.totals[: lattice.size] = lattice.rates @ np.ones(lattice.rates.shape[1])
        self.times, self.flows = Vector.full(size, 0), Vector.full(len(self.sinks), 0)
        self.factors: list[Factor] = []  # held, so that the question shares them

        passing, places = process.alive.copy(), self._nearest(rests)
        if rare and process.alive.any() and process.living.classes()[0] > 1:
            places = np.union1d(places, self._seeds(places))
        if not process.surely_ends:
            passing[process.alive] = ~process.living.closed()
        places = places[passing[places]]
        if may_stick and len(places):
            ends = ~passing
            ends[self.sinks] = False
            stuck = ~process.rates.reachable(ends, backwards=True)[places]
            if stuck.any():
                trap = process.rates.reachable(np.isin(np.arange(size), places[stuck])) & passing
                self._spread(trap, self._sources(places[stuck]), "moves")
                passing, places, self.stuck = passing & ~trap, places[~stuck], True
        start = process.need_start("The truncation").vector(size)
        if len(lattice.starts) == 1:
            places = places[places != lattice.starts[0]]
        self.lifetime = self._spread(passing, [start, *self._sources(places)], scale)
        self.lost: Real = self.flows.sum() if self.measured else scalars().inf

    def _nearest(self, rests: np.ndarray | None) -> np.ndarray:
        """The living states nearest to the resting places, of which those close together count once."""
        if rests is None or not len(rests):
            return np.empty(0, int)
        rests = rests[np.unique(np.rint(2 * np.log1p(rests)), axis=0, return_index=True)[1]].astype(np.int64)
        counts = np.ascontiguousarray(self.lattice.counts[self.indices].T)
        return self.indices[[abs(counts - rest[:, None]).sum(axis=0).argmin() for rest in rests]]

    def _seeds(self, places: np.ndarray) -> np.ndarray:
        """The states nearest to one lone individual, in the classes that neither the start nor `places` are in."""
        labels = np.full(self.process.size, -1)
        labels[self.indices] = self.process.living.classes()[1]
        seeds = self._nearest(np.eye(self.lattice.counts.shape[1]))
        return seeds[~np.isin(labels[seeds], labels[np.r_[places, self.lattice.starts]])]

    def _sources(self, places: np.ndarray) -> list[Vector]:
        groups = np.array_split(places, min(len(places), _SOURCES)) if len(places) else []
        return [Vector.of(np.bincount(group, minlength=self.process.size).astype(float)) for group in groups]

    def _spread(self, passing: np.ndarray, sources: list[Vector], scale: Scale) -> Real:
        """Add what each source does within `passing`. Returns the time that the first spends there."""
        process, lifetimes = self.process, []
        if not passing.any():
            return real(0)
        rates = process.living if (passing == process.alive).all() else process.rates.restrict(passing)
        self.factors.append(factor := rates.factor(self.shift))
        for source in sources:
            stage = spent = factor.solve_left(source[passing])
            for _ in range(self.stages - 1):
                stage = factor.solve_left(stage * self.shift)
                spent = spent + stage
            spent = spent.scattered(process.size, passing)
            flow, unit = process.rates.push(spent), real(1)
            if scale == "end":
                ends = np.flatnonzero(~passing[: self.sinks[0]])
                unit = flow[ends].sum() + source[ends].sum()
            elif scale == "moves":
                # The law settles in about as many moves as a random walk takes to cross its bulk.
                unit = spent.dot(self.totals) / max(np.ptp(self.lattice.counts, axis=0).max() / 10, 1) ** 2
            self.measured &= bool(unit)
            self.times = self.times + spent / (unit or 1)
            self.flows = self.flows + flow[self.sinks] / (unit or 1)
            lifetimes.append(spent.sum())
        return lifetimes[0]

    def _profile(self) -> tuple[np.ndarray, ...]:
        """The logarithm of the flow through some states, then `Region.sampled` of them."""
        some = sample(self.indices)
        return (self.times[some] * self.totals[some]).logs(), *self.region.sampled(self.lattice, some)

    def trimmed(self, target: Real, least: float | None = None) -> tuple[Region, float]:
        """The region without the margins in which the flow is below `target`, and the least that a face
        moved in, in widths. With `least`, a face that has no such margin moves in that far."""
        flows = (self.times[self.indices] * self.totals[self.indices]).logs()  # a sample could miss a narrow corner
        counts = self.lattice.counts[self.indices[flows >= min(float(scalars().log(target)), flows.max())]]
        busy = np.array([(counts @ face).max() for face in self.region.faces])
        widths = self.region.sampled(self.lattice, sample(self.indices))[2]
        bounds, cuts = self.region.bounds.astype(float), self.lattice.cuts
        needed = np.minimum(bounds, busy + self.region.jumps + (LEAST_GROWTH * widths if least is None else 0))
        if least is not None:
            needed[cuts] = np.where(needed < bounds, needed, bounds - least * widths)[cuts]
        region = replace(self.region, bounds=needed.astype(np.int64)).covering(self.lattice.system.starts)
        return region, float(((bounds - region.bounds) / widths)[cuts].min())

    def grown(self, target: Real, levels: np.ndarray | None = None) -> tuple[Region, float]:
        """The next region, on the way to a flow of `target`, and its least relative growth.

        `levels`, one for each face that cuts, replace the guide's own.
        """
        region, cuts = self.region, self.lattice.cuts
        flows, heights, reach, widths = self._profile()
        band = np.maximum(0.025 * widths, np.maximum(region.jumps, 1))
        outer, middle, inner = (
            np.where(heights >= (reach - k * band)[:, None], flows, -np.inf).max(axis=1) for k in (1, 2, 4)
        )
        with np.errstate(all="ignore"):
            slopes = np.nan_to_num(np.fmin(middle - outer, (inner - middle) / 2) / band, nan=0, posinf=0)
            heat = outer - slopes * band
            heat[cuts] = np.maximum(heat[cuts] - 2, self.flows.logs()) if levels is None else levels
            goal = float(scalars().log(target / len(cuts))) if self.measured else -np.inf
            most = 2 * region.growth  # a longer stride is worth it if it is the last
            if not ((heat - slopes * most * widths / _OVERSHOOT)[cuts] <= goal).all():
                # No face runs ahead of the level that the slowest can reach in this round.
                most = region.growth
                goal = max(goal, min((heat - slopes * most * widths)[cuts].max(), heat[cuts].max() - 7))
            wanted = np.where(heat > goal, _OVERSHOOT * (heat - goal) / slopes, 0)
        return region.moved(reach, widths, wanted, most)
