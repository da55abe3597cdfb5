"""The two sweeps of a solve, over fronts that hold G, W and C as `fronts` leaves them.

From the right, a front's part of x becomes z = G x, its edge receives C z, and on the way back y = z + W y_edge.
From the left, the edge receives x W, and on the way back y = (x + y_edge C) G. All terms are non-negative.
"""

from typing import Any

import numpy as np

from ..arithmetic import add
from ..jit import kernel
from .dense import add_rows, dot


@kernel(_nrt=False)
def forward(
    fronts: np.ndarray,
    slots: np.ndarray,
    store: np.ndarray,
    x: np.ndarray,
    carried: np.ndarray,
    work: np.ndarray,
    first: int,
    last: int,
    left: bool,
    zero: Any,
) -> None:
    """`carried` holds what each front hands to its edge, so that no two subtrees write to one place."""
    for f in range(first, last + 1):
        front = fronts[f]
        k, b, top, child, own = (
            front["pivots"],
            front["width"],
            front["store"],
            front["child"],
            front["first"],
        )
        length = k + b + 1
        for p in range(k):
            work[p] = x[np.uint64(own + p)]
        for j in range(b):
            work[np.uint64(k + j)] = zero
        while child >= 0:
            edge = fronts[child]["edge"]
            for t in range(fronts[child]["width"]):
                slot = np.uint32(slots[np.uint64(edge + t)])
                work[slot] = add(work[slot], carried[np.uint64(edge + t)])
            child = fronts[child]["sibling"]
        for p in range(k):
            x[np.uint64(own + p)] = work[p] if left else dot(k, store, top + p * length, work, 0, zero)
        add_rows(k, b, x, own, store, (top + k, length) if left else (top + k * length, b), work, k)
        for j in range(b):
            carried[np.uint64(front["edge"] + j)] = work[np.uint64(k + j)]


@kernel(_nrt=False)
def backward(
    fronts: np.ndarray,
    edges: np.ndarray,
    store: np.ndarray,
    x: np.ndarray,
    work: np.ndarray,
    first: int,
    last: int,
    left: bool,
    zero: Any,
) -> None:
    for f in range(last, first - 1, -1):
        front = fronts[f]
        k, b, top, own = front["pivots"], front["width"], front["store"], front["first"]
        length = k + b + 1
        for j in range(b):
            work[j] = x[np.uint32(edges[np.uint64(front["edge"] + j)])]
        for p in range(k):
            row = top + k * length + p * b if left else top + p * length + k
            total = work[np.uint64(b + p)] = dot(b, store, row, work, 0, x[np.uint64(own + p)])
            x[np.uint64(own + p)] = zero if left else total
        if left:
            add_rows(k, k, work, b, store, (top, length), x, own)
