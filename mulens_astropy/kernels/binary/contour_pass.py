"""The last pass over a light curve: integrate the epochs that the series cannot serve."""

import math
from typing import Any

import numpy as np

from mulens_astropy.kernels.binary.caustic import new_nodes, trace, traceable
from mulens_astropy.kernels.binary.contour import image_sum, rounding_nudge
from mulens_astropy.kernels.binary.contour_slopes import differentiate_source, new_totals
from mulens_astropy.kernels.binary.lens import Lens, engine_x, horizon, make_lens
from mulens_astropy.kernels.binary.multipoles import Series, expand
from mulens_astropy.kernels.binary.proximity import new_stretches, new_turns, survey
from mulens_astropy.kernels.binary.quintic import (
    FULL_PRECISION,
    find_images,
    new_parities,
    new_roots,
    seed_roots,
)
from mulens_astropy.kernels.binary.rings import SERIES_CLEARANCE, Source, magnify_source
from mulens_astropy.kernels.binary.series_slopes import SLOPES, to_centre_of_mass
from mulens_astropy.kernels.jit import Booleans, Floats, Integers, kernel, lean_subkernel
from mulens_astropy.kernels.lanes import lane, norm, spread, where
from mulens_astropy.kernels.profile import Profile

# Roots are carried from epoch to epoch only inside a chunk, so threads cannot change the result.
CHUNK = 4


@kernel
def integrate_sources(
    x: Floats,
    y: Floats,
    s: Floats,
    q: float,
    rho: float,
    profile: Profile,
    rtol: float,
    use_series: bool,
    epochs: Integers,
    magnification: Floats | None,
    slopes: Floats | None,
    doubtful: Booleans,
    share: int,
    shares: int,
) -> None:
    """Integrate one of several interleaved shares of the listed epochs.

    Give either `magnification`, or `slopes` with rows for the derivatives by x, y, rho, s and q.
    Those of an epoch too far to be lensed are left as they are. An epoch is left `doubtful`
    if it may miss rtol. With `use_series`, small rings come from the multipole series.
    """
    nodes, stretches, turns, roots = new_nodes(), new_stretches(), new_turns(), new_roots()
    lens, traced_s, count = Lens(0.0, 0.0, 0.0), 0.0, 0
    reach = SERIES_CLEARANCE * rho
    for chunk in range(share * CHUNK, len(epochs), shares * CHUNK):
        is_seeded = False
        for index in range(chunk, min(chunk + CHUNK, len(epochs))):
            k = epochs[index]
            if s[k] != traced_s:
                lens = traceable(make_lens(s[k], q))
                traced_s, count = s[k], trace(nodes, lens)
            centre = complex(engine_x(x[k], lens, q), y[k])
            if not math.sqrt(norm(centre)) < horizon(lens) + rho:
                doubtful[k] = False
                continue
            centre_sum, series = _examine_centre(centre, rho, roots, is_seeded, use_series, lens)
            is_seeded = True
            n_stretches, n_turns = survey(stretches, turns, nodes[:count], centre, reach, lens)
            nearest = turns[0].distance if n_turns else reach
            surroundings = nodes[:count], stretches[:n_stretches], turns[:n_turns]
            source = Source(centre, rho, centre_sum, series, nearest, *surroundings, lens)
            # The limb's position is rounded, which no quadrature error can show.
            is_resolved = count > 0 and 4e-16 * math.sqrt(norm(centre)) < rtol * rho
            if magnification is not None:
                value, error = magnify_source(source, profile, roots, rtol)
                magnification[k] = value
                doubtful[k] = not (is_resolved and error <= rtol * value and value > 1 - rtol)
            if slopes is not None:
                totals = new_totals()
                error = differentiate_source(totals, source, profile, roots, rtol)
                to_centre_of_mass(totals, lens, q)
                for row in range(SLOPES):
                    slopes[row, k] = totals[row]
                doubtful[k] = not (is_resolved and error <= 10 * rtol)


@lean_subkernel
def _examine_centre(
    centre: complex, rho: float, roots: Any, is_seeded: bool, use_series: bool, lens: Lens
) -> tuple[complex, Series]:
    """S and the multipole series at the centre of the source."""
    parities = new_parities()
    w, wide_lens = spread(centre), Lens(spread(lens.a), lens.light, lens.heavy)
    if not is_seeded:
        seed_roots(roots, w, wide_lens)
    found = find_images(roots, parities, w, wide_lens, FULL_PRECISION, rounding_nudge(rho))
    series = expand(roots, parities, wide_lens, rho, 0.0)
    remainder = lane(where(found, series.remainder, np.inf), 0) if use_series else np.inf
    return lane(where(found, image_sum(roots, parities), 0j), 0), Series(
        lane(series.point, 0), lane(series.quadrupole, 0), lane(series.hexadecapole, 0), remainder
    )
