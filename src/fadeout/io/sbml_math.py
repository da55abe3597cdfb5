"""SBML's mathematics, written out in the language of rates."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import libsbml as sbml

from .._errors import InputError, LimitError
from ..models.reactions.language import DEPTH, LENGTH

_CHAINS = {
    sbml.AST_PLUS: ("+", "0"),
    sbml.AST_TIMES: ("*", "1"),
    sbml.AST_LOGICAL_AND: ("and", "1"),
    sbml.AST_LOGICAL_OR: ("or", "0"),
}
_RELATIONS = {
    sbml.AST_RELATIONAL_EQ: "==",
    sbml.AST_RELATIONAL_NEQ: "!=",
    sbml.AST_RELATIONAL_LT: "<",
    sbml.AST_RELATIONAL_LEQ: "<=",
    sbml.AST_RELATIONAL_GT: ">",
    sbml.AST_RELATIONAL_GEQ: ">=",
}
_QUOTIENT = "(floor({0} / {1}) if {0} / {1} >= 0 else ceil({0} / {1}))"
_FORMS = {  # by the kind of node and its number of arguments
    (sbml.AST_CONSTANT_TRUE, 0): "1",
    (sbml.AST_CONSTANT_FALSE, 0): "0",
    (sbml.AST_CONSTANT_E, 0): "exp(1)",
    (sbml.AST_NAME_AVOGADRO, 0): "6.02214179e23",  # the value that SBML Level 3 fixes
    (sbml.AST_MINUS, 1): "(-{0})",
    (sbml.AST_MINUS, 2): "({0} - {1})",
    (sbml.AST_DIVIDE, 2): "({0} / {1})",
    (sbml.AST_POWER, 2): "({0} ^ {1})",
    (sbml.AST_FUNCTION_POWER, 2): "({0} ^ {1})",
    (sbml.AST_FUNCTION_ROOT, 1): "sqrt({0})",
    (sbml.AST_FUNCTION_ROOT, 2): "({1} ^ (1 / {0}))",
    (sbml.AST_FUNCTION_LN, 1): "log({0})",
    (sbml.AST_FUNCTION_LOG, 1): "(log({0}) / log(10))",
    (sbml.AST_FUNCTION_LOG, 2): "(log({1}) / log({0}))",
    (sbml.AST_FUNCTION_EXP, 1): "exp({0})",
    (sbml.AST_FUNCTION_ABS, 1): "abs({0})",
    (sbml.AST_FUNCTION_FLOOR, 1): "floor({0})",
    (sbml.AST_FUNCTION_CEILING, 1): "ceil({0})",
    (sbml.AST_FUNCTION_SINH, 1): "((exp({0}) - exp(-{0})) / 2)",
    (sbml.AST_FUNCTION_COSH, 1): "((exp({0}) + exp(-{0})) / 2)",
    (sbml.AST_FUNCTION_TANH, 1): "(1 - 2 / (1 + exp(2 * {0})))",
    (sbml.AST_FUNCTION_QUOTIENT, 2): _QUOTIENT,
    (sbml.AST_FUNCTION_REM, 2): f"({{0}} - {{1}} * {_QUOTIENT})",
    (sbml.AST_LOGICAL_NOT, 1): "(not {0})",
    (sbml.AST_LOGICAL_IMPLIES, 2): "(not {0} or {1})",
}
_REFUSED = {
    sbml.AST_NAME_TIME: "depends on time, and rates that depend on time are",
    sbml.AST_FUNCTION_DELAY: "has a delay, and delays are",
    sbml.AST_FUNCTION_RATE_OF: "uses rateOf, which is",
}


def decimal(value: float, place: str) -> str:
    """The number as the file has it, for up to 15 digits: libSBML hands over only the nearest double."""
    if not math.isfinite(value):
        raise InputError(f"{place} has no finite value: give it one.")
    return repr(value).removesuffix(".0")


class Translator:
    """Turns the formula at `place` into text. `meaning(id)` gives the text that stands for a name."""

    def __init__(self, model: Any, place: str, meaning: Callable[[str], str]) -> None:
        self.model, self.place, self.meaning = model, place, meaning
        self.deepest, self.longest, self.visits = DEPTH.value, 8 * LENGTH.value, 0

    def __call__(self, node: Any) -> str:
        if node is None:
            raise InputError(f"{self.place} has no formula: give it one.")
        try:
            return self._text(node, {}, 0)
        except RecursionError:
            raise LimitError(f"{self.place} is nested too deeply for Python to follow.") from None

    def _text(self, node: Any, bound: Mapping[str, str], depth: int) -> str:
        kind, self.visits = node.getType(), self.visits + 1
        if depth > self.deepest:
            raise LimitError(f"{self.place} is nested too deeply, or calls itself. {DEPTH.remedy}")
        if kind in _REFUSED:
            raise InputError(f"{self.place} {_REFUSED[kind]} not supported: remove it from the model.")
        if node.isNumber():
            return self._number(node)
        if kind == sbml.AST_NAME:
            return bound[node.getName()] if node.getName() in bound else self.meaning(node.getName())
        parts = [self._text(child, bound, depth + 1) for child in _operands(node)]
        text = self._call(node, parts, depth) if kind == sbml.AST_FUNCTION else self._form(node, parts)
        if max(len(text), self.visits) > self.longest:
            raise LimitError(f"{self.place} is too long once written out. {LENGTH.remedy}")
        return text

    def _number(self, node: Any) -> str:
        if node.isInteger():
            text = str(node.getInteger())
        elif node.isRational():
            return f"({node.getNumerator()} / {node.getDenominator()})"
        elif node.getType() == sbml.AST_REAL_E and "e" not in (mantissa := decimal(node.getMantissa(), self.place)):
            text = f"{mantissa}e{node.getExponent()}"
        else:
            text = decimal(node.getReal(), f"A number in {self.place}")
        return f"({text})" if text.startswith("-") else text

    def _call(self, node: Any, parts: list[str], depth: int) -> str:
        function = self.model.getFunctionDefinition(node.getName() or "")
        if function is None or function.getBody() is None or function.getNumArguments() != len(parts):
            raise InputError(f"{self.place} calls {node.getName()!r}, which has no definition that fits: add one.")
        bound = {function.getArgument(k).getName(): part for k, part in enumerate(parts)}
        return self._text(function.getBody(), bound, depth + 1)

    def _form(self, node: Any, parts: list[str]) -> str:
        kind = node.getType()
        if (kind, len(parts)) in _FORMS:
            return _FORMS[kind, len(parts)].format(*parts)
        if kind in _CHAINS:
            sign, empty = _CHAINS[kind]
            return f"({f' {sign} '.join(parts) or empty})"
        if kind in _RELATIONS and len(parts) > 1:
            return f"({' and '.join(f'{a} {_RELATIONS[kind]} {b}' for a, b in pairwise(parts))})"
        if kind in (sbml.AST_FUNCTION_MIN, sbml.AST_FUNCTION_MAX) and parts:
            return f"{'min' if kind == sbml.AST_FUNCTION_MIN else 'max'}({', '.join(parts)}, {parts[0]})"
        if kind == sbml.AST_LOGICAL_XOR:
            return f"(({' + '.join(f'({part} != 0)' for part in parts) or 0}) % 2)"
        if kind == sbml.AST_FUNCTION_PIECEWISE and parts:
            pieces = "".join(f"{parts[k]} if {parts[k + 1]} else " for k in range(0, len(parts) - 1, 2))
            return f"({pieces}{parts[-1] if len(parts) % 2 else '0 / 0'})"
        name = node.getName() or node.getOperatorName() or "an operator"
        raise InputError(f"{self.place} uses {name} in a way that is not supported: write the formula without it.")


def _operands(node: Any) -> list[Any]:
    """The node's children. libSBML nests a long sum or product to the left, which is undone here."""
    kind, later = node.getType(), []
    while kind in _CHAINS and node.getNumChildren() == 2 and node.getChild(0).getType() == kind:
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *reversed(later)]
