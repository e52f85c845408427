"""The direction of an event on the sky."""

import re

import astropy.units as u
import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord, UnitSphericalRepresentation

from mulens_astropy.exceptions import InputError
from mulens_astropy.times._offline import offline

_LEADING_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(.*)")
# A key in a SkyCoord's cache. Parsing takes a millisecond, and every dataset of an event needs it.
_PARSED = "mulens_astropy"
_EXAMPLES = "'18:05:16.35 -28:53:42' or '271.318d -28.895d'"


def parse_coords(coords: SkyCoord | str) -> SkyCoord:
    """Return one ICRS direction, without distance or motion.

    A string is right ascension and declination, never a name to look up. Sexagesimal right
    ascension is in hours. A bare decimal one is in degrees, and is refused if it could be hours.
    """
    if isinstance(coords, SkyCoord) and coords.cache[_PARSED]:
        return coords
    if isinstance(coords, str):
        coords = _from_string(coords)
    if not isinstance(coords, SkyCoord | BaseCoordinateFrame) or not coords.has_data:
        raise InputError(f"coords must be a SkyCoord or a string like {_EXAMPLES}, not {coords!r}.")
    if coords.size != 1:
        raise InputError(f"coords must be one position, not {coords.size}. Select one.")
    direction = _icrs_direction(SkyCoord(coords).reshape(()))
    if getattr(direction, "masked", False) or not np.isfinite(direction.lon + direction.lat):
        raise InputError("coords is NaN or masked. Give the event's position.")
    parsed = SkyCoord(direction.lon.to(u.deg), direction.lat.to(u.deg), frame="icrs")
    parsed.cache[_PARSED] = True
    return parsed


def _icrs_direction(coords: SkyCoord) -> UnitSphericalRepresentation:
    try:
        with offline():
            return coords.icrs.data.represent_as(UnitSphericalRepresentation)
    except Exception as error:  # each frame fails in its own way when it lacks an attribute
        raise InputError(f"coords cannot be converted to ICRS: {error}") from error


def _from_string(text: str) -> SkyCoord:
    words = " ".join(text.replace(",", " ").replace("\N{MINUS SIGN}", "-").split())
    unit = _unit_of_right_ascension(words)
    try:
        return SkyCoord(words, unit=(unit, u.deg))
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"Cannot read coords={text!r} as right ascension and declination. "
            f"Write it like {_EXAMPLES}, or pass a SkyCoord."
        ) from error


def _unit_of_right_ascension(words: str) -> u.UnitBase:
    """Return the unit for a right ascension that names none; astropy would wrap 270 hours."""
    match = _LEADING_NUMBER.fullmatch(words)
    if match is None:
        return u.hourangle
    number, rest = match.groups()
    is_decimal = re.fullmatch(r" (\S+|[+-].*)", rest) is not None
    if is_decimal and 24 < float(number) <= 360:
        return u.deg
    if is_decimal or (not 0 <= float(number) < 24 and rest[:1] in " :h"):
        raise InputError(
            f"Cannot tell whether the right ascension in coords={words!r} is in hours or in "
            f"degrees. Write it like {_EXAMPLES}."
        )
    return u.hourangle
