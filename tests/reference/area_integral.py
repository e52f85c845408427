"""A slow reference for the magnification of a finite source by a binary lens.

It integrates the source's brightness over the image plane, in polar coordinates about a lens. It
shares no code and no method with the package: it solves no quintic, follows no limb and knows
nothing of caustics or parities.
"""

from itertools import pairwise

import numpy as np

from tests.reference.circle_flux import GAUSS, KRONROD, NODES, circle_flux
from tests.reference.tangent_radii import tangent_radii

RTOL = 1e-8  # on the Gauss rule; the Kronrod value that is kept is far better
GRADED_CUTS = [0.5 / 4**k for k in range(7)]
MOST_ROUNDS = 30
MOST_PANELS = 2000


def reference_magnification(s, q, x, y, rho, u_ld=0.0):
    """The magnification and an estimate of its absolute error.

    The source is centred on (x, y) in the centre-of-mass frame and has the linear limb-darkening
    coefficient `u_ld`. The integral is taken twice, once about each lens, with no node in common.
    The error is their difference, or the first one's own estimate if that is larger.
    """
    if not (np.isfinite([s, q, x, y, rho]).all() and min(s, q, rho) > 0 and 0 <= u_ld <= 1):
        raise ValueError("need finite values, positive s, q and rho, and u_ld from 0 to 1")
    primary, companion = 1 / (1 + q), q / (1 + q)
    about_each_lens = [
        magnification_about(primary, companion, s, complex(x + s * companion, y), rho, u_ld),
        magnification_about(companion, primary, s, complex(s * primary - x, y), rho, u_ld),
    ]
    # Circles about the heavier lens run along the bright arcs, which loses the fewest digits.
    (value, error), (check, _) = about_each_lens if q <= 1 else about_each_lens[::-1]
    if not np.isfinite([value, error, check]).all():
        return value, np.inf
    # No binary lens makes a source fainter, so a shortfall is an error too.
    return value, max(error, abs(value - check), 1 - value)


def magnification_about(mass, other_mass, separation, source, rho, u_ld):
    """Value and error from circles about `mass` at 0, with `other_mass` at `separation` > 0."""
    geometry = float(mass), float(other_mass), float(separation), complex(source), float(rho)
    flux, error = _integrate(
        lambda radii: radii * circle_flux(radii, *geometry, float(u_ld)), tangent_radii(*geometry)
    )
    unlensed = np.pi * rho**2 * (1 - u_ld / 3)
    return float(flux / unlensed), float(error / unlensed)


def _integrate(integrand, breaks):
    """Adaptive Gauss-Kronrod integral of a function with square-root behaviour at `breaks`."""
    panels = _first_panels(breaks)
    values, errors = _panel_integrals(integrand, panels)
    for _ in range(MOST_ROUNDS):
        allowed = RTOL * values.sum()
        if not errors.sum() > allowed or len(panels) > MOST_PANELS:
            break
        poor = errors > max(allowed / len(panels), errors.max() / 100)
        left, right = panels[poor], panels[poor]
        left[:, 3] = right[:, 2] = panels[poor, 2:].mean(axis=1)
        halves = np.concatenate([left, right])
        new_values, new_errors = _panel_integrals(integrand, halves)
        panels = np.concatenate([panels[~poor], halves])
        values = np.concatenate([values[~poor], new_values])
        errors = np.concatenate([errors[~poor], new_errors])
    return values.sum(), errors.sum()


def _first_panels(breaks):
    """Rows (inner, outer, start, stop) that narrow towards a break if another lies just beyond it.

    A panel much longer than its distance to a singularity can deceive the error estimate.
    """
    gaps = np.diff(breaks, prepend=0.0, append=np.inf).tolist()
    panels = []
    for k, (inner, outer) in enumerate(pairwise(breaks.tolist())):
        below, above = (
            [v for v in GRADED_CUTS if v > 0.1 or 10 * v**2 * (outer - inner) > gap]
            for gap in (gaps[k], gaps[k + 2])
        )
        cuts = sorted({0.0, *below, *(1 - v for v in above), 1.0})
        panels += [(inner, outer, start, stop) for start, stop in pairwise(cuts)]
    return np.array(panels).reshape(-1, 4)


def _panel_integrals(integrand, panels):
    """Integrals and errors over v from start to stop, as v in [0, 1] runs from inner to outer."""
    inner, outer, start, stop = panels.T[:, :, np.newaxis]
    v = start + (stop - start) * (1 + NODES) / 2
    radii = inner + (outer - inner) * v**2 * (3 - 2 * v)
    jacobian = 3 * (outer - inner) * (stop - start) * v * (1 - v)
    terms = jacobian * integrand(radii.ravel()).reshape(radii.shape)
    return terms @ KRONROD, np.abs(terms @ (KRONROD - GAUSS))
