"""The states of a population: a count for each species."""

from __future__ import annotations

import math
import numbers
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from .._errors import InputError, nearest
from .states import StateSpace


class State(tuple[int, ...]):
    """A tuple of counts that also knows them by name: `state.I` or `state["I"]`."""

    __slots__ = ()
    _fields: tuple[str, ...] = ()

    def __getitem__(self, key: Any) -> Any:
        return self._asdict()[key] if isinstance(key, str) else super().__getitem__(key)

    def __getattr__(self, name: str) -> int:
        if name not in self._fields:
            raise AttributeError(f"This state has no species {name!r}. {nearest(name, self._fields)}")
        return int(self[name])

    def _asdict(self) -> dict[str, int]:
        return dict(zip(self._fields, self, strict=True))

    def __repr__(self) -> str:
        return f"({', '.join(f'{name}={count}' for name, count in self._asdict().items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return named, (self._fields, tuple(self))


@lru_cache(maxsize=64)
def _state_type(species: tuple[str, ...]) -> type[State]:
    return type("State", (State,), {"__slots__": (), "_fields": species})


def named(species: tuple[str, ...], counts: Iterable[Any]) -> State:
    return _state_type(species)(map(int, counts))


def sort_keys(counts: np.ndarray) -> np.ndarray:
    """One whole number for each row, in the rows' lexicographic order, and equal only for equal rows."""
    keys = np.zeros(len(counts), np.int64)
    if not len(counts):
        return keys
    ranges = [(int(column.min()), int(column.max())) for column in counts.T]
    if math.prod(high - low + 1 for low, high in ranges) >= 2**63:
        return np.unique(counts, axis=0, return_inverse=True)[1].ravel()
    for column, (low, high) in zip(counts.T, ranges, strict=True):
        keys *= high - low + 1
        keys += column - low
    return keys


class Counts(StateSpace):
    """The distinct rows of `counts`, in lexicographic order, then the `sinks`.

    `derived` has a function of the rows for each further variable, such as a parameter defined as `S + I`.
    """

    def __init__(
        self,
        species: tuple[str, ...],
        counts: np.ndarray,
        sinks: tuple[str, ...] = (),
        derived: Mapping[str, Callable[[np.ndarray], np.ndarray]] | None = None,
    ) -> None:
        super().__init__(len(counts), sinks=sinks, variables=dict(zip(species, counts.T, strict=True)))
        self.species, self.counts, self.derived = species, counts, dict(derived or {})

    def __reduce__(self) -> tuple[Any, ...]:
        return Counts, (self.species, self.counts, self.sinks, self.derived)

    def label(self, index: int) -> Any:
        return named(self.species, self.counts[index]) if index < self.count else super().label(index)

    def labels(self, indices: np.ndarray) -> np.ndarray:
        labels, inside = np.empty(len(indices), dtype=object), indices < self.count
        states = map(_state_type(self.species), self.counts[indices[inside]].tolist())
        labels[inside] = np.fromiter(states, dtype=object)
        labels[~inside] = [self.label(index) for index in indices[~inside]]
        return labels

    def position(self, state: Any) -> int | None:
        if isinstance(state, str) and state in self.sinks:
            return super().position(state)
        row = read_counts(state, self.species)
        index = bisect_left(self.counts, row, key=np.ndarray.tolist)
        return index if index < self.count and self.counts[index].tolist() == row else None

    def find(self, state: Any, role: str = "state") -> int:
        if (index := self.position(state)) is None:
            raise InputError(f"The {role} {state!r} is not among the states that the start leads to.")
        return index

    def find_all(self, states: np.ndarray, role: str = "state") -> np.ndarray:
        return np.array([self.find(state, role) for state in states], dtype=np.int64)

    def values(self, name: str | None, indices: np.ndarray) -> np.ndarray:
        if name is None and len(self.species) > 1:
            raise InputError(f"Name a species: {', '.join(self.species)}.")
        if name not in self.derived:
            return super().values(self.species[0] if name is None else name, indices)
        super().values(self.species[0], indices)  # refuses a sink
        values = self.derived[name](self.counts[indices])
        if not np.isfinite(values).all():
            raise InputError(f"{name} is undefined at the state {self.label(indices[np.isnan(values)][0])}.")
        return values


def read_counts(state: Any, species: tuple[str, ...]) -> list[int]:
    """A state given as a mapping by name, as counts in order, or as one count."""
    given = state._asdict() if isinstance(state, State) else state
    if isinstance(given, Mapping):
        for name in given.keys() - set(species):
            raise InputError(f"Unknown species {name!r}. {nearest(name, species)}")
        given = [given[name] for name in species if name in given]
    row = list(given) if isinstance(given, tuple | list | np.ndarray) else [given]
    if len(row) != len(species) or not all(isinstance(n, numbers.Real) and n >= 0 and n % 1 == 0 for n in row):  # type: ignore[operator]
        raise InputError(
            f"{state!r} is not a state: give a whole count for each of {', '.join(species)}. "
            "For one species alone, ask marginal(name)."
        )
    return [int(count) for count in row]
