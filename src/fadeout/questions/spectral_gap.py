"""How fast the law settles.

The spectrum is that of the classes. A class that can be left gives its decay rate. A closed birth-death class on
0..n, with rates p up and q down, gives the decay rate of its dual: the chain on 1..n that steps down at p_(k-1) and up
at q_k, and ends at either side. Any other closed class goes to `modes`.
"""

from typing import Any

import numpy as np

from .._errors import InputError
from .._precision import working
from ..engines.bands import Bands
from ..engines.seam import Rates
from ..engines.vector import zeros
from ..models.base import Model
from ..models.process import Process
from ..results.estimate import Estimate
from .classes import least_of, slowest
from .gate import refine
from .modes import later_modes, modulus_gap
from .perron import least_rate
from .request import Request, ask, read_options


def spectral_gap(
    model: Model,
    *,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    workers: Any = None,
    progress: bool = False,
) -> Estimate:
    """The least real part of a non-zero eigenvalue of minus the generator.

    In discrete time it is one minus the largest modulus of the eigenvalues other than 1. It is proved on a
    birth-death chain, and for a model that ends; on others it is estimated.

    >>> import fadeout as fo
    >>> f"{fo.spectral_gap(fo.SIS(100, r0=3, epsilon='1e-30')):.8e}"
    '9.11126880e-19'
    """
    request = read_options("spectral_gap", model, rtol, digits, method, None, workers, progress)
    return ask(model, request, solve)


def solve(process: Process, request: Request) -> Estimate:
    return refine(process, request, lambda each: _attempt(each, request))


def _attempt(process: Process, request: Request) -> Estimate:
    rates = process.rates
    closed, labels = rates.closed(), rates.classes()[1]
    gaps = [] if closed.all() else [slowest(rates.restrict(~closed)).rate]
    for name in np.flatnonzero(np.bincount(labels[closed]) > 1):
        members = labels == name
        block, stay = rates.restrict(members), None if process.stay is None else process.stay[members]
        if stay is not None and _periodic(block, stay):
            gaps.append(Estimate(0, 0, 0, method="the period", guarantee="proved"))
        elif isinstance(block, Bands):
            gaps.append(least_rate(dual(block)))
            gaps.extend([] if stay is None else [_gap_at_minus_one(block, stay)])
        elif stay is None:
            gaps.extend(later_modes(block, 1, request))
        else:
            gaps.append(modulus_gap(block, stay, request))
    if not gaps:
        raise InputError("This chain never moves, so it has no gap: ask stationary instead.")
    return least_of(gaps)


def dual(rates: Bands) -> Bands:
    """The chain whose spectrum is the non-zero spectrum of `rates`, which has no exits."""
    exits = zeros(rates.size - 1, rates.bits)
    with working(rates.bits):
        exits[0] += rates.up[0]
        exits[-1] += rates.down[-1]
    return Bands(rates.down[:-1], rates.up[1:], exits, bits=rates.bits, rounding=rates.rounding + (rates.size == 2))


def _periodic(rates: Rates, stay: np.ndarray) -> bool:
    """Whether the lengths of a class's cycles have a common factor."""
    if (stay != 0).any():
        return False
    if isinstance(rates, Bands):
        return True
    from scipy.sparse.csgraph import dijkstra

    links = rates.links()
    steps = dijkstra(links._pattern(), indices=0, unweighted=True).astype(np.int64)
    return bool(np.gcd.reduce(steps[links.sources()] + 1 - steps[links.indices]) > 1)


def _gap_at_minus_one(rates: Bands, stay: np.ndarray) -> Estimate:
    """The least eigenvalue of I + P. With every other sign flipped, that is A with the exits 2 * stay."""
    with working(rates.bits):
        exits = 2 * stay
    return least_rate(Bands(rates.up, rates.down, exits, bits=rates.bits, rounding=rates.rounding))
