"""Threads that share one long array, for kernels that release the GIL."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Self, TypeVar

from .cores import thread_count

T = TypeVar("T")

_SHARE = 2**17  # entries that are worth a task of their own
_MOST_SHARES = 64


class Crew:
    """The work is cut the same way for any number of threads, so the rounding does not depend on it."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(count, "fadeout") if (count := thread_count()) > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def share(self, work: Callable[[int, int], T], count: int, entries_each: int = 1) -> list[T]:
        """`work(begin, end)` for ranges that cover `count` items, in their order."""
        shares = max(1, min(count * entries_each // _SHARE, _MOST_SHARES, count))
        ranges = list(pairwise(count * share // shares for share in range(shares + 1)))
        if self._pool is None or shares == 1:
            return [work(*each) for each in ranges]
        return list(self._pool.map(lambda each: work(*each), ranges))
