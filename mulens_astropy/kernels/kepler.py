"""Keplerian orbits projected on the sky, for the source and for the lens.

At eccentric anomaly E a body is at ``major (cos E - e) + minor sin E`` from the focus, where the
complex numbers ``major`` and ``minor`` are the projections of the two semi-axes.
"""

import math

import numpy as np

from mulens_astropy.kernels.jit import Floats, kernel, subkernel
from mulens_astropy.kernels.trajectory import LEAST_SEPARATION

# The mean motion, the mean anomaly at the reference epoch, e, major and minor.
Ellipse = tuple[float, float, float, complex, complex]

_TURN = 2 * math.pi


@subkernel
def solve_kepler(mean_anomaly: float, e: float) -> tuple[float, float]:
    """Solve E - e sin E = mean_anomaly for (cos E, sin E), to rounding error for 0 <= e < 1."""
    if e == 0:
        return math.cos(mean_anomaly), math.sin(mean_anomaly)
    reduced = mean_anomaly - _TURN * np.rint(mean_anomaly / _TURN)
    mean = min(abs(reduced), math.pi)
    guess = _cubic_guess(mean, e)
    cos, sin = math.cos(guess), math.sin(guess)
    # Each line inverts one more term of the Taylor series of Kepler's equation.
    miss, slope, bend, twist = mean - guess + e * sin, 1 - e * cos, e * sin / 2, e * cos / 6
    step = miss * slope / (slope * slope + miss * bend)
    step = miss / (slope + step * (bend + step * twist))
    step = miss / (slope + step * (bend + step * (twist - step * bend / 12)))
    # The step is below 5e-4, so short series turn the guess by it.
    square = step * step
    step_cos, step_sin = 1 - square * (1 / 2 - square * (1 / 24)), step * (1 - square * (1 / 6))
    return cos * step_cos - sin * step_sin, math.copysign(sin * step_cos + cos * step_sin, reduced)


@subkernel
def _cubic_guess(mean: float, e: float) -> float:
    """The E of a mean anomaly from 0 to pi, with a Pade form for sin E (Markley's starter)."""
    pade = (3 * math.pi**2 + 1.6 * math.pi * (math.pi - mean) / (1 + e)) * (1 / (math.pi**2 - 6))
    d = 3 * (1 - e) + pade * e
    q = 2 * pade * d * (1 - e) - mean * mean
    r = mean * (3 * pade * d * (d - 1 + e) + mean * mean)
    w = (r + math.sqrt(q * q * q + r * r)) ** (2 / 3)
    return (2 * r * w / (w * w + w * q + q * q) + mean) / d


@subkernel
def position(elapsed: float, ellipse: Ellipse) -> complex:
    """Where the body is at some time after the reference epoch."""
    mean_motion, mean_anomaly, e, major, minor = ellipse
    cos, sin = solve_kepler(mean_anomaly + mean_motion * elapsed, e)
    return major * (cos - e) + minor * sin


@kernel
def add_source_orbit(days: Floats, ellipse: Ellipse, scale: float, x: Floats, y: Floats) -> None:
    """Shift (tau, beta) in place by ``scale`` times the position, less the position at day 0."""
    start = position(0.0, ellipse)
    for i in range(x.size):
        offset = scale * position(days[i], ellipse) - start
        x[i] += offset.real
        y[i] += offset.imag


@kernel
def add_lens_orbit(
    years: Floats, ellipse: Ellipse, x: Floats, y: Floats, separation: Floats
) -> None:
    """Stretch and turn the binary axis in place. The position is s exp(i (change of alpha))."""
    for i in range(x.size):
        axis = position(years[i], ellipse)
        s = math.sqrt(axis.real * axis.real + axis.imag * axis.imag)
        if s > 0:
            cos, sin = axis.real / s, axis.imag / s
            x[i], y[i] = x[i] * cos - y[i] * sin, x[i] * sin + y[i] * cos
        separation[i] = max(s, LEAST_SEPARATION)
