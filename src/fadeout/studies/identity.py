"""A digest of a model or a question, by which a checkpoint knows its own.

It is part of the checkpoint's format, so it must be the same in every process, on every machine and in every release.
It is made only of what the user gave, under its public name: numbers by their exact values, and whatever has no order
of its own in sorted order. The stored samples in the tests hold it to that.
"""

from __future__ import annotations

import hashlib
import numbers
import os
import types
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._exact import as_text
from ..models.base import Model
from ..models.birth_death import BirthDeath
from ..models.chain import Chain
from ..models.numbers import Numbers
from ..models.sis import SIS
from ..results.distribution import Distribution
from ..results.estimate import Estimate
from . import functions
from .grid import as_number

_DEEPEST = 60  # levels of nesting, such as functions that call functions


def digest(thing: Any) -> str:
    return hashlib.sha256(_Reader().spell(thing)).hexdigest()[:32]


def spelled(point: Mapping[str, Any]) -> dict[str, str]:
    """A point of a grid as text. Equal numbers have one spelling, however they were given."""
    texts = {}
    for name, value in point.items():
        number = as_number(value)
        texts[name] = f"#{digest(value)}" if number is None else as_text(number)
    return texts


class _Reader:
    def __init__(self) -> None:
        self.open: list[int] = []  # what is being read, outermost first

    def spell(self, thing: Any) -> bytes:
        if thing is None or isinstance(thing, bool):
            return str(thing).encode()
        if isinstance(thing, str):
            return b"'" + thing.encode("utf-8", "surrogatepass")
        if isinstance(thing, bytes):
            return b"#" + thing
        if isinstance(thing, np.generic):
            return self.spell(thing.item() if thing.itemsize <= 8 or thing.dtype.kind != "f" else _ratio(thing))
        if isinstance(thing, numbers.Rational):
            return b"%x/%x" % (int(thing.numerator), int(thing.denominator))
        if isinstance(thing, float | Decimal):
            return self.spell(_ratio(thing))
        if id(thing) in self.open or len(self.open) > _DEEPEST:
            return b"..."
        self.open.append(id(thing))
        try:
            if isinstance(thing, Mapping):
                return _joined(b"{", sorted(_joined(b":", map(self.spell, pair)) for pair in thing.items()))
            if isinstance(thing, set | frozenset):
                return _joined(b"<", sorted(map(self.spell, thing)))
            return _joined(b"(", map(self.spell, _parts(thing)))
        finally:
            self.open.pop()


def _ratio(number: Any) -> Fraction | str:
    try:
        return Fraction(*number.as_integer_ratio())
    except (ValueError, OverflowError):
        return str(float(number))


def _joined(mark: bytes, words: Iterable[bytes]) -> bytes:
    hasher = hashlib.sha256()
    for word in words:
        hasher.update(b"%d:" % len(word))
        hasher.update(word)
    return mark + hasher.digest()


def _parts(thing: Any) -> Iterable[Any]:
    if isinstance(thing, np.ndarray):
        if thing.dtype.kind in "biuf" and ((doubles := thing.astype("<f8")).astype(thing.dtype) == thing).all():
            return "array", thing.shape, (doubles + 0.0).tobytes()
        return "array", thing.shape, thing.ravel().tolist()
    if isinstance(thing, list | tuple):
        return thing
    if isinstance(thing, range):
        return "range", thing.start, thing.stop, thing.step
    if isinstance(thing, Model):
        return _model_parts(thing)
    if isinstance(thing, Distribution):
        chances = getattr(thing, "node_probabilities", None)
        return "Distribution", thing.states, thing.log_probabilities, chances
    if isinstance(thing, Estimate) or hasattr(thing, "_mpf_"):
        return "binary", *map(int, getattr(thing, "value", thing)._mpf_[:3])
    if isinstance(thing, types.ModuleType):
        return "module", thing.__name__
    return _function_parts(thing) if callable(thing) else _object_parts(thing)


def _object_parts(thing: Any) -> Iterable[Any]:
    """Data of the kinds that a function may read. A file, a lock and the like count for nothing."""
    if isinstance(thing, numbers.Complex):
        return "complex", thing.real, thing.imag
    if isinstance(thing, os.PathLike):
        return "path", os.fspath(thing)
    if isinstance(thing, types.SimpleNamespace) or not functions.is_installed(type(thing)):
        return "object", _attributes(thing)
    if hasattr(thing, "tocoo"):
        order = np.lexsort(((matrix := thing.tocoo()).col, matrix.row))
        return "matrix", matrix.shape, matrix.row[order], matrix.col[order], matrix.data[order]
    if hasattr(thing, "adjacency"):
        return "graph", thing.is_directed(), dict(thing.nodes), dict(thing.adjacency())
    if hasattr(thing, "to_numpy"):
        return "table", thing.to_numpy(), list(getattr(thing, "index", ())), list(getattr(thing, "columns", ()))
    if hasattr(thing, "dist") and hasattr(thing, "kwds"):
        return "law", thing.dist.name, thing.args, thing.kwds
    if type(thing).__module__ in ("argparse", "datetime", "uuid"):
        return "value", getattr(thing, "__dict__", None) if type(thing).__module__ == "argparse" else str(thing)
    return ("other",)


