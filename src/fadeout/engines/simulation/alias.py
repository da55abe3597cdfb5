"""Drawing from many discrete laws, each in constant time: Walker's alias method, set up as Vose does."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import inlined, kernel
from .dice import bits, scaled


class Choices(NamedTuple):
    """Law i has the equally likely slots `begin[i]:begin[i + 1]`. Slot s gives `outcome[s, 0]` with the
    chance `cut[s] / 2**64`, and else `outcome[s, 1]`. `total[i]` is the sum of law i's weights."""

    begin: np.ndarray
    cut: np.ndarray
    outcome: np.ndarray
    total: np.ndarray


def choices(indptr: np.ndarray, weights: np.ndarray, outcomes: np.ndarray) -> Choices:
    """The laws whose outcomes and weights stand in compressed rows."""
    begin, cut, total = indptr.astype(np.int64), weights.astype(float), np.zeros(len(indptr) - 1)
    outcome = np.repeat(outcomes.astype(np.uint32)[:, None], 2, axis=1)
    _pair_slots(begin, cut, outcome, total, np.empty(np.diff(begin).max(initial=0), dtype=np.int64))
    cut = np.ldexp(np.clip(cut, 0, 1 - 2.0**-53), 64)  # a slot left at 1 or over has one outcome twice
    return Choices(begin.astype(np.uint64), cut.astype(np.uint64), outcome, total)


@inlined
def choose(table: Choices, law: Any, dice: np.ndarray) -> Any:
    begin = table.begin[law]
    slot, fraction = scaled(bits(dice), table.begin[law + np.uint32(1)] - begin)
    slot += begin
    first, second = table.outcome[slot, 0], table.outcome[slot, 1]
    return first ^ ((first ^ second) * np.uint32(fraction >= table.cut[slot]))


@kernel
def _pair_slots(indptr: np.ndarray, cut: np.ndarray, outcome: np.ndarray, total: np.ndarray, slots: np.ndarray) -> None:
    for law in range(len(total)):
        begin, end = indptr[law], indptr[law + 1]
        for slot in range(begin, end):
            total[law] += cut[slot]
        short, full = 0, end - begin  # `slots` holds the short slots at its front, and the others at its back
        for slot in range(begin, end):
            cut[slot] = cut[slot] / total[law] * (end - begin)
            if cut[slot] < 1:
                slots[short], short = slot, short + 1
            else:
                full -= 1
                slots[full] = slot
        while short and full < end - begin:
            taker, giver = slots[short - 1], slots[full]
            outcome[taker, 1] = outcome[giver, 0]
            cut[giver] -= 1 - cut[taker]
            if cut[giver] < 1:
                slots[short - 1], full = giver, full + 1
            else:
                short -= 1
