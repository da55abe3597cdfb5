"""SIS on a contact network."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._exact import Number, nearest_double, non_negative, positive
from ..results.distribution import Distribution
from .base import Model
from .contacts import Arcs, Contacts

if TYPE_CHECKING:
    from ..results.full_law import FullLaw
    from .process import Process


class NetworkSIS(Model):
    """SIS on a NetworkX graph: a link from u to v lets u infect v, and an undirected link works both ways.

    Each link infects at the rate `beta`, times its attribute `weight` if that is named; parallel links add up.
    `delta` is the cure rate, or a mapping from each node to its own. Each healthy node also falls ill by itself
    at the rate `epsilon`. The epidemic ends when no node is infected, and never if `epsilon` is positive.
    `start` lists the nodes infected at first (by default all), or is an exact law found on the same nodes.

    >>> import fadeout as fo, networkx as nx
    >>> model = fo.NetworkSIS(nx.path_graph(3), beta=1, start=[1])
    >>> f"{fo.extinction_time(model).mean():.9f}"
    '2.071428571'
    """

    nodes: tuple[Hashable, ...]
    directed: bool
    beta: Fraction
    epsilon: Fraction
    weight: Hashable | None
    _contacts: Contacts
    _arcs: Arcs
    _delta: Fraction | tuple[Fraction, ...]
    _infected: np.ndarray | None  # the start as a mask over `nodes`; None where it is a law
    _start_law: Distribution | None

    def __init__(
        self,
        graph: Any,
        *,
        beta: Number,
        delta: Number | Mapping[Any, Number] = 1,
        epsilon: Number = 0,
        weight: Hashable | None = None,
        start: Iterable[Any] | Distribution | None = None,
    ) -> None:
        contacts = Contacts.read(graph)
        law = start if isinstance(start, Distribution) else None
        self._set(
            nodes=contacts.nodes,
            directed=contacts.directed,
            beta=non_negative(beta, "beta"),
            epsilon=non_negative(epsilon, "epsilon"),
            weight=weight,
            _contacts=contacts,
            _arcs=contacts.arcs(weight),
            _delta=_read_delta(delta, contacts),
            _infected=_read_start(start, contacts) if law is None else None,
            _start_law=law,
        )
        if law is not None:
            _ = self._full_start

    @property
    def delta(self) -> Fraction | Mapping[Hashable, Fraction]:
        if isinstance(self._delta, Fraction):
            return self._delta
        return MappingProxyType(dict(zip(self.nodes, self._delta, strict=True)))

    @property
    def start(self) -> tuple[Hashable, ...] | Distribution:
        if self._infected is None:
            assert self._start_law is not None
            return self._start_law
        return tuple(self.nodes[place] for place in np.flatnonzero(self._infected))

    @cached_property
    def _exact_cure(self) -> tuple[Fraction, ...]:
        return (self._delta,) * len(self.nodes) if isinstance(self._delta, Fraction) else self._delta

    @cached_property
    def _cure(self) -> np.ndarray:
        """Each node's cure rate, as the nearest double."""
        if isinstance(self._delta, Fraction):
            return np.full(len(self.nodes), nearest_double(self._delta))
        return np.array([nearest_double(rate) for rate in self._delta])

    @cached_property
    def _infection(self) -> np.ndarray:
        """Each arc's rate, rounded at most three times."""
        with np.errstate(over="ignore"):
            return nearest_double(self.beta) * self._arcs.weights

    @cached_property
    def _full_start(self) -> FullLaw | None:
        """The start law over sets of infected nodes, numbered as this model numbers them."""
        if self._start_law is None:
            return None
        if (full := getattr(self._start_law, "_full", None)) is None:
            raise InputError(
                "The start law does not say which nodes are infected: start from a list of nodes, "
                "or from a law that an exact method found on this network."
            )
        return full.on(self._contacts)

    @cached_property
    def _exposed(self) -> np.ndarray:
        """The ascending positions of the nodes that may ever be infected."""
        if self.epsilon:
            return np.arange(len(self.nodes))
        seeds = self._infected if self._full_start is None else self._full_start.possible()
        assert seeds is not None
        return self._downstream(np.flatnonzero(seeds))

    def _downstream(self, seeds: np.ndarray) -> np.ndarray:
        """These nodes, and all that an infection can reach from them."""
        if not self.beta or len(seeds) in (0, len(self.nodes)):
            return seeds
        from scipy.sparse.csgraph import dijkstra

        distances = dijkstra(self._arcs.matrix(), indices=seeds, unweighted=True, min_only=True)
        return np.flatnonzero(np.isfinite(distances))

    def _draw_start(self, rng: np.random.Generator) -> np.ndarray:
        """A mask of infected nodes, drawn from the start."""
        if self._infected is not None:
            return self._infected.copy()
        assert self._full_start is not None
        return self._full_start.draw(rng)

    def _arguments(self) -> dict[str, Any]:
        everyone = self._infected is not None and self._infected.all()
        return {
            "graph": self._contacts,
            "beta": self.beta,
            "delta": self.delta,
            "epsilon": self.epsilon,
            "weight": self.weight,
            "start": None if everyone else self.start if self._infected is None else list(self.start),
        }

    def _build(self) -> Process:
        from .lumping import Lumping

        colours = self._infected if self._full_start is None else self._full_start.colours()
        lumping = Lumping(self, np.arange(len(self.nodes)), colours)
        return lumping.process(lumping.start(self))

    def _describe(self) -> dict[str, Any]:
        from scipy.sparse.csgraph import connected_components

        facts = {
            "kind": "network",
            "nodes": len(self.nodes),
            "links": len(self._arcs.targets) // (1 if self.directed else 2),
            "directed": self.directed,
            "components": int(connected_components(self._arcs.matrix(), connection="weak")[0]),
            "beta": nearest_double(self.beta),
            "delta": nearest_double(self._delta) if isinstance(self._delta, Fraction) else "by node",
            "epsilon": nearest_double(self.epsilon),
        }
        return facts if self.weight is None else facts | {"weight": str(self.weight)}


def _read_delta(delta: Any, contacts: Contacts) -> Fraction | tuple[Fraction, ...]:
    if not hasattr(delta, "items"):
        if isinstance(delta, list | tuple) or getattr(delta, "ndim", 0) > 0:
            raise InputError("delta is a sequence: give one rate, or a mapping such as dict(zip(graph, rates)).")
        return positive(delta, "delta")
    rates = {
        contacts.find(node, "delta"): positive(rate, f"The delta of node {node!r}") for node, rate in delta.items()
    }
    for place, node in enumerate(contacts.nodes):
        if place not in rates:
            raise InputError(f"delta has no rate for node {node!r}: give one for every node.")
    return tuple(rates[place] for place in range(len(rates)))


def _read_start(start: Any, contacts: Contacts) -> np.ndarray:
    infected = np.full(len(contacts.nodes), start is None)
    if isinstance(start, str) or (isinstance(start, tuple) and contacts.position(start) is not None):
        start = [start]
    if start is not None:
        if not isinstance(start, Iterable) or isinstance(start, dict):
            raise InputError(f"start is {start!r}: list the infected nodes, as in start=[{contacts.nodes[0]!r}].")
        infected[[contacts.find(node, "start") for node in start]] = True
    infected.flags.writeable = False
    return infected
