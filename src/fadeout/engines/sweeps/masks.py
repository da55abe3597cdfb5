"""SIS on a small network, solved without a matrix. A state is the bit mask of its infected nodes.

One cycle is a Gauss-Seidel sweep over the states with an even number infected, then over the odd ones. Neither
subtracts. Then the states are aggregated into cells by their counts of infected in a few groups of nodes, the chain of
the cells is solved by elimination, and each cell is rescaled to its mass there. The sweeps need only find the shape
within each cell, so their number does not depend on how rare extinction is.

A level is the states with one number infected. Each has its own wide unit, so the doubles never leave their range.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._errors import AccuracyError
from ..._limits import require_memory
from ..._precision import Real, real, roundoff
from ..seam import Singular
from ..sparse.lanes import LANES
from ..vector import Vector
from . import mask_kernels as kernels
from .acceleration import Settling, history_bytes, in_shares
from .coarse import Coarse, eliminate, leading
from .communities import communities

LEAST_NODES = kernels.INNER

_SPAN = 1e100  # the greatest ratio of two rates
_TINY = 1e-280  # a flow below this may have lost digits to underflow
_FAINT = 1e-7  # with a smaller spread it is rounding that holds the eigenvector back, and more cells cannot help
_PATIENCE = 15
_OUT_OF_RANGE = 'The rates lie too far apart for sweeps in double precision: use method="elimination" on a small graph.'


@dataclass(frozen=True)
class Masses:
    """A number for each mask: `colours[level % 2, mask // 2]` times `units[level]`. Rows end in spare entries."""

    colours: np.ndarray
    units: Vector

    @staticmethod
    def zeros(nodes: int) -> Masses:
        return Masses(kernels.aligned_zeros(2, 2 ** (nodes - 1) + LANES), Vector.full(nodes + 1, 1))

    @staticmethod
    def ones_at(nodes: int, masks: list[int]) -> Masses:
        masses = Masses.zeros(nodes)
        for mask in masks:
            masses.colours[mask.bit_count() % 2, mask // 2] = 1
        return masses

    @staticmethod
    def of(by_mask: Vector) -> Masses:
        nodes = len(by_mask).bit_length() - 1
        levels = _levels(nodes)
        masses = Masses(Masses.zeros(nodes).colours, by_mask.group_sums(levels, nodes + 1))
        inverse = Vector.of(masses.units.support().astype(float)) / masses.units
        kernels.convert(levels, by_mask.data, masses.colours, inverse.data, False)
        return masses

    def by_mask(self) -> Vector:
        levels = _levels(len(self.units) - 1)
        vector = Vector.empty(len(levels))
        kernels.convert(levels, vector.data, self.colours, self.units.data, True)
        return vector


def _levels(nodes: int) -> np.ndarray:
    return np.bitwise_count(np.arange(2**nodes, dtype=np.uint32 if nodes < 32 else np.uint64))


@dataclass(frozen=True)
class Solution:
    """`error` is relative, for each of the `masses` and for their `total`; `rate_error` is the `rate`'s."""

    masses: Masses
    total: Real
    error: float
    sweeps: int
    rate: Real = 0
    rate_error: float = 0.0


