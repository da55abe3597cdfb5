"""Eliminating one front, as Grassmann, Taksar and Heyman do.

A front's pivots have the rates F among themselves, B to the edge and the exit, and C from the edge. Gauss-Jordan
elimination turns the top [F, B] into [G, W]: G holds the mean time in each pivot before the block is left, and
W = G B the chance of leaving by each way. The parent gets the rates C W. A pivot is the sum of what is left of its row,
and every update adds a product of non-negative numbers, so nothing cancels. (A negative shift makes only the exit
column negative.) The diagonal, a state's way back to itself, is never read.
"""

import math
from typing import Any

import numpy as np

from ..arithmetic import add, div, less, mul
from ..jit import kernel, part
from .dense import axpy, gemm, summed
from .lanes import LANES

STRIP = 256  # rows of the parent's update that are made at once
_PANEL = 16  # pivots that are eliminated by loops, between products
_ROW = _PANEL + LANES  # a panel's row and its two further columns, in whole vectors


def work_size(widest: int) -> int:
    return _PANEL * (2 * widest + 2 * _ROW + 2)


@kernel(_nrt=False)
def eliminate(
    fronts: np.ndarray,
    slots: np.ndarray,
    moves: np.ndarray,
    places: np.ndarray,
    rates: np.ndarray,
    exits: np.ndarray,
    store: np.ndarray,
    inbox: np.ndarray,
    outbox: np.ndarray,
    work: np.ndarray,
    first: int,
    last: int,
    pivots: bool,
    strips: tuple[int, int],
    zero: Any,
    one: Any,
) -> tuple[Any, Any]:
    """For the fronts `first` to `last`: eliminate the `pivots` if asked, then make these `strips` of the update.

    Rows for a parent among them go to `inbox`, and the others to `outbox`. Returns the first pivot that is not
    positive, or one; and the growth: the most that a negative exit has outweighed its pivot.
    """
    growth = zero
    for f in range(first, last + 1):
        front = fronts[f]
        k, b, top = front["pivots"], front["width"], front["store"]
        if pivots:
            _assemble(fronts, f, slots, moves, places, rates, exits, store, inbox, zero)
            pivot, growth = _invert(store, top, k, k + b + 1, work, growth, zero, one)
            if not less(zero, pivot):
                return pivot, growth
        out = inbox if front["parent"] <= last else outbox
        for row in range(strips[0] * STRIP, min(strips[1] * STRIP, b), STRIP):
            rows, side, post = min(STRIP, b - row), top + k * (k + b + 1), front["post"] + row * (b + 1)
            gemm(
                (rows, b + 1, k),
                store,
                (side + row, b),
                store,
                (top + k, k + b + 1),
                out,
                (post, b + 1),
                False,
            )
            _pass_on(fronts, f, slots, inbox, out, k + row, k + row + rows)
    return one, growth


@part
def _assemble(
    fronts: np.ndarray,
    f: int,
    slots: np.ndarray,
    moves: np.ndarray,
    places: np.ndarray,
    rates: np.ndarray,
    exits: np.ndarray,
    store: np.ndarray,
    inbox: np.ndarray,
    zero: Any,
) -> None:
    """Fill the top and the side from the chain's rates and the children's rows."""
    front = fronts[f]
    k, b, top, child = front["pivots"], front["width"], front["store"], front["child"]
    length = k + b + 1
    side = top + k * length
    for t in range(k * (length + b)):
        store[np.uint64(top + t)] = zero
    for t in range(front["moves"], front["moves_end"]):
        store[np.uint64(top + places[t])] = rates[np.uint32(moves[t])]
    for p in range(k):
        store[top + p * length + length - 1] = exits[front["first"] + p]
    while child >= 0:
        edge, width, post = fronts[child]["edge"], fronts[child]["width"], fronts[child]["post"]
        inside = _count_below(slots, edge, width, k)
        for i in range(inside):
            row = top + slots[edge + i] * length
            _scatter(width, inbox, post + i * (width + 1), slots, edge, store, row)
            store[row + length - 1] = add(store[row + length - 1], inbox[post + i * (width + 1) + width])
        for i in range(inside, width):
            column, source = side + slots[edge + i] - k, post + i * (width + 1)
            for j in range(inside):
                place = np.uint64(column + slots[np.uint64(edge + j)] * b)
                store[place] = add(store[place], inbox[np.uint64(source + j)])
        child = fronts[child]["sibling"]


