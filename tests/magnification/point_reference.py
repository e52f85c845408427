"""A slow integral for a disc behind a point lens, sharing no formula with the package."""

import itertools
import math

from scipy.integrate import quad
from scipy.special import ellipe, elliprd


def _circle(r, u, rho, gamma):
    """The brightness, of unit mean, integrated over the circle of radius r about the lens."""
    # nu^2 = (inner - span sin^2(angle / 2)) / rho^2, with the angle from the source's centre.
    inner, span = (rho - u + r) * (rho + u - r), 4 * r * u
    if inner <= 0:
        return 0.0
    if inner >= span:
        m = span / inner
        arc = 2 * math.pi
        root = 4 * math.sqrt(inner) * ellipe(m)
    else:
        m = inner / span
        arc = 4 * math.asin(math.sqrt(m))
        root = 4 * math.sqrt(span) * m * (1 - m) * elliprd(0, 1, 1 - m) / 3
    return (1 - gamma) * arc + 1.5 * gamma * root / rho


def brute_force(u, rho, gamma=0.0):
    """The mean of the Paczynski curve over the disc, summed in circles about the lens."""

    def excess(r):
        root = math.sqrt(r * r + 4)
        return 4 / (root * (r * r + 2 + r * root)) * _circle(r, u, rho, gamma)  # (A - 1) r

    first, last, kink = max(u - rho, 0.0), u + rho, max(abs(u - rho), 1e-14 * rho)
    decades = [10.0**power for power in range(5)] + [kink * 100.0**power for power in range(8)]
    edges = sorted({first, last, *(r for r in decades if first < r < last)})
    area = math.pi * rho**2
    total = error = 0.0
    for start, stop in itertools.pairwise(edges):
        value, estimate, *_ = quad(
            excess, start, stop, epsabs=1e-12 * area, epsrel=1e-11, limit=200, full_output=True
        )
        total, error = total + value, error + estimate
    assert error < 1e-9 * (area + total), "the reference integral did not converge"
    return 1 + total / area
