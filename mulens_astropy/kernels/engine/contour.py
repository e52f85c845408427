"""The magnification of a uniform disc, as an integral round its limb.

Green's theorem gives the area of the images (Gould & Gaucherel 1997). Putting the lens equation
into it and integrating by parts leaves

    A = 1 / (2 pi r) integral of Re[S exp(-i theta)] dtheta,    S = sum of parity * z,

over the images of the limb point at angle theta. S needs no linking of images into contours, so
the samples are independent and fill SIMD lanes. It is smooth except for a square root where the
limb crosses a caustic.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mulens_astropy.kernels.engine.lens import MAX_ROOTS, Lens, root_count
from mulens_astropy.kernels.engine.rules import gauss_rule
from mulens_astropy.kernels.engine.solver import find_images, new_parities
from mulens_astropy.kernels.jit import lean_subkernel
from mulens_astropy.kernels.lanes import (
    COMPLEX_LANES,
    WIDTH,
    ComplexLanes,
    Lanes,
    conj,
    join,
    lane,
    lane_sum,
    load,
    norm,
    spread,
    where,
)
from mulens_astropy.kernels.scratch import scratch_array

_PANEL_SIZE = 16
_NODES, _WEIGHTS, _NULLS = gauss_rule(_PANEL_SIZE, WIDTH, (1.0, 1.0, 0.5, 0.5))
# Part of an arc, from `low` to `high` of the variable that runs from -1 to 1 along the arc.
_PANEL = np.dtype(
    [(name, np.float64) for name in ("middle", "half_width", "low", "high", "value", "error")]
)
_MAX_PANELS = 400
_new_panels = scratch_array(_PANEL, _MAX_PANELS)

# The ridge beyond a cusp has a flat spectrum, of which two coefficients may be small by chance.
_SPIKE_MARGIN = 3.0
_MAX_BLOCKS = 64 // WIDTH
_new_saved_roots = scratch_array(COMPLEX_LANES, 2 * MAX_ROOTS * _MAX_BLOCKS)
_new_directions = scratch_array(COMPLEX_LANES, _MAX_BLOCKS)
# An odd starting angle keeps the samples off the axis and out of step with any symmetry.
_EVEN_ANGLES = 0.3 + 2 * np.pi * np.arange(WIDTH) / WIDTH
_COSINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1)])
_SINE_SERIES = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1)])


class Disc(NamedTuple):
    """A source, with S at its centre and the absolute error allowed in its magnification."""

    centre: complex
    radius: float
    centre_sum: complex
    tolerance: float


@lean_subkernel
def image_sum(roots: Any, parities: Any, lens: Lens) -> ComplexLanes:
    """S, the sum of the images' positions signed by their parities."""
    total = spread(0j)
    for i in range(root_count(lens)):
        total += parities[i] * roots[i]
    return total


@lean_subkernel
def rounding_nudge(radius: float) -> float:
    """How far a point of a disc may be moved to get it off a caustic."""
    return 1e-5 * radius


@lean_subkernel
def direction_at(angle: Lanes) -> ComplexLanes:
    """exp(i angle) for |angle| <= pi, from the Taylor series at a quarter of the angle."""
    quarter = 0.25 * angle
    cosine, sine = spread(0.0), spread(0.0)
    for k in range(len(_COSINE_SERIES)):
        cosine = cosine * (quarter * quarter) + _COSINE_SERIES[k]
        sine = sine * (quarter * quarter) + _SINE_SERIES[k]
    half = join(cosine * cosine - sine * sine * (quarter * quarter), 2 * cosine * sine * quarter)
    return half * half


@lean_subkernel
def even_directions() -> ComplexLanes:
    """One direction in each lane, evenly spaced round the circle."""
    return -direction_at(load(_EVEN_ANGLES, 0) - math.pi)


@lean_subkernel
def _sample(disc: Disc, direction: ComplexLanes, roots: Any, lens: Lens) -> ComplexLanes:
    """The integrand, whose mean real part is the magnification; NaN where no images were found."""
    parities = new_parities()
    allowed = disc.tolerance * disc.radius
    precision = (
        1e-2 if allowed > 1e-4 else 2e-3 if allowed > 1e-6 else 2e-4 if allowed > 1e-9 else 3e-5
    )
    w = disc.centre + disc.radius * direction
    found = find_images(roots, parities, w, lens, precision, rounding_nudge(disc.radius))
    # A constant adds nothing to the integral; without it the rules' errors scale with A alone.
    change = image_sum(roots, parities, lens) - disc.centre_sum
    value = change * conj(direction) * (1 / disc.radius)
    return where(found, value, spread(complex(np.nan, np.nan)))


