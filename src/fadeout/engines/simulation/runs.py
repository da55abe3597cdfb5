"""Exact runs of a finite chain, a network and a set of reactions, by Gillespie's direct method.

Each class is a picklable description. Its `run` simulates one run from each of `starts`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..jit import kernel
from ..postfix import value_at
from .alias import Choices, choose
from .contagion import State, Web, blank, flip, heal, next_flip
from .dice import uniform
from .journal import EVENTS, ROW, RUN, Journal, Record, Rule, hold, is_open, keep


@dataclass(frozen=True)
class ChainRuns:
    """A start is a state's index, and so is a row. `stay` is as in `Process`."""

    moves: Choices
    ended: np.ndarray
    stay: np.ndarray | None

    def run(self, starts: np.ndarray, rule: Rule, dice: np.ndarray) -> Record:
        pace, state, ended = self.moves.total, np.zeros(1, np.int64), np.require(self.ended, bool, ["C", "W"])
        if self.stay is not None:  # a geometric wait is an exponential one, rounded up
            with np.errstate(divide="ignore"):
                pace = -np.where(pace < 0.5, np.log1p(-np.minimum(pace, 0.5)), np.log(self.stay))
        arguments = (self.moves, pace, self.stay is not None, ended, starts.astype(np.int64), state, dice)
        return keep(rule, len(starts), 1, lambda journal: _chain(journal, *arguments))


@kernel(_nrt=False)
def _chain(
    journal: Journal,
    moves: Choices,
    pace: np.ndarray,
    discrete: bool,
    ended: np.ndarray,
    starts: np.ndarray,
    state: np.ndarray,
    dice: np.ndarray,
) -> None:
    while is_open(journal):
        here = state[0] if journal.at[EVENTS] else starts[journal.at[RUN]]
        journal.record.rows[journal.at[ROW], 0] = here
        wait = -math.log(uniform(dice)) / pace[here] if pace[here] > 0 else math.inf
        if hold(journal, np.floor(wait) + 1 if discrete else wait, ended[here]):
            state[0] = choose(moves, here, dice)


@dataclass(frozen=True)
class NetworkRuns:
    """A start is a mask over the nodes. A row is the number infected, and the node last flipped (or -1)."""

    web: Web
    ends: bool

    def run(self, starts: np.ndarray, rule: Rule, dice: np.ndarray) -> Record:
        masks = starts[:1] if starts.strides[0] == 0 else starts  # one start, broadcast
        which, nodes = np.nonzero(masks)
        begin, nodes = np.searchsorted(which, np.arange(len(masks) + 1)), np.ascontiguousarray(nodes)
        arguments = (self.web, blank(self.web), self.ends, begin, nodes, np.zeros(2, np.int64), dice)
        return keep(rule, len(starts), 2, lambda journal: _network(journal, *arguments))


@kernel(_nrt=False)
def _network(
    journal: Journal,
    web: Web,
    state: State,
    ends: bool,
    begin: np.ndarray,
    nodes: np.ndarray,
    row: np.ndarray,
    dice: np.ndarray,
) -> None:
    sick, node = row[0], row[1]
    while is_open(journal):
        if journal.at[EVENTS] == 0:
            heal(web, state)
            sick, node, start = 0, -1, journal.at[RUN] % (len(begin) - 1)
            for place in range(begin[start], begin[start + 1]):
                sick += flip(web, state, nodes[place])
        written = journal.record.rows[np.uint64(journal.at[ROW])]
        written[0], written[1] = sick, node
        wait, node = next_flip(web, state, dice)
        if hold(journal, wait, ends and sick == 0):
            sick += flip(web, state, node)
    row[0], row[1] = sick, node


class Reactions(NamedTuple):
    """Expression r of the program is reaction r's rate, and the last says whether the process has ended."""

    code: np.ndarray
    offsets: np.ndarray
    changes: np.ndarray
    needs: np.ndarray
    most: np.ndarray
    leaks: bool
    conditional: bool


@dataclass(frozen=True)
class ReactionRuns:
    """A start is the species' counts. A row is the counts, then 1 if the process has leaked.

    `explain` is called with a state whose rates are unsound, to raise an error that names the reaction.
    """

    reactions: Reactions
    stack: np.ndarray
    explain: Callable[[tuple[int, ...]], object]

    def run(self, starts: np.ndarray, rule: Rule, dice: np.ndarray) -> Record:
        count, species = self.reactions.changes.shape
        state, starts = np.zeros(species + 1, np.int64), np.require(starts, np.int64, ["C", "W"])
        scratch = np.empty(species), np.empty(count), self.stack.copy()

        def advance(journal: Journal) -> None:
            if not _react(journal, self.reactions, starts, state, *scratch, dice):
                self.explain(counts := tuple(state[:-1].tolist()))
                raise InputError(f"The rates at {counts} are outside the range of a double: rescale them.")

        return keep(rule, len(starts), species + 1, advance)


@kernel(_nrt=False)
def _react(
    journal: Journal,
    system: Reactions,
    starts: np.ndarray,
    state: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
    stack: np.ndarray,
    dice: np.ndarray,
) -> bool:
    """False, with `state` at the place, if a rate is unsound."""
    reactions, species = system.changes.shape
    while is_open(journal):
        if journal.at[EVENTS] == 0:
            state[species] = 0
            for s in range(species):
                state[s] = starts[journal.at[RUN], s]
        for s in range(species + 1):
            journal.record.rows[journal.at[ROW], s] = state[s]
        for s in range(species):
            counts[s] = state[s]
        over, total, stuck = state[species] == 1, 0.0, True
        if system.conditional and not over:
            verdict = value_at(system.code, system.offsets, reactions, counts, stack)
            if verdict != verdict:
                return False
            over = verdict != 0
        for r in range(0 if over else reactions):
            possible, inside = True, True
            for s in range(species):
                possible &= state[s] >= system.needs[r, s]
                inside &= state[s] + system.changes[r, s] <= system.most[s]
            rate = value_at(system.code, system.offsets, r, counts, stack) if possible else 0.0
            total += rate if inside or system.leaks else 0.0
            if not (rate >= 0 and total < math.inf):
                return False
            sums[r], stuck = total, stuck and rate == 0
        wait = -math.log(uniform(dice)) / total if total > 0 else math.inf
        if hold(journal, wait, over or (stuck and not system.conditional)):
            spot, r = uniform(dice) * total, 0
            while sums[r] <= spot and sums[r] < total:
                r += 1
            for s in range(species):
                state[species] |= state[s] + system.changes[r, s] > system.most[s]
            for s in range(0 if state[species] else species):
                state[s] += system.changes[r, s]
    return True
