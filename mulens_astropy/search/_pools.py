"""Hand batches of a grid's rows to workers, and gather the results as they come."""

import concurrent.futures
import contextlib
import itertools
import os
import socket
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, NamedTuple

from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Integers
from mulens_astropy.kernels.threads import available_cores
from mulens_astropy.search._parcel import Parcel, packed
from mulens_astropy.search._problem import Batch, Problem

# Tasks in flight for each worker: enough that none idles, and few enough to cancel quickly.
_BACKLOG = 4


class Reply(NamedTuple):
    """Who did a task, and its result; None from a worker that has yet to get the problem."""

    worker: tuple[str, int, int]
    batch: Batch | None


class Pool(NamedTuple):
    """``submit(rows, with_data)`` gives a future of a `Reply`; ``workers`` is a first guess."""

    submit: Callable[[Integers, bool], Any]
    wait: Callable[..., Any]
    workers: int


def reply(problem: Problem | None, rows: Integers) -> Reply:
    """Do one task."""
    worker = socket.gethostname(), os.getpid(), threading.get_ident()
    return Reply(worker, None if problem is None else problem.solve(rows))


def check_executor(executor: Any) -> None:
    """Refuse anything that `run` cannot use."""
    if not (executor is None or isinstance(executor, Executor) or _is_dask(executor)):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client, "
            f"not {executor!r:.80}."
        )


def run(
    problem: Problem, tasks: Iterable[Integers], executor: Any, keep: Callable[[Batch], None]
) -> None:
    """Solve each array of rows, and pass each result to ``keep`` in the calling thread."""
    if executor is None:
        for rows in tasks:
            keep(problem.solve(rows))
    else:
        with _pool(problem, executor) as pool:
            _drive(pool, iter(tasks), keep)


def _is_dask(executor: Any) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


@contextlib.contextmanager
def _pool(problem: Problem, executor: Any) -> Iterator[Pool]:
    wait, cores = concurrent.futures.wait, available_cores()
    if _is_dask(executor):
        from mulens_astropy.search._dask import dask_pool

        with dask_pool(problem, executor) as pool:
            yield pool
    elif isinstance(executor, ThreadPoolExecutor):
        yield Pool(lambda rows, _: executor.submit(reply, problem, rows), wait, cores)
    else:
        with packed(problem) as (light, full):

            def submit(rows: Integers, with_data: bool) -> Any:
                return executor.submit(_reply_from_parcel, full if with_data else light, rows)

            yield Pool(submit, wait, cores)


def _reply_from_parcel(parcel: Parcel, rows: Integers) -> Reply:
    return reply(parcel.open(), rows)


def _drive(pool: Pool, tasks: Iterator[Integers], keep: Callable[[Batch], None]) -> None:
    flying: dict[Any, Integers] = {}
    seen: set[Any] = set()  # an executor does not tell how many workers it has
    try:
        while True:  # each pass ends a task, or resends it with the data, which happens once
            room = _BACKLOG * max(pool.workers, len(seen)) - len(flying)
            for rows in itertools.islice(tasks, room):
                flying[pool.submit(rows, False)] = rows
            if not flying:
                return
            for future in pool.wait(list(flying), return_when="FIRST_COMPLETED").done:
                worker, batch = future.result()
                seen.add(worker)
                if batch is None:
                    flying[pool.submit(flying[future], True)] = flying[future]
                else:
                    keep(batch)
                del flying[future]
    except BaseException:
        _salvage(list(flying), keep)
        raise


def _salvage(futures: list[Any], keep: Callable[[Batch], None]) -> None:
    """Stop what has yet to start, and keep what has finished. The first error is the one told."""
    finished = [future for future in futures if future.done()]
    for future in set(futures).difference(finished):
        with contextlib.suppress(Exception):
            future.cancel()
    for future in finished:
        with contextlib.suppress(Exception, KeyboardInterrupt):
            if (batch := future.result().batch) is not None:
                keep(batch)
