"""From a path or a stream to bytes and lines: size limits, gzip and tar."""

import gzip
import io
import os
import tarfile
import unicodedata
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from mulens_astropy._text import decode
from mulens_astropy.exceptions import DataError, InputError

MAX_BYTES = 2**30
MAX_ROWS = 10_000_000
MAX_LINE_LENGTH = 100_000
MAX_DATASETS = 20_000

_OTHER_PACKINGS = {
    b"PK\x03\x04": "a zip file or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
}
# What word processors, spreadsheets and old systems put in place of plain characters.
_LOOKALIKES = {
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\x1a": "",
}


@dataclass(frozen=True)
class Source:
    """One unpacked file in memory. `filename` has no folder, and is empty if there is none."""

    filename: str
    content: bytes

    @property
    def title(self) -> str:
        """What messages call the file."""
        return self.filename or "the data"

    @cached_property
    def head(self) -> str:
        """The start of the text, to recognise its format by."""
        return _simplify(decode(self.content[:65536])).lstrip()

    def lines(self, *, verbatim: bool = False) -> list[str]:
        """Return the lines without their ends and, unless `verbatim`, in plain characters."""
        text = decode(self.content) if verbatim else _simplify(decode(self.content))
        if text.count("\0") > len(text) / 20:
            raise DataError(f"{self.title} is neither text nor a known binary table format.")
        check_rows(text.count("\n"), self.title)
        lines = text.replace("\0", " ").split("\n")
        if max(map(len, lines)) > MAX_LINE_LENGTH:
            raise DataError(f"{self.title} has a line of over {MAX_LINE_LENGTH} characters.")
        return lines


def check_rows(count: int, title: str) -> None:
    """Refuse a table that is too long."""
    if count > MAX_ROWS:
        raise DataError(f"{title} has {count:,} rows; the limit is {MAX_ROWS:,}. Split it.")


def check_bytes(count: int, title: str) -> None:
    """Refuse a file that is too large."""
    if count > MAX_BYTES:
        raise DataError(f"{title} is over the limit of {MAX_BYTES:,} bytes unpacked. Split it.")


def load(file: Any) -> tuple[str, bytes]:
    """Return the name and content of a local file, given as a path or an open stream."""
    if isinstance(file, str | os.PathLike):
        return _load_path(os.fsdecode(file))
    if not hasattr(file, "read"):
        raise InputError(f"Give a path, an open file or a Table to read, not {file!r:.60}.")
    name = getattr(file, "name", "")
    name = Path(name).name if isinstance(name, str) else ""
    return name, _drain(file, name or "the data")


def _load_path(name: str) -> tuple[str, bytes]:
    try:
        path = Path(name).expanduser()
        check_bytes(path.stat().st_size, path.name)
        with path.open("rb") as stream:
            return path.name, _drain(stream, path.name)
    except DataError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        hint = " Only local files are read." if "://" in name else ""
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot open {name!r:.300}: {reason}.{hint}") from error


def _drain(stream: Any, title: str) -> bytes:
    """Read in pieces, so that an endless or hugely compressed stream stops at the limit."""
    buffer = io.BytesIO()
    try:
        while piece := stream.read(2**24):
            buffer.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
            check_bytes(buffer.tell(), title)
    except DataError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise DataError(f"{title} is damaged, cut short or unreadable: {error}") from error
    return buffer.getvalue()


def unpack(filename: str, content: bytes) -> list[Source]:
    """Return the file, or the members of a tar file, without gzip compression."""
    source = _gunzip(Source(filename, content))
    check_bytes(len(source.content), source.title)
    for magic, kind in _OTHER_PACKINGS.items():
        if source.content.startswith(magic):
            raise DataError(f"{source.title} is {kind}. Unpack it, or save it as CSV.")
    return _members(source) if source.content[257:262] == b"ustar" else [source]


def _gunzip(source: Source) -> Source:
    if not source.content.startswith(b"\x1f\x8b"):
        return source
    with gzip.GzipFile(fileobj=io.BytesIO(source.content)) as stream:
        return Source(source.filename.removesuffix(".gz"), _drain(stream, source.title))


def _members(source: Source) -> list[Source]:
    members: list[Source] = []
    size = 0
    try:
        with tarfile.open(fileobj=io.BytesIO(source.content), mode="r:") as tar:
            for count, entry in enumerate(tar):
                if count >= MAX_DATASETS:
                    raise DataError(f"{source.title} has over {MAX_DATASETS:,} members. Split it.")
                name = PurePosixPath(entry.name).name
                if entry.isfile() and not name.startswith("."):
                    members.append(_gunzip(Source(name, _drain(tar.extractfile(entry), name))))
                    size += len(members[-1].content)
                    check_bytes(size, source.title)
    except tarfile.TarError as error:
        raise DataError(f"{source.title} is a damaged or cut-off tar file: {error}") from error
    return sorted(members, key=lambda member: member.filename)


def _simplify(text: str) -> str:
    text = unicodedata.normalize("NFKC", text)
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    return text