def _attributes(thing: Any) -> dict[str, Any]:
    """Those of an object of the user's own class, but for the ones in which its methods keep notes."""
    members = [each for kind in type(thing).__mro__ for each in vars(kind).items()]
    values = {name: getattr(thing, name, None) for name, each in members if type(each) is types.MemberDescriptorType}
    values |= getattr(thing, "__dict__", {})
    for name, each in members:
        if isinstance(each, types.FunctionType) and not name.endswith("init__") and not functions.is_installed(each):
            for changed in functions.read(each).changed:
                values.pop(changed, None)
    return {name: value for name, value in values.items() if not name.startswith("__")}


def _function_parts(thing: Any) -> Iterable[Any]:
    if isinstance(thing, partial):
        return "partial", thing.func, thing.args, thing.keywords
    if isinstance(thing, types.MethodType):
        return "method", thing.__func__, thing.__self__
    if not isinstance(thing, types.FunctionType | type):
        if (inner := getattr(thing, "__wrapped__", None) or getattr(thing, "pyfunc", None)) is not None:
            return _function_parts(inner)
        if not functions.is_installed(type(thing)):
            return "method", type(thing).__call__, _object_parts(thing)
    if not isinstance(thing, types.FunctionType) or functions.is_installed(thing):
        return "named", getattr(thing, "__name__", "")
    reading = functions.read(thing)
    values = {name: value for name, value in functions.outside(thing).items() if name not in reading.changed}
    return "function", reading.text, thing.__defaults__, thing.__kwdefaults__, values


# Models. An argument that a later release adds must be left out here while it has its default.


def _model_parts(model: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(model, SIS):
        given = model._arguments()
        rates = {name: _rate(given[name]) for name in ("r0", "beta", "delta", "epsilon")}
        if any(callable(given[name]) for name in rates):  # a function is known by its values too
            rates["values"] = [_rate(each) for each in (model.beta, model.delta, model.epsilon)]
        return "SIS", {"nodes": model.nodes, "modified": model.modified, "start": _start(model.start), **rates}
    if isinstance(model, BirthDeath):
        return "BirthDeath", {"birth": _rate(model.birth), "death": _rate(model.death), "start": _start(model.start)}
    if isinstance(model, Chain):
        return "Chain", _chain_parts(model)
    if hasattr(model, "reactions"):
        return "Population", {
            "reactions": list(map(_formula, model.reactions)),
            "parameters": _formulas(model.parameters),
            "start": _formulas(model.start) if isinstance(model.start, Mapping) else model.start,
            "extinct": model.extinct and _formula(model.extinct),
            "limits": _formulas(model.limits),
            "edge": model.edge,
        }
    return "NetworkSIS", {
        **_graph_parts(model),
        **{name: getattr(model, name) for name in ("directed", "beta", "delta", "epsilon", "weight")},
        "start": set(model.start) if isinstance(model.start, tuple) else model.start,
    }


def _rate(rate: Any) -> Any:
    return _exactly(Numbers.rates(rate, "A rate")) if isinstance(rate, np.ndarray) else rate


def _exactly(held: Numbers, order: np.ndarray | None = None) -> tuple[np.ndarray, bytes]:
    """The nearest doubles, and the numbers themselves where they are not those."""
    order = np.arange(len(held)) if order is None else order
    doubles, given = held.doubles[order], held.given
    exact = () if given is None else (given[k] for k in order.tolist())
    ratios = enumerate(zip((each.as_integer_ratio() for each in exact), doubles.tolist(), strict=False))
    return doubles, b"".join(b"%x=%x/%x," % (k, *ratio) for k, (ratio, x) in ratios if ratio != x.as_integer_ratio())


def _start(start: Any) -> Any:
    return {state: as_number(chance) for state, chance in start.items()} if isinstance(start, Mapping) else start


def _formula(value: Any) -> Any:
    return "".join(value.split()) if (number := as_number(value)) is None else number


def _formulas(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _formula(value) for name, value in given.items()}


def _chain_parts(model: Chain) -> dict[str, Any]:
    """The same whether the matrix was dense, sparse or in a file."""
    given, entries = model._arguments(), model._rows.entries
    order = np.lexsort((entries.values, entries.columns, entries.rows))
    order = order[entries.values[order] != 0]
    return {
        "matrix": (entries.rows[order], entries.columns[order], _exactly(entries.numbers(), order)),
        "states": model.states,
        "labels": {name: np.sort(held) for name, held in entries.labels.items()},
        "variables": entries.variables,
        "discrete": model.discrete,
        "exits": _rate(given["exits"]),
        "target": np.flatnonzero(model._rows.ignored),
        "start": _start(model.start),
    }


def _graph_parts(model: Any) -> dict[str, Any]:
    """In an order of the nodes that is not the graph's, which may have come from a set.

    Every attribute that could be a weight counts, since a sweep may vary `weight`.
    """
    contacts, names = model._contacts, list(map(_Reader().spell, model.nodes))
    ranks = np.argsort(sorted(range(len(names)), key=names.__getitem__))
    sources, targets = ranks[contacts.sources], ranks[contacts.targets]
    order = np.lexsort((targets, sources))
    weights = {
        name: _exactly(Numbers.read(column, str), order)
        for name, column in contacts.attributes.items()
        if all(type(each) is int or as_number(each) is not None for each in column)
    }
    return {"nodes": _joined(b"", sorted(names)), "links": (sources[order], targets[order]), "weights": weights}
