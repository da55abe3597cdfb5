"""What the benchmarks share: timing two sides in one run, peak memory, and the printed report."""

import argparse
import gc
import multiprocessing
import resource
import sys
import time
from dataclasses import dataclass
from typing import Any

from mpmath import mp, mpf


@dataclass(frozen=True)
class Timed:
    seconds: float
    result: Any


def options(description, *flags):
    """Parse `--quick` and the given further flags, each a pair of a name and its help."""
    parser = argparse.ArgumentParser(description=description)
    for name, text in (("--quick", "small sizes, to see that it runs"), *flags):
        parser.add_argument(name, action="store_true", help=text)
    return parser.parse_args()


def timed(job, repeats=3, budget=10.0):
    """The best of `repeats` runs of `job()`, or of as many as begin within `budget` seconds.

    Run the job once at a small size beforehand, so that its kernels are compiled.
    """
    best, spent = float("inf"), 0.0
    for _ in range(repeats):
        result = None
        gc.collect()
        began = time.perf_counter()
        result = job()
        seconds = time.perf_counter() - began
        best, spent = min(best, seconds), spent + seconds
        if spent > budget:
            break
    return Timed(best, result)


def _measure(job, arguments):
    result = job(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    if sys.platform == "linux":  # there ru_maxrss counts the parent's memory too
        with open("/proc/self/status") as status:
            peak = next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))
    return result, peak / 1e9


def isolated(job, *arguments):
    """Run a module's function in a new process. Returns its result and that process's peak memory in GB."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measure, (job, arguments))


def relative_error(found, truth):
    with mp.workdps(40):
        found, truth = (mpf(getattr(each, "value", each)) for each in (found, truth))
        return abs(found / truth - 1)


def heading(text):
    print(f"\n{text}", flush=True)


def report(side, seconds, error=None, note=""):
    """One side's line: its time and its true relative error."""
    wrong = "" if error is None else f"error {mp.nstr(mpf(error), 2):<11}"
    print(f"  {side:<44}{seconds:9.4f} s  {wrong}{note}", flush=True)


def ratio(text, value, at_least=None, at_most=None):
    """A measured figure beside its target."""
    verdict = ""
    if at_least is not None:
        verdict = f"  (at least {at_least}: {'met' if value >= at_least else 'MISSED'})"
    if at_most is not None:
        verdict = f"  (at most {at_most}: {'met' if value <= at_most else 'MISSED'})"
    print(f"  {text}: {value:.3g}{verdict}", flush=True)
