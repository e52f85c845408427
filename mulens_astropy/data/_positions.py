"""Positions on the sky as plain arrays, and how they are found in tables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from mulens_astropy._numbers import Floats, as_floats, split_mask
from mulens_astropy._text import (
    Heading,
    MemoryTable,
    RawTable,
    TextTable,
    Vocabulary,
    check_rows,
    load,
    unpack,
)
from mulens_astropy._warnings import warn
from mulens_astropy.data import _columns, _stored
from mulens_astropy.data._formats import CONTAINERS, is_rtmodel, is_rtmodel_satellite
from mulens_astropy.data._layout import chosen_columns, columns_error, time_columns
from mulens_astropy.data._options import TableOptions, are_columns
from mulens_astropy.data._raw import RawDataset
from mulens_astropy.data._reading import find_tables, format_name, name_apart
from mulens_astropy.data._roles import Roles, assign_roles
from mulens_astropy.data._rows import UNDATED, RowLayout, describe_rows, split_rows
from mulens_astropy.exceptions import DataError, DataWarning, InputError

OFFSETS = {
    "north": u.mas,
    "east": u.mas,
    "north_err": u.mas,
    "east_err": u.mas,
    "correlation": None,
}
ALONG_SCAN = {"along_scan": u.mas, "along_scan_err": u.mas, "scan_angle": u.deg}
PARALLAX_FACTOR = "parallax_factor"

_FORMATS = ("plain", *CONTAINERS, "gaia", "rtmodel")
_ROLES = "time, north, east, north_err, east_err"
_KINDS = (Roles(list(OFFSETS)[:4], ["correlation"]), Roles(list(ALONG_SCAN), [PARALLAX_FACTOR]))
_WIDEST_FIELD = np.radians(1)
_GAIA_EPOCH = 2455197.5  # 2010.0, in TCB
_NANOSECONDS_PER_DAY = 86400e9

# Patterns for the simplified names of North and East, the most trusted pair first.
_OFFSET_NAMES = (
    ("(?:d|delta|offset)?north(?:offset)?", "(?:d|delta|offset)?east(?:offset)?"),
    ("(?:d|delta)dec|decoff(?:set)?", "(?:d|delta)ra(?:cosdec|star)?|raoff(?:set)?"),
    ("(?:d|delta)?n", "(?:d|delta)?e"),
)
_COORDINATE_NAMES = ("dec(?:lination)?", "ra|rightascension")
_AXIS_NAMES = (*_OFFSET_NAMES[:2], _COORDINATE_NAMES, _OFFSET_NAMES[2])
_BOTH_AXES = "(?:radec|decra|ne|en)?"
_CORRELATION = f"{_BOTH_AXES}corr(?:elation)?{_BOTH_AXES}"
_COVARIANCE = f"{_BOTH_AXES}cov(?:ariance)?{_BOTH_AXES}"
_SCAN_NAMES = (
    "centroidposal|alongscan|abscissa",
    f"centroidposerroral|(?:alongscan|abscissa){_columns.ERROR}",
    "scan(?:pos)?angle|psi",
)
_UNIT_SUFFIX = re.compile(r"(?<=[_ ])(mas|uas|arcsec|deg|rad)$")


@dataclass(kw_only=True)
class RawAstrometry(RawDataset):
    """What an `AstrometryData` is made from: the columns of `OFFSETS` or of `ALONG_SCAN`, bare."""

    columns: dict[str, Floats]

    def __post_init__(self) -> None:
        if "correlation" in self.columns:
            self.faults["with a correlation of 1 or more"] = abs(self.columns["correlation"]) >= 1

    def measurements(self) -> dict[str, Floats]:
        """Return the columns between ``time`` and ``bad``."""
        units = OFFSETS | ALONG_SCAN
        return {
            name: column << units[name] if units.get(name) else column
            for name, column in self.columns.items()
        }


def measured_columns(names: Sequence[str]) -> dict[str, u.UnitBase | None]:
    """Return the measured columns, with their units, of a dataset whose columns have `names`."""
    if next((name for name in names if name in ("north", "along_scan")), "north") == "north":
        return dict(OFFSETS)
    return ALONG_SCAN | ({PARALLAX_FACTOR: None} if PARALLAX_FACTOR in names else {})


def tangent_offsets(
    ra: Floats, dec: Floats, origin: SkyCoord | None
) -> tuple[Floats, Floats, SkyCoord]:
    """Return North and East in mas in the plane that touches the sky at an origin, and that origin.

    `ra` and `dec` are in radians. The origin defaults to the first position.
    """
    is_known = np.isfinite(ra) & (np.abs(dec) <= np.pi / 2)
    if origin is None:
        if not is_known.any():
            raise DataError("None of the positions is a right ascension and a declination.")
        origin = SkyCoord(ra[is_known][0], dec[is_known][0], unit="rad")
        origin = SkyCoord(origin.ra.to(u.deg), origin.dec.to(u.deg))
    ra, dec = np.where(is_known, ra - origin.ra.rad, np.nan), np.where(is_known, dec, np.nan)
    # Written with the versine, so that nothing cancels for small offsets.
    bend, step = 2 * np.cos(dec) * np.sin(ra / 2) ** 2, dec - origin.dec.rad
    depth = np.cos(step) - bend * np.cos(origin.dec.rad)
    if (depth < np.cos(_WIDEST_FIELD)).any():
        raise DataError(
            f"Some positions are over a degree from the origin, {origin.to_string(precision=5)}. "
            "They must be those of one star."
        )
    north, east = np.sin(step) + bend * np.sin(origin.dec.rad), np.cos(dec) * np.sin(ra)
    return u.rad.to(u.mas, north / depth), u.rad.to(u.mas, east / depth), origin


@dataclass
class AstrometryOptions(TableOptions):
    """The keyword arguments of `AstrometryData.read_all`."""

    unit: Any = None
    error_unit: Any = None
    scan_angle_unit: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.format = format_name(self.format, _FORMATS)
        if self.columns is not None and not are_columns(self.columns, 4, 6):
            raise InputError(
                f"columns must give ({_ROLES}) and perhaps the correlation, or else (time, "
                "along_scan, along_scan_err, scan_angle), or be a dictionary, not "
                f"{self.columns!r:.60}."
            )
        for name in ("unit", "error_unit", "scan_angle_unit"):
            if (given := getattr(self, name)) is not None:
                unit = Heading(unit=str(given)).known_unit
                if unit is None or not unit.is_equivalent(u.mas):
                    raise InputError(f"{name} must be a unit of angle, not {given!r:.60}.")
                setattr(self, name, unit)


@dataclass(frozen=True)
class _Layout(RowLayout):
    """The column of each measurement, and whether its provider is known to use our units."""

    columns: dict[str, int]
    has_our_units: bool = False


def read_positions(origin: object, options: AstrometryOptions) -> list[RawAstrometry]:
    """Return every astrometric dataset in a path, an open file, a table or a DataFrame."""
    tables: list[RawTable] = []
    if (table := MemoryTable.from_object(origin)) is not None:
        tables.append(table)
    else:
        vocabulary = Vocabulary("astrometry", _count_roles)
        for file in unpack(*load(origin)):
            tables += find_tables(file, options.format, vocabulary)
    datasets = [raw for table in tables for raw in _from_table(table, options)]
    if not datasets:
        raise DataError(f"{tables[0].title if tables else 'The file'} holds no astrometry.")
    return name_apart(datasets)


def _from_table(table: RawTable, options: AstrometryOptions) -> Iterator[RawAstrometry]:
    if (stored := _stored.stored_dataset(table, _stored.ASTROMETRY)) is not None:
        overrides = vars(options) | {"format": None}
        yield _stored.restore(stored, table.title, _stored.ASTROMETRY, overrides, _with_positions)
        return
    if not len(table):
        return
    if options.format in ("gaia", "rtmodel") and isinstance(options.columns, Mapping):
        raise InputError(f"The {options.format} format has its own columns. Leave out columns.")
    table, options, named = assign_roles(table, options, _KINDS)
    is_detected = options.format not in ("plain", "gaia", "rtmodel") and options.columns is None
    if options.format == "gaia" or (is_detected and "centroidposal" in table.keys):
        table = _one_row_for_each_ccd(table)
        layout = _gaia_layout(table)
    elif options.format == "rtmodel" or (is_detected and table.width == 7 and is_rtmodel(table)):
        layout = _rtmodel_layout(table)
    else:
        layout = _general_layout(table, options, named.columns)
    yield from _datasets(table, replace(layout, faults=named.with_faults(layout.faults)), options)


def _with_positions(raw: RawDataset) -> RawAstrometry:
    columns = {
        name: as_floats(raw.extra_columns.pop(name), name, len(raw.jd), unit)
        for name, unit in measured_columns(list(raw.extra_columns)).items()
    }
    return RawAstrometry(columns=columns, **vars(raw))


def _datasets(
    table: RawTable, layout: _Layout, options: AstrometryOptions
) -> Iterator[RawAstrometry]:
    values = {name: table.numbers(column) for name, column in layout.columns.items()}
    units = _units(table, layout, values, options)
    are_coordinates = "north" in values and _are_coordinates(table, layout, units["north"])
    targets = OFFSETS | ALONG_SCAN | ({"north": u.rad, "east": u.rad} if are_coordinates else {})
    with np.errstate(over="ignore"):
        values |= {name: unit.to(targets[name], values[name]) for name, unit in units.items()}
    if "north" in values:
        values.setdefault("correlation", np.zeros(len(table)))
    for rows, _, raw in split_rows(table, layout, options, tuple(layout.columns.values())):
        columns = {name: column[rows] for name, column in values.items()}
        if are_coordinates:
            north, east, origin = tangent_offsets(columns["east"], columns["north"], None)
            columns |= {"north": north, "east": east}
            raw.meta["coords"] = origin
        next(iter(columns.values()))[raw.faults[UNDATED]] = np.nan
        yield RawAstrometry(columns=columns, **vars(raw))


def _units(
    table: RawTable, layout: _Layout, values: dict[str, Floats], options: AstrometryOptions
) -> dict[str, u.UnitBase]:
    """Return the unit of each angle: the user's word beats the header, and then the format."""
    units: dict[str, u.UnitBase] = {}
    for name, column in layout.columns.items():
        if (ours := (OFFSETS | ALONG_SCAN).get(name)) is None:
            continue
        argument = {"scan_angle": "scan_angle_unit"}.get(name, "unit")
        argument = "error_unit" if name.endswith("_err") else argument
        unit = getattr(options, argument) or _stated_unit(table, column)
        if unit is None and argument == "error_unit":
            unit = _unit_of_errors(table, layout, values, name, units[name.removesuffix("_err")])
        elif unit is None and name == "scan_angle":
            unit = u.deg if (np.abs(values[name]) > 2 * np.pi).any() else None
        elif unit is None and layout.has_our_units:
            unit = ours
        if unit is None:
            choices = "'deg' or 'rad'" if name == "scan_angle" else "'mas', 'arcsec' or 'deg'"
            raise DataError(
                f"{table.title} states no known unit for {table.describe(column)}. Give "
                f"{argument}={choices}."
            )
        units[name] = unit
    return units


