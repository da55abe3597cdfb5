"""A law as a picture: a curve for one variable, a heat map for two, bars for named states."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._errors import InputError
from .style import MAP, axes, literal, name_axis, next_colour, note, number_text, on_log_axis, show_powers, whole_ticks

_BARS = 60  # more values than this make a curve
_NAMED = 15  # states shown where they have only names
_CELLS = 1000  # along each side of a heat map, at most
_MOST_NODES, _MOST_ARCS = 1000, 50_000  # beyond these a network's drawing is slow and shows nothing
_VISIBLE = math.log(1e-3)  # of the peak: a linear picture leaves out margins below this


def plot_law(law: Any, ax: Any = None, *, x: str | None = None, y: str | None = None, log: bool = False) -> Any:
    if x is None and y is None and not log and _is_small_network(law):
        from .networks import plot_network

        return plot_network(law, axes(ax))
    space = law._space
    names: list[Any] = [name for name in (x, y) if name is not None] or _varying(law)[:2]
    inside = law._indices < space.count
    indices, logs = law._indices[inside], law.log_probabilities[inside]
    if not (logs > -np.inf).any() or not (names or space.labels(indices).dtype.kind in "iuf"):
        return _by_name(law, axes(ax), log)
    if len(names) == 2 and names[0] == names[1]:
        raise InputError(f"x and y are both {x!r}: name two variables, or only x.")
    columns = [space.values(name, indices).astype(float) for name in names or [None]]
    titles = [_title(name) for name in names or ["state"]]
    ax = axes(ax)
    (_curve if len(columns) == 1 else _heat_map)(ax, columns, logs, titles, log)
    sinks = [space.label(int(index)) for index in law._indices[~inside & (law.log_probabilities > -np.inf)]]
    if sinks:
        note(ax, ", ".join(f"{sink}: {number_text(law[sink], 3)}" for sink in sinks))
    elif log and not law.entrywise:
        note(ax, f"uncertain below {number_text(law.error, 1)}")
    return ax


def _is_small_network(law: Any) -> bool:
    arcs = getattr(law, "_arcs", None)
    return arcs is not None and len(law._nodes) <= _MOST_NODES and len(arcs.targets) <= _MOST_ARCS


def _varying(law: Any) -> list[str]:
    """The variables that are not constant, with those that are only on or off last."""
    space = law._space
    names = list(getattr(space, "species", space.variables))
    indices = law._indices[law._indices < space.count]
    if len(names) == 2 and len(indices):  # two that are tied, as by S + I = N, are one
        first, second = (space.variables[name][indices].astype(float) for name in names)
        if not np.ptp(first + second):
            return names[1:]
    spans = {name: np.ptp(space.variables[name][indices] * 1.0) if len(indices) else 0 for name in names}
    return sorted((name for name in names if spans[name]), key=lambda name: spans[name] == 1) or names[:1]


def _title(name: str) -> str:
    return "number infected" if name == "infected" else literal(name)


def _summed(groups: np.ndarray, logs: np.ndarray, count: int) -> np.ndarray:
    sums = np.full(count, -np.inf)
    np.logaddexp.at(sums, groups, logs)
    return sums


def _curve(ax: Any, columns: list[np.ndarray], logs: np.ndarray, titles: list[str], log: bool) -> None:
    values, groups = np.unique(columns[0], return_inverse=True)
    logs, colour = _summed(groups, logs, len(values)), next_colour(ax)
    if log:
        heights = on_log_axis(ax, "y", logs / math.log(10))
        ax.plot(values, heights, color=colour, marker="o" if len(values) <= _BARS else None, markersize=3)
    else:
        seen = np.flatnonzero(logs >= logs.max() + _VISIBLE)
        margin = max((seen[-1] - seen[0]) // 4, 3)
        shown = slice(max(seen[0] - margin, 0), seen[-1] + margin + 1) if len(values) > _BARS else slice(None)
        values, heights = values[shown], np.exp(logs[shown])
        if len(values) <= _BARS:  # they are see-through, so that several laws can share the axes
            width = 0.8 * (np.diff(values).min() if len(values) > 1 else 1)
            ax.bar(values, heights, width, color=(colour, 0.45), edgecolor=colour, linewidth=0.7)
        else:
            ax.plot(values, heights, color=colour)
            shade = ax.fill_between(values, heights, color=colour, alpha=0.2, linewidth=0, label="_nolegend_")
            shade.sticky_edges.y.append(0)
    if not (values % 1).any():
        whole_ticks(ax.xaxis)
    ax.set(xlabel=titles[0], ylabel="probability")


def _heat_map(ax: Any, columns: list[np.ndarray], logs: np.ndarray, titles: list[str], log: bool) -> None:
    seen = logs >= logs.max() + _VISIBLE if not log else logs > -np.inf
    edges = [_edges(column, seen) for column in columns]
    across, up = (np.searchsorted(each, column) - 1 for each, column in zip(edges, columns, strict=True))
    width, height = (len(each) - 1 for each in edges)
    kept = (across >= 0) & (across < width) & (up >= 0) & (up < height)
    cells = _summed((up * width + across)[kept], logs[kept], width * height).reshape(height, width)
    shades = np.ma.masked_invalid(cells / math.log(10)) if log else np.exp(cells)
    mesh = ax.pcolormesh(*edges, shades, cmap=MAP, vmin=None if log else 0, rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, label="probability")
    if log:
        show_powers(bar.ax.yaxis)
    whole_ticks(ax.xaxis)
    whole_ticks(ax.yaxis)
    name_axis(ax.xaxis, titles[0])
    name_axis(ax.yaxis, titles[1])


def _edges(column: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The cells' borders: one cell for each value that occurs near those `seen`, or for several if they are many."""
    low, high = column[seen].min(), column[seen].max()
    margin = max((high - low) / 5, 2)
    values = np.unique(column[(column >= low - margin) & (column <= high + margin)])
    halves = np.diff(values) / 2 if len(values) > 1 else np.array([0.5])
    borders = np.r_[values[0] - halves[0], values[:-1] + halves[: len(values) - 1]]
    return np.r_[borders[:: math.ceil(len(values) / _CELLS)], values[-1] + halves[-1]]


def _by_name(law: Any, ax: Any, log: bool) -> Any:
    places = np.argsort(-law.log_probabilities, kind="stable")[:_NAMED]
    logs, rows, colour = law.log_probabilities[places], np.arange(len(places)), next_colour(ax)
    if log:
        ax.plot(on_log_axis(ax, "x", logs / math.log(10)), rows, "o", color=colour)
    else:
        ax.barh(rows, np.exp(logs), 0.6, color=colour)
    ax.set_yticks(rows, [literal(law._space.label(int(index))) for index in law._indices[places]])
    ax.set(xlabel="probability", ylabel="state", ylim=(len(places) - 0.5, -0.5))
    if len(law) > len(places):
        note(ax, f"{len(places)} of {len(law):,}")
    return ax
