import math
import pickle

import astropy.units as units
import numpy as np
import pytest
from astropy.time import Time
from numpy.testing import assert_array_equal

import mulens_astropy as mu
from mulens_astropy import MethodSchedule
from mulens_astropy.exceptions import AccuracyWarning, InputError, MethodError
from mulens_astropy.magnification import MagnificationRequest
from mulens_astropy.magnification._evaluate import magnify
from mulens_astropy.times import parse_time_system

T = 2457000.0
UTC = parse_time_system("HJD_UTC")


def _request(days):
    x = np.array(days) / 100
    return MagnificationRequest(lens="point", x=x, y=0 * x, rho=0.02, epochs=T + np.array(days))


def test_each_epoch_gets_the_method_that_is_reported():
    windows = [(T + 4, math.inf, "quadrupole"), (T + 1, T + 4, "yoo04")]
    schedule = MethodSchedule(windows, default="point_source")
    request = _request([4, 0.5, 1, 9, 3.9])
    names = ["quadrupole", "point_source", "yoo04", "quadrupole", "yoo04"]
    assert schedule.method_names(request.epochs).tolist() == names
    expected = [
        mu.point_magnification(u, rho=0.02, method=name)
        for u, name in zip(request.x, names, strict=True)
    ]
    assert_array_equal(magnify(schedule, request, UTC), expected)


def test_names_keep_the_shape_of_the_times():
    assert MethodSchedule([]).method_names(np.zeros((2, 3))).shape == (2, 3)
    assert MethodSchedule([(0, 1, "VBM")]).method_names(0.5) == "vbbl"
    assert MethodSchedule([(0, 1, "VBM")]).method_names([]).shape == (0,)


@pytest.mark.parametrize("start", [T, T * units.d, T * 24 * units.h, Time(T, format="jd")])
def test_kinds_of_bound(start):
    schedule = MethodSchedule([(start, T + 1, "lee09")])
    assert schedule.method_names([T - 1e-6, T + 1e-6]).tolist() == ["auto", "lee09"]


def test_time_bounds_follow_the_scale_of_the_model():
    schedule = MethodSchedule([(Time(T, format="jd", scale="utc"), T + 1, "lee09")])
    half_a_minute_on = T + 30 / 86400  # TDB was 67 s ahead of UTC
    assert schedule.method_names(half_a_minute_on) == "lee09"
    assert schedule.method_names(half_a_minute_on, time_system="BJD_TDB") == "auto"


@pytest.mark.parametrize(
    ("windows", "message"),
    [
        ([(2, 1, "auto")], "start before it stops"),
        ([(1, 1, "auto")], "start before it stops"),
        ([(2, 4, "auto"), (0, 3, "auto")], "overlap"),
        ([(0, 9, "auto"), (2, 3, "auto")], "overlap"),
        ([(0, np.nan, "auto")], "finite"),
        ([(0, 1 * units.m, "auto")], "bound must be a Time"),
        ([(0, [1, 2], "auto")], "single time"),
        ([0, "auto", 1], r"\(start, stop, method\)"),
        ("auto", r"\(start, stop, method\)"),
    ],
)
def test_bad_windows(windows, message):
    with pytest.raises(InputError, match=message):
        MethodSchedule(windows)


def test_bad_methods():
    with pytest.raises(MethodError, match="no magnification method called 'vbl'"):
        MethodSchedule([(0, 1, "vbl")])
    with pytest.raises(MethodError, match="cannot hold another"):
        MethodSchedule([], default=MethodSchedule([]))


def test_windows_in_shortened_dates_are_caught():
    with pytest.raises(InputError, match="same offset"):
        magnify(MethodSchedule([(7000, 7005, "lee09")]), _request([1, 2]), UTC)
    assert MethodSchedule([(0, 1e9, "lee09")]).method_names(T) == "lee09"


def test_a_warning_names_the_epochs():
    with pytest.warns(AccuracyWarning, match=r"epochs: 2457001\.000000 "):
        magnify(MethodSchedule([(T, T + 9, "quadrupole")]), _request([1, 5, 20]), UTC)


def test_is_a_value():
    def build(atol):
        return MethodSchedule([(Time(T, format="jd"), T + 1, mu.magnification.VBBL(atol=atol))])

    assert {build(0.01), pickle.loads(pickle.dumps(build(0.01)))} == {build(0.01)}
    assert build(0.01) != build(0.02)
    schedule = MethodSchedule([(0, 1, "lee09")])
    assert repr(schedule) == "MethodSchedule([(0.0, 1.0, 'lee09')], default='auto')"
    assert MethodSchedule(schedule.windows, schedule.default) == schedule
