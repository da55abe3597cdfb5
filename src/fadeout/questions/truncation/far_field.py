"""What lies beyond any edge: the places that can hold the population, found from its mean flow.

An answer can settle while a second long-lived state waits far away, so the rates are also read out there, as far
as counts of `FARTHEST`. On a line the drift is scanned point by point. In more dimensions the mean-field paths
are followed from probes of every size, until they end, come back, come to rest or escape.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...models.reactions.system import NO_LIMIT, System

FARTHEST = 1e12

_ESCAPED = 1e20
_PROBES = 500
_STEPS = 400
_STRIDE = 0.35  # the most that a step may change a count, relative to it
_STILL = 16  # steps without movement, each four times as long as the last, that make a resting place


@dataclass(frozen=True)
class Outlook:
    """`rests` are states where the flow stops, and `escape` is the nearest from which it does not come back.

    `ends` says whether an ended state was seen. At each of `probes`, the population moves on by about `speeds`
    steps in a unit of time, and could linger with a decay rate of about `paces`.
    """

    rests: np.ndarray
    escape: np.ndarray | None
    ends: bool
    probes: np.ndarray
    speeds: np.ndarray
    paces: np.ndarray


def survey(system: System) -> Outlook:
    if "outlook" not in system.memo:
        with np.errstate(all="ignore"):
            system.memo["outlook"] = _scan(system) if len(system.independent) == 1 else _follow(system)
    return system.memo["outlook"]


def _rates(system: System, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rates at these counts, whole or not, and whether the condition holds.

    A rate fades out over the last unit of a reactant, or of the room under a limit, so the flow is continuous.
    """
    values, errors = system.program.evaluate(states)
    rates = np.where((abs(values) <= errors) & np.isfinite(errors), 0, values)[:, :-1]
    for r, j in zip(*np.nonzero(system.needs), strict=True):
        share = states[:, j] - (system.needs[r, j] - 1)
        rates[:, r] = np.where(share > 0, rates[:, r] * np.minimum(share, 1), 0)
    for r, j in zip(*np.nonzero((system.changes > 0) & (system.most < NO_LIMIT)), strict=True):
        rates[:, r] *= np.clip(system.most[j] - system.changes[r, j] + 1 - states[:, j], 0, 1)
    return rates, values[:, -1] != 0


