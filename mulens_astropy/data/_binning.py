"""Weighted means of neighbouring points."""

import numpy as np
from numpy.typing import NDArray

from mulens_astropy.data._checks import Floats


def bin_points(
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
