"""Derivatives of the magnification of one finite source near the caustics."""

from typing import Any

from mulens_astropy.kernels.binary.integrands import BY_RADIUS, Motions
from mulens_astropy.kernels.binary.series_slopes import SLOPES, differentiate_series, new_slopes
from mulens_astropy.kernels.binary.vector_integral import (
    integrate_disc,
    integrate_terms,
    new_totals,
)
from mulens_astropy.kernels.engine.lens import widened
from mulens_astropy.kernels.engine.rings import LIMB_CLEARANCE, Source
from mulens_astropy.kernels.engine.solver import FULL_PRECISION, find_images, new_parities
from mulens_astropy.kernels.jit import lean_subkernel
from mulens_astropy.kernels.lanes import all_lanes, lane, spread
from mulens_astropy.kernels.profile import Profile


@lean_subkernel
def differentiate_source(
    slopes: Any, source: Source, profile: Profile, roots: Any, rtol: float
) -> float:
    """Set the slopes, in the order of `series_slopes`, and return their largest relative error."""
    series = source.series
    # How the profile weighs the terms beyond rho^4 differs from `fourth` by about this much.
    spread_of_weights = 0.15 * profile.strength
    doubt = 0.1 * spread_of_weights * series.remainder / series.point
    if profile.strength and source.nearest > LIMB_CLEARANCE * source.rho and doubt < 0.1 * rtol:
        error, missed = _from_limb_and_series(slopes, source, profile, roots, rtol)
        if doubt + spread_of_weights * missed < 0.1 * rtol:
            return error + 0.1 * rtol
    return integrate_terms(slopes, Motions(source.centre_sum), source, profile, roots, rtol)


@lean_subkernel
def _from_limb_and_series(
    slopes: Any, source: Source, profile: Profile, roots: Any, rtol: float
) -> tuple[float, float]:
    """Darken the series, and take what it misses of a uniform disc for its rho^4 term.

    This needs no rings. It returns the error of the disc, and the largest fraction missed.
    """
    lens, parities = widened(source.lens), new_parities()
    found = find_images(roots, parities, spread(source.centre), lens, FULL_PRECISION, 0.0)
    uniform, darkened, sizes = new_slopes(), new_slopes(), new_totals()
    differentiate_series(uniform, roots, parities, lens, source.rho, 1.0)
    differentiate_series(darkened, roots, parities, lens, source.rho, profile.second)
    motions = Motions(source.centre_sum)
    error = integrate_disc(slopes, sizes, motions, source, source.rho, roots, rtol)
    largest = 0.0 if all_lanes(found) else 1.0
    for c in range(SLOPES):
        missed = slopes[c] - lane(uniform[c], 0)
        slopes[c] = lane(darkened[c], 0) + profile.fourth * missed
        # The slope by rho is nearly zero here, so it is measured against that by position.
        largest = max(largest, abs(missed) / sizes[0 if c == BY_RADIUS else c])
    return error, largest
