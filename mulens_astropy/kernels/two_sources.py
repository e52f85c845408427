"""The one magnification that stands for two sources, each with its own flux.

With the fraction p of the light in the second, F = F_source (A_1 + p (A_2 - A_1)) + F_blend. That
is linear in p F_source, so p is found first, and `kernels.chi2` fits the rest as for one source.
"""

import math

from mulens_astropy.kernels.chi2 import FLAT, FRACTION, HELD_BLEND, HELD_SOURCE, SECOND_VARIANCE
from mulens_astropy.kernels.jit import Floats, Integers, kernel, subkernel
from mulens_astropy.kernels.sums import accumulate


@kernel
def mix_sources(
    first: Floats,
    second: Floats,
    points: Floats,
    chunks: Integers,
    datasets: Floats,
    fits: Floats,
    out: Floats,
) -> None:
    """Fill ``out``, given each dataset's FRACTION in ``fits``; where that is NaN, fit it."""
    for i in range(datasets.shape[0]):
        start, stop = chunks[int(datasets[i, 0]), 0], chunks[int(datasets[i, 1]) - 1, 1]
        one, two, mixed = first[start:stop], second[start:stop], out[start:stop]
        fraction, variance = fits[i, FRACTION], 0.0
        if math.isnan(fraction):
            flux, weight = points[0, start:stop], points[1, start:stop]
            source, blend = datasets[i, HELD_SOURCE], datasets[i, HELD_BLEND]
            fraction, variance = _fit_fraction(one, two, flux, weight, source, blend)
        fits[i, FRACTION], fits[i, SECOND_VARIANCE] = fraction, variance
        for k in range(mixed.size):
            mixed[k] = one[k] + fraction * (two[k] - one[k])


@subkernel
def _fit_fraction(
    one: Floats, two: Floats, flux: Floats, weight: Floats, source: float, blend: float
) -> tuple[float, float]:
    """The fraction, and the variance of the second flux: inf if the data cannot tell it.

    Each pass takes out of c = A_2 - A_1 what another free flux could fit (Gram-Schmidt).
    """
    if source == 0.0:
        return 0.0, 0.0
    total = sum_a = sum_c = sum_f = size = 0.0
    for k in range(flux.size):
        total = accumulate(total, weight[k])
        sum_a = accumulate(sum_a, weight[k] * one[k])
        sum_c = accumulate(sum_c, weight[k] * (two[k] - one[k]))
        sum_f = accumulate(sum_f, weight[k] * flux[k])
        size = accumulate(size, weight[k] * (one[k] * one[k] + two[k] * two[k]))
    zero_a, zero_c, zero_f = 0.0, 0.0, blend
    if math.isnan(blend):
        zero_a, zero_c, zero_f = sum_a / total, sum_c / total, sum_f / total

    overlap, slope = 0.0, source
    if math.isnan(source):
        sum_aa = sum_ac = sum_af = 0.0
        for k in range(flux.size):
            weighted_a = weight[k] * (one[k] - zero_a)
            sum_aa = accumulate(sum_aa, weighted_a * (one[k] - zero_a))
            sum_ac = accumulate(sum_ac, weighted_a * (two[k] - one[k] - zero_c))
            sum_af = accumulate(sum_af, weighted_a * (flux[k] - zero_f))
        if sum_aa <= FLAT * FLAT * size:
            return 1.0, math.inf  # the first source is one more blend
        overlap, slope = sum_ac / sum_aa, sum_af / sum_aa

    sum_cc = sum_cf = 0.0
    for k in range(flux.size):
        a = one[k] - zero_a
        c = (two[k] - one[k] - zero_c) - overlap * a
        sum_cc = accumulate(sum_cc, weight[k] * c * c)
        sum_cf = accumulate(sum_cf, weight[k] * c * (flux[k] - zero_f - slope * a))
    if sum_cc <= FLAT * FLAT * size:
        return 0.0, math.inf
    second_flux = sum_cf / sum_cc
    both = slope - overlap * second_flux
    return second_flux / both if both != 0.0 else 0.0, 1.0 / sum_cc
