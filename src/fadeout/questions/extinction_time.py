"""The law of the time to the end."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from .._errors import AccuracyError, InputError
from .._exact import whole
from .._precision import roundoff
from ..engines.seam import Factor, holding
from ..models.base import Model
from ..models.process import Process
from ..results.estimate import Estimate
from . import moments
from .request import Request, ask, read_options
from .time.times import read_chances, read_times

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
    >>> time = fo.extinction_time(fo.SIS(100, r0=2))
    >>> [f"{chance:.6e}" for chance in time.cdf([0.5, 1e8])], f"{time.median():.6e}"
    (['1.014063e-46', '5.418958e-01'], '8.879006e+07')
    """
    return ExtinctionTime(model, read_options("extinction_time", model, rtol, digits, method, rng, workers, progress))


class ExtinctionTime:
    """What `extinction_time` returns. Each method computes when it is called; they share their work.

    The curves take times in an array of any shape, and give doubles in that shape. A time may lie beyond a double's
    range, as text, an mpmath number or an Estimate. In discrete time it is rounded down, and `pmf` replaces `pdf`.
    """

    def __init__(self, model: Model, request: Request) -> None:
        self._model, self._request = model, request
        self._held: list[Factor] = []

    @cached_property
    def _memory(self) -> Any:
        from .time.curves import Memory  # the moments need none of the engines of time

        return Memory()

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
        return self._ask("moment", lambda process, request: moments.moment(process, request, order), order=order)

    # Curves

    def cdf(self, times: Any) -> Any:
        """The chance that the process has ended by each time."""
        return self._array("cdf", times)

    def sf(self, times: Any) -> Any:
        """The chance that it has not."""
        return self._array("sf", times)

    def pdf(self, times: Any) -> Any:
        """The density of the time to the end."""
        return self._density("pdf", times)

    def pmf(self, times: Any) -> Any:
        """In discrete time, the chance that the end comes at exactly that step."""
        return self._density("pmf", times)

    def logcdf(self, times: Any) -> Any:
        """The natural logarithm of `cdf`, right where that is below a double's range. So are the other three."""
        return self._array("logcdf", times)

    def logsf(self, times: Any) -> Any:
        return self._array("logsf", times)

    def logpdf(self, times: Any) -> Any:
        return self._density("logpdf", times)

    def logpmf(self, times: Any) -> Any:
        return self._density("logpmf", times)

    def _density(self, name: str, times: Any) -> Any:
        fitting = name[:-3] + ("pmf" if self._model.discrete else "pdf")
        if name != fitting:
            kind = "counts steps" if self._model.discrete else "is continuous"
            raise InputError(f"This model's time {kind}, so it has no {name}: ask {fitting} instead.")
        return self._array(name.replace("pmf", "pdf"), times)

    def _array(self, name: str, times: Any) -> Any:
        if self._request.tolerance < 2 * roundoff():
            raise AccuracyError(
                f"{name} gives doubles, which cannot hold that many digits: "
                "ask for at most 15, or for transient(model, times, digits=...) and each law's survival."
            )
        given = read_times(times, self._model.discrete)
        return np.array([float(each.value) for each in self._answers(name, given.distinct)])[given.places]

    def _curve(self, name: str, times: Any) -> Any:
        """A curve as Estimates."""
        given = read_times(times, self._model.discrete)
        return given.arranged(self._answers(name, given.distinct))

    def _answers(self, name: str, times: tuple[Any, ...]) -> list[Estimate]:
        from .time.curves import solve

        return self._ask(name, partial(solve, self._memory), times=times) if times else []

    # Quantiles

    def ppf(self, chance: Any) -> Any:
        """The Estimate of the first time by which the process has ended with this chance; a list, for several.

        It is infinite where the chance of ever ending is less.
        """
        given = read_chances(chance)
        return given.arranged(self._quantiles(given.distinct))

    def isf(self, chance: Any) -> Any:
        """As `ppf`, for the chance of not having ended, which may be as small as you like."""
        given = read_chances(chance)
        return given.arranged(self._quantiles(tuple(1 - each for each in given.distinct[::-1]))[::-1])

    def median(self) -> Estimate:
        return self._quantiles((Fraction(1, 2),))[0]

    def interval(self, confidence: Any) -> tuple[Any, Any]:
        """The times between which the end comes with the chance `confidence`, with equal tails."""
        given = read_chances(confidence, "The confidence")
        ends = [[(1 + sign * each) / 2 for each in given.distinct] for sign in (-1, 1)]
        early, late = self.ppf(ends)
        return given.arranged(early), given.arranged(late)

    def support(self) -> tuple[Estimate, Estimate]:
        """The least and the greatest time that the end can take."""
        return self.interval(1)

    def _quantiles(self, chances: tuple[Fraction, ...]) -> list[Estimate]:
        from .time.quantiles import solve

        return self._ask("ppf", partial(solve, self._memory), chances=chances) if chances else []

    def rvs(self, size: Any = None, *, rng: Any = None, random_state: Any = None) -> Any:
        """Random times, by inverting the cdf: a float, or an array of the shape `size`. A draw that never ends is
        infinite. If any is beyond a double's range, all are mpmath numbers. `random_state` is SciPy's name for `rng`.
        """
        from .time.sampling import draw

        if rng is not None and random_state is not None:
            raise InputError("Give rng or random_state, not both: they are two names for one option.")
        seed = next((each for each in (rng, random_state) if each is not None), self._request.rng)
        return draw(self, size, seed)

    def plot(self, ax: Any = None) -> Any:
        """Draw the survival curve on Matplotlib axes, and return them."""
        from ..plot.survival import plot_survival

        return plot_survival(self, ax)

    def __repr__(self) -> str:
        return f"<the extinction time of {self._model!r}>"
