"""What a worker does for one event. It returns the files' content, and writes nothing."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

from mulens_astropy._warnings import record_warnings
from mulens_astropy.exceptions import MulensError, MulensWarning
from mulens_astropy.search import SearchResult
from mulens_astropy.survey._estimates import Result
from mulens_astropy.survey._events import Entry
from mulens_astropy.survey._folder import REPORT, result_files
from mulens_astropy.survey._positions import Position
from mulens_astropy.survey._records import Record, best_of
from mulens_astropy.survey._report import report_page

_LONGEST_MESSAGE, _MOST_WARNINGS = 500, 20


class Earlier(NamedTuple):
    """A stored search that only needs sampling."""

    found: SearchResult
    record: Record


class Task(NamedTuple):
    """An event, and the digests of its data and its arguments."""

    entry: Entry
    digests: dict[str, str]
    earlier: Earlier | None = None


class Outcome(NamedTuple):
    """An event's record, and its files unless it failed."""

    record: Record
    files: dict[str, bytes]


@dataclass(frozen=True)
class Work:
    """The search, and whether a report and samples follow it."""

    reports: bool
    sample: bool

    def __call__(self, task: Task) -> Outcome:
        """Do one event. Whatever goes wrong is recorded, so that it cannot end the run."""
        (entry, digests, earlier), start = task, time.thread_time()
        files: dict[str, bytes] = {}
        with record_warnings(MulensWarning) as texts:
            try:
                found, position = _searched(task)
                result, message = self._sampled(entry, found)
                files = result_files(result, entry.name)
                status = "timed out" if found.timed_out else "done"
                record = Record(
                    entry.name, status, message, digests, best=best_of(result, position)
                )
            except Exception as error:
                record = Record(entry.name, "failed", explain(error), digests)
        before = record if earlier is None else earlier.record
        warnings = list(dict.fromkeys([*before.warnings, *texts]))[:_MOST_WARNINGS]
        if self.reports and record.status != "failed":
            try:
                files[REPORT] = report_page(result, entry.name, warnings).encode()
            except Exception as error:  # the result stands without it
                message = f"{record.message} The report could not be drawn. {explain(error)}"
                record = replace(record, message=message)
        seconds = round(before.cpu_time + time.thread_time() - start, 3)
        return Outcome(replace(record, cpu_time=seconds, warnings=warnings), files)

    def _sampled(self, entry: Entry, found: SearchResult) -> tuple[Result, str]:
        """The samples if they are wanted and can be had, or else the search; and the message."""
        if not (self.sample and found.table["viable"].any()):
            return found, found.summary
        try:
            posterior = entry.sample(found, progress=False)
        except Exception as error:  # the search stands without them
            return found, f"{found.summary} It could not be sampled. {explain(error)}"
        return posterior, f"{found.summary} {posterior.summary}"


def _searched(task: Task) -> tuple[SearchResult, Position | None]:
    if task.earlier is not None:
        return task.earlier.found, task.earlier.record.position
    datasets, position = task.entry.load()
    return task.entry.search(datasets, position, progress=False), position


def explain(error: BaseException) -> str:
    """An error's message, with its type if it is not one that the user should expect."""
    kind = "" if isinstance(error, MulensError | OSError) else f"{type(error).__name__}: "
    if isinstance(error, MemoryError):
        kind = "There is not enough memory. "
    return " ".join(f"{kind}{error}".split())[:_LONGEST_MESSAGE]
