"""From a table's time column to full Julian dates in a known time system."""

import re
from dataclasses import KW_ONLY, dataclass

import astropy.units as u
import numpy as np

from mulens_astropy._numbers import Floats, split_mask, warn_of_rounded_dates
from mulens_astropy._text import Heading, MemoryTable, RawTable, join_offsets, to_julian_date
from mulens_astropy.data import _columns
from mulens_astropy.data._options import TableOptions
from mulens_astropy.data._raw import TIME_SYSTEM
from mulens_astropy.exceptions import DataError
from mulens_astropy.times import as_days, parse_time_system

MJD_ZERO = 2400000.5

_FULL_DATES = (2_400_000, 2_500_000)
# Below this, dates counted from 2460000 (up to 2034) are as plausible as those from 2450000.
_LAST_AMBIGUOUS_DATE = 4000
_LAST_SHORT_DATE = 20_000
_FIRST_MODERN_DATE = 47_892  # 1990, counted from 2400000
_MAX_SPAN_DAYS = 30_000
_FIRST_STATED_DATE = 2_415_020  # 1900
# Short dates that start again from 0 at 2460000 fall by nearly 10000.
_LARGEST_FALL_DAYS = 9000

_FRAMES = {
    "BJD": "barycentric|solarsystem|bjd|bmjd|mbjd|btjd|bkjd",
    "HJD": "heliocentric|hjd|hmjd|mhjd",
    "JD": "geocentric|topocentric|julian|m?jd",
}
_FITS_KEYWORDS = ("timesys", "timeref")
_NAMED_OFFSETS = {"[bh]?mjd|m[bh]jd|modified": MJD_ZERO, "btjd": 2457000.0, "bkjd": 2454833.0}
_SUBTRACTED = re.compile(r"(?:[-+_]|minus) ?(24\d{5}(?:\.\d+)?|2\.4\d*e\+?0?6|[56]\d{4})(?!\d)")
_DATE_IN_COMMENT = re.compile(
    r"(?<![a-z])([bhm]{1,2}jd|jd(?= ?(?:-|minus) ?24)|(?<=date=)jd|(?<=date = )jd)"
    r"(?:[_ (]{0,2}(?:utc|tai|tt|tdb|tcb)\b\)?)?'?"
    r"(?: ?(?:-|minus) ?(?:24\d{5}|[56]\d{4}\b)(?:\.\d+)?)?"
)
_CAMEL_CASE = re.compile(r"(?<=[a-z]{3})(?=[A-Z])")
_OFFSET_WORDS = re.compile(r"offset|subtract|minus|\badd|\bsince\b")
_ROUND_DATE = re.compile(r"\b24\d\d000(?:\.\d+)?\b")


@dataclass(frozen=True)
class DateLayout:
    """The column of the dates, and what its provider is known to mean by them."""

    time: int
    _: KW_ONLY
    time_system: str | None = None
    time_offset: float | None = None


@dataclass(frozen=True)
class Dates:
    """Full Julian dates, NaN where a row has none, and how they were arrived at."""

    jd: Floats
    system: str
    offset: float
    assumed: list[str]


def read_dates(table: RawTable, layout: DateLayout, options: TableOptions) -> Dates:
    """Return the dates. The user's word beats the survey's, the header's, and then the values."""
    column, assumed = layout.time, list[str]()
    statements = _statements(table, column)
    time = table.time_object(column)
    is_calendar = time is None and table.is_calendar(column)
    system = options.time_system or layout.time_system
    system = system or _system(table, statements, time is not None, assumed)
    if system is None:
        system = "JD_UTC" if is_calendar else TIME_SYSTEM
        assumed.append(f"time system {system}")
    if time is None and not is_calendar:
        days = _days(table, column)
        offset = _offset(table, layout, options, statements, days, assumed)
        return Dates(days + offset, system, offset, assumed)
    if options.time_offset:
        raise DataError(f"{table.title} has complete dates already. Leave out time_offset.")
    if time is None:
        return Dates(table.convert(column, to_julian_date, "an ISO date"), system, 0, assumed)
    jd, present = np.full(len(time), np.nan), ~np.asarray(time.mask)
    jd[present] = as_days(time[present], system)
    return Dates(jd, system, 0, assumed)


