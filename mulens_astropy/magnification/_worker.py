"""Call compiled code that may crash, hang or exit, in worker processes that are used again."""

import atexit
import contextlib
import json
import math
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mulens_astropy.exceptions import MethodError

_PROGRAM = str(Path(__file__).with_name("_worker_main.py"))
# Without glibc's cache of freed blocks, most reads of freed memory still find the old contents.
_TUNABLES = "glibc.malloc.tcache_count=0"


class Function(NamedTuple):
    """Where to find a function from floats to a float."""

    module: str
    path: str
    name: str


class _Worker:
    """One process, which ends by itself when its input closes or a call overruns."""

    def __init__(self, function: Function) -> None:
        self.function = function
        tunables = ":".join(filter(None, [os.environ.get("GLIBC_TUNABLES"), _TUNABLES]))
        self.is_ready = False
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-S", _PROGRAM, *function],
            bufsize=0,  # a buffer has a lock, which a forked child may inherit held
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "GLIBC_TUNABLES": tunables},
        )

    def call(self, arguments: Sequence[float], timeout: float) -> float | None:
        """The function's value, or None if the process has died."""
        if not self.is_ready:
            self._await_loading()
        with contextlib.suppress(OSError):  # a broken pipe
            self.process.stdin.write(f"{json.dumps([timeout, *arguments])}\n".encode())
        answer = self.process.stdout.readline()
        return json.loads(answer) if answer else None

    def _await_loading(self) -> None:
        problem = json.loads(self.process.stdout.readline() or '"the process ended"')
        if problem is not None:
            raise MethodError(f"A worker process could not load {self.function.path}: {problem}")
        self.is_ready = True

    def close_pipes(self) -> None:
        self.process.stdin.close()
        self.process.stdout.close()


# The lock is never held during a call. A fork waits for it, and so sees every worker's pipes.
_lock = threading.RLock()
_idle: list[_Worker] = []
_workers: set[_Worker] = set()


def call_in_worker(function: Function, arguments: Sequence[float], timeout: float) -> float:
    """Return the function's value, or NaN if it kills its process or takes `timeout` seconds."""
    worker, answer = _take(function), None
    try:
        answer = worker.call(arguments, timeout)
    finally:
        # After Ctrl-C too the worker must go, or its late answer would be taken for the next one.
        with _lock:
            if answer is None:
                _stop(worker)
            else:
                _idle.append(worker)
    return math.nan if answer is None else answer


def _take(function: Function) -> _Worker:
    with _lock:
        for worker in [worker for worker in _idle if worker.function == function]:
            _idle.remove(worker)
            if worker.process.poll() is None:
                return worker
            _stop(worker)
        try:
            worker = _Worker(function)
        except OSError as error:
            raise MethodError(f"A worker process could not be started: {error}") from error
        _workers.add(worker)
        return worker


def _stop(worker: _Worker) -> None:
    _workers.discard(worker)
    worker.process.kill()
    worker.process.wait()
    worker.close_pipes()


@atexit.register
def _stop_all() -> None:
    with _lock:
        _idle.clear()
        for worker in list(_workers):
            _stop(worker)


def _disown_all() -> None:
    """A forked child must neither talk to its parent's workers nor hold their input open."""
    global _lock
    _lock = threading.RLock()
    for worker in _workers:
        worker.close_pipes()
        worker.process.returncode = 0  # or subprocess would warn that it is still running
    _workers.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=lambda: _lock.acquire(),
        after_in_parent=lambda: _lock.release(),
        after_in_child=_disown_all,
    )
