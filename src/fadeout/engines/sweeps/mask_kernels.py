"""The compiled loops of `masks`, and the tables that they read.

A state's colour is the parity of its number of infected nodes, so every move changes it. Each colour is one array,
indexed by the mask without node 0, whose bit the colour implies. Eight entries make a vector. The first four nodes,
the inner ones, vary along it, and the outer nodes name it. So an outer node's move joins two whole vectors, and each
rate is a vector for the inner nodes plus a number for the outer ones. A vector's `side` is the parity of its inner
nodes. The outer nodes' numbers come from two small tables, one for each half of their bits.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arithmetic import mul, to_double
from ..jit import inlined, kernel
from ..sparse.lanes import LANES, flipped, load, multiply_add, over, plus, splat, store, times

INNER = 4

_LOWER_BITS = 6


class Tables(NamedTuple):
    """A column is a node's rate of being infected or, after those, a group's cure rate."""

    cure: np.ndarray
    members: np.ndarray  # the nodes, by group
    starts: np.ndarray  # each group's place in `members`
    status: np.ndarray  # [side, inner node, ill or well, lane]: 1 or 0
    inner: np.ndarray  # [side, column, lane]
    lower: np.ndarray  # [lower bits, column]
    upper: np.ndarray  # [upper bits, column]
    inner_counts: np.ndarray  # [side, lane, level or cell]
    lower_counts: np.ndarray  # [lower bits, level or cell]
    upper_counts: np.ndarray  # [upper bits, level or cell]


def tables(infection: np.ndarray, cure: np.ndarray, epsilon: float, groups: np.ndarray) -> Tables:
    """A state's cell is its counts of infected in the `groups`, in mixed radix with group 0 the fastest."""
    nodes, sizes, lanes = len(cure), np.bincount(groups), np.arange(LANES)
    columns = np.c_[infection, cure[:, None] * (groups[:, None] == np.arange(len(sizes)))]
    counts = np.c_[np.ones(nodes, np.int64), np.cumprod(np.r_[1, sizes + 1])[groups]]
    middle = min(nodes, INNER + _LOWER_BITS)
    masks = [
        2 * lanes + (np.bitwise_count(lanes) + np.arange(2)[:, None]) % 2,
        np.arange(2 ** (middle - INNER)) << INNER,
        np.arange(2 ** (nodes - middle)) << middle,
    ]
    inner, lower, upper = ((each[..., None] >> np.arange(nodes)) & 1 for each in masks)
    ill = inner[..., :INNER].transpose(0, 2, 1)
    by_themselves = np.r_[np.full(nodes, epsilon), np.zeros(len(sizes))]
    return Tables(
        cure,
        np.argsort(groups, kind="stable"),
        np.r_[0, np.cumsum(sizes)],
        np.ascontiguousarray(np.stack([ill, 1 - ill], axis=2), dtype=float),
        np.ascontiguousarray((inner @ columns + by_themselves).transpose(0, 2, 1)),
        lower @ columns,
        upper @ columns,
        inner @ counts,
        lower @ counts,
        upper @ counts,
    )


@inlined
def _locate(t: Tables, vector: int, colour: int) -> tuple[int, int, int, int, int]:
    """A vector's lower and upper bits, its outer nodes' parts of the level and the cell, and its side."""
    low, high = vector & (2**_LOWER_BITS - 1), vector >> _LOWER_BITS
    level = t.lower_counts[low, 0] + t.upper_counts[high, 0]
    return low, high, level, t.lower_counts[low, 1] + t.upper_counts[high, 1], (level + colour) & 1


