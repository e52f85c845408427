"""The ASDF file of a search's result."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mulens_astropy._asdf import read_tree, register_extension
from mulens_astropy.exceptions import InputError

RESULT_FILE = "result.asdf"
_KEY, _VERSION = "mulens_astropy_search", 1


def to_bytes(members: Mapping[str, Any]) -> bytes:
    """The file that holds a result's members. Datasets that events share are stored once."""
    import asdf

    register_extension()
    stream = io.BytesIO()
    # ASDF sorts the keys of a mapping, which would lose the order of the topics.
    coverage = [list(pair) for pair in members["coverage"].items()]
    tree = {_KEY: {"version": _VERSION, **members, "coverage": coverage}}
    asdf.AsdfFile(tree).write_to(stream, all_array_compression="zlib")
    return stream.getvalue()


def read_members(path: Path, names: list[str]) -> dict[str, Any]:
    """The inverse of `to_bytes`, for a file or for the folder that has it."""
    path = path / RESULT_FILE if path.is_dir() else path
    stored = read_tree(path).get(_KEY)
    if not isinstance(stored, dict):
        raise InputError(f"'{path}' does not hold the result of a search. Open it with asdf.open.")
    if stored.get("version") != _VERSION:
        raise InputError(
            f"'{path}' is in version {stored.get('version')!r:.20} of the format, and this release "
            f"reads version {_VERSION}. Upgrade mulens_astropy."
        )
    if missing := [name for name in names if name not in stored]:
        raise InputError(f"'{path}' is damaged: it lacks {', '.join(missing)}.")
    return {name: stored[name] for name in names} | {"coverage": dict(stored["coverage"])}
