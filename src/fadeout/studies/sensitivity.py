"""How the decay rate responds to each parameter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError
from .._precision import DOUBLE, Real, compound, real, roundoff, scalars
from ..engines.vector import Vector
from ..models.base import Model
from ..models.birth_death import BirthDeath
from ..models.chain import Chain
from ..models.process import Process
from ..models.reactions import language
from ..models.sis import SIS
from ..questions.gate import Unresolved, check, refine
from ..questions.request import Request, ask, read_options
from ..results.estimate import Estimate
from ..results.sensitivities import Listed, Sensitivities
from .shares import Shares, shares, total
from .transitions import Contacts, Transitions, within

_RATE = "decay rate"  # its key among the parameters, whose names have no spaces
_SLIGHT = 1e-6  # of the largest: below this a sensitivity may be a true zero, which has no relative error
_FEW_STATES = 500  # up to this, a higher precision is cheap
_TIE_BITS = 256  # rates that agree this far are taken as equal

# For each parameter, d ln(rate) / d ln(parameter) of each move of a process, and the error of those doubles.
Weights = Callable[[Process], tuple[Mapping[str, np.ndarray], float]]


def sensitivity(
    model: Model,
    *,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    workers: Any = None,
    progress: bool = False,
) -> Sensitivities:
    """d ln(decay rate) / d ln(parameter) for every continuous parameter, from one pair of eigenvectors.

    Each parameter moves as `model.replace` would move it, and a rate given for each state is scaled as a whole.
    A `Chain` has a sensitivity for each transition (source, target); a network also has `.nodes` and `.links`.
    `rtol` holds for each, down to a millionth of the largest.

    >>> import fadeout as fo
    >>> found = fo.sensitivity(fo.SIS(10000, r0=2))
    >>> f"{found['r0']:.4f} at a rate of {found.decay_rate:.2e}"
    '-4996.9988 at a rate of 2.97e-838'
    """
    request = read_options("sensitivity", model, rtol, digits, method, None, workers, progress)
    if isinstance(model, Chain):
        return _by_transition(model, request)
    if isinstance(model, SIS | BirthDeath):
        found = ask(model, request, partial(_solve, partial(_ladder_weights, model)))
        rate, held = found.pop(_RATE), next(iter(found))
        aliases = {"r0": held, "beta": held} if isinstance(model, SIS) else None
        return Sensitivities(Listed(found, aliases), rate, transitions=partial(_by_transition, model, request))
    if hasattr(model, "_arcs"):
        return _of_network(model, request)
    return _of_population(model, request)


# The parameters of each kind of model


def _ladder_weights(model: SIS | BirthDeath, process: Process) -> tuple[dict[str, np.ndarray], float]:
    links = process.rates.links()
    sources = links.sources()
    up = (links.indices > sources).astype(float)
    if isinstance(model, BirthDeath):
        return {"birth": up, "death": 1 - up}, 0
    own, passed, error = np.zeros_like(up), up, 0.0  # the parts of each infection that are its own, and passed on
    if model._rates["epsilon"].doubles.any():
        beta, epsilon = (np.broadcast_to(model._rates[n].doubles, process.size) for n in ("beta", "epsilon"))
        beta, epsilon = beta[sources] * sources, epsilon[sources]
        whole = np.where(up, beta + epsilon, 1)
        own, passed, error = up * epsilon / whole, up * beta / whole, float(8 * roundoff())
    weights = {"r0": passed, "delta": 1 - up + passed} if "r0" in model._given else {"beta": passed, "delta": 1 - up}
    return weights | ({"epsilon": own} if error else {}), error


def _of_population(model: Any, request: Request) -> Sensitivities:
    totals = _totals(model)
    if not (names := tuple(name for name in model._free_parameters() if name not in totals)):
        raise InputError(
            'This population has no parameters in its rates: name their numbers, as in parameters={"b": 2}.'
        )
    found = ask(model, request, partial(_solve, partial(_reaction_weights, names)))
    rate = found.pop(_RATE)
    excuse = "It sets a conserved total, so it is a whole number and has no derivative: sweep it."
    return Sensitivities(Listed(found), rate, excuses=dict.fromkeys(totals, excuse))


def _totals(model: Any) -> set[str]:
    """The parameters in the start of a species that is in a conservation law.

    With N in both S + I = N and beta / N, the derivative of the rates alone would have the wrong sign.
    """
    system, start = model._system("end"), model.start
    if not isinstance(start, Mapping) or len(system.independent) == len(system.species):
        return set()
    laws = np.linalg.svd(system.changes.astype(float))[2][len(system.independent) :]
    held = (name for name, column in zip(system.species, laws.T, strict=True) if np.abs(column).max() > 1e-9)
    texts = (start[name] for name in held if isinstance(start.get(name), str))
    return {name for text in texts for name in language.names(model._expression(text, "start"))}


def _reaction_weights(names: tuple[str, ...], process: Any) -> tuple[dict[str, np.ndarray], float]:
    return {name: process.elasticities(name) for name in names}, process.ELASTICITY_ERROR


def _of_network(model: Any, request: Request) -> Sensitivities:
    if request.method == "splitting":
        raise InputError(
            "Sensitivities are not available from a statistical method: leave method out, on a network small "
            "enough to solve exactly, or sweep decay_rate over the parameter."
        )
    from ..questions.network.sensitivity import elasticities

    found, arcs = elasticities(model, request), model._arcs
    rate = found.rate._labelled(found.method, found.guarantee)
    pairs, values = np.column_stack([arcs.sources, arcs.targets]), found.arcs
    if not model.directed:
        pairs, link = np.unique(np.sort(pairs), axis=0, return_inverse=True)
        values = np.bincount(link.ravel(), values, len(pairs))
    error = float(compound(found.error, 2 * roundoff()))
    totals = {
        name: Estimate._around(real(math.fsum(terms)), error, rate.method, rate.guarantee)
        for name, terms in (("beta", found.arcs), ("delta", found.cure))
    }
    check(totals.values(), request)
    links = Contacts(model.nodes, values, error, rate, pairs, model.directed)
    return Sensitivities(
        Listed(totals),
        found.rate,
        nodes=Sensitivities(Contacts(model.nodes, found.cure, error, rate), found.rate, subject="node"),
        links=Sensitivities(links, found.rate, subject="link", joint="->" if model.directed else "--"),
    )


# One finite chain


@dataclass(frozen=True)
class _Judged:
    """An answer, with a stand-in for the gate to read: 1, with the answer's worst error."""

    answer: Any
    error: Real

    def __iter__(self) -> Iterator[Estimate]:
        bits = DOUBLE - min(scalars().mag(self.error), 0) if self.error else DOUBLE
        yield Estimate._around(real(1, int(bits)), self.error, "", "proved")


