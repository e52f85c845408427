"""What a table's other columns say of each row: its dataset, its quality, and the rest to keep."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from astropy.coordinates import SkyCoord
from numpy.typing import NDArray

from mulens_astropy._numbers import Flags, Floats, split_mask, unit_of
from mulens_astropy._text import MAX_DATASETS, RawTable
from mulens_astropy._warnings import warn
from mulens_astropy.data._columns import ZERO_POINT
from mulens_astropy.data._dates import DateLayout, read_dates
from mulens_astropy.data._flags import FLAG_NAMES, read_flags, warn_of_flags
from mulens_astropy.data._options import TableOptions
from mulens_astropy.data._raw import NO_EPHEMERIS, RawDataset, make_meta
from mulens_astropy.exceptions import DataError, DataWarning

Rows = NDArray[np.intp]
Used = Sequence[int | None]

UNDATED = "without a date"

_NAMES = {
    "telescope": "(?:obs|observatory|tel|telescope|site|inst|instrument)(?:code|name)?"
    "|(?:observatory|tel|telescope|site)id|survey|dataset|facility",
    "star": "name|(?:star|object|obj|source|event|target)(?:id|name)?|oid",
    "band": "band|bandpass|passband|filt|filter(?:code|name|id)?|fid",
}
# These are labels only where they vary, since a constant one would add nothing to a name.
_VARYING_NAMES = {
    "telescope": "observer(?:code|id|name)?|(?:inst|instrument)id",
    "star": "id|(?:dia|ss)objectid|(?:star|object|obj|event|target)(?:no|num|number|index)"
    "|(?:tic|kic|epic|gaia|asassn|ogle|ztf|sn)id",
    "band": "photfilter|(?:band|passband)(?:name|id)",
}
_NOT_LABELS = "notes?|comments?|remarks?|.*flags?"
_MAX_LABELS = 30
_COLUMNS_SEARCHED = 40

_SUFFIXES = r"(\.(csv|dat|diapl|ecsv|feather|fits?|mrt|parquet|phot?|pysis|tbl|tsv|txt|vot|xml))+$"


@dataclass(frozen=True, kw_only=True)
class RowLayout(DateLayout):
    """What is known of a table's rows, whatever was measured in them.

    Attributes
    ----------
    rows
        The rows that belong to this layout, if not all.
    labels
        Each row's "telescope", "star" or "band". Rows that differ become different datasets.
    faults
        The rows that the provider's own flags mark as unusable, by reason.
    own_flags
        The columns of those flags. Flags under the usual names are read in any table.
    absorbed
        The columns that the datasets' names replace. The others are kept.
    column_names
        The names of the columns, for a file without a header.
    position
        The columns of right ascension and declination in degrees.
    meta
        Further metadata, such as ``credit``.
    assumed
        Guesses that the user should be able to see.
    in_space
        Whether the telescope is a spacecraft, for which the geocentre is only a stand-in.
    """

    name: str | None = None
    rows: Flags | None = None
    labels: dict[str, Sequence[str]] = field(default_factory=dict)
    faults: dict[str, Flags] = field(default_factory=dict)
    own_flags: Used = ()
    absorbed: Used = ()
    column_names: Sequence[str] = ()
    position: tuple[int, int] | None = None
    meta: dict[str, Any] = field(default_factory=dict)
    assumed: tuple[str, ...] = ()
    in_space: bool = False


def describe_rows(table: RawTable, used: Used, *, warns: bool) -> dict[str, Any]:
    """Return the `labels` and `absorbed` columns of a table from no known survey.

    `used` starts with the time and a measurement. With `warns`, a column that could split or
    flag rows but is not understood gives a warning.
    """
    free = [n for n in range(table.width) if n not in used and table.is_simple(n)]
    labels = _label_columns(table, free, used)
    in_labels = [column for columns in labels.values() for column in columns]
    if warns:
        warn_of_flags(table, _other_flags(table, free))
        _warn_of_unknown_labels(table, [n for n in free if n not in in_labels], used)
        if not labels:
            _warn_of_joined_files(table, used[0] or 0)
    return {
        "labels": {role: _joined(table, columns) for role, columns in labels.items()},
        "absorbed": in_labels,
    }


def _label_columns(table: RawTable, free: list[int], used: Used) -> dict[str, list[int]]:
    if not any(table.keys):
        found = {"telescope": [n for n in free[:_COLUMNS_SEARCHED] if _has_few_words(table, n)]}
    else:
        found = {role: [n for n in free if _is_label(table, n, role, used)] for role in _NAMES}
    return {role: columns for role, columns in found.items() if columns}


def _is_label(table: RawTable, column: int, role: str, used: Used) -> bool:
    heading = table.headings[column]
    if re.fullmatch(_NAMES[role], heading.key):
        numbers_exposures = heading.key in {"name", "obs"} and len(table) > 4
        return not numbers_exposures or len(set(table.texts(column))) < len(table)
    if re.fullmatch(_VARYING_NAMES[role], heading.key):
        cells = table.texts(column)
        if heading.key == "id":  # that of an exposure would recur only at one time
            visits = set(zip(cells, table.texts(used[0] or 0), strict=True))
            return 1 < len(set(cells)) <= len(visits) / 3
        return 1 < len(set(cells)) < len(cells)
    words = {"telescope": "observator|telescope|data ?set", "band": "filter|band"}.get(role)
    roles = "|".join([*_NAMES.values(), *_VARYING_NAMES.values()])
    is_described = words and re.match(
        f"(?:name of )?(?:the )?(?:{words})", heading.description.lower()
    )
    return bool(is_described) and not re.fullmatch(roles, heading.key) and table.has_words(column)


def _has_few_words(table: RawTable, column: int) -> bool:
    """Return whether a column holds one of a few words in every row."""
    words = set(table.texts(column)) if table.has_words(column) else set()
    return 1 < len(words) <= min(_MAX_LABELS, len(table) - 1) and "" not in words


def _joined(table: RawTable, columns: list[int]) -> list[str]:
    return list(map(" ".join, zip(*map(table.texts, columns), strict=True)))


def with_label(
    labels: dict[str, Sequence[str]], role: str, cells: Sequence[str]
) -> dict[str, Sequence[str]]:
    """Return `labels` with one more, if that parts rows which would otherwise be one dataset."""
    groups = set(zip(*labels.values(), cells, strict=True))
    return labels | {role: cells} if len(groups) > len({key[:-1] for key in groups}) else labels


def _other_flags(table: RawTable, free: list[int]) -> list[int]:
    """Return the flags that may mark anything, such as the night or a calibration."""
    named = [n for n in free if re.fullmatch(f"(?!(?:{FLAG_NAMES})$).+flags?", table.keys[n])]
    return [column for column in named if len(set(table.texts(column))) > 1]


def _warn_of_unknown_labels(table: RawTable, free: list[int], used: Used) -> None:
    """Warn of a column that could tell datasets apart, under a name that does not say so."""
    known = "|".join([*_NAMES.values(), _NOT_LABELS, ZERO_POINT, FLAG_NAMES])
    for column in free[:_COLUMNS_SEARCHED]:
        key = table.headings[column].key
        if not re.fullmatch(known, key) and (
            (key and _has_few_words(table, column)) or _separates_levels(table, column, used)
        ):
            warn(
                f"{table.title}: rows that differ in {table.describe(column)} are read as one "
                "dataset. To split them, rename it to 'telescope', 'star' or 'band'; to confirm, "
                "give columns=.",
                DataWarning,
            )
            return


def _separates_levels(table: RawTable, column: int, used: Used) -> bool:
    """Return whether the measurements jump whenever a column of a few whole numbers changes."""
    time, value = used[0] or 0, used[1] or 0
    if not all(cell.isdecimal() for cell in table.texts(column, 20)):
        return False
    _, groups, sizes = np.unique(table.texts(column), return_inverse=True, return_counts=True)
    if not 1 < len(sizes) <= _MAX_LABELS or np.median(sizes) < 3 or table.is_calendar(time):
        return False
    order = np.argsort(table.numbers(time), kind="stable")
    values, groups = table.numbers(value)[order], groups[order]
    values, groups = values[np.abs(values) < 1e300], groups[np.abs(values) < 1e300]
    by_group = np.argsort(groups, kind="stable")
    across = np.abs(np.diff(values))[np.diff(groups) != 0]
    within = np.abs(np.diff(values[by_group]))[np.diff(groups[by_group]) == 0]
    is_interleaved = len(across) > 2 * len(sizes) and len(within) > 0
    return is_interleaved and bool(np.median(across) > 5 * np.median(within))


def _warn_of_joined_files(table: RawTable, time: int) -> None:
    """Warn if the times start again after a comment, as in files put end to end."""
    if not table.sections or table.is_calendar(time):
        return
    days = table.numbers(time)
    usual = np.sign(np.nansum(np.sign(np.diff(days))))
    for row in table.sections:
        if (days[row] - days[row - 1]) * usual < 0:
            warn(
                f"{table.where(row)}: the times start again after a comment, but all rows are read "
                "as one dataset. Split the file if it holds several; to confirm, give columns=.",
                DataWarning,
            )
            return


def split_rows(
    table: RawTable, layout: RowLayout, options: TableOptions, measured: Used
) -> Iterator[tuple[Rows, dict[str, str], RawDataset]]:
    """Yield each dataset's rows in order of time, its labels, and all but its measurements.

    A row without a date gets the last one, since a Time cannot be NaN. It is among the faults as
    `UNDATED`, and the caller blanks its measurement so that it can never be used by mistake.
    """
    dates = read_dates(table, layout, options)
    extras = _extra_columns(table, layout, measured)
    taken = {layout.time, *measured, *layout.own_flags}
    free = [n for n in range(table.width) if n not in taken and table.is_simple(n)]
    flagged, unclear = read_flags(table, free)
    flagged = layout.faults | {k: v | layout.faults.get(k, False) for k, v in flagged.items()}
    position = [table.numbers(column) for column in layout.position or ()]
    assumed = [*layout.assumed, *dates.assumed]
    if layout.in_space and options.observer is None:
        assumed.append(NO_EPHEMERIS)
    keywords = table.keywords
    observer = keywords.get("observer") if options.observer is None else options.observer
    observer = None if isinstance(observer, str) else observer  # in FITS, OBSERVER is a person
    for labels, rows in _groups(table, layout):
        rows = rows[np.argsort(dates.jd[rows], kind="stable")]
        jd = dates.jd[rows]
        undated = np.isnan(jd)
        if undated.all():
            raise DataError(
                f"{table.where(rows[0])}: this dataset has no dates in "
                f"{table.describe(layout.time)}. If another column has them, give columns=."
            )
        jd[undated] = np.nanmax(jd)
        meta = make_meta(_name(table, layout, labels), observer, dates.system)
        meta |= {key: keywords[key] for key in ("credit", "coords") if key in keywords}
        meta |= {"time_offset": dates.offset} | layout.meta | _coords(position, rows)
        faults = {reason: flags[rows] for reason, flags in flagged.items()}
        yield (
            rows,
            labels,
            RawDataset(
                jd=jd,
                bad=np.zeros(len(rows), bool),
                meta=meta | {"assumed": "; ".join(assumed)},
                faults={UNDATED: undated} | faults,
                extra_columns={name: _take(column, rows) for name, column in extras.items()},
            ),
        )
    if options.columns is None:  # last, so that a table that cannot be read gets only its error
        warn_of_flags(table, unclear)


def _groups(table: RawTable, layout: RowLayout) -> list[tuple[dict[str, str], Rows]]:
    rows = np.arange(len(table)) if layout.rows is None else np.flatnonzero(layout.rows)
    if not layout.labels:
        return [({}, rows)] if len(rows) else []
    numbering: dict[tuple[str, ...], int] = {}
    keys = zip(*layout.labels.values(), strict=True)
    groups = np.array([numbering.setdefault(key, len(numbering)) for key in keys])[rows]
    if len(numbering) > MAX_DATASETS:
        raise DataError(
            f"{table.title} holds {len(numbering):,} datasets; the limit is "
            f"{MAX_DATASETS:,}. Read it as a Table and pass the rows that you need."
        )
    ends = np.cumsum(np.bincount(groups, minlength=len(numbering)))
    parts = np.split(rows[np.argsort(groups, kind="stable")], ends[:-1])
    found = sorted(zip(numbering, parts, strict=True), key=lambda group: group[0])
    return [(dict(zip(layout.labels, key, strict=True)), p) for key, p in found if len(p)]


def _name(table: RawTable, layout: RowLayout, labels: dict[str, str]) -> str | None:
    words = [label for label in labels.values() if label]
    if labels.get("telescope") or labels.get("star"):
        return " ".join(words)
    name = layout.name or text_keyword(table, "name")
    name = name or re.sub(_SUFFIXES, "", table.filename, flags=re.IGNORECASE)
    return " ".join([name, *words]).strip() or None


def text_keyword(table: RawTable, key: str) -> str | None:
    """Return a keyword of a table's header, if it is text."""
    value = table.keywords.get(key)
    return value if isinstance(value, str) else None


