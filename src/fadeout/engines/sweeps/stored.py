"""Solves by sweeps on a stored chain, for when its factor would not fit in memory.

A cycle is a Gauss-Seidel sweep, a correction from the smaller chains of `aggregation`, and a sweep back. The smallest
chain is eliminated. That solves from the left, where the unknowns are masses and aggregating them is exact.

A solve from the right is one from the left on the chain run backwards. If w A = s, that chain moves from j to i at
w_i R_ij / w_j and exits at s_j / w_j, and A y = x becomes (w y) A' = w x.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._errors import AccuracyError, LimitError
from ..._limits import require_memory
from ..._precision import DOUBLE, Real, compound, roundoff
from ..arithmetic import div, mul, to_double
from ..jit import kernel
from ..seam import Factor, Singular
from ..vector import Vector, scalar
from .acceleration import AIM, Settling, history_bytes
from .aggregation import Level, Merger, coarsen
from .coarse import Coarse, eliminate, leading

if TYPE_CHECKING:
    from ..links import Links

_LEAST, _GREATEST = 1e-200, 1e200  # a rate between these, times a mantissa, is a double
_WORST = 1e-6  # a solve that is no better has failed
_PATIENCES = (20, 20, 40, 40, 100)  # after each, the levels are made again from the flows found so far
_OUT_OF_RANGE = 'The rates or chances lie too far apart for sweeps: use method="elimination", or a smaller model.'


class SweepFactor(Factor):
    """Its `error` is the worst of its solves so far. A negative shift must be well above minus the decay rate."""

    method = "multilevel sweeps"
    guarantee = "estimated"
    solves_per_factor = math.inf

    def __init__(self, links: Links, shift: Real) -> None:
        if links.bits != DOUBLE:
            raise LimitError("Sweeps work in double precision only.")
        vars(links).pop("analysis", None)  # of a factor that did not fit: it is as large as the chain itself
        size, moves = links.size, len(links.values)
        require_memory(40 * moves + 100 * size + history_bytes(size), f"Sweeping {size:,} states")
        self.links, self.shift = links, shift
        self.exits = links.exits + float(max(shift, 0))
        for rates in (links.values, self.exits[self.exits != 0]):
            if not _LEAST < rates.min(initial=1) <= rates.max(initial=1) < _GREATEST or 0 < shift < _LEAST:
                raise AccuracyError(_OUT_OF_RANGE)
        if shift <= 0 and links.closed().any():
            raise Singular
        self.totals = self.exits + np.bincount(links.sources(), links.values, size)
        self.rounding = (links.rounding + 4) * math.sqrt(size) * roundoff()
        self.error = compound(self.rounding, AIM / 100)

    def solve_left(self, x: Vector) -> Vector:
        return self._solve(x, left=True)

    def solve(self, x: Vector) -> Vector:
        return self._solve(x, left=False)

    def sketch_left(self, x: Vector) -> Vector:
        return self._solve(x, left=True, aim=1e-3)

    def leading_left(self) -> Vector:
        return self._forwards.settle(None, np.ones(self.links.size, dtype=bool), 0, AIM / 4)[0]

    def _solve(self, x: Vector, left: bool, aim: float = AIM / 4) -> Vector:
        if len(x) != self.links.size:
            raise ValueError(f"vectors of {len(x)} and {self.links.size} entries")
        if not (support := x.support()).any():
            return x
        ladder, weights, known = (self._forwards, None, 0) if left else self._backwards
        if not support.all():
            support = self.links.reachable(support, backwards=not left)
        y, error = ladder.settle(x if weights is None else x * weights, support, max(-self.shift, 0), aim)
        if aim < _WORST:
            self.error = max(self.error, compound(error, 2 * known, self.rounding))
        return y if weights is None else y / weights

    @cached_property
    def _forwards(self) -> _Ladder:
        by_target = self.links._pattern().tocsc()
        indptr, sources = by_target.indptr.astype(np.int64), by_target.indices.astype(np.int32, copy=False)
        return _Ladder(Level(indptr, sources, by_target.data, self.exits, self.totals))

    @cached_property
    def _backwards(self) -> tuple[_Ladder, Vector, float]:
        """The chain run backwards, w, and the error of w. s lies where w is least, so that s / w is a double."""
        links, seeds = self.links, self.exits != 0
        seeds |= ~links.reachable(seeds)
        s = Vector.of(np.where(seeds, self.totals, 0))
        w, error = self._forwards.settle(s, np.ones(links.size, dtype=bool), 0, AIM / 8)
        del self._forwards
        rates, exits = np.empty_like(links.values), (s / w).floats()
        _reversed(links.indptr, links.indices, links.values, w.data, rates)
        if exits[seeds].min() < _LEAST or rates.min(initial=1) < _LEAST:
            raise AccuracyError(_OUT_OF_RANGE)
        totals = exits + np.bincount(links.indices, rates, links.size)
        return _Ladder(Level(links.indptr, links.indices, rates, exits, totals)), w, error


class _Ladder:
    """The levels of one chain, and the iteration on them. Each solve starts from the last one's answer."""

    def __init__(self, top: Level) -> None:
        self.top, self.mergers, self.gain = top, list[Merger](), 1.0
        self.iterate, self.most_levels = np.zeros(0, complex), math.inf

    def _build(self) -> None:
        """Make the levels from the flows of the present iterate."""
        self.mergers, self.gain = [], 1.0
        level, masses = self.top, self.iterate
        while True:
            merger, masses = coarsen(level, masses)
            self.mergers.append(merger)
            level = merger.coarse
            last = level.size <= 200 or len(self.mergers) >= self.most_levels
            if last or level.size**2 <= 2000 * len(self.top.rates):
                self.coarse = Coarse(level.size, level.sources, level.targets())
                if last or self._is_cheap(self.top):
                    return

    def _is_cheap(self, top: Level) -> bool:
        """Whether eliminating the last level, as often as a cycle does, costs less than the sweeps."""
        if self.coarse.tridiagonal:
            return True
        analysis = self.coarse.pattern.analysis
        work = analysis.flops / 40 + 10 * analysis.entries
        return work * 2 ** (len(self.mergers) - 1) <= 4 * len(top.rates)

    def settle(self, x: Vector | None, support: np.ndarray, feedback: Real, aim: float) -> tuple[Vector, float]:
        """y with y A = x + feedback y, and its error. With no x, the feedback is the decay rate, to be found."""
        self.seeks_rate, self.feedback = x is None, feedback
        self.x = np.zeros(self.top.size, complex) if x is None else x.at(DOUBLE).data
        if not (warm := np.array_equal(self.iterate != 0, support)):
            self.iterate = support.astype(complex)
            self.mergers = []
            for sweep in range(4):
                self.top.sweep(self.iterate, self.x, 0j, backwards=sweep % 2 == 1)
        elif x is not None and not feedback:  # at the wrong scale, the first sweep would spoil the shape too
            y = Vector(self.iterate)
            self.iterate = (y * (Vector(self.x).sum() / y.dot(self.top.exits))).data
        self.cycles = 0
        patiences = list(_PATIENCES)
        while patiences:
            if not self.mergers:
                self._build()
            error = self._run(aim, patiences[0], trusted=warm and not self.cycles)
            if (sound := self._sound_levels(support)) < len(self.mergers):
                if not sound:
                    raise AccuracyError(_OUT_OF_RANGE)
                # Smaller groups have less unequal shares.
                self.most_levels, self.iterate = sound, support.astype(complex)
            elif error <= max(aim, AIM * 10 ** (len(_PATIENCES) - len(patiences))):
                break
            else:
                del patiences[0]
            self.mergers = []
        y, self.x = Vector(self.iterate.copy()), np.zeros(0, complex)
        if not (error <= max(aim, _WORST) and y.is_sound() and np.array_equal(y.support(), support)):
            self.iterate = np.zeros(0, complex)
            raise AccuracyError(
                f"The sweeps did not settle on this chain in {self.cycles} cycles: "
                'use method="elimination" if its factor fits in memory, or a smaller model.'
            )
        return y, error

    def _run(self, aim: float, patience: int, trusted: bool) -> float:
        settling = Settling(self, patience, self.gain)
        try:
            error = settling.settle(aim, trusted) if aim < _WORST else settling.sketch(aim)
        except Singular:  # a rate has underflowed
            error = math.inf
        self.gain, self.cycles = settling.gain, self.cycles + settling.cycles
        return error

    def _sound_levels(self, support: np.ndarray) -> int:
        """How many levels, from the top, have lost no rate to underflow."""
        for depth, merger in enumerate(self.mergers):
            sound, support = merger.in_range(support)
            if not sound:
                return depth
        return len(self.mergers)

    def cycle(self) -> bool:
        if self.seeks_rate:
            y = Vector(self.iterate)
            self.feedback = y.dot(self.top.exits) / y.sum()
        self._descend(0, self.iterate, self.x)
        return True

    def _descend(self, depth: int, y: np.ndarray, x: np.ndarray) -> None:
        merger = self.mergers[depth]
        merger.fine.sweep(y, x, scalar(self.feedback, DOUBLE), backwards=False)
        masses, fed = merger.restrict(y, x)
        if depth + 1 == len(self.mergers):
            better = self._bottom(merger.coarse, Vector(masses), Vector(fed)).data
        else:
            better = masses.copy()
            for _ in range(2 if 3 * len(merger.coarse.rates) < len(merger.fine.rates) else 1):
                self._descend(depth + 1, better, fed)
        merger.prolong(y, masses, better)
        merger.fine.sweep(y, x, scalar(self.feedback, DOUBLE), backwards=True)

    def _bottom(self, level: Level, masses: Vector, fed: Vector) -> Vector:
        chain = self.coarse.chain(level.rates, level.exits)
        if self.seeks_rate:
            self.feedback, law = leading(chain, masses)
            return law
        return eliminate(chain).solve_left(fed + masses * self.feedback)

    def disturbance(self, rng: np.random.Generator) -> np.ndarray:
        """A random number for each group of each level, added up."""
        sums = np.zeros(self.mergers[-1].coarse.size, np.float32)
        for merger in reversed(self.mergers):
            sums = (sums + rng.standard_normal(len(sums), np.float32) / 2)[merger.groups]
        return sums


@kernel
def _reversed(indptr: np.ndarray, indices: np.ndarray, values: np.ndarray, w: np.ndarray, rates: np.ndarray) -> None:
    for i in range(len(w)):
        for k in range(indptr[i], indptr[i + 1]):
            rates[k] = to_double(mul(div(w[i], w[indices[k]]), values[k]))
