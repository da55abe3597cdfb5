"""A sweep as curves, or over two parameters as a heat map."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError, nearest
from .._exact import nearest_double
from .._precision import real
from ..results.estimate import Estimate
from ..studies.grid import as_number
from .style import (
    COLOURS,
    MAP,
    WIDEST,
    Powers,
    axes,
    literal,
    log10,
    name_axis,
    note,
    on_log_axis,
    show_powers,
    whole_ticks,
)

_MARKERS = "osD^vPX"
_TITLES = {
    "mean_extinction_time": "mean extinction time",
    "(decay|spectral)_(rate|gap)": r"\1 \2",
    "survival_at_(.+)": r"chance of survival to \1",
    "stopped_survival": "chance of survival to the random time",
    "sensitivity_(.+)": r"sensitivity to \1",
    "(quasi_)?stationary_mean": "mean state",
    "(?:quasi_)?stationary_mean_(.+)": r"mean of \1",
}
_MARKED = 40  # a longer curve has no markers
_DECADES = 2  # a quantity that spans more than this is on a log axis


def plot_sweep(table: Any, ax: Any = None, *, x: str | None = None, y: str | None = None) -> Any:
    texts = {name: table._texts(name) for name in table.parameters}
    x = _chosen(x, table.parameters, "parameter", max(texts, key=lambda name: len(set(texts[name]))))
    y = _chosen(y, table.quantities, "quantity", table.quantities[0])
    column = table[y]
    if all(value is None for value in column):
        raise InputError(f"No point has a value of {y}, so there is nothing to draw. {table.failures[0][1]}")
    others = [name for name in texts if name != x and len(set(texts[name])) > 1]
    groups: dict[str, list[int]] = {}
    for row in range(len(table)):
        groups.setdefault(", ".join(f"{name} = {texts[name][row]}" for name in others), []).append(row)
    heights, log = _heights(column)
    ax = axes(ax)
    across = _places(ax, "x", x, table[x], texts[x])
    joined = None not in map(as_number, table[x])
    if len(others) == 1 and len(groups) > len(COLOURS):
        _heat_map(ax, across, _places(ax, "y", others[0], table[others[0]], texts[others[0]]), heights[0], log, y)
    else:
        _curves(ax, across, on_log_axis(ax, "y", heights) if log else heights, groups, joined)
        name_axis(ax.yaxis, _title(y))
    if missing := int(np.isnan(heights[0]).sum()):
        note(ax, f"{missing:,} of {len(table):,} points failed or are off the scale")
    return ax


def _chosen(name: str | None, known: tuple[str, ...], kind: str, default: str) -> str:
    if name is not None and name not in known:
        raise InputError(f"The sweep has no {kind} {name!r}. {nearest(name, known)}")
    return default if name is None else name


def _title(name: str) -> str:
    """The names that our own questions give to columns, in words."""
    for pattern, words in _TITLES.items():
        if found := re.fullmatch(pattern, name):
            return literal(found.expand(words))
    return literal(name)


def _heights(column: list[Any]) -> tuple[np.ndarray, bool]:
    """Rows of values, lower ends and upper ends, NaN where there is none; and whether they are `log10`s."""
    ends = [(each.value, each.lower, each.upper) if isinstance(each, Estimate) else (each,) * 3 for each in column]
    finite = [triple[0] for triple in ends if triple[0] is not None and abs(triple[0]) < np.inf]
    logs = [log10(value) for value in finite if value > 0]
    log = bool(logs) and min(finite) >= 0 and (np.ptp(logs) > _DECADES or abs(logs[0]) > WIDEST)

    def height(number: Any) -> float:
        return np.nan if number is None or (log and not number > 0) else log10(number) if log else float(number)

    heights = np.array([list(map(height, triple)) for triple in ends]).T
    return np.where(np.isfinite(heights), heights, np.nan), log


def _places(ax: Any, which: str, name: str, values: list[Any], texts: list[str]) -> np.ndarray:
    """Label an axis for a parameter, and give its values' coordinates."""
    axis = getattr(ax, f"{which}axis")
    numbers: list[Any] = list(map(as_number, values))
    name_axis(axis, literal(name))
    if None in numbers:
        kinds = {text: place for place, text in enumerate(dict.fromkeys(texts))}
        axis.set_ticks(range(len(kinds)), [literal(text, 16) for text in kinds])
        getattr(ax, f"set_{which}margin")(0.5 / len(kinds))
        return np.array([kinds[text] for text in texts], dtype=float)
    if all(number > 0 for number in numbers):
        logs = np.array([log10(real(number)) for number in numbers])
        if np.abs(logs).max() > WIDEST or _are_equal_factors(np.unique(logs)):
            return on_log_axis(ax, which, logs)
    places = np.array(list(map(nearest_double, numbers)))
    if not (places % 1).any():
        whole_ticks(axis)
    return places


def _are_equal_factors(logs: np.ndarray) -> bool:
    """Whether ascending numbers are far apart, and nearer to equal factors than to equal steps."""
    if len(logs) <= 2 or logs[-1] - logs[0] < 1.3:
        return False
    factors, steps = np.diff(logs), np.diff(10**logs)
    return bool(factors.max() * steps.min() < steps.max() * factors.min())


def _curves(ax: Any, across: np.ndarray, heights: np.ndarray, groups: dict[str, list[int]], joined: bool) -> None:
    lines, first, powers = [], len(ax.lines), isinstance(ax.yaxis.get_major_formatter(), Powers)
    for number, members in enumerate(groups.values(), first):
        rows = np.array(members)[np.argsort(across[members], kind="stable")]
        colour, marker = COLOURS[number % len(COLOURS)], _MARKERS[(number + number // 7) % len(_MARKERS)]
        value, lower, upper = heights[:, rows]
        style = {"marker": marker * (len(rows) <= _MARKED or not joined), "linestyle": "-" if joined else ""}
        lines += ax.plot(across[rows], value, color=colour, markersize=4 if joined else 6, **style)
        if (upper - lower > 1e-3 * (1 if powers else np.abs(value))).any():
            shade = ax.fill_between if joined and len(rows) > 1 else partial(ax.vlines, linewidth=4)
            shade(across[rows], lower, upper, color=colour, alpha=0.2, label="_nolegend_")
    if 1 < len(groups) <= 3 * len(COLOURS):
        ax.legend(lines, [literal(text, 60) for text in groups], fontsize="small")


def _heat_map(ax: Any, across: np.ndarray, up: np.ndarray, heights: np.ndarray, log: bool, name: str) -> None:
    (xs, columns), (ys, rows) = (np.unique(each, return_inverse=True) for each in (across, up))
    cells = np.full((len(ys), len(xs)), np.nan)
    cells[rows, columns] = heights
    mesh = ax.pcolormesh(_borders(xs, ax.get_xscale()), _borders(ys, ax.get_yscale()), cells, cmap=MAP, rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, label=_title(name))
    if log:
        show_powers(bar.ax.yaxis)


def _borders(centres: np.ndarray, scale: str) -> np.ndarray:
    if scale == "log":
        return np.exp(_borders(np.log(centres), "linear"))
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.r_[centres[0] - halves[0], (centres[:-1] + centres[1:]) / 2, centres[-1] + halves[-1]]
