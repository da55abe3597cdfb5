"""A law over the sets of infected nodes, kept as counts in groups of nodes that it treats alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .._precision import DOUBLE, Real, roundoff
from ..engines.vector import Vector

_ROW = 2**13  # states summed at a time
_LARGE = 2**16  # states past which a law is kept in doubles, if they have the range


def strides_of(sizes: Sequence[int] | np.ndarray) -> np.ndarray:
    """A state's index is the sum of each group's count times its stride. With single nodes, that is a bit mask."""
    return np.cumprod(np.r_[1, np.asarray(sizes, dtype=np.int64) + 1])[:-1]


def counts_of(sizes: Sequence[int] | np.ndarray) -> np.ndarray:
    """[state, group]"""
    shape = [int(size) + 1 for size in sizes]
    return np.indices(shape[::-1], dtype=np.int32).reshape(len(shape), math.prod(shape))[::-1].T


@dataclass(frozen=True, eq=False)
class Piece:
    """The chance of each state of the `groups`, with every other node healthy.

    Given its count, a group's infected nodes are equally likely to be any. `stored` is a Vector's data, or doubles.
    """

    groups: tuple[np.ndarray, ...]
    stored: np.ndarray
    bits: int = DOUBLE

    @staticmethod
    def of(groups: Sequence[np.ndarray], weights: Vector) -> Piece:
        data = weights.data
        if weights.bits == DOUBLE and len(data) > _LARGE and data.imag.min() >= -512:
            data = weights.floats()
        return Piece(tuple(groups), data, weights.bits)

    @property
    def sizes(self) -> list[int]:
        return [len(group) for group in self.groups]

    def weights(self, where: slice = slice(None)) -> Vector:
        part = self.stored[where]
        return Vector.of(part) if part.dtype == float else Vector(part, self.bits)

    def scaled(self, factor: Real) -> Piece:
        return Piece.of(self.groups, self.weights() * factor)

    def summary(self) -> tuple[Vector, list[Real], Real]:
        """The chance of each number infected, a node's chance in each group, and the rounding of both."""
        sizes, bits = self.sizes, self.bits
        cut = max(1, int(np.searchsorted(strides_of(sizes), _ROW)))
        low, high = counts_of(sizes[:cut]), counts_of(sizes[cut:])
        low_levels, span = low.sum(axis=1), sum(sizes[:cut]) + 1
        levels, across, rows = Vector.full(sum(sizes) + 1, 0, bits), Vector.full(len(low), 0, bits), []
        for index, level in enumerate(high.sum(axis=1).tolist()):
            row = self.weights(slice(index * len(low), (index + 1) * len(low)))
            by_level = row.group_sums(low_levels, span)
            levels[level : level + span] = levels[level : level + span] + by_level
            across = across + row
            rows.append(by_level.sum())
        means = [across.dot(column.astype(float)) for column in low.T]
        totals = Vector.of_numbers(rows, bits)
        means += [totals.dot(column.astype(float)) for column in high.T]
        terms = int(np.bincount(low_levels).max()) + len(high) + 4
        rounding = terms * roundoff(bits) + across.sum_error + totals.sum_error
        return levels, [mean / size for mean, size in zip(means, sizes, strict=True)], rounding

    def spread(self, groups: Sequence[np.ndarray]) -> Vector:
        """The same law on other `groups`, each inside one of ours or outside them all.

        They must cover each of ours that can hold an infected node. A count is shared out as the hypergeometric
        law says. Each entry is rounded twice for each group of either.
        """
        home = {node: index for index, group in enumerate(self.groups) for node in group.tolist()}
        homes = [home.get(int(group[0])) for group in groups]
        if homes == list(range(len(self.groups))) and self.sizes == [len(group) for group in groups]:
            return self.weights()
        strides = strides_of(self.sizes)
        steps = [
            np.arange(len(group) + 1) * (0 if index is None else strides[index])
            for group, index in zip(groups, homes, strict=True)
        ]
        each = self._by_axis(self.weights(), [_ways(size) for size in self.sizes], Vector.__truediv__)
        ways = [
            [1] + [0] * len(group) if index is None else _ways(len(group))
            for group, index in zip(groups, homes, strict=True)
        ]
        return self._by_axis(each[reduce(np.add.outer, steps[::-1]).ravel()], ways, Vector.__mul__)

    def _by_axis(self, law: Vector, rows: list[list[int]], operation: Callable[[Vector, Any], Vector]) -> Vector:
        for row, stride in zip(rows, strides_of([len(row) - 1 for row in rows]), strict=True):
            if row != [1, 1]:
                law = operation(law, Vector.of_numbers(row, self.bits)[np.arange(len(law)) // stride % len(row)])
        return law

    @cached_property
    def cumulative(self) -> np.ndarray:
        return np.cumsum(self.stored if self.stored.dtype == float else self.weights().floats())


def _ways(size: int) -> list[int]:
    """A row of Pascal's triangle."""
    row = [1]
    for count in range(size):
        row.append(row[-1] * (size - count) // (count + 1))
    return row


@dataclass(frozen=True, eq=False)
class FullLaw:
    """The sum of the `pieces`, which share no node. Their groups hold positions in `nodes`."""

    nodes: tuple[Hashable, ...]
    pieces: tuple[Piece, ...]

    def on(self, contacts: Any) -> FullLaw:
        """The same law with its nodes numbered as in another graph."""
        if contacts.nodes == self.nodes:
            return self
        places = np.array([contacts.find(node, "the start law") for node in self.nodes])
        pieces = (replace(piece, groups=tuple(places[group] for group in piece.groups)) for piece in self.pieces)
        return FullLaw(contacts.nodes, tuple(pieces))

    def colours(self) -> np.ndarray:
        """A number for each node: 0 outside every piece, and otherwise its group's own."""
        colours = np.zeros(len(self.nodes), dtype=np.int64)
        for colour, group in enumerate((group for piece in self.pieces for group in piece.groups), 1):
            colours[group] = colour
        return colours

    def possible(self) -> np.ndarray:
        """The mask of the nodes that have a chance of being infected."""
        mask = np.zeros(len(self.nodes), dtype=bool)
        for piece in self.pieces:
            support = (piece.stored.real if piece.bits == DOUBLE else piece.stored) != 0
            for group in piece.groups[::-1]:
                by_count = support.reshape(len(group) + 1, -1)
                mask[group], support = by_count[1:].any(), by_count.any(axis=0)
        return mask

    def living(self, survival: Real) -> FullLaw:
        """The law given that some node is infected."""
        pieces = []
        for piece in self.pieces:
            weights = piece.weights() / survival
            weights[:1] = Vector.full(1, 0, piece.bits)
            pieces.append(Piece.of(piece.groups, weights))
        return FullLaw(self.nodes, tuple(pieces))

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return np.cumsum([piece.cumulative[-1] for piece in self.pieces])

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """A mask of infected nodes."""
        piece = self.pieces[_pick(self._cumulative, rng)]
        state, infected = _pick(piece.cumulative, rng), np.zeros(len(self.nodes), dtype=bool)
        for group in piece.groups:
            state, count = divmod(state, len(group) + 1)
            if count:
                infected[group if count == len(group) else rng.choice(group, count, replace=False)] = True
        return infected


def _pick(cumulative: np.ndarray, rng: np.random.Generator) -> int:
    return int(np.searchsorted(cumulative, (1 - rng.random()) * cumulative[-1]))
