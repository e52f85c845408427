"""The source's brightness integrated over angle, around image-plane circles centred on one lens.

The lenses lie at 0 and at a > 0. On the circle of radius R, with t = tan(angle/2), a ray lands at
a distance r from the source's centre given by

    1 - (r/rho)^2 = P(t)/Q(t),    P = Q - |n0 + n1 t + n2 t^2|^2,    Q = (q0 + q2 t^2)(1 + t^2).

The tuple (n0, n1, n2, q0, q2) is called `circle`. Expanding the square would lose half the digits,
so P is always evaluated as written. |t| <= 1 covers half the circle, and t -> 1/t the other half.
"""

import math

import numpy as np
from numba import njit

compiled = njit(cache=True, error_model="numpy")


def _mirrored(half, sign=1.0):
    return np.concatenate([sign * np.array(half), half[-2::-1]])


# The 15-point Kronrod rule on [-1, 1] and the 7-point Gauss rule inside it.
NODES = _mirrored(
    [
        0.991455371120812639,
        0.949107912342758525,
        0.864864423359769073,
        0.741531185599394440,
        0.586087235467691130,
        0.405845151377397167,
        0.207784955007898468,
        0.0,
    ],
    sign=-1.0,
)
KRONROD = _mirrored(
    [
        0.022935322010529225,
        0.063092092629978553,
        0.104790010322250184,
        0.140653259715525919,
        0.169004726639267903,
        0.190350578064785410,
        0.204432940075298892,
        0.209482141084727828,
    ]
)
GAUSS = np.zeros(15)
GAUSS[1::2] = np.polynomial.legendre.leggauss(7)[1]

ARC_TOLERANCE = 1e-8  # on the Gauss rule; the Kronrod value that is kept is far better
SMALLEST_PANEL = 2.0**-10


@compiled
def circle_flux(radii, mass, other_mass, a, source, rho, u_ld):
    """For each radius, the integral over angle of the brightness 1 - u_ld (1 - mu)."""
    flux = np.zeros(radii.size)
    for i in range(radii.size):
        radius = radii[i]
        deflected = radius - mass / radius
        n0 = (deflected - source) * (radius - a) - other_mass
        n1 = 2j * (radius * source - a * deflected)
        n2 = (deflected + source) * (radius + a) - other_mass
        q0, q2 = (rho * (radius - a)) ** 2, (rho * (radius + a)) ** 2
        flux[i] = _half_circle_flux((n0, n1, n2, q0, q2), u_ld)
        flux[i] += _half_circle_flux((n2, n1, n0, q2, q0), u_ld)
    return flux


@compiled
def _dot(a, b):
    return a.real * b.real + a.imag * b.imag


@compiled
def _quartic(circle, t):
    """P and its first two derivatives."""
    n0, n1, n2, q0, q2 = circle
    n, slope = n0 + t * (n1 + t * n2), n1 + 2.0 * t * n2
    return (
        (q0 + q2 * t * t) * (1.0 + t * t) - _dot(n, n),
        2.0 * (t * (q0 + q2 + 2.0 * q2 * t * t) - _dot(n, slope)),
        2.0 * (q0 + q2 + 6.0 * q2 * t * t - _dot(slope, slope) - 2.0 * _dot(n, n2)),
    )


@compiled
def _root(circle, order, low, high):
    """The zero of P (order 0) or P' (order 1) in a bracket, by safeguarded Newton steps."""
    rising = _quartic(circle, high)[order] > 0.0
    t = 0.5 * (low + high)
    for _ in range(200):
        derivatives = _quartic(circle, t)
        if (derivatives[order] > 0.0) == rising:
            high = t
        else:
            low = t
        step = derivatives[order] / derivatives[order + 1]
        resolution = 4e-16 * abs(t) + 1e-22
        if abs(step) <= resolution or high - low <= resolution:
            break
        t = t - step if low < t - step < high else 0.5 * (low + high)
    return t


@compiled
def _inflections(circle):
    """The zeros of P'' in order, clipped to [-1, 1]; (1, 1) if there are none."""
    n0, n1, n2, q0, q2 = circle
    c2 = 6.0 * (q2 - _dot(n2, n2))
    c1 = -6.0 * _dot(n1, n2)
    c0 = q0 + q2 - _dot(n1, n1) - 2.0 * _dot(n0, n2)
    discriminant = c1 * c1 - 4.0 * c2 * c0
    if discriminant <= 0.0:
        return 1.0, 1.0
    larger = -0.5 * (c1 + math.copysign(math.sqrt(discriminant), c1))
    one, other = min(max(larger / c2, -1.0), 1.0), min(max(c0 / larger, -1.0), 1.0)
    return min(one, other), max(one, other)


@compiled
def _half_circle_flux(circle, u_ld):
    """Cut |t| <= 1 at the extrema of P, so that each piece holds at most one edge of an image."""
    first, second = _inflections(circle)
    flux, start = 0.0, -1.0
    for low, high in ((-1.0, first), (first, second), (second, 1.0)):
        if (_quartic(circle, low)[1] > 0.0) != (_quartic(circle, high)[1] > 0.0):
            extremum = _root(circle, 1, low, high)
            flux += _monotonic_flux(circle, u_ld, start, extremum)
            start = extremum
    return flux + _monotonic_flux(circle, u_ld, start, 1.0)


@compiled
def _monotonic_flux(circle, u_ld, low, high):
    starts_inside, ends_inside = _quartic(circle, low)[0] > 0.0, _quartic(circle, high)[0] > 0.0
    if not (starts_inside or ends_inside):
        return 0.0
    if not starts_inside:
        low = _root(circle, 0, low, high)
    elif not ends_inside:
        high = _root(circle, 0, low, high)
    angle = 2.0 * math.atan2(high - low, 1.0 + low * high)
    if u_ld == 0.0:
        return angle
    return (1.0 - u_ld) * angle + u_ld * _integral_of_mu(circle, low, high)


@compiled
def _integral_of_mu(circle, low, high):
    """The integral of mu = sqrt(P/Q) over angle, marching with panels that shrink and grow."""
    n0, n1, n2, q0, q2 = circle
    total, start, width = 0.0, 0.0, 0.5
    while start < 1.0:
        width = min(width, 1.0 - start)
        kronrod = gauss = 0.0
        for k in range(NODES.size):
            # The cubic map removes the square root at an image's edge.
            v = start + 0.5 * width * (1.0 + NODES[k])
            t = low + (high - low) * v * v * (3.0 - 2.0 * v)
            n = n0 + t * (n1 + t * n2)
            mu_squared = 1.0 - _dot(n, n) / ((q0 + q2 * t * t) * (1.0 + t * t))
            term = math.sqrt(max(mu_squared, 0.0)) * 6.0 * width * v * (1.0 - v) / (1.0 + t * t)
            kronrod += KRONROD[k] * term
            gauss += GAUSS[k] * term
        if abs(kronrod - gauss) > ARC_TOLERANCE and width > SMALLEST_PANEL:
            width *= 0.5
        else:
            total += kronrod
            start += width
            if start % (2.0 * width) == 0.0:
                width *= 2.0
    return total * (high - low)
