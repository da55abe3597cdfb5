"""A NetworkX graph as arrays, read once and never changed."""

from __future__ import annotations

import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from .._errors import InputError, nearest
from .._exact import nearest_double, non_negative


@dataclass(frozen=True, eq=False)
class Arcs:
    """Who infects whom, in compressed rows: node i infects `targets[indptr[i]:indptr[i + 1]]`, ascending.

    An undirected link is two arcs. Parallel links are added up, and no weight is zero. `exact` holds the
    weights as Fractions, unless the doubles `weights` are exact.
    """

    indptr: np.ndarray
    targets: np.ndarray
    weights: np.ndarray
    exact: np.ndarray | None = None

    @property
    def sources(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.indptr) - 1, dtype=np.int32), np.diff(self.indptr))

    def weight(self, arc: int) -> Fraction:
        return Fraction(self.weights[arc]) if self.exact is None else self.exact[arc]

    def matrix(self) -> Any:
        """The weights as a SciPy array whose row i holds the arcs out of node i."""
        from scipy.sparse import csr_array

        return csr_array((self.weights, self.targets, self.indptr), shape=(len(self.indptr) - 1,) * 2)


@dataclass(frozen=True, eq=False)
class Contacts:
    """A graph's nodes, and each link as listed under each node that it leaves, with its attributes."""

    nodes: tuple[Hashable, ...]
    directed: bool
    sources: np.ndarray
    targets: np.ndarray
    attributes: dict[Hashable, list[Any]]

    @staticmethod
    def read(graph: Any) -> Contacts:
        if isinstance(graph, Contacts):
            return graph
        if not all(hasattr(graph, name) for name in ("adjacency", "is_directed", "is_multigraph")):
            raise InputError(
                f"The graph is a {type(graph).__name__}: give a NetworkX graph, from read_network(path), "
                "networkx.Graph(links) or networkx.from_numpy_array(matrix)."
            )
        if not (rows := dict(graph.adjacency())):
            raise InputError("The graph is empty: give one with at least one node.")
        index = {node: place for place, node in enumerate(rows)}
        sources = np.repeat(np.arange(len(rows), dtype=np.int32), [len(row) for row in rows.values()])
        targets = np.fromiter(map(index.__getitem__, chain.from_iterable(rows.values())), np.int32, len(sources))
        data = list(chain.from_iterable(row.values() for row in rows.values()))
        if graph.is_multigraph():
            copies = [len(parallel) for parallel in data]
            sources, targets = np.repeat(sources, copies), np.repeat(targets, copies)
            data = [each for parallel in data for each in parallel.values()]
        defaults = graph.graph.get("edge_default") or {}
        attributes = {
            name: [_plain(each.get(name, defaults.get(name))) for each in data]
            for name in dict.fromkeys(chain(defaults, chain.from_iterable(filter(None, data))))
        }
        return Contacts(tuple(rows), graph.is_directed(), sources, targets, attributes)

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {node: place for place, node in enumerate(self.nodes)}

    def position(self, node: Any) -> int | None:
        try:
            return self._positions.get(node)
        except TypeError:  # not hashable
            return None

    def find(self, node: Any, role: str) -> int:
        if (place := self.position(node)) is not None:
            return place
        alike = [each for each in self.nodes if str(each) == str(node)]
        hint = f"The graph calls it {alike[0]!r}." if alike else nearest(node, self.nodes)
        raise InputError(f"Unknown node {node!r} in {role}. {hint}")

    def arcs(self, weight: Hashable | None) -> Arcs:
        """The links, weighted by the attribute `weight`. A self-loop can infect no one, and is left out."""
        size = len(self.nodes)
        values = np.ones(len(self.sources)) if weight is None else self._weights(weight)
        keep = np.flatnonzero((self.sources != self.targets) & (values != 0))
        keys = self.sources[keep].astype(np.int64) * size + self.targets[keep]
        order = np.argsort(keys, kind="stable")
        keys, values = keys[order], values[keep[order]]
        first = np.flatnonzero(np.diff(keys, prepend=-1))
        if len(first) < len(keys):
            values = np.add.reduceat(np.array([Fraction(each) for each in values], dtype=object), first)
            keys = keys[first]
        indptr = np.searchsorted(keys, np.arange(size + 1, dtype=np.int64) * size).astype(np.int64)
        targets = (keys % size).astype(np.int32)
        if values.dtype != object:
            return Arcs(indptr, targets, values)
        return Arcs(indptr, targets, np.array([nearest_double(each) for each in values], dtype=float), values)

    def _weights(self, name: Hashable) -> np.ndarray:
        """Doubles where they are exact, else Fractions."""
        if not len(self.sources):
            return np.zeros(0)
        if not isinstance(name, Hashable) or name not in self.attributes:
            raise InputError(
                f"No link has the attribute {name!r}. {nearest(name, self.attributes)} "
                "Leave weight out to count every link as 1."
            )
        column = self.attributes[name]
        if all(isinstance(each, float) or (type(each) is int and abs(each) < 2**53) for each in column):
            values = np.array(column, dtype=float)
            for link in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
                self._weight(name, link)
            return values
        return np.array([self._weight(name, link) for link in range(len(column))], dtype=object)

    def _weight(self, name: Hashable, link: Any) -> Fraction:
        ends = self.nodes[self.sources[link]], self.nodes[self.targets[link]]
        place = ("the link from {!r} to {!r}" if self.directed else "the link between {!r} and {!r}").format(*ends)
        if (value := self.attributes[name][link]) is None:
            raise InputError(f"The {name!r} of {place} is missing: give every link one, or leave weight out.")
        return non_negative(value, f"The {name!r} of {place}")


def _plain(value: Any) -> Any:
    """An attribute that might be a weight as it is; any other as text, which cannot change and can be pickled."""
    if value is None or isinstance(value, float | int | str | numbers.Real | Decimal) or hasattr(value, "_mpf_"):
        return value
    return f"a {type(value).__name__}"
