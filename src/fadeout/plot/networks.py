"""A network, with each node coloured by its chance of being infected."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from .style import GREY, MAP, literal

_MOST_NODES, _MOST_ARCS = 1000, 50_000  # beyond these a drawing is slow and shows nothing
_NAMED_NODES = 40


def can_draw(law: Any) -> bool:
    arcs = getattr(law, "_arcs", None)
    return arcs is not None and len(law._nodes) <= _MOST_NODES and len(arcs.targets) <= _MOST_ARCS


def plot_network(law: Any, ax: Any) -> Any:
    import networkx as nx

    size, chances = len(law._nodes), law._chances.floats()
    arcs = list(zip(law._arcs.sources.tolist(), law._arcs.targets.tolist(), strict=True))
    graph = nx.empty_graph(size)
    graph.add_edges_from(arcs)
    small = size <= 150 and nx.is_connected(graph)
    layout = nx.kamada_kawai_layout(graph) if small else nx.spring_layout(graph, seed=0)
    places = np.array([layout[node] for node in range(size)])
    area = float(np.clip(5000 / size, 12, 260))
    faint = float(np.clip(15 / np.sqrt(len(arcs) + 1), 0.08, 0.7))
    one_way = set(arcs) - {(target, source) for source, target in arcs} if len(arcs) <= 200 else set()
    for source, target in sorted(one_way):
        style = {"arrowstyle": "-|>", "color": GREY, "shrinkA": area**0.5 / 2, "shrinkB": area**0.5 / 2}
        ax.annotate("", places[target], places[source], arrowprops=style, zorder=1)
    lines = [places[list(link)] for link in graph.edges if not {link, link[::-1]} & one_way]
    ax.add_collection(LineCollection(lines, colors=GREY, linewidths=0.7, alpha=faint, zorder=1))
    dots = ax.scatter(*places.T, area, chances, cmap=MAP, vmin=0, edgecolors="white", linewidths=0.5, zorder=2)
    if size <= _NAMED_NODES:
        for node, place, shade in zip(law._nodes, places, dots.norm(chances), strict=True):
            inside = len(str(node)) <= 2
            ax.annotate(
                literal(node, 16),
                place,
                xytext=(0, 0 if inside else 5 + area**0.5 / 2),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=7,
                color="white" if inside and shade < 0.6 else "black",
            )
    ax.figure.colorbar(dots, ax=ax, label="chance of being infected")
    ax.margins(0.12)
    ax.set_axis_off()
    return ax
