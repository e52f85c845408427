"""The integrals round the limb and over the rings, for several terms at once (see `integrands`).

A term may diverge as an inverse square root where the limb crosses a caustic, and jump or diverge
at the radii where a ring touches one. So both integrals use open rules that are flat at each such
place, and each term's error is relative to the integral of its absolute value.
"""

import math
from typing import Any

import numpy as np

from mulens_astropy.kernels.binary.integrands import BY_RADIUS, sample_terms
from mulens_astropy.kernels.binary.series_slopes import SLOPES, new_slopes
from mulens_astropy.kernels.engine.contour import direction_at, even_directions
from mulens_astropy.kernels.engine.proximity import limb_breaks, new_angles
from mulens_astropy.kernels.engine.rings import SERIES_CLEARANCE, Source
from mulens_astropy.kernels.engine.rules import gauss_rule
from mulens_astropy.kernels.jit import lean_subkernel
from mulens_astropy.kernels.lanes import (
    WIDTH,
    lane,
    lane_sum,
    load,
    spread,
)
from mulens_astropy.kernels.profile import Profile, brightening
from mulens_astropy.kernels.scratch import scratch_array

_LIMB_NODES, _LIMB_WEIGHTS, _LIMB_NULLS = gauss_rule(16, WIDTH, (0.7, 0.7, 0.25, 0.25))
_RING_NODES, _RING_WEIGHTS, _RING_NULLS = gauss_rule(8, 1, (0.1, 0.1, 0.02, 0.0))
_PANEL = np.dtype(
    [(name, np.float64) for name in ("middle", "half_width", "low", "high")]
    + [(name, np.float64, SLOPES) for name in ("value", "size", "error")]
    + [("is_done", np.int64)]
)
_MAX_PANELS = 100
_MAX_RING_SAMPLES = 32
_new_panels = scratch_array(_PANEL, _MAX_PANELS)
new_totals = scratch_array(np.float64, SLOPES)


@lean_subkernel
def integrate_terms(
    terms: Any, integrand: Any, source: Source, profile: Profile, roots: Any, rtol: float
) -> float:
    """Set the integrals of the terms, and return their largest relative error."""
    sizes = new_totals()
    error = integrate_disc(terms, sizes, integrand, source, source.rho, roots, rtol)
    if profile.strength == 0:
        return error
    edges = new_angles()
    edges[0], count = 0.0, 0
    for k in range(len(source.turns)):
        psi = math.asin(min(source.turns[k].distance / source.rho, 1.0))
        if edges[count] + 1e-4 < psi < math.pi / 2 - 1e-4 and count < len(edges) - 2:
            count += 1
            edges[count] = psi
    count += 1
    edges[count] = math.pi / 2
    panels, darkening = _new_panels(), new_totals()
    _lay_panels(panels, edges[: count + 1])
    while True:
        for k in range(count):
            if not panels[k].is_done:
                _integrate_annulus(panels[k], terms, integrand, source, profile, roots, rtol)
        radial_error = _split_worst(panels, count, darkening, new_totals(), rtol / profile.strength)
        if count == _MAX_PANELS or not radial_error > rtol / profile.strength:
            break
        count += 1
    for c in range(SLOPES):
        terms[c] += darkening[c]
    return error + profile.strength * radial_error


@lean_subkernel
def integrate_disc(
    terms: Any, sizes: Any, integrand: Any, source: Source, radius: float, roots: Any, rtol: float
) -> Any:
    """Set the terms for a uniform disc, and the sizes that their relative error refers to."""
    angles = new_angles()
    count = limb_breaks(
        angles[:-1],
        source.stretches,
        source.turns,
        source.nodes,
        source.centre,
        radius,
        source.lens,
    )
    if count == 0:
        error = _smooth_ring(terms, sizes, integrand, source, radius, roots, rtol)
        if error <= rtol:
            return error
        angles[0], angles[1], count = 0.0, math.pi, 2
    angles[count] = angles[0] + 2 * math.pi
    panels = _new_panels()
    _lay_panels(panels, angles[: count + 1])
    while True:
        for k in range(count):
            if not panels[k].is_done:
                _integrate_arc(panels[k], integrand, source, radius, roots)
        error = _split_worst(panels, count, terms, sizes, rtol)
        if count == _MAX_PANELS or not error > rtol:
            return error
        count += 1


@lean_subkernel
def _smooth_ring(
    terms: Any, sizes: Any, integrand: Any, source: Source, radius: float, roots: Any, rtol: float
) -> float:
    """The trapezoid rule, doubled until it stops changing; the error is the last change."""
    samples, changes = new_slopes(), new_totals()
    terms[:] = 0.0
    sizes[:] = 1e-300
    fewest = 8 if source.nearest >= SERIES_CLEARANCE * radius else 16
    blocks, error = 0, np.inf
    while WIDTH * blocks < _MAX_RING_SAMPLES and (WIDTH * blocks < fewest or error > rtol):
        added = max(blocks, 1)
        changes[:] = 0.0
        for k in range(added):
            angle = (2 * k + 1) * math.pi / (WIDTH * added) if blocks else 0.0
            direction = even_directions() * complex(math.cos(angle), math.sin(angle))
            sample_terms(samples, integrand, source, radius, direction, roots)
            for c in range(SLOPES):
                changes[c] += lane_sum(samples[c])
                sizes[c] += lane_sum(abs(samples[c]))
        blocks, error = blocks + added, 0.0
        for c in range(SLOPES):
            error += abs(changes[c] - terms[c]) / sizes[c]
            terms[c] += changes[c]
    for c in range(SLOPES):
        terms[c] /= WIDTH * blocks * radius
        sizes[c] /= WIDTH * blocks * radius
    return error


