"""How far a network's epidemic is from its end, in two numbers that each flip updates.

With x the infected nodes, minus the logarithm of the chance of an early end is, to second order,

    mass - overlap,    mass = sum of w_i x_i,    overlap = sum over links of J_ij x_i x_j.

w_i is minus the logarithm of the mean-field chance that an outbreak from i fails, so a hub weighs more than
a leaf. J_ij is the weight that two infected neighbours can no longer pass to each other. At equal mass, the
overlap tells a sick hub from a healthy one, and one full community from two that are half full.
These only steer the splitting: no choice of them can bias it.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InputError

UNIT = 16  # the mass of a typical node; masses are whole numbers, so their sums do not drift
_LEVELS = 1024  # at most
_BAND = 4096  # the levels times the reach, at most
_COLUMNS = 25  # with fewer, the guide learns too little of a bottleneck
_MOVES = 400_000  # about the most pairs of cells that one flip may join

MASS, OUT, CURE = range(3)  # the columns of `Gauge.own`
BOTH_WAYS, OVERLAP = range(2)  # the columns of `Gauge.shared`


class Gauge(NamedTuple):
    """Node i's neighbours either way are `neighbour[begin[i]:begin[i + 1]]`. A state's level is its mass over
    `width`, rounded up, and at most `levels - 1`. One flip changes it by at most `reach`.
    A cell is a level, and one of `columns` ranges of the overlap."""

    own: np.ndarray
    begin: np.ndarray
    neighbour: np.ndarray
    shared: np.ndarray
    full: np.ndarray  # the mass, overlap and cure rate with every node infected
    width: float
    levels: int
    reach: int
    columns: int


def gauge_of(links: Any, cure: np.ndarray) -> Gauge:
    """From the arguments of `contagion.weave`."""
    odds = _mean_field_odds(links, cure)
    w = np.log1p(odds)
    mass = np.round(UNIT * w / np.quantile(w, 0.25, weights=w, method="inverted_cdf")).clip(1, None)
    sick = _mean_field_odds(links.T, cure)
    sick /= 1 + sick
    top = min(mass.sum(), mass @ sick + 4 * math.sqrt(mass**2 @ sick) + mass.max())
    width = UNIT * math.ceil(max(top / _LEVELS, math.sqrt(top * mass.max() / _BAND)) / UNIT)
    levels, reach = math.ceil(top / width) + 1, math.ceil(mass.max() / width)

    # The total rates are kept by adding and subtracting, which is exact on this grid.
    grid = 2.0 ** (math.frexp(links.sum() + cure.sum())[1] - 51)
    if cure.min() < 2**20 * grid:
        raise InputError(
            "A cure rate is under a billionth of the network's total rate, so simulation would never see it act: "
            "use an exact method, on a smaller graph."
        )
    links, cure = links.tocoo(copy=True), np.round(cure / grid) * grid
    rate = np.round(links.data / grid) * grid
    out = np.bincount(links.row, rate, len(cure))
    links.data = rate + 1j * mass[links.col] * rate / (rate + cure[links.row])
    both = (links + links.T).tocsr()
    return Gauge(
        np.column_stack([mass, out, cure]),
        both.indptr.astype(np.int64),
        both.indices.astype(np.uint32),
        np.column_stack([both.data.real, both.data.imag]),
        np.array([mass.sum(), links.data.imag.sum(), cure.sum()]),
        float(width),
        levels,
        reach,
        min(_COLUMNS, math.isqrt(_MOVES // (levels * (2 * reach + 1))) | 1),
    )


def _mean_field_odds(links: Any, cure: np.ndarray) -> np.ndarray:
    """The odds that an outbreak from each node takes off. Below the threshold, small odds in proportion."""
    odds = np.ones(len(cure))
    for _ in range(60):
        odds = (odds + links @ (odds / (1 + odds)) / cure) / 2
    return odds
