"""The binary-lens series from one root solve, against the sampling rules of Gould (2008)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mulens_astropy as mu

CROSS = np.array([1, 1j, -1, -1j])


def gould_terms(centre, s, q, rho, gamma):
    """The point-source value, what 9 points add to it, and what 13 add to that."""

    def mean(offsets):
        source = centre + rho * np.asarray(offsets)
        return mu.binary_magnification(source.real, source.imag, s=s, q=q, method="vbbl").mean()

    point = mean([0])
    second = (16 * (mean(CROSS / 2) - point) - (mean(CROSS) - point)) / 3
    fourth = (mean(CROSS) + mean(CROSS * np.exp(1j * np.pi / 4))) / 2 - point - second
    return point, second / 2 * (1 - gamma / 5), fourth / 3 * (1 - 11 * gamma / 35)


@pytest.mark.parametrize("gamma", [0.0, 0.6])
@pytest.mark.parametrize(
    ("centre", "s", "q", "rho"),
    [
        (0.02 + 0.03j, 1.0, 0.5, 0.005),  # inside a resonant caustic
        (0.5 + 0.2j, 0.8, 0.1, 0.01),
        (-0.05 + 0.08j, 1.3, 1e-3, 0.004),
        (0.3 - 0.4j, 2.0, 3.0, 0.015),
    ],
)
def test_each_term_matches_the_9_and_13_point_rules(centre, s, q, rho, gamma):
    options = {"s": s, "q": q, "rho": rho, "limb_darkening": mu.LimbDarkening(gamma=gamma)}
    sums = [
        mu.binary_magnification(centre.real, centre.imag, **options, method=method)
        for method in ("point_source", "quadrupole", "hexadecapole")
    ]
    point, second, fourth = gould_terms(centre, s, q, rho, gamma)
    assert_allclose(sums[0], point, rtol=1e-11)
    # The rules fold higher orders into each term, at about (rho / distance)^2 of it per order.
    assert_allclose(sums[1] - sums[0], second, rtol=1e-4)
    assert_allclose(sums[2] - sums[1], fourth, rtol=1e-2)
