"""Find the images of `WIDTH` point sources at once, and follow them along a light curve."""

from typing import Any

import numpy as np

from mulens_astropy.kernels.engine.lens import (
    MAX_ROOTS,
    Lens,
    classify_roots,
    off_the_masses,
    refine_roots,
    root_count,
    seed_roots,
)
from mulens_astropy.kernels.jit import Floats, lean_subkernel
from mulens_astropy.kernels.lanes import (
    COMPLEX_LANES,
    REAL_LANES,
    WIDTH,
    ComplexLanes,
    Lanes,
    Mask,
    all_lanes,
    conj,
    load,
    norm,
    spread,
    where,
)
from mulens_astropy.kernels.scratch import scratch_array

# The `precision` that leaves only rounding error.
FULL_PRECISION = 1e-5
# An error in the images grows with the magnification, so above this they are found in full.
BRIGHT = 100.0
# Roots are carried from epoch to epoch only inside a chunk, so threads cannot change the result.
SERIES_CHUNK = 512
CONTOUR_CHUNK = 4

MAX_SWEEPS = 60
# Steps this small beside the gaps between roots converge fully in two more sweeps, or are noise.
NEARLY_CONVERGED = 0.03**2
_ATTEMPTS = 6

new_parities = scratch_array(REAL_LANES, MAX_ROOTS)
_new_spare_roots = scratch_array(COMPLEX_LANES, 2 * MAX_ROOTS)
_new_block = scratch_array(np.float64, WIDTH)


@lean_subkernel
def find_images(
    roots: Any, parities: Any, w: ComplexLanes, lens: Lens, precision: float, nudge: float
) -> Mask:
    """Move the roots to those of the sources w, and return the lanes in which that succeeded.

    Each root gets the parity of its image, or 0 if it is a ghost. `precision` is the last step
    allowed, as a fraction of the gap to the nearest root; the error left is about its cube. A
    source within rounding of a caustic is moved as little as will do, and by `nudge` at most.
    """
    w = off_the_masses(w, lens)
    kept_roots, kept_parities = _new_spare_roots(), new_parities()
    kept = spread(0.0) > 0
    for attempt in range(_ATTEMPTS):
        converged = refine_roots(roots, w, lens, precision * precision)
        found = kept | (converged & classify_roots(roots, parities, w, lens))
        if attempt > 0:
            # Within rounding of a caustic success is luck, so a lane is never solved twice.
            for i in range(len(roots)):
                roots[i] = where(kept, kept_roots[i], roots[i])
            for i in range(root_count(lens)):
                parities[i] = where(kept, kept_parities[i], parities[i])
        if all_lanes(found) or attempt == _ATTEMPTS - 1:
            break
        for i in range(len(roots)):
            kept_roots[i] = roots[i]
        for i in range(root_count(lens)):
            kept_parities[i] = parities[i]
        kept = found
        w += min(1e-14 * 30.0**attempt, nudge) * (0.6 + 0.8j)
        precision *= 0.1
        seed_roots(roots, w + attempt * 0.3j, lens)
    return found


@lean_subkernel
def follow(
    roots: Any, earlier_roots: Any, path: Any, w: ComplexLanes, lens: Lens, is_first: bool
) -> Any:
    """Guess the roots at w from those at the two sources of `path`, and return the new path.

    On a well-sampled light curve the guess is so close that one sweep of the solver is enough.
    """
    if is_first:
        seed_roots(roots, w, lens)
        for i in range(len(roots)):
            earlier_roots[i] = roots[i]
        return w + 1, w
    last_move, move = path[1] - path[0], w - path[1]
    stretch = (move * conj(last_move)).real / norm(last_move)
    is_steady = (max(norm(move), norm(last_move)) < 0.1) & (abs(stretch) < 1e4)
    stretch = where(is_steady, stretch, 0.0)
    for i in range(len(roots)):
        roots[i], earlier_roots[i] = roots[i] + stretch * (roots[i] - earlier_roots[i]), roots[i]
    return path[1], w


@lean_subkernel
def load_padded(values: Floats, start: int) -> Lanes:
    """Lanes from an array, repeating its last value past the end."""
    if start + WIDTH <= len(values):
        return load(values, start)
    block = _new_block()
    for k in range(WIDTH):
        block[k] = values[min(start + k, len(values) - 1)]
    return load(block, 0)
