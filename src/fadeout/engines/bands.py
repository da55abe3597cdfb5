"""A chain that moves only between neighbouring states."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._precision import DOUBLE, Real, working
from .jit import compact, kernel
from .seam import Factor, Rates
from .tridiagonal import TridiagonalFactor
from .vector import Vector, rounded, zeros

if TYPE_CHECKING:
    from .links import Links


class Bands(Rates):
    """`up[k]` is the rate from k to k + 1 and `down[k]` the rate back, so each is one shorter than `exits`."""

    def __init__(
        self,
        up: np.ndarray,
        down: np.ndarray,
        exits: np.ndarray | None = None,
        *,
        bits: int = DOUBLE,
        rounding: float = 0.0,
    ) -> None:
        self.up, self.down = compact(up), compact(down)
        self.exits = zeros(len(up) + 1, bits) if exits is None else compact(exits)
        self.bits, self.rounding = bits, rounding

    def _factor(self, shift: Real) -> Factor:
        return TridiagonalFactor(self, shift)

    def restrict(self, keep: np.ndarray) -> Bands:
        if keep.all():
            return self
        cuts = (keep[1:] != keep[:-1]).nonzero()[0]
        tops, bottoms = cuts[keep[cuts]], cuts[~keep[cuts]] + 1
        exits, sums = self.exits.copy(), 0
        with working(self.bits):
            for states, rates in ((tops, self.up[tops]), (bottoms, self.down[bottoms - 1])):
                if len(states):
                    sums += bool(np.count_nonzero(rates[exits[states] != 0] != 0))
                    exits[states] += rates
        if len(tops) + keep[-1] == 1:  # one run of states, so views will do
            first, last = (bottoms[0] if len(bottoms) else 0), (tops[0] if len(tops) else self.size - 1)
            up, down, exits = self.up[first:last], self.down[first:last], exits[first : last + 1]
        else:
            kept = np.flatnonzero(keep)
            up, down, exits = self.up[kept[:-1]], self.down[kept[:-1]], exits[kept]
            up[np.diff(kept) > 1] = down[np.diff(kept) > 1] = zeros(1, self.bits)[0]
        return Bands(up, down, exits, bits=self.bits, rounding=self.rounding + sums)

    def push(self, x: Vector) -> Vector:
        return self._product(self.down, self.up, x)

    def pull(self, x: Vector) -> Vector:
        return self._product(self.up, self.down, x)

    def _product(self, above: np.ndarray, below: np.ndarray, x: Vector) -> Vector:
        head, tail = slice(None, -1), slice(1, None)
        return (x[tail] * above).scattered(self.size, head) + (x[head] * below).scattered(self.size, tail)

    @property
    def product_error(self) -> Real:
        return rounded(self.rounding + 3, self.bits)

    def _classes(self) -> tuple[int, np.ndarray]:
        rises, falls = self.up != 0, self.down != 0
        if not len(cuts := (~(rises & falls)).nonzero()[0]):
            return 1, np.zeros(self.size, dtype=np.int32)
        heights = np.r_[0, np.cumsum(np.where(rises[cuts], -1, 1))]
        ranks = np.argsort(np.argsort(heights, kind="stable")).astype(np.int32)
        return len(ranks), np.repeat(ranks, np.diff(np.r_[-1, cuts, self.size - 1]))

    def reachable(self, sources: np.ndarray, backwards: bool = False) -> np.ndarray:
        rises, falls, reached = self.up != 0, self.down != 0, sources.copy()
        _spread(*((falls, rises) if backwards else (rises, falls)), reached)
        return reached

    def links(self) -> Links:
        from .links import Links

        k = np.arange(self.size - 1)
        entries = np.r_[k, k + 1], np.r_[k + 1, k], np.concatenate([self.up, self.down])
        return Links.from_entries(self.size, *entries, self.exits, bits=self.bits, rounding=self.rounding)


@kernel
def _spread(rises: np.ndarray, falls: np.ndarray, reached: np.ndarray) -> None:
    here = reached[0]
    for k in range(len(rises)):
        here = reached[k + 1] = reached[k + 1] | (here & rises[k])
    for k in range(len(falls) - 1, -1, -1):
        here = reached[k] = reached[k] | (here & falls[k])
