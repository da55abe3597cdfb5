"""Factoring A - sigma without losing the form (Alfa, Xue and Ye).

After a solve A y = v, the chain with the rates R_ij y_j / y_i and the exits v_i / y_i - sigma is similar to
A - sigma. Where no exit is negative, it is eliminated without subtraction like any other. Negative exits grow as
states are eliminated, and the pivots then cancel by as much as that growth. So a factor with growth is
used only to find the next v, by inverse iteration, which removes it. Where the growth would swamp even that, sigma is
reached in steps.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..._precision import Real, compound, real, roundoff, scalars
from ..seam import Factor, Singular
from ..vector import Vector
from .factor import Similarity, SparseFactor, Swamped

if TYPE_CHECKING:
    from ..links import Links

_HARMLESS = 2  # growth that the factor's error allows for
_MOST_STEPS = 1000


def shifted_factor(rates: Links, shift: Real, known: Factor | None = None) -> Factor:
    """Factor `shift + A` for a negative shift. A `known` factor at a shift nearby saves steps."""
    unshifted, ones = rates.factor(), Vector.full(rates.size, 1, rates.bits)
    reached, guide = real(0), ones
    if isinstance(known, SparseFactor) and known.similarity is not None:
        reached, guide = known.shift, known.solve(known.similarity.scaling)
    del known
    trial, y, context = shift, unshifted.solve(guide), scalars(rates.bits)
    for _ in range(_MOST_STEPS):
        try:
            factor = SparseFactor(rates, trial, Similarity(y, guide / y))
        except Swamped as swamped:
            # The logarithm of the growth is about proportional to the step.
            share = context.log(roundoff(rates.bits)) / -2 / context.log(min(swamped.growth, real(2) ** 4000))
            trial = reached + (trial - reached) * min(max(share, 1 / 32), 3 / 4)
            continue
        if trial == shift and factor.growth <= _HARMLESS:
            factor.error, factor.unshifted = compound(factor.error, unshifted.error), unshifted
            return factor
        guide = factor.solve(y)
        del factor
        y = unshifted.solve(guide)
        reached, trial = trial, max(shift, trial + 2 * (trial - reached)) if trial < reached else shift
    raise Singular
