"""Conversion between JD, HJD and BJD in any time scale.

The light-travel time is that of a plane wave (the Roemer delay), added in TDB, which is the
definition of `astropy.time.Time.light_travel_time`.
"""

from collections.abc import Callable

import numpy as np
from astropy.coordinates import SkyCoord
from numpy.typing import ArrayLike, NDArray

from mulens_astropy.ephemeris._earth import (
    LIGHT_DAYS_PER_AU,
    center_position,
    check_dates,
    earth_position,
)
from mulens_astropy.ephemeris._observer import Observer, geocentric_position, rough_position
from mulens_astropy.exceptions import InputError
from mulens_astropy.times import TimeSystem, convert_scale, parse_coords

_CENTERS = {"HJD": "sun", "BJD": "barycenter"}


def convert_times(
    jd: ArrayLike,
    source: TimeSystem,
    target: TimeSystem,
    coords: SkyCoord | str | None,
    observer: Observer = None,
) -> NDArray[np.float64]:
    """Return day numbers of any shape in another time system, to 0.1 ms.

    The frame "JD" is the time of arrival at `observer`. `coords` is needed if the frames differ.
    """
    if source == target:
        return np.array(jd, dtype=float)
    dates = check_dates(jd)
    if source.frame == target.frame:
        return convert_scale(dates, source.scale, target.scale).reshape(np.shape(jd))
    if coords is None:
        raise InputError(f"Converting {source} to {target} needs the event's position: set coords.")
    direction = parse_coords(coords).cartesian.xyz.value
    dates = convert_scale(dates, source.scale, "tdb")
    shift = _frame_shift(dates, source.frame, target.frame, direction, observer)
    return convert_scale(dates, "tdb", target.scale, plus=shift).reshape(np.shape(jd))


def _frame_shift(
    jd_tdb: NDArray[np.float64],
    source: str,
    target: str,
    direction: NDArray[np.float64],
    observer: Observer,
) -> NDArray[np.float64]:
    """Return the days between a wavefront's arrival in the frames `source` and `target`."""

    def delay(
        frame: str, jd: NDArray[np.float64], locate: Callable[..., NDArray[np.float64]]
    ) -> NDArray[np.float64]:
        position = earth_position(_CENTERS[frame], jd) + locate(observer, jd)
        return position @ direction * LIGHT_DAYS_PER_AU

    if source == "JD":
        return delay(target, jd_tdb, geocentric_position)
    if target == "JD":
        # The delay depends on the arrival time that we seek; each pass gains four digits.
        arrival = jd_tdb
        for _ in range(2):
            arrival = jd_tdb - delay(source, arrival, rough_position)
        return -delay(source, arrival, geocentric_position)
    # The observer cancels between HJD and BJD: the Sun moves 30 light-microseconds in 10 minutes.
    sun_delay = center_position("sun", jd_tdb) @ direction * LIGHT_DAYS_PER_AU
    return sun_delay if target == "BJD" else -sun_delay
