"""Slow references for the magnification by any few point masses, and random triple lenses.

They share no code with the package. That for a point source expands the polynomial in many digits.
That for a disc adds up the brightness over cells of the image plane, and solves no equation.
"""

import math

import mpmath
import numpy as np
from numba import njit
from numpy.polynomial.polynomial import polyfromroots

compiled = njit(cache=True, error_model="numpy")


def bodies(s_21, q_21, s_31, q_31, psi):
    """Masses and complex positions, as the manual defines them."""
    positions = np.array([0, s_21, s_31 * np.exp(1j * np.radians(psi))])
    return np.array([1, q_21, q_31]) / (1 + q_21 + q_31), positions - s_21 * q_21 / (1 + q_21)


def random_triple(rng, log_q=(-6, 0), log_s=(-0.4, 0.4)):
    """The parameters of a lens, with mass ratios and separations even in the logarithm."""
    (s_21, s_31), (q_21, q_31) = 10 ** rng.uniform(*log_s, 2), 10 ** rng.uniform(*log_q, 2)
    return {"s_21": s_21, "q_21": q_21, "s_31": s_31, "q_31": q_31, "psi": rng.uniform(0, 360)}


def random_caustic_point(rng, lens):
    """A point of a caustic, from NumPy's roots of the polynomial of the critical curves."""
    masses, positions = bodies(**lens)
    origin = positions[masses.argmin()]
    double = np.repeat(positions - origin, 2)
    sextic = np.exp(2j * np.pi * rng.uniform()) * polyfromroots(double)
    for k, mass in enumerate(masses):
        sextic[:5] -= mass * polyfromroots(np.delete(double, [2 * k, 2 * k + 1]))
    z = origin + rng.choice(np.sort(np.roots(sextic[::-1])))
    return z - np.conj(masses / (z - positions)).sum()


def point_reference(masses, positions, source, digits=80):
    """The magnification of a point source."""
    with mpmath.workdps(digits):
        masses, w = [mpmath.mpf(mass) for mass in masses], mpmath.mpc(source)
        places = [mpmath.mpc(z) for z in positions]

        def product_and_sum(factors):
            """The product of some polynomials, and it times the sum of mass / polynomial."""
            product, total = np.poly1d([mpmath.mpf(1)]), np.poly1d([mpmath.mpf(0)])
            for mass, factor in zip(masses, factors, strict=True):
                product, total = product * factor, total * factor + product * np.poly1d([mass])
            return product, total

        d, m = product_and_sum([np.poly1d([1, -z]) for z in places])
        n, pull = product_and_sum([d * np.poly1d([mpmath.conj(w - z)]) + m for z in places])
        coefficients = list((np.poly1d([1, -w]) * n - d * pull).coeffs)
        guesses = list(np.roots(np.array(coefficients, complex)) * (1 + 1e-9j))
        total = 0
        for z in mpmath.polyroots(coefficients, 500, extraprec=4 * digits, roots_init=guesses):
            pulls = [mass / (z - place) for mass, place in zip(masses, places, strict=True)]
            if abs(z - w - mpmath.conj(sum(pulls))) < 10 ** (-digits / 3):
                shear = sum(pull**2 / mass for pull, mass in zip(pulls, masses, strict=True))
                total += 1 / abs(1 - abs(shear) ** 2)
        return float(total)


def disc_reference(masses, positions, source, rho, u_ld=0.0, cells=200):
    """The magnification of a disc with linear limb darkening, and an estimate of its error.

    The finest cells map to 1 / `cells` of the source's radius. The error falls as the square of
    that, which gives both an extrapolation and the estimate.
    """
    geometry = masses, positions, complex(source), float(rho), float(u_ld)
    coarse, fine = _flux(*geometry, 2 / cells), _flux(*geometry, 1 / cells)
    unlensed = np.pi * rho**2 * (1 - u_ld / 3)
    return (fine + (fine - coarse) / 3) / unlensed, abs(fine - coarse) / (3 * unlensed)


@compiled
def _flux(masses, positions, source, rho, u_ld, finest):
    """Quarter the image plane until each cell is dark, well inside the source, or tiny."""
    stack = [(0.0123 + 0.0457j, 3 + abs(source) + rho + np.abs(positions).max())]
    flux = 0.0
    while stack:
        z, half = stack.pop()
        offset, shear, bending = _shoot(z, 1.4143 * half, masses, positions, source)
        distance, reach = abs(offset) / rho, (1.4143 * half * (1 + abs(shear)) + bending) / rho
        if distance - reach > 1 or half < 1e-7 * rho:
            continue
        if distance + reach < 1 and u_ld == 0:
            flux += 4 * half * half
        elif distance + 6 * reach < 1:
            for corner in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
                ray = _shoot(z + corner * half / math.sqrt(3), 0.0, masses, positions, source)[0]
                flux += half * half * (1 - u_ld + u_ld * math.sqrt(1 - abs(ray / rho) ** 2))
        elif reach < finest:
            # Here 1 - (r / rho)^2 is all but linear, and its powers have closed integrals.
            slope = 2 * half * (offset + (shear * offset).conjugate()) / rho**2
            area, depth = _cell_means(1 - distance**2, abs(slope.real), abs(slope.imag))
            flux += 4 * half * half * ((1 - u_ld) * area + u_ld * depth)
        else:
            for corner in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
                stack.append((z + 0.5 * half * corner, 0.5 * half))
    return flux


@compiled
def _shoot(z, radius, masses, positions, source):
    """Where a ray lands, the shear, and a bound on the map's departure from linear in a circle."""
    offset, shear, bending = z - source, 0j, 0.0
    for k in range(len(masses)):
        gap = z - positions[k]
        square = gap.real**2 + gap.imag**2
        pull = masses[k] * gap / square
        offset, shear = offset - pull, shear + (pull * pull).conjugate() / masses[k]
        bending += masses[k] * radius**2 / (square * max(math.sqrt(square) - radius, 0.0))
    return offset, shear, bending


@compiled
def _cell_means(middle, a, b):
    """The means over |x|, |y| < 1 of t^0 and t^(1/2), where t = middle + a x + b y is positive."""
    a, b = max(a, 1e-4 * b, 1e-7), max(b, 1e-4 * a, 1e-7)
    if middle > 30 * (a + b):
        return 1.0, math.sqrt(middle)
    area = depth = 0.0
    for x, y in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        t = max(middle + a * x + b * y, 0.0)
        area, depth = area + x * y * t * t / 2, depth + x * y * t * t * math.sqrt(t) / 3.75
    return area / (4 * a * b), depth / (4 * a * b)
