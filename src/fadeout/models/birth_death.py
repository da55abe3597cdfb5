"""A chain on 0..n that steps up or down by one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError
from .._limits import STATES, require_memory
from .._precision import DOUBLE
from ..results.states import StateSpace
from .base import Model
from .numbers import Numbers
from .process import Process, Start

_BYTES_A_STATE = 150  # at the peak of the quasi-stationary law


class BirthDeath(Model):
    """The chain on 0..n that steps from k to k + 1 at the rate `birth[k]`, and to k - 1 at `death[k]`.

    It ends at 0, or never if `birth[0]` is positive. `start` is a state (n by default), a mapping of states to
    probabilities, or a Distribution. `int`, `Fraction`, `Decimal` and `str` rates are exact.

    >>> import fadeout as fo
    >>> print(fo.extinction_time(fo.BirthDeath([0, 1, 0], [0, 1, 2])).mean())
    2.0000000000000
    """

    _birth: Numbers
    _death: Numbers
    _start: Start
    start: Any

    def __init__(self, birth: Any, death: Any, *, start: Any = None) -> None:
        births, deaths = Numbers.rates(birth, "birth"), Numbers.rates(death, "death")
        if len(births) != len(deaths) or not len(births):
            raise InputError(
                f"birth has length {len(births)} and death {len(deaths)}: give each one rate for every state 0..n."
            )
        top = len(births) - 1
        if births.doubles[top]:
            raise InputError(f"birth[{top}] leads past the last state: set it to 0, or add a state.")
        if deaths.doubles[0]:
            raise InputError("death[0] leads below state 0: set it to 0.")
        check_size(top + 1)
        law = Start.read(top if start is None else start, StateSpace(top + 1))
        self._set(_birth=births, _death=deaths, start=Start.kept(start), _start=law)

    @property
    def birth(self) -> np.ndarray:
        return self._birth.public()

    @property
    def death(self) -> np.ndarray:
        return self._death.public()

    def _arguments(self) -> dict[str, Any]:
        return {"birth": self.birth, "death": self.death, "start": self.start}

    def _describe(self) -> dict[str, Any]:
        return {"kind": "BirthDeath", "states": len(self._birth), "start": self._start.describe(self._space)}

    @property
    def _space(self) -> StateSpace:
        return StateSpace(len(self._birth))

    def _build(self) -> Process:
        up, down = self._birth[:-1], self._death[1:]

        def bands(bits: int) -> tuple[np.ndarray, np.ndarray, float]:
            return up.at(bits), down.at(bits), max(up.rounding, down.rounding) if bits == DOUBLE else 1.0

        return ladder(self._space, self._start, bands)


def check_size(states: int) -> None:
    STATES.check(states, "The model")
    require_memory(_BYTES_A_STATE * states, f"A chain of {states:,} states")


def ladder(space: StateSpace, start: Start, bands: Callable[[int], tuple[np.ndarray, np.ndarray, float]]) -> Process:
    """The process whose rates up and down, and their rounding, are `bands(bits)`. It ends at 0 if it cannot leave."""
    from ..engines.bands import Bands

    def at(bits: int) -> tuple[Bands, None]:
        up, down, rounding = bands(bits)
        return Bands(up, down, bits=bits, rounding=rounding), None

    rates, ended = at(DOUBLE)[0], np.zeros(space.size, dtype=bool)
    ended[0] = space.first == 0 and not rates.up[:1].any()
    return Process(space, rates, ended, start, precise=at)
