"""The small-source approximation of Gould (1994), with the limb darkening of Yoo et al. (2004)."""

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.magnification import _native_point
from mulens_astropy.magnification._protocol import MagnificationRequest

# The approximation is off by up to rho^2 / 8, which is about 1e-3 here.
_LARGEST_SMALL_RHO = 0.1
# Beyond this many radii the closed form of B_1/2 cancels, and three terms of its series are exact.
_SERIES_FROM = 100.0


def yoo04(request: MagnificationRequest) -> Floats:
    """A = A_point(u) [B_0(z) - gamma B_1(z)], with z = u / rho and B_1 = B_0 - B_1/2."""
    rho, gamma = request.rho, request.gamma
    result = _native_point.point_source(request)
    if rho < _native_point.SMALLEST_RHO:
        return result
    if rho > _LARGEST_SMALL_RHO:
        request.warn(
            np.arange(result.size),
            f"'gould94' and 'yoo04' hold for rho up to {_LARGEST_SMALL_RHO}; use method='auto'.",
        )
    u = np.hypot(request.x, request.y)
    covered = u <= rho
    result[~covered] *= _factor_outside(rho / u[~covered], gamma)
    # A_point z is written out, because it stays finite at u = 0.
    u = u[covered]
    result[covered] = (u**2 + 2) / (rho * np.hypot(u, 2)) * _factor_inside(u / rho, gamma)
    return result


def _factor_inside(z: Floats, gamma: float) -> Floats:
    """(B_0 - gamma B_1) / z, for z <= 1."""
    from scipy.special import ellipe

    return (1 - gamma) * 4 / np.pi * ellipe(z**2) + gamma * 3 * np.pi / 8 * (2 - z**2)


def _factor_outside(inverse_z: Floats, gamma: float) -> Floats:
    """B_0 - gamma B_1, for z > 1."""
    from scipy.special import elliprd

    m = inverse_z**2
    # [E(m) - (1 - m) K(m)] / m in Carlson's form, which does not cancel.
    b_0 = 4 / (3 * np.pi) * (1 - m) * elliprd(0, 1, 1 - m)
    b_half = 1 + m / 10 + 9 * m**2 / 280
    near = inverse_z > 1 / _SERIES_FROM
    k, m = inverse_z[near], m[near]
    b_half[near] = 0.75 * ((2 * m - 1) * np.arcsin(k) + k * np.sqrt(1 - m)) / k**3
    return (1 - gamma) * b_0 + gamma * b_half
