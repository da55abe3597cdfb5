"""The small chain of aggregated states that sweeps solve exactly, again and again with new rates."""

from typing import Any

import numpy as np

from ..._precision import Real, real
from ..links import Links, solving_by
from ..seam import Factor, Rates, Singular
from ..vector import Vector


class Coarse:
    """A fixed pattern of moves from `sources` to `targets`, without repeats. It is analysed once."""

    def __init__(
        self, size: int, sources: np.ndarray, targets: np.ndarray, coordinates: np.ndarray | None = None
    ) -> None:
        self.order = np.lexsort((targets, sources))
        indptr = np.searchsorted(sources[self.order], np.arange(size + 1))
        self.pattern = Links(indptr, targets[self.order], np.ones(len(sources)), np.ones(size), coordinates=coordinates)
        self.tridiagonal = self.pattern.simplest() is not self.pattern

    def chain(self, rates: np.ndarray, exits: np.ndarray) -> Rates:
        links = Links(self.pattern.indptr, self.pattern.indices, rates[self.order], exits)
        if self.tridiagonal:
            return links.simplest()
        links.analysis = self.pattern.analysis
        return links


def eliminate(chain: Rates, shift: Any = 0) -> Factor:
    with solving_by("elimination"):
        return chain.factor(shift)


def leading(chain: Rates, guess: Vector) -> tuple[Real, Vector]:
    """The decay rate and the left eigenvector, which adds up to 1, from a good positive `guess`.

    This is inverse iteration with Noda's shifts. It bounds no error: the sweeps around it judge the result.
    """
    factor, shift, spread, x = eliminate(chain), real(0), real(1), guess
    stuck = 0
    for step in range(100):
        y = factor.solve_left(x)
        least, greatest = x.ratio_range(y)
        before, spread, x = spread, 1 - least / greatest, y / y.sum()
        slow = step > 0 and 16 * spread > before
        if slow and least > 1e-9 * shift and spread > 1e-15:
            try:
                factor = eliminate(chain, -(trial := shift + least * (1 - 2.0**-20)))
                shift, spread = trial, real(1)
                continue
            except Singular:  # the shift is within rounding of the rate
                pass
        stuck += slow  # eigenvalues that rounding cannot part
        if spread <= 1e-15 or (slow and spread < 1e-13) or stuck > 2:
            break
    return x.dot(chain.exits), x
