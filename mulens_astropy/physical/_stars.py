"""The light of stars and the dust in front of them, from the tables that genulens ships.

The isochrones are PARSEC's (Bressan et al. 2012, MNRAS 427, 127). The map of E(J-Ks) is that of
Gonzalez et al. (2012, A&A 543, A13) and Surot et al. (2020, A&A 644, A140).
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from numpy.typing import ArrayLike, NDArray

from mulens_astropy._numbers import unit_of
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical._galaxy import BAR, DARK, OLD_DISC, import_genulens
from mulens_astropy.physical._samples import galactic_degrees

# From blue to red, with the column of each in the isochrones.
BANDS = {
    "V": "Vmag",
    "I": "Imag",
    "F087": "F087mag",
    "J": "Jmag_2mass",
    "F146": "F146mag",
    "H": "Hmag_2mass",
    "F213": "F213mag",
    "K": "Ksmag_2mass",
}
# Roman's magnitudes are AB. These offsets take genulens's PARSEC colours, which are on the Vega
# system, to its MIST colours, which are on AB, and vary by 0.01 from A stars to K stars.
AB_MINUS_VEGA = {"F087": 0.47, "F146": 1.02, "F213": 1.83}

_N_POPULATIONS, _YOUNGEST = 10, 0
_LIGHTEST_STAR = 0.08
# Each isochrone gets this many dwarfs, and as many evolved stars in the last part of its masses.
_N_MASSES, _EVOLVED = 100, 0.05
# The bulge's distance modulus and its depth, and how well the isochrones give a colour.
_MODULUS, _DEPTH, _COLOUR_ERROR = 14.6, 0.5, 0.03
# In kpc. Dust is patchy, so its column and the layer's height vary between lines of sight.
_CLUMP_DISTANCE, _DUST_HEIGHT = 8.2, 0.14
_COLUMN_SCATTER, _HEIGHT_SCATTER = 0.1, 0.3
_MAP_CELL = 0.025


class _Isochrones(NamedTuple):
    """A row of initial masses for each age and metallicity of each of genulens's populations."""

    population: NDArray[np.intp]
    age: Floats
    metallicity: Floats
    share: Floats
    mass: Floats


def check_band(band: object, name: str) -> str:
    """Return the name of a band that the isochrones have."""
    if not isinstance(band, str) or band not in BANDS:
        raise InputError(f"The bands of {name} must be among {list(BANDS)}, not {band!r:.60}.")
    return band


def check_system(value: ArrayLike, is_ab: bool, name: str) -> None:
    """Raise if the unit of some magnitudes says that they are on the wrong system."""
    if (unit := unit_of(value)) == u.STmag or (unit == u.ABmag and not is_ab):
        raise InputError(
            f"The magnitude is in {unit}, but {name} is for {'AB' if is_ab else 'Vega'} "
            "magnitudes. Convert it."
        )


def draw_isochrones(population: NDArray[np.intp], rng: np.random.Generator) -> NDArray[np.intp]:
    """Return an age and metallicity for each star of some populations, as a row of the tables."""
    table = _isochrones()
    # The shares of each population add up to 1.
    rows = np.searchsorted(
        np.cumsum(table.share), population + rng.uniform(1e-9, 1, population.size)
    )
    return np.where(population == DARK, DARK, np.minimum(rows, table.share.size - 1))


def luminosity(band: str, mass: Floats, isochrone: NDArray[np.intp]) -> Floats:
    """Return the flux at 10 pc, where 1 is magnitude 0. Remnants and brown dwarfs have none."""
    table = _isochrones()
    # A star that is too massive to have lived so long must be young.
    young = np.flatnonzero((table.population == _YOUNGEST) & (table.metallicity == 0))[0]
    rows = np.where(mass < table.mass[isochrone, -1], isochrone, young)
    heaviest = table.mass[rows, np.where(rows == young, _N_MASSES, -1)]
    inside = np.clip(mass, table.mass[rows, 0], heaviest)
    spacing = table.mass.max()
    places = table.mass + spacing * np.arange(len(table.mass))[:, None]
    absolute = np.interp(inside + spacing * rows, places.ravel(), _column(band)[0].ravel())
    return np.where((isochrone != DARK) & (mass >= _LIGHTEST_STAR), 10 ** (-0.4 * absolute), 0.0)


