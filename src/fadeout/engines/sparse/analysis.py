"""What can be known of a factor from the pattern alone: the order, the memory, the work and the fronts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, partial

import numpy as np

from ..._limits import free_memory
from .dissection import LEAF, Order, dissect
from .full import SPAN, full_order, full_tree, is_full
from .graph import Graph, distance_axes, lattice_axes, undirected
from .schedule import Piece, flops, plan
from .tree import MOST_ENTRIES, Tree, build_tree, count_edges, stored

_METIS_FLOPS = 4e4  # for each link: past this, METIS costs less than it is likely to save
_KEPT = 4  # analyses that `reusing` keeps


class Analysis:
    """`entries` and `flops` are the factor's. `span` is the length of the graph, in links."""

    def __init__(self, graph: Graph, order: Order, span: int) -> None:
        self.states, self.span = order.states, span
        self.entries, self.flops, self.widest = MOST_ENTRIES, math.inf, len(order.states)
        if (counts := count_edges(graph, order)) is not None:
            self._measure(order, counts[0], partial(build_tree, graph, order, *counts))

    def _measure(self, order: Order, widths: np.ndarray, build: Callable[[], Tree]) -> None:
        pivots, self._build = np.diff(order.starts), build
        self.entries, self.flops = int(stored(pivots, widths).sum()), float(flops(pivots, widths).sum())
        self.widest = int((pivots + widths).max())

    @cached_property
    def plan(self) -> tuple[Tree, list[list[Piece]]]:
        """The fronts and their schedule. They are built only for a factor that may fit."""
        tree = self._build()
        return tree, plan(tree.fronts)


class _FullAnalysis(Analysis):
    def __init__(self, indptr: np.ndarray, indices: np.ndarray) -> None:
        order = full_order(size := len(indptr) - 1)
        self.states, self.span = order.states, SPAN
        self._measure(order, size - order.starts[1:], partial(full_tree, indptr, indices, order))


_recent: ContextVar[list[tuple[np.ndarray, np.ndarray, Analysis]] | None] = ContextVar("fadeout_analyses", default=None)


@contextmanager
def reusing(recent: list[tuple[np.ndarray, np.ndarray, Analysis]]) -> Iterator[None]:
    """Inside, a pattern met lately is not analysed again. `recent`, at first an empty list, keeps the last few."""
    token = _recent.set(recent)
    try:
        yield
    finally:
        _recent.reset(token)


def analyse(indptr: np.ndarray, indices: np.ndarray, coordinates: np.ndarray | None) -> Analysis:
    recent = _recent.get()
    for known_indptr, known_indices, analysis in list(recent or ()):
        if np.array_equal(known_indptr, indptr) and np.array_equal(known_indices, indices):
            return analysis
    analysis = _FullAnalysis(indptr, indices) if is_full(indptr) else _analyse(undirected(indptr, indices), coordinates)
    if recent is not None:
        recent[:] = [(indptr, indices, analysis), *recent[: _KEPT - 1]]
    return analysis


def _analyse(graph: Graph, coordinates: np.ndarray | None) -> Analysis:
    size = len(graph.indptr) - 1
    if size <= LEAF:
        return Analysis(graph, Order(np.arange(size, dtype=np.int32), np.array([0, size]), np.array([-1])), size)
    lattice = None if coordinates is None else lattice_axes(graph, coordinates)
    axes, steps = lattice or distance_axes(graph)
    best = Analysis(graph, dissect(axes, steps), min(size, int(axes.max()) + 1))
    if best.flops <= _METIS_FLOPS * len(graph.neighbours) + 1e8:
        return best
    if lattice is not None and 8 * best.entries > 3 * free_memory():  # no order would make it fit
        return best
    from .metis import metis_order

    return min(best, Analysis(graph, metis_order(graph), best.span), key=lambda analysis: analysis.flops)
