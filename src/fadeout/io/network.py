"""`read_network`: tell the format from the content, and hand the file to its reader."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .._errors import InputError
from .arrays import is_array, read_array
from .edge_list import read_network_table
from .graph_formats import read_gml, read_graphml, read_pajek
from .links import NODES, Listed, assemble, from_matrix
from .matrix_market import BANNER, read_matrix_market
from .source import File, Source, read_source
from .table import Dialect, Table, read_table

if TYPE_CHECKING:
    import networkx as nx

_GML = re.compile(rb"^[ \t]*graph\s*\[", re.MULTILINE)
_PAJEK = re.compile(rb"^[ \t]*\*vertices\b", re.MULTILINE | re.IGNORECASE)


def read_network(
    path: File,
    *,
    columns: str | Sequence[str] | None = None,
    directed: bool | None = None,
    layout: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> nx.Graph:
    """Read a contact network as a NetworkX graph with no self-loops.

    It reads edge lists, contact lists and adjacency matrices (text or Excel), KONECT, SNAP, GraphML, GML,
    Pajek, Matrix Market and .npz, packed or not. `path` may be "-" for standard input.

    The graph is directed if the format's own syntax says so, or with `directed=True`. Otherwise a link listed
    both ways is one link. A repeated contact is one link whose `weight` is the number of rows.
    `graph.graph["notes"]` says what was merged or dropped.

    `columns` names a list's columns in order, from source, target, weight, time and _ (skipped). The other
    options settle what a file leaves open, and an error names the one that is needed: `layout` ("matrix" or
    "list"), `header`, `delimiter`, `decimal` ("." or ","), `encoding`, and a workbook's `sheet`.

    >>> import io, fadeout as fo
    >>> contacts = io.StringIO("20 1 2\\n40 2 1\\n40 2 3\\n")
    >>> list(fo.read_network(contacts, columns="time,source,target").edges(data="weight"))
    [(1, 2, 2), (2, 3, 1)]
    """
    dialect = Dialect(columns, layout, header, delimiter, decimal, sheet)
    return assemble(_listed(read_source(path, encoding=encoding), dialect), directed)


def _listed(source: Source, dialect: Dialect) -> Listed:
    name = source.name
    if is_array(source):
        return from_matrix(name, read_array(source, NODES))
    if source.members():
        return read_network_table(read_table(source, dialect), dialect)
    data = source.utf8()
    top = data[:65536]
    if re.match(rb"\s*<(\?xml|!|graphml|gexf)", top):
        listed = read_graphml(data.decode(), name)
    elif BANNER.match(top):
        triples, symmetric = read_matrix_market(Table(name, data, decimal=dialect.decimal), NODES, missing=True)
        listed = from_matrix(name, triples, first=1, symmetric=symmetric)
    elif _PAJEK.search(top):
        listed = read_pajek(Table(name, data, decimal=dialect.decimal))
    elif _GML.search(top) or source.suffix == ".gml":
        listed = read_gml(data.decode(), name)
    elif re.match(rb'\s*([\[{]\s*[\[{"]|(strict )?(di)?graph\b[^\n]*\{|dl\s+n\s*=)', top, re.IGNORECASE):
        raise InputError(
            f"{name} looks like JSON, DOT or DL, which are not read: export it as GraphML or an edge list."
        )
    else:
        return read_network_table(read_table(source, dialect, data), dialect)
    dialect.refuse_for(name)
    return listed
