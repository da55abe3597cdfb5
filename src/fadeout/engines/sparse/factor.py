"""The sparse engine behind the seam: doubles where their range is enough, and wide numbers where it is not.

Scale the rates so that no state leaves faster than 1. An underflow then loses less than 2**-1022 of a rate, a
probability or an entry of x, and all of them together less than 2**-960 in any row. Such a loss grows by at most T,
the longest mean time to exit, which one solve gives. So an entry of a solve y is untouched if it is above the floor
2**-900 T sum(y).

The entries below the floor are a far tail. They solve the same system on those states alone, fed by the rest, and
that smaller solve has its own scale. Where they are most of the states, the whole factor is made in wide numbers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._errors import LimitError
from ..._limits import PRECISE_WORK, require_memory
from ..._precision import DOUBLE, Real, compound, real, roundoff, scalars, working
from ..arithmetic import div, mul, to_double
from ..jit import kernel
from ..seam import Factor, Singular
from ..vector import Vector, scalar
from .elimination import Elimination, peak_entries

if TYPE_CHECKING:
    from ..links import Links

_FLOOR = 2.0**-900
_MARGIN = 2.0**64  # a tail is cut this much above the floor, so that the next solve's tail lies within it
_LONGEST = 2.0**800  # with a longer T too little is above the floor
_SLIGHTEST = 2.0**-800  # a negative shift below this is lost among underflows


@dataclass(frozen=True)
class Similarity:
    """The chain with the rates R_ij scaling_j / scaling_i and these `exits`, which is similar to the given one."""

    scaling: Vector
    exits: Vector


class Swamped(ArithmeticError):
    """Negative exits cancelled so much of the pivots that too few digits are left."""

    def __init__(self, growth: Real) -> None:
        self.growth = growth


class SparseFactor(Factor):
    """Its error is an estimate. Roundings can line up along a path, so it grows with the length of the graph:
    the longer of its span and the number of states over its width. The fronts' own sums add their width."""

    guarantee = "estimated"

    def __init__(self, rates: Links, shift: Real, similarity: Similarity | None = None) -> None:
        self.rates, self.shift, self.similarity, self.analysis = rates, shift, similarity, rates.analysis
        analysis, bits = self.analysis, rates.bits
        length = max(analysis.span, rates.size / analysis.widest)
        self.error = compound((32 + (8 + 2 * rates.rounding) * length + 2 * analysis.widest) * roundoff(bits))
        self.backward_error = (16 + rates.rounding + math.sqrt(analysis.widest)) * roundoff(bits)
        self.method = "sparse elimination" + (f" in {bits} bits" if bits != DOUBLE else "")
        self.solves_per_factor = 4 + analysis.flops / analysis.entries / (40 if bits == DOUBLE else 2)
        self.growth: Real = 0
        self.unshifted: Factor | None = None  # held, so that the next shift finds it
        self._tails: dict[bool, tuple[np.ndarray, Factor]] = {}
        self._doubles: Elimination | None = None
        self._unbounded: Elimination | None = None
        if bits == DOUBLE:
            self._try_doubles()
        else:
            PRECISE_WORK.check(analysis.flops + 20 * analysis.entries, "It")
        if self._doubles is None:
            self._make_unbounded()

    def solve(self, x: Vector) -> Vector:
        return self._solve(x, left=False)

    def solve_left(self, x: Vector) -> Vector:
        return self._solve(x, left=True)

    def sketch_left(self, x: Vector) -> Vector:
        return self._solve(x, left=True, tail=False)

    # Factoring

    def _eliminated(self, rates: np.ndarray, exits: np.ndarray) -> Elimination | None:
        """None where doubles ran out of range. Raises `Singular` or `Swamped`."""
        analysis, bits, what = self.analysis, self.rates.bits, f"Eliminating {self.rates.size:,} states"
        if analysis.flops == math.inf:
            raise LimitError(f"{what} needs over {8 * analysis.entries / 1e9:.0f} GB of memory. Use a smaller model.")
        require_memory(rates.itemsize * analysis.entries, what)
        require_memory(rates.itemsize * peak_entries(analysis), what)
        zero, one = (0.0, 1.0) if rates.dtype == float else (scalar(n, bits) for n in (0, 1))
        elimination = Elimination(analysis, rates, exits[analysis.states], zero, one, bits)
        pivot = elimination.factor()
        self.growth = elimination.growth
        if self.growth * roundoff(bits) > (1e-5 if pivot is None else 1e-9):  # a failure is believed less readily
            raise Swamped(self.growth)
        if pivot is not None and (rates.dtype != float or pivot < 0):
            raise Singular
        return elimination if pivot is None else None

    def _numbers(self) -> tuple[Vector, Vector]:
        """The rates, and the exits before the shift."""
        rates = self.rates
        values = Vector.of(rates.values, rates.bits)
        if self.similarity is None:
            return values, Vector.of(rates.exits, rates.bits)
        scaling = self.similarity.scaling
        return values * (scaling[rates.indices] / scaling[rates.sources()]), self.similarity.exits

    def _try_doubles(self) -> None:
        """Set `_doubles`, `_scale` and `_floor`, if doubles have the range."""
        rates, context = self.rates, scalars()
        fastest = real(rates.values.max(initial=0)) * int(np.diff(rates.indptr).max()) + rates.exits.max()
        self._scale = context.ldexp(1, -context.frexp(fastest + abs(self.shift))[1])
        scale, shift = float(self._scale), float(self.shift * self._scale)
        if not 0 < scale < math.inf or (self.shift < 0 and -shift < _SLIGHTEST):
            return
        if self.similarity is None:
            values, exits = rates.values * scale, rates.exits * scale
        else:
            values, exits = ((numbers * self._scale).floats() for numbers in self._numbers())
        if (doubles := self._eliminated(values, exits + shift)) is None:
            return
        longest = float(doubles.solve(np.ones(rates.size), left=False).max())
        if longest < _LONGEST:
            self._doubles, self._floor = doubles, _FLOOR * longest * max(float(self.growth), 1)

    def _make_unbounded(self) -> None:
        self._doubles, self._tails = None, {}
        values, exits = self._numbers()
        with working(values.bits):
            self._unbounded = self._eliminated(values.data, (exits + self.shift).data)

    # Solving

    def _solve(self, x: Vector, left: bool, tail: bool = True) -> Vector:
        states, y = self.analysis.states, Vector.empty(self.rates.size, self.rates.bits)
        x = x.fitted(y)
        given = self._rescaled(x, up=left)
        if self._doubles is not None:
            peak, scaled = given.data[given.argmax()], np.empty(len(y))
            if peak == 0:
                return x
            _to_doubles(given.data, peak, states, scaled)
            self._doubles.solve(scaled, left)
            _from_doubles(scaled, peak, scalar(self._scale, DOUBLE), states, y.data)
            y, floor = self._rescaled(y, up=not left), self._floor * scaled.sum()
            if not tail or scaled.min() > floor or self._mend(x, y, scaled, floor, left):
                return y
            self._make_unbounded()
        assert self._unbounded is not None
        with working(y.bits):
            y.data[states] = self._unbounded.solve(given.data[states], left)
        return self._rescaled(y, up=not left)

    def _rescaled(self, x: Vector, up: bool) -> Vector:
        if self.similarity is None:
            return x
        return x * self.similarity.scaling if up else x / self.similarity.scaling

    def _mend(self, x: Vector, y: Vector, scaled: np.ndarray, floor: float, left: bool) -> bool:
        """Solve again for the entries of y that are not above the floor in `scaled`, if they are few."""
        rates, heights = self.rates, np.empty_like(scaled)
        heights[self.analysis.states] = scaled
        if rates.classes()[0] > 1:  # a state that x cannot reach has a true zero
            heights[~rates.reachable(x.support(), backwards=not left)] = math.inf
        if not (low := ~(heights > floor)).any():
            return True
        if left not in self._tails or (low & ~self._tails[left][0]).any():
            wider = ~(heights > floor * _MARGIN)
            if 2 * np.count_nonzero(wider) > rates.size:
                return False
            self._tails[left] = wider, rates.restrict(wider).factor(self.shift)
        tail, factor = self._tails[left]
        y.data[tail] = 0
        fed = x[tail] + (rates.push(y) if left else rates.pull(y))[tail]
        y[tail] = factor.solve_left(fed) if left else factor.solve(fed)
        return True


@kernel
def _to_doubles(x: np.ndarray, peak: complex, states: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = to_double(div(x[np.uint32(states[i])], peak))


@kernel
def _from_doubles(scaled: np.ndarray, peak: complex, scale: complex, states: np.ndarray, y: np.ndarray) -> None:
    factor = mul(peak, scale)
    for i in range(len(scaled)):
        y[np.uint32(states[i])] = mul(scaled[i], factor)
