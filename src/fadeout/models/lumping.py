"""A network's epidemic as a chain of counts.

Two nodes are twins if swapping them changes no rate. Only the number infected in each group of twins then matters:
with k_g of n_g infected in group g, it rises at (n_g - k_g)(epsilon + sum of k_h B_hg) and falls at k_g delta_g,
where B_hg is the rate at which one node of h infects one of g. Without twins the states are bit masks.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._limits import STATES, require_memory
from .._precision import DOUBLE, compound, roundoff, working
from ..engines.jit import kernel, run
from ..engines.links import Links
from ..engines.seam import Rates
from ..engines.vector import zeros
from ..results.full_law import counts_of, strides_of
from ..results.states import StateSpace
from .numbers import Numbers
from .process import Process, Start

if TYPE_CHECKING:
    from .network import NetworkSIS

_MOST_AXES = 4  # with more groups than this, the counts are poor coordinates to dissect along


class Lumping:
    """The epidemic on some of a model's `nodes` (ascending positions), as if there were no others.

    Twins of different `colours` (one for each of the model's nodes) are counted apart.
    """

    def __init__(self, model: NetworkSIS, nodes: np.ndarray, colours: np.ndarray | None = None) -> None:
        arcs = self._all_arcs = model._arcs
        self.nodes, self.beta, self.epsilon = nodes, model.beta, model.epsilon
        lengths = (arcs.indptr[nodes + 1] - arcs.indptr[nodes]) * bool(model.beta)
        leaving = np.repeat(arcs.indptr[nodes] - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
        targets = np.minimum(np.searchsorted(nodes, arcs.targets[leaving]), len(nodes) - 1)
        inside = nodes[targets] == arcs.targets[leaving]
        # The arcs among these nodes: their places in the model's, and their ends' places in `nodes`.
        self.arcs, self.targets = leaving[inside], targets[inside]
        self.sources = np.repeat(np.arange(len(nodes)), lengths)[inside]
        cure = [model._exact_cure[node] for node in nodes.tolist()]
        kinds = np.zeros(len(nodes), np.uint64) if isinstance(model._delta, Fraction) else _numbered(cure)
        if colours is not None:
            kinds = kinds + colours[nodes].astype(np.uint64) * np.uint64(len(nodes))
        weights = arcs.weights[self.arcs].view(np.uint64) if arcs.exact is None else _numbered(arcs.exact[self.arcs])
        self.labels = _twins(kinds, self.sources, self.targets, weights)
        self.sizes = np.bincount(self.labels)
        self.cure = [cure[first] for first in np.unique(self.labels, return_index=True)[1].tolist()]

    @cached_property
    def groups(self) -> list[np.ndarray]:
        """Each group's nodes, as positions in the model."""
        return np.split(self.nodes[np.argsort(self.labels, kind="stable")], np.cumsum(self.sizes)[:-1])

    @cached_property
    def size(self) -> int:
        """The number of states."""
        return math.prod(pow(size + 1, count) for size, count in enumerate(np.bincount(self.sizes).tolist()))

    @property
    def moves(self) -> int:
        """A bound on the number of moves."""
        return self.size * math.ceil(16 * (2 * self.sizes / (self.sizes + 1)).sum()) // 16 + 1

    @cached_property
    def infection(self) -> tuple[Fraction, ...]:
        """B, by rows."""
        count = len(self.sizes)
        rates = [Fraction(0)] * count**2
        pairs, first = np.unique(self.labels[self.sources] * count + self.labels[self.targets], return_index=True)
        for pair, arc in zip(pairs.tolist(), self.arcs[first].tolist(), strict=True):
            rates[pair] = self.beta * self._all_arcs.weight(arc)
        return tuple(rates)

    @property
    def signature(self) -> Hashable:
        """Equal for two lumpings of one model that have the same chain."""
        return tuple(self.sizes.tolist()), tuple(self.cure), self.infection

    def rates(self, bits: int = DOUBLE, backwards: bool = False) -> Rates:
        """The chain on all counts; with `backwards`, that of the graph whose links are turned round."""
        what, count = f"The chain of {len(self.nodes):,} nodes", len(self.sizes)
        STATES.check(self.size, what)
        require_memory(12 * self.moves + 32 * self.size, what)
        numbers = Numbers.of([*self.infection, *self.cure, self.epsilon])
        given = numbers.at(bits)
        infection = given[: count**2].reshape(count, count)
        infection = np.ascontiguousarray(infection.T if backwards else infection)
        indptr, indices = np.zeros(self.size + 1, np.int64), np.empty(self.moves, np.int32)
        values = np.empty(self.moves, given.dtype)
        with working(bits):
            shape = self.sizes, strides_of(self.sizes)
            run(_moves, *shape, infection, given[count**2 : -1], given[-1], indptr, indices, values)
        return Links(
            indptr,
            indices[: indptr[-1]],
            values[: indptr[-1]],
            zeros(self.size, bits),
            bits=bits,
            rounding=(numbers.rounding if bits == DOUBLE else 1) + count + 2,
            coordinates=np.ascontiguousarray(counts_of(self.sizes)) if 1 < count <= _MOST_AXES else None,
        ).simplest()

    def process(self, start: Start | None = None, backwards: bool = False) -> Process:
        """By default it starts with every node infected."""
        ended = np.zeros(self.size, dtype=bool)
        ended[0] = not self.epsilon
        return Process(
            StateSpace(self.size),
            self.rates(DOUBLE, backwards),
            ended,
            start or Start(np.array([self.size - 1])),
            precise=lambda bits: (self.rates(bits, backwards), None),
        )

    def start(self, model: NetworkSIS) -> Start:
        """The model's start. A law must have coloured this lumping, and lie within its nodes."""
        if model._infected is not None:
            return Start(np.array([strides_of(self.sizes)[self.labels][model._infected[self.nodes]].sum()]))
        assert model._full_start is not None and model._start_law is not None
        first, *others = model._full_start.pieces
        law = sum((piece.spread(self.groups) for piece in others), first.spread(self.groups))
        support = np.flatnonzero(law.support())
        error = compound(model._start_law._error, (4 * len(self.sizes) + len(others)) * roundoff(law.bits))
        return Start(support, law[support], error, model._start_law.guarantee)


def _numbered(numbers: Iterable[Any]) -> np.ndarray:
    """0, 1, ... in place of the distinct numbers."""
    seen: dict[Any, int] = {}
    return np.array([seen.setdefault(number, len(seen)) for number in numbers], dtype=np.uint64)


def _scrambled(keys: np.ndarray) -> np.ndarray:
    """Odd numbers that look unrelated to the keys and to each other."""
    for _ in range(3):
        keys = ((keys ^ (keys >> np.uint64(29))) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return keys | np.uint64(1)


def _twins(kinds: np.ndarray, sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each node's group, numbered by their first nodes. `kinds` and `weights` are whole numbers that name values.

    A node's hash is a sum over its arcs. Twins that are not linked have the same hash, and linked ones do once each
    is given a loop like their link. The groups found are then checked, so the hash can do no harm.
    """
    size = len(kinds)
    outward, inward = np.random.default_rng(0).integers(2**64, size=(2, size), dtype=np.uint64)
    hashes, mixed = _scrambled(kinds), _scrambled(weights)
    np.add.at(hashes, sources, outward[targets] * mixed)
    np.add.at(hashes, targets, inward[sources] * mixed)
    _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
    leaders, loops = first[inverse], outward + inward
    linked = hashes[sources] + loops[sources] * mixed == hashes[targets] + loops[targets] * mixed
    np.minimum.at(leaders, sources[linked], targets[linked])
    names, labels, sizes = np.unique(leaders, return_inverse=True, return_counts=True)
    if len(names) == size:
        return labels
    pairs, first, inverse, arcs = np.unique(
        labels[sources] * len(names) + labels[targets],
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    tails, heads = np.divmod(pairs, len(names))
    complete = (arcs == sizes[tails] * (sizes[heads] - (tails == heads))).all()
    alike = (weights == weights[first][inverse]).all() and (kinds == kinds[leaders]).all()
    return labels if complete and alike else np.arange(size)


@kernel
def _moves(
    sizes: np.ndarray,
    strides: np.ndarray,
    infection: np.ndarray,
    cure: np.ndarray,
    epsilon: Any,
    indptr: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
) -> None:
    groups, place = len(sizes), 0
    counts = np.zeros(groups, np.int64)
    for state in range(len(indptr) - 1):
        for g in range(groups - 1, -1, -1):
            if counts[g]:
                indices[place], values[place] = state - strides[g], cure[g] * int(counts[g])
                place += 1
        for g in range(groups):
            if counts[g] < sizes[g]:
                force = epsilon
                for h in range(groups):
                    force = force + infection[h, g] * int(counts[h])
                if force != 0:
                    indices[place], values[place] = state + strides[g], force * int(sizes[g] - counts[g])
                    place += 1
        indptr[state + 1] = place
        for g in range(groups):
            counts[g] = counts[g] + 1 if counts[g] < sizes[g] else 0
            if counts[g]:
                break
