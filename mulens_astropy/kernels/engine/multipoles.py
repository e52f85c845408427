"""The magnification of a small source as a series in its radius, from the images of its centre.

These are the quadrupole and hexadecapole of Gould (2008), found from one set of images as in
Cassan (2017): the first and second Laplacian of 1 / J over the source plane, in closed form.
"""

from typing import Any, NamedTuple

from mulens_astropy.kernels.engine.lens import Lens, derivatives_at_root, root_count
from mulens_astropy.kernels.jit import lean_subkernel
from mulens_astropy.kernels.lanes import all_lanes, conj, norm, spread, where


class Series(NamedTuple):
    """Terms of order rho^0, rho^2 and rho^4 for a uniform disc, and a bound on those left out."""

    point: Any
    quadrupole: Any
    hexadecapole: Any
    remainder: Any


@lean_subkernel
def expand(roots: Any, parities: Any, lens: Lens, rho: float, negligible: float) -> Series:
    """Sum the series over the images, leaving out rho^4 terms that are surely `negligible`.

    The remainder holds only if no caustic is near: the series cannot see images that the
    source's centre does not have.
    """
    point, quadrupole = spread(0.0), spread(0.0)
    hexadecapole, remainder = spread(0.0), spread(0.0)
    for i in range(root_count(lens)):
        is_image = abs(parities[i]) > 0
        if all_lanes(~is_image):
            continue
        f1, f2, f3, f4, f5 = derivatives_at_root(roots, i, lens)
        g = conj(f1)
        j = 1 - norm(g)
        magnification = 1 / abs(j)
        inverse_j2 = magnification * magnification
        scale = rho * rho * inverse_j2 * inverse_j2
        g2, gf2 = g * g, g * f2
        x, y, p = gf2 * gf2 * g, g2 * f3, norm(f2)
        plain, mixed = (6 + j * (j - 6)) * p, 3 * x + j * y
        point += where(is_image, magnification, 0.0)
        first_order = 0.5 * scale * (plain - 2 * mixed.real)
        quadrupole += where(is_image, first_order * magnification, 0.0)

        # With no cancellation allowed, each order is about this fraction of the one before.
        ratio = scale * (plain + 6 * (abs(x.real) + abs(x.imag)))
        ratio += 2 * scale * abs(j) * (abs(y.real) + abs(y.imag))
        if all_lanes(~is_image | (10 * ratio * ratio * magnification < negligible)):
            continue

        j2, g3 = j * j, g2 * g
        plain = 9 * (70 + j * (-140 + j * (90 + j * (j - 20)))) * p * p
        plain += j2 * (2 - j) * (10 + j * (j - 10)) * norm(f3)
        mixed = 105 * x * (x + j * y) + 10 * j2 * y * y
        mixed -= 15 * p * ((28 + j * (3 * j - 21)) * x + 2 * j * (7 + j * (j - 6)) * y)
        mixed -= 3 * j * (-35 + j * (45 + j * (j - 15))) * gf2 * f2 * conj(f3)
        mixed += 3 * j2 * g * f4 * (5 * g3 * f2 - (5 + j * (j - 5)) * conj(f2))
        mixed += j2 * j * g3 * f5
        weight = scale * scale * magnification * (1 / 12)
        term = weight * (plain + 2 * mixed.real)
        hexadecapole += where(is_image, term, 0.0)
        # Where the term passes through zero, its imaginary twin and the square of the term before
        # stand in for it. At high magnification its parts cancel, and only rounding may be left.
        size = max(abs(term), first_order * first_order * magnification)
        size += weight * (abs(mixed.imag) + 2e-15 * abs(plain))
        remainder += where(is_image, size, 0.0)
    return Series(point, quadrupole, hexadecapole, remainder)
