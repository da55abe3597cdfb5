"""The decay rate and its eigenvectors on one communicating class, by inverse iteration.

Let lambda be the least eigenvalue of A, sigma < lambda a shift, and M = (A - sigma)^-1, which is positive.

The rate. For x >= 0 and y = x M, the least and greatest x_i / y_i enclose lambda - sigma (Collatz and Wielandt).
A factorisation succeeds only when its shift is below lambda, which narrows the bracket too. Where eigenvalues
cluster, the shift is moved up the bracket until the iteration is quick. On a long birth-death chain the slowest mode
often lives in a short stretch, whose own rate is an upper bound and gives that shift at once.

The vector. The iteration starts from one state r, the anchor, so that its first iterate g is row r of M. Let

    theta = 1 - min_j (g_j / y_j) / (g_r / y_r),

and let kappa bound the relative spread of x_i / y_i about lambda - sigma. Take r out of the chain; the rest of y and
of the eigenvector then solve the same system, and theta is the norm of its inverse in the scaling by y. So, with
both equal at r, they differ nowhere by more than theta kappa / (1 - theta (1 + kappa)), relatively. A second slow
mode cannot hide from this bound: it puts theta at 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from .. import _progress
from .._precision import Real, compound, real, roundoff
from ..engines.bands import Bands
from ..engines.seam import Factor, Rates, Singular
from ..engines.vector import Vector
from ..results.estimate import Estimate

Side: TypeAlias = Literal["left", "right"]

_MOST_STEPS = 2000  # with an engine that cannot shift
_STRETCH = 256  # states on either side of the anchor in the first stretch tried, and at most an eighth of them all
_CLEARANCE = 256  # a vector's shift stays this many drifts below the rate


@dataclass(frozen=True)
class Eigenpair:
    """`vector` adds up to 1, and `error` bounds the relative error of each entry."""

    rate: Estimate
    vector: Vector
    error: Real
    anchor: int


def least_rate(rates: Rates) -> Estimate:
    """The decay rate of an irreducible chain that has an exit."""
    with _progress.task("Finding the decay rate") as advance:
        search = _Search(rates, "right", advance)
        if (guess := search.factor.leading_left()) is not None:
            search.side = "left"
        else:  # a long-lived chain's right eigenvector is nearly flat, so this usually ends at once
            guess = Vector.full(rates.size, 1, rates.bits)
        if not search.iterate(guess, search.patience) and search.can_shift:
            search.run(for_vector=False)
        return search.rate()


def eigenpair(rates: Rates, side: Side = "left") -> Eigenpair:
    """The same with an eigenvector. Its error is infinite where this precision cannot separate it."""
    with _progress.task("Finding the quasi-stationary law") as advance:
        search = _Search(rates, side, advance)
        search.run(for_vector=True)
    y = search.last
    error = compound(search.vector_error, search.vector_error, y.sum_error, 2 * roundoff(rates.bits))
    return Eigenpair(search.rate(), y / y.sum(), error, search.anchor)


class _Search:
    """The bracket `low`..`high` on the rate, the factor at the best shift yet, and the latest iterate."""

    last: Vector
    aim: Real
    anchor: int
    anchor_is_best = False

    def __init__(self, rates: Rates, side: Side, advance: Callable[[float], None]) -> None:
        self.rates, self.side, self.advance = rates, side, advance
        self.factor: Factor = rates.factor()
        self.error: Real = -math.inf
        self.note_error()
        self.shift = self.low = real(0, rates.bits)
        self.high = self.failed = self.vector_error = self.overshoot = real("inf", rates.bits)
        self.can_shift = math.isfinite(self.factor.solves_per_factor)
        self.patience = 6 + int(3 * self.factor.solves_per_factor) if self.can_shift else _MOST_STEPS

    def rate(self) -> Estimate:
        low, high = sorted((self.low, self.high))  # at rounding level they may cross
        slack = compound(self.error, self.error) if self.shift else compound(self.error, roundoff(self.rates.bits))
        method = f"inverse iteration on {self.factor.method}"
        ends = max(low * (1 - slack), 0), high * (1 + slack)
        return Estimate((low + high) / 2, *ends, method=method, guarantee=self.factor.guarantee)

    def run(self, for_vector: bool) -> None:
        size, bits = self.rates.size, self.rates.bits
        guess = self.factor.leading_left() if self.side == "left" else None
        self.anchor = (guess or self.factor.sketch_left(Vector.full(size, 1, bits))).argmax()
        row = self.solve(Vector.unit(size, self.anchor, bits))
        if not self.can_shift:
            self.iterate(guess or row, self.patience, row)
            return
        if for_vector and guess and self.iterate(guess, 2, row):
            return
        if self.shift_from_stretch(row, for_vector):
            row = self.solve(Vector.unit(size, self.anchor, bits))
        for round_ in range(4 * bits):
            if self.iterate(row, self.patience, row if for_vector else None):
                return
            moved = self.move_shift(for_vector)
            if not for_vector and self.width() <= self.aim:
                return
            before = self.anchor
            row = self.best_row(not moved or round_ % 3 == 2 or (for_vector and self.width() < 1e-6))
            if not moved and self.anchor == before:  # nothing is left to change
                self.iterate(row, 4 * self.patience, row if for_vector else None, persist=True)
                return

    def shift_from_stretch(self, row: Vector, for_vector: bool) -> bool:
        """Shift to the rate of a stretch about the anchor, if a longer one has the same. Says whether it did."""
        rates, size, anchor = self.rates, self.rates.size, self.anchor
        if not isinstance(rates, Bands) or size < 128 * _STRETCH:
            return False
        if (row[anchor : anchor + 1] * rates.up[min(anchor, size - 2) :][:1]).item(0) > size:
            return False  # it returns to the anchor so often that it is long-lived, and needs no shift
        reach, before = _STRETCH, None
        while 8 * reach <= size:
            first, kept = max(anchor - reach, 0), np.zeros(size, dtype=bool)
            kept[first : anchor + reach] = True
            stretch = rates.restrict(kept)
            rate = least_rate(stretch)
            if before is not None and before.lower <= rate.upper * (1 + self.error):
                break
            reach, before, shorter = 3 * reach, rate, (first, stretch)
        else:
            return False
        self.high = min(self.high, real(rate.upper, rates.bits))
        trial = real(rate.lower, rates.bits) - (_CLEARANCE if for_vector else 4) * self.drift()
        try:
            self.factor = rates.refactor(self.factor, -trial)
        except Singular:
            return False
        self.shift, self.low = trial, max(self.low, trial)
        self.note_error()
        if for_vector:
            self.anchor, self.anchor_is_best = shorter[0] + eigenpair(shorter[1], self.side).anchor, True
        return True

    def solve(self, x: Vector) -> Vector:
        y = self.factor.solve_left(x) if self.side == "left" else self.factor.solve(x)
        self.note_error()
        self.advance(1)
        return y

    def width(self) -> Real:
        return 1 - self.low / self.high

    def note_error(self) -> None:
        """Keep the worst error of any solve so far, and the width of bracket that is worth aiming for."""
        if (error := self.factor.error) is not self.error and error >= self.error:
            self.error, self.aim = error, max(error / 64, 8 * roundoff(self.rates.bits))

    def iterate(self, x: Vector, patience: int, row: Vector | None = None, persist: bool = False) -> bool:
        """Iterate from x while that is quicker than shifting, and say whether it converged.

        Given the anchor's `row`, the vector must converge too.
        """
        spread = upper = real("inf")
        for step in range(1, patience + 1):
            self.last = y = self.solve(x)
            least, greatest = x.ratio_range(y)
            self.low, self.high = max(self.low, self.shift + least), min(self.high, self.shift + greatest)
            # If the upper bound falls like 1 / step, it has about step times its last fall to go.
            self.overshoot, upper = 1.5 * (step + 1) * (upper - greatest), greatest
            before, spread = spread, 1 - least / greatest
            stalled = spread <= 4 * self.error and 2 * spread >= before
            done = stalled or self.width() <= self.aim
            if row is not None:
                done &= self.bound_vector(row, x, least, spread, stalled)
            if done:
                return True
            if stalled:
                return False
            if step > 1 and self.can_shift and not persist:
                contraction = spread / before
                if spread * contraction ** (patience - step) > self.aim and (step > 2 or spread < 0.5):
                    return False
            x = y
        return False

    def drift(self) -> Real:
        """How far rounding can move the shift in any row: `error` times the rate, or less where no state is fast."""
        if not self.shift:
            return self.error * self.high
        return min(self.error * self.high, 2 * self.factor.backward_error * self.fastest)

    @cached_property
    def fastest(self) -> Real:
        totals = self.rates.totals()
        return totals.item(totals.argmax())

    def bound_vector(self, row: Vector, x: Vector, least: Real, spread: Real, stalled: bool) -> bool:
        """Set `vector_error` for the solve of x, and say whether more work could gain little."""
        y = self.last
        overlap = least if x is row else row.ratio_range(y)[0]
        theta = 1 - overlap * y.item(self.anchor) / row.item(self.anchor) * (1 - 5 * self.error)
        noise = 3 * (self.error + self.drift() / least) if least else real("inf")
        kappa = compound(spread, noise)
        if not theta * (1 + kappa) < 1:
            self.vector_error = real("inf")
            return False
        gain = theta / (1 - theta * (1 + kappa))
        self.vector_error = compound(gain * kappa, 2 * self.error)
        converged = stalled or spread <= noise / 64 or gain * spread <= self.aim
        tight = gain * kappa <= max(4 * self.error, 1e5 * roundoff(self.rates.bits))
        return bool(converged and (tight or not self.can_shift or (self.anchor_is_best and gain <= 1)))

    def move_shift(self, for_vector: bool) -> bool:
        """Factor again, nearer the rate. Says whether there was room to."""
        clearance = _CLEARANCE * self.drift() if for_vector else 0
        guess, retrying = self.high - self.overshoot, False
        while True:
            settled = self.width() <= self.aim
            if settled and not for_vector:
                return False
            low, high = self.low, min(self.high, self.failed) if self.failed > self.low else self.high
            # A bracket far narrower than its distance from the shift needs no risk. The rate may be its lower end.
            safe = settled or 16 * (high - low) < low - self.shift
            trial = low - clearance if safe else min(max(guess, (low + high) / 2), high - (high - low) / 1024)
            # At rounding level a shift can fail below the bracket. Each further trial must then be lower still.
            backing = safe or (retrying and self.failed <= low)
            trial = min(trial, high - clearance, (self.shift + 3 * self.failed) / 4 if backing else high)
            if trial - self.shift <= max((high - self.shift) / 4, min(self.aim * high, self.drift()) / 8):
                return False
            try:
                factor = self.rates.refactor(self.factor, -trial)
            except Singular:
                self.failed, guess, retrying = trial, low, True
                if self.factor.guarantee == "proved":
                    self.high = trial
            else:
                self.factor, self.shift, self.low = factor, trial, max(self.low, trial)
                self.note_error()
                return True

    def best_row(self, thorough: bool) -> Vector:
        """The anchor's row of M, after moving the anchor to a rival whose diagonal entry is much larger.

        That entry grows with the product of the two eigenvectors, which marks where the slowest mode lives.
        """
        size, bits = self.rates.size, self.rates.bits
        row = self.solve(Vector.unit(size, self.anchor, bits))
        self.anchor_is_best = thorough and self.width() < 1e-6
        if not thorough:
            return row
        ones = Vector.full(size, 1, bits)
        product = self.factor.solve_left(ones) * self.factor.solve(ones)
        growth = self.solve(self.last) / self.last
        for rival in sorted({product.argmax(), growth.argmax()} - {self.anchor}):
            other = self.solve(Vector.unit(size, rival, bits))
            if other.item(rival) > 2 * row.item(self.anchor):
                self.anchor, row = rival, other
        return row
