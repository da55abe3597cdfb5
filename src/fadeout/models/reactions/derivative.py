"""The derivative of an expression, as another expression. At a kink it is that of the branch taken."""

from .language import ARITY, LENGTH, Expression, apply, number

_ZERO, _ONE = number(0), number(1)


def derivative(expression: Expression, name: str) -> Expression:
    stack: list[tuple[Expression, Expression]] = []  # each operand, and its derivative
    for step in expression:
        kind = step[0]
        if kind in ("number", "name"):
            stack.append(((step,), _ONE if step == ("name", name) else _ZERO))
            continue
        operands, slopes = zip(*stack[-ARITY[kind] :], strict=True)
        whole = apply(kind, *operands)
        constant = all(slope == _ZERO for slope in slopes)
        stack[-ARITY[kind] :] = [(whole, _ZERO if constant else _rule(kind, whole, operands, slopes))]
        LENGTH.check(len(stack[-1][1]), f"The derivative of a rate with respect to {name}")
    return stack[0][1]


def _times(slope: Expression, factor: Expression) -> Expression:
    return _ZERO if slope == _ZERO else factor if slope == _ONE else apply("*", slope, factor)


def _plus(a: Expression, b: Expression) -> Expression:
    return b if a == _ZERO else a if b == _ZERO else apply("+", a, b)


def _rule(kind: str, whole: Expression, operands: tuple[Expression, ...], slopes: tuple[Expression, ...]) -> Expression:
    a, b, da, db = operands[0], operands[-1], slopes[0], slopes[-1]
    match kind:
        case "+" | "-":
            return apply(kind, da, db)
        case "neg":
            return apply("neg", da)
        case "*":
            return _plus(_times(da, b), _times(db, a))
        case "/":
            return apply("/", apply("-", da, _times(db, whole)), b)
        case "^":
            of_base = _times(da, apply("*", b, apply("^", a, apply("-", b, _ONE))))
            of_exponent = _times(db, apply("*", whole, apply("log", a)))
            return apply("if", _plus(of_base, of_exponent), a, _times(da, apply("==", b, _ONE)))
        case "sqrt":
            return apply("if", apply("/", da, apply("*", number(2), whole)), a, _ZERO)
        case "exp":
            return _times(da, whole)
        case "log":
            return apply("/", da, a)
        case "abs":
            return apply("if", da, apply(">=", a, _ZERO), apply("neg", da))
        case "min" | "max":
            return apply("if", da, apply("<=" if kind == "min" else ">=", a, b), db)
        case "if":
            return apply("if", da, operands[1], db)
    return _ZERO  # steps and conditions are flat
