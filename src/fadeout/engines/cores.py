"""How many threads an engine may use, and how it shares work among them."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeVar

T = TypeVar("T")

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


def share(
    job: Callable[[T], object], items: Sequence[T], count: int, done: Callable[[T], object] | None = None
) -> None:
    """Do `job` for each item on up to `count` threads, this one among them, and `done` after each.

    After an error or Ctrl-C no further item is begun.
    """
    pending = list(items)[::-1]

    def work() -> None:
        try:
            while True:
                try:
                    item = pending.pop()
                except IndexError:
                    return
                job(item)
                if done is not None:
                    done(item)
        finally:
            pending.clear()

    helpers = [_pool(os.getpid()).submit(work) for _ in range(min(count, len(pending)) - 1)]
    try:
        work()
    finally:
        helpers = [helper for helper in helpers if not helper.cancel()]
        wait(helpers)
    for helper in helpers:
        helper.result()


@lru_cache(maxsize=1)
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process: threads do not survive a fork."""
    return ThreadPoolExecutor(max(os.cpu_count() or 1, 2), thread_name_prefix="fadeout")


class _BlasHold:
    """BLAS's thread count is the whole process's, so the first to enter sets it and the last to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        import scipy.linalg  # noqa: F401  (its BLAS is not NumPy's, and must be loaded to be held)

        with self._lock:
            if not self._holders:
                self._limit = _libraries().limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


_blas_hold = _BlasHold()


def one_blas_thread() -> _BlasHold:
    """Hold BLAS to one thread inside, where our own threads use the cores."""
    return _blas_hold


@lru_cache(maxsize=1)
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
