"""Get a problem to each process of an executor once, though no task can choose its process.

Tasks name a temporary file, which a process reads the first time. A process on another machine
cannot see the file and says so, and that task is then sent again with the data.
"""

import contextlib
import hashlib
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mulens_astropy.exceptions import InputError
from mulens_astropy.search._problem import Problem

# A process is never told that a grid has ended, so it keeps the problems of the last few.
_MOST_KEPT = 4
_opened: dict[str, Problem] = {}


class Parcel(NamedTuple):
    """The file that holds a pickled problem, its digest and, if they are sent along, its bytes."""

    path: str
    digest: str
    content: bytes | None = None

    def open(self) -> Problem | None:
        """The problem, or None if this process has no way to get it."""
        if (problem := _opened.get(self.path)) is not None:
            return problem
        try:
            content = self.content or Path(self.path).read_bytes()
        except OSError:
            return None
        # On another machine, a file of this name could be anyone's.
        if hashlib.sha256(content).hexdigest() != self.digest:
            return None
        problem = _opened[self.path] = pickle.loads(content)
        for old in list(_opened)[:-_MOST_KEPT]:
            _opened.pop(old, None)
        return problem


@contextlib.contextmanager
def packed(problem: Problem) -> Iterator[tuple[Parcel, Parcel]]:
    """A parcel without its content and one with it, valid until the context ends."""
    try:
        content = pickle.dumps(problem)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            "The optimizer and any ties must be picklable to reach another process. Define them "
            f"at the top level of a module, or use threads or dask. {error}"
        ) from error
    with tempfile.TemporaryDirectory(prefix="mulens_grid_", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "problem.pickle")
        path.write_bytes(content)
        light = Parcel(str(path), hashlib.sha256(content).hexdigest())
        yield light, light._replace(content=content)
