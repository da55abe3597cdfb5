"""Splitting: one epidemic and the clones that it throws off on its way down, as an unbiased sample.

A family begins with every node infected, and is followed until the `Schedule` ends. The `Guide` gives each
state a depth d. A path that falls to a greater depth is split in two of half the weight; when a clone climbs
back above the depth of its birth it is dropped, and its parent takes the weight back (RESTART, of
Villén-Altamirano). So the expected weight on any path is its probability, whatever the guide. Families are
independent, and their spread gives an honest error.

Where the epidemic dies quickly, every path is also doubled at the schedule's fixed times.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._workers import stop_if_abandoned
from ..jit import inlined, kernel
from .contagion import State, Web, blank, flip, heal, next_flip, stop_all
from .dice import seeded, uniform
from .gauge import BOTH_WAYS, CURE, MASS, OUT, OVERLAP, Gauge

SPAN = 4.0  # at each level, the columns cover the overlaps within so many spreads of the centre
DEPTH, TILT, CENTRE, SPREAD = range(4)  # the columns of a guide, which has a row for each level
TIME, UP, DOWN = range(3)  # the columns of `Tally.counts`
ALIVE, WATCHED, ENDED = range(3)  # of `Tally.spans`
VISITS, STAY, FIRST, SECOND = range(4)  # of `Tally.cells`

_SLACK = 1.0  # how far a path's depth may be from the guide's
_CHEAP = 1 / 16  # the steps that it costs to visit a neighbour, or to copy a node
_FUEL = 1 << 21  # steps between returns to Python


class Schedule(NamedTuple):
    """Spans of time. Paths are doubled at the `ends` of those marked in `doubles`. Each span lies in the
    `half` 0 or 1 of the time after the start is forgotten, or before it (-1)."""

    ends: np.ndarray
    doubles: np.ndarray
    half: np.ndarray


class Tally(NamedTuple):
    """Sums over paths, by weight. Doubling leaves the weights as they were."""

    spans: np.ndarray  # the time alive, the time with a watched node infected, and the extinctions
    counts: np.ndarray  # for each half and number infected: the time, and its product with the rates up and down
    nodes: np.ndarray  # for each half: a sample of the time that each node is infected, then the time sampled
    cells: np.ndarray  # the visits, the time, and over the visits the sums of the overlap and of its square
    flows: np.ndarray  # the moves from a cell, by change of level (from -reach) and new column
    work: np.ndarray  # the steps spent, the families begun, and the extinctions, each counted once


class _Stack(NamedTuple):
    """The parents that wait while a clone is followed."""

    numbers: np.ndarray
    filled: np.ndarray
    running: np.ndarray
    size: np.ndarray


@dataclass(frozen=True)
class Replica:
    """A number of families, to be followed anywhere. Family f watches the nodes of row f (in turn) of
    `watched`. Past `allowance` steps the work is given up, and the tally is of use only for a better guide."""

    web: Web
    gauge: Gauge
    guide: np.ndarray
    schedule: Schedule
    watched: np.ndarray
    families: int
    allowance: float
    seed: np.random.SeedSequence


def follow(replica: Replica) -> tuple[Tally, bool]:
    """The tally, and whether every family was finished."""
    web, gauge, guide, schedule = replica.web, replica.gauge, replica.guide, replica.schedule
    cells = gauge.levels * gauge.columns
    tally = Tally(
        np.zeros((len(schedule.ends), 3)),
        np.zeros((2, web.nodes + 1, 3)),
        np.zeros((2, web.nodes + 1)),
        np.zeros((cells, 4)),
        np.zeros((cells, (2 * gauge.reach + 1) * gauge.columns)),
        np.zeros(3),
    )
    state, dice = blank(web), seeded(replica.seed)
    room = math.ceil(deepest(guide)) + int(schedule.doubles.sum()) + 3
    stack = _Stack(
        np.empty((room, 10)),
        np.empty((room, len(state.filled)), np.int64),
        np.empty((room, len(state.running)), np.uint32),
        np.zeros(1, np.int64),
    )
    while tally.work[0] < replica.allowance:
        stop_if_abandoned()
        fuel = float(min(_FUEL, replica.allowance - tally.work[0]))
        if _follow(web, state, gauge, guide, schedule, replica.watched, replica.families, fuel, stack, tally, dice):
            return tally, True
    return tally, False


def deepest(guide: np.ndarray) -> float:
    return max(0.0, float((guide[:, DEPTH] + SPAN * np.abs(guide[:, TILT])).max()))


@inlined
def _locate(gauge: Gauge, guide: np.ndarray, mass: float, overlap: float) -> tuple[int, int, float]:
    """A state's level, its column and the depth that it should have."""
    level = min(int((mass + gauge.width - 0.5) / gauge.width), gauge.levels - 1)
    row = np.uint64(level)
    off = min(max((overlap - guide[row, CENTRE]) / guide[row, SPREAD], -SPAN), SPAN)
    column = min(max(int((off / SPAN + 1) / 2 * gauge.columns), 0), gauge.columns - 1)
    return level, column, guide[row, DEPTH] + guide[row, TILT] * off