def _stated_unit(table: RawTable, column: int) -> u.UnitBase | None:
    heading = table.headings[column]
    suffix = _UNIT_SUFFIX.search(heading.name)
    unit = heading.known_unit if heading.unit or not suffix else u.Unit(suffix[0])
    if unit is not None and not unit.is_equivalent(u.mas):
        raise DataError(f"{table.title}: {table.describe(column)} is in {unit}, not in an angle.")
    return unit


def _unit_of_errors(
    table: RawTable, layout: _Layout, values: dict[str, Floats], name: str, unit: u.UnitBase
) -> u.UnitBase | None:
    """Return the `unit` of the positions, unless those are coordinates or seem to be."""
    if table.headings[layout.columns[name]].unit:  # one that is not understood
        return None
    if name == "along_scan_err":
        return unit
    if _are_coordinates(table, layout, unit):
        return None
    positions, errors = values[name.removesuffix("_err")], values[name]
    is_known = (np.abs(positions) < 1e100) & (errors > 0)
    if is_known.sum() > 2 and 0 < np.ptp(positions[is_known]) < 0.001 * errors[is_known].min():
        raise DataError(
            f"The positions in {table.title} vary by far less than their errors. If they are "
            f"coordinates, give unit='deg' and error_unit='mas'; if not, error_unit='{unit}'."
        )
    return unit


