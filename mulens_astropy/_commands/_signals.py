"""Stop in good order when a batch queue or a closed terminal ends the command."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_REPEAT_SECONDS = 0.5


class Terminated(KeyboardInterrupt):
    """A signal to stop. All that tidies up after Ctrl-C does so after this too."""

    def __init__(self, number: int) -> None:
        self.signal = signal.Signals(number)


@contextlib.contextmanager
def raising_on_signals() -> Iterator[None]:
    """Raise `Terminated` at a signal that would otherwise end the process on the spot."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [one for one in _SIGNALS if is_main and signal.getsignal(one) == signal.SIG_DFL]
    finished, repeaters = threading.Event(), list[threading.Thread]()

    def repeat(number: int) -> None:
        # An exception is lost if it is raised in a destructor or in a callback of the compiler.
        while not finished.wait(_REPEAT_SECONDS):
            signal.raise_signal(number)

    def handle(number: int, frame: object) -> None:
        if finished.is_set() or _is_stopping():
            return
        if not repeaters:
            repeaters.append(threading.Thread(target=repeat, args=(number,), daemon=True))
            repeaters[0].start()
        raise Terminated(number)

    for number in numbers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        finished.set()
        for thread in repeaters:
            thread.join()
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _is_stopping() -> bool:
    """Whether the command is tidying up, which a further signal must not cut short."""
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None
