"""How a source lies among the caustics: how far, where they turn, and where they cross a ring."""

import math
from typing import Any

import numpy as np

from mulens_astropy.kernels.engine.caustic import CROSSING, FOOT, MAX_NODES, OSCULATION, locate
from mulens_astropy.kernels.engine.lens import Lens
from mulens_astropy.kernels.jit import lean_subkernel, variable
from mulens_astropy.kernels.lanes import conj, norm
from mulens_astropy.kernels.scratch import scratch_array

# A stretch of one segment along which the distance from the source's centre only rises or falls.
_STRETCH = np.dtype(
    [
        ("node", np.intp),
        ("first_phase", np.float64),
        ("last_phase", np.float64),
        ("first_distance", np.float64),
        ("last_distance", np.float64),
    ]
)
# A cusp or the foot of a perpendicular, where that distance turns.
_TURN = np.dtype([("offset", np.complex128), ("distance", np.float64)])
MAX_TURNS = 128
new_stretches = scratch_array(_STRETCH, 3 * MAX_NODES)
new_turns = scratch_array(_TURN, MAX_TURNS)
new_angles = scratch_array(np.float64, MAX_TURNS)
_new_feet = scratch_array([("phase", np.float64), ("offset", np.complex128)], 2)


@lean_subkernel
def clearance(nodes: Any, centre: complex) -> float:
    """A close lower bound on the distance from a point to the caustics; 0 if they are untraced."""
    least = np.inf if len(nodes) else 0.0
    for k in range(len(nodes)):
        node = nodes[k]
        if node.ends_branch:
            continue
        chord, offset = nodes[k + 1].w - node.w, centre - node.w
        bound = least + node.half_chord + node.bulge
        if bound > 0 and norm(offset - 0.5 * chord) < bound * bound:
            along = (offset * conj(chord)).real / (norm(chord) + 1e-300)
            gap = offset - min(max(along, 0.0), 1.0) * chord
            least = min(least, math.sqrt(norm(gap)) - node.bulge)
    return least


@lean_subkernel
def survey(
    stretches: Any, turns: Any, nodes: Any, centre: complex, reach: float, lens: Lens
) -> tuple[int, int]:
    """List the stretches and turns of the caustics within reach of a centre, and count both."""
    feet = _new_feet()
    n_stretches = n_turns = variable(0)
    for k in range(len(nodes) - 1):
        first, last = nodes[k], nodes[k + 1]
        start, end = first.w - centre, last.w - centre
        if first.ends_branch or norm(start + end) > 4 * (reach + first.half_chord) ** 2:
            continue
        n_feet = _find_feet(feet, first, last, centre, reach, lens)
        phase, distance = first.phase, math.sqrt(norm(start))
        for n in range(n_feet + 1):
            stretch = stretches[n_stretches]
            n_stretches += 1
            stretch.node, stretch.first_phase, stretch.first_distance = k, phase, distance
            phase, offset = (feet[n].phase, feet[n].offset) if n < n_feet else (last.phase, end)
            distance = math.sqrt(norm(offset))
            stretch.last_phase, stretch.last_distance = phase, distance
            if n < n_feet:
                n_turns = _add_turn(turns, n_turns, offset, reach)
        for node in (first, last):
            # A foot that falls on a node, as for a symmetric source, shows no change of sign.
            offset = node.w - centre
            if node.is_cusp or abs((offset * conj(node.heading)).real) < 1e-9 * reach:
                n_turns = _add_turn(turns, n_turns, offset, reach)
    return n_stretches, n_turns


@lean_subkernel
def _find_feet(feet: Any, first: Any, last: Any, centre: complex, reach: float, lens: Lens) -> int:
    """List and count the feet of the perpendiculars from a centre to one segment."""
    start, end = (first.w - centre) * conj(first.heading), (last.w - centre) * conj(last.heading)
    start_slope, end_slope = first.speed + 0.5 * start.imag, last.speed + 0.5 * end.imag
    phase, along = last.phase, end.real
    if start.real * end.real > 0 and start_slope * end_slope < 0:
        # A fold that curves like a circle about the centre may have a foot on each side of here.
        bracket = (first.phase, last.phase, start_slope, end_slope)
        point = locate(variable(OSCULATION), first, last, bracket, centre, reach, lens)
        phase, along = point.phase, ((point.w - centre) * conj(point.heading)).real
    count = 0
    for bracket in ((first.phase, phase, start.real, along), (phase, last.phase, along, end.real)):
        if bracket[2] * bracket[3] < 0:
            foot = locate(variable(FOOT), first, last, bracket, centre, reach, lens)
            feet[count].phase, feet[count].offset = foot.phase, foot.w - centre
            count += 1
    return count


@lean_subkernel
def _add_turn(turns: Any, count: int, offset: complex, reach: float) -> int:
    """Insert a turn in order of distance, unless it is out of reach or already there."""
    distance = math.sqrt(norm(offset))
    if distance > reach or count == MAX_TURNS:
        return count
    for k in range(count):
        if norm(turns[k].offset - offset) < 1e-14 * reach * reach:
            return count
    place = count
    while place > 0 and turns[place - 1].distance > distance:
        turns[place] = turns[place - 1]
        place -= 1
    turns[place].offset, turns[place].distance = offset, distance
    return count + 1


@lean_subkernel
def limb_breaks(
    angles: Any, stretches: Any, turns: Any, nodes: Any, centre: complex, radius: float, lens: Lens
) -> int:
    """List in rising order, and count, the angles where a ring crosses or skims a caustic."""
    count = variable(0)
    for k in range(len(stretches)):
        stretch = stretches[k]
        before, after = stretch.first_distance - radius, stretch.last_distance - radius
        if (before < 0) != (after < 0):
            first, last = nodes[stretch.node], nodes[stretch.node + 1]
            bracket = (stretch.first_phase, stretch.last_phase, before, after)
            point = locate(variable(CROSSING), first, last, bracket, centre, radius, lens)
            offset = _onto_ring(point.w - centre, point.heading, radius)
            count = _add_angle(angles, count, math.atan2(offset.imag, offset.real), 1e-9)
    for k in range(len(turns)):
        miss = abs(turns[k].distance - radius) / radius
        if miss < 0.2:
            offset = turns[k].offset
            count = _add_angle(angles, count, math.atan2(offset.imag, offset.real), 3 * miss + 1e-9)
    return count


@lean_subkernel
def _onto_ring(offset: complex, heading: complex, radius: float) -> complex:
    """One more Newton step: a derivative's error is the square root of the crossing's."""
    step = (radius * radius - norm(offset)) / (2 * (offset * conj(heading)).real)
    return offset + step * heading if abs(step) < 1e-6 * radius else offset


@lean_subkernel
def _add_angle(angles: Any, count: int, angle: float, spacing: float) -> int:
    """Insert an angle in order, unless one within `spacing` of it already serves."""
    if count == len(angles):
        return count
    for k in range(count):
        if math.pi - abs(abs(angles[k] - angle) - math.pi) < spacing:
            return count
    place = count
    while place > 0 and angles[place - 1] > angle:
        angles[place] = angles[place - 1]
        place -= 1
    angles[place] = angle
    return count + 1
