"""The weighted linear fit F = F_source A + F_blend of each dataset, and its chi2.

A dataset is cut into chunks that fit in the processor's first cache. Each chunk is summarised by
its own best line and the scatter about it. The chi2 of any other line is then that scatter plus
two squares, so nothing cancels, and the result does not depend on which thread took which chunk.

Tables
------
points : (2, n) flux, and weight = 1 / flux_err**2.
chunks : (n_chunks, 3) first point, end, and the point of greatest weight.
datasets : (n_datasets, 4) first chunk, end, source flux and blend flux (NaN to fit them).
"""

import math

import numpy as np

from mulens_astropy.kernels.jit import Floats, Integers, kernel, subkernel
from mulens_astropy.kernels.sums import accumulate

CHUNK_SIZE = 1024

# Columns of a chunk's summary. The means count from the pivot, the point of greatest weight.
SUMMARY_SIZE = 8
_WEIGHT, _PIVOT_A, _PIVOT_F, _MEAN_A, _MEAN_F, _SPREAD, _SLOPE, _SCATTER = range(SUMMARY_SIZE)

# Columns of a dataset's fit. The model flux is ORIGIN_F + LEVEL + SOURCE (A - ORIGIN_A), a form
# that stays exact where a nearly flat curve makes the two fluxes huge and opposite.
FIT_SIZE = 10
CHI2, SOURCE, BLEND, SOURCE_VARIANCE, BLEND_VARIANCE, ORIGIN_A, ORIGIN_F, LEVEL = range(8)
# Only `kernels.two_sources` fills these: the second source's part of SOURCE, and its variance.
FRACTION, SECOND_VARIANCE = 8, 9

# Columns of the table of datasets that hold its fixed fluxes.
HELD_SOURCE, HELD_BLEND = 2, 3

# A magnification that varies by less than this fraction is mostly rounding error.
FLAT = 1e-12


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
    """Fit whichever fluxes are NaN. Too flat a curve gets no source flux, of infinite variance."""
    total, mean_a, mean_f, spread, covariance = _pooled_moments(summaries)
    origin_a, origin_f = summaries[0, _PIVOT_A], summaries[0, _PIVOT_F]
    typical_a = origin_a + mean_a
    source_variance = blend_variance = 0.0
    if math.isnan(blend):
        if math.isnan(source):
            flat = spread <= total * (FLAT * typical_a) ** 2
            source_variance = math.inf if flat else 1.0 / spread
            source = 0.0 if flat else covariance / spread
        level = mean_f - source * mean_a
        blend = origin_f + level - source * origin_a
        blend_variance = 1.0 / total + typical_a * typical_a * source_variance
    else:
        if math.isnan(source):
            source_variance = 1.0 / (spread + total * typical_a * typical_a)
            excess = origin_f - blend + mean_f
            source = (covariance + total * typical_a * excess) * source_variance
        level = blend - origin_f + source * origin_a

    fit[CHI2], fit[SOURCE], fit[BLEND] = _chi2_of_line(summaries, source, level), source, blend
    fit[SOURCE_VARIANCE], fit[BLEND_VARIANCE] = source_variance, blend_variance
    fit[ORIGIN_A], fit[ORIGIN_F], fit[LEVEL] = origin_a, origin_f, level


@kernel
def fit_summaries(summaries: Floats, datasets: Floats, fits: Floats) -> float:
    """Fill one row of ``fits`` per dataset. Return the total chi2, or inf if it is not finite."""
    chi2 = 0.0
    for i in range(datasets.shape[0]):
        own = summaries[int(datasets[i, 0]) : int(datasets[i, 1])]
        _fit_dataset(own, datasets[i, HELD_SOURCE], datasets[i, HELD_BLEND], fits[i])
        chi2 += fits[i, CHI2]
    return chi2 if math.isfinite(chi2) else math.inf


@kernel
def fit_magnification(
    magnification: Floats, points: Floats, chunks: Integers, datasets: Floats, fits: Floats
) -> float:
    """`fit_summaries`, from the magnification of every point."""
    summaries = np.empty((chunks.shape[0], SUMMARY_SIZE))
    for i in range(chunks.shape[0]):
        summarise_chunk(magnification[chunks[i, 0] : chunks[i, 1]], points, chunks[i], summaries[i])
    return fit_summaries(summaries, datasets, fits)


@kernel
def chi2_slopes(
    magnification: Floats,
    points: Floats,
    chunks: Integers,
    datasets: Floats,
    fits: Floats,
    by_flux: Floats,
) -> Floats:
    """Return the derivative of chi2 by each magnification, and fill in those by each flux.

    chi2 is stationary in the fluxes that are fitted, so their response to the model adds nothing.
    ``by_flux`` has the shape of ``fits``.
    """
    by_magnification = np.empty(magnification.size)
    for i in range(datasets.shape[0]):
        start, stop = chunks[int(datasets[i, 0]), 0], chunks[int(datasets[i, 1]) - 1, 1]
        flux, weight = points[0, start:stop], points[1, start:stop]
        own, out = magnification[start:stop], by_magnification[start:stop]
        source, level = fits[i, SOURCE], fits[i, LEVEL]
        origin_a, origin_f = fits[i, ORIGIN_A], fits[i, ORIGIN_F]
        by_source = by_blend = 0.0
        for k in range(flux.size):
            residual = (flux[k] - origin_f) - (level + source * (own[k] - origin_a))
            pull = -2.0 * weight[k] * residual
            out[k] = source * pull
            by_source, by_blend = accumulate(by_source, pull * own[k]), accumulate(by_blend, pull)
        by_flux[i, SOURCE], by_flux[i, BLEND] = by_source, by_blend
    return by_magnification


@kernel
def weighted_sum(weights: Floats, terms: Floats) -> float:
    """A dot product that, unlike that of BLAS, starts no threads."""
    total = 0.0
    for i in range(terms.size):
        total = accumulate(total, weights[i] * terms[i])
    return total
