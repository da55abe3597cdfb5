"""Ways to see the eigenvalues of an irreducible chain, other than its leading one.

With the leading left and right eigenvectors u and v, the rates are scaled to R_ij h_i / h_j, where h = sqrt(u / v).
That keeps the eigenvalues and makes a reversible chain symmetric, so it removes the ill conditioning that comes from
drift alone. The scaled A is seen whole, or through exp(-t A), with an absolute error; or through
sigma (sigma + A)^-1, applied without subtraction, which gives the eigenvalues near sigma to a relative error.

Each view is taken twice, the second time transposed and with other rounding. The gap between the two, with a wide
margin, is the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._limits import PRECISE_WORK, require_memory
from .._precision import Real, real, roundoff, scalars, working
from .krylov import largest
from .seam import Factor, Rates
from .vector import Vector

_MARGIN = 30  # on the gap between the two takes of a view
_STRIDE = 10**4  # from one sigma to the next
_SOLVES, _PRODUCTS = 1_000, 200_000  # the most that one run of ARPACK may take
_JUMPS = 40  # of the uniformised chain in one step of `surviving`, at most


@dataclass(frozen=True)
class Mode:
    value: Real  # complex
    radius: Real


class Views:
    """`log_u` and `log_v` need not be accurate: any scaling is a similarity."""

    def __init__(self, rates: Rates, log_u: np.ndarray, log_v: np.ndarray, advance: Callable[[float], None]) -> None:
        from scipy.sparse import csr_array

        self.rates, self.advance, self.size = rates, advance, rates.size
        self.log_w, powers = (log_u + log_v) / 2, (log_u - log_v) / math.log(4)
        self.h = Vector.of_parts(2 ** (powers % 1), powers // 1)
        links, totals = rates.links(), rates.totals().floats()
        self.unit = totals.max()  # `moves` and `totals` are in this unit
        values = (self.h[links.sources()] / self.h[links.indices] * links.values).floats() / self.unit
        self.moves = csr_array((values, links.indices, links.indptr), shape=(self.size, self.size))
        self.totals = totals / self.unit
        self.noise = (16 + 2 * math.sqrt(self.size) + 4 * rates.rounding) * 2.0**-53

    def whole(self) -> list[Mode]:
        require_memory(48 * self.size**2, "The whole spectrum", "Give a small count")
        return self._in_units(_dense_twice(np.diag(self.totals) - self.moves.toarray(), self.noise))

    def surviving(self, count: int, level: Real, discrete: bool, transposed: bool) -> np.ndarray:
        """One take of the `count` eigenvalues that outlast the rest. `level` is about their rate."""
        from scipy.sparse import diags_array
        from scipy.special import gammaln

        matrix = diags_array(self.totals) - self.moves
        matrix = (matrix.T if transposed else matrix).tocsr()
        step = (diags_array(np.ones(self.size)) - matrix * (self.unit if discrete else 1)).tocsr()
        jumps = float(min(_JUMPS, (1 if discrete else self.unit) / abs(level)))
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

        basis = largest(flow, self.size, count, _PRODUCTS // len(weights), transposed)[1]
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
            pairs = _dense_twice(np.array([right(row) for row in np.eye(self.size)]), noise)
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

        With S and K the symmetric and skew parts of the scaled R, w = sqrt(u v), and kappa the greatest row sum of
        (K_ij^2 / S_ij) w_j / w_i, Cauchy and Schwarz give Im(z)^2 <= 2 kappa Re(z). In discrete time `stay` is the
        least self-loop, and by Gershgorin 1 - |1 - z| >= stay Re(z).
        """
        if stay is not None:
            if not stay:
                return real("inf")
            level = level / stay
        skew, even, kappa = (self.moves - self.moves.T).tocoo(), (self.moves + self.moves.T).tocsr(), 0.0
        # A skew within the rounding of the scaling is that of a reversible chain.
        blur = self.noise * (1 + np.abs(self.h.logs()).max())
        if skew.nnz and (np.abs(tilt := skew.data / even[skew.row, skew.col]) > blur).any():
            with np.errstate(over="ignore"):
                shares = tilt * skew.data / 2 * np.exp(self.log_w[skew.col] - self.log_w[skew.row])
            kappa = float(np.bincount(skew.row, shares).max())
        return scalars().sqrt((sigma + level) ** 2 + 2 * abs(level) * kappa * self.unit)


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


def _without_leading(modes: list[Mode]) -> list[Mode]:
    return sorted(modes, key=lambda mode: abs(mode.value))[1:]


def precise_modes(rates: Rates) -> list[Mode]:
    """The direct view in high precision, on two copies of A with different noise.

    It is empty if a complex pair cannot be told from two real eigenvalues.
    """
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
            for i, j, rate in zip(links.sources().tolist(), links.indices.tolist(), links.values, strict=True):
                matrix[i, j] -= arb(rate)
            for i, total in enumerate(totals.data):
                matrix[i, i] += arb(total)
            values = matrix.mid().eig(algorithm="approx")
            takes.append(np.array([context.mpc(z.real.mid(), z.imag.mid()) for z in values], dtype=object))
    modes = []
    for z, gap in _matched(takes[0], takes[1], noise, size):  # the noise has broken the pairs' symmetry
        if abs(z.imag) <= noise / 4:
            modes.append(Mode(context.mpc(z.real), gap + abs(z.imag)))
        elif z.imag > 0:
            modes += [Mode(z, gap), Mode(z.conjugate(), gap)]
    return _without_leading(modes) if len(modes) == size else []
