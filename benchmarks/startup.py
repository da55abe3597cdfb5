"""A short run of the command line, beside a script that calls one trivial cached Numba kernel."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import harness

TRIVIAL = """
import numba

@numba.njit(cache=True)
def add(a, b):
    return a + b

add(1, 2)
"""
MEAN_TIME = "1.2152351693970969467e+83"


def run(*words):
    return subprocess.run(words, capture_output=True, check=True).stdout


def main():
    options = harness.options(__doc__)
    command = Path(sys.executable).with_name("fadeout")
    sis = (command, "sis", "--nodes", "1000", "--r0", "2")
    error = harness.relative_error(json.loads(run(*sis, "--json"))["mean_extinction_time"]["value"], MEAN_TIME)
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "trivial.py")).write_text(TRIVIAL)
        run(sys.executable, script)
        sides = (sys.executable, script), sis, (command, "--help")
        rounds = [
            [harness.timed(lambda words=words: run(*words), repeats=1).seconds for words in sides]
            for _ in range(2 if options.quick else 7)
        ]
    trivial, ours, helping = map(min, zip(*rounds, strict=True))
    harness.heading("From the shell, with the kernels cached")
    harness.report("one trivial Numba kernel", trivial)
    harness.report("fadeout sis --nodes 1000 --r0 2", ours, error)
    harness.report("fadeout --help", helping)
    harness.ratio("our time over the trivial script's", ours / trivial, at_most=1.5)


if __name__ == "__main__":
    main()
