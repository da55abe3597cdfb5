"""The birth-death chain inside a model, in each of the forms that the formulas take."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from itertools import pairwise

import numpy as np

from .._errors import InputError
from ..engines.bands import Bands
from ..engines.seam import Rates
from ..engines.vector import zeros
from ..models.base import Model
from ..models.birth_death import BirthDeath
from ..models.chain import Chain
from ..models.process import Process
from ..models.sis import SIS
from ..questions.classes import dying
from ..questions.request import Request
from ..questions.spectral_gap import dual


def _banded(rates: Rates, request: Request) -> Bands:
    if not isinstance(rates, Bands):
        raise InputError(
            f"{request.question} needs a birth-death chain, and this one moves between states that are not "
            "neighbours: order its states along the line, or ask decay_rate, spectral_gap or spectrum."
        )
    return rates


def living(process: Process, request: Request) -> Bands:
    """The chain on all the states in which the process has not ended, whatever its start."""
    if process.ended.all():
        raise InputError(f"{request.question} needs a living state, and this model has none.")
    return _banded(process.rates.restrict(~process.ended), request)


def two_way(process: Process, request: Request) -> Bands:
    """`living`, if each of its steps can be taken both ways."""
    rates = living(process, request)
    if (cut := (rates.up == 0) | (rates.down == 0)).any():
        state = process.space.label(int(np.flatnonzero(~process.ended)[cut.argmax()]))
        raise InputError(
            f"{request.question} needs positive rates both ways between neighbours, and one between state "
            f"{state!r} and the next is 0: split the chain there."
        )
    return rates


def decaying(process: Process, request: Request) -> Bands:
    """The chain whose least eigenvalue is -zeta: the decay rate, or the gap of a model that never ends."""
    if process.ended.any():
        return _banded(dying(process), request)
    rates = _banded(process.rates, request)
    if rates.size == 1 or (spread := dual(rates)).closed().any():
        raise InputError(f"{request.question} needs a chain that moves, and settles on one law: ask spectrum.")
    return spread


def steps(process: Process, request: Request) -> tuple[np.ndarray, np.ndarray, float]:
    """Van Mieghem's p_0..p_(N-1) and q_1..q_N, and their rounding. An end is state 0, so that p_0 is 0."""
    rates = living(process, request)
    p, q = rates.up, rates.down
    if process.ended.any():
        p, q = np.concatenate([zeros(1, rates.bits), p]), np.concatenate([rates.exits[:1], q])
    if (rates.exits[1:] != 0).any() or (q == 0).any():
        raise InputError(
            f"{request.question} needs a positive rate down from every state but the lowest, and no end but "
            "there. lagrange_series, newton_bound and spectrum take any birth-death chain."
        )
    return p, q, rates.rounding


def exact_steps(model: Model) -> tuple[list[Fraction], list[Fraction]]:
    """The same as fractions, for a model that `steps` accepts."""
    if isinstance(model, BirthDeath):
        return list(model._birth.fractions()[:-1]), list(model._death.fractions()[1:])
    if isinstance(model, SIS):
        n, first = model.nodes, int(model.modified)
        beta, delta, epsilon = (over_states(model, name) for name in ("beta", "delta", "epsilon"))
        p = [(beta[k] * k + epsilon[k]) * (n - k) for k in range(first, n)]
        return p, [delta[k] * k for k in range(first + 1, n + 1)]
    if not isinstance(model, Chain):
        raise InputError("A Population has no exact coefficients: give its rates to BirthDeath, or ask for digits.")
    moves, ended = _exact_moves(model), model._process.ended
    states = np.flatnonzero(~ended).tolist()
    p = [moves[i][j] for i, j in pairwise(states)]
    q = [moves[j][i] for i, j in pairwise(states)]
    if not ended.any():
        return p, q
    return [Fraction(0), *p], [
        sum((rate for j, rate in moves[states[0]].items() if ended[j]), Fraction(0)),
        *q,
    ]


def over_states(model: SIS, name: str) -> list[Fraction]:
    """A rate of the model for each number infected, 0..nodes."""
    numbers = list(model._rates[name].fractions())
    return numbers * (model.nodes + 1) if len(numbers) == 1 else numbers


def _exact_moves(model: Chain) -> list[dict[int, Fraction]]:
    rows, entries = model._rows, model._rows.entries
    moves: list[dict[int, Fraction]] = [defaultdict(Fraction) for _ in range(entries.size)]
    for i, j, rate in zip(entries.rows.tolist(), entries.columns.tolist(), entries.numbers().fractions(), strict=True):
        moves[i][j] += rate
    exits = [] if rows.exits is None else rows.exits.fractions()
    for i, rate in enumerate(exits):
        moves[i][entries.size] = rate
    for i in () if rows.leaking is None else np.flatnonzero(rows.leaking).tolist():
        moves[i][entries.size] = rows._exact_deficits[i]
    for i in () if rows.rescaled is None else np.flatnonzero(rows.rescaled).tolist():
        moves[i].update({j: rate / (1 - rows._exact_deficits[i]) for j, rate in moves[i].items()})
    return moves


def epidemic(model: Model, request: Request, *, modified: bool = False) -> SIS:
    """The model, if it is an SIS epidemic without self-infection. `modified` allows the one without state 0."""
    if not isinstance(model, SIS):
        raise InputError(f"{request.question} is a formula for the complete graph: give it an SIS model.")
    if model._rates["epsilon"].doubles.any():
        raise InputError(f"{request.question} holds only without self-infection: set epsilon=0.")
    if model.modified and not modified:
        raise InputError(f"{request.question} holds only for the epidemic that can end: set modified=False.")
    return model


def uniform(model: Model, request: Request) -> tuple[int, Fraction, Fraction]:
    """The nodes, beta and delta of an epidemic whose rates do not depend on the state."""
    model = epidemic(model, request)
    if (rates := constant_rates(model)) is None:
        raise InputError(f"{request.question} holds only for a beta and a delta that do not depend on the state.")
    if not rates[1]:
        raise InputError(f"{request.question} holds only for delta > 0.")
    return model.nodes, *rates


def constant_rates(model: SIS) -> tuple[Fraction, Fraction] | None:
    """beta and delta, if each is the same wherever it matters."""
    beta, delta = (model._rates[name].fractions() for name in ("beta", "delta"))
    betas, deltas = set(beta[1:-1] or beta[-1:]), set(delta[1:] or delta)
    return (betas.pop(), deltas.pop()) if len(betas) == len(deltas) == 1 else None
