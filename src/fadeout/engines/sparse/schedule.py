"""The fronts in pieces that threads can work on side by side. The pieces do not depend on the number of threads,
so neither does any result."""

from dataclasses import dataclass

import numpy as np

from ..jit import kernel

_PIECES = 8  # at least this many subtrees, once the work is worth sharing
_LEAST_COST, _MOST_COST = 2e7, 2e9  # of a piece, in flops; the most keeps Ctrl-C prompt


@dataclass(frozen=True)
class Piece:
    """The fronts `first` to `last`: whole subtrees under one `parent`, or one front above such pieces.

    `inbox` is the room that it needs for the rows that children hand to their parents.
    """

    first: int
    last: int
    parent: int
    inbox: int
    flops: float
    above: bool


def flops(pivots: np.ndarray, widths: np.ndarray) -> np.ndarray:
    return 2.0 * pivots * (pivots * (pivots + widths + 1.0) + widths * (widths + 1.0))


def plan(fronts: np.ndarray) -> list[list[Piece]]:
    """Waves of pieces, each needing only the waves before it. Sets each front's `post`."""
    k, b, parents = fronts["pivots"], fronts["width"], fronts["parent"].copy()
    work = flops(k, b)
    cost = work + 30.0 * (k + b) ** 2 + 1e4  # assembling an entry, and calling BLAS, in flops
    limit = min(max(cost.sum() / _PIECES, _LEAST_COST), _MOST_COST)
    above, inboxes, needs = np.zeros(len(k), bool), *np.zeros((2, len(k)), np.int64)
    _lay_out(fronts, cost.copy(), limit, above, inboxes, needs)

    ends = np.flatnonzero(above | (parents < 0) | above[parents])
    share = np.cumsum(cost)[ends] // limit
    apart = above[ends[1:]] | above[ends[:-1]] | (np.diff(parents[ends]) != 0) | (np.diff(share) != 0)
    lasts = ends[np.append(apart, True)]
    firsts = np.append(0, lasts[:-1] + 1)
    rooms, totals = np.maximum.reduceat(needs, firsts), np.add.reduceat(work, firsts)

    waves: list[list[Piece]] = []
    heights: dict[int, int] = {}
    for first, last, room, total in zip(*(each.tolist() for each in (firsts, lasts, rooms, totals)), strict=True):
        piece, height = (
            Piece(first, last, int(parents[last]), room, total, bool(above[last])),
            heights.get(last, 0),
        )
        heights[piece.parent] = max(heights.get(piece.parent, 0), height + 1)
        waves += [[] for _ in range(height + 1 - len(waves))]
        waves[height].append(piece)
    return [sorted(wave, key=lambda piece: -piece.flops) for wave in waves]


def peak_inboxes(waves: list[list[Piece]], fronts: np.ndarray) -> int:
    """The most entries that the inboxes of the fronts above the subtrees hold at once."""
    held = peak = 0
    for wave in waves:
        for piece in wave:
            own = fronts[piece.first : piece.last + 1]
            widths = own["width"][own["parent"] == piece.parent]
            held += int(widths @ (widths + 1))
        peak = max(peak, held)
        held -= sum(piece.inbox for piece in wave if piece.above)
    return peak


@kernel
def _lay_out(
    fronts: np.ndarray,
    cost: np.ndarray,
    limit: float,
    above: np.ndarray,
    inboxes: np.ndarray,
    needs: np.ndarray,
) -> None:
    """A front whose subtree costs more than `limit` has an inbox to itself. Within a cheaper subtree the inboxes
    are a stack, each past its parent's; `needs` is where each ends."""
    for f in range(len(fronts)):
        front = fronts[f]
        above[f] = cost[f] > limit
        if front["parent"] >= 0:
            cost[front["parent"]] += cost[f]
            front["post"] = inboxes[front["parent"]]
            inboxes[front["parent"]] += front["width"] * (front["width"] + 1)
    for f in range(len(fronts) - 1, -1, -1):
        parent, needs[f] = fronts[f]["parent"], inboxes[f]
        if parent >= 0 and not above[parent]:
            fronts[f]["post"] += needs[parent] - inboxes[parent]
            needs[f] += needs[parent]
