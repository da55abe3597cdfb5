"""Estimates from the tallies of independent families, with errors by the jackknife.

There are two estimates of the decay rate. The flux is the weight that ends over the time that it lives. The
balance uses the law of the number infected k: in the quasi-stationary state, the birth-death chain whose rates
are the mean rates up and down at each k has the same decay rate. It is free of the noise of counting. They are
mixed for the least variance; their agreement, and that of the two halves of the time, test the sample.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._precision import scalars
from ...engines.bands import Bands
from ...engines.simulation.families import ALIVE, DOWN, ENDED, TIME, UP, WATCHED, Schedule, Tally
from ...engines.simulation.schedule import doublings
from ...results.estimate import Estimate
from ...results.sampling import jackknife, standard_error, student
from ..perron import least_rate

GROUPS = 32

# The part of the change between the halves that is allowed for as bias. A start that fades within the first half
# leaves half of it. A law is allowed all of it: two slow modes can differ far more in their laws than in their rates.
_DRIFT_SHARE = 1 / 2
_HELD = 0.7  # a rank correlation between the halves that chance gives once in some 100,000 times


class Pool:
    """The sums of each of `GROUPS` groups of families, all on one schedule. Rates are held as logarithms."""

    def __init__(self, schedule: Schedule, tallies: list[Tally], earlier: Pool | None = None) -> None:
        self.schedule = schedule
        self.spans, self.counts, self.nodes, self.work = (
            np.array([getattr(tally, name) for tally in tallies]) + getattr(earlier, name, 0)
            for name in ("spans", "counts", "nodes", "work")
        )
        self.families = float(self.work[:, 1].sum())

    @cached_property
    def _halves(self) -> np.ndarray:
        return np.stack([self.spans[:, self.schedule.half == half].sum(axis=1) for half in (0, 1)], axis=1)

    @cached_property
    def flux(self) -> np.ndarray:
        return jackknife(_flux, self._halves.sum(axis=1))

    @cached_property
    def _balance(self) -> np.ndarray:
        return jackknife(_balance, self.counts.sum(axis=1))

    @cached_property
    def _mix(self) -> float:
        """The share of the flux."""
        apart = (self._balance - self.flux)[1:]
        return float(np.clip(self._balance[1:] @ apart / (apart @ apart), 0, 1)) if apart.any() else 0.0

    @cached_property
    def rate(self) -> np.ndarray:
        return self._mix * self.flux + (1 - self._mix) * self._balance

    @cached_property
    def drift(self) -> np.ndarray:
        """The rate of the second half over that of the first."""
        flux = jackknife(lambda both: _flux(both[1]) - _flux(both[0]), self._halves)
        balance = jackknife(lambda both: _balance(both[1]) - _balance(both[0]), self.counts)
        return self._mix * flux + (1 - self._mix) * balance

    def unsettled(self, tolerance: float) -> bool:
        """Whether the start still shows: beyond chance, and by enough to matter."""
        return any(
            abs(test[0]) > max(3.2 * standard_error(test), tolerance / 4)
            for test in (self.drift, self.flux - self._balance)
        )

    def radius(self, result: np.ndarray, risk: float) -> float:
        """The half-width of the interval of a logarithm that rests on the rate."""
        return float(
            student(GROUPS, risk) * standard_error(result)
            + _DRIFT_SHARE * abs(self.drift[0])
            + 1 / self.work[:, 2].sum()
        )

    @cached_property
    def _watched(self) -> np.ndarray:
        """For each group: the time with a watched node infected before and after the start is forgotten."""
        times, late = np.ldexp(self.spans[:, :, WATCHED], -doublings(self.schedule)), self.schedule.half >= 0
        return np.column_stack([times[:, ~late].sum(axis=1), times[:, late].sum(axis=1), self.work[:, 1]])

    @cached_property
    def _seen_share(self) -> float:
        """Of the exponential tail, the share that lies within the horizon."""
        return -math.expm1(-math.exp(self.rate[0]) * np.diff(self.schedule.ends, prepend=0) @ (self.schedule.half >= 0))

    @cached_property
    def watched_time(self) -> np.ndarray:
        """The logarithm of the mean time for which a watched node is infected."""
        share = self._seen_share
        result = jackknife(lambda sums: np.log(sums[0] / sums[2] + sums[1] / sums[2] / share), self._watched)
        early, late, _ = self._watched.sum(axis=0)
        leverage = late / (late + early * share) * ((share - 1) * math.log1p(-share) / share if share < 1 else 0)
        result[1:] -= leverage * self.rate[1:]
        return result

    @property
    def unseen_time(self) -> float:
        """What rare visits to the watched nodes may add to that mean, if too few groups saw one to judge."""
        if np.count_nonzero(self._watched[:, 1]) >= GROUPS / 2:
            return 0.0
        lengths = np.ldexp(np.diff(self.schedule.ends, prepend=0), -doublings(self.schedule))
        return float(3 / self.families * lengths[self.schedule.half >= 0].sum() / self._seen_share)

    @cached_property
    def law(self) -> Reading:
        """Of the number infected."""
        return Reading(lambda times: times / times.sum(), self.counts[..., TIME])

    @cached_property
    def moments(self) -> Reading:
        """The logarithms of the mean and the deviation of the number infected."""
        return Reading(_moments, self.counts[..., TIME])

    @cached_property
    def chances(self) -> Reading:
        """Of each node's being infected."""
        return Reading(lambda times: times[:-1] / times[-1], self.nodes)


