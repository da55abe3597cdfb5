"""A network as its file lists it, and the graph that this makes: what is merged, and what is dropped."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from .._errors import InputError, warn
from .._limits import Limit, require_memory
from .triples import Triples

NODES = Limit("FADEOUT_MAX_NODES", 10_000_000, "nodes")

Data = dict[str, Any]


@dataclass
class Listed:
    """`arcs` are listed with their ends in an order; `edges` are declared to go both ways.

    `directed` is what the format's own syntax says. In a `timed` list each row is one contact.
    """

    name: str
    nodes: dict[Hashable, Data] = field(default_factory=dict)
    arcs: list[tuple[Hashable, Hashable, Data]] = field(default_factory=list)
    edges: list[tuple[Hashable, Hashable, Data]] = field(default_factory=list)
    directed: bool = False
    timed: bool = False
    matrix: bool = False
    notes: list[str] = field(default_factory=list)

    def add_nodes(self, count: int, first: int) -> None:
        NODES.check(count, self.name)
        require_memory(500 * count, f"The network in {self.name}", "Use a smaller network")
        self.nodes = {node: {} for node in range(first, first + count)}

    def caution(self, note: str, remedy: str) -> None:
        """Note a choice that the file left open, and warn of it."""
        self.notes.append(note)
        warn(f"{self.name}: {note}. {remedy}")


def from_matrix(name: str, triples: Triples, *, first: int = 0, symmetric: bool = False) -> Listed:
    """An adjacency matrix, whose nodes count from `first` unless it names them."""
    listed = Listed(name, matrix=True)
    listed.add_nodes(triples.size, first)
    if triples.states is not None:
        listed.nodes = {node: {} for node in triples.states}
    triples = triples.only(triples.values != 0)
    require_memory(700 * len(triples.rows), f"The network in {name}", "Use a smaller network")
    nodes = list(listed.nodes)
    entries = zip(triples.rows.tolist(), triples.columns.tolist(), triples.values.tolist(), strict=True)
    links = [(nodes[i], nodes[j], {"weight": tidy(weight)}) for i, j, weight in entries]
    (listed.edges if symmetric else listed.arcs).extend(links)
    return listed


def tidy(number: float) -> float:
    """A whole number as an int."""
    return int(number) if abs(number) < 2**53 and number % 1 == 0 else number


def assemble(listed: Listed, directed: bool | None) -> Any:
    """The NetworkX graph. `graph.graph["notes"]` says in words what was merged or dropped."""
    import networkx as nx

    asked, directed = directed, listed.directed if directed is None else bool(directed)
    nodes = listed.nodes
    groups: dict[tuple[Hashable, Hashable], list[Data]] = {}
    loops = 0
    for links, both_ways in ((listed.arcs, False), (listed.edges, directed)):
        for u, v, data in links:
            if u not in nodes:
                nodes[u] = {}
            if v not in nodes:
                nodes[v] = {}
            if u == v:
                loops += 1
                continue
            groups.setdefault((u, v), []).append(data)
            if both_ways:
                groups.setdefault((v, u), []).append(data)
    if not nodes:
        raise InputError(f"{listed.name} has no nodes: the network is empty. Give a file that lists its links.")
    NODES.check(len(nodes), listed.name)
    repeats = sum(map(len, groups.values())) - len(groups)
    weighted = any("weight" in data for group in groups.values() for data in group)
    symmetric = all(len(groups.get((v, u), ())) == len(group) for (u, v), group in groups.items())
    contacts = listed.timed or (repeats > 0 and not symmetric)
    counted = contacts or repeats > 0

    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(nodes.items())
    merged, mirrored, unequal = [], 0, []
    for (u, v), group in groups.items():
        if not group:
            continue
        back = None if directed else groups.get((v, u))
        if back and contacts:
            data, repeats = _added(group + back, counted), repeats + 1
        else:
            data = _added(group, counted)
            if back:
                mirrored += 1
                if _averaged(data, _added(back, counted)):
                    unequal.append((u, v))
        if back:
            back.clear()
        merged.append((u, v, data))
    graph.add_edges_from(merged)

    if loops:
        listed.notes.append(f"{_count(loops, 'self-loop')} dropped")
    if repeats:
        total = "adding their weights" if weighted else "with the number of rows as a link's weight"
        listed.notes.append(f"{_count(repeats, 'repeated row')} merged, {total}")
    if mirrored:
        listed.notes.append(f"{_count(mirrored, 'link')} listed both ways, each kept once")
    remedy = "To keep the directions apart, give directed=True (--directed)."
    if unequal:
        u, v = unequal[0]
        listed.caution(
            f"the two directions of {_count(len(unequal), 'link')} differ, as between {u!r} and {v!r}, "
            "and their mean was taken",
            remedy,
        )
    elif listed.matrix and asked is None and 0 < mirrored < len(merged):
        listed.caution("the matrix is not symmetric, and each entry was taken to link both ways", remedy)
    graph.graph.update(source=listed.name, notes=listed.notes)
    return graph


def _is_amount(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _added(group: list[Data], counted: bool) -> Data:
    """One link for several: numbers add up, and the first text is kept. A link without a weight counts 1."""
    total = {"weight": 1, **group[0]} if counted else dict(group[0])
    for data in group[1:]:
        for key, value in {"weight": 1, **data}.items():
            if key not in total:
                total[key] = value
            elif _is_amount(value) and _is_amount(total[key]):
                total[key] += value
    return total


def _averaged(data: Data, back: Data) -> bool:
    """Put into `data` the mean of the two directions, and say whether their weights differ."""
    differ = False
    for key, theirs in back.items():
        ours = data.setdefault(key, theirs)
        if _is_amount(ours) and _is_amount(theirs) and ours != theirs:
            data[key] = (ours + theirs) / 2
            differ = differ or (key == "weight" and not math.isnan(data[key]))
    return differ


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
