"""A grid's finished nodes, in a file that only grows: a JSON header, then a line for each batch."""

import contextlib
import json
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mulens_astropy.exceptions import InputError
from mulens_astropy.search._problem import Batch, Problem

_FORMAT, _VERSION = "mulens_astropy.search.grid", 1
_LONGEST_HEADER = 10_000  # bytes
_SYNC_SECONDS = 5.0
# Releases may differ within the model's rtol; a changed tie or method differs by far more.
_CHI2_TOLERANCE = 1e-4
_PROBES = 5


@contextlib.contextmanager
def open_checkpoint(
    path: Any, problem: Problem, identity: dict[str, str]
) -> Iterator[tuple[list[Batch], Callable[[Batch], None]]]:
    """The batches that the file holds, and a function that adds one. A refusal changes nothing."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"checkpoint must be the name of a file, not {path!r:.80}.")
    header = _line({"format": _FORMAT, "version": _VERSION, "problem": identity})
    with contextlib.ExitStack() as stack:
        try:
            file = stack.enter_context(Path(path).expanduser().open("a+b"))
            batches = _resume(file, header, problem)
        except (InputError, OSError) as error:
            raise InputError(f"Cannot use the checkpoint {os.fspath(path)!r}. {error}") from error
        synced = time.monotonic()

        def add(batch: Batch) -> None:
            nonlocal synced
            rows, values = batch.rows.tolist(), batch.values.tolist()
            file.write(_line({"rows": rows, "values": values, "doubts": batch.doubts}))
            file.flush()
            if time.monotonic() > synced + _SYNC_SECONDS:
                os.fsync(file.fileno())
                synced = time.monotonic()

        yield batches, add
        os.fsync(file.fileno())


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"


def _resume(file: BinaryIO, header: bytes, problem: Problem) -> list[Batch]:
    """Read the file, and leave it ready to grow."""
    file.seek(0)
    first = file.readline(_LONGEST_HEADER)
    if header.startswith(first) and first != header:  # new, or cut off within its header
        file.write(header[len(first) :])
        file.flush()
        return []
    _check_header(first, json.loads(header)["problem"])
    batches, end = [], len(first)
    for number, line in enumerate(file, start=2):
        if line.endswith(b"\n"):  # or else the run was killed while it wrote this line
            batches.append(_read_batch(line, number, problem))
            end += len(line)
    _check_chi2(batches, problem)
    file.truncate(end)
    return batches


def _check_header(line: bytes, identity: dict[str, str]) -> None:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != _FORMAT or line[-1:] != b"\n":
        raise InputError("It is some other kind of file. Choose another name.")
    if header.get("version") != _VERSION:
        raise InputError(
            f"It is in version {header.get('version')!r:.20} of the format, and this release reads "
            f"version {_VERSION}. Upgrade mulens_astropy."
        )
    stored = header["problem"] if isinstance(header.get("problem"), dict) else {}
    if changed := [part for part in identity if stored.get(part) != identity[part]]:
        raise _another_problem(f"it differs in its {' and '.join(changed)}")


def _read_batch(line: bytes, number: int, problem: Problem) -> Batch:
    damaged = InputError(f"Line {number} is damaged. Delete it, and its nodes will be done again.")
    try:
        record = json.loads(line)
        rows, values = np.array(record["rows"]), np.array(record["values"], np.float64)
        doubts = {int(row): str(text) for row, text in record["doubts"].items()}
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise damaged from error
    if (
        rows.dtype.kind != "i"
        or values.shape != (*rows.shape, len(problem.refined) + 1)
        or rows.ndim != 1
        or not 0 <= rows.min() <= rows.max() < problem.size
        or np.isnan(values).any()
        or not doubts.keys() <= set(rows.tolist())
    ):
        raise damaged
    return Batch(rows, values, doubts)


def _check_chi2(batches: list[Batch], problem: Problem) -> None:
    """Evaluate a few stored nodes again, since no digest can tell what the user's code does."""
    if not batches:
        return
    rows = np.concatenate([batch.rows for batch in batches])
    values = np.concatenate([batch.values for batch in batches])
    ranks = np.linspace(0, rows.size - 1, _PROBES).astype(int)
    probes = np.unique(values[:, -1].argsort()[ranks])
    then, now = (
        values[probes, -1],
        problem.evaluate(rows[probes], values[probes, :-1]).values[:, -1],
    )
    same = np.isclose(now, then, rtol=_CHI2_TOLERANCE, atol=_CHI2_TOLERANCE)
    if not same.all():
        raise _another_problem(f"a chi2 of {then[~same][0]:.8g} is now {now[~same][0]:.8g}")


def _another_problem(reason: str) -> InputError:
    return InputError(
        f"It belongs to another problem: {reason}. Undo the change to resume, or name a new file."
    )
