"""The source's magnitude and colour, from fitted fluxes or from the photometry alone."""

from collections.abc import Mapping

import astropy.units as u
import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from mulens_astropy._numbers import as_positive, check_numbers
from mulens_astropy.data import FLUX_PER_MAG, MulensData, flux_columns
from mulens_astropy.ephemeris import Ephemeris
from mulens_astropy.exceptions import DataError, InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical._inputs import require
from mulens_astropy.physical._samples import check_size, generator

_FEWEST_PAIRS = 4
_OUTLIER_SIGMAS = 4.0
_LEAST_SIGNIFICANCE = 5.0
_DEFAULT_GAP = 15 * u.min


def fitted_magnitude(
    samples: Table | Mapping[str, ArrayLike], dataset: MulensData, flux: str = "source_flux"
) -> u.Quantity:
    """Return the magnitude of a fitted flux, on the zero point of its dataset.

    The difference between the magnitudes in two datasets is a colour, and its samples keep the
    correlation of the two fluxes.

    Parameters
    ----------
    samples : `~astropy.table.Table` or dict
        The result of `mulens_astropy.Objective.samples`.
    dataset : `~mulens_astropy.MulensData`
        One of the datasets that were fitted. It must have a name.
    flux : str, optional
        Which flux to convert, such as ``"blend_flux"`` or ``"source_flux_2"``.

    Returns
    -------
    `~astropy.units.Quantity`
        A magnitude for each sample.

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> ogle = mu.MulensData.from_magnitudes([2460000.5], [18.0], 0.01, name="OGLE")
    >>> mu.physical.fitted_magnitude({"source_flux[OGLE]": [10, 100]}, ogle)
    <Quantity [19.5, 17. ] mag>
    """
    _check_dataset(dataset, "dataset")
    if dataset.name is None:
        raise InputError("The dataset needs a name, by which its flux is found in the samples.")
    if not hasattr(samples, "keys"):
        raise InputError(f"samples must be the table from Objective.samples, not {samples!r:.60}.")
    column = f"{flux}[{dataset.name}]"
    if column not in (names := list(samples.keys())):
        raise InputError(f"The samples have no column {column!r}. They have {names}.")
    fluxes = check_numbers(samples[column], column, dataset["flux"].unit)
    require(fluxes > 0, f"{column} must be positive to have a magnitude")
    return (dataset.zero_point - 2.5 * np.log10(fluxes)) * u.mag


def colour_by_regression(
    blue: MulensData,
    red: MulensData,
    *,
    max_gap: u.Quantity = _DEFAULT_GAP,
    size: int = 4000,
    seed: int | None = 0,
) -> u.Quantity:
    """Return the source's colour from the slope of one band's flux against another's.

    Lensing is achromatic, so the slope is the ratio of the source's fluxes, whatever the lens and
    the blend. Difference fluxes will do. The fit allows for the errors in both bands, rejects
    outliers beyond 4 sigma, and widens the result if the scatter exceeds the error bars.

    Parameters
    ----------
    blue, red : `~mulens_astropy.MulensData`
        Photometry in two bands, in one time system. Rows flagged ``bad`` are left out.
    max_gap : `~astropy.units.Quantity`, optional
        The longest time between two epochs that count as simultaneous.
    size : int, optional
        The number of samples to return.
    seed : int or None, optional
        The seed of the samples. None gives new ones at each call.

    Returns
    -------
    `~astropy.units.Quantity`
        Samples of the source's magnitude in `blue` less that in `red`.

    Examples
    --------
    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> lens, days = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20), np.linspace(2459980, 2460020, 99)
    >>> V = mu.simulate(lens, days, source_flux=10, blend_flux=20, mag_err=0.01, seed=1)
    >>> I = mu.simulate(lens, days, source_flux=100, blend_flux=5, mag_err=0.01, seed=2)
    >>> print(np.median(mu.physical.colour_by_regression(V, I)).round(1))
    2.5 mag
    """
    _check_comparable(blue, red)
    pairs = _simultaneous_fluxes(blue, red, as_positive(max_gap, "max_gap", u.day))
    if pairs.shape[1] < _FEWEST_PAIRS:
        raise DataError(
            f"The two datasets have {pairs.shape[1]} pairs of epochs within max_gap={max_gap}, "
            f"and a regression needs {_FEWEST_PAIRS}. Widen max_gap, or fit a model."
        )
    log_slope, error = _fit_log_slope(_without_outliers(pairs))
    log_slopes = generator(seed, "regression", pairs).normal(log_slope, error, check_size(size))
    return (blue.zero_point - red.zero_point - log_slopes / FLUX_PER_MAG) * u.mag


