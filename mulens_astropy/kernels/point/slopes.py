"""Derivatives of the point-lens magnification by the source's position and radius."""

import math

import numpy as np

from mulens_astropy.kernels.jit import Floats, kernel, subkernel
from mulens_astropy.kernels.point.finite_source import curved_ring, kink_of
from mulens_astropy.kernels.point.paczynski import FARTHEST_SQUARED, paczynski_slope
from mulens_astropy.kernels.point.witt_mao import uniform_discs
from mulens_astropy.kernels.profile import Profile

# The slope is infinite where a limb touches the lens, so a gap of this relative size is kept.
_SMALLEST_GAP = 1e-14
# Enough for double precision at that gap.
_MEAN_STEPS = 7


@kernel
def series_slopes(x: Floats, y: Floats, rho: float, profile: Profile, slopes: Floats) -> None:
    """Fill the rows of ``slopes`` with the derivatives of `multipole_curve` by x, y and rho."""
    second, fourth = 4.0 * profile.second, 2.0 * profile.fourth
    by_x, by_y, by_rho = slopes[0], slopes[1], slopes[2]
    for i in range(x.size):
        w = x[i] * x[i] + y[i] * y[i]
        w = FARTHEST_SQUARED if w > FARTHEST_SQUARED else w
        inverse = 1.0 / (w * (w + 4.0))
        root, small_per_rho = math.sqrt(inverse), (rho * inverse) * (w * inverse)
        small = rho * small_per_rho
        linear = second * (w + 1.0)
        cubic = small * fourth * (((3.0 * w + 6.0) * w + 14.0) * w + 12.0)
        terms = (
            second
            + small * fourth * ((9.0 * w + 12.0) * w + 14.0)
            - inverse * (linear * (4.0 * w + 6.0) + cubic * (7.0 * w + 10.0))
        )
        by_w = paczynski_slope(w) + root * small * terms
        by_x[i], by_y[i] = 2.0 * x[i] * by_w, 2.0 * y[i] * by_w
        by_rho[i] = 2.0 * root * small_per_rho * (linear + 2.0 * cubic)


@kernel
def disc_slopes(
    x: Floats, y: Floats, rho: float, profile: Profile, reach: float, rule: Floats, slopes: Floats
) -> None:
    """Overwrite the slopes within ``reach`` of the lens with those of the exact disc.

    The profile is the sum of uniform discs that `finite_source` describes. A uniform disc of radius
    R and magnification U has dU/dR = 2 (<A> - U) / R and dU/du = 2 <A cos(theta)> / R, where the
    means are those of the point-source magnification A round its limb.
    """
    work = np.empty((6, 1 + 2 * rule.shape[1]))
    distance, radius, weight = work[0], work[1], work[2]
    uniform, mean, moment = work[3], work[4], work[5]
    for i in range(x.size):
        u = math.sqrt(x[i] * x[i] + y[i] * y[i])
        if not u < reach:
            continue
        count = _nested_discs(u, rho, profile, rule, radius, weight)
        for j in range(count):
            distance[j] = u
        uniform_discs(distance, radius, count, uniform)
        _limb_means(u, radius, count, mean, moment)
        by_u = by_rho = 0.0
        for j in range(count):
            by_u += 2.0 * weight[j] * moment[j] / radius[j]
            by_rho += 2.0 * weight[j] * (mean[j] - uniform[j]) / rho
        per_u = by_u / u if u > 0.0 else 0.0
        slopes[0, i], slopes[1, i], slopes[2, i] = per_u * x[i], per_u * y[i], by_rho


@subkernel
def _nested_discs(
    u: float, rho: float, profile: Profile, rule: Floats, radius: Floats, weight: Floats
) -> int:
    """List the uniform discs that add up to the source, and return how many there are."""
    radius[0], weight[0] = rho, 1.0 - profile.linear - profile.root - profile.square
    panels = 0 if profile.strength == 0.0 else 2 if u < rho else 1
    for panel in range(panels):
        for ring in range(rule.shape[1]):
            r, span = curved_ring(kink_of(u, rho), 1.0 - panel, rule[0, ring], profile)
            j = 1 + panel * rule.shape[1] + ring
            radius[j], weight[j] = r * rho, rule[1, ring] * span
    return 1 + panels * rule.shape[1]


@subkernel
def _limb_means(u: float, radius: Floats, count: int, mean: Floats, moment: Floats) -> None:
    """<A> and <A cos(theta)> round circles whose centres are u from the lens.

    With a and b the least and greatest squared distance from the lens, kc^2 = a (b + 4) / (b (a +
    4)) and c = 2 / (pi sqrt(b (a + 4))), they are c cel(kc, a/b, a + 2, a + 2 a/b) and
    2 c cel(kc, 1, 1, -1), in terms of the complete elliptic integral of Bulirsch (1969).
    """
    for j in range(count):
        far = u + radius[j]
        near = max(abs(u - radius[j]), _SMALLEST_GAP * far)
        scale = 1.0 / (far * math.sqrt(4.0 + near * near))
        modulus, p = near * math.sqrt(4.0 + far * far) * scale, near / far
        a = near * near
        mean[j] = scale * _cel(modulus, p, a + 2.0, a / p + 2.0 * p)
        moment[j] = 2.0 * scale * _cel(modulus, 1.0, 1.0, -1.0)


@subkernel
def _cel(modulus: float, p: float, a: float, b: float) -> float:
    """2 / pi times cel(modulus, p^2, a, b p)."""
    arithmetic, geometric = 1.0, modulus
    for _ in range(_MEAN_STEPS):
        product, inverse = arithmetic * geometric, 1.0 / p
        a, b = a + b * inverse, 2.0 * (b + a * product * inverse)
        p += product * inverse
        arithmetic, geometric = arithmetic + geometric, 2.0 * math.sqrt(product)
    mean = 0.5 * (arithmetic + geometric)
    return (b + a * mean) / (mean * (mean + p))