@inlined
def _save(web: Web, state: State, stack: _Stack, numbers: tuple[float, ...]) -> None:
    top = stack.size[0]
    stack.size[0] += 1
    for i in range(len(numbers)):
        stack.numbers[top, i] = numbers[i]
    saved = stack.running[top]
    for group in range(len(state.filled)):
        stack.filled[top, group] = state.filled[group]
        for place in range(np.uint64(web.base[group]), np.uint64(web.base[group] + state.filled[group])):
            saved[place] = state.running[place]


@inlined
def _restore(web: Web, state: State, stack: _Stack) -> None:
    stop_all(web, state)
    stack.size[0] -= 1
    top = stack.size[0]
    saved = stack.running[top]
    for group in range(len(state.filled)):
        state.filled[group] = stack.filled[top, group]
        for place in range(np.uint64(web.base[group]), np.uint64(web.base[group] + state.filled[group])):
            clock = saved[place]
            state.running[place], state.place[clock] = clock, place


@kernel(_nrt=False)
def _follow(
    web: Web,
    state: State,
    gauge: Gauge,
    guide: np.ndarray,
    schedule: Schedule,
    watched: np.ndarray,
    families: int,
    fuel: float,
    stack: _Stack,
    tally: Tally,
    dice: np.ndarray,
) -> bool:
    """Go on for `fuel` steps. True when the families are finished."""
    n, steps, until_sample = web.nodes, 0.0, 1 + int(uniform(dice) * (web.nodes + 8))
    while steps < fuel:
        if stack.size[0]:
            _restore(web, state, stack)
            x = stack.numbers[stack.size[0]]
            mass, overlap, up, down, now, depth, birth = x[0], x[1], x[2], x[3], x[4], x[5], x[6]
            sick, seen, span = int(x[7]), int(x[8]), int(x[9])
            watch = watched[int(tally.work[1] - 1) % len(watched)]
        elif tally.work[1] < families:
            watch = watched[int(tally.work[1]) % len(watched)]
            tally.work[1] += 1
            heal(web, state)
            mass, overlap, down = gauge.full[0], gauge.full[1], gauge.full[2]
            up, now, depth, birth, sick, seen, span = 0.0, 0.0, 0.0, 0.0, n, 0, 0
            for node in range(n):
                flip(web, state, node)
                seen += watch[node]
        else:
            tally.work[0] += steps
            return True
        steps += 1 + sick * _CHEAP
        weight, twin = 0.5**depth, False
        level, column, wanted = _locate(gauge, guide, mass, overlap)

        while True:
            while depth > birth and wanted < depth - _SLACK:
                depth, weight = depth - 1, weight * 2
            if depth > 0 and wanted < depth - _SLACK:
                break
            split = wanted > depth + _SLACK and not twin
            if split or twin or steps >= fuel:
                if split:
                    depth, weight = depth + 1, weight / 2
                whole = float(sick), float(seen), float(span)
                _save(web, state, stack, (mass, overlap, up, down, now, depth, birth, *whole))
                if not (split or twin):
                    break
                birth, twin = depth if split else birth, False
                continue

            wait, node = next_flip(web, state, dice)
            late = now + wait >= schedule.ends[span]
            wait = schedule.ends[span] - now if late else wait
            now, stay, cell = now + wait, weight * wait, np.uint64(level * gauge.columns + column)
            tally.spans[span, ALIVE] += stay
            tally.spans[span, WATCHED] += stay * (seen > 0)
            tally.cells[cell, VISITS] += 1
            tally.cells[cell, STAY] += stay
            tally.cells[cell, FIRST] += overlap
            tally.cells[cell, SECOND] += overlap * overlap
            if schedule.half[span] >= 0:
                count = tally.counts[np.uint64(schedule.half[span]), np.uint64(sick)]
                count[TIME] += stay
                count[UP] += stay * up
                count[DOWN] += stay * down
                until_sample -= 1
                if until_sample == 0:
                    until_sample = 1 + int(uniform(dice) * (n + 8))
                    sample = tally.nodes[np.uint64(schedule.half[span])]
                    sample[n] += stay
                    for each in range(n):
                        sample[each] += stay * (state.place[each] >= 0)
            if late:  # the wait has no memory, so the event drawn is forgotten
                now, twin, span = schedule.ends[span], schedule.doubles[span], span + 1
                if span == len(schedule.ends):
                    break
                continue

            change, at = flip(web, state, node), np.uint64(node)
            both_ways = shared = 0.0
            for link in range(np.uint64(gauge.begin[at]), np.uint64(gauge.begin[node + 1])):
                is_sick = np.float64(state.place[gauge.neighbour[link]] >= 0)
                both_ways += is_sick * gauge.shared[link, BOTH_WAYS]
                shared += is_sick * gauge.shared[link, OVERLAP]
            steps += 1 + (gauge.begin[node + 1] - gauge.begin[at]) * _CHEAP
            sick, seen = sick + change, seen + change * watch[at]
            mass, overlap = mass + change * gauge.own[at, MASS], overlap + change * shared
            up, down = up + change * (gauge.own[at, OUT] - both_ways), down + change * gauge.own[at, CURE]
            before = level
            level, column, wanted = _locate(gauge, guide, mass, overlap)
            tally.flows[cell, np.uint64((level - before + gauge.reach) * gauge.columns + column)] += weight
            if sick == 0:
                tally.spans[span, ENDED] += weight
                tally.work[2] += 1
                break
    tally.work[0] += steps
    return False
