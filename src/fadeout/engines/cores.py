"""How many threads an engine may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_chosen: ContextVar[int | None] = ContextVar("fadeout_threads", default=None)


def thread_count() -> int:
    """The count set by `threads`; else OMP_NUM_THREADS; else the cores that this process may run on."""
    if (chosen := _chosen.get()) is not None:
        return chosen
    if (setting := os.environ.get("OMP_NUM_THREADS", "")).isdecimal() and int(setting):
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Hold the engines to `count` threads inside. None changes nothing."""
    token = _chosen.set(count or _chosen.get())
    try:
        yield
    finally:
        _chosen.reset(token)
