"""Run one function on many tasks: in this thread, on any executor, or on a Dask cluster.

The function holds whatever the tasks share, such as the data, and reaches each worker once. A task
carries only a reference to it. A worker that cannot follow the reference says so, and that task is
then sent again with the function.
"""

from __future__ import annotations

import concurrent.futures
import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.threads import available_cores

if TYPE_CHECKING:
    from distributed import Client

AnyExecutor: TypeAlias = "Executor | Client | None"
Task = TypeVar("Task")
Result = TypeVar("Result")

# Tasks in flight for each worker: enough that none idles, and few enough to cancel quickly.
_BACKLOG = 4
# A process is never told that a run has ended, so it keeps the functions of the last few.
_MOST_KEPT = 4
_loaded: dict[str, Callable[..., object]] = {}


class Pool(Generic[Task, Result]):
    """Workers that hold one function. Use it in a ``with`` block, for any number of runs.

    Threads share the function, so it must not keep the state of a task in itself.
    """

    def __init__(self, function: Callable[[Task], Result], executor: AnyExecutor = None) -> None:
        check_executor(executor)
        self._function, self._executor = function, executor
        self._resources = contextlib.ExitStack()
        self._references: tuple[_Reference, _Reference] | None = None
        self._seen: set[object] = set()  # an executor does not tell how many workers it has

    def __enter__(self) -> Pool[Task, Result]:
        return self

    def __exit__(self, *error: object) -> None:
        self._references = None
        self._resources.close()

    def run(
        self,
        tasks: Iterable[Task],
        keep: Callable[[Task, Result], object],
        lost: Callable[[Task, BaseException], object] | None = None,
    ) -> None:
        """Pass each task and its result to ``keep``, in the calling thread, as they finish.

        Tasks are drawn only as workers need them, so a generator can end the run early. After an
        error, the tasks that wait are cancelled, and those that have finished are still kept. With
        ``lost``, an error from the executor, such as a dead worker, goes there and the run goes on.
        """
        if self._executor is None:
            for task in tasks:
                keep(task, self._function(task))
            return
        waiting, running = iter(tasks), dict[Future[_Reply], Task]()
        if _is_dask(self._executor):
            wait, workers = sys.modules["distributed"].wait, _dask_threads(self._executor)
        else:
            wait, workers = concurrent.futures.wait, available_cores()
        try:
            while True:  # each pass ends a task, or resends it with the function, which is once
                room = _BACKLOG * max(workers, len(self._seen)) - len(running)
                for task in itertools.islice(waiting, room):
                    running[self._submit(self._executor, task, False)] = task
                if not running:
                    return
                for future in wait(list(running), return_when="FIRST_COMPLETED").done:
                    if lost is not None and (error := future.exception()) is not None:
                        lost(running.pop(future), error)
                        continue
                    reply, task = future.result(), running.pop(future)
                    self._seen.add(reply.worker)
                    if reply.done:
                        keep(task, reply.result)
                    else:
                        running[self._submit(self._executor, task, True)] = task
        except BaseException:
            _salvage(running, keep)
            raise

    def map(self, tasks: Iterable[Task]) -> list[Result]:
        """Return the results in the order of the tasks."""
        listed, results = list(tasks), dict[int, Result]()
        self.run(listed, lambda task, result: results.setdefault(id(task), result))
        return [results[id(task)] for task in listed]

    def _submit(self, executor: Executor | Client, task: Task, resent: bool) -> Future[_Reply]:
        if self._references is None:
            self._references = self._resources.enter_context(_share(self._function, executor))
        reference = self._references[resent]
        if _is_dask(executor):  # which would look for its own tasks and keys inside the arguments
            return executor.submit(functools.partial(_run_task, reference, task), pure=False)
        return executor.submit(_run_task, reference, task)


def check_executor(executor: object) -> None:
    """Refuse anything that a `Pool` cannot use."""
    if not (executor is None or isinstance(executor, Executor) or _is_dask(executor)):
        raise InputError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client, "
            f"not {executor!r:.80}."
        )


def _is_dask(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def _dask_threads(client: Client) -> int:
    return 1 if client.asynchronous else max(1, sum(client.nthreads().values()))


class _Reference(Protocol):
    def load(self) -> Callable[..., object] | None:
        """The function, or None if this worker has no way to get it."""


class _Reply(NamedTuple):
    """Who had a task, whether they had the function to do it, and its result."""

    worker: tuple[str, int, int]
    done: bool
    result: Any


def _run_task(reference: _Reference, task: object) -> _Reply:
    worker = socket.gethostname(), os.getpid(), threading.get_ident()
    function = reference.load()
    return _Reply(worker, False, None) if function is None else _Reply(worker, True, function(task))


def _salvage(running: dict[Future[_Reply], Task], keep: Callable[[Task, Any], object]) -> None:
    """Cancel what has yet to start, and keep what has finished. Only the first error is raised."""
    finished = [future for future in running if future.done()]
    for future in set(running).difference(finished):
        with contextlib.suppress(Exception):
            future.cancel()
    for future in finished:
        with contextlib.suppress(Exception, KeyboardInterrupt):
            if (reply := future.result()).done:
                keep(running[future], reply.result)


def _share(
    function: Callable[..., object], executor: Executor | Client
) -> contextlib.AbstractContextManager[tuple[_Reference, _Reference]]:
    """A reference to send with every task, and one for a worker that cannot follow the first."""
    if _is_dask(executor):
        from mulens_astropy.search._dask import share_by_plugin

        return share_by_plugin(function, executor)
    if isinstance(executor, ThreadPoolExecutor):
        return contextlib.nullcontext((_DirectReference(function),) * 2)
    return _share_by_file(function)


class _DirectReference(NamedTuple):
    function: Callable[..., object]

    def load(self) -> Callable[..., object]:
        return self.function


class _FileReference(NamedTuple):
    """The file that holds a pickled function, its digest and, if they are sent along, its bytes."""

    path: str
    digest: str
    content: bytes | None = None

    def load(self) -> Callable[..., object] | None:
        if (function := _loaded.get(self.path)) is not None:
            return function
        try:
            content = self.content or Path(self.path).read_bytes()
        except OSError:
            return None
        # On another machine, a file of this name could be anyone's.
        if hashlib.sha256(content).hexdigest() != self.digest:
            return None
        function = _loaded[self.path] = pickle.loads(content)
        for old in list(_loaded)[:-_MOST_KEPT]:
            _loaded.pop(old, None)
        return function


@contextlib.contextmanager
def _share_by_file(function: Callable[..., object]) -> Iterator[tuple[_Reference, _Reference]]:
    try:
        content = pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            "Your functions, such as an optimizer or a tie, must be picklable to reach another "
            f"process. Define them at the top level of a module, or use threads or dask. {error}"
        ) from error
    with tempfile.TemporaryDirectory(prefix="mulens_", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "function.pickle")
        path.write_bytes(content)
        reference = _FileReference(str(path), hashlib.sha256(content).hexdigest())
        yield reference, reference._replace(content=content)
