"""The point-lens methods that run on the native kernels."""

import functools

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.kernels.point.finite_source import finite_source_curve
from mulens_astropy.kernels.point.multipoles import multipole_curve
from mulens_astropy.kernels.point.paczynski import point_source_curve
from mulens_astropy.kernels.profile import Profile
from mulens_astropy.kernels.threads import run_shares
from mulens_astropy.magnification._protocol import MagnificationRequest

# A smaller source is a point, and a larger one is not magnified, as far as floats can tell.
SMALLEST_RHO, LARGEST_RHO = 1e-100, 1e9
# Waking a thread costs about as much as this many positions.
_POSITIONS_PER_THREAD = 2048

# The relative error of the hexadecapole series is below this times (rho / u)^6, for u > 1.5 rho.
_SERIES_ERROR = 0.032
# The worst relative error for each number of rings in a panel. Like the bound above, it comes from
# a dense grid of u / rho and rho, which is all that it depends on; gamma = 1 is the worst case.
_RING_ERRORS = {4: 5e-3, 5: 6e-4, 6: 7e-5, 7: 2e-5, 8: 2e-6, 9: 4e-7, 10: 9e-8, 12: 8e-9, 14: 2e-9}
# The same for two-parameter laws, per unit of their strength.
_CURVED_RING_ERRORS = {8: 5e-4, 10: 2e-5, 12: 2e-6, 14: 2e-7, 16: 2e-8, 20: 3e-10, 32: 1e-11}
# The part of rtol that those errors may use up.
_MARGIN = 0.25
EXACT_SERIES_START = 50.0


def point_source(request: MagnificationRequest) -> Floats:
    """The Paczynski curve, whatever the size of the source."""
    out = np.empty(request.x.size)
    point_source_curve(request.x, request.y, out)
    return out


def auto(request: MagnificationRequest) -> Floats:
    """The hexadecapole series wherever it meets rtol, and exact discs elsewhere."""
    return finite_source(request, series_start(request.rtol))


def series_start(rtol: float) -> float:
    """The distance, in source radii, beyond which the hexadecapole series meets rtol."""
    return float(max((_SERIES_ERROR / (_MARGIN * rtol)) ** (1 / 6), 1.5))


def witt_mao94(request: MagnificationRequest) -> Floats:
    """Exact discs, until the series is as good as their rounding error (1e-12) allows."""
    return finite_source(request, EXACT_SERIES_START)


def quadrupole(request: MagnificationRequest) -> Floats:
    """The series up to rho^2."""
    return _series(request, "quadrupole")


def hexadecapole(request: MagnificationRequest) -> Floats:
    """The series up to rho^4."""
    return _series(request, "hexadecapole")


def _series(request: MagnificationRequest, order: str) -> Floats:
    x, y, rho = request.x, request.y, float(request.rho)
    covered = np.hypot(x, y) < rho
    if covered.any():
        request.warn(
            covered,
            f"The {order} series diverges where the source covers the lens; use method='auto'.",
        )
    out = np.empty(x.size)
    multipole_curve(x, y, rho, request._profile, order == "hexadecapole", out)
    return out


def finite_source(request: MagnificationRequest, series_from: float) -> Floats:
    """Exact discs out to ``series_from`` source radii, and the series beyond."""
    x, y, rho, profile = request.x, request.y, float(request.rho), request._profile
    if rho < SMALLEST_RHO:
        return point_source(request)
    if rho > LARGEST_RHO:
        return np.ones(x.size)
    rule, reach = _ring_rule(_ring_count(profile, request.rtol)), series_from * rho
    shares = min(request.workers, 1 + x.size // _POSITIONS_PER_THREAD)
    out = np.empty(x.size)
    run_shares(
        lambda share: finite_source_curve(x, y, rho, profile, reach, rule, share, shares, out),
        shares,
    )
    return out


@functools.lru_cache
def _ring_count(profile: Profile, rtol: float) -> int:
    """The fewest rings in a panel that meet rtol."""
    if profile.root == profile.square == 0:
        return min(count for count, error in _RING_ERRORS.items() if error <= _MARGIN * rtol)
    allowed = _MARGIN * rtol / profile.strength
    return min(count for count, error in _CURVED_RING_ERRORS.items() if error <= allowed)


@functools.cache
def _ring_rule(rings: int) -> Floats:
    """Gauss-Legendre nodes and weights on [0, 1], crowded towards the kink at 0 by squaring."""
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    root = (nodes + 1) / 2
    return np.array([root**2, root * weights])
