"""Run the search's independent pieces of work on an executor, within a time limit."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import astropy.units as u

from mulens_astropy._numbers import as_number
from mulens_astropy._warnings import record_warnings
from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.search._pools import AnyExecutor, Pool, check_executor

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS = 32  # into which a long list is cut for an executor


class Runner:
    """Maps functions over lists. The results do not depend on the executor."""

    def __init__(self, executor: AnyExecutor = None, time_limit: object = None) -> None:
        check_executor(executor)
        seconds = math.inf if time_limit is None else as_number(time_limit, "time_limit", u.s)
        if seconds < 0:
            raise InputError(f"time_limit must not be negative, but is {seconds:g} s.")
        self._executor, self._deadline = executor, time.monotonic() + seconds
        self.timed_out = False

    @property
    def deadline(self) -> float:
        """The time limit by `time.time`, which a worker on another machine can read too."""
        return time.time() + self._deadline - time.monotonic()

    def has_time(self) -> bool:
        """Whether more work may start. Ask only if there is some, since a no is recorded."""
        self.timed_out = self.timed_out or time.monotonic() > self._deadline
        return not self.timed_out

    def map(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        *,
        required: int = 0,
        report: Callable[[int], object] = int,
    ) -> list[Result]:
        """The results for the first ``required`` items, and for as many more as there is time for.

        ``report`` is given the number that are done.
        """
        size = 1 if self._executor is None else 1 + len(items) // _TASKS
        done: dict[int, list[Result]] = {}

        def tasks() -> Iterator[tuple[int, Sequence[Item]]]:
            for start in range(0, len(items), size):
                if start < required or self.has_time():
                    yield start, items[start : start + size]

        def keep(task: tuple[int, Sequence[Item]], results: list[Result]) -> None:
            done[task[0]] = results
            report(sum(map(len, done.values())))

        with Pool(partial(_run, function), self._executor) as pool:
            pool.run(tasks(), keep)
        return [result for start in sorted(done) for result in done[start]]


def _run(function: Callable[[Any], Result], task: tuple[int, Sequence[Any]]) -> list[Result]:
    with record_warnings(AccuracyWarning):  # the accuracy of a trial has no bearing on the result
        return [function(item) for item in task[1]]
