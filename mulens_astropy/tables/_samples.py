"""What a solution's samples say of each parameter: its values, their weights and their kind."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import astropy.units as u
import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from mulens_astropy._numbers import as_number, is_distribution, to_floats, unit_of
from mulens_astropy._warnings import warn
from mulens_astropy.event import Event, deviance_of
from mulens_astropy.exceptions import AccuracyWarning, DataWarning, InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.models import shared_settings
from mulens_astropy.physical import (
    LowerLimit,
    UpperLimit,
    limit_if_unmeasured,
    percentiles,
    read_weights,
    warn_if_unconverged,
    weight_columns,
)

Samples: TypeAlias = Table | Mapping[str, object] | Event

EPOCH = re.compile(r"t_0(_\d|_primary|_central|_par|_kep|_xi)?|t_caustic_(in|out)")
_ANGLE = re.compile(
    r"(alpha|psi|phi_pi|position_angle|xi_(Omega_node|argument_of_latitude_reference|"
    r"omega_periapsis))(_\d+)?"
)
_SOURCE_SIZE = re.compile(r"(log_)?(rho|t_star)(_\d)?")
_EARLIEST_DATE = 2_000_000
_FEWEST_EFFECTIVE_SAMPLES = 30


@dataclass(frozen=True)
class Entry:
    """One solution's samples of one parameter, or of a limit on it, whose `relation` is < or >."""

    values: Floats
    weights: Floats | None
    unit: u.UnitBase
    relation: str = ""
    is_fixed: bool = False

    def percentiles(self, percents: ArrayLike) -> Floats:
        """Return the values below which these percentages of the weight lie."""
        return percentiles(self.values, percents, self.weights)

    @property
    def varies(self) -> bool:
        """Whether the values differ by more than rounding errors."""
        return bool(np.ptp(self.values) > 1e-14 * abs(self.values).max())


