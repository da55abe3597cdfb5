"""A network, with each node coloured by its chance of being infected."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection

from .style import GREY, MAP, literal

_NAMED_NODES = 40
_EVEN_NODES = 150  # up to this, Kamada and Kawai's layout is quick


def plot_network(law: Any, ax: Any) -> Any:
    size, chances = len(law._nodes), law._chances.floats()
    arcs = list(zip(law._arcs.sources.tolist(), law._arcs.targets.tolist(), strict=True))
    graph = nx.empty_graph(size)
    graph.add_edges_from(arcs)
    places = _layout(graph)
    area = float(np.clip(5000 / size, 12, 260))
    faint = float(np.clip(15 / np.sqrt(len(arcs) + 1), 0.08, 0.7))
    one_way = set(arcs) - {(target, source) for source, target in arcs} if len(arcs) <= 200 else set()
    for source, target in sorted(one_way):
        style = {"arrowstyle": "-|>", "color": GREY, "lw": 0.7, "shrinkA": area**0.5 / 2, "shrinkB": area**0.5 / 2}
        ax.annotate("", places[target], places[source], arrowprops=style, zorder=1)
    lines = [places[list(link)] for link in graph.edges if not {link, link[::-1]} & one_way]
    ax.add_collection(LineCollection(lines, colors=GREY, linewidths=0.7, alpha=faint, zorder=1))
    dots = ax.scatter(*places.T, area, chances, cmap=MAP, vmin=0, edgecolors="white", linewidths=0.5, zorder=2)
    if size <= _NAMED_NODES:
        inside = all(len(str(node)) <= 2 for node in law._nodes)
        for node, place, shade in zip(law._nodes, places, dots.norm(chances), strict=True):
            ax.annotate(
                literal(node, 16),
                place,
                xytext=(0, 0 if inside else 5 + area**0.5 / 2),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=7,
                color="white" if inside and shade < 0.6 else "black",
                bbox=None if inside else {"color": "white", "alpha": 0.6, "pad": 0.3, "linewidth": 0},
                zorder=3 if inside else 1.5,
            )
    ax.figure.colorbar(dots, ax=ax, label="chance of being infected")
    ax.margins(0.1)
    ax.set_axis_off()
    return ax


def _layout(graph: Any) -> np.ndarray:
    """The largest component fills the square from -1 to 1, and the others stand in rows below it."""
    places, left, top, deepest = np.zeros((len(graph), 2)), -1.0, 1.0, 0.0
    parts = sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True)
    for nodes in parts:
        part, side = graph.subgraph(nodes), 2 * (len(nodes) / len(parts[0])) ** 0.5
        layout = nx.kamada_kawai_layout(part) if len(nodes) <= _EVEN_NODES else nx.spring_layout(part, seed=0)
        if left + side > max(1.001, len(parts) ** 0.5 * side - 1):
            left, top, deepest = -1.0, top - deepest, 0.0
        spots = np.array([layout[node] for node in nodes])
        spots = (spots - (spots.min(axis=0) + spots.max(axis=0)) / 2) / np.maximum(np.ptp(spots, axis=0), 0.5)
        places[nodes] = np.array([left + side / 2, top - side / 2]) + 0.85 * side * spots
        left, deepest = left + side, max(deepest, side)
    return places
