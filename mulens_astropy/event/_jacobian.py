"""Derivatives of the residuals, as the fitted fluxes follow the model (Golub & Pereyra 1973)."""

import math
from collections.abc import Sequence

import numpy as np

from mulens_astropy.event._photometry import Photometry, flux_residuals
from mulens_astropy.event._routes import Linearised
from mulens_astropy.kernels.chi2 import (
    HELD_BLEND,
    HELD_SOURCE,
    SECOND_VARIANCE,
    SOURCE,
    SOURCE_VARIANCE,
)
from mulens_astropy.kernels.jit import Floats


def residual_slopes(
    data: Photometry,
    curve: Linearised,
    sampled: Sequence[tuple[str, int]],
    held: Floats,
    fits: Floats,
) -> Floats:
    """One row for each of the curve's slopes, and then for each sampled (flux, dataset)."""
    count = len(curve.slopes)
    slopes = np.reshape(curve.slopes, (count, data.size))
    result = np.empty((count + len(sampled), data.size))
    for index, (series, span, fit) in enumerate(zip(data.series, data.spans, fits, strict=True)):
        magnification, error = curve.magnification[span], series.flux_err
        by_flux: dict[str, Floats | float] = {"source_flux": magnification, "blend_flux": 1.0}
        direct = np.zeros((len(result), error.size))
        direct[:count] = fit[SOURCE] * slopes[:, span]
        for row, (kind, dataset) in enumerate(sampled, count):
            direct[row] = by_flux[kind] if dataset == index else 0.0

        # What the model gains for a unit of each fitted flux, and the slopes of that.
        free: list[tuple[Floats, Floats | None]] = []
        if math.isnan(held[index, HELD_BLEND]):
            free.append((np.ones(error.size), None))
        if math.isnan(held[index, HELD_SOURCE]) and fit[SOURCE_VARIANCE] < math.inf:
            free.append((magnification, slopes[:, span]))
        if curve.contrast is not None and 0 < fit[SECOND_VARIANCE] < math.inf:
            rows = np.reshape([row[span] for row in curve.contrast_slopes], (count, error.size))
            free.append((curve.contrast[span], rows))
        residuals = flux_residuals(series.flux, magnification, fit) / error
        result[:, span] = _project(direct / error, free, residuals, error)[:, data.orders[index]]
    return result


def _project(
    direct: Floats, free: list[tuple[Floats, Floats | None]], residuals: Floats, error: Floats
) -> Floats:
    """The slopes of the residuals, given those of model / error at fixed fluxes."""
    result = -direct
    basis: list[tuple[Floats, Floats]] = []
    for column, column_slopes in free:
        # Gram-Schmidt, done also to the pull of the residuals on each column.
        unit, pull = column / error, np.zeros(len(direct))
        if column_slopes is not None:
            pull[: len(column_slopes)] = column_slopes @ (residuals / error)
        for earlier, earlier_pull in basis * 2:  # twice is enough for a nearly flat curve
            overlap = unit @ earlier
            unit, pull = unit - overlap * earlier, pull - overlap * earlier_pull
        length = math.sqrt(unit @ unit)
        unit, pull = unit / length, pull / length
        basis.append((unit, pull))
        result += np.outer(direct @ unit - pull, unit)
    return result
