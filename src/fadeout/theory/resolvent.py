"""The resolvent of a birth-death chain, as in "The SIS process in populations with exponential decay".

State k steps up at b_(k+1) and down at c_k, and the states are those in which the process has not ended. The Schur
complements d_k(z) of (32) are the tridiagonal engine's pivots at the shift z. A complex z takes the same recursion,

    d_k = c_k + g_k,    g_k = z + b_(k+1) g_(k+1) / d_(k+1).

For Re z >= 0 all its terms lie in z's quadrant, so nothing cancels, and no error grows from one state to the next.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from .. import _progress
from .._errors import InputError
from .._exact import exact, positive
from .._precision import DOUBLE, Real, compound, real, roundoff, scalars, working
from ..engines.bands import Bands
from ..engines.seam import Singular
from ..engines.tridiagonal import TridiagonalFactor
from ..engines.vector import Vector, to_real
from ..models.base import Model
from ..models.numbers import Numbers
from ..models.process import Process
from ..questions.gate import Unresolved
from ..questions.request import Request, read_options
from ..results.complex import ComplexEstimate
from ..results.estimate import Estimate
from .estimates import Estimates
from .ladders import epidemic, living
from .settling import Gauged, ball, settle

_COMPLEX = "complex tridiagonal elimination"


def schur_complements(model: Model, z: Any, *, rtol: Any = None, digits: int | None = None) -> Estimates:
    """d_1(z) to d_n(z) of (32), for a real or complex `z` whose real part is not negative.

    >>> import numpy as np, fadeout as fo
    >>> np.asarray(fo.theory.schur_complements(fo.SIS(3, r0=3), 0))
    array([1., 2., 3.])
    >>> f"{complex(fo.theory.schur_complements(fo.SIS(3, r0=3), 1 + 2j)[-1]):.1f}"
    '4.0+2.0j'
    """
    request = read_options("schur_complements", model, rtol, digits)

    def on_reals(factor: TridiagonalFactor) -> Estimates:
        return Estimates(factor.pivots, factor.error, factor.method)

    return _answer(model, request, z, on_reals, lambda found: found.estimates(found.pivots))


def resolvent_row(model: Model, z: Any, *, rtol: Any = None, digits: int | None = None) -> Estimates:
    """The first row (31) of the inverse of z less the generator, for a `z` whose real part is not negative.

    For z > 0, z times the row is the law of the living states at an exponential time of that rate, from the first.

    >>> import fadeout as fo
    >>> f"{fo.theory.resolvent_row(fo.SIS(10000, r0='0.5'), 1)[-1]:.4e}"
    '9.0008e-7362'
    """
    request = read_options("resolvent_row", model, rtol, digits)

    def on_reals(factor: TridiagonalFactor) -> Estimates:
        return Estimates(_first_row(factor), factor.error, factor.method)

    return _answer(model, request, z, on_reals, lambda found: found.estimates(found.row()))


def prevalence_transform(model: Model, z: Any, *, rtol: Any = None, digits: int | None = None) -> Estimate:
    """The Laplace transform at `z` of the mean share infected, from one infected, whatever the model's start.

    With `modified=True` it is (62). For z > 0, z times it is the final prevalence (19). For a complex `z` the
    imaginary part is in `.imag`, and the error is relative to the modulus.

    >>> import fadeout as fo
    >>> f"{complex(fo.theory.prevalence_transform(fo.SIS(50, r0=2, modified=True), 1 + 1j)):.6f}"
    '0.004822-0.034520j'
    """
    request = read_options("prevalence_transform", model, rtol, digits)
    epidemic(model, request, modified=True)

    def on_reals(factor: TridiagonalFactor) -> Gauged[Estimate]:
        found = Estimate._around(*_prevalence(factor), factor.method, "proved")
        return Gauged(found, found.error)

    return _answer(model, request, z, on_reals, lambda found: found.prevalence()).result


def final_prevalence(
    model: Model, rate: Any, taus: Any, *, rtol: Any = None, digits: int | None = None, progress: bool = False
) -> Estimates:
    """(19) for each of `taus`: the mean share infected at an exponential time of this `rate`, from one infected.

    Each tau takes the place of the model's nodes * beta. This is the quick way to draw the paper's curves.

    >>> import numpy as np, fadeout as fo
    >>> np.asarray(fo.theory.final_prevalence(fo.SIS(1000, r0=1), "0.001", [2, 3])).round(4)
    array([0.2475, 0.4423])
    """
    request = read_options("final_prevalence", model, rtol, digits, progress=progress)
    model = epidemic(model, request, modified=True)
    if np.isscalar(taus):
        raise InputError(f"taus is {taus!r}: give a list of them, such as [{taus!r}].")
    kappa, given = positive(rate, "rate"), Numbers.rates(taus, "taus")

    def attempt(process: Process) -> Estimates:
        rates, bits = living(process, request), process.bits
        if bits == DOUBLE and given.rounding > 1:
            raise Unresolved("A tau is outside the range of a double")
        shift, values, worst = real(kappa, bits), [], real(0)
        with _progress.task("Finding the prevalence", len(given)) as advance:
            for tau in given.at(bits):
                with working(bits):
                    scaled = Bands(rates.up * tau, rates.down, rates.exits, bits=bits, rounding=rates.rounding + 2)
                value, error = _prevalence(TridiagonalFactor(scaled, shift))
                values.append(value * shift)
                worst = max(worst, error)
                advance(1)
        return Estimates(Vector.of_numbers(values, bits), compound(worst, roundoff(bits)), "tridiagonal elimination")

    return settle(model.replace(beta=Fraction(1, model.nodes)), request, attempt)


def _first_row(factor: TridiagonalFactor) -> Vector:
    return factor.solve_left(Vector.unit(factor.rates.size, 0, factor.rates.bits))


def _prevalence(factor: TridiagonalFactor) -> tuple[Real, Real]:
    row = _first_row(factor)
    return row.dot(np.arange(1.0, len(row) + 1)) / len(row), compound(factor.error, row.sum_error)


def _answer(
    model: Model,
    request: Request,
    z: Any,
    on_reals: Callable[[TridiagonalFactor], Any],
    on_complex: Callable[[_Complex], Any],
) -> Any:
    if isinstance(z, str) and z.strip().endswith("j"):
        raise InputError(f"z is the text {z!r}: give a complex number, such as 1 + 2j.")
    x, y = exact(getattr(z, "real", z), "z"), exact(getattr(z, "imag", 0), "z")
    if x < 0:
        raise InputError(f"{request.question} holds only where the real part of z is not negative, and z is {z}.")

    def attempt(process: Process) -> Any:
        rates = living(process, request)
        if y:
            return on_complex(_Complex(rates, x, y))
        try:
            return on_reals(TridiagonalFactor(rates, real(x, rates.bits)))
        except Singular:
            raise InputError(
                f"z = 0 is an eigenvalue of a model that may never end: give {request.question} another z."
            ) from None

    return settle(model, request, attempt)


class _Complex:
    """The pivots at z = x + i y, as midpoints of FLINT's complex balls. `error` is relative to the modulus.

    A pivot is off by at most 2 r + 16 units a state, and an entry of the row has n of them.
    """

    def __init__(self, rates: Bands, x: Fraction, y: Fraction) -> None:
        from flint import acb, arb

        if (bits := rates.bits) == DOUBLE:
            raise Unresolved("A complex argument needs more than double precision")
        self.bits, self.error = (
            bits,
            compound((2 * rates.rounding + 16) * (rates.size + 1) ** 2 * roundoff(bits)),
        )
        with working(bits):
            self.up, z, inherited, self.pivots = [arb(b) for b in rates.up], acb(ball(x), ball(y)), acb(0), []
            for k in range(rates.size - 1, -1, -1):
                g = z + arb(rates.exits[k]) + inherited
                self.pivots.append(pivot := (g + arb(rates.down[k - 1]) if k else g).mid())
                inherited = (self.up[k - 1] * g / pivot).mid() if k else inherited
        self.pivots.reverse()

    def row(self) -> list[Any]:
        with working(self.bits):
            row = [1 / self.pivots[0]]
            for b, pivot in zip(self.up, self.pivots[1:], strict=True):
                row.append((row[-1] * b / pivot).mid())
        return row

    def estimates(self, numbers: list[Any]) -> Estimates:
        from flint import arf

        with working(self.bits):
            x, y = (
                Vector(np.fromiter((arf(getattr(z, part).mid().man_exp()) for z in numbers), object), self.bits)
                for part in ("real", "imag")
            )
        return Estimates(x, self.error, _COMPLEX, squares=x * x + y * y, imag=y)

    def prevalence(self) -> Gauged[Estimate]:
        row, context = self.row(), scalars(self.bits)
        with working(self.bits):
            total: Any = sum(k * entry for k, entry in enumerate(row, 1)) / len(row)
            sizes: Any = sum(k * abs(entry) for k, entry in enumerate(row, 1)) / len(row)
            radius = 2 * self.error * to_real(sizes.upper(), self.bits)
        value = context.mpc(*(to_real(part.mid(), self.bits) for part in (total.real, total.imag)))
        return Gauged(ComplexEstimate._within(value, radius, _COMPLEX, "proved"), radius / abs(value))