class MaskChain:
    """Node i infects node j at `infection[i, j]`, is cured at `cure[i]` and falls ill by itself at `epsilon`.

    There must be `LEAST_NODES` or more.
    """

    def __init__(self, infection: np.ndarray, cure: np.ndarray, epsilon: float = 0.0) -> None:
        self.nodes = len(cure)
        top = max(infection.max(), cure.max(), epsilon)
        if not (cure.min() > 1e-290 and top < 1e290 and top / _SPAN < cure.min()):
            raise AccuracyError(_OUT_OF_RANGE)
        self.speed = 2.0 ** math.frexp(cure.max())[1]  # rates are divided by this, which is exact
        self.infection, self.cure, self.epsilon = (
            infection / self.speed,
            cure / self.speed,
            epsilon / self.speed,
        )
        self.spread = infection.sum(axis=1).max() / cure.min()  # by no greater share can infection slow the decay
        half = 2 ** (self.nodes - 1)
        require_memory(32 * half + history_bytes(half), f"The exact method on {self.nodes} nodes")

    def solve_left(self, source: Masses, aim: float, shift: Real = 0) -> Solution:
        """y with y (shift + A) = `source`, which must lead to every state.

        Without a shift the state with no one infected is the exit. With one it is a state like the others.
        """
        if shift and not 1 / _SPAN < shift / self.speed < _SPAN:
            raise AccuracyError(_OUT_OF_RANGE)
        return self._settle(Masses(source.colours, source.units / self.speed), float(shift / self.speed), aim)

    def leading_left(self, aim: float, ceiling: float = math.inf) -> Solution:
        """The decay rate, known to be at most `ceiling`, and its left eigenvector, which must be positive."""
        return self._settle(None, -min(ceiling / self.speed, self.cure.min()), aim)

    def least_rate(self, aim: float) -> tuple[Real, float]:
        """The decay rate of a strongly connected graph, and its relative error."""
        cure, spread = self.cure.min(), self.spread
        bounded = real(cure) * self.speed * (1 - spread / 2), spread + 4 * float(roundoff())
        if spread < aim / 4:
            return bounded
        found = self._settle(None, -cure, aim, for_rate=True)
        return (found.rate, found.rate_error) if found.rate_error < spread or spread > 1e-3 else bounded

    def _settle(self, source: Masses | None, shift: float, aim: float, for_rate: bool = False) -> Solution:
        """Sweep with few cells, whose chain costs next to nothing; then, if that is too slow, with many."""
        first = min(max(2**self.nodes // 4096, 64), 512)
        sweeps, error = 0, math.inf
        cycle = _Cycle(self, source, shift)
        for cells, patience in ((first, _PATIENCE), (min(32 * first, 6000), 4 * _PATIENCE)):
            cycle.aggregate(communities(self.infection, self.cure, cells))
            settling = Settling(cycle, patience)
            error, sweeps, gain = settling.settle(aim), sweeps + settling.cycles, settling.gain
            del settling
            found = cycle.solution(error, gain, sweeps)
            if (found.rate_error if for_rate else error) <= max(aim, 1e-11) or (
                source is None and self.spread < _FAINT
            ):
                break
        return found


class _Cycle:
    """The iteration. Its iterate is the odd states and, in the last spare entry, the decay rate.

    With no source it seeks the eigenvector, and `shift` is minus a bound on the rate.
    """

    def __init__(self, chain: MaskChain, source: Masses | None, shift: float) -> None:
        self.chain, self.shift = chain, shift
        self.seeks_rate, self.with_empty = source is None, shift > 0
        self.source = source or Masses.zeros(chain.nodes)
        self.colours, self.units = Masses.zeros(chain.nodes).colours, Vector.full(chain.nodes + 1, 1)
        self.iterate = self.colours[1]
        self.colours[:, :-LANES] = 1
        self.vectors, self.started = 2 ** (chain.nodes - 1) // LANES, False

    def aggregate(self, groups: np.ndarray) -> None:
        chain = self.chain
        self.tables = kernels.tables(chain.infection, chain.cure, chain.epsilon, groups)
        shape = np.bincount(groups) + 1
        self.counts = np.indices(shape[::-1].tolist()).reshape(len(shape), -1)[::-1].T  # [cell, group]
        self.kept = slice(0 if self.with_empty else 1, None)
        self.levels = self.counts.sum(axis=1)[self.kept]
        # The moves between cells, as places in the tally without its column of masses.
        strides = np.cumprod(np.r_[1, shape[:-1]])
        possible = np.c_[self.counts < shape - 1, self.counts > 0][self.kept]
        targets = np.arange(len(self.levels))[:, None] + np.r_[strides, -strides]
        self.inner, self.outer = possible & (targets >= 0), possible & (targets < 0)
        self.coarse = Coarse(len(self.levels), np.nonzero(self.inner)[0], targets[self.inner])
        sums = np.zeros(len(self.counts))
        if not self.seeks_rate:
            sums = np.sum(
                [in_shares(partial(self._source_sums, colour), self.vectors, LANES) for colour in (0, 1)], axis=(0, 1)
            )
        self.fed = self.source.units[self.levels] * sums[self.kept]

    def _source_sums(self, colour: int, begin: int, end: int) -> np.ndarray:
        sums = np.zeros(len(self.counts))
        kernels.by_cells(self.tables, colour, self.source.colours[colour], sums, True, begin, end)
        return sums

    def cycle(self) -> bool:
        tally = self._sweep()[self.kept]
        if not (np.isfinite(tally).all() and tally[:, 0].min() > _TINY):
            raise AccuracyError(_OUT_OF_RANGE)
        rates, held = tally[:, 1:] / tally[:, :1], self.units[self.levels] * tally[:, 0]
        self.exits = (rates * self.outer).sum(axis=1)
        chain = self.coarse.chain(rates[self.inner], self.exits)
        try:
            if self.seeks_rate:
                self.rate, self.masses = leading(chain, held)
                self.iterate[-1] = float(self.rate) if self.rate > _TINY else 0
            else:
                self.masses = eliminate(chain, self.shift).solve_left(self.fed)
        except Singular:
            raise AccuracyError(_OUT_OF_RANGE) from None
        wanted = self.masses.group_sums(self.levels, len(self.units))
        wanted[: self.kept.start] = wanted[1 : 1 + self.kept.start]
        steady = self.started and bool(np.abs((wanted / self.units).logs()).max() < 40)
        self.units, self.started = self.units if steady else wanted, True
        self.factors = np.zeros(len(self.counts))
        self.factors[self.kept] = (self.masses / self.units[self.levels] / tally[:, 0]).floats()
        self._rescale(1)
        return steady

    def _sweep(self) -> np.ndarray:
        units = np.zeros((len(self.units), 3))
        units[1:, 0] = (self.units[:-1] / self.units[1:]).floats()
        units[:-1, 1] = (self.units[1:] / self.units[:-1]).floats()
        if self.started:  # until then the units are not known
            fed_levels = Vector.of(self.fed.group_sums(self.levels, len(units)).support().astype(float))
            units[:, 2] = (self.source.units * fed_levels / self.units).floats()
        shift = max(-float(self.iterate[-1]), self.shift) if self.seeks_rate else self.shift

        outer = np.arange(len(units) - kernels.INNER)
        by_lane = [
            np.ascontiguousarray(
                units[outer[:, None] + self.tables.inner_counts[(outer + colour) % 2, :, 0]].transpose(0, 2, 1)
            )
            for colour in (0, 1)
        ]

        def work(colour: int, begin: int, end: int) -> np.ndarray:
            tally = np.zeros((len(self.counts), 1 + self.inner.shape[1]))
            arrays = self.colours[colour], self.colours[1 - colour], self.source.colours[colour], by_lane[colour]
            kernels.sweep(self.tables, colour, *arrays, shift, self.with_empty, begin, end, tally)
            return tally

        shares = (in_shares(partial(work, colour), self.vectors, LANES) for colour in (0, 1))
        return np.sum([np.sum(tallies, axis=0) for tallies in shares], axis=0)

    def _rescale(self, colour: int) -> None:
        work = partial(kernels.by_cells, self.tables, colour, self.colours[colour], self.factors, False)
        in_shares(work, self.vectors, LANES)

    def disturbance(self, rng: np.random.Generator) -> np.ndarray:
        """A random number for each node but the first, added up over the infected ones."""
        sums = np.zeros(len(self.iterate), np.float32)
        for bit, number in enumerate(rng.standard_normal(self.chain.nodes - 1) / 2):
            sums[2**bit : 2 ** (bit + 1)] = sums[: 2**bit] + np.float32(number)
        return sums

    def solution(self, error: float, gain: float, sweeps: int) -> Solution:
        self._rescale(0)
        least = min(self.colours[0, self.kept.start : -LANES].min(initial=1), self.colours[1, :-LANES].min())
        slowest = min(self.chain.cure.min(), self.shift if self.with_empty else 1)
        if not least * slowest > _TINY * math.exp(min(np.abs(np.diff(self.units.logs())).max(), 700)):
            raise AccuracyError(_OUT_OF_RANGE)
        unit, masses = float(roundoff()), Masses(self.colours, self.units)
        rounding = 8 * self.chain.nodes * unit  # of the rates, over the moves from one end to the other
        if not self.seeks_rate:
            return Solution(masses, self.masses.sum(), error + rounding, sweeps)
        # A lone infected node's pivot is its rate of leaving less the decay rate, whose rounding it magnifies.
        cure, rate = self.chain.cure, self.iterate[-1]
        pivot = (cure - min(rate, -self.shift) + self.chain.infection.sum(axis=1)).min()
        error += 4 * gain * unit * rate / pivot
        # The rate is the mean exit rate, so only the mass whose exit rate differs from it can move it.
        alone = Vector.of(np.array([self.colours[1, 2**node // 2] for node in range(len(cure))])) * self.units.item(1)
        apart = (alone.dot(np.abs(cure - rate)) / self.rate) + self.masses[self.levels > 1].sum()
        rate_error = float(apart) * error + rounding
        return Solution(masses, real(1), error + rounding, sweeps, self.rate * self.chain.speed, rate_error)
