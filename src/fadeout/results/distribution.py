"""A probability law over a model's states, with its error."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from mpmath import libmp, mp

from .._errors import AccuracyError, InputError
from .._precision import DOUBLE, Real, compound, real, roundoff
from .estimate import Estimate, Guarantee
from .states import StateSpace

if TYPE_CHECKING:
    from ..engines.vector import Vector


class Distribution:
    """A law over states. The questions return these.

    `error` is relative and holds for each entry; where `entrywise` is false it bounds the total variation.
    `law[state]`, `mean` and `std` are Estimates. The arrays are doubles: an entry below their range is 0 in
    `probabilities`, and right in `log_probabilities`.

    >>> import fadeout as fo
    >>> law = fo.quasi_stationary(fo.SIS(5, r0=2))
    >>> law.states, law.probabilities.round(4)
    (array([1, 2, 3, 4, 5]), array([0.235 , 0.2779, 0.2605, 0.1696, 0.057 ]))
    >>> f"{law[1]:.6f} {law.mean():.6f}"
    '0.235030 2.535532'
    """

    def __init__(
        self,
        space: StateSpace,
        indices: np.ndarray | None,
        weights: Vector,
        error: Real,
        *,
        method: str,
        guarantee: Guarantee,
        entrywise: bool = True,
        ended: np.ndarray | None = None,
        decay_rate: Estimate | None = None,
    ) -> None:
        # `indices` ascend in `space`, or are None for all of it; `weights` are their probabilities; `ended` is a mask
        # over all of `space`.
        self._space, self._weights, self._ended = space, weights, ended
        if indices is not None:
            self._indices = indices
        self._error, self._decay_rate = _portable(error), decay_rate
        self.method, self.guarantee, self.entrywise = method, guarantee, entrywise

    @cached_property
    def _indices(self) -> np.ndarray:
        return np.arange(len(self._weights))

    @property
    def error(self) -> float:
        return math.nextafter(float(self._error), math.inf) if self._error else 0.0

    @cached_property
    def states(self) -> np.ndarray:
        return _frozen(self._space.labels(self._indices))

    @cached_property
    def probabilities(self) -> np.ndarray:
        return _frozen(self._weights.floats())

    @cached_property
    def log_probabilities(self) -> np.ndarray:
        """Natural logarithms."""
        return _frozen(self._weights.logs())

    @property
    def decay_rate(self) -> Estimate:
        """The decay rate that goes with a quasi-stationary law."""
        if self._decay_rate is None:
            raise AttributeError("Only a quasi-stationary law has a decay_rate: ask decay_rate(model).")
        return self._decay_rate

    def __len__(self) -> int:
        return len(self._weights)

    def __iter__(self) -> Any:
        return iter(self.states.tolist())

    def __getitem__(self, state: Any) -> Estimate:
        index = self._space.find(state)
        place = int(np.searchsorted(self._indices, index))
        if place == len(self) or self._indices[place] != index:
            return Estimate(0, 0, 0, method=self.method, guarantee=self.guarantee)
        return self._chance(slice(place, place + 1))

    def __repr__(self) -> str:
        kind = "each" if self.entrywise else "in total variation"
        return f"<Distribution on {len(self):,} states, {self.guarantee} to {self.error:.2g} {kind}>"

    def _repr_html_(self) -> str:
        from .notebook import law_table

        return law_table(self)

    def plot(self, ax: Any = None, *, x: str | None = None, y: str | None = None, log: bool = False) -> Any:
        """Draw the law on Matplotlib axes, and return them.

        `x` and `y` name the variables, by default the first two; two make a heat map. `log` puts the probabilities
        on a log axis. A network is drawn node by node, unless `x` is "infected" or `log` is set.
        """
        from ..plot.laws import plot_law

        return plot_law(self, ax, x=x, y=y, log=log)

    # Expectations

    def mean(self, name: str | None = None) -> Estimate:
        """The mean of the variable `name`, or of the state itself where that is a number."""
        values, weights = self._values(name)
        mean = self._expect(np.maximum(values, 0), weights)
        return mean - self._expect(np.maximum(-values, 0), weights) if values.min() < 0 else mean

    def std(self, name: str | None = None) -> Estimate:
        """The standard deviation of the variable `name`, or of the state itself."""
        values, weights = self._values(name)
        # About the value nearest the mean, the variance is at least half of the second moment.
        centre = values[np.abs(values - weights.floats() @ values).argmin()]
        above, below = np.maximum(values - centre, 0), np.maximum(centre - values, 0)
        rounded = 0 if (values % 1 == 0).all() else 2 * roundoff()
        second = self._expect(above + below, weights, 2, rounded)
        drift = self._expect(above, weights, 1, rounded) - self._expect(below, weights, 1, rounded)
        variance = second - drift**2
        if variance.value < 0:
            raise AccuracyError("The standard deviation is lost in this law's error: ask with a smaller rtol.")
        if variance.lower < 0:  # a variance cannot be negative, so zero bounds it too
            variance = Estimate(variance.value, 0, variance.upper, method=self.method, guarantee=self.guarantee)
        return variance.sqrt()

    def marginal(self, name: str) -> Distribution:
        """The law of the variable `name`."""
        values, weights = self._values(name, convert=False)
        levels, groups = np.unique(values, return_inverse=True)
        space = StateSpace(len(levels), labels=levels.tolist(), variables={name: levels})
        error = compound(self._error, len(weights) * roundoff(weights.bits))
        return self._like(space, np.arange(len(levels)), weights.group_sums(groups, len(levels)), error)

    @property
    def survival(self) -> Estimate:
        """The chance that the process has not ended."""
        return self._chance(self._living())

    def given_survival(self) -> Distribution:
        """The law given that the process has not ended."""
        living = self._living()
        weights = self._weights[living]
        if not (mass := weights.sum()):
            raise InputError("Under this law the process has surely ended, so it has no law given survival.")
        error = self._error if self.entrywise else self._error / mass
        error = compound(error, error, weights.sum_error, 2 * roundoff(weights.bits))
        return self._like(self._space, self._indices[living], weights / mass, error)

    def _living(self) -> np.ndarray:
        return np.ones(len(self), dtype=bool) if self._ended is None else ~self._ended[self._indices]

    def _like(self, space: StateSpace, indices: np.ndarray, weights: Vector, error: Real) -> Distribution:
        return Distribution(
            space,
            indices,
            weights,
            error,
            method=self.method,
            guarantee=self.guarantee,
            entrywise=self.entrywise,
        )

    def _values(self, name: str | None, convert: bool = True) -> tuple[np.ndarray, Vector]:
        """A variable and its weights."""
        keep = self._valued()
        values = self._space.values(name, self._indices[keep])
        return values.astype(float) if convert else values, self._weights[keep]

    def _valued(self) -> Any:
        """The entries that count in a mean. A sink has no value, and is left out where it has no mass."""
        if self._indices[-1] < self._space.count:
            return slice(None)
        return (self._indices < self._space.count) | self._weights.support()

    def _chance(self, places: Any) -> Estimate:
        """The chance of the entries that a slice or a mask picks."""
        weights = self._weights[places]
        return self._estimate(weights.sum(), weights.sum_error if len(weights) > 1 else 0, span=1)

    def _expect(self, values: np.ndarray, weights: Vector, power: int = 1, rounded: Real = 0) -> Estimate:
        """The mean of `values ** power`, for values that are not negative."""
        for _ in range(power):
            weights = weights * values
        error = compound(weights.sum_error, power * roundoff(weights.bits), rounded)
        return self._estimate(weights.sum(), error, span=real(values.max()) ** power)

    def _estimate(self, value: Real, rounding: Real, span: Real) -> Estimate:
        """The mean `value` of a variable that lies between 0 and `span`."""
        if self.entrywise:
            return Estimate._around(value, compound(self._error, rounding), self.method, self.guarantee)
        radius = value * rounding + self._error * span
        lower = max(value - radius, 0)
        return Estimate(value, lower, value + radius, method=self.method, guarantee=self.guarantee)


def _portable(error: Real) -> Real:
    """A bound rounded up to a plain mpmath number, which pickling leaves as it is."""
    return mp.make_mpf(libmp.mpf_pos(real(error)._mpf_, DOUBLE, "c"))


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
