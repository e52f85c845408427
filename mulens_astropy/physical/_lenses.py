"""The lenses of a Galactic model that agree with samples of a light curve, and with any imaging.

Samples are equally long arrays by name, in the units of `_galaxy`. They have ``t_E``, a ``weight``,
and the ``row`` of the chain from which each came. They may have ``theta_E``, ``pi_E_N`` and
``pi_E_E``, and a companion's ``q`` and ``s``; those of a second companion end in ``_2``.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, Table
from astropy.time import Time
from numpy.typing import ArrayLike, NDArray

from mulens_astropy.ephemeris import check_dates, earth_posvel
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical._galaxy import DAYS_A_YEAR, Genulens, SimulatedEvents, read_events
from mulens_astropy.physical._imaging import Extinction, LensMagnitudes, Light, Motion
from mulens_astropy.physical._inputs import require
from mulens_astropy.physical._matching import DRAWS, SIGMA, effective_size, match
from mulens_astropy.physical._relations import KAPPA
from mulens_astropy.physical._samples import generator
from mulens_astropy.physical._weights import percentiles
from mulens_astropy.times import as_days, parse_coords

Samples = dict[str, NDArray[Any]]
Likelihood = Callable[[SimulatedEvents, Samples], NDArray[Any]]

# The widths of the cells, in natural logarithms.
_WIDTHS, _FALLBACK_WIDTHS = (0.1, 0.2, 0.4), (0.8, 1.6)
_BATCH_SIZES = (60_000, 180_000)
# Imaging rules out most pairs, so there may be this many times more, to outnumber the events.
_MORE_DRAWS, _PAIRS_AN_EVENT = 4, 8
ENOUGH_SAMPLES, FEWEST_SAMPLES = 1000, 100
_OBSERVABLES = ("t_E", "theta_E", "pi_E")
_COMPANIONS = ("", "_2")
NO_LENS = (
    "The Galactic model has no event like this one. Check the units, the limits and any "
    "magnitudes or proper motion, and whether the solution is physical."
)


@dataclass(frozen=True)
class Lenses:
    """Weighted events, each of which has exactly the measured values of its sample.

    The weights add up to the mean over the samples of the model's density, in the natural
    logarithms of t_E and theta_E and in the components of the parallax, times any likelihood.
    """

    events: SimulatedEvents
    samples: Samples
    origins: NDArray[np.intp]  # the simulated event that each was made from
    width: float

    @property
    def n_events(self) -> float:
        """The effective number of simulated events."""
        return effective_size(self.origins, self.events.weight)

    @property
    def n_pairs(self) -> float:
        """The effective number of lenses."""
        return effective_size(np.arange(self.origins.size), self.events.weight)

    @property
    def n_samples(self) -> float:
        """The effective number of rows of the chain."""
        return effective_size(self.samples["row"], self.events.weight)

    @property
    def is_rough(self) -> bool:
        """Whether the events are few, or had to come from far away."""
        widest = _FALLBACK_WIDTHS[0] if has_mass(self.samples) else _WIDTHS[-1]
        return self.n_events < FEWEST_SAMPLES or self.width > widest

    def select(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Lenses":
        """Return some of the lenses."""
        samples = {name: values[rows] for name, values in self.samples.items()}
        return Lenses(self.events.select(rows), samples, self.origins[rows], self.width)

    def table(self) -> QTable:
        """Return their physical quantities."""
        events, theta_E = self.events, self.events.observables()["theta_E"]
        table = QTable(
            {
                "lens_mass": events.mass * u.M_sun,
                "lens_distance": events.lens_distance * u.kpc,
                "source_distance": events.source_distance * u.kpc,
                "mu_rel": np.abs(events.motion) * u.mas / u.yr,
                "theta_E": theta_E * u.mas,
            }
        )
        host, *companions = _bodies(events.mass, self.samples)
        if companions:
            table["host_mass"] = np.where(companions[0] > 0, host, np.nan) * u.M_sun
        for end, mass in zip(_COMPANIONS, companions, strict=False):
            table[f"planet_mass{end}"] = (np.where(mass > 0, mass, np.nan) * u.M_sun).to(u.M_earth)
        for end in _COMPANIONS:
            if (s := self.samples.get(f"s{end}")) is not None:
                table[f"projected_separation{end}"] = s * theta_E * events.lens_distance * u.au
        return table


class Galaxy:
    """A Galactic model along one line of sight, with what imaging has measured of the lens.

    The arguments are those of `galactic_posterior`. Samples of a magnitude belong to the rows of
    the chain if there are `n_rows` of them.
    """

    def __init__(
        self,
        coords: SkyCoord | str,
        *,
        t_0_par: Time | float | None,
        lens_magnitudes: LensMagnitudes | None,
        extinction: Extinction | None,
        motion: tuple[u.Quantity | None, u.Quantity | None, u.Quantity | None],
        remnants: bool,
        simulated_events: Table | Mapping[str, ArrayLike] | None,
        seed: int | None,
        has_parallax: bool,
        needs_magnitude: bool = False,
        n_rows: int = 0,
    ) -> None:
        place, self._n_rows = parse_coords(coords), n_rows
        self.rng, self._imaging_rng = generator(seed, "galaxy"), generator(seed, "imaging")
        self._velocity = 0j if t_0_par is None else _earth_velocity(t_0_par, place)
        self._motion = Motion.read(*motion)
        if self._motion and t_0_par is None:
            raise InputError(
                "A measured proper motion is heliocentric and t_E is geocentric, so t_0_par is "
                "needed. Give the model's t_0_par, or else the date of its peak."
            )
        self._model: Genulens | SimulatedEvents
        if simulated_events is None:
            self._model = Genulens(place, self._velocity, bool(remnants), self.rng)
        else:
            needs = {"needs_direction": has_parallax, "needs_magnitude": needs_magnitude}
            self._model = read_events(simulated_events, self._velocity, **needs)
        self._light = None
        if lens_magnitudes is not None:
            self._light = Light.read(lens_magnitudes, extinction, place)

    def lenses(self, samples: Samples, likelihood: Likelihood, enough: float) -> Lenses:
        """Use the narrowest cells that hold enough events; draw more events before going wider."""
        if "pi_E_N" in samples:
            vector = samples["pi_E_N"] + 1j * samples["pi_E_E"]
            require(vector != 0, "The parallax must not be exactly zero")
            samples = samples | {"pi_E": np.abs(vector), "direction": np.angle(vector)}
        wanted = _central_ranges(samples, samples["weight"])
        for size in _BATCH_SIZES:
            model = self._model
            events = model.more_events(wanted, size) if isinstance(model, Genulens) else model
            for width in _WIDTHS:
                lenses = self._paired(samples, events, width, DRAWS, likelihood)
                n_events, n_pairs = lenses.n_events, lenses.n_pairs
                # The noise of the pairing adds to that of the events: 1/n = 1/events + 1/pairs.
                has_events = n_pairs > 0 and 1 / n_events - 1 / n_pairs < 1 / enough
                if has_events and n_pairs < _PAIRS_AN_EVENT * enough:
                    lenses = self._paired(samples, events, width, _MORE_DRAWS * DRAWS, likelihood)
                if lenses.n_events >= enough:
                    return lenses
            if events is model:
                break
            if lenses.n_events >= FEWEST_SAMPLES / 10:
                wanted = _central_ranges(lenses.events.observables(), lenses.events.weight)
        for width in _FALLBACK_WIDTHS:
            if lenses.n_events < FEWEST_SAMPLES:
                wider = self._paired(samples, events, width, DRAWS, likelihood)
                lenses = max(lenses, wider, key=lambda one: one.n_events)
        return lenses

    def _paired(
        self,
        samples: Samples,
        events: SimulatedEvents,
        width: float,
        draws: int,
        likelihood: Likelihood,
    ) -> Lenses:
        reach = {
            name: (samples[name].min() * np.exp(-width), samples[name].max() * np.exp(width))
            for name in _OBSERVABLES
            if name in samples
        }
        events = events.within(reach)
        observables = events.observables()
        measured = {name: samples[name] for name in observables if name in samples}
        pairs = match(
            measured, samples["weight"], observables, events.weight, width, draws, self.rng
        )
        own = {name: values[pairs.samples] for name, values in samples.items()}
        moved, rng = _moved(events.select(pairs.events), own), self._imaging_rng
        # The samples are spread over the parallax's components, not its logarithm and direction.
        weight = pairs.weight / own.get("pi_E", 1) ** 2
        if self._motion:
            motion, density = self._motion.fit(moved, self._velocity, own, SIGMA * width, rng)
            theta_E = np.abs(motion) * own["t_E"] / DAYS_A_YEAR
            moved = _moved(replace(moved, motion=motion), {"theta_E": theta_E} | own)
            weight *= density
        if self._light:
            masses = _bodies(moved.mass, own)
            weight *= self._light.likelihood(moved, masses, own["row"], self._n_rows, rng)
        weight *= likelihood(moved, own)
        return Lenses(replace(moved, weight=weight), own, pairs.events, width).select(weight > 0)


def has_mass(samples: Samples) -> bool:
    """Whether the mass is measured, so that only the source's distance comes from the model."""
    return "theta_E" in samples and "pi_E_N" in samples


