"""Networks in tables: edge lists, contact lists, KONECT and SNAP files, and adjacency matrices."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._errors import InputError
from .._limits import require_memory
from .grid import AMBIGUOUS, WIDEST_LIST, not_square, read_grid
from .header import Columns, is_headed_list, read_columns, word
from .links import Data, Listed, from_matrix, tidy
from .numerals import as_labels, is_missing, is_number, look_alikes, whole_number
from .table import Dialect, Table
from .triples import Triples

_WORDS = {
    "weight": "weight weights edgeweight w value strength count frequency freq n",
    "time": "time t timestamp datetime date contacttime day",
}
_KONECT = re.compile(r"(sym|asym|bip)[\s,]+\w+")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{2,4}.*|\d\d?:\d\d.*")
_ATTRIBUTE = re.compile(r"""["']([^"']{1,100})["']: *(?:np\.\w+\()?([-+\w.]+)""")

Cells = Sequence[Sequence[str]]  # by columns


def read_network_table(table: Table, dialect: Dialect) -> Listed:
    konect = _KONECT.fullmatch(next(iter(table.comments()), "")) if re.match(rb"\s*%", table.data) else None
    if not konect and (matrix := _adjacency(table, dialect)) is not None:
        return from_matrix(table.name, matrix)
    require_memory(900 * table.data.count(b"\n"), f"The network in {table.name}", "Use a smaller network")
    columns = read_columns(table, replace(dialect, header=False) if konect else dialect, _WORDS)
    rows = list(columns)
    if columns.width < 2 or not rows:
        raise InputError(
            f"{table.place(columns.body.head[0].line)}: a link needs two nodes on its line. "
            "If they are there, name what divides them with delimiter= (--delimiter)."
        )
    listed, roles = Listed(table.name), dict(columns.roles)
    last = rows[-1].cells[0]
    if word(last) in ("total", "totals", "sum") and sum(last in row.cells for row in rows) == 1 < len(rows):
        listed.caution(f"line {rows.pop().line} was skipped as a row of totals", "If it is a link, move it up.")
    lines, cells = [row.line for row in rows], list(zip(*(row.cells for row in rows), strict=True))
    del rows
    if konect and dialect.columns is None:
        roles = dict(zip(("source", "target", "weight", "time"), range(columns.width), strict=False))
    elif "source" not in roles:
        roles = _roles_under_header(columns, cells) if columns.names else _bare_roles(cells, columns.body)
        if dialect.header is None and columns.names is None:
            _check_first_row(listed, cells[roles["source"]], cells[roles["target"]], lines[0])
    listed.timed, listed.directed = "time" in roles, bool(konect and konect[1] == "asym")
    sources: Sequence[str] = cells[roles["source"]]
    targets: Sequence[str] = cells[roles["target"]]
    if konect and konect[1] == "bip":  # each side counts from 1
        sources, targets = [f"L{name}" for name in sources], [f"R{name}" for name in targets]
        listed.notes.append("bipartite: the two sides are named L1, L2, ... and R1, R2, ...")
    data = _attributes(listed, columns, cells, lines, roles, named=dialect.columns is None)
    _add_links(listed, sources, targets, data, lines, both_ways=bool(konect and konect[1] == "sym"))
    if columns.titles:
        listed.notes.append(f"the title above line {columns.titles[-1].line + 1} skipped")
    if listed.timed:
        listed.notes.append("a list of contacts, whose times are not used")
    return listed


def _adjacency(table: Table, dialect: Dialect) -> Triples | None:
    """The matrix, if the table is one. A small square of numbers must look like one, and not like a list."""
    if dialect.layout == "list" or dialect.columns is not None:
        return None
    if dialect.layout is None and table.width <= WIDEST_LIST and is_headed_list(table):
        return None
    matrix = read_grid(table, dialect, missing=True)
    if dialect.layout == "matrix" and matrix is None:
        raise InputError(f"{table.name}: {not_square(table)}. Give one, or leave layout out.")
    if matrix is None or dialect.layout == "matrix" or matrix.size > WIDEST_LIST or table.width > matrix.size:
        return matrix
    dense = np.zeros((matrix.size, matrix.size))
    dense[matrix.rows, matrix.columns] = matrix.values
    hollow, symmetric = not dense.diagonal().any(), np.array_equal(dense, dense.T, equal_nan=True)
    if matrix.size == 2 and all(map(is_number, table.head[0].cells)):
        if len(table.head) > 2:
            return None
        if hollow and dense[0, 1] != 1 and dense[1, 0] and not (np.nan_to_num(dense, posinf=0) % 1).any():
            raise InputError(f"{table.name} {AMBIGUOUS}")
        return matrix if hollow and symmetric else None
    return matrix if hollow or symmetric or np.isin(dense, (0, 1)).all() else None


def _roles_under_header(columns: Columns, cells: Cells) -> dict[str, int]:
    """Where the header's words are unknown, the ends are the first two columns that hold the same names."""
    assert columns.names is not None
    free = [k for k, name in enumerate(columns.names) if name and k not in columns.roles.values()]
    if columns.names[1:] == list(map(str, range(columns.width - 1))):  # pandas' numbers say nothing
        return {role: k + 1 for role, k in _bare_roles(cells[1:], columns.body).items()}
    pairs = [(a, b) for a, b in pairwise(free) if len(free) == 2 or _overlap(cells[a], cells[b])]
    numbers = len(free) > 2 and all(_wholes(cells[k]) for k in free[:3])
    if len(pairs) != 1 and (numbers or not pairs):
        raise InputError(
            f"{columns.body.name}: which of {', '.join(map(repr, columns.names[:8]))} are a link's two "
            "ends is not "
            "clear. Name the columns in order with columns= (--columns), such as 'source,target,weight'."
        )
    return {**columns.roles, "source": pairs[0][0], "target": pairs[0][1]}


def _bare_roles(cells: Cells, table: Table) -> dict[str, int]:
    """The columns of a list without a header, where they can be nothing else."""
    ends, contact = {"source": 0, "target": 1}, {"time": 0, "source": 1, "target": 2}
    if len(cells) == 2:
        return ends
    if len(cells) > 2:
        first, second, third, *rest = cells
        numeric = [all(is_number(cell) or is_missing(cell) for cell in set(column)) for column in cells[:5]]
        if all(map(_MOMENT.fullmatch, first)) and not rest:
            return contact
        if numeric[0] and not any(numeric[1:3]) and not rest and _overlap(second, third):
            return contact
        if (
            numeric[0]
            and len(rest) == 2
            and not any(numeric[3:])
            and _describes([*second, *third], [*rest[0], *rest[1]])
        ):
            return contact
        if not rest and all(cell.startswith("{") for cell in third):
            return ends
        if not rest and all(map(_MOMENT.fullmatch, third)):
            return {**ends, "time": 2}
        if not rest and numeric[2]:
            maybe_nodes = numeric[0] and _wholes(second) and _wholes(third) and not _spelt_apart(second, third)
            maybe_times = all(cell.isdecimal() and len(cell) > 8 for cell in third)
            if not maybe_nodes and not maybe_times:
                return {**ends, "weight": 2}
        if not rest and not numeric[2] and not _overlap(third, [*first, *second]) and _overlap(first, second):
            return ends
    if len(cells) == 3:
        doubt = "three bare columns may be 'source,target,weight' or 'time,source,target'"
    else:
        doubt = f"{not_square(table)}, and no header says which columns are a link's ends"
    raise InputError(
        f"{table.name}: {doubt}. Name the columns in order with columns= (--columns), and _ for one to skip."
    )


def _wholes(column: Sequence[str]) -> bool:
    return all(cell.isdecimal() or (whole_number(cell) or -1) > 0 or whole_number(cell) == 0 for cell in set(column))


def _spelt_apart(nodes: Sequence[str], others: Sequence[str]) -> bool:
    """Whether the nodes are written 1, 2 and the others 1.0, 2.0, so that these are no nodes."""
    return all(map(str.isdecimal, nodes)) and not any(map(str.isdecimal, others))


def _overlap(first: Sequence[str], second: Sequence[str]) -> bool:
    return not set(first).isdisjoint(second)


def _describes(nodes: Sequence[str], kinds: Sequence[str]) -> bool:
    """Whether each node always comes with the same kind, as a role or a class does, and some node recurs."""
    return len(set(zip(nodes, kinds, strict=True))) == len(set(nodes)) < len(nodes)


def _check_first_row(listed: Listed, sources: Sequence[str], targets: Sequence[str], line: int) -> None:
    ends = sources[0], targets[0]
    if len(sources) == 1 or (is_number(sources[0]) and is_number(sources[1])):
        return
    if not _overlap(ends, [*sources[1:], *targets[1:]]):
        listed.caution(
            f"line {line} was read as a link, though {ends[0]!r} and {ends[1]!r} are in no other",
            "Say whether it is a header with header=True or header=False (--header, --no-header).",
        )


def _attributes(
    listed: Listed, columns: Columns, cells: Cells, lines: list[int], roles: dict[str, int], named: bool
) -> list[Data]:
    """Each row's weight, and its other columns of numbers under the header's own names."""
    table, names = columns.body, columns.names or [""] * columns.width
    data: list[Data] = [{} for _ in lines]
    for k, column in enumerate(cells):
        keys = ["weight"] * (k == roles.get("weight"))
        if k in roles.values() and not keys:
            continue
        if named and names[k] and names[k] != "weight" and word(names[k]) not in ("id", "unnamed0", "x"):
            if keys or (any(column) and all(is_number(cell) or is_missing(cell) for cell in set(column))):
                keys.append(names[k])
            elif word(names[k]) == "type" and any(cell.lower() == "directed" for cell in set(column)):
                listed.notes.append(
                    f"its column {names[k]!r} says 'Directed', which only directed=True (--directed) heeds"
                )
        if keys:
            numbers = table.numbers(list(column), lines, missing=True).doubles.tolist()
            for key in keys:
                for row, number in zip(data, numbers, strict=True):
                    row[key] = tidy(number)
        elif column[0].startswith("{"):  # NetworkX's write_edgelist
            for row, cell in zip(data, column, strict=True):
                found = _ATTRIBUTE.findall(cell)
                row.update(
                    (key, float(text))
                    for key, text in found
                    if re.fullmatch(r"-?(\d+\.?\d*(e[-+]?\d+)?|nan|inf)", text)
                )
    return data


def _add_links(
    listed: Listed,
    sources: Sequence[str],
    targets: Sequence[str],
    data: list[Data],
    lines: list[int],
    both_ways: bool,
) -> None:
    names = [
        name for name in dict.fromkeys(name for pair in zip(sources, targets, strict=True) for name in pair) if name
    ]
    absent = [name for name in names if is_missing(name)]
    if absent and all(is_number(name) or name in absent for name in names):
        line = next(line for line, *ends in zip(lines, sources, targets, strict=True) if absent[0] in ends)
        raise InputError(f"{listed.name}, line {line}: a node is missing ({absent[0]}). Name it, or remove the row.")
    label = dict(zip(names, as_labels(names), strict=True))
    words = [name for name in names if not is_number(name)]
    if len(words) == 1 and len(names) > 3:
        listed.caution(f"{words[0]!r} is the only node that is not a number", "If it is a slip, mend it.")
    if alike := look_alikes(words):
        listed.caution(alike, "If they are one node, spell them the same.")
    listed.nodes = {node: {} for node in label.values()}
    links, halves = listed.edges if both_ways else listed.arcs, []
    for u, v, row, line in zip(sources, targets, data, lines, strict=True):
        if u and v:
            links.append((label[u], label[v], row))
        else:
            halves.append(line)
    if halves:
        listed.caution(
            f"{len(halves):,} of its rows, from line {halves[0]}, lack a node and give no link",
            "A node named there is kept. Fill in the other, if it has one.",
        )
