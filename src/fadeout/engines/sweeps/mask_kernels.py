"""The compiled loops of `masks`, and the tables that they read.

A state's colour is the parity of its number of infected nodes, so every move changes it. Each colour is one array,
indexed by the mask without node 0, whose bit the colour implies. An array is cut into blocks. The "low" nodes vary
within a block and the "high" nodes name it, so a high node's move joins two whole blocks, and every rate is a table
over the block plus one number. A block's `side` is the parity of its low nodes.
"""

from typing import NamedTuple

import numpy as np

from ..arithmetic import mul, to_double
from ..jit import kernel, part

LOW_BITS = 9


class Tables(NamedTuple):
    infection: np.ndarray  # [from, to]
    cure: np.ndarray
    groups: np.ndarray  # of each node
    ill: np.ndarray  # [side, low node, place]: 1 if infected, else 0
    force: np.ndarray  # [side, node, place]: its rate of infection by the low nodes and by itself
    curing: np.ndarray  # [side, group, place]: the cure rate of its low nodes
    low_levels: np.ndarray  # [side, place]: how many low nodes are infected
    low_kinds: np.ndarray  # [side, place]: the place in `kind_cells` of the low nodes' part of the cell
    kind_cells: np.ndarray
    high_levels: np.ndarray  # [block]
    high_cells: np.ndarray  # [block]


def bits_of(masks: np.ndarray, count: int) -> np.ndarray:
    """[..., bit]"""
    return (masks[..., None] >> np.arange(count)) & 1


