"""The part of the state space that is kept, and how it follows the population.

The region is a polytope, `faces @ counts <= bounds`. Its faces bound each independent species from both sides and,
where moves across them end the process, the sums and differences of pairs too. One solve gives the time spent in
each state, and so the flow across each face. A face's level is the logarithm of that flow, relative to the flow that
the question is about. Each face then moves out as far as the slope of the tail says that it must.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal, TypeAlias

import numpy as np

from ..._precision import Real, real, scalars
from ...engines.vector import Vector
from ...models.process import Process
from ...models.reactions.lattice import Lattice
from ...models.reactions.system import System

Scale: TypeAlias = Literal["end", "moves", "start"]  # the flow to the end, all moves made, or the chance 1

# By dimension: the first margin, and the most that one face may move in a round, relative to the width.
_MARGINS = {1: 64, 2: 16, 3: 6}
_GROWTHS = {1: 1.0, 2: 0.5, 3: 0.3}
_LEAST_GROWTH = 0.04
_OVERSHOOT = 1.2  # a little too far costs less than another round
_PAIRED = 4  # the most dimensions in which pairs have faces
_SOURCES = 4  # the most resting places that get a solve of their own
_SAMPLE = 30_000  # states from which the slopes are read


@dataclass(frozen=True)
class Region:
    """`jumps` is the most that one reaction moves towards each face."""

    faces: np.ndarray
    bounds: np.ndarray
    jumps: np.ndarray
    rank: int

    @staticmethod
    def around(system: System, slanted: bool) -> Region:
        """A small region about the start."""
        axes = np.eye(len(system.species), dtype=np.int64)[system.independent]
        faces = list(axes)
        if slanted and len(axes) <= _PAIRED:
            faces += [a + sign * b for a, b in combinations(axes, 2) for sign in (1, -1)]
        if slanted and len(axes) > 2:
            faces.append(axes.sum(axis=0))
        both = np.concatenate([faces, np.negative(faces)])
        jumps = abs(both @ system.changes.T).max(axis=1)
        return Region(both, both @ system.starts[0], jumps, len(axes)).covering(system.starts)

    def covering(self, states: np.ndarray) -> Region:
        """This region, enlarged to hold `states` with a margin."""
        if not len(states):
            return self
        margins = _MARGINS.get(self.rank, 2) * abs(self.faces).sum(axis=1) ** 0.5 + 2 * self.jumps
        needed = (states @ self.faces.T).max(axis=0) + margins
        return replace(self, bounds=np.maximum(self.bounds, needed.astype(np.int64)))

    def outside(self, states: np.ndarray) -> np.ndarray:
        return states[(states @ self.faces.T > self.bounds).any(axis=1)]

    def sampled(self, lattice: Lattice, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The heights of these states towards each face, how far the lattice reaches that way, and its width."""
        heights = self.faces.astype(float) @ lattice.counts[indices].T.astype(float)
        reach = heights.max(axis=1)
        reach[lattice.cuts] = self.bounds[lattice.cuts]
        return heights, reach, reach + np.roll(reach, len(reach) // 2) + 1

    @property
    def growth(self) -> float:
        return _GROWTHS.get(self.rank, 0.15)

    def moved(
        self, reach: np.ndarray, widths: np.ndarray, wanted: np.ndarray, most: float
    ) -> tuple[Region, float]:
        """Each face moved `wanted` past `reach`, by `most` widths at most; and the least move, in widths."""
        steps = np.ceil(
            np.maximum(np.clip(wanted, _LEAST_GROWTH * widths, most * widths), np.maximum(self.jumps, 1))
        )
        bounds = np.maximum(self.bounds, (reach + steps).astype(np.int64))
        return replace(self, bounds=bounds), float((steps / widths).min())

    def widened(self, lattice: Lattice) -> tuple[Region, float]:
        """Every face moved as far as one round allows."""
        _, reach, widths = self.sampled(lattice, _sample(np.arange(lattice.size)))
        return self.moved(reach, widths, widths, self.growth)


class Guide:
    """Where the population presses on the region, until the end or an exponential time of rate `shift`.

    It starts from the start, and from each of the `rests`: a region must hold their way to the end as well.
    `lost` is the flow across all faces, on the `scale`. `lifetime` is the mean time from the start.
    """

    def __init__(
        self, region: Region, lattice: Lattice, process: Process, rests: np.ndarray, scale: Scale, shift: Real
    ) -> None:
        self.region, self.lattice = region, lattice
        passing, rates = process.alive, process.living
        if not process.surely_ends:
            passing = passing.copy()
            passing[process.alive] = ~rates.closed()
            rates = process.rates.restrict(passing)
        self.factor = rates.factor(shift)  # held, so that the question shares it
        self.indices, self.measured = np.flatnonzero(passing), True
        self.totals = lattice.rates.sum(axis=1)[self.indices]
        sinks = np.arange(process.size - len(lattice.cuts), process.size)
        ends = np.flatnonzero(~passing[: sinks[0]])
        times, flows = Vector.full(rates.size, 0), Vector.full(len(sinks), 0)
        self.lifetime: Real = None
        for source in [process.need_start("This").vector(process.size)[passing], *self._sources(rests)]:
            spent = self.factor.solve_left(source)
            flow = process.rates.push(spent.scattered(process.size, passing))
            unit = (
                real(1)
                if scale == "start"
                else flow[ends].sum()
                if scale == "end"
                else spent.dot(self.totals)
            )
            self.measured &= bool(unit)
            unit = unit or real(1)
            times, flows = times + spent / unit, flows + flow[sinks] / unit
            self.lifetime = spent.sum() if self.lifetime is None else self.lifetime
        self.times, self.levels = times, flows.logs()
        self.lost: Real = flows.sum() if self.measured else scalars().inf

    def _sources(self, rests: np.ndarray) -> list[Vector]:
        """The states nearest to the resting places, in a few groups."""
        if not len(rests):
            return []
        rests = rests[np.unique(np.rint(2 * np.log1p(rests)), axis=0, return_index=True)[1]]
        counts = self.lattice.counts[self.indices]
        sources = []
        for group in np.array_split(rests, min(len(rests), _SOURCES)):
            source = np.zeros(len(counts))
            for rest in group.astype(np.int64):
                source[sum(abs(column - at) for column, at in zip(counts.T, rest, strict=True)).argmin()] = 1  # type: ignore[union-attr]
            sources.append(Vector.of(source))
        return sources

    def grown(self, target: Real, levels: np.ndarray | None = None) -> tuple[Region, float]:
        """The next region, on the way to a flow of `target`, and its least relative growth.

        `levels`, one for each face that cuts, replace the guide's own.
        """
        region, cuts, some = self.region, self.lattice.cuts, _sample(np.arange(len(self.indices)))
        heights, reach, widths = region.sampled(self.lattice, self.indices[some])
        flows = (self.times[some] * self.totals[some]).logs()
        band = np.maximum(0.025 * widths, np.maximum(region.jumps, 1))
        outer, middle, inner = (
            np.where(heights >= (reach - k * band)[:, None], flows, -np.inf).max(axis=1) for k in (1, 2, 4)
        )
        with np.errstate(all="ignore"):
            slopes = np.nan_to_num(np.fmin(middle - outer, (inner - middle) / 2) / band, nan=0, posinf=0)
            heat = outer - slopes * band
            heat[cuts] = np.maximum(heat[cuts] - 2, self.levels) if levels is None else levels
            goal = float(scalars().log(target / len(cuts))) if self.measured else -np.inf
            most = 2 * region.growth  # a longer stride is worth it if it is the last
            if not ((heat - slopes * most * widths / _OVERSHOOT)[cuts] <= goal).all():
                # No face runs ahead of the level that the slowest can reach in this round.
                most = region.growth
                goal = max(goal, min((heat - slopes * most * widths)[cuts].max(), heat[cuts].max() - 7))
            wanted = np.where(heat > goal, _OVERSHOOT * (heat - goal) / slopes, 0)
        return region.moved(reach, widths, wanted, most)


def _sample(indices: np.ndarray) -> np.ndarray:
    if len(indices) <= _SAMPLE:
        return indices
    return indices[np.random.default_rng(0).integers(0, len(indices), _SAMPLE)]
