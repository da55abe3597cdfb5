"""A sweep's finished points on disk: a line of JSON that says whose they are, then one line for each.

A point is known by its parameters' values, so a grid may grow between runs. Estimates are kept to the bit.
"""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

from mpmath import libmp

from .. import __version__
from .._errors import InputError
from ..io.output import _explained, check_writable
from ..results.estimate import Estimate, _made
from .grid import as_number
from .identity import digest, spelled
from .points import Outcome

FORMAT = 1

_KIND = "fadeout checkpoint"
_OPENING = json.dumps({"kind": _KIND})[:-1].encode()
_SYNC = 1.0  # seconds between waits for the disk; a killed process loses nothing, and a power cut this much


class Checkpoint:
    def __init__(self, stream: IO[bytes], path: str) -> None:
        self._stream, self._path, self._synced = stream, path, time.monotonic()
        self._finished: dict[tuple[Any, ...], Outcome] = {}

    def find(self, point: Mapping[str, Any]) -> Outcome | None:
        return self._finished.get(_key(spelled(point))) if self._finished else None

    def add(self, point: Mapping[str, Any], outcome: Outcome) -> None:
        values = [[place, name, _stored(value)] for place, name, value in outcome.values]
        self._write({"point": spelled(point), "values": values, "reason": outcome.reason})

    def _write(self, fields: Mapping[str, Any]) -> None:
        line = json.dumps(fields).encode() + b"\n"
        with _explained(self._path):
            while line:
                line = line[self._stream.write(line) :]
            if time.monotonic() > self._synced + _SYNC:
                os.fsync(self._stream.fileno())
                self._synced = time.monotonic()

    def _resume(self, owner: Mapping[str, str]) -> None:
        whole = 0  # bytes, to the end of the last line that has one
        with open(self._stream.fileno(), "rb", closefd=False) as lines:
            lines.seek(0)
            if not _OPENING.startswith(lines.read(len(_OPENING))):
                raise InputError(f"{self._path} is not a checkpoint, and would be lost: give another name.")
            lines.seek(0)
            for number, line in enumerate(lines, 1):
                if not line.endswith(b"\n") or (number > 1 and not lines.peek(1) and _is_torn(line)):
                    break
                self._read(number, line, owner)
                whole += len(line)
        self._stream.truncate(whole)
        if not whole:
            self._write({"kind": _KIND, "format": FORMAT, "version": __version__, **owner})

    def _read(self, number: int, line: bytes, owner: Mapping[str, str]) -> None:
        try:
            fields = json.loads(line)
            if number > 1:
                values = tuple((int(place), str(name), _loaded(value)) for place, name, value in fields["values"])
                reason = fields["reason"] and str(fields["reason"])
                self._finished[_key(fields["point"])] = Outcome(values, reason)
                return
            version = fields["format"]
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise InputError(
                f"Line {number} of the checkpoint {self._path} is damaged: delete "
                f"{'that line' if number > 1 else 'the file'}, and its work will be done again."
            ) from None
        if version != FORMAT:
            raise InputError(
                f"The checkpoint {self._path} has format {version!r}, and this version reads format {FORMAT}: "
                "upgrade fadeout, or give another name."
            )
        for part, what in (("model", "model"), ("question", "question, or other options")):
            if fields.get(part) != owner[part]:
                raise InputError(
                    f"The checkpoint {self._path} belongs to another {what} ({str(fields.get('about'))[:200]}): "
                    "give another name, or delete it to start again."
                )


@contextmanager
def checkpointed(path: Any, model: Any, question: Any, about: str) -> Iterator[Checkpoint]:
    """The checkpoint at `path`, begun if there is none. It is left as it was if it is refused."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"checkpoint is {path!r}: give the name of a file.")
    name = os.path.expanduser(path)
    check_writable(name)
    if os.path.exists(name) and not os.path.isfile(name):
        raise InputError(f"The checkpoint {name} is not a plain file: give the name of one.")
    owner = {"model": digest(model), "question": digest(question), "about": about}
    with _explained(name):
        stream = open(name, "a+b", buffering=0)  # noqa: SIM115  (the caller's own OSErrors are not explained)
    with stream:
        _lock(stream, name)
        checkpoint = Checkpoint(stream, name)
        with _explained(name):
            checkpoint._resume(owner)
        yield checkpoint
        with _explained(name):
            os.fsync(stream.fileno())


def _lock(stream: IO[bytes], name: str) -> None:
    try:
        import fcntl

        fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(f"Another sweep is writing the checkpoint {name}: wait, or give another name.") from None
    except (ImportError, OSError):  # this system, or this disk, has no locks
        pass


def _key(texts: Mapping[str, str]) -> tuple[Any, ...]:
    """By value, and not by how this release happens to write a number."""
    return tuple((name, text if text.startswith("#") else as_number(text)) for name, text in sorted(texts.items()))


def _is_torn(line: bytes) -> bool:
    """For a last line that was cut short, and has since been given an end, as an editor would."""
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return True
    return False


def _stored(value: Any) -> Any:
    if not isinstance(value, Estimate):
        return value if isinstance(value, int) or math.isfinite(value) else str(value)
    numbers = {name: _hex(getattr(value, name)._mpf_) for name in ("value", "lower", "upper")}
    return numbers | {"bits": value._bits, "guarantee": value.guarantee, "method": value.method}


def _loaded(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored if isinstance(stored, int) else float(stored)
    value, *ends = (_from_hex(stored[name]) for name in ("value", "lower", "upper"))
    estimate = _made(value, ends, int(stored["bits"]), str(stored["method"]), stored["guarantee"])
    Estimate(estimate.value, estimate.lower, estimate.upper, guarantee=estimate.guarantee)  # refuses nonsense
    return estimate


def _hex(number: Any) -> str:
    """As `float.hex`, with a whole mantissa."""
    sign, mantissa, exponent, _ = number
    if not mantissa and exponent:
        return "-inf" if sign else "inf"
    return f"{'-' * sign}{int(mantissa):#x}p{exponent}"


def _from_hex(text: str) -> Any:
    if text in ("inf", "-inf"):
        return libmp.from_float(float(text))
    mantissa, exponent = text.split("p")
    return libmp.from_man_exp(int(mantissa, 16), int(exponent))
