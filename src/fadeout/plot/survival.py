"""The chance of lasting, against time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._errors import InputError
from .._precision import real
from .style import GREY, Powers, axes, log10, next_colour, on_log_axis, whole_ticks

_POINTS = 120
_CHANCES = ("0.002", "0.1", "0.5", "0.995")  # whose quantiles frame the picture
_SPREAD = 300  # where the last of those is this many times the second, time is on a log axis
_PLAIN = 4  # powers of ten within which time is shown in the model's own unit


def plot_survival(time: Any, ax: Any = None) -> Any:
    """For what `extinction_time` returns. Time is on a log axis where the ends come on several scales."""
    quantiles = [each.value for each in time.ppf(_CHANCES)]
    median = quantiles[2]
    if quantiles[-1] == math.inf:
        if not (ends := time._curve("cdf", [math.inf])[0].value):
            raise InputError("This model never ends, so it has no survival curve: draw stationary(model).")
        quantiles = [each.value for each in time.ppf([ends * real(chance) for chance in _CHANCES])]
    first, early, _, last = (real(each) for each in quantiles)
    last, discrete, ax = last or real(1), time._model.discrete, axes(ax)
    colour, label = next_colour(ax), "steps" if discrete else "time"
    shared = ax.has_data()  # then it keeps the axis that it has, or takes one that suits any time
    wide = abs(log10(last)) > _PLAIN
    log = ax.get_xscale() == "log" or _shows_powers(ax) or (0 < _SPREAD * early < last and not shared)
    if log:
        powers = np.linspace(log10(first or early or last / 1000), log10(last) + 0.2, _POINTS)
        if powers[-1] - powers[0] > 20:  # a fall takes only two or three of these powers
            falls = [log10(each) + np.linspace(-3, 1.5, 30) for each in (early, median, last) if 0 < each < math.inf]
            powers = np.unique(np.clip(np.concatenate([powers[::2], *falls]), powers[0], powers[-1]))
        times = [real(10) ** power for power in powers.tolist()]
        places = on_log_axis(ax, "x", powers)
    else:
        unit = getattr(ax, "_fadeout_time_unit", math.floor(log10(last)) if wide and not shared else 0)
        if abs(log10(last) - unit) > 100:
            raise InputError("This time is too far from the one on these axes: first call ax.set_xscale('log').")
        ax._fadeout_time_unit = unit
        places = np.linspace(0, float(last / real(10) ** unit), _POINTS)
        if discrete and not unit:
            places = np.unique(np.ceil(places))
            whole_ticks(ax.xaxis)
        times = [real(10) ** unit * place for place in places.tolist()]
        label += rf", in units of $\mathdefault{{10^{{{unit}}}}}$" if unit else ""
    steps = "steps-post" if discrete and last < _POINTS else "default"
    ax.plot(places, time.sf(times), color=colour, drawstyle=steps)
    if 0 < median < math.inf and not shared:
        place = on_log_axis(ax, "x", [log10(median)])[0] if log else float(median / real(10) ** unit)
        ax.scatter([place], [0.5], 16, colour, zorder=3)
        text = f"median {real(median).context.nstr(real(median), 3)}"
        ax.annotate(text, (place, 0.5), (6, 4), textcoords="offset points", color=GREY, fontsize="small")
    ax.margins(x=0)
    ax.set(xlabel=label, ylabel="chance of survival", ylim=(0, 1.03))
    return ax


def _shows_powers(ax: Any) -> bool:
    return isinstance(ax.xaxis.get_major_formatter(), Powers)
