"""The text of rates, conditions and reactions, parsed against a whitelist. Nothing here is ever executed.

An expression becomes a tuple of steps in postfix order, so that whatever reads one is a loop over a stack.
A step is ("number", Fraction), ("name", str), or (operation, None) for an operation of `ARITY`.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NoReturn, TypeAlias

from ..._errors import InputError, LimitError, nearest
from ..._exact import exact
from ..._limits import Limit

Step: TypeAlias = tuple[str, Any]
Expression: TypeAlias = tuple[Step, ...]

DEPTH = Limit("FADEOUT_MAX_EXPRESSION_DEPTH", 100, "levels of nesting")
LENGTH = Limit("FADEOUT_MAX_EXPRESSION_LENGTH", 20_000, "terms in one expression")
LARGEST_COUNT = 2**53  # past it a double no longer holds a count exactly

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
FUNCTIONS = ("min", "max", "abs", "exp", "log", "sqrt", "floor", "ceil")
KEYWORDS = ("and", "or", "not", "if", "else")
ARITY = {
    **dict.fromkeys(("neg", "not", "abs", "exp", "log", "sqrt", "floor", "ceil"), 1),
    **dict.fromkeys(("+", "-", "*", "/", "^", "min", "max", "and", "or", *COMPARISONS), 2),
    "if": 3,  # the value if true, the condition, the value if false
}

_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_NAME})"
    r"|(?P<sign>\*\*|//|->|[<>=!]=|&&|\|\||\S)"
)
_IF, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 10)
_BINDING = {
    "if": _IF,
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(COMPARISONS, _COMPARE),
    **dict.fromkeys(("+", "-"), _SUM),
    **dict.fromkeys(("*", "/", "//", "%"), _PRODUCT),
    **dict.fromkeys(("**", "^"), _POWER),
}
_ADVICE = {
    ".": "Attributes are not allowed.",
    "[": "Use round brackets; indexing is not allowed.",
    "=": "Write == to compare.",
    "&": "Write 'and'.",
    "&&": "Write 'and'.",
    "|": "Write 'or'.",
    "||": "Write 'or'.",
    "!": "Write 'not'.",
    "?": "Write a conditional as 'a if condition else b'.",
    "(": "Write * to multiply.",
}


def number(value: Fraction | int) -> Expression:
    return (("number", Fraction(value)),)


def apply(operation: str, *operands: Expression) -> Expression:
    return (*(step for operand in operands for step in operand), (operation, None))


def names(expression: Expression) -> set[str]:
    return {argument for operation, argument in expression if operation == "name"}


def is_name(text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(_NAME, text) is not None and text not in KEYWORDS


def substitute(expression: Expression, meanings: Mapping[str, Expression], place: str) -> Expression:
    """Write out the names that have a meaning."""
    steps: list[Step] = []
    for step in expression:
        steps += meanings[step[1]] if step[0] == "name" and step[1] in meanings else (step,)
        LENGTH.check(len(steps), f"Written out in full, {place}")
    return tuple(steps)


def parse(text: str, place: str, known: Collection[str], begin: int = 0) -> Expression:
    """The expression in `text[begin:]`, which may use the names `known`. Errors call it `place`."""
    reader = _Reader(text, place, known, begin)
    try:
        steps = reader.expression(_IF)
    except RecursionError:
        raise LimitError(f"Python cannot follow the nesting of {place}: name its parts.") from None
    if reader.kind != "end":
        reader.unexpected("an operator")
    return tuple(steps)


@dataclass(frozen=True)
class Equation:
    """A reaction's two sides, as the count of each species, and where in `text` its rate begins."""

    text: str
    place: str
    reactants: dict[str, int]
    products: dict[str, int]
    rate_begins: int


def parse_equation(text: str, place: str) -> Equation:
    """Read `reactants -> products @`. The rate is parsed later, when all the species are known."""
    reader = _Reader(text, place, (), 0)
    reactants = reader.side("->")
    reader.expect("->", "'->', as in 'S + I -> 2 I @ beta * S * I'")
    products = reader.side("@")
    if reader.token != "@":
        reader.unexpected("'@' and the rate")
    return Equation(text, place, reactants, products, reader.at + 1)


