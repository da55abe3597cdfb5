"""Progress bars on standard error. Nothing shows unless a caller asked, and quick work never shows."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY = 0.5  # seconds of work before a bar appears


class _Display:
    def __init__(self) -> None:
        self.bars: Any = None
        self.said_compiling = False

    def add(self, description: str, total: float | None, done: float) -> Any:
        from rich import console, progress

        if self.bars is None:
            self.bars = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self.bars.start()
        return self.bars.add_task(description, total=total, completed=done)


_display: ContextVar[_Display | None] = ContextVar("fadeout_progress", default=None)


@contextmanager
def reporting(wanted: bool) -> Iterator[None]:
    """Show the tasks begun inside, if `wanted`. An enclosing request stays in force."""
    if not wanted or _display.get() is not None:
        yield
        return
    display = _Display()
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
        if display.bars is not None:
            display.bars.stop()


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """A piece of long work. Call what it yields with each amount done, out of `total` if that is known."""
    display, began, done, bar = _display.get(), time.monotonic(), 0.0, None

    def advance(amount: float) -> None:
        nonlocal done, bar
        done += amount
        if display is None:
            return
        if bar is not None:
            display.bars.update(bar, completed=done)
        elif time.monotonic() - began > _DELAY:
            bar = display.add(description, total, done)

    try:
        yield advance
    finally:
        if display is not None and bar is not None:
            display.bars.remove_task(bar)


def compiling() -> None:
    """Explain, once, the pause of a first run."""
    display = _display.get()
    if display is not None and not display.said_compiling:
        display.said_compiling = True
        print("Compiling for this machine; later runs skip this.", file=sys.stderr, flush=True)
