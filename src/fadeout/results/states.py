"""The names of a model's states. Engines number the states 0, 1, ...; users know them by these labels."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import InputError, nearest


class StateSpace:
    """States labelled `first`, `first + 1`, ... or by `labels`, then the `sinks` ("exit", "leak").

    `variables` gives named numbers for each state but the sinks. A model with richer states subclasses this.
    """

    def __init__(
        self,
        count: int,
        *,
        first: int = 0,
        labels: Sequence[Hashable] | None = None,
        sinks: tuple[str, ...] = (),
        variables: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.count, self.first, self.sinks = count, first, sinks
        self.size = count + len(sinks)
        self.variables = dict(variables or {})
        self._labels = labels

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {label: index for index, label in enumerate(self._labels or ())}

    def label(self, index: int) -> Any:
        if index >= self.count:
            return self.sinks[index - self.count]
        return int(index) + self.first if self._labels is None else self._labels[index]

    def labels(self, indices: np.ndarray) -> np.ndarray:
        if self._labels is None and (not len(indices) or indices.max() < self.count):
            return indices + self.first
        labels = [self.label(index) for index in indices.tolist()]
        if all(isinstance(label, numbers.Real) for label in labels):
            return np.array(labels)
        return np.fromiter(labels, dtype=object, count=len(labels))

    def position(self, state: Any) -> int | None:
        """The index of `state`, if it is one."""
        if isinstance(state, str) and state in self.sinks:
            return self.count + self.sinks.index(state)
        if self._labels is not None:
            try:
                return self._positions.get(state)
            except TypeError:  # not hashable
                return None
        if isinstance(state, numbers.Real) and 0 <= state - self.first < self.count and state % 1 == 0:  # type: ignore[operator]
            return int(state) - self.first  # type: ignore[call-overload]
        return None

    def find(self, state: Any, role: str = "state") -> int:
        """The index of `state`, or an error that calls it by its `role` and offers the nearest names."""
        if (index := self.position(state)) is not None:
            return index
        if self._labels is None:
            hint = f"The states are the whole numbers from {self.first} to {self.first + self.count - 1}."
        else:
            hint = nearest(state, self._labels)
        raise InputError(f"Unknown {role} {state!r}. {hint}")

    def find_all(self, states: np.ndarray, role: str = "state") -> np.ndarray:
        if self._labels is None and states.dtype.kind in "iu":
            indices = states.astype(np.int64) - self.first
            if ((indices >= 0) & (indices < self.count)).all():
                return indices
        return np.array([self.find(state, role) for state in states.tolist()], dtype=np.int64)

    def values(self, name: str | None, indices: np.ndarray) -> np.ndarray:
        """The variable `name` at these states. With no name, the states themselves, if they are numbers."""
        if name is not None and name not in self.variables:
            raise InputError(f"Unknown variable {name!r}. {nearest(name, self.variables)}")
        if len(indices) and indices.max() >= self.count:
            raise InputError(
                f"The state {self.label(indices.max())!r} has mass and no value: ask .given_survival() instead."
            )
        values = self.labels(indices) if name is None else self.variables[name][indices]
        if values.dtype.kind not in "biuf":
            hint = f"Name a variable: {', '.join(self.variables)}." if self.variables else "Use law[state]."
            raise InputError(f"The states are not numbers, so they have no mean. {hint}")
        return values
