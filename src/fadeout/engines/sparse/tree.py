"""The fronts of an order: which later states each block touches, and where each rate goes.

A front is a block of k pivots and its edge: the b later states that are linked to its subtree. The factor stores
for it the k rows `top`, over the pivots, the edge and the exit, then the k columns `side`, over the edge. It hands
its parent b rows, over the edge and the exit. States are numbered here by their place in the order.
"""

from typing import NamedTuple

import numpy as np

from ..jit import kernel
from .dissection import Order
from .graph import Graph

MOST_ENTRIES = 2**35  # counting stops here: no memory holds such a factor

FRONT = np.dtype(
    [
        (name, np.int64)
        for name in (
            "first",  # its first pivot
            "pivots",  # k
            "width",  # b
            "edge",  # where its edge starts in `Tree.edges` and `Tree.slots`
            "moves",  # where its rates start in `Tree.moves` and `Tree.places`,
            "moves_end",  # and where they end
            "store",  # where its top starts in the factor
            "parent",
            "child",  # its first child, or -1
            "sibling",  # its parent's next child, or -1
            "post",  # where its rows for the parent lie in the parent's inbox
        )
    ]
)


class Tree(NamedTuple):
    fronts: np.ndarray
    edges: np.ndarray  # the states of each edge, ascending
    slots: np.ndarray  # the same, as rows of the parent's front
    moves: np.ndarray  # the chain's rates that each front takes in,
    places: np.ndarray  # and where in its store each goes


def stored(pivots: np.ndarray, widths: np.ndarray) -> np.ndarray:
    return pivots * (pivots + 2 * widths + 1)


def count_edges(graph: Graph, order: Order) -> tuple[np.ndarray, np.ndarray] | None:
    """The width of each front and its number of rates; None if the factor would pass `MOST_ENTRIES`."""
    counts = np.zeros((2, len(order.parents)), np.int64)
    nothing = np.empty(0, np.int32)
    fits = _walk(*graph, *order, *counts, np.empty(0, FRONT), nothing, nothing, nothing, nothing)
    return (counts[0], counts[1]) if fits else None


def empty_tree(order: Order, widths: np.ndarray, rates: np.ndarray) -> Tree:
    """Fronts of these sizes, with no children yet, and room for the rest."""
    fronts, pivots = np.zeros(len(widths), FRONT), np.diff(order.starts)
    fronts["first"], fronts["pivots"], fronts["width"] = order.starts[:-1], pivots, widths
    fronts["parent"], fronts["child"] = order.parents, -1
    for name, sizes in (("edge", widths), ("moves", rates), ("store", stored(pivots, widths))):
        fronts[name] = np.cumsum(sizes) - sizes
    fronts["moves_end"] = fronts["moves"] + rates
    return Tree(fronts, *np.empty((2, widths.sum()), np.int32), *np.empty((2, rates.sum()), np.int32))


def build_tree(graph: Graph, order: Order, widths: np.ndarray, rates: np.ndarray) -> Tree:
    tree = empty_tree(order, widths, rates)
    _walk(*graph, *order, *np.zeros((2, len(widths)), np.int64), *tree)
    return tree


@kernel
def _walk(
    indptr: np.ndarray,
    neighbours: np.ndarray,
    link_moves: np.ndarray,
    states: np.ndarray,
    starts: np.ndarray,
    parents: np.ndarray,
    widths: np.ndarray,
    rates: np.ndarray,
    fronts: np.ndarray,
    edges: np.ndarray,
    slots: np.ndarray,
    moves: np.ndarray,
    places: np.ndarray,
) -> bool:
    """Count each front's edge and rates, and fill the tree's arrays unless `fronts` is empty.

    State j is on the edge of every block on the way up from its earlier neighbours to its own block. Taking the
    states in turn leaves each edge sorted.
    """
    size, fill, entries = len(states), len(fronts) > 0, 0
    positions, blocks = np.empty(size, np.int32), np.empty(size, np.int32)
    marks = np.empty(len(parents), np.int32)
    for block in range(len(parents) - 1, -1, -1):
        marks[block] = -1
        for j in range(starts[block], starts[block + 1]):
            positions[states[j]], blocks[j] = j, block
        if fill and parents[block] >= 0:
            fronts[block]["sibling"], fronts[parents[block]]["child"] = fronts[parents[block]]["child"], block
    for j in range(size):
        own = np.uint32(blocks[j])
        marks[own] = j
        for link in range(np.uint64(indptr[states[j]]), np.uint64(indptr[states[j] + 1])):
            i = positions[np.uint32(neighbours[link])]
            if i > j:
                continue
            f = home = np.uint32(blocks[np.uint32(i)])
            while marks[f] != j:
                up = np.uint32(parents[f])
                if fill:
                    slot = j - starts[up] if up == own else fronts[up]["pivots"] + widths[up] - (marks[up] == j)
                    place = np.uint64(fronts[f]["edge"] + widths[f])
                    edges[place], slots[place] = j, slot
                else:
                    entries += 2 * (starts[f + 1] - starts[f])
                marks[f] = j
                widths[f] += 1
                f = up
            if fill:
                front, move = fronts[home], link_moves[link]
                k, b, row = front["pivots"], front["width"], i - front["first"]
                column = j - front["first"] if home == own else k + widths[home] - 1
                if move < 0:  # from i to j
                    move, spot = ~move, row * (k + b + 1) + column
                elif home == own:
                    spot = column * (k + b + 1) + row
                else:
                    spot = k * (k + b + 1) + row * b + column - k
                place = np.uint64(front["moves"] + rates[home])
                moves[place], places[place] = move, spot
            rates[home] += 1
        if entries > MOST_ENTRIES:
            return False
    return True
