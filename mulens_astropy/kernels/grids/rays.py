"""Image-centred ray shooting (Bennett & Rhie 1996; Bennett 2010) on an adaptive fan of rays.

The fan starts as sectors between seed rays, of which one at least runs through each image. The
light of a ray ends like a square root where it grazes an image, so a sector is cut wherever the
number of chords changes, and is otherwise halved until its quadrature converges.
"""

import math
from typing import Any

import numpy as np

from mulens_astropy.kernels.grids.chords import find_chords, gather, new_ends
from mulens_astropy.kernels.grids.polar import Scene, outer_radius, squared
from mulens_astropy.kernels.grids.rule import ERROR_WEIGHTS, NODES, POINTS, WEIGHTS
from mulens_astropy.kernels.jit import Floats, kernel, lean_subkernel, variable
from mulens_astropy.kernels.scratch import scratch_array

MAX_SECTORS = 4000

# `cut` is where to divide the sector, which leaves `before` and `after` crossings on its two sides.
_SECTOR = np.dtype(
    [(name, np.float64) for name in ("start", "stop", "cut", "light", "error", "chord_error")]
    + [(name, np.int32) for name in ("first", "last", "before", "after")]
)
_new_sectors = scratch_array(_SECTOR, MAX_SECTORS)

# The share of the tolerance for the integrals along the rays.
_CHORD_SHARE = 0.1
_FINEST_ANGLE = 1e-15


@kernel
def shoot_rays(scene: Scene, seeds: Floats, gamma: float, rtol: float) -> tuple[float, float]:
    """The light of all the images, for a source of unit mean brightness, and its error.

    `seeds` are rising angles from -pi to pi.
    """
    sectors, ends = _new_sectors(), new_ends()
    count = len(seeds) - 1
    if count > MAX_SECTORS:
        return 0.0, np.inf
    for k in range(count):
        sector = sectors[k]
        sector.start, sector.stop = seeds[k], seeds[k + 1]
        sector.first = find_chords(ends, sector.start, scene)
        sector.last = find_chords(ends, sector.stop, scene)
        _integrate(sector, scene, gamma, rtol)
    while True:
        light = error = chord_error = 0.0
        worst = sectors[0]
        for k in range(count):
            light += sectors[k].light
            error += sectors[k].error
            chord_error += sectors[k].chord_error
            if sectors[k].error > worst.error:
                worst = sectors[k]
        if not error > (1 - 3 * _CHORD_SHARE) * rtol * light or count == MAX_SECTORS:
            return light, error + chord_error
        added = sectors[count]
        count += 1
        added.start, added.stop = worst.cut, worst.stop
        added.first, added.last = worst.after, worst.last
        worst.stop, worst.last = worst.cut, worst.before
        _integrate(worst, scene, gamma, rtol)
        _integrate(added, scene, gamma, rtol)


@lean_subkernel
def _integrate(sector: Any, scene: Scene, gamma: float, rtol: float) -> None:
    """Set a sector's light and error, and its cut, which is at a grazing ray if it has one."""
    ends = new_ends()
    width = sector.stop - sector.start
    sector.light = sector.error = sector.chord_error = 0.0
    if width <= 4 * _FINEST_ANGLE:
        return
    previous, tail = sector.start, 0j
    for k in range(POINTS):
        angle = sector.start + width * NODES[k]
        crossings = find_chords(ends, angle, scene)
        if crossings != sector.first:
            _cut_at_graze(sector, previous, angle, crossings, scene)
            return
        light, error = gather(ends[:crossings], angle, scene, gamma, _CHORD_SHARE * rtol)
        sector.light += WEIGHTS[k] * width * light
        sector.chord_error += WEIGHTS[k] * width * error
        tail += ERROR_WEIGHTS[k] * width * light
        previous = angle
    if sector.last != sector.first:
        _cut_at_graze(sector, previous, sector.stop, variable(sector.last), scene)
        return
    sector.error = math.sqrt(squared(tail))
    sector.cut = sector.start + width * NODES[POINTS // 2]
    sector.before = sector.after = sector.first


@lean_subkernel
def _cut_at_graze(sector: Any, low: float, high: float, crossings: int, scene: Scene) -> None:
    """Bisect for a grazing ray between one with the sector's first count and one with another."""
    ends = new_ends()
    for _ in range(60):
        if high - low <= _FINEST_ANGLE:
            break
        middle = 0.5 * (low + high)
        found = find_chords(ends, middle, scene)
        if found == sector.first:
            low = middle
        else:
            high, crossings = middle, found
    sector.cut, sector.before, sector.after = high, sector.first, crossings
    # All the light that the sector could hold. Rounding makes the count flicker where a ray runs
    # along an outline, and this lets such a sliver be left alone.
    sector.error = 0.75 * (sector.stop - sector.start) * outer_radius(scene) ** 2
