"""Population models from files: our own TOML format, and SBML."""

from __future__ import annotations

import tomllib
from decimal import Decimal
from typing import Any

from .._errors import FadeoutError, InputError, LimitError, nearest
from .._limits import Limit
from ..models.population import Population
from .source import File, read_source

FORMAT = 1
MODEL_FILE = Limit("FADEOUT_MAX_MODEL_FILE", 20_000_000, "characters in a model file")

_KEYS = ("format", "reactions", "start", "parameters", "extinct", "limits", "edge", "title", "description")
_TABLES = ("start", "parameters", "limits")


def read_population(path: File, *, encoding: str | None = None) -> Population:
    """A `Population` from a TOML model file or from SBML (Levels 2 and 3), told apart by their content.

    `path` may be an open file, or "-" for standard input. Every number in the file is exact. SBML needs the
    extra `sbml`, and has no `extinct` of its own: add one with `replace`.

    >>> import io, fadeout as fo
    >>> text = 'format = 1\\nreactions = ["X -> @ d * X"]\\nparameters = { d = 0.1 }\\nstart = { X = 2 }'
    >>> f"{fo.extinction_time(fo.read_population(io.StringIO(text))).mean():.6f}"
    '15.000000'
    """
    source = read_source(path, encoding=encoding)
    text = source.text()
    MODEL_FILE.check(len(text), source.name)
    if text.lstrip().startswith("<"):
        from .sbml import read_sbml

        arguments = read_sbml(text, source.name)
    else:
        arguments = _read_toml(text, source.name)
    try:
        return Population(**arguments)
    except FadeoutError as error:
        raise type(error)(f"{source.name}: {error}") from None


def _read_toml(text: str, name: str) -> dict[str, Any]:
    try:
        fields = tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise LimitError(f"{name} is nested too deeply to be a model file.") from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"{name} is neither SBML nor valid TOML: {str(error)[:200]}. "
            'Put reactions and expressions in quotes, and write decimals with a point: b = 0.5, c = "1/3".'
        ) from None
    version = fields.pop("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise InputError(
            f"{name} has format = {version!r}, and this version of fadeout reads format = {FORMAT}: "
            "correct it, or upgrade fadeout."
        )
    for key in fields.keys() - set(_KEYS):
        raise InputError(f"{name} has an unknown key {key!r}. {nearest(key, _KEYS)}")
    for table in _TABLES:
        _check_table(fields.get(table, {}), table, name)
    for key, example in (("reactions", '["X -> @ X"]'), ("start", "{ X = 10 }")):
        if key not in fields:
            raise InputError(f"{name} has no {key}: add a line such as {key} = {example}.")
    return {key: value for key, value in fields.items() if key not in ("title", "description")}


def _check_table(entries: Any, table: str, name: str) -> None:
    if not isinstance(entries, dict):
        raise InputError(f"In {name}, {table} is not a table: write it as {table} = {{ X = 10 }}.")
    for key, value in entries.items():
        # In TOML, whatever follows a table's header belongs to that table.
        if key in _KEYS and not isinstance(value, int | Decimal):
            raise InputError(f"In {name}, {key} stands inside [{table}]: move it above the first table.")
        if isinstance(value, bool) or not isinstance(value, int | Decimal | str):
            raise InputError(f"In {name}, {key} in {table} must be a number, or an expression in quotes.")
