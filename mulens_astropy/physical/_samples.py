"""The arguments of the functions that take and return posterior samples."""

import math
import numbers
import zlib
from collections.abc import Mapping

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.uncertainty import Distribution
from numpy.typing import ArrayLike

from mulens_astropy._numbers import check_numbers, is_distribution, to_floats, unit_of
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical._inputs import check_shapes, positive
from mulens_astropy.times import parse_coords


def plain_samples(value: u.Quantity) -> u.Quantity:
    """Return a distribution's samples, or else the value itself."""
    return value.distribution if is_distribution(value) else value


def as_rows(values: Mapping[str, u.Quantity]) -> dict[str, Floats]:
    """Return bare samples whose rows belong together.

    Dividing a distribution by a chain gives a distribution for each row of the chain. Each row then
    takes one draw, so that it stays beside its row of the other values.
    """
    if not any(is_distribution(value) and value.ndim for value in values.values()):
        return {name: plain_samples(value).value for name, value in values.items()}
    shape = check_shapes(**values)
    rows = np.arange(math.prod(shape)).reshape(*shape, 1)

    def one_draw(draws: Floats) -> Floats:
        for_each_row = np.broadcast_to(draws, (*shape, draws.shape[-1]))
        return np.take_along_axis(for_each_row, rows % draws.shape[-1], -1)[..., 0]

    return {
        name: one_draw(value.distribution.value) if is_distribution(value) else value.value
        for name, value in values.items()
    }


def magnitudes(value: ArrayLike, name: str) -> u.Quantity:
    """Return finite magnitudes, which may be given bare or in any magnitude unit."""
    if isinstance(value, Distribution):
        return Distribution(magnitudes(value.distribution, name))
    return check_numbers(value, name, _magnitude_unit(value)) * u.mag


def magnitudes_or_nan(value: ArrayLike, name: str) -> Floats:
    """Return bare magnitudes, with NaN for those that are missing."""
    return to_floats(value, name, _magnitude_unit(value), masked_as_nan=True)


def duration(value: ArrayLike, name: str) -> u.Quantity:
    """Return positive times, where bare numbers are days."""
    if isinstance(value, Distribution):
        return Distribution(duration(value.distribution, name))
    return positive(to_floats(value, name, u.day) * u.day, u.day, name)


def check_size(size: int) -> int:
    """Return a number of samples to draw."""
    if isinstance(size, bool) or not isinstance(size, numbers.Integral) or size < 1:
        raise InputError(f"size must be a positive integer, not {size!r:.60}.")
    return int(size)


def generator(
    seed: int | np.random.Generator | None, purpose: str, *inputs: Floats
) -> np.random.Generator:
    """Return random numbers for one purpose, and for the data that they are the errors of.

    With the seed alone, other steps and other data would get perfectly correlated errors.
    """
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be None or an integer of 0 or more, not {seed!r:.60}.")
    # Single precision hides the rounding errors that differ between machines.
    checksums = [zlib.crc32(np.asarray(one, "<f4").tobytes()) for one in inputs]
    return np.random.default_rng([int(seed), *checksums, *purpose.encode()])


def galactic_degrees(coords: SkyCoord | str) -> tuple[float, float]:
    """Return the Galactic longitude, from -180 to 180, and the latitude."""
    place = parse_coords(coords).galactic
    return float(place.l.wrap_at(180 * u.deg).deg), float(place.b.deg)


def _magnitude_unit(value: ArrayLike) -> u.UnitBase | u.MagUnit:
    unit = unit_of(value)
    return unit if isinstance(unit, u.MagUnit) else u.mag
