"""Replies kept in astropy's download cache."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from astropy.utils.data import download_file, import_file_to_cache


class Reply(NamedTuple):
    """What a server sent, and when, in seconds since 1970."""

    content: bytes
    time: float


def look_up(url: str) -> Reply | None:
    """Return the kept reply, if there is one that can be read."""
    try:
        # Without sources, this never touches the network.
        path = Path(download_file(url, cache=True, sources=[]))
        return Reply(path.read_bytes(), path.stat().st_mtime)
    except (KeyError, OSError, ValueError):  # absent, unreadable, or not a URL
        return None


def keep(url: str, content: bytes) -> None:
    """Store a reply in one step, in place of any earlier one."""
    with TemporaryDirectory() as folder:
        draft = Path(folder, "reply")
        draft.write_bytes(content)
        import_file_to_cache(url, str(draft))