def _are_coordinates(table: RawTable, layout: _Layout, unit: u.UnitBase) -> bool:
    key = _keys(table)[layout.columns["north"]]
    is_offset = any(re.fullmatch(north, key) for north, _ in _OFFSET_NAMES)
    return unit.to(u.deg) >= 1 and not is_offset


def _keys(table: RawTable) -> list[str]:
    """Return the simplified names of the columns, without a unit at their end."""
    return [Heading(_UNIT_SUFFIX.sub("", heading.name)).key for heading in table.headings]


def _count_roles(keys: Sequence[str]) -> int:
    keys = [re.sub("(?:mas|arcsec|deg)$", "", key) for key in keys]
    axes = [name for pair in _AXIS_NAMES for name in pair]
    errors = [_SCAN_NAMES[1], *map(_error_names, (0, 1)), _columns.ERROR]
    roles = ((*_columns.TIME, "obstimetcb"), (*axes, _SCAN_NAMES[0]), errors)
    return sum(bool(_columns.matching(keys, *patterns)) for patterns in roles)


def _error_names(axis: int) -> str:
    names = "|".join(pair[axis] for pair in _AXIS_NAMES)
    return f"{_columns.ERROR}(?:{names})|(?:{names}){_columns.ERROR}"


def _general_layout(table: RawTable, options: AstrometryOptions, named: dict[str, int]) -> _Layout:
    keys = _keys(table)
    if options.columns is not None:
        time, *others = chosen_columns(table, options.columns, _ROLES)
        roles = named or (ALONG_SCAN if len(others) == 3 else OFFSETS)
        columns = dict(zip(roles, others, strict=False))
    else:
        time = _only(table, time_columns(table, options.time_system), "time")
        is_scan = _columns.matching(keys, _SCAN_NAMES[0])
        columns = _scan_columns(table) if is_scan else _offset_columns(table)
    if "along_scan" in columns and PARALLAX_FACTOR not in columns:
        columns |= _optional(table, PARALLAX_FACTOR, "parallaxfactor(?:al)?")
    elif options.columns is None and "correlation" not in columns:
        for column in _columns.matching(keys, _COVARIANCE):
            warn(
                f"{table.title}: {table.describe(column)} is not used. Divide it by both errors, "
                "and call it 'correlation'; to confirm, give columns=.",
                DataWarning,
            )
    used = (time, *columns.values())
    is_right_ascension = "east" in columns and "ra" in keys[columns["east"]]
    assumed = ("offsets and errors in RA include cos(Dec)",) if is_right_ascension else ()
    rows = describe_rows(table, used, warns=options.columns is None)
    return _Layout(time, columns, assumed=assumed, **rows)


