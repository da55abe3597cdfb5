"""The fronts of a nearly full matrix. No order saves any fill there, so its states are taken as they come."""

import numpy as np

from ..jit import kernel
from .dissection import LEAF, WIDEST, Order
from .tree import Tree, empty_tree

SPAN = 3  # levels of its graph: any two states that are not linked have a neighbour in common
_FRONTS, _NARROWEST = 6, 32  # more fronts take fewer flops, but each copies what is left of the matrix


def is_full(indptr: np.ndarray) -> bool:
    """Whether every state leads to most of the others."""
    size = len(indptr) - 1
    return bool(size > LEAF and 2 * indptr[-1] > size * size and 2 * np.diff(indptr).min() > size)


def full_order(size: int) -> Order:
    """Blocks of about one size, each the child of the next."""
    count = max(min(_FRONTS, size // _NARROWEST), -(-size // WIDEST))
    starts = np.arange(count + 1) * size // count
    return Order(np.arange(size, dtype=np.int32), starts, np.append(np.arange(1, count), -1))


def full_tree(indptr: np.ndarray, indices: np.ndarray, order: Order) -> Tree:
    """Every later state is on a front's edge. A rate goes to the front of the earlier of its two states."""
    size, count, ends = len(order.states), len(order.parents), order.starts[1:]
    blocks, rates = np.repeat(np.arange(count, dtype=np.int32), np.diff(order.starts)), np.zeros(count, np.int64)
    _count(indptr, indices, blocks, rates)
    tree = empty_tree(order, size - ends, rates)
    tree.fronts["child"], tree.fronts["sibling"] = np.arange(count) - 1, -1
    tree.edges[:] = np.concatenate([np.arange(end, size) for end in ends])
    tree.slots[:] = tree.edges - np.repeat(ends, size - ends)
    _place(indptr, indices, blocks, order.starts, tree.fronts["moves"].copy(), tree.moves, tree.places)
    return tree


@kernel
def _count(indptr: np.ndarray, indices: np.ndarray, blocks: np.ndarray, rates: np.ndarray) -> None:
    for i in range(len(blocks)):
        for move in range(indptr[i], indptr[i + 1]):
            rates[blocks[min(i, indices[move])]] += 1


@kernel
def _place(
    indptr: np.ndarray,
    indices: np.ndarray,
    blocks: np.ndarray,
    starts: np.ndarray,
    free: np.ndarray,
    moves: np.ndarray,
    places: np.ndarray,
) -> None:
    size = len(blocks)
    for i in range(size):
        for move in range(indptr[i], indptr[i + 1]):
            j = indices[move]
            f = blocks[min(i, j)]
            first, end = starts[f], starts[f + 1]
            if i < end:  # in the top
                spot = (i - first) * (size - first + 1) + j - first
            else:
                spot = (end - first) * (size - first + 1) + (j - first) * (size - end) + i - end
            moves[free[f]], places[free[f]] = move, spot
            free[f] += 1