def _check_dataset(dataset: object, name: str) -> None:
    if not isinstance(dataset, MulensData):
        raise InputError(f"{name} must be a MulensData, not {dataset!r:.60}.")


def _check_comparable(blue: MulensData, red: MulensData) -> None:
    _check_dataset(blue, "blue")
    _check_dataset(red, "red")
    if blue.time_system != red.time_system:
        raise DataError(
            f"The datasets are in {blue.time_system} and {red.time_system}. "
            "Convert one to the time system of the other."
        )
    if isinstance(blue.observer, Ephemeris) != isinstance(red.observer, Ephemeris):
        raise DataError(
            "A spacecraft and a telescope on the ground see different magnifications, so their "
            "colour needs a model."
        )


def _simultaneous_fluxes(blue: MulensData, red: MulensData, max_gap: float) -> Floats:
    """Return rows of red flux, its error, blue flux and its error. No epoch is used twice."""
    from scipy.spatial import KDTree

    red_rows, blue_rows = _good_rows(red, "red"), _good_rows(blue, "blue")
    gaps, nearest = KDTree(red_rows[:1].T).query(blue_rows[:1].T)
    close = np.argsort(gaps)[: np.count_nonzero(gaps <= max_gap)]
    kept = close[np.unique(nearest[close], return_index=True)[1]]
    return np.vstack([red_rows[1:, nearest[kept]], blue_rows[1:, kept]])


def _good_rows(data: MulensData, name: str) -> Floats:
    """Return rows of date, flux and error."""
    rows = np.array([data.jd.value, *flux_columns(data)])[:, ~np.asarray(data["bad"])]
    if not (np.isfinite(rows).all() and (rows[2] > 0).all()):
        raise DataError(
            f"{name} has masked, non-finite or errorless rows that are not flagged. Fix them, or "
            "set their 'bad' to True."
        )
    return rows


def _residuals(line: Floats, pairs: Floats) -> Floats:
    """Return the distances from a line in units of both errors (York 1966)."""
    (slope, intercept), (x, x_err, y, y_err) = line, pairs
    return (y - slope * x - intercept) / np.hypot(y_err, slope * x_err)


def _fit_line(pairs: Floats, loss: str = "linear", scale: float = 1.0) -> Floats:
    from scipy.optimize import least_squares

    x, _, y, y_err = pairs
    start = np.linalg.lstsq(np.column_stack([x / y_err, 1 / y_err]), y / y_err)[0]
    return least_squares(
        _residuals, start, args=(pairs,), x_scale="jac", loss=loss, f_scale=scale
    ).x


def _without_outliers(pairs: Floats) -> Floats:
    distances = np.abs(_residuals(_fit_line(pairs, "cauchy", 2.0), pairs))
    sigma = max(1.4826 * float(np.median(distances)), 1.0)
    kept = distances < _OUTLIER_SIGMAS * sigma
    return pairs[:, kept] if kept.sum() >= _FEWEST_PAIRS else pairs


def _fit_log_slope(pairs: Floats) -> tuple[float, float]:
    """Return the natural logarithm of the slope, and its error."""
    x, x_err, y, y_err = pairs

    def chi2(slope: float) -> float:
        weights, offsets = 1 / (y_err**2 + (slope * x_err) ** 2), y - slope * x
        return float(weights @ (offsets - np.average(offsets, weights=weights)) ** 2)

    slope, freedom = _fit_line(pairs)[0], x.size - 2
    # A fit with errors in both axes finds a slope even in pure noise; a correlation does not.
    (xx, xy), (_, yy) = np.cov(x, y, aweights=1 / (y_err**2 + (slope * x_err) ** 2))
    step = 1e-3
    curvature = (chi2(slope * np.exp(step)) + chi2(slope * np.exp(-step)) - 2 * chi2(slope)) / 2
    correlated = xy > 0 and freedom * xy**2 > _LEAST_SIGNIFICANCE**2 * (xx * yy - xy**2)
    if not (correlated and slope > 0 and curvature > 0):
        raise DataError(
            f"The fluxes in the two bands do not rise together over their {x.size} simultaneous "
            "epochs. A regression needs epochs at different magnifications."
        )
    return float(np.log(slope)), step * float(np.sqrt(max(chi2(slope) / freedom, 1) / curvature))
