"""The binary-lens method point_lens."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mulens_astropy as mu

ANGLE = np.linspace(0, 2 * np.pi, 7, endpoint=False)


@pytest.mark.parametrize(
    ("s", "q", "centre"),
    [
        (0.01, 0.5, 0.0),
        (60.0, 0.5, -20.0),
        (60.0, 0.5, 40.0),
        (60.0, 2.0, 20.0),
        (60.0, 2.0, -40.0),
        (1.5, 1e-6, 0.0),
    ],
)
def test_matches_the_binary_lens_in_its_limits(s, q, centre):
    """Leaving out the companion's deflection would be wrong by 2% or more at s = 60."""
    x, y = centre + 0.2 * np.cos(ANGLE), 0.2 * np.sin(ANGLE)
    lens = {"s": s, "q": q, "rho": 0.1, "limb_darkening": mu.LimbDarkening(u=0.6)}
    result = mu.binary_magnification(x, y, **lens, method="point_lens")
    assert_allclose(result, mu.binary_magnification(x, y, **lens, method="vbbl"), rtol=2e-3)


def test_separation_may_change_from_close_to_wide():
    def at(s):
        return mu.binary_magnification(0.1, 0.1, s=s, q=0.3, rho=0.05, method="point_lens")

    assert_allclose(at([3.0, 0.5, 2.0]), [at(3.0), at(0.5), at(2.0)], rtol=1e-14)


def test_mulensmodels_name_is_for_a_point_source():
    result = mu.binary_magnification(0.1, 0, s=0.1, q=1, rho=0.2, method="point_source_point_lens")
    assert result == mu.point_magnification(0.1)
