"""The law at a random time of any law: the mean of the law at t over that time.

The time axis is cut into panels. On each, the chain's law is interpolated in log t, and the interpolant is averaged
over the stopping law's masses there. So only the chain's smoothness counts: the stopping law may have kinks, poles,
atoms or a heavy tail. The interpolant's last coefficients give each entry's error, and the panels that spoil any entry
are halved. A panel with few atoms is summed as it is.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, pairwise

import numpy as np
from numpy.polynomial import chebyshev

from ... import _progress
from ..._errors import AccuracyError
from ..._precision import DOUBLE, Real, real, roundoff
from ...engines.vector import Vector
from ...models.process import Process
from ...results.distribution import Distribution
from ..request import Request
from .course import Snapshot
from .laws import distributions
from .stopping_law import FAINTEST, LATEST, Masses, Panel, StoppingLaw
from .timeline import Laws
from .times import clock

_NODES = 25  # of a panel
_FINEST = 1e-13  # SciPy's laws are in doubles
_MOST_LAWS = 20_000  # evaluated in all,
_MOST_ENTRIES = 2e7  # and their entries, past which total variation will do


def mixture(process: Process, request: Request) -> Distribution:
    if request.tolerance < _FINEST:
        raise AccuracyError(
            f"A SciPy law is known only in double precision: ask for an rtol of {_FINEST:g} or more, or give a rate."
        )
    stop = StoppingLaw(request.details["time"])

    def find(laws: Laws, _: list[int]) -> list[Snapshot]:
        if laws.course.bits > DOUBLE and not math.isinf(process.rates.rounding):
            raise AccuracyError(
                "The mean over the stopping law did not reach the accuracy demanded: the chain's law changes too "
                "quickly under it, or SciPy gives its tail too roughly. Ask for less, with rtol."
            )
        return [_Mixture(laws, stop).run()]

    return distributions(process, request, 1, find, climb=False)[0]


@dataclass(frozen=True)
class _Part:
    """A panel's share of the law. Halving the panel would reduce its error `rough`, but not `fixed`."""

    law: Vector
    rough: Vector
    fixed: Vector
    peak: Vector
    mass: float