def surface_brightness(
    bands: Sequence[str], colour: Floats, magnitude: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the mean and the scatter of log10(diameter / mas) + 0.2 magnitude, and the misfit.

    They are those of the stars that have each colour, and each magnitude at about the bulge's
    distance. The magnitude tells an M dwarf from a giant of the same colour, whose surface is twice
    as bright. The misfit is the difference between the colour and that of those stars.
    """
    stars, log_number = _bulge_stars()
    blue, red, radius = (one[stars] for one in (_column(bands[0])[0], *_column(bands[1])))
    diameter = (2 * radius * u.R_sun / (10 * u.pc) * u.rad).to_value(u.mas)
    own = np.log10(diameter) + 0.2 * red
    given, moments = np.broadcast_arrays(colour, magnitude), []
    for part in np.array_split(np.reshape(given, (2, -1, 1)), 1 + given[0].size // 200, axis=1):
        chi2 = ((part[0] - (blue - red)) / _COLOUR_ERROR) ** 2
        logs = log_number - (chi2 + ((part[1] - red - _MODULUS) / _DEPTH) ** 2) / 2
        weights = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -50))
        moments.append(weights @ np.column_stack([own**0, own, own**2, blue - red]))
    total, *sums = np.concatenate(moments).T.reshape(4, *given[0].shape)
    mean, square, typical = (one / total for one in sums)
    return mean, np.sqrt(np.maximum(square - mean**2, 0)), colour - typical


def clump_colour(band: str, v_minus_i: float) -> float:
    """Return the magnitude in a band less that in I, for the clump's stars of some V-I."""
    stars, log_number = _bulge_stars()
    own, v, i = (_column(name)[0][stars] for name in (band, "V", "I"))
    chi2 = ((v - i - v_minus_i) / _COLOUR_ERROR) ** 2 + (i / _DEPTH) ** 2  # its M_I is near 0
    return float(np.average(own - i, weights=np.exp(log_number - chi2 / 2)))


def extinction_law(coords: SkyCoord | str) -> dict[str, float]:
    """Return the extinction in each band for an E(J-Ks) of 1."""
    law = import_genulens().genstars_reference_extinction(*galactic_degrees(coords), 1.0)
    return {band: getattr(law, f"{band}mag") for band in BANDS}


def mapped_extinction(coords: SkyCoord | str) -> dict[str, float]:
    """Return the extinction to the red clump in each band."""
    reddening = _reddening(*galactic_degrees(coords))
    return {band: reddening * ratio for band, ratio in extinction_law(coords).items()}


def dust_in_front(distance: Floats, latitude: float, rng: np.random.Generator) -> Floats:
    """Draw the extinction at some distances, over that of the clump, for an exponential layer."""
    height = _DUST_HEIGHT * rng.lognormal(0, _HEIGHT_SCATTER, distance.size)
    rate = max(abs(np.sin(np.radians(latitude))), 1e-9) / height
    share = np.expm1(-rate * distance) / np.expm1(-rate * _CLUMP_DISTANCE)
    return share * rng.lognormal(0, _COLUMN_SCATTER, distance.size)


@functools.cache
def _map() -> Any:
    return import_genulens().GenstarsExtinctionMap.load_default()


def _reddening(longitude: float, latitude: float) -> float:
    cell = _map().lookup(longitude, latitude)
    # Beyond its edge, the map answers with its nearest cell.
    if max(abs(cell.l - longitude), abs(cell.b - latitude)) > _MAP_CELL or not cell.ejk > 0:
        raise InputError(
            f"The extinction map of genulens has no value at l = {longitude:.2f}, b = "
            f"{latitude:.2f} degrees. Give the extinction, or the red clump."
        )
    return cell.ejk


@functools.cache
def _isochrones() -> _Isochrones:
    genulens, rows = import_genulens(), []
    grid, query = genulens.IsochroneGrid.load_default_for_bands(["Vmag"]), genulens.IsochroneQuery()
    for population in range(_N_POPULATIONS):
        points = genulens.SourcePopulationPrior.points_for_component(population)
        query.component = genulens.StellarPopulationModel.component_name(population)
        for point in points:
            query.log_age, query.metallicity_mh = point.log_age, point.metallicity_mh
            limits = grid.initial_mass_interval(query)
            least, most = limits.min_mass_msun, limits.max_mass_msun
            dwarfs = np.geomspace(least, most * (1 - _EVOLVED), _N_MASSES, endpoint=False)
            evolved = most * (1 - np.geomspace(_EVOLVED, 1e-4, _N_MASSES))
            share = point.weight / sum(one.weight for one in points)
            rows.append(
                (population, point.log_age, point.metallicity_mh, share, [*dwarfs, *evolved])
            )
    return _Isochrones(*map(np.array, zip(*rows, strict=True)))


@functools.cache
def _column(band: str) -> tuple[Floats, Floats]:
    """Return the absolute magnitude and the radius of each star of the isochrones."""
    genulens, table, stars = import_genulens(), _isochrones(), []
    grid = genulens.IsochroneGrid.load_default_for_bands([BANDS[band]])
    query = genulens.IsochroneQuery()
    for row, masses in enumerate(table.mass):
        query.component = genulens.StellarPopulationModel.component_name(table.population[row])
        query.log_age, query.metallicity_mh = table.age[row], table.metallicity[row]
        for query.initial_mass_msun in masses.tolist():
            star = grid.lookup(query)
            stars.append((star.absolute_magnitudes[BANDS[band]], star.radius_rsun))
    absolute, radius = np.reshape(np.transpose(stars), (2, *table.mass.shape))
    return absolute + AB_MINUS_VEGA.get(band, 0.0), radius


def _bulge_stars() -> tuple[NDArray[np.bool_], Floats]:
    """Return which stars of the isochrones may be sources, and the logarithm of their number."""
    table = _isochrones()
    # A tenth are from the disc, and a few of those are young and blue.
    shares = {BAR: 0.9, OLD_DISC: 0.09, _YOUNGEST + 1: 0.01}
    share = table.share * [shares.get(one, 0.0) for one in table.population.tolist()]
    number = share[:, None] * np.gradient(np.log(table.mass), axis=1)
    stars = (number > 0) & (_column("I")[0] < 20)  # the tables end with a placeholder for a remnant
    return stars, np.log(number[stars])
