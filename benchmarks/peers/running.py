"""One side on one job, in a process of its own and under a time limit."""

import importlib
import multiprocessing
import os
import resource
import signal
import time
from dataclasses import dataclass
from typing import Any

from harness import _measure

PREPARING = 300  # seconds for all but the runs: importing, compiling, and putting the input into the tool's form
STACK = 2**29  # bytes; phasic overflows the usual 8 MB on large chains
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


def _runs(adapter, options, problem, limit):
    times, began = [], time.perf_counter()
    while len(times) < REPEATS:
        job = adapter(problem, **options)
        signal.setitimer(signal.ITIMER_REAL, limit)  # with no handler, this ends even a call into C
        start = time.perf_counter()
        answer = job()
        times.append(time.perf_counter() - start)
        signal.setitimer(signal.ITIMER_REAL, 0)
        del job
        if times[-1] > LONG or (len(times) > 1 and time.perf_counter() - began > BUDGET):
            break
    return min(times), answer


def _work(pipe, tool, function, options, warm_up, limit):
    with open(os.devnull, "w") as nowhere:  # some tools print from C++, which would spoil the tables
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    stage = "skipped"
    try:
        adapter = getattr(importlib.import_module(f"peers.with_{tool.lower()}"), function)
        stage = "failed"
        _, idle_memory = _measure(adapter(warm_up, **options), ())
        pipe.send("ready")
        (seconds, answer), memory = _measure(_runs, (adapter, options, pipe.recv(), limit))
        pipe.send(Outcome(seconds, answer, memory, idle_memory))
    except Exception as error:
        pipe.send(Outcome(failure=f"{stage}: {reason(error)}"))


def run(side, question, warm_up, problem, limit):
    most = resource.getrlimit(resource.RLIMIT_STACK)[1]
    resource.setrlimit(resource.RLIMIT_STACK, (STACK if most == resource.RLIM_INFINITY else min(STACK, most), most))
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    arguments = far_end, side.tool, side.function or question, side.options, warm_up, limit
    process = context.Process(target=_work, args=arguments)
    process.start()
    far_end.close()
    try:
        while pipe.poll(PREPARING + 2 * limit):
            if isinstance(message := pipe.recv(), Outcome):
                return message
            pipe.send(problem)
        return Outcome(failure=f"not ready after {PREPARING} s")
    except (EOFError, ConnectionError):
        process.join()
        late = process.exitcode == -signal.SIGALRM
        return Outcome(failure=f"stopped after {limit:g} s" if late else f"crashed with status {process.exitcode}")
    finally:
        process.kill()
        process.join()
        pipe.close()
