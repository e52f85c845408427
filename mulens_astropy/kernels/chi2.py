"""The fit F = F_source A + F_blend of each dataset: the fast case of `kernels.linear`.

A dataset is cut into chunks that fit in the processor's first cache. Each chunk is summarised by
its own best line and the scatter about it. The chi2 of any other line is then that scatter plus
two squares, so nothing cancels, and the result does not depend on which thread took which chunk.

Tables
------
points : (2, n) flux, and weight = 1 / flux_err**2.
chunks : (n_chunks, 3) first point, end, and the point of greatest weight.
datasets : (n_datasets, 4) first chunk, end, source flux and blend flux (NaN to fit them).
terms : None, or priors as in `kernels.linear`, on each dataset's blend and source flux in turn.
"""

import math

import numpy as np

from mulens_astropy.kernels.jit import Floats, Integers, kernel, subkernel
from mulens_astropy.kernels.linear import FLAT, gaussian_penalty, solve_system
from mulens_astropy.kernels.sums import accumulate

CHUNK_SIZE = 1024

# Columns of a chunk's summary. The means count from the pivot, the point of greatest weight.
SUMMARY_SIZE = 8
_WEIGHT, _PIVOT_A, _PIVOT_F, _MEAN_A, _MEAN_F, _SPREAD, _SLOPE, _SCATTER = range(SUMMARY_SIZE)

# Columns of a dataset's fit. The model flux is ORIGIN_F + LEVEL + SOURCE (A - ORIGIN_A), a form
# that stays exact where a nearly flat curve makes the two fluxes huge and opposite.
FIT_SIZE = 10
CHI2, BLEND, SOURCE, IS_FLAT, _ORIGIN_A, _ORIGIN_F, _LEVEL = range(7)
# The sum of the weights, and the mean of the magnification and its weighted sum of squares.
_TOTAL, _TYPICAL_A, _VARIATION = range(7, FIT_SIZE)

# Columns of the table of datasets that hold its fixed fluxes.
HELD_SOURCE, HELD_BLEND = 2, 3


@subkernel
def summarise_chunk(magnification: Floats, points: Floats, chunk: Integers, out: Floats) -> None:
    """Fit a line to one chunk, given the magnification of just its points."""
    start, stop, pivot = chunk[0], chunk[1], chunk[2]
    flux, weight = points[0, start:stop], points[1, start:stop]
    pivot_a, pivot_f = magnification[pivot - start], flux[pivot - start]

    total = sum_a = sum_f = sum_aa = sum_af = 0.0
    for i in range(flux.size):
        a, f = magnification[i] - pivot_a, flux[i] - pivot_f
        weighted_a = weight[i] * a
        total = accumulate(total, weight[i])
        sum_a = accumulate(sum_a, weighted_a)
        sum_f = accumulate(sum_f, weight[i] * f)
        sum_aa = accumulate(sum_aa, weighted_a * a)
        sum_af = accumulate(sum_af, weighted_a * f)
    mean_a, mean_f = sum_a / total, sum_f / total
    spread = sum_aa - sum_a * mean_a
    slope = (sum_af - sum_a * mean_f) / spread if spread > 0.0 else 0.0

    level = mean_f - slope * mean_a
    scatter = 0.0
    for i in range(flux.size):
        residual = (flux[i] - pivot_f) - (level + slope * (magnification[i] - pivot_a))
        scatter = accumulate(scatter, weight[i] * residual * residual)

    out[_WEIGHT], out[_PIVOT_A], out[_PIVOT_F] = total, pivot_a, pivot_f
    out[_MEAN_A], out[_MEAN_F] = mean_a, mean_f
    out[_SPREAD], out[_SLOPE], out[_SCATTER] = spread, slope, scatter


@subkernel
def _centre(summaries: Floats, chunk: int) -> tuple[float, float]:
    """A chunk's mean magnification and flux, counted from the first chunk's pivot."""
    return (
        (summaries[chunk, _PIVOT_A] - summaries[0, _PIVOT_A]) + summaries[chunk, _MEAN_A],
        (summaries[chunk, _PIVOT_F] - summaries[0, _PIVOT_F]) + summaries[chunk, _MEAN_F],
    )