class Reading:
    """Statistics of the quasi-stationary law, from `sums` by group and half: their `values`, and the `radii` of
    their intervals."""

    def __init__(self, statistic: Callable[[np.ndarray], np.ndarray], sums: np.ndarray) -> None:
        result = jackknife(statistic, sums.sum(axis=1))
        self._early, self._late = (jackknife(statistic, sums[:, half]) for half in (0, 1))
        self.values = result[0]
        self.radii = student(GROUPS) * standard_error(result) + np.abs(self._late[0] - self._early[0])

    def unsettled(self, tolerance: float) -> bool:
        """Whether the halves differ beyond chance, or each group stays as it was: its paths are then held in parts
        of the network that decay nearly alike, and that share the law out far more slowly than they are followed."""
        drift = self._late - self._early
        chance = student(GROUPS, 0.01 / len(self.values)) * standard_error(drift)
        early, late = np.array([self._early[1:], self._late[1:]]).argsort(axis=1).argsort(axis=1) - (GROUPS - 1) / 2
        held = (early * late).sum(axis=0) > _HELD * (early**2).sum(axis=0)
        matters = tolerance / 16
        return bool(((np.abs(drift[0]) > np.maximum(chance, matters)) | (held & (self.radii > matters))).any())


def _flux(span: np.ndarray) -> np.float64:
    return np.log(span[ENDED] / span[ALIVE]) if span[ENDED] > 0 else np.float64("nan")


def _moments(times: np.ndarray) -> np.ndarray:
    law, infected = times / times.sum(), np.arange(len(times))
    mean = law @ infected
    return np.log([mean, math.sqrt(law @ (infected - mean) ** 2)])


def _balance(counts: np.ndarray) -> np.float64:
    """NaN if the counts seen leave a gap between 1 and the usual ones."""
    time = counts[1:, TIME]
    climbs = np.r_[True, counts[1:-1, UP] > 0]
    size = int(np.argmin(np.r_[climbs & (time > 0), False]))
    if not time[:size].sum() > 0.9 * time.sum():
        return np.float64("nan")
    up, down = (counts[1 : size + 1, way] / time[:size] for way in (UP, DOWN))
    return np.float64(scalars().log(birth_death_rate(up[:-1], down).value))


def birth_death_rate(up: np.ndarray, down: np.ndarray) -> Estimate:
    """The decay rate of the chain on 1..n with these rates, up from 1..n-1 and down from 1..n."""
    return least_rate(Bands(up, down[1:], np.r_[down[0], np.zeros(len(up))]))
