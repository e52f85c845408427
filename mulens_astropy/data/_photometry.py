"""The photometry of one telescope in one band."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.io import registry
from numpy.typing import NDArray

from mulens_astropy._numbers import (
    Floats,
    Unit,
    as_flags,
    as_floats,
    as_number,
    as_positive,
    unit_of,
)
from mulens_astropy.data._dataset import Dataset
from mulens_astropy.data._formats import FORMATS
from mulens_astropy.data._options import ReadOptions
from mulens_astropy.data._raw import (
    FLUX_PER_MAG,
    TIME_SYSTEM,
    ZERO_POINT,
    RawDataset,
    RawLightCurve,
    as_epochs,
    as_label,
    make_meta,
    with_unit,
    zero_point_of,
)
from mulens_astropy.data._reading import pick, read_curves
from mulens_astropy.data._stored import PHOTOMETRY
from mulens_astropy.exceptions import DataError, InputError


class MulensData(Dataset):
    """The photometry of one telescope in one band, as a `~astropy.timeseries.TimeSeries`.

    Make one with `read`, `read_all`, `from_magnitudes` or `from_fluxes`. Its columns are ``time``,
    ``flux``, ``flux_err`` and ``bad``; rows flagged ``bad`` are kept but left out of chi2. A file's
    other columns follow. Its settings are in ``meta``, and survive slicing, copying and pickling.

    Examples
    --------
    >>> from mulens_astropy import MulensData
    >>> data = MulensData.from_fluxes([2460000.5, 2460001.5], [10.0, 100.0], 1.0, band="I")
    >>> data.mag
    <Quantity [19.5, 17. ] mag>
    >>> data[1:].band
    'I'
    """

    _stored_format = PHOTOMETRY
    _measured_columns = ("flux", "flux_err")

    @classmethod
    def from_fluxes(
        cls,
        time: Any,
        flux: Any,
        flux_err: Any,
        *,
        name: str | None = None,
        band: str | None = None,
        observer: Any = None,
        time_system: str = TIME_SYSTEM,
        zero_point: float | None = None,
        bad: Any = False,
    ) -> Self:
        """Make a dataset from fluxes, which may be zero or negative.

        Parameters
        ----------
        time : `~astropy.time.Time`, Quantity or array
            The epochs, in any order. Day numbers are kept as given; a ``Time`` is converted to
            the scale of `time_system`.
        flux, flux_err : array or Quantity
            Fluxes and their errors; one error may stand for all. Rows that are masked, not
            finite or have an error of zero or less are flagged ``bad``, with a warning.
        name, band : str, optional
            The dataset's label and its passband.
        observer : `~astropy.coordinates.EarthLocation` or `Ephemeris`, optional
            Where the telescope is. The default is the geocentre.
        time_system : str
            ``"HJD_UTC"``, ``"BJD_TDB"``, ``"JD_UTC"`` or the like.
        zero_point : float, optional
            The magnitude of a flux of 1: by default 22, or the AB value for a flux in janskys.
        bad : array of bool, optional
            Rows to leave out of chi2.

        Returns
        -------
        MulensData

        Examples
        --------
        >>> from mulens_astropy import MulensData
        >>> moa = MulensData.from_fluxes([2460000.5, 2460001.5], [-40.0, 900.0], [50.0, 60.0])
        >>> moa["flux"].tolist()
        [-40.0, 900.0]
        """
        unit = unit_of(flux)
        if unit == u.mag or isinstance(unit, u.MagUnit):
            raise InputError("flux is in magnitudes. Use MulensData.from_magnitudes.")
        if zero_point is None:
            zero_point = zero_point_of(unit) or ZERO_POINT
        rows = _rows(time, name, band, observer, time_system, zero_point, bad)
        flux = as_floats(flux, "flux", len(rows.jd), unit)
        flux_err = as_floats(flux_err, "flux_err", len(rows.jd), unit)
        return cls._from_reported([RawLightCurve(flux=flux, flux_err=flux_err, **vars(rows))])[0]

    @classmethod
    def from_magnitudes(
        cls,
        time: Any,
        mag: Any,
        mag_err: Any,
        *,
        name: str | None = None,
        band: str | None = None,
        observer: Any = None,
        time_system: str = TIME_SYSTEM,
        zero_point: float = ZERO_POINT,
        bad: Any = False,
    ) -> Self:
        """Make a dataset from magnitudes, which are stored as fluxes.

        Parameters
        ----------
        time, name, band, observer, time_system, bad
            As in `from_fluxes`.
        mag, mag_err : array or Quantity
            Magnitudes and their errors. Placeholders (90 or more in either, or an error of
            9.999) are flagged ``bad`` too.
        zero_point : float
            The magnitude that becomes a flux of 1.

        Returns
        -------
        MulensData

        Examples
        --------
        >>> from mulens_astropy import MulensData
        >>> ogle = MulensData.from_magnitudes([2460000.5, 2460001.5], [19.5, 17.0], 0.01)
        >>> ogle["flux"].tolist()
        [10.0, 100.0]
        """
        rows, unit = _rows(time, name, band, observer, time_system, zero_point, bad), unit_of(mag)
        mag = as_floats(mag, "mag", len(rows.jd), unit if isinstance(unit, u.MagUnit) else u.mag)
        mag_err = as_floats(mag_err, "mag_err", len(rows.jd), u.mag)
        return cls._from_reported([RawLightCurve.from_magnitudes(rows, mag, mag_err)])[0]

    @classmethod
    def read(
        cls,
        path: Any,
        *,
        format: str | None = None,
        name: str | None = None,
        band: str | None = None,
        observer: Any = None,
        time_system: str | None = None,
        time_offset: Any = None,
        photometry: str | None = None,
        columns: Sequence[str | int] | Mapping[str, str | int] | None = None,
        zero_point: float | None = None,
        error: Any = None,
    ) -> Self:
        r"""Read one dataset, sorted by time, from a file of any known format or from a table.

        An argument beats whatever the file says. Where a file can be read in two plausible ways,
        the error names the argument that settles it. ``meta["assumed"]`` lists lesser guesses.

        Parameters
        ----------
        path : path, open file, `~astropy.table.Table` or `pandas.DataFrame`
            What to read. Files may be compressed.
        format : str, optional
            Such as ``"ogle"``, ``"pysis"`` or ``"plain"``. By default it is detected.
        name, band : str, optional
            Labels for the dataset. If `path` holds several, they choose one.
        observer, time_system, zero_point : optional
            As in `from_fluxes`. `time_system` says what the dates are, and converts nothing.
        time_offset : float or Quantity, optional
            The days to add to get full Julian dates, such as 2450000.
        photometry : {"mag", "flux"}, optional
            What the values are.
        columns : tuple or dict, optional
            The time, value and error columns, by name or by number from 0. The keys of a dictionary
            also say what they hold, and may add a flag:
            ``{"MJD": 0, "flux (mJy)": 1, "flux_err": 2, "bad": 3}``.
        error : float or callable, optional
            Errors for a file that has none: one for all rows, or a function of the values.

        Returns
        -------
        MulensData

        Examples
        --------
        >>> from io import StringIO
        >>> from mulens_astropy import MulensData
        >>> data = MulensData.read(StringIO("9000.5 19.5 0.02\n9001.5 17.0 0.01"), band="I")
        >>> data.jd
        <Quantity [2459000.5, 2459001.5] d>
        >>> data.meta["assumed"]
        'time system HJD_UTC; time offset 2450000; magnitudes'
        """
        options = ReadOptions(
            format, observer, time_system, time_offset, columns, photometry, zero_point, error
        )
        return cls._from_reported([pick(read_curves(path, options), name=name, band=band)])[0]

    @classmethod
    def read_all(cls, path: Any, **options: Any) -> list[Self]:
        """Read one dataset for each telescope, star and band in a file, tar file or table.

        Parameters
        ----------
        path : path, open file, `~astropy.table.Table` or `pandas.DataFrame`
            What to read.
        **options
            The arguments of `read`, except ``name`` and ``band``. They apply to every dataset.

        Returns
        -------
        list of MulensData

        Examples
        --------
        >>> from astropy.table import Table
        >>> from mulens_astropy import MulensData
        >>> rows = [(2459000.5, 19.5, 0.02, "I"), (2459000.6, 21.0, 0.05, "V")]
        >>> table = Table(rows=rows, names=["HJD", "mag", "err", "filter"])
        >>> [data.band for data in MulensData.read_all(table)]
        ['I', 'V']
        """
        return cls._from_reported(read_curves(path, ReadOptions.from_keywords(options)))

    @property
    def band(self) -> str | None:
        """The passband, which selects the limb darkening."""
        return self.meta.get("band")

    @band.setter
    def band(self, band: str | None) -> None:
        self.meta["band"] = as_label(band, "band")

    @property
    def zero_point(self) -> float:
        """The magnitude of a flux of 1."""
        return self.meta.get("zero_point", ZERO_POINT)

    @property
    def mag(self) -> u.Quantity:
        """The magnitudes; NaN where the flux is zero or negative."""
        return (self.zero_point - 2.5 * np.log10(self._positive_flux())) << u.mag

    @property
    def mag_err(self) -> u.Quantity:
        """The errors of `mag`, to first order."""
        return (self._floats("flux_err") / self._positive_flux() / FLUX_PER_MAG) << u.mag

    def _positive_flux(self) -> Floats:
        flux = self._floats("flux")
        return np.where((flux > 0) & np.isfinite(flux), flux, np.nan)

    def with_scaled_errors(self, factor: float = 1.0, *, floor: float = 0.0) -> Self:
        """Return a copy whose errors are ``factor * sqrt(error**2 + floor**2)``.

        Parameters
        ----------
        factor : float
            What to multiply the errors by.
        floor : float or Quantity
            An error in magnitudes, applied as the same fraction of each flux's absolute value.
            It understates the floor of difference fluxes, which lack the reference flux.

        Returns
        -------
        MulensData
            ``meta["total_error_scale"]`` and ``meta["total_error_floor"]`` lead from the first
            errors to these, through every rescaling.

        Examples
        --------
        >>> from mulens_astropy import MulensData
        >>> data = MulensData.from_magnitudes([2460000.5], [18.0], [0.003])
        >>> data.with_scaled_errors(2, floor=0.004).mag_err
        <Quantity [0.01] mag>
        """
        factor, floor = as_positive(factor, "factor"), as_number(floor, "floor", u.mag)
        if floor < 0:
            raise InputError(f"floor must be zero or more, not {floor}.")
        error = self._floats("flux_err")
        with np.errstate(all="ignore"):
            scaled = factor * np.hypot(error, FLUX_PER_MAG * floor * self._floats("flux"))
        result = self.copy()
        # A floor must not turn a missing error into a plausible one.
        result["flux_err"] = with_unit(np.where(error > 0, scaled, error), self._unit)
        record_rescaling(result, factor, floor, "total_")
        return result

    def with_masked_outliers(self, residuals: Any, *, sigma: float) -> Self:
        """Return a copy with the rows over `sigma` errors away from a model flagged ``bad``.

        Parameters
        ----------
        residuals : array
            The measured flux minus the model's, for every row.
        sigma : float
            The largest residual to keep, in units of each row's ``flux_err``.

        Returns
        -------
        MulensData

        Examples
        --------
        >>> from mulens_astropy import MulensData
        >>> data = MulensData.from_fluxes([2460000.5, 2460001.5], [11.0, 30.0], 1.0)
        >>> data.with_masked_outliers(data["flux"] - 10.0, sigma=5)["bad"].tolist()
        [False, True]
        """
        residuals = as_floats(residuals, "residuals", len(self), self._unit)
        if (np.isnan(residuals) & ~self["bad"]).any():
            raise InputError("residuals is NaN for some rows that are not bad. Check the model.")
        limit = as_positive(sigma, "sigma") * self._floats("flux_err")
        return self._with_bad(np.abs(residuals) > limit)

    def binned(self, width: Any) -> Self:
        """Return the weighted means of the good rows, in bins of at most `width`.

        Each bin opens at the first point not yet binned. Its time and flux are inverse-variance
        means. Columns other than the four standard ones are left out.

        Parameters
        ----------
        width : Quantity or float
            A duration; a bare number is in days.

        Returns
        -------
        MulensData

        Examples
        --------
        >>> from mulens_astropy import MulensData
        >>> data = MulensData.from_fluxes([2460000.5, 2460000.6, 2460003.5], [-2, 6, 9], 1.0)
        >>> data.binned(0.5)["flux"].tolist()
        [2.0, 9.0]
        """
        width = as_positive(width, "width", u.day)
        raw = self._to_raw()
        good = ~raw.unusable()
        if not good.any():
            raise DataError(f"{self.name or 'The dataset'} has no good rows to bin.")
        jd, flux, flux_err = _bin_points(raw.jd[good], raw.flux[good], raw.flux_err[good], width)
        bad = np.zeros(len(jd), bool)
        return self._from_raw(replace(raw, jd=jd, flux=flux, flux_err=flux_err, bad=bad))

    @property
    def _unit(self) -> Unit | None:
        return unit_of(self["flux"])

    def _floats(self, column: str) -> Floats:
        """Return the fluxes or their errors as bare numbers, both in the unit of the fluxes."""
        return as_floats(self[column], column, len(self), self._unit)

    def _to_raw(self) -> RawLightCurve:
        return RawLightCurve(
            jd=self.jd.value,
            flux=self._floats("flux"),
            flux_err=self._floats("flux_err"),
            unit=self._unit,
            bad=as_flags(self["bad"], "bad", len(self)),
            meta=deepcopy(self.meta) | {"time_system": self.time_system},
        )

    def _unconvertible_settings(self) -> dict[str, object]:
        return super()._unconvertible_settings() | {"band": self.band}

    def _reconcile(self, parts: Sequence[Self]) -> None:
        super()._reconcile(parts)
        if len({part.zero_point for part in parts}) < 2:
            return
        if sum(map(len, parts)) != len(self):
            raise DataError("Datasets that differ in zero point cannot be stacked with a table.")
        scales = [part._scale_to(parts[-1]) for part in parts]
        for name in self._measured_columns:
            scaled = [part._floats(name) * scale for part, scale in zip(parts, scales, strict=True)]
            self.replace_column(name, with_unit(np.concatenate(scaled), parts[-1]._unit))

    def _scale_to(self, other: Self) -> float:
        """Return the factor that puts these fluxes on another dataset's zero point."""
        scale = 10 ** (0.4 * (other.zero_point - self.zero_point))
        unit = self._unit or u.one
        if unit != (other._unit or u.one) and not np.isclose(unit.to(other._unit), scale, 1e-3, 0):
            raise DataError(
                f"Fluxes in {unit} at zero point {self.zero_point} contradict fluxes in "
                f"{other._unit} at zero point {other.zero_point}, so they cannot be stacked."
            )
        return float(scale)


