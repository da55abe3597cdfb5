"""Any finite Markov chain, given by its matrix."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError, nearest
from .._limits import STATES, require_memory
from .._precision import DOUBLE
from ..results.states import StateSpace
from .base import Model
from .entries import Entries
from .numbers import Numbers
from .process import Process, Start

if TYPE_CHECKING:
    from ..engines.seam import Rates
    from .rows import Rows

_BYTES_A_STATE = 150  # before any factor


class Chain(Model):
    """A finite chain, dense or sparse, by rows: a generator, bare rates with an empty diagonal, or with
    `discrete=True` transition probabilities.

    It ends on an exit or on entering `target`; with neither, on entering a closed class, and never if it is
    irreducible. `exits` is a vector of exit rates, or "deficit" to take them from what the rows lack; an exit leads
    to the state "exit". `target` is a state, several, or a label ("!label" for its complement). `states` names the
    rows. `start` is a state, a mapping of states to probabilities, or a Distribution.

    >>> import fadeout as fo
    >>> illness = fo.Chain([[0, 2, 1], [3, 0, 0], [0, 0, 0]], states=["ill", "dormant", "cured"], start="ill")
    >>> f"{fo.extinction_time(illness).mean():.12f}"
    '1.666666666667'
    """

    start: Any
    _rows: Rows
    _space: StateSpace
    _start: Start | None
    _target: Any

    def __init__(
        self,
        matrix: Any,
        *,
        discrete: bool = False,
        exits: Any = None,
        target: Any = None,
        states: Iterable[Hashable] | None = None,
        start: Any = None,
    ) -> None:
        from .rows import check_rows

        entries = Entries.read(matrix)
        STATES.check(entries.size, entries.subject)
        require_memory(_BYTES_A_STATE * entries.size, f"A chain of {entries.size:,} states")
        if states is not None:
            entries = replace(entries, states=list(states.tolist() if isinstance(states, np.ndarray) else states))
        _check_states(entries, exits is not None)
        sinks = () if exits is None else ("exit",)
        space = StateSpace(entries.size, labels=entries.states, sinks=sinks, variables=entries.variables)
        mask = _read_target(target, entries, space)
        rows = check_rows(entries, bool(discrete), _read_exits(exits, entries.size), mask)
        if target is not None and not isinstance(target, str):
            target = space.labels(np.flatnonzero(mask))
        self._set(discrete=bool(discrete), start=Start.kept(start), _rows=rows, _space=space, _target=target)
        self._set(_start=_read_start(start, entries, space))

    @property
    def states(self) -> np.ndarray:
        """The states, in the order of the rows."""
        return self._space.labels(np.arange(self._space.count))

    @property
    def labels(self) -> Mapping[str, list[Any]]:
        """Each label's states."""
        return {name: self._space.labels(held).tolist() for name, held in self._rows.entries.labels.items()}

    def _arguments(self) -> dict[str, Any]:
        rows = self._rows
        exits = rows.exits.public() if rows.exits is not None else "deficit" if self._space.sinks else None
        chosen = {"discrete": self.discrete, "exits": exits, "target": self._target, "start": self.start}
        return {"matrix": rows.entries, "states": rows.entries.states, **chosen}

    def _describe(self) -> dict[str, Any]:
        entries = self._rows.entries
        moves = (entries.values != 0) & (self.discrete | (entries.rows != entries.columns))
        return {
            "kind": "Chain",
            "states": entries.size,
            "transitions": int(np.count_nonzero(moves)),
            "discrete": self.discrete,
            "start": None if self._start is None else self._start.describe(self._space),
        }

    def _build(self) -> Process:
        at = partial(_rates, self._rows, self._space)  # not a method: that cycle would keep a dropped chain in memory
        rates, stay = at(DOUBLE)
        ended = np.ones(rates.size, dtype=bool)
        ended[: self._space.count] = self._rows.ignored
        if self._target is None and not self._rows.has_exits:
            closed = rates.closed()
            irreducible = rates.classes()[0] == 1 + len(self._space.sinks)
            ended = np.zeros_like(closed) if irreducible else closed
        return Process(self._space, rates, ended, self._start, stay, at)


