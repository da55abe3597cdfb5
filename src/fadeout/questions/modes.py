"""The slowest eigenvalues of a communicating class that is not a birth-death chain. All are estimated.

With the leading left and right eigenvectors u and v, the rates are first scaled to R_ij h_i / h_j, where
h = sqrt(u / v). That keeps the eigenvalues and makes a reversible chain symmetric, so it removes the ill
conditioning that comes from drift alone. The scaled A is then seen in two ways:

- Directly, whole if it is small and by ARPACK if not. This ranks the eigenvalues rightly, with an absolute error.
- Through sigma (sigma + A)^-1, applied without subtraction, for rising sigma. This gives those of modulus near
  sigma with a relative error, however small they are.

Each view is taken twice, the second time transposed and with other rounding. The gap between the two, with a
wide margin, is the error. The second view alone will do if no slow eigenvalue can lie beyond its reach: with S
and K the symmetric and skew parts of the scaled R, w = sqrt(u v), and kappa the greatest row sum of
(K_ij^2 / S_ij) w_j / w_i, every eigenvalue z has Im(z)^2 <= 2 kappa Re(z).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import _progress
from .._errors import AccuracyError
from .._limits import PRECISE_WORK, Limit, require_memory
from .._precision import DOUBLE, Real, real, roundoff, scalars, working
from ..engines.krylov import NotConverged, largest
from ..engines.seam import Factor, Rates
from ..engines.vector import Vector
from ..results.complex import ComplexEstimate
from ..results.estimate import Estimate
from .classes import slowest
from .gate import Unresolved
from .perron import eigenpair, least_rate

DENSE = Limit("FADEOUT_MAX_DENSE_STATES", 3000, "states in a dense eigenvalue problem")

_SMALL = 400  # up to this size, the dense problem is the quicker
_MARGIN = 30  # on the gap between the two takes of a view
_STRIDE = 10**4  # from one sigma to the next
_SOLVES, _PRODUCTS = 3_000, 60_000  # the most that one run of ARPACK may take


@dataclass(frozen=True)
class _Mode:
    value: Real  # complex
    radius: Real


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


def _others(rates: Rates, count: int, tolerance: Real, stay: Real | None) -> list[_Mode]:
    """The `count` slowest after the leading one: by real part, or by modulus given the least self-loop `stay`."""
    key: Callable[[Real], Real] = (lambda z: z.real) if stay is None else _inside_circle

    def first(modes: list[_Mode]) -> list[_Mode]:
        return sorted(modes, key=lambda mode: (key(mode.value), mode.value.imag))[:count]

    def sharp(mode: _Mode) -> bool:
        return bool(mode.radius <= min(tolerance, 1e-9) * abs(mode.value))

    if rates.bits != DOUBLE:
        return first(_precise(rates))
    if math.isinf(rates.rounding):
        raise Unresolved("The rates are outside the range of a double")
    dense = rates.size <= max(_SMALL, 5 * count)
    if dense:
        DENSE.check(rates.size, f"Without a small count, the spectrum of a class of {rates.size:,} states")
    require_memory(8 * rates.size * (6 * rates.size if dense else 8 * count + 100), "The spectrum")
    with _progress.task("Finding the slowest eigenvalues") as advance:
        scaled, known = _Scaled(rates, dense, advance), []
        try:
            if dense:
                whole = scaled.direct(count, stay is not None)
                for near, _ in () if all(map(sharp, first(whole))) else scaled.inverses(count):
                    known = _merged(known, [mode for mode in near if sharp(mode)])
                    if all(map(sharp, first(_merged(known, whole)))):
                        break
                return first(_merged(known, whole))
            for near, reach in scaled.inverses(count):
                best = first(_merged(known, near))
                if len(best) == count and all(map(sharp, best)):
                    if scaled.farthest(key(best[-1].value), stay) <= reach:
                        return best
                    break
                known = _merged(known, [mode for mode in near if sharp(mode)])
        except NotConverged:
            if dense:
                raise
            best = known
        try:
            return first(_merged(best, scaled.direct(count, stay is not None)))
        except NotConverged:
            if rates.size <= DENSE.value:
                scaled.dense = True
                return first(_merged(best, scaled.direct(count, stay is not None)))
            raise AccuracyError(
                f"The slowest eigenvalues of a class of {rates.size:,} states lie too close together for Arnoldi's "
                f"method, and the class is too large to solve whole. {DENSE.remedy} For a model that ends, "
                "decay_rate gives the first."
            ) from None


class _Scaled:
    """The chain scaled by h, and its two views. They leave out the leading eigenvalue."""

    def __init__(self, rates: Rates, dense: bool, advance: Callable[[float], None]) -> None:
        from scipy.sparse import csr_array, diags_array

        self.rates, self.dense, self.advance, size = rates, dense, advance, rates.size
        if (rates.exits != 0).any():
            u, v = (eigenpair(rates, side).vector.logs() for side in ("left", "right"))
        else:
            visits, others = Vector.unit(size, 0), np.arange(size) > 0
            visits[others] = rates.restrict(others).factor().solve_left(rates.push(visits)[others])
            u, v = visits.logs(), np.zeros(size)
        self.log_w, powers = (u + v) / 2, (u - v) / math.log(4)
        self.h = Vector.of_parts(2 ** (powers % 1), powers // 1)
        links, totals = rates.links(), rates.totals().floats()
        self.unit = 2.0 ** math.frexp(totals.max())[1]  # `moves` and `matrix` are in this unit
        values = (self.h[links.sources()] / self.h[links.indices] * links.values).floats() / self.unit
        self.moves = csr_array((values, links.indices, links.indptr), shape=(size, size))
        self.matrix = diags_array(totals / self.unit) - self.moves
        self.noise = (16 + 2 * math.sqrt(size) + 4 * rates.rounding) * 2.0**-53

    def direct(self, count: int, discrete: bool) -> list[_Mode]:
        # P in discrete time; else a matrix whose greatest real parts are those wanted, and are above 0.
        top, size = 1 / self.unit if discrete else 2.0, self.rates.size
        if self.dense:
            pairs = _dense_twice(self.matrix.toarray(), self.noise)
        else:
            left, right = (
                top
                - largest(
                    partial(self._step, side, top), size, count + 2, "LM" if discrete else "LR", _PRODUCTS, i
                )
                for i, side in enumerate((self.matrix.tocsr(), self.matrix.T.tocsr()))
            )
            pairs = _matched(left, right, 8 * self.noise, count + 1)
        return _without_leading(
            [_Mode(scalars().mpc(z) * self.unit, real(gap) * self.unit) for z, gap in pairs]
        )

    def _step(self, matrix: Any, top: float, x: np.ndarray) -> np.ndarray:
        self.advance(1)
        return top * x - matrix @ x

    def inverses(self, count: int) -> Iterator[tuple[list[_Mode], Real]]:
        """For rising sigma, the eigenvalues nearest to -sigma, and a modulus within which none is missing."""
        size = self.rates.size
        # Without its likeliest state the chain decays no faster than the second mode, if it is reversible.
        sigma = real(slowest(self.rates.restrict(np.arange(size) != self.log_w.argmax())).rate.value)
        while True:
            factor = self.rates.factor(sigma)
            noise = self.noise + (float(factor.error) if math.isinf(factor.solves_per_factor) else 0)
            if self.dense:
                matrix = np.array([self._solve(factor, sigma, False, row) for row in np.eye(size)])
                pairs = _dense_twice(matrix, noise)
            else:
                left, right = (
                    largest(partial(self._solve, factor, sigma, side), size, count + 4, "LM", _SOLVES, side)
                    for side in (False, True)
                )
                pairs = _matched(left, right, noise, count + 4)
            modes = [
                _Mode(sigma * (1 / scalars().mpc(z) - 1), sigma * gap / (abs(z) * (abs(z) - gap)))
                for z, gap in pairs
                if abs(z) > 2 * gap
            ]
            yield _without_leading(modes), sigma * (1 / max(abs(pairs[-1][0]), 2 * pairs[-1][1]) - 1)
            if sigma * _STRIDE**0.5 > self.unit:
                return
            # An eigenvalue that was lost in the noise is far above sigma.
            sigma = min(sigma * _STRIDE, real(self.unit))

    def _solve(self, factor: Factor, sigma: Real, transposed: bool, x: np.ndarray) -> np.ndarray:
        self.advance(1)
        y = np.zeros(len(x))
        for sign in (1, -1):
            if (part := np.maximum(sign * x, 0)).any():
                given = Vector.of(part)
                found = (
                    factor.solve_left(given * self.h) / self.h
                    if transposed
                    else factor.solve(given / self.h) * self.h
                )
                y += sign * (found * sigma).floats()
        return y

    def farthest(self, key: Real, stay: Real | None) -> Real:
        """The greatest modulus that an eigenvalue can have and be as slow as `key`."""
        if stay is not None:  # by Gershgorin, the eigenvalues of P are within 1 - stay of `stay`
            if not stay:
                return real("inf")
            key = key / stay
        skew, even = (self.moves - self.moves.T).tocoo(), (self.moves + self.moves.T).tocsr()
        kappa = 0.0
        if skew.nnz:
            with np.errstate(over="ignore", invalid="ignore"):
                lean = np.exp(self.log_w[skew.col] - self.log_w[skew.row])
                shares = skew.data / even[skew.row, skew.col] * skew.data / 2 * lean
            kappa = float(np.bincount(skew.row, shares).max())
        return scalars().sqrt(key * (key + 2 * real(kappa) * self.unit))


def _dense_twice(matrix: np.ndarray, noise: float) -> list[tuple[Any, Any]]:
    """The second take has noise added, which a defective eigenvalue then shows."""
    scale = np.abs(matrix).sum(axis=1).max() ** 0.5 * np.abs(matrix).sum(axis=0).max() ** 0.5
    jolt = np.random.default_rng(0).standard_normal(matrix.shape) * scale * 2.0**-52
    first, second = (np.linalg.eigvals(each).astype(complex) for each in (matrix, matrix.T + jolt))
    return _matched(first[np.argsort(-np.abs(first), kind="stable")], second, noise * scale, len(first))


def _matched(first: np.ndarray, second: np.ndarray, noise: Any, count: int) -> list[tuple[Any, Any]]:
    """The leading `count` of `first`, and a pair's other half, each with an error from its match in `second`."""
    free, pairs = np.ones(len(second), dtype=bool), []
    count += count < len(first) and first[count] == first[count - 1].conjugate() and len(second) > count
    for z in first[:count]:
        distances = np.where(free, np.abs(second - z), math.inf)
        free[nearest := distances.argmin()] = False
        pairs.append((z, _MARGIN * distances[nearest] + noise))
    return pairs


