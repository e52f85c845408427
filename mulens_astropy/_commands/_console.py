"""How the commands report errors, warnings and the wait for the compiler."""

import contextlib
import signal
import sys
import warnings
from collections.abc import Callable

from numba.core.event import Event, Listener, install_listener

from mulens_astropy._commands._signals import Terminated, raising_on_signals
from mulens_astropy.exceptions import MulensError, MulensWarning

_BAD_INPUT = 2
_SIGNALLED = 128  # to which a shell adds the number of the signal


def run_command(command: Callable[[], int | None]) -> int:
    """Run a command with one-line messages in place of tracebacks, and return its exit status."""
    with warnings.catch_warnings(), install_listener("numba:compile", _CompileNotice()):
        warnings.simplefilter("always", MulensWarning)
        warnings.showwarning = _WarningPrinter()
        try:
            with raising_on_signals():
                return command() or 0
        except (MulensError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return _BAD_INPUT
        except MemoryError:
            advice = "Use fewer points or fewer workers, or ask for more memory."
            print(f"error: There is not enough memory. {advice}", file=sys.stderr)
            return _BAD_INPUT
        except Terminated as stop:
            with contextlib.suppress(OSError):  # the terminal may have gone
                print(f"Stopped by {stop.signal.name}.", file=sys.stderr)
            return _SIGNALLED + stop.signal
        except KeyboardInterrupt:
            return _SIGNALLED + signal.SIGINT


class _WarningPrinter:
    """Prints each warning once, and without the line of our code that issued it."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def __call__(self, message: Warning | str, *place: object, **more: object) -> None:
        if str(message) not in self._seen:
            self._seen.add(str(message))
            print(f"warning: {message}", file=sys.stderr)


class _CompileNotice(Listener):
    """Speaks when numba first compiles, which it does not do for a kernel in its cache."""

    _has_spoken = False

    def on_start(self, event: Event) -> None:
        if not self._has_spoken:
            self._has_spoken = True
            notice = "Compiling for this machine, which may take a minute. Later runs skip this."
            print(notice, file=sys.stderr, flush=True)

    def on_end(self, event: Event) -> None:
        pass
