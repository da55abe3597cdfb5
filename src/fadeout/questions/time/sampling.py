"""Random times to the end.

A draw is the first time at which the hazard H = -log sf reaches an exponential number. For many draws, log H is
interpolated against log t, piece by piece, so that the cost barely grows with their number.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from mpmath import mp
from numpy.polynomial import chebyshev

from ..._errors import InputError
from ..._exact import exact, whole
from ..._limits import require_memory
from ..._precision import scalars

if TYPE_CHECKING:
    from ..extinction_time import ExtinctionTime

_NODES = 17
_FEW = 3  # draws that are quicker found one by one
_COUNTED = 256  # steps that are quicker read one by one
_ACCURACY = 1e-8  # of log H, beyond the curve's own error
_TABLE = 2**15  # points between which a piece is taken as straight
_EXACT_STEPS = math.log(2.0**40)


def draw(law: ExtinctionTime, size: Any, seed: Any) -> Any:
    shape = () if size is None else tuple(whole(each, "size") for each in np.atleast_1d(size).tolist())
    require_memory(64 * math.prod(shape), "That many draws", "Draw fewer at once")
    try:
        generator = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"rng is {seed!r}: give a whole number, zero or more, or a NumPy Generator.") from None
    hazards = generator.standard_exponential(shape).ravel()
    first, last = (-float(each.value) for each in law._curve("logsf", [0, math.inf]))
    logs = np.where(hazards <= first, -math.inf, math.inf)
    inside = np.flatnonzero((first < hazards) & (hazards < last))
    inside = inside[np.argsort(hazards[inside])]
    if len(inside):
        logs[inside] = _Inverse(law).logs(hazards[inside])
    if (np.abs(logs[inside]) > 700).any():
        return np.array([mp.exp(each) for each in logs.tolist()], dtype=object).reshape(shape)[()]
    times = np.exp(logs)
    return (np.rint(times) if law._model.discrete else times).reshape(shape)[()]


class _Inverse:
    """The logarithms of the times at which the hazard reaches ascending levels."""

    def __init__(self, law: ExtinctionTime) -> None:
        self.law, self.discrete = law, law._model.discrete

    def logs(self, hazards: np.ndarray) -> np.ndarray:
        if len(hazards) <= _FEW:
            return self._each(hazards)
        low, high = self._each(hazards[[0, -1]])
        return self._between(low, high, hazards) if low < high else np.full(len(hazards), low)

    def _each(self, hazards: np.ndarray) -> np.ndarray:
        times = self.law.isf([exact(scalars().exp(-hazard), "A draw") for hazard in hazards.tolist()])
        return np.array([float(scalars().log(time.value)) for time in times])

    def _hazards(self, times: list[Any]) -> tuple[np.ndarray, float]:
        found = self.law._curve("logsf", times)
        return np.array([-float(each.value) for each in found]), float(max(each.error for each in found))

    def _between(self, low: float, high: float, hazards: np.ndarray) -> np.ndarray:
        """For levels that are reached between the times exp(low) and exp(high)."""
        if len(hazards) <= _FEW:
            return self._each(hazards)
        whole_steps = self.discrete and high < _EXACT_STEPS
        if whole_steps and math.exp(high) - math.exp(low) <= _COUNTED:
            steps = np.arange(round(math.exp(low)), round(math.exp(high)) + 1)
            reached = np.searchsorted(self._hazards(steps.tolist())[0], hazards)
            return np.log(steps[np.minimum(reached, len(steps) - 1)])
        logs = low + (high - low) * (chebyshev.chebpts2(_NODES) + 1) / 2
        times: list[Any] = [mp.make_mpf(scalars().exp(each)._mpf_) for each in logs.tolist()]
        if whole_steps:
            times = [Fraction(round(math.exp(each))) for each in logs]
            logs = np.log(np.array(times, dtype=float))
        levels, error = self._hazards(times)
        if len(set(times)) == _NODES and np.isfinite(levels).all():
            curve = chebyshev.Chebyshev.fit(logs, np.log(levels), _NODES - 1)
            if np.abs(curve.coef[-3:]).sum() <= _ACCURACY + 4 * error:
                table = np.linspace(low, high, _TABLE)
                found = np.interp(np.log(hazards), np.maximum.accumulate(curve(table)), table)
                return np.log(np.ceil(np.exp(found) * (1 - 1e-14))) if whole_steps else found
        middle = _NODES // 2
        cut = int(np.searchsorted(hazards, levels[middle], side="right"))
        halves = (low, logs[middle], hazards[:cut]), (logs[middle], high, hazards[cut:])
        return np.concatenate([self._between(*half) for half in halves])
