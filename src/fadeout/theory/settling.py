"""How the formulas reach the gate: through a model's precisions, or in ball arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any, Generic, TypeVar

from .. import _progress
from .._errors import AccuracyError, InputError
from .._limits import DIGITS
from .._precision import Real, real, scalars, working
from ..engines.vector import to_real
from ..models.base import Model
from ..models.network import NetworkSIS
from ..models.process import Process
from ..questions.gate import check, refine
from ..questions.request import Request
from ..results.estimate import Estimate, Guarantee

T = TypeVar("T")

_ROUNDING_LEVEL = Fraction(1, 10**15)


class Gauged(Estimate, Generic[T]):
    """Shows the gate one `error` for any `result`."""

    def __init__(self, result: T, error: Real) -> None:
        super().__init__(1, 1, 1)
        self.result, self._error = result, error

    @property
    def error(self) -> Real:
        return self._error


def settle(model: Model, request: Request, attempt: Callable[[Process], T]) -> T:
    """The result of `attempt`, which has an `error`, in the lowest precision that passes the gate."""

    def carried(process: Process) -> Gauged[T]:
        result: Any = attempt(process)
        return Gauged(result, result.error)

    with _progress.reporting(request.progress):
        return refine(finite(model, request), request, carried).result


def finite(model: Model, request: Request) -> Process:
    """The model as one chain. A population that has too many states for that says so itself."""
    if isinstance(model, NetworkSIS):
        raise InputError(
            f"{request.question} takes no NetworkSIS: give an SIS, BirthDeath, Chain or finite Population."
        )
    return model._process


def aim_of(request: Request) -> Real:
    return real(request.rtol or _ROUNDING_LEVEL)


def climb(request: Request, attempt: Callable[[int], T]) -> T:
    """Run `attempt` in ball arithmetic, with more bits until the `error` of its result is small enough."""
    aim = aim_of(request)
    bits = max(128, 64 - scalars().mag(aim))
    with _progress.reporting(request.progress):
        while bits <= 4 * DIGITS.value:
            with working(bits):
                result: Any = attempt(bits)
            if result.error <= aim:
                return result
            bits *= 2
    raise AccuracyError(f"{request.question} is lost in cancellation at these parameters. {DIGITS.remedy}")


def formula(request: Request, name: str, evaluate: Callable[[], Any], guarantee: Guarantee = "proved") -> Estimate:
    """The value of a closed form, which `evaluate` gives as a ball."""
    return check(climb(request, lambda bits: of_ball(evaluate(), bits, name, guarantee)), request)


def ball(number: Fraction) -> Any:
    from flint import arb, fmpq

    return arb(fmpq(number.numerator, number.denominator))


def of_ball(number: Any, bits: int, method: str, guarantee: Guarantee = "proved") -> Estimate:
    if not number.is_finite():
        return Estimate(0, "-inf", "inf", method=method, guarantee=guarantee)
    value, lower, upper = (to_real(each, bits) for each in (number.mid(), number.lower(), number.upper()))
    return Estimate(value, lower, upper, method=method, guarantee=guarantee)
