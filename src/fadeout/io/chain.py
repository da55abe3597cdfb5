"""`read_chain`: tell the format from the content, and make a Chain of what its reader finds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, nearest, warn
from .._limits import STATES, require_memory
from ..models.chain import Chain
from ..models.entries import Entries
from .arrays import is_array, read_array
from .chain_table import read_chain_table
from .checkers import Explicit, is_tra, read_drn, read_tra
from .matrix_market import BANNER, read_matrix_market
from .numerals import whole_number
from .source import File, Source, read_source
from .table import Dialect, Table, read_table
from .triples import Triples

_CHAIN_OPTIONS = ("discrete", "exits", "target", "states", "start")


def read_chain(
    path: File,
    *,
    columns: str | Sequence[str] | None = None,
    layout: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **chain_options: Any,
) -> Chain:
    """Read a Markov chain. `chain_options` are those of `Chain`: discrete, exits, target, states and start.

    It reads PRISM's and Storm's .tra (with the .lab and .sta beside it), Storm's .drn, Matrix Market, .npz,
    and a matrix or a list of transitions as text or Excel, packed or not. `path` may be "-" for standard
    input. Numbers are taken exactly as written. The label `init` is the start. Time is discrete if the file
    says so, or if its rows are probabilities and some state may stay where it is.

    `columns` names a list's columns in order, from source, target, rate, probability and _ (skipped). The
    other options settle what a file leaves open, and an error names the one that is needed: `layout`
    ("matrix" or "list"), `header`, `delimiter`, `decimal` ("." or ","), `encoding`, and a workbook's `sheet`.

    >>> import io, fadeout as fo
    >>> rows = io.StringIO("from;to;rate\\nill;dormant;2\\ndormant;ill;3\\nill;cured;0,5\\n")
    >>> f"{fo.extinction_time(fo.read_chain(rows, start='ill')).mean():.9f}"
    '3.333333333'
    """
    for name in chain_options.keys() - _CHAIN_OPTIONS:
        raise InputError(f"read_chain has no option {name!r}. {nearest(name, _CHAIN_OPTIONS)}")
    source = read_source(path, encoding=encoding)
    found, form = _explicit(source, Dialect(columns, layout, header, delimiter, decimal, sheet))
    triples, name = found.triples, source.name
    if not triples.size:
        raise InputError(f"{name} has no states: give a file that lists the transitions.")
    STATES.check(triples.size, name)
    require_memory(40 * triples.size, f"The chain in {name}", "Use a smaller chain")
    triples = replace(triples, rows=triples.rows.astype(np.int32), columns=triples.columns.astype(np.int32))
    options = {key: value for key, value in chain_options.items() if value is not None}
    if "discrete" not in options:
        options["discrete"] = _seems_discrete(triples, name, form) if found.discrete is None else found.discrete
    if options["discrete"] and form != "matrix" and "exits" not in options:
        triples = _with_absorbing_states(triples)
    if not options["discrete"] and (form == "checker" or found.discrete is False):
        triples = triples.only((triples.rows != triples.columns) | (triples.values < 0))  # a self-loop does nothing
    if "start" in options and "states" not in options:
        options["start"] = _state(options["start"], found)
    if "target" in options and "states" not in options:
        options["target"] = _target(options["target"], found)
    if len(initial := found.labels.get("init", ())) == 1:
        options.setdefault("start", "init")
    elif len(initial) and "start" not in options:
        warn(f"{name} has {len(initial):,} initial states, so none is the start: choose one with start= (--start).")
    written = triples.written is not None
    entries = Entries(
        triples.size,
        triples.rows,
        triples.columns,
        triples.values,
        exact=triples.exact if written else None,
        source=name,
        place=triples.place if written else None,
        states=triples.states,
        labels=found.labels,
        variables=found.variables,
    )
    return Chain(entries, **options)


def _explicit(source: Source, dialect: Dialect) -> tuple[Explicit, str]:
    """The chain, and its form: "matrix", "list" or "checker"."""
    data = None
    if is_array(source):
        dialect.refuse_for(source.name)
        return Explicit(read_array(source, STATES)), "matrix"
    if not source.members():
        table = Table(source.name, data := source.utf8(), decimal=dialect.decimal)
        if (found := _own_format(source, table, dialect)) is not None:
            return found
    chain, listed = read_chain_table(read_table(source, dialect, data), dialect)
    return chain, "list" if listed else "matrix"


def _own_format(source: Source, table: Table, dialect: Dialect) -> tuple[Explicit, str] | None:
    top, name = table.data[:65536], table.name
    if BANNER.match(top):
        dialect.refuse_for(name)
        triples, symmetric = read_matrix_market(table, STATES)
        if symmetric and (triples.rows < triples.columns).any() and (triples.rows > triples.columns).any():
            raise InputError(
                f"{name} is declared symmetric, yet lists both triangles: list one, or declare it general."
            )
        return Explicit(triples.mirrored() if symmetric else triples), "matrix"
    if re.search(rb"(?m)^[ \t]*@type\b", top):
        dialect.refuse_for(name)
        return read_drn(table), "checker"
    if source.suffix in (".lab", ".sta"):
        raise InputError(f"{name} holds no transitions: give the .tra file beside it.")
    if re.search(rb"(?m)^[ \t]*module\s+\w", top) and b"endmodule" in table.data:
        raise InputError(
            f"{name} is a program in PRISM's language: export its chain with prism -exportmodel chain.all."
        )
    if dialect == Dialect(decimal=dialect.decimal):
        if is_tra(table):
            return read_tra(source, table), "checker"
        if source.suffix == ".tra":
            raise InputError(
                f"{name} does not begin as a chain's .tra file does: with 'states transitions', "
                "or with dtmc or ctmc. "
                "Three sizes mean an MDP, which is no chain. For bare transitions, "
                "give layout='list' (--layout)."
            )
    return None


def _state(given: Any, found: Explicit) -> Any:
    """A state as the file spells it, where that is text and the caller's is a number, or the other way
    round."""
    if found.triples.states and isinstance(found.triples.states[0], str):
        return str(given) if isinstance(given, int) else given
    number = whole_number(given) if isinstance(given, str) and given not in found.labels else None
    return given if number is None else number


def _target(given: Any, found: Explicit) -> Any:
    """Several states or labels may stand in one text, divided by commas."""
    names = found.triples.states or ()
    if not isinstance(given, str) or "," not in given or given in found.labels or given in names:
        return _state(given, found)
    parts = [part.strip() for part in given.split(",")]
    for part in parts:
        if found.labels and part not in found.labels and whole_number(part) is None:
            raise InputError(f"Unknown label {part!r} in the target. {nearest(part, found.labels)}")
    return [state for part in parts for state in found.labels.get(part, [_state(part, found)])]


def _seems_discrete(triples: Triples, name: str, form: str) -> bool:
    """Rows of probabilities with a diagonal can be nothing else. Without one, they may be rates."""
    if not len(triples.values) or triples.values.min() < 0 or triples.values.max() > 1:
        return False
    sums = np.bincount(triples.rows, triples.values, triples.size)
    if not (np.abs((sums if form == "matrix" else sums[sums > 0]) - 1) <= 1e-4).all():
        return False
    if triples.values[triples.rows == triples.columns].any():
        return True
    taken = "probabilities" if form == "checker" else "rates"  # PRISM itself takes such a file for a DTMC
    warn(
        f"{name}: each row adds up to 1, so these may be rates or probabilities, "
        f"and they were taken for {taken}. "
        "Say which with discrete=True or discrete=False (--discrete, --continuous)."
    )
    return form == "checker"


def _with_absorbing_states(triples: Triples) -> Triples:
    """A state that a list never leaves stays where it is."""
    unlisted = np.flatnonzero(np.bincount(triples.rows, minlength=triples.size) == 0)
    return triples.with_loops(unlisted.astype(np.int32)) if len(unlisted) else triples
