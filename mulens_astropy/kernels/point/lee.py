"""A disc behind a point lens, integrated along rays from the lens (Lee et al. 2009).

It shares no integration code with the other point-lens kernels, so each checks the other. What is
integrated is the excess A - 1, which keeps the sum accurate for a source of any size.
"""

import math

from mulens_astropy.kernels.jit import Floats, kernel, subkernel


@kernel
def lee_curve(u: Floats, rho: float, gamma: float, rule: Floats, out: Floats) -> None:
    """Fill ``out``, using the nodes and weights in the rows of ``rule`` (on [0, 1]) throughout."""
    for i in range(out.size):
        covered = u[i] <= rho
        # A lens near the limb puts a kink at a right angle, so the half circle is split there.
        span = math.pi / 2 if covered else math.asin(rho / u[i])
        total = 0.0
        for j in range(rule.shape[1]):
            angle = span * rule[0, j]
            middle, miss = u[i] * math.cos(angle), u[i] * math.sin(angle)
            if miss >= rho:
                continue
            half = math.sqrt((rho - miss) * (rho + miss))
            for sign in (1.0, -1.0):
                total += rule[1, j] * _ray(sign * middle, half, rho, gamma, rule)
        out[i] = 1.0 + 2.0 * span * total / (math.pi * rho * rho)


@subkernel
def _ray(middle: float, half: float, rho: float, gamma: float, rule: Floats) -> float:
    """The integral of (A - 1) I r dr along the part of the chord ``middle +- half`` at r > 0."""
    far = middle + half
    if far <= 0.0:
        return 0.0
    near, length = (middle - half, 2.0 * half) if middle > half else (0.0, far)

    # The integral of A r is F / 2, F = r sqrt(r^2 + 4). Its difference is rearranged not to cancel.
    sum_of_f = far * math.sqrt(far * far + 4.0) + near * math.sqrt(near * near + 4.0)
    uniform = 0.5 * length * (far + near) * ((far * far + near * near + 4.0) / sum_of_f - 1.0)
    if gamma == 0.0:
        return uniform
    darkened = 0.0
    for k in range(rule.shape[1]):
        to_limb = length * rule[0, k]
        r = max(far - to_limb, 0.0)
        root = math.sqrt(r * r + 4.0)
        excess = 4.0 / (root * (r * r + 2.0 + r * root))
        darkened += rule[1, k] * excess * math.sqrt(to_limb * max(2.0 * half - to_limb, 0.0))
    return (1.0 - gamma) * uniform + 1.5 * gamma * darkened * length / rho