def tables(infection: np.ndarray, cure: np.ndarray, epsilon: float, groups: np.ndarray) -> Tables:
    """A state's cell is its counts of infected in the `groups`, in mixed radix with group 0 the fastest."""
    low = min(len(cure), LOW_BITS + 1)
    places = np.arange(2 ** (low - 1))
    ill = bits_of(2 * places + (np.bitwise_count(places) + np.arange(2)[:, None]) % 2, low)
    high_ill = bits_of(np.arange(2 ** (len(cure) - low)), len(cure) - low)
    strides = np.cumprod(np.r_[1, np.bincount(groups) + 1])[groups]
    kind_cells, low_kinds = np.unique(ill @ strides[:low], return_inverse=True)
    own_cure = (cure[:, None] * (groups[:, None] == np.arange(groups.max() + 1)))[:low]

    def by_place(table: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(table.transpose(0, 2, 1), dtype=float)

    return Tables(
        np.ascontiguousarray(infection),
        cure,
        groups,
        by_place(ill),
        by_place(ill @ infection[:low] + epsilon),
        by_place(ill @ own_cure),
        ill.sum(axis=2).astype(np.uint32),
        low_kinds.reshape(2, -1).astype(np.uint32),
        kind_cells,
        high_ill.sum(axis=1),
        high_ill @ strides[low:],
    )


@part
def _fill(array: np.ndarray, value: float) -> None:
    for i in range(len(array)):
        array[i] = value


@kernel(fastmath={"contract"})
def _flows(
    t: Tables, other: np.ndarray, block: int, side: int, scratch: np.ndarray, rising: np.ndarray
) -> None:
    """For one block: the flow in from `below` and from `above`, and each group's rate of `rising`."""
    low, length = t.ill.shape[1], t.ill.shape[2]
    below, above, flipped = scratch[0], scratch[1], scratch[2]
    _fill(below, 0.0)
    _fill(above, 0.0)
    for group in range(len(rising)):
        _fill(rising[group], 0.0)
    own = other[block * length : (block + 1) * length]
    for node in range(len(t.cure)):
        from_high = 0.0
        for high in range(low, len(t.cure)):
            from_high += t.infection[high, node] * ((block >> (high - low)) & 1)
        force, rise, cure = t.force[side, node], rising[t.groups[node]], t.cure[node]
        if node < low:
            ill, flip = t.ill[side, node], np.uint64((1 << node) >> 1)
            for i in range(length):
                flipped[i] = own[np.uint64(i) ^ flip]
            for i in range(length):
                rate = force[i] + from_high
                below[i] += ill[i] * rate * flipped[i]
                above[i] += (1 - ill[i]) * cure * flipped[i]
                rise[i] += (1 - ill[i]) * rate
            continue
        bit = 1 << (node - low)
        neighbour = other[(block ^ bit) * length : ((block ^ bit) + 1) * length]
        if block & bit:
            for i in range(length):
                below[i] += (force[i] + from_high) * neighbour[i]
        else:
            for i in range(length):
                above[i] += cure * neighbour[i]
                rise[i] += force[i] + from_high


@kernel(fastmath={"contract"})
def sweep(
    t: Tables,
    colour: int,
    values: np.ndarray,
    other: np.ndarray,
    source: np.ndarray,
    units: np.ndarray,
    shift: float,
    with_empty: bool,
    begin: int,
    end: int,
    tally: np.ndarray,
) -> None:
    """Set each state of the blocks `begin..end` to the flow into it over its rate of leaving, plus `shift`.

    `units[level]` converts the level below, the level above and the source to this level's unit. `tally[cell]`
    gains the mass, then each group's flow up, then each group's flow down. All terms are positive, but for a
    negative shift, which is taken from the cure rate first: that is exact where the two are close.
    """
    low, length, count = t.ill.shape[1], t.ill.shape[2], t.curing.shape[1]
    scratch, rising, high_cure = np.empty((4, length)), np.empty((count, length)), np.empty(count)
    below, above, leaving = scratch[0], scratch[1], scratch[3]
    near = np.empty((len(t.kind_cells), 2 * count + 1))
    for block in range(begin, end):
        side = (t.high_levels[block] + colour) & 1
        _flows(t, other, block, side, scratch, rising)
        _fill(high_cure, 0.0)
        total = 0.0
        for high in range(low, len(t.cure)):
            if (block >> (high - low)) & 1:
                high_cure[t.groups[high]] += t.cure[high]
                total += t.cure[high]
        _fill(leaving, total)
        for group in range(count):
            for i in range(length):
                leaving[i] += t.curing[side, group, i]
        for i in range(length):
            leaving[i] += shift
        for group in range(count):
            for i in range(length):
                leaving[i] += rising[group, i]
        new, fed = (
            values[block * length : (block + 1) * length],
            source[block * length : (block + 1) * length],
        )
        unit, levels, kinds = units[t.high_levels[block] :], t.low_levels[side], t.low_kinds[side]
        for i in range(length):
            k = levels[i]
            new[i] = (below[i] * unit[k, 0] + above[i] * unit[k, 1] + fed[i] * unit[k, 2]) / leaving[i]
        if block == 0 and colour == 0 and not with_empty:
            new[0] = 0.0
        _fill(near.reshape(-1), 0.0)
        for i in range(length):
            kind, mass = kinds[i], new[i]
            near[kind, 0] += mass
            for group in range(count):
                near[kind, 1 + group] += mass * rising[group, i]
                near[kind, 1 + count + group] += mass * (t.curing[side, group, i] + high_cure[group])
        for kind in range(len(near)):
            for column in range(2 * count + 1):
                tally[t.high_cells[block] + t.kind_cells[kind], column] += near[kind, column]


@kernel
def rescale(t: Tables, colour: int, values: np.ndarray, factors: np.ndarray, begin: int, end: int) -> None:
    """Multiply each state by its cell's factor."""
    length, near = t.ill.shape[2], np.empty(len(t.kind_cells))
    for block in range(begin, end):
        for kind in range(len(near)):
            near[kind] = factors[t.high_cells[block] + t.kind_cells[kind]]
        here = values[block * length : (block + 1) * length]
        kinds = t.low_kinds[(t.high_levels[block] + colour) & 1]
        for i in range(length):
            here[i] *= near[kinds[i]]


@kernel
def cell_sums(t: Tables, colour: int, values: np.ndarray, sums: np.ndarray) -> None:
    length, near = t.ill.shape[2], np.empty(len(t.kind_cells))
    for block in range(len(t.high_cells)):
        _fill(near, 0.0)
        kinds = t.low_kinds[(t.high_levels[block] + colour) & 1]
        for i in range(length):
            near[kinds[i]] += values[block * length + i]
        for kind in range(len(near)):
            sums[t.high_cells[block] + t.kind_cells[kind]] += near[kind]


@kernel
def convert(
    levels: np.ndarray, by_mask: np.ndarray, colours: np.ndarray, units: np.ndarray, out: bool
) -> None:
    """Copy `colours` out to the wide numbers `by_mask`, or in from them, times each level's wide unit."""
    for mask in range(len(by_mask)):
        level = levels[mask]
        if out:
            by_mask[mask] = mul(colours[level & 1, mask >> 1], units[level])
        else:
            colours[level & 1, mask >> 1] = to_double(mul(by_mask[mask], units[level]))