@subkernel
def _pooled_moments(summaries: Floats) -> tuple[float, float, float, float, float]:
    """Weight, two means and two central moments of all chunks (Chan, Golub & LeVeque 1983)."""
    total = mean_a = mean_f = spread = covariance = 0.0
    for chunk in range(summaries.shape[0]):
        a, f = _centre(summaries, chunk)
        total += summaries[chunk, _WEIGHT]
        mean_a += summaries[chunk, _WEIGHT] * a
        mean_f += summaries[chunk, _WEIGHT] * f
    mean_a, mean_f = mean_a / total, mean_f / total
    for chunk in range(summaries.shape[0]):
        a, f = _centre(summaries, chunk)
        lever = summaries[chunk, _WEIGHT] * (a - mean_a)
        spread += summaries[chunk, _SPREAD] + lever * (a - mean_a)
        covariance += summaries[chunk, _SPREAD] * summaries[chunk, _SLOPE] + lever * (f - mean_f)
    return total, mean_a, mean_f, spread, covariance


@subkernel
def _chi2_of_line(summaries: Floats, source: float, level: float) -> float:
    chi2 = 0.0
    for chunk in range(summaries.shape[0]):
        a, f = _centre(summaries, chunk)
        tilt, lift = source - summaries[chunk, _SLOPE], f - (level + source * a)
        chi2 += (
            summaries[chunk, _SCATTER]
            + summaries[chunk, _SPREAD] * tilt * tilt
            + summaries[chunk, _WEIGHT] * lift * lift
        )
    return chi2


@subkernel
def _fit_dataset(summaries: Floats, source: float, blend: float, fit: Floats) -> None:
    """Fit whichever fluxes are NaN. Too flat a curve gets no source flux."""
    total, mean_a, mean_f, spread, covariance = _pooled_moments(summaries)
    origin_a, origin_f = summaries[0, _PIVOT_A], summaries[0, _PIVOT_F]
    typical_a, flat = origin_a + mean_a, False
    if math.isnan(blend):
        if math.isnan(source):
            flat = spread <= total * (FLAT * typical_a) ** 2
            source = 0.0 if flat else covariance / spread
        level = mean_f - source * mean_a
        blend = origin_f + level - source * origin_a
    else:
        if math.isnan(source):
            excess = origin_f - blend + mean_f
            source = (covariance + total * typical_a * excess) / (spread + total * typical_a**2)
        level = blend - origin_f + source * origin_a

    fit[CHI2], fit[SOURCE], fit[BLEND] = _chi2_of_line(summaries, source, level), source, blend
    fit[IS_FLAT], fit[_ORIGIN_A], fit[_ORIGIN_F], fit[_LEVEL] = flat, origin_a, origin_f, level
    fit[_TOTAL], fit[_TYPICAL_A], fit[_VARIATION] = total, typical_a, spread


@subkernel
def _apply_terms(terms: Floats, fits: Floats) -> float:
    """Move from the free fits to the best ones under the terms, and return their penalty."""
    size = 2 * fits.shape[0]
    system = np.zeros((size + 1, size + 1))
    for i in range(fits.shape[0]):
        blend, source, total, typical_a = 2 * i, 2 * i + 1, fits[i, _TOTAL], fits[i, _TYPICAL_A]
        system[blend, blend], system[blend, source] = total, typical_a
        system[blend, size] = fits[i, BLEND] + typical_a * fits[i, SOURCE]
        system[source, source] = 0.0 if fits[i, IS_FLAT] else fits[i, _VARIATION]
        system[source, size] = fits[i, SOURCE]
        system[size, source] = total * (FLAT * typical_a) ** 2
    solved = solve_system(system, terms)[0]
    for i in range(fits.shape[0]):
        by_blend, by_source = solved[2 * i] - fits[i, BLEND], solved[2 * i + 1] - fits[i, SOURCE]
        lift = by_blend + by_source * fits[i, _TYPICAL_A]
        fits[i, CHI2] += fits[i, _TOTAL] * lift**2 + fits[i, _VARIATION] * by_source**2
        fits[i, _LEVEL] += by_blend + by_source * fits[i, _ORIGIN_A]
        fits[i, BLEND], fits[i, SOURCE] = solved[2 * i], solved[2 * i + 1]
    return gaussian_penalty(system, terms, solved)


@kernel
def fit_summaries(summaries: Floats, datasets: Floats, terms: Floats | None, fits: Floats) -> float:
    """Fill one row of ``fits`` per dataset. Return the total chi2, or inf if it is not finite.

    With terms, any fixed fluxes must be among them and not in ``datasets``.
    """
    for i in range(datasets.shape[0]):
        own = summaries[int(datasets[i, 0]) : int(datasets[i, 1])]
        _fit_dataset(own, datasets[i, HELD_SOURCE], datasets[i, HELD_BLEND], fits[i])
    chi2 = 0.0
    if terms is not None:
        chi2 = _apply_terms(terms, fits)
    for i in range(datasets.shape[0]):
        chi2 += fits[i, CHI2]
    return chi2 if math.isfinite(chi2) else math.inf


