"""A user's file as bytes or text, however it was packed and encoded. Every reader starts here."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeAlias

from .._errors import InputError, LimitError, nearest, warn
from .._limits import Limit, require_memory

FILE_SIZE = Limit("FADEOUT_MAX_FILE_BYTES", 2_000_000_000, "bytes, unpacked")

File: TypeAlias = str | os.PathLike[str] | IO[Any]

_CHUNK = 1 << 22
_UNCOUNTED = 1 << 26  # more bytes than this are counted before they are kept
_PACKED = (".gz", ".gzip", ".bz2", ".xz", ".zip")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Source:
    """The unpacked bytes `data`. `name` is for messages, and `path` is None for a stream."""

    name: str
    data: bytes
    path: Path | None = None
    encoding: str | None = None

    @property
    def suffix(self) -> str:
        """In lower case, and without that of the packing."""
        return _bare(Path(self.name)).suffix.lower()

    def members(self) -> list[str]:
        """The files inside, if this is a ZIP archive, as workbooks and NumPy's archives are."""
        if not self.data.startswith(b"PK\x03\x04"):
            return []
        with _unpacking(self.name), zipfile.ZipFile(io.BytesIO(self.data)) as archive:
            inside = archive.infolist()
        FILE_SIZE.check(size := sum(each.file_size for each in inside), self.name)
        require_memory(size, f"Unpacking {self.name}", "Use a smaller file")
        return [each.filename for each in inside if not (each.is_dir() or each.filename.startswith("__MACOSX"))]

    def beside(self, suffix: str) -> Source | None:
        """The file with the same stem and this suffix, in any letter case and packed or not."""
        if self.path is None:
            return None
        bare = _bare(self.path)
        for stem in (bare.stem, bare.name):
            for ending in (suffix + packing for packing in ("", *_PACKED)):
                for spelling in (ending, ending.upper(), suffix.upper() + ending[len(suffix) :]):
                    if os.path.isfile(found := bare.with_name(stem + spelling)) and found != self.path:
                        return read_source(found, encoding=self.encoding)
        return None

    def utf8(self) -> bytes:
        """The text in UTF-8, with no byte-order mark, and with each line ended by a line feed alone."""
        data = self.data
        encoding = _wide_encoding(data) or (None if data.startswith(codecs.BOM_UTF8) else self.encoding)
        if encoding is not None:
            data = self._recoded(encoding)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{self.name} is an old or encrypted Excel workbook: save it as .xlsx or CSV.")
        if _CONTROL.search(data, 0, 4096) or b"\0" in data:
            raise InputError(f"{self.name} is not text, nor a format that can be read here: save it as text.")
        if encoding is None and not data.isascii():
            data = self._from_unmarked().replace(codecs.BOM_UTF8, b"")
        elif encoding is not None:
            data = data.replace(codecs.BOM_UTF8, b"")
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        data = data.removesuffix(b"\x1a")
        if not data or data.isspace():
            raise InputError(f"{self.name} is empty: give a file that holds the model.")
        return data

    def text(self) -> str:
        return self.utf8().decode()

    def _recoded(self, encoding: str) -> bytes:
        try:
            return self.data.decode(encoding).encode()
        except LookupError:
            raise InputError(f"Unknown encoding {encoding!r}: name one such as utf-8 or cp1250.") from None
        except ValueError:
            raise InputError(
                f"{self.name} is not in the encoding {encoding}: "
                "save it as UTF-8, or name its encoding with encoding= (--encoding)."
            ) from None

    def _from_unmarked(self) -> bytes:
        try:
            self.data.decode()
        except UnicodeDecodeError as error:
            line = self.data.count(b"\n", 0, error.start) + 1
        else:
            return self.data
        if declared := _DECLARED.match(self.data):
            return self._recoded(declared[1].decode())
        if not self.data.decode(errors="ignore").isascii():
            raise InputError(
                f"{self.name}, line {line}: this is not UTF-8, though other parts are. "
                "Type the line again, or name the file's code page with encoding= (--encoding)."
            )
        data = self._recoded("cp1252")
        warn(
            f"{self.name}, line {line}: this is not UTF-8, so it was read as Windows-1252. "
            "If names look wrong, name the code page with encoding= (--encoding), or save it as UTF-8."
        )
        return data