def _offset_columns(table: RawTable) -> dict[str, int]:
    keys = _keys(table)
    pairs = ([_columns.matching(keys, name) for name in pair] for pair in _AXIS_NAMES)
    north, east = next((pair for pair in pairs if all(pair)), ([], []))
    columns = {
        "north": _only(table, north, "North or Dec"),
        "east": _only(table, east, "East or RA"),
    }
    others = ["" if column in columns.values() else key for column, key in enumerate(keys)]
    # Beside magnitudes or fluxes, a column that is only called "error" is theirs.
    shared = () if any(map(_columns.kind_of, keys)) else (f"(?:pos(?:ition)?)?{_columns.ERROR}",)
    for axis, name in enumerate(("north_err", "east_err")):
        columns[name] = _only(table, _columns.matching(others, _error_names(axis), *shared), name)
    return columns | _optional(table, "correlation", _CORRELATION)


def _scan_columns(table: RawTable) -> dict[str, int]:
    return {
        name: _only(table, _columns.matching(_keys(table), pattern), name)
        for name, pattern in zip(ALONG_SCAN, _SCAN_NAMES, strict=True)
    }


def _only(table: RawTable, found: list[int], role: str) -> int:
    if len(found) != 1:
        raise columns_error(table, f"has {len(found) or 'no'} columns named like {role}", _ROLES)
    return found[0]


def _optional(table: RawTable, name: str, pattern: str) -> dict[str, int]:
    found = _columns.matching(_keys(table), pattern)
    return {name: found[0]} if found and table.is_filled(found[0]) else {}


