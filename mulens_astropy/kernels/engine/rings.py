"""The magnification of one finite source near the caustics, uniform or limb-darkened.

With U(r) the magnification of a uniform disc and nu = cos psi, the integral of `profile` is

    A = U(rho) + integral of [U(rho sin psi) - U(rho)] I'(cos psi) sin(psi)^3 dpsi

from 0 to pi / 2. U is smooth except at the radii where a ring touches a fold or meets a cusp.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mulens_astropy.kernels.engine.contour import (
    Disc,
    broken_limb,
    image_sum,
    rounding_nudge,
    smooth_limb,
)
from mulens_astropy.kernels.engine.lens import Lens, seed_roots, widened
from mulens_astropy.kernels.engine.multipoles import Series, expand
from mulens_astropy.kernels.engine.proximity import limb_breaks, new_angles
from mulens_astropy.kernels.engine.rules import lobatto_rule
from mulens_astropy.kernels.engine.solver import FULL_PRECISION, find_images, new_parities
from mulens_astropy.kernels.jit import lean_subkernel
from mulens_astropy.kernels.lanes import WIDTH, lane, lane_sum, load, spread, where
from mulens_astropy.kernels.profile import Profile, brightening
from mulens_astropy.kernels.scratch import scratch_array

# The series is trusted for a disc whose centre is this many radii from every caustic.
SERIES_CLEARANCE = 2.5
# ... and whose remainder is this fraction of the tolerance.
SERIES_MARGIN = 0.5
# With this many radii clear, the limb and the series together may settle the limb darkening.
LIMB_CLEARANCE = 1.3
# A caustic that turns this near a limb makes a feature finer than the first nodes of a panel. Its
# wings show in the null rules, but they understate it by a logarithm.
_GRAZING = 3e-3
# So does a caustic whose two sides cross the limb within this many radians.
_NEEDLE = 0.02

_NODES, _WEIGHTS, _NULLS = lobatto_rule(7, (0.4, 0.4, 0.05, 0.0))
_ANNULUS = np.dtype(
    [
        (name, np.float64)
        for name in ("low", "high", "low_value", "high_value", "value", "error", "split")
    ]
)
# The null rules say less about an annulus with a turn of the caustic inside it.
_KINK_PENALTY = 2.5
_MAX_ANNULI = 200
_new_annuli = scratch_array(_ANNULUS, _MAX_ANNULI)


class Source(NamedTuple):
    """A source with all that its rings share: its series, and the caustics around it."""

    centre: complex
    rho: float
    centre_sum: complex
    series: Series
    nearest: float
    nodes: Any
    stretches: Any
    turns: Any
    lens: Lens


@lean_subkernel
def examine_centre(
    centre: complex, rho: float, roots: Any, is_seeded: bool, use_series: bool, lens: Lens
) -> tuple[complex, Series]:
    """S and the multipole series at the centre of the source."""
    parities = new_parities()
    w, wide_lens = spread(centre), widened(lens)
    if not is_seeded:
        seed_roots(roots, w, wide_lens)
    found = find_images(roots, parities, w, wide_lens, FULL_PRECISION, rounding_nudge(rho))
    series = expand(roots, parities, wide_lens, rho, 0.0)
    remainder = lane(where(found, series.remainder, np.inf), 0) if use_series else np.inf
    return lane(where(found, image_sum(roots, parities, lens), 0j), 0), Series(
        lane(series.point, 0), lane(series.quadrupole, 0), lane(series.hexadecapole, 0), remainder
    )


@lean_subkernel
def _uniform(
    source: Source, radius: float, roots: Any, tolerance: float, rtol: float
) -> tuple[float, float]:
    """U(radius) and its error, within the larger of an absolute and a relative tolerance."""
    series, lens = source.series, source.lens
    shrink = (radius / source.rho) * (radius / source.rho)
    remainder = shrink * shrink * series.remainder
    allowed = max(tolerance, rtol * series.point)
    if source.nearest >= SERIES_CLEARANCE * radius and remainder < SERIES_MARGIN * allowed:
        return series.point + shrink * (series.quadrupole + shrink * series.hexadecapole), remainder

    angles = new_angles()
    count = limb_breaks(
        angles, source.stretches, source.turns, source.nodes, source.centre, radius, lens
    )
    if _has_fine_feature(source, radius, angles[:count]):
        tolerance, rtol = tolerance / 4, rtol / 4
    disc = Disc(source.centre, radius, source.centre_sum, max(tolerance, rtol))
    wide_lens = widened(lens)
    if count == 0:
        value, converged = smooth_limb(disc, roots, wide_lens, rtol)
        if converged:
            return value, 0.0
        angles[0], angles[1], count = 0.0, math.pi, 2
    return broken_limb(disc, angles[:count], roots, wide_lens, rtol)


@lean_subkernel
def _has_fine_feature(source: Source, radius: float, angles: Any) -> bool:
    for k in range(len(source.turns)):
        if abs(source.turns[k].distance - radius) < _GRAZING * radius:
            return True
    for k in range(len(angles)):
        if 0 < (angles[k] - angles[k - 1]) % (2 * math.pi) < _NEEDLE:
            return True
    return False


@lean_subkernel
def magnify_source(
    source: Source, profile: Profile, roots: Any, rtol: float
) -> tuple[float, float]:
    """The magnification and its error."""
    series, strength = source.series, profile.strength
    limb_rtol = rtol if strength == 0 else 0.5 * rtol / max(strength, 1.0)
    limb, limb_error = _uniform(source, source.rho, roots, 0.0, limb_rtol)
    if strength == 0 or not limb_error < rtol * limb:
        return limb, limb_error

    # What the series misses grows as rho^6 or a little faster, which fixes how much of it is kept.
    missed = limb - (series.point + series.quadrupole + series.hexadecapole)
    doubt = 0.15 * strength * (abs(missed) + 0.1 * series.remainder)
    if source.nearest > LIMB_CLEARANCE * source.rho and doubt < 0.3 * rtol * limb:
        kept = 1 - 0.42 * profile.linear - 0.25 * profile.root - 0.64 * profile.square
        terms = profile.second * series.quadrupole + profile.fourth * series.hexadecapole
        return series.point + terms + kept * missed, limb_error + doubt

    darkening, error = _radial_integral(source, limb, profile, roots, 0.5 * rtol)
    limb_brightness = 1 - profile.linear - profile.root - profile.square
    return limb + darkening, limb_brightness * limb_error + error


@lean_subkernel
def _radial_integral(
    source: Source, limb: float, profile: Profile, roots: Any, rtol: float
) -> tuple[float, float]:
    """The integral over psi and its error; the worst annulus is split in turn.

    Lobatto's rule samples the ends of an annulus, so it cannot step over the jump in U that a
    tiny caustic makes.
    """
    annuli = _new_annuli()
    tolerance = rtol * limb
    annuli[0].low, annuli[0].low_value, annuli[0].error = 0.0, 0.0, -1.0
    count = 1
    for k in range(len(source.turns)):
        fraction = source.turns[k].distance / source.rho
        if fraction < 1 and math.asin(fraction) > annuli[count - 1].low + 0.1:
            inner, outer = annuli[count - 1], annuli[count]
            inner.high = outer.low = math.asin(fraction)
            outer.low_value = _excess(source, outer.low, limb, profile, roots, tolerance)
            inner.high_value, outer.error = outer.low_value, -1.0
            count += 1
    annuli[count - 1].high, annuli[count - 1].high_value = math.pi / 2, 0.0
    while True:
        total, error, worst = 0.0, 0.0, 0
        for k in range(count):
            if annuli[k].error < 0:
                _integrate_annulus(annuli[k], source, limb, profile, roots, tolerance)
            total += annuli[k].value
            error += annuli[k].error
            if annuli[k].error > annuli[worst].error:
                worst = k
        if count == _MAX_ANNULI or not error > rtol * (limb + total):
            return total, error
        inner, outer = annuli[worst], annuli[count]
        inner.error = -1.0
        annuli[count] = inner
        inner.high = outer.low = inner.split
        outer.low_value = _excess(source, outer.low, limb, profile, roots, tolerance)
        inner.high_value = outer.low_value
        count += 1


@lean_subkernel
def _integrate_annulus(
    annulus: Any, source: Source, limb: float, profile: Profile, roots: Any, tolerance: float
) -> None:
    """Set the value and error of an annulus, and where to split it if that is needed."""
    half_width = 0.5 * (annulus.high - annulus.low)
    total, nulls = 0.0, spread(0.0)
    for k in range(len(_NODES)):
        if k == 0:
            value = annulus.low_value
        elif k == len(_NODES) - 1:
            value = annulus.high_value
        else:
            psi = annulus.low + half_width * (_NODES[k] + 1)
            value = _excess(source, psi, limb, profile, roots, tolerance)
        total += _WEIGHTS[k] * value
        nulls += load(_NULLS, WIDTH * k) * value
    annulus.value = half_width * total
    annulus.error = half_width * math.sqrt(lane_sum(nulls * nulls))

    # Legendre coefficients keep one sign if the trouble is at the upper end, else they alternate.
    annulus.split = annulus.low + half_width * (1.3 if lane(nulls, 0) * lane(nulls, 1) > 0 else 0.7)
    best = 0.96 * half_width
    for k in range(len(source.turns)):
        psi = math.asin(min(source.turns[k].distance / source.rho, 1.0))
        if abs(psi - annulus.low - half_width) < best:
            best, annulus.split = abs(psi - annulus.low - half_width), psi
    if best < 0.96 * half_width:
        annulus.error *= _KINK_PENALTY


@lean_subkernel
def _excess(
    source: Source, psi: float, limb: float, profile: Profile, roots: Any, tolerance: float
) -> float:
    """The integrand at psi; NaN if its ring could not be integrated well enough."""
    sine = math.sin(psi)
    weight = sine * sine * sine * brightening(profile, math.cos(psi))
    # Where the terms of a profile cancel, a ring is still worth finding properly.
    scale = max(abs(weight), 0.5 * sine * sine * sine * profile.strength)
    value, error = _uniform(source, source.rho * sine, roots, 0.5 * tolerance / scale, 0.0)
    return (value - limb) * weight if error * scale < 4 * tolerance else np.nan
