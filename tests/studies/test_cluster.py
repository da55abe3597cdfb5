"""Sweeps and splitting in other processes. Every socket here is opened by the test, on the loopback address."""

import multiprocessing
import os
import socket
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

import networkx as nx
import pytest

import fadeout as fo
from fadeout.cli.flags import Asked
from fadeout.cli.session import session
from fadeout.studies.cluster import connected

distributed = pytest.importorskip("distributed")

MODEL, GRID = fo.SIS(40, r0=1), {"nodes": [0, *range(10, 50)]}


@contextmanager
def local_cluster(workers):
    """The scheduler gives up on a task as soon as its worker dies."""
    import dask

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as cluster,
    ):
        yield cluster


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, connected(cluster.scheduler_address) as client:
        yield client


def test_a_worker_killed_in_mid_sweep_changes_nothing(client, tmp_path):
    fuse = tmp_path / "fuse"
    fuse.touch()

    def rate(model):
        if model.nodes == 30 and fuse.exists():
            fuse.unlink()
            os.kill(os.getpid(), 9)
        return fo.decay_rate(model)

    table = fo.sweep(rate, MODEL, GRID, workers=client, checkpoint=tmp_path / "kept")
    assert not fuse.exists() and table == fo.sweep(rate, MODEL, GRID)
    assert len((tmp_path / "kept").read_text().splitlines()) == 1 + len(table)


def test_each_task_has_one_thread(client):
    def counts(_):
        from threadpoolctl import threadpool_info

        from fadeout.engines.cores import thread_count

        return max(thread_count(), *(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"))

    assert fo.sweep(counts, MODEL, {"r0": range(6)}, workers=client)["counts"] == [1] * 6


def test_splitting_gives_the_same_answer_on_a_cluster(client):
    model, options = fo.NetworkSIS(nx.cycle_graph(8), beta=1), {"method": "splitting", "rng": 3, "rtol": 0.2}
    there, here = fo.decay_rate(model, workers=client, **options), fo.decay_rate(model, workers=1, **options)
    assert (there.lower, there.upper) == (here.lower, here.upper)


def test_the_command_line_reaches_a_scheduler(client, capsys):
    printed = []
    for address in (client.scheduler.address, None):
        with session(Asked(sweep=["r0=1:2:5"], times="3", scheduler=address, json=True)) as answer:
            answer(MODEL)
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] and "survival_at_3" in printed[0]


def test_a_point_that_kills_every_worker_fails_alone(client):
    def size(model):
        return os.kill(os.getpid(), 9) if model.nodes == 150 else model.nodes

    table = fo.sweep(size, MODEL, {"nodes": range(130, 200)}, workers=client)
    assert table["size"] == [None if nodes == 150 else nodes for nodes in range(130, 200)]
    assert "died" in table.failures[0][1]


@pytest.mark.parametrize("listens", [True, False])
def test_a_scheduler_that_does_not_answer(listens):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(fo.FadeoutError, match=f"No scheduler answers at {address}"), connected(address, 0.3):
            pass


def test_a_scheduler_with_no_workers():
    with (
        local_cluster(0) as cluster,
        pytest.raises(fo.FadeoutError, match="no workers"),
        connected(cluster.scheduler_address, 1),
    ):
        pass


def test_a_pool_of_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert fo.sweep(fo.decay_rate, MODEL, GRID, workers=pool) == fo.sweep(fo.decay_rate, MODEL, GRID)
        with pytest.raises(fo.FadeoutError, match="cannot be sent"):
            fo.sweep(lambda model: 1, MODEL, GRID, workers=pool)
        with pytest.raises(fo.FadeoutError, match="workers stopped"):
            fo.sweep(fo.decay_rate, MODEL, {"r0": [Fatal()]}, workers=pool)


class Fatal:
    """Ends the process that receives it."""

    def __reduce__(self):
        return os._exit, (1,)
