"""Writing results: whole files or none, CSV in which text stays text, and JSON with a format version."""

from __future__ import annotations

import csv
import json
import math
import numbers
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from .. import __version__
from .._errors import InputError

FORMAT = 1

_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|inf)")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse, before any work is done, a path that `writing` could not write."""
    with _explained(path):
        if not _is_stream(path):
            draft = _draft(_target(path))
            draft.touch(exist_ok=False)
            draft.unlink()


@contextmanager
def writing(path: str | os.PathLike[str], *, binary: bool = False) -> Iterator[IO[Any]]:
    """An open file that takes the place of `path` only once the block has ended and all is on the disk."""
    mode, text = ("b", {}) if binary else ("", {"encoding": "utf-8", "newline": ""})
    with _explained(path):
        if _is_stream(path):
            with open(path, "w" + mode, **text) as stream:  # type: ignore[call-overload]
                yield stream
            return
        draft = _draft(target := _target(path))
        try:
            with open(draft, "x" + mode, **text) as stream:  # type: ignore[call-overload]
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            with suppress(OSError):  # there is no older file, or the disk keeps no permissions
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _is_stream(path: str | os.PathLike[str]) -> bool:
    if os.fspath(path) in ("/dev/stdout", "/dev/stderr"):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _target(path: str | os.PathLike[str]) -> Path:
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Give another name.")
    return target


def _draft(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{os.urandom(6).hex()}.part")


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write {path} ({error.strerror or error}): choose a folder that exists, has room and is yours."
        ) from None


def csv_cell(value: Any) -> str:
    """A cell's text. An apostrophe goes before anything that a spreadsheet would run as a formula."""
    text = "" if value is None else str(value)
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def write_csv(path: str | os.PathLike[str], header: Iterable[Any], rows: Iterable[Iterable[Any]]) -> None:
    with writing(path) as stream:
        writer = csv.writer(stream)
        writer.writerow(map(csv_cell, header))
        writer.writerows(map(csv_cell, row) for row in rows)


def plain(value: Any) -> Any:
    """`value` in JSON's types. An Estimate becomes an object of decimal strings, as it may outgrow a
    double."""
    if value is None or isinstance(value, str | bool):
        return value
    if hasattr(value, "_decimals"):
        return value._decimals()
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    if isinstance(value, numbers.Rational) and value.denominator == 1:
        return int(value.numerator)
    return value if isinstance(value, float) and math.isfinite(value) else str(value)


def json_text(fields: Mapping[str, Any]) -> str:
    """One JSON object: `format`, `version`, then the fields."""
    return json.dumps({"format": FORMAT, "version": __version__, **plain(fields)}, indent=2) + "\n"


def write_json(path: str | os.PathLike[str], fields: Mapping[str, Any]) -> None:
    with writing(path) as stream:
        stream.write(json_text(fields))
