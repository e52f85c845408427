"""The magnification of a disc by a point lens, as a series in (rho / u)^2."""

import math

from mulens_astropy.kernels.jit import Floats, kernel
from mulens_astropy.kernels.point.paczynski import FARTHEST_SQUARED
from mulens_astropy.kernels.profile import Profile


@kernel
def multipole_curve(
    x: Floats, y: Floats, rho: float, profile: Profile, hexadecapole: bool, out: Floats
) -> None:
    """Fill ``out`` with the series up to the quadrupole or the hexadecapole (Gould 2008).

    A = A_0 + second rho^2 L(A_0) / 8 + fourth rho^4 L(L(A_0)) / 192, with the
    Laplacians L of the Paczynski curve A_0 in closed form. It converges for u > rho.
    """
    second = 4.0 * profile.second
    fourth = 2.0 * profile.fourth if hexadecapole else 0.0
    for i in range(out.size):
        w = x[i] * x[i] + y[i] * y[i]
        w = FARTHEST_SQUARED if w > FARTHEST_SQUARED else w
        inverse = 1.0 / (w * (w + 4.0))
        small = (rho * rho * inverse) * (w * inverse)
        cubic = ((3.0 * w + 6.0) * w + 14.0) * w + 12.0
        series = w + 2.0 + small * (second * (w + 1.0) + small * fourth * cubic)
        out[i] = series * math.sqrt(inverse) if inverse < math.inf else math.inf
