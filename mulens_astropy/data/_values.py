"""From a sheet's value and error columns to magnitudes or fluxes."""

import re
from typing import Any

import astropy.units as u
import numpy as np

from mulens_astropy.data._checks import Floats, as_floats
from mulens_astropy.data._curve import is_placeholder
from mulens_astropy.data._registry import Layout
from mulens_astropy.data._sheet import Sheet
from mulens_astropy.exceptions import DataError

_PLAUSIBLE_MAG = (5.0, 30.0)
_IMPOSSIBLE_MAG = 40.0


def unit_of(sheet: Sheet, column: int) -> Any:
    """Return a column's unit, or None if it has none that astropy knows."""
    heading = sheet.headings[column]
    if not heading.unit and (suffix := re.search(r"(?:[mun]?Jy|(?<=[_ ])mmag)$", heading.name)):
        return u.Unit(suffix[0])
    return u.mag if isinstance(heading.known_unit, u.MagUnit) else heading.known_unit


def read_values(sheet: Sheet, layout: Layout) -> tuple[Floats, Floats | None, Any]:
    """Return the values, their errors if there are any, and the unit that both are in."""
    values, unit = sheet.numbers(layout.value), unit_of(sheet, layout.value)
    is_mag = layout.photometry == "mag" if unit is None else unit.is_equivalent(u.mag)
    if is_mag:
        values, unit = values * (unit or u.mag).to(u.mag), u.mag
    if layout.error is None:
        return values, None, unit
    errors, error_unit = sheet.numbers(layout.error), unit_of(sheet, layout.error)
    if error_unit is not None and (unit is not None or error_unit in (u.percent, u.mmag)):
        if unit is None or not error_unit.is_equivalent(unit):
            raise DataError(
                f"{sheet.title}: {sheet.describe(layout.error)} is in {error_unit}, unlike "
                f"{sheet.describe(layout.value)}. Convert it, or choose others with columns=."
            )
        errors = errors * error_unit.to(unit)
    return values, errors, unit


def supplied_errors(error: Any, values: Floats, unit: Any) -> Floats:
    """Return the errors that the user's number or function gives for `values`."""
    known = np.isfinite(values)
    errors = np.full(len(values), np.nan)
    given = error(values[known]) if callable(error) else error
    errors[known] = as_floats(given, "error", int(known.sum()), unit)
    return errors


def infer_photometry(values: Floats, errors: Floats | None) -> str | None:
    """Return "mag" or "flux" if the numbers can hardly be the other, and otherwise None."""
    errors = np.full(len(values), 0.01) if errors is None else errors
    usable = (
        np.isfinite(values) & (errors > 0) & ~np.isin(np.abs(values).clip(0, 1e9) // 1, (99, 999))
    )
    if not usable.any():
        return None
    if np.mean(np.abs(values[usable]) > _IMPOSSIBLE_MAG) > 0.25:
        return "flux"
    beyond = np.count_nonzero(np.abs(values[usable]) > _IMPOSSIBLE_MAG)
    usable &= ~is_placeholder(values, errors)
    if not usable.any() or beyond > 0.02 * len(values):
        return None
    values, errors = values[usable], errors[usable]
    in_range = np.mean((values > _PLAUSIBLE_MAG[0]) & (values < _PLAUSIBLE_MAG[1])) >= 0.98
    return "mag" if in_range and np.median(errors) < 1 and not _rises(values, errors) else None


def _rises(values: Floats, errors: Floats) -> bool:
    """Return whether the numbers rise from a flat baseline, as an event's fluxes would."""
    excess = values - np.median(values)
    above, below = np.sum(excess > 10 * errors), np.sum(excess < -10 * errors)
    return bool(above >= max(3, 0.02 * len(values)) and below == 0)
