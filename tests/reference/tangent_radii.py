"""The radii at which a circle about one lens touches the edge of an image, in exact arithmetic.

On the circle |z|^2 = S the edges of the images are the roots of a quartic, so arcs of image appear,
merge or vanish only where its discriminant, of degree 14 in S, is zero. Floats cannot hold that
polynomial, but Python's integers can. With every real root isolated, no image or hole can be lost,
however small it is, and nothing has to be seeded. Complex roots close to the axis mark near misses,
where the arcs change sharply, and are reported as well.
"""

import math
from functools import reduce
from itertools import zip_longest
from operator import add, ne

import numpy as np
from numba import njit

GRID_BITS = 72  # lengths become whole multiples of 2**-72, far below their rounding as floats
FINEST_BITS = 52  # roots closer than this, relatively, are one root to a float
DEEPEST_LEVEL = 160


def tangent_radii(mass, other_mass, separation, source, rho):
    """Sorted radii about the lens `mass` at the origin; the other lies at `separation` > 0."""
    # Beyond this radius the deflection is below 1 and cannot bring a ray back to the source.
    reach = max(separation, abs(source) + rho) + 1.0
    span_bits = math.ceil(2 * math.log2(reach)) + 1
    masses = [round(math.ldexp(value, 2 * GRID_BITS)) for value in (mass, other_mass)]
    lengths = [
        round(math.ldexp(value, GRID_BITS)) for value in (separation, source.real, source.imag, rho)
    ]
    in_unit_interval = [
        coefficient << power * (span_bits + 2 * GRID_BITS)
        for power, coefficient in enumerate(_discriminant(*masses, *lengths))
    ]
    return np.sqrt(np.ldexp(roots_in_unit_interval(in_unit_interval), span_bits))


def _product(*factors):
    return reduce(np.convolve, (np.array(factor, dtype=object) for factor in factors))


def _sum(*terms):
    return [sum(column) for column in zip_longest(*terms, fillvalue=0)]


def _discriminant(m, n, a, x, y, rho):
    """Integer coefficients in rising powers of S, for masses m at 0 and n at a.

    With w the ray's offset from the source's centre x + iy, w (z* - a) = alpha + beta z + gamma z*,
    where alpha = S - m - n + a (x + iy), beta = a (m - S)/S and gamma = -(x + iy). Hence
    S (|w|^2 - rho^2) |z - a|^2 = g0 + 2 Re(g1 z + g2 z^2), which is a quartic in z as z* = S/z.
    """
    S = [0, 1]
    alpha_re, alpha_im = [a * x - m - n, 1], a * y
    s_beta = [a * m, -a]
    g0 = _sum(
        _product(S, alpha_re, alpha_re),
        _product(s_beta, s_beta),
        [0, alpha_im**2 - (rho * a) ** 2, x * x + y * y - rho**2],
    )
    g1_re = _sum(_product(alpha_re, _sum(s_beta, [0, -x])), [0, rho**2 * a - alpha_im * y])
    g1_im = _sum(_product([-alpha_im], _sum(s_beta, [0, x])), _product([0, y], alpha_re))
    re_re, im_im, re_im = _product(g1_re, g1_re), _product(g1_im, g1_im), _product(g1_re, g1_im)

    # The quartic's invariants I and J, from S |g1|^2, S^2 |g2|^2 and S^2 Re(g2 g1*^2).
    first = _product(S, _sum(re_re, im_im))
    second = _product([0, 0, x * x + y * y], s_beta, s_beta)
    mixed = _product([0, 0, 1], s_beta, _sum(x * im_im, -x * re_re, 2 * y * re_im))
    g0_squared = _product(g0, g0)
    i = _sum(g0_squared, -3 * first, 12 * second)
    j = _sum(_product(g0, _sum(-2 * g0_squared, 9 * first, 72 * second)), -54 * mixed)
    discriminant = _sum(4 * _product(i, i, i), -_product(j, j))
    used = [power for power, coefficient in enumerate(discriminant) if coefficient]
    return discriminant[used[0] : used[-1] + 1]


def roots_in_unit_interval(coefficients):
    """Sorted real roots in (0, 1) of an integer polynomial, and points beside its complex roots.

    By Descartes' rule an interval holds no root if its Bernstein coefficients keep their sign, and
    exactly one if they change it once. Changes that vanish on bisection betray complex roots about
    as far from the axis as the interval is wide, so its ends and middle are returned too.
    """
    points = []
    whole = _to_bernstein(coefficients)
    pending = [(whole, _sign_changes(whole), 0, 0)]
    while pending:
        bernstein, changes, index, level = pending.pop()  # on [index, index + 1] / 2**level
        fractions = []
        if changes == 1:
            fractions = [_only_root(_to_floats(bernstein))]
        elif changes and (index >> FINEST_BITS or level == DEEPEST_LEVEL):
            fractions = [0.5]
        elif changes:
            left, right = _halve(bernstein)
            on_left, on_right = _sign_changes(left), _sign_changes(right)
            if on_left + on_right < changes:
                fractions = [0.0, 0.5, 1.0]
            pending.append((left, on_left, 2 * index, level + 1))
            pending.append((right, on_right, 2 * index + 1, level + 1))
        points += [math.ldexp(index + fraction, -level) for fraction in fractions]
    return np.unique([point for point in points if 0 < point < 1])


def _sign_changes(values):
    signs = [value > 0 for value in values if value]
    return sum(map(ne, signs, signs[1:]))


def _to_bernstein(coefficients):
    """Bernstein coefficients on [0, 1], up to a positive factor."""
    degree = len(coefficients) - 1
    row = [
        coefficient * math.factorial(power) * math.factorial(degree - power)
        for power, coefficient in enumerate(coefficients)
    ]
    return _edges_of_sum_triangle(row)[0]


def _edges_of_sum_triangle(row):
    """The first and last entries of each row, when neighbours are added until one is left."""
    first, last = [], []
    while row:
        first.append(row[0])
        last.append(row[-1])
        row = list(map(add, row, row[1:]))
    return first, last


def _halve(bernstein):
    """De Casteljau's subdivision, scaled so that nothing is divided."""
    first, last = _edges_of_sum_triangle(bernstein)
    left = [value << shift for shift, value in enumerate(reversed(first))]
    right = [value << shift for shift, value in enumerate(reversed(last))]
    return left[::-1], right


def _to_floats(integers):
    surplus = max(0, max(map(int.bit_length, integers)) - 900)
    return np.array([float(value >> surplus) for value in integers])


@njit(cache=True)
def _only_root(bernstein):
    """The root in (0, 1) given one change of sign, which makes it well conditioned in floats."""
    starts_positive = bernstein[np.flatnonzero(bernstein)[0]] > 0
    low, high = 0.0, 1.0
    row = np.empty_like(bernstein)
    for _ in range(DEEPEST_LEVEL):
        t = 0.5 * (low + high)
        if t in (low, high):
            break
        for k in range(row.size):
            row[k] = bernstein[k]
        for length in range(row.size - 1, 0, -1):
            for k in range(length):
                row[k] = (1.0 - t) * row[k] + t * row[k + 1]
        if (row[0] > 0) == starts_positive:
            low = t
        else:
            high = t
    return 0.5 * (low + high)
