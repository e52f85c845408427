"""What the user says about a file, which beats whatever the file says."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import astropy.units as u
import numpy as np

from mulens_astropy._numbers import as_number, as_positive, unit_of
from mulens_astropy.data._raw import as_label
from mulens_astropy.ephemeris import Ephemeris, check_observer
from mulens_astropy.exceptions import InputError
from mulens_astropy.times import parse_time_system

_WORD_OPTIONS = ("name", "band", "format", "photometry", "time_system")
_NUMBER_OPTIONS = ("time_offset", "zero_point", "error")
_EPHEMERIS_OPTIONS = ("kind", "frame")
TEXT_OPTIONS = (*_WORD_OPTIONS, *_NUMBER_OPTIONS, "columns", "observer", *_EPHEMERIS_OPTIONS)


@dataclass
class TableOptions:
    """What a user may say about a table of any kind of dataset, checked. None means not given."""

    format: str | None = None
    observer: Any = None
    time_system: str | None = None
    time_offset: Any = None
    columns: Any = None

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Self:
        """Return the options, or say which keywords there are."""
        known = [field.name for field in fields(cls)]
        if unknown := sorted(set(keywords) - set(known)):
            raise InputError(f"Unknown option {unknown[0]!r}. The options are {', '.join(known)}.")
        return cls(**keywords)

    def __post_init__(self) -> None:
        as_label(self.format, "format")
        check_observer(self.observer)
        if self.time_system is not None:
            self.time_system = parse_time_system(self.time_system).name
        if self.time_offset is not None:
            self.time_offset = as_number(self.time_offset, "time_offset", u.day)


@dataclass
class ReadOptions(TableOptions):
    """The keyword arguments of `MulensData.read_all`."""

    photometry: str | None = None
    zero_point: Any = None
    error: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if as_label(self.photometry, "photometry") not in {None, "mag", "flux"}:
            raise InputError(f"photometry must be 'mag' or 'flux', not {self.photometry!r}.")
        if self.zero_point is not None:
            self.zero_point = as_number(self.zero_point, "zero_point", u.mag)
        if self.error is not None and not callable(self.error):
            as_positive(self.error, "error", unit_of(self.error))
        if self.columns is not None and not are_columns(self.columns, 2, 3):
            raise InputError(
                "columns must give the time, value and error columns by name or by number from 0, "
                f"as in ('HJD', 'I', 'err') or (0, 1, 2), not {self.columns!r:.60}."
            )


def are_columns(columns: object, fewest: int, most: int) -> bool:
    """Return whether an argument is a fitting number of columns' names or numbers.

    The keys of a dictionary are checked when they are applied to a table.
    """
    if isinstance(columns, Mapping):
        has_names = all(isinstance(key, str) for key in columns)
        return has_names and are_columns(list(columns.values()), 1, len(columns))
    return (
        isinstance(columns, list | tuple)
        and fewest <= len(columns) <= most
        and all(isinstance(column, str | int | np.integer) for column in columns)
    )


def options_from_text(texts: Mapping[str, str]) -> dict[str, Any]:
    """Return the arguments of `MulensData.read` that the words of a command line stand for.

    The keys are among `TEXT_OPTIONS`. A value may be written as in Python, which is how error
    messages suggest it, or without the quotes and brackets.
    """
    options: dict[str, Any] = {name: _unquoted(text) for name, text in texts.items()}
    for name in options.keys() & _NUMBER_OPTIONS:
        try:
            quantity = u.Quantity(options[name])
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be a number, with or without a unit, not {texts[name]!r}."
            ) from None
        options[name] = quantity.value if quantity.unit == u.one else quantity
    if "columns" in options:
        options["columns"] = _columns_from_text(texts["columns"])
    of_ephemeris = {name: options.pop(name) for name in _EPHEMERIS_OPTIONS if name in options}
    if "observer" in options:
        options["observer"] = Ephemeris.read(options["observer"], **of_ephemeris)
    elif of_ephemeris:
        raise InputError(f"{min(of_ephemeris)}= describes an ephemeris. Give observer=FILE too.")
    return options


def _columns_from_text(text: str) -> Any:
    if text.startswith("{"):
        try:
            return ast.literal_eval(text)
        except (SyntaxError, TypeError, ValueError):
            raise InputError(f"columns={text!r:.100} is not a dictionary as in Python.") from None
    inner = text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text
    words = [word.strip() for word in inner.split(",")]
    return [int(w) if w.removeprefix("-").isdecimal() else _unquoted(w) for w in words]


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text
