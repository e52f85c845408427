"""The direction of an event on the sky."""

import re

import astropy.units as u
import numpy as np
from astropy.coordinates import BaseCoordinateFrame, SkyCoord, UnitSphericalRepresentation

from mulens_astropy.exceptions import InputError
from mulens_astropy.times._offline import offline

_TWO_DECIMALS = re.compile(r"(\+?\d+(?:\.\d*)?) [+-]?\d+(?:\.\d*)?")
_EXAMPLES = "'18:05:16.35 -28:53:42' or '271.318d -28.895d'"


def parse_coords(coords: SkyCoord | str) -> SkyCoord:
    """Return one ICRS direction, without distance or motion.

    A string is right ascension and declination, never a name to look up. Sexagesimal right
    ascension is in hours. A bare decimal one is in degrees, and is refused if it could be hours.
    """
    if isinstance(coords, str):
        coords = _from_string(coords)
    if not isinstance(coords, SkyCoord | BaseCoordinateFrame) or not coords.has_data:
        raise InputError(f"coords must be a SkyCoord or a string like {_EXAMPLES}, not {coords!r}.")
    if coords.size != 1:
        raise InputError(f"coords must be one position, not {coords.size}. Select one.")
    direction = _icrs_direction(SkyCoord(coords).reshape(()))
    if getattr(direction, "masked", False) or not np.isfinite(direction.lon + direction.lat):
        raise InputError("coords is NaN or masked. Give the event's position.")
    return SkyCoord(direction.lon.to(u.deg), direction.lat.to(u.deg), frame="icrs")


def _icrs_direction(coords: SkyCoord) -> UnitSphericalRepresentation:
    try:
        with offline():
            return coords.icrs.data.represent_as(UnitSphericalRepresentation)
    except Exception as error:  # each frame fails in its own way when it lacks an attribute
        raise InputError(f"coords cannot be converted to ICRS: {error}") from error


def _from_string(text: str) -> SkyCoord:
    words = " ".join(text.replace(",", " ").replace("\N{MINUS SIGN}", "-").split())
    decimals = _TWO_DECIMALS.fullmatch(words)
    if decimals and float(decimals[1]) <= 24:
        raise InputError(
            f"The right ascension in coords={text!r} could be in hours or in degrees. "
            f"Write {decimals[1]}h or {decimals[1]}d."
        )
    try:
        return SkyCoord(words, unit=(u.deg if decimals else u.hourangle, u.deg))
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"Cannot read coords={text!r} as right ascension and declination. "
            f"Write it like {_EXAMPLES}, or pass a SkyCoord."
        ) from error
