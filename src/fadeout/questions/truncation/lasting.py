"""The rounds for a question about the end or the long run, to a population whose mean flow leads back.

A move across the edge ends the process, so the flow across it is measured, and no corner can become a trap. The
question is asked only once that flow is small. Where it would swamp the answer all the same, as in the long run of a
model that never ends, the question is put to the chain that drops those moves.
"""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from ..._errors import InputError
from ..._precision import Real, real, scalars
from ...engines.seam import Factor
from ...models.reactions.lattice import Lattice
from ...results.distribution import Distribution
from ...results.estimate import Estimate
from ..classes import slowest
from . import answers
from .far_field import FARTHEST, landmarks
from .guide import Guide, Scale
from .region import LEAST_GROWTH, Region
from .rounds import CURVES, Outcome, Round, Truncation

_LONG_RUN = ("stationary", "spectral_gap", "spectrum")
_SLOWEST = ("decay_rate", "quasi_stationary", "spectral_gap", "spectrum", "sensitivity", "decay_parts")
_COSTLY = 30_000  # states from which a round is worth sparing
_PATIENCE = 3  # rounds in which a law may show no sign of settling

# Whoever holds the last round's factor, as an `ExtinctionTime` does, holds the work of the last two rounds with it.
_HELD: WeakKeyDictionary[Factor, tuple[Any, ...]] = WeakKeyDictionary()