def read_source(file: File, *, encoding: str | None = None) -> Source:
    """Read a path, an open file, or standard input ("-"), and undo gzip, bzip2, xz or a ZIP of one file."""
    path = None
    stream: Any = getattr(sys.stdin, "buffer", sys.stdin) if isinstance(file, str) and file == "-" else file
    if hasattr(stream, "read"):
        name = "standard input" if stream is not file else str(getattr(stream, "name", "the stream"))
        with _unpacking(name):
            data = b"".join(_chunks(stream, name, kept=True))
    elif isinstance(file, str | os.PathLike):
        name, path = str(file), Path(os.path.expanduser(file))
        data = _read_path(path, name)
    else:
        raise InputError(f"Give the path of a file, or an open file, not {type(file).__name__}.")
    source = Source(name, data, path, encoding)
    for _ in range(3):  # a download is sometimes packed twice
        if (opener := _opener(source)) is None:
            break
        source = Source(name, _unpacked(opener, name), path, encoding)
    return source


def _read_path(path: Path, name: str) -> bytes:
    try:
        with path.open("rb") as stream:
            if not (size := os.fstat(stream.fileno()).st_size):  # a pipe does not know its size
                return b"".join(_chunks(stream, name, kept=True))
            FILE_SIZE.check(size, name)
            require_memory(2 * size, f"Reading {name}", "Use a smaller file")
            return stream.read()
    except FileNotFoundError:
        hint = nearest(path.name, os.listdir(path.parent)) if os.access(path.parent, os.R_OK) else ""
        hint = hint if hint.startswith("Did") else "Check its path."
        raise InputError(f"There is no file {name}. {hint}") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {name} ({reason}): give a file that you may read.") from None


def _opener(source: Source) -> Callable[[], Any] | None:
    data = source.data
    if data.startswith(b"\x1f\x8b"):
        return lambda: gzip.open(io.BytesIO(data))
    if re.match(rb"BZh\d1AY", data):
        return lambda: bz2.open(io.BytesIO(data))
    if data.startswith(b"\xfd7zXZ\0"):
        return lambda: lzma.open(io.BytesIO(data))
    if len(members := source.members()) == 1 and not members[0].endswith(".npy"):
        return lambda: zipfile.ZipFile(io.BytesIO(data)).open(members[0])
    return None


def _unpacked(opener: Callable[[], Any], name: str) -> bytes:
    with _unpacking(name):
        with opener() as stream:
            data = stream.read(_UNCOUNTED)
            FILE_SIZE.check(len(data), name)
            size = len(data) + sum(map(len, _chunks(stream, name, before=len(data))))
        if size > len(data):
            require_memory(2 * size, f"Unpacking {name}", "Use a smaller file")
            with opener() as stream:
                data = stream.read(size)
    return bytes(data)


def _chunks(stream: Any, name: str, *, before: int = 0, kept: bool = False) -> Iterator[bytes]:
    size = before
    while chunk := stream.read(_CHUNK):
        if (size := size + len(chunk)) > FILE_SIZE.value:
            raise LimitError(f"{name} is too large. {FILE_SIZE.remedy}")
        if kept:
            require_memory(size + 2 * _CHUNK, f"Reading {name}", "Use a smaller file")
        yield chunk.encode() if isinstance(chunk, str) else chunk


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"{name} is damaged or cut short ({error}): fetch or save it again.") from None


def _bare(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _PACKED else path


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 by its mark; without one, UTF-16 by the zero bytes in its digits and separators."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