@lean_subkernel
def _lay_panels(panels: Any, edges: Any) -> None:
    for k in range(len(edges) - 1):
        panel = panels[k]
        panel.middle, panel.half_width = (
            (edges[k + 1] + edges[k]) / 2,
            (edges[k + 1] - edges[k]) / 2,
        )
        panel.low, panel.high, panel.is_done = -1.0, 1.0, False


@lean_subkernel
def _split_worst(panels: Any, count: int, totals: Any, sizes: Any, rtol: float) -> float:
    """Add the panels up and return the error. If that is too large, halve the worst panel."""
    largest, worst = 0.0, 0
    for c in range(SLOPES):
        totals[c], sizes[c], error, leader = 0.0, 1e-300, 0.0, 0
        for k in range(count):
            totals[c] += panels[k].value[c]
            sizes[c] += panels[k].size[c]
            error += panels[k].error[c]
            if panels[k].error[c] > panels[leader].error[c]:
                leader = k
        if not error / sizes[c] <= largest:
            largest, worst = error / sizes[c], leader
    if largest > rtol and count < _MAX_PANELS:
        first, second = panels[worst], panels[count]
        first.is_done = False
        panels[count] = first
        first.high = second.low = 0.5 * (first.low + first.high)
    return largest


@lean_subkernel
def _integrate_arc(panel: Any, integrand: Any, source: Source, radius: float, roots: Any) -> None:
    middle = complex(math.cos(panel.middle), math.sin(panel.middle))
    half_span = 0.5 * (panel.high - panel.low)
    scale = 1.5 * panel.half_width * half_span / (2 * math.pi * radius)
    samples, nulls = new_slopes(), new_slopes()
    for c in range(SLOPES):
        panel.value[c], panel.size[c], nulls[c] = 0.0, 0.0, spread(0.0)
    for start in range(0, len(_LIMB_NODES), WIDTH):
        x = panel.low + half_span * (load(_LIMB_NODES, start) + 1)
        direction = middle * direction_at(panel.half_width * x * (1.5 - 0.5 * x * x))
        sample_terms(samples, integrand, source, radius, direction, roots)
        for c in range(SLOPES):
            value = samples[c] * (scale * (1 - x * x))
            panel.value[c] += lane_sum(load(_LIMB_WEIGHTS, start) * value)
            panel.size[c] += lane_sum(load(_LIMB_WEIGHTS, start) * abs(value))
            for k in range(WIDTH):
                nulls[c] += load(_LIMB_NULLS, WIDTH * (start + k)) * lane(value, k)
    for c in range(SLOPES):
        panel.error[c] = math.sqrt(lane_sum(nulls[c] * nulls[c]))
    panel.is_done = True


@lean_subkernel
def _integrate_annulus(
    panel: Any, limb: Any, integrand: Any, source: Source, profile: Profile, roots: Any, rtol: float
) -> None:
    """The radial integral of `rings`, over the terms of each ring less those of the limb."""
    half_span = 0.5 * (panel.high - panel.low)
    ring, sizes, nulls = new_totals(), new_totals(), new_slopes()
    for c in range(SLOPES):
        panel.value[c], panel.size[c], nulls[c] = 0.0, 0.0, spread(0.0)
    for k in range(len(_RING_NODES)):
        x = panel.low + half_span * (_RING_NODES[k] + 1)
        psi = panel.middle + panel.half_width * x * (1.5 - 0.5 * x * x)
        sine = math.sin(psi)
        weight = 1.5 * panel.half_width * half_span * (1 - x * x) * sine * sine * sine
        # A ring of little weight may be as rough as the rule ever leaves it.
        integrate_disc(
            ring, sizes, integrand, source, source.rho * sine, roots, min(0.3 * rtol / weight, 0.1)
        )
        ring[BY_RADIUS] *= sine
        slope = brightening(profile, max(math.cos(psi), 1e-30))
        for c in range(SLOPES):
            value = (ring[c] - limb[c]) * weight * slope
            panel.value[c] += _RING_WEIGHTS[k] * value
            panel.size[c] += _RING_WEIGHTS[k] * weight * sizes[c] * 1.5 * profile.strength
            nulls[c] += load(_RING_NULLS, WIDTH * k) * value
    for c in range(SLOPES):
        panel.error[c] = math.sqrt(lane_sum(nulls[c] * nulls[c]))
    panel.is_done = True
