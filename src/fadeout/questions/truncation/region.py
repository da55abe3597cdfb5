"""The part of the state space that is kept, and how it follows the population.

The region is a polytope, `faces @ counts <= bounds`. Its faces bound each independent species from both sides and,
where moves across them end the process, the sums and differences of pairs too.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ...models.reactions.lattice import Lattice
from ...models.reactions.system import System

# By dimension: the first margin, and the most that one face may move in a round, relative to the width.
_MARGINS = {1: 64, 2: 16, 3: 6}
_GROWTHS = {1: 1.0, 2: 0.5, 3: 0.3}
LEAST_GROWTH = 0.04
_PAIRED = 4  # the most dimensions in which pairs have faces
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

    def holds_up_to(self, count: float) -> bool:
        """Whether the region holds zero, and reaches `count` in each species."""
        return bool(self.bounds.min() >= 0 and self.bounds[: self.rank].min() >= count)

    def holds(self, states: np.ndarray) -> np.ndarray:
        return np.all(states @ self.faces.T <= self.bounds, axis=1)

    def outside(self, states: np.ndarray) -> np.ndarray:
        return states[~self.holds(states)]

    def sampled(self, lattice: Lattice, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The heights of these states towards each face, how far the lattice reaches that way, and its width."""
        heights = self.faces.astype(float) @ lattice.counts[indices].T.astype(float)
        reach = heights.max(axis=1)
        reach[lattice.cuts] = self.bounds[lattice.cuts]
        return heights, reach, reach + np.roll(reach, len(reach) // 2) + 1

    @property
    def growth(self) -> float:
        return _GROWTHS.get(self.rank, 0.15)

    def moved(self, reach: np.ndarray, widths: np.ndarray, wanted: np.ndarray, most: float) -> tuple[Region, float]:
        """Each face moved `wanted` past `reach`, by `most` widths at most; and the least move, in widths."""
        steps = np.ceil(np.maximum(np.clip(wanted, LEAST_GROWTH * widths, most * widths), np.maximum(self.jumps, 1)))
        bounds = np.maximum(self.bounds, (reach + steps).astype(np.int64))
        return replace(self, bounds=bounds), float((steps / widths).min())

    def widened(self, lattice: Lattice) -> tuple[Region, float]:
        """Every face moved as far as one round allows."""
        _, reach, widths = self.sampled(lattice, sample(np.arange(lattice.size)))
        return self.moved(reach, widths, widths, self.growth)


def sample(indices: np.ndarray) -> np.ndarray:
    if len(indices) <= _SAMPLE:
        return indices
    return indices[np.random.default_rng(0).integers(0, len(indices), _SAMPLE)]