def _floor(process: Process, request: Request) -> float:
    """The part of the largest sensitivity against which a smaller one's error is measured."""
    return _SLIGHT if request.rtol or process.size <= _FEW_STATES else 1


def _worst(sums: list[tuple[Real, Real]], floor: float) -> Real:
    """Of these pairs of a value and its error. The shares add up to 1, so the largest counts as 1 at least."""
    least = floor * max(1, *(abs(value) for value, _ in sums))
    return max(radius / max(abs(value), least) for value, radius in sums)


def _solve(weigh: Weights, process: Process, request: Request) -> dict[str, Estimate]:
    (weights, inexact), floor = weigh(process), _floor(process, request)

    def attempt(process: Process) -> _Judged:
        found = shares(process)
        sums = {name: _common(process, total(found, each), inexact, name) for name, each in weights.items()}
        # No precision lessens the error of the weights, so it has no say in the choice of one.
        error = max(found.rate.error, _worst([each[:2] for each in sums.values()], floor))
        return _Judged((found.rate, {name: (a, b + c) for name, (a, b, c) in sums.items()}), error)

    rate, sums = refine(process, request, attempt).answer
    remedy = "The rates' derivatives are found in double precision: ask for less with rtol"
    check(_Judged(None, _worst(list(sums.values()), floor if request.rtol else 1)), request, remedy)
    rate_like = rate._labelled(rate.method, "estimated" if inexact else "proved")
    return {name: within(value, radius, rate_like) for name, (value, radius) in sums.items()} | {_RATE: rate}


def _common(
    process: Process, sums: list[tuple[Real, Real, Real]], inexact: float, name: str
) -> tuple[Real, Real, Real]:
    """The value on which the slowest classes agree, its error, and the error that the weights add."""
    lowest, highest = min(sums), max(sums)
    spread, radius, reach = highest[0] - lowest[0], max(b for _, b, _ in sums), max(c for _, _, c in sums)
    if spread > 2 * (radius + inexact * reach):
        _kink(process, f"they respond differently to {name}")
    return lowest[0], radius, spread + inexact * reach


def _kink(process: Process, why: str) -> None:
    if process.precise is not None and process.bits < _TIE_BITS and process.size <= _FEW_STATES:
        raise Unresolved("Several classes of states decay at rates too close to tell apart")
    raise InputError(
        f"Several classes of states share the slowest decay, and {why}, so the decay rate has a kink here and "
        "no sensitivity. Change a rate a little, to break the tie."
    )


def _by_transition(model: Model, request: Request) -> Sensitivities:
    return ask(model, request, _solve_by_transition)


def _solve_by_transition(process: Process, request: Request) -> Sensitivities:
    floor = _floor(process, request)

    def attempt(process: Process) -> _Judged:
        found = shares(process)
        if found.classes is not None:
            _kink(process, "each has its own transitions")
        return _Judged(found, max(found.rate.error, _worst_share(found, floor)))

    found = refine(process, request, attempt).answer
    entries = Transitions(found, process.space, process.ended)
    return Sensitivities(entries, found.rate, subject="transition", joint="->")


def _worst_share(found: Shares, floor: float) -> Real:
    heights = np.abs(found.values.floats())
    if not np.isfinite(heights).all():
        return real(1)
    scales = Vector.of(np.maximum(heights, floor * heights.max()) if heights.any() else heights + 1)
    return found.error * found.sizes.at(DOUBLE).ratio_range(scales)[1]
