"""Simulated runs."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import InputError, nearest
from .estimate import Estimate
from .sampling import mean_of
from .states import StateSpace

if TYPE_CHECKING:
    from ..engines.simulation.journal import Record


class Path:
    """One run. `values` has a row for each of `times` and a column for each of `names`; `path[name]` is one
    column, and `states` names the states as the model does. A sink ("exit", "leak") has the value NaN.

    A state holds until the next time, and the last until `duration`. If `ended` is false, the run was cut short
    there. On a network the state is the number infected, and `flips` has the node that each event flipped.

    >>> import fadeout as fo
    >>> path = fo.simulate(fo.BirthDeath([0, 0, 0], [0, 1, 1]), rng=1)[0]
    >>> path.states, path.ended
    (array([2, 1, 0]), True)
    """

    def __init__(self, paths: Paths, run: int) -> None:
        record, self._legend, self._sampled = paths._record, paths._legend, paths.sampled
        span = slice(paths._offsets[run], paths._offsets[run + 1])
        self._rows = record.rows[span]
        self.times = record.times[span] if paths._times is None else paths._times[: len(self._rows)]
        self.names = paths.names
        self.ended, self.duration = bool(record.ended[run]), float(record.durations[run])

    @cached_property
    def values(self) -> np.ndarray:
        return self._legend.values(self._rows)

    @cached_property
    def states(self) -> np.ndarray:
        return self._legend.states(self._rows)

    @cached_property
    def flips(self) -> np.ndarray:
        if not isinstance(self._legend, NetworkLegend) or self._sampled:
            raise AttributeError("Only a network's path has flips, and only if simulated without times=.")
        return _objects(self._legend.nodes)[self._rows[1:, 1]]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.names:
            raise InputError(f"Unknown variable {name!r}. {nearest(name, self.names)}")
        return self.values[:, self.names.index(name)]

    def __repr__(self) -> str:
        return f"<Path of {len(self.times):,} states, {'ended' if self.ended else 'cut short'} at {self.duration:.6g}>"


class Paths:
    """What `simulate` returns: a sequence of `Path`, with these arrays over the runs.

    `ended` is false for a run that was cut short. `durations` is when each run ended or was cut, and `events`
    how many events it had by then. `end_times` is the same as `durations`, but NaN for a run cut short.

    >>> import fadeout as fo
    >>> paths = fo.simulate(fo.SIS(100, r0=3), 2, until=5, rng=1)
    >>> paths.ended, paths.durations, paths.end_times
    (array([False, False]), array([5., 5.]), array([nan, nan]))
    """

    def __init__(self, record: Record, legend: Legend, times: np.ndarray | None, discrete: bool) -> None:
        self._record, self._legend, self._times = record, legend, times
        self._offsets = np.r_[0, np.cumsum(record.lengths)]
        for array in record:
            array.flags.writeable = False
        self.ended, self.durations, self.events = record.ended, record.durations, record.events
        self.names, self.sampled, self.discrete = legend.names, times is not None, discrete

    @property
    def end_times(self) -> np.ndarray:
        return np.where(self.ended, self.durations, np.nan)

    def mean_time(self) -> Estimate:
        """The mean of the end times, with its 95% interval. Every run must have ended."""
        if cut := int((~self.ended).sum()):
            raise InputError(
                f"{cut:,} of the {len(self):,} runs were cut short, and the rest are no fair sample: "
                "raise until or max_events, or ask extinction_time(model).mean()."
            )
        if len(self) < 2:
            raise InputError("One run gives no error for a mean: simulate more, as in simulate(model, 1000).")
        return mean_of(self.durations)

    def plot(self, ax: Any = None) -> Any:
        """Draw the runs on Matplotlib axes, and return them."""
        from ..plot.paths import plot_paths

        return plot_paths(self, ax)

    def __len__(self) -> int:
        return len(self.ended)

    def __getitem__(self, run: int) -> Path:
        return Path(self, range(len(self))[operator.index(run)])

    def __iter__(self) -> Iterator[Path]:
        return (Path(self, run) for run in range(len(self)))

    def __repr__(self) -> str:
        ended = int(self.ended.sum())
        return f"<Paths: {ended:,} ended, {len(self) - ended:,} cut short>"

    def _repr_html_(self) -> str:
        from .notebook import paths_table

        return paths_table(self)


class Legend(ABC):
    """What the rows that a kernel wrote mean."""

    names: tuple[str, ...]

    @abstractmethod
    def values(self, rows: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def states(self, rows: np.ndarray) -> np.ndarray: ...


class ChainLegend(Legend):
    """With no variables, the value is the state if the states are numbers, and else its position."""

    def __init__(self, space: StateSpace) -> None:
        self.space, self.names = space, tuple(space.variables) or ("state",)

    @cached_property
    def _columns(self) -> list[np.ndarray]:
        if self.space.variables:
            return list(self.space.variables.values())
        labels = self.space.labels(places := np.arange(self.space.count))
        return [labels if labels.dtype.kind in "biuf" else places]

    def values(self, rows: np.ndarray) -> np.ndarray:
        values, inside = np.full((len(rows), len(self.names)), np.nan), rows[:, 0] < self.space.count
        values[inside] = np.column_stack([column[rows[inside, 0]] for column in self._columns])
        return values

    def states(self, rows: np.ndarray) -> np.ndarray:
        seen, which = np.unique(rows[:, 0], return_inverse=True)
        return self.space.labels(seen)[which]


@dataclass
class NetworkLegend(Legend):
    nodes: Sequence[Hashable]
    names = ("infected",)

    def values(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, :1].astype(float)

    def states(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, 0]


@dataclass
class SpeciesLegend(Legend):
    names: tuple[str, ...]

    def values(self, rows: np.ndarray) -> np.ndarray:
        return np.where(rows[:, -1:] == 1, np.nan, rows[:, :-1])

    def states(self, rows: np.ndarray) -> np.ndarray:
        return _objects(["leak" if row[-1] else tuple(row[:-1]) for row in rows.tolist()])


def _objects(items: Sequence[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items))