class _Mixture:
    def __init__(self, laws: Laws, stop: StoppingLaw) -> None:
        self.laws, self.stop, self.floored = laws, stop, laws.course.discrete
        self.parts: dict[Panel, _Part] = {}
        self.methods: dict[str, None] = {}
        self.error, self.count, self.emptied = real(0), 0, False
        self.zero = Vector.full(laws.course.size, 0)

    def run(self) -> Snapshot:
        later = self._panels()
        rests = self._rests(later)
        aim, taken, waiting = self.laws.aim / 10, 0, []
        floor = float(aim) * 1e-6
        with _progress.task("Averaging over the stopping time") as advance:
            while True:
                while taken < len(later) and rests[taken] > floor:
                    waiting.append(later[taken])
                    taken += 1
                if not waiting:
                    break
                self._evaluate(waiting)
                advance(len(waiting))
                law, waiting = self._sum("law"), []
                entrywise = self.laws.entrywise and self.count * max(len(law), 4000) < _MOST_ENTRIES
                if self.count < _MOST_LAWS:
                    waiting = self._halved(law if entrywise else None, aim)
                if entrywise:
                    floor = min(floor, float(aim * law.ratio_range(Vector.full(len(law), 1))[0]))
        law, slack = self._sum("law"), self._sum("rough") + self._sum("fixed")
        if rest := rests[taken]:
            slack = slack + rest
        if self.emptied or (taken == len(later) and math.isinf(self.stop.last)):
            slack = slack + self._sum("peak") * FAINTEST
        missed = abs(math.fsum(part.mass for part in self.parts.values()) + rest - 1)
        error = self.error + missed + (len(self.parts) + _NODES) * roundoff()
        return Snapshot(law, error, "quadrature on " + "; ".join(self._methods()), "estimated", slack)

    def _methods(self) -> list[str]:
        """Those used, less any whose name another's holds."""
        names = [name for name in self.methods if name != "the start"] or list(self.methods)
        return [name for name in names if not any(name != other and name in other for other in names)]

    def _sum(self, name: str) -> Vector:
        return sum((getattr(part, name) for part in self.parts.values()), self.zero)

    def _panels(self) -> list[Panel]:
        """Panels over the whole support, each e^2 times as late as the last, and far wider in the far tail."""
        stop, marks = self.stop, self.stop.landmarks()
        end = min(stop.last + (stop.discrete or self.floored), LATEST)
        first = 512.0 if self.floored else float(min(1 / self.laws.course.pace, LATEST))
        edges, width = [stop.first], 2.0
        time = max(min([first, *marks]), FAINTEST) if stop.first < first else stop.first
        while time < end:
            edges.append(time)
            width = min(2 * width, 64) if len(edges) > 32 else width
            time *= math.exp(width)
        edges = [*edges, *marks, end]
        if self.floored:
            edges = [float(np.floor(edge)) for edge in edges]
        return [Panel(*pair) for pair in pairwise(sorted(set(edges)))]

    def _rests(self, panels: list[Panel]) -> list[float]:
        """The chance of a time in each panel or past it, and past the last."""
        stop = self.stop
        if not stop.discrete:
            rests = [1.0]
            for panel in panels:  # SciPy is not asked about times far beyond the last that has any chance
                rests.append(stop.beyond(panel.right) if rests[-1] > 2.0**-52 or rests[-1] != rests[-2] else rests[-1])
                if not rests[-1]:
                    rests += [0.0] * (len(panels) + 1 - len(rests))
                    self.emptied |= panel.right < stop.last
                    break
            return rests
        masses: list[float] = []
        for panel in panels:
            spent = math.fsum(masses) > 0.999 and not masses[-1]
            masses.append(0.0 if spent else float(stop.masses(panel, False).chances.sum()))
        self.emptied |= not masses[-1]
        return np.cumsum([0.0, *masses[::-1]])[::-1].tolist()

    def _halved(self, law: Vector | None, aim: Real) -> list[Panel]:
        """Take out the panels that are too rough, for each entry of `law` or else in sum, and give their halves."""
        halves = []
        for panel, part in list(self.parts.items()):
            rough = part.rough.sum() if law is None else part.rough.ratio_range(law + part.rough)[1]
            middle = float(panel.time(np.array(0.0 if panel.left else -0.75)))
            middle = float(np.floor(middle)) if self.floored else middle
            if rough > aim / 4 and panel.left < middle < panel.right:
                del self.parts[panel]
                halves += [Panel(panel.left, middle), Panel(middle, panel.right)]
        return halves

    def _evaluate(self, panels: list[Panel]) -> None:
        course, plans = self.laws.course, []
        for panel in sorted(panels, key=lambda panel: panel.left):
            masses = self.stop.masses(panel, self.floored)
            if len(masses.times):
                plans.append((panel, masses, *self._rule(panel, masses)))
            else:
                self.emptied = True
        times = [clock(Fraction(time), course.discrete, course.bits) for plan in plans for time in plan[2].tolist()]
        snapshots = self.laws.at(times)
        self.count += len(times)
        for panel, masses, nodes, weights in plans:
            self.parts[panel] = self._part(list(islice(snapshots, len(nodes))), weights, masses)

    def _rule(self, panel: Panel, masses: Masses) -> tuple[np.ndarray, np.ndarray]:
        """The times at which to take the law. The first row of weights gives the mean, and any others its error."""
        nodes = panel.time(chebyshev.chebpts2(_NODES))
        nodes = np.unique(np.rint(nodes) if self.floored else nodes)
        crowded = self.floored and np.diff(nodes).min() < 3
        if masses.atoms and (len(masses.times) <= _NODES or len(nodes) < _NODES or crowded):
            times, groups = np.unique(masses.times, return_inverse=True)
            return times, np.bincount(groups, masses.chances)[None]
        degree = len(nodes) - 1
        coefficients = np.linalg.inv(chebyshev.chebvander(panel.place(nodes), degree))
        moments = np.zeros(len(nodes))
        for begin in range(0, len(masses.times), 2**16):
            block = slice(begin, begin + 2**16)
            moments += masses.chances[block] @ chebyshev.chebvander(panel.place(masses.times[block]), degree)
        return nodes, np.r_[[moments @ coefficients], coefficients[-3:] * moments[0]]

    def _part(self, snapshots: list[Snapshot], weights: np.ndarray, masses: Masses) -> _Part:
        laws = [snapshot.law.at(DOUBLE) for snapshot in snapshots]
        peak, fixed = sum(laws, self.zero), self.zero
        sums, sizes = np.zeros((len(weights), len(peak))), np.zeros((len(weights), len(peak)))
        worst, mass = max(snapshot.error for snapshot in snapshots), float(masses.chances.sum())
        unit = float(np.abs(weights[0]).sum())
        for law, snapshot, column in zip(laws, snapshots, weights.T / unit, strict=True):
            terms = column[:, None] * (law / peak).floats()
            sums, sizes = sums + terms, sizes + np.abs(terms)
            self.methods[snapshot.method] = None
            if snapshot.slack is not None:
                fixed = fixed + snapshot.slack.at(DOUBLE) * (float(abs(column[0])) * unit)
        self.error = max(self.error, worst)
        # The laws' own errors count once in `error`, and here for what the weights' signs add to them.
        mean = np.maximum(sums[0], 0)
        rough = np.abs(sums[1:]).sum(axis=0) + (mean - sums[0]) + (sizes[0] - mean) * float(worst)
        fixed = fixed + peak * (masses.doubt / len(laws) * 4)
        return _Part(peak * mean * unit, peak * np.maximum(rough, 0) * unit, fixed, peak, mass)