def meaning_of_name(name: str) -> tuple[str | None, float | None]:
    """Return the time system and the offset that a name such as ``MJD`` states, if it does."""
    table = MemoryTable("", [Heading.from_name(name)], [])
    statements = _statements(table, 0)
    return _system(table, statements, False, []), _stated_offset(table, statements)


def _statements(table: RawTable, column: int) -> list[str]:
    """Return what the header says about a time column, the most specific first."""
    heading = table.headings[column]
    statements = [heading.description, f"{_CAMEL_CASE.sub(' ', heading.name)} {heading.unit}"]
    if sum(bool(_columns.matching([key], *_columns.TIME)) for key in table.keys) <= 1:
        statements.insert(0, str(table.keywords.get("time_reference_frame", "")))
        mentions = [m for note in table.notes for m in _DATE_IN_COMMENT.finditer(_plain(note))]
        if len({mention[1] for mention in mentions}) == 1:
            statements.append(max((mention[0] for mention in mentions), key=len))
    return [_plain(text) for text in statements]


def _plain(text: str) -> str:
    return join_offsets(text.lower())


def _mentions(text: str, words: str) -> re.Match[str] | None:
    return re.search(f"(?<![a-z])({words})(?:utc|tai|tt|tdb|tcb)?(?![a-z])", text)


def _system(
    table: RawTable, statements: list[str], is_time_object: bool, assumed: list[str]
) -> str | None:
    if "time_system" in table.keywords:
        return parse_time_system(table.keywords["time_system"]).name
    statements = [*statements, *(str(table.keywords.get(k, "")).lower() for k in _FITS_KEYWORDS)]
    frames = (f for text in statements for f, words in _FRAMES.items() if _mentions(text, words))
    scales = (re.search(r"(?:(?<![a-z])|jd)(utc|tai|tt|tdb|tcb)(?![a-z])", t) for t in statements)
    frame = next(frames, "BJD" if "bjdrefi" in table.keywords else None)
    scale = next((found[1].upper() for found in scales if found), None)
    if frame is None and (scale is None or is_time_object):  # every Time has some scale
        return None
    usual_frame = "BJD" if scale in {"TDB", "TCB"} else "JD"
    system = f"{frame or usual_frame}_{scale or ('TDB' if frame == 'BJD' else 'UTC')}"
    if frame is None or scale is None:
        assumed.append(f"{frame or scale} means {system}")
    return system


def _days(table: RawTable, column: int) -> Floats:
    days = table.numbers(column)
    if isinstance(table, MemoryTable):
        warn_of_rounded_dates(split_mask(table.columns[column])[0], table.title)
    days[~np.isfinite(days)] = np.nan
    unit = table.headings[column].known_unit
    if unit is not None and unit.is_equivalent(u.day) and unit != u.day:
        raise DataError(
            f"{table.title}: {table.describe(column)} is in {unit}. Convert it to days."
        )
    typical = _typical(days)
    if typical > _LAST_AMBIGUOUS_DATE:
        days[days == 0] = np.nan  # a placeholder, as in MOA's files
    with np.errstate(over="ignore"):
        strays = np.flatnonzero(np.abs(days - typical) > _MAX_SPAN_DAYS)
    if len(strays):
        raise DataError(
            f"{table.where(strays[0])}: the date {days[strays[0]]} is far from the others, such as "
            f"{typical}. Write all dates with the same offset, or remove that row."
        )
    return days


