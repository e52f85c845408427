"""How a source lies among the caustics: how far, where they turn, and where they cross a ring."""

import math
from typing import Any

import numpy as np

from mulens_astropy.kernels.binary.caustic import CROSSING, FOOT, MAX_NODES, locate
from mulens_astropy.kernels.binary.lens import Lens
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
MAX_TURNS = 64
new_stretches = scratch_array(_STRETCH, 2 * MAX_NODES)
new_turns = scratch_array(_TURN, MAX_TURNS)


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
    n_stretches = n_turns = 0
    for k in range(len(nodes) - 1):
        first, last = nodes[k], nodes[k + 1]
        if first.ends_branch:
            continue
        start, end = first.w - centre, last.w - centre
        if norm(start + end) > 4 * (reach + first.half_chord) * (reach + first.half_chord):
            continue
        stretch = stretches[n_stretches]
        n_stretches += 1
        stretch.node, stretch.first_phase = k, first.phase
        stretch.first_distance = math.sqrt(norm(start))
        start_along, end_along = (start * conj(first.heading)).real, (end * conj(last.heading)).real
        if start_along * end_along < 0:
            bracket = (first.phase, last.phase, start_along, end_along)
            foot = locate(variable(FOOT), first, last, bracket, centre, reach, lens)
            n_turns = _add_turn(turns, n_turns, foot.w - centre, reach)
            distance = math.sqrt(norm(foot.w - centre))
            stretch.last_phase, stretch.last_distance = foot.phase, distance
            stretch = stretches[n_stretches]
            n_stretches += 1
            stretch.node, stretch.first_phase, stretch.first_distance = k, foot.phase, distance
        stretch.last_phase, stretch.last_distance = last.phase, math.sqrt(norm(end))
        # A foot that falls on a node, as it does for a symmetric source, shows no change of sign.
        if first.is_cusp or abs(start_along) < 1e-9 * reach:
            n_turns = _add_turn(turns, n_turns, start, reach)
        if last.is_cusp or abs(end_along) < 1e-9 * reach:
            n_turns = _add_turn(turns, n_turns, end, reach)
    return n_stretches, n_turns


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
            offset = (
                locate(variable(CROSSING), first, last, bracket, centre, radius, lens).w - centre
            )
            count = _add_angle(angles, count, math.atan2(offset.imag, offset.real), 1e-9)
    for k in range(len(turns)):
        miss = abs(turns[k].distance - radius) / radius
        if miss < 0.2:
            offset = turns[k].offset
            count = _add_angle(angles, count, math.atan2(offset.imag, offset.real), 3 * miss + 1e-9)
    return count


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
