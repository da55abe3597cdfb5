"""The examples of the MASCOS slides of 2004 on quasi-stationary distributions."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fadeout as fo

BLUE, ORANGE = "#0072B2", "#D55E00"


def epidemic(n, edge=None, size=None):
    """The unbounded epidemic, or with an `edge` its truncation to S < size and I <= size."""
    return fo.Population(
        ["-> S @ N", "S + I -> 2 I @ 4 / N * S * I", "I -> @ 2 * I"],
        parameters={"N": n},
        start={"S": n // 2, "I": n // 2},
        extinct="I == 0",
        **({"limits": {"S": size - 1, "I": size}, "edge": edge} if edge else {}),
    )


def frog(small):
    """It leaves stone i for each of the others at rate i."""
    stones = np.arange(1, 6)
    law = fo.stationary(fo.Chain(stones[:, None] * (1 - np.eye(5)), states=stones))
    figure, ax = plt.subplots(figsize=(5.6, 3.6), layout="constrained")
    ax.bar_label(ax.bar(law.states, law.probabilities, color=BLUE, label="computed"), fmt="%.4f", padding=5)
    ax.plot(stones, 1 / stones / (1 / stones).sum(), "o", color=ORANGE, label="$1/i$, normalised")
    ax.set(title="The frog's stationary law", xlabel="stone, $i$", ylabel="probability", ylim=(0, 0.5))
    ax.legend(frameon=False)
    return figure


def sis(small):
    law = fo.quasi_stationary(fo.SIS(100, r0=2))
    figure, ax = plt.subplots(figsize=(5.6, 3.6), layout="constrained")
    ax.plot(law.states, law.probabilities, "o-", color=BLUE, markersize=3, linewidth=1)
    ax.set(title="Quasi-stationary law of SIS on 100 patches", xlabel="occupied patches", ylabel="probability")
    return figure


def path(small):
    model = epidemic(100).replace(start={"S": 100, "I": 5})
    run = fo.simulate(model, until=2 if small else 30, rng=2)[0]
    figure, (course, plane) = plt.subplots(1, 2, figsize=(10, 3.8), width_ratios=(3, 2), layout="constrained")
    for name, label, colour in (("S", "susceptibles", BLUE), ("I", "infectives", ORANGE)):
        course.step(run.times, run[name], where="post", color=colour, linewidth=0.7, label=label)
    course.set(title="A path of the epidemic, $N = 100$", xlabel="time", ylim=(0, None))
    course.legend(frameon=False, ncols=2)
    plane.plot(run["S"], run["I"], color=BLUE, linewidth=0.4)
    plane.set(xlabel="susceptibles", ylabel="infectives", xlim=(0, None), ylim=(0, None))
    return figure


def surface(small):
    figure, panels = plt.subplots(1, 2, figsize=(10, 4.4), subplot_kw={"projection": "3d"}, layout="constrained")
    for ax, n in zip(panels, (8, 12) if small else (40, 320), strict=True):
        law, heights = fo.quasi_stationary(epidemic(n, "leak", n)), np.zeros((n, n + 1))
        heights[tuple(np.array(list(law.states)).T)] = law.probabilities
        ax.plot_surface(*np.mgrid[:n, 1 : n + 1], heights[:, 1:], cmap="viridis", rcount=n, ccount=n, antialiased=False)
        ax.set(title=f"Quasi-stationary law, $N = {n}$", xlabel="susceptibles", ylabel="infectives")
        ax.set_zlabel("probability", labelpad=14)
        ax.tick_params(axis="z", pad=7)
        ax.locator_params(nbins=4)
        ax.set_box_aspect(None, zoom=0.88)
    return figure


def convergence(small):
    """The law settles long before the rate, whose path to extinction runs far from the mass."""
    n = 8 if small else 100
    sizes = np.linspace(0.6 * n, 3 * n, 3 if small else 25).round().astype(int).tolist()
    unbounded = fo.quasi_stationary(epidemic(n))
    reference = fo.quasi_stationary(epidemic(n, "reflect", 5 * n))
    chances = dict(zip(reference.states, reference.probabilities, strict=True))
    figure, (rate, error) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for edge, label, colour in (
        ("leak", "leaking edge, as in the slides", ORANGE),
        ("reflect", "reflecting edge", BLUE),
    ):
        laws = [fo.quasi_stationary(epidemic(n, edge, size)) for size in sizes]
        rates = [float(law.decay_rate) for law in laws]
        apart = [np.maximum(law.probabilities - [chances[state] for state in law.states], 0).sum() for law in laws]
        rate.semilogy(sizes, rates, "o-", color=colour, markersize=3, label=label)
        error.semilogy(sizes, [abs(float(law.decay_rate / reference.decay_rate - 1)) for law in laws], color=colour)
        error.semilogy(sizes, apart, "--", color=colour)
    rate.axhline(float(unbounded.decay_rate), color="black", linestyle=":", label="unbounded model")
    rate.set(title=f"The decay rate, $N = {n}$", xlabel="side of the truncation")
    rate.legend(frameon=False)
    error.plot([], "k-", label="decay rate, relative")
    error.plot([], "k--", label="law, in total variation")
    error.set(title=f"Distance from the truncation at {5 * n}", xlabel="side of the truncation", ylim=(1e-13, None))
    error.legend(frameon=False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="where to write the pictures")
    parser.add_argument("--small", action="store_true", help="small sizes, to see that it runs")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for draw in (frog, sis, path, surface, convergence):
        draw(options.small).savefig(options.folder / f"slides-{draw.__name__}.png", dpi=90)