class Lasting(Truncation):
    _before: tuple[Any, ...] = ()  # the chain and factors of the round before
    _lent: Factor | None = None  # an earlier question's last factor, which must outlive the first round

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        """Questions that agree in this grow alike until they are first asked."""
        return "region", self.aim, self._reflects, self.shift

    @property
    def _reflects(self) -> bool:
        return self.question in _LONG_RUN and not self.outlook.ends

    def _first_region(self) -> Region:
        self._lent = self.system.memo.get("last factor", lambda: None)()
        return self.system.memo.get(self._key) or self._with_rests(Region.around(self.system, not self._reflects))

    def _round(self, region: Region, lattice: Lattice, earlier: Round | None) -> Outcome:
        process, rests = lattice.process(), self.outlook.rests
        ends = lattice.ends or self.outlook.ends or not process.surely_ends
        # Once the region holds zero and every count that the condition names, no way to the end is hidden.
        may_stick = lattice.ends and region.holds_up_to(max(landmarks(self.system), default=0))
        shift = self.shift if ends else 0
        scale: Scale = "end" if ends else "moves"
        rare = self.question in _SLOWEST and region.rank > 1
        guide = Guide(region, lattice, process, scale, shift, rests=rests, may_stick=may_stick, rare=rare)
        target = self.aim / 30
        if earlier is None and guide.lost > self.aim / 2:
            self._note(lattice, guide.lost)
            return None, guide.grown(target)[0], None
        if not ends:
            self._check_endless()
        if earlier is None and not self.changes:
            self.system.memo[self._key] = region
        plain = earlier is None and ends and not guide.stuck
        if plain and self.part == "ppf" and region.rank > 1 and (enclosed := self._enclosed_quantiles(guide)):
            return enclosed, region, None
        if plain and guide.lost < self.aim / 100 and lattice.size > _COSTLY:
            earlier = self._look_back(guide)
        answer = self._answer(guide, reflecting=not ends or guide.stuck)
        final, explained = self._judge(answer, guide.lost, lattice, earlier)
        if self.best is not None and len(slow := self._slow_places(region, answer, guide)):
            self.best, self.progress = None, f"The population can linger near {self._name(slow[-1])}"
            return None, region.covering(slow), None
        if final is not None:
            if guide.factors and not shift:
                _HELD[guide.factors[-1]] = process, *self._before
                self.system.memo["last factor"] = ref(guide.factors[-1])
            return final, region, None
        if isinstance(answer, Distribution) and min([0, *self.changes][-_PATIENCE:]) > 0.3:
            raise InputError(
                f"The law does not settle, and moves out with the edge, last on {lattice.describe()}: "
                "in the long run some count can grow for ever. Give limits, or ask transient."
            )
        self._before = process, *guide.factors
        grown, growth = guide.grown(min(target, guide.lost / 30 or target)) if explained else region.widened(lattice)
        return None, grown, Round(answer, guide.lost, growth)

    def _check_endless(self) -> None:
        if self.question in _LONG_RUN or (self.question == "extinction_time" and not self.system.conditional):
            return
        remedy = "check the condition extinct" if self.system.conditional else "say where it ends with extinct"
        raise InputError(f"This population never ends: ask stationary or spectral_gap instead, or {remedy}.")

    def _answer(self, guide: Guide, reflecting: bool = False) -> Any:
        lattice, process = guide.lattice, guide.process
        if reflecting:
            process = lattice.process("reflect")
        elif self.part in CURVES and guide.region.rank == 1 and (closed := lattice.process("reflect")).surely_ends:
            process = closed  # a chain that ends at one side only has its curves from the Laplace transform
        return self._within(self.solve(process, self.inner), lattice)

    def _enclosed_quantiles(self, guide: Guide) -> list[Estimate] | None:
        """Quantiles from one round, if the chance of crossing the edge is small enough to enclose them.

        Crossing counts as the end, so the true quantile of p lies between this chain's of p and of p + that chance.
        """
        chances = self.request.details["chances"]
        least = min(chances[0], 1 - chances[-1])
        if self.aim < 1e-15 or least < 1e-100 or guide.lost > 5 * self.aim * real(least):
            return None
        crossing = max(Fraction(float(guide.lost)) * Fraction(101, 100), least / 10**18)
        pairs = tuple(chance + more for chance in chances for more in (0, crossing))
        times = self.solve(guide.process, replace(self.inner, details={"chances": pairs}))
        if not all(0 < time < math.inf for time in times):
            return None
        kept = f", truncated to {guide.lattice.describe()}"
        found = [
            Estimate(early.value, early.lower, max(early.upper, late.upper), method=early.method + kept)
            for early, late in zip(times[::2], times[1::2], strict=True)
        ]
        return found if all(each.error <= self.request.tolerance for each in found) else None

    def _look_back(self, guide: Guide) -> Round | None:
        """A round on a smaller region. Where growth overshot, that shows the last change for less work."""
        region, growth = guide.trimmed(self.aim / 200, LEAST_GROWTH)
        region = region.covering(self.outlook.rests)
        if (region.bounds >= guide.region.bounds)[guide.lattice.cuts].any() or not (lattice := self._explore(region)):
            return None
        smaller = Guide(
            region, lattice, lattice.process(), "end", self.shift, rests=self.outlook.rests, rare=guide.rare
        )
        if smaller.lost > self.aim:
            return None
        self._before = smaller.process, *smaller.factors
        return Round(self._answer(smaller), smaller.lost, growth)

    def _rate_at_stake(self, answer: Any, guide: Guide) -> Real:
        """The decay rate that the answer rests on, which a slower place would upset however rarely it is reached.

        It is zero where the flow across the edge bounds the harm.
        """
        found = answers.parts(answer)
        if self.question in ("sensitivity", "decay_parts"):
            return real(slowest(guide.process.living).rate.value)
        if self.question in _SLOWEST:
            return max((real(getattr(each, "decay_rate", each).value) for each in found), default=real(0))
        if self.part == "ppf":
            tails = zip((real(1 - each) for each in self.request.details["chances"]), found, strict=True)
        elif self.part in ("sf", "pdf", "logsf", "logpdf"):
            chances = (real((each.exp() if self.part.startswith("log") else each).value) for each in found)
            tails = zip(chances, self.request.details["times"], strict=True)
        else:
            return real(0)
        spans = ((chance, real(getattr(time, "value", time))) for chance, time in tails)
        rates = (-scalars().log(p) / t for p, t in spans if 0 < t < math.inf and 0 < self.aim * p < guide.lost)
        return max(rates, default=real(0))

    def _slow_places(self, region: Region, answer: Any, guide: Guide) -> np.ndarray:
        """The nearest states beyond the edge where the population, once there, could outlast the answer's time scale.

        A reaction that fires only out there may open the way to such a place.
        """
        outlook, rate = self.outlook, float(min(self._rate_at_stake(answer, guide), real(1e300)))
        hurry = outlook.paces / rate if rate > 0 else np.full(len(outlook.paces), np.inf)
        if self.question not in (*_LONG_RUN, "absorption") and guide.lifetime:
            hurry = np.minimum(hurry, outlook.speeds * float(min(1000 * guide.lifetime, real(1e200))))
        beyond, sizes = ~region.holds(outlook.probes), outlook.probes.max(axis=1, initial=0)
        slow = beyond & (hurry < 1)
        if slow.any() and (hurry[slow & (sizes > FARTHEST / 1000)] <= 1.1 * hurry[slow].min()).any():
            raise InputError(
                f"Far out, as at {self._name(outlook.probes[slow][sizes[slow].argmin()])} and beyond, the population "
                "moves so slowly that it can linger without limit, and the unbounded model's answer cannot be told. "
                "Give limits."
            )
        if slow.any():
            return outlook.probes[slow & (sizes <= 2 * sizes[slow].min())]
        if rate > 0 and region.rank > 1:
            idle = ~guide.lattice.rates.any(axis=0)
            if (waking := beyond & outlook.firing[:, idle].any(axis=1)).any():
                return outlook.probes[waking][[sizes[waking].argmin()]]
        return outlook.probes[:0]
