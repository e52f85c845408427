"""A whole dataset in a versioned ECSV file."""

import io
import os
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Column, QTable, Table

from mulens_astropy._numbers import as_flags
from mulens_astropy._text import MemoryTable, RawTable, replace_text
from mulens_astropy.data._raw import TIME_SYSTEM, Raw, RawDataset, make_meta
from mulens_astropy.ephemeris import observer_from_plain, observer_to_plain
from mulens_astropy.exceptions import DataError, InputError
from mulens_astropy.times import as_days, parse_coords

_ENCODED = "percent-encoded:"


@dataclass(frozen=True)
class StoredFormat:
    """How one class of dataset is stored. `key` is where ``meta`` holds the format's version."""

    reader: str
    key: str
    version: int
    settings: tuple[str, ...]


PHOTOMETRY = StoredFormat(
    "MulensData",
    "mulens_data_version",
    1,
    ("name", "band", "observer", "time_system", "zero_point"),
)
ASTROMETRY = StoredFormat(
    "AstrometryData", "astrometry_data_version", 1, ("name", "observer", "time_system")
)


def write(table: Table, path: object, overwrite: bool) -> None:
    """Store a dataset. A failure leaves an existing file whole."""
    if not isinstance(path, str | os.PathLike) or not os.fsdecode(path).lower().endswith(".ecsv"):
        raise InputError(
            f"A dataset is written to a path that ends in .ecsv, not {path!r:.200}. For other "
            "formats, which lose its settings, use astropy.table.Table(data).write."
        )
    target = Path(os.fsdecode(path)).expanduser()
    if target.exists() and not overwrite:
        raise DataError(f"{path} exists already. Give overwrite=True to replace it.")
    text = io.StringIO(newline="")
    try:
        table.write(text, format="ascii.ecsv")
        replace_text(target, text.getvalue())
    except Exception as error:  # the disk, or YAML at something in meta that it cannot store
        raise DataError(f"Cannot write {path}, which is unchanged: {error}") from error


def encode_name(name: str, is_allowed: bool = True) -> str:
    """Return a column's name, percent-encoded if a format cannot hold it as it is."""
    if is_allowed and name.isprintable() and name == name.strip() and not name.startswith(_ENCODED):
        return name
    return _ENCODED + quote(name, errors="surrogatepass")


def decode_name(name: str) -> str:
    """The inverse of `encode_name`."""
    if not name.startswith(_ENCODED):
        return name
    return unquote(name.removeprefix(_ENCODED), errors="surrogatepass")


def _with_exact_text(column: Any) -> Any:
    """Make ECSV store text as JSON if it has line breaks, at which it would lose rows."""
    is_text = isinstance(column, Column) and column.dtype.kind == "U" and column.ndim == 1
    if is_text and not "".join(np.ma.compressed(column)).isprintable():
        return column.astype(object)
    return column


def to_table(columns: dict[str, Any], meta: dict[str, Any], format: StoredFormat) -> QTable:
    """Return a table whose ``meta`` has the format's version, and plain values for our objects."""
    meta = {format.key: format.version} | meta | {"observer": observer_to_plain(meta["observer"])}
    if meta.get("coords") is not None:
        coords = parse_coords(meta["coords"])
        meta["coords"] = {"ra_deg": float(coords.ra.deg), "dec_deg": float(coords.dec.deg)}
    stored = {encode_name(name): _with_exact_text(column) for name, column in columns.items()}
    return QTable(stored, meta=meta)


def stored_dataset(table: RawTable, format: StoredFormat) -> Table | None:
    """Return the table if it is a dataset already, in memory or as `write` stores it."""
    original = table.original if isinstance(table, MemoryTable) else None
    if original is None:
        return None
    for other in (PHOTOMETRY, ASTROMETRY):
        if other.key in original.meta or getattr(original, "_stored_format", None) is other:
            if other is not format:
                raise DataError(
                    f"{table.title} is a dataset of the class {other.reader}. Use that."
                )
            return original
    return None


def restore(
    table: Table,
    title: str,
    format: StoredFormat,
    overrides: dict[str, Any],
    complete: Callable[[RawDataset], Raw],
) -> Raw:
    """Return a stored dataset as it was, but for the settings that the user overrides.

    `complete` takes the measurements out of the extra columns.
    """
    version = table.meta.get(format.key, format.version)
    if not isinstance(version, int) or not 1 <= version <= format.version:
        raise DataError(
            f"{title} is in version {version!r:.20} of the dataset format, and this release "
            f"reads up to version {format.version}. Upgrade mulens_astropy."
        )
    given = {key: value for key, value in overrides.items() if value is not None}
    if unusable := [key for key in given if key not in format.settings]:
        raise DataError(f"{title} is a complete dataset. Leave out {unusable[0]}.")
    try:
        return complete(_restore_rows(table, format, given))
    except (AttributeError, KeyError, TypeError, ValueError, u.UnitsError) as error:
        raise DataError(f"{title} is a damaged dataset: {error!r}") from error


def _restore_rows(table: Table, format: StoredFormat, overrides: dict[str, Any]) -> RawDataset:
    meta: dict[str, Any] = {"time_system": TIME_SYSTEM} | deepcopy(dict(table.meta))
    names = {name: name for name in table.colnames if name not in ("time", "bad")}
    if meta.pop(format.key, None):
        names = {decode_name(name): name for name in names}
        meta["observer"] = observer_from_plain(meta.get("observer"))
        if (coords := meta.get("coords")) is not None:
            meta["coords"] = SkyCoord(coords["ra_deg"], coords["dec_deg"], unit="deg")
    jd = as_days(table["time"], meta["time_system"])
    meta |= overrides
    meta |= make_meta(meta.get("name"), meta.get("observer"), meta["time_system"])
    others = {name: deepcopy(table[stored]) for name, stored in names.items()}
    bad = as_flags(table["bad"], "bad", len(jd))
    return RawDataset(jd=jd, bad=bad, meta=meta, extra_columns=others)
