"""fadeout beside the tools that its users would otherwise pick: time, peak memory and true error, as Markdown.

docs/comparison.md gives the method, and says how to install the peers. One that is missing is skipped.
"""

import argparse
import math
from importlib import metadata

import numpy as np
from harness import relative_error
from mpmath import mp, mpf
from peers.running import Outcome, run
from peers.sides import DISTRIBUTIONS, OURS, SIDES

TOOLS = list(dict.fromkeys(side.tool for sides in SIDES.values() for side in sides))


def version(tool):
    try:
        return metadata.version(DISTRIBUTIONS.get(tool, tool))
    except metadata.PackageNotFoundError:
        return None


def true_error(answer, truth):
    """The relative error, of a law's worst entry; infinite if the answer is not a number."""
    pairs = zip(answer, truth, strict=True) if isinstance(truth, list) else [(answer, truth)]
    errors = [relative_error(found, true) for found, true in pairs]
    return max(mp.inf if mp.isnan(error) else error for error in errors)


def error_text(error, tolerance):
    text = f"{float(error):.0e}" if error < 1e300 else mp.nstr(mpf(error), 1)
    text = "0" if error == 0 else text
    return text if error <= tolerance else f"**{text}**"


def time_text(seconds):
    milliseconds = 1000 * seconds
    return f"{milliseconds:,.{max(0, 1 - math.floor(math.log10(milliseconds)))}f}"


def row(*cells):
    print("| " + " | ".join(str(cell).replace("|", "/") for cell in cells) + " |", flush=True)


def header(*names):
    row(*names)
    print("|---" * len(names) + "|")


def compare(name, job, question, chosen):
    """Print one job's table. Returns the time of each side whose answer was right, by its name."""
    warm_up = job.build(job.small)
    problem = warm_up if chosen.quick else job.build(job.size)
    truth = job.truth(problem)
    size = f"{problem.runs:,} runs" if problem.runs else f"{problem.size:,} states"
    known = f"least probability is {mp.nstr(min(truth), 3)}" if np.ndim(truth) else f"answer is {mp.nstr(truth, 6)}"
    print(f"\n### {name}\n\n{question}: {job.title}, {size}. The {known}.\n")
    header("tool", "time, ms", "peak MB", "of which the job", "true error")
    right = {}
    for side in SIDES[job.question]:
        if side.tool not in chosen.tools or not side.fits(problem):
            continue
        outcome = Outcome(failure="skipped: not installed; see docs/comparison.md")
        if version(side.tool):
            outcome = run(side, job.question, warm_up, problem, chosen.limit)
        if outcome.failure:
            row(side, "", "", "", outcome.failure)
            continue
        error = true_error(outcome.answer, truth)
        memory = (f"{1000 * size:,.0f}" for size in (outcome.memory, outcome.memory - outcome.idle_memory))
        row(side, time_text(outcome.seconds), *memory, error_text(error, problem.tolerance))
        if error <= problem.tolerance:
            right[str(side)] = outcome.seconds
    return right


def verdict(ours, theirs):
    if ours is None:
        return "fadeout gave no right answer, or was not run"
    if theirs is None:
        return "only fadeout is right"
    if theirs < ours:
        return f"**the peer**, {ours / theirs:,.1f} times faster"
    return f"fadeout, {theirs / ours:,.1f} times faster"


def summarise(results):
    print("\n### Who wins\n")
    header("job", "fadeout, ms", "fastest peer that is right", "its time, ms", "winner")
    for name, right in results.items():
        ours = right.pop(str(OURS), None)
        best = min(right, key=right.get, default="none")
        mine, theirs = (time_text(seconds) if seconds else "" for seconds in (ours, right.get(best)))
        row(name, mine, best, theirs, verdict(ours, right.get(best)))


def main():
    from peers.jobs import JOBS, QUESTIONS  # imported here, or every peer's process would hold fadeout too

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS), metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=TOOLS, metavar="TOOL", help=", ".join(TOOLS))
    parser.add_argument("--limit", type=float, default=5, metavar="SECONDS", help="for one run (default: 5)")
    chosen = parser.parse_args()
    if not 0 < chosen.limit <= 86400:
        parser.error("--limit must be positive, and at most a day")
    print(", ".join(f"{tool} {version(tool) or '(not installed)'}" for tool in chosen.tools))
    summarise({name: compare(name, JOBS[name], QUESTIONS[JOBS[name].question], chosen) for name in chosen.jobs})


if __name__ == "__main__":
    main()
