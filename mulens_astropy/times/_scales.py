"""Conversion between time scales, on plain Julian dates.

This calls ERFA's ufuncs, as `~astropy.time.Time` does, but they neither warn nor download, and
the long series for TDB - TT is interpolated. Dates after the last known leap second get no more.
"""

from collections.abc import Callable
from typing import Any

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mulens_astropy.exceptions import InputError
from mulens_astropy.times._smooth import DailyInterpolant

_tdb_minus_tt = DailyInterpolant(lambda jd: erfa.ufunc.dtdb(jd, 0, 0, 0, 0, 0)[:, None], width=1)


def _tt_to_tdb(day: NDArray[np.float64], fraction: NDArray[np.float64]) -> Any:
    return erfa.ufunc.tttdb(day, fraction, _tdb_minus_tt(day + fraction)[:, 0])


def _tdb_to_tt(day: NDArray[np.float64], fraction: NDArray[np.float64]) -> Any:
    return erfa.ufunc.tdbtt(day, fraction, _tdb_minus_tt(day + fraction)[:, 0])


# Step i leads from scale i of the chain to scale i + 1, or back.
_CHAIN = ("utc", "tai", "tt", "tdb", "tcb")
_FORWARD = (erfa.ufunc.utctai, erfa.ufunc.taitt, _tt_to_tdb, erfa.ufunc.tdbtcb)
_BACKWARD = (erfa.ufunc.taiutc, erfa.ufunc.tttai, _tdb_to_tt, erfa.ufunc.tcbtdb)


def convert_scale(
    jd: ArrayLike, source: str, target: str, plus: ArrayLike = 0.0
) -> NDArray[np.float64]:
    """Return the Julian dates ``jd + plus``, of any shape, in another time scale.

    A float holds a Julian date to 40 microseconds; `plus` lets the sum be rounded only once.
    """
    shape = np.broadcast_shapes(np.shape(jd), np.shape(plus))
    day, fraction = (np.broadcast_to(part, shape).astype(float).ravel() for part in (jd, plus))
    for step in _steps(source, target):
        day, fraction, status = step(day, fraction)
        if np.any(status < 0):
            raise InputError(
                f"The Julian date {day[status < 0][0]} is outside the calendar, so it cannot be "
                f"converted from {source.upper()} to {target.upper()}. Check its format and unit."
            )
    return (day + fraction).reshape(shape)


def _steps(source: str, target: str) -> tuple[Callable[..., Any], ...]:
    start, stop = _CHAIN.index(source), _CHAIN.index(target)
    return _FORWARD[start:stop] if start < stop else _BACKWARD[stop:start][::-1]