def _typical(days: Floats) -> float:
    """Return the middle one of the dates that are not placeholders."""
    known = np.sort(days[np.isfinite(days) & (days != 0)])
    return float(known[len(known) // 2]) if len(known) else 0.0


def _offset(
    table: RawTable,
    layout: DateLayout,
    options: TableOptions,
    statements: list[str],
    days: Floats,
    assumed: list[str],
) -> float:
    typical = _typical(days)
    if options.time_offset is not None:
        if abs(typical + options.time_offset) > _FULL_DATES[1]:
            raise DataError(
                f"time_offset={options.time_offset} turns the date {typical} of {table.title} into "
                f"{typical + options.time_offset}. Give only what was subtracted from the dates."
            )
        return options.time_offset
    stated = layout.time_offset or _stated_offset(table, statements)
    if stated is None:
        return _inferred_offset(table, days, assumed)
    if typical and not _FIRST_STATED_DATE < typical + stated < _FULL_DATES[1]:
        raise DataError(
            f"The dates of {table.title} are said to count from {stated}, which does not fit the "
            f"date {typical}. Give time_offset=, the number to add to them."
        )
    return stated


def _stated_offset(table: RawTable, statements: list[str]) -> float | None:
    zeros = (z for text in statements for w, z in _NAMED_OFFSETS.items() if _mentions(text, w))
    zero = next(zeros, None)
    for found in filter(None, map(_SUBTRACTED.search, statements)):
        number = float(found[1])
        if number > _FULL_DATES[0] - 1:
            return number
        if zero == MJD_ZERO:
            return zero + number
    return zero or _fits_offset(table)


def _fits_offset(table: RawTable) -> float | None:
    for stem, zero in (("bjdref", 0.0), ("jdref", 0.0), ("mjdref", MJD_ZERO)):
        for keys in ((f"{stem}i", f"{stem}f"), (stem,)):
            parts = [table.keywords.get(key, 0) for key in keys]
            if keys[0] in table.keywords and all(isinstance(part, int | float) for part in parts):
                return zero + sum(parts)
    return None


def _inferred_offset(table: RawTable, days: Floats, assumed: list[str]) -> float:
    typical, last = _typical(days), np.nanmax(days, initial=-np.inf)
    if _FULL_DATES[0] < typical < _FULL_DATES[1] or np.isnan(days).all():
        return 0.0
    if _LAST_AMBIGUOUS_DATE <= last < _LAST_SHORT_DATE:
        _check_usual_offset(table, days)
        assumed.append("time offset 2450000")
        return 2450000.0
    if last < _LAST_AMBIGUOUS_DATE:
        readings = "could count from 2450000, from 2460000 or from an arbitrary zero"
        choices = "2450000, 2460000 or 0"
        if 1950 < typical < 2100:
            choices += "; if they are years, convert them to Julian dates instead"
    elif last < _FIRST_MODERN_DATE:
        readings = "could be a spreadsheet's day numbers, or Julian dates from before 1990"
        choices = "2415018.5 for a spreadsheet, 2400000, or 2400000.5 for MJD"
    elif last < 100_000:
        readings = "could be HJD - 2400000 or MJD, which are half a day apart"
        choices = "2400000, or 2400000.5 for MJD"
    else:
        readings, choices = "are not Julian dates", "the number to add to them"
    raise DataError(
        f"The dates of {table.title}, such as {typical}, {readings}. Give time_offset={choices}."
    )


def _check_usual_offset(table: RawTable, days: Floats) -> None:
    """Refuse to assume 2450000 where the comments or the dates speak against it."""
    for note in filter(_OFFSET_WORDS.search, map(_plain, table.notes)):
        if any(float(number) != 2450000 for number in _ROUND_DATE.findall(note)):
            raise DataError(
                f"A comment in {table.title} may state an offset of the dates: {note!r:.100}. "
                "Give time_offset=, the number to add to them."
            )
    rows = np.flatnonzero(np.isfinite(days))
    for row in rows[1:][np.diff(days[rows]) < -_LARGEST_FALL_DAYS][:1]:
        raise DataError(
            f"{table.where(row)}: the dates fall to {days[row]}, as if they went on from 2460000. "
            "Write all dates with the same offset, or give time_offset=2450000 if they have it."
        )
