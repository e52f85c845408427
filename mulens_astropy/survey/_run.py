"""Search many events. Workers return the files' content, and the calling process writes them."""

from __future__ import annotations

import contextlib
import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from pathlib import Path
from typing import Any

import astropy.units as u
from astropy.table import QTable

from mulens_astropy._numbers import as_number
from mulens_astropy._warnings import warn
from mulens_astropy.data import MulensData
from mulens_astropy.exceptions import DataError, InputError, MulensError
from mulens_astropy.models import suggestion
from mulens_astropy.search import (
    AnyExecutor,
    Pool,
    Progress,
    SearchResult,
    check_progress,
    digest,
    find_solutions,
)
from mulens_astropy.survey._events import Entry, entries
from mulens_astropy.survey._folder import (
    FILES,
    SUBMISSION,
    check_free,
    ecsv_bytes,
    read_result,
    replace_files,
    write_files,
)
from mulens_astropy.survey._names import identifier
from mulens_astropy.survey._records import EVENTS, FINISHED, FORMAT, RECORD, Record, summary_table
from mulens_astropy.survey._submission import Row, read_rows, submission_rows, submission_text
from mulens_astropy.survey._worker import Earlier, Outcome, Task, Work, explain

# It takes a record, and the numbers of events that are finished, begun and, if known, in all.
Announce = Callable[[Record, int, int, int | None], None]

_SUMMARY = "summary.ecsv"
_DEFAULTS = {
    name: argument.default
    for name, argument in inspect.signature(find_solutions).parameters.items()
    if name not in ("datasets", "executor", "progress")
}
_QUANTILES = (0.01, 0.3, 0.5, 0.99)


def search_events(
    events: Mapping[str, Any] | Iterable[Any],
    folder: str | os.PathLike[str],
    *,
    executor: AnyExecutor = None,
    time_limit: float | u.Quantity | None = 600.0,
    sample: bool = False,
    reports: bool = True,
    overwrite: bool = False,
    progress: Progress = True,
    **options: Any,
) -> QTable:
    """Run `~mulens_astropy.search.find_solutions` on many events, and store each as it finishes.

    An event that fails is recorded, and the rest go on. The same call resumes a run that was
    interrupted, and tries the failed events again. :doc:`/surveys` describes the files.

    Parameters
    ----------
    events : dict or iterable
        Each event's photometry by its name: a file, a folder of files, a name for
        `~mulens_astropy.archives.fetch`, a `~mulens_astropy.MulensData`, a function that returns
        datasets, or a list of those. A dict ``{"datasets": photometry, "coords": ...}`` adds
        arguments of the search for that event. An iterable yields pairs (name, photometry), or
        files, folders and archives' names. It is read only as workers become free.
    folder : path
        Where to write. Workers need no access to it.
    executor : `concurrent.futures.Executor` or ``dask.distributed.Client``, optional
        Where to run, with one task for each event. The default is this thread.
    time_limit : float [s], Quantity or None, optional
        The time for each event after which no new fit starts. What it has found is then stored.
    sample : bool, optional
        Whether to sample each event's solutions too, with a time limit of the same length. Events
        that the folder has without samples get them, and are not searched again.
    reports : bool, optional
        Whether to write an HTML report for each event.
    overwrite : bool, optional
        Whether to search again the events that have results, and replace those.
    progress : bool or callable, optional
        Whether to print a line for each event, or a function to call with the number of events
        that are finished and the number in all (so far, if ``events`` has no length).
    **options
        Other arguments of `~mulens_astropy.search.find_solutions`, for all the events, such as
        ``priors`` on a colour or a blend.

    Returns
    -------
    `~astropy.table.QTable`
        The summary, with a row for each event given and then for any other in the folder.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    >>> data = mu.simulate(lens, np.linspace(2459950, 2460050, 100), mag_err=0.02, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     summary = mu.survey.search_events({"simulated": data, "short": data[:5]}, folder,
    ...                                       kinds=["1L1S"], reports=False)
    [1/2] simulated: A single lens is viable, so no companion is detected.
    [2/2] short: failed. There are too few points to search: 5 good ones, of the 20 needed.
    >>> summary["status"].tolist()
    ['done', 'failed']
    """
    check_progress(progress)

    def announce(record: Record, count: int, begun: int, total: int | None) -> None:
        if callable(progress):
            progress(count, total or begun)
        elif progress:
            print(record.progress_line(count, total), flush=True)

    options |= {"time_limit": time_limit}
    work = Work(bool(reports), bool(sample))
    return run_events(events, folder, executor, announce, options, work, bool(overwrite))


