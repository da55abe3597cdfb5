"""The flags of the studies, as calls of `sensitivity`, `critical_value` and `sweep`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import fadeout as fo

from .._errors import InputError
from .._exact import exact
from . import grids
from .flags import Asked, assignment

if TYPE_CHECKING:
    from .answers import Answers

_SHOWN = 10  # of the transitions, nodes or links that matter most
_COLUMNS = 50  # of sensitivities, at most, in a sweep of a chain
_WORDS = ("start", "target", "weight", "edge")  # arguments whose values are names
_GOALS = "--goal mean-time=100, --goal decay-rate=1e-6, or --goal survival=0.95@100"


@dataclass(frozen=True)
class Search:
    """Which `parameter`, `between` which values, should meet the `goal`, given as `critical_value`'s
    keywords."""

    parameter: str
    between: tuple[str, str]
    goal: dict[str, str]
    integer: bool

    def words(self) -> str:
        if "survival" in self.goal:
            return f"a chance of {self.goal['survival']} to last until {self.goal['time']}"
        ((name, value),) = self.goal.items()
        return f"a {name.replace('_', ' ')} of {value}"


def read_search(asked: Asked) -> Search | None:
    if asked.critical is None:
        if asked.goal is not None or asked.integer:
            raise InputError("--goal and --integer belong to --critical: add it, as in --critical r0=1:3.")
        return None
    parameter, ends = assignment(asked.critical, "--critical", "r0=1:3")
    low, _, high = ends.partition(":")
    if not high or ":" in high:
        raise InputError(f"--critical is {asked.critical!r}: give two ends, as in --critical r0=1:3.")
    name, _, value = (part.strip() for part in (asked.goal or "").partition("="))
    goal = {name.replace("-", "_"): value}
    if name == "survival":
        goal = dict(zip(("survival", "time"), value.split("@", 1), strict=False))
    if set(goal) not in ({"mean_time"}, {"decay_rate"}, {"survival", "time"}):
        raise InputError(f"--critical needs a goal: give {_GOALS}.")
    for text in (low, high, *goal.values()):
        exact(text, "A value of --critical or --goal")
    return Search(parameter, (low, high), goal, asked.integer)


def read_grid(asked: Asked) -> dict[str, list[str]]:
    if not asked.sweep:
        if asked.checkpoint is not None:
            raise InputError("--checkpoint keeps the points of a sweep: add --sweep, or leave it out.")
        return {}
    if asked.critical is not None:
        raise InputError("--sweep and --critical are two studies: give one at a time.")
    ranges = [assignment(text, "--sweep", "r0=1:3:21") for text in asked.sweep]
    grid = {name: grids.values(text, f"--sweep {name}", words=name in _WORDS) for name, text in ranges}
    if len(grid) < len(ranges):
        raise InputError("--sweep names a parameter twice: give all its values at once, with commas between.")
    return grid


def add_sensitivities(answers: Answers) -> Any:
    """Returns them, or None if they cannot be had."""
    answers.section = "Sensitivity: the change of the decay rate in %, for 1% more of"
    with answers.attempt("sensitivity", "Each parameter"):
        found = answers.ask(fo.sensitivity)
        for key, title, part in (
            ("sensitivity", answers.section, found),
            ("node_sensitivity", "The cure rates that matter most", found.nodes),
            ("link_sensitivity", "The links that matter most", found.links),
        ):
            answers.section = title
            every = key == "sensitivity" and answers.kind != "Chain"
            for name, value in () if part is None else part.ranked(len(part) if every else _SHOWN):
                answers.add(key, part._text(name), value, of=part._text(name))
        return found
    return None


def add_critical_value(answers: Answers, search: Search) -> None:
    """A search that fails ends the run, as it is what was asked for."""
    between, integer = search.between, search.integer or None
    value = answers.ask(fo.critical_value, search.parameter, between=between, integer=integer, **search.goal)
    answers.section = f"Critical value, for {search.words()}"
    answers.add("critical_value", search.parameter, value, of=search.parameter)


def sweep(model: Any, grid: dict[str, list[str]], asked: Asked, times: list[str], options: dict[str, Any]) -> Any:
    from ..studies.parameters import check_names, is_count
    from ..studies.sweep import usual_questions

    check_names(model, grid)
    for name, text in (assignment(each, "--sweep", "") for each in asked.sweep or ()):
        if is_count(model, name) and ":" in text and "," not in text:
            grid = grid | {name: list(dict.fromkeys(str(round(exact(each, name))) for each in grid[name]))}
    endless = "epsilon" in grid and not hasattr(model, "species")
    questions = usual_questions(model.replace(epsilon=1) if endless else model)
    questions |= {f"survival_at_{time}": partial(survival, time=time) for time in times}
    if asked.stop_rate is not None:
        questions["stopped_survival"] = partial(survival, rate=asked.stop_rate)
    if asked.sensitivity:
        moves = [name for name in grid if "->" in name]
        if not moves and model._describe().get("transitions", 0) > _COLUMNS:
            raise InputError("Each transition would have a column: sweep those of interest, as in --sweep 'a->b=1,2'.")
        questions["sensitivity"] = partial(sensitivity_to, moves=moves) if moves else fo.sensitivity
    return fo.sweep(questions, model, grid, checkpoint=asked.checkpoint, **options)


# Questions for a sweep. Checkpoints know them by their names and their keywords.


def sensitivity_to(model: Any, *, moves: list[str], rtol: Any = None, digits: int | None = None) -> Any:
    from ..studies.parameters import find_move

    found = fo.sensitivity(model, rtol=rtol, digits=digits)
    return {name: found.get(tuple(map(model._space.label, find_move(model, name) or ())), 0) for name in moves}


def survival(
    model: Any, *, time: str | None = None, rate: str | None = None, rtol: Any = None, digits: int | None = None
) -> Any:
    """The chance to last until a `time`, or until a random time that comes at a `rate`."""
    if time is None:
        return fo.stopped(model, rate=rate, rtol=rtol, digits=digits).survival
    return fo.extinction_time(model, rtol=rtol, digits=digits)._curve("sf", [time])[0]
