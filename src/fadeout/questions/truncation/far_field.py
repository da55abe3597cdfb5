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
_LEGS, _FAR = 5, 1000  # a path gets that many steps again, so many times, while its size is past this
_STRIDE = 0.35  # the most that a step may change a count, relative to it
_STILL = 16  # steps without movement, each four times as long as the last, that make a resting place
_RESTS, _ENDS, _RETURNS, _ESCAPES = range(4)


@dataclass(frozen=True)
class Outlook:
    """`rests` are states where the flow stops, and `escape` is the nearest from which it does not come back.

    `ends` says whether an ended state was seen. At each of `probes`, the population moves on by about `speeds`
    steps in a unit of time, and could linger with a decay rate of about `paces`; `firing` masks the reactions there.
    """

    rests: np.ndarray
    escape: np.ndarray | None
    ends: bool
    probes: np.ndarray
    speeds: np.ndarray
    paces: np.ndarray
    firing: np.ndarray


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
    ended = holds if system.conditional else np.count_nonzero(rates, axis=1) == 0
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
    return Outlook(states[rests], escape, seen, states, abs(drift), 1.02 * paces, rates > 0)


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
    sizes, rates = _size(system, probes), _judge(system, probes)[0]
    home = np.where(sizes > 8 * (system.origin[system.independent].sum() + 64), sizes / 8, -1)
    states, fates = _paths(system, probes, home)
    escaped = np.flatnonzero(fates == _ESCAPES)
    escape = probes[escaped[sizes[escaped].argmin()]] if len(escaped) else None
    rests = np.unique(np.rint(states[fates == _RESTS]), axis=0)
    totals = rates.sum(axis=1)
    return Outlook(rests, escape, seen or system.leaks or _ENDS in fates, probes, totals, totals, rates > 0)


def escaping(system: System, states: np.ndarray) -> np.ndarray:
    """The mask of the states from which the mean flow goes off for good."""
    with np.errstate(all="ignore"):
        return _paths(system, states.astype(float), np.full(len(states), -1))[1] == _ESCAPES


def _size(system: System, states: np.ndarray) -> np.ndarray:
    return states[:, system.independent].sum(axis=1)


def _paths(system: System, probes: np.ndarray, home: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the mean flow takes each probe, and its fate. It has returned once its size is below `home`.

    A path that is still on the move at the last step, on a cycle it may be, rests there unless it is sinking.
    """
    states, count = probes.copy(), len(probes)
    steps = 1 / np.maximum(_judge(system, probes)[0].sum(axis=1), 1e-300)
    active, fates, still, strides = np.arange(count), np.full(count, _RESTS), np.zeros(count, int), np.zeros(count)
    trails = []
    for step in range(1, _LEGS * _STEPS + 1):
        if not len(active):
            break
        moved, stride = _implicit_step(system, states[active], steps[active])
        good = stride <= _STRIDE
        states[active[good]] = np.maximum(moved[good], 0)
        steps[active] *= np.where(stride < np.inf, np.clip((0.8 * _STRIDE / stride) ** 0.6, 0.2, 4), 0.2)
        # A stride that grows with the step is small only because the step is still short.
        still[active] = np.where(stride < 1e-3, still[active] + (stride <= 3 * strides[active]), 0)
        strides[active], here = stride, states[active]
        ended, size = _judge(system, np.rint(here))[1], _size(system, here)
        fates[active] = np.select([ended, size > _ESCAPED, size < home[active]], [_ENDS, _ESCAPES, _RETURNS], _RESTS)
        active = active[(fates[active] == _RESTS) & (still[active] < _STILL)]
        trails.append(states.copy())
        if step % _STEPS == 0 and len(active):
            fates[active[_sinking(system, np.stack(trails, axis=1)[active])]] = _RETURNS
            active, trails = active[(fates[active] == _RESTS) & (_size(system, states[active]) > _FAR)], []
    fates[(fates == _RESTS) & (_size(system, states) > FARTHEST / 1000)] = _ESCAPES
    return states, fates


def _sinking(system: System, trails: np.ndarray) -> np.ndarray:
    """Which paths have a weighted total that falls at every point, as one that spirals inwards for ages does.

    The weights are such, if they can be, that only the reactions which use nothing up raise the total.
    """
    from scipy.optimize import linprog

    changes, equal = system.changes, np.ones(len(system.species))
    using = changes[(changes < 0).any(axis=1)]
    found = linprog(equal, A_ub=using, b_ub=np.zeros(len(using)), bounds=(1, None))
    gains = np.round(changes @ (found.x if found.success else equal), 9)
    rates = _rates(system, trails.reshape(-1, len(equal)))[0]
    return np.all((rates @ gains < 0).reshape(trails.shape[:2]), axis=1)


def _implicit_step(system: System, states: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One linearly implicit Euler step from each state, which stiffness cannot upset, and its relative size."""
    basis, (count, width), rank = system.basis, states.shape, len(system.independent)
    nudges = 1e-6 * (1 + states[:, system.independent])
    points = np.concatenate([states[:, None], states[:, None] + nudges[:, :, None] * basis], axis=1)
    rates = _rates(system, points.reshape(-1, width))[0]
    flows = np.where(rates > 0, rates, 0) @ system.changes[:, system.independent]
    flows = flows.reshape(count, rank + 1, rank)
    jacobians = ((flows[:, 1:] - flows[:, :1]) / nudges[:, :, None]).transpose(0, 2, 1)
    # A species that is absent and stays so has no say, however fast it would grow.
    jacobians = np.where(((states[:, system.independent] == 0) & (flows[:, 0] == 0))[:, None], 0, jacobians)
    matrices = np.eye(rank) - steps[:, None, None] * jacobians
    # A determinant that is not positive means that the step has outrun a growing mode, and turned it round.
    sound = np.isfinite(matrices).all(axis=(1, 2)) & (np.linalg.det(matrices) > 0)
    matrices[~sound] = np.eye(rank)
    moves = np.linalg.solve(matrices, (steps[:, None] * flows[:, 0])[:, :, None])[:, :, 0] @ basis
    stride = (abs(moves) / (1 + states)).max(axis=1)
    return states + moves, np.where(sound & np.isfinite(stride), stride, np.inf)
