"""The first moment of the images of a disc behind a point lens, along rays from the lens."""

import math

from mulens_astropy.kernels.jit import Floats, kernel, subkernel
from mulens_astropy.kernels.profile import Profile, brightness


@kernel
def disc_moments(u: Floats, rho: float, profile: Profile, rule: Floats, out: Floats) -> None:
    """Fill ``out`` with A times the centroid's shift outwards; the rest is as in `lee_curve`."""
    for i in range(out.size):
        span = math.pi / 2 if u[i] <= rho else math.asin(rho / u[i])
        total = 0.0
        for j in range(rule.shape[1]):
            cosine, miss = math.cos(span * rule[0, j]), u[i] * math.sin(span * rule[0, j])
            if miss < rho:
                half = math.sqrt((rho - miss) * (rho + miss))
                total += rule[1, j] * _ray(u[i], cosine, half, rho, profile, rule)
                total += rule[1, j] * _ray(u[i], -cosine, half, rho, profile, rule)
        out[i] = 2.0 * span * total / (math.pi * rho * rho)


@subkernel
def _ray(u: float, cosine: float, half: float, rho: float, profile: Profile, rule: Floats) -> float:
    """One chord's integral. A point at r has A times shift = 1 / sqrt(r^2 + 4) (Walker 1995).

    The unlensed light has no moment about the centre, so only the excess A - 1 is summed.
    """
    far = u * cosine + half
    if far <= 0.0:
        return 0.0
    length, total = min(2.0 * half, far), 0.0
    for k in range(rule.shape[1]):
        to_limb = length * rule[0, k]
        r = max(far - to_limb, 0.0)
        root = math.sqrt(r * r + 4.0)
        excess = 4.0 / (root * (r * r + 2.0 + r * root))
        nu = math.sqrt(to_limb * max(2.0 * half - to_limb, 0.0)) / rho
        moment = excess * (r * cosine - u) + r * cosine / root
        total += rule[1, k] * brightness(profile, nu) * moment
    return total * length
