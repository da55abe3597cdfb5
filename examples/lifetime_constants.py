"""The constant c_G in a lifetime of exp(c_G N), for five families of graphs beside the complete graph.

Every graph is given the same pressure x: beta times its mean degree, over the cure rate. On the complete graph
c_G is then ln x + 1 / x - 1.
"""

import argparse
import math
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx

import fadeout as fo

FAMILIES = {
    "complete": lambda side: nx.complete_graph(side**2),
    "4-regular": lambda side: nx.random_regular_graph(4, side**2, seed=side),
    "random": lambda side: nx.gnm_random_graph(side**2, 2 * side**2, seed=side),
    "scale-free": lambda side: nx.barabasi_albert_graph(side**2, 2, seed=side),
    "square lattice": lambda side: nx.grid_2d_graph(side, side, periodic=True),
    "ring": lambda side: nx.cycle_graph(side**2),
}


def constant(family, pressure, sides, rtol):
    return fo.theory.lifetime_constant(
        map(FAMILIES[family], sides),
        beta=lambda graph: pressure * len(graph) / (2 * graph.number_of_edges()),
        method="exact" if family == "complete" else "splitting",
        rtol=rtol,
        rng=1,
    )


def picture(pressures, found):
    figure, panels = plt.subplots(1, len(pressures), figsize=(8, 3.2), sharey=True, squeeze=False, layout="constrained")
    for ax, x, constants in zip(panels[0], pressures, zip(*found.values(), strict=True), strict=True):
        values, radii = zip(*((float(c), float(c.upper - c.value)) for c in constants), strict=True)
        ax.axvline(math.log(x) + 1 / x - 1, color="#666666", linestyle=":", label=r"$\ln x + 1/x - 1$")
        ax.errorbar(values, list(found), xerr=radii, fmt="o", color="#0072B2", markersize=4, capsize=3)
        ax.set(title=rf"$x = \beta \times$ mean degree $= {x}$", xlabel="$c_G$", ylim=(len(found) - 0.5, -0.5))
    ax.legend(frameon=False, loc="upper left")
    figure.suptitle(r"SIS on $N$ nodes lasts about $\exp(c_G N)$")
    return figure


def main(folder, small):
    pressures, sides, rtol = ((2,), range(3, 7), 0.25) if small else ((2, 5), (3, 4, 5, 6, 7, 8, 10, 12), 0.15)
    found = {}
    print(f"{'x':<18}" + "".join(f"{x:<18}" for x in pressures))
    print(f"{'ln x + 1/x - 1':<18}" + "".join(f"{math.log(x) + 1 / x - 1:<18.3f}" for x in pressures))
    for family in FAMILIES:
        found[family] = [constant(family, x, sides, rtol) for x in pressures]
        cells = (f"{float(c):.3f} +- {float(c.upper - c.value):.2g}" for c in found[family])
        print(f"{family:<18}" + "".join(f"{cell:<18}" for cell in cells), flush=True)
    folder.mkdir(parents=True, exist_ok=True)
    picture(pressures, found).savefig(folder / "lifetime-constants.png", dpi=90)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="where to write the picture")
    parser.add_argument("--small", action="store_true", help="small sizes, to see that it runs")
    options = parser.parse_args()
    main(options.folder, options.small)