def _earth_velocity(t_0_par: Time | float, coords: SkyCoord) -> complex:
    """Return the Earth's velocity across the line of sight, as North + i East in au per year."""
    date = check_dates(as_days(t_0_par, "JD_TDB", "t_0_par"))
    require(date.size == 1, "t_0_par must be one date")
    axes, velocity = coords.data.unit_vectors(), earth_posvel(date)[1].ravel() * DAYS_A_YEAR
    return complex(velocity @ axes["lat"].xyz.value, velocity @ axes["lon"].xyz.value)


def _central_ranges(values: Samples, weights: Floats) -> dict[str, tuple[float, float]]:
    """Return the ranges of the observables that cells around nearly all the values can reach."""
    margins = np.exp([-_WIDTHS[-1], _WIDTHS[-1]])
    return {
        name: tuple(percentiles(values[name], [0.2, 99.8], weights) * margins)
        for name in _OBSERVABLES
        if name in values
    }


def _moved(events: SimulatedEvents, samples: Samples) -> SimulatedEvents:
    """Give each event its sample's values. It keeps its source and, if possible, its mass."""
    mass = events.mass
    if "theta_E" in samples:
        theta_E = samples["theta_E"]
        if "pi_E" in samples:
            mass = theta_E / (KAPPA.value * samples["pi_E"])
    elif "pi_E" in samples:
        theta_E = KAPPA.value * mass * samples["pi_E"]
    else:
        theta_E = events.observables()["theta_E"]
    distance = 1 / (theta_E**2 / (KAPPA.value * mass) + 1 / events.source_distance)
    direction = samples["direction"] if "direction" in samples else np.angle(events.motion)
    return replace(
        events,
        mass=mass,
        lens_distance=distance,
        motion=np.exp(1j * direction) * theta_E / samples["t_E"] * DAYS_A_YEAR,
        magnitude=events.magnitude + 5 * np.log10(distance / events.lens_distance),
    )


def _bodies(mass: Floats, samples: Samples) -> list[Floats]:
    """Return the masses of the host and its companions, with 0 where a sample has none."""
    ratios = [np.nan_to_num(samples[f"q{end}"]) for end in _COMPANIONS if f"q{end}" in samples]
    host = mass / (1 + sum(ratios))
    return [host, *(host * ratio for ratio in ratios)]
