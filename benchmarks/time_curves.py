"""Survival curves and stopped laws, beside SciPy."""

import tracemalloc

import numpy as np
import scipy.sparse as sp
from harness import heading, options, ratio, relative_error, report, timed
from scipy.linalg import solve_banded
from scipy.sparse.linalg import expm_multiply

import fadeout as fo


def epidemic(size, leak):
    """The epidemic with immigration on `size` by `size` states: its rates, its exit rates and its start."""
    index = np.arange(size * size)
    s, i = index // size, index % size + 1
    infection = 4 / size * s * i
    moves = [(s < size - 1, size, size + 0.0 * s), ((s > 0) & (i < size), 1 - size, infection), (i > 1, -1, 2.0 * i)]
    rows = np.concatenate([index[allowed] for allowed, _, _ in moves])
    columns = np.concatenate([index[allowed] + step for allowed, step, _ in moves])
    rates = np.concatenate([rate[allowed] for allowed, _, rate in moves])
    exits = 2.0 * (i == 1) + leak * (size * (s == size - 1) + infection * (i == size))
    return sp.csr_array((rates, (rows, columns)), shape=(size * size,) * 2), exits, size // 2 * (size + 1) - 1


def survival(chain, times):
    rates, exits, start = chain
    return fo.extinction_time(fo.Chain(rates, exits=exits, start=start)).sf(times)


def survival_by_scipy(chain, last, count):
    rates, exits, start = chain
    generator = (rates - sp.diags_array(rates.sum(axis=1) + exits)).T.tocsr()
    law = np.zeros(len(exits))
    law[start] = 1
    return expm_multiply(generator, law, start=0, stop=last, num=count).sum(axis=1)


def prevalence(nodes, rate):
    return fo.stopped(fo.SIS(nodes, r0=2, start=1), rate=rate)


def prevalence_by_scipy(nodes, rate):
    k = np.arange(nodes + 1.0)
    up = 2 / nodes * k * (nodes - k)
    bands, start = np.array([-k, rate + up + k, -up]), np.zeros(nodes + 1)
    start[1] = rate
    return solve_banded((1, 1), bands, start)


def peak_megabytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def curve(size):
    heading(f"Survival at 200 times up to 100, the epidemic on {size * size:,} states")
    chain, times = epidemic(size, leak=True), np.linspace(0, 100, 200)
    ours, peer = timed(lambda: survival(chain, times)), timed(lambda: survival_by_scipy(chain, 100, 200), budget=3)
    report("fadeout", ours.seconds)
    report("expm_multiply", peer.seconds, note=f"they differ by {np.abs(peer.result / ours.result - 1).max():.2g}")
    ratio("times faster", peer.seconds / ours.seconds, at_least=3)
    few, many = (peak_megabytes(lambda n=n: survival(chain, np.linspace(0, 100, n))) for n in (20, 2000))
    ratio(f"peak memory at 2,000 times over that at 20 ({few:.1f} MB)", many / few)


def stop(nodes):
    heading(f"The law at an exponential time of rate 0.001, SIS on {nodes:,} nodes")
    ours, peer = (timed(lambda job=job: job(nodes, 0.001), repeats=9) for job in (prevalence, prevalence_by_scipy))
    apart = float(relative_error(peer.result @ np.arange(nodes + 1), ours.result.mean()))
    report("fadeout", ours.seconds, note=f"each entry proved to {ours.result.error:.2g}")
    report("solve_banded", peer.seconds, note=f"the means differ by {apart:.2g}")
    ratio("times faster", peer.seconds / ours.seconds, at_least=1)


def late(size):
    heading(f"Survival at one time, the epidemic on {size * size:,} states")
    chain = epidemic(size, leak=False)
    soon, later = (timed(lambda time=time: survival(chain, time), budget=3) for time in (100, 1e23))
    report("t = 100", soon.seconds)
    report("t = 1e23", later.seconds)
    ratio("t = 1e23 over t = 100", later.seconds / soon.seconds, at_most=2)


if __name__ == "__main__":
    quick = options(__doc__).quick
    survival(epidemic(20, leak=False), [100, 1e23])
    survival(epidemic(20, leak=False), 1e23)
    prevalence(10, 1)
    curve(30 if quick else 100)
    stop(10_000 if quick else 1_000_000)
    late(50 if quick else 320)