class _Reader:
    """A precedence-climbing parser. `token`, of the `kind` number, name, sign or end, stands at `at`."""

    def __init__(self, text: str, place: str, known: Collection[str], begin: int) -> None:
        self.text, self.place, self.known = text, place, known
        self.tokens = _TOKEN.finditer(text, begin)
        self.depth, self.count = 0, 0
        self.deepest, self.longest = DEPTH.value, LENGTH.value
        self.token, self.kind, self.at = "", "end", begin
        self.advance()

    def advance(self) -> str:
        """Move on, and return the token that was passed."""
        passed, match = self.token, next(self.tokens, None)
        if match is None:
            self.token, self.kind, self.at = "", "end", len(self.text.rstrip())
        else:
            self.token, self.at = match[0], match.start()
            self.kind = "sign" if self.token in KEYWORDS else str(match.lastgroup)
        self.count += 1
        self.check_length(self.count)
        return passed

    def check_length(self, length: int) -> None:
        if length > self.longest:
            raise LimitError(f"There is too much in {self.place}. {LENGTH.remedy}")

    def fail(self, message: str, at: int | None = None, error: type[Exception] = InputError) -> NoReturn:
        at = self.at if at is None else at
        begin = max(0, at - 60)
        shown = "".join(each if each.isprintable() else " " for each in self.text[begin : at + 40])
        raise error(f"In {self.place}: {message}\n    {shown}\n    {' ' * (at - begin)}^")

    def unexpected(self, wanted: str) -> NoReturn:
        found = "the end" if self.kind == "end" else repr(self.token[:40])
        advice = _ADVICE.get(self.token, "")
        if wanted == "an operator" and self.kind in ("name", "number"):
            advice = _ADVICE["("]
        self.fail(f"expected {wanted}, not {found}. {advice}".rstrip())

    def expect(self, token: str, wanted: str | None = None) -> None:
        if self.token != token:
            self.unexpected(wanted or repr(token))
        self.advance()

    def side(self, closer: str) -> dict[str, int]:
        counts: dict[str, int] = {}
        if self.token in ("0", "∅"):
            self.advance()
            return counts
        while self.token != closer or counts:
            count = 1
            if self.kind == "number":
                if not self.token.isdigit() or len(self.token) > 9 or not (count := int(self.token)):
                    self.fail("a species takes part a whole number of times, from 1 to 999999999.")
                self.advance()
                if self.token == "*":
                    self.advance()
            if self.kind != "name":
                self.unexpected("a species" if counts or count > 1 else f"a species or {closer!r}")
            name = self.advance()
            counts[name] = counts.get(name, 0) + count
            if self.token != "+":
                break
            self.advance()
        return counts

    def expression(self, least: int) -> list[Step]:
        """The longest expression whose operators bind at least as tightly as `least`."""
        self.depth += 1
        if self.depth > self.deepest:
            self.fail(f"the nesting is too deep. {DEPTH.remedy}", error=LimitError)
        steps = self.operand()
        compared: list[Step] | None = None  # the right side of a comparison that `steps` ends with
        while (binding := _BINDING.get(self.token, 0)) >= least:
            sign = self.advance()
            right = self.expression(_SIGN if binding == _POWER else binding + 1)
            if sign == "if":
                self.expect("else")
                steps += [*right, *self.expression(_IF), ("if", None)]
            elif binding == _COMPARE and compared is not None:
                steps += [*compared, *right, (sign, None), ("and", None)]
            elif sign == "//":
                steps += [*right, ("/", None), ("floor", None)]
            elif sign == "%":
                steps += [*steps, *right, ("/", None), ("floor", None), *right, ("*", None), ("-", None)]
            else:
                steps += [*right, ("^" if sign == "**" else sign, None)]
            compared = right if binding == _COMPARE else None
            self.check_length(len(steps))
        self.depth -= 1
        return steps

    def operand(self) -> list[Step]:
        at, kind = self.at, self.kind
        if kind not in ("number", "name") and self.token not in ("(", "-", "+", "not"):
            self.unexpected("a number, a name or '('")
        token = self.advance()
        if kind == "number":
            return [("number", exact(token, f"A number in {self.place}"))]
        if token == "(":
            steps = self.expression(_IF)
            self.expect(")")
            return steps
        if token == "not":
            return [*self.expression(_NOT), ("not", None)]
        if kind == "sign":
            return self.expression(_SIGN) + ([("neg", None)] if token == "-" else [])
        if self.token == "(" and (token in FUNCTIONS or token not in self.known):
            return self.call(token, at)
        if self.token == ".":
            self.unexpected("an operator")
        if token not in self.known:
            hint = nearest(token, self.known) if self.known else "Give it in parameters."
            self.fail(f"unknown name {token[:40]!r}. {hint}", at)
        return [("name", token)]

    def call(self, function: str, at: int) -> list[Step]:
        if function not in FUNCTIONS:
            self.fail(f"{function[:40]!r} is not allowed. The functions are {', '.join(FUNCTIONS)}.", at)
        self.advance()
        steps, count = self.expression(_IF), 1
        while self.token == ",":
            self.advance()
            steps += [*self.expression(_IF), (function, None)]
            count += 1
            self.check_length(len(steps))
        self.expect(")")
        if (count > 1) != (ARITY[function] > 1):
            self.fail(f"{function} takes {'one argument' if count > 1 else 'two or more arguments'}.", at)
        return steps if count > 1 else [*steps, (function, None)]
