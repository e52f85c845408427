"""From the origins and axes that tables use to geometric, geocentric ICRS positions."""

from typing import NamedTuple

import erfa
import numpy as np
from numpy.typing import NDArray

from mulens_astropy.ephemeris._earth import LIGHT_DAYS_PER_AU, center_position, check_dates
from mulens_astropy.ephemeris._rows import check_distances
from mulens_astropy.exceptions import EphemerisError
from mulens_astropy.times import convert_scale

KM_PER_AU = erfa.DAU / 1000
CENTER_IDS = {"399": "earth", "10": "sun", "0": "barycenter"}
_OBLIQUITY = 84381.448 * erfa.DAS2R  # IAU 1976, which defines the ecliptic of Horizons


class Rows(NamedTuple):
    """What a file or a reply holds: dates in TDB, and geocentric ICRS positions in au."""

    jd: NDArray[np.float64]
    xyz: NDArray[np.float64]
    name: str | None


def to_tdb(jd: NDArray[np.float64], scale: str) -> NDArray[np.float64]:
    """Convert a table's dates, whose fractions count 86400 s even on a day with a leap second."""
    check_dates(jd, EphemerisError)
    if scale != "utc":
        return convert_scale(jd, scale, "tdb")
    midnight = np.floor(jd - 0.5) + 0.5
    return convert_scale(convert_scale(midnight, "utc", "tai"), "tai", "tdb", plus=jd - midnight)


def is_radec(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Tell which rows could be right ascension and declination, in degrees, and a distance."""
    ra, dec, distance = values.T
    return (ra >= 0) & (ra <= 360) & (np.abs(dec) <= 90) & (distance > 0)


def from_ecliptic(xyz: NDArray[np.float64]) -> NDArray[np.float64]:
    """Turn rows along the ecliptic axes of J2000.0 to the ICRS axes."""
    return xyz @ erfa.rx(_OBLIQUITY, np.eye(3))


def to_geocentric(
    jd_tdb: NDArray[np.float64], xyz: NDArray[np.float64], center: str, *, light_time: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the dates and geometric, geocentric positions of rows that are relative to `center`.

    With `light_time`, a row is where the spacecraft was when the light seen at `center` left it.
    It then moves to that earlier date, when the Earth too was somewhere else.
    """
    check_distances(xyz)
    emitted = jd_tdb - np.linalg.norm(xyz, axis=1) * LIGHT_DAYS_PER_AU if light_time else jd_tdb
    return emitted, xyz + (center_position(center, jd_tdb) - center_position("earth", emitted))
