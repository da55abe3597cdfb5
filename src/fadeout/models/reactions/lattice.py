"""The states that a population reaches, within a polytope if need be, and the finite chain on them."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

from ..._precision import DOUBLE
from ...engines.links import Links
from ...engines.search import PAST_FACE, PAST_LIMIT, Found, search
from ...results.counts import sort_keys
from ..process import Process
from .derivative import derivative
from .evaluation import exactly, values_at
from .exact import fold
from .language import apply, names, substitute
from .system import System

Edge: TypeAlias = Literal["end", "held", "reflect"]

_SPARE_UNITS = 12  # a rate may lose this many units of roundoff, and one for each step, before it is redone exactly


def explore(
    system: System, budget: int, faces: np.ndarray | None = None, bounds: np.ndarray | None = None
) -> Lattice | None:
    """The states reached within `faces @ counts <= bounds`, or None if they are more than `budget`."""
    if faces is None or bounds is None:
        faces, bounds = np.empty((0, len(system.species)), np.int64), np.empty(0, np.int64)
    rules = system.program, system.needs, system.changes, system.most, system.conditional
    found = search(*rules, system.starts, faces, bounds, system.exact_row, budget)
    return None if found is None else Lattice(system, found, len(faces))


class Lattice:
    """`counts` has the states in lexicographic order, which on a line makes the chain banded.

    `targets` and `rates` have a column for each reaction, as in `engines.search`. `cuts` are the faces that some
    move crosses.
    """

    def __init__(self, system: System, found: Found, faces: int) -> None:
        order = np.argsort(sort_keys(found.counts))
        # Negative codes index from the end, and so map to themselves.
        renumbered = np.empty(len(order) + faces - PAST_FACE - 1, np.int32)
        renumbered[order] = np.arange(len(order), dtype=np.int32)
        renumbered[len(order) :] = np.arange(PAST_FACE + 1 - faces, 0)
        self.system, self.size = system, len(order)
        self.rounding = _repair(system, found)
        self.counts, self.rates = found.counts.take(order, axis=0), found.rates.take(order, axis=0)
        self.targets, self.ended = renumbered[found.targets.take(order, axis=0)], found.ended[order]
        self.starts = renumbered[: len(system.starts)].astype(np.int64)
        self.cuts = np.unique(PAST_FACE - self.targets[self.targets <= PAST_FACE])
        self._processes: WeakValueDictionary[Edge, PopulationProcess] = WeakValueDictionary()

    @property
    def ends(self) -> bool:
        """Whether the model itself can end among these states."""
        return bool(self.ended.any() or (self.system.leaks and (self.targets == PAST_LIMIT).any()))

    def describe(self) -> str:
        spans = (
            f"{name} {column.min()}..{column.max()}"
            for name, column in zip(self.system.species, self.counts.T, strict=True)
        )
        return f"{self.size:,} states ({', '.join(spans)})"

    def process(self, edge: Edge = "end") -> PopulationProcess:
        """The chain. A move across a face is dropped ("reflect"), or leads to that face's own sink, where the
        process has come to its "end" or is "held" alive for ever. It is shared while anyone holds it."""
        if (process := self._processes.get(edge)) is not None:
            return process
        system = self.system
        cuts = [] if edge == "reflect" else self.cuts.tolist()
        sinks = ("leak",) * system.leaks + tuple(f"beyond face {face}" for face in cuts)
        moves = _Moves(self, cuts)
        ended = np.concatenate([self.ended, np.ones(int(system.leaks), bool), np.full(len(cuts), edge == "end")])
        self._processes[edge] = process = PopulationProcess(
            system.space(self.counts, sinks),
            moves.links(self.rates, DOUBLE, self.rounding),
            ended,
            replace(system.start, indices=self.starts),
            precise=partial(_precise, moves),
            moves=moves,
        )
        vars(process)["alive"] = ~ended  # the search has shown that the start leads to every state
        return process


def _repair(system: System, found: Found) -> float:
    """Redo exactly the rates that lost too much. Returns the worst error left, in units of roundoff."""
    worst = 0.0
    for r, reaction in enumerate(system.reactions):
        rates, units = found.rates[:, r], found.units[:, r]
        if units.max() > (allowed := _SPARE_UNITS + len(reaction.rate)):
            rough = units > allowed
            rates[rough], units[rough] = exactly(reaction.rate, system.species, found.counts[rough]), 2
        worst = max(worst, float(units.max()) * (1 + 2**-20))
    rates = found.rates
    if rates.max(initial=0) >= sys.float_info.max or ((rates > 0) & (rates < sys.float_info.min)).any():
        return math.inf
    return worst


class _Moves:
    """The entries of a lattice's chain: which cells of its tables they are, and their rows and columns."""

    def __init__(self, lattice: Lattice, cuts: list[int]) -> None:
        self.lattice, leaks, targets = lattice, lattice.system.leaks, lattice.targets.ravel()
        self.size = lattice.size + leaks + len(cuts)
        sinks = np.full(1 - min(PAST_LIMIT, int(targets.min(initial=0))), -1, np.int32)
        sinks[-PAST_LIMIT] = lattice.size if leaks else -1
        sinks[[face - PAST_FACE for face in cuts]] = lattice.size + leaks + np.arange(len(cuts))
        self._sinks = sinks

    def entries(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows, columns and values. A move that is not made is put on the diagonal, which no chain keeps."""
        targets = self.lattice.targets
        rows = np.repeat(np.arange(len(targets), dtype=np.int32), targets.shape[1])
        columns = targets.flatten()
        odd = np.flatnonzero(columns < 0)
        sinks = self._sinks[-columns[odd]]
        columns[odd] = np.where(sinks < 0, rows[odd], sinks)
        return rows, columns, table.ravel()

    @cached_property
    def coordinates(self) -> np.ndarray:
        lattice = self.lattice
        coordinates = np.zeros((self.size, len(lattice.system.independent)), np.int64)
        for place, column in enumerate(lattice.system.independent):
            coordinates[: lattice.size, place] = lattice.counts[:, column] - lattice.counts[:, column].min()
        return coordinates

    def links(self, table: np.ndarray, bits: int, rounding: float) -> Links:
        coordinates = self.coordinates if self.coordinates.size else None
        entries = self.entries(table)
        return Links.from_entries(self.size, *entries, bits=bits, rounding=rounding, coordinates=coordinates)


def _precise(moves: _Moves, bits: int) -> tuple[Links, None]:
    from ...engines.vector import zeros

    lattice, system = moves.lattice, moves.lattice.system
    table = zeros(lattice.rates.size, bits).reshape(lattice.rates.shape)
    for r, reaction in enumerate(system.reactions):
        fires = lattice.rates[:, r] > 0
        table[fires, r] = exactly(reaction.rate, system.species, lattice.counts[fires], bits)
    return moves.links(table, bits, 2), None


@dataclass(frozen=True)
class PopulationProcess(Process):
    """A process that can also say how its rates depend on the parameters."""

    moves: Any = None

    ELASTICITY_ERROR: ClassVar[float] = 1e-14  # relative to 1, or to the entry if that is more

    def elasticities(self, name: str) -> np.ndarray:
        """d ln(rate) / d ln(parameter) for each of `rates.values`."""
        lattice = self.moves.lattice
        system, table = lattice.system, np.zeros_like(lattice.rates)
        for r, reaction in enumerate(system.reactions):
            if name in names(reaction.law):
                place = f"the derivative of {reaction.title}"
                slope = apply("*", (("name", name),), derivative(reaction.law, name))
                ratio = fold(substitute(apply("/", slope, reaction.law), system.values, place), place)
                fires = lattice.rates[:, r] > 0
                table[fires, r] = values_at(ratio, system.species, lattice.counts[fires], floor=1)
        links = self.rates.links()
        rows, columns, values = self.moves.entries(table)
        made, weights = rows != columns, lattice.rates.ravel()
        keys = links.sources() * np.int64(self.size) + links.indices
        slots = np.searchsorted(keys, rows[made] * np.int64(self.size) + columns[made])
        shares = weights[made] / np.bincount(slots, weights[made], len(keys))[slots]
        return np.bincount(slots, shares * values[made], len(keys))
