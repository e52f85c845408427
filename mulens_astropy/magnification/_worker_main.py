"""The program of a worker process: call one function of a compiled module until input ends.

It is run by path and imports only the standard library, so it starts in milliseconds and never
imports the user's script. Its arguments are the module's name and file, and the function's name.
Each call is a line of JSON, with the time-out and then the arguments; so is each answer.
"""

import contextlib
import faulthandler
import importlib.util
import json
import os
import signal
import sys
from typing import Any

_MOST_BYTES = 2**31
_SECONDS_TO_LOAD = 60


def _serve(name: str, path: str, function_name: str) -> None:
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # what the library prints must not be taken for an answer
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    _limit_resources()
    _exit_after(_SECONDS_TO_LOAD)
    try:
        function = getattr(_load(name, path), function_name)
    except Exception as error:
        answers.write(_line(f"{type(error).__name__}: {error}"))
        return
    faulthandler.cancel_dump_traceback_later()
    answers.write(_line(None))
    for line in sys.stdin:
        timeout, *arguments = json.loads(line)
        _exit_after(timeout)
        answer = float(function(*arguments))
        faulthandler.cancel_dump_traceback_later()
        answers.write(_line(answer))


def _line(value: object) -> bytes:
    return f"{json.dumps(value)}\n".encode()


def _exit_after(seconds: float) -> None:
    """Start a watchdog that needs neither the interpreter's lock nor a living parent."""
    faulthandler.dump_traceback_later(seconds, exit=True)


def _limit_resources() -> None:
    """A crash should leave no core file, and a runaway call should not fill the memory."""
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))


def _load(name: str, path: str) -> Any:
    spec: Any = importlib.util.spec_from_file_location(name, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


if __name__ == "__main__":
    _serve(*sys.argv[1:])