class Part:
    """One table, dict or event of a solution. Its weights and ``t_ref`` are not among its names."""

    def __init__(self, given: Samples, label: str) -> None:
        self.subject = f"the solution {label!r}"
        self.event = given if isinstance(given, Event) else None
        table: Any = given
        if isinstance(given, Event):
            t_ref = shared_settings(given.model).get("t_ref", 0.0)
            table = {"chi2": given.chi2(), "deviance": deviance_of(given), "t_ref": t_ref}
        if not hasattr(table, "keys"):
            raise InputError(
                f"The solution {label!r} must be a table of samples, a dict, an event or a list of "
                f"these, not {given!r:.60}."
            )
        self.meta = table.meta if isinstance(table, Table) else {}
        self.weights, omitted = read_weights(table, self.subject), weight_columns(table)
        self.borrows_weights = False
        self.columns = {str(n): table[n] for n in list(table.keys()) if n not in omitted}
        self.t_ref = self.columns.pop("t_ref", self.meta.get("t_ref"))

    def read(self, name: str) -> Entry:
        """Return a column's values as they were given, without the samples that have no weight."""
        given, relation = self.columns[name], ""
        if isinstance(given, UpperLimit | LowerLimit):
            given, relation = given.value, "<" if isinstance(given, UpperLimit) else ">"
        rows = given.shape if is_distribution(given) else None
        given = given.distribution if is_distribution(given) else given
        unit = unit_of(given) or u.one
        values, weights = to_floats(given, name, unit), None
        if self.weights is not None and values.size > 1:
            rows = values.shape if rows is None else rows or values.shape
            if rows == self.weights.shape:
                weights = np.repeat(self.weights.ravel(), values.size // self.weights.size)
                values, weights = values.ravel()[weights > 0], weights[weights > 0]
            elif not self.borrows_weights:
                raise InputError(
                    f"In {self.subject}, {name!r} has the shape {rows} but the weights have "
                    f"{self.weights.shape}. Give samples of another length in a dict of their own."
                )
        if not (values.size and np.isfinite(values).all()):
            raise InputError(f"The samples of {name!r} must be finite, and there must be some.")
        return Entry(values.ravel(), weights, unit, relation)


class Solution:
    """The parts of a solution, of which the first to have a name gives its value."""

    def __init__(self, given: Samples | Sequence[Samples], label: str) -> None:
        listed = given if isinstance(given, list | tuple) else [given]
        self.label, self.parts = label, [Part(one, label) for one in listed]
        self.owners: dict[str, Part] = {}
        weights = next((part.weights for part in self.parts if part.weights is not None), None)
        for part in self.parts:
            self.owners |= {name: part for name in part.columns if name not in self.owners}
            # Values that were derived row by row share the weights, but galactic_posterior redraws.
            if part.weights is None and "evidence" not in part.meta:
                part.weights, part.borrows_weights = weights, True

    def entries(self, names: Sequence[str]) -> dict[str, Entry]:
        """Return those of some parameters that the solution has, and warn of doubtful samples."""
        entries = {name: self.owners[name].read(name) for name in names if name in self.owners}
        self._warn_if_unreliable(entries)
        return {name: self._by_kind(name, entry) for name, entry in entries.items()}

    def _warn_if_unreliable(self, entries: Mapping[str, Entry]) -> None:
        chain = {
            name: entry.values
            for name, entry in entries.items()
            if entry.weights is None and not is_distribution(self.owners[name].columns[name])
        }
        warn_if_unconverged(chain, f"The chain of the solution {self.label!r}")
        weights = [entry.weights for entry in entries.values() if entry.weights is not None]
        size = min((one.sum() ** 2 / (one @ one) for one in weights), default=np.inf)
        if size < _FEWEST_EFFECTIVE_SAMPLES:
            warn(
                f"The weights of the solution {self.label!r} leave only {size:.0f} effective "
                "samples, so its intervals are rough. Draw more samples.",
                AccuracyWarning,
            )

    def _by_kind(self, name: str, entry: Entry) -> Entry:
        values, unit = entry.values, entry.unit
        if values.size > 1 and not (entry.relation or entry.varies):
            entry = replace(entry, is_fixed=_has_spread(self.owners[name]))
        if EPOCH.fullmatch(name):
            days = values if unit == u.one else unit.to(u.day, values)
            return replace(entry, values=self._as_dates(name, days), unit=u.day)
        if is_angle(name, unit):
            return _unwrapped(entry, 360 if unit == u.one else u.deg.to(unit, 360))
        if not entry.relation and (size := _SOURCE_SIZE.fullmatch(name)):
            limit = limit_if_unmeasured(10**values if size[1] else values, entry.weights)
            if limit is not None:
                bound = np.atleast_1d(limit.value)
                return Entry(np.log10(bound) if size[1] else bound, None, unit, "<")
        return entry

    def _as_dates(self, name: str, days: Floats) -> Floats:
        """Add the ``t_ref`` of the column, or of its table, or else of the rest of the solution."""
        if days.min() > _EARLIEST_DATE:
            return days
        part = self.owners[name]
        column = part.columns[name]
        meta = column.info.meta if isinstance(column, u.Quantity | Table.Column) else None
        t_ref = (meta or {}).get("t_ref", part.t_ref)
        known = [one.t_ref for one in self.parts if one.t_ref is not None]
        origins = {_origin(one) for one in (known if t_ref is None else [t_ref])}
        if len(origins) == 1:
            return days + origins.pop()
        if days.size == 1 and unit_of(column) is None:  # a typed number is shown as it was typed
            return days
        warn(
            f"The {name!r} of the solution {self.label!r} is not a full Julian date, and the day "
            "from which it counts is not known. Pass the table of samples itself, or add its "
            "meta['t_ref'] to the dict as 't_ref'.",
            DataWarning,
        )
        return days


def is_angle(name: str, unit: u.UnitBase) -> bool:
    """Whether a value has a unit of angle, or is a model's angle in bare degrees."""
    return bool(_ANGLE.fullmatch(name) if unit == u.one else unit.is_equivalent(u.deg))


def _origin(t_ref: object) -> float:
    """Return a ``t_ref``, which a table repeats in each row."""
    days = np.unique(to_floats(t_ref, "t_ref", u.day))
    return as_number(days.squeeze(), "t_ref")


def _has_spread(part: Part) -> bool:
    """Whether the part is a posterior, in which a constant must have been held."""
    arrays = (np.asarray(one) for one in part.columns.values() if not is_distribution(one))
    return "names" in part.meta or any(
        one.size > 1 and (one != one.flat[0]).any() for one in arrays
    )


def _unwrapped(entry: Entry, turn: float) -> Entry:
    """Return angles on the turn that is centred on their mean, so that 359 and 1 are neighbours."""
    angles = entry.values
    if np.ptp(angles) <= turn / 2:
        return entry
    direction = np.average(np.exp(2j * np.pi * angles / turn), weights=entry.weights)
    mean = np.angle(direction) * turn / (2 * np.pi)
    mean += turn * np.round((entry.percentiles(50) - mean) / turn)
    return replace(entry, values=mean + (angles - mean + turn / 2) % turn - turn / 2)
