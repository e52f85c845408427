"""The point-lens methods that run on the native kernels."""

import functools

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.kernels.point.finite_source import finite_source_curve
from mulens_astropy.kernels.point.paczynski import point_source_curve
from mulens_astropy.kernels.threads import run_shares
from mulens_astropy.magnification._protocol import MagnificationRequest

# A smaller source is a point, and a larger one is not magnified, as far as floats can tell.
_SMALLEST_RHO, _LARGEST_RHO = 1e-100, 1e9
# Waking a thread costs about as much as this many positions.
_POSITIONS_PER_THREAD = 2048


def point_source(request: MagnificationRequest) -> Floats:
    """The Paczynski curve, whatever the size of the source."""
    out = np.empty(request.x.size)
    point_source_curve(request.x, request.y, out)
    return out


def auto(request: MagnificationRequest) -> Floats:
    """The hexadecapole series wherever it meets rtol, and exact discs elsewhere."""
    return _finite_source(request, 30.0)


def _finite_source(request: MagnificationRequest, series_from: float) -> Floats:
    """Exact discs out to ``series_from`` source radii, and the series beyond."""
    x, y, rho, gamma = request.x, request.y, float(request.rho), request.gamma
    if rho < _SMALLEST_RHO:
        return point_source(request)
    if rho > _LARGEST_RHO:
        return np.ones(x.size)
    rule, reach = _ring_rule(32), series_from * rho
    shares = min(request.workers, 1 + x.size // _POSITIONS_PER_THREAD)
    out = np.empty(x.size)
    run_shares(
        lambda share: finite_source_curve(x, y, rho, gamma, reach, rule, share, shares, out), shares
    )
    return out


@functools.cache
def _ring_rule(rings: int) -> Floats:
    """Gauss-Legendre nodes and weights on [0, 1], crowded towards the kink at 0 by squaring."""
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    root = (nodes + 1) / 2
    return np.array([root**2, root * weights])
