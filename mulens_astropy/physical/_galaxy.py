"""Events simulated with a model of the Galaxy: by genulens, or by the user's own code.

Vectors on the sky are complex numbers, North + i East. Masses are in solar masses, distances in
kpc, angles in mas, proper motions in mas per year, and the Earth's velocity in au per year.
"""

import functools
import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from types import ModuleType
from typing import NamedTuple, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from numpy.typing import ArrayLike, NDArray

from mulens_astropy._warnings import warn
from mulens_astropy.exceptions import DataWarning, InputError, MissingExtraError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical._inputs import check_shapes, finite, positive, require
from mulens_astropy.physical._relations import KAPPA
from mulens_astropy.physical._samples import galactic_degrees, magnitudes_or_nan
from mulens_astropy.physical._weights import check_weights, percentiles, read_weights

Ranges = Mapping[str, tuple[float, float]]
DAYS_A_YEAR = u.yr.to(u.day)
# Some of the stellar populations of genulens, and one more for what gives no light.
OLD_DISC, _THICK_DISC, BAR, _HALO, DARK = 6, 7, 8, 10, -1

_COLUMNS = (
    "lens_mass",
    "lens_distance",
    "source_distance",
    "lens_magnitude",
    "mu_rel",
    "mu_rel_N",
    "mu_rel_E",
)
_LONGITUDE_REACH, _LATITUDE_REACH = 10, 7
_PILOT_SIZE = 25_000
# A range keeps this share of the pilot run, so that its weight is known and genulens, which draws
# until it has enough events, ends soon.
_SMALLEST_SHARE = 0.03


