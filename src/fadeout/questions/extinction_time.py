"""The law of the time to the end."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from .._exact import whole
from ..engines.seam import Factor, holding
from ..models.base import Model
from ..models.process import Process
from ..results.estimate import Estimate
from . import moments
from .request import Request, ask, read_options

T = TypeVar("T")


def extinction_time(
    model: Model,
    *,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    rng: Any = None,
    workers: Any = None,
    progress: bool = False,
) -> "ExtinctionTime":
    """The law of the time until the process ends, used like a frozen SciPy distribution.

    >>> import fadeout as fo
    >>> print(fo.extinction_time(fo.SIS(1000, r0=2)).mean())
    1.21523516940e+83
    """
    return ExtinctionTime(
        model, read_options("extinction_time", model, rtol, digits, method, rng, workers, progress)
    )


class ExtinctionTime:
    """What `extinction_time` returns. Each method computes when it is called; they share one factorisation."""

    def __init__(self, model: Model, request: Request) -> None:
        self._model, self._request = model, request
        self._held: list[Factor] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return ExtinctionTime, (self._model, self._request)

    def _ask(self, part: str, solve: Callable[[Process, Request], T], **details: Any) -> T:
        with holding(self._held):
            return ask(
                self._model,
                replace(self._request, question=f"extinction_time.{part}", details=details),
                solve,
            )

    def mean(self) -> Estimate:
        """Infinite where the process may never end."""
        return self._ask("mean", lambda process, request: moments.moment(process, request, 1))

    def std(self) -> Estimate:
        return self._ask("std", moments.standard_deviation)

    def var(self) -> Estimate:
        return self.std() ** 2

    def moment(self, order: int) -> Estimate:
        """The mean of the time to the power `order`."""
        order = whole(order, "The order of a moment")
        return self._ask(
            "moment", lambda process, request: moments.moment(process, request, order), order=order
        )
