"""The photometry of the AAVSO: downloads from its database, and its observers' reports."""

import re
from collections import Counter
from dataclasses import replace

from mulens_astropy._text import RawTable
from mulens_astropy._warnings import warn
from mulens_astropy.data._flags import flag_values, rows_other_than
from mulens_astropy.data._layout import Layout, Survey, general_layout, require
from mulens_astropy.data._options import ReadOptions
from mulens_astropy.data._rows import with_label
from mulens_astropy.exceptions import DataWarning

_DOWNLOAD = ("jd", "magnitude", "uncertainty")
_REPORT = ("name", "date", "mag", "merr", "filt", "trans", "mtype", "cname")
_DIFFERENTIAL = ("dif", "diff")
_MAGNITUDES = ("", "std", "abs", *_DIFFERENTIAL)
# Validated, or not yet. The other codes mark rows as discrepant or deleted.
_ACCEPTED = ("", "v", "g", "z", "p", "u")


def _layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    if _is_report(table):
        return [_report_layout(table, options)]
    layout = _download_layout(table, options)
    return [_by_method(layout, table, table.find("measurementmethod"), table.find("compstar1"))]


def _download_layout(table: RawTable, options: ReadOptions) -> Layout:
    """Read one star's rows, in which only a few observers fill in the HJD."""
    layout = general_layout(table, options, [require(table, "AAVSO", key) for key in _DOWNLOAD])
    rejected = rows_other_than(_ACCEPTED, table, table.find("validationflag"))
    layout = replace(
        layout,
        faults={"marked discrepant": rejected},
        meta={"credit": "AAVSO International Database and its observers"},
    )
    if (star := table.find("starname")) is None:
        return layout
    # Each observer types the name in their own way.
    names = [name for name, _ in Counter(table.texts(star)).most_common() if name] or [""]
    if len({re.sub(r"[\W_]|(?<!\d)0+", "", name.upper()) for name in names}) > 1:
        warn(
            f"{table.title}: the rows of {names!r:.200} are read as one star. If these are "
            "several stars, rename the column to 'star'.",
            DataWarning,
        )
    absorbed = [column for column in layout.absorbed if column != star or len(names) == 1]
    labels = layout.labels | {"star": names[:1] * len(table)}
    return replace(layout, labels=labels, absorbed=absorbed)


def _report_layout(table: RawTable, options: ReadOptions) -> Layout:
    """Read the Extended Format, whose columns have a fixed order and need no header."""
    if any(table.keys):
        usual = [require(table, "AAVSO", key) for key in _REPORT[1:4]]
        layout = general_layout(table, options, usual)
        return _by_method(layout, table, table.find("mtype"), table.find("cname"))
    layout = Layout(
        1,
        2,
        3,
        photometry="mag",
        labels={"star": table.texts(0), "band": table.texts(4)},
        absorbed=(0, 4),
        column_names=[name.upper() for name in _REPORT],
    )
    return _by_method(layout, table, _REPORT.index("mtype"), _REPORT.index("cname"))


def _by_method(layout: Layout, table: RawTable, method: int | None, star: int | None) -> Layout:
    """Set differential magnitudes apart, since each comparison `star` gives them another zero."""
    if method is None:
        return layout
    stars = [""] * len(table) if star is None else table.texts(star)
    zeros = [
        f"minus {name or 'comparison'}" if kind in _DIFFERENTIAL else ""
        for kind, name in zip(flag_values(table, method), stars, strict=True)
    ]
    return replace(
        layout,
        labels=with_label(layout.labels, "zero", zeros),
        faults=layout.faults | {"not a magnitude": rows_other_than(_MAGNITUDES, table, method)},
    )


def _is_report(table: RawTable) -> bool:
    if any(table.keys):
        return {"date", "mag", "merr", "mtype"} <= set(table.keys)
    is_declared = any(re.match(r"\W*type ?= ?extended", note.lower()) for note in table.notes)
    is_wide = table.width >= len(_REPORT)
    return is_declared and is_wide and table.is_numeric(1) and table.has_words(6)


def _is_aavso(table: RawTable) -> bool:
    return {*_DOWNLOAD, "observercode"} <= set(table.keys) or _is_report(table)


AAVSO = Survey("aavso", _layouts, _is_aavso)
