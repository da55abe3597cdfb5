"""Rational steps: the law at a fixed time from the laws at random ones, at a cost that ignores stiffness.

One solve, x sigma (sigma + A)^-1, moves a law on by an exponential time of rate sigma, without subtraction. After k
of them it is the law at an Erlang time, whose j-th moment is k (k + 1) ... (k + j - 1) / sigma^j. So if the law is
near a polynomial in time, it is near one in k, and the law at time t follows from the values at a few k about
sigma t: interpolate, and put (sigma t)^j for each rising power of k. In discrete time put sigma^j t (t - 1) ...
(t - j + 1). The nodes lie about sqrt(k) apart, which keeps the weights small, and lower orders give the error.

A mode of rate r is off by about exp(-r t) (r t / (2 sqrt(sigma t)))^24, so fast and slow modes alike are right. The
exception is a mode that turns far faster than it decays: the random times blur it away unseen. `ringing` finds those.

The ratios of one law to the last never spread from solve to solve. So once they agree to rounding, the rest of the
sequence is geometric, and needs no more solves. At a late time that comes after a few.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ... import _progress
from ..._precision import Real, real, roundoff, scalars
from ..seam import Factor, Rates
from ..vector import Vector

SIDE = 12  # nodes on either side of the middle one
_PROBES = 24  # Arnoldi steps in the search for ringing
_FAINT = 2.0**-200  # a share of the mass that cannot matter while the mass falls by less than its square root
_EXACT = 400  # bits in which the weights lose nothing to cancellation


def stride(middle: int) -> int:
    return round(1.1 * math.sqrt(middle))


class Erlang:
    """The laws at Erlang times, where `time` takes `middle` solves. It serves the times near that one.

    `observe(x, stayed)` makes what is kept of a law x and of the mean time spent in each state until then. With
    `forget`, what later times do not need is dropped. Where that is a few sums, `unit` is the least mass that could
    change one of them by 1; otherwise it is 0.
    """

    def __init__(
        self,
        rates: Rates,
        start: Vector,
        time: Real,
        middle: int,
        observe: Callable[[Vector, Vector], Vector],
        forget: bool,
        unit: Real = 0,
    ) -> None:
        self.sigma, self.middle, self.stride = real(middle) / time, middle, stride(middle)
        self.factor: Factor = rates.factor(self.sigma)
        self.exits, self.observe, self.forget = rates.exits, observe, forget
        self.x, self.mass, self.stayed = start, start.sum(), Vector.full(len(start), 0)
        self.count, self.drift, self.unit = 0, real(0), unit
        self.steady: tuple[Real, Real] | None = None  # the logarithm of each solve's ratio, and its error
        self.doubt = real(0)
        self.kept: dict[int, Vector] = {}

    def _centre(self, time: Real) -> int:
        return int(self.sigma * time / self.stride + 0.5)

    def missing(self, time: Real) -> float:
        """How many more solves `time` takes; infinite if it is not served."""
        if not 0.85 <= self.sigma * time / self.middle <= 1.5:
            return math.inf
        centre = self._centre(time)
        if centre - SIDE <= self.count and centre - SIDE not in self.kept:
            return math.inf
        return 0 if self.steady else max(centre + SIDE - self.count, 0) * self.stride

    def turns_steady(self, strides: int) -> bool:
        """Whether the sequence is geometric within so many strides."""
        while self.count < strides and not self.steady:
            self._step(lambda _: None)
        return self.steady is not None

    def at(self, time: Real, discrete: bool) -> tuple[Vector, Real, Vector]:
        """What is observed at `time`, its relative error, and a further absolute error for each entry."""
        centre = self._centre(time)
        with _progress.task("Taking rational steps", self.missing(time)) as advance:
            while self.count < centre + SIDE:
                self._step(advance)
        rows = [self.kept[centre + offset] for offset in _OFFSETS]
        weights = _weights(self.sigma, time, centre * self.stride, self.stride, discrete)
        scale = Vector.full(len(rows[0]), 0)
        for row, weight in zip(rows, np.abs(weights).max(axis=0), strict=True):
            scale = scale + row * float(weight)
        orders = np.zeros((len(weights), len(scale)))
        for row, column in zip(rows, weights.T, strict=True):
            orders += column[:, None] * (row / scale).floats()
        noise = 4 * math.sqrt(self.count * self.stride) * float(roundoff()) + float(self.factor.error) / 4
        slack = np.abs(orders[1:] - orders[0]).sum(axis=0) + noise
        # An entry that came out below zero is lost in its error, and is known only to lie between 0 and that.
        slack -= np.minimum(orders[0], 0)
        error = self.factor.error * math.sqrt(self.middle) + 4 * (self.drift + self.doubt)
        return scale * np.maximum(orders[0], 0), error, scale * slack

    def _step(self, advance: Callable[[float], None]) -> None:
        if self.steady:
            context, (growth, error) = scalars(), self.steady
            total = context.expm1(self.stride * growth) / -context.expm1(-growth) if growth else self.stride
            self.stayed = self.stayed + self.x * (total / self.sigma)
            self.x, self.doubt = self.x * context.exp(self.stride * growth), self.doubt + self.stride * error
        else:
            for _ in range(self.stride):
                before, y = self.x, self.factor.solve_left(self.x)
                self.x, self.stayed = y * self.sigma, self.stayed + y
                advance(1)
        self.count += 1
        self.drift = max(self.drift, abs((self.x.sum() + self.stayed.dot(self.exits)) / self.mass - 1))
        self.kept[self.count] = self.observe(self.x, self.stayed)
        if self.forget:
            self.kept.pop(self.count - 2 * SIDE - 1, None)
        if not self.steady:
            self._look_for_steady(before, self.kept[self.count])

    def _look_for_steady(self, before: Vector, seen: Vector) -> None:
        x, context = self.x, scalars()
        if not (mass := x.sum()):
            return
        growth = -context.log1p(x.dot(self.exits) / mass / self.sigma)
        felt = x.support()
        if self.unit and 4 * self.middle * growth > math.log(_FAINT):
            felt = ~x.at_most(_FAINT * self.unit * min(mass, *(seen.item(k) for k in range(len(seen)))))
        if not before[felt].support().all():
            return
        ratios = x[felt].ratio_range(before[felt])
        error = max(abs(ratio / context.exp(growth) - 1) for ratio in ratios) + roundoff()
        if error <= min(self.factor.error, 128 * roundoff()):
            self.steady = growth, error

    def ringing(self, start: Vector) -> float:
        """The most radians that any mode turns within the middle time while it is still felt, as Arnoldi's method
        sees them. The solves bring out the slowest modes first, and a cycle's first harmonic is its slowest."""
        basis = np.zeros((min(_PROBES, len(start)) + 1, len(start)))
        hessenberg = np.zeros((len(basis), len(basis) - 1))
        basis[0] = (start / start.item(start.argmax())).floats()
        basis[0] /= np.linalg.norm(basis[0])
        for size in range(1, len(basis)):
            parts = (Vector.of(np.maximum(sign * basis[size - 1], 0)) for sign in (1, -1))
            above, below = ((self.factor.sketch_left(part) * self.sigma).floats() for part in parts)
            y = above - below
            for _ in range(2):
                hessenberg[:size, size - 1] += (overlap := basis[:size] @ y)
                y -= overlap @ basis[:size]
            hessenberg[size, size - 1] = norm = np.linalg.norm(y)
            if not norm > 1e-14 * np.linalg.norm(above + below):
                break
            basis[size] = y / norm
        values, vectors = np.linalg.eig(hessenberg[:size, :size])
        residuals = norm * np.abs(vectors[-1])
        found = (np.abs(values) > 1e-12) & (residuals < 1e-3 * np.abs(values))
        rates = (1 / values[found] - 1) * self.middle
        doubts = residuals[found] / np.abs(values[found]) ** 2 * self.middle
        return float(np.abs(rates.imag)[rates.real - doubts < 50].max(initial=0))


