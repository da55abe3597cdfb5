"""One run of a command: check the flags, let the command make its model, answer, and write it all out."""

from __future__ import annotations

import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from typing import Any

from .. import _progress
from .._errors import FadeoutError, FadeoutWarning, InputError
from .._exact import non_negative, positive
from ..io.output import check_writable, json_text
from . import grids, study, text
from .answers import Answers
from .export import fields, write_answers
from .flags import Asked


@contextmanager
def session(asked: Asked, seed: int | None = None) -> Iterator[Callable[..., None]]:
    """Yields the function to call with the model, and with any further facts about what was read."""
    with _shown_warnings() as cautions, ExitStack() as working:
        run = _Run(asked, seed, cautions, working)
        working.enter_context(_progress.reporting(sys.stderr is not None and sys.stderr.isatty()))
        yield run.answer


class _Run:
    """Whatever can be checked without the model is checked on making this. `working` closes before the
    output."""

    def __init__(self, asked: Asked, seed: int | None, cautions: list[str], working: ExitStack) -> None:
        self.asked, self.cautions, self.working = asked, cautions, working
        self.times = [] if asked.times is None else grids.values(asked.times, "--times")
        for time in self.times:
            non_negative(time, "A value of --times")
        if asked.stop_rate is not None:
            positive(asked.stop_rate, "--stop-rate")
        self.search, self.grid = study.read_search(asked), study.read_grid(asked)
        if asked.csv is not None:
            check_writable(asked.csv)
        if asked.plot is not None:
            from ..plot.page import check_picture

            check_picture(asked.plot)
        workers: Any = asked.workers
        if asked.scheduler is not None:
            if workers is not None:
                raise InputError("Give --workers or --scheduler, not both: a scheduler has its own workers.")
            from ..studies.cluster import connected

            workers = working.enter_context(connected(asked.scheduler))
        given = {
            "digits": asked.digits,
            "rtol": asked.rtol,
            "method": asked.method,
            "rng": seed,
            "workers": workers,
        }
        self.options = {name: value for name, value in given.items() if value is not None}

    def answer(self, model: Any, **more: Any) -> None:
        _check_distinct(more.get("file"), self.asked.csv, self.asked.plot, self.asked.checkpoint)
        facts = model._describe() | {name: fact for name, fact in more.items() if fact is not None}
        (self._sweep if self.grid else self._summary)(model, facts)

    def _summary(self, model: Any, facts: dict[str, Any]) -> None:
        asked, answers, sensitivities = self.asked, Answers(model, self.options), None
        if self.search is not None:  # first, so that a wrong name or interval costs nothing else
            study.add_critical_value(answers, self.search)
        last, answers.items = answers.items, []
        answers.summarise()
        failure = answers.items[0].reason
        if any(item.value is not None for item in answers.items):
            if self.times:
                answers.at_times(self.times)
            if asked.stop_rate is not None:
                answers.at_random_time(asked.stop_rate)
            if asked.sensitivity:
                sensitivities = study.add_sensitivities(answers)
        answers.items += last
        answered = any(item.value is not None for item in answers.items)
        try:
            if asked.csv is not None and answered:
                write_answers(asked.csv, answers)
            if answered:
                time, lines = answers.time if answers.ends else None, text.headline(answers.items)
                self._draw(model, facts, lines=lines, law=answers.law, time=time, sensitivities=sensitivities)
        finally:  # the answers were dear, so they are shown even if a file fails
            self._show(
                facts,
                lambda: fields(answers.items),
                lambda: text.summary(facts, answers.items, self._digits()) * answered,
            )
        if failure is not None:
            raise FadeoutError(failure)

    def _digits(self) -> int:
        """The most to print: a double's, or those demanded."""
        demanded = Fraction(1) if self.asked.rtol is None else positive(self.asked.rtol, "rtol")
        bits = demanded.denominator.bit_length() - demanded.numerator.bit_length()
        return max(16, self.asked.digits or 0, math.ceil((bits + 1) * math.log10(2)) + 1)

    def _sweep(self, model: Any, facts: dict[str, Any]) -> None:
        table = study.sweep(model, self.grid, self.asked, self.times, self.options)
        try:
            if self.asked.csv is not None:
                table.to_csv(self.asked.csv)
            if table._answered:
                self._draw(model, facts, table=table)
        finally:
            self._show(facts, lambda: {"sweep": table._fields()}, lambda: text.sweep(facts, table))
        if not table._answered:
            raise FadeoutError(f"No point of the sweep could be answered. {table.failures[0][1]}")

    def _draw(self, model: Any, facts: dict[str, Any], **parts: Any) -> None:
        if self.asked.plot is not None:
            from ..plot.page import draw_page

            draw_page(self.asked.plot, model, title=text.title(facts), **parts)

    def _show(self, facts: dict[str, Any], found: Callable[[], dict[str, Any]], words: Callable[[], str]) -> None:
        self.working.close()
        shown = json_text({"model": facts, "warnings": self.cautions, **found()}) if self.asked.json else words()
        print(shown, end="", flush=True)


def _check_distinct(*paths: str | None) -> None:
    given = [path for path in paths if path not in (None, "-")]
    real = [os.path.realpath(str(path)) for path in given]
    for path, place in zip(given, real, strict=True):
        if real.count(place) > 1:
            raise InputError(f"{path} is named for two files, and one would be lost: give each its own name.")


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
                print(f"Warning: {text.printable(str(message))}", file=sys.stderr)

        warnings.simplefilter("always", FadeoutWarning)
        warnings.showwarning = show
        yield seen
