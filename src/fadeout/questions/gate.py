"""The one gate that every answer passes, and the climb to a higher precision when doubles fall short."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from .._errors import AccuracyError, LimitError
from .._precision import DOUBLE, Real, real, roundoff, scalars
from ..models.process import Process
from ..results.distribution import Distribution
from ..results.estimate import Estimate
from .request import Request

T = TypeVar("T")

_RUNGS = 6  # precisions tried above double; each has at least twice the bits of the last


class Unresolved(AccuracyError):
    """This precision cannot tell the answer. A higher one may."""


def error_of(answer: Any) -> Real:
    """The worst relative error in an Estimate, a Distribution or a sequence of them. Unsound ones raise."""
    if isinstance(answer, Estimate):
        if not answer.lower <= answer.value <= answer.upper:
            raise Unresolved("The computation gave no number")
        return real(answer.error)
    if isinstance(answer, Distribution):
        if not answer._weights.is_sound():
            raise Unresolved("The computation gave a negative or undefined probability")
        rate = answer._decay_rate
        return real(answer._error) if rate is None else max(real(answer._error), error_of(rate))
    return max(map(error_of, answer), default=real(0))


def check(answer: T, request: Request, remedy: str = "Ask for less with rtol") -> T:
    """Let `answer` out only if it is sound and within the tolerance."""
    if not (error := error_of(answer)) <= request.tolerance:
        raise AccuracyError(f"{_shortfall(request, error)}. {remedy}.")
    return answer


def refine(process: Process, request: Request, attempt: Callable[[Process], T]) -> T:
    """Run `attempt` in the lowest precision whose answer passes the gate."""
    tolerance, bits, reason = request.tolerance, DOUBLE, "Double precision cannot give this answer"
    if process.precise is not None and (tolerance < roundoff() or math.isinf(process.rates.rounding)):
        bits = _bits_for(tolerance / process.size)
    for _ in range(_RUNGS + 1):
        try:
            answer = attempt(process.at(bits))
            if (error := error_of(answer)) <= tolerance:
                return answer
            reason = _shortfall(request, error)
        except Unresolved as failure:
            error, reason = real(1), str(failure)
        except LimitError as failure:
            if bits == DOUBLE:
                raise
            raise AccuracyError(
                f"{reason}, and the chain is too large for a higher precision. {failure} "
                "Or ask for less, with rtol or digits."
            ) from None
        if process.precise is None:
            break
        bits = max(2 * bits, _bits_for(roundoff(bits) * tolerance / min(error, real(1))))
    raise AccuracyError(f"{reason}. Ask for less, with rtol or digits.")


def _bits_for(unit: Real) -> int:
    return max(128, 64 * math.ceil((32 - scalars().mag(unit)) / 64))


def _shortfall(request: Request, error: Real) -> str:
    reached, wanted = (scalars().nstr(each, 2) for each in (error, request.tolerance))
    return f"{request.question} reached a relative error of {reached}, not the {wanted} demanded"
