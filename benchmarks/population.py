"""Population models: from reactions to the answer, beside `eigs`, and the price of automatic truncation."""

from pathlib import Path

import harness
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigs

import fadeout as fo
from fadeout.questions.decay_rate import solve
from fadeout.questions.request import Request, ask

EXAMPLES = Path(__file__).parents[1] / "examples"


def epidemic(n, **changes):
    return fo.read_population(EXAMPLES / "epidemic.toml").replace(N=n, **changes)


def boxed(n):
    """The epidemic on S < n and I <= n, with an edge that leaks: n * n living states."""
    return epidemic(n, limits={"S": n - 1, "I": n}, edge="leak")


def generator(n):
    """The same chain built by hand, transposed, so that its leading eigenvector is the law."""
    index = np.arange(n * n)
    s, i = index // n, index % n + 1
    moves = [(s < n - 1, n, np.full(n * n, n)), ((s > 0) & (i < n), 1 - n, 4 / n * s * i), (i > 1, -1, 2.0 * i)]
    rows = np.concatenate([index[stays] for stays, _, _ in moves])
    columns = np.concatenate([index[stays] + step for stays, step, _ in moves])
    rates = sp.csc_array((np.concatenate([rate[stays] for stays, _, rate in moves]), (columns, rows)), (n * n,) * 2)
    return rates - sp.diags_array(sum(rate for _, _, rate in moves), format="csc")


def against_eigs(n):
    harness.heading(f"The epidemic on {n * n:,} states: law and decay rate")
    matrix = generator(n)
    ours = harness.timed(lambda: fo.quasi_stationary(boxed(n)), repeats=5)
    theirs = harness.timed(lambda: eigs(matrix, k=1, sigma=0))
    building = harness.timed(lambda: boxed(n)._process)
    rate = ours.result.decay_rate
    note = f"{rate.guarantee} to {float(rate.error):.1e}; {building.seconds:.3f} s to read and build"
    harness.report("fadeout, from the file of reactions", ours.seconds, note=note)
    error = harness.relative_error(-theirs.result[0][0].real, rate)
    harness.report("eigs(sigma=0), on the finished matrix", theirs.seconds, error)
    harness.ratio("times faster", theirs.seconds / ours.seconds, at_least=4)


def unbounded(n):
    harness.heading(f"The unbounded epidemic at N = {n}: decay rate")
    request, lattices = Request("decay_rate"), []

    def noting(process, request):
        lattices[:] = [process.moves.lattice]
        return solve(process, request)

    whole = harness.timed(lambda: ask(epidemic(n), request, noting), budget=30)
    processes = []
    for _ in range(3):
        lattices[0]._processes.clear()  # so that no run finds the work of another
        processes.append(lattices[0].process())
    single = harness.timed(lambda: solve(processes.pop(), request))
    rate = whole.result
    harness.report("automatic truncation", whole.seconds, note=f"{rate}, estimated to {float(rate.error):.1e}")
    harness.report(f"one solve on its last {lattices[0].size:,} states", single.seconds)
    harness.ratio("times as long", whole.seconds / single.seconds, at_most=3)


def seir(side):
    """The SEIR example on a box of 2 * side^3 states."""
    limits = {"S": 2 * side - 1, "E": side - 1, "I": side - 1}
    model = fo.read_population(EXAMPLES / "seir.toml").replace(N=2 * side, limits=limits)
    run = harness.timed(lambda: fo.decay_rate(model, method="elimination", progress=True), repeats=1)
    return run.seconds, run.result, model._process.size


def three_species(side):
    (seconds, rate, size), memory = harness.isolated(seir, side)
    harness.heading(f"SEIR on a box of {size:,} states: decay rate by elimination")
    harness.report("fadeout", seconds, note=f"{rate}, {rate.guarantee} to {float(rate.error):.1e}")
    harness.ratio("peak memory in GB", memory, at_most=12)


def main():
    chosen = harness.options(__doc__, ("--large", "SEIR on 500,000 states, which takes minutes and gigabytes"))
    fo.quasi_stationary(boxed(60))
    fo.decay_rate(epidemic(60))
    against_eigs(100 if chosen.quick else 320)
    unbounded(60 if chosen.quick else 320)
    three_species(63 if chosen.large else 12 if chosen.quick else 25)


if __name__ == "__main__":
    main()