def run_events(
    events: Mapping[str, Any] | Iterable[Any],
    folder: str | os.PathLike[str],
    executor: AnyExecutor,
    announce: Announce,
    options: dict[str, Any],
    work: Work,
    overwrite: bool,
) -> QTable:
    """`search_events`, with a function that is told of each event's record."""
    _check_options(options, "search_events")
    time_limit = options["time_limit"]
    if time_limit is not None and as_number(time_limit, "time_limit", u.s) < 0:
        raise InputError(f"time_limit must not be negative, but is {time_limit}.")
    with contextlib.suppress(DataError):  # the search checks its options before it counts points
        shared: dict[str, Any] = options | {"starts": ()}  # which may need an event's own coords
        find_solutions(MulensData.from_fluxes([2460000.0], [1.0], 1.0), progress=False, **shared)
    pool, waiting = Pool(work, executor), _checked(entries(events))
    total = None
    if isinstance(events, Sized):  # so a mistake is found before any work is done
        waiting, total = iter(list(waiting)), len(events)
    run = _Run(Path(folder).expanduser(), overwrite, announce, total)
    try:
        with pool:
            # A worker that dies takes other events with it, so each lost one is tried again alone.
            lost: list[Task] = []
            tasks = run.tasks(waiting, options, work.sample)
            pool.run(tasks, run.keep, lambda task, error: lost.append(task))
            for task in lost:
                pool.run([task], run.keep, run.keep_loss)
    finally:
        try:
            summary = run.write_summary()
        except KeyboardInterrupt:  # the work is over, and stopping here would leave an old summary
            run.write_summary()
            raise
    return summary


