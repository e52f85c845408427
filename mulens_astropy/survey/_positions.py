"""An event's position on the sky: where it comes from, and the files that hold positions."""

import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import astropy.units as u
from astropy.coordinates import Angle, SkyCoord

from mulens_astropy._text import (
    Heading,
    InputFile,
    RawTable,
    Vocabulary,
    is_comment,
    is_missing,
    load,
    parse_headed,
    simplify,
    unpack,
)
from mulens_astropy._warnings import warn
from mulens_astropy.data import find_tables
from mulens_astropy.exceptions import DataError, DataWarning, InputError
from mulens_astropy.times import parse_coords

# Positions that are this close give the same parallax.
_SAME_PLACE = 1 * u.arcmin
_FRAMES = ("", "deg", "j2000", "2000", "icrs")
# The keys of a catalogue's columns, the most trusted first.
_COLUMNS = (
    ("name", "event", "eventname", "eventid", "target", "object", "id"),
    (*(f"ra{frame}" for frame in _FRAMES), "rightascension"),
    (*(f"{dec}{frame}" for dec in ("dec", "de", "decl") for frame in _FRAMES), "declination"),
)
_CATALOGUE = Vocabulary(
    "columns name, ra and dec", lambda keys: sum(not set(keys).isdisjoint(one) for one in _COLUMNS)
)
_DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_NO_UNIT = re.compile(r"|j?2000(\.0)?|icrs|sexagesimal|[+-]?[hd]+\W*m+\W*s[s.\"]*|[sn]")


class Position(NamedTuple):
    """A position, and where it came from."""

    coords: SkyCoord
    origin: str

    def __str__(self) -> str:
        return f"{sexagesimal(self.coords)}, from {self.origin}"


def sexagesimal(coords: SkyCoord) -> str:
    """A position as ``--coords`` takes it."""
    return str(coords.to_string("hmsdms", sep=":", precision=2))


def first_position(positions: Sequence[Position]) -> Position | None:
    """The first of some positions, with a warning if another contradicts it."""
    for other in positions[1:]:
        if other.coords.separation(positions[0].coords) > _SAME_PLACE:
            message = f"The event has two positions: {positions[0]}, and {other}."
            warn(f"{message} The first is used, unless you give one.", DataWarning)
            break
    return positions[0] if positions else None


def read_coordinates(path: Path) -> Position:
    """The position in one of RTModel's ``.coordinates`` files."""
    lines = InputFile(*load(path)).lines()
    try:
        coords = parse_coords(" ".join(line for line in lines if not is_comment(line)))
    except InputError as error:
        raise DataError(f"{path}: {error}") from error
    return Position(coords, path.name)


def read_catalogue(path: Path, names: Collection[str]) -> dict[str, SkyCoord]:
    """The positions that a table has for some events, with a warning if it lacks any."""
    wanted = {simplify(name) for name in names}
    found: dict[str, SkyCoord] = {}
    for file in unpack(*load(path)):
        for table in find_tables(file, None, _CATALOGUE, parse_headed):
            for row, name, coords in _positions(table, wanted):
                if name in found and found[name].separation(coords) > _SAME_PLACE:
                    raise DataError(
                        f"{table.where(row)}: {name!r} is at {sexagesimal(coords)}, but an earlier "
                        f"row has {sexagesimal(found[name])}. Remove one of them."
                    )
                found[name] = coords
    if missing := [name for name in names if simplify(name) not in found]:
        warn(f"The catalogue lacks {len(missing)} of the events, such as {missing[0]!r}.")
    return {name: found[key] for name in names if (key := simplify(name)) in found}


