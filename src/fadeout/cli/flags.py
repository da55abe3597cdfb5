"""The flags that commands share. Numbers stay text, so that the library reads them exactly."""

import dataclasses
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from .._errors import InputError


def flag(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


@dataclass(frozen=True)
class Asked:
    """What to answer, how well, and where to put it."""

    times: Annotated[
        str | None,
        flag("--times", "T,T,...", "Add the chance that it is over by these times, or by START:STOP:COUNT."),
    ] = None
    stop_rate: Annotated[
        str | None, flag("--stop-rate", "RATE", "Add the state at a random time that comes at this rate.")
    ] = None
    sensitivity: Annotated[bool, flag("--sensitivity", None, "Add how the decay rate responds to each parameter.")] = (
        False
    )
    critical: Annotated[
        str | None, flag("--critical", "NAME=LOW:HIGH", "Find the value of a parameter that meets --goal.")
    ] = None
    goal: Annotated[
        str | None,
        flag(
            "--goal",
            "GOAL",
            "For --critical: mean-time=T, decay-rate=R, or survival=P@T (a chance at a time).",
        ),
    ] = None
    integer: Annotated[bool, flag("--integer", None, "For --critical: find the first whole number.")] = False
    sweep: Annotated[
        list[str] | None,
        flag(
            "--sweep",
            "NAME=VALUES",
            "Make a table over START:STOP:COUNT[:log] or A,B,...; repeat it for a grid.",
        ),
    ] = None
    checkpoint: Annotated[
        str | None, flag("--checkpoint", "FILE", "Keep a sweep's finished points here, and resume from them.")
    ] = None
    digits: Annotated[int | None, flag("--digits", "D", "Demand D right digits.")] = None
    rtol: Annotated[str | None, flag("--rtol", "ERROR", "Demand this relative error.")] = None
    method: Annotated[str | None, flag("--method", "NAME", "Choose the method, such as elimination or sweeps.")] = None
    workers: Annotated[int | None, flag("--workers", "N", "Share a sweep or a simulation among N workers.")] = None
    scheduler: Annotated[
        str | None, flag("--scheduler", "ADDRESS", "Share it among the workers of this Dask scheduler.")
    ] = None
    plot: Annotated[str | None, flag("--plot", "FILE", "Draw one page that explains the answer (PNG, PDF, SVG).")] = (
        None
    )
    csv: Annotated[str | None, flag("--csv", "FILE", "Write the answers and the whole law, or a sweep's table.")] = None
    json: Annotated[bool, flag("--json", None, "Print one JSON object in place of the summary.")] = False


@dataclass(frozen=True)
class Reading:
    """What settles how a table is read."""

    layout: Annotated[str | None, flag("--layout", "matrix|list", "What a small square table is.")] = None
    header: Annotated[bool | None, flag("--header/--no-header", None, "Whether the first row names the columns.")] = (
        None
    )
    delimiter: Annotated[str | None, flag("--delimiter", "MARK", "What divides cells: a character, tab or space.")] = (
        None
    )
    decimal: Annotated[str | None, flag("--decimal", "MARK", "The decimal mark: a point or a comma.")] = None
    encoding: Annotated[str | None, flag("--encoding", "NAME", "The file's code page, such as cp1250.")] = None
    sheet: Annotated[str | None, flag("--sheet", "NAME", "The sheet of an Excel workbook.")] = None


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of a dataclass parameter as a flag of its own."""
    own = inspect.signature(command).parameters
    groups = {name: each.annotation for name, each in own.items() if each.annotation in (Asked, Reading)}
    parameters = [each for name, each in own.items() if name not in groups]
    for group in groups.values():
        for field in dataclasses.fields(group):
            kind = inspect.Parameter.KEYWORD_ONLY
            parameters.append(inspect.Parameter(field.name, kind, default=field.default, annotation=field.type))

    def flat(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
        command(**given)

    flat.__name__, flat.__doc__ = command.__name__, command.__doc__
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {each.name: each.annotation for each in parameters}
    return flat


def assignment(text: str, name: str, example: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE."""
    left, _, right = (part.strip() for part in text.partition("="))
    if not left or not right:
        raise InputError(f"{name} is {text!r}: write it like {name} {example}.")
    return left, right


def assignments(texts: list[str] | None, name: str, example: str) -> dict[str, str]:
    """From a flag that is repeated, or holds several with commas between. A comma in brackets divides
    nothing."""
    parts = (part for text in texts or () for part in re.split(r",(?=\s*\w+\s*=(?!=))", text))
    return dict(assignment(part, name, example) for part in parts)
