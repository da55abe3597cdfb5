import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from fadeout._workers import ordered_map
from fadeout.engines.cores import thread_count


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("workers", [None, 1, 3])
def test_results_come_in_the_items_order(workers):
    def square(k):
        time.sleep(0.002 * (k % 3 == 0))
        return k * k

    assert list(ordered_map(square, range(30), workers)) == [k * k for k in range(30)]


def test_items_are_drawn_only_as_results_are_taken():
    items = itertools.count()
    with ThreadPoolExecutor(2) as pool:
        results = ordered_map(abs, items, pool)
        assert list(itertools.islice(results, 5)) == [0, 1, 2, 3, 4]
        results.close()
        assert pool.submit(abs, -1).result() == 1
    assert next(items) <= 5 + 8


def test_an_error_is_raised_in_its_turn():
    results = ordered_map(lambda k: 6 // k, [3, 2, 0, 1], 2)
    assert [next(results), next(results)] == [2, 3]
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_each_worker_has_one_thread_and_the_caller_keeps_its_own():
    import scipy.linalg  # noqa: F401

    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        assert list(ordered_map(lambda _: (thread_count(), blas_threads()), range(6), 2)) == [(1, {1})] * 6
        assert blas_threads() == before
