"""A stored chain as a ladder of ever smaller chains, each made by merging neighbours in the one before.

A level holds its moves by target, since a sweep from the left gathers the flow into each state. Given masses y, a
merged state's rates are its members', averaged with their shares of its mass. The merged chain's solution rescales
those members (Horton and Leutenegger's multilevel method). Nothing is subtracted, and masses are wide numbers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arithmetic import add, div, mul, pack, to_double
from ..jit import kernel

_PAIRINGS = 3  # rounds of pairing between two levels, so about eight states become one
_TINY = 1e-220  # a smaller rate, times a mantissa, may underflow
_STRONG = 0.2  # a state pairs only along a link that has this share of its strongest


@dataclass
class Level:
    """State j is entered from `sources[indptr[j]:indptr[j + 1]]` at `rates`. `totals` includes the `exits`."""

    indptr: np.ndarray
    sources: np.ndarray
    rates: np.ndarray
    exits: np.ndarray
    totals: np.ndarray

    @property
    def size(self) -> int:
        return len(self.exits)

    def targets(self) -> np.ndarray:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.indptr))

    def sweep(self, y: np.ndarray, x: np.ndarray, feedback: complex, backwards: bool) -> None:
        """Gauss-Seidel on y A = x + feedback y."""
        _sweep(self.indptr, self.sources, self.rates, self.totals, x, feedback, backwards, y)


class Merger:
    """How the states of `fine` are merged into those of `coarse`: `groups` for states, `slots` for moves."""

    def __init__(self, fine: Level, groups: np.ndarray) -> None:
        count = int(groups.max()) + 1
        self.fine, self.groups, self.slots = fine, groups, np.empty(len(fine.sources), np.int32)
        indptr, sources = np.zeros(count + 1, np.int64), np.empty_like(fine.sources)
        members = np.argsort(groups, kind="stable")
        _merge(fine.indptr, fine.sources, groups, members, np.full(count, -1), indptr, sources, self.slots)
        self._sums = np.empty(indptr[-1] + 1)  # the first gathers the moves within groups
        self.coarse = Level(indptr, sources[: indptr[-1]].copy(), self._sums[1:], np.empty(count), np.empty(count))

    def restrict(self, y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Set the coarse rates for the masses y, and return the groups' sums of y and of x."""
        fine, coarse = self.fine, self.coarse
        masses, fed, shares = (
            np.zeros(coarse.size, complex),
            np.zeros(coarse.size, complex),
            np.empty(fine.size),
        )
        self._sums[:] = coarse.exits[:] = 0
        _gather(self.groups, y, x, fine.exits, masses, fed, shares, coarse.exits)
        _average(fine.sources, fine.rates, self.slots, shares, self._sums)
        coarse.exits[masses == 0] = 1  # nothing reaches such a group, so any rate will do
        np.add(coarse.exits, np.bincount(coarse.sources, coarse.rates, coarse.size), out=coarse.totals)
        return masses, fed

    def in_range(self, support: np.ndarray) -> tuple[bool, np.ndarray]:
        """Whether the coarse rates have lost nothing to underflow, for masses on `support`, and the groups' support."""
        fine, coarse, present = self.fine, self.coarse, support.astype(float)
        due = np.zeros_like(self._sums)
        _average(fine.sources, fine.rates, self.slots, present, due)
        exiting = np.bincount(self.groups, present * fine.exits, coarse.size) > 0
        least = min(coarse.rates[due[1:] > 0].min(initial=np.inf), coarse.exits[exiting].min(initial=np.inf))
        return least > _TINY * max(1, fine.totals.max()), np.bincount(self.groups, present) > 0

    def prolong(self, y: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
        """Rescale y, whose groups' masses are `before`, so that they are `after`."""
        _prolong(self.groups, before, after, y)


def coarsen(level: Level, y: np.ndarray) -> tuple[Merger, np.ndarray]:
    """Merge states that exchange much of their flow under the masses y, so that no group hides a bottleneck.

    Returns the merger and its groups' masses.
    """
    groups, current, masses = np.arange(level.size, dtype=np.int32), level, y
    for round_ in range(_PAIRINGS):
        pairs = _pairs(current, masses)
        groups = pairs[groups]
        if round_ < _PAIRINGS - 1:
            merger = Merger(current, pairs)
            current, masses = merger.coarse, merger.restrict(masses, masses)[0]
    merger = Merger(level, groups)
    return merger, merger.restrict(y, y)[0]


def _pairs(level: Level, y: np.ndarray) -> np.ndarray:
    """A state's tie to a neighbour is the share of its flow in, and out, that is with that neighbour."""
    from scipy.sparse import csr_array

    inward, outward = np.empty(len(level.rates), np.float32), np.empty(len(level.rates), np.float32)
    pattern, shape = (level.sources, level.indptr.astype(np.int32)), (level.size,) * 2
    _flow_shares(level.indptr, level.sources, level.rates, level.totals, y, inward, outward)
    ties = csr_array((outward, *pattern), shape=shape).T.tocsr()
    del outward  # this is where a large solve takes the most memory
    ties = ties + csr_array((inward, *pattern), shape=shape)
    del inward, pattern
    groups = np.full(level.size, -1, np.int32)
    _match(ties.indptr.astype(np.int64), ties.indices.astype(np.int32, copy=False), ties.data, groups)
    return groups


@kernel
def _flow_shares(
    indptr: np.ndarray,
    sources: np.ndarray,
    rates: np.ndarray,
    totals: np.ndarray,
    y: np.ndarray,
    inward: np.ndarray,
    outward: np.ndarray,
) -> None:
    """Each move's share of the flow into its target, and of the flow out of its source. Neither is quite zero."""
    for j in range(len(y)):
        inflow = 0j
        for k in range(indptr[j], indptr[j + 1]):
            inflow = add(inflow, mul(y[sources[k]], rates[k]))
        for k in range(indptr[j], indptr[j + 1]):
            inward[k] = 1e-30 + (to_double(div(mul(y[sources[k]], rates[k]), inflow)) if inflow != 0 else 0.0)
            outward[k] = 1e-30 + rates[k] / totals[sources[k]]


@kernel
def _match(indptr: np.ndarray, neighbours: np.ndarray, ties: np.ndarray, groups: np.ndarray) -> None:
    """Pair each state with the free neighbour most tied to it. With none, it joins its closest neighbour's group."""
    count, lonely = 0, -1
    for i in range(len(groups)):
        if groups[i] >= 0:
            continue
        closest, strongest, free, best = -1, 0.0, -1, 0.0
        for k in range(indptr[i], indptr[i + 1]):
            if ties[k] > strongest:
                closest, strongest = neighbours[k], ties[k]
            if groups[neighbours[k]] < 0 and ties[k] > best:
                free, best = neighbours[k], ties[k]
        if closest < 0 and lonely >= 0:  # states without links are solved by one sweep, in any group
            groups[i] = lonely
        elif closest >= 0 and best < _STRONG * strongest:
            groups[i] = groups[closest]
        else:
            groups[i] = count
            if closest < 0:
                lonely = count
            else:
                groups[free] = count
            count += 1


@kernel
def _merge(
    indptr: np.ndarray,
    sources: np.ndarray,
    groups: np.ndarray,
    members: np.ndarray,
    seen: np.ndarray,
    coarse_indptr: np.ndarray,
    coarse_sources: np.ndarray,
    slots: np.ndarray,
) -> None:
    """A move's slot is one more than its place among the coarse moves, or 0 within a group."""
    count = 0
    for j in members:
        group = groups[j]
        for k in range(indptr[j], indptr[j + 1]):
            source = groups[sources[k]]
            if source != group and seen[source] < coarse_indptr[group]:
                seen[source], coarse_sources[count] = count, source
                count += 1
            slots[k] = 0 if source == group else seen[source] + 1
        coarse_indptr[group + 1] = count


@kernel
def _sweep(
    indptr: np.ndarray,
    sources: np.ndarray,
    rates: np.ndarray,
    totals: np.ndarray,
    x: np.ndarray,
    feedback: complex,
    backwards: bool,
    y: np.ndarray,
) -> None:
    for step in range(len(y)):
        j = len(y) - 1 - step if backwards else step
        rest = x[j] if feedback == 0 else add(x[j], mul(feedback, y[j]))
        exponent, flow = y[j].imag, 0.0  # most neighbours share this exponent, and add up as doubles
        for k in range(np.uint64(indptr[j]), np.uint64(indptr[j + 1])):
            mass = y[np.uint32(sources[k])]
            if mass.imag == exponent:
                flow += mass.real * rates[k]
            else:
                rest = add(rest, mul(mass, rates[k]))
        y[j] = div(add(rest, pack(flow, exponent)), totals[j])


@kernel
def _gather(
    groups: np.ndarray,
    y: np.ndarray,
    x: np.ndarray,
    exits: np.ndarray,
    masses: np.ndarray,
    fed: np.ndarray,
    shares: np.ndarray,
    coarse_exits: np.ndarray,
) -> None:
    for i in range(len(y)):
        group = np.uint32(groups[i])
        masses[group] = add(masses[group], y[i])
        if x[i] != 0:
            fed[group] = add(fed[group], x[i])
    for i in range(len(y)):
        group = np.uint32(groups[i])
        shares[i] = to_double(div(y[i], masses[group])) if y[i] != 0 else 0.0
        coarse_exits[group] += shares[i] * exits[i]


@kernel
def _average(sources: np.ndarray, rates: np.ndarray, slots: np.ndarray, shares: np.ndarray, sums: np.ndarray) -> None:
    for k in range(len(slots)):
        if slots[k]:
            sums[np.uint32(slots[k])] += shares[np.uint32(sources[k])] * rates[k]


@kernel
def _prolong(groups: np.ndarray, before: np.ndarray, after: np.ndarray, y: np.ndarray) -> None:
    for group in range(len(after)):
        after[group] = div(after[group], before[group]) if before[group] != 0 else 0j
    for i in range(len(y)):
        y[i] = mul(y[i], after[np.uint32(groups[i])])
