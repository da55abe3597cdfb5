"""The part of a process that the start leads to, in the form that the engines of time take."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._precision import DOUBLE, Real, real, scalars
from ...engines.bands import Bands
from ...engines.jit import kernel
from ...engines.links import Links
from ...engines.seam import Rates
from ...engines.time.walk import HEADROOM, Walk
from ...engines.vector import Vector, zeros
from ...models.process import Process, Start
from ...results.estimate import Guarantee


@dataclass(frozen=True)
class Snapshot:
    """The law on a course at one time. Each entry is off by `error`, relatively, and by its `slack` besides.

    Where the moving states' law is known better than their total, `shape` has it and its error.
    """

    law: Vector
    error: Real
    method: str
    guarantee: Guarantee
    slack: Vector | None = None
    shape: tuple[Vector, Real] | None = None

    @cached_property
    def each_error(self) -> Real:
        """The worst relative error of an entry."""
        if self.slack is None:
            return self.error
        if (self.slack.support() & ~self.law.support()).any():
            return real("inf")
        return self.error + self.slack.ratio_range(self.law)[1]

    @cached_property
    def total_error(self) -> Real:
        """A bound on the total variation."""
        return self.error + (0 if self.slack is None else self.slack.sum())


class Course:
    """A chain with no exits, and a start that leads to all of it. `over` masks the ended states.

    The `moving` states are those that can be left, and `core` is the chain on them. The others are sinks.
    """

    def __init__(self, rates: Rates, stay: np.ndarray | None, law: Vector, over: np.ndarray, start: Start) -> None:
        self.rates, self.stay, self.start, self.over = rates, stay, law, over
        self.size, self.bits, self.discrete = rates.size, rates.bits, stay is not None
        self.error, self.guarantee = start.error(rates.bits), start.guarantee
        totals = rates.totals()
        self.moving, self.pace = totals.support(), real(1, self.bits)
        if not self.discrete and self.moving.any():
            self.pace = real(scalars().fmul(totals.item(totals.argmax()), HEADROOM, prec=24), self.bits)

    @staticmethod
    def of_states(process: Process) -> tuple[Course, np.ndarray]:
        """The course on the states that the start leads to, and their mask."""
        start = process.need_start("The law at a given time")
        kept = process.rates.reachable(start.mask(process.size))
        law = start.vector(process.size, process.bits)[kept]
        stay = None if process.stay is None else process.stay[kept]
        return Course(process.rates.restrict(kept), stay, law, process.ended[kept], start), kept

    @staticmethod
    def of_ending(process: Process) -> Course:
        """The course with at most two sinks: one for the ended states, one for those that can never end."""
        start, bits = process.need_start("The time to the end"), process.bits
        whole = Course.of_states(process)[0]
        trapped = np.zeros(whole.size, dtype=bool)
        if not process.surely_ends:
            trapped = ~whole.rates.reachable(whole.over, backwards=True)
        if whole.over.sum() <= 1 and trapped.sum() <= 1 and not whole.moving[whole.over | trapped].any():
            return whole
        passing = ~(whole.over | trapped)
        count = int(passing.sum())
        groups = np.where(passing, np.cumsum(passing) - 1, count + (trapped & whole.over.any()))
        size, links = int(groups.max()) + 1, whole.rates.links()
        coordinates = links.coordinates
        if coordinates is not None:
            coordinates = np.concatenate([coordinates[passing], coordinates[: size - count]])
        rates = Links.from_entries(
            size,
            groups[links.sources()],
            groups[links.indices],
            links.values,
            bits=bits,
            rounding=links.rounding,
            coordinates=coordinates,
        )
        stay = whole.stay
        if stay is not None:
            stay = np.concatenate([stay[passing], zeros(size - count, bits) + 1])
        over = (np.arange(size) == count) & whole.over.any()
        course = Course(rates.simplest(), stay, whole.start.group_sums(groups, size), over, start)
        course.error *= len(start.indices)
        return course

    @cached_property
    def core(self) -> Rates:
        return self.rates.restrict(self.moving)

    @cached_property
    def walk(self) -> Walk:
        return Walk(self.rates, self.pace, self.stay)

    @cached_property
    def ending(self) -> Vector:
        """Each state's rate of ending, on a course whose ended states are sinks."""
        return self.rates.pull(Vector.of(self.over.astype(float), self.bits))

    def whole(self, core: Vector, sinks: Vector) -> Vector:
        law = Vector.empty(self.size, self.bits)
        law[self.moving], law[~self.moving] = core, sinks
        return law

    def outflow(self, stayed: Vector) -> Vector:
        """What each sink receives in these times spent in the moving states."""
        return self.rates.push(stayed.scattered(self.size, self.moving))[~self.moving]

    # What the work costs, in operations: roughly, nanoseconds

    @cached_property
    def entries(self) -> int:
        return self.size + (2 * self.size if isinstance(self.rates, Bands) else len(self.rates.links().values))

    @cached_property
    def depth(self) -> int:
        """The most moves that it takes to reach a state."""
        starts = np.flatnonzero(self.start.support())
        if isinstance(self.rates, Bands):
            return int(max(starts[0], self.size - 1 - starts[-1], np.diff(starts).max(initial=0)))
        return int(distances(self.rates.links(), starts).max())

    def step_cost(self, steps: Real, spread: bool) -> float:
        """Of a walk, whose first steps are dearer unless it has `spread` to every state."""
        steps = float(min(steps, 1e100))
        if self.bits != DOUBLE:
            return 700.0 * self.entries * steps
        plain = 0.15 if isinstance(self.rates, Bands) else 0.3
        return (plain * self.entries + 300) * steps + (0 if spread else 3 * self.entries * min(steps, self.depth))

    @cached_property
    def solve_costs(self) -> tuple[float, float]:
        """Of a factor of the core, and of a solve."""
        core, precise = self.core, self.bits != DOUBLE
        if not isinstance(core, Links):
            return ((4000.0 if precise else 12.0) * core.size + 3e4,) * 2
        flops, entries = core.analysis.flops, core.analysis.entries
        if precise:
            return 400 * flops + 1e4 * core.size, 800.0 * entries
        if math.isinf(flops):
            return (300.0 * self.entries,) * 2
        return flops / 20 + 1000 * core.size + 3e5, 2.0 * entries + 60 * core.size + 6e4


def distances(links: Links, sources: np.ndarray) -> np.ndarray:
    """The fewest moves from one of the states `sources` to each state, or -1."""
    found, queue = np.full(links.size, -1), np.empty(links.size, dtype=np.int64)
    found[sources], queue[: len(sources)] = 0, sources
    _search(links.indptr, links.indices, found, queue, len(sources))
    return found


@kernel
def _search(indptr: np.ndarray, indices: np.ndarray, found: np.ndarray, queue: np.ndarray, tail: int) -> None:
    head = 0
    while head < tail:
        for k in range(indptr[queue[head]], indptr[queue[head] + 1]):
            if found[indices[k]] < 0:
                found[indices[k]], queue[tail] = found[queue[head]] + 1, indices[k]
                tail += 1
        head += 1
