"""A digest of a model or a question that is the same in every process, so that a checkpoint can know its own."""

from __future__ import annotations

import dataclasses
import dis
import hashlib
import numbers
import types
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ..models.base import Model
from ..models.entries import Entries
from ..models.sis import SIS
from ..results.distribution import Distribution
from ..results.estimate import Estimate

_DEEPEST = 40  # levels of nesting, such as functions that call functions
_SETTLED = (str, bytes, numbers.Number, tuple, frozenset, range, np.ndarray, Model, Estimate, type(None))


def digest(thing: Any) -> str:
    hasher = hashlib.sha256()
    for word in _Reader().words(thing):
        data = word.encode("utf-8", "surrogatepass") if isinstance(word, str) else word
        hasher.update(b"%d:" % len(data))
        hasher.update(data)
    return hasher.hexdigest()[:32]


class _Reader:
    def __init__(self) -> None:
        self.open: list[int] = []  # what is being read, outermost first

    def words(self, thing: Any) -> Iterator[str | bytes]:
        if thing is None or isinstance(thing, str | bytes | bool | range):
            yield repr(thing)
        elif isinstance(thing, numbers.Rational):
            yield f"{int(thing.numerator):x}/{int(thing.denominator):x}"
        elif isinstance(thing, float | Decimal):
            yield from self.words(Fraction(thing) if thing - thing == 0 else str(thing))
        elif isinstance(thing, np.generic):
            yield from self.words(thing.item())
        elif isinstance(thing, np.ndarray) and thing.dtype.kind in "biufc":
            kind = {"f": "<f8", "c": "<c16"}.get(thing.dtype.kind, "<i8")
            yield from (kind, repr(thing.shape), thing.astype(kind).tobytes())
        elif id(thing) in self.open or len(self.open) > _DEEPEST:
            yield "..."
        else:
            self.open.append(id(thing))
            yield "("
            for part in _parts(thing):
                yield from self.words(part)
            yield ")"
            self.open.pop()


def _parts(thing: Any) -> Any:
    if isinstance(thing, list | tuple | np.ndarray):
        return thing
    if isinstance(thing, Mapping):
        return list(thing.items())
    if isinstance(thing, set | frozenset):
        return sorted(map(digest, thing))
    if isinstance(thing, Model):
        return type(thing).__name__, *_model_parts(thing)
    if isinstance(thing, Entries):  # whatever file they came from
        numbers = thing.numbers()
        return thing.size, thing.rows, thing.columns, numbers.doubles, numbers.given, thing.labels, thing.variables
    if isinstance(thing, Distribution):
        return thing.states, thing.log_probabilities, getattr(thing, "_full", None)
    if isinstance(thing, Estimate) or hasattr(thing, "_mpf_"):
        return tuple(map(int, getattr(thing, "value", thing)._mpf_))
    if dataclasses.is_dataclass(thing) and not isinstance(thing, type):
        fields = (getattr(thing, field.name) for field in dataclasses.fields(thing) if field.compare)
        return type(thing).__name__, *fields
    if callable(thing) or isinstance(thing, types.CodeType):
        return _code_parts(thing)
    if hasattr(thing, "tocoo"):
        return (matrix := thing.tocoo()).shape, matrix.row, matrix.col, matrix.data
    if hasattr(thing, "adjacency"):
        return thing.is_directed(), dict(thing.adjacency())
    plain = " at 0x" not in (text := repr(thing))
    return (text,) if plain else (type(thing).__name__, _settled(getattr(thing, "__dict__", {})))


def _model_parts(model: Model) -> list[Any]:
    arguments = model._arguments()
    if isinstance(model, SIS):  # a rate given as a function is known by its values too
        arguments["values"] = [each.doubles for each in model._rates.values()]
    return sorted(arguments.items())


def _code_parts(thing: Any) -> Any:
    """A function is its code, its defaults, and the values that it reads from outside and that cannot change."""
    if isinstance(thing, partial):
        return thing.func, thing.args, sorted(thing.keywords.items())
    if isinstance(thing, types.MethodType):
        return thing.__func__, thing.__self__
    if isinstance(thing, types.CodeType):
        return thing.co_code, thing.co_consts, thing.co_names
    if not hasattr(thing, "__name__"):
        return type(thing).__call__, _settled(getattr(thing, "__dict__", {}))
    home = getattr(thing, "__module__", None) or ""
    if not isinstance(thing, types.FunctionType) or home.partition(".")[0] in ("fadeout", "numpy", "scipy"):
        return (thing.__name__,)
    outside = {name: thing.__globals__.get(name) for name in _names(thing.__code__, "LOAD_GLOBAL")}
    for name, cell in zip(thing.__code__.co_freevars, thing.__closure__ or (), strict=True):
        outside[name] = cell.cell_contents if cell != types.CellType() else None
    for name in _names(thing.__code__, "STORE_GLOBAL", "STORE_DEREF"):  # its own counters
        outside.pop(name, None)
    return thing.__code__, thing.__defaults__, thing.__kwdefaults__, _settled(outside)


def _names(code: types.CodeType, *operations: str) -> set[str]:
    names = {step.argval for step in dis.get_instructions(code) if step.opname in operations}
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return names.union(*(_names(each, *operations) for each in inner))


def _settled(values: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Leaves out lists, files and the like, in which a function may keep notes as it goes."""
    kinds = (*_SETTLED, types.FunctionType, partial)
    return [(name, values[name]) for name in sorted(values) if isinstance(values[name], kinds)]
