"""Call VBMicrolensing for a triple lens."""

import itertools
from typing import Any

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.magnification._protocol import MagnificationRequest


def pair_sizes(request: MagnificationRequest) -> tuple[list[float], list[float]]:
    """The separations and the mass ratios of the three pairs."""
    gaps = [abs(a - b) for a, b in itertools.combinations(request.positions, 2)]
    return gaps, [b / a for a, b in itertools.combinations(request.masses, 2)]


def magnify_triple(library: Any, request: MagnificationRequest) -> Floats:
    """The magnifications, from an instance whose goals and limb darkening are set."""
    # With small planets this was the fastest of its three solvers; Singlepoly hung or erred.
    library.SetMethod(library.Method.Multipoly)
    bodies = zip(request.positions, request.masses, strict=True)
    library.SetLensGeometry([number for z, mass in bodies for number in (z.real, z.imag, mass)])
    rows = zip(request.x.tolist(), request.y.tolist(), strict=True)
    if request.rho == 0:
        return np.array([library.MultiMag0(x, y) for x, y in rows])
    return np.array([library.MultiMag2(x, y, request.rho) for x, y in rows])
