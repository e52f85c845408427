"""Files: size limits, compression, tar files and encodings, and writing safely."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import shutil
import tarfile
import unicodedata
import uuid
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from mulens_astropy.exceptions import DataError, InputError

MAX_BYTES = 2**30
MAX_ROWS = 10_000_000
MAX_LINE_LENGTH = 100_000
MAX_DATASETS = 20_000

# The start of a file, its usual suffix, and how to open it.
_COMPRESSIONS = (
    (rb"\x1f\x8b", ".gz", gzip.open),
    (rb"BZh[1-9]1AY&SY", ".bz2", bz2.open),
    (rb"\xfd7zXZ", ".xz", lzma.open),
)
_OTHER_PACKINGS = {
    b"PK\x03\x04": "a zip file or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy file",
    b"%PDF-": "a PDF file",
}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that are not UTF-8 are taken as Windows-1252. Numbers are the same in every legacy code
# page, so only labels can come out wrong.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
    for byte in range(128, 256)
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
class InputFile:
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
        return simplify(decode(self.content[:65536])).lstrip()

    def lines(self, *, verbatim: bool = False) -> list[str]:
        """Return the lines without their ends and, unless `verbatim`, in plain characters."""
        text = decode(self.content) if verbatim else simplify(decode(self.content))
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
        raise InputError(f"Give a path or an open file to read, not {file!r:.60}.")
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
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise DataError(f"{title} is damaged, cut short or unreadable: {error}") from error
    return buffer.getvalue()


def unpack(filename: str, content: bytes) -> list[InputFile]:
    """Return the file, or the members of a tar file, without compression."""
    file = _decompressed(InputFile(filename, content))
    check_bytes(len(file.content), file.title)
    for magic, kind in _OTHER_PACKINGS.items():
        if file.content.startswith(magic):
            raise DataError(f"{file.title} is {kind}. Unpack it, or save its table as CSV.")
    return _members(file) if file.content[257:262] == b"ustar" else [file]


def _decompressed(file: InputFile) -> InputFile:
    for start, suffix, opener in _COMPRESSIONS:
        if re.match(start, file.content):
            with opener(io.BytesIO(file.content)) as stream:
                return InputFile(file.filename.removesuffix(suffix), _drain(stream, file.title))
    return file


def _members(file: InputFile) -> list[InputFile]:
    members: list[InputFile] = []
    size = 0
    try:
        with tarfile.open(fileobj=io.BytesIO(file.content), mode="r:") as tar:
            for count, entry in enumerate(tar):
                if count >= MAX_DATASETS:
                    raise DataError(f"{file.title} has over {MAX_DATASETS:,} members. Split it.")
                name = PurePosixPath(entry.name).name
                if entry.isfile() and not name.startswith("."):
                    members.append(
                        _decompressed(InputFile(name, _drain(tar.extractfile(entry), name)))
                    )
                    size += len(members[-1].content)
                    check_bytes(size, file.title)
    except tarfile.TarError as error:
        raise DataError(f"{file.title} is a damaged or cut-off tar file: {error}") from error
    return sorted(members, key=lambda member: member.filename)


def simplify(text: str) -> str:
    """Return the text in plain characters."""
    text = unicodedata.normalize("NFKC", text)
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    return text


def decode(content: bytes) -> str:
    """Return the text in any usual encoding, with no byte-order mark and with Unix line ends."""
    encoding = _wide_encoding(content)
    if encoding:
        text = content.decode(encoding, errors="replace")
    else:
        text = content.decode("utf-8", errors="surrogateescape")
    if not text.isascii():
        text = text.translate(_STRAY_BYTES).removeprefix("\N{BYTE ORDER MARK}")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:200]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return None


def replace_text(path: Path, text: str) -> None:
    """`replace_file` for text."""
    replace_file(path, text.encode())


def replace_file(path: Path, content: bytes) -> None:
    """Write beside `path` and then rename, so that nobody ever reads half a file."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        if draft.exists():
            draft.unlink()