def flux_columns(data: MulensData) -> tuple[Floats, Floats]:
    """Return copies of the fluxes and their errors, in the unit of the fluxes; NaN if masked."""
    return data._floats("flux"), data._floats("flux_err")


def record_rescaling(data: MulensData, scale: float, floor: float, prefix: str) -> None:
    """Join a scale and a floor to those that ``meta`` has under keys with this prefix."""
    scale_key, floor_key = f"{prefix}error_scale", f"{prefix}error_floor"
    earlier = data.meta.get(scale_key, 1.0)
    data.meta[floor_key] = math.hypot(data.meta.get(floor_key, 0.0), floor / earlier)
    data.meta[scale_key] = earlier * scale


def datasets_from_curves(curves: Sequence[RawLightCurve]) -> list[MulensData]:
    """Return the datasets of some light curves, after one warning of their unusable rows."""
    return MulensData._from_reported(curves)


def _rows(
    time: object,
    name: object,
    band: object,
    observer: object,
    time_system: str,
    zero_point: object,
    bad: object,
) -> RawDataset:
    meta = make_meta(name, observer, time_system)
    meta |= {
        "band": as_label(band, "band"),
        "zero_point": as_number(zero_point, "zero_point", u.mag),
    }
    jd = as_epochs(time, time_system)
    return RawDataset(jd=jd, bad=as_flags(bad, "bad", len(jd)), meta=meta)


