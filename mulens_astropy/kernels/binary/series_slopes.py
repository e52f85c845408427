"""Derivatives of the multipole series, by implicit differentiation of the lens equation.

A change b in the lens equation moves an image by dz = (b - g conj(b)) / J, with g = conj(f1)
(Ren & Zhu 2025 use the same). The solver is never differentiated.
"""

from typing import Any

from mulens_astropy.kernels.binary.lens import Lens
from mulens_astropy.kernels.binary.quintic import ROOTS
from mulens_astropy.kernels.jit import lean_subkernel
from mulens_astropy.kernels.lanes import REAL_LANES, all_lanes, conj, norm, spread, where
from mulens_astropy.kernels.scratch import scratch_array

# Derivatives by w (two), rho, the separation at fixed w, and the light mass at fixed total mass.
SLOPES = 5
new_slopes = scratch_array(REAL_LANES, SLOPES)


@lean_subkernel
def differentiate_series(
    slopes: Any, roots: Any, parities: Any, lens: Lens, rho: float, weight: float
) -> None:
    """Set the slopes of the point-source term plus `weight` times the quadrupole term.

    The hexadecapole term is left out, since the series is used only where that is below rtol.
    """
    for k in range(SLOPES):
        slopes[k] = spread(0.0)
    for i in range(ROOTS):
        is_image = abs(parities[i]) > 0
        if all_lanes(~is_image):
            continue
        to_light, to_heavy = 1 / roots[i], 1 / (roots[i] - lens.a)
        light2, heavy2 = to_light * to_light, to_heavy * to_heavy
        light3, heavy3 = light2 * to_light, heavy2 * to_heavy
        g = conj(lens.light * light2 + lens.heavy * heavy2)
        f2 = -2 * (lens.light * light3 + lens.heavy * heavy3)
        f3 = 6 * (lens.light * light3 * to_light + lens.heavy * heavy3 * to_heavy)

        j = 1 - norm(g)
        inverse_j = 1 / j
        magnification, inverse_j2 = abs(inverse_j), inverse_j * inverse_j
        factor = weight * rho * magnification * inverse_j2 * inverse_j2
        g2, p, polynomial = g * g, norm(f2), 6 + j * (j - 6)
        g2f2, y = g2 * f2, g2 * f3
        quadrupole = polynomial * p - 2 * (3 * g2f2 * g * f2 + j * y).real

        # The magnification changes by Re(c1 df1 + c2 df2 + c3 df3).
        half = 0.5 * rho * factor
        by_j = half * ((2 * j - 6) * p - 2 * y.real - 5 * quadrupole * inverse_j)
        by_j -= magnification * inverse_j
        c1 = -2 * (by_j * g + half * conj(9 * g2f2 * f2 + 2 * j * g * f3))
        c2 = half * (2 * polynomial * conj(f2) - 12 * g2f2 * g)
        c3 = -2 * half * j * g2

        # Its change for unit mass at each place, and for a move of the image away from that mass.
        light_mass = light2 * (c1 + to_light * (6 * c3 * to_light - 2 * c2))
        heavy_mass = heavy2 * (c1 + to_heavy * (6 * c3 * to_heavy - 2 * c2))
        light_move = lens.light * light3 * (to_light * (6 * c2 - 24 * c3 * to_light) - 2 * c1)
        heavy_move = lens.heavy * heavy3 * (to_heavy * (6 * c2 - 24 * c3 * to_heavy) - 2 * c1)
        move = light_move + heavy_move
        by_b = (move - conj(move * g)) * inverse_j

        terms = (
            by_b.real,
            -by_b.imag,
            factor * quadrupole,
            (by_b * conj(lens.light * light2) - light_move).real,
            (by_b * conj(to_light - to_heavy) + light_mass - heavy_mass).real,
        )
        for k in range(SLOPES):
            slopes[k] += where(is_image, terms[k], 0.0)


@lean_subkernel
def to_centre_of_mass(slopes: Any, lens: Lens, q: float) -> None:
    """Turn the slopes, which are lanes or floats, into those by x, y, rho, s and q."""
    along = slopes[0]
    slopes[0] = along if q <= 1 else -along
    slopes[3] += along * lens.light
    slopes[4] = (slopes[4] - along * lens.a) * ((1 if q <= 1 else -1) / ((1 + q) * (1 + q)))
