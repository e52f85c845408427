"""The last pass over a light curve: integrate the epochs that the series cannot serve."""

import math

from mulens_astropy.kernels.binary.caustic import trace, traceable
from mulens_astropy.kernels.binary.integrands import squares_of
from mulens_astropy.kernels.binary.lens import Lens, engine_x, horizon, make_lens
from mulens_astropy.kernels.binary.quintic import new_roots
from mulens_astropy.kernels.binary.series_slopes import SLOPES, to_centre_of_mass
from mulens_astropy.kernels.binary.source_slopes import differentiate_source
from mulens_astropy.kernels.binary.vector_integral import integrate_terms, new_totals
from mulens_astropy.kernels.engine.caustic import new_nodes
from mulens_astropy.kernels.engine.proximity import new_stretches, new_turns, survey
from mulens_astropy.kernels.engine.rings import (
    SERIES_CLEARANCE,
    Source,
    examine_centre,
    magnify_source,
)
from mulens_astropy.kernels.engine.solver import CONTOUR_CHUNK
from mulens_astropy.kernels.jit import Booleans, Complexes, Floats, Integers, kernel
from mulens_astropy.kernels.lanes import norm
from mulens_astropy.kernels.profile import Profile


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
    moments: Complexes | None,
    doubtful: Booleans,
    share: int,
    shares: int,
) -> None:
    """Integrate one of several interleaved shares of the listed epochs.

    Give one of `magnification`; `slopes`, with rows for the derivatives by x, y, rho, s and q; and
    `moments`, for the magnification times the shift of the images' centroid from the source.
    Those of an epoch too far to be lensed are left as they are. An epoch is left `doubtful`
    if it may miss rtol. With `use_series`, small rings come from the multipole series.
    """
    nodes, stretches, turns, roots = new_nodes(), new_stretches(), new_turns(), new_roots()
    lens, traced_s, count = Lens(0.0, 0.0, 0.0), 0.0, 0
    reach = SERIES_CLEARANCE * rho
    for chunk in range(share * CONTOUR_CHUNK, len(epochs), shares * CONTOUR_CHUNK):
        is_seeded = False
        for index in range(chunk, min(chunk + CONTOUR_CHUNK, len(epochs))):
            k = epochs[index]
            if s[k] != traced_s:
                lens = traceable(make_lens(s[k], q))
                traced_s, count = s[k], trace(nodes, lens)
            centre = complex(engine_x(x[k], lens, q), y[k])
            if not math.sqrt(norm(centre)) < horizon(lens) + rho:
                doubtful[k] = False
                continue
            centre_sum, series = examine_centre(centre, rho, roots, is_seeded, use_series, lens)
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
            if moments is not None:
                totals = new_totals()
                error = integrate_terms(
                    totals, squares_of(source, roots), source, profile, roots, rtol
                )
                moments[k] = complex(totals[0] if q <= 1 else -totals[0], totals[1])
                doubtful[k] = not (is_resolved and error <= 10 * rtol)