def _positions(table: RawTable, wanted: Collection[str]) -> Iterable[tuple[int, str, SkyCoord]]:
    """The row, name and position of each wanted event. Each cell is read in its own notation."""
    columns = [_column(table, keys) for keys in _COLUMNS]
    names, ras, decs = ([simplify(cell) for cell in table.texts(column)] for column in columns)
    if not names:
        raise DataError(f"{table.title} has a header but no rows.")
    has_units_row = names[0] not in wanted and not re.search(r"\d", ras[0] + decs[0])
    ra_unit, dec_unit = (
        _unit(table, column, cells[0] if has_units_row else "")
        for column, cells in zip(columns[1:], (ras, decs), strict=True)
    )
    for row, (name, ra, dec) in enumerate(zip(names, ras, decs, strict=True)):
        if name not in wanted or (is_missing(ra) and is_missing(dec)):
            continue
        try:
            coords = SkyCoord(_right_ascension(ra, ra_unit), _angle(dec, dec_unit or u.deg))
        except (ValueError, OverflowError, u.UnitsError) as error:
            raise DataError(
                f"{table.where(row)}: {ra!r:.40} and {dec!r:.40} are not a right ascension and a "
                f"declination such as 18:05:16.35 and -28:53:42, or 271.318 and -28.895. {error}"
            ) from error
        yield row, name, coords
    bare = [float(text) for cell in ras if _DECIMAL.fullmatch(text := cell.replace(",", "."))]
    if ra_unit is None and bare and max(bare) <= 24:
        warn(
            f"The decimal right ascensions in {table.title} are read as degrees, but could be "
            "hours. Say which in the header, as 'ra (deg)' or 'ra (h)'.",
            DataWarning,
        )


def _column(table: RawTable, keys: Sequence[str]) -> int:
    column = table.find(*keys)
    if column is None:
        raise DataError(f"{table.title} must have the {_CATALOGUE.subject}.")
    if table.headings.count(table.headings[column]) > 1:
        raise DataError(f"{table.title} has more than one {table.describe(column)}.")
    return column


def _unit(table: RawTable, column: int, below: str) -> u.UnitBase | None:
    """The unit that a column's heading, or a row of units below it, gives."""
    heading = table.headings[column]
    text = heading.unit or ("" if is_missing(below) else below.strip("()[]"))
    words = [word for word in re.split(r"[, ]+", text.lower()) if not _NO_UNIT.fullmatch(word)]
    if not words or _NO_UNIT.fullmatch(text.lower()):
        return u.deg if heading.key.endswith("deg") else None
    if re.fullmatch("h|hrs?|hours?|hourangle", words[-1]):
        return u.hourangle
    unit = Heading(unit=words[-1].replace("\N{DEGREE SIGN}", "deg")).known_unit
    if unit is None or not unit.is_equivalent(u.deg) or words[:-1] not in ([], ["decimal"]):
        raise DataError(
            f"{table.title}: {table.describe(column)} is in {text!r:.40}. Give J2000 positions, "
            "in degrees or sexagesimal."
        )
    return unit


def _right_ascension(cell: str, unit: u.UnitBase | None) -> Angle:
    """Unless a unit is given, a number is in degrees and a sexagesimal value is in hours."""
    is_sexagesimal = re.match(r"\+?\d+[: ] *\d", cell) is not None
    if re.fullmatch(r"\d\d:\d\d[.,]\d", cell):
        raise ValueError("A spreadsheet may have taken it for a time, and dropped its hours.")
    angle = _angle(cell, unit or (u.hourangle if is_sexagesimal else u.deg))
    if is_sexagesimal and unit == u.deg and angle.deg < 24:
        raise ValueError("The right ascension looks like hours, but its column is in degrees.")
    if not 0 <= angle.deg <= 360:
        raise ValueError("The right ascension is out of range.")
    return angle


def _angle(cell: str, unit: u.UnitBase) -> Angle:
    if is_missing(cell):
        raise ValueError("One of them is missing.")
    text = cell.replace(",", ".").replace("\N{PRIME}" * 2, '"').replace("''", '"')
    with warnings.catch_warnings(action="ignore"):  # of 60 seconds, which rounding gives
        return Angle(float(text) if _DECIMAL.fullmatch(text) else text, unit)
