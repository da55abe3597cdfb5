"""The rounds for a law at a given or a random time.

A move across the edge ends the process, so the law itself shows what has crossed, which bounds its error. The guide
only steers.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._errors import InputError
from ..._precision import Real, real
from ...models.reactions.lattice import Lattice
from . import answers
from .guide import Guide
from .region import Region
from .rounds import Outcome, Round, Truncation

_MOMENTS = 1e-6  # moments weigh what crosses the edge by its distance, so this share of the aim may cross
_FEW = 4  # times
_ENTRYWISE = 2000  # the most states on which a law is found entry by entry, tails and all


class Timed(Truncation):
    _crossing: tuple[int, int, Real, Real] = (0, 0, 0, 0)  # what the last guide showed
    _begun = False  # whether the law has outgrown its first regions

    def _first_region(self) -> Region:
        return Region.around(self.system, slanted=True)

    def _round(self, region: Region, lattice: Lattice, earlier: Round | None) -> Outcome:
        process, target = lattice.process(), self.aim * _MOMENTS / 10
        stages = 1
        if "times" in self.request.details:  # many stages come near a fixed time, and are worth it if it is long
            moves = float(min(lattice.rates.max() / self.shift, 1e9))
            stages = int(np.clip(moves**0.5 / 2, 4, 128 if region.rank == 1 else 16))
        guide = Guide(region, lattice, process, "start", stages * self.shift, stages=stages)
        self._check_explosion(guide)
        if not self._begun:
            if guide.lost > 0.5 / stages:
                self._note(lattice, guide.lost)
                return None, guide.grown(target)[0], None
            self._begun = True
            if lattice.size > _ENTRYWISE:
                return None, guide.trimmed(target / 100)[0], None
        details = self.request.details
        if lattice.size > _ENTRYWISE:
            details = {**details, "entrywise": False}
            if len(details.get("times", ())) > _FEW:  # the most has crossed by the last, so that one can steer alone
                (last,) = self.solve(process, replace(self.inner, details={**details, "times": details["times"][-1:]}))
                if (mass := answers.crossings(last, len(lattice.cuts))).sum() > 100 * target:
                    self._note(lattice, mass.sum())
                    return None, guide.grown(target, mass.logs())[0], None
        answer = self.solve(process, replace(self.inner, details=details))
        crossed = [answers.crossings(law, len(lattice.cuts)) for law in answers.parts(answer)]
        astray, levels = [each.sum() for each in crossed], np.max([each.logs() for each in crossed], axis=0)
        answer, lost = self._within(answer, lattice), max(astray)
        laws = zip(answers.parts(answer), astray, strict=True)
        if all(mass <= 10 * target * (real(law.survival.value) or 1) for law, mass in laws):
            return answers.settled(answer, answer, 1, 0, lattice.describe(), astray), region, None
        # Where the flow leads back, what crossed the edge weighs no more than the last change shows.
        held = self.outlook.escape is not None or len(region.outside(self.outlook.rests)) > 0
        final, _ = self._judge(answer, lost, lattice, earlier, astray if held else ())
        if final is not None and earlier is not None and earlier.lost <= 100 * target:
            return final, region, None
        grown, growth = guide.grown(target, levels)
        return None, grown, Round(answer, lost, growth)

    def _check_explosion(self, guide: Guide) -> None:
        """Refuse if moving the edge neither keeps more of the population nor keeps it longer."""
        size, stages, lost, lifetime = self._crossing
        self._crossing = guide.lattice.size, guide.stages, guide.lost, guide.lifetime
        if self.outlook.escape is None or guide.stages != stages or guide.lattice.size <= max(1000, 1.4 * size):
            return
        if guide.lost > 0.99 * lost > self.aim and guide.lifetime < 1.01 * lifetime:
            raise InputError(
                "This population can grow past every bound within a finite time, so the unbounded model has "
                "no law then. Give limits (--limit on the command line), or ask about an earlier time."
            )
