"""The critical curves and caustics of one or two masses in a sheet of convergence and shear."""

import numpy as np
from numpy.polynomial import polynomial

from mulens_astropy.geometry._caustics import as_rows, check_point_count
from mulens_astropy.kernels.jit import Complexes, Floats


def sheet_curves(
    masses: Floats, places: Floats, convergence: float, shear: complex, n_points: int
) -> tuple[list[Floats], list[Floats]]:
    """The closed critical curves, largest first, and their caustics.

    The sheet is centred on the last mass. Critical points solve (Witt 1990)
    sum of m / (z - z_m)^2 = conj(G) + (1 - K) exp(i phase).
    """
    centre, places = places[-1], places - places[-1]
    density = -(-check_point_count(n_points) // (2 * masses.size))
    phases = np.linspace(0, 2 * np.pi, max(200, density) + 1)
    roots = _roots(masses, places, np.conj(shear) + (1 - convergence) * np.exp(1j * phases))
    for k in range(1, len(roots)):
        roots[k] = roots[k, _pairing(roots[k - 1], roots[k])]
    successors, waiting = _pairing(roots[-1], roots[0]), list(range(roots.shape[1]))
    curves = []
    while waiting:
        cycle = [waiting.pop(0)]
        while successors[cycle[-1]] in waiting:
            cycle.append(waiting.pop(waiting.index(successors[cycle[-1]])))
        z = np.append(roots[:-1, cycle].T, roots[0, cycle[0]])
        pull = (masses / (z[:, np.newaxis] - places)).sum(axis=1)
        curves.append(
            centre + np.array([z, (1 - convergence) * z - shear * z.conj() - pull.conj()])
        )
    curves.sort(key=lambda curve: -np.ptp(curve[0].imag))
    return [as_rows(z) for z, _ in curves], [as_rows(w) for _, w in curves]


def _roots(masses: Floats, places: Floats, sums: Complexes) -> Complexes:
    """For each value, a row with the points at which the sum over the masses takes it."""
    denominator = polynomial.polyfromroots(np.repeat(places, 2))
    numerator = np.zeros(denominator.size)
    for index, mass in enumerate(masses):
        numerator[:-2] += mass * polynomial.polyfromroots(np.repeat(np.delete(places, index), 2))
    return np.array([polynomial.polyroots(value * denominator - numerator) for value in sums])


def _pairing(before: Complexes, after: Complexes) -> np.ndarray:
    from scipy.optimize import linear_sum_assignment  # slow to import

    return linear_sum_assignment(np.abs(before[:, np.newaxis] - after) ** 2)[1]