def _rates(rows: Rows, space: StateSpace, bits: int) -> tuple[Rates, np.ndarray | None]:
    from ..engines.links import Links
    from ..engines.vector import zeros

    entries, ignored = rows.entries, rows.ignored
    values, exits, stay, rounding = rows.numbers(bits)
    moves: tuple[Any, ...] = entries.rows, entries.columns, values
    if ignored.any():
        moves = tuple(each[~ignored[entries.rows]] for each in moves)
    if space.sinks:
        leaving = np.flatnonzero(exits != 0).astype(np.int32)
        ways_out = leaving, np.full_like(leaving, entries.size), exits[leaving]
        moves = tuple(map(np.concatenate, zip(moves, ways_out, strict=True)))
        stay = None if stay is None else np.concatenate([stay, zeros(1, bits) + 1])
    return Links.from_entries(space.size, moves[0], moves[1], moves[2], bits=bits, rounding=rounding).simplest(), stay


def _check_states(entries: Entries, has_exit: bool) -> None:
    if entries.states is None:
        return
    if len(entries.states) != entries.size:
        raise InputError(f"states has length {len(entries.states)}: name each of the {entries.size} rows.")
    seen: set[Hashable] = set()
    for state in entries.states:
        if not isinstance(state, Hashable):
            raise InputError(f"The state {state!r} cannot be a name: use text, a number or a tuple.")
        if state in seen:
            raise InputError(f"The state {state!r} is named twice: give each row its own name.")
        seen.add(state)
    if has_exit and "exit" in seen:
        raise InputError("The name 'exit' is kept for the state that exits lead to: rename that state.")


def _read_exits(exits: Any, size: int) -> Numbers | str | None:
    if isinstance(exits, str) and exits != "deficit":
        raise InputError(f'exits is {exits!r}: give a vector of exit rates, or "deficit".')
    if exits is None or isinstance(exits, str):
        return exits
    if len(numbers := Numbers.rates(exits, "exits")) != size:
        raise InputError(f"exits has length {len(numbers)}: give one rate for each of the {size} states.")
    return numbers


def _read_target(target: Any, entries: Entries, space: StateSpace) -> np.ndarray:
    mask = np.zeros(space.size, dtype=bool)
    if target is None:
        return mask[: space.count]
    if isinstance(target, str) and (target in entries.labels or space.position(target) is None):
        complement = target.startswith("!") and target not in entries.labels
        name = target[1:].strip() if complement else target
        if name not in entries.labels and space.position(name) is None:
            known = [*entries.labels, *(entries.states or ())]
            hint = nearest(name, known) if known else "This chain has no labels: give the target's states."
            raise InputError(f"Unknown label {name!r} in the target. {hint}")
        mask[entries.labels[name] if name in entries.labels else space.find(name)] = True
        mask ^= complement
    elif space.position(target) is not None or not isinstance(target, Iterable):
        mask[space.find(target, "target state")] = True
    elif isinstance(target, np.ndarray) and target.dtype.kind in "iu":
        mask[space.find_all(target.ravel(), "target state")] = True
    elif (listed := list(target)) and all(isinstance(each, bool | np.bool_) for each in listed):
        if len(listed) != space.count:
            raise InputError(f"The target is a mask of length {len(listed)}: give one for {space.count} states.")
        mask[: space.count] = listed
    else:
        mask[[space.find(state, "target state") for state in listed]] = True
    if not mask.any():
        raise InputError("The target holds no state, so it can never be entered: name at least one.")
    return mask[: space.count]


def _read_start(start: Any, entries: Entries, space: StateSpace) -> Start | None:
    if isinstance(start, str) and space.position(start) is None and entries.labels:
        if start not in entries.labels:
            raise InputError(f"Unknown start {start!r}. {nearest(start, [*entries.labels, *(entries.states or ())])}")
        if len(held := entries.labels[start]) != 1:
            raise InputError(f"The label {start!r} holds {len(held):,} states: start from one state.")
        return Start(np.asarray(held, dtype=np.int64))
    return None if start is None else Start.read(start, space)
