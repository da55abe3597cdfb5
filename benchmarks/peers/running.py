"""One side on one job, in a process of its own and under a time limit."""

import importlib
import multiprocessing
import os
import time
from dataclasses import dataclass
from typing import Any

from harness import _measure

PREPARING = 180  # seconds for importing, compiling and warming up, or for putting the input into the tool's form
REPEATS = 300
BUDGET = 0.5  # seconds after which no further run begins, once there have been two
LONG = 1.0  # seconds from which one run is enough


@dataclass(frozen=True)
class Outcome:
    """The best time, the answer and the peak memory in GB (in all, and once warmed up), or why there are none."""

    seconds: float | None = None
    answer: Any = None
    memory: float | None = None
    idle_memory: float | None = None
    failure: str | None = None


def reason(error):
    return f"{type(error).__name__}: {' '.join(str(error).split())[:120]}"


def _runs(pipe, adapter, options, problem):
    times, began = [], time.perf_counter()
    while len(times) < REPEATS:
        job = adapter(problem, **options)
        pipe.send("running")
        start = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - start)
        pipe.send("preparing")
        del job
        if times[-1] > LONG or (len(times) > 1 and time.perf_counter() - began > BUDGET):
            break
    return min(times), answer


def _work(pipe, tool, function, options, warm_up):
    with open(os.devnull, "w") as nowhere:  # some tools print from C++, which would spoil the tables
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    stage = "skipped"
    try:
        adapter = getattr(importlib.import_module(f"peers.with_{tool.lower()}"), function)
        stage = "failed"
        _, idle_memory = _measure(adapter(warm_up, **options), ())
        pipe.send("ready")
        (seconds, answer), memory = _measure(_runs, (pipe, adapter, options, pipe.recv()))
        pipe.send(Outcome(seconds, answer, memory, idle_memory))
    except Exception as error:
        pipe.send(Outcome(failure=f"{stage}: {reason(error)}"))


def run(side, question, warm_up, problem, limit):
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    process = context.Process(target=_work, args=(far_end, side.tool, side.function or question, side.options, warm_up))
    process.start()
    far_end.close()
    try:
        allowed = PREPARING
        while pipe.poll(allowed):
            message = pipe.recv()
            if isinstance(message, Outcome):
                return message
            if message == "ready":
                pipe.send(problem)
            allowed = limit if message == "running" else PREPARING
        return Outcome(failure=f"stopped after {allowed:g} s")
    except (EOFError, ConnectionError):
        process.join()
        return Outcome(failure=f"crashed with status {process.exitcode}")
    finally:
        process.kill()
        process.join()
        pipe.close()
