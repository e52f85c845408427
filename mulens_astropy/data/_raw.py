"""Datasets as plain arrays, before they become tables: their settings and their unusable rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import astropy.units as u
import numpy as np

from mulens_astropy._numbers import Flags, Floats, Unit
from mulens_astropy._warnings import warn
from mulens_astropy.ephemeris import check_observer
from mulens_astropy.exceptions import DataWarning, InputError
from mulens_astropy.times import as_days, parse_time_system

ZERO_POINT = 22.0
TIME_SYSTEM = "HJD_UTC"
FLUX_PER_MAG = 0.4 * np.log(10)  # the relative change of flux in one magnitude
PLACEHOLDER = "with a placeholder such as 99.999"
NO_EPHEMERIS = "a spacecraft at the geocentre"

# Pipelines write 99.999 for no magnitude and 9.999 for no error. Real errors do exceed 9.
_PLACEHOLDER_MAG = 90.0
_PLACEHOLDER_MAG_ERRORS = (9.99, 9.999, 9.9999, 9.99999)


@dataclass(kw_only=True)
class RawDataset:
    """What every dataset is made from.

    `faults` maps each reason for not using a row to the rows that it applies to. `bad` holds the
    rows that the user left out on purpose, which deserve no warning.
    """

    jd: Floats
    bad: Flags
    meta: dict[str, Any]
    faults: dict[str, Flags] = field(default_factory=dict)
    extra_columns: dict[str, Any] = field(default_factory=dict)

    def measurements(self) -> dict[str, Floats]:
        """Return the columns between ``time`` and ``bad``. An error's name ends in ``_err``."""
        return {}

    def assume(self, guess: str) -> None:
        """Record a guess where the user can see it."""
        self.meta["assumed"] = "; ".join(filter(None, [self.meta.get("assumed"), guess]))

    def reasons(self) -> dict[str, Flags]:
        """Return the unusable rows that are not `bad` already, each under its first reason."""
        columns = {name: np.asarray(column) for name, column in self.measurements().items()}
        errors = [column for name, column in columns.items() if name.endswith("_err")]
        faults = self.faults | {
            "missing or not finite": ~np.isfinite(list(columns.values())).all(axis=0),
            "with an error of zero or less": np.less_equal(errors, 0).any(axis=0),
        }
        reasons, seen = {}, self.bad.copy()
        for reason, rows in faults.items():
            if (rows & ~seen).any():
                reasons[reason] = rows & ~seen
                seen |= rows
        return reasons

    def unusable(self) -> Flags:
        """Return the dataset's ``bad`` column."""
        return np.any([self.bad, *self.reasons().values()], axis=0)


Raw = TypeVar("Raw", bound=RawDataset)


@dataclass(kw_only=True)
class RawLightCurve(RawDataset):
    """What a `MulensData` is made from. `unit` is that of the fluxes, if their columns keep it."""

    flux: Floats
    flux_err: Floats
    unit: Unit | None = None

    @classmethod
    def from_magnitudes(cls, rows: RawDataset, mag: Floats, mag_err: Floats) -> "RawLightCurve":
        """Convert magnitudes to fluxes, and their errors to first order."""
        with np.errstate(all="ignore"):
            flux = 10 ** (0.4 * (rows.meta["zero_point"] - mag))
            curve = cls(flux=flux, flux_err=FLUX_PER_MAG * flux * mag_err, **vars(rows))
        curve.faults[PLACEHOLDER] = is_placeholder(mag, mag_err)
        return curve

    def measurements(self) -> dict[str, Floats]:
        """Return the columns between ``time`` and ``bad``."""
        columns = {"flux": self.flux, "flux_err": self.flux_err}
        return {name: with_unit(column, self.unit) for name, column in columns.items()}


def with_unit(values: Floats, unit: Unit | None) -> Floats:
    """Return numbers as a Quantity, or bare if there is no unit."""
    return values if unit is None else values << unit


def as_label(value: object, name: str) -> str | None:
    """Return a dataset's name or band as one line of text, which any file's header can hold."""
    if value is not None and not isinstance(value, str):
        raise InputError(f"{name} must be a string or None, not {value!r:.60}.")
    if value is None:
        return None
    # A file name that is not UTF-8 has lone surrogates.
    return re.sub("[\n\r\0]+", " ", value.encode(errors="backslashreplace").decode())


def as_epochs(time: object, time_system: str) -> Floats:
    """Return the times that a user gave for a dataset as one row of day numbers."""
    jd = np.atleast_1d(as_days(time, time_system))
    if jd.ndim != 1:
        raise InputError(f"time must be one-dimensional, but has shape {jd.shape}.")
    return jd


def make_meta(name: object, observer: object, time_system: str) -> dict[str, Any]:
    """Check the settings that every dataset has, and return them as its ``meta``."""
    return {
        "name": as_label(name, "name"),
        "observer": check_observer(observer),
        "time_system": parse_time_system(time_system).name,
    }


def is_placeholder(mag: Floats, mag_err: Floats) -> Flags:
    """Return which magnitudes stand for no measurement."""
    too_large = (np.abs(mag) >= _PLACEHOLDER_MAG) | (mag_err >= _PLACEHOLDER_MAG)
    return too_large | np.isin(mag_err.clip(0, 10).round(5), _PLACEHOLDER_MAG_ERRORS)


def zero_point_of(unit: Unit | None) -> float | None:
    """Return the AB magnitude of one `unit` of flux density, or None for any other unit."""
    if isinstance(unit, u.UnitBase) and unit.is_equivalent(u.Jy):
        return float((1 * unit).to_value(u.ABmag))
    return None


def warn_of_faults(datasets: Iterable[RawDataset]) -> None:
    """Issue one warning that counts the unusable rows of all `datasets`."""
    reports = []
    for raw in datasets:
        counts = {reason: int(rows.sum()) for reason, rows in raw.reasons().items()}
        if counts:
            name = repr(raw.meta["name"]) if raw.meta["name"] else "the dataset"
            detail = ", ".join(f"{count} {reason}" for reason, count in counts.items())
            reports.append(f"{sum(counts.values())} of {len(raw.jd)} rows of {name} ({detail})")
    if reports:
        more = f"; rows of {len(reports) - 10} more datasets" if len(reports) > 10 else ""
        message = f"Flagged as bad: {'; '.join(reports[:10])}{more}. They are left out of chi2."
        warn(message, DataWarning)
