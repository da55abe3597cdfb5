"""Powers of one step, x P^k, with every entry right relative to itself.

In discrete time P is the chain's own step. In continuous time it is I - A / pace, for a pace above every state's
rate of leaving, and the law at time t is the mean of x P^k over a Poisson count k of mean pace t.

P is not negative, so a step has no subtraction. Nor does it need wide numbers. Scale each state by its present
entry: the least ratio of x P to x never falls from step to step and the greatest never rises, so these two say for
how many steps plain doubles cannot leave their range. Wide steps are taken only while the support still changes.

The error. The rounding of the diagonal of P changes that of A by a few units of the pace, and so the law at time t
by as many units of pace t. All else is rounded relative to itself, a few times a step.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numba import uint64

from ..._precision import DOUBLE, Real, compound, real, roundoff, working
from ..arithmetic import add, div, mul, to_double
from ..jit import kernel, run
from ..seam import Rates
from ..vector import Vector, scalar

HEADROOM = 1.03  # of the pace over the fastest state, so that no step is periodic

_RANGE = 250  # scaled entries stay within this many bits of 1,
_NEGLIGIBLE = 2.0**-600  # so a coefficient below this cannot reach the last bit of any
_TILE = 1024  # states swept at a time, to stay in the nearest cache
_RUN, _GAP = 16, 4  # the fewest entries in a run, and the greatest distance between two of them
_BURST = 400_000_000  # entries handled in doubles between returns to Python


class Walk:
    """The steps of `rates`. Give `stay` in discrete time, with a `pace` of 1."""

    def __init__(self, rates: Rates, pace: Real, stay: np.ndarray | None = None) -> None:
        links, self.size, self.bits = rates.links(), rates.size, rates.bits
        bits, states = self.bits, np.arange(self.size, dtype=np.int32)
        if stay is None:
            leaving = links.totals() / pace
            with working(bits):
                stay = 1 - (leaving.floats() if bits == DOUBLE else leaving.data)
        # The diagonal comes last, so that a state that only gathers is rounded once a step.
        self.sources, self.targets = np.r_[links.sources(), states], np.r_[links.indices, states]
        moves = Vector.of(links.values, bits) / pace
        self.chances = Vector(np.concatenate([moves.data, Vector.of(stay, bits).data]), bits)
        self.watched = np.flatnonzero(rates.exits != 0)
        self.exits = Vector.of(rates.exits[self.watched], bits) / pace
        fan_out, fan_in = np.diff(links.indptr), np.bincount(links.indices, minlength=self.size)
        terms = int(fan_out.max() + fan_in[(fan_out > 0) | (rates.exits != 0)].max(initial=0))
        self._each_step = (2 * rates.rounding + terms + 12) * roundoff(bits)
        self._once = (int(fan_in.max()) + len(self.watched) + rates.rounding + 8) * roundoff(bits)
        self._burst = max(_BURST // len(self.sources), 128)

    @cached_property
    def _layout(self) -> _Layout:
        return _Layout(self.sources, self.targets)

    def error(self, steps: int | Real) -> Real:
        """The relative error of each entry after `steps`, or of a Poisson mean that ends there."""
        return compound(steps * self._each_step, self._once)

    def advance(
        self, x: Vector, count: int, weights: Vector | None = None, total: Vector | None = None
    ) -> tuple[Vector, Vector]:
        """x P^count, and the mass that exits in each step. Adds `weights[k]` x P^k to `total`, for k < count."""
        flux, done, burst = Vector.empty(count, self.bits), 0, self._burst
        while done < count:
            safe = self._prepare(x) if self.bits == DOUBLE else 0
            block = slice(done, min(done + (min(safe, burst) or min(max(16, done // 4), burst // 16)), count))
            share = None if weights is None else weights[block]
            x = (self._plain if safe else self._wide)(x, share, total, flux.data[block])
            done = block.stop
        return x, flux

    def advance_roughly(self, x: Vector, weights: Vector) -> tuple[Vector, Real]:
        """The sum of `weights[k]` x P^k in plain doubles, and a bound on all that underflow has lost."""
        layout, size = self._layout, self.size
        layout.values[layout.places] = self.chances.floats()
        both, total, shares = np.r_[x.floats(), np.zeros(size)], np.zeros(size), weights.floats()
        shares[shares < _NEGLIGIBLE] = 0
        step = layout.runs, layout.values, layout.rows, layout.starts, layout.columns, self.watched[:0], total[:0]
        for first in range(0, len(shares), 2 * self._burst):  # an even number of steps ends where it began
            block = shares[first : first + 2 * self._burst]
            _plain_steps(*step, both, block, total, np.empty(len(block)))
        return Vector.of(total), real(_NEGLIGIBLE) * (len(shares) + 1) * len(self.sources)

    def growth(self, x: Vector) -> Real:
        """The greatest ratio of x P to x, which no later step exceeds. It is infinite if the support spreads."""
        y = self._wide(x, None, None, Vector.empty(1, self.bits).data)
        return real("inf") if (y.support() & ~x.support()).any() else y.ratio_range(x)[1]

    def _wide(self, x: Vector, weights: Vector | None, total: Vector | None, flux: np.ndarray) -> Vector:
        both, none = np.concatenate([x.data, x.data]), x.data[:0]
        mixing = (none, none) if weights is None or total is None else (weights.data, total.data)
        step = self.sources, self.targets, self.chances.data, self.watched, self.exits.data
        with working(self.bits):
            at = run(_wide_steps, *step, scalar(0, self.bits), both, *mixing, flux)
        return Vector(both[at : at + self.size], self.bits)

    def _prepare(self, x: Vector) -> int:
        """Scale the step by x. Returns for how many steps that is safe; 0 if too few to be worth it."""
        layout, ratios = self._layout, np.zeros(self.size)
        step = self.sources, self.targets, self.chances.data
        least, greatest = _scale(*step, x.data, layout.places, layout.values, ratios)
        if not 0 < least <= greatest < math.inf:
            return 0
        safe = int(_RANGE / max(math.log2(greatest), -math.log2(least), 1e-3))
        return safe if safe >= 4 else 0

    def _plain(self, x: Vector, weights: Vector | None, total: Vector | None, flux: np.ndarray) -> Vector:
        layout, size = self._layout, self.size
        both, mixed, seen = np.ones(2 * size), np.zeros(size), np.empty(len(flux))
        heaviest, shares = (0, seen[:0]) if weights is None else _relative(weights)
        largest, probe = _relative(x[self.watched] * self.exits)
        step = layout.runs, layout.values, layout.rows, layout.starts, layout.columns
        at = _plain_steps(*step, self.watched, probe, both, shares, mixed, seen)
        flux[:] = (Vector.of(seen) * largest).data
        if total is not None and heaviest:
            total[:] = total + x * mixed * heaviest
        return x * both[at : at + size]


def _relative(x: Vector) -> tuple[Real, np.ndarray]:
    """The greatest entry, and all as shares of it."""
    if not len(x):
        return 0, np.empty(0)
    greatest = x.item(x.argmax())
    shares = (x / greatest).floats()
    shares[shares < _NEGLIGIBLE] = 0
    return greatest, shares


class _Layout:
    """Where each entry of P lies in `values`.

    Entries along a diagonal are stored as runs, which vector instructions can take. Each row of `runs` holds the
    first target, source and place, and the length. They go tile by tile, the main diagonal first. The entries that
    are in no long run follow, grouped by their target.
    """

    def __init__(self, sources: np.ndarray, targets: np.ndarray) -> None:
        jumps = targets.astype(np.int64) - sources
        keys = (targets // _TILE).astype(np.int64) << 34 | 2 * np.abs(jumps) + (jumps < 0)
        order = np.argsort(keys, kind="stable")
        reached = targets[order]
        firsts = np.flatnonzero(np.r_[True, (np.diff(keys[order]) != 0) | (np.diff(reached) > _GAP)])
        counts = np.diff(firsts, append=len(order))
        kept = (counts >= _RUN) | (jumps[order[firsts]] == 0)
        lengths = (reached[firsts + counts - 1] - reached[firsts] + 1) * kept
        begins, packed = np.cumsum(lengths) - lengths, int(lengths.sum())
        self.runs = np.stack([reached[firsts], sources[order[firsts]], begins, lengths], 1)[kept].astype(np.uint64)
        self.places = np.empty(len(order), dtype=np.int64)
        self.places[order] = np.repeat(begins - reached[firsts], counts) + reached
        rest = order[~np.repeat(kept, counts)]
        rest = rest[np.argsort(targets[rest], kind="stable")]
        self.places[rest] = packed + np.arange(len(rest))
        firsts = np.flatnonzero(np.diff(targets[rest], prepend=-1))
        self.rows, self.columns = targets[rest[firsts]].astype(np.uint32), sources[rest].astype(np.uint32)
        self.starts = np.r_[firsts, len(rest)].astype(np.uint64)
        self.values = np.zeros(packed + len(rest))


@kernel
def _wide_steps(
    sources: np.ndarray,
    targets: np.ndarray,
    chances: np.ndarray,
    watched: np.ndarray,
    exits: np.ndarray,
    zero: Any,
    both: np.ndarray,
    weights: np.ndarray,
    total: np.ndarray,
    flux: np.ndarray,
) -> int:
    """The two halves of `both` take turns to hold x. Returns where the last one begins."""
    size = len(both) // 2
    old, new = 0, size
    for step in range(len(flux)):
        leaving = zero
        for k in range(len(watched)):
            leaving = add(leaving, mul(exits[k], both[old + watched[k]]))
        flux[step] = leaving
        for j in range(size):
            both[new + j] = zero
            if len(weights) and both[old + j] != zero:
                total[j] = add(total[j], mul(weights[step], both[old + j]))
        for k in range(len(sources)):
            mass = both[old + sources[k]]
            if mass != zero:
                both[new + targets[k]] = add(both[new + targets[k]], mul(chances[k], mass))
        old, new = new, old
    return old


@kernel
def _scale(
    sources: np.ndarray,
    targets: np.ndarray,
    chances: np.ndarray,
    x: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    ratios: np.ndarray,
) -> tuple[float, float]:
    """Fill `values` with P_ij x_i / x_j, and return the least and greatest of its column sums."""
    for k in range(len(sources)):
        flow, value = mul(chances[k], x[sources[k]]), 0.0
        if flow.real != 0:
            if x[targets[k]].real == 0:
                return 0.0, math.inf
            value = to_double(div(flow, x[targets[k]]))
        values[places[k]] = value if value >= _NEGLIGIBLE else 0.0
        ratios[targets[k]] += value
    least, greatest = math.inf, 0.0
    for j in range(len(x)):
        if x[j].real != 0:
            least, greatest = min(least, ratios[j]), max(greatest, ratios[j])
    return least, greatest


@kernel(fastmath={"contract"})
def _plain_steps(
    runs: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    watched: np.ndarray,
    probe: np.ndarray,
    both: np.ndarray,
    weights: np.ndarray,
    total: np.ndarray,
    flux: np.ndarray,
) -> int:
    """As `_wide_steps`, in doubles. Unsigned indices spare the check for negative ones, which bars vector code."""
    size = len(total)
    old, new = 0, size
    for step in range(len(flux)):
        leaving = 0.0
        for k in range(len(watched)):
            leaving += probe[k] * both[uint64(old + watched[k])]
        flux[step] = leaving
        weight = weights[step] if len(weights) else 0.0
        for k in range(len(runs)):
            first, here, length = runs[k, 0], runs[k, 2], runs[k, 3]
            source, target = uint64(old) + runs[k, 1], uint64(new) + first
            if runs[k, 1] != first:
                for j in range(length):
                    both[target + j] += values[here + j] * both[source + j]
                continue
            for j in range(length):
                both[target + j] = values[here + j] * both[source + j]
            if weight != 0:
                for j in range(length):
                    total[first + j] += weight * both[source + j]
        here, source, target = uint64(len(values) - len(columns)), uint64(old), uint64(new)
        for row in range(len(rows)):
            inflow = 0.0
            for j in range(starts[row], starts[row + 1]):
                inflow += values[here + j] * both[source + columns[j]]
            both[target + rows[row]] += inflow
        old, new = new, old
    return old
