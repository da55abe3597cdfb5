"""A law whose least entries are known only to an absolute error."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._precision import Real, compound, real, roundoff
from .distribution import Distribution, _portable
from .estimate import Estimate

if TYPE_CHECKING:
    from ..engines.vector import Vector


class RoughLaw(Distribution):
    """The entries of `law` are off by its relative error, and by their `slack` besides.

    Its `error` bounds the total variation. A chance or a mean counts only the slack of its own entries, and so is
    often far sharper. `given` is the law given survival, where that is known better than the chance of survival.
    """

    def __init__(self, law: Distribution, slack: Vector, given: Distribution | None = None) -> None:
        self._relative, self._slack, self._given = _portable(law._error), slack, given
        labels: dict[str, Any] = {"method": law.method, "guarantee": law.guarantee, "ended": law._ended}
        super().__init__(law._space, law._indices, law._weights, law._error + _total(slack), entrywise=False, **labels)

    def _chance(self, places: Any) -> Estimate:
        weights = self._weights[places]
        return self._within(weights.sum(), weights.sum_error, self._slack[places])

    def _expect(self, values: np.ndarray, weights: Vector, power: int = 1, rounded: Real = 0) -> Estimate:
        slack = self._slack[self._valued()]
        for _ in range(power):
            weights, slack = weights * values, slack * values
        error = compound(weights.sum_error, power * roundoff(weights.bits), rounded)
        return self._within(weights.sum(), error, slack)

    def _within(self, value: Real, rounding: Real, slack: Vector) -> Estimate:
        radius = value * compound(self._relative, rounding, roundoff(self._weights.bits)) + _total(slack)
        return Estimate(value, max(value - radius, 0), value + radius, method=self.method, guarantee=self.guarantee)

    def given_survival(self) -> Distribution:
        if self._given is not None:
            return self._given
        law, mass = super().given_survival(), self.survival
        if not mass.error < 0.5:
            return law
        drift = real(mass.error) / (1 - real(mass.error))
        error = compound(self._relative, drift, 2 * roundoff(self._weights.bits))
        sharp = self._like(self._space, law._indices, law._weights, error)
        return RoughLaw(sharp, self._slack[self._living()] / mass.lower)


def _total(slack: Vector) -> Real:
    return real(slack.sum()) * (1 + 2**-20)  # rounded up
