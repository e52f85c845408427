"""The curvilinear abscissa of Cassan (2008): the length along the caustics, as a fraction of all.

It runs through the primary's caustic, then the companion's or the two triangles (lower first).
Each is followed anticlockwise from a point of phase zero, which on the axis is the right-hand
cusp. The upper triangle alone runs clockwise, as the mirror image of the lower.
"""

import math
from typing import Any

import numpy as np

from mulens_astropy.kernels.binary.caustic import trace, traceable
from mulens_astropy.kernels.binary.lens import Lens
from mulens_astropy.kernels.engine.caustic import MAX_NODES, CriticalPoint, new_nodes, point_between
from mulens_astropy.kernels.jit import Floats, kernel, lean_subkernel, variable
from mulens_astropy.kernels.lanes import conj, norm
from mulens_astropy.kernels.scratch import scratch_array

# The arc from node `start` to its neighbour `stop`, which begins `before` along the caustics.
ARC = np.dtype(
    [
        ("start", np.int64),
        ("stop", np.int64),
        ("caustic", np.int64),
        ("before", np.float64),
        ("length", np.float64),
    ]
)
new_arcs = scratch_array(ARC, MAX_NODES)
new_lengths = scratch_array(np.float64, MAX_NODES // 2)

# A line crosses the caustics of two masses at most this often, with room for grazes.
MOST_CROSSINGS = 32
_UPPER_TRIANGLE = 2
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(5)

# A point about the centre of mass, the unit normal into its caustic, and that caustic's number.
Place = tuple[complex, complex, int]


@kernel
def find_places(s: float, q: float, first: float, second: float) -> tuple[Place, Place]:
    """The places of two abscissae. Their caustic is -1 if the lens cannot be traced."""
    nodes, arcs, lens = new_nodes(), new_arcs(), _lens(s, q)
    count = _measure(nodes, arcs, lens)
    if count == 0:
        return (0j, 0j, -1), (0j, 0j, -1)
    return _place(first, nodes, arcs, count, lens), _place(second, nodes, arcs, count, lens)


@kernel
def find_crossings(s: float, q: float, u_0: float, direction: complex, found: Floats) -> int:
    """Count where ``direction (tau + i u_0)`` meets a caustic; -1 if the lens cannot be traced.

    Each row found is (tau, abscissa, caustic).
    """
    nodes, arcs, lens = new_nodes(), new_arcs(), _lens(s, q)
    count, crossings = _measure(nodes, arcs, lens), 0
    for k in range(count):
        arc = arcs[k]
        start, stop = nodes[arc.start], nodes[arc.stop]
        # An arc is convex, so it crosses at most once on each side of its parallel to the line.
        turn = start.heading * conj(direction)
        parallel = start.phase - 2 * math.atan(turn.imag / turn.real)
        if not (parallel - start.phase) * (parallel - stop.phase) < 0:
            parallel = stop.phase
        for ends in ((start.phase, parallel), (parallel, stop.phase)):
            phase = _crossing_phase(start, stop, ends, u_0, direction, lens)
            if not math.isnan(phase) and crossings < len(found):
                point = point_between(start, stop, phase, lens)
                along = arc.before + _length(start, stop, phase, point.w, lens)
                found[crossings, 0] = (_centred(point, lens) * conj(direction)).real
                found[crossings, 1] = min(along / _total(arcs, count), 1.0)
                found[crossings, 2] = arc.caustic
                crossings += 1
    return crossings if count else -1


@lean_subkernel
def _crossing_phase(
    start: Any, stop: Any, ends: tuple[float, float], u_0: float, direction: complex, lens: Lens
) -> float:
    """Bisect for the phase at which an arc changes sides of a line, or return NaN."""
    low, high = ends
    side = (_centred(point_between(start, stop, low, lens), lens) * conj(direction)).imag < u_0
    phase = high
    for step in range(56):
        point = point_between(start, stop, phase, lens)
        if ((_centred(point, lens) * conj(direction)).imag < u_0) != side:
            high = phase
        elif step == 0:
            return math.nan
        else:
            low = phase
        phase = 0.5 * (low + high)
    return phase


@lean_subkernel
def _lens(s: float, q: float) -> Lens:
    """The companion is `light` even if it is the heavier, so that nothing is mirrored."""
    return traceable(Lens(-s, q / (1 + q), 1 / (1 + q)))


@lean_subkernel
def _centred(point: CriticalPoint, lens: Lens) -> complex:
    return point.w + lens.a * lens.light


@lean_subkernel
def _total(arcs: Any, count: int) -> float:
    return arcs[count - 1].before + arcs[count - 1].length


@lean_subkernel
def _measure(nodes: Any, arcs: Any, lens: Lens) -> int:
    """Fill the arcs in the order of the abscissa and return their number, or 0 on failure."""
    half = trace(nodes, lens) // 2 if 1e-4 < -lens.a < 1e4 else 0
    if half == 0:
        return 0
    # Falling phase is anticlockwise, and the mirrored branches start that way.
    outer = half
    middle = _next_branch(nodes, _next_branch(nodes, outer))
    is_wide = nodes[middle].z.imag == 0
    count = _walk(nodes, half, middle if is_wide else outer, arcs, variable(0), variable(0))
    if is_wide:
        count = _walk(nodes, half, outer, arcs, count, variable(1))
    elif count < 2 * half - 8:
        lower = middle if nodes[middle].w.imag < 0 else _next_branch(nodes, middle)
        count = _walk(nodes, half, lower, arcs, count, variable(1))
        count = _walk(nodes, half, lower - half, arcs, count, variable(_UPPER_TRIANGLE))
    lengths, total = new_lengths(), 0.0
    for k in range(half):
        if not nodes[k].ends_branch:
            lengths[k] = _length(nodes[k], nodes[k + 1], nodes[k + 1].phase, nodes[k + 1].w, lens)
    for k in range(count):
        arc = arcs[k]
        arc.before, arc.length = total, lengths[min(arc.start, arc.stop) % half]
        total += arc.length
    # Caustics that are tiny for their distance from the origin are lost in rounding.
    shortest = -1e-9 * (lens.a + 1 / lens.a)
    return count if count == 2 * half - 8 and shortest < total < math.inf else 0


@lean_subkernel
def _next_branch(nodes: Any, node: int) -> int:
    while not nodes[node].ends_branch:
        node += 1
    return node + 1


@lean_subkernel
def _walk(nodes: Any, half: int, first: int, arcs: Any, count: int, caustic: int) -> int:
    """Append the arcs of one caustic: out along a branch, back along a mirrored one, and so on."""
    node, step = first, 1
    for _ in range(8):
        while count < MAX_NODES and not _is_terminal(nodes, node, step):
            arc = arcs[count]
            arc.start, arc.stop, arc.caustic = node, node + step, caustic
            node, count = node + step, count + 1
        end, least = nodes[node].z, math.inf
        others = 0 if node >= half else half
        for other in range(others, others + half):
            if _is_terminal(nodes, other, step) and norm(nodes[other].z - end) < least:
                node, least = other, norm(nodes[other].z - end)
        step = -step
        if node == first:
            break
    return count


@lean_subkernel
def _is_terminal(nodes: Any, node: int, step: int) -> bool:
    """Whether a step of 1 or -1 would leave the node's branch."""
    if step > 0:
        return nodes[node].ends_branch
    return node == 0 or nodes[node - 1].ends_branch


@lean_subkernel
def _length(start: Any, stop: Any, phase: float, w: complex, lens: Lens) -> float:
    """The length of an arc from its start to the point w of some phase.

    The chord gives nearly all of it exactly, so only the excess is left to a quadrature.
    """
    if phase == start.phase:  # as when a cusp falls on the next node
        return 0.0
    middle, reach = 0.5 * (phase + start.phase), 0.5 * (phase - start.phase)
    back = complex(math.cos(middle / 2), -math.sin(middle / 2))
    length = ((w - start.w) * back).real
    for k in range(_GAUSS_POINTS.size):
        point = point_between(start, stop, middle + reach * _GAUSS_POINTS[k], lens)
        length += reach * _GAUSS_WEIGHTS[k] * point.speed * (1 - (point.heading * back).real)
    return abs(length)


@lean_subkernel
def _place(abscissa: float, nodes: Any, arcs: Any, count: int, lens: Lens) -> Place:
    """Invert the length by Newton's method, within a bracket because it is flat at a cusp."""
    goal, k = abscissa * _total(arcs, count), 0
    while k < count - 1 and arcs[k + 1].before <= goal:
        k += 1
    arc = arcs[k]
    start, stop = nodes[arc.start], nodes[arc.stop]
    goal = min(goal - arc.before, arc.length)
    span, low, high = stop.phase - start.phase, 0.0, 1.0
    fraction = goal / arc.length if goal > 0 else 0.0
    for _ in range(60):
        point = point_between(start, stop, start.phase + fraction * span, lens)
        miss = goal - _length(start, stop, point.phase, point.w, lens)
        if abs(miss) <= 1e-9 * arc.length:
            break
        low, high = (fraction, high) if miss > 0 else (low, fraction)
        fraction += miss / abs(point.speed * span)
        if not low < fraction < high:
            fraction = 0.5 * (low + high)
    # The speed of a cusp has no sign, but the chord has.
    tangent = point.heading * math.copysign(1.0, ((stop.w - start.w) * conj(point.heading)).real)
    inward = tangent * (-1j if arc.caustic == _UPPER_TRIANGLE else 1j)
    return _centred(point, lens) + miss * tangent, inward, arc.caustic
