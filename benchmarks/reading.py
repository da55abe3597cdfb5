"""Reading a chain's file: time and memory at two sizes, beside SciPy's and NumPy's readers."""

import tempfile
from pathlib import Path

import harness
import numpy as np
import scipy.io
import scipy.sparse

import fadeout as fo


def write(folder, count):
    """A ring in which each state has five ways on, with rates of 17 digits, as .mtx and as .tra."""
    size = count // 5
    rows = np.repeat(np.arange(size), 5)
    columns = (rows + np.tile([1, 2, 3, 50, size - 1], size)) % size
    matrix = scipy.sparse.coo_array((np.random.default_rng(1).random(count), (rows, columns)))
    scipy.io.mmwrite(folder / "a.mtx", matrix)
    matrix.coords = (rows - 1, columns - 1)  # the writer counts from 1, and PRISM from 0
    with open(folder / "a.tra", "wb") as stream:
        scipy.io.mmwrite(folder / "b.mtx", matrix, symmetry="general")
        stream.write(f"# Transitions (CTMC)\n{size} {count}\n".encode())
        stream.write((folder / "b.mtx").read_bytes().split(b"\n", 3)[3])
    return matrix.data


def ours(path):
    return fo.read_chain(path)._rows.entries.values


def loadtxt(path):
    return np.loadtxt(path, skiprows=2, dtype="i8,i8,f8")["f2"]


def mmread(path):
    return scipy.io.mmread(path).data


def peak(path):
    return len(ours(path))


def main():
    options = harness.options(__doc__)
    figures = []
    for count in (100_000, 1_000_000) if options.quick else (1_000_000, 10_000_000):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            rates = write(folder, count)
            harness.heading(f"{count:,} transitions, {(folder / 'a.tra').stat().st_size / 1e6:.0f} MB")
            if not figures:
                ours(folder / "a.tra")
            seconds = {}
            for side, read, file in (
                ("read_chain, .tra", ours, "a.tra"),
                ("numpy.loadtxt, .tra", loadtxt, "a.tra"),
                ("read_chain, .mtx", ours, "a.mtx"),
                ("scipy.io.mmread, .mtx", mmread, "a.mtx"),
            ):
                run = harness.timed(lambda read=read, path=folder / file: read(path), budget=2)
                harness.report(side, run.seconds, np.abs(run.result / rates - 1).max())
                seconds[read, file] = run.seconds
            harness.ratio("loadtxt's time over ours", seconds[loadtxt, "a.tra"] / seconds[ours, "a.tra"])
            harness.ratio("mmread's time over ours", seconds[mmread, "a.mtx"] / seconds[ours, "a.mtx"])
            harness.ratio("our peak memory, GB", memory := harness.isolated(peak, folder / "a.tra")[1])
            figures.append((seconds[ours, "a.tra"], memory))
    harness.heading("Ten times the transitions")
    harness.ratio("time grows by", figures[1][0] / figures[0][0])
    harness.ratio("memory grows by", figures[1][1] / figures[0][1])


if __name__ == "__main__":
    main()
