"""The value of a parameter at which a goal is met."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

from .. import _progress
from .._errors import FadeoutError, InputError
from .._exact import as_text, exact, non_negative, positive, whole
from .._precision import real, scalars
from ..engines.sparse.analysis import reusing
from ..models.base import Model
from ..questions.decay_rate import decay_rate as ask_decay_rate
from ..questions.extinction_time import extinction_time
from ..results.estimate import Estimate
from .crossing import Crossing
from .parameters import check_names, is_count, study_options, varied

_CLIMB = 2**20  # a population's states may grow with its parameter, so a range up to this factor is climbed from below


def critical_value(
    model: Any,
    parameter: str | tuple[Any, Any],
    *,
    between: tuple[Any, Any],
    mean_time: Any = None,
    decay_rate: Any = None,
    survival: Any = None,
    time: Any = None,
    integer: bool | None = None,
    rtol: Any = None,
    digits: int | None = None,
    method: str | None = None,
    rng: Any = None,
    workers: Any = None,
    progress: bool = False,
) -> Any:
    """The value of `parameter`, `between` two others, at which one goal is met: a `mean_time` to the end, a
    `decay_rate`, or the chance of `survival` to the `time`.

    It is an Estimate whose ends lie on either side of the goal. With `integer=True` it is an `int`: the first
    whole number, counting up, at which the goal is reached. That is the default for `nodes`, for `start`, and
    for the name of a species, which stands for its count at the start. A `Chain`'s parameters are its
    transitions, (source, target). `model` may also be a function that makes one from the parameter.

    >>> import fadeout as fo
    >>> f"{fo.critical_value(fo.SIS(200, r0=1), 'r0', between=(0.1, 10), mean_time=36500):.6f}"
    '1.394731'
    >>> fo.critical_value(fo.SIS(10, r0="1.5"), "nodes", between=(1, 100000), mean_time=36500)
    141
    """
    methods = ("arnoldi",) if decay_rate is not None else ()
    request = study_options("critical_value", model, methods, rtol, digits, method, rng, workers, progress)
    if isinstance(parameter, tuple):
        parameter = " -> ".join(map(str, parameter))
    check_names(model, [parameter])
    subject, goal, measure = _goal(mean_time, decay_rate, survival, time)
    counts = is_count(model, parameter)
    if counts and integer is not None and not integer:
        raise InputError(f"{parameter} is a whole number: leave integer out.")
    integer = counts or bool(integer)
    low, high = _interval(between, integer)

    def at(value: Fraction, rtol: Fraction | None) -> Estimate:
        try:
            changed = varied(model, {parameter: int(value) if integer else value})
            return measure(changed, rtol=rtol, method=method, rng=rng, workers=workers)
        except FadeoutError as error:
            hint = " Or pass integer=True." if "whole number" in str(error) and not integer else ""
            raise type(error)(f"At {parameter} = {_short(value)}: {error}{hint}") from None
        finally:
            advance(1)

    def missed(first: Estimate, last: Estimate) -> InputError:
        return InputError(
            f"The interval does not bracket the goal: {subject} is {first:.6g} at {parameter} = {_short(low)} and "
            f"{last:.6g} at {parameter} = {_short(high)}, and the goal is {_short(goal)}. Widen or move the interval."
        )

    with _progress.reporting(request.progress), _progress.task(f"Seeking {parameter}") as advance, reusing([]):
        search = Crossing(at, goal, missed, request)
        if integer:
            return search.first_whole(int(low), int(high))
        return search.root(low, high, climb=hasattr(model, "species") and high < _CLIMB * low)


def _goal(mean_time: Any, decay_rate: Any, survival: Any, time: Any) -> tuple[str, Fraction, Callable[..., Estimate]]:
    """What is measured, in words; the goal for it; and the way to measure it on a model."""
    if sum(each is not None for each in (mean_time, decay_rate, survival)) != 1:
        raise InputError("Give exactly one goal: mean_time, decay_rate, or survival with time.")
    if (survival is None) != (time is None):
        raise InputError("survival and time go together: survival=0.95, time=100 is a 95% chance to last to 100.")
    if mean_time is not None:
        return "the mean time", positive(mean_time, "mean_time"), _mean_time
    if decay_rate is not None:
        return "the decay rate", positive(decay_rate, "decay_rate"), _decay_rate
    if (chance := positive(survival, "survival")) >= 1:
        raise InputError(f"survival is {survival}: give a chance between 0 and 1, such as 0.95.")
    date = non_negative(time, "time")

    def lasting(model: Model, **options: Any) -> Estimate:
        law: Any = extinction_time(model, **options)
        if 2 * chance > 1 and (risk := law._curve("cdf", [date])[0]) < 0.5:  # near 1 the digits are in the risk
            return (1 - risk)._labelled(risk.method)
        return law._curve("sf", [date])[0]

    return f"the chance of survival to {_short(date)}", chance, lasting


def _mean_time(model: Model, **options: Any) -> Estimate:
    return extinction_time(model, **options).mean()


def _decay_rate(model: Model, **options: Any) -> Estimate:
    """Zero where the model may never end, as at an end of the interval at which nothing dies."""
    try:
        return ask_decay_rate(model, **options)
    except InputError:
        with suppress(FadeoutError):
            if (time := _mean_time(model)).lower == math.inf:
                return Estimate(0, 0, 0, method=time.method, guarantee=time.guarantee)
        raise


def _interval(between: Any, integer: bool) -> tuple[Fraction, Fraction]:
    try:
        first, second = [] if isinstance(between, str) else between
    except (TypeError, ValueError):
        raise InputError(f"between is {between!r}: give two numbers, as in between=(0.1, 10).") from None
    read = whole if integer else exact
    low, high = sorted(Fraction(read(end, "An end of between")) for end in (first, second))
    if low == high:
        raise InputError(f"Both ends of between are {_short(low)}: give two different numbers.")
    return low, high


def _short(number: Fraction) -> str:
    if abs(number.numerator) + number.denominator < 10**15 and len(text := as_text(number)) < 16:
        return text
    return str(scalars().nstr(real(number), 12))
