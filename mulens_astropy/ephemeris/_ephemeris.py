"""The `Ephemeris` class."""

import warnings
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import NDArray

from mulens_astropy import times
from mulens_astropy.ephemeris._earth import check_dates
from mulens_astropy.ephemeris._rows import TOLERANCE, check_version, clean_rows, describe_date
from mulens_astropy.ephemeris._track import Track
from mulens_astropy.exceptions import AccuracyWarning, EphemerisError

_PLAIN_VERSION = 1


class Ephemeris:
    """The path of a spacecraft, for use as the ``observer`` of a dataset or a model.

    An ephemeris cannot be changed. Most come from `read` or `from_horizons`.

    Parameters
    ----------
    time : `~astropy.time.Time`, `~astropy.units.Quantity` or array-like
        The n dates of the table, in any order. Day numbers are full Julian dates in TDB.
    xyz : `~astropy.units.Quantity` or array-like
        The (n, 3) geometric positions relative to the centre of the Earth, along the ICRS
        (equatorial) axes. Bare numbers are in au.
    name : str, optional
        What messages call the spacecraft.

    Examples
    --------
    >>> import numpy as np
    >>> from mulens_astropy import Ephemeris
    >>> days = np.arange(10.0)
    >>> xyz = [0.5, 1.0, 0.2] + np.outer(days, [0.01, 0, 0])
    >>> probe = Ephemeris(2460000.5 + days, xyz, name="probe")
    >>> probe
    <Ephemeris of 'probe': 10 rows, 2023-02-25 to 2023-03-06>
    >>> probe.position(2460003.0)
    <Quantity [0.525, 1.   , 0.2  ] AU>
    """

    __slots__ = ("_name", "_track")

    def __init__(self, time: Any, xyz: Any, *, name: str | None = None) -> None:
        if not isinstance(name, str | None):
            raise EphemerisError(f"name must be a string or None, not {name!r}.")
        self._name = None if name is None else str(name)
        self._track = Track(*clean_rows(time, xyz))

    @property
    def name(self) -> str | None:
        """The name of the spacecraft, if known."""
        return self._name

    @property
    def time(self) -> Time:
        """The dates of the table, in increasing order."""
        return times.as_time(self._track.jd, "JD_TDB")

    @property
    def xyz(self) -> u.Quantity:
        """A copy of the table's (n, 3) geocentric ICRS positions."""
        return self._track.xyz * u.au

    def position(self, time: Any) -> u.Quantity:
        """Interpolate the geocentric ICRS position, to 1e-6 au.

        Parameters
        ----------
        time : `~astropy.time.Time`, `~astropy.units.Quantity` or array-like
            Dates of any shape. Day numbers are full Julian dates in TDB.

        Returns
        -------
        `~astropy.units.Quantity`
            Positions in au, with a last axis of x, y and z.

        Raises
        ------
        EphemerisError
            If a date is more than 0.02 d outside the table or inside a gap between seasons.

        Warns
        -----
        AccuracyWarning
            If the rows are too far apart for that accuracy.

        Examples
        --------
        >>> from mulens_astropy import Ephemeris
        >>> rows = [[1.0, 0, 0], [1.01, 0, 0], [1.02, 0, 0]]
        >>> Ephemeris([2460000, 2460001, 2460002], rows).position([2460000.5])
        <Quantity [[1.005, 0.   , 0.   ]] AU>
        """
        jd = times.as_days(time, "JD_TDB")
        return self._position(check_dates(jd, EphemerisError)).reshape(*jd.shape, 3) * u.au

    def _position(self, jd_tdb: NDArray[np.float64]) -> NDArray[np.float64]:
        covered = self._track.covers(jd_tdb)
        if not covered.all():
            raise EphemerisError(self._explain_missing(jd_tdb[~covered]))
        xyz, error = self._track(jd_tdb)
        if np.any(error > TOLERANCE):
            warnings.warn(
                f"{self!r} has too few rows around {_list_dates(jd_tdb[error > TOLERANCE])}: the "
                f"position may be wrong by {error.max():.0e} au. Use a table with a shorter step.",
                AccuracyWarning,
                stacklevel=3,
            )
        return xyz

    def _explain_missing(self, jd: NDArray[np.float64]) -> str:
        starts, stops = self._track.starts, self._track.stops
        following = np.searchsorted(starts, jd.min())
        if following == 0:
            reason = f"It starts at {describe_date(starts[0])}"
        elif following == len(starts):
            reason = f"It ends at {describe_date(stops[-1])}"
        else:
            since, until = describe_date(stops[following - 1]), describe_date(starts[following])
            reason = f"It has a gap from {since} to {until}"
        return (
            f"{self!r} does not cover {_list_dates(jd)}. {reason}. "
            "Use an ephemeris that spans these dates, or leave them out."
        )

    def _to_plain(self) -> dict[str, Any]:
        """Return the whole state as values that YAML and JSON keep exactly."""
        x, y, z = self._track.xyz.T.tolist()
        columns = {"jd_tdb": self._track.jd.tolist(), "x": x, "y": y, "z": z}
        return {"version": _PLAIN_VERSION, "name": self._name, **columns}

    @classmethod
    def _from_plain(cls, plain: Any) -> Self:
        """Rebuild an ephemeris from the result of `_to_plain`."""
        try:
            check_version(plain["version"], _PLAIN_VERSION)
            jd, name, axes = plain["jd_tdb"], plain["name"], [plain[axis] for axis in "xyz"]
            return cls(jd, list(zip(*axes, strict=True)), name=name)
        except EphemerisError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise EphemerisError(f"The stored ephemeris is damaged: {error!r}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self)._from_plain, (self._to_plain(),)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Tables copy their meta at every slice.
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Ephemeris):
            return NotImplemented
        return (
            self._name == other._name
            and np.array_equal(self._track.jd, other._track.jd)
            and np.array_equal(self._track.xyz, other._track.xyz)
        )

    def __hash__(self) -> int:
        return hash((self._name, len(self._track.jd), self._track.jd[0], *self._track.xyz[0]))

    def __repr__(self) -> str:
        of_name = "" if self._name is None else f" of {self._name!r}"
        start, stop = times.as_time(self._track.jd[[0, -1]], "JD_TDB").to_value("iso", "date")
        return f"<Ephemeris{of_name}: {len(self._track.jd)} rows, {start} to {stop}>"


def _list_dates(jd: NDArray[np.float64]) -> str:
    if len(jd) == 1:
        return describe_date(jd[0])
    return f"{len(jd)} dates from {describe_date(jd.min())} to {describe_date(jd.max())}"
