"""The disk cache of compiled kernels.

A kernel holds the code and constants of others, but numba's own cache watches one file only. This
one is keyed by the content of every kernel's source. Each entry is one file that is written
atomically and has a checksum, and any failure to read or write it means compiling again.

Nothing is written inside the package, because pip would leave it behind and Python would then take
the leftover folder for the package.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.misc.appdirs import user_cache_dir

_SOURCES = Path(__file__).parent
_PREFIX = "mulens_astropy-"
# Room for all the kernels of several versions, since environments share the cache.
_LARGEST_CACHE = 200 * 2**20
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def _source_digest() -> str | None:
    """A hash of all the kernels' source, or None if that cannot be read."""
    digest = hashlib.sha256()
    try:
        paths = sorted(_SOURCES.rglob("*.py"))
        for path in paths:
            digest.update(path.relative_to(_SOURCES).as_posix().encode())
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest()[:20] if paths else None


_DIGEST_AT_IMPORT = _source_digest()


class KernelCache(NullCache):
    """What a numba dispatcher asks for one kernel's machine code, and gives it to."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled kernel for a signature, or None to have it compiled."""
        target_context.refresh()
        with contextlib.suppress(Exception):
            path = self._path(sig, target_context.codegen())
            stored = path.read_bytes()
            checksum, payload = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
            if hashlib.sha256(payload).digest() == checksum:
                with contextlib.suppress(OSError):
                    os.utime(path)  # the entries that were used last are kept
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store a compiled kernel, if there is somewhere to write."""
        # Machine code with addresses in it is good for this process alone. And after an upgrade
        # under a running process, a module that was imported late may be of the other version.
        if cres.library.has_dynamic_globals or _source_digest() != _DIGEST_AT_IMPORT:
            return
        with contextlib.suppress(Exception):
            payload, path = serialize.dumps(cres._reduce()), self._path(sig, cres.codegen)
            _write(path, hashlib.sha256(payload).digest() + payload)
            _remove_least_used(path.parents[1])

    def _path(self, signature: Any, codegen: Any) -> Path:
        if _DIGEST_AT_IMPORT is None:
            raise OSError("The kernels' source cannot be read, so no entry is known to match it.")
        function, config = self._function, numba.config
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        key = [function.__module__, function.__qualname__, function.__code__.co_firstlineno]
        key += [closure, signature, codegen.magic_tuple(), config.OPT, config.BOUNDSCHECK]
        key += [sys.version, numba.__version__, np.__version__]
        name = f"{function.__name__}-{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}.nbc"
        root = config.CACHE_DIR or user_cache_dir("numba", appauthor=False)
        return Path(root, _PREFIX + _DIGEST_AT_IMPORT, name)


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _remove_least_used(root: Path) -> None:
    """Keep the entries of all versions within `_LARGEST_CACHE`, and leave other files alone."""
    entries = [(path.stat(), path) for path in root.glob(f"{_PREFIX}*/*")]
    size = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        size += status.st_size
        if size > _LARGEST_CACHE and path.suffix in (".nbc", ".tmp"):
            path.unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                path.parent.rmdir()  # succeeds only once the folder is empty
