"""One ordered map over whatever `workers` names: a count of threads, an Executor, or a Dask client."""

import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import ContextVar
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from .engines.cores import one_blas_thread, thread_count, threads

T = TypeVar("T")

_AHEAD = 4  # tasks in flight for each worker: enough that one slow task leaves no worker idle for long
_abandoned: ContextVar[list[bool] | None] = ContextVar("fadeout_abandoned", default=None)


def ordered_map(function: Callable[[Any], T], items: Iterable[Any], workers: Any = None) -> Iterator[T]:
    """Yield `function(item)` for each item, in the items' order.

    With None or 1 the work is done in this thread, and may use every core. Otherwise each task is held to one
    BLAS thread and one engine thread, and only a few tasks for each worker exist at a time. A task's error
    is raised in its turn. That, or closing the iterator, cancels the tasks not yet begun. An Executor or
    client is left open; where it has other processes, `function`, the items and the results must pickle.
    """
    if hasattr(workers, "submit"):
        yield from _submitted(function, items, workers)
    elif workers is None or workers == 1:
        yield from map(function, items)
    else:
        with ThreadPoolExecutor(workers, thread_name_prefix="fadeout") as pool:
            yield from _submitted(function, items, pool)


def finished_map(
    function: Callable[[Any], T], items: Iterable[Any], workers: Any
) -> Generator[tuple[Any, Any], None, None]:
    """As `ordered_map` on several workers, but yield each item with its future as soon as that is done."""
    done: SimpleQueue[Any] = SimpleQueue()
    abandoned: list[bool] = []
    waiting: dict[Any, Any] = {}
    with ExitStack() as stack:
        if not hasattr(workers, "submit"):
            workers = stack.enter_context(ThreadPoolExecutor(workers, thread_name_prefix="fadeout"))
        stack.enter_context(one_blas_thread())
        options = {"pure": False} if _is_dask(workers) else {}
        items, ahead, counted = iter(items), 0, -math.inf
        try:
            while True:
                if time.monotonic() > counted + 1:  # a cluster's workers come and go
                    ahead, counted = _AHEAD * worker_count(workers), time.monotonic()
                for item in islice(items, max(ahead - len(waiting), 0)):
                    future = workers.submit(_Task(function, item, abandoned), **options)
                    waiting[future] = item
                    future.add_done_callback(done.put)
                if not waiting:
                    return
                try:
                    future = done.get(timeout=1)
                except Empty:
                    continue
                yield waiting.pop(future), future
        finally:
            abandoned.append(True)
            for future in waiting:
                future.cancel()


def worker_count(workers: Any) -> int:
    """How many tasks `workers` runs at once, as far as it tells."""
    if not hasattr(workers, "submit"):
        return int(workers or 1)
    if _is_dask(workers):
        return max(1, sum(workers.nthreads().values()))
    return int(getattr(workers, "_max_workers", None) or thread_count())


def stop_if_abandoned() -> None:
    """For a long task to call now and then: Ctrl-C reaches only the thread that waits for its result."""
    if _abandoned.get():
        raise CancelledError


def _is_dask(workers: Any) -> bool:
    return hasattr(workers, "nthreads") and hasattr(workers, "scheduler")


def _submitted(function: Callable[[Any], T], items: Iterable[Any], executor: Any) -> Iterator[T]:
    options = {"pure": False} if _is_dask(executor) else {}  # else Dask would hash each task, to share results
    abandoned: list[bool] = []
    futures = (executor.submit(_Task(function, item, abandoned), **options) for item in items)
    waiting: deque[Any] = deque()
    try:
        with one_blas_thread():  # so that the hold is taken and given up by one thread
            waiting.extend(islice(futures, _AHEAD * worker_count(executor)))
            while waiting:
                result = waiting[0].result()
                waiting.popleft()
                waiting.extend(islice(futures, 1))
                yield result
    finally:
        abandoned.append(True)
        for future in waiting:
            future.cancel()


class _Task:
    """A call with its argument inside, where Dask does not search it for keys and futures."""

    def __init__(self, function: Callable[[Any], Any], item: Any, abandoned: list[bool]) -> None:
        self.function, self.item, self.abandoned = function, item, abandoned
        self.__name__ = "fadeout"  # Dask names its tasks by this

    def __call__(self) -> Any:
        token = _abandoned.set(self.abandoned)
        try:
            with threads(1), one_blas_thread():
                return self.function(self.item)
        finally:
            _abandoned.reset(token)
