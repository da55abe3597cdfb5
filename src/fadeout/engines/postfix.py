"""One interpreter for every rate and condition, so that a new model costs no compilation.

A row of `code` is an operation, then a constant and its error, or a species' column. Expression k is the rows
`offsets[k]:offsets[k + 1]`, in postfix order. Each value a travels with a bound da on its absolute error, which
is zero while the arithmetic is exact. So cancellation shows, and the caller can turn to exact arithmetic.
Where the errors leave a comparison or a `floor` open, the result is that of a tie, and is marked as doubtful.
"""

import math
from dataclasses import dataclass

import numpy as np

from .jit import kernel

OPERATIONS = (
    *("number", "name", "neg", "abs", "not", "floor", "ceil", "exp", "log", "sqrt"),
    *("*", "+", "-", "/", "^", "min", "max", "<", "<=", ">", ">=", "==", "!=", "and", "or", "if"),
)
(_NUMBER, _NAME, _NEG, _ABS, _NOT, _FLOOR, _CEIL, _EXP, _LOG, _SQRT) = range(10)
(_MUL, _ADD, _SUB, _DIV, _POW, _MIN, _MAX, _LT, _LE, _GT, _GE, _EQ, _NE, _AND, _OR, _IF) = range(10, 26)

UNIT = 2.0**-53
TINY = 2.0**-1000  # covers whatever underflow loses
_LIBRARY = 4 * UNIT  # the error allowed to exp, log and pow: two units in the last place
_WHOLE = 2.0**53
_SLACK = 1 + 2.0**-20  # covers the rounding of the bounds themselves


