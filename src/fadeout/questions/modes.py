"""The slowest eigenvalues of a communicating class that is not a birth-death chain. All are estimated.

The inverse views of `engines.views` give small eigenvalues with a relative error, but rank them by modulus. Unless
no slower one can lie beyond their reach, a direct view settles the order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .. import _progress
from .._errors import AccuracyError
from .._limits import Limit
from .._precision import DOUBLE, Real, real
from ..engines.krylov import NotConverged
from ..engines.seam import Rates
from ..engines.vector import Vector
from ..engines.views import Mode, Views, precise_modes
from ..results.complex import ComplexEstimate
from ..results.estimate import Estimate
from .gate import Unresolved
from .perron import eigenpair, least_rate

DENSE = Limit("FADEOUT_MAX_DENSE_STATES", 3000, "states in a dense eigenvalue problem")

_SMALL = 400  # up to this size, the dense problem is the quicker


def slowest_modes(rates: Rates, count: int, tolerance: Real) -> list[Estimate]:
    """The `count` non-zero eigenvalues of least real part."""
    found: list[Estimate] = [least_rate(rates)] if (rates.exits != 0).any() else []
    if count > len(found):
        for mode in _others(rates, count - len(found), tolerance, None):
            found.append(ComplexEstimate._within(mode.value, mode.radius, _method(rates), "estimated"))
    return found


def modulus_gap(rates: Rates, stay: np.ndarray, tolerance: Real) -> Estimate:
    """One minus the second largest modulus of an eigenvalue of P, on a closed class in discrete time."""
    mode = _others(rates, 1, tolerance, real(float(stay.min())))[0]
    gap = _inside_circle(mode.value)
    return Estimate(gap, gap - mode.radius, gap + mode.radius, method=_method(rates), guarantee="estimated")


def _method(rates: Rates) -> str:
    return "balanced eigenvalues" + (f" in {rates.bits} bits" if rates.bits != DOUBLE else "")


def _inside_circle(z: Real) -> Real:
    """1 - |1 - z|, without losing a small z."""
    return (2 * z.real - abs(z) ** 2) / (1 + abs(1 - z))


def _others(rates: Rates, count: int, tolerance: Real, stay: Real | None) -> list[Mode]:
    """The `count` slowest after the leading one: by real part, or by modulus given the least self-loop `stay`."""
    ranking = _Ranking(count, min(tolerance, real(1e-9)), stay)
    if rates.bits != DOUBLE:
        if not (modes := precise_modes(rates)):
            raise Unresolved("A complex pair cannot be told from two real eigenvalues")
        return ranking.first(modes)
    if math.isinf(rates.rounding):
        raise Unresolved("The rates are outside the range of a double")
    if 5 * count >= rates.size:
        DENSE.check(rates.size, f"Without a small count, the spectrum of a class of {rates.size:,} states")
    with _progress.task("Finding the slowest eigenvalues") as advance:
        views = Views(rates, *_leading_logs(rates), advance)
        if rates.size > max(_SMALL, 5 * count):
            try:
                return _sparse(views, ranking)
            except NotConverged:
                if rates.size > DENSE.value:
                    raise AccuracyError(
                        f"The slowest eigenvalues of a class of {rates.size:,} states lie too close together for "
                        f"Arnoldi's method, and the class is too large to solve whole. {DENSE.remedy} For a model "
                        "that ends, decay_rate gives the first."
                    ) from None
        return _dense(views, ranking)


@dataclass(frozen=True)
class _Ranking:
    count: int
    aim: Real
    stay: Real | None

    def key(self, mode: Mode) -> Real:
        return mode.value.real if self.stay is None else _inside_circle(mode.value)

    def first(self, modes: list[Mode]) -> list[Mode]:
        return sorted(modes, key=lambda mode: (self.key(mode), mode.value.imag))[: self.count]

    def sharp(self, modes: list[Mode]) -> list[Mode]:
        return [mode for mode in modes if mode.radius <= self.aim * abs(mode.value)]

    def settled(self, modes: list[Mode]) -> bool:
        return len(self.sharp(self.first(modes))) == self.count


def _dense(views: Views, ranking: _Ranking) -> list[Mode]:
    whole, known = views.whole(), []
    for sigma in views.shifts():
        if ranking.settled(_merged(known, whole)):
            break
        known = _merged(known, ranking.sharp(views.inverse(sigma, None)[0]))
    return ranking.first(_merged(known, whole))


def _sparse(views: Views, ranking: _Ranking) -> list[Mode]:
    known: list[Mode] = []
    for sigma in views.shifts():
        near, reach = views.inverse(sigma, ranking.count + 4)
        modes = _merged(known, near)
        # A higher shift helps only an eigenvalue that is far above this one.
        if len(best := ranking.first(modes)) == ranking.count and (
            ranking.settled(best) or max(abs(mode.value) for mode in best) < 100 * sigma
        ):
            break
        known = _merged(known, [mode for mode in near if mode.radius < 1e-7 * abs(mode.value)])
    if len(best) < ranking.count:
        raise NotConverged
    level, discrete = ranking.key(best[-1]), ranking.stay is not None
    if views.farthest(sigma, level, ranking.stay) <= reach:
        return best
    first = views.surviving(ranking.count + 2, level, discrete, transposed=False)
    rivals = ranking.first(views.compared(first, first))
    if all(
        ranking.key(one) > ranking.key(other) * (1 - 1e-9) - 30 * one.radius
        for one, other in zip(rivals, best, strict=True)
    ):
        return best
    second = views.surviving(ranking.count + 2, level, discrete, transposed=True)
    return ranking.first(_merged(modes, views.compared(first[: len(second)], second)))


def _leading_logs(rates: Rates) -> tuple[np.ndarray, np.ndarray]:
    """The logarithms of the leading left and right eigenvectors."""
    if (rates.exits != 0).any():
        return eigenpair(rates, "left").vector.logs(), eigenpair(rates, "right").vector.logs()
    visits, others = Vector.unit(rates.size, 0), np.arange(rates.size) > 0
    visits[others] = rates.restrict(others).factor().solve_left(rates.push(visits)[others])
    return visits.logs(), np.zeros(rates.size)


def _merged(known: list[Mode], later: list[Mode]) -> list[Mode]:
    """All of both, where an eigenvalue that is in each is taken once, from the sharper."""
    merged, rest = [], list(later)
    for mode in known:
        twins = [i for i, other in enumerate(rest) if abs(other.value - mode.value) <= other.radius + mode.radius]
        if twins:
            twin = rest.pop(min(twins, key=lambda i: abs(rest[i].value - mode.value) + rest[i].radius))
            mode = min(mode, twin, key=lambda each: each.radius)
        merged.append(mode)
    return merged + rest