@part
def _pass_on(
    fronts: np.ndarray, f: int, slots: np.ndarray, inbox: np.ndarray, out: np.ndarray, begin: int, end: int
) -> None:
    """Add the children's rates among the edge, in the front's rows `begin` to `end`, to the update."""
    k, b, child = fronts[f]["pivots"], fronts[f]["width"], fronts[f]["child"]
    while child >= 0:
        edge, width, post = fronts[child]["edge"], fronts[child]["width"], fronts[child]["post"]
        inside = _count_below(slots, edge, width, k)
        for i in range(_count_below(slots, edge, width, begin), _count_below(slots, edge, width, end)):
            row, source = fronts[f]["post"] + (slots[edge + i] - k) * (b + 1), post + i * (width + 1)
            _scatter(width - inside, inbox, source + inside, slots, edge + inside, out, row - k)
            out[row + b] = add(out[row + b], inbox[source + width])
        child = fronts[child]["sibling"]


@part
def _scatter(n: int, a: np.ndarray, i: int, slots: np.ndarray, s: int, b: np.ndarray, j: int) -> None:
    for t in range(n):
        place = np.uint64(j + slots[np.uint64(s + t)])
        b[place] = add(b[place], a[np.uint64(i + t)])


@part
def _count_below(slots: np.ndarray, edge: int, width: int, bound: int) -> int:
    low, high = 0, width
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if slots[edge + middle] < bound else (low, middle)
    return low


@part
def _invert(
    store: np.ndarray, top: int, k: int, length: int, work: np.ndarray, growth: Any, zero: Any, one: Any
) -> tuple[Any, Any]:
    """Turn [F, B] into [G, W], a panel of pivots at a time. Returns as `eliminate` does."""
    square = _PANEL * _ROW
    rows, columns = 2 * square, 2 * square + _PANEL * length
    for begin in range(0, k, _PANEL):
        n, panel = min(_PANEL, k - begin), top + begin * length
        # The panel alone, with one column for all the states beyond it, and one for the exit.
        for p in range(n):
            row = panel + p * length + begin
            for q in range(_ROW):
                work[np.uint64(p * _ROW + q)] = zero
            for q in range(n):
                work[np.uint64(p * _ROW + q)] = store[np.uint64(row + q)]
                store[np.uint64(row + q)] = one if p == q else zero
            work[p * _ROW + n] = summed(length - begin - n - 1, store, row + n, zero)
            work[p * _ROW + n + 1] = store[row - begin + length - 1]
        pivot, growth = _invert_panel(work, n, growth, zero, one)
        if not less(zero, pivot):
            return pivot, growth
        for p in range(n):
            for q in range(n):
                work[np.uint64(square + q * n + p)] = work[np.uint64(p * _ROW + q)]
        gemm((n, length, n), work, (square, n), store, (panel, length), work, (rows, length), False)
        if n < k:  # the other pivots now reach what the panel leads to
            for i in range(k):
                for p in range(n):
                    place = np.uint64(top + i * length + begin + p)
                    work[np.uint64(columns + p * k + i)], store[place] = store[place], zero
            gemm((k, length, n), work, (columns, k), work, (rows, length), store, (top, length), True)
        for t in range(n * length):
            store[np.uint64(panel + t)] = work[np.uint64(rows + t)]
    return one, growth


@part
def _invert_panel(work: np.ndarray, n: int, growth: Any, zero: Any, one: Any) -> tuple[Any, Any]:
    padded = (n + 1 + LANES) // LANES * LANES
    for p in range(n):
        row, pivot = p * _ROW, zero
        for q in range(p + 1, n + 2):
            pivot = add(pivot, work[np.uint64(row + q)])
        if less(work[row + n + 1], zero):
            ratio = div(work[row + n + 1], pivot) if pivot != zero else mul(one, math.inf)
            ratio = mul(ratio, -1.0) if less(ratio, zero) else ratio
            growth = ratio if less(growth, ratio) else growth
        if not less(zero, pivot):
            return pivot, growth
        work[row + p], inverse = zero, div(one, pivot)
        for q in range(n + 2):
            work[np.uint64(row + q)] = mul(work[np.uint64(row + q)], inverse)
        for i in range(n):
            rate = work[np.uint64(i * _ROW + p)]
            if rate != zero:
                axpy(padded, rate, work, row, work, i * _ROW)
                work[np.uint64(i * _ROW + p)] = mul(rate, inverse)
        work[row + p] = inverse
    return one, growth