def _judge(system: System, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At whole counts: the rates, whether the process has ended, and whether it lives with sound rates."""
    rates, holds = _rates(system, states)
    ended = holds if system.conditional else ~rates.any(axis=1)
    return rates, ended, ~ended & (rates >= 0).all(axis=1)


def landmarks(system: System) -> list[float]:
    """The counts that the condition mentions, which a grid could step over."""
    numbers = {item for kind, item in system.condition or () if kind == "number"}
    return [float(math.floor(each)) for each in numbers if 0 <= each < FARTHEST]


# On a line


def _scan(system: System) -> Outlook:
    (column,), origin = system.independent, system.origin
    unit = math.gcd(*system.changes[:, column].tolist())
    step, jumps = np.rint(system.basis[0] * unit), system.changes[:, column] // unit
    moving = step != 0
    ends = np.stack([-origin, np.minimum(system.most, origin + FARTHEST) - origin])[:, moving] / step[moving]
    low, high = math.ceil(ends.min(axis=0).max()), math.floor(ends.max(axis=0).min())
    ladder = np.rint(np.geomspace(1, high - low + 1, 5000)) - 1
    marks = ((np.array(landmarks(system))[:, None] - origin[moving]) // step[moving]).ravel()
    grid = np.unique(np.concatenate([low + ladder, high - ladder[::10], ladder[::10], marks, marks + 1]))
    grid = grid[(low <= grid) & (grid <= high)]
    states = origin + grid[:, None] * step
    rates, ended, living = _judge(system, states)

    # The population gets no farther than a state that it cannot leave in that direction.
    here = int(np.searchsorted(grid, 0))
    walls = [np.flatnonzero(~living | ~(rates[:, way * jumps > 0] > 0).any(axis=1)) for way in (-1, 1)]
    if abs(jumps).max() > 1:  # it may jump over one
        walls = [each[np.isin(each + way, each)] for each, way in zip(walls, (-1, 1), strict=True)]
    first, last = (
        walls[0][walls[0] <= here].max(initial=0),
        walls[1][walls[1] >= here].min(initial=len(grid) - 1),
    )
    keep = first + np.flatnonzero(living[first : last + 1])
    states, rates = states[keep], rates[keep]
    drift, spread = rates @ jumps, rates @ jumps**2
    rising = drift >= -1e-14 * spread
    rests = np.flatnonzero(rising[:-1] & ~rising[1:]).tolist()
    escape = None
    if len(keep) and keep[0] == first and not rising[0]:
        rests.append(0)
    if len(keep) and keep[-1] == last and rising[-1]:
        if abs(states[-1] - origin).max() < FARTHEST / 2:
            rests.append(len(keep) - 1)
        else:
            escape = states[np.flatnonzero(~rising).max(initial=-1) + 1]
    seen = bool(ended[first : last + 1].any()) or system.leaks
    # A long stretch with these rates has the decay rate max over s of sum(rate * (1 - exp(s * jump))).
    tilts = np.geomspace(1e-7, 20, 150) / abs(jumps).max()
    paces = (rates @ -np.expm1(np.outer(jumps, np.r_[tilts, -tilts]))).max(axis=1, initial=0)
    return Outlook(states[rests], escape, seen, states, abs(drift), 1.02 * paces)


# In more dimensions


def _probes(system: System) -> tuple[np.ndarray, bool]:
    """Living states of every size, each reached from the start by runs of one reaction, and so on the right
    side of every conservation law. Also whether a run met an ended state."""
    generator = np.random.default_rng(0)
    states, rows = np.tile(system.origin.astype(float), (_PROBES, 1)), np.arange(_PROBES)
    scales, seen = np.geomspace(4, FARTHEST / 8, _PROBES), False
    rates = _judge(system, states)[0]
    for _ in range(min(10 + 2 * len(system.reactions), 60)):
        r = (generator.random(rates.shape) * (rates > 0)).argmax(axis=1)
        change, needs = system.changes[r], system.needs[r]
        room = np.where(change < 0, (states - needs) // -change + 1, (system.most - states) // change)
        room = np.where(change == 0, np.inf, room).min(axis=1)
        runs = np.minimum(room, scales) * generator.random(_PROBES) ** 2
        # Half of the runs use up a reactant, or nearly: the corners are where a flow may fail to come back.
        corner = (generator.random(_PROBES) < 0.5) & (room < FARTHEST / 8)
        runs = np.where(corner, room - generator.integers(0, 3, _PROBES), np.ceil(runs))
        moved = states + (np.maximum(runs, 0) * (rates[rows, r] > 0))[:, None] * change
        new_rates, ended, living = _judge(system, moved)
        states[living], rates[living], seen = moved[living], new_rates[living], seen or bool(ended.any())
    for mark in landmarks(system)[:8]:
        for column in system.independent:
            moved = states + (mark - states[:, [column]]) * system.basis[system.independent.index(column)]
            seen = seen or bool(_judge(system, moved[(moved >= 0).all(axis=1)])[1].any())
    return np.unique(states, axis=0), seen


def _follow(system: System) -> Outlook:
    probes, seen = _probes(system)
    states, sizes = probes.copy(), probes[:, system.independent].sum(axis=1)
    totals = _judge(system, probes)[0].sum(axis=1)
    home = np.where(sizes > 8 * (system.origin[system.independent].sum() + 64), sizes / 8, -1)
    steps, still = 1 / np.maximum(totals, 1e-300), np.zeros(len(probes), int)
    active, resting, escaped = np.arange(len(probes)), [], []
    for _ in range(_STEPS):
        if not len(active):
            break
        moved, stride = _implicit_step(system, states[active], steps[active])
        good = stride <= _STRIDE
        states[active[good]] = np.maximum(moved[good], 0)
        steps[active] *= np.where(stride < np.inf, np.clip(0.8 * _STRIDE / stride, 0.2, 4), 0.2)
        still[active] = np.where(stride < 1e-3, still[active] + 1, 0)
        ended, size = (
            _judge(system, np.rint(states[active]))[1],
            states[active][:, system.independent].sum(axis=1),
        )
        rests, escapes = ~ended & (still[active] >= _STILL), ~ended & (size > _ESCAPED)
        resting += active[rests].tolist()
        escaped += active[escapes].tolist()
        active, seen = active[~(ended | rests | escapes | (size < home[active]))], seen or bool(ended.any())
    resting += active.tolist()  # still on the move: on a cycle, it may be
    escaped += [each for each in resting if states[each, system.independent].sum() > FARTHEST / 1000]
    escape = probes[min(escaped, key=sizes.__getitem__)] if escaped else None
    rests = np.unique(np.rint(states[np.setdiff1d(resting, escaped).astype(int)]), axis=0)
    return Outlook(rests, escape, seen or system.leaks, probes, totals, totals)


def _implicit_step(system: System, states: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One linearly implicit Euler step from each state, which stiffness cannot upset, and its relative size."""
    basis, (count, width), rank = system.basis, states.shape, len(system.independent)
    nudges = 1e-6 * (1 + states[:, system.independent])
    points = np.concatenate([states[:, None], states[:, None] + nudges[:, :, None] * basis], axis=1)
    rates = _rates(system, points.reshape(-1, width))[0]
    flows = np.where(rates > 0, rates, 0) @ system.changes[:, system.independent]
    flows = flows.reshape(count, rank + 1, rank)
    jacobians = ((flows[:, 1:] - flows[:, :1]) / nudges[:, :, None]).transpose(0, 2, 1)
    matrices = np.eye(rank) - steps[:, None, None] * jacobians
    # A determinant that is not positive means that the step has outrun a growing mode, and turned it round.
    sound = np.isfinite(matrices).all(axis=(1, 2)) & (np.linalg.det(matrices) > 0)
    matrices[~sound] = np.eye(rank)
    moves = np.linalg.solve(matrices, (steps[:, None] * flows[:, 0])[:, :, None])[:, :, 0] @ basis
    stride = (abs(moves) / (1 + states)).max(axis=1)
    return states + moves, np.where(sound & np.isfinite(stride), stride, np.inf)
