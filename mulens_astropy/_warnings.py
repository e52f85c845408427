"""How the package issues its warnings, and how a task records them."""

import contextlib
import re
import site
import sys
import sysconfig
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import TextIO

from mulens_astropy.exceptions import MulensWarning

_MOST_SHOWN = 3
_LAST_SHOWN = (
    " Further warnings like this one from this line are not shown, unless you call "
    "warnings.simplefilter('always')."
)
# A name in quotes, which is kept whole, or else a number that is not part of a word or a path.
_NAME_OR_NUMBER = re.compile(
    r"((?<!\w)'[^']*'(?!\w))|(?<![\w./\\-])[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?!\.?\w)"
)
_PUNCTUATION = re.compile(r"[\s,.()\[\]]+")

_PACKAGE = __name__.partition(".")[0]
_LIBRARIES = (
    "<frozen ",
    *(
        str(Path(folder, "_"))[:-1]
        for folder in (
            sysconfig.get_path("stdlib"),
            *site.getsitepackages(),
            site.getusersitepackages(),
        )
    ),
)


@dataclass
class _Shown:
    """The texts of one warning that one line has shown, and the state in which it did so."""

    filters: object
    registry: object
    texts: set[str] = field(default_factory=set)


_shown: dict[tuple[str, int, type[Warning], str], _Shown] = {}


def warn(message: str, category: type[Warning] = MulensWarning) -> None:
    """Issue a warning that points at the user's line.

    Python shows a text once for each line, but the numbers in a text change at each step of a fit.
    So wherever Python would leave out a repeat, texts that differ only in their numbers are left
    out too, after the first few. Under ``"error"`` and ``"always"``, every call counts.
    """
    frame = _users_frame()
    file, line = frame.f_code.co_filename, frame.f_lineno or 0
    module = frame.f_globals.get("__name__", "<string>")
    registry = frame.f_globals.setdefault("__warningregistry__", {})
    if _action(message, category, module, line) in ("default", "module", "once"):
        key = file, line, category, _without_numbers(message)
        shown = _shown.get(key)
        # The count starts again within catch_warnings, and in each cell of a notebook.
        if shown is None or shown.filters is not warnings.filters or shown.registry is not registry:
            shown = _shown[key] = _Shown(warnings.filters, registry)
        if message in shown.texts or len(shown.texts) >= _MOST_SHOWN:
            return
        shown.texts.add(message)
        if len(shown.texts) == _MOST_SHOWN:
            message += _LAST_SHOWN
    warnings.warn_explicit(message, category, file, line, module, registry)


def import_astroquery() -> None:
    """Import astroquery, and leave the handling of warnings as it was.

    Its first import sends all of astropy's warnings, and so ours, to its own logger. They would
    then escape any `warnings.catch_warnings` or `logging.captureWarnings` that is in effect.
    """
    with _lock:
        if "astroquery" not in sys.modules:
            from astroquery import log

            if log.warnings_logging_enabled():
                log.disable_warnings_logging()


def is_library(file: str) -> bool:
    """Whether a source file belongs to Python or to an installed package, and not to the user."""
    return file.startswith(_LIBRARIES)


def _users_frame() -> FrameType:
    """The nearest caller that is neither this package nor an installed library such as SciPy."""
    frames: list[FrameType] = []
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if str(frame.f_globals.get("__name__")).partition(".")[0] != _PACKAGE:
            if not is_library(frame.f_code.co_filename):
                return frame
            frames.append(frame)
        frame = frame.f_back
    return frames[0] if frames else sys._getframe(2)


def _action(message: str, category: type[Warning], module: str, line: int) -> str:
    """What Python's filters say to do with this warning."""
    for action, text, kind, place, number in warnings.filters:
        if (
            issubclass(category, kind)
            and (text is None or re.match(text, message))
            and (place is None or re.match(place, module))
            and number in (0, line)
        ):
            return action
    return "default"


def _without_numbers(message: str) -> str:
    return _PUNCTUATION.sub(" ", _NAME_OR_NUMBER.sub(r"\1", message))


# The filters belong to the whole process: the first recorder sets them and the last restores them.
_lock = threading.Lock()
_restore = contextlib.ExitStack()
_recorders: dict[int, list[tuple[type[Warning], list[str]]]] = {}
_recorded: set[type[Warning]] = set()


@contextlib.contextmanager
def record_warnings(category: type[Warning]) -> Iterator[list[str]]:
    """Collect the texts of this thread's warnings of one category, instead of showing them.

    Unlike `warnings.catch_warnings`, it can be used in several threads at once.
    """
    thread, texts = threading.get_ident(), list[str]()
    with _lock:
        if not _recorders:
            _divert_to_recorders()
        # Setting a filter again removes it for a moment, in which another thread might warn.
        if category not in _recorded:
            _recorded.add(category)
            warnings.simplefilter("always", category)
        _recorders.setdefault(thread, []).append((category, texts))
    try:
        yield texts
    finally:
        with _lock:
            _recorders[thread].pop()
            if not _recorders[thread]:
                del _recorders[thread]
            if not _recorders:
                _restore.close()


def _divert_to_recorders() -> None:
    _restore.enter_context(warnings.catch_warnings())
    _restore.callback(_recorded.clear)
    show = warnings.showwarning

    def divert(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        for kind, texts in reversed(_recorders.get(threading.get_ident(), [])):
            if issubclass(category, kind):
                texts.append(str(message))
                return
        show(message, category, filename, lineno, file, line)

    warnings.showwarning = divert