@lean_subkernel
def smooth_limb(disc: Disc, roots: Any, lens: Lens, rtol: float) -> tuple[float, bool]:
    """Integrate round a limb that is clear of the caustics, and say whether that converged.

    The trapezoid rule converges geometrically on a periodic function, and doubling it reuses every
    sample. The two highest Fourier coefficients measure its error.
    """
    saved = _new_saved_roots()
    directions = _new_directions()
    total, harmonic = 0j, 0j
    blocks = 0
    while blocks < _MAX_BLOCKS:
        added = max(blocks, 1)
        new_total, new_harmonic = spread(0j), spread(0j)
        angle = math.pi / (WIDTH * added)
        turn = complex(math.cos(angle), math.sin(angle))
        for k in range(added):
            if blocks == 0:
                direction = even_directions()
            else:
                direction = directions[k] * turn
                for i in range(len(roots)):
                    roots[i] = saved[len(roots) * k + i]
            value = _sample(disc, direction, roots, lens)
            directions[blocks + k] = direction
            for i in range(len(roots)):
                saved[len(roots) * (blocks + k) + i] = roots[i]
            new_total += value
            new_harmonic += value.real * direction
        highest, next_highest = total - lane_sum(new_total), harmonic - lane_sum(new_harmonic)
        total, harmonic = total + lane_sum(new_total), harmonic + lane_sum(new_harmonic)
        blocks += added
        mean = total.real / (WIDTH * blocks)
        error = _SPIKE_MARGIN * math.sqrt(norm(highest) + norm(next_highest)) / (WIDTH * blocks)
        if WIDTH * blocks >= 16 and error < max(disc.tolerance, rtol * mean):
            return mean, True
    return mean, False


@lean_subkernel
def broken_limb(
    disc: Disc, angles: Any, roots: Any, lens: Lens, rtol: float
) -> tuple[float, float]:
    """Integrate over the arcs between the angles, halving the worst panel; give value and error."""
    panels = _new_panels()
    count = len(angles)
    for k in range(count):
        start = angles[k]
        stop = angles[k + 1] if k + 1 < count else angles[0] + 2 * math.pi
        panel = panels[k]
        panel.middle, panel.half_width = 0.5 * (start + stop), 0.5 * (stop - start)
        panel.low, panel.high, panel.error = -1.0, 1.0, -1.0
    while True:
        total, error, worst = 0.0, 0.0, 0
        for k in range(count):
            if panels[k].error < 0:
                _integrate_panel(panels[k], disc, roots, lens)
            total += panels[k].value
            error += panels[k].error
            if panels[k].error > panels[worst].error:
                worst = k
        if count == _MAX_PANELS or not error > max(disc.tolerance, rtol * total):
            return total, error
        first, second = panels[worst], panels[count]
        first.error = -1.0
        panels[count] = first
        first.high = second.low = 0.5 * (first.low + first.high)
        count += 1


@lean_subkernel
def _integrate_panel(panel: Any, disc: Disc, roots: Any, lens: Lens) -> None:
    """Gauss-Legendre in x, with theta cubic in x and flat at both ends to absorb square roots."""
    middle = complex(math.cos(panel.middle), math.sin(panel.middle))
    half_span = 0.5 * (panel.high - panel.low)
    total, nulls = spread(0.0), spread(0.0)
    for start in range(0, _PANEL_SIZE, WIDTH):
        x = panel.low + half_span * (load(_NODES, start) + 1)
        direction = middle * direction_at(panel.half_width * x * (1.5 - 0.5 * x * x))
        value = _sample(disc, direction, roots, lens).real * (1 - x * x)
        total += load(_WEIGHTS, start) * value
        for k in range(WIDTH):
            nulls += load(_NULLS, WIDTH * (start + k)) * lane(value, k)
    scale = 1.5 * panel.half_width * half_span / (2 * math.pi)
    panel.value = scale * lane_sum(total)
    panel.error = scale * math.sqrt(lane_sum(nulls * nulls))
