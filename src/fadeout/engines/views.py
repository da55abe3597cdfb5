"""Ways to see the eigenvalues of an irreducible chain, other than its leading one.

With the leading left and right eigenvectors u and v, the rates are scaled to R_ij h_i / h_j, where h = sqrt(u / v).
That keeps the eigenvalues and makes a reversible chain symmetric, so it removes the ill conditioning that comes from
drift alone. The scaled A is seen whole, or through exp(-t A), with an absolute error; or through
sigma (sigma + A)^-1, applied without subtraction, which gives the eigenvalues near sigma to a relative error.

Each view is taken again, transposed and with other rounding. The gap between the takes, with a wide margin, is the
error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._limits import PRECISE_WORK, require_memory
from .._precision import Real, real, roundoff, scalars, working
from .krylov import arnoldi_steps, largest
from .seam import Factor, Rates
from .vector import Vector

_MARGIN = 30  # on the gap between the two takes of a view
_STRIDE = 10**4  # from one sigma to the next
_SOLVES = 1_000  # the most that one run of ARPACK may take
_JUMPS = 40  # of the uniformised chain in one step of `surviving`, at most
_FADING = 5  # such a step shrinks the wanted eigenvalues by about exp(-5). With less, ARPACK misses some in a crowd


@dataclass(frozen=True)
class Mode:
    value: Real  # complex
    radius: Real


class Views:
    """`log_u` and `log_v` need not be accurate: any scaling is a similarity."""

    def __init__(self, rates: Rates, log_u: np.ndarray, log_v: np.ndarray, advance: Callable[[float], None]) -> None:
        from scipy.sparse import csr_array, diags_array

        self.rates, self.advance, self.size = rates, advance, rates.size
        self.log_w, powers = (log_u + log_v) / 2, (log_u - log_v) / math.log(4)
        self.h = Vector.of_parts(2 ** (powers % 1), powers // 1)
        links, totals = rates.links(), rates.totals().floats()
        self.unit = totals.max()  # `moves` and `matrix` are in this unit
        values = (self.h[links.sources()] / self.h[links.indices] * links.values).floats() / self.unit
        self.moves = csr_array((values, links.indices, links.indptr), shape=(self.size, self.size))
        self.matrix = diags_array(totals / self.unit) - self.moves
        self.noise = (16 + 2 * math.sqrt(self.size) + 4 * rates.rounding) * 2.0**-53

    def whole(self) -> list[Mode]:
        require_memory(48 * self.size**2, "The whole spectrum", "Give a small count")
        return self._in_units(_dense_takes(self.matrix.toarray(), self.noise))

    def rough_level(self, discrete: bool) -> Real:
        """A guess at the gap, from a few of Arnoldi's steps."""
        first = np.random.default_rng(0).standard_normal(self.size)
        values = np.linalg.eigvals(arnoldi_steps(self.matrix.__matmul__, first, np.empty((30, self.size)))[0])
        return real(np.sort(1 - np.abs(1 - values * self.unit) if discrete else values.real * self.unit)[:2][-1])

    def surviving(self, count: int, level: Real, discrete: bool, transposed: bool, products: int) -> np.ndarray:
        """One take of the `count` eigenvalues that outlast the rest. `level` is about their rate."""
        from scipy.sparse import diags_array
        from scipy.special import gammaln

        matrix = (self.matrix.T if transposed else self.matrix).tocsr()
        step = (diags_array(np.ones(self.size)) - matrix * (self.unit if discrete else 1)).tocsr()
        pace = -math.log1p(-min(abs(level), 0.999)) if discrete else abs(level) / self.unit
        jumps = float(_FADING / max(pace, _FADING / _JUMPS))
        if discrete:
            weights = np.r_[np.zeros(math.ceil(jumps)), 1]
        else:  # any polynomial has the same eigenvectors, so the tail that is left out can only blur the order
            k = np.arange(int(jumps + 7 * jumps**0.5 + 10))
            weights = np.exp(k * math.log(jumps) - jumps - gammaln(k + 1))

        def flow(x: np.ndarray) -> np.ndarray:
            self.advance(1)
            y = weights[0] * x
            for weight in weights[1:]:
                x = step @ x
                y += weight * x
            return y

        basis = largest(flow, self.size, count, products // len(weights), transposed)[1]
        values = np.linalg.eigvals(basis.T @ (matrix @ basis)).astype(complex)
        return values[np.argsort(-np.abs(1 - values * self.unit) if discrete else values.real, kind="stable")]

    def compared(self, first: np.ndarray, second: np.ndarray) -> list[Mode]:
        """The modes of two takes of `surviving`."""
        return self._in_units(_matched(first, second, 8 * self.noise, len(first)))

    def _in_units(self, pairs: list[tuple[Any, Any]]) -> list[Mode]:
        return _without_leading([Mode(scalars().mpc(z) * self.unit, real(gap) * self.unit) for z, gap in pairs])

    def shifts(self) -> Iterator[Real]:
        """Rising shifts. The first is the inverse of the longest mean time to the likeliest state, near the gap."""
        others = self.rates.restrict(np.arange(self.size) != self.log_w.argmax())
        times = others.factor().solve(Vector.full(others.size, 1))
        yield (sigma := 1 / times.item(times.argmax()))
        while sigma * _STRIDE**0.5 < self.unit:
            yield (sigma := min(sigma * _STRIDE, real(self.unit)))

    def inverse(self, sigma: Real, count: int | None) -> tuple[list[Mode], Real]:
        """The `count` eigenvalues nearest to -sigma, or all, and a distance from it within which none is missing."""
        factor = self.rates.factor(sigma)
        noise = self.noise + (float(factor.error) if math.isinf(factor.solves_per_factor) else 0)
        right, left = (partial(self._solve, factor, sigma, side) for side in (False, True))
        if count is None:
            pairs = _dense_takes(np.array([right(row) for row in np.eye(self.size)]), noise)
        else:
            require_memory(8 * self.size * (8 * count + 100), "The spectrum", "Give a smaller count")
            first, second = (largest(each, self.size, count, _SOLVES, i)[0] for i, each in enumerate((right, left)))
            pairs = _matched(first, second, noise, count)
        modes = [
            Mode(sigma * (1 / scalars().mpc(z) - 1), sigma * gap / (abs(z) * (abs(z) - gap)))
            for z, gap in pairs
            if abs(z) > 2 * gap
        ]
        return _without_leading(modes), sigma / (abs(pairs[-1][0]) + pairs[-1][1])

    def _solve(self, factor: Factor, sigma: Real, transposed: bool, x: np.ndarray) -> np.ndarray:
        self.advance(1)
        y, h = np.zeros(len(x)), self.h
        for sign in (1, -1):
            if (part := np.maximum(sign * x, 0)).any():
                given = Vector.of(part)
                found = factor.solve_left(given * h) / h if transposed else factor.solve(given / h) * h
                y += sign * (found * sigma).floats()
        return y

    def farthest(self, sigma: Real, level: Real, stay: Real | None) -> Real:
        """The greatest distance from -sigma of an eigenvalue z that is as slow as `level`.

        Im(z)^2 <= 2 `skew` Re(z), and no chain of n states turns faster than a ring: |Im z| <= Re(z) cot(pi / n).
        In discrete time `stay` is the least self-loop, and by Gershgorin 1 - |1 - z| >= stay Re(z).
        """
        if stay is not None:
            if not stay:
                return real("inf")
            level = level / stay
        turning = min(2 * abs(level) * self.skew * self.unit, (level * (self.size + 1) / math.pi) ** 2)
        return scalars().sqrt((sigma + level) ** 2 + turning)

    @cached_property
    def skew(self) -> float:
        """The greatest row sum of (K_ij^2 / S_ij) w_j / w_i, which is 0 for a reversible chain.

        S and K are the symmetric and skew parts of the scaled R, and w = sqrt(u v). The bound of `farthest` follows
        from Cauchy and Schwarz.
        """
        odd, even = (self.moves - self.moves.T).tocoo(), (self.moves + self.moves.T).tocsr()
        blur = self.noise * (1 + np.abs(self.h.logs()).max())  # the rounding of the scaling
        if not (odd.nnz and (np.abs(tilt := odd.data / even[odd.row, odd.col]) > blur).any()):
            return 0.0
        with np.errstate(over="ignore"):
            shares = tilt * odd.data / 2 * np.exp(self.log_w[odd.col] - self.log_w[odd.row])
        return float(np.bincount(odd.row, shares).max())


def _dense_takes(matrix: np.ndarray, noise: float) -> list[tuple[Any, Any]]:
    """The later takes have noise added, which a defective eigenvalue then shows.

    One take in forty scatters it just as the first did, so a matrix that is cheap to solve gets several.
    """
    scale = np.abs(matrix).sum(axis=1).max() ** 0.5 * np.abs(matrix).sum(axis=0).max() ** 0.5
    rng, first = np.random.default_rng(0), np.linalg.eigvals(matrix).astype(complex)
    first, errors = first[np.argsort(-np.abs(first), kind="stable")], np.zeros(len(first))
    for _ in range(4 if len(first) <= 200 else 2):
        second = np.linalg.eigvals(matrix.T + rng.standard_normal(matrix.shape) * scale * 2.0**-52)
        errors = np.maximum(errors, [error for _, error in _matched(first, second, noise * scale, len(first))])
    return list(zip(first, errors, strict=True))


def _matched(first: np.ndarray, second: np.ndarray, noise: Any, count: int) -> list[tuple[Any, Any]]:
    """The leading `count` of `first`, and a pair's other half, each with an error from its match in `second`."""
    free, pairs = np.ones(len(second), dtype=bool), []
    count += count < len(first) and first[count] == first[count - 1].conjugate() and len(second) > count
    for z in first[:count]:
        distances = np.where(free, np.abs(second - z), math.inf)
        free[nearest := distances.argmin()] = False
        pairs.append((z, _MARGIN * distances[nearest] + noise))
    return pairs


def _without_leading(modes: list[Mode]) -> list[Mode]:
    return sorted(modes, key=lambda mode: abs(mode.value))[1:]


def precise_modes(rates: Rates) -> list[Mode]:
    """The direct view in high precision, on two copies of A with noise added.

    Noise of size e scatters an m-fold defective eigenvalue by e^(1/m), alike in two copies if their noise is of
    like size. So the second copy's is far larger.
    """
    from flint import acb_mat, arb

    size, bits, context = rates.size, rates.bits, scalars(rates.bits)
    PRECISE_WORK.check(60 * size**3, "It")
    links, totals = rates.links(), rates.totals()
    noise = (4 + rates.rounding) * size * totals.item(totals.argmax()) * roundoff(bits)
    rng, takes = np.random.default_rng(0), []
    with working(bits):
        for power in (2, 18):
            jolt = arb(totals.data[totals.argmax()]) * arb(2) ** (power - bits)
            matrix = acb_mat(rng.standard_normal((size, size)).tolist()) * jolt
            for i, j, rate in zip(links.sources().tolist(), links.indices.tolist(), links.values, strict=True):
                matrix[i, j] -= arb(rate)
            for i, total in enumerate(totals.data):
                matrix[i, i] += arb(total)
            # At a defective eigenvalue QR gains a bit or so a step, and FLINT's own limit stops it early, unannounced.
            values = matrix.mid().eig(algorithm="approx", maxiter=100 * bits)
            takes.append(np.array([context.mpc(z.real.mid(), z.imag.mid()) for z in values], dtype=object))
    return _without_leading(_mirrored([Mode(z, gap) for z, gap in _matched(takes[0], takes[1], noise, size)]))


def _mirrored(modes: list[Mode]) -> list[Mode]:
    """With each complex pair made exactly conjugate, which complex arithmetic does not keep it."""
    above, rest = [mode for mode in modes if mode.value.imag > mode.radius], list(modes)
    for mode in above:
        image = mode.value.conjugate()
        i = min(range(len(rest)), key=lambda i: abs(rest[i].value - image))
        if rest[i].value.imag < 0:
            rest[i] = Mode(image, rest[i].radius + abs(rest[i].value - image))
    return rest
