"""The SIS epidemic on the complete graph."""

import math
from fractions import Fraction
from typing import Any, Self

import numpy as np

from .._errors import InputError
from .._exact import as_text, non_negative, whole
from .._precision import DOUBLE, working
from ..results.states import StateSpace
from .base import Model
from .birth_death import check_size, ladder
from .numbers import Numbers, as_array
from .process import Process, Start


class SIS(Model):
    """With k of `nodes` infected, infection comes at `(beta k + epsilon)(nodes - k)` and cure at `delta k`.

    Give `beta`, or `r0 = nodes * beta / delta`; the one given is held when `replace` changes another parameter.
    Each rate may depend on k, as a function of it or an array over 0..nodes. The epidemic ends when no node is
    infected, and never with self-infection (`epsilon`) or if `modified`, which removes state 0. `start` is a
    number infected (all by default), a mapping of numbers to probabilities, or a Distribution.

    >>> import fadeout as fo
    >>> model = fo.SIS(100, r0="1.5")
    >>> model.beta, model.replace(nodes=200).beta
    (Fraction(3, 200), Fraction(3, 400))
    """

    nodes: int
    modified: bool
    start: Any
    _given: dict[str, Any]  # "beta" or "r0", "delta" and "epsilon": each a Fraction, an array or a function
    _rates: dict[str, Numbers]  # "beta", "delta" and "epsilon": one number, or one for each of 0..nodes
    _start: Start

    def __init__(
        self,
        nodes: int,
        *,
        r0: Any = None,
        beta: Any = None,
        delta: Any = 1,
        epsilon: Any = 0,
        modified: bool = False,
        start: Any = None,
    ) -> None:
        nodes = whole(nodes, "nodes", 1)
        check_size(nodes + 1)
        if (r0 is None) == (beta is None):
            raise InputError("Give exactly one of r0 and beta: r0 = nodes * beta / delta.")
        given = {"beta": beta} if r0 is None else {"r0": r0}
        given |= {"delta": delta, "epsilon": epsilon}
        rates = {}
        for name, value in given.items():
            given[name], rates[name] = _read_rate(value, name, nodes)
        if r0 is not None:
            product = np.array(rates.pop("r0").fractions()) * np.array(rates["delta"].fractions())
            rates["beta"] = Numbers.of((product / nodes).tolist())
        self._set(nodes=nodes, modified=bool(modified), start=Start.kept(start), _given=given, _rates=rates)
        self._set(_start=Start.read(nodes if start is None else start, self._space))

    @property
    def beta(self) -> Any:
        """A Fraction; an array over 0..nodes if it depends on the number infected. So are the other rates."""
        return _public(self._rates["beta"])

    @property
    def delta(self) -> Any:
        return _public(self._rates["delta"])

    @property
    def epsilon(self) -> Any:
        return _public(self._rates["epsilon"])

    @property
    def r0(self) -> Any:
        if "r0" in self._given:
            return _public(_read_rate(self._given["r0"], "r0", self.nodes)[1])
        betas, deltas = np.broadcast_arrays(*(np.array(self._rates[name].fractions()) for name in ("beta", "delta")))
        ratios = [self.nodes * b / d if d else math.inf if b else 0 for b, d in zip(betas, deltas, strict=True)]
        return ratios[0] if len(ratios) == 1 else np.array(ratios, dtype=object)

    def replace(self, **changes: Any) -> Self:
        """A copy with these arguments changed. Giving `r0` or `beta` makes it the one that is held."""
        if changes.keys() & {"r0", "beta"}:
            changes = {"r0": None, "beta": None} | changes
        return super().replace(**changes)

    def _arguments(self) -> dict[str, Any]:
        held = {"nodes": self.nodes, "r0": None, "beta": None, "modified": self.modified, "start": self.start}
        return held | self._given

    def _describe(self) -> dict[str, Any]:
        rates = {name: _text(value) for name, value in self._given.items()}
        start = self._start.describe(self._space)
        return {"kind": "SIS", "nodes": self.nodes, **rates, "modified": self.modified, "start": start}

    @property
    def _space(self) -> StateSpace:
        return StateSpace(self.nodes + 1 - self.modified, first=int(self.modified))

    def _build(self) -> Process:
        nodes, first, rates = self.nodes, int(self.modified), self._rates

        def bands(bits: int) -> tuple[np.ndarray, np.ndarray, float]:
            def rate(name: str, shift: int) -> np.ndarray:
                numbers = rates[name]
                return (numbers if len(numbers) == 1 else numbers[first + shift : nodes + shift]).at(bits)

            k = np.arange(first, nodes + 1, dtype=float if bits == DOUBLE else object)
            self_infects = bool(rates["epsilon"].doubles.any())
            with working(bits), np.errstate(over="ignore"):
                up = rate("beta", 0) * k[:-1]
                if self_infects:
                    up += rate("epsilon", 0)
                up *= nodes - k[:-1]
                down = rate("delta", 1) * k[1:]
            given = max(numbers.rounding for numbers in rates.values()) if bits == DOUBLE else 1
            return up, down, given + 2.0 + self_infects

        return ladder(self._space, self._start, bands)


def _read_rate(value: Any, name: str, nodes: int) -> tuple[Any, Numbers]:
    """The rate as it is kept, and its numbers."""
    if callable(value):  # it is asked only where it matters, so that 1 / k will do
        used = range(name != "epsilon", nodes + (name == "delta"))
        return value, Numbers.rates([value(k) if k in used else 0 for k in range(nodes + 1)], name)
    if isinstance(value, str | int | float | Fraction) or not as_array(value).ndim:
        number = non_negative(value, name)
        return number, Numbers.of([number])
    if len(numbers := Numbers.rates(value, name)) != nodes + 1:
        raise InputError(f"{name} has length {len(numbers)}: give {nodes + 1} rates, for 0 to {nodes} infected.")
    return numbers.public(), numbers


def _public(numbers: Numbers) -> Any:
    return numbers.fractions()[0] if len(numbers) == 1 else numbers.public()


def _text(rate: Any) -> str:
    return as_text(rate) if isinstance(rate, Fraction) else "depends on the number infected"
