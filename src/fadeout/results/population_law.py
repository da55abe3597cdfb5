"""A law over a population's states, which knows its truncation and the species that it left out."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import AccuracyError
from .._precision import DOUBLE, Real, real, roundoff, working
from .counts import State, sort_keys
from .distribution import Distribution, _portable
from .estimate import Estimate, weakest

_DERIVED_ERROR = 64  # units of roundoff in a variable that is worked out from the counts


@dataclass(frozen=True)
class Settling:
    """How a truncated law came to rest: the law of the round before, and what to make of the change since.

    `stretch` times a change is taken to bound what is still to come. `lost` is the share that crossed the edge, and
    `astray` is as much of it as could lie anywhere, however little the law itself has there.
    """

    earlier: Distribution
    stretch: float
    lost: Real
    astray: Real = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Settling, (self.earlier, self.stretch, _portable(self.lost), _portable(self.astray))


class PopulationLaw(Distribution):
    """`law` is that of one finite chain. If that is a truncation, every number read from it is widened by its
    own change in the last round. `fuller(names)` gives the law again with the species `counters` among them."""

    def __init__(
        self,
        law: Distribution,
        settling: Settling | None = None,
        counters: Collection[str] = (),
        fuller: Callable[[frozenset[str]], Distribution] | None = None,
        *,
        error: Real | None = None,
    ) -> None:
        self._law, self._settling, self._counters, self._fuller = law, settling, frozenset(counters), fuller
        if error is None:
            error = law._error
            if settling is not None:
                error = error + settling.stretch * distance(law, settling.earlier) + max(settling.lost, settling.astray)
        super().__init__(
            law._space,
            law._indices,
            law._weights,
            error,
            method=law.method,
            guarantee=law.guarantee if settling is None else weakest(law.guarantee, "estimated"),
            entrywise=law.entrywise and settling is None,
            ended=law._ended,
            decay_rate=law._decay_rate,
        )

    def _with(self, names: Collection[Any]) -> Distribution | None:
        """The law that has these names, if this one lacks any."""
        lacking = self._counters.intersection(names)
        return self._fuller(lacking) if lacking and self._fuller is not None else None

    def _measure(self, read: Callable[[Distribution], Estimate], name: str | None = None, power: int = 0) -> Estimate:
        """`read` takes a chance (`power` 0), a mean (1) or a standard deviation (2) from a law."""
        if (fuller := self._with([name])) is not None:
            return read(fuller)
        found, radius = read(self._law), real(0)
        if name in getattr(self._space, "derived", ()):
            radius = _DERIVED_ERROR * roundoff() * abs(self._law._values(name)[0]).max()
        if (settling := self._settling) is not None:
            change = abs((found - read(settling.earlier)).value)
            stretch = settling.stretch
            if power and change > 10 * (found.upper - found.lower):
                stretch = max(stretch, self._tail_stretch(name, power, change * (2 * found.value) ** (power - 1)))
            radius += stretch * change + settling.lost * abs(found.value)
            if settling.astray:
                # What crossed the edge is taken to lie within twice the range that was kept.
                reach = (2 * abs(self._law._values(name)[0]).max()) ** power if power else 1
                extra = settling.astray * float(reach)
                radius += extra if power < 2 else extra / max(found.value, extra**0.5) if extra else 0
        return widened(found, radius, self.method, self.guarantee)

    def _tail_stretch(self, name: str | None, power: int, change: Real) -> float:
        """How many times the last `change` of a moment is still to come, if its tail falls like a power.

        Then each octave of the values adds the same share of what the one before did. A light tail gives 0.
        """
        values, weights = self._law._values(name)
        sizes, chances = abs(values), weights.floats()
        octaves = [(sizes > sizes.max() / k) & (sizes <= 2 * sizes.max() / k) for k in (8, 4, 2)]
        before, last, top = (float(chances[part] @ sizes[part] ** power) for part in octaves)
        # The top octave feels the edge. It only shows whether a second hump stands out there.
        if not 0 < top / 8 < last < min(8 * before, 10 * change) or chances[sizes > sizes.max() / 8].sum() > 0.1:
            return 0
        if last > 0.9 * before:
            raise AccuracyError(
                f"The {'mean' if power == 1 else 'standard deviation'} keeps rising as the state space grows: the "
                "law's tail is so heavy that it may be infinite. Give limits, or read the probabilities themselves."
            )
        return 2 * last / (before - last)

    def __getitem__(self, state: Any) -> Estimate:
        given = state._fields if isinstance(state, State) else state if isinstance(state, Mapping) else ()
        if (fuller := self._with(given)) is not None:
            return fuller[state]
        known = self._space.position(state) is not None
        if self._settling is None:
            return self._law[state] if known else self._zero()
        if known and self._settling.earlier._space.position(state) is not None:
            return self._measure(lambda law: law[state])
        return widened(self._law[state] if known else self._zero(), self._error, self.method, self.guarantee)

    def _zero(self) -> Estimate:
        return Estimate(0, 0, 0, method=self.method, guarantee=self.guarantee)

    def mean(self, name: str | None = None) -> Estimate:
        """The mean of a species, or of a parameter that is defined from the species."""
        return self._measure(lambda law: law.mean(name), name, 1)

    def std(self, name: str | None = None) -> Estimate:
        """The standard deviation of a species, or of a parameter that is defined from the species."""
        return self._measure(lambda law: law.std(name), name, 2)

    @property
    def survival(self) -> Estimate:
        """The chance that the process has not ended."""
        return self._measure(lambda law: law.survival)

    def marginal(self, name: str) -> Distribution:
        """The law of one species."""
        if (fuller := self._with([name])) is not None:
            return fuller.marginal(name)
        law = self._law.marginal(name)
        if (settling := self._settling) is not None:
            settling = replace(settling, earlier=settling.earlier.marginal(name))
        return PopulationLaw(law, settling, error=max(self._error - self._law._error, 0) + law._error)

    def given_survival(self) -> Distribution:
        """The law given that the process has not ended."""
        fuller = None if self._fuller is None else _GivenSurvival(self._fuller)
        law = self._law.given_survival()
        if (settling := self._settling) is not None:
            astray = 2 * settling.astray / real(self._law.survival.value)
            settling = replace(settling, earlier=settling.earlier.given_survival(), astray=astray)
        return PopulationLaw(law, settling, self._counters, fuller)


@dataclass(frozen=True)
class _GivenSurvival:
    fuller: Callable[[frozenset[str]], Distribution]

    def __call__(self, names: frozenset[str]) -> Distribution:
        return self.fuller(names).given_survival()


def widened(estimate: Estimate, radius: Real, method: str, guarantee: Any) -> Estimate:
    """`estimate` with `radius` more on either side. One that cannot be negative does not become so."""
    wide = estimate + Estimate(0, -radius, radius, guarantee="proved") if radius else estimate
    lower, upper = wide._ends
    if estimate.lower >= 0 > wide.lower:
        lower = real(0)._mpf_
    result = copy(estimate)  # a complex eigenvalue keeps its imaginary part
    result._set(estimate._value, (lower, upper), estimate._bits)
    result._method, result._guarantee = method, weakest(estimate.guarantee, guarantee)
    return result


def distance(law: Distribution, earlier: Distribution) -> Real:
    """The sum of the absolute differences between two laws. The states of `earlier` are among those of `law`."""
    from ..engines.vector import Vector

    size, bits = law._space.size, max(law._weights.bits, earlier._weights.bits)
    places = _places(law._space, earlier._space)[earlier._indices]
    new = law._weights.at(bits).scattered(size, law._indices)
    old = earlier._weights.at(bits).scattered(size, places)
    if bits == DOUBLE:
        return real(abs(new.floats() - old.floats()).sum())
    with working(bits):
        return Vector(abs(new.data - old.data), bits).sum()


def _places(space: Any, earlier: Any) -> np.ndarray:
    """The index in `space` of each state of `earlier`. Both are `Counts`, with the same sinks."""
    keys = sort_keys(np.concatenate([space.counts, earlier.counts]))
    places = np.searchsorted(keys[: space.count], keys[space.count :])
    return np.concatenate([places, space.count + np.arange(len(earlier.sinks))])
