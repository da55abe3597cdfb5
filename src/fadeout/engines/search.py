"""Breadth-first search for the states that reactions reach, with a hash table of the counts.

The search stays inside a polytope: `faces @ counts <= bounds`. For each state and reaction it notes the rate,
the rate's error in units of roundoff, and where the move leads: a state's number, or one of the codes below.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _progress
from .._limits import require_memory
from .jit import kernel
from .postfix import UNIT, Program, interpret

STAYS, PAST_LIMIT, PAST_FACE = -1, -2, -3  # a move past face f has the code PAST_FACE - f

_SLICE = 1 << 18  # states searched between returns to Python
_DONE, _FOUND, _HASHED = range(3)  # the places in the kernel's `tally`


@dataclass(frozen=True)
class Found:
    """The states in the order of discovery, the starts first. The next three are states x reactions."""

    counts: np.ndarray
    targets: np.ndarray
    rates: np.ndarray
    units: np.ndarray
    ended: np.ndarray


def search(
    program: Program,
    needs: np.ndarray,
    changes: np.ndarray,
    most: np.ndarray,
    conditional: bool,
    starts: np.ndarray,
    faces: np.ndarray,
    bounds: np.ndarray,
    settle: Callable[[np.ndarray], tuple[bool, np.ndarray]],
    budget: int,
) -> Found | None:
    """The states that the distinct `starts` lead to, or None if there are more than `budget`.

    `program` holds the rates and then the condition that ends the process. Where doubles cannot tell whether
    one of them is positive, `settle(counts)` says whether the state has ended, and gives its rates.
    """
    reactions, width = changes.shape
    arrays = [
        starts,
        np.empty((0, reactions), np.int32),
        np.empty((0, reactions)),
        np.empty((0, reactions), np.float32),
        np.empty(0, bool),
    ]
    tally, settled, room = np.array([0, len(starts), 0]), -1, 0
    model = (program.code, program.offsets, program.stack(), needs, changes, most, conditional, faces, bounds)
    scratch = np.empty(width), np.empty(width, np.int64)
    with _progress.task("Finding the states") as advance:
        while (done := int(tally[_DONE])) < tally[_FOUND] <= budget:
            if tally[_FOUND] + reactions > room:
                room = max(4 * room if room < 1 << 20 else 2 * room, 1 << 13, 2 * (len(starts) + reactions))
                require_memory(room * (8 * width + 16 * reactions + 17), "The search for the states")
                arrays = [_enlarged(array, room) for array in arrays]
                table = np.full(1 << (2 * room - 1).bit_length(), -1, np.int32)
                tally[_HASHED] = 0
            stop = min(done + _SLICE, budget)
            if _search(*model, *arrays, table, tally, *scratch, settled, stop):
                settled = int(tally[_DONE])
                arrays[4][settled], arrays[2][settled] = settle(arrays[0][settled])
                arrays[3][settled] = 2
            advance(int(tally[_DONE]) - done)
    return None if tally[_FOUND] > budget else Found(*(array[: tally[_FOUND]] for array in arrays))


def _enlarged(array: np.ndarray, room: int) -> np.ndarray:
    larger = np.empty((room, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


@kernel(inline="always")
def _slot(table: np.ndarray, counts: np.ndarray, wanted: np.ndarray) -> int:
    """Where `wanted` stands in the table, or else the free slot where it belongs.

    Only a state's tile, four counts a side, is hashed, so that neighbours share a line of the cache.
    """
    mixed, within = np.uint64(0), 0
    for j in range(len(wanted)):
        mixed = (mixed + np.uint64(wanted[j] >> 2)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
        within = (5 * within + (wanted[j] & 3)) & 0xFFFFFFF
    slot = (np.int64(mixed >> np.uint64(1)) + within) & (len(table) - 1)
    while table[slot] >= 0:
        same = True
        for j in range(len(wanted)):
            same &= counts[table[slot], j] == wanted[j]
        if same:
            break
        slot = (slot + 21) & (len(table) - 1)
    return slot  # type: ignore[return-value]


@kernel(_nrt=False)
def _search(
    code: np.ndarray,
    offsets: np.ndarray,
    stack: np.ndarray,
    needs: np.ndarray,
    changes: np.ndarray,
    most: np.ndarray,
    conditional: bool,
    faces: np.ndarray,
    bounds: np.ndarray,
    counts: np.ndarray,
    targets: np.ndarray,
    rates: np.ndarray,
    units: np.ndarray,
    ended: np.ndarray,
    table: np.ndarray,
    tally: np.ndarray,
    state: np.ndarray,
    moved: np.ndarray,
    settled: int,
    stop: int,
) -> bool:
    """Search on, until `stop` or the arrays are full. True if it halted at a state that needs settling."""
    reactions, width = changes.shape
    for i in range(tally[_HASHED], tally[_FOUND]):
        for j in range(width):
            moved[j] = counts[i, j]
        table[_slot(table, counts, moved)] = i
    tally[_HASHED] = tally[_FOUND]
    while tally[_DONE] < min(stop, tally[_FOUND]) and tally[_FOUND] + reactions <= len(counts):
        i = tally[_DONE]
        if i != settled:
            for j in range(width):
                state[j] = counts[i, j]
            value, error, doubtful = interpret(code, offsets, reactions, state, stack)
            if doubtful or (error != 0 and abs(value) <= error):
                return True
            over, idle = value != 0, True
            for r in range(reactions):
                rates[i, r], units[i, r] = 0.0, 0.0
                present = not over
                for j in range(width):
                    present &= counts[i, j] >= needs[r, j]
                if present:
                    value, error, doubtful = interpret(code, offsets, r, state, stack)
                    if doubtful or not (value > error or (value == 0 and error == 0)):
                        return True
                    if value > 0:
                        rates[i, r], units[i, r], idle = value, error / ((value - error) * UNIT), False
            ended[i] = over if conditional else idle
        for r in range(reactions):
            target, moves, allowed = STAYS, False, True
            for j in range(width):
                moved[j] = counts[i, j] + changes[r, j]
                moves |= changes[r, j] != 0
                allowed &= moved[j] <= most[j]
            if moves and rates[i, r] > 0 and not allowed:
                target = PAST_LIMIT
            elif moves and rates[i, r] > 0:
                slot = _slot(table, counts, moved)
                target = table[slot]
                if target < 0:
                    target = tally[_FOUND]
                    for f in range(len(bounds)):
                        height = 0
                        for j in range(width):
                            height += faces[f, j] * moved[j]
                        if height > bounds[f]:
                            target = PAST_FACE - f
                            break
                    if target >= 0:
                        for j in range(width):
                            counts[target, j] = moved[j]
                        table[slot] = target
                        tally[_FOUND] += 1
                        tally[_HASHED] += 1
            targets[i, r] = target
        tally[_DONE] += 1
    return False
