"""A SciPy law of a stopping time: checked, and cut into panels of point masses.

A continuous law is read through its cdf below the median and its sf above, which are bounded and cannot hide a narrow
peak, as a density can. On each piece of a panel, the masses are the slope of that function's interpolant.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..._errors import AccuracyError, InputError

LATEST = 1e300
FAINTEST = 1e-300  # a mass that may have been lost to underflow
_COUNTED = 2**20  # whole numbers in a panel that are taken one by one
_DEGREE, _POINTS = 16, 32  # of a piece's interpolant, and of the masses that stand for it
_MOST_PIECES = 256


@dataclass(frozen=True)
class Panel:
    """The times from `left` up to, but not including, `right`. Its coordinate runs from -1 to 1, evenly in the
    logarithm of the time unless it starts at 0."""

    left: float
    right: float

    def time(self, place: np.ndarray) -> np.ndarray:
        if not self.left:
            return self.right * (place + 1) / 2
        inside = self.left * np.exp(self._width * (place + 1) / 2)
        return np.where(place == 1, self.right, np.minimum(inside, self.right))

    def place(self, time: np.ndarray) -> np.ndarray:
        if not self.left:
            return 2 * time / self.right - 1
        return 2 * np.log1p((time - self.left) / self.left) / self._width - 1

    @property
    def _width(self) -> float:
        return math.log1p((self.right - self.left) / self.left)


@dataclass(frozen=True)
class Masses:
    """Point masses that stand for the law on a panel, and how much mass may be misplaced. If they are `atoms`, they
    are the law itself; otherwise they only give the same means of smooth functions."""

    times: np.ndarray
    chances: np.ndarray
    doubt: float = 0.0
    atoms: bool = True


class StoppingLaw:
    """`first` and `last` are the ends of the support."""

    def __init__(self, law: Any) -> None:
        self.law, family = law, getattr(law, "dist", law)
        if not all(callable(getattr(law, name, None)) for name in ("cdf", "support", "logcdf")):
            raise InputError(
                f"time is a {type(law).__name__}: give a frozen SciPy distribution, such as scipy.stats.gamma(2). "
                "For a fixed time, ask transient."
            )
        try:
            first, last = law.support()
        except TypeError:
            raise InputError("The stopping law lacks its parameters: freeze it, as in scipy.stats.gamma(2).") from None
        if np.ndim(first) or np.ndim(last):
            raise InputError("The stopping law has arrays for parameters: give one law at a time.")
        if not first <= last:
            raise InputError("The stopping law's parameters are out of range, and SciPy gives NaN: correct them.")
        kinds = {kind.__name__ for kind in type(family).__mro__}
        self.discrete = bool(kinds & {"rv_discrete", "DiscreteDistribution"})
        self.first, self.last = float(first), float(last)
        self._listed = None
        if hasattr(family, "xk"):
            held = family.pk > 0
            self._listed = Masses((family.xk + (self.first - family.xk[0]))[held], family.pk[held])
            self.first, self.last = float(self._listed.times[0]), float(self._listed.times[-1])
        self._anchor = self.first  # a discrete law's atoms lie whole steps from here
        if self.first < 0:
            if self._listed is not None or not self._call("logcdf", -math.ulp(1.0) * self.discrete) == -math.inf:
                raise InputError(
                    f"The stopping law has mass below zero (its support starts at {self.first:g}): "
                    "give a law of times that are zero or more, such as scipy.stats.truncnorm."
                )
            self.first = 0.0
        self.exponential = getattr(family, "name", None) == "expon" and first == 0

    def _call(self, name: str, *arguments: Any) -> Any:
        name = name if hasattr(self.law, name) else {"sf": "ccdf", "ppf": "icdf", "std": "standard_deviation"}[name]
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # far tails overflow on their way to 0
            return np.asarray(getattr(self.law, name)(*arguments), dtype=float)

    def _chances(self, name: str, times: Any) -> np.ndarray:
        values = self._call(name, times)
        if not (sound := (values >= -1e-12) & (values <= 1 + 1e-9)).all():
            time, value = (np.broadcast_to(each, sound.shape)[~sound][0] for each in (times, values))
            raise AccuracyError(f"SciPy gives the stopping law's {name} as {value:g} at the time {time:g}.")
        return values

    def landmarks(self) -> list[float]:
        """Times that frame the bulk of the law, so that no panel is far wider than it."""
        if self._listed is not None:
            return []
        if self.discrete:
            mean, deviation = float(self._call("mean")), float(self._call("std"))
            marks = np.array([mean + deviation * count for count in (-40, -10, 0, 10, 40)])
        else:
            marks = self._call("ppf", [1e-9, 0.5, 1 - 1e-9])
        return [mark for mark in marks.tolist() if self.first < mark < min(self.last, LATEST)]

    def beyond(self, time: float) -> float:
        """For a continuous law, a bound on the chance of a later time."""
        chance = float(self._chances("sf", time))
        if time >= self.last:
            return 0.0
        return chance + (2.0**-52 if self._subtracts(time, chance) else 0.0)

    def _subtracts(self, time: float, chance: float) -> bool:
        """Whether this value of the sf shows that SciPy takes it as 1 - cdf."""
        if chance:
            return chance < 1e-6 and (chance * 2.0**53).is_integer()
        return self.last > time and float(self._call("pdf", time)) * time > FAINTEST

    def masses(self, panel: Panel, floored: bool) -> Masses:
        """If `floored`, of the time rounded down; the panel's ends are then whole numbers."""
        if self._listed is not None:
            inside = (panel.left <= self._listed.times) & (self._listed.times < panel.right)
            found = Masses(self._listed.times[inside], self._listed.chances[inside])
        elif self.discrete:
            found = self._on_lattice(panel)
        elif floored and panel.right - panel.left <= _COUNTED:
            times = np.arange(panel.left, panel.right + 1)
            chances = np.diff(self._rising(panel)(times))
            found = Masses(times[:-1], chances, self._noise(panel))
        else:
            found = self._smooth(panel)
        times = found.times
        if floored:  # over many steps, rounding down takes half a step on average
            times = np.floor(times) if found.atoms else times - (self._anchor % 1 if self.discrete else 0.5)
        held = found.chances != 0
        return Masses(times[held], found.chances[held], found.doubt, found.atoms)

    def _rising(self, panel: Panel) -> Callable[[np.ndarray], np.ndarray]:
        """The cdf, up to a constant that keeps it small."""
        if self._chances("cdf", panel.left) < 0.5:
            return lambda times: self._chances("cdf", times)
        return lambda times: -self._chances("sf", times)

    def _noise(self, panel: Panel) -> float:
        """What the rounding of `_rising` may misplace."""
        sizes = np.abs(self._rising(panel)(np.array([panel.left, panel.right])))
        rough = sizes[0] >= sizes[1] and self._subtracts(panel.left, float(sizes[0]))
        return 2.0**-50 * (1.0 if rough else float(sizes.max()))

    def _smooth(self, panel: Panel) -> Masses:
        rising, (nodes, to_tail, points, to_masses) = self._rising(panel), _piece_rule()
        middles, radius, doubt = np.zeros(1), 1.0, self._noise(panel)
        aim, places, chances = 16 * doubt, [], []
        while len(middles):
            values = rising(panel.time(middles[:, None] + radius * nodes))
            values = values - values[:, :1]
            errors = np.abs(values @ to_tail).sum(axis=1) * radius
            # The first cuts are made in any case: the functions to be averaged vary over the panel too.
            done = (errors <= aim) & (radius < 0.3) | (len(middles) > _MOST_PIECES)
            places.append((middles[done, None] + radius * points).ravel())
            chances.append((values[done] @ to_masses).ravel())
            doubt, radius = doubt + float(errors[done].sum()), radius / 2
            middles = np.r_[middles[~done] - radius, middles[~done] + radius]
        return Masses(panel.time(np.concatenate(places)), np.concatenate(chances), doubt, atoms=False)

    def _on_lattice(self, panel: Panel) -> Masses:
        offset = self._anchor % 1
        first, end = (float(np.ceil(time - offset)) for time in (panel.left, min(panel.right, self.last + 1)))
        if end - first <= _COUNTED:
            times = np.arange(first, end) + offset
            return Masses(times, self._chances("pmf", times))
        # Too many to count: the sum is an integral over the midpoints, but for the square of a step.
        span, (points, weights) = Panel(max(first - 0.5, 0), end - 0.5), legendre.leggauss(_POINTS)
        pieces = 8 + int(math.log(span.right / max(span.left, 1)) * 4)
        edges = span.time(np.linspace(-1, 1, pieces + 1))
        times = edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2
        below = np.clip(np.floor(times), first, end - 2)
        lower, upper = (self._chances("pmf", below + step + offset) for step in (0, 1))
        chances = (lower + (upper - lower) * np.clip(times - below, -1, 2)) * np.diff(edges)[:, None] * weights / 2
        doubt = float(chances.sum()) * (64 / (end - first) / (end - first))
        return Masses(times.ravel() + offset, chances.ravel(), doubt, atoms=False)


@cache
def _piece_rule() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Chebyshev's points; the map from values there to the interpolant's last coefficients; Gauss's points; and
    the map to the masses at those."""
    nodes, (points, weights) = chebyshev.chebpts2(_DEGREE + 1), legendre.leggauss(_POINTS)
    coefficients = np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE))
    slopes = chebyshev.chebvander(points, _DEGREE - 1) @ chebyshev.chebder(coefficients)
    return nodes, coefficients[-3:].T, points, (weights[:, None] * slopes).T
