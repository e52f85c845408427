"""Run GIL-free kernels on several threads, safely under fork and inside other thread pools."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_pool: ThreadPoolExecutor | None = None


def available_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_shares(task: Callable[[int], object], shares: int) -> None:
    """Call ``task(0)`` to ``task(shares - 1)`` side by side, and wait for them all."""
    if shares == 1:
        task(0)
        return
    pending = {share: _shared_pool().submit(task, share) for share in range(1, shares)}
    try:
        task(0)
        for share, future in pending.items():
            # Doing unstarted shares here means that a full pool cannot deadlock nested calls.
            if future.cancel():
                task(share)
    finally:
        started = [future for future in pending.values() if not future.cancel()]
        errors = [future.exception() for future in started]
    for error in errors:
        if error is not None:
            raise error


def _shared_pool() -> ThreadPoolExecutor:
    global _pool
    if _pool is None:
        _pool = ThreadPoolExecutor(available_cores(), thread_name_prefix="mulens_astropy")
    return _pool


def _forget_pool() -> None:
    """A forked child has the parent's pool but none of its threads."""
    global _pool
    _pool = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)
