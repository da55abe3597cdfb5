"""The series, the spectrum and Arnoldi's method, beside SciPy's eigenvalue solvers."""

import numpy as np
import scipy.sparse as sp
from harness import heading, options, ratio, relative_error, report, timed
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse.linalg import eigs

import fadeout as fo


def symmetric_bands(nodes, r0):
    k = np.arange(1.0, nodes + 1)
    up = r0 * k * (nodes - k) / nodes
    return up + k, np.sqrt(up[:-1] * k[1:])


def second_order(nodes):
    heading(f"The series to order 2 on SIS with {nodes:,} nodes at r0 = 2, the model's building included")
    truth = fo.decay_rate(fo.SIS(nodes, r0=2))
    mean = timed(lambda: fo.extinction_time(fo.SIS(nodes, r0=2)).mean(), repeats=7)
    series = timed(lambda: fo.theory.lagrange_series(fo.SIS(nodes, r0=2), 2), repeats=7)
    report("mean time", mean.seconds)
    report("lagrange_series", series.seconds, relative_error(series.result, truth), "against decay_rate")
    ratio("series over mean time", series.seconds / mean.seconds, at_most=5)


def high_order(nodes):
    heading(f"The decay rate of SIS with {nodes:,} nodes at r0 = 2")
    truth, bands = fo.decay_rate(fo.SIS(nodes, r0=2), digits=25), symmetric_bands(nodes, 2)
    sides = {
        "lagrange_series, order 40": lambda: fo.theory.lagrange_series(fo.SIS(nodes, r0=2), 40),
        "newton_bound, order 40": lambda: fo.theory.newton_bound(fo.SIS(nodes, r0=2), 40),
        "eigvalsh_tridiagonal, the least": lambda: eigvalsh_tridiagonal(*bands, select="i", select_range=(0, 0))[0],
        "eigvalsh_tridiagonal, all": lambda: eigvalsh_tridiagonal(*bands)[0],
    }
    runs = {side: timed(job, budget=1) for side, job in sides.items()}
    for side, run in runs.items():
        report(side, run.seconds, relative_error(run.result, truth))
    for peer in list(sides)[2:]:
        ratio(f"series over {peer}", runs["lagrange_series, order 40"].seconds / runs[peer].seconds)


def whole_spectrum(nodes):
    heading(f"The whole spectrum of SIS with {nodes:,} nodes at r0 = 2: the worst error of 43 eigenvalues")
    ours = timed(lambda: fo.spectrum(fo.SIS(nodes, r0=2)))
    peer = timed(lambda: eigvalsh_tridiagonal(*symmetric_bands(nodes, 2)))
    chosen = sorted({0, 1, 2, 3, *np.linspace(0, nodes - 1, 40).astype(int).tolist()})
    truths = {index: newton_root(nodes, ours.result[index].value) for index in chosen}
    for side, run in (("spectrum", ours), ("eigvalsh_tridiagonal", peer)):
        errors = [relative_error(run.result[index], truth) for index, truth in truths.items()]
        report(side, run.seconds, max(errors), f"without the least: {float(max(errors[1:])):.2g}")
    ratio("proved error of every eigenvalue", float(max(rate.error for rate in ours.result)))
    ratio("spectrum over eigvalsh_tridiagonal", ours.seconds / peer.seconds)


def newton_root(nodes, guess):
    """The eigenvalue next to `guess`, by Newton's method on the plain three-term recursion in 400 digits."""
    from flint import arb, ctx
    from mpmath import mp

    with ctx.workdps(400), mp.workdps(40):
        x, up = arb(mp.nstr(guess, 30)).mid(), [arb(2 * k * (nodes - k)) / nodes for k in range(nodes + 1)]
        for _ in range(2):
            pivot, rise, slope = arb(1), 0, 0
            for k in range(1, nodes + 1):
                share = up[k - 1] * k / pivot
                pivot, rise = (up[k] + k - x - share).mid(), (share * rise / pivot - 1).mid()
                slope += rise / pivot
            x = (x - 1 / slope).mid()
        return mp.mpf(x.str(35, radius=False))


def epidemic(size):
    heading(f"The slides' epidemic with a leaking edge, on {size**2:,} states")
    index = np.arange(size * size)
    s, i = index // size, index % size + 1
    infection = 4 / size * s * i
    bands = [size * (s < size - 1)[:-size], (infection * (i < size))[size - 1 :], (2.0 * i * (i > 1))[1:]]
    rates = sp.diags_array(bands, offsets=[size, 1 - size, -1], dtype=float).tocsr()
    exits = 2.0 * (i == 1) + size * (s == size - 1) + infection * (i == size)
    transposed = (rates - sp.diags_array(rates.sum(axis=1) + exits)).T.tocsr()
    start = size // 2 * size + size // 2 - 1

    def ours(**options):
        return fo.decay_rate(fo.Chain(rates, exits=exits, start=start), **options)

    elimination = timed(ours)
    report("elimination", elimination.seconds, elimination.result.error, "its stated error; the reference")
    sides = {
        "iterative Arnoldi, 20 vectors": lambda: ours(method="arnoldi"),
        "ARPACK, largest real part": lambda: -eigs(transposed, 1, which="LR", v0=np.ones(size**2))[0][0].real,
        "ARPACK, shift and invert": lambda: -eigs(transposed.tocsc(), 1, sigma=0)[0][0].real,
    }
    for side, job in sides.items():
        run = timed(job, repeats=1)
        note = f"stated {float(run.result.error):.2g}" if isinstance(run.result, fo.Estimate) else ""
        report(side, run.seconds, relative_error(run.result, elimination.result), note)
        ratio("over elimination", run.seconds / elimination.seconds)


if __name__ == "__main__":
    chosen = options(__doc__, ("--no-arnoldi", "leave out the epidemic, which takes a minute"))
    small = fo.SIS(2000, r0=2)
    fo.spectrum(small, 1), fo.theory.lagrange_series(small, 2), fo.theory.newton_bound(small, 2)
    second_order(10_000 if chosen.quick else 1_000_000)
    high_order(500 if chosen.quick else 10_000)
    whole_spectrum(200 if chosen.quick else 2_000)
    if not chosen.no_arnoldi:
        epidemic(40 if chosen.quick else 320)
