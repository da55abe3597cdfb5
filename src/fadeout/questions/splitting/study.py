"""Splitting on one network, in stages: find the way down, let the start be forgotten, then add families.

Each stage's size, guide and seeds depend only on the stages before it, never on who did the work.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, NoReturn

import numpy as np

from ..._errors import AccuracyError, LimitError
from ..._limits import Limit
from ..._workers import ordered_map
from ...engines.cores import thread_count
from ...engines.simulation.contagion import weave
from ...engines.simulation.families import DEPTH, TILT, TIME, Replica, Tally, deepest, follow
from ...engines.simulation.gauge import gauge_of
from ...engines.simulation.guide import CROWD, learn, plain_guide, remember
from ...engines.simulation.schedule import Losses, doublings, plan
from ...results.estimate import Estimate
from ...results.sampling import standard_error
from ..simulate import Draw
from .pool import GROUPS, Pool

BUDGET = Limit("FADEOUT_MAX_SPLITTING_STEPS", 10_000_000_000, "simulation steps")

_DEEPEST = 930  # the weights are doubles
_DELAYS = 36  # the horizon, in times that the way down takes
_FLUX_ERROR = 0.15  # extinctions themselves must be this well sampled, or a way down may have been missed
_NOISE = 8  # n recoveries to an error e take at least this many times (n / e)**2 steps, as measured
_TASK = 2e7  # steps


@dataclass
class Effort:
    """What the parts of one answer share: the seeds, the workers and the budget."""

    question: str
    seeds: np.random.SeedSequence
    workers: Any
    advance: Callable[[float], None]
    spent: float = 0.0

    @property
    def left(self) -> float:
        return BUDGET.value - self.spent

    def team(self, steps: float) -> Any:
        """Who should do so much work."""
        return self.workers if self.workers is not None or steps < 2e6 else thread_count()

    def spend(self, steps: float) -> None:
        self.spent += steps
        self.advance(steps)

    def require(self, steps: float, reason: str) -> None:
        if steps > self.left:
            self.refuse(f"it needs about {self.spent + steps:.1e} steps or more, as {reason}")

    def refuse(self, reason: str) -> NoReturn:
        raise LimitError(
            f"{self.question} cannot reach its rtol by simulation within the budget: {reason}. "
            f"{BUDGET.remedy} Or ask for less with rtol; simulate(model) gives sample paths at any size."
        )


class Study:
    """The epidemic with the rates `links` and `cure`, from every node infected. `watch` draws sets of nodes."""

    def __init__(self, links: Any, cure: np.ndarray, effort: Effort, watch: Draw | None = None) -> None:
        self.web, self.gauge, self.effort, self.watch = (
            weave(links, cure),
            gauge_of(links, cure),
            effort,
            watch,
        )
        self.guide, self.schedule = plain_guide(self.gauge), plan(8 / float(np.median(cure)))
        self.pool: Pool | None = None
        self.memory: Tally | None = None
        self.cost = 16.0 * len(cure)  # of a family, in steps
        self.work = 3e4  # of the next stage, until a pool says what is needed
        self.frontier, self.lessons = self.gauge.levels, 0
        self.obstacle = "extinction has not been reached"
        self.for_law = False  # whether the law must settle, and not only the rate

    @property
    def horizon(self) -> float:
        return float(self.schedule.ends[-1])

    @property
    def method(self) -> str:
        return "splitting" if self.guide[:, DEPTH].any() else "simulation"

    def estimate(self, logarithm: float, radius: float) -> Estimate:
        value, lower, upper = (math.exp(logarithm + side * radius) for side in (0, -1, 1))
        return Estimate(value, lower, upper, method=self.method, guarantee="statistical")

    def refine(self, tolerance: float, error: Callable[[Pool], float]) -> Pool:
        """Go on until the pool is sound, and its `error` is within the tolerance."""
        while True:
            families = max(2.0, self.work / self.cost, 20.0 * self.schedule.doubles.sum())
            if self.pool is not None and (shortfall := self._shortfall(self.pool, tolerance, error)) is not None:
                if shortfall <= 1:
                    return self.pool
                families = self.pool.families * min(max(1.1 * shortfall - 1, 0.2), 3)
            self._stage(families, tolerance)

    def _shortfall(self, pool: Pool, tolerance: float, error: Callable[[Pool], float]) -> float | None:
        """The families needed over those in the pool. None if it is given up for a longer horizon."""
        with np.errstate(all="ignore"):
            noise = float(standard_error(pool.flux))
            if not noise < 2 * _FLUX_ERROR:
                self.obstacle = "too few paths have ended"
                return math.inf
            losses = Losses(self.schedule, pool.spans.sum(axis=0), pool.families)
            early = self.horizon / 10
            rising = losses(early) < math.exp(pool.flux[0]) * early * min(0.4, 0.55 - 3 * noise)
            tested = (pool, pool.moments, pool.chances) if self.for_law else (pool,)
            if rising or any(each.unsettled(tolerance) for each in tested):
                self.obstacle = f"the start is not forgotten by the time {self.horizon:.3g}"
                self.work = max(self.work, pool.families * self.cost / 2)
                self._replan(2 * self.horizon, losses)
                return None
            reached = error(pool)
        if not math.isfinite(reached):
            return math.inf
        lead = math.exp(pool.rate[0]) * self.horizon - float(losses(self.horizon))
        rivals = math.exp(min(lead, math.log(self.web.nodes))) if self.method == "simulation" else 1
        shortfall = max((reached / tolerance) ** 2, (noise / _FLUX_ERROR) ** 2, 20 * rivals / pool.families)
        self.obstacle = f"its error stands at {reached:.2g}"
        self.effort.require((shortfall / 3 - 1) * pool.families * self.cost, self.obstacle)
        return shortfall

    def _stage(self, families: float, tolerance: float) -> None:
        ready = self.lessons >= 2
        groups = GROUPS if ready else min(8, math.ceil(families))
        if groups * self.cost > 4 * self.effort.left:
            self.effort.refuse(self.obstacle)
        each = max(1, min(math.ceil(families / groups), int(self.effort.left / self.cost / groups)))
        tallies, finished = self._follow(groups, each)
        total = _sum(tallies)
        self.cost = total.work[0] / total.work[1] * (1 if finished else 2)
        self.memory = remember(self.memory, total)
        self.pool = Pool(self.schedule, tallies, self.pool) if ready and finished else None
        spans, count = total.spans, total.work[1]
        if self.pool is not None:
            spans, count = self.pool.spans.sum(axis=0), self.pool.families
        self._adapt(Losses(self.schedule, spans, count), tolerance)

    def _adapt(self, losses: Losses, tolerance: float) -> None:
        """Choose the next stage's guide and schedule."""
        assert self.memory is not None
        horizon, was_plain = self.horizon, self.method == "simulation"
        if losses(horizon) > (0.5 if was_plain else 1):  # short-lived: extinction needs no help
            self.guide[:, [DEPTH, TILT]] = 0
            self.lessons += 1
        elif was_plain and _is_falling(self.memory):
            horizon *= 2
        elif (lesson := learn(self.gauge, self.memory, horizon)) is None:
            self.work *= 2
            horizon *= 1 if self.memory.work[2] or not was_plain else 1.5
        else:
            if deepest(lesson.guide) > _DEEPEST:
                raise AccuracyError(
                    "The decay rate is below about 1e-270, beyond the reach of splitting: "
                    "use a smaller graph, or extrapolate with fadeout.theory.lifetime_constant."
                )
            if lesson.frontier and lesson.usual > 100:  # each recovery on the way down adds its noise
                least = _NOISE * (lesson.usual / min(tolerance, _FLUX_ERROR)) ** 2
                self.effort.require(least, f"the equal of {lesson.usual:,.0f} nodes must recover at once")
            stalled = lesson.frontier >= self.frontier > 0
            self.work = max(self.work * (1.5 if stalled else 1), 20 * lesson.usual**2)
            self.guide, self.frontier = lesson.guide, lesson.frontier
            self.cost *= CROWD if was_plain else 1
            self.lessons = 0 if lesson.frontier else self.lessons + 1
            wanted = lesson.delay * (_DELAYS / 4 if lesson.frontier else _DELAYS)
            if wanted > horizon * (1 if self.pool is None else 1.5):
                horizon = min(1.25 * wanted, 4 * horizon)
        planned = doublings(self.schedule) * math.log(2)
        if horizon > self.horizon or np.abs(losses(self.schedule.ends) - planned).max() > 1.6:
            self.work *= 1.3
            self._replan(horizon, losses)

    def _replan(self, horizon: float, losses: Losses) -> None:
        self.cost *= horizon / self.horizon
        self.schedule, self.pool = plan(horizon, losses), None

    def _follow(self, groups: int, each: int) -> tuple[list[Tally], bool]:
        """`each` families for each group: its tally, and whether none had to be given up."""
        pieces = min(each, math.ceil(each * self.cost / _TASK))
        expected = groups * each * self.cost
        allowance = min(max(30 * expected / groups / pieces, 1e6), 2 * self.effort.left / groups / pieces)

        def replicas() -> Iterator[Replica]:
            for piece in range(groups * pieces):
                families, (for_watch, seed) = (each + piece % pieces) // pieces, self.effort.seeds.spawn(2)
                watched = np.ones((1, self.web.nodes), np.int8)
                if self.watch is not None:
                    drawn = self.watch(np.random.default_rng(for_watch), min(families, 64))
                    watched = np.array(drawn[:1] if drawn.strides[0] == 0 else drawn, np.int8, order="C")
                yield Replica(self.web, self.gauge, self.guide, self.schedule, watched, families, allowance, seed)

        tallies: list[Tally] = []
        finished = True
        for piece, (tally, whole) in enumerate(ordered_map(follow, replicas(), self.effort.team(expected))):
            tallies.append(_sum([tallies.pop(), tally]) if piece % pieces else tally)
            finished &= whole
            self.effort.spend(tally.work[0])
        return tallies, finished


def _is_falling(tally: Tally) -> bool:
    """Whether the number infected is still coming down from the start."""
    times = tally.counts[..., TIME]
    early, late = times @ np.arange(times.shape[1]) / times.sum(axis=1)
    return bool(late < 0.93 * early)


def _sum(tallies: Iterable[Tally]) -> Tally:
    return Tally(*(reduce(np.add, arrays) for arrays in zip(*tallies, strict=True)))