@kernel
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
    """Set each state of the vectors `begin..end` to the flow into it over its rate of leaving, plus `shift`.

    `units[outer level, :, lane]` converts the level below, the level above and the source to a state's own unit.
    `tally[cell]` gains the mass, then each group's flow up, then each group's flow down. All terms are positive,
    but for a negative shift, which is taken from the cure rate first: that is exact where the two are close.
    """
    nodes, groups, width = len(t.cure), len(t.starts) - 1, tally.shape[1]
    cure, members, starts, status, inner = t.cure, t.members, t.starts, t.status, t.inner
    outer, chosen = np.empty(nodes + groups), np.zeros(2)
    near, rising, rates = np.empty(INNER * LANES), np.empty(nodes * LANES), np.empty(width * LANES)
    by_lane, sides = np.zeros(tally.size * LANES), np.full(len(tally), -1)
    zero, chosen[1] = splat(0.0), 1.0
    for vector in range(begin, end):
        low, high, level, cell, side = _locate(t, vector, colour)
        for column in range(nodes + groups):
            outer[column] = t.lower[np.uint64(low), column] + t.upper[np.uint64(high), column]
        place, table, below, above = vector * LANES, side * (nodes + groups) * LANES, zero, zero
        own = load(other, place)
        store(near, 0, own)
        store(near, LANES, flipped(own, 1))
        store(near, 2 * LANES, flipped(own, 2))
        store(near, 3 * LANES, flipped(own, 4))
        for node in range(INNER):
            at = 2 * (side * INNER + node) * LANES
            ill, well, mass = load(status, at), load(status, at + LANES), load(near, node * LANES)
            rate = plus(load(inner, table + node * LANES), splat(outer[node]))
            below = multiply_add(times(ill, rate), mass, below)
            above = multiply_add(times(well, splat(cure[node])), mass, above)
            store(rising, node * LANES, times(well, rate))
        for node in range(INNER, nodes):
            bit = np.uint64((vector >> (node - INNER)) & 1)
            ill, well = splat(chosen[bit]), splat(chosen[bit ^ np.uint64(1)])
            mass = load(other, place ^ (LANES << (node - INNER)))
            rate = plus(load(inner, table + node * LANES), splat(outer[np.uint64(node)]))
            below = multiply_add(times(ill, rate), mass, below)
            above = multiply_add(times(well, splat(cure[np.uint64(node)])), mass, above)
            store(rising, node * LANES, times(well, rate))
        falls, rises = zero, zero
        for group in range(groups):
            rise = zero
            for member in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
                rise = plus(rise, load(rising, members[member] * LANES))
            fall = plus(load(inner, table + (nodes + group) * LANES), splat(outer[np.uint64(nodes + group)]))
            store(rates, (1 + group) * LANES, rise)
            store(rates, (1 + groups + group) * LANES, fall)
            falls, rises = plus(falls, fall), plus(rises, rise)
        at = 3 * level * LANES
        flow = multiply_add(below, load(units, at), times(above, load(units, at + LANES)))
        flow = multiply_add(load(source, place), load(units, at + 2 * LANES), flow)
        store(values, place, over(flow, plus(plus(falls, splat(shift)), rises)))
        if vector == 0 and colour == 0 and not with_empty:
            values[0] = 0.0
        mass, at, sides[np.uint64(cell)] = load(values, place), cell * width * LANES, side
        store(by_lane, at, plus(load(by_lane, at), mass))
        for column in range(LANES, width * LANES, LANES):
            store(by_lane, at + column, multiply_add(mass, load(rates, column), load(by_lane, at + column)))
    for cell in range(len(tally)):
        for lane in range(LANES if sides[cell] >= 0 else 0):
            for column in range(width):
                at = (cell * width + column) * LANES + lane
                tally[cell + t.inner_counts[sides[cell], lane, 1], column] += by_lane[at]


@kernel
def by_cells(t: Tables, colour: int, values: np.ndarray, cells: np.ndarray, add: bool, begin: int, end: int) -> None:
    """Multiply each state by its entry of `cells`, or `add` it to that entry."""
    for vector in range(begin, end):
        _, _, _, outer, side = _locate(t, vector, colour)
        for lane in range(LANES):
            state, cell = np.uint64(vector * LANES + lane), np.uint64(outer + t.inner_counts[side, lane, 1])
            if add:
                cells[cell] += values[state]
            else:
                values[state] *= cells[cell]


@kernel
def convert(levels: np.ndarray, by_mask: np.ndarray, colours: np.ndarray, units: np.ndarray, out: bool) -> None:
    """Copy `colours` out to the wide numbers `by_mask`, or in from them, times each level's wide unit."""
    for mask in range(len(by_mask)):
        level = levels[mask]
        if out:
            by_mask[mask] = mul(colours[level & 1, mask >> 1], units[level])
        else:
            colours[level & 1, mask >> 1] = to_double(mul(by_mask[mask], units[level]))


def aligned_zeros(rows: int, length: int) -> Any:
    """Doubles whose vectors each lie in one cache line, for a `length` that is a multiple of theirs."""
    spare = np.zeros(rows * length + LANES)
    first = -spare.ctypes.data // spare.itemsize % LANES
    return spare[first : first + rows * length].reshape(rows, length)
