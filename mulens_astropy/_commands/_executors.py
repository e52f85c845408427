"""Where ``--workers`` and ``--scheduler`` have the work done."""

import argparse
import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any, TypeVar

from mulens_astropy.exceptions import InputError, MissingExtraError
from mulens_astropy.magnification import check_workers
from mulens_astropy.search import AnyExecutor

Result = TypeVar("Result")


@contextlib.contextmanager
def chosen_executor(options: argparse.Namespace) -> Iterator[AnyExecutor]:
    """The executor that the options ask for, which ends with the context."""
    if options.scheduler is not None:
        if options.workers is not None:
            raise InputError("Give --workers or --scheduler, not both.")
        try:
            from distributed import Client
        except ImportError:
            raise MissingExtraError(
                "--scheduler needs Dask: pip install 'mulens_astropy[dask]'."
            ) from None
        with Client(options.scheduler) as client:
            yield client
    elif options.workers is None or check_workers(options.workers) == 1:
        yield None
    else:
        with _Processes(check_workers(options.workers)) as processes:
            try:
                yield processes
            except BrokenExecutor as error:
                raise OSError(f"A worker died, perhaps for lack of memory. {error}") from error


class _Processes(Executor):
    """A pool of processes that starts again when one of them has died, as Dask's workers do."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool = self._start()

    def submit(self, function: Callable[..., Result], /, *args: Any, **keys: Any) -> Future[Result]:
        try:
            return self._pool.submit(function, *args, **keys)
        except BrokenExecutor:
            self._pool = self._start()
            return self._pool.submit(function, *args, **keys)

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        """Stop at once, so that an interrupted run does not wait for the events in hand."""
        if error is not None:
            for process in multiprocessing.active_children():
                process.kill()
        self._pool.shutdown(cancel_futures=True)

    def _start(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self._count, multiprocessing.get_context("spawn"), _start_worker)


def _start_worker() -> None:
    # Ctrl-C is for the command alone, which then ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A command that is killed outright cannot end its workers, which would wait for ever."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
