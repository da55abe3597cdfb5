"""The eigenvalues of minus the generator.

In the order of its classes A is block triangular, so its spectrum is theirs. A lone state gives its rate of
leaving, a birth-death class goes to the qd engine, and any other to `modes`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._exact import whole
from .._precision import DOUBLE
from ..engines.bands import Bands
from ..engines.qd import Qd
from ..engines.seam import Rates
from ..models.base import Model
from ..models.process import Process
from ..results.estimate import Estimate
from .gate import refine
from .modes import later_modes, leading_mode
from .request import Request, ask, read_options
from .spectral_gap import dual


def spectrum(
    model: Model,
    count: int | None = None,
    *,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    workers: Any = None,
    progress: bool = False,
) -> list[Estimate]:
    """The real parts of the non-zero eigenvalues of minus the generator, ascending: all, or the first `count`.

    Each has its imaginary part in `.imag`. In discrete time they are one minus the eigenvalues. They are proved
    on a birth-death chain and estimated on others, where a large chain needs a `count`.

    >>> import fadeout as fo
    >>> [f"{rate:.9e}" for rate in fo.spectrum(fo.SIS(400, r0=3), 3)]
    ['9.738806271e-75', '1.977179383e+00', '1.977179383e+00']
    >>> [f"{complex(rate):.6f}" for rate in fo.spectrum(fo.Chain([[0, 1, 0], [0, 0, 1], [1, 0, 0]]), 1)]
    ['1.500000-0.866025j']
    """
    request = read_options("spectrum", model, rtol, digits, method, None, workers, progress)
    count = None if count is None else whole(count, "count", 1)
    return ask(model, replace(request, details={"count": count}), solve)


def solve(process: Process, request: Request) -> list[Estimate]:
    rates, count = process.rates, request.details["count"]
    total = rates.size - len(np.unique(rates.classes()[1][rates.closed()]))
    if count is not None and count > total:
        raise InputError(f"count is {count:,}, and this chain has {total:,} non-zero eigenvalues: ask for fewer.")

    def attempt(process: Process) -> list[Estimate]:
        found = _by_class(process.rates, count or total, request)
        return sorted(found, key=lambda rate: rate.value)[:count]

    return refine(process, request, attempt) if total else []


def _by_class(rates: Rates, count: int, request: Request) -> list[Estimate]:
    """The eigenvalues of each class that may be among the `count` slowest of all."""
    closed, labels = rates.closed(), rates.classes()[1]
    left, found = np.ones(rates.size, dtype=bool), []
    if isinstance(rates, Bands) and not closed.all():  # one pass serves all the classes that can be left
        passing = rates.restrict(~closed)
        found, left = ladder_rates(passing, min(count, passing.size)), closed
    alone = np.bincount(labels)[labels] == 1
    if (lone := left & alone & ~closed).any():
        totals = rates.totals()[lone]
        order = np.argsort(totals.data) if rates.bits != DOUBLE else np.lexsort((totals.data.real, totals.data.imag))
        method = "a state's rate of leaving"
        found += [
            Estimate._around(totals.item(i), rates.product_error, method, "proved") for i in order[:count].tolist()
        ]
    general = []  # each with a floor under its eigenvalues
    for name in np.unique(labels[left & ~alone]):
        members = labels == name
        block, shut = rates.restrict(members), bool(closed[members][0])
        if isinstance(block, Bands):
            found += ladder_rates(dual(block) if shut else block, min(count, block.size - shut))
        elif shut:
            general.append((0, block))
        else:
            found.append(leading_mode(block, request))
            general.append((found[-1].value, block))
    for floor, block in sorted(general, key=lambda pair: pair[0]):
        wanted = count if count >= len(found) + block.size else count - sum(rate.value <= floor for rate in found)
        if wanted > 0:
            found += later_modes(block, min(wanted, block.size - 1), request)
    return found


def ladder_rates(rates: Bands, count: int) -> list[Estimate]:
    """The `count` least eigenvalues of a birth-death chain that can exit from every state."""
    qd = Qd(rates)
    method = "qd counts" + (f" in {qd.bits} bits" if qd.bits != DOUBLE else "")
    return [Estimate._around(value, error, method, "proved") for value, error in qd.enclose(count)]
