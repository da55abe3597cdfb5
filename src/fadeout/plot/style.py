"""What all pictures share: colours, literal text, and logarithmic axes of any range."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import ticker

from .._precision import scalars

# Okabe and Ito's colours, which stay apart for colour-blind readers; so does the map, whose lightness only rises.
BLUE, ORANGE = "#0072B2", "#D55E00"
COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
MAP = "viridis"

WIDEST = 100  # powers of ten: Matplotlib's own log axis overflows when it adds margins to much more


def axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def next_colour(ax: Any) -> str:
    return COLOURS[(len(ax.lines) + len(ax.containers)) % len(COLOURS)]


def literal(text: Any, longest: int = 40) -> str:
    """A user's name as Matplotlib must have it to show it as it is."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return (shown if len(shown) <= longest else shown[: longest - 1] + "…").replace("$", r"\$")


def log10(number: Any) -> float:
    """Of a positive number or Estimate of any size."""
    context = scalars()
    return float(context.log10(context.convert(getattr(number, "value", number))))


def number_text(number: Any, digits: int) -> str:
    """A number of any size, as it would be set in print."""
    context = scalars()
    text = context.nstr(context.convert(getattr(number, "value", number)), digits, min_fixed=-4, max_fixed=6)
    mantissa, _, power = text.partition("e")
    mantissa = mantissa.removesuffix(".0")
    return rf"$\mathdefault{{{mantissa}{{\times}}10^{{{int(power)}}}}}$" if power else mantissa.replace("-", "−")


def name_axis(axis: Any, text: str) -> None:
    """A letter or two stand upright: on its side, an I is a dash."""
    axis.set_label_text(text)
    if axis.axis_name == "y" and len(text) <= 2:
        axis.label.set(rotation=0, ha="right", va="center")


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


class Powers(ticker.Formatter):
    """For an axis whose coordinate is the logarithm, to base ten, of what it shows."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        power = math.floor(x + 1e-9)
        factor = "" if abs(x - power) < 1e-6 else rf"{10 ** (x - power):.4g}\times"
        return rf"$\mathdefault{{{factor}10^{{{power}}}}}$"


def show_powers(axis: Any) -> None:
    bins: Any = 5 if axis.axis_name == "x" else "auto"  # powers are wider than Matplotlib allows for
    axis.set_major_locator(ticker.MaxNLocator(bins, integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(Powers())


def is_logarithmic(ax: Any, which: str) -> bool:
    axis = getattr(ax, f"{which}axis")
    return axis.get_scale() == "log" or isinstance(axis.get_major_formatter(), Powers)


def on_log_axis(ax: Any, which: str, logs: Any) -> np.ndarray:
    """Make the axis "x" or "y" logarithmic, and give the coordinates of the numbers with these `log10`s.

    They are the numbers themselves where doubles can hold them. Otherwise they are the logarithms, the lines
    drawn before are moved to match, and their shading goes.
    """
    axis, logs = getattr(ax, f"{which}axis"), np.asarray(logs, dtype=float)
    logs = np.where(np.isfinite(logs), logs, np.nan)
    if isinstance(axis.get_major_formatter(), Powers):
        return logs
    if not (np.abs(logs) > WIDEST).any():
        ax.set(**{f"{which}scale": "log"})
        return 10**logs
    if axis.get_scale() == "log":
        for line in ax.lines:
            line.set(**{f"{which}data": np.log10(getattr(line, f"get_{which}data")())})
        for band in list(ax.collections):
            band.remove()
        ax.set(**{f"{which}scale": "linear"})
        ax.relim()
        ax.autoscale(axis=which)
    show_powers(axis)
    return logs


def note(ax: Any, text: str) -> None:
    """A remark above the right-hand corner."""
    ax.set_title(text, loc="right", fontsize="small", color=GREY)
