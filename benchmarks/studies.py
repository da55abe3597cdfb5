"""Sensitivities beside one decay rate, and sweeps beside one worker and a plain loop.

Every time includes building the model. The epidemic is that of examples/epidemic.toml, within limits.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path

from harness import heading, isolated, options, ratio, relative_error, report, timed

import fadeout as fo

EXAMPLE = Path(__file__).parent.parent / "examples" / "epidemic.toml"


def epidemic(size):
    """It has size ** 2 living states."""
    return fo.read_population(EXAMPLE).replace(N=size, limits={"S": size - 1, "I": size})


def sensitivities(size):
    heading(f"All sensitivities of the epidemic, {size * size:,} states")
    rate = timed(lambda: fo.decay_rate(epidemic(size)), repeats=7, budget=3)
    report("one decay rate", rate.seconds, note=f"rate {rate.result}")
    found = timed(lambda: fo.sensitivity(epidemic(size)), repeats=7, budget=5)
    total = found.result["a"] + found.result["b"] + found.result["c"]  # these three only rescale time
    report("four sensitivities", found.seconds, relative_error(total, 1), f"to N {found.result['N']}")
    ratio("times one decay rate", found.seconds / rate.seconds, at_most=3)


def large_points(count):
    return {"b": [4 + Fraction(k, 100) for k in range(count)]}


def two_workers(size, count):
    heading(f"A sweep of {count} such points")
    model, grid = epidemic(size), large_points(count)

    def on(workers):
        return timed(lambda: fo.sweep(fo.decay_rate, model, grid, workers=workers), repeats=2, budget=6)

    one, two = on(1), on(2)
    report("one worker on one thread", one.seconds)
    report("workers=2", two.seconds, note="the same table" if two.result == one.result else "ANOTHER TABLE")
    ratio("times faster", one.seconds / two.seconds, at_least=1.7)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        fo.sweep(fo.decay_rate, model, large_points(4), workers=pool)
        apart = on(pool)
    note = "the same table" if apart.result == one.result else "ANOTHER TABLE"
    report("two processes, already started", apart.seconds, note=note)
    ratio("times faster", one.seconds / apart.seconds, at_least=1.7)


def small_points(count):
    heading(f"A sweep of {count:,} SIS models of 50 nodes")
    model, values = fo.SIS(50, r0=1), [0.5 + 2.5 * k / count for k in range(count)]
    for name, question, call in (
        ("mean time", fo.extinction_time, lambda each: fo.extinction_time(each).mean()),
        ("decay rate", fo.decay_rate, fo.decay_rate),
    ):
        sides = (
            lambda call=call: [call(model.replace(r0=r0)) for r0 in values],
            lambda question=question: fo.sweep(question, model, {"r0": values}),
        )
        rounds = [[timed(side, repeats=1) for side in sides] for _ in range(4)]  # by turns, as the two are close
        loop, ours = (min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True))
        same = ours.result[ours.result.quantities[0]] == loop.result
        report(f"{name}, a plain loop", loop.seconds)
        report(f"{name}, sweep", ours.seconds, note="the same values" if same else "OTHER VALUES")
        ratio("times faster", loop.seconds / ours.seconds, at_least=1)


def sweep_only(size, count):
    fo.sweep(fo.decay_rate, epidemic(size), large_points(count), workers=1)


def memory(size, count):
    heading("Peak memory of a sweep of the epidemic, GB")
    for points in (count // 8, count):
        ratio(f"{points} points", isolated(sweep_only, size, points)[1])


if __name__ == "__main__":
    quick = options(__doc__).quick
    size, count = (60, 16) if quick else (320, 40)
    fo.sensitivity(epidemic(40))
    fo.sweep({"time": fo.extinction_time, "rate": fo.decay_rate}, fo.SIS(50, r0=1), {"r0": [0.5, 2]})
    sensitivities(size)
    two_workers(size, count)
    small_points(200 if quick else 10_000)
    memory(size, count)
