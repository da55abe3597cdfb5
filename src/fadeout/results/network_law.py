"""The Distribution that a network's questions return."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError, nearest
from .._precision import Real, compound, real, roundoff
from ..engines.vector import Vector
from .distribution import Distribution
from .estimate import Estimate, Guarantee
from .full_law import FullLaw
from .states import StateSpace


class NetworkLaw(Distribution):
    """The law of the number infected, with each node's chance of being infected.

    >>> import fadeout as fo, networkx as nx
    >>> law = fo.quasi_stationary(fo.NetworkSIS(nx.star_graph(3), beta=1))
    >>> law.states, f"hub {law.node_probabilities[0]:.4f}, leaf {law.node_probabilities[1]:.4f}"
    (array([1, 2, 3, 4]), 'hub 0.6585, leaf 0.4807')
    """

    _arcs: Any = None  # the model's links, for its picture

    def __init__(
        self,
        nodes: Sequence[Hashable],
        counts: Vector,
        chances: Vector,
        error: Real,
        *,
        method: str,
        guarantee: Guarantee,
        entrywise: bool = True,
        ends: bool = True,
        decay_rate: Estimate | None = None,
        chance_errors: np.ndarray | None = None,
        moments: tuple[Estimate, Estimate] | None = None,
        full: FullLaw | None = None,
        living: bool = False,
    ) -> None:
        # `counts` is over 0..N. `chance_errors` are absolute; without them `error` holds for the `chances` too.
        # `moments` are a sample's mean and deviation, whose own errors are far below what `error` allows them.
        everyone, first = np.arange(len(nodes) + 1), int(living or decay_rate is not None)
        super().__init__(
            StateSpace(len(everyone), variables={"infected": everyone}),
            everyone[first:],
            counts[first:],
            error,
            method=method,
            guarantee=guarantee,
            entrywise=entrywise,
            ended=(everyone == 0) & ends,
            decay_rate=decay_rate,
        )
        self._nodes, self._chances, self._chance_errors = tuple(nodes), chances, chance_errors
        self._moments, self._full = moments, full

    @staticmethod
    def _of(full: FullLaw, error: Real, *, entrywise: bool = True, **facts: Any) -> NetworkLaw:
        """Sum up a law over the sets of infected nodes. It is kept if it is known entry by entry."""
        bits = full.pieces[0].bits
        counts, chances = Vector.full(len(full.nodes) + 1, 0, bits), Vector.full(len(full.nodes), 0, bits)
        summaries = {id(piece.stored): piece for piece in full.pieces}  # copies of a piece share their numbers
        found = {key: piece.summary() for key, piece in summaries.items()}
        for piece in full.pieces:
            levels, by_group, _ = found[id(piece.stored)]
            counts[: len(levels)] = counts[: len(levels)] + levels
            for group, chance in zip(piece.groups, by_group, strict=True):
                chances[group] = Vector.full(1, chance, bits)
        error = compound(error, max(each[2] for each in found.values()), len(full.pieces) * roundoff(bits))
        kept = full if entrywise else None
        return NetworkLaw(full.nodes, counts, chances, error, entrywise=entrywise, full=kept, **facts)

    def mean(self, name: str | None = None) -> Estimate:
        """The mean number infected."""
        return self._moments[0] if self._moments and name in (None, "infected") else super().mean(name)

    def std(self, name: str | None = None) -> Estimate:
        """The standard deviation of the number infected."""
        return self._moments[1] if self._moments and name in (None, "infected") else super().std(name)

    @cached_property
    def node_probabilities(self) -> Mapping[Hashable, Estimate]:
        """Each node's chance of being infected, in the graph's order."""
        return _NodeChances(self)

    def _node_chance(self, place: int) -> Estimate:
        value = self._chances.item(place)
        if self._chance_errors is None:
            return self._estimate(value, 0, span=1)
        radius = real(float(self._chance_errors[place]))
        ends = max(value - radius, 0), max(min(value + radius, 1), value)  # a chance lies between 0 and 1
        return Estimate(value, *ends, method=self.method, guarantee=self.guarantee)

    def given_survival(self) -> NetworkLaw:
        """The law given that some node is still infected."""
        if self._living().all():
            return self
        counts, survival = super().given_survival(), self._weights[1:].sum()
        law = NetworkLaw(
            self._nodes,
            counts._weights.scattered(len(self._nodes) + 1, counts._indices),
            self._chances / survival,
            counts._error,
            method=self.method,
            guarantee=self.guarantee,
            entrywise=self.entrywise,
            full=None if self._full is None else self._full.living(survival),
            living=True,
        )
        law._arcs = self._arcs
        return law


class _NodeChances(Mapping[Hashable, Estimate]):
    """Makes each Estimate when it is asked for."""

    def __init__(self, law: NetworkLaw) -> None:
        self._law, self._places = law, {node: place for place, node in enumerate(law._nodes)}

    def __getitem__(self, node: Hashable) -> Estimate:
        if node not in self._places:
            raise _UnknownNode(f"Unknown node {node!r}. {nearest(node, self._places)}")
        return self._law._node_chance(self._places[node])

    def __contains__(self, node: object) -> bool:
        return node in self._places

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        shown = ", ".join(f"{node!r}: {self[node]:.6g}" for node in self._law._nodes[:30])
        return f"{{{shown}{', ...' if len(self) > 30 else ''}}}"


class _UnknownNode(InputError, KeyError):
    __str__ = InputError.__str__
