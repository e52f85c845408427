import dataclasses
import pickle

import numpy as np
import pytest

from mulens_astropy import LimbDarkening
from mulens_astropy.exceptions import InputError


@pytest.mark.parametrize("u", [0, 0.3, 1])
def test_both_coefficients_describe_one_profile(u):
    profile, nu = LimbDarkening(u=u), np.linspace(0, 1, 5)
    over_mean = (1 - u * (1 - nu)) / (1 - u / 3)
    assert 1 - profile.gamma * (1 - 1.5 * nu) == pytest.approx(over_mean)
    assert LimbDarkening(gamma=profile.gamma).u == pytest.approx(u)


def test_is_a_value():
    profile = LimbDarkening(u=0.6)
    assert {profile, pickle.loads(pickle.dumps(profile))} == {LimbDarkening(u=0.6)}
    assert profile != LimbDarkening(gamma=0.6)
    assert repr(LimbDarkening(u=0.55)) == "LimbDarkening(u=0.55)"
    assert repr(LimbDarkening(gamma=0.44)) == "LimbDarkening(gamma=0.44)"
    with pytest.raises(dataclasses.FrozenInstanceError):
        profile.u = 0.1


@pytest.mark.parametrize(
    "given",
    [{}, {"u": 0.5, "gamma": 0.4}, {"u": 1.1}, {"gamma": -0.1}, {"u": np.nan}, {"u": [0.1, 0.2]}],
)
def test_bad_coefficients(given):
    with pytest.raises(InputError):
        LimbDarkening(**given)


def test_coefficient_must_be_named():
    with pytest.raises(TypeError):
        LimbDarkening(0.5)
