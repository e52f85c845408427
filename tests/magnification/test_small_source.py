"""The methods gould94 and yoo04."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, MethodError
from tests.magnification.point_reference import brute_force

Z = np.array([1e-6, 0.3, 0.9, 1 - 1e-9, 1, 1 + 1e-9, 1.1, 2, 10, 99, 101, 1e4])


@pytest.mark.parametrize(("method", "gamma"), [("gould94", 0), ("yoo04", 0.4), ("yoo04", 1)])
def test_b_functions_match_direct_integration(method, gamma):
    tiny = 1e-10  # where A = 1 / u, which defines B_0 and B_1
    expected = np.vectorize(brute_force)(Z * tiny, tiny, gamma) * Z * tiny
    source = {"rho": 0.05, "limb_darkening": mu.LimbDarkening(gamma=gamma)}
    result = mu.point_magnification(Z * 0.05, **source, method=method)
    assert_allclose(result / mu.point_magnification(Z * 0.05), expected, rtol=1e-9)


def test_error_is_at_most_an_eighth_of_rho_squared():
    u = np.linspace(0, 0.5, 101)
    exact = mu.point_magnification(u, rho=0.1, rtol=1e-8)
    assert_allclose(mu.point_magnification(u, rho=0.1, method="gould94"), exact, rtol=0.1**2 / 8)


@pytest.mark.parametrize("method", ["gould94", "yoo04"])
def test_large_source_warns(method):
    with pytest.warns(AccuracyWarning, match=r"rho up to 0\.1.*rho=0\.11"):
        mu.point_magnification(0.3, rho=0.11, method=method)


def test_gould94_refuses_limb_darkening():
    profile = mu.LimbDarkening(u=0.5)
    with pytest.raises(MethodError, match=r"uniform source.*'yoo04'"):
        mu.point_magnification(0.3, rho=0.01, limb_darkening=profile, method="gould94")
