"""Shapes and checks of point_magnification and binary_magnification."""

import astropy.units as units
import numpy as np
import pytest
from astropy.table import Column
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError, MethodError

BINARY = {"x": 0.1, "y": 0.2, "s": 1.0, "q": 0.1, "method": "vbbl"}


def test_scalars_give_a_float_and_nothing_gives_nothing():
    assert isinstance(mu.point_magnification(1), float)
    assert isinstance(mu.binary_magnification(**BINARY), float)
    assert mu.point_magnification(np.empty((0, 3)), rho=[0.1, 0.2, 0.3]).shape == (0, 3)
    assert mu.point_magnification(1, rho=[[0.1]]).shape == (1, 1)


def test_point_arguments_broadcast():
    u, rho = np.array([[0.0], [0.1], [0.5]]), [0.2, 0.1, 0.2, 0.0]
    expected = [[mu.point_magnification(a, rho=b) for b in rho] for a in u[:, 0]]
    assert_allclose(mu.point_magnification(u, rho=rho), expected, rtol=1e-13)


def test_every_binary_argument_reaches_the_method_at_its_own_position():
    class Digits:
        name, lenses = "digits", ("binary",)

        def magnification(self, r):
            return r.x + 10 * r.y + 100 * r.s + 1000 * r.q + 10000 * r.rho

    x, y, s, q, rho = np.ix_([1, 2], [3, 4, 5], [6, 7], [9, 8, 9], [2, 1])
    result = mu.binary_magnification(x, y, s=s, q=q, rho=rho, method=Digits())
    assert_array_equal(result, x + 10 * y + 100 * s + 1000 * q + 10000 * rho)


@pytest.mark.parametrize(
    "u",
    [
        [50, 25] * units.percent,
        [50 * units.percent, 25 * units.percent],
        Column([0.5, 0.25]),
        np.array([0.25, 9, 0.5], dtype=">f4")[::-2],
        np.ma.array([0.5, 0.25]),
    ],
)
def test_kinds_of_array(u):
    assert_array_equal(mu.point_magnification(u), mu.point_magnification([0.5, 0.25]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [0, np.nan]}, "x must be finite"),
        ({"y": np.inf}, "y must be finite"),
        ({"x": 1 * units.deg}, "x must be dimensionless"),
        ({"x": [1 * units.deg, 2 * units.deg]}, "x must be dimensionless"),
        ({"x": "0.1"}, "real numbers"),
        ({"x": 1j}, "real numbers"),
        ({"x": None}, "real numbers"),
        ({"x": [[1], [1, 2]]}, "real numbers"),
        ({"x": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"x": Masked([1, 2], mask=[0, 1])}, "masked"),
        ({"x": [1, 2], "s": [1, 2, 3]}, r"x \(2,\).*s \(3,\)"),
        ({"s": 0}, "s must be positive"),
        ({"q": [1, -1]}, "q must be positive"),
        ({"rho": -0.1}, "rho must be positive"),
        ({"limb_darkening": 0.5}, r"LimbDarkening\(u="),
        ({"rtol": 1e-9}, "rtol must be 1e-08 to 0.1"),
        ({"rtol": 0.2}, "rtol must be 1e-08 to 0.1"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 1.5}, "workers must be"),
        ({"workers": True}, "workers must be"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        mu.binary_magnification(**BINARY | change)


def test_a_schedule_needs_times():
    with pytest.raises(MethodError, match="needs times"):
        mu.point_magnification(1, method=mu.MethodSchedule([(0, 1, "lee09")]))
