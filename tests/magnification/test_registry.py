"""Names, aliases and users' own methods."""

import pickle
from types import SimpleNamespace

import MulensModel
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mulens_astropy as mu
from mulens_astropy.exceptions import MethodError
from mulens_astropy.magnification._catalogue import METHODS
from mulens_astropy.magnification._registry import resolve_method

UNIFORM = ["Gould94", "Gould94_direct", "WittMao94", "Lee09"]
DARKENED = ["Yoo04", "Yoo04_direct", "WittMao94", "Lee09"]


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_every_method_is_found_by_name_and_pickles(method):
    for lens in method.lenses:
        assert resolve_method(method.name.upper(), lens) is method
    assert pickle.loads(pickle.dumps(method)) == method


@pytest.mark.filterwarnings("ignore:::MulensModel")
@pytest.mark.parametrize(
    ("name", "gamma"),
    [(f"finite_source_uniform_{name}", 0) for name in UNIFORM]
    + [(f"finite_source_LD_{name}", 0.5) for name in DARKENED],
)
def test_aliases_mean_what_they_do_in_mulensmodel(name, gamma):
    time = np.array([0.0, 0.03, 0.07, 0.2])
    peer = MulensModel.Model({"t_0": 0, "u_0": 0.01, "t_E": 1, "rho": 0.05})
    peer.set_magnification_methods([-1.0, name, 1.0])
    source = {"rho": 0.05, "limb_darkening": mu.LimbDarkening(gamma=gamma)}
    result = mu.point_magnification(np.hypot(time, 0.01), **source, method=name)
    assert_allclose(result, peer.get_magnification(time, gamma=gamma), rtol=1e-3)


@pytest.mark.parametrize("name", UNIFORM)
def test_uniform_aliases_refuse_limb_darkening(name):
    source = {"rho": 0.05, "limb_darkening": mu.LimbDarkening(u=0.5)}
    with pytest.raises(MethodError, match="for a uniform source"):
        mu.point_magnification(0.1, **source, method=f"finite_source_uniform_{name}")


@pytest.mark.parametrize("name", ["VBBL", "VBM"])
def test_names_of_vbbl(name):
    assert resolve_method(name, "binary") == mu.magnification.VBBL()


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("hexadecapol", "Did you mean 'hexadecapole'"),
        ("vbbl", "does not serve a point lens.*lee09"),
        (mu.MethodSchedule([(0, 1, "vbbl")]), "'vbbl' does not serve a point lens"),
        (mu.MethodSchedule([], default="vbbl"), "'vbbl' does not serve a point lens"),
        (mu.magnification.VBBL, r"write VBBL\(\)"),
        ([0, "lee09", 1], "go in a MethodSchedule"),
        (None, "not a magnification method"),
        (SimpleNamespace(name="a", lenses="point", magnification=abs), "tuple of str"),
    ],
)
def test_unusable_methods(method, message):
    with pytest.raises(MethodError, match=message):
        resolve_method(method, "point")


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (2.0, "one real number for each"),
        (None, "one real number for each"),
        ([2j, 2j], "one real number for each"),
        ([2, np.nan], r"NaN or not positive.*\(0\.2, 0\)"),
        ([-1, 2], r"NaN or not positive.*\(0\.1, 0\)"),
    ],
)
def test_bad_result_of_a_users_method(result, message):
    method = SimpleNamespace(name="mine", lenses=("point",), magnification=lambda _: result)
    with pytest.raises(MethodError, match=f"'mine'.*{message}"):
        mu.point_magnification([0.1, 0.2], method=method)
