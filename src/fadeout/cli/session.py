"""One run of a command: check the flags, let the command make its model, answer, and write it all out."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .. import _progress
from .._errors import FadeoutError, FadeoutWarning, InputError
from .._exact import non_negative, positive
from ..io.output import check_writable, json_text
from . import grids
from .answers import Answers
from .flags import Asked
from .text import printable, summary


@contextmanager
def session(asked: Asked, seed: int | None = None) -> Iterator[Callable[..., None]]:
    """Yields the function to call with the model, and with any further facts about what was read."""
    times = [] if asked.times is None else grids.values(asked.times, "--times")
    for time in times:
        non_negative(time, "A value of --times")
    if asked.stop_rate is not None:
        positive(asked.stop_rate, "--stop-rate")
    outputs = [path for path in (asked.csv, asked.plot) if path is not None]
    for path in outputs:
        check_writable(path)
    options = {
        "digits": asked.digits,
        "rtol": asked.rtol,
        "method": asked.method,
        "rng": seed,
        "workers": asked.workers,
    }

    def answer(model: Any, **more: Any) -> None:
        _spare(more.get("file"), outputs)
        facts = model._describe() | {name: fact for name, fact in more.items() if fact is not None}
        answers = Answers(model, {name: value for name, value in options.items() if value is not None})
        answers.summarise()
        failure = answers.items[0].reason
        if len(answers.items) > 1 or failure is None:
            if times:
                answers.at_times(times)
            if asked.stop_rate is not None:
                answers.at_random_time(asked.stop_rate)
        if asked.csv is not None and failure is None:
            from .export import write_answers

            write_answers(asked.csv, answers)
        progress.close()
        if asked.json:
            from .export import fields

            _emit(json_text({"model": facts, "warnings": cautions, **fields(answers.items)}))
        elif any(item.value is not None for item in answers.items):
            _emit(summary(facts, answers.items))
        if failure is not None:
            raise FadeoutError(failure)

    with _shown_warnings() as cautions, ExitStack() as progress:
        progress.enter_context(_progress.reporting(sys.stderr is not None and sys.stderr.isatty()))
        yield answer


def _spare(file: str | None, outputs: list[str]) -> None:
    for path in outputs:
        if (
            file is not None
            and os.path.isfile(file)
            and os.path.isfile(path)
            and os.path.samefile(file, path)
        ):
            raise InputError(f"{path} is the file that was read, and would be lost: give another name.")


def _emit(text: str) -> None:
    print(text, end="", flush=True)


@contextmanager
def _shown_warnings() -> Iterator[list[str]]:
    """Print each of our warnings once, as a sentence, and yield the list of them."""
    seen: list[str] = []
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, FadeoutWarning):
                usual(message, category, *place, **more)
            elif str(message) not in seen:
                seen.append(str(message))
                print(f"Warning: {printable(str(message))}", file=sys.stderr)

        warnings.simplefilter("always", FadeoutWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield seen
