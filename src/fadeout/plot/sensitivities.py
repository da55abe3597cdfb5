"""Sensitivities as bars, the largest first."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._exact import whole
from .style import BLUE, ORANGE, axes, literal, note, number_text


def plot_sensitivities(found: Any, ax: Any = None, *, count: int = 12) -> Any:
    ranked, ax = found.ranked(whole(count, "count", 1)), axes(ax)
    values, rows = np.array([float(value.value) for _, value in ranked]), np.arange(len(ranked))
    bars = ax.barh(rows, values, 0.6, color=[BLUE if value > 0 else ORANGE for value in values])
    ax.bar_label(bars, [_short(value) for _, value in ranked], padding=3, fontsize="small")
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(rows, [_name(found, key) for key, _ in ranked])
    low, high = values.min(initial=0), values.max(initial=0)
    room, spare = 0.3 * (high - low or 1), max(4 - len(ranked), 0) / 2
    ax.set(
        xlabel="d ln(decay rate) / d ln(value)\n← more of it prolongs      more of it shortens →",
        ylabel={"node": "cure rate of node"}.get(found._subject, found._subject),
        xlim=(low - room * (1 if low else 0.2), high + room * (1 if high else 0.2)),
        ylim=(len(ranked) - 0.5 + spare, -0.5 - spare),
    )
    ax.locator_params(axis="x", nbins=6)
    if len(found) > len(ranked):
        note(ax, f"{len(ranked)} of {len(found):,}")
    return ax


def _short(value: Any) -> str:
    return "≈ 0" if value.lower < 0 < value.upper else number_text(value, 4)


def _name(found: Any, key: Any) -> str:
    if found._joint is None:
        return literal(key, 32)
    return (" → " if found._joint == "->" else " – ").join(literal(end, 18) for end in key)