def _without_leading(modes: list[_Mode]) -> list[_Mode]:
    return sorted(modes, key=lambda mode: abs(mode.value))[1:]


def _merged(known: list[_Mode], later: list[_Mode]) -> list[_Mode]:
    """All of both, where an eigenvalue that is in each is taken once, from the sharper."""
    merged, rest = [], list(later)
    for mode in known:
        twins = [
            i for i, other in enumerate(rest) if abs(other.value - mode.value) <= other.radius + mode.radius
        ]
        if twins:
            twin = rest.pop(min(twins, key=lambda i: abs(rest[i].value - mode.value) + rest[i].radius))
            mode = min(mode, twin, key=lambda each: each.radius)
        merged.append(mode)
    return merged + rest


def _precise(rates: Rates) -> list[_Mode]:
    """The direct view in high precision, on two copies of A with different noise."""
    from flint import acb_mat, arb

    size, bits, context = rates.size, rates.bits, scalars(rates.bits)
    PRECISE_WORK.check(60 * size**3, "It")
    links, totals = rates.links(), rates.totals()
    noise = (4 + rates.rounding) * size * totals.item(totals.argmax()) * roundoff(bits)
    rng, takes = np.random.default_rng(0), []
    with working(bits):
        jolt = arb(totals.data[totals.argmax()]) * arb(2) ** (2 - bits)
        for _ in range(2):
            matrix = acb_mat(rng.standard_normal((size, size)).tolist()) * jolt
            for i, j, rate in zip(
                links.sources().tolist(), links.indices.tolist(), links.values, strict=True
            ):
                matrix[i, j] -= arb(rate)
            for i, total in enumerate(totals.data):
                matrix[i, i] += arb(total)
            values = matrix.mid().eig(algorithm="approx")
            takes.append(np.array([context.mpc(z.real.mid(), z.imag.mid()) for z in values], dtype=object))
    modes = [_Mode(z, gap) for z, gap in _matched(takes[0], takes[1], noise, size)]
    return _without_leading(
        [
            _Mode(m.value.real + 0j, m.radius + abs(m.value.imag)) if abs(m.value.imag) <= m.radius else m
            for m in modes
        ]
    )
