"""The binary-lens methods that run on the native kernels."""

import numpy as np

from mulens_astropy.kernels.binary.contour_pass import integrate_sources
from mulens_astropy.kernels.binary.rings import SERIES_CLEARANCE, SERIES_MARGIN
from mulens_astropy.kernels.binary.screening_pass import mark_near_caustics
from mulens_astropy.kernels.binary.series_pass import BRIGHT, sum_series
from mulens_astropy.kernels.jit import Booleans, Floats
from mulens_astropy.kernels.threads import run_shares
from mulens_astropy.magnification._protocol import MagnificationRequest

# Waking a thread costs about as much as this many epochs of each kind.
_SERIES_PER_THREAD = 2048
_DISCS_PER_THREAD = 16
# A fraction of the tolerance below which a term of the series need not be computed.
_NEGLIGIBLE = 0.02
# The rounding error of a position, per Einstein radius of separation.
_POSITION_ERROR = 4e-16


def auto(request: MagnificationRequest) -> Floats:
    """The multipole series wherever it meets rtol, and contour integrals elsewhere."""
    if request.rho == 0:
        return point_source(request)
    magnification, doubtful = _series(
        request,
        request.rho,
        _series_weights(request.gamma),
        allowed=SERIES_MARGIN * request.rtol,
        negligible=_NEGLIGIBLE * request.rtol,
        reach=SERIES_CLEARANCE * request.rho,
    )
    return _integrate(request, magnification, doubtful, use_series=True)


def contour(request: MagnificationRequest) -> Floats:
    """Contour integrals at every position."""
    if request.rho == 0:
        return point_source(request)
    size = request.x.size
    return _integrate(request, np.empty(size), np.ones(size, bool), use_series=False)


def point_source(request: MagnificationRequest) -> Floats:
    """The sum over the images of the source's centre, whatever its size."""
    # Rounding the position spoils a result where the series diverges for a source of this size.
    blur = _POSITION_ERROR * float(request.s.max(initial=1.0)) / request.rtol
    magnification, doubtful = _series(request, blur, (0.0, 0.0), allowed=1.0, negligible=0.1)
    if doubtful.any():
        request.warn(
            doubtful,
            "A point source is within rounding error of a caustic, where its magnification has no "
            "bound; give the source a radius.",
        )
    return magnification


def quadrupole(request: MagnificationRequest) -> Floats:
    """The series up to rho^2."""
    return _named_series(request, "quadrupole", (_series_weights(request.gamma)[0], 0.0))


def hexadecapole(request: MagnificationRequest) -> Floats:
    """The series up to rho^4."""
    return _named_series(request, "hexadecapole", _series_weights(request.gamma))


def _series_weights(gamma: float) -> tuple[float, float]:
    """What linear limb darkening does to the rho^2 and rho^4 terms (Gould 2008)."""
    return 1 - gamma / 5, 1 - 11 * gamma / 35


def _precision(request: MagnificationRequest) -> float:
    """How closely to find the images, so that they add at most a thousandth of rtol."""
    return float((1e-3 * min(request.rtol, 1e-4) / BRIGHT) ** (1 / 3))


def _named_series(request: MagnificationRequest, name: str, weights: tuple[float, float]) -> Floats:
    if request.rho == 0:
        return point_source(request)
    magnification, doubtful = _series(
        request, request.rho, weights, allowed=1.0, negligible=1e-16, reach=request.rho
    )
    if doubtful.any():
        request.warn(
            doubtful,
            f"The {name} series fails where the source is on or beside a caustic; "
            "use method='auto'.",
        )
    return magnification


def _series(
    request: MagnificationRequest,
    rho: float,
    weights: tuple[float, float],
    *,
    allowed: float,
    negligible: float,
    reach: float = 0.0,
) -> tuple[Floats, Booleans]:
    """Sum the series, and mark where its remainder is too large or a caustic is within reach."""
    x, y, s, q = request.x, request.y, request.s, float(request.q)
    magnification, doubtful = np.empty(x.size), np.empty(x.size, bool)
    shares = min(request.workers, 1 + x.size // _SERIES_PER_THREAD)

    def run(share: int) -> None:
        terms = float(rho), weights, _precision(request), allowed, negligible
        sum_series(x, y, s, q, *terms, magnification, doubtful, share, shares)
        if reach:
            mark_near_caustics(x, y, s, q, float(reach), doubtful, share, shares)

    run_shares(run, shares)
    return magnification, doubtful


def _integrate(
    request: MagnificationRequest, magnification: Floats, doubtful: Booleans, *, use_series: bool
) -> Floats:
    """Replace the doubtful magnifications by integrals, and warn of any that stay doubtful."""
    epochs = doubtful.nonzero()[0]
    if not epochs.size:
        return magnification
    lens = request.x, request.y, request.s, float(request.q)
    source = float(request.rho), request.gamma, request.rtol, use_series
    shares = min(request.workers, 1 + epochs.size // (4 if request.gamma else _DISCS_PER_THREAD))
    run_shares(
        lambda share: integrate_sources(
            *lens, *source, epochs, magnification, doubtful, share, shares
        ),
        shares,
    )
    if doubtful.any():
        request.warn(
            doubtful,
            "The contour integral did not reach rtol; try a looser rtol, or check the result with "
            "method='ray_shooting'.",
        )
    return magnification
