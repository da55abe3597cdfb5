"""The chance of lasting, against time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from .._precision import Real, real
from .style import GREY, axes, is_logarithmic, log10, next_colour, number_text, on_log_axis, whole_ticks

_POINTS = 120
_STEPS = 250  # a curve in discrete time that is no longer than this is drawn step by step
_CHANCES = ("0.1", "0.5", "0.995")  # whose quantiles frame the picture
_SPREAD = 300  # where the last of those is this many times the first, time is on a log axis
_PLAIN = 5  # powers of ten within which time is shown in the model's own unit


@dataclass
class _Curve:
    """A law of the time to the end, and the times by which the `_CHANCES` of the runs that end have ended."""

    law: Any
    early: Real
    middle: Real
    last: Real
    median: Real | None
    line: Any = None
    remark: Any = None


def plot_survival(time: Any, ax: Any = None) -> Any:
    """For what `extinction_time` returns. Time is on a log axis where the ends come on several scales.

    Curves that share the axes are all drawn again, over times that suit them all.
    """
    curve, ax = _framed(time), axes(ax)
    curves = [each for each in getattr(ax, "_fadeout_curves", ()) if each.line in ax.lines]
    for each in curves:
        if each.remark in ax.texts:
            each.remark.remove()
    (curve.line,) = ax.plot([], [], color=next_colour(ax), marker="o", markersize=4)
    ax._fadeout_curves = curves = [*curves, curve]
    early, last = min(each.early for each in curves), max(each.last for each in curves)
    label = "steps" if time._model.discrete else "time"
    if is_logarithmic(ax, "x") or _SPREAD * max(early, time._model.discrete) < last:
        for each in curves:
            powers = _powers(each, curves)
            _draw(each, [real(10) ** power for power in powers.tolist()], on_log_axis(ax, "x", powers))
    else:
        unit = math.floor(log10(last / 2)) if abs(log10(last)) > _PLAIN else 0
        label += rf", in units of $\mathdefault{{10^{{{unit}}}}}$" if unit else ""
        for each in curves:
            _draw_evenly(each, last, real(10) ** unit)
        if time._model.discrete and not unit:
            whole_ticks(ax.xaxis)
    if len(curves) == 1 and curve.line.get_markevery():
        place, text = curve.line.get_xydata()[curve.line.get_markevery()[0]], f"median {number_text(curve.median, 3)}"
        side = 1 if curve.line.get_markevery()[0] < 0.7 * len(curve.line.get_xdata()) else -1
        style = {"ha": "left" if side > 0 else "right", "va": "center", "color": GREY, "fontsize": "small"}
        curve.remark = ax.annotate(text, place, (7 * side, 7 * side), textcoords="offset points", **style)
    ax.relim()
    ax.margins(x=0.02 if is_logarithmic(ax, "x") else 0)
    ax.set(xlabel=label, ylabel="chance of survival", ylim=(0, 1.03))
    return ax


def _framed(time: Any) -> _Curve:
    quantiles = [each.value for each in time.ppf(_CHANCES)]
    median = real(quantiles[1]) if 0 < quantiles[1] < math.inf else None
    if quantiles[-1] == math.inf:
        if not (ends := time._curve("cdf", [math.inf])[0].value):
            raise InputError("This model never ends, so it has no survival curve: draw stationary(model).")
        quantiles = [each.value for each in time.ppf([ends * real(chance) for chance in _CHANCES])]
    # A quantile is 0 where some runs have ended from the start.
    last = real(quantiles[-1]) or real(1)
    early, middle = (real(each) or last / 100 for each in quantiles[:-1])
    return _Curve(time, early, middle, last, median)


def _powers(curve: _Curve, curves: list[_Curve]) -> np.ndarray:
    """The logarithms of the times at which to draw it. A fall takes only a few powers of ten, of perhaps hundreds."""
    low, high = log10(min(each.early for each in curves)) - 2, log10(max(each.last for each in curves)) + 0.2
    high = min(high, log10(curve.last) + 1.5)
    falls = [log10(each) + np.linspace(-3, 1.5, 30) for each in (curve.early, curve.middle, curve.last)]
    own = np.linspace(log10(curve.early), log10(curve.last), _POINTS // 2)
    marked = [] if curve.median is None else [log10(curve.median)]
    return np.unique(np.clip(np.concatenate([[low, high], own, *falls, marked]), low, high))


def _draw_evenly(curve: _Curve, last: Real, unit: Real) -> None:
    own, whole = float(curve.last / unit), float(last / unit)
    marked = [] if curve.median is None else [float(curve.median / unit)]
    places = np.r_[np.linspace(0, own, _POINTS), np.linspace(own, whole, _POINTS // 4), own / 2000, marked]
    if curve.law._model.discrete and unit == 1:
        places = np.ceil(places) if own > _STEPS else np.r_[np.arange(own), np.ceil(places)]
        curve.line.set_drawstyle("steps-post" if own <= _STEPS else "default")
    places = np.unique(places)
    _draw(curve, [unit * place for place in places.tolist()], places)


def _draw(curve: _Curve, times: list[Real], places: np.ndarray) -> None:
    curve.line.set_data(places, curve.law.sf(times))
    gaps = [] if curve.median is None else [abs(each - curve.median) for each in times]
    curve.line.set_markevery([gaps.index(min(gaps))] if gaps else [])