@dataclass(frozen=True)
class SimulatedEvents:
    """Lenses and sources, each weighted by its share of the rate of all events."""

    mass: Floats
    lens_distance: Floats
    source_distance: Floats
    motion: NDArray[np.complex128]
    magnitude: Floats
    population: NDArray[np.intp]
    weight: Floats

    @property
    def pi_rel(self) -> Floats:
        """The trigonometric parallax of the lens less that of the source."""
        return 1 / self.lens_distance - 1 / self.source_distance

    def observables(self) -> dict[str, Floats]:
        """Return t_E in days, theta_E, and the size and position angle of the parallax."""
        theta_E = np.sqrt(KAPPA.value * self.mass * self.pi_rel)
        return {
            "t_E": theta_E / np.abs(self.motion) * DAYS_A_YEAR,
            "theta_E": theta_E,
            "pi_E": self.pi_rel / theta_E,
            "direction": np.angle(self.motion),
        }

    def are_within(self, ranges: Ranges) -> NDArray[np.bool_]:
        """Return whether the observables of each event are in these ranges."""
        values, inside = self.observables(), self.weight > 0
        for name, (low, high) in ranges.items():
            inside &= (low <= values[name]) & (values[name] <= high)
        return inside

    def within(self, ranges: Ranges) -> Self:
        """Return the events whose observables are in these ranges."""
        return self.select(self.are_within(ranges))

    def select(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        """Return some of the events."""
        return type(self)(*(getattr(self, one.name)[rows] for one in fields(self)))

    def joined(self, other: Self) -> Self:
        """Return these events followed by others."""
        names = [one.name for one in fields(self)]
        return type(self)(*(np.append(getattr(self, n), getattr(other, n)) for n in names))

    def with_total_weight(self, total: float) -> Self:
        """Return the events with their weights scaled to this sum."""
        return replace(self, weight=self.weight * (total / self.weight.sum()))


def read_events(
    table: Table | Mapping[str, ArrayLike],
    earth_velocity: complex,
    *,
    needs_direction: bool,
    needs_magnitude: bool,
) -> SimulatedEvents:
    """Return the events in a user's table, as seen from the moving Earth."""
    if not hasattr(table, "keys"):
        raise InputError(f"simulated_events must be a table or a dict, not {table!r:.60}.")
    names = list(table.keys())
    has_direction = needs_direction or earth_velocity != 0 or "mu_rel" not in names
    needed = ["lens_mass", "lens_distance", "source_distance"]
    needed += ["mu_rel_N", "mu_rel_E"] if has_direction else ["mu_rel"]
    needed += ["lens_magnitude"] if needs_magnitude or "lens_magnitude" in names else []
    if missing := [name for name in needed if name not in names]:
        raise InputError(f"simulated_events lacks the columns {missing}. It has {names}.")
    rates = _rates(table)
    check_shapes(**{name: table[name] for name in needed}, weight=rates)

    def column(name: str, unit: u.UnitBase, signed: bool = False) -> Floats:
        check = finite if signed else positive
        return check(table[name], unit, f"The column {name!r} of simulated_events").value

    if has_direction:
        north, east = (column(name, u.mas / u.yr, signed=True) for name in needed[3:5])
        motion = north + 1j * east
    else:
        motion = column("mu_rel", u.mas / u.yr) + 0j
    magnitude, population = np.array(np.nan), np.array(OLD_DISC)
    if "lens_magnitude" in names:
        magnitude = magnitudes_or_nan(table["lens_magnitude"], "lens_magnitude")
        population = np.where(np.isnan(magnitude), DARK, OLD_DISC)
    columns = np.broadcast_arrays(
        column("lens_mass", u.M_sun),
        column("lens_distance", u.kpc),
        column("source_distance", u.kpc),
        motion,
        magnitude,
        population,
        rates,
    )
    events = SimulatedEvents(*(one.ravel() for one in columns))
    require(events.pi_rel > 0, "In simulated_events, the lens must be nearer than the source")
    require(events.motion != 0, "In simulated_events, the proper motion must not be zero")
    require(events.weight.size > 0, "simulated_events must have an event")
    # The rate of events is proportional to the proper motion that the observer sees.
    seen = events.motion - events.pi_rel * earth_velocity
    weight = events.weight * np.abs(seen / events.motion)
    return replace(events, motion=seen, weight=weight).with_total_weight(1)


def _rates(table: Table | Mapping[str, ArrayLike]) -> Floats | float:
    """Return the events' rates. A column that may hold them is never passed over in silence."""
    names = list(table.keys())
    if "weight" in names:
        return check_weights(table["weight"], "The column 'weight' of simulated_events")
    if "wtj" in names:
        raise InputError(
            "simulated_events has the rates of genulens, 'wtj'. Rename them to 'weight', once you "
            "are sure that the run had v_earth_l = v_earth_b = 0. Otherwise its proper motions are "
            "geocentric, and they must be heliocentric."
        )
    rates = read_weights(table, "simulated_events")
    if rates is None and (unknown := [name for name in names if name not in _COLUMNS]):
        warn(
            f"simulated_events has no column 'weight', so its events count equally, and {unknown} "
            "are not used. If one holds the rates, name it 'weight'. If not, set 'weight' to 1.",
            DataWarning,
        )
    return 1.0 if rates is None else rates


def import_genulens() -> ModuleType:
    """Return the module, which is an extra."""
    try:
        return importlib.import_module("genulens")
    except ImportError as error:
        raise MissingExtraError(
            "The Galactic model, the isochrones and the extinction map need genulens: "
            "pip install 'mulens_astropy[galaxy]'."
        ) from error


class _Run(NamedTuple):
    """Events with a mean weight of 1, and the size of a run without ranges that has as many."""

    events: SimulatedEvents
    ranges: Ranges
    exposure: float


@dataclass(frozen=True)
class Genulens:
    """The model of Koshimoto, Baba & Bennett (2021, ApJ 917, 78) along one line of sight."""

    coords: SkyCoord
    earth_velocity: complex
    remnants: bool
    rng: np.random.Generator
    _runs: list[_Run] = field(default_factory=list)

    def __post_init__(self) -> None:
        longitude, latitude = galactic_degrees(self.coords)
        if abs(longitude) > _LONGITUDE_REACH or abs(latitude) > _LATITUDE_REACH:
            raise InputError(
                f"The event is at l = {longitude:.1f}, b = {latitude:.1f} degrees, outside the sky "
                f"area of the Galactic model of genulens, |l| < {_LONGITUDE_REACH} and |b| < "
                f"{_LATITUDE_REACH}. Pass simulated_events from a model that covers it."
            )

    def more_events(self, wanted: Ranges, size: int) -> SimulatedEvents:
        """Add events in the wanted ranges of the observables, and return all that there now are.

        genulens can keep to ranges, but its weights then lose their scale. The ranges are therefore
        imposed one at a time, and the runs so far measure the share of the weight inside the next.
        """
        ranges: dict[str, tuple[float, float]] = {}
        for name, (low, high) in wanted.items():
            if not self._runs or self._all().are_within(ranges).sum() < _PILOT_SIZE / 2:
                self._run(_PILOT_SIZE, ranges)
            pilot = self._all().within(ranges).with_total_weight(1)
            limits = _widened(low, high, pilot.observables()[name], pilot.weight)
            if pilot.within({name: limits}).weight.sum() < 0.5:
                ranges[name] = limits
        self._run(size, ranges)
        return self._all()

    def _run(self, size: int, ranges: Ranges) -> None:
        share = self._all().within(ranges).weight.sum() if ranges else 1.0
        events = self._simulate(size, ranges).with_total_weight(size)
        self._runs.append(_Run(events, dict(ranges), size / share))

    def _all(self) -> SimulatedEvents:
        """Return the events of all the runs, each weighted by the runs that could have drawn it."""
        events = functools.reduce(SimulatedEvents.joined, (run.events for run in self._runs))
        exposure = sum(run.exposure * events.are_within(run.ranges) for run in self._runs)
        return replace(events, weight=events.weight / exposure)

    def _simulate(self, size: int, ranges: Ranges) -> SimulatedEvents:
        genulens = import_genulens()
        longitude, latitude = galactic_degrees(self.coords)
        seed = int(self.rng.integers(1, 2**31))
        config = genulens.Config(l=longitude, b=latitude, n_simu=size, seed=seed)
        config.sampling.remnant = int(self.remnants)
        # Its defaults are those of one particular event: an Earth's velocity, and a lens of I = 14.
        config.sampling.v_earth_l, config.sampling.v_earth_b = self._galactic_velocity()
        config.observation.IL_err = 0
        for name, (low, high) in ranges.items():
            setattr(config.observation, f"{name.replace('_', '')}_min", low)
            setattr(config.observation, f"{name.replace('_', '')}_max", high)
        result = genulens.simulate(config)
        columns = dict(zip(result.columns, result.to_numpy().T, strict=True))
        population = np.where(columns["iL"] == _HALO, _THICK_DISC, columns["iL"].astype(np.intp))
        events = SimulatedEvents(
            mass=columns["M_L"],
            lens_distance=columns["D_L"] / 1000,
            source_distance=columns["D_S"] / 1000,
            motion=columns["mu_rel_N"] + 1j * columns["mu_rel_E"],
            magnitude=np.full(population.size, np.nan),
            population=np.where(columns["fREM"] > 0, DARK, population),
            weight=columns["wtj"],
        )
        return events.select(events.pi_rel > 0).within(ranges)

    def _galactic_velocity(self) -> tuple[float, float]:
        """Return the Earth's velocity along Galactic longitude and latitude, in km/s."""
        pole = SkyCoord(0 * u.deg, 90 * u.deg, frame="galactic")
        turned = self.earth_velocity * np.exp(-1j * self.coords.position_angle(pole).rad)
        velocity = turned * (u.au / u.yr).to(u.km / u.s)
        return velocity.imag, velocity.real


def _widened(low: float, high: float, values: Floats, weights: Floats) -> tuple[float, float]:
    """Return a range, stretched by one factor at both ends until it holds enough of the values."""
    factors = np.maximum(low / values, values / high)
    factor = max(float(percentiles(factors, 100 * _SMALLEST_SHARE, weights)), 1)
    return low / factor, high * factor
