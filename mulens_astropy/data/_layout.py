"""Where the measurements are in a table: by the user's word, by names, or by order."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np

from mulens_astropy._numbers import Floats
from mulens_astropy._text import SAMPLE_ROWS, Heading, RawTable, is_missing
from mulens_astropy.data import _columns
from mulens_astropy.data._options import ReadOptions
from mulens_astropy.data._rows import RowLayout, describe_rows
from mulens_astropy.exceptions import DataError

Columns = tuple[int, int, int | None]

PHOTOMETRY_COLUMNS = "time, value, error"
_OWN_COLUMNS = ["time", "flux", "flux_err", "bad"]
_FULL_ENOUGH = 0.9  # of the dates that the fullest time column has


@dataclass(frozen=True)
class Layout(RowLayout):
    """Where one kind of photometry is in a table. Whatever is None is inferred or asked for.

    Attributes
    ----------
    value, error
        Column numbers.
    photometry
        "mag" or "flux".
    zero_points
        The column of each row's own zero point.
    flux_unit
        The unit of all the table's fluxes, if it does not say so itself.
    sign, reference_flux
        The flux is ``reference_flux + sign * value``.
    """

    value: int
    error: int | None
    photometry: str | None = None
    zero_point: float | None = None
    zero_points: int | None = None
    flux_unit: u.UnitBase | None = None
    sign: float = 1.0
    reference_flux: float = 0.0
    band: str | None = None


@dataclass(frozen=True)
class Survey:
    """The columns and conventions of one provider.

    `filenames` is a pattern for the provider's own names, which picks its files from a tar file.
    """

    name: str
    layouts: Callable[[RawTable, ReadOptions], list[Layout]]
    detect: Callable[[RawTable], bool]
    filenames: str = "(?!)"

    def owns(self, filename: str) -> bool:
        """Return whether a file is named as this provider names them."""
        return bool(re.fullmatch(self.filenames, filename, re.IGNORECASE))


def general_layout(
    table: RawTable, options: ReadOptions, usual: Sequence[int] | None = None
) -> Layout:
    """Return the layout given by the user's columns, a survey's `usual` ones, names or order."""
    options = replace(options, columns=options.columns or usual)
    assumed: tuple[str, ...] = ()
    if options.columns is not None:
        time, value, error = _chosen_photometry(table, options)
    elif has_own_columns(table):
        time, value, error = 0, 1, 2
    elif named := _named_columns(table, options):
        time, value, error = named
    else:
        time, value, error = _first_columns(table)
        if table.width > 3 or any(table.keys):
            assumed = (f"time, value and error in columns {time}, {value} and {error}",)
    will_fail = error is None and options.error is None
    zero_points = _columns.matching(table.keys, _columns.ZERO_POINT)
    return Layout(
        time,
        value,
        error,
        photometry=_columns.kind_of(table.keys[value]),
        zero_points=next((column for column in zero_points if table.is_numeric(column)), None),
        band=_columns.band_of(table.headings[value].name),
        assumed=assumed,
        **describe_rows(
            table, (time, value, error), warns=options.columns is None and not will_fail
        ),
    )


def has_own_columns(table: RawTable) -> bool:
    """Return whether a table was a dataset once, so that its later columns are only extras."""
    return [heading.name for heading in table.headings[:4]] == _OWN_COLUMNS


def redirect(layouts: list[Layout], table: RawTable, options: ReadOptions) -> list[Layout]:
    """Point a survey's layouts at the user's columns, keeping only what is still true of them."""
    time, value, error = _chosen_photometry(table, options)
    same_rows = [layout for layout in layouts if layout.time == time]
    layout = (same_rows or layouts)[0]
    if time != layout.time:
        layout = replace(layout, time_system=None, time_offset=None)
    if value != layout.value:
        kind = _columns.kind_of(table.keys[value])
        layout = replace(layout, photometry=kind, zero_point=None, sign=1, reference_flux=0)
        layout = replace(layout, assumed=())
    return [replace(layout, time=time, value=value, error=error)]


def require(table: RawTable, survey: str, *keys: str, position: int | None = None) -> int:
    """Return the column with one of `keys`, or the one at `position` if there is no header."""
    column = table.find(*keys)
    if column is None and position is not None and position < table.width:
        column = None if _columns.count_roles(table.keys) > 1 else position
    if column is None:
        raise DataError(
            f"{table.title} lacks the column {keys[0]!r} of {survey} photometry. If it is "
            "something else, give format='plain'."
        )
    return column


def position(table: RawTable) -> tuple[int, int] | None:
    """Return the columns of right ascension and declination, if there are both."""
    ra, dec = table.find("ra", "radeg"), table.find("dec", "decdeg")
    return None if ra is None or dec is None else (ra, dec)


def _chosen_photometry(table: RawTable, options: ReadOptions) -> Columns:
    time, value, *error = chosen_columns(table, options.columns)
    return time, value, error[0] if error else None


def chosen_columns(
    table: RawTable, columns: Sequence[Any], roles: str = PHOTOMETRY_COLUMNS
) -> list[int]:
    """Return the numbers of the columns that the user gave by name or number."""
    chosen = [_choose(table, column, roles) for column in columns]
    if len(set(chosen)) < len(chosen):
        raise DataError(f"columns={columns!r} names the same column twice.")
    return chosen


def _choose(table: RawTable, column: Any, roles: str) -> int:
    if isinstance(column, str):
        found = [n for n, heading in enumerate(table.headings) if heading.name == column]
        found = found or _columns.matching(table.keys, Heading(column).key or "(?!)")
    else:
        found = [int(column) % table.width] if -table.width <= column < table.width else []
    if len(found) != 1:
        raise columns_error(table, f"has {len(found) or 'no'} columns that match {column!r}", roles)
    return found[0]


def time_columns(table: RawTable, system: str | None) -> list[int]:
    """Return the best-named time columns, passing over those that lack many of the dates."""
    keys, patterns = table.keys, _columns.time_patterns(system)
    candidates = _columns.matching(keys, "|".join(patterns))
    if len(candidates) > 1:
        counts = {column: _count_dates(table, column) for column in candidates[:20]}
        fewest = _FULL_ENOUGH * max(counts.values())
        keys = [key if counts.get(n, 0) >= fewest else "" for n, key in enumerate(keys)]
    found = _columns.matching(keys, *patterns) or _described(table, u.day, "julian|date|time|jd")
    scale = (system or "").partition("_")[2].lower()
    return [column for column in found if scale in keys[column]] or found


def _count_dates(table: RawTable, column: int) -> int:
    if not table.is_simple(column):
        return 0
    return sum(not is_missing(cell) and bool(cell.strip("0.,")) for cell in table.texts(column))


def _described(table: RawTable, unit: u.UnitBase, words: str) -> list[int]:
    """Return the columns in a unit like `unit` whose descriptions have some words."""
    return [
        column
        for column, heading in enumerate(table.headings)
        if heading.description
        and heading.known_unit is not None
        and heading.known_unit.is_equivalent(unit)
        and re.search(words, heading.description, re.IGNORECASE)
    ]


def _named_columns(table: RawTable, options: ReadOptions) -> Columns | None:
    keys = table.keys
    times = time_columns(table, options.time_system)
    values = _value_columns(table, options.photometry)
    if not (times or values or _columns.count_roles(keys)):
        return None
    errors = _columns.errors_of(keys, values[0]) if values else []
    if values and not errors and table.headings[values[0]].known_unit == u.mag:
        errors = _described(table, u.mag, "error|uncert")
    for role, found in (("time", times), ("magnitude or flux", values), ("error", errors)):
        if len(found) > 1:
            raise columns_error(table, f"has {len(found)} columns that could be the {role}")
    if times and values and (errors or table.width == 2):
        return times[0], values[0], errors[0] if errors else None
    in_usual_order = all(found in ([], [n]) for n, found in enumerate((times, values, errors)))
    could_be_error = all(_columns.could_be_error(key, keys[1]) for key in keys[2:])
    if table.width <= 3 and in_usual_order and could_be_error:
        return None
    if times and values:
        return times[0], values[0], None
    raise columns_error(
        table, f"has no column named like a {'magnitude or flux' if times else 'time'}"
    )


def _value_columns(table: RawTable, photometry: str | None) -> list[int]:
    named = _columns.matching(table.keys, "|".join(map("|".join, _columns.VALUES.values())))
    usable = {n for n in named if table.is_simple(n) and table.is_filled(n)}
    usable = {n for n in usable if not table.has_words(n)} or usable
    keys = [key if column in usable else "" for column, key in enumerate(table.keys)]
    found = {kind: _columns.matching(keys, *patterns) for kind, patterns in _columns.VALUES.items()}
    if not all(found.values()):
        return (
            found["mag"]
            or found["flux"]
            or _columns.matching(table.keys, *_columns.VALUES["mag"])
            or _described(table, u.mag, "^(?!.*(?:error|uncert))")
        )
    if photometry is None:
        raise DataError(
            f"{table.title} has both magnitudes and fluxes. Choose with photometry='mag' or 'flux'."
        )
    return found[photometry]


def _first_columns(table: RawTable) -> Columns:
    """Take time, value and error in that order, passing over columns of words."""
    usable = [column for column in range(min(table.width, 20)) if not _is_other(table, column)]
    if len(usable) < 2 or (len(usable) > 3 and any(table.keys)):
        raise columns_error(table, "has no time, value and error columns that can be recognised")
    time, value, *rest = usable
    values = table.numbers(value)
    counts_rows = table.texts(time, 5) in (list("01234"), list("12345")) and len(usable) > 3
    if (
        counts_rows
        or _has_dates_later(table, usable)
        or np.all((values > 2.44e6) & (values < 2.48e6))
    ):
        raise columns_error(table, "does not seem to start with time, value and error")
    return time, value, rest[0] if rest else None


def _has_dates_later(table: RawTable, columns: list[int]) -> bool:
    """Return whether the first of some columns looks much less like dates than a later one."""
    if table.is_calendar(columns[0]):
        return False
    first = table.numbers(columns[0])
    if _rises(first) or (np.abs(first) > 1000).any():
        return False
    later = table.arrays([column for column in columns[1:] if table.is_numeric(column)])
    return any(
        _rises(days) and np.nanmin(np.asarray(days)) > 50
        for days in later
        if days.dtype.kind == "f"
    )


def _rises(numbers: Floats) -> bool:
    """Return whether nearly every number is larger than the one before, as dates mostly are."""
    numbers = np.asarray(numbers)[np.isfinite(numbers)]
    return len(numbers) > 2 and bool(np.mean(numbers[1:] > numbers[:-1]) > 0.9)


def _is_other(table: RawTable, column: int) -> bool:
    """Return whether a column is blank or holds words. One of NaNs keeps its place."""
    is_blank = not any(table.texts(column, SAMPLE_ROWS)) and not table.is_filled(column)
    return is_blank or table.has_words(column)


def columns_error(table: RawTable, problem: str, roles: str = PHOTOMETRY_COLUMNS) -> DataError:
    """Return an error that lists the columns, and asks which of them have the `roles`."""
    names = ", ".join(re.sub(r"\s", " ", heading.name[:30]) for heading in table.headings[:30])
    listing = f"Its columns are {names}" if any(table.keys) else f"It has {table.width} columns"
    return DataError(
        f"{table.title} {problem}. {listing}. Give columns=({roles}), by name or by number from 0."
    )
