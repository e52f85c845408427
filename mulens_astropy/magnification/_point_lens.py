"""A binary lens approximated by a point lens."""

from dataclasses import replace

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.magnification import _native_point
from mulens_astropy.magnification._protocol import MagnificationRequest


def point_lens(request: MagnificationRequest) -> Floats:
    """The total mass at the centre of mass if s <= 1; else the mass that magnifies more, alone.

    A mass in a wide binary acts from its caustic, which its companion's deflection moves towards
    that companion by (the companion's mass) / s.
    """
    result = np.empty(request.x.size)
    wide = request.s > 1
    if not wide.all():
        result[~wide] = _single_mass(request.select(~wide), 1.0, 0.0)
    if wide.any():
        part = request.select(wide)
        primary, companion = 1 / (1 + request.q), request.q / (1 + request.q)
        between_caustics = part.s - 1 / part.s
        result[wide] = np.maximum(
            _single_mass(part, primary, -companion * between_caustics),
            _single_mass(part, companion, primary * between_caustics),
        )
    return result


def point_source_point_lens(request: MagnificationRequest) -> Floats:
    """The same for a point source."""
    return point_lens(replace(request, rho=0.0))


def _single_mass(request: MagnificationRequest, mass: float, centre: Floats | float) -> Floats:
    radius = mass**0.5
    x, y, rho = (request.x - centre) / radius, request.y / radius, request.rho / radius
    return _native_point.auto(replace(request, lens="point", x=x, y=y, rho=rho))
