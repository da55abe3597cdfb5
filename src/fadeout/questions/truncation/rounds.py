"""Automatic truncation: grow the region until the answer stops moving and nothing beyond it can hold the population.

This is what all questions share: the loop, and the test of whether an answer has settled. What one round does
depends on how far the question looks ahead, and on whether the population can escape: see `lasting`, `timed` and
`growing`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from ... import _progress
from ..._errors import AccuracyError, InputError, LimitError
from ..._limits import Limit
from ..._precision import Real, real, scalars
from ...models.process import Process
from ...models.reactions.lattice import Lattice, explore
from ...models.reactions.system import System
from ...results.counts import named
from ..request import Request
from . import answers
from .far_field import survey
from .region import Region

KEPT = Limit("FADEOUT_MAX_KEPT_STATES", 4_000_000, "states in an automatic truncation")

CURVES = ("cdf", "sf", "pdf", "logcdf", "logsf", "logpdf", "ppf")
_AIM = Fraction(1, 10**7)


@dataclass(frozen=True)
class Round:
    """An answer, the share `lost` across the edge, and the least relative `growth` that followed."""

    answer: Any
    lost: Real
    growth: float


# The final answer if there is one, the next region, and the round if the question was asked in it.
Outcome: TypeAlias = tuple[Any, Region, Round | None]


class Truncation(ABC):
    """One question to one unbounded system. `run` gives the answer, with the last change in its error."""

    def __init__(self, system: System, request: Request, solve: Callable[[Process, Request], Any]) -> None:
        self.system, self.request, self.solve = system, request, solve
        self.outlook, self.budget = survey(system), KEPT.value
        self.question, _, self.part = request.question.partition(".")
        self.shift = _shift(request)
        # Half of the tolerance goes to the finite chain, and half to the truncation.
        self.aim = real(request.rtol / 2 if request.rtol else _AIM)
        self.inner = replace(request, rtol=request.rtol and request.rtol / 2)
        self.progress = "No answer had been reached"
        self.best: Any = None  # the last answer that was within the tolerance, though short of the aim
        self.changes: list[Real] = []

    @abstractmethod
    def _first_region(self) -> Region: ...

    @abstractmethod
    def _round(self, region: Region, lattice: Lattice, earlier: Round | None) -> Outcome: ...

    def run(self) -> Any:
        region, earlier = self._first_region(), None
        with _progress.task("Growing the state space") as advance:
            while (lattice := self._explore(region)) is not None:
                if not len(lattice.cuts):
                    return self.solve(lattice.process(), self.request)
                try:
                    answer, region, earlier = self._round(region, lattice, earlier)
                except (LimitError, AccuracyError) as error:
                    if self.best is None:
                        raise type(error)(
                            f"On a truncation to {lattice.describe()}: {error} {self.progress}."
                        ) from None
                    break
                if answer is not None:
                    return answer
                advance(1)
        if self.best is not None:
            return self.best
        raise LimitError(
            f"The state space had to grow past the limit. {self.progress}. Give limits, or ask for less with rtol. "
            f"{KEPT.remedy}"
        )

    def _explore(self, region: Region) -> Lattice | None:
        """The region's states, unless they are too many. They are shared while anyone holds them."""
        known = self.system.memo.setdefault("lattices", WeakValueDictionary())
        key = region.faces.tobytes(), region.bounds.tobytes(), self.budget
        lattice = known.get(key) or explore(self.system, self.budget, region.faces, region.bounds)
        if lattice is not None:
            known[key] = lattice
        return lattice

    def _with_rests(self, region: Region) -> Region:
        """Enlarged to hold every place where the population can linger."""
        if len(far := region.outside(self.outlook.rests)):
            self.progress += f": the population can linger near {self._name(far[far.sum(axis=1).argmax()])}"
        return region.covering(self.outlook.rests)

    def _note(self, lattice: Lattice, lost: Real) -> None:
        if lost < 0.2:
            self.progress = f"On {lattice.describe()}, the answer had settled to about {_short(lost)}"
        elif "linger" not in self.progress:
            self.progress = f"On {lattice.describe()}, the answer had not begun to settle"

    def _judge(
        self, answer: Any, lost: Real, lattice: Lattice, earlier: Round | None, astray: Sequence[Real] = ()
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

    def _name(self, counts: np.ndarray) -> str:
        return repr(named(self.system.species, counts))


def growth_error(system: System, request: Request) -> InputError:
    escape, ends = survey(system).escape, survey(system).ends
    assert escape is not None
    return InputError(
        f"This population can grow for ever: from {named(system.species, escape)} its mean flow does not lead back, "
        f"so {request.question} has no answer for the unbounded model. Give limits (--limit on the command line), or "
        f"ask transient.{' The chance that it ever ends is extinction_time(model).cdf(math.inf).' * ends}"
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
