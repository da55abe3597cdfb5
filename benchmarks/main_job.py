"""The quasi-stationary law and the decay rate, beside SciPy.

Our time includes building the model, checking the answer and reading out every probability. The peer is handed its
finished matrix. The true rates come from closed forms, or from the same elimination with the states in reverse order.
"""

import numpy as np
import scipy.sparse as sp
from harness import heading, isolated, options, ratio, relative_error, report, timed
from mpmath import mp, mpf
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.blas import dgemm
from scipy.sparse.linalg import eigs

import fadeout as fo
from fadeout.engines.cores import one_blas_thread, share, thread_count
from fadeout.engines.sparse.factor import SparseFactor


def epidemic(size):
    """The epidemic with immigration on 0 <= S < size, 1 <= I <= size, whose edge leaks: rates and exit rates."""
    s, i = np.divmod(np.arange(size * size), size)
    i += 1
    infection, arrival = 4 / size * s * i, np.full(s.size, float(size))
    inside = {size: arrival * (s < size - 1), 1 - size: infection * (i < size), -1: 2.0 * i * (i > 1)}
    bands = [rate[: len(rate) - step] if step > 0 else rate[-step:] for step, rate in inside.items()]
    rates = sp.diags_array(bands, offsets=list(inside)).tocsr()
    rates.eliminate_zeros()
    return rates, 2.0 * (i == 1) + arrival * (s == size - 1) + infection * (i == size)


def our_epidemic(rates, exits):
    law = fo.quasi_stationary(fo.Chain(rates, exits=exits))
    return law.decay_rate, law.probabilities


def epidemic_memory(size):
    our_epidemic(*epidemic(size))


def sparse_job(size, faster, memory=None):
    heading(f"The epidemic as a bare matrix, {size * size:,} states")
    rates, exits = epidemic(size)
    truth = fo.decay_rate(fo.Chain(rates[::-1, ::-1], exits=exits[::-1]))
    ours = timed(lambda: our_epidemic(rates, exits), repeats=9, budget=4)
    report("fadeout", ours.seconds, relative_error(ours.result[0], truth), f"rate {ours.result[0]}")
    transposed = (sp.diags_array(rates.sum(axis=1) + exits) - rates).T.tocsc()
    peer = timed(lambda: eigs(transposed, k=1, sigma=0), budget=4)
    value, vector = peer.result[0][0].real, peer.result[1][:, 0].real
    report("eigs(sigma=0), its eigenvalue", peer.seconds, relative_error(value, truth), f"rate {value:.6g}")
    flux = vector @ exits / vector.sum()
    negative = f"{np.count_nonzero(vector / vector.sum() < 0):,} negative probabilities"
    report("eigs(sigma=0), its eigenvector's flux", peer.seconds, relative_error(flux, truth), negative)
    ratio("times faster", peer.seconds / ours.seconds, at_least=faster)
    if memory:
        ratio("peak memory, GB", isolated(epidemic_memory, size)[1], at_most=memory)
    machine_shares(fo.Chain(rates, exits=exits)._process.living)


def machine_shares(rates):
    """The factor against all cores' dgemm, and a solve against all cores' reading of an array of its size."""
    cores, analysis = thread_count(), rates.analysis
    factor = SparseFactor(rates, 0)
    solve = timed(lambda: factor._doubles.solve(np.ones(rates.size), left=True), repeats=9).seconds
    factoring = timed(lambda: SparseFactor(rates, 0), repeats=5, budget=2).seconds - solve
    square, parts = np.ones((2000, 2000), order="F"), np.array_split(factor._doubles.store, cores)
    peak = 2 * 2000**3 / timed(lambda: dgemm(1.0, square, square)).seconds
    with one_blas_thread():
        reading = timed(lambda: share(lambda part: part @ part, parts, cores), repeats=9).seconds
    speed, size = analysis.flops / factoring, 8 * analysis.entries
    ratio(f"factor: {speed / 1e9:.0f} of dgemm's {peak / 1e9:.0f} Gflop/s, a share of", speed / peak)
    ratio(
        f"solve: {size / solve / 1e9:.0f} of memory's {size / reading / 1e9:.0f} GB/s, a share of",
        reading / solve,
    )


def our_sis(nodes, r0):
    law = fo.quasi_stationary(fo.SIS(nodes, r0=r0))
    return law.decay_rate, law.probabilities


def sis_memory(nodes, r0):
    our_sis(nodes, r0)


def true_sis_rate(nodes, r0):
    """Far above the threshold, one over the mean time from the top: Van Mieghem's double sum, by its recursion."""
    from flint import arb, ctx

    with ctx.workprec(128):
        beta, passage, total = arb(r0) / nodes, arb(0), arb(0)
        for k in range(nodes, 0, -1):
            passage = (1 + beta * (k * (nodes - k)) * passage) / k
            total += passage
    with mp.workdps(40):
        return 1 / mpf(total.mid().str(35, radius=False))


def tridiagonal_job(nodes, r0, faster=None):
    heading(f"SIS, {nodes:,} nodes, r0 = {r0}")
    truth = true_sis_rate(nodes, r0) if r0 > 1 else fo.decay_rate(fo.SIS(nodes, r0=r0))
    ours = timed(lambda: our_sis(nodes, r0), repeats=9, budget=2)
    report(
        "fadeout",
        ours.seconds,
        relative_error(ours.result[0], truth) if r0 > 1 else None,
        f"rate {ours.result[0]}",
    )
    k = np.arange(1.0, nodes + 1)
    up = r0 * k * (nodes - k) / nodes
    bands = up + k, -np.sqrt(up[:-1] * k[1:])
    peer = timed(lambda: eigh_tridiagonal(*bands, select="i", select_range=(0, 0)), budget=2)
    value, vector = peer.result[0][0], np.abs(peer.result[1][:, 0])
    report("eigh_tridiagonal, its eigenvalue", peer.seconds, relative_error(value, truth), f"rate {value:.6g}")
    with np.errstate(divide="ignore"):  # undo the symmetric scaling, in logarithms
        logs = np.log(vector) + np.r_[0, np.cumsum(np.log(up[:-1] / k[1:]))] / 2
    flux = mp.exp(logs[0] - np.logaddexp.reduce(logs))
    report("eigh_tridiagonal, its eigenvector's flux", peer.seconds, relative_error(flux, truth))
    ratio("times faster", peer.seconds / ours.seconds, at_least=faster)
    return ours.seconds


def scaling_job(nodes, r0, seconds):
    heading(f"SIS, {10 * nodes:,} nodes, r0 = {r0}")
    ours = timed(lambda: our_sis(10 * nodes, r0))
    report("fadeout", ours.seconds, note=f"rate {ours.result[0]}")
    ratio(f"times our own time at {nodes:,}", ours.seconds / seconds, at_most=13)
    ratio("peak memory, GB", isolated(sis_memory, 10 * nodes, r0)[1], at_most=2)


if __name__ == "__main__":
    chosen = options(__doc__, ("--sparse", "only the sparse jobs"), ("--tridiagonal", "only the SIS jobs"))
    our_epidemic(*epidemic(100)), our_sis(100, 0.5)
    if not chosen.tridiagonal:
        sparse_job(320, faster=3)
        if not chosen.quick:
            sparse_job(1000, faster=8, memory=3)
    if not chosen.sparse:
        nodes = 10**5 if chosen.quick else 10**6
        scaling_job(nodes, 2, tridiagonal_job(nodes, 2, faster=3))
        tridiagonal_job(nodes, 0.5, faster=3)
