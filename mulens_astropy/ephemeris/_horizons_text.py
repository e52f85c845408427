"""The text that JPL Horizons writes: observer tables and vector tables, old and new."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mulens_astropy.ephemeris import _frames
from mulens_astropy.ephemeris._frames import Rows
from mulens_astropy.ephemeris._text_rows import (
    Columns,
    parse_observer_row,
    parse_rows,
    radec_to_xyz,
)
from mulens_astropy.exceptions import EphemerisError

START_OF_TABLE, END_OF_TABLE = "$$SOE", "$$EOE"

_SCALES = {"UT": "utc", "TT": "tt", "TDB": "tdb", "CT": "tdb"}
_UNITS_PER_AU = {"AU-D": 1.0, "KM-S": _frames.KM_PER_AU, "KM-D": _frames.KM_PER_AU}
_ANGLE_COLUMNS = re.compile(r"R\.A\.[^\s,]*(?:,\s*DEC[^\s,]*)?")


@dataclass(frozen=True)
class Table:
    """The lines above one table, and its rows."""

    header: list[str]
    rows: list[str]

    def field(self, label: str) -> str:
        """Return the value of a header line, or "" if there is none."""
        for line in reversed(self.header):
            key, _, value = line.partition(":")
            if key.strip() == label:
                return value.partition("{")[0].strip()
        return ""

    @property
    def column_names(self) -> list[str]:
        """The last group of lines between the header's rules of asterisks."""
        names: list[str] = []
        for line in reversed(self.header):
            if not line.lstrip().startswith("***"):
                names.append(line)
            elif names:
                break
        return names[::-1]

    @property
    def is_observer_table(self) -> bool:
        """Whether the rows hold angles and not vectors."""
        return any("R.A." in line for line in self.column_names)

    @property
    def center(self) -> str:
        """The origin: "earth", "sun" or "barycenter"."""
        body, site = self.field("Center body name"), self.field("Center-site name")
        number = body.rpartition("(")[2].rstrip(")")
        if number not in _frames.CENTER_IDS or site not in ("GEOCENTRIC", "BODY CENTER", ""):
            raise EphemerisError(
                f"The table's centre is {body!r} (site {site!r}), not the centre of the Earth, "
                "the Sun or the barycentre. Ask Horizons for the centre 500@399."
            )
        return _frames.CENTER_IDS[number]

    @property
    def is_ecliptic(self) -> bool:
        """Whether vectors are along the ecliptic axes and not the ICRS axes."""
        # Older tables say "ICRF/J2000.0" whatever the plane, and name that on a line of its own.
        frame, plane = self.field("Reference frame"), self.field("Coordinate systm")
        if frame.startswith("ICRF") and (not plane or plane.startswith("Earth Mean Equator")):
            return False
        if frame.startswith("Ecliptic of J2000") or (
            frame.startswith("ICRF") and plane.startswith("Ecliptic and Mean Equinox of Reference")
        ):
            return True
        raise EphemerisError(f"Unknown axes {f'{frame} {plane}'.strip()!r}. Ask Horizons for ICRF.")

    @property
    def includes_light_time(self) -> bool:
        """Whether each row is where the target appeared to be and not where it was."""
        kind = "ASTROMETRIC" if self.is_observer_table else self.field("Output type")
        if not kind.startswith(("GEOMETRIC cartesian", "LT CORRECTED", "ASTROMETRIC")):
            raise EphemerisError(f"Unknown output type {kind!r}. Ask for geometric state vectors.")
        return not kind.startswith("GEOMETRIC")


def read_horizons(text: str) -> Rows:
    """Read and join all the tables in a text."""
    tables = list(split_tables(text))
    targets = sorted({table.field("Target body name") for table in tables})
    if len({target.rpartition("(")[2] for target in targets}) > 1:
        raise EphemerisError(f"The tables are of different targets, {targets}. Keep one of them.")
    jd, xyz = zip(*map(read_table, tables), strict=True)
    return Rows(np.concatenate(jd), np.concatenate(xyz), target_name(tables[0]))


def target_name(table: Table) -> str | None:
    """Return the target's name without the notes in brackets."""
    return table.field("Target body name").partition("(")[0].strip() or None


