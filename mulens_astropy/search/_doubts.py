"""Catch accuracy warnings thread by thread, so that a worker can send them home."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from mulens_astropy.exceptions import AccuracyWarning

# The filters belong to the whole process: the first listener sets them and the last restores them.
_lock = threading.Lock()
_restore = contextlib.ExitStack()
_heard: dict[int, list[str]] = {}


@contextlib.contextmanager
def listen() -> Iterator[list[str]]:
    """Collect the text of this thread's accuracy warnings in place of showing them."""
    thread = threading.get_ident()
    with _lock:
        if not _heard:
            _divert()
        outer, heard = _heard.get(thread), list[str]()
        _heard[thread] = heard
    try:
        yield heard
    finally:
        with _lock:
            if outer is None:
                del _heard[thread]
            else:
                _heard[thread] = outer
            if not _heard:
                _restore.close()


def _divert() -> None:
    _restore.enter_context(warnings.catch_warnings(action="always", category=AccuracyWarning))
    show = warnings.showwarning

    def divert(message: Any, category: type[Warning], *place: Any, **options: Any) -> None:
        heard = _heard.get(threading.get_ident())
        if heard is not None and issubclass(category, AccuracyWarning):
            heard.append(str(message))
        else:
            show(message, category, *place, **options)

    warnings.showwarning = divert