@dataclass(frozen=True)
class Program:
    code: np.ndarray
    offsets: np.ndarray

    def stack(self) -> np.ndarray:
        """Scratch space for one thread."""
        return np.empty((int(np.diff(self.offsets).max()), 2))

    def evaluate(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each expression (a column) at each state (a row), and its error: infinite where it is doubtful."""
        values = np.empty((len(states), len(self.offsets) - 1))
        errors = np.empty_like(values)
        _evaluate(self.code, self.offsets, np.ascontiguousarray(states, float), self.stack(), values, errors)
        return values, errors


@kernel
def _unary(operation: int, a: float, da: float) -> tuple[float, float, bool]:
    if operation == _NEG:
        return -a, da, False
    if operation == _ABS:
        return abs(a), da, False
    if a != a:
        return a, da, False
    if operation == _NOT:
        return (1.0 if abs(a) <= da else 0.0), 0.0, da != 0 and not abs(a) > da
    if operation <= _CEIL:
        nearest = np.rint(a)
        if da != 0 and not abs(a - nearest) > da:
            return nearest, 0.0, True
        return (np.floor(a) if operation == _FLOOR else np.ceil(a)), 0.0, False
    if operation == _EXP:
        r = math.exp(a)
        return r, (r + TINY) * (math.expm1(da) + _LIBRARY) + TINY, False
    if da != 0 and not abs(a) > da:
        return (math.nan if operation == _LOG else 0.0), 0.0, True
    if operation == _LOG:
        r = math.log(a) if a > 0 else math.nan
        return r, da / (a - da) + _LIBRARY * abs(r), False
    r = math.sqrt(a)
    if da == 0 and r == np.rint(r) and r * r == a and a < _WHOLE:
        return r, 0.0, False
    return r, da / r + UNIT * r, False


@kernel
def _binary(operation: int, a: float, da: float, b: float, db: float) -> tuple[float, float, bool]:
    """The operations from `_DIV` to `_OR`."""
    if operation >= _AND:
        doubtful = da != 0 and not abs(a) > da
        if a == a and (abs(a) > da) == (operation == _OR):
            return (1.0 if operation == _OR else 0.0), 0.0, doubtful
        if a != a or b != b:
            return math.nan, 0.0, False
        return (1.0 if abs(b) > db else 0.0), 0.0, doubtful or (db != 0 and not abs(b) > db)
    if a != a or b != b:
        return math.nan, 0.0, False
    exact = da == 0 and db == 0
    if operation >= _LT:
        tie = not abs(a - b) > (da + db) * _SLACK
        if tie:
            holds = operation in (_LE, _GE, _EQ)
        else:
            holds = operation == _NE or (operation != _EQ and (a < b) == (operation <= _LE))
        return (1.0 if holds else 0.0), 0.0, tie and not exact
    if operation >= _MIN:
        first, apart = (a < b) == (operation == _MIN), abs(a - b) > (da + db) * _SLACK
        return (a if first else b), (da if first else db) if apart else da + db, False
    whole = exact and a == np.rint(a) and b == np.rint(b) and abs(a) < _WHOLE
    if operation == _DIV:
        if not abs(b) > db:
            return (a / b if abs(b) == math.inf else math.nan), math.inf, False
        r = a / b
        if (a == 0 and da == 0) or (whole and r == np.rint(r) and r * b == a):
            return r, 0.0, False
        return r, (da + abs(r) * db) / (abs(b) - db) + UNIT * abs(r) + TINY, False
    if not abs(a) > da:
        return (0.0 if b > 0 else 1.0 if b == 0 else math.nan), 0.0, da != 0 or (db != 0 and not abs(b) > db)
    r = a**b
    if whole and 0 <= b < 64 and abs(r) < _WHOLE / 2:
        r = 1.0
        for _ in range(int(b)):
            r *= a
        return r, 0.0, False
    spread = (abs(b) + db) * da / (abs(a) - da) + (db * abs(math.log(abs(a))) if db != 0 else 0.0)
    return r, (abs(r) + TINY) * (math.expm1(spread) + _LIBRARY) + TINY, a < 0 and db != 0


@kernel(_nrt=False)  # it allocates nothing, and counting references would cost more than the arithmetic
def interpret(
    code: np.ndarray, offsets: np.ndarray, k: int, state: np.ndarray, stack: np.ndarray
) -> tuple[float, float, bool]:
    """Expression k at `state`: its value, a bound on its error, and whether even that is doubtful."""
    top, b, db, doubtful = 0, 0.0, 0.0, False  # the top of the stack is held in b and db
    for row in range(offsets[k], offsets[k + 1]):
        operation = int(code[row, 0])
        if operation <= _NAME:
            stack[top, 0], stack[top, 1] = b, db
            top += 1
            b, db = (state[int(code[row, 1])] if operation == _NAME else code[row, 1]), code[row, 2]
            continue
        if operation < _MUL:
            b, db, unsure = _unary(operation, b, db)
            doubtful |= unsure
            continue
        top -= 1
        a, da = stack[top, 0], stack[top, 1]
        if operation == _MUL:
            r = a * b
            if da == 0 and db == 0 and abs(r) < _WHOLE and a == np.rint(a) and b == np.rint(b):
                b = r
            elif (a == 0 and da == 0) or (b == 0 and db == 0):
                b, db = r, 0.0
            else:
                b, db = r, abs(a) * db + abs(b) * da + da * db + UNIT * abs(r) + TINY
        elif operation <= _SUB:
            b = b if operation == _ADD else -b
            r = a + b
            part = r - a  # Knuth's two-sum gives the rounding error itself
            b, db = r, da + db + abs((a - (r - part)) + (b - part))
        elif operation == _IF:
            top -= 1
            doubtful |= da != 0 and not abs(a) > da
            if a != a:
                b = a
            elif abs(a) > da:
                b, db = stack[top, 0], stack[top, 1]
        else:
            b, db, unsure = _binary(operation, a, da, b, db)
            doubtful |= unsure
        if abs(b) == math.inf:
            db = math.inf
    return b, db * _SLACK, doubtful or not abs(b) + db < math.inf


@kernel(_nrt=False)
def value_at(code: np.ndarray, offsets: np.ndarray, k: int, state: np.ndarray, stack: np.ndarray) -> float:
    """Expression k at `state`, and zero where rounding hides its sign."""
    value, error, _ = interpret(code, offsets, k, state, stack)
    return 0.0 if abs(value) <= error < math.inf else value


@kernel(_nrt=False)
def _evaluate(
    code: np.ndarray,
    offsets: np.ndarray,
    states: np.ndarray,
    stack: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
) -> None:
    for i in range(len(states)):
        state = states[i]
        for k in range(len(offsets) - 1):
            values[i, k], error, doubtful = interpret(code, offsets, k, state, stack)
            errors[i, k] = math.inf if doubtful else error
