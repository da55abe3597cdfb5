"""Simulated runs against time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from .style import COLOURS, axes, literal, name_axis, note, whole_ticks

_RUNS = 30
_NAMED = 15  # a chain with no more named states than this has their names on the axis
_EVENTS = 20_000  # of one run: beyond this only each stretch's extremes can be seen


def plot_paths(paths: Any, ax: Any = None) -> Any:
    """The first runs, with a colour for each variable. A cross marks an end, and an arrow a run cut short."""
    ax, runs = axes(ax), [paths[run] for run in range(min(len(paths), _RUNS))]
    names = paths.names[: len(COLOURS)]
    style = {"alpha": max(0.3, len(runs) ** -0.4), "linewidth": 1 if len(runs) < 4 else 0.7}
    for path in runs:
        for name, colour in zip(names, COLOURS, strict=False):
            times, values = path.times, path[name]
            if not len(known := np.flatnonzero(~np.isnan(values))):
                continue
            if not paths.sampled:
                times, values = np.r_[times[known], path.duration], values[np.r_[known, known[-1]]]
                ax.plot(times[-1], values[-1], "x" if path.ended else ">", color=colour, markersize=5)
            steps = "default" if paths.sampled else "steps-post"
            ax.plot(*_thinned(times, values), color=colour, drawstyle=steps, **style)
    keys = [(Line2D([], [], color=colour), literal(name)) for name, colour in zip(names, COLOURS, strict=False)]
    keys = keys if len(keys) > 1 else []
    for ended, marker, text in ((True, "x", "ended"), (False, ">", "cut short")):
        if not paths.sampled and any(path.ended == ended for path in runs):
            keys.append((Line2D([], [], color="black", marker=marker, markersize=5, linestyle=""), text))
    if keys:
        above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "frameon": False}
        beside = {"ncols": 5, "columnspacing": 1, "handlelength": 1.2, "handletextpad": 0.4}
        ax.legend(*zip(*keys, strict=True), fontsize="small", **above, **beside)
    whole_ticks(ax.yaxis)
    space = getattr(paths._legend, "space", None)
    if space is not None and not space.variables and space.count <= _NAMED:
        labels = space.labels(places := np.arange(space.count))
        if labels.dtype == object:
            ax.set_yticks(places, list(map(literal, labels)))
    title = "count" if len(names) > 1 else "number infected" if names[0] == "infected" else literal(names[0])
    ax.set_xlabel("steps" if paths.discrete else "time")
    name_axis(ax.yaxis, title)
    if len(paths) > len(runs):
        note(ax, f"{len(runs)} of {len(paths):,} runs")
    return ax


def _thinned(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(times) <= _EVENTS:
        return times, values
    width = 8 * len(times) // _EVENTS
    blocks = values[: len(values) // width * width].reshape(-1, width)
    starts = np.arange(len(blocks)) * width
    rest = np.arange(blocks.size - 1, len(values))
    kept = np.unique(np.r_[0, starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1), rest])
    return times[kept], values[kept]
