"""Automatic truncation: grow the region until the answer stops moving and nothing beyond it can hold the population.

A move across the edge ends the process, so the flow across it is measured, and no corner can become a trap. Only
where that would swamp the answer is the move dropped instead: in the long run of a model that never ends, and for
the time curves of one that can grow for ever. The question is asked only once that flow is small.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from ... import _progress
from ..._errors import AccuracyError, InputError, LimitError
from ..._limits import Limit
from ..._precision import Real, real, scalars
from ...models.process import Process
from ...models.reactions.lattice import Lattice, explore
from ...models.reactions.system import System
from ...results.counts import named
from ...results.distribution import Distribution
from ..request import Request
from . import answers
from .far_field import FARTHEST, landmarks, survey
from .guide import Guide, Scale
from .region import LEAST_GROWTH, Region

KEPT = Limit("FADEOUT_MAX_KEPT_STATES", 4_000_000, "states in an automatic truncation")

LAWS_IN_TIME = ("transient", "stopped")
_AIM = Fraction(1, 10**7)
_LONG_RUN = ("stationary", "spectral_gap", "spectrum")
_CURVES = ("cdf", "sf", "pdf", "logcdf", "logsf", "logpdf", "ppf", "isf")
_MOMENTS = 1e-6  # moments weigh what crosses the edge by its distance, so this share of the aim may cross
_ENTRYWISE = 2000  # the most states on which a law in time is found entry by entry, tails and all
_COSTLY = 30_000  # states from which a round is worth sparing
_PATIENCE = 3  # rounds in which a law, or the curve of a growing population, may show no sign of settling


@dataclass(frozen=True)
class _Round:
    """An answer, the share `lost` across the edge, and the least relative `growth` that followed."""

    answer: Any
    lost: Real
    growth: float


# The final answer if there is one, the next region, and the round if the question was asked in it.
_Outcome: TypeAlias = tuple[Any, Region, _Round | None]


class Truncation:
    """One question to one unbounded system. `run` gives the answer, with the last change in its error."""

    def __init__(self, system: System, request: Request, solve: Callable[[Process, Request], Any]) -> None:
        self.system, self.request, self.solve = system, request, solve
        self.outlook, self.budget = survey(system), KEPT.value
        question, _, self.part = request.question.partition(".")
        self.in_time, self.long_run = question in LAWS_IN_TIME, question in _LONG_RUN
        self.curve = question == "extinction_time" and self.part in _CURVES
        self.escapes = self.outlook.escape is not None
        self.shift = _shift(request)
        # Half of the tolerance goes to the finite chain, and half to the truncation.
        self.aim = real(request.rtol / 2 if request.rtol else _AIM)
        self.inner = replace(request, rtol=request.rtol and request.rtol / 2)
        self.rests = self.outlook.rests[: 0 if self.in_time else None]
        self.progress = "No answer had been reached"
        self.best: Any = None  # the last answer that was within the tolerance, though short of the aim
        self.changes: list[Real] = []
        self.crossing: tuple[int, int, Real, Real] = (0, 0, 0, 0)  # what the last guide showed
        self.begun = False  # whether a law in time has outgrown its first regions

    def run(self) -> Any:
        if self.escapes and not (self.in_time or self.curve):
            raise self._growth()
        key = "region", self.aim, self.long_run, self.curve, self.shift
        region = (not self.in_time and self.system.memo.get(key)) or self._first_region()
        earlier: _Round | None = None
        with _progress.task("Growing the state space") as advance:
            while (lattice := explore(self.system, self.budget, region.faces, region.bounds)) is not None:
                if not len(lattice.cuts):
                    return self.solve(lattice.process(), self.request)
                try:
                    answer, grown, latest = self._round(region, lattice, earlier)
                except (LimitError, AccuracyError) as error:
                    if self.best is None:
                        raise type(error)(
                            f"On a truncation to {lattice.describe()}: {error} {self.progress}."
                        ) from None
                    break
                if earlier is None and latest is not None and not self.in_time and not self.changes:
                    self.system.memo[key] = region  # the rounds so far did not depend on the question
                if answer is not None:
                    return answer
                region, earlier = grown, latest
                advance(1)
        if self.best is not None:
            return self.best
        raise LimitError(
            f"The state space had to grow past the limit. {self.progress}. Give limits, or ask for less with rtol. "
            f"{KEPT.remedy}"
        )

    def _first_region(self) -> Region:
        reflecting = self.escapes and self.curve or (self.long_run and not self.outlook.ends)
        region = Region.around(self.system, slanted=not reflecting).covering(self.rests)
        if len(far := Region.around(self.system, False).outside(self.rests)):
            self.progress += f": the population can linger near {self._name(far[far.sum(axis=1).argmax()])}"
        if self.escapes and self.curve:
            region = region.covering(np.array([self.outlook.escape]))
        return region

    def _round(self, region: Region, lattice: Lattice, earlier: _Round | None) -> _Outcome:
        if self.in_time:
            return self._timed_round(region, lattice, earlier)
        if self.escapes:
            return self._blind_round(region, lattice, earlier)
        process = lattice.process()
        ends = lattice.ends or self.outlook.ends or not process.surely_ends
        # Once the region holds zero and every count that the condition names, no way to the end is hidden.
        may_stick = lattice.ends and region.holds_up_to(max(landmarks(self.system), default=0))
        scale: Scale = "end" if ends else "moves"
        guide = Guide(region, lattice, process, scale, self.shift if ends else 0, rests=self.rests, may_stick=may_stick)
        target = self.aim / 30
        if earlier is None and guide.lost > self.aim / 2:
            self._note(lattice, guide.lost)
            return None, guide.grown(target)[0], None
        if not ends and not self.long_run:
            raise InputError(
                "This population never ends: ask stationary or spectral_gap instead, or say where it ends with extinct."
            )
        if not ends or guide.stuck:
            process = lattice.process(reflecting=True)
        answer = self._within(self.solve(process, self.inner), lattice)
        if earlier is None and guide.lost < self.aim / 100 and lattice.size > _COSTLY and ends and not guide.stuck:
            earlier = self._look_back(guide)
        final, explained = self._judge(answer, guide.lost, lattice, earlier)
        if self.best is not None and len(slow := self._slow_places(region, answer, guide)):
            self.best, self.progress = None, f"The population can linger near {self._name(slow[-1])}"
            return None, region.covering(slow), None
        if final is not None:
            return final, region, None
        if isinstance(answer, Distribution) and min([0, *self.changes][-_PATIENCE:]) > 0.3:
            raise InputError(
                f"The law does not settle, and moves out with the edge, last on {lattice.describe()}: "
                "in the long run some count can grow for ever. Give limits, or ask transient."
            )
        grown, growth = guide.grown(min(target, guide.lost / 30 or target)) if explained else region.widened(lattice)
        return None, grown, _Round(answer, guide.lost, growth)

    def _look_back(self, guide: Guide) -> _Round | None:
        """A round on a smaller region. Where growth overshot, that shows the last change for less work."""
        guide.factors.clear()
        region, growth = guide.trimmed(self.aim / 1000, LEAST_GROWTH)
        region = region.covering(self.rests)
        lattice = explore(self.system, self.budget, region.faces, region.bounds)
        if lattice is None or (region.bounds >= guide.region.bounds)[guide.lattice.cuts].any():
            return None
        process = lattice.process()
        smaller = Guide(region, lattice, process, "end", self.shift, rests=self.rests)
        if smaller.lost > self.aim:
            return None
        return _Round(self._within(self.solve(process, self.inner), lattice), smaller.lost, growth)

    def _timed_round(self, region: Region, lattice: Lattice, earlier: _Round | None) -> _Outcome:
        """A law in time shows what has crossed the edge, which bounds its error. The guide only steers."""
        process, target = lattice.process(), self.aim * _MOMENTS / 10
        stages = 1
        if "times" in self.request.details:  # many stages come near a fixed time, and are worth it if it is long
            moves = float(min(lattice.rates.max() / self.shift, 1e9))
            stages = int(np.clip(moves**0.5 / 2, 4, 128 if region.rank == 1 else 16))
        guide = Guide(region, lattice, process, "start", stages * self.shift, stages=stages)
        self._check_explosion(guide)
        if not self.begun:
            if guide.lost > 0.5 / stages:
                self._note(lattice, guide.lost)
                return None, guide.grown(target)[0], None
            self.begun = True
            if lattice.size > _ENTRYWISE:
                return None, guide.trimmed(target / 100)[0], None
        details = {**self.request.details, "entrywise": False} if lattice.size > _ENTRYWISE else self.request.details
        answer = self.solve(process, replace(self.inner, details=details))
        crossed = [answers.crossings(law, len(lattice.cuts)) for law in answers.parts(answer)]
        astray, levels = [each.sum() for each in crossed], np.max([each.logs() for each in crossed], axis=0)
        answer, lost = self._within(answer, lattice), max(astray)
        laws = zip(answers.parts(answer), astray, strict=True)
        if all(mass <= 10 * target * (real(law.survival.value) or 1) for law, mass in laws):
            return answers.settled(answer, answer, 1, 0, lattice.describe(), astray), region, None
        # Where the flow leads back, what crossed the edge weighs no more than the last change shows.
        held = self.escapes or len(region.outside(self.outlook.rests)) > 0
        final, _ = self._judge(answer, lost, lattice, earlier, astray if held else ())
        if final is not None and earlier is not None and earlier.lost <= 100 * target:
            return final, region, None
        grown, growth = guide.grown(target, levels)
        return None, grown, _Round(answer, lost, growth)

    def _check_explosion(self, guide: Guide) -> None:
        """Refuse if moving the edge neither keeps more of the population nor keeps it longer."""
        size, stages, lost, lifetime = self.crossing
        self.crossing = guide.lattice.size, guide.stages, guide.lost, guide.lifetime
        comparable = self.escapes and guide.stages == stages and guide.lattice.size > max(1000, 1.4 * size)
        if comparable and guide.lost > 0.99 * lost > self.aim and guide.lifetime < 1.01 * lifetime:
            raise InputError(
                "This population can grow past every bound within a finite time, so the unbounded model has "
                "no law then. Give limits (--limit on the command line), or ask about an earlier time."
            )

    def _note(self, lattice: Lattice, lost: Real) -> None:
        if lost < 0.5:
            self.progress = f"On {lattice.describe()}, the answer had settled to about {_short(lost)}"
        elif "linger" not in self.progress:
            self.progress = f"On {lattice.describe()}, the answer had not begun to settle"

    def _blind_round(self, region: Region, lattice: Lattice, earlier: _Round | None) -> _Outcome:
        """For a population that may escape, the flow across the edge says nothing: only the change does."""
        grown, growth = region.widened(lattice)
        if not lattice.ends:
            if not self.outlook.ends:
                raise self._growth()
            return None, grown, None
        answer = self.solve(lattice.process(reflecting=True), self.inner)
        final, _ = self._judge(answer, real(0), lattice, earlier)
        recent = self.changes[-_PATIENCE - 1 :]
        if final is None and len(recent) > _PATIENCE and not recent[-1] < recent[0] / 2:
            raise self._growth()
        return final, grown, _Round(answer, real(0), growth)

    def _judge(
        self, answer: Any, lost: Real, lattice: Lattice, earlier: _Round | None, astray: Sequence[Real] = ()
    ) -> tuple[Any, bool]:
        """The final answer if it has settled, and whether the flow across the edge explains its last change."""
        if earlier is None:
            return None, True
        moved, own = answers.change(answer, earlier.answer, self.part in ("cdf", "sf", "pdf"))
        self.changes.append(moved)
        explained = moved <= 100 * earlier.lost + own
        # What is left to come falls with that flow if it does, and else no slower than one over the width.
        stretch = 1 + 1 / earlier.growth
        if explained and lost < earlier.lost:
            stretch = min(stretch, float(earlier.lost / (earlier.lost - lost)))
        error = stretch * moved + lost
        self.progress = f"On {lattice.describe()}, the answer had settled to {_short(error)}"
        # `own` is the sum of two rounds' errors. A change within it is rounding, which no growth will lessen.
        if error + own / 2 <= self.request.tolerance:
            self.best = answers.settled(answer, earlier.answer, stretch, lost, lattice.describe(), astray)
            if error <= self.aim or (moved <= own and lost <= self.aim):
                return self.best, explained
        elif moved <= own / 100 and lost <= self.aim / 100 and len(self.changes) > 2:
            raise AccuracyError("the finite chain's own error leaves no room for that of the truncation.")
        return None, explained

    def _within(self, answer: Any, lattice: Lattice) -> Any:
        return answers.within(answer, self.system.space(lattice.counts, ("leak",) * self.system.leaks))

    def _slow_places(self, region: Region, answer: Any, guide: Guide) -> np.ndarray:
        """States beyond the edge where the population, once there, would outlast the answer's own time scale."""
        outlook = self.outlook
        if self.long_run or self.request.question == "absorption" or not guide.lifetime:
            return outlook.probes[:0]
        slow = outlook.speeds < float(min(1e-3 / guide.lifetime, real(1e300)))
        first = answers.parts(answer)[0]
        if self.request.question in ("decay_rate", "quasi_stationary"):
            slow |= outlook.paces < float(min(getattr(first, "decay_rate", first).value, 1e300))
        places = region.outside(outlook.probes[slow])
        if len(places) and places.max() > FARTHEST / 1000:
            raise InputError(
                f"Far out, as at {self._name(places[places.sum(axis=1).argmin()])} and beyond, the population moves "
                "so slowly that it can linger without limit, and the unbounded model's answer cannot be told. "
                "Give limits."
            )
        return places

    def _name(self, counts: np.ndarray) -> str:
        return repr(named(self.system.species, counts))

    def _growth(self) -> InputError:
        assert self.outlook.escape is not None
        return InputError(
            f"This population can grow for ever: from {self._name(self.outlook.escape)} its mean flow does not lead "
            f"back, so {self.request.question} has no answer for the unbounded model. Give limits "
            "(--limit on the command line), or ask transient."
        )


def _shift(request: Request) -> Real:
    """One over the time that the question looks ahead; zero if that is for ever."""
    details = request.details
    if details.get("rate") is not None:
        return real(details["rate"])
    if details.get("time") is not None:
        return 1 / max(real(float(details["time"].ppf(0.9))), real("1e-30"))
    if len(details.get("times", ())):
        return 1 / max(*map(real, details["times"]), real("1e-30"))
    return real(0)


def _short(number: Real) -> str:
    return str(scalars().nstr(number, 2))