def _bin_points(
    jd: Floats, flux: Floats, flux_err: Floats, width: float
) -> tuple[Floats, Floats, Floats]:
    """Return each bin's inverse-variance mean of time and flux, and the error of that flux."""
    order = np.argsort(jd, kind="stable")
    jd, flux, flux_err = jd[order], flux[order], flux_err[order]
    starts = _bin_starts(jd, width)
    sizes = np.diff(starts, append=len(jd))
    # Weights relative to each bin's best point cannot overflow, whatever the flux unit.
    best = np.minimum.reduceat(flux_err, starts)
    weight = (np.repeat(best, sizes) / flux_err) ** 2
    total = np.add.reduceat(weight, starts)
    elapsed = jd - np.repeat(jd[starts], sizes)
    mean_jd = jd[starts] + np.add.reduceat(weight * elapsed, starts) / total
    return mean_jd, np.add.reduceat(weight * flux, starts) / total, best / np.sqrt(total)


def _bin_starts(jd: Floats, width: float) -> NDArray[np.intp]:
    """Open each bin at the first point left over, so that no fixed grid cuts a night in two."""
    following = np.searchsorted(jd, jd + width).tolist()
    starts, row = [], 0
    while row < len(jd):
        starts.append(row)
        row = max(following[row], row + 1)
    return np.array(starts, dtype=np.intp)


def register_with_astropy() -> None:
    """Register each format by name, and as "photometry" the reader that detects the format."""
    # The registry would append all of Table's formats, most of which do not apply, to these.
    docstrings = {
        method: method.__doc__ for method in (vars(MulensData)["read"].__func__, MulensData.write)
    }
    with registry.delay_doc_updates(MulensData):
        for name in FORMATS:
            registry.register_reader(name, MulensData, partial(MulensData.read, format=name))
        registry.register_reader("photometry", MulensData, MulensData.read)
        registry.register_writer("photometry", MulensData, MulensData.write)
        registry.register_identifier("photometry", MulensData, lambda *args, **kwargs: True)
    for method, docstring in docstrings.items():
        method.__doc__ = docstring
