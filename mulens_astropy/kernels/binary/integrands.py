"""What `vector_integral` can integrate round the limb of a source."""

from typing import Any, NamedTuple

import numpy as np

from mulens_astropy.kernels.binary.lens import Lens
from mulens_astropy.kernels.binary.quintic import ROOTS
from mulens_astropy.kernels.binary.series_slopes import SLOPES
from mulens_astropy.kernels.engine.contour import rounding_nudge
from mulens_astropy.kernels.engine.lens import implements
from mulens_astropy.kernels.engine.rings import Source
from mulens_astropy.kernels.engine.solver import FULL_PRECISION, find_images, new_parities
from mulens_astropy.kernels.jit import lean_subkernel
from mulens_astropy.kernels.lanes import ComplexLanes, conj, lane, norm, spread, where

# The term that is a derivative by the radius of a ring.
BY_RADIUS = 2


class Motions(NamedTuple):
    """Gives the derivatives of the magnification, in the order of `series_slopes`."""

    centre_sum: complex


class Squares(NamedTuple):
    """Gives the images' first moment about the source's centre, as the first two terms.

    Green's theorem gives it as `contour` gives the area, with half the square of z in place of z.
    """

    centre_sum: complex


def sample_terms(
    samples: Any, integrand: Any, source: Source, radius: float, direction: ComplexLanes, roots: Any
) -> None:
    """Set the terms, times the radius, at some points of a limb; NaN if no images are found."""
    raise NotImplementedError


@implements(sample_terms, Motions)
def _sample_motions(
    samples: Any,
    integrand: Motions,
    source: Source,
    radius: float,
    direction: ComplexLanes,
    roots: Any,
) -> None:
    """The images' outward motions, signed by their parities."""
    lens = Lens(spread(source.lens.a), source.lens.light, source.lens.heavy)
    parities = new_parities()
    w = source.centre + radius * direction
    found = find_images(roots, parities, w, lens, 3e-4, rounding_nudge(radius))
    by_w, outward = spread(0j), -(integrand.centre_sum * conj(direction)).real
    by_s, by_mass = spread(0.0), spread(0.0)
    for i in range(ROOTS):
        is_image = abs(parities[i]) > 0
        to_light, to_heavy = 1 / roots[i], 1 / (roots[i] - lens.a)
        light_shear = lens.light * to_light * to_light
        f1 = light_shear + lens.heavy * to_heavy * to_heavy
        by_b = (conj(direction) - direction * f1) / abs(1 - norm(f1))
        by_w += where(is_image, by_b, 0j)
        outward += where(is_image, parities[i] * (roots[i] * conj(direction)).real, 0.0)
        by_s += where(is_image, (by_b * conj(light_shear)).real, 0.0)
        by_mass += where(is_image, (by_b * conj(to_light - to_heavy)).real, 0.0)
    by_radius = (by_w * direction).real - outward / radius
    terms = by_w.real, -by_w.imag, by_radius, by_s, by_mass
    for c in range(SLOPES):
        samples[c] = where(found, terms[c], np.nan)


@implements(sample_terms, Squares)
def _sample_squares(
    samples: Any,
    integrand: Squares,
    source: Source,
    radius: float,
    direction: ComplexLanes,
    roots: Any,
) -> None:
    moment = (_square_sum(source, radius * direction, roots) - integrand.centre_sum) * conj(
        direction
    )
    samples[0], samples[1] = moment.real, moment.imag
    for c in range(2, SLOPES):
        samples[c] = spread(0.0)


@lean_subkernel
def squares_of(source: Source, roots: Any) -> Squares:
    """The integrand, less its value at the centre, which adds nothing but rounding error."""
    at_centre = lane(_square_sum(source, spread(0j), roots), 0)
    return Squares(at_centre if at_centre == at_centre else 0j)


@lean_subkernel
def _square_sum(source: Source, offset: ComplexLanes, roots: Any) -> ComplexLanes:
    """Half the sum of the images' squared distances from the centre, signed by their parities."""
    lens = Lens(spread(source.lens.a), source.lens.light, source.lens.heavy)
    parities, nudge = new_parities(), rounding_nudge(source.rho)
    found = find_images(roots, parities, source.centre + offset, lens, FULL_PRECISION, nudge)
    total = spread(0j)
    for i in range(ROOTS):
        z = roots[i] - (source.centre + source.lens.a)
        total += 0.5 * parities[i] * z * z
    return where(found, total, spread(complex(np.nan, np.nan)))
