"""The measured positions of one star, from one telescope."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import IO, Any, NamedTuple, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.table import Table
from astropy.time import Time
from numpy.typing import ArrayLike, NDArray

from mulens_astropy._numbers import Floats, as_flags, as_floats, as_number, as_positive, unit_of
from mulens_astropy.data._dataset import Dataset
from mulens_astropy.data._positions import (
    ALONG_SCAN,
    OFFSETS,
    PARALLAX_FACTOR,
    AstrometryOptions,
    RawAstrometry,
    measured_columns,
    read_positions,
    tangent_offsets,
)
from mulens_astropy.data._raw import TIME_SYSTEM, as_epochs, make_meta
from mulens_astropy.data._reading import pick
from mulens_astropy.data._stored import ASTROMETRY
from mulens_astropy.ephemeris import Ephemeris
from mulens_astropy.exceptions import DataError, InputError
from mulens_astropy.times import offline, parse_coords


class AstrometryData(Dataset):
    """The measured positions of one star, as a `~astropy.timeseries.TimeSeries`.

    Make one with `from_offsets`, `from_coords`, `from_along_scan`, `read` or `read_all`. Between
    ``time`` and ``bad``, its columns are ``north``, ``east``, ``north_err``, ``east_err`` and
    ``correlation``, or else ``along_scan``, ``along_scan_err``, ``scan_angle`` and perhaps
    ``parallax_factor``. Positions are in mas, along the ICRS axes, from any fixed origin. Rows
    flagged ``bad`` are kept but left out of chi2.

    Examples
    --------
    >>> import astropy.units as u
    >>> from mulens_astropy import AstrometryData
    >>> north, east = [0.0, 1.5] * u.mas, [0.0, -2.0] * u.mas
    >>> error = 0.1 * u.mas
    >>> data = AstrometryData.from_offsets([2460000, 2460365], north, east, error, error)
    >>> data.colnames
    ['time', 'north', 'east', 'north_err', 'east_err', 'correlation', 'bad']
    """

    _stored_format = ASTROMETRY

    @classmethod
    def from_offsets(
        cls,
        time: Time | ArrayLike,
        north: u.Quantity,
        east: u.Quantity,
        north_err: u.Quantity,
        east_err: u.Quantity,
        *,
        correlation: ArrayLike = 0.0,
        name: str | None = None,
        observer: EarthLocation | Ephemeris | None = None,
        time_system: str = TIME_SYSTEM,
        bad: ArrayLike = False,
    ) -> Self:
        """Make a dataset from offsets to the North and to the East.

        Parameters
        ----------
        time : `~astropy.time.Time`, Quantity or array
            The epochs, in any order.
        north, east : Quantity
            Angles on the sky from any fixed point. `east` is the offset in RA times cos(Dec).
        north_err, east_err : Quantity
            Their errors; one may stand for all. Rows that are masked, not finite or have an error
            of zero or less are flagged ``bad``, with a warning.
        correlation : float or array, optional
            The correlation coefficient of each row's two errors, between -1 and 1.
        name, observer, time_system, bad : optional
            As in `MulensData.from_fluxes`.

        Returns
        -------
        AstrometryData

        Examples
        --------
        >>> import astropy.units as u
        >>> from mulens_astropy import AstrometryData
        >>> offset, error = [0, 0.002] * u.arcsec, 0.3 * u.mas
        >>> AstrometryData.from_offsets([2460000, 2460365], offset, -offset, error, error)["north"]
        <Quantity [0., 2.] mas>
        """
        columns = dict(zip(OFFSETS, (north, east, north_err, east_err, correlation), strict=True))
        return cls._from_columns(time, columns, make_meta(name, observer, time_system), bad)

    @classmethod
    def from_coords(
        cls,
        time: Time | ArrayLike,
        coords: SkyCoord,
        north_err: u.Quantity,
        east_err: u.Quantity,
        *,
        origin: SkyCoord | str | None = None,
        correlation: ArrayLike = 0.0,
        name: str | None = None,
        observer: EarthLocation | Ephemeris | None = None,
        time_system: str = TIME_SYSTEM,
        bad: ArrayLike = False,
    ) -> Self:
        """Make a dataset from coordinates, which are stored as offsets in the tangent plane.

        Parameters
        ----------
        time, north_err, east_err, correlation, name, observer, time_system, bad
            As in `from_offsets`. The errors are along the ICRS axes, in any frame of `coords`.
        coords : `~astropy.coordinates.SkyCoord`
            One position for each epoch.
        origin : `~astropy.coordinates.SkyCoord` or str, optional
            The point that the offsets count from, by default the first position. It is kept in
            ``meta["coords"]``.

        Returns
        -------
        AstrometryData

        Examples
        --------
        >>> import astropy.units as u
        >>> from astropy.coordinates import SkyCoord
        >>> from mulens_astropy import AstrometryData
        >>> coords, error = SkyCoord([270, 270.000001], [-60, -60], unit="deg"), 0.3 * u.mas
        >>> AstrometryData.from_coords([2460000, 2460365], coords, error, error)["east"].round(3)
        <Quantity [0. , 1.8] mas>
        """
        if not isinstance(coords, SkyCoord):
            raise InputError(f"coords must be a SkyCoord, not {coords!r:.60}.")
        jd = as_epochs(time, time_system)
        with offline():
            place = coords.icrs.spherical
        ra, dec = (as_floats(angle, "coords", len(jd), u.rad) for angle in (place.lon, place.lat))
        north, east, origin = tangent_offsets(
            ra, dec, None if origin is None else parse_coords(origin)
        )
        given = (north << u.mas, east << u.mas, north_err, east_err, correlation)
        meta = make_meta(name, observer, time_system) | {"coords": origin}
        return cls._from_columns(jd, dict(zip(OFFSETS, given, strict=True)), meta, bad)

    @classmethod
    def from_along_scan(
        cls,
        time: Time | ArrayLike,
        along_scan: u.Quantity,
        along_scan_err: u.Quantity,
        scan_angle: u.Quantity,
        *,
        parallax_factor: ArrayLike | None = None,
        name: str | None = None,
        observer: EarthLocation | Ephemeris | None = None,
        time_system: str = TIME_SYSTEM,
        bad: ArrayLike = False,
    ) -> Self:
        """Make a dataset from positions along one direction each, as Gaia measures them.

        Parameters
        ----------
        time, name, observer, time_system, bad
            As in `from_offsets`.
        along_scan, along_scan_err : Quantity
            ``north * cos(scan_angle) + east * sin(scan_angle)``, and its error.
        scan_angle : Quantity
            The direction of the scan, from North through East.
        parallax_factor : array, optional
            How far a parallax of 1 mas moves the star along each scan, in mas.

        Returns
        -------
        AstrometryData

        Examples
        --------
        >>> import astropy.units as u
        >>> from mulens_astropy import AstrometryData
        >>> scans = [1.2, -0.4] * u.mas, 0.1 * u.mas, [30, 115] * u.deg
        >>> AstrometryData.from_along_scan([2457000, 2457030], *scans).is_along_scan
        True
        """
        columns = dict(zip(ALONG_SCAN, (along_scan, along_scan_err, scan_angle), strict=True))
        if parallax_factor is not None:
            columns[PARALLAX_FACTOR] = parallax_factor
        return cls._from_columns(time, columns, make_meta(name, observer, time_system), bad)

    @classmethod
    def _from_columns(
        cls, time: object, given: dict[str, object], meta: dict[str, Any], bad: object
    ) -> Self:
        jd = as_epochs(time, meta["time_system"])
        columns = {
            name: _as_column(given[name], name, len(jd), unit)
            for name, unit in measured_columns(list(given)).items()
        }
        raw = RawAstrometry(columns=columns, jd=jd, bad=as_flags(bad, "bad", len(jd)), meta=meta)
        return cls._from_reported([raw])[0]

    @classmethod
    def read(
        cls,
        path: str | PathLike[str] | IO[Any] | Table,
        *,
        format: str | None = None,
        name: str | None = None,
        observer: EarthLocation | Ephemeris | None = None,
        time_system: str | None = None,
        time_offset: float | u.Quantity | None = None,
        columns: Sequence[str | int] | Mapping[str, str | int] | None = None,
        unit: str | u.UnitBase | None = None,
        error_unit: str | u.UnitBase | None = None,
        scan_angle_unit: str | u.UnitBase | None = None,
    ) -> Self:
        r"""Read one dataset, sorted by time, from a file or a table.

        An argument beats whatever the file says. Where a file leaves something open, the error
        names the argument that settles it.

        Parameters
        ----------
        path : path, open file, `~astropy.table.Table` or `pandas.DataFrame`
            What to read. Files may be compressed.
        format : str, optional
            ``"gaia"``, ``"rtmodel"``, ``"plain"`` or a container. By default it is detected.
        name, observer, time_system, time_offset : optional
            As in `MulensData.read`.
        columns : tuple or dict, optional
            The columns, by name or by number from 0, in the order of the arguments of
            `from_offsets` (with the correlation, if any, last) or of `from_along_scan`. The keys
            of a dictionary are the dataset's own columns, which include ``parallax_factor`` and
            ``bad``. They may state a unit and a kind of date, as a header would:
            ``{"MJD": 0, "along_scan (mas)": 1, "along_scan_err": 2, "scan_angle": 3, "bad": 4}``.
        unit : str or unit, optional
            The unit of the positions. Degrees and radians mean that they are Dec and RA themselves,
            unless their columns are named as offsets.
        error_unit : str or unit, optional
            The unit of the errors, by default that of the offsets.
        scan_angle_unit : str or unit, optional
            The unit of the scan angles. They are taken as degrees if any exceeds 2 pi.

        Returns
        -------
        AstrometryData

        Examples
        --------
        >>> from io import StringIO
        >>> from mulens_astropy import AstrometryData
        >>> text = "MJD,dRA,dDec,dRA_err,dDec_err\n60000,1.5,-2.5,0.1,0.2\n60300,2.5,-4.5,0.1,0.2"
        >>> AstrometryData.read(StringIO(text), unit="mas")["north"]
        <Quantity [-2.5, -4.5] mas>
        """
        options = AstrometryOptions(
            format, observer, time_system, time_offset, columns, unit, error_unit, scan_angle_unit
        )
        return cls._from_reported([pick(read_positions(path, options), name=name)])[0]

    @classmethod
    def read_all(cls, path: str | PathLike[str] | IO[Any] | Table, **options: Any) -> list[Self]:
        """Read one dataset for each telescope, star and band in a file, tar file or table.

        Parameters
        ----------
        path : path, open file, `~astropy.table.Table` or `pandas.DataFrame`
            What to read.
        **options
            The arguments of `read`, except ``name``. They apply to every dataset.

        Returns
        -------
        list of AstrometryData

        Examples
        --------
        >>> from astropy.table import Table
        >>> from mulens_astropy import AstrometryData
        >>> rows = [(2459000.5, 1.0, 2.0, 0.3, "HST"), (2459400.5, 3.0, 5.0, 0.2, "Keck")]
        >>> table = Table(rows=rows, names=["HJD", "north", "east", "err", "telescope"])
        >>> [data.name for data in AstrometryData.read_all(table, unit="mas")]
        ['HST', 'Keck']
        """
        return cls._from_reported(read_positions(path, AstrometryOptions.from_keywords(options)))

    @property
    def is_along_scan(self) -> bool:
        """Whether each row is a position along one direction, and not a pair of offsets."""
        return "along_scan" in self._measured_columns

    def with_scaled_errors(self, factor: float = 1.0, *, floor: u.Quantity = 0 * u.mas) -> Self:
        """Return a copy whose errors are ``factor * sqrt(error**2 + floor**2)``.

        Parameters
        ----------
        factor : float
            What to multiply the errors by.
        floor : Quantity
            An angle. It is independent between the axes, and so lessens their correlation.

        Returns
        -------
        AstrometryData

        Examples
        --------
        >>> import astropy.units as u
        >>> from mulens_astropy import AstrometryData
        >>> data = AstrometryData.from_along_scan(2457000, 1 * u.mas, 0.3 * u.mas, 30 * u.deg)
        >>> data.with_scaled_errors(2, floor=0.4 * u.mas)["along_scan_err"]
        <Quantity [1.] mas>
        """
        factor, least = as_positive(factor, "factor"), as_number(floor, "floor", u.mas)
        if least < 0 or (least and unit_of(floor) is None):
            raise InputError(f"floor must be an angle of zero or more, not {floor!r:.60}.")
        result, columns = self.copy(), self._to_raw().columns
        for name in (name for name in columns if name.endswith("_err")):
            # A floor must not turn a missing error into a plausible one.
            error = np.where(
                (columns[name] > 0) & np.isfinite(columns[name]), columns[name], np.nan
            )
            result[name] = factor * np.hypot(error, least) << u.mas
            if not self.is_along_scan:
                result["correlation"] = result["correlation"] * error / np.hypot(error, least)
        return result

    @property
    def _measured_columns(self) -> tuple[str, ...]:
        return tuple(measured_columns(self.colnames))

    def _to_raw(self) -> RawAstrometry:
        units = measured_columns(self.colnames)
        if missing := [name for name in (*units, "bad") if name not in self.colnames]:
            raise DataError(f"{self.name or 'A dataset'} lacks the columns {missing}.")
        columns = {name: _as_column(self[name], name, len(self), units[name]) for name in units}
        bad = as_flags(self["bad"], "bad", len(self))
        return RawAstrometry(columns=columns, jd=self.jd.value, bad=bad, meta=self.meta)

    def _unconvertible_settings(self) -> dict[str, object]:
        origin = self.meta.get("coords")
        return super()._unconvertible_settings() | {
            "measured columns": self._measured_columns,
            "origin": None if origin is None else parse_coords(origin).to_string(precision=12),
        }


def _as_column(values: object, name: str, size: int, unit: u.UnitBase | None) -> Floats:
    if unit is not None and unit_of(values) is None:
        raise InputError(f"{name} must be a Quantity in {unit} or a like unit, not {values!r:.60}.")
    return as_floats(values, name, size, unit)


class WhitenedPositions(NamedTuple):
    """A dataset's good rows as independent measurements, each with an error of 1.

    For a model's (n, 2) North and East in mas at all the dataset's epochs, the residuals are
    ``values - (projections * model[rows]).sum(axis=1)``. A pair of offsets gives two measurements,
    one after the other. `log_determinant` is that of the covariance matrix, in mas squared.
    """

    rows: NDArray[np.intp]
    projections: Floats
    values: Floats
    log_determinant: float


def whitened_positions(data: AstrometryData) -> WhitenedPositions:
    """Return the good rows of either kind of astrometry in one form, in order of time."""
    raw = data._to_raw()
    for reason, rows in raw.reasons().items():
        raise DataError(
            f"{data.name or 'The astrometry'} has {rows.sum()} rows {reason} that are not flagged, "
            f"such as row {rows.argmax()}. Fix them, or set their 'bad' to True."
        )
    good = np.flatnonzero(~raw.bad)
    good = good[np.argsort(raw.jd[good], kind="stable")]
    columns = [column[good] for column in raw.columns.values()]
    if data.is_along_scan:
        position, error, angle = columns[:3]
        directions = np.column_stack([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
        log_determinant = 2 * np.log(error).sum()
        return WhitenedPositions(
            good, directions / error[:, None], position / error, log_determinant
        )
    north, east, north_err, east_err, correlation = columns
    # The inverse of each row's Cholesky factor.
    independent = np.sqrt(1 - correlation**2)
    inverse = np.zeros((len(good), 2, 2))
    inverse[:, 0, 0] = 1 / north_err
    inverse[:, 1, 0] = -correlation / (north_err * independent)
    inverse[:, 1, 1] = 1 / (east_err * independent)
    values = np.einsum("nij,jn->ni", inverse, [north, east])
    log_determinant = 2 * np.log([north_err, east_err, independent]).sum()
    return WhitenedPositions(
        good.repeat(2), inverse.reshape(-1, 2), values.ravel(), log_determinant
    )
