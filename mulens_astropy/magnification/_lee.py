"""The method of Lee et al. (2009), refined until it meets rtol."""

import functools
from collections.abc import Callable

import numpy as np

from mulens_astropy.kernels.jit import Floats, Integers
from mulens_astropy.kernels.point.lee import lee_curve
from mulens_astropy.kernels.threads import run_shares
from mulens_astropy.magnification import _native_point
from mulens_astropy.magnification._protocol import MagnificationRequest

_STEPS = (1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 64)
# Two rules must agree to this part of rtol, so that chance agreement rarely ends the refinement.
_AGREEMENT = 0.1
# The magnification rounds to 1 long before this distance, and its powers do not overflow.
_FARTHEST = 1e20


def lee09(request: MagnificationRequest) -> Floats:
    """Integrate over rays from the lens."""
    if not _native_point.SMALLEST_RHO <= request.rho <= _native_point.LARGEST_RHO:
        return _native_point.auto(request)
    u = np.minimum(np.hypot(request.x, request.y), _FARTHEST)
    return refine(lambda which, rule: _integrate(u[which], request, rule), request)


def refine(
    integrate: Callable[[Integers, Floats], Floats], request: MagnificationRequest, least: float = 0
) -> Floats:
    """Halve the rule's step until two results agree, relative to their size or else to `least`."""
    result = np.full(request.x.size, np.inf)
    unsettled = np.arange(result.size)
    for step in _STEPS:
        finer = integrate(unsettled, _tanh_sinh(step))
        allowed = _AGREEMENT * request.rtol * np.maximum(np.abs(finer), least)
        settled = np.abs(finer - result[unsettled]) <= allowed
        result[unsettled] = finer
        unsettled = unsettled[~settled]
        if not unsettled.size:
            return result
    request.warn(unsettled, "The integral over rays from the lens did not converge; loosen rtol.")
    return result


def _integrate(u: Floats, request: MagnificationRequest, rule: Floats) -> Floats:
    out = np.empty(u.size)
    shares = max(1, min(request.workers, u.size))
    us, outs = np.array_split(u, shares), np.array_split(out, shares)
    rho, gamma = float(request.rho), request.gamma
    run_shares(lambda share: lee_curve(us[share], rho, gamma, rule, outs[share]), shares)
    return out


@functools.cache
def _tanh_sinh(step: float) -> Floats:
    """Nodes and weights on [0, 1] that tolerate singular ends (Takahasi & Mori 1974)."""
    t = np.arange(-3, 3 + step / 2, step)
    stretched = np.pi / 2 * np.sinh(t)
    weights = step * np.pi / 4 * np.cosh(t) / np.cosh(stretched) ** 2
    return np.array([1 / (1 + np.exp(-2 * stretched)), weights])
