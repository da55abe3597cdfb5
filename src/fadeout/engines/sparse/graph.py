"""A chain's moves as an undirected graph, and coordinates for its states."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..jit import kernel

_LANDMARKS = 4


class Graph(NamedTuple):
    """State i is linked to `neighbours[indptr[i]:indptr[i + 1]]`. `moves` gives each link's place among the
    chain's rates: k for move k out of i, and ~k for move k into i."""

    indptr: np.ndarray
    neighbours: np.ndarray
    moves: np.ndarray


def undirected(indptr: np.ndarray, indices: np.ndarray) -> Graph:
    starts = np.zeros(len(indptr) + 1, np.int64)
    neighbours, moves = np.empty(2 * len(indices), np.int32), np.empty(2 * len(indices), np.int32)
    _both_ways(indptr, indices, starts, neighbours, moves)
    return Graph(starts[:-1], neighbours, moves)


def distance_axes(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates for any graph, and the most that a link changes each.

    They are the distances from four states, each the farthest from those before, so every level is a separator.
    """
    size = len(graph.indptr) - 1
    axes, queue = np.empty((size, _LANDMARKS), np.int32), np.empty(size + 1, np.int32)
    _landmarks(graph.indptr, graph.neighbours, axes, *np.empty((3, size), np.int32), queue)
    return axes, np.ones(_LANDMARKS, np.int64)


def lattice_axes(graph: Graph, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The same from a lattice's own coordinates, with their sums and differences.

    None where they would not serve: too many of them, or too far apart.
    """
    size, columns = len(coordinates), [each - each.min() for each in coordinates.T.astype(np.int64)]
    columns = [each for each in columns if each.any()]
    if not 0 < len(columns) <= 4 or max(each.max() for each in columns) > 2 * size:
        return None
    mixed = [a + sign * b for a, b in combinations(columns, 2) for sign in (1, -1)]
    candidates = [*columns, *mixed, *([np.sum(columns, axis=0)] if len(columns) > 2 else [])]
    axes = np.stack([(each - each.min()).astype(np.int32) for each in candidates], axis=1)
    steps = np.ones(len(candidates), np.int64)
    _longest_steps(graph.indptr, graph.neighbours, axes, steps)
    best = np.union1d(np.arange(len(columns)), np.argsort(steps, kind="stable")[: 2 * len(columns)])
    return np.ascontiguousarray(axes[:, best]), steps[best]


@kernel
def _both_ways(
    indptr: np.ndarray, indices: np.ndarray, starts: np.ndarray, neighbours: np.ndarray, moves: np.ndarray
) -> None:
    size = len(indptr) - 1
    for j in indices:
        starts[j + 2] += 1
    for i in range(size):
        starts[i + 2] += starts[i + 1] + indptr[i + 1] - indptr[i]
    for i in range(size):
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[k]
            here, there = starts[i + 1], starts[j + 1]
            neighbours[here], moves[here], starts[i + 1] = j, k, here + 1
            neighbours[there], moves[there], starts[j + 1] = i, ~k, there + 1


@kernel
def _distances(indptr: np.ndarray, neighbours: np.ndarray, source: int, distance: np.ndarray, queue: np.ndarray) -> int:
    """Search breadth first through the states whose `distance` is negative. Returns how many joined `queue`."""
    queue[0], distance[source] = source, 0
    head, tail = 0, 1
    while head < tail:
        i = np.uint32(queue[head])
        head, further = head + 1, distance[i] + 1
        for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            j = np.uint32(neighbours[k])
            if distance[j] < 0:
                distance[j], queue[np.uint64(tail)] = further, j
                tail += 1
    return tail


@kernel
def _landmarks(
    indptr: np.ndarray,
    neighbours: np.ndarray,
    axes: np.ndarray,
    distance: np.ndarray,
    nearest: np.ndarray,
    members: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Each component is placed past the one before, with an empty level between them."""
    distance[:] = -1
    offset = 0
    for seed in range(len(distance)):
        if distance[seed] >= 0:
            continue
        count = _distances(indptr, neighbours, seed, distance, members)
        source, extent = members[count - 1], 0
        for axis in range(_LANDMARKS):
            whole = count == len(distance)
            for t in range(count):
                distance[t if whole else members[t]] = -1
            _distances(indptr, neighbours, np.int64(source), distance, queue)
            extent, farthest = max(extent, distance[queue[count - 1]]), -1
            for t in range(count):
                i = t if whole else members[t]
                axes[i, axis] = offset + distance[i]
                nearest[i] = min(nearest[i], distance[i]) if axis else distance[i]
                if nearest[i] > farthest:
                    source, farthest = i, nearest[i]
        offset += extent + 2


@kernel
def _longest_steps(indptr: np.ndarray, neighbours: np.ndarray, axes: np.ndarray, steps: np.ndarray) -> None:
    for axis in range(len(steps)):
        longest = steps[axis]
        for i in range(len(axes)):
            for k in range(indptr[i], indptr[i + 1]):
                longest = max(longest, axes[i, axis] - axes[neighbours[k], axis])
        steps[axis] = longest