class _Run:
    """The output folder, and the record of each event that has been dealt with."""

    def __init__(
        self, folder: Path, overwrite: bool, announce: Announce, total: int | None
    ) -> None:
        self._folder, self._overwrite = folder, overwrite
        self._announce, self._total, self._finished = announce, total, 0
        self._records: dict[str, Record | None] = {}  # by folder; None until it is finished
        summary = folder / _SUMMARY
        is_ours = summary.is_file() and _is_summary(summary)
        check_free(folder, overwrite or is_ours, (_SUMMARY, SUBMISSION))
        check_free(folder / EVENTS, overwrite, ())
        if not is_ours:
            write_files(folder, {_SUMMARY: ecsv_bytes(summary_table([]))})

    def tasks(
        self, waiting: Iterable[Entry], options: dict[str, Any], sample: bool
    ) -> Iterator[Task]:
        """The events that need a search or samples. The others are counted on the way."""
        for given in waiting:
            entry = replace(given, options=options | given.options)
            self._records[identifier(entry.name)] = None
            try:
                digests = {"data": entry.data_digest(), "options": _options_digest(entry.options)}
            except (MulensError, OSError):  # the worker will say what is wrong, if it is there too
                digests = {}
            try:
                stored = self._stored(entry.name, digests)
                earlier = self._unsampled(stored) if sample and stored is not None else None
            except (InputError, OSError) as error:
                warn(f"{entry.name!r} is skipped. {error}")
                stored, earlier = Record(entry.name, "skipped", str(error)), None
            if stored is None or earlier is not None:
                yield Task(entry, digests, earlier)
            else:
                self._count(stored)

    def keep(self, task: Task, outcome: Outcome) -> None:
        """Write an event's files. Its record comes last, and so vouches for them."""
        (record, files), folder = outcome, self._place(task.entry.name)
        if not files and any(os.path.lexists(folder / name) for name in FILES):
            # A search that fails leaves whatever an earlier one found.
            self._count(record)
            return
        if files:
            unfinished = Record(record.name, "interrupted", "Its files were being written.")
            write_files(folder, {RECORD: unfinished.to_bytes()})
            replace_files(folder, files)
        write_files(folder, {RECORD: record.to_bytes()})
        self._count(record)

    def keep_loss(self, task: Task, error: BaseException) -> None:
        """Record an event for which the executor gave no result."""
        message = f"Its worker died, or could not be sent the event. {explain(error)}"
        self.keep(task, Outcome(Record(task.entry.name, "failed", message, task.digests), {}))

    def write_summary(self) -> QTable:
        """Rebuild the files that cover all the events."""
        for path in sorted((self._folder / EVENTS).glob(f"*/{RECORD}")):
            if self._records.get(path.parent.name) is None:
                with contextlib.suppress(InputError):
                    self._records[path.parent.name] = Record.read(path.parent)
        records = [record for record in self._records.values() if record is not None]
        rows = (row for record in records if self._is_whole(record) for row in self._rows(record))
        summary, submission = summary_table(records), submission_text(rows).encode()
        write_files(self._folder, {_SUMMARY: ecsv_bytes(summary), SUBMISSION: submission})
        return summary

    def _rows(self, record: Record) -> Sequence[Row]:
        """An event's rows for the data challenge."""
        path = self._place(record.name) / SUBMISSION
        rows = read_rows(path.read_text("utf-8", "replace")) if path.is_file() else []
        # Release 0.2.0 put some parameters in notes that were too long for the tool.
        if any("Further parameters" in (row.get("notes") or "") for row in rows):
            with contextlib.suppress(InputError, OSError):
                return list(submission_rows(read_result(path.parent), record.name))
        return rows

    def _unsampled(self, record: Record) -> Earlier | None:
        """A finished search that has solutions to sample, and no samples."""
        if record.best.get("sampled") or not record.best.get("n_viable"):
            return None
        found = SearchResult.read(self._place(record.name))
        if not found.probabilities:
            raise InputError(
                "Its result is from release 0.2.0, which had no posterior to sample. Ask to "
                "overwrite it (overwrite=True, or --overwrite)."
            )
        return Earlier(found, record)

    def _is_whole(self, record: Record) -> bool:
        """Whether an event's folder has a result, which a skipped or failed search leaves there."""
        try:
            stored = record if record.status in FINISHED else Record.read(self._place(record.name))
        except (InputError, OSError):
            return False
        return stored is not None and stored.status in FINISHED

    def _place(self, name: str) -> Path:
        return self._folder / EVENTS / identifier(name)

    def _stored(self, name: str, digests: dict[str, str]) -> Record | None:
        """The record of a finished search of this event. Raise if another's files are there."""
        folder = self._place(name)
        stored = None if self._overwrite else Record.read(folder)
        check_free(folder, self._overwrite or stored is not None)
        if stored is None or stored.status not in FINISHED:
            return None
        changed = [part for part in digests if stored.digests.get(part) != digests[part]]
        if changed := changed + ["name"] * (stored.name != name):
            raise InputError(
                f"'{folder}' has the result of a search with other {' and '.join(changed)}. Choose "
                "another folder, or ask to overwrite it (overwrite=True, or --overwrite)."
            )
        return stored

    def _count(self, record: Record) -> None:
        self._records[identifier(record.name)] = replace(record, digests={}, warnings=[])
        self._finished += 1
        self._announce(record, self._finished, len(self._records), self._total)


def _checked(listed: Iterator[Entry]) -> Iterator[Entry]:
    """The same entries, unless one has an unknown option or would share another's folder."""
    seen = set()
    for entry in listed:
        _check_options(entry.options, f"The dict for {entry.name!r}")
        if (key := identifier(entry.name).lower()) in seen:  # some file systems ignore case
            raise InputError(f"Two events are called {entry.name!r}. Give each a name of its own.")
        seen.add(key)
        yield entry


def _check_options(options: Mapping[str, Any], owner: str) -> None:
    for name in options.keys() - _DEFAULTS.keys():
        raise InputError(
            f"{owner} has no argument {name!r}.{suggestion(str(name), _DEFAULTS)} The search "
            f"takes {', '.join(_DEFAULTS)}."
        )


def _options_digest(options: Mapping[str, Any]) -> str:
    """A digest of the arguments that shape a result. One at its default counts as not given."""
    parts = {name: digest(value) for name, value in options.items() if name != "time_limit"}
    if isinstance(priors := options.get("priors"), Mapping):  # a distribution has no useful repr
        quantiles = {key: one.ppf(_QUANTILES) for key, one in priors.items() if hasattr(one, "ppf")}
        parts["priors"] = digest({key: [f"{x:.9g}" for x in one] for key, one in quantiles.items()})
    return digest({name: part for name, part in parts.items() if part != digest(_DEFAULTS[name])})


def _is_summary(path: Path) -> bool:
    """Whether a file is the summary of a run, which is rebuilt at the end of each."""
    with path.open("rb") as stream:
        header = b"".join(line for line in stream if line.startswith(b"#"))
    return f"format: {FORMAT}".encode() in header
