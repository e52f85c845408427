"""The first pass over a light curve: the multipole series at every epoch."""

from mulens_astropy.kernels.binary.far_field import find_far_images
from mulens_astropy.kernels.binary.lens import Lens, engine_x, horizon, make_lens
from mulens_astropy.kernels.binary.quintic import new_roots
from mulens_astropy.kernels.binary.series_slopes import (
    SLOPES,
    differentiate_series,
    new_slopes,
    to_centre_of_mass,
)
from mulens_astropy.kernels.engine.multipoles import expand
from mulens_astropy.kernels.engine.solver import (
    BRIGHT,
    FULL_PRECISION,
    SERIES_CHUNK,
    find_images,
    follow,
    load_padded,
    new_parities,
)
from mulens_astropy.kernels.jit import Booleans, Floats, kernel, lean_subkernel
from mulens_astropy.kernels.lanes import (
    WIDTH,
    ComplexLanes,
    Mask,
    all_lanes,
    join,
    lane,
    norm,
    spread,
    where,
)


@kernel
def sum_series(
    x: Floats,
    y: Floats,
    s: Floats,
    q: float,
    rho: float,
    weights: tuple[float, float],
    precision: float,
    allowed: float,
    negligible: float,
    magnification: Floats,
    doubtful: Booleans,
    slopes: Floats | None,
    share: int,
    shares: int,
) -> None:
    """Sum the series for one of several interleaved shares of the epochs.

    `weights` multiply the quadrupole and hexadecapole terms of a uniform disc. `precision` is that
    of `find_images`. An epoch is `doubtful` if its remainder is over the `allowed` fraction or its
    images were not found. Any `slopes` get a row of derivatives for each of x, y, rho, s and q.
    """
    near_roots, earlier_roots, far_roots = new_roots(), new_roots(), new_roots()
    parities = new_parities()
    for chunk in range(share * SERIES_CHUNK, len(x), shares * SERIES_CHUNK):
        path, is_first = (spread(0j), spread(0j)), True
        for start in range(chunk, min(chunk + SERIES_CHUNK, len(x)), WIDTH):
            lens, w, is_lensed = load_sources(x, y, s, q, rho, start)
            if find_far_images(far_roots, parities, w, lens, precision):
                roots, found = far_roots, is_lensed
            else:
                roots = near_roots
                path, is_first = follow(roots, earlier_roots, path, w, lens, is_first), False
                found = find_images(roots, parities, w, lens, precision, 0.0)
            series = expand(roots, parities, lens, rho, negligible)
            if not all_lanes(series.point < BRIGHT):
                found = find_images(roots, parities, w, lens, FULL_PRECISION, 0.0)
                series = expand(roots, parities, lens, rho, negligible)
            value = series.point + weights[0] * series.quadrupole + weights[1] * series.hexadecapole
            sound = ~is_lensed | (found & (series.remainder < allowed * value))
            value, doubt = where(is_lensed, value, 1.0), where(sound, 0.0, 1.0)
            for k in range(min(WIDTH, len(x) - start)):
                magnification[start + k] = lane(value, k)
                doubtful[start + k] = lane(doubt, k) > 0
            if slopes is not None:
                block = new_slopes()
                differentiate_series(block, roots, parities, lens, rho, weights[0])
                to_centre_of_mass(block, lens, q)
                for row in range(SLOPES):
                    for k in range(min(WIDTH, len(x) - start)):
                        slopes[row, start + k] = lane(where(is_lensed, block[row], 0.0), k)


@lean_subkernel
def load_sources(
    x: Floats, y: Floats, s: Floats, q: float, rho: float, start: int
) -> tuple[Lens, ComplexLanes, Mask]:
    """A block of lenses and sources; one too far to be lensed is swapped for a harmless one."""
    lens = make_lens(load_padded(s, start), q)
    w = join(engine_x(load_padded(x, start), lens, q), load_padded(y, start))
    limit = horizon(lens) + rho
    is_lensed = norm(w) < limit * limit
    return lens, where(is_lensed, w, spread(30j)), is_lensed
