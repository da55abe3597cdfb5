"""Figures 2 to 5 and C1 of "The SIS process in populations with exponential decay".

The sizes and the steps in tau are those of the captions. The ranges of tau, the cure rates of figure 2 and the
stopping rates of figure 4 are chosen here.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

import fadeout as fo
from fadeout import theory

REGIMES = {
    "subcritical": ("#56B4E9", "vanishes, by (44)"),
    "vanishing": ("#009E73", "vanishes, by (85)"),
    "bounded": ("#E69F00", "bounded, by (88)"),
    "open": ("#EEEEEE", "left open"),
}


def prevalence(title, cases, taus):
    """A curve for each label in `cases`, which gives its nodes, cure rate and stopping rate."""
    figure, ax = plt.subplots(figsize=(5.6, 4), layout="constrained")
    colours = plt.get_cmap("viridis")(np.linspace(0, 0.9, len(cases)))
    for (label, (nodes, delta, kappa)), colour in zip(cases.items(), colours, strict=True):
        curve = theory.final_prevalence(fo.SIS(nodes, r0=1, delta=delta), kappa, taus)
        ax.plot(taus, np.asarray(curve), color=colour, label=label)
    ax.set(title=title, xlabel=r"$\tau$", ylabel="final prevalence", xlim=taus[[0, -1]], ylim=(0, None))
    ax.legend(frameon=False)
    return figure


def grid(low, high, step, small):
    return np.linspace(low, high, 9 if small else round((high - low) / step) + 1)


def figure_2(small):
    cases = {rf"$\delta = {delta}$": (50, delta, "0.001") for delta in ("0.1", "0.2", "0.3", "0.4", "0.5")}
    return prevalence(r"$n = 50$, $\kappa = 0.001$", cases, grid(0, 1.5, 1e-4, small))


def figure_3(small):
    sizes = (100, 200) if small else (100, 200, 300, 400, 600, 1600, 2000, 3000, 5000)
    cases = {f"$n = {n}$": (n, 1, "0.001") for n in sizes}
    return prevalence(r"$\delta = 1$, $\kappa = 0.001$", cases, grid(0.9, 1.7, 1e-3, small))


def figure_4(small):
    n = 100 if small else 10_000
    cases = {rf"$\kappa = {kappa}$": (n, 1, kappa) for kappa in ("0.001", "0.01", "0.03", "0.1", "0.3", "1")}
    return prevalence(rf"$n = {n}$, $\delta = 1$", cases, grid(0.5, 4, 2e-3, small))


def figure_5(small):
    taus, kappas = (np.linspace(0, top, 8 if small else cells, endpoint=False) for top, cells in ((5, 250), (20, 250)))
    taus, kappas = taus + taus[1] / 2, kappas + kappas[1] / 2
    models = [fo.SIS(2, r0=tau) for tau in taus]
    regions = [[list(REGIMES).index(theory.regime(model, kappa)) for model in models] for kappa in kappas]
    figure, ax = plt.subplots(figsize=(5.6, 4), layout="constrained")
    colours = ListedColormap([colour for colour, _ in REGIMES.values()])
    ax.pcolormesh(taus, kappas, regions, cmap=colours, vmin=0, vmax=len(REGIMES) - 1)
    ax.legend(handles=[Patch(fc=colour, ec="grey", label=words) for colour, words in REGIMES.values()], loc=4)
    ax.set(title=r"The final prevalence as $n \to \infty$", xlabel=r"$\tau / \delta$", ylabel=r"$\kappa / \delta$")
    return figure


def figure_c1(small):
    """The curves coincide to the eye, so the second panel takes the approximation from each."""
    n, kappa = 100 if small else 100_000, 5
    model, k = fo.SIS(n, r0=3), np.arange(1, n + 1)
    near = np.asarray(theory.schur_approximation(model, kappa))
    curves = [
        (theory.schur_complements, "exact", "-", "#D55E00"),
        (theory.schur_upper_bound, "upper bound (C.19)", "--", "#0072B2"),
        (theory.schur_lower_bound, "lower bound (C.42)", ":", "#009E73"),
        (theory.schur_approximation, "approximation (C.70)", "-.", "black"),
    ]
    figure, (whole, close) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for formula, label, dashes, colour in curves:
        values = np.asarray(formula(model, kappa))
        whole.plot(k, values, dashes, color=colour, label=label)
        close.plot(k, values - near, dashes, color=colour)
    whole.set(title=rf"$n = {n}$, $\delta = 1$, $\tau = 3$, $\kappa = {kappa}$", xlabel="$k$", ylabel=r"$d_k(\kappa)$")
    whole.legend(frameon=False)
    close.set_yscale("asinh", linear_width=3)
    close.set_yticks(ticks := [-5, 0, 5, 20, 100, 500], map(str, ticks))
    close.set(title="Less the approximation", xlabel="$k$", ylim=(-10, None))
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="where to write the pictures")
    parser.add_argument("--small", action="store_true", help="small sizes, to see that it runs")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    for name, draw in {"2": figure_2, "3": figure_3, "4": figure_4, "5": figure_5, "c1": figure_c1}.items():
        draw(options.small).savefig(options.folder / f"exponential-decay-{name}.png", dpi=90)