def _rtmodel_layout(table: RawTable) -> _Layout:
    """Read magnitude, error and time, followed by Dec, its error, RA and its error, in mas."""
    if table.width < 7:
        raise DataError(f"{table.title} lacks the seven columns of RTModel's astrometry.")
    return _Layout(
        2,
        {"north": 3, "east": 5, "north_err": 4, "east_err": 6},
        has_our_units=True,
        column_names=("mag", "mag_err"),
        assumed=("RTModel's offsets in Dec and RA, in mas",),
        in_space=is_rtmodel_satellite(table),
    )


def _gaia_layout(table: TextTable) -> _Layout:
    """Read Gaia's epoch astrometry, after adding a column of Julian dates to the table."""
    clock = _only(table, _columns.matching(table.keys, "obstimetcb"), "obs_time_tcb")
    time, system = clock, "BJD_TCB"
    if ((elapsed := table.numbers(clock)) > 1e12).any():  # nanoseconds, at the spacecraft
        correction = table.find("obstimebarycorr")
        elapsed[elapsed <= 0] = np.nan  # the archive writes 0 for a missing CCD
        elapsed += 0 if correction is None else table.numbers(correction)
        jd = _GAIA_EPOCH + elapsed / _NANOSECONDS_PER_DAY
        cells = (str(day).replace(".", table.decimal_mark) for day in jd)
        time, system = table.width, "JD_TCB" if correction is None else "BJD_TCB"
        table.headings.append(Heading("JD"))
        table.rows[:] = map("\t".join, zip(table.rows, cells, strict=True))
    columns = _scan_columns(table) | _optional(table, PARALLAX_FACTOR, "parallaxfactoral")
    layout = _Layout(time, columns, **describe_rows(table, (time, *columns.values()), warns=False))
    used, ra, dec = table.find("usedbyagisal"), table.find("ra0"), table.find("dec0")
    return replace(
        layout,
        has_our_units=True,
        time_system=system,
        name="Gaia",
        faults={} if used is None else {"not used by Gaia": ~table.flags(used)},
        position=None if ra is None or dec is None else (ra, dec),
        meta={"credit": "ESA Gaia and DPAC"},
        assumed=("obs_time_tcb is barycentric",) if time == clock else (),
        in_space=True,
    )


def _one_row_for_each_ccd(table: RawTable) -> TextTable:
    """Spread out Gaia's transits, whose cells may hold an array with one value for each CCD."""
    columns = [_cell_lists(table, column) for column in range(table.width)]
    position = _only(table, _columns.matching(table.keys, _SCAN_NAMES[0]), "along_scan")
    lines = table.line_numbers if isinstance(table, TextTable) else range(1, len(table) + 1)
    flat = TextTable(table.filename, list(table.headings), [], [], keywords=table.keywords)
    counts = [len(cells) for cells in columns[position]]
    check_rows(sum(counts), table.title)
    flat.line_numbers = np.repeat(lines, counts).tolist()
    flat.decimal_mark = getattr(table, "decimal_mark", ".")
    for count, transit in zip(counts, zip(*columns, strict=True), strict=True):
        spread = [c if len(c) == count else (c if len(c) == 1 else [""]) * count for c in transit]
        flat.rows += map("\t".join, zip(*spread, strict=True))
    return flat


def _cell_lists(table: RawTable, column: int) -> list[list[str]]:
    """Return the values in each cell of a column: one, or those of an array."""
    values = table.columns[column] if isinstance(table, MemoryTable) else None
    if isinstance(values, np.ndarray) and (values.ndim > 1 or values.dtype == object):
        return [_split_array(cell) if isinstance(cell, str) else _texts(cell) for cell in values]
    if not table.is_simple(column):
        return [[""]] * len(table)
    return [_split_array(cell) for cell in table.texts(column)]


def _texts(cell: object) -> list[str]:
    array, mask = split_mask(cell)
    items = np.ma.array(array, mask=mask).ravel().tolist()
    return ["" if item is None else str(item) for item in items] or [""]


def _split_array(cell: str) -> list[str]:
    cell = cell.replace("\t", " ")
    if cell[:1] not in ("(", "["):
        return [cell]
    inner = cell.strip("()[] ")
    return [item.strip() for item in inner.split("," if "," in inner else None)] or [""]
