"""From a table's value and error columns to light curves."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np

from mulens_astropy._numbers import Floats, as_floats, as_number
from mulens_astropy._text import Heading, RawTable
from mulens_astropy._warnings import warn
from mulens_astropy.data._flags import LIMIT
from mulens_astropy.data._inference import infer_photometry
from mulens_astropy.data._layout import Layout
from mulens_astropy.data._options import ReadOptions
from mulens_astropy.data._raw import (
    PLACEHOLDER,
    ZERO_POINT,
    RawDataset,
    RawLightCurve,
    as_label,
    zero_point_of,
)
from mulens_astropy.data._rows import UNDATED, Rows, split_rows, text_keyword
from mulens_astropy.exceptions import DataError, DataWarning

_UNIT_SUFFIX = r"(?:[mun]?Jy|(?<=[_ ])(?i:mmag))$"
_FLUX_PLACEHOLDERS = (99.0, 99.9, 99.99, 99.999, 99.9999, 999.0, 9999.0, 99999.0)
_PLAUSIBLE_ZERO_POINT = 60.0  # in size; 99 and the like are placeholders


def light_curves(table: RawTable, layout: Layout, options: ReadOptions) -> Iterator[RawLightCurve]:
    """Yield a light curve for each telescope, star and band of one layout, sorted by time."""
    columns = _Photometry(table, layout, options)
    for rows, labels, raw in split_rows(table, layout, options, (layout.value, layout.error)):
        band = labels.get("band") or layout.band
        band = band or text_keyword(table, "band") or text_keyword(table, "filter")
        raw.meta["band"] = as_label(band, "band")
        curve = columns.curve(rows, raw)
        curve.flux[raw.faults[UNDATED]] = np.nan
        yield curve


@dataclass
class _Photometry:
    """The columns of one layout, converted once for all its datasets."""

    table: RawTable
    layout: Layout
    options: ReadOptions

    def __post_init__(self) -> None:
        table, layout = self.table, self.layout
        self.values, self.errors, self.unit = _read_values(table, layout)
        self.limits = table.limits(layout.value) if np.isnan(self.values).any() else None
        # Fluxes in janskys are calibrated already, whatever the images' zero points were.
        has_zero_points = layout.zero_points is not None and zero_point_of(self.unit) is None
        self.zero_points = _read_zero_points(table, layout.zero_points if has_zero_points else None)

    def curve(self, rows: Rows, raw: RawDataset) -> RawLightCurve:
        values, errors = self.values[rows], None if self.errors is None else self.errors[rows]
        if self.limits is not None:
            raw.faults[LIMIT] = raw.faults.get(LIMIT, False) | self.limits[rows]
        if self._photometry(values, errors, raw) == "mag":
            errors = self._errors(values, errors, u.mag, raw)
            raw.meta["zero_point"] = self._zero_point()
            self._warn_if_instrumental(rows)
            return RawLightCurve.from_magnitudes(raw, values, errors)
        errors = self._errors(values, errors, self.unit, raw)
        is_placeholder = np.isin(np.abs(values), _FLUX_PLACEHOLDERS) & (errors == np.abs(values))
        raw.faults[PLACEHOLDER] = is_placeholder
        flux = self.layout.reference_flux + self.layout.sign * values
        scale = self._calibrate(rows, raw)
        with np.errstate(over="ignore"):
            return RawLightCurve(flux=scale * flux, flux_err=scale * errors, **vars(raw))

    def _photometry(self, values: Floats, errors: Floats | None, raw: RawDataset) -> str:
        if stated := self.options.photometry or self.layout.photometry:
            return stated
        if self.unit is not None:
            return "mag" if self.unit == u.mag else "flux"
        inferred = infer_photometry(values, errors)
        subject = f"The values in {self.table.describe(self.layout.value)} of {self.table.title}"
        if inferred is None:
            raise DataError(
                f"{subject} could be magnitudes or fluxes. Give photometry='mag' or 'flux'."
            )
        if inferred == "unclear":
            warn(
                f"{subject} are read as magnitudes, but have no clear peak to tell them from "
                "fluxes. Give photometry='mag' or 'flux'.",
                DataWarning,
            )
        raw.assume("fluxes" if inferred == "flux" else "magnitudes")
        return "flux" if inferred == "flux" else "mag"

    def _errors(self, values: Floats, errors: Floats | None, unit: Any, raw: RawDataset) -> Floats:
        if self.options.error is not None:
            raw.assume("errors as given by error=")
            return _supplied_errors(self.options.error, values, unit)
        if errors is None:
            known = self.layout.meta.get("credit") or self.table.width == 2
            raise DataError(
                f"{self.table.title} has no errors. Give error=, a number or a function of the "
                f"values{'' if known else ', or point columns= at them'}."
            )
        return errors

    def _zero_point(self, *of_fluxes: float | None) -> float:
        keyword = self.table.keywords.get("zero_point")
        choices = (self.options.zero_point, *of_fluxes, keyword, ZERO_POINT)
        return as_number(next(one for one in choices if one is not None), "zero_point", u.mag)

    def _calibrate(self, rows: Rows, raw: RawDataset) -> Floats:
        """Set the fluxes' zero point, and return the factor that brings each row to it."""
        own = self.zero_points[rows]
        known = np.sort(own[np.isfinite(own)])
        typical = float(known[len(known) // 2]) if len(known) else None
        stated = self.layout.zero_point, zero_point_of(self.unit), typical
        raw.meta["zero_point"] = zero_point = self._zero_point(*stated)
        if typical is None:
            return np.ones(len(rows))
        raw.faults["without a zero point"] = np.isnan(own)
        # Where all rows share one zero point, the user's replaces it, as it would a keyword.
        return 10 ** (0.4 * ((typical if known[0] == known[-1] else zero_point) - own))

    def _warn_if_instrumental(self, rows: Rows) -> None:
        own = self.zero_points[rows]
        if "inst" in self.table.keys[self.layout.value] and len(set(own[np.isfinite(own)])) > 1:
            warn(
                f"{self.table.title} has instrumental magnitudes with a zero point for each row, "
                "whose sign is not known. They are read without it: add it to them first.",
                DataWarning,
            )


def _read_zero_points(table: RawTable, column: int | None) -> Floats:
    """Return each row's zero point, or NaN where it has none."""
    if column is None:
        return np.full(len(table), np.nan)
    zero_points = table.numbers(column)
    is_known = np.abs(zero_points) < _PLAUSIBLE_ZERO_POINT
    if (zero_points[is_known] > 10).any():
        is_known &= zero_points > 0
    return np.where(is_known, zero_points, np.nan)


def _column_unit(table: RawTable, column: int) -> Any:
    """Return a column's unit, or None if it has none that astropy knows."""
    heading = table.headings[column]
    if not heading.unit and (suffix := re.search(_UNIT_SUFFIX, heading.name)):
        return Heading(unit=suffix[0]).known_unit
    return u.mag if isinstance(heading.known_unit, u.MagUnit) else heading.known_unit


def _read_values(table: RawTable, layout: Layout) -> tuple[Floats, Floats | None, Any]:
    """Return the values, their errors if there are any, and the unit that both are in."""
    values, unit = table.numbers(layout.value), _column_unit(table, layout.value)
    is_mag = layout.photometry == "mag" if unit is None else unit.is_equivalent(u.mag)
    if not is_mag and unit is None:
        unit = layout.flux_unit
    if is_mag:
        values, unit = values * (unit or u.mag).to(u.mag), u.mag
    if layout.error is None:
        return values, None, unit
    errors, error_unit = table.numbers(layout.error), _column_unit(table, layout.error)
    if error_unit is not None and (unit is not None or error_unit in (u.percent, u.mmag)):
        if unit is None or not error_unit.is_equivalent(unit):
            raise DataError(
                f"{table.title}: {table.describe(layout.error)} is in {error_unit}, unlike "
                f"{table.describe(layout.value)}. Convert it, or choose others with columns=."
            )
        errors = errors * error_unit.to(unit)
    return values, errors, unit


def _supplied_errors(error: Any, values: Floats, unit: Any) -> Floats:
    """Return the errors that the user's number or function gives for `values`."""
    known = np.isfinite(values)
    errors = np.full(len(values), np.nan)
    given = error(values[known]) if callable(error) else error
    errors[known] = as_floats(given, "error", int(known.sum()), unit)
    return errors
