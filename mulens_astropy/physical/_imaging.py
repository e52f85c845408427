"""What images measure once the lens and the source have parted: the lens's light and its motion."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from numpy.typing import ArrayLike, NDArray

from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical import _stars
from mulens_astropy.physical._galaxy import SimulatedEvents
from mulens_astropy.physical._inputs import check_shapes, finite, positive, require
from mulens_astropy.physical._limits import LowerLimit, UpperLimit
from mulens_astropy.physical._samples import galactic_degrees, magnitudes, plain_samples

LensMagnitudes = Mapping[str, ArrayLike | LowerLimit | UpperLimit]
Extinction = Mapping[str, ArrayLike] | ArrayLike

_MODEL_ERROR = 0.1  # that of the isochrones in each band
# A sample of the motion must agree with the light curve's to within this share of the samples'
# scatter, which widens that by 4%, or else to within this fraction.
_MOTION_KERNEL, _MOTION_ERROR = 0.3, 0.01
_MOST_SIGMAS = 5.0
_LARGEST_EXTINCTION = 40


class _Magnitude(NamedTuple):
    values: Floats
    side: int  # 1 if the lens is fainter, -1 if it is brighter, and 0 for a measurement


@dataclass(frozen=True)
class Light:
    """The lens's magnitudes, and samples of the extinction to the red clump, by band."""

    measured: dict[str, _Magnitude]
    extinction: dict[str, Floats]
    latitude: float

    @classmethod
    def read(cls, given: LensMagnitudes, extinction: Extinction | None, coords: SkyCoord) -> Self:
        """Check a user's arguments, and look up any extinction that they lack."""
        if not isinstance(given, Mapping):
            raise InputError(
                "lens_magnitudes must be a dict such as {'K': samples, 'I': LowerLimit(21)}, not "
                f"{given!r:.60}."
            )
        measured = {}
        for band, value in given.items():
            name = f"lens_magnitudes[{_stars.check_band(band, 'lens_magnitudes')!r}]"
            side = isinstance(value, LowerLimit) - isinstance(value, UpperLimit)
            values = value.value if isinstance(value, LowerLimit | UpperLimit) else value
            _stars.check_system(values, band in _stars.AB_MINUS_VEGA, name)
            measured[band] = _Magnitude(_flat(magnitudes(values, name), name), side)
        dust = _read_extinction(extinction, list(measured), coords) if measured else {}
        return cls(measured, dust, galactic_degrees(coords)[1])

    def likelihood(
        self,
        events: SimulatedEvents,
        masses: list[Floats],
        rows: NDArray[np.intp],
        n_rows: int,
        rng: np.random.Generator,
    ) -> Floats:
        """Return that of lenses with bodies of these masses, at some of a chain's `n_rows`."""
        from scipy.special import ndtr

        isochrones = _stars.draw_isochrones(events.population, rng)
        dust = _stars.dust_in_front(events.lens_distance, self.latitude, rng)
        # One draw serves every band, so that samples of a colour keep their correlation.
        draws, dust_draws = rng.random((2, rows.size))
        likelihood = np.ones(rows.size)
        for band, (values, side) in self.measured.items():
            flux = sum(_stars.luminosity(band, mass, isochrones) for mass in masses) + 1e-40
            expected = 2.5 * np.log10((100 * events.lens_distance) ** 2 / flux)
            expected += dust * _drawn(self.extinction[band], dust_draws)
            excess = expected - (values[rows] if values.size == n_rows else _drawn(values, draws))
            likelihood *= (
                ndtr(side * excess / _MODEL_ERROR) if side else _normal(excess, _MODEL_ERROR)
            )
        return likelihood


