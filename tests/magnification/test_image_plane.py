"""Ray shooting and the native engine of adaptive contouring."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, InputError, MethodError
from mulens_astropy.magnification import AdaptiveContouring, RayShooting, _nested_contours
from tests.magnification.binary_sources import HARD, magnify
from tests.reference.area_integral import reference_magnification
from tests.reference.random_sources import random_sources

CROSSING = (0.8, 0.1, np.linspace(-0.2, 0.2, 9), 0.01, 0.01)

each_method = pytest.mark.parametrize("method", ["ray_shooting", "adaptive_contouring"])
each_class = pytest.mark.parametrize("Method", [RayShooting, AdaptiveContouring])


@pytest.fixture(scope="module")
def survey():
    sources = [row[:6] for row in random_sources(200, seed=11).tolist()]
    return sources, [reference_magnification(*source)[0] for source in sources]


@each_method
@pytest.mark.parametrize("rtol", [1e-2, 1e-4, 1e-6])
def test_hard_sources(method, rtol):
    found = [magnify(*row[:6], method=method, rtol=rtol) for row in HARD]
    assert_allclose(found, HARD[:, 6], rtol=rtol)


@each_method
def test_random_sources_against_an_area_integral(method, survey):
    sources, expected = survey
    assert_allclose([magnify(*source, method=method) for source in sources], expected, rtol=1e-4)


@each_method
@pytest.mark.parametrize("u_ld", [0.0, 1.0])
def test_a_negligible_companion_leaves_a_point_lens(method, u_ld):
    u = np.array([0, 0.03, 0.05, 0.07, 3])
    source = {"rho": 0.05, "limb_darkening": mu.LimbDarkening(u=u_ld), "rtol": 1e-7}
    found = mu.binary_magnification(0, u, s=2, q=1e-12, method=method, **source)
    assert_allclose(found, mu.point_magnification(u, **source), rtol=2e-7)


@each_method
def test_threads_and_changing_separations(method):
    separations = np.linspace(0.7, 2.5, 9)
    alone = magnify(separations, *CROSSING[1:], method=method)
    assert_array_equal(magnify(separations, *CROSSING[1:], method=method, workers=2), alone)
    assert_allclose(alone, magnify(separations, *CROSSING[1:], rtol=1e-6), rtol=1e-4)


@each_method
def test_a_point_source_is_the_limit(method):
    assert_array_equal(magnify(*CROSSING[:4], 0, method=method), magnify(*CROSSING[:4], 0))


@each_method
def test_a_source_near_the_rounding_error_warns(method):
    with pytest.warns(AccuracyWarning, match="did not reach rtol"):
        rough = magnify(1, 0.5, 0.3, 0.7, 1e-10, method=method, rtol=1e-8)
    with pytest.warns(AccuracyWarning, match="cannot resolve the images; 'auto' was used"):
        replaced = magnify(1, 0.5, 0.3, 0.7, 1e-17, method=method)
    assert_allclose([rough, replaced], magnify(1, 0.5, 0.3, 0.7, 0), rtol=1e-4)


def test_a_spent_budget_of_cells_warns(monkeypatch):
    monkeypatch.setattr(_nested_contours, "_MAX_CELLS", 50)
    with pytest.warns(AccuracyWarning, match="cannot resolve.*9 of 9"):
        found = magnify(*CROSSING, 0.5, method="adaptive_contouring")
    assert_array_equal(found, magnify(*CROSSING, 0.5))


@each_method
def test_other_laws_of_limb_darkening_are_refused(method):
    profile = mu.LimbDarkening(quadratic=(0.3, 0.2))
    with pytest.raises(MethodError, match="only the linear law"):
        mu.binary_magnification(0, 0, s=1, q=1, rho=0.1, limb_darkening=profile, method=method)


@each_class
def test_an_own_rtol_survives_pickling_and_replaces_the_callers(Method):
    method = pickle.loads(pickle.dumps(Method(rtol=1e-7)))
    expected = [reference_magnification(0.8, 0.1, x, 0.01, 0.01)[0] for x in CROSSING[2]]
    assert_allclose(magnify(*CROSSING, method=method, rtol=0.1), expected, rtol=1e-7)
    assert_array_equal(
        magnify(*CROSSING, method=method), magnify(*CROSSING, method=Method(), rtol=1e-7)
    )


@each_class
def test_bad_options(Method):
    with pytest.raises(InputError, match="rtol must be"):
        Method(rtol=0)
    with pytest.raises(TypeError, match="grid"):
        Method(grid=100)
