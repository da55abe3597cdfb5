"""Chains in tables: a matrix, or a list of transitions."""

from __future__ import annotations

import numpy as np

from .._errors import InputError
from .checkers import Explicit
from .grid import AMBIGUOUS, WIDEST_LIST, not_square, read_grid
from .header import Columns, is_headed_list, read_columns
from .listed import Listing
from .numerals import is_number, whole_number
from .table import Dialect, Table
from .triples import Triples

_WORDS = {
    "rate": "rate rates transitionrate intensity hazard q",
    "probability": "probability probabilities transitionprobability prob p chance",
    "weight": "weight value val x",
}


def read_chain_table(table: Table, dialect: Dialect) -> tuple[Explicit, bool]:
    """The chain, and whether it was a list."""
    if dialect.layout != "list" and dialect.columns is None and (matrix := _matrix(table, dialect)) is not None:
        return Explicit(matrix), False
    columns = read_columns(table, dialect, _WORDS)
    roles = dict(columns.roles)
    kinds = [role for role in _WORDS if role in roles]
    if {"rate", "probability"} <= roles.keys():
        raise InputError(
            f"{table.name} has both rates and probabilities: choose with columns= (--columns), and _ for the other."
        )
    value = roles[kinds[0]] if kinds else None
    free = [k for k in range(columns.width) if k not in roles.values() and (columns.names is None or columns.names[k])]
    if "source" not in roles and len(free) == 2 + (value is None) and _may_list(columns, free[:2]):
        roles["source"], roles["target"], *free = free
    if "source" in roles and value is None and len(free) == 1 and dialect.columns is None:
        value = free[0]
    if "source" not in roles or value is None:
        fault = "no column is known to hold the rates" if "source" in roles else not_square(table)
        raise InputError(
            f"{table.name}: {fault}. For a list of transitions, "
            "name the columns in order with columns= (--columns), "
            "such as 'source,target,rate' or 'source,target,probability'."
        )
    least = max(roles["source"], roles["target"], value) + 1
    listing = Listing(columns.body, roles["source"], roles["target"], value, least, columns.width, columns.names)
    discrete = {"rate": False, "probability": True}.get(kinds[0]) if kinds else None
    return Explicit(listing.named(), discrete), True


def _may_list(columns: Columns, ends: list[int]) -> bool:
    """Whether these columns may hold states: no fraction and no negative number is one."""
    cells = {row.cells[k] for row in columns.body.head for k in ends if k < len(row.cells)}
    return not any(
        is_number(cell) and not cell.isdecimal() and (whole_number(cell) is None or cell[0] == "-") for cell in cells
    )


def _matrix(table: Table, dialect: Dialect) -> Triples | None:
    if dialect.layout is None and table.width <= WIDEST_LIST and is_headed_list(table):
        return None
    matrix = read_grid(table, dialect)
    if matrix is None and dialect.layout == "matrix":
        raise InputError(f"{table.name}: {not_square(table)}. Give a row and a column for each state.")
    if matrix is None or dialect.layout == "matrix" or not matrix.size == table.width == 3:
        return matrix
    dense = np.zeros((3, 3))
    dense[matrix.rows, matrix.columns] = matrix.values
    ends = dense[:, :2]
    listable = (ends >= 0).all() and not (ends % 1).any() and dense[:, 2].all() and len(np.unique(ends, axis=0)) == 3
    if not listable:
        return matrix
    with np.errstate(over="ignore", invalid="ignore"):
        sums = dense.sum(axis=1)
        balanced = np.allclose(sums, 0, atol=1e-4) or np.allclose(sums, 1, atol=1e-4)
    if balanced or not dense.diagonal().any():
        raise InputError(f"{table.name} {AMBIGUOUS}")
    return None
