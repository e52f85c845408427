"""The three passes over a light curve: the series, the screening and the contour integrals."""

import math
from typing import Any

from mulens_astropy.kernels.engine.multipoles import expand
from mulens_astropy.kernels.engine.proximity import (
    MAX_TURNS,
    clearance,
    new_stretches,
    new_turns,
    survey,
)
from mulens_astropy.kernels.engine.rings import (
    SERIES_CLEARANCE,
    Source,
    examine_centre,
    magnify_source,
)
from mulens_astropy.kernels.engine.solver import (
    BRIGHT,
    CONTOUR_CHUNK,
    FULL_PRECISION,
    SERIES_CHUNK,
    find_images,
    follow,
    load_padded,
    new_parities,
)
from mulens_astropy.kernels.jit import Booleans, Floats, Integers, kernel
from mulens_astropy.kernels.lanes import WIDTH, all_lanes, join, lane, norm, spread, where
from mulens_astropy.kernels.profile import Profile
from mulens_astropy.kernels.triple.lens import TripleLens
from mulens_astropy.kernels.triple.polynomial import new_roots


@kernel
def sum_series(
    x: Floats,
    y: Floats,
    lens: TripleLens,
    rho: float,
    weights: tuple[float, float],
    precision: float,
    allowed: float,
    negligible: float,
    magnification: Floats,
    doubtful: Booleans,
    share: int,
    shares: int,
) -> None:
    """Sum the series for one share of the epochs; the arguments are as for the binary lens."""
    roots, earlier_roots, parities = new_roots(), new_roots(), new_parities()
    for chunk in range(share * SERIES_CHUNK, len(x), shares * SERIES_CHUNK):
        path = spread(0j), spread(0j)
        for start in range(chunk, min(chunk + SERIES_CHUNK, len(x)), WIDTH):
            w = join(load_padded(x, start), load_padded(y, start)) - lens.origin
            is_lensed = norm(w) < (lens.horizon + rho) ** 2
            w = where(is_lensed, w, spread(30j))
            path = follow(roots, earlier_roots, path, w, lens, start == chunk)
            for step in (precision, FULL_PRECISION):
                found = find_images(roots, parities, w, lens, step, 0.0)
                series = expand(roots, parities, lens, rho, negligible)
                if all_lanes(series.point < BRIGHT):
                    break
            value = series.point + weights[0] * series.quadrupole + weights[1] * series.hexadecapole
            sound = ~is_lensed | (found & (series.remainder < allowed * value))
            for k in range(min(WIDTH, len(x) - start)):
                magnification[start + k] = lane(where(is_lensed, value, 1.0), k)
                doubtful[start + k] = lane(where(sound, 0.0, 1.0), k) > 0


@kernel
def mark_near_caustics(
    x: Floats, y: Floats, origin: complex, nodes: Any, reach: float, doubtful: Booleans
) -> None:
    """Make `doubtful` every epoch that may have a caustic within reach."""
    anchor, gap = 0j, 0.0
    for k in range(len(x)):
        centre = complex(x[k], y[k]) - origin
        if not (doubtful[k] or (gap > 0 and norm(centre - anchor) < gap * gap)):
            anchor, gap = centre, clearance(nodes, centre) - reach
            doubtful[k] = gap <= 0


@kernel
def integrate_sources(
    x: Floats,
    y: Floats,
    lens: TripleLens,
    nodes: Any,
    rho: float,
    profile: Profile,
    rtol: float,
    use_series: bool,
    epochs: Integers,
    magnification: Floats,
    doubtful: Booleans,
    share: int,
    shares: int,
) -> None:
    """Integrate one share of the listed epochs; the arguments are as for the binary lens."""
    stretches, turns, roots = new_stretches(), new_turns(), new_roots()
    reach = SERIES_CLEARANCE * rho
    for chunk in range(share * CONTOUR_CHUNK, len(epochs), shares * CONTOUR_CHUNK):
        is_seeded = False
        for index in range(chunk, min(chunk + CONTOUR_CHUNK, len(epochs))):
            k = epochs[index]
            centre = complex(x[k], y[k]) - lens.origin
            distance = math.sqrt(norm(centre))
            if not distance < lens.horizon + rho:
                continue
            centre_sum, series = examine_centre(centre, rho, roots, is_seeded, use_series, lens)
            is_seeded = True
            n_stretches, n_turns = survey(stretches, turns, nodes, centre, reach, lens)
            around = nodes, stretches[:n_stretches], turns[:n_turns]
            nearest = turns[0].distance if n_turns else reach
            source = Source(centre, rho, centre_sum, series, nearest, *around, lens)
            value, error = magnify_source(source, profile, roots, rtol)
            magnification[k] = value
            # The limb's position is rounded, which no quadrature error can show.
            is_resolved = len(nodes) > 0 and n_turns < MAX_TURNS and 4e-16 * distance < rtol * rho
            doubtful[k] = not (is_resolved and error <= rtol * value and value > 1 - rtol)
