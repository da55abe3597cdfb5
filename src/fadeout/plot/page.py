"""One page that explains an answer: how long it lasts, what it looks like until then, and what would change that."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._errors import FadeoutError, InputError
from ..io.output import check_writable, writing

_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
_MOST_PANELS = 6
_MOST_LINES = 10
_RARE = math.log(0.01)  # a law with no state rarer than this needs no log axis
_RUNS, _CURES = 5, 30  # a simulated network shows this many runs, each this many cure times long

Panel = tuple[str, Callable[[Any], Any]]


def check_picture(path: str | os.PathLike[str]) -> str:
    """Refuse, before any work, a name under which no picture can be saved. Returns its format."""
    if (kind := os.path.splitext(path)[1][1:].lower()) not in _FORMATS:
        raise InputError(f"Cannot tell what kind of picture {path} is: end its name with .png, .pdf or .svg.")
    check_writable(path)
    return kind


def draw_page(
    path: str | os.PathLike[str],
    model: Any,
    *,
    title: str,
    lines: Sequence[tuple[str, str]] = (),
    law: Any = None,
    time: Any = None,
    sensitivities: Any = None,
    table: Any = None,
) -> None:
    """Save the page. `lines` are labels and their texts, for its head. With a sweep's `table`, that is all it shows."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    kind = check_picture(path)
    panels = _of_sweep(table) if table is not None else _of_answer(model, law, time, sensitivities)
    if table is not None:
        lines = [(f"Varied: {name}", f"{len(set(table._texts(name))):,} values") for name in table.parameters]
    panels, lines = panels[:_MOST_PANELS], lines[:_MOST_LINES]
    columns = 2 if len(panels) > 1 else 1
    settings = _settings(model, () if table is None else table.parameters)
    rows, head = math.ceil(len(panels) / columns), 0.45 + 0.22 * (math.ceil(len(lines) / columns) + bool(settings))
    with rc_context({"text.usetex": False, "axes.spines.top": False, "axes.spines.right": False}):
        figure = Figure(figsize=(11 if columns > 1 else 7.5, head + 3.7 * rows + 0.01), layout="constrained")
        figure.get_layout_engine().set(w_pad=0.07, h_pad=0.06)  # type: ignore[union-attr, call-arg]
        top, body = figure.subfigures(2, squeeze=False, height_ratios=[head, 3.7 * rows + 0.01]).flat
        _head(top, title, settings, lines, columns, head)
        # Each panel has a figure of its own, so that one's long names take no room from the others.
        cells = body.subfigures(rows, columns, squeeze=False, wspace=0.03, hspace=0.03).flat if panels else ()
        for cell, (heading, draw) in zip(cells, panels, strict=False):
            _panel(cell.add_subplot(), heading, draw)
        with writing(path, binary=True) as stream:
            figure.savefig(stream, format=kind, dpi=150)


def _settings(model: Any, varied: Sequence[str]) -> str:
    """The parameters that the title does not give."""
    facts = model._describe()
    rates = {name: facts[name] for name in ("beta", "delta", "epsilon") if facts["kind"] == "network" and facts[name]}
    given = facts.get("parameters", rates)
    return ", ".join(f"{name} = {value}" for name, value in given.items() if name not in varied)


def _head(top: Any, title: str, settings: str, lines: Sequence[tuple[str, str]], columns: int, height: float) -> None:
    from .style import GREY, literal

    top.text(0.01, 1 - 0.1 / height, literal(title, 100 if columns > 1 else 68), va="top", size=12, weight="bold")
    top.text(0.01, 1 - 0.4 / height, literal(settings, 130 if columns > 1 else 90), va="top")
    each = math.ceil(len(lines) / columns)
    for place, (label, text) in enumerate(lines):
        x, y = 0.01 + place // each / columns, 1 - (0.42 + 0.22 * (place % each + bool(settings))) / height
        top.text(x, y, literal(label, 26), va="top", color=GREY)
        top.text(x + 0.4 / columns, y, literal(text, 32), va="top")


def _panel(ax: Any, heading: str, draw: Callable[[Any], Any]) -> None:
    from .style import GREY, literal

    try:
        draw(ax)
    except FadeoutError as error:
        ax.clear()
        ax.set_axis_off()
        reason = "\n".join(literal(line, 80) for line in textwrap.wrap(str(error), 60, max_lines=10))
        ax.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_title(heading, loc="left", size=11)


def _of_sweep(table: Any) -> list[Panel]:
    """A quantity that is the same at every point has no panel, unless all are."""
    changing = [name for name in table.quantities if len(set(table[name])) > 1]
    return [("", partial(table.plot, y=name)) for name in changing or table.quantities]


def _of_answer(model: Any, law: Any, time: Any, found: Any) -> list[Panel]:
    from ..models.sis import SIS
    from ..questions.simulate import simulate
    from ..studies.sensitivity import sensitivity

    def of_law(ax: Any, log: bool) -> None:
        law.plot(ax, log=log)
        if isinstance(model, SIS):
            ax.set_xlabel("number infected")

    def of_parameters(ax: Any) -> None:
        nonlocal found
        found = sensitivity(model) if found is None else found
        found.plot(ax)

    def of_network(ax: Any, part: str) -> None:
        if found is None:
            raise InputError("This needs the sensitivities.")
        getattr(found, part).plot(ax, count=10)

    def of_runs(ax: Any) -> None:
        simulate(model, _RUNS, times=np.linspace(0, _CURES / model._cure.mean(), 400), rng=0).plot(ax)

    network, when = hasattr(model, "_arcs"), "in the long run" if time is None else "while it lasts"
    looks: list[Panel] = [] if law is None else [(f"What it looks like {when}", partial(of_law, log=False))]
    if network and law is not None and law.guarantee == "statistical":  # it has no curves and no sensitivities
        counts = [("How many are infected", partial(law.plot, x="infected"))]
        return [("How it begins", of_runs), *looks, *counts, ("Its rare states", partial(of_law, log=True))]
    if law is not None and (network or law.log_probabilities.min() < _RARE):
        looks.append(("Its rare states", partial(of_law, log=True)))
    if time is None:
        return looks
    panels = [("How long it lasts", time.plot), *looks, ("What would change it", of_parameters)]
    if network:
        panels += [("Whom to treat", partial(of_network, part="nodes"))]
        panels += [("Which contact to cut", partial(of_network, part="links"))]
    return panels
