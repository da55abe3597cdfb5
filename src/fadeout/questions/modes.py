"""The slowest eigenvalues of a communicating class that is not a birth-death chain. All are estimated.

The inverse views of `engines.views` give small eigenvalues with a relative error, but rank them by modulus. Unless
no slower one can lie beyond their reach, a direct view settles the order, or else their reach is widened. Where
elimination is costly, the direct view is first tried alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .. import _progress
from .._errors import AccuracyError
from .._limits import Limit
from .._precision import DOUBLE, Real, real
from ..engines.krylov import NotConverged
from ..engines.links import Links, solving_by
from ..engines.seam import Rates
from ..engines.vector import Vector
from ..engines.views import Mode, Views, precise_modes
from ..results.complex import ComplexEstimate
from ..results.estimate import Estimate
from .gate import Unresolved
from .perron import eigenpair, least_rate
from .request import Request

DENSE = Limit("FADEOUT_MAX_DENSE_STATES", 3000, "states in a dense eigenvalue problem")

_SMALL = 400  # up to this size, the dense problem is the quicker
_COSTLY = 30_000  # operations of an elimination for each move: past this, products with A are the quicker way
_PRODUCTS = 200_000  # the most that a run of the direct view may take
_FAINT = 1e-6  # of the fastest rate: the direct view cannot rank eigenvalues below this
_FAIR = 1e-5  # the relative error of an eigenvalue that is worth keeping from one view to the next
_WIDER = (30, 120)  # further eigenvalues that widen the reach of an inverse view


def later_modes(rates: Rates, count: int, request: Request) -> list[Estimate]:
    """The `count` eigenvalues of least real part after the leading one, which is 0 on a closed class."""
    found: list[Estimate] = []
    for mode in _others(rates, count, request, None):
        value, radius = mode.value, mode.radius
        if abs(value.imag) <= radius:  # rounding splits a repeated real eigenvalue into a pair
            value, radius = value.real, radius + abs(value.imag)
        found.append(ComplexEstimate._within(value, radius, _method(rates), "estimated"))
    return found


def modulus_gap(rates: Rates, stay: np.ndarray, request: Request) -> Estimate:
    """One minus the second largest modulus of an eigenvalue of P, on a closed class in discrete time."""
    mode = _others(rates, 1, request, stay)[0]
    gap = _inside_circle(mode.value)
    return Estimate(gap, gap - mode.radius, gap + mode.radius, method=_method(rates), guarantee="estimated")


def leading_mode(rates: Rates, request: Request) -> Estimate:
    """The decay rate of a class that can be left."""
    if _spare_products(rates, request):
        with suppress(AccuracyError), solving_by("sweeps"):
            if (rate := least_rate(rates)).error <= request.tolerance:
                return rate
    return least_rate(rates)


def _spare_products(rates: Rates, request: Request) -> int:
    """How many products are worth trying before elimination: none, unless that is costly."""
    if rates.bits != DOUBLE or rates.size <= _SMALL or request.method == "elimination":
        return 0
    links = rates.links()
    cost = math.inf if request.method == "sweeps" else links.analysis.flops / len(links.values)
    return int(min(cost / 3, _PRODUCTS)) if cost > _COSTLY else 0


def _method(rates: Rates) -> str:
    return "balanced eigenvalues" + (f" in {rates.bits} bits" if rates.bits != DOUBLE else "")


def _inside_circle(z: Real) -> Real:
    """1 - |1 - z|, without losing a small z."""
    return (2 * z.real - abs(z) ** 2) / (1 + abs(1 - z))


def _others(rates: Rates, count: int, request: Request, stay: np.ndarray | None) -> list[Mode]:
    """The `count` slowest after the leading one: by real part, or by modulus given the self-loops `stay`."""
    aim = min(request.tolerance, real(1e-9))
    ranking = _Ranking(count, aim, None if stay is None else real(float(stay.min())))
    if rates.bits != DOUBLE:
        return ranking.first(precise_modes(rates))
    if math.isinf(rates.rounding):
        raise Unresolved("The rates are outside the range of a double")
    if 5 * count >= rates.size:
        DENSE.check(rates.size, f"Without a small count, the spectrum of a class of {rates.size:,} states")
    with _progress.task("Finding the slowest eigenvalues") as advance:
        if 5 * count < rates.size and (products := _spare_products(rates, request)):
            with suppress(NotConverged, AccuracyError), solving_by("sweeps"):
                views = _views(rates, advance)
                modes = _direct(views, ranking, views.rough_level(stay is not None), products)
                if all(mode.radius <= request.tolerance * ranking.key(mode) / 2 for mode in modes):
                    return modes
        views = _views(rates, advance)
        if stay is None or views.skew:
            return _ranked(views, ranking)
        # P is reversible, so its eigenvalues are real, and none is below 2 * stay - 1.
        modes = _ranked(views, _Ranking(1, aim, None))
    return modes if modes[0].value.real <= 2 * stay.min() else _others(_cover(rates.links(), stay), 1, request, None)


def _cover(links: Links, stay: np.ndarray) -> Links:
    """Two copies of P, where each step also changes the copy. Its eigenvalues are those of P and of -P."""
    size, loops = links.size, np.flatnonzero(stay)
    sources, targets = np.r_[links.sources(), loops], np.r_[links.indices, loops]
    entries = (
        np.r_[sources, sources + size],
        np.r_[targets + size, targets],
        np.tile(np.r_[links.values, stay[loops]], 2),
    )
    return Links.from_entries(2 * size, *entries, np.zeros(2 * size), rounding=links.rounding)


def _ranked(views: Views, ranking: _Ranking) -> list[Mode]:
    if views.size > max(_SMALL, 5 * ranking.count):
        try:
            return _sparse(views, ranking)
        except NotConverged:
            if views.size > DENSE.value:
                raise AccuracyError(
                    f"The slowest eigenvalues of a class of {views.size:,} states lie too close together for "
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

    def settled(self, modes: list[Mode]) -> bool:
        return len(_within(self.first(modes), self.aim)) == self.count


def _within(modes: list[Mode], error: Real) -> list[Mode]:
    return [mode for mode in modes if mode.radius <= error * abs(mode.value)]


def _dense(views: Views, ranking: _Ranking) -> list[Mode]:
    whole = views.whole()
    known: list[Mode] = []
    for sigma in views.shifts():
        if ranking.settled(_merged(known, whole)):
            break
        known = _merged(known, _within(views.inverse(sigma, None)[0], _FAIR))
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
        known = _merged(known, _within(near, _FAIR))
    if len(best) < ranking.count:
        raise NotConverged
    level = ranking.key(best[-1])
    if views.farthest(sigma, level, ranking.stay) <= reach:
        return best
    if level > _FAINT * views.unit:
        with suppress(NotConverged):
            return ranking.first(_merged(modes, _direct(views, ranking, level, _PRODUCTS)))
    for more in _WIDER:
        if 5 * (ranking.count + more) >= views.size or ranking.stay == 0:
            break
        near, reach = views.inverse(sigma, ranking.count + more)
        best = ranking.first(_merged(known, near))
        if views.farthest(sigma, ranking.key(best[-1]), ranking.stay) <= reach:
            return best
    raise NotConverged


def _direct(views: Views, ranking: _Ranking, level: Real, products: int) -> list[Mode]:
    """The slowest in the direct view. `level` is about their rate."""
    discrete = ranking.stay is not None
    first, second = (views.surviving(ranking.count + 2, level, discrete, side, products) for side in (False, True))
    modes = ranking.first(views.compared(first[: len(second)], second))
    rivals = ranking.first(views.compared(second, second))
    if any(
        ranking.key(rival) < ranking.key(mode) - mode.radius or mode.radius > _FAINT * views.unit
        for mode, rival in zip(modes, rivals, strict=True)
    ):
        raise NotConverged  # the two takes found different eigenvalues
    return modes


def _views(rates: Rates, advance: Callable[[float], None]) -> Views:
    """Scaled by the leading left and right eigenvectors."""
    if (rates.exits != 0).any():
        return Views(rates, eigenpair(rates, "left").vector.logs(), eigenpair(rates, "right").vector.logs(), advance)
    visits, others = Vector.unit(rates.size, 0), np.arange(rates.size) > 0
    visits[others] = rates.restrict(others).factor().solve_left(rates.push(visits)[others])
    return Views(rates, visits.logs(), np.zeros(rates.size), advance)


def _merged(known: list[Mode], later: list[Mode]) -> list[Mode]:
    """All of both, where an eigenvalue that is in each is taken once, from the sharper."""
    merged, free = [], np.ones(len(later), dtype=bool)
    values, radii = np.array([complex(mode.value) for mode in later]), np.array([float(mode.radius) for mode in later])
    for mode in known:
        z, radius = complex(mode.value), float(mode.radius)
        with np.errstate(over="ignore", invalid="ignore"):  # doubles rule most of them out quickly
            far = np.abs(values - z) > 2 * (radii + radius) + 1e-15 * abs(z) + 1e-300
        apart = {i: abs(later[i].value - mode.value) for i in np.flatnonzero(free & ~far).tolist()}
        if twins := [i for i, distance in apart.items() if distance <= later[i].radius + mode.radius]:
            free[twin := min(twins, key=lambda i: apart[i] + later[i].radius)] = False
            mode = min(mode, later[twin], key=lambda each: each.radius)
        merged.append(mode)
    return merged + [mode for mode, kept in zip(later, free, strict=True) if kept]
