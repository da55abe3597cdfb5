"""What a study may vary: a model's arguments, a population's parameters and starting counts, a chain's transitions."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._errors import InputError, nearest
from .._exact import as_text, nearest_double, non_negative
from ..models.base import Model
from ..models.chain import Chain
from ..models.entries import Entries
from ..models.sis import SIS
from ..questions.request import Request, read_options
from .grid import as_number


def is_maker(model: Any) -> bool:
    """Whether it is a function that makes a model from the parameters."""
    return callable(model) and not isinstance(model, Model)


def study_options(study: str, model: Any, methods: tuple[str, ...], *options: Any) -> Request:
    """`read_options`, with these further `methods`. A maker's model is not known yet, so it may have any."""
    if is_maker(model):
        model, methods = SIS(1, r0=0), (*methods, "exact", "lumping", "splitting")
    return read_options(study, model, *options, methods=("elimination", "sweeps", *methods))


def misfit(function: Any, /, *arguments: Any, **keywords: Any) -> str | None:
    """Why `function` could not be called so, if its signature shows that."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        return str(error)
    return None


def check_names(model: Any, names: Collection[Any]) -> None:
    """Refuse a name that `varied` cannot change."""
    if is_maker(model):
        if fault := misfit(model, **dict.fromkeys(map(str, names))):
            raise InputError(f"The function that makes the model does not fit ({fault}): vary its keywords.")
        return
    known = [*getattr(model, "parameters", ()), *getattr(model, "species", ()), *model._arguments()]
    for name in names:
        if name not in known and not (isinstance(model, Chain) and find_move(model, name)):
            moves = ' A transition that it has is named as "SOURCE -> TARGET".' * isinstance(model, Chain)
            raise InputError(f"{type(model).__name__} has no parameter {name!r}. {nearest(name, known)}{moves}")
    if isinstance(model, SIS) and "r0" in names and "beta" in names:
        raise InputError("r0 and beta are one parameter, as r0 = nodes * beta / delta: vary one of them.")


def is_count(model: Any, name: str) -> bool:
    """Whether the parameter can only be a whole number."""
    if name in getattr(model, "parameters", ()):
        return False
    return name in ("nodes", "start", *getattr(model, "species", ()))


def varied(model: Any, point: Mapping[str, Any]) -> Any:
    """The model at this point."""
    if is_maker(model):
        return model(**point)
    changes = dict(point)
    if counts := {name: changes.pop(name) for name in getattr(model, "species", ()) if name in changes}:
        if not isinstance(start := changes.get("start", model.start), Mapping):
            raise InputError("The start is not one state, so a count in it cannot be varied: give counts.")
        changes["start"] = {**start, **counts}
    for name in ("start", "target"):
        if isinstance(changes.get(name), str):
            changes[name] = _named(model, changes[name])
    if isinstance(model, Chain) and (moves := {move: changes.pop(n) for n in point if (move := find_move(model, n))}):
        model = _with_rates(model, moves)
    return model.replace(**changes) if changes else model


def _named(model: Any, text: str) -> Any:
    """The state or the node that a text stands for, as on a command line."""
    if hasattr(model, "_contacts"):
        return [text if text in model.nodes else next((node for node in model.nodes if str(node) == text), text)]
    if hasattr(model, "species") or (number := as_number(text)) is None:
        return text
    named = isinstance(model, Chain) and model._space.position(text) is not None
    return text if named else int(number) if number.denominator == 1 else number


def find_move(model: Chain, name: Any) -> tuple[int, int] | None:
    """The positions of the two ends of the transition "SOURCE -> TARGET", if the chain has it."""
    words = str(name).split("->")
    for cut in range(1, len(words)):
        ends = ("->".join(side).strip() for side in (words[:cut], words[cut:]))
        source, target = (model._space.position(_named(model, end)) for end in ends)
        if source is not None and target is not None:
            links = model._process.rates.links()
            if target in links.indices[links.indptr[source] : links.indptr[source + 1]]:
                return source, target
    return None


def _with_rates(model: Chain, moves: Mapping[tuple[int, int], Any]) -> Chain:
    """The chain with these rates for these moves. The diagonal takes up each change."""
    rows, exits = model._rows, model._arguments()["exits"]
    entries, written = rows.entries, rows.entries.exact and rows.entries.exact()
    balanced = model.discrete or bool(entries.values[entries.rows == entries.columns].any())
    if rows.leaking is not None:  # as a deficit, a tiny exit would be taken for rounding
        exits = np.where(rows.leaking, np.array(rows._exact_deficits, dtype=object), 0)
    exits = exits.astype(object) if isinstance(exits, np.ndarray) else exits
    added: dict[tuple[int, int], Fraction] = {}
    for source in {source for source, _ in moves}:
        row: dict[int, Fraction] = {}
        for k in np.flatnonzero(entries.rows == source).tolist():
            column = int(entries.columns[k])
            row[column] = row.get(column, Fraction(0)) + Fraction(written[k] if written else entries.values[k])
        if isinstance(exits, np.ndarray):
            row[entries.size] = Fraction(exits[source])
        total = sum(row.values()) if rows.rescaled is not None and rows.rescaled[source] else 1
        row = {column: rate / total for column, rate in row.items() if column != source}
        row |= {to: non_negative(rate, "The transition's rate") for (at, to), rate in moves.items() if at == source}
        if balanced:
            row[source] = model.discrete - sum(row.values(), Fraction(0))
        if model.discrete and row[source] < 0:
            raise InputError(
                f"The chances of leaving state {model._space.label(source)!r} add up to "
                f"{as_text(1 - row[source])[:20]}: a transition can only take what its self-loop has."
            )
        if isinstance(exits, np.ndarray):
            exits[source] = row.pop(entries.size)
        added |= {(source, column): rate for column, rate in row.items()}
    kept = np.flatnonzero(~np.isin(entries.rows, [source for source, _ in moves]))
    places = np.array(list(added), dtype=np.int32).reshape(-1, 2)
    matrix = replace(
        entries,
        rows=np.r_[entries.rows[kept], places[:, 0]],
        columns=np.r_[entries.columns[kept], places[:, 1]],
        values=np.r_[entries.values[kept], list(map(nearest_double, added.values()))],
        exact=partial(_spliced, entries, kept, list(added.values())),
        place=None,
    )
    changed = model.replace(matrix=matrix, exits=exits)
    ends, new_ends = (each._process.ended[: entries.size] for each in (model, changed))
    if (ends == new_ends).all():
        return changed
    if not ends.any():
        raise InputError("Without this transition the chain has a closed class, and ends there: keep it above 0.")
    return changed.replace(target=model.states[ends].tolist())  # a rate of 0 closes a class, which is no new end


def _spliced(entries: Entries, kept: np.ndarray, added: list[Fraction]) -> Sequence[Fraction]:
    numbers = entries.numbers().fractions()
    return [*(numbers[k] for k in kept.tolist()), *added]
