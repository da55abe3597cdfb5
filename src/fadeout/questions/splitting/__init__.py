"""Statistical answers for a network of any size: by splitting, or by plain simulation if it dies out soon."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ... import _progress
from ...models.network import NetworkSIS
from ..gate import check
from ..request import Request
from ..simulate import seeds_of
from .decay import decay_rate, quasi_stationary
from .lifetime import mean_time
from .study import Effort

_ANSWERS = {"decay_rate": decay_rate, "quasi_stationary": quasi_stationary, "extinction_time.mean": mean_time}
QUESTIONS = tuple(_ANSWERS)

_DEFAULT_RTOL = Fraction(1, 20)
_ROUGHEST = Fraction(1, 4)  # a sample that is rougher than this cannot be trusted to know its own error


def answer(model: NetworkSIS, request: Request) -> Any:
    """For a question among `QUESTIONS`, on a model without self-infection."""
    request = replace(request, rtol=request.rtol or _DEFAULT_RTOL)
    tolerance = max(math.log1p(min(request.tolerance, float(_ROUGHEST))), 1e-100)
    with _progress.task("Simulating") as advance, np.errstate(divide="ignore", invalid="ignore"):
        effort = Effort(request.question, seeds_of(request.rng), request.workers, advance)
        return check(_ANSWERS[request.question](model, tolerance, effort), request)