def split_tables(text: str) -> Iterator[Table]:
    """Yield each table between its markers, with the lines since the one before."""
    for part in text.split(END_OF_TABLE):
        header, marker, rows = part.partition(START_OF_TABLE)
        if marker:
            yield Table(_filled_lines(header), _filled_lines(rows))
    if text.rfind(START_OF_TABLE) > text.rfind(END_OF_TABLE):
        raise EphemerisError(f"The table is cut off before {END_OF_TABLE}. Fetch it again.")


def read_table(table: Table) -> Columns:
    """Return the dates (TDB) and the geometric, geocentric ICRS positions (au) of one table."""
    if not table.rows or not table.column_names:
        raise EphemerisError("The table lacks rows or a header. Save the whole Horizons output.")
    center, light_time = table.center, table.includes_light_time
    jd, xyz = _observer_columns(table) if table.is_observer_table else _vector_columns(table)
    jd = _frames.to_tdb(jd, _time_scale(table))
    return _frames.to_geocentric(jd, xyz, center, light_time=light_time)


def _filled_lines(text: str) -> list[str]:
    return [line for line in text.splitlines() if line.strip()]


def _time_scale(table: Table) -> str:
    label = re.search(r"(?:JD|Date_+\()(UT|TT|TDB|CT)\b", " ".join(table.column_names))
    if label is None:
        raise EphemerisError("The table's dates are not in UT, TT or TDB. Ask for one of those.")
    return _SCALES[label[1]]


def _vector_columns(table: Table) -> Columns:
    units = table.field("Output units")
    if units not in _UNITS_PER_AU:
        raise EphemerisError(f"Unknown units {units!r}. Ask Horizons for AU-D or KM-S.")
    lines = table.column_names
    names = [name.strip() for name in lines[-1].split(",")]
    if {"X", "Y", "Z"} <= set(names):
        jd, xyz = _comma_separated(table.rows, [0, *map(names.index, "XYZ")])
    elif len(lines) > 1 and lines[1].split() == ["X", "Y", "Z"]:
        jd, xyz = _several_lines_each(table.rows, len(lines))
    else:
        raise EphemerisError("The table has no positions. Ask Horizons for state vectors.")
    xyz /= _UNITS_PER_AU[units]
    return jd, _frames.from_ecliptic(xyz) if table.is_ecliptic else xyz


def _comma_separated(rows: list[str], columns: list[int]) -> Columns:
    def parse(row: str) -> list[float]:
        cells = row.split(",")
        return [float(cells[column]) for column in columns]

    return parse_rows(rows, parse)


def _several_lines_each(lines: list[str], count: int) -> Columns:
    def parse(row: str) -> list[float]:
        epoch, position, *_ = row.split("\n")
        numbers = re.sub("[XYZ] ?=", " ", position).split()
        return [float(epoch.partition("=")[0]), *map(float, numbers)]

    rows = ["\n".join(lines[start : start + count]) for start in range(0, len(lines), count)]
    return parse_rows(rows, parse)


def _observer_columns(table: Table) -> Columns:
    angles = _ANGLE_COLUMNS.search(table.column_names[-1])
    if angles is None or not re.search("ICRF|J2000", angles[0]):
        raise EphemerisError("The table has no astrometric ICRF angles. Ask for quantity 1.")
    rest = angles.string[angles.end() :]
    in_hours = table.field("RA format") != "DEG"
    # A further pair of angle columns has one name but several numbers.
    names = _ANGLE_COLUMNS.sub("angle " * (6 if in_hours else 2), rest).replace(",", " ").split()
    if "delta" not in names:
        raise EphemerisError("The table has no distance, 'delta'. Ask Horizons for quantity 20.")
    column = names.index("delta")

    def parse(row: str) -> list[float]:
        jd, ra, dec, others = parse_observer_row(row, in_hours)
        if column > 0 and len(others) != len(names):
            raise ValueError("cannot tell which number is the distance")
        return [jd, ra, dec, float(others[column])]

    jd, values = parse_rows(table.rows, parse)
    return jd, radec_to_xyz(values)