def _coords(position: list[Floats], rows: Rows) -> dict[str, SkyCoord]:
    if not position:
        return {}
    ra, dec = (column[rows] for column in position)
    known = np.flatnonzero((np.abs(ra) <= 360) & (np.abs(dec) <= 90))
    return {"coords": SkyCoord(ra[known[0]], dec[known[0]], unit="deg")} if len(known) else {}


def _extra_columns(table: RawTable, layout: RowLayout, measured: Used) -> dict[str, Any]:
    """Return the columns that hold something and have no role, by distinct names."""
    taken = {layout.time, *measured, *layout.absorbed, table.find("bad")}
    columns = [column for column in range(table.width) if column not in taken]
    extras: dict[str, Any] = {}
    for column, values in zip(columns, table.arrays(columns), strict=True):
        if not _is_blank(values):
            heading = table.headings[column]
            name = heading.name if unit_of(values) is None else heading.bare_name
            name = name or "".join(layout.column_names[column : column + 1]) or f"column_{column}"
            extras[f"{name}_{column}" if name in extras else name] = values
    return extras


def _is_blank(values: Any) -> bool:
    if not isinstance(values, np.ndarray) or values.dtype.kind == "V":
        return False
    array, mask = split_mask(values)
    return bool((mask | np.isnan(array) if array.dtype.kind == "f" else mask).all())


def _take(column: Any, rows: Rows) -> Any:
    part = column[rows]
    if getattr(getattr(part, "info", None), "indices", None):
        part.info.indices = []  # they would be those of the table that the column came from
    return part
