"""The form in which every finite model reaches the questions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError
from .._exact import non_negative
from .._limits import PRECISE_WORK
from .._precision import DOUBLE, Real, compound, real, roundoff
from ..results.distribution import Distribution
from ..results.estimate import Guarantee
from ..results.states import StateSpace

if TYPE_CHECKING:
    from ..engines.seam import Rates
    from ..engines.vector import Vector


@dataclass(frozen=True)
class Start:
    """A start law on the ascending `indices`. `weights` are exact numbers, or a Vector right to `inexact`."""

    indices: np.ndarray
    weights: Any = (1,)
    inexact: Real = 0
    guarantee: Guarantee = "proved"

    @staticmethod
    def read(start: Any, space: StateSpace) -> Start:
        """From a state, a mapping of states to probabilities, or a Distribution."""
        if isinstance(start, Distribution):
            if not start.entrywise:
                raise InputError("The start law is not known entry by entry: start from a state or an exact law.")
            mass = np.flatnonzero(start._weights.support())
            indices = space.find_all(start.states[mass], "start state")
            order = np.argsort(indices)
            return Start(indices[order], start._weights[mass[order]], start._error, start.guarantee)
        if not isinstance(start, Mapping):
            return Start(np.array([space.find(start, "start")]))
        chances = {
            space.find(state, "start state"): non_negative(chance, f"The start's chance of {state!r}")
            for state, chance in start.items()
        }
        if abs((total := sum(chances.values(), Fraction(0))) - 1) > 1e-12:
            raise InputError(f"The start's probabilities add up to {float(total):.15g}: make them add up to 1.")
        support = sorted(index for index, chance in chances.items() if chance)
        return Start(np.array(support), tuple(chances[index] / total for index in support))

    @staticmethod
    def kept(start: Any) -> Any:
        """The argument as a model keeps it: a mapping is copied, so that the caller cannot change it."""
        return dict(start) if isinstance(start, Mapping) else start

    def describe(self, space: StateSpace) -> Any:
        if len(self.indices) > 1:
            return f"a law on {len(self.indices):,} states"
        label = space.label(int(self.indices[0]))
        return label if isinstance(label, int) else str(label)

    def law(self, bits: int = DOUBLE) -> Vector:
        """The probabilities of `indices`. Their error is `error(bits)`."""
        from ..engines.vector import Vector

        weights = self.weights
        return weights.at(bits) if isinstance(weights, Vector) else Vector.of_numbers(weights, bits)

    def vector(self, size: int, bits: int = DOUBLE) -> Vector:
        """The law over all `size` states."""
        return self.law(bits).scattered(size, self.indices)

    def error(self, bits: int = DOUBLE) -> Real:
        return real(0) if len(self.indices) == 1 else compound(self.inexact, roundoff(bits))

    def mask(self, size: int) -> np.ndarray:
        mask = np.zeros(size, dtype=bool)
        mask[self.indices] = True
        return mask


@dataclass(frozen=True)
class Process:
    """A finite chain on all of its states, the ended ones and the sinks included, so `rates` has no exits.

    No move leads from an `ended` state to a living one. In discrete time the rates are one step's
    probabilities, and `stay` holds each state's chance of not moving, as accurately as the rates.
    `precise(bits)` gives both again from the model's exact parameters, with the same pattern.
    """

    space: StateSpace
    rates: Rates
    ended: np.ndarray
    start: Start | None
    stay: np.ndarray | None = None
    precise: Callable[[int], tuple[Rates, np.ndarray | None]] | None = None
    _higher: dict[int, Process] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def size(self) -> int:
        return self.rates.size

    @property
    def bits(self) -> int:
        return self.rates.bits

    @property
    def discrete(self) -> bool:
        return self.stay is not None

    def at(self, bits: int) -> Process:
        """The same process in a higher precision."""
        if bits == self.bits:
            return self
        assert self.precise is not None
        if (higher := self._higher.get(bits)) is None:
            PRECISE_WORK.check(max(30 * self.size, 15 * len(getattr(self.rates, "values", ()))), "It")
            rates, stay = self.precise(bits)
            higher = replace(self, rates=rates, stay=stay)
            self._higher.clear()
            self._higher[bits] = higher
        return higher

    def need_start(self, why: str) -> Start:
        if self.start is None:
            raise InputError(f"{why} depends on the start: give one with start= (--start on the command line).")
        return self.start

    @cached_property
    def alive(self) -> np.ndarray:
        """The mask of the living states that the start leads to; of all living states if there is no start."""
        if self.start is None:
            return ~self.ended
        return self.rates.reachable(self.start.mask(self.size)) & ~self.ended

    @cached_property
    def living(self) -> Rates:
        """The chain on `alive`. Its exits are the rates of ending."""
        return self.rates.restrict(self.alive)

    @cached_property
    def surely_ends(self) -> bool:
        """Whether every state of `alive` leads to the end."""
        return not self.alive.any() or not self.living.closed().any()
