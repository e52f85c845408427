"""The first pass over a light curve: the multipole series at every epoch."""

import numpy as np

from mulens_astropy.kernels.binary.lens import engine_x, horizon, make_lens
from mulens_astropy.kernels.binary.multipoles import expand
from mulens_astropy.kernels.binary.quintic import (
    CENTRE_PRECISION,
    find_images,
    new_parities,
    new_roots,
    seed_roots,
)
from mulens_astropy.kernels.jit import Booleans, Floats, kernel, lean_subkernel
from mulens_astropy.kernels.lanes import WIDTH, Lanes, join, lane, load, norm, spread, where
from mulens_astropy.kernels.scratch import scratch_array

# Roots are carried from epoch to epoch only inside a chunk, so threads cannot change the result.
CHUNK = 512

_new_block = scratch_array(np.float64, WIDTH)


@kernel
def sum_series(
    x: Floats,
    y: Floats,
    s: Floats,
    q: float,
    rho: float,
    weights: tuple[float, float],
    allowed: float,
    negligible: float,
    magnification: Floats,
    doubtful: Booleans,
    share: int,
    shares: int,
) -> None:
    """Sum the series for one of several interleaved shares of the epochs.

    `weights` multiply the quadrupole and hexadecapole terms of a uniform disc. An epoch is
    `doubtful` if its remainder is over the `allowed` fraction or its images were not found.
    """
    roots, parities = new_roots(), new_parities()
    for chunk in range(share * CHUNK, len(x), shares * CHUNK):
        for start in range(chunk, min(chunk + CHUNK, len(x)), WIDTH):
            lens = make_lens(load_padded(s, start), q)
            w = join(engine_x(load_padded(x, start), lens, q), load_padded(y, start))
            limit = horizon(lens) + rho
            is_lensed = norm(w) < limit * limit
            w = where(is_lensed, w, spread(30j))
            if start == chunk:
                seed_roots(roots, w, lens)
            found = find_images(roots, parities, w, lens, CENTRE_PRECISION, 0.0)
            series = expand(roots, parities, lens, rho, negligible)
            value = series.point + weights[0] * series.quadrupole + weights[1] * series.hexadecapole
            sound = ~is_lensed | (found & (series.remainder < allowed * value))
            value, doubt = where(is_lensed, value, 1.0), where(sound, 0.0, 1.0)
            for k in range(min(WIDTH, len(x) - start)):
                magnification[start + k] = lane(value, k)
                doubtful[start + k] = lane(doubt, k) > 0


@lean_subkernel
def load_padded(values: Floats, start: int) -> Lanes:
    """Lanes from an array, repeating its last value past the end."""
    if start + WIDTH <= len(values):
        return load(values, start)
    block = _new_block()
    for k in range(WIDTH):
        block[k] = values[min(start + k, len(values) - 1)]
    return load(block, 0)
