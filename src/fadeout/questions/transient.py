"""The law at given times."""

from dataclasses import replace
from typing import Any

from .._errors import InputError
from .._limits import require_memory
from ..models.base import Model
from ..models.process import Process
from ..results.distribution import Distribution
from .request import Request, ask, read_options
from .time.course import Snapshot
from .time.laws import distributions
from .time.timeline import Laws
from .time.times import clock, is_infinite, read_times


def transient(
    model: Model,
    times: Any,
    *,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    rng: Any = None,
    workers: Any = None,
    progress: bool = False,
) -> Any:
    """A list with the Distribution at each of `times`, ended states included; for a bare time, its Distribution.

    The times may come in any order, and lie beyond a double's range as text, mpmath numbers or Estimates. In
    discrete time they are rounded down. Each law has its chance of `survival` and its law `given_survival()`.

    >>> import fadeout as fo
    >>> early, late = fo.transient(fo.SIS(100, r0=2), [0.5, 1e8])
    >>> f"{early[0]:.6e} {late.mean():.6f} {late.survival:.6f} {late.given_survival().mean():.6f}"
    '1.014063e-46 22.415247 0.458104 48.930452'
    """
    request = read_options("transient", model, rtol, digits, method, rng, workers, progress)
    given = read_times(times, model.discrete)
    if any(map(is_infinite, given.distinct)):
        raise InputError("The time is infinite: ask stationary for the law in the long run.")
    if not given.distinct:
        return given.arranged([])
    return given.arranged(ask(model, replace(request, details={"times": given.distinct}), solve))


def solve(process: Process, request: Request) -> list[Distribution]:
    times = request.details["times"]
    what = f"Keeping {len(times):,} laws on {process.size:,} states"
    require_memory(48 * len(times) * process.size, what, "Ask for fewer times at once")

    def find(laws: Laws, wanted: list[int]) -> list[Snapshot]:
        return list(laws.at([clock(times[k], process.discrete, laws.course.bits) for k in wanted]))

    return distributions(process, request, len(times), find)
