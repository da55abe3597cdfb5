"""How long families are followed, and when their paths are doubled to make up for those that end."""

from __future__ import annotations

import math

import numpy as np

from .families import ALIVE, ENDED, Schedule

FORGETTING = 0.2  # the share of the horizon that is left out, while the start is forgotten

_EDGES = np.r_[np.geomspace(FORGETTING / 64, FORGETTING, 13), np.linspace(FORGETTING, 1, 9)[1:]]


class Losses:
    """Minus the logarithm of the chance of survival to any time, as a tally's spans show it.

    Beyond the spans that enough paths reached, it grows at the rate of the last of them.
    """

    def __init__(self, schedule: Schedule, spans: np.ndarray, families: float) -> None:
        lengths = np.diff(schedule.ends, prepend=0)
        thin = spans[:, ALIVE] < lengths * min(5, families / 4)
        known = max(1, int(thin.argmax())) if thin.any() else len(spans)
        spans, self.times = spans[:known], np.r_[0, schedule.ends[:known]]
        self.totals = np.r_[0, np.cumsum(lengths[:known] * spans[:, ENDED] / spans[:, ALIVE])]
        last = spans[self.times[1:] > 0.6 * self.times[-1]].sum(axis=0)
        self.rate = float(last[ENDED] / last[ALIVE])

    def __call__(self, times: np.ndarray | float) -> np.ndarray:
        return np.interp(times, self.times, self.totals) + self.rate * np.maximum(times - self.times[-1], 0)


def plan(horizon: float, losses: Losses | None = None) -> Schedule:
    """A schedule that doubles the paths whenever half have ended."""
    edges, doublings = horizon * _EDGES, np.empty(0)
    if losses is not None:
        times = np.unique(np.r_[edges, losses.times[losses.times < horizon]])
        totals = losses(times)
        doublings = np.interp(np.arange(math.log(2), totals[-1], math.log(2)), totals, times)
    ends = np.unique(np.r_[edges, doublings])
    half = (ends > edges[-9]).astype(np.int64) + (ends > edges[-5]) - 1
    return Schedule(ends, np.isin(ends, doublings), half)


def doublings(schedule: Schedule) -> np.ndarray:
    """How often the paths have been doubled before each span."""
    return np.cumsum(schedule.doubles) - schedule.doubles
