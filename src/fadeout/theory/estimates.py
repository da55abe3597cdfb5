"""Many numbers with one error."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._precision import DOUBLE, Real, real, scalars
from ..engines.vector import Vector
from ..results.complex import ComplexEstimate
from ..results.distribution import _portable
from ..results.estimate import Estimate, Guarantee


class Estimates(Sequence[Estimate]):
    """A sequence of Estimates that is also an array.

    `numpy.asarray` gives the nearest doubles: 0 below their range and infinity above. `logs` holds the natural
    logarithms of the sizes, at any magnitude. `error` is relative and holds for each entry; where the entries
    change sign, it is relative to the neighbours of an entry that is nearly zero.

    >>> import numpy as np, fadeout as fo
    >>> row = fo.theory.resolvent_row(fo.SIS(3, r0=3), 1)
    >>> np.asarray(row).round(6), f"{row[0]:.10f}"
    (array([0.35, 0.2 , 0.1 ]), '0.3500000000')
    """

    def __init__(
        self,
        values: Vector,
        error: Real,
        method: str,
        guarantee: Guarantee = "proved",
        *,
        squares: Vector | None = None,
        imag: Vector | None = None,
    ) -> None:
        # `squares` are those of the sizes to which the error is relative, if they are not the entries' own.
        self._values, self._error, self._squares, self._imag = values, _portable(error), squares, imag
        self.method, self.guarantee = method, guarantee

    @property
    def error(self) -> Real:
        return self._error

    @property
    def logs(self) -> np.ndarray:
        squares = self._values * self._values
        return (squares if self._imag is None else squares + self._imag * self._imag).logs() / 2

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, where: Any) -> Any:
        if isinstance(where, slice):
            squares, imag = (None if each is None else each[where] for each in (self._squares, self._imag))
            return Estimates(self._values[where], self._error, self.method, self.guarantee, squares=squares, imag=imag)
        value = self._values.item(where := operator.index(where))
        if self._squares is None:
            return Estimate._around(value, self._error, self.method, self.guarantee)
        radius = self._squares.item(where) ** 0.5 * self._error
        if self._imag is None:
            return Estimate(value, value - radius, value + radius, method=self.method, guarantee=self.guarantee)
        value = scalars(self._values.bits).mpc(value, self._imag.item(where))
        return ComplexEstimate._within(value, radius, self.method, self.guarantee)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        array = self._values.floats()
        if self._imag is not None:
            array = array.astype(complex)
            array.imag = self._imag.floats()
        return np.asarray(array, dtype=dtype)

    def __repr__(self) -> str:
        texts = (f"{z:.6g}" + ("" if self._imag is None else f"{z.imag:+.6g}j") for z in self[:4])
        shown = ", ".join(texts) + (", ..." if len(self) > 4 else "")
        return f"<{len(self):,} Estimates [{shown}], {self.guarantee} to {scalars().nstr(real(self._error), 2)}>"


def roots(vector: Vector) -> Vector:
    """The square roots, each rounded once."""
    if vector.bits == DOUBLE:  # a wide number's exponent is even
        return Vector.of_parts(np.sqrt(vector.data.real), vector.data.imag / 2)
    context = scalars(vector.bits)
    return Vector.of_numbers((context.sqrt(vector.item(i)) for i in range(len(vector))), vector.bits)
