"""Sensitivities by move and by contact, kept as arrays until an entry is asked for."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from mpmath import mp

from .._precision import DOUBLE, Real, real
from ..results.estimate import Estimate
from ..results.states import StateSpace

if TYPE_CHECKING:
    from .shares import Shares


def within(value: Real, radius: Real, like: Estimate) -> Estimate:
    """`value` plus or minus `radius`, found in the same way as `like`."""
    spread = Estimate(0, -radius, radius, guarantee="proved")
    return (Estimate._around(value, 0, "", "proved") + spread)._labelled(like.method, like.guarantee)


class Transitions:
    """The moves out of a chain's living states, each known by the pair (source, target)."""

    def __init__(self, found: Shares, space: StateSpace, ended: np.ndarray) -> None:
        links = found.links
        listed = np.flatnonzero(~ended[links.sources()])
        self.space, self.rate, self.error = space, found.rate, mp.make_mpf(found.error._mpf_)  # so it pickles
        self.sources, self.targets = links.sources()[listed], links.indices[listed]
        places = np.searchsorted(listed, found.moves)
        self.values, self.sizes = (each.scattered(len(listed), places) for each in (found.values, found.sizes))

    def __len__(self) -> int:
        return len(self.sources)

    def key(self, place: int) -> Hashable:
        return self.space.label(int(self.sources[place])), self.space.label(int(self.targets[place]))

    def place(self, key: Any) -> int | None:
        if not isinstance(key, tuple) or len(key) != 2:
            return None
        source, target = map(self.space.position, key)
        if source is None or target is None:
            return None
        first, last = np.searchsorted(self.sources, np.array([source, source + 1], self.sources.dtype))
        found = np.flatnonzero(self.targets[first:last] == target)
        return int(first + found[0]) if len(found) else None

    def estimate(self, place: int) -> Estimate:
        return within(self.values.item(place), self.sizes.item(place) * real(self.error), self.rate)

    def heights(self) -> np.ndarray:
        data = self.values.at(DOUBLE).data
        with np.errstate(divide="ignore"):
            return np.log2(np.abs(data.real)) + data.imag


class Contacts:
    """A network's nodes, or with `pairs` of their positions its links. Each value is right to `error`."""

    def __init__(
        self,
        nodes: Sequence[Hashable],
        values: np.ndarray,
        error: float,
        rate: Estimate,
        pairs: np.ndarray | None = None,
        directed: bool = True,
    ) -> None:
        self.nodes, self.values, self.error, self.rate = nodes, values, error, rate
        self.pairs, self.directed = pairs, directed

    def __len__(self) -> int:
        return len(self.values)

    def key(self, place: int) -> Hashable:
        return self.nodes[place] if self.pairs is None else tuple(self.nodes[end] for end in self.pairs[place])

    @cached_property
    def places(self) -> dict[Hashable, int]:
        return {self.key(place): place for place in range(len(self))}

    def place(self, key: Any) -> int | None:
        if not self.directed and isinstance(key, tuple) and key not in self.places:
            key = key[::-1]
        return self.places.get(key)

    def estimate(self, place: int) -> Estimate:
        return Estimate._around(real(self.values[place]), self.error, self.rate.method, self.rate.guarantee)

    def heights(self) -> np.ndarray:
        return np.abs(self.values)
