"""Which communicating classes of a reducible chain decay the slowest.

In the order of its classes A is block triangular, so its decay rate is the least of theirs.
"""

from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._precision import DOUBLE, Real, roundoff
from ..engines.links import Links
from ..engines.seam import Rates, Singular
from ..engines.vector import Vector
from ..models.process import Process
from ..results.estimate import Estimate, weakest
from .perron import least_rate


@dataclass(frozen=True)
class Slowest:
    """`states` masks the classes whose rate cannot be told from `rate`. They are `alike` if their computed
    rates are the same number."""

    rate: Estimate
    states: np.ndarray
    alike: bool = True


def dying(process: Process) -> Rates:
    """The living chain of a process that surely ends, or an error that names the question to ask instead."""
    if not process.ended.any():
        raise InputError(
            "This model never ends, so it has no decay rate and no quasi-stationary law: "
            "ask spectral_gap and stationary instead, or say where it ends with target or exits."
        )
    if not process.alive.any():
        raise InputError("The process has ended before it starts: start it in a living state.")
    if not process.surely_ends:
        trap = process.space.label(int(np.flatnonzero(process.alive)[process.living.closed().argmax()]))
        raise InputError(
            f"This model may never end (it cannot from state {trap!r}), so its survival does not decay: "
            "ask absorption, stationary or spectral_gap instead, or add such states to the target."
        )
    return process.living


def slowest(rates: Rates) -> Slowest:
    """For a chain that can exit from every state."""
    count, labels = rates.classes()
    if count == 1:
        return Slowest(least_rate(rates), np.ones(rates.size, dtype=bool))
    alone = np.bincount(labels)[labels] == 1
    found: dict[int, Estimate] = {}
    if alone.any():
        totals = rates.totals()[alone]
        least = totals.ratio_range(Vector.full(len(totals), 1, rates.bits))[0]
        found[-1] = Estimate._around(least, rates.product_error, "the slowest state's rate of leaving", "proved")
    for label, log_floor in _floors(rates, labels, ~alone):
        ceiling = min((rate.upper for rate in found.values()), default=None)
        if ceiling is not None and log_floor > Vector.of_numbers([ceiling]).logs()[0]:
            break
        block = rates.restrict(labels == label)
        if ceiling is None or not _exceeds(block, ceiling):
            found[label] = least_rate(block)
    best = least_of(list(found.values()))
    ceiling = best.upper
    rivals = {label: rate for label, rate in found.items() if rate.lower <= ceiling}
    states, alike = np.isin(labels, list(rivals)), all(rate == best for rate in rivals.values())
    if -1 in rivals:
        states[alone] = totals.at_most((1 + 2 * rates.product_error + 2 * roundoff(rates.bits)) * ceiling)
        alike &= bool((states[alone] == totals.at_most(least)).all())
    return Slowest(best, states, alike)


def least_of(rates: list[Estimate]) -> Estimate:
    """An enclosure of the least of these."""
    best, guarantee = min(rates), weakest(*(rate.guarantee for rate in rates))
    ends = min(rate.lower for rate in rates), min(rate.upper for rate in rates)
    return Estimate(best.value, *ends, method=best.method, guarantee=guarantee)


def _exceeds(block: Rates, ceiling: Real) -> bool:
    """Whether one factorisation shows that the block's rate is well above `ceiling`."""
    try:
        factor = block.factor()
        return bool(factor.solves_per_factor < np.inf and block.factor(-(1 + 4 * factor.error) * ceiling))
    except Singular:
        return False


def _floors(rates: Rates, labels: np.ndarray, among: np.ndarray) -> list[tuple[int, float]]:
    """The classes of the states `among`, each with a lower bound on the logarithm of its rate, lowest first.

    All are iterated at once, with the moves between them turned into exits.
    """
    names, groups = np.unique(labels[among], return_inverse=True)
    if len(names) < 8 or rates.bits != DOUBLE:
        return [(name, -np.inf) for name in names.tolist()]
    links = rates.restrict(among).links()
    sources, exits = links.sources(), links.exits.copy()
    inside = groups[sources] == groups[links.indices]
    np.add.at(exits, sources[~inside], links.values[~inside])
    entries = sources[inside], links.indices[inside], links.values[inside]
    factor = Links.from_entries(links.size, *entries, exits, rounding=links.rounding).simplest().factor()
    y = Vector.full(links.size, 1)
    for _ in range(4):
        x, y = y, factor.solve(y)
    floors = np.full(len(names), np.inf)
    np.minimum.at(floors, groups, (x / y).logs())
    floors -= 1e-4 + float(factor.error)  # far more than the rounding of the exits and the logarithms
    order = np.argsort(floors)
    return list(zip(names[order].tolist(), floors[order].tolist(), strict=True))