_OFFSETS = [0, *(sign * offset for offset in range(1, SIDE + 1) for sign in (1, -1))]


@cache
def _differences() -> np.ndarray:
    """Row j takes the divided difference on the first j + 1 of the offsets."""
    table = np.zeros((len(_OFFSETS), len(_OFFSETS)))
    for j in range(len(_OFFSETS)):
        for i, node in enumerate(_OFFSETS[: j + 1]):
            table[j, i] = 1 / math.prod(node - other for other in _OFFSETS[: j + 1] if other != node)
    return table


def _weights(sigma: Real, time: Real, centre: int, stride: int, discrete: bool) -> np.ndarray:
    """The nodes' weights at the full order and the next two below it, from Newton's form."""
    context = scalars(_EXACT)
    sigma, time, moments = context.mpf(sigma), context.mpf(time), [context.one]
    for j in range(len(_OFFSETS) - 1):
        moments.append(moments[-1] * sigma * (time - j * discrete))
    products = []
    for power, offset in enumerate(_OFFSETS):
        products.append(float(moments[0] / stride**power))
        node = centre + offset * stride
        moments = [moments[j + 1] - (j + node) * moments[j] for j in range(len(moments) - 1)]
    return np.cumsum(np.array(products)[:, None] * _differences(), axis=0)[[-1, -3, -5]]
