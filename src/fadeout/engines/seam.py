"""The seam between questions and engines.

A chain on n states is its rates R >= 0 between different states and its exit rates e >= 0. The diagonal is
never stored: A = diag(R 1 + e) - R is minus the generator, and in discrete time it is I - P. An engine
solves with `shift + A` against a non-negative vector. For shift >= 0 that needs no subtraction, so each entry
keeps its relative accuracy.
"""

from __future__ import annotations

import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Literal

import numpy as np

from .._precision import Real
from .vector import Vector

if TYPE_CHECKING:
    from .links import Links


class Singular(ArithmeticError):
    """A pivot was not positive: -shift is not below the decay rate, or some states can never exit.

    Only where the engine's guarantee is "proved" does that show a bound on the rate.
    """


class Factor(ABC):
    """Solves with `shift + A`.

    `error` bounds the relative error of each entry of a solve, the rounding of the model's rates included.
    With a negative shift the result is, to that error, the exact solve for a shift that is off by at most
    that error in each row. It is also, to that error, the exact solve for rates that are off by at most
    `backward_error`; an engine that can shift gives both.
    """

    shift: Real
    error: Real
    backward_error: Real
    method: str
    guarantee: Literal["proved", "estimated"]
    solves_per_factor: float  # how many solves cost as much as factoring again; infinite if it cannot shift

    @abstractmethod
    def solve(self, x: Vector) -> Vector:
        """y with (shift + A) y = x. For x = 1 and no shift, the mean time to exit from each state."""

    @abstractmethod
    def solve_left(self, x: Vector) -> Vector:
        """y with y (shift + A) = x. For a start law x and no shift, the mean time spent in each state."""

    def sketch_left(self, x: Vector) -> Vector:
        """As `solve_left`, but only the large entries need be right."""
        return self.solve_left(x)

    def leading_left(self) -> Vector | None:
        """A guess at the left eigenvector, from an engine that can find one for the price of a solve."""
        return None


_held: ContextVar[list[Factor] | None] = ContextVar("fadeout_held", default=None)


@contextmanager
def holding(held: list[Factor]) -> Iterator[None]:
    """Keep the last unshifted factor used inside in `held`, so that later questions can share it."""
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)


class Rates(ABC):
    """R and e, as doubles if `bits` is 53 and else as `arf` objects. Never changed once made.

    Each rate is off from the model's by at most `rounding` units of `roundoff(bits)`. That is infinite where
    a rate is outside the range of a double: the doubles then give only the pattern.
    """

    exits: np.ndarray
    bits: int
    rounding: float
    _unshifted: weakref.ref[Factor] | None = None
    _found_classes: tuple[int, np.ndarray] | None = None

    @property
    def size(self) -> int:
        return len(self.exits)

    def factor(self, shift: Real = 0) -> Factor:
        """Factor `shift + A`, or raise `Singular`. The unshifted factor is shared while anyone holds it."""
        if shift:
            return self._factor(shift)
        factor = None if self._unshifted is None else self._unshifted()
        if factor is None or not self._suits(factor):
            factor = self._factor(0)
            self._unshifted = weakref.ref(factor)
        if (held := _held.get()) is not None:
            held[:] = [factor]
        return factor

    def refactor(self, known: Factor, shift: Real) -> Factor:
        """`factor` at a negative shift, which an engine may reach sooner from a `known` factor nearby."""
        return self.factor(shift)

    def _suits(self, factor: Factor) -> bool:
        """Whether a shared factor is of the kind now asked for."""
        return True

    @abstractmethod
    def _factor(self, shift: Real) -> Factor: ...

    @abstractmethod
    def restrict(self, keep: np.ndarray) -> Rates:
        """The chain on the states of the mask `keep`, in their order. A move to another becomes an exit."""

    @abstractmethod
    def push(self, x: Vector) -> Vector:
        """x R: the flow into each state. Its error is `product_error`."""

    @abstractmethod
    def pull(self, x: Vector) -> Vector:
        """R x. Its error is `product_error`."""

    @property
    @abstractmethod
    def product_error(self) -> Real: ...

    def classes(self) -> tuple[int, np.ndarray]:
        """How many communicating classes there are, and each state's. A move never leads to a higher class."""
        if self._found_classes is None:
            self._found_classes = self._classes()
        return self._found_classes

    @abstractmethod
    def _classes(self) -> tuple[int, np.ndarray]: ...

    def closed(self) -> np.ndarray:
        """The mask of the states whose class can never be left."""
        count, labels = self.classes()
        if count == 1:
            return np.full(self.size, not (self.exits != 0).any())
        links, leaves = self.links(), np.zeros(count, dtype=bool)
        sources = labels[links.sources()]
        leaves[sources[sources != labels[links.indices]]] = leaves[labels[self.exits != 0]] = True
        return ~leaves[labels]

    @abstractmethod
    def reachable(self, sources: np.ndarray, backwards: bool = False) -> np.ndarray:
        """The mask of the states that the mask `sources` leads to (or that lead to it), itself included."""

    @abstractmethod
    def links(self) -> Links:
        """The same chain in compressed rows."""

    def totals(self) -> Vector:
        """Each state's rate of leaving: the diagonal of A. Its error is `product_error`."""
        return self.pull(Vector.full(self.size, 1, self.bits)) + self.exits
