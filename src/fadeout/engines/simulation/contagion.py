"""The events of SIS on a network, exactly, at a cost that depends on neither its size nor its hubs.

The clocks are the n nodes, then "outside" (number n, always infected: the source of self-infection), then the
heavy links. Each has a fixed rate, and is running or stopped.

- A node's clock runs while it is infected. A ring cures it, or tries one of its light links, and does nothing
  if that neighbour is infected already (Cota and Ferreira's phantom events). So a flip visits no neighbour.
- A link is heavy if it fires faster than its ends are cured. It would waste most rings, so it has a clock of
  its own, which runs only from an infected node to a healthy one.

Clocks whose rates are within a factor of two form a group, and all ring at its `ceiling`; the excess does
nothing. So choosing a clock is choosing a group and then a place in a list.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError
from ..jit import inlined
from .alias import Choices, choices, choose
from .dice import bits, scaled, uniform


class Web(NamedTuple):
    nodes: int
    rings: Choices  # for each clock, the node that it infects; a node's own number means its cure
    group: np.ndarray  # of each clock
    ceiling: np.ndarray  # of each group
    base: np.ndarray  # where each group's list begins in `State.running`
    touching: np.ndarray  # the heavy links at node i are the rows `touching[i]:touching[i + 1]` of `heavy`
    heavy: np.ndarray  # rows of clock, source, target


class State(NamedTuple):
    place: np.ndarray  # of each clock in `running`, or -1 if it is stopped
    running: np.ndarray
    filled: np.ndarray  # how many clocks run in each group


def weave(links: Any, cure: np.ndarray, epsilon: float = 0.0) -> Web:
    """From a SciPy matrix whose entry (i, j) is the rate at which i infects j, and the nodes' cure rates."""
    n, links = len(cure), links.tocoo()
    everyone = np.arange(n)
    source, target = np.r_[links.row, np.full(n, n)], np.r_[links.col, everyone]
    rate = np.r_[links.data, np.full(n, epsilon)]
    with np.errstate(over="ignore"):
        if not math.isfinite(4 * (rate.sum() + cure.sum())) or cure.min() < 1e-300:
            raise InputError("Simulation needs rates in the range of a double: measure time in another unit.")
    is_heavy = rate > np.r_[cure, 0][source] + cure[target]
    is_light = ~is_heavy & (rate > 0)
    own = n + 1 + np.arange(is_heavy.sum())
    clocks = n + 1 + len(own)
    clock = np.r_[everyone, source[is_light], own]
    outcome = np.r_[everyone, target[is_light], target[is_heavy]]
    weight = np.r_[cure, rate[is_light], rate[is_heavy]]

    total = np.bincount(clock, weight, clocks)
    octave = np.floor(np.log2(total.max()) - np.log2(np.where(total > 0, total, total.max())))
    group = np.unique(octave, return_inverse=True)[1]
    ceiling = np.zeros(group.max() + 1)
    np.maximum.at(ceiling, group, total)
    slack = np.flatnonzero((total > 0) & (total < ceiling[group]))  # spent on "outside", which is infected
    clock, outcome = np.r_[clock, slack], np.r_[outcome, np.full(len(slack), n)]
    weight = np.r_[weight, (ceiling[group] - total)[slack]]
    order = np.argsort(clock, kind="stable")

    ends = np.r_[source[is_heavy], target[is_heavy]]
    heavy = np.tile(np.c_[own, source[is_heavy], target[is_heavy]], (2, 1))[np.argsort(ends, kind="stable")]
    return Web(
        n,
        choices(_offsets(clock, clocks), weight[order], outcome[order]),
        group.astype(np.uint32),
        ceiling,
        _offsets(group, len(ceiling)),
        _offsets(ends, n + 1),
        heavy.astype(np.uint32),
    )


def _offsets(rows: np.ndarray, count: int) -> np.ndarray:
    return np.r_[0, np.cumsum(np.bincount(rows, minlength=count))]


def blank(web: Web) -> State:
    """Room for one epidemic. `heal` makes it ready."""
    clocks = len(web.group)
    return State(np.full(clocks, -1, np.int32), np.zeros(clocks, np.uint32), np.zeros(len(web.ceiling), np.int64))


@inlined
def stop_all(web: Web, state: State) -> None:
    for group in range(len(state.filled)):
        for place in range(web.base[group], web.base[group] + state.filled[group]):
            state.place[state.running[np.uint64(place)]] = -1
        state.filled[group] = 0


@inlined
def heal(web: Web, state: State) -> None:
    """Make every node healthy."""
    stop_all(web, state)
    if web.rings.total[web.nodes] > 0:
        _switch(web, state, np.uint64(web.nodes))
    else:
        state.place[web.nodes] = 0  # infected, but with nothing to do
    _update_heavy(web, state, web.nodes)


@inlined
def _switch(web: Web, state: State, clock: Any) -> int:
    group, place = web.group[clock] if len(state.filled) > 1 else np.uint32(0), state.place[clock]
    end = web.base[group] + state.filled[group]
    if place < 0:
        state.running[np.uint64(end)], state.place[clock] = clock, end
        state.filled[group] += 1
        return 1
    last = state.running[np.uint64(end - 1)]
    state.running[np.uint64(place)], state.place[last] = last, place
    state.place[clock] = -1
    state.filled[group] -= 1
    return -1


@inlined
def flip(web: Web, state: State, node: int) -> int:
    """Infect a healthy node and return 1, or cure an infected one and return -1."""
    change = _switch(web, state, np.uint64(node))
    if len(web.heavy):
        _update_heavy(web, state, node)
    return change


@inlined
def _update_heavy(web: Web, state: State, node: int) -> None:
    for row in range(web.touching[np.uint64(node)], web.touching[np.uint64(node + 1)]):
        clock, source, target = web.heavy[row, 0], web.heavy[row, 1], web.heavy[row, 2]
        if ((state.place[source] >= 0) & (state.place[target] < 0)) != (state.place[clock] >= 0):
            _switch(web, state, np.uint64(clock))


@inlined
def next_flip(web: Web, state: State, dice: np.ndarray) -> tuple[float, Any]:
    """The wait until the next event, and the node that it flips. The wait is infinite if there is none."""
    total = 0.0
    for group in range(len(state.filled)):
        total += state.filled[group] * web.ceiling[group]
    if total == 0:
        return math.inf, 0
    rings, product = 0.0, 1.0  # the sum of the rings' exponential waits is rings - log(product)
    while True:
        chosen = np.uint64(0)
        if len(state.filled) > 1:
            spot, below = uniform(dice) * total, 0.0
            for group in range(len(state.filled) - 1):
                below += state.filled[group] * web.ceiling[group]
                chosen += np.uint64(spot >= below)
        place = np.uint64(web.base[chosen]) + scaled(bits(dice), state.filled[chosen])[0]
        clock = state.running[place]
        node = choose(web.rings, clock, dice)
        product *= uniform(dice)
        if (state.place[node] < 0) | ((node == clock) & (clock < web.nodes)):
            return (rings - math.log(product)) / total, np.int64(node)
        if product < 1e-200:
            rings, product = rings - math.log(product), 1.0
