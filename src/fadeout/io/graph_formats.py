"""GraphML, GML and Pajek.

NetworkX parses GML. Its GraphML reader refuses mixed directions, skips a key's default and keeps one of two
links with the same id; its Pajek reader stops at a comment and knows no lists. So those two are read here.
"""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from typing import Any
from xml.etree.ElementTree import Element

from .._errors import InputError
from .links import Data, Listed, tidy
from .markup import xml_root
from .numerals import whole_number
from .table import Row, Table

_GML_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+')


def read_graphml(text: str, name: str) -> Listed:
    root = xml_root(text, name)
    graphs = root.findall("{*}graph")
    if root.tag.rpartition("}")[2] != "graphml" or len(graphs) != 1:
        raise InputError(f"{name} is XML, but not GraphML with one graph: export the network as GraphML.")
    if root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{name} has hyperedges: write each as links between pairs of nodes.")
    keys = {key.get("id"): key for key in root.findall("{*}key")}
    defaults = {
        kind: [
            (key, default)
            for key in keys.values()
            if key.get("for", "all") in (kind, "all")
            for default in key.findall("{*}default")
        ]
        for kind in ("node", "edge")
    }

    def data(element: Element, kind: str) -> Data:
        given = [(keys.get(each.get("key"), each), each) for each in element.findall("{*}data")]
        return {
            key.get("attr.name") or key.get("id") or key.get("key", ""): _typed(each.text or "", key, name)
            for key, each in defaults[kind] + given
            if not len(each)
        }

    listed = Listed(name)
    for graph in root.iterfind(".//{*}graph"):
        arrows = graph.get("edgedefault") == "directed"
        listed.directed |= arrows
        for node in graph.findall("{*}node"):
            listed.nodes[_attribute(node, "id", name)] = data(node, "node")
        for edge in graph.findall("{*}edge"):
            arrow = edge.get("directed", str(arrows)).lower() in ("true", "1")
            listed.directed |= arrow
            link = _attribute(edge, "source", name), _attribute(edge, "target", name), data(edge, "edge")
            (listed.arcs if arrow else listed.edges).append(link)
    return listed


def _attribute(element: Element, key: str, name: str) -> str:
    if (value := element.get(key)) is None:
        raise InputError(f"{name}: a {element.tag.rpartition('}')[2]} has no {key}. Give it one.")
    return value


def _typed(text: str, key: Element, name: str) -> Any:
    kind = key.get("attr.type", "string")
    if kind == "boolean":
        return text.strip().lower() in ("true", "1")
    if kind not in ("int", "integer", "long", "float", "double"):
        return text
    try:
        number = math.nan if text.strip() in ("", "NA") else float(text)
    except ValueError:
        raise InputError(f"{name}: the {key.get('attr.name')} {text[:40]!r} is not a number. Mend it.") from None
    return number if kind in ("float", "double") else tidy(number)


def read_gml(text: str, name: str) -> Listed:
    """NetworkX is asked for a directed multigraph, so that it hands over each link as it is listed."""
    import networkx as nx

    def respelt(token: re.Match[str]) -> str:
        """NetworkX reads 1e-05 as 1, followed by a key e."""
        return re.sub(
            r"^([-+]?\d+)(?=[eE][-+]?\d+$)",
            r"\1.0",
            "" if token[0][0] == "#" else token[0].replace("\n", " "),
        )

    text = _GML_TOKEN.sub(respelt, text)
    flags = re.findall(r"\bdirected\s+(\d+)", re.sub(r'"[^"]*"', "", text))
    text = re.sub(
        r'"[^"]*"|\bgraph\s*\[',
        lambda m: m[0] if m[0][0] == '"' else "graph [ directed 1 multigraph 1 ",
        text,
    )
    try:
        graph = nx.parse_gml(text, label=None)
    except (nx.NetworkXError, ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise InputError(f"{name} is not valid GML ({str(error)[:200]}): mend it, or export it again.") from None
    listed = Listed(name, directed=flags[:1] == ["1"])
    labels = [data.get("label") for _, data in graph.nodes(data=True)]
    usable = all(isinstance(label, str | int) for label in labels) and len(set(labels)) == len(labels)
    if not usable and any(labels):
        listed.notes.append("its labels do not tell the nodes apart, so their ids name them")
    label = dict(zip(graph, labels if usable else graph, strict=True))
    listed.nodes = {label[node]: data for node, data in graph.nodes(data=True)}
    for u, v, data in graph.edges(data=True):
        if "value" in data:
            data.setdefault("weight", data["value"])
        (listed.arcs if listed.directed else listed.edges).append((label[u], label[v], data))
    return listed


def read_pajek(table: Table) -> Listed:
    listed = Listed(table.name)
    section, count, matrix_row = "", None, 0
    labels: dict[int, str] = {}
    links: list[tuple[int, int, str | None, int, bool]] = []

    def vertex(text: str, row: Row) -> int:
        number = whole_number(text.lstrip("-"))  # a list marks a link to hide with a minus
        if number is None or count is None or not 1 <= number <= count:
            raise InputError(
                f"{table.place(row.line)}: {text[:40]!r} is not one of the vertices that *Vertices counts."
            )
        return number

    for row in table:
        first, *rest = row.cells
        if first.startswith("*"):
            section, matrix_row = first[1:].lower(), 0
            if section == "vertices" and count is None:
                if (count := whole_number(rest[0]) if rest else None) is None:
                    raise InputError(f"{table.place(row.line)}: write the number of vertices after *Vertices.")
                listed.add_nodes(count, 1)
            elif section in ("partition", "vector", "permutation", "cluster", "hierarchy"):
                listed.notes.append(f"all from *{first[1:]} on skipped")
                break
            elif section not in ("network", "arcs", "edges", "arcslist", "edgeslist", "matrix"):
                raise InputError(f"{table.place(row.line)}: {first[:40]} has no place here. Give one network a file.")
        elif section == "vertices":
            labels[vertex(first, row)] = rest[0] if rest else first
        elif section in ("arcs", "edges") and rest:
            weight = (
                rest[1]
                if len(rest) > 1 and (not rest[1].isalpha() or rest[1].lower() in ("nan", "na", "inf"))
                else None
            )
            links.append((vertex(first, row), vertex(rest[0], row), weight, row.line, section == "arcs"))
        elif section in ("arcslist", "edgeslist"):
            links += [(vertex(first, row), vertex(each, row), None, row.line, section == "arcslist") for each in rest]
        elif section == "matrix" and len(row.cells) == count:
            source = vertex(str(matrix_row := matrix_row + 1), row)
            links += [(source, k, cell, row.line, True) for k, cell in enumerate(row.cells, 1) if cell.strip("0.")]
        else:
            raise InputError(f"{table.place(row.line)}: this line does not fit its section, *{section[:40]}. Mend it.")
    names: list[Hashable] = (
        [labels.get(k, str(k)) for k in range(1, len(listed.nodes) + 1)] if labels else list(listed.nodes)
    )
    if len(set(names)) < len(names):
        listed.notes.append("its labels do not tell the nodes apart, so their numbers name them")
        names = list(listed.nodes)
    listed.nodes = {node: {} for node in names}
    weights = table.numbers([link[2] or "1" for link in links], [link[3] for link in links], missing=True).doubles
    for (u, v, _, _, arrow), number in zip(links, weights.tolist(), strict=True):
        (listed.arcs if arrow else listed.edges).append((names[u - 1], names[v - 1], {"weight": tidy(number)}))
    listed.directed = bool(listed.arcs)
    return listed
