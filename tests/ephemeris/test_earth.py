import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, get_body_barycentric_posvel
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

from mulens_astropy import times
from mulens_astropy.ephemeris._earth import earth_posvel
from mulens_astropy.ephemeris._observer import check_observer, geocentric_position
from mulens_astropy.exceptions import InputError

DATES = np.random.default_rng(0).uniform(2447892.5, 2469807.5, 150)  # 1990 to 2050
SITE = EarthLocation.from_geodetic(-70.7 * u.deg, -29.0 * u.deg, 2300 * u.m)


def test_interpolated_orbit_is_astropys():
    time = Time(DATES, format="jd", scale="tdb")
    position, velocity = get_body_barycentric_posvel("earth", time, ephemeris="builtin")
    ours = earth_posvel(DATES)
    assert_allclose(ours[0], position.xyz.to_value(u.au).T, rtol=0, atol=1e-11)
    assert_allclose(ours[1], velocity.xyz.to_value(u.au / u.d).T, rtol=0, atol=1e-11)


def test_a_position_does_not_depend_on_the_other_dates():
    many = np.linspace(2462000, 2462100, 20_000)
    assert_array_equal(earth_posvel(many)[0][[12_345]], earth_posvel(many[12_345])[0])


def test_site_agrees_with_astropy_and_its_iers_tables():
    ours = geocentric_position(check_observer(SITE), DATES)
    with times.offline():
        expected = SITE.get_gcrs_posvel(Time(DATES, format="jd", scale="tdb"))[0]
    assert_allclose(ours, expected.xyz.to_value(u.au).T, rtol=0, atol=3e-9)


@pytest.mark.parametrize("observer", [None, SITE])
def test_no_dates_give_no_rows(observer):
    assert geocentric_position(observer, []).shape == earth_posvel([])[0].shape == (0, 3)


def test_the_geocentre_is_the_origin():
    assert_array_equal(geocentric_position(None, DATES), np.zeros((150, 3)))


@pytest.mark.parametrize("date", [6836.2, 56836.2, 24568362.0, np.nan])
def test_short_dates_and_mjds_are_refused(date):
    with pytest.raises(InputError, match="full Julian dates"):
        earth_posvel([2456836.2, date])


@pytest.mark.parametrize(
    "observer",
    [
        "Spitzer",
        (1, 2, 3),
        EarthLocation.from_geodetic([0, 1], [0, 1]),
        EarthLocation.from_geocentric(np.nan, 0, 0, unit="m"),
    ],
)
def test_bad_observers_are_refused(observer):
    with pytest.raises(InputError, match="observer must be"):
        check_observer(observer)
