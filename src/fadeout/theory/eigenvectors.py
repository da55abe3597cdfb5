"""The eigenvectors of a birth-death chain, and its symmetric form.

With h_j^2 = (p_0 ... p_(j-1)) / (q_1 ... q_j), a right eigenvector x gives the left one h^2 x, and the symmetric
form's h x. The recursion (12) for x is stable only while h x grows, so it is run from both ends, and the two are
joined where their product with h^2 is largest (Parlett and Dhillon's twist). That is done at both ends of the
eigenvalue's enclosure, and the difference is the error. A near-equal pair shows there, and gets more precision.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .. import _progress
from .._errors import InputError
from .._exact import whole
from .._limits import PRECISE_WORK, require_memory
from .._precision import DOUBLE, Real, compound, real, roundoff, working
from ..engines.arithmetic import add, div, mul
from ..engines.bands import Bands
from ..engines.jit import kernel, run
from ..engines.vector import Vector, scalar
from ..models.base import Model
from ..models.process import Process
from ..questions.gate import Unresolved
from ..questions.request import read_options
from ..questions.spectral_gap import dual
from ..questions.spectrum import ladder_rates
from ..results.estimate import Estimate
from .coefficients import products
from .estimates import Estimates, roots
from .ladders import two_way
from .settling import settle

_METHOD = "twisted recursion"


@dataclass(frozen=True)
class Eigensystem:
    """The eigenvalues `rates` of minus the generator, ascending, and for each its vectors over `states`.

    They are normalised as in (20): `left[i]` and `right[i]` have the product 1, and the same positive first entry.
    `weights[i]` is its square, the weight of the point -`rates[i]` for the orthogonal polynomials.

    >>> import fadeout as fo
    >>> system = fo.theory.eigensystem(fo.BirthDeath([1, 0], [0, 3]))
    >>> [f"{weight:.4f} at {rate:.4f}" for weight, rate in zip(system.weights, system.rates)]
    ['0.7500 at 0.0000', '0.2500 at 4.0000']
    """

    states: np.ndarray
    rates: tuple[Estimate, ...]
    left: tuple[Estimates, ...]
    right: tuple[Estimates, ...]

    @property
    def weights(self) -> tuple[Estimate, ...]:
        return tuple(vector[0] ** 2 for vector in self.right)

    @property
    def error(self) -> Real:
        """The worst relative error of any part."""
        return max(2 * vector.error for vector in self.left)


@dataclass(frozen=True)
class SymmetricForm:
    """H M H^-1 of (11), where M is the generator, or in discrete time the transition matrix, and H holds `scaling`.

    >>> import fadeout as fo
    >>> f"{fo.theory.symmetric_form(fo.BirthDeath([1, 0], [0, 4])).off_diagonal[0]:.6f}"
    '2.000000'
    """

    diagonal: Estimates
    off_diagonal: Estimates
    scaling: Estimates

    @property
    def error(self) -> Real:
        """The worst relative error of any part."""
        return max(self.diagonal.error, self.scaling.error)


def symmetric_form(model: Model, *, rtol: Any = None, digits: int | None = None) -> SymmetricForm:
    """The symmetric matrix similar to a birth-death chain's, by (10) and (11). Ended states are left out.

    >>> import numpy as np, fadeout as fo
    >>> np.asarray(fo.theory.symmetric_form(fo.SIS(3, beta=1)).diagonal)
    array([-3., -4., -3.])
    """
    request = read_options("symmetric_form", model, rtol, digits)

    def attempt(process: Process) -> SymmetricForm:
        rates, bits = two_way(process, request), process.bits
        up, down = Vector.of(rates.up, bits), Vector.of(rates.down, bits)
        diagonal = rates.totals() * -1 if process.stay is None else Vector.of(process.stay[~process.ended], bits)
        return SymmetricForm(
            Estimates(diagonal, rates.product_error, "similarity"),
            Estimates(roots(up * down), rates.product_error, "similarity"),
            Estimates(roots(products(up, down)), _product_error(rates), "similarity"),
        )

    return settle(model, request, attempt)


def eigensystem(
    model: Model,
    count: int | None = None,
    *,
    rtol: Any = None,
    digits: int | None = None,
    progress: bool = False,
) -> Eigensystem:
    """The eigenvalues of a birth-death chain with their left and right vectors: all, or the `count` slowest.

    Ended states are left out. For a model that never ends, the first eigenvalue is 0.

    >>> import numpy as np, fadeout as fo
    >>> left = np.asarray(fo.theory.eigensystem(fo.SIS(5, r0=2), 1).left[0])
    >>> (left / left.sum()).round(4)
    array([0.235 , 0.2779, 0.2605, 0.1696, 0.057 ])
    """
    request = read_options("eigensystem", model, rtol, digits, progress=progress)
    count = None if count is None else whole(count, "count", 1)

    def attempt(process: Process) -> Eigensystem:
        rates, bits = two_way(process, request), process.bits
        if (wanted := count or rates.size) > rates.size:
            raise InputError(f"count is {wanted:,}, and this chain has {rates.size:,} eigenvalues: ask for fewer.")
        require_memory(
            (64 if bits == DOUBLE else 400) * wanted * rates.size, "The eigenvectors", "Give a smaller count"
        )
        if bits != DOUBLE:
            PRECISE_WORK.check(100 * wanted * rates.size, "It")
        if (rates.exits != 0).any():
            values = ladder_rates(rates, wanted)
        else:
            zero = Estimate(0, 0, 0, method="conservation", guarantee="proved")
            values = [zero, *(ladder_rates(dual(rates), wanted - 1) if wanted > 1 else ())]
        if any(one.upper >= other.lower for one, other in pairwise(values)):
            raise Unresolved("Two eigenvalues are too close together to tell their vectors apart")
        weights, pairs = products(Vector.of(rates.up, bits), Vector.of(rates.down, bits)), []
        with _progress.task("Finding the eigenvectors", wanted) as advance:
            for value in values:
                pairs.append(_vectors(rates, weights, value))
                advance(1)
        left, right = zip(*pairs, strict=True)
        return Eigensystem(process.space.labels(np.flatnonzero(~process.ended)), tuple(values), left, right)

    return settle(model, request, attempt)


def _product_error(rates: Bands) -> Real:
    return compound((2 * rates.rounding + 4) * rates.size * roundoff(rates.bits))


def _vectors(rates: Bands, weights: Vector, rate: Estimate) -> tuple[Estimates, Estimates]:
    """The left and right eigenvectors. `weights` are h^2."""
    ends, twist = [], None
    for end in (rate.lower, rate.upper):
        x = _shot(rates.up, rates.down, rates.exits, end, rates.bits)
        back = _shot(rates.down[::-1], rates.up[::-1], rates.exits[::-1], end, rates.bits)[::-1]
        if twist is None:
            product = x * back * weights
            twist = (product * product).argmax()
        if not back.item(twist):
            raise Unresolved("An eigenvector is lost in rounding")
        x[twist:] = back[twist:] * (x.item(twist) / back.item(twist))
        ends.append(x / (x * x).dot(weights) ** 0.5)
    x, apart = (ends[0] + ends[1]) / 2, ends[0] + ends[1] * -1
    # An entry at a change of sign is measured against its neighbours in the symmetric form.
    squares = x * x * weights
    if len(x) > 2:
        squares[1:-1] = squares[1:-1] + squares[:-2] * squares[2:] / (squares[:-2] + squares[2:])
    squares = squares / weights
    spread = (apart * apart).ratio_range(squares)[1] ** 0.5 if squares.support().all() else real("inf")
    error = compound(spread, 3 * _product_error(rates), rate.error)
    return (
        Estimates(x * weights, error, _METHOD, "estimated", squares=squares * weights * weights),
        Estimates(x, error, _METHOD, "estimated", squares=squares),
    )


def _shot(up: np.ndarray, down: np.ndarray, exits: np.ndarray, rate: Real, bits: int) -> Vector:
    x = Vector.unit(len(exits), 0, bits)
    with working(bits):
        shift = scalar(-real(rate, bits), bits)
        run(_recur, *map(np.ascontiguousarray, (up, down, exits)), shift, scalar(0, bits), x.data)
    return x


@kernel
def _recur(up: np.ndarray, down: np.ndarray, exits: np.ndarray, shift: Any, zero: Any, x: np.ndarray) -> None:
    """(12) on the differences x_(j+1) - x_j, so that a tiny eigenvalue is not lost beside the rates."""
    flow = zero
    for j in range(len(up)):
        step = div(add(flow, mul(add(exits[j], shift), x[j])), up[j])
        x[j + 1], flow = add(x[j], step), mul(down[j], step)
