"""The rounds for the curves and quantiles of the time to the end, where the population can grow for ever.

What crosses the edge is held alive, so the chance of having ended rises to its true value as the region grows. The
flow across the edge need not become small: only the part of it that the mean flow would bring back must.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._precision import Real, real
from ...engines.search import PAST_FACE
from ...models.reactions.lattice import Lattice
from .far_field import escaping, landmarks
from .guide import Guide
from .region import Region
from .rounds import Outcome, Round, Truncation, growth_error

_FOLLOWED = 400  # of the states from which the edge is crossed, the busiest


class Growing(Truncation):
    _ever: Real = math.inf  # the chance of ever ending, in the round before

    def _first_region(self) -> Region:
        return self._with_rests(Region.around(self.system, slanted=False)).covering(np.array([self.outlook.escape]))

    def _round(self, region: Region, lattice: Lattice, earlier: Round | None) -> Outcome:
        grown, growth = region.widened(lattice)
        if not lattice.ends and not self.outlook.ends:
            raise growth_error(self.system, self.request)
        if not lattice.ends or (region.rank > 1 and not region.holds_up_to(max(landmarks(self.system), default=0))):
            return None, grown, None
        # On a line the region holds every place from which the flow leads back.
        lost = self._returning(region, lattice) if region.rank > 1 else real(0)
        if lost > self.aim:
            self._note(lattice, lost)
            return None, grown, None
        answer = self.solve(lattice.process("held"), self.inner)
        if self.part == "ppf" and not self._infinities_hold(answer, lattice):
            return None, grown, Round(answer, lost, growth)
        return self._judge(answer, lost, lattice, earlier)[0], grown, Round(answer, lost, growth)

    def _returning(self, region: Region, lattice: Lattice) -> Real:
        """The chance of crossing the edge at a place from which the mean flow does not go off for good."""
        guide = Guide(region, lattice, lattice.process(), "start", self.shift)
        rates = np.where(lattice.targets <= PAST_FACE, lattice.rates, 0).sum(axis=1)
        flows = guide.times[: lattice.size].floats() * rates
        busiest = np.argsort(-flows)[: min(_FOLLOWED, np.count_nonzero(flows))]
        back = flows[busiest][~escaping(self.system, lattice.counts[busiest])].sum()
        return real(back / flows[busiest].sum()) * guide.lost if back else real(0)

    def _infinities_hold(self, quantiles: Any, lattice: Lattice) -> bool:
        """A quantile that is infinite may yet become finite, until the chance of ever ending has settled below it."""
        asked = zip(self.request.details["chances"], quantiles, strict=True)
        if (least := min((chance for chance, time in asked if time == math.inf), default=1)) == 1:
            return True
        from ..time.curves import Memory, solve

        request = replace(self.inner, question="extinction_time.cdf", details={"times": (math.inf,)})
        ever = real(solve(Memory(), lattice.process("held"), request)[0].value)
        to_come, self._ever = 10 * abs(ever - self._ever), ever
        self.progress = f"On {lattice.describe()}, the chance of ever ending had not settled"
        return bool(to_come <= min(self.aim * ever, real(least) - ever))
