"""Figure 1 of Van Mieghem's "Decay towards the overall-healthy state in SIS epidemics on networks", to N = 1,000."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fadeout as fo

SELF_INFECTION = "1e-5"
APPROXIMATIONS = [
    ("Lagrange series to order 2, (38)", fo.theory.lagrange_series, {"color": "#0072B2", "linestyle": "--"}),
    ("Newton's bound, (39)", fo.theory.newton_bound, {"color": "black", "linestyle": ":"}),
]


def figure_1(largest):
    """Above, the rate and its two approximations. Below, the share of the rate that each lacks."""
    sizes = np.unique(np.geomspace(3, largest, 70).round().astype(int))
    figure, panels = plt.subplots(2, 4, figsize=(10, 5.2), sharex=True, sharey="row", layout="constrained")
    for x, above, below in zip(("0.5", "1", "2", "3"), *panels, strict=True):
        models = [fo.SIS(n, r0=x, epsilon=SELF_INFECTION) for n in sizes]
        exact = np.array([fo.spectral_gap(model) for model in models], dtype=float)
        above.loglog(sizes, exact, color="#D55E00", linewidth=2.5, label="exact")
        for label, approximation, style in APPROXIMATIONS:
            found = np.array([approximation(model, 2) for model in models], dtype=float)
            above.loglog(sizes, found, label=label, **style)
            below.loglog(sizes, 1 - found / exact, **style)
        above.set_title(rf"$\tau = {x}/N$")
        below.set_xlabel("nodes, $N$")
    panels[0, 0].set_ylabel(r"$-\zeta / \delta$")
    panels[1, 0].set_ylabel("relative shortfall")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="where to write the picture")
    parser.add_argument("--small", action="store_true", help="small sizes, to see that it runs")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    figure_1(8 if options.small else 1000).savefig(options.folder / "van-mieghem-1.png", dpi=90)
