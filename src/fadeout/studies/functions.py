"""What a user's function says, and which values it reads from outside itself.

A function is known by its syntax tree, without comments, layout, annotations or docstring, which is the same in every
version of Python. Only one that has no source, as at a bare prompt, is known by its instructions.
"""

from __future__ import annotations

import ast
import dis
import linecache
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from types import CellType, CodeType, FunctionType
from typing import Any

_CHANGERS = frozenset(
    ("add", "append", "appendleft", "clear", "discard", "extend", "insert", "pop", "remove", "setdefault", "update")
)
_UNSAID = ("annotation", "ctx", "decorator_list", "kind", "returns", "type_comment", "type_params")
_CONTAINERS = (list, dict, set)


@dataclass(frozen=True)
class Reading:
    """`text` is nested lists of plain values. `changed` names the variables and attributes that it writes to."""

    text: Any
    changed: frozenset[str]


def is_installed(thing: Any) -> bool:
    """Whether a function or class belongs to Python or to a package, whose insides change from release to release."""
    home = getattr(thing, "__module__", None) or ""
    if home.partition(".")[0] in ("fadeout", *sys.stdlib_module_names):
        return True
    file = getattr(sys.modules.get(home), "__file__", None) or ""
    return "site-packages" in file or file.startswith(sysconfig.get_path("purelib"))


def read(function: FunctionType) -> Reading:
    code = function.__code__
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    if (node := _definition(code, source)) is not None:
        return Reading(_said(node), frozenset(_written(node)))
    changed = _names(code, "STORE_ATTR")
    if _CHANGERS & _words(code) or _names(code, "STORE_SUBSCR"):  # there is no telling into which
        changed |= {name for name, value in outside(function).items() if isinstance(value, _CONTAINERS)}
    return Reading(_instructions(code), frozenset(changed))


def outside(function: FunctionType) -> dict[str, Any]:
    """The globals and enclosing variables that it reads and does not set."""
    code, known = function.__code__, function.__globals__
    values = {name: known[name] for name in _names(code, "LOAD_GLOBAL") if name in known}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        if cell != CellType():
            values[name] = cell.cell_contents
    counters = _names(code, "STORE_GLOBAL", "STORE_DEREF")
    return {name: value for name, value in values.items() if name not in counters}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested(each)


def _names(code: CodeType, *operations: str) -> set[Any]:
    return {step.argval for each in _nested(code) for step in dis.get_instructions(each) if step.opname in operations}


def _words(code: CodeType) -> set[Any]:
    """Its names, constants and operators."""
    constants = (each for inner in _nested(code) for each in inner.co_consts if not isinstance(each, CodeType))
    names = (name for inner in _nested(code) for name in inner.co_names)
    return {*names, *constants, *_names(code, "BINARY_OP", "COMPARE_OP", "LOAD_SMALL_INT")}


def _instructions(code: CodeType) -> list[Any]:
    constants = [_instructions(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    return [code.co_code, code.co_names, constants]


@lru_cache(maxsize=8)
def _parsed(source: str) -> tuple[list[Any], list[CodeType]]:
    """A file's functions, as trees and compiled. Nothing in it is run."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree, code = ast.parse(source), compile(source, "<source>", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return [], []
    return [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda)], list(_nested(code))


def _definition(code: CodeType, source: str) -> Any:
    """The tree of `code` in `source`, unless the file has been edited since, or there is no telling which it is."""
    nodes, compiled = _parsed(source)
    line, words = code.co_firstlineno, _words(code)
    if not any(each.co_firstlineno == line and _words(each) == words for each in compiled):
        return None
    nodes = [
        node
        for node in nodes
        if getattr(node, "name", "<lambda>") == code.co_name
        and min(each.lineno for each in (node, *getattr(node, "decorator_list", ()))) == line
    ]
    if len(nodes) > 1:  # lambdas that share a line: the innermost whose body holds all the instructions
        spans = [((a, c), (b, d)) for a, b, c, d in code.co_positions() if d]
        nodes = [node for node in nodes if spans and all(_holds(node.body, *span) for span in spans)][-1:]
    return nodes[0] if nodes else None


def _holds(node: Any, begin: Any, end: Any) -> bool:
    return bool((node.lineno, node.col_offset) <= begin and end <= (node.end_lineno, node.end_col_offset))


def _said(node: Any) -> Any:
    """Empty fields are left out, since a later Python may have more of them."""
    if isinstance(node, list):
        return [_said(each) for each in node if not _is_idle(each)]
    if isinstance(node, ast.Constant):
        return [type(node.value).__name__, node.value]
    if not isinstance(node, ast.AST):
        return node
    fields = {name: _said(value) for name, value in ast.iter_fields(node) if name not in _UNSAID}
    if isinstance(node, ast.JoinedStr):
        fields["values"] = [each for each in fields["values"] if each != ["str", ""]]
    return [type(node).__name__, {name: value for name, value in fields.items() if value not in (None, [])}]


def _is_idle(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _written(function: Any) -> Iterator[str]:
    for node in ast.walk(function):
        stores = isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load)
        if stores or (isinstance(node, ast.Attribute) and node.attr in _CHANGERS):
            while isinstance(node, ast.Attribute | ast.Subscript):
                yield getattr(node, "attr", "")
                node = node.value
            yield getattr(node, "id", "")
