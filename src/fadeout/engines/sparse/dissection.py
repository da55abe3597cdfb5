"""Nested dissection along coordinates: cut at the level that is cheapest for its balance, and repeat on each side."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel

LEAF = 12  # a part this small is not cut
WIDEST = 384  # pivots in one front; a larger separator becomes a chain of fronts


class Order(NamedTuple):
    """The states in the order of elimination, cut into blocks at `starts`, and the tree of the blocks.

    A subtree's blocks are consecutive and end with its root. Every link joins a block to itself or an ancestor.
    """

    states: np.ndarray
    starts: np.ndarray
    parents: np.ndarray


def dissect(axes: np.ndarray, steps: np.ndarray) -> Order:
    """`axes` has a row for each state. No link changes coordinate a by more than `steps[a]`."""
    size = len(axes)
    states, blocks = np.arange(size, dtype=np.int32), np.empty((size, 2), np.int64)
    count = _dissect(axes, steps, int(axes.max()) + 1, states, blocks)
    starts, parents = blocks[:count][::-1].T  # they were made from the root down
    return Order(states, np.append(starts, size), np.where(parents < 0, -1, count - 1 - parents))


@kernel
def _dissect(axes: np.ndarray, steps: np.ndarray, levels: int, states: np.ndarray, blocks: np.ndarray) -> int:
    """Reorder `states`, and write each block's start and parent, last block first. Returns their number."""
    size, dimensions = axes.shape
    histogram = np.zeros((dimensions, levels + steps.max() + 1), np.int32)
    spare = np.empty(size, np.int32)
    # A pending part: its range of `states`, its parent, and the least and greatest level of each axis.
    pending = np.zeros((256, 3 + 2 * dimensions), np.int64)
    pending[0, 1], pending[0, 2], pending[0, 3 + dimensions :] = size, -1, levels - 1
    waiting, count = 1, 0
    while waiting:
        waiting -= 1
        part = pending[waiting]
        begin, end, parent = part[0], part[1], part[2]
        axis, level = -1, 0
        if end - begin > LEAF and waiting < len(pending) - 2:
            axis, level = _best_cut(axes, steps, states, part, histogram)
        middle = separator = begin
        if axis >= 0:
            middle, separator = _partition(axes, axis, level, level + steps[axis], states, begin, end, spare)
        pieces = (end - separator + WIDEST - 1) // WIDEST
        for piece in range(pieces - 1, -1, -1):
            blocks[count, 0], blocks[count, 1] = separator + (end - separator) * piece // pieces, parent
            parent, count = count, count + 1
        if axis >= 0:
            other = pending[waiting + 1]
            for field in range(len(part)):
                other[field] = part[field]
            part[1], part[2], part[3 + dimensions + axis] = middle, parent, level - 1
            other[0], other[1], other[2], other[3 + axis] = middle, separator, parent, level + steps[axis]
            waiting += 2
    return count


@kernel(_nrt=False)
def _best_cut(
    axes: np.ndarray, steps: np.ndarray, states: np.ndarray, part: np.ndarray, histogram: np.ndarray
) -> tuple[int, int]:
    """The axis and first level of the best separator, or -1. Tightens the part's bounds; leaves `histogram` zero."""
    dimensions, size = axes.shape[1], part[1] - part[0]
    for t in range(np.uint64(part[0]), np.uint64(part[1])):
        state = np.uint32(states[t])
        for axis in range(dimensions):
            histogram[axis, np.uint32(axes[state, axis])] += 1
    best, best_axis, best_level = np.inf, -1, 0
    for axis in range(dimensions):
        low, high, step = part[3 + axis], part[3 + dimensions + axis], steps[axis]
        while not histogram[axis, low]:
            low += 1
        while not histogram[axis, high]:
            high -= 1
        part[3 + axis], part[3 + dimensions + axis] = low, high
        below = cut = 0
        for level in range(low, low + step - 1):
            cut += histogram[axis, level]
        for level in range(low, high + 1):
            cut += histogram[axis, level + step - 1]
            above = size - below - cut
            if cut + 0.5 < best * below * above:
                best, best_axis, best_level = (cut + 0.5) / (float(below) * above), axis, level
            below, cut = below + histogram[axis, level], cut - histogram[axis, level]
            histogram[axis, level] = 0
    return best_axis, best_level


@kernel(_nrt=False)
def _partition(
    axes: np.ndarray,
    axis: int,
    low: int,
    high: int,
    states: np.ndarray,
    begin: int,
    end: int,
    spare: np.ndarray,
) -> tuple[int, int]:
    """Put first the states below `low`, then those from `high` up, then the rest, each in their order."""
    middle, above, between = begin, 0, len(spare)
    for t in range(begin, end):
        state = states[np.uint64(t)]
        level = axes[np.uint32(state), np.uint64(axis)]
        if level < low:
            states[np.uint64(middle)], middle = state, middle + 1
        elif level >= high:
            spare[np.uint64(above)], above = state, above + 1
        else:
            between -= 1
            spare[between] = state
    for t in range(above):
        states[np.uint64(middle + t)] = spare[t]
    for t in range(len(spare) - between):
        states[middle + above + t] = spare[len(spare) - 1 - t]
    return middle, middle + above
