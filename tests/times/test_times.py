import itertools

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import AltAz, SkyCoord
from astropy.table import Column, MaskedColumn
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

from mulens_astropy import times
from mulens_astropy.exceptions import InputError

SCALES = ["utc", "tai", "tt", "tdb", "tcb"]
ONE_FLOAT_STEP = np.spacing(2460000.0)


def test_names_round_trip_in_any_case():
    system = times.parse_time_system("bjd_tdb")
    assert (system.name, system.frame, system.scale) == ("BJD_TDB", "BJD", "tdb")
    assert {system} == {times.parse_time_system(system), times.parse_time_system("BJD_TDB")}


@pytest.mark.parametrize("name", ["HJD", "MJD_UTC", "HJD_UT1", "", None, 3, ["HJD_UTC"]])
def test_unknown_systems_are_refused(name):
    with pytest.raises(InputError, match="HJD_UTC"):
        times.parse_time_system(name)


@pytest.mark.parametrize(("source", "target"), list(itertools.product(SCALES, SCALES)))
def test_scales_agree_with_astropy_from_1990_to_2050(source, target):
    around_a_leap_second = 2457754.5 + np.linspace(-1.1, 0.1, 50)
    jd = np.concatenate([np.linspace(2447892.5, 2469807.5, 50), around_a_leap_second])
    time = Time(jd.reshape(4, 25), format="jd", scale=source)
    days = times.as_days(time, f"JD_{target}")
    with times.offline():
        assert_allclose(days, getattr(time, target).jd, rtol=0, atol=ONE_FLOAT_STEP)


def test_ut1_beyond_the_iers_tables_needs_no_download():
    days = times.as_days(Time(2469000.5, format="jd", scale="ut1"), "JD_UTC")
    assert abs(days - 2469000.5) < 1 / 86400


def test_offline_restores_the_settings():
    with iers.conf.set_temp("auto_download", True):
        with times.offline():
            assert not iers.conf.auto_download
        assert iers.conf.auto_download


@pytest.mark.parametrize(
    "value",
    [
        [1, 2],
        np.array([1, 2], dtype=np.float32),
        [24, 48] * u.h,
        [24 * u.h, 2 * u.d],
        Column([24, 48], unit="h"),
        MaskedColumn([1, 2]),
        Masked([24, 48] * u.h),
        TimeDelta([1, 2], format="jd"),
        [Time(1, format="jd", scale="tt"), Time(2, format="jd", scale="tt")],
    ],
)
def test_every_form_gives_plain_days(value):
    days = times.as_days(value, "JD_TT")
    assert (type(days), days.dtype) == (np.ndarray, np.float64)
    assert_array_equal(days, [1, 2])


def test_shapes_are_kept():
    assert times.as_days(3.0, "JD_TT").shape == ()
    assert times.as_days(Time("2020-01-01"), "BJD_TDB").shape == ()
    assert times.as_days([], "JD_TT").shape == (0,)
    assert_array_equal(times.as_days([[24] * u.h, [1] * u.d], "JD_TT"), [[1], [1]])


@pytest.mark.parametrize(
    "value",
    [
        np.nan,
        [1, np.inf],
        3 * u.m,
        3 * u.one,
        "2450000",
        None,
        True,
        1j,
        [[1], [1, 2]],
        [1 * u.d, 2],
        np.datetime64("2020-01-01"),
        np.ma.array([1, 2], mask=[0, 1]),
        Masked([1, 2] * u.d, mask=[0, 1]),
        Time(np.ma.array([1.0, 2.0], mask=[0, 1]), format="jd"),
        Time(2450000, format="jd", scale="local"),
    ],
)
def test_bad_times_are_refused_by_name(value):
    with pytest.raises(InputError, match="t_0"):
        times.as_days(value, "HJD_UTC", name="t_0")


def test_as_time_keeps_every_bit():
    jd = np.random.default_rng(1).uniform(2448000, 2470000, 100)
    time = times.as_time(jd, "HJD_UTC")
    assert (time.format, time.scale) == ("jd", "utc")
    assert_array_equal(times.as_days(time, "HJD_UTC"), jd)


BULGE = SkyCoord(270, -28.5, unit="deg")


@pytest.mark.parametrize(
    "coords",
    [
        "18:00:00 -28:30:00",
        " 18 00 00  -28 30 00",
        "18h00m00s, \N{MINUS SIGN}28d30m00s",
        "270 -28.5",
        "270d -28.5d",
        "2.7e2 -28.5",
        "270.0 -28:30:00",
        "270 -28 30",
        "J180000-283000",
        "18h -28.5",
        BULGE.galactic,
        BULGE.fk4,
        BULGE.frame,
        BULGE.reshape(1),
        SkyCoord(270 * u.deg, -28.5 * u.deg, 8 * u.kpc).galactocentric,
    ],
)
def test_coords_become_one_icrs_direction(coords):
    parsed = times.parse_coords(coords)
    assert (parsed.frame.name, parsed.shape) == ("icrs", ())
    assert parsed.separation(BULGE) < 1 * u.mas


@pytest.mark.parametrize(
    "coords",
    [
        "18.0 -28.5",
        "18.0 -28:30:00",
        ".5 3",
        "-90 -28.5",
        "270 00 00 -28 30 00",
        "270h -28.5d",
        "M31",
        "",
        "25:00:00 -28:00:00",
        "18:00:00 -98:00:00",
        None,
        (270, -28.5),
        SkyCoord([1, 2], [3, 4], unit="deg"),
        SkyCoord(np.nan, 0, unit="deg"),
        SkyCoord(AltAz(1 * u.deg, 2 * u.deg)),
    ],
)
def test_bad_coords_are_refused(coords):
    with pytest.raises(InputError, match="coords"):
        times.parse_coords(coords)