@dataclass(frozen=True)
class Motion:
    """Samples of the heliocentric proper motion, as North + i East or as its size alone."""

    values: NDArray[np.inexact]

    @classmethod
    def read(
        cls, size: u.Quantity | None, north: u.Quantity | None, east: u.Quantity | None
    ) -> Self | None:
        """Check a user's arguments."""
        if (north is None) != (east is None) or (size is not None and north is not None):
            raise InputError("Give both mu_rel_helio_N and mu_rel_helio_E, or else mu_rel_helio.")
        unit = u.mas / u.yr
        if north is None:
            name = "mu_rel_helio"
            return None if size is None else cls(_flat(positive(size, unit, name), name))
        given = {"mu_rel_helio_N": north, "mu_rel_helio_E": east}
        parts = {name: _flat(finite(value, unit, name), name) for name, value in given.items()}
        check_shapes(**parts)
        vector = parts["mu_rel_helio_N"] + 1j * parts["mu_rel_helio_E"]
        require(vector != 0, "The proper motion must not be zero")
        return cls(vector)

    @property
    def has_direction(self) -> bool:
        """Whether more than the size was measured."""
        return np.iscomplexobj(self.values)

    def fit(
        self,
        events: SimulatedEvents,
        earth_velocity: complex,
        fixed: Mapping[str, object],
        sigma: float,
        rng: np.random.Generator,
    ) -> tuple[NDArray[np.complex128], Floats]:
        """Return the geocentric motion that each event needs for a measured one, and its density.

        What the light curve has not `fixed` is smooth in the Galactic model, so an event may change
        it by about `sigma` in its logarithm, or twice that in direction.
        """
        measured = _drawn(self.values, rng.random(events.mass.size))
        error = max(_MOTION_KERNEL * np.log(np.abs(self.values)).std(), _MOTION_ERROR)
        # pi_rel is theta_E pi_E, or else theta_E**2 / (kappa M) for the mass that the event keeps.
        power = 1 if "pi_E" in fixed else 2

        def mismatch(stretch: Floats) -> NDArray[Any]:
            motion = events.motion * np.exp(stretch)
            reflex = events.pi_rel * np.exp(power * stretch) * earth_velocity
            if self.has_direction:
                return np.log((measured - reflex) / motion)
            return np.log(measured / np.abs(motion + reflex))

        stretch, slope = np.zeros(measured.size), np.ones(measured.size)
        for _ in range(0 if "theta_E" in fixed else 4):  # Newton's method
            left = mismatch(stretch).real
            slope = (left - mismatch(stretch + 1e-4).real) / 1e-4
            slope = np.copysign(np.maximum(np.abs(slope), 0.1), slope)
            stretch = stretch + np.clip(left / slope, -1, 1)
        left, motion = mismatch(stretch), events.motion * np.exp(stretch)
        if "theta_E" in fixed:
            density = _normal(left.real, error)
        else:
            density = _normal(stretch, sigma) / np.abs(slope) * (np.abs(left.real) < _MOTION_ERROR)
        if not self.has_direction:
            return motion, density / measured
        if "pi_E" in fixed:
            return motion, density * _normal(left.imag, error) / np.abs(motion) ** 2
        density *= _normal(left.imag, 2 * sigma) / np.abs(motion) ** 2
        return motion * np.exp(1j * left.imag), density


def _read_extinction(
    given: Extinction | None, bands: list[str], coords: SkyCoord
) -> dict[str, Floats]:
    """Return samples for each band. One that was not given is scaled from the nearest that was."""
    if given is None:
        return {band: np.array([value]) for band, value in _stars.mapped_extinction(coords).items()}
    if not isinstance(given, Mapping):
        if bands != ["I"]:
            raise InputError("Name the band of the extinction, as in extinction={'I': 1.8}.")
        given = {"I": given}
    known = {}
    for band, value in given.items():
        name = f"The extinction in {_stars.check_band(band, 'extinction')}"
        known[band] = _flat(magnitudes(value, name), name)
        is_sound = 0 <= np.median(known[band]) <= _LARGEST_EXTINCTION
        require(is_sound, f"{name} must be from 0 to {_LARGEST_EXTINCTION} magnitudes")
    require(bool(known), "extinction must have a band, or be None for that of the map")
    law = _stars.extinction_law(coords)
    nearest = {
        band: min(known, key=lambda one: abs(np.log(law[one] / law[band]))) for band in bands
    }
    return {band: known[one] * law[band] / law[one] for band, one in nearest.items()}


def _flat(samples: u.Quantity, name: str) -> Floats:
    values = plain_samples(samples).value.ravel()
    require(values.size > 0, f"{name} must have at least one sample")
    return values


def _drawn(values: NDArray[Any], fractions: Floats) -> NDArray[Any]:
    return values[(fractions * values.size).astype(int)]


def _normal(offset: Floats, sigma: float) -> Floats:
    """Return a Gaussian density without its far tails, so that an impossible lens has no weight."""
    z = offset / sigma
    return np.exp(-(z**2) / 2) * (np.abs(z) < _MOST_SIGMAS) / (np.sqrt(2 * np.pi) * sigma)
