"""The exact magnification of a uniform disc by a point lens."""

import math

from mulens_astropy.kernels.jit import Floats, subkernel

# The formula is 0 * inf where the limb touches the lens, so a gap of this relative size is kept.
_SMALLEST_GAP = 1e-14
# Enough for double precision at that gap. With a fixed count, the loop over discs vectorises.
_MEAN_STEPS = 7


@subkernel
def uniform_discs(u: Floats, radius: Floats, count: int, out: Floats) -> None:
    """Fill ``out`` for the first ``count`` discs (Witt & Mao 1994).

    The complete elliptic integrals share one arithmetic-geometric mean: K and E by Gauss's and
    Legendre's formulas, and Pi by the iteration of Bulirsch (1969). The three terms cancel far
    from the lens, where the relative error grows to 1e-15 (u / radius)^2.
    """
    for i in range(count):
        rho = radius[i]
        far = u[i] + rho
        near = u[i] - rho
        near = near if abs(near) > _SMALLEST_GAP * far else _SMALLEST_GAP * far
        root = math.sqrt(4.0 + near * near)
        scale = 1.0 / (far * root)
        p = abs(near) * root * scale
        modulus = abs(near) * math.sqrt(4.0 + far * far) * scale  # the complementary one

        # Both means are doubled at every step, which saves halving them.
        arithmetic, geometric = 1.0, modulus
        e_over_k = 0.5 * (1.0 + modulus * modulus)
        weight = 0.25
        a, b = p, 1.0  # Bulirsch's a and b, times the starting p
        for _ in range(_MEAN_STEPS):
            product = arithmetic * geometric
            inverse = 1.0 / p
            a, b = a + b * inverse, 2.0 * (b + a * product * inverse)
            p += product * inverse
            e_over_k -= weight * (arithmetic - geometric) ** 2
            weight *= 0.5
            arithmetic, geometric = arithmetic + geometric, 2.0 * math.sqrt(product)
        mean = 0.5 * (arithmetic + geometric)

        # Each term is its integral times 2 mean / pi.
        k_and_e = far * root * e_over_k - near * (8.0 + near * far) * far * scale
        third = 4.0 * abs(near) * (1.0 + rho * rho) * far * scale * (b + a * mean)
        total = k_and_e * 2.0**_MEAN_STEPS * (mean + p) + third
        out[i] = total / (4.0 * rho * rho * mean * (mean + p))
