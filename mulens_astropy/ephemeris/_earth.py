"""The Earth's orbit and rotation, from ERFA's series, which need no data files.

The orbit is astropy's ``builtin`` ephemeris, whatever `solar_system_ephemeris` is set to, so that
a chi2 does not depend on global state.
"""

import astropy.units as u
import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mulens_astropy.exceptions import InputError
from mulens_astropy.times import DailyInterpolant, convert_scale

LIGHT_DAYS_PER_AU = erfa.AULT / erfa.DAYSEC
_FIRST_JD, _LAST_JD = 2415020.0, 2488070.0  # 1900 to 2100, where ERFA's epv00 is valid


def _earth_and_sun(jd_tdb: NDArray[np.float64]) -> NDArray[np.float64]:
    heliocentric, barycentric, _ = erfa.ufunc.epv00(jd_tdb, 0.0)
    return np.hstack([barycentric["p"], barycentric["v"], barycentric["p"] - heliocentric["p"]])


_orbits = DailyInterpolant(_earth_and_sun, width=9)
_precession = DailyInterpolant(lambda jd: erfa.ufunc.c2i00b(jd, 0.0).reshape(-1, 9), width=9)


def check_dates(jd: ArrayLike, error: type[InputError] = InputError) -> NDArray[np.float64]:
    """Return a flat array of full Julian dates; raise `error` for short dates, MJDs and NaN."""
    dates = np.ravel(np.asarray(jd, dtype=float))
    outside = ~((dates >= _FIRST_JD) & (dates <= _LAST_JD))
    if outside.any():
        raise error(
            "The observer's position needs full Julian dates between the years 1900 and 2100, "
            f"but got {dates[outside][0]}. Add 2450000 to a short date, or 2400000.5 to an MJD."
        )
    return dates


def earth_posvel(jd_tdb: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the Earth's barycentric ICRS position (au) and velocity (au/d), each (n, 3)."""
    orbits = _orbits(check_dates(jd_tdb))
    return orbits[:, :3].copy(), orbits[:, 3:6].copy()


def center_position(center: str, jd_tdb: ArrayLike) -> NDArray[np.float64]:
    """Return the (n, 3) barycentric ICRS position, in au, of "earth", "sun" or "barycenter"."""
    dates = check_dates(jd_tdb)
    if center == "barycenter":
        return np.zeros((len(dates), 3))
    return _orbits(dates)[:, {"earth": slice(0, 3), "sun": slice(6, 9)}[center]]


def earth_position(center: str, jd_tdb: ArrayLike) -> NDArray[np.float64]:
    """Return the Earth's (n, 3) ICRS position, in au, relative to "sun" or "barycenter"."""
    orbits = _orbits(check_dates(jd_tdb))
    return orbits[:, :3] - orbits[:, 6:] if center == "sun" else orbits[:, :3]


def site_position(itrs: u.Quantity, jd_tdb: ArrayLike) -> NDArray[np.float64]:
    """Return the (n, 3) geocentric ICRS position, in au, of a point that turns with the Earth.

    UT1 is taken as UTC and polar motion as zero. That costs at most 3e-9 au, and spares the IERS
    tables, which expire and hold no future dates.
    """
    dates = check_dates(jd_tdb)
    angle = erfa.ufunc.era00(convert_scale(dates, "tdb", "utc"), 0.0)
    x, y, z = itrs.to_value(u.au)
    cos, sin = np.cos(angle), np.sin(angle)
    intermediate = np.column_stack([x * cos - y * sin, x * sin + y * cos, np.full_like(cos, z)])
    return np.einsum("nij,ni->nj", _precession(dates).reshape(-1, 3, 3), intermediate)
