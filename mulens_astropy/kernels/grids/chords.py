"""Where one ray from the pole runs through the images, and the light that it gathers there.

Along a ray the lens equation is N(r) / D(r), with N cubic and D quadratic, so the ray is inside an
image where the real sextic |N|^2 - rho^2 |D|^2 is negative. Each derivative of the sextic has at
most one root between two of the next, which finds every chord, however short.
"""

import math
from typing import Any

import numpy as np

from mulens_astropy.kernels.grids.polar import Scene, dot, landing, outer_radius, squared, turned
from mulens_astropy.kernels.grids.rule import ERROR_WEIGHTS, NODES, POINTS, WEIGHTS
from mulens_astropy.kernels.jit import lean_subkernel
from mulens_astropy.kernels.scratch import scratch_array

DEGREE = 6
new_ends = scratch_array(np.float64, DEGREE)

_MAX_DEPTH = 40
_MAX_PIECES = 200
_new_stops = scratch_array(np.float64, _MAX_DEPTH)


@lean_subkernel
def find_chords(ends: Any, angle: float, scene: Scene) -> int:
    """Fill and count the radii at which a ray enters and leaves the images, in rising order."""
    centre, mass = turned(angle, scene)
    outermost = outer_radius(scene)
    count = 0
    for order in range(DEGREE - 1, -1, -1):
        low, low_value = 0.0, _taylor(0.0, order, centre, mass, scene)[0]
        found = 0
        for k in range(count + 1):
            high = ends[k] if k < count else outermost
            high_value = _taylor(high, order, centre, mass, scene)[0]
            if (low_value < 0) != (high_value < 0):
                ends[found] = _root(low, high, low_value < 0, order, centre, mass, scene)
                found += 1
            low, low_value = high, high_value
        count = found
    return count


@lean_subkernel
def _taylor(
    r: float, order: int, centre: complex, mass: complex, scene: Scene
) -> tuple[float, float, float]:
    """The sextic's Taylor coefficients about r, of some order and the next two.

    They come from the factors of N and D: multiplied out, the sextic would lose thin images.
    """
    g0, g1, h = r * (r - centre) - scene.near, 2 * r - centre, r - mass.conjugate()
    n0, n1, n2 = g0 * h - scene.far * r, g1 * h + g0 - scene.far, g1 + h
    d0, d1, d2 = scene.rho * r * h, scene.rho * (r + h), scene.rho
    terms = (
        squared(n0) - squared(d0),
        2 * (dot(n0, n1) - dot(d0, d1)),
        squared(n1) - squared(d1) + 2 * (dot(n0, n2) - d0.real * d2),
        2 * (n0.real + dot(n1, n2) - d1.real * d2),
        squared(n2) + 2 * n1.real - d2 * d2,
        2 * n2.real,
        1.0,
        0.0,
    )
    return terms[order], terms[order + 1], terms[order + 2]


@lean_subkernel
def _root(
    low: float, high: float, rises: bool, order: int, centre: complex, mass: complex, scene: Scene
) -> float:
    """The one root of a derivative in a bracket, by steps to the root of its local parabola."""
    r = 0.5 * (low + high)
    for _ in range(100):
        value, slope, bend = _taylor(r, order, centre, mass, scene)
        if (value < 0) == rises:
            low = r
        else:
            high = r
        slope *= order + 1
        discriminant = slope * slope - 2 * (order + 1) * (order + 2) * bend * value
        step = -2 * value / (slope + math.copysign(math.sqrt(max(discriminant, 0.0)), slope))
        if min(abs(step), high - low) <= 4e-16 * r:
            break
        r += step
        if not low < r < high:
            r = 0.5 * (low + high)
    return r


@lean_subkernel
def gather(ends: Any, angle: float, scene: Scene, gamma: float, rtol: float) -> tuple[float, float]:
    """The integral of brightness times r along the chords of a ray, and its error."""
    light = error = 0.0
    for k in range(0, len(ends) - 1, 2):
        inner, outer = ends[k], ends[k + 1]
        area = 0.5 * (outer - inner) * (outer + inner)
        light += (1 - gamma) * area
        if gamma > 0:
            dome, dome_error = _dome(inner, outer, angle, scene, rtol * area)
            light += 1.5 * gamma * dome
            error += 1.5 * gamma * dome_error
    return light, error


@lean_subkernel
def _dome(
    inner: float, outer: float, angle: float, scene: Scene, allowed: float
) -> tuple[float, float]:
    """The integral of r sqrt(1 - d^2 / rho^2) on a chord, where light lands d from the centre."""
    centre, mass = turned(angle, scene)
    stops = _new_stops()
    stops[0], stops[1] = outer, mass.real
    # The brightness dips beside the far mass, too narrowly to be seen from the middle of a piece.
    depth = 1 if inner < mass.real < outer else 0
    start, total, error = inner, 0.0, 0.0
    # On a chord that is a few rounding errors long, halving gains nothing.
    allowed += 1e-14 * outer * outer
    for piece in range(_MAX_PIECES + _MAX_DEPTH):
        width = stops[depth] - start
        value, tail = 0.0, 0j
        for k in range(POINTS):
            r = start + width * NODES[k]
            height = 1 - squared(landing(r, centre, mass, scene)) / (scene.rho * scene.rho)
            sample = width * r * math.sqrt(height) if height > 0 else 0.0
            value += WEIGHTS[k] * sample
            tail += ERROR_WEIGHTS[k] * sample
        miss = math.sqrt(squared(tail))
        is_rough = miss > allowed * max(width / (outer - inner), 0.05)
        if is_rough and piece < _MAX_PIECES and depth + 1 < _MAX_DEPTH:
            depth += 1
            stops[depth] = start + 0.5 * width
            continue
        start, total, error = stops[depth], total + value, error + miss
        depth -= 1
        if depth < 0:
            break
    return total, error