@kernel
def fit_magnification(
    magnification: Floats,
    points: Floats,
    chunks: Integers,
    datasets: Floats,
    terms: Floats | None,
    fits: Floats,
) -> float:
    """`fit_summaries`, from the magnification of every point."""
    summaries = np.empty((chunks.shape[0], SUMMARY_SIZE))
    for i in range(chunks.shape[0]):
        summarise_chunk(magnification[chunks[i, 0] : chunks[i, 1]], points, chunks[i], summaries[i])
    return fit_summaries(summaries, datasets, terms, fits)


@kernel
def weighted_residuals(
    magnification: Floats, points: Floats, edges: Integers, fits: Floats
) -> Floats:
    """(flux - model) / flux_err**2 at every point. ``edges`` are where the datasets begin."""
    result = np.empty(magnification.size)
    for i in range(fits.shape[0]):
        span = slice(edges[i], edges[i + 1])
        flux, weight, own, out = points[0, span], points[1, span], magnification[span], result[span]
        source, level = fits[i, SOURCE], fits[i, _LEVEL]
        origin_a, origin_f = fits[i, _ORIGIN_A], fits[i, _ORIGIN_F]
        for k in range(flux.size):
            out[k] = weight[k] * ((flux[k] - origin_f) - (level + source * (own[k] - origin_a)))
    return result


@kernel
def chi2_derivatives(
    magnification: Floats, points: Floats, edges: Integers, fits: Floats
) -> Floats:
    """Return the derivative of chi2 by each magnification, and put those by the fluxes in ``fits``.

    chi2 is stationary in the fluxes that are fitted, so their response to the model adds nothing.
    """
    result = weighted_residuals(magnification, points, edges, fits)
    for i in range(fits.shape[0]):
        own, out = magnification[edges[i] : edges[i + 1]], result[edges[i] : edges[i + 1]]
        by_source, by_blend, factor = 0.0, 0.0, -2.0 * fits[i, SOURCE]
        for k in range(out.size):
            by_source, by_blend = (
                accumulate(by_source, out[k] * own[k]),
                accumulate(by_blend, out[k]),
            )
            out[k] *= factor
        fits[i, SOURCE], fits[i, BLEND] = -2.0 * by_source, -2.0 * by_blend
    return result


@kernel
def project_derivatives(
    rows: Floats,
    magnification: Floats,
    points: Floats,
    edges: Integers,
    datasets: Floats,
    fits: Floats,
) -> None:
    """Turn derivatives of the magnification into those of (flux - model) / flux_err, in place.

    The fitted fluxes follow the model (Golub & Pereyra 1973). There may be no terms.
    """
    pulls = weighted_residuals(magnification, points, edges, fits)
    roots, centred = np.sqrt(points[1]), np.empty(magnification.size)
    for i in range(fits.shape[0]):
        span = slice(edges[i], edges[i + 1])
        weight, root, own, pull = points[1, span], roots[span], magnification[span], pulls[span]
        source, total, a = fits[i, SOURCE], fits[i, _TOTAL], centred[span]
        free_blend = math.isnan(datasets[i, HELD_BLEND])
        free_source = math.isnan(datasets[i, HELD_SOURCE]) and not fits[i, IS_FLAT]
        centre = fits[i, _TYPICAL_A] if free_blend else 0.0
        norm = fits[i, _VARIATION] + total * (fits[i, _TYPICAL_A] - centre) ** 2
        for k in range(a.size):
            a[k] = own[k] - centre
        for j in range(rows.shape[0]):
            row, mean, gain = rows[j, span], 0.0, 0.0
            for k in range(a.size):
                mean = accumulate(mean, weight[k] * row[k])
            mean = mean / total if free_blend else 0.0
            for k in range(a.size):
                gain = accumulate(gain, (pull[k] - source * weight[k] * a[k]) * (row[k] - mean))
            gain = gain / norm if free_source else 0.0
            for k in range(a.size):
                row[k] = -(source * (row[k] - mean) + gain * a[k]) * root[k]


@kernel
def weighted_sum(weights: Floats, terms: Floats) -> float:
    """A dot product that, unlike that of BLAS, starts no threads."""
    total = 0.0
    for i in range(terms.size):
        total = accumulate(total, weights[i] * terms[i])
    return total
