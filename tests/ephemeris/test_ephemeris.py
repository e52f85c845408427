import copy
import pickle

import astropy.units as u
import numpy as np
import pytest
import yaml
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

from mulens_astropy.ephemeris import Ephemeris
from mulens_astropy.exceptions import AccuracyWarning, EphemerisError, InputError
from tests.ephemeris import orbits

START = 2457000.5


@pytest.fixture(scope="module")
def probe():
    return orbits.tabulate(orbits.trailing, START, START + 100, 1)


def worst_error(ephemeris, orbit, jd):
    return np.linalg.norm(ephemeris.position(jd).to_value(u.au) - orbit(jd), axis=-1).max()


def test_daily_rows_are_interpolated_up_to_the_ends(probe):
    jd = np.linspace(START - 0.019, START + 100.019, 2001)
    assert worst_error(probe, orbits.trailing, jd) < 1e-9
    assert_array_equal(probe.position(probe.time), probe.xyz)


def test_a_low_orbit_needs_only_ten_minute_rows():
    ephemeris = orbits.tabulate(orbits.low_orbit, START, START + 1, 1 / 144)
    assert worst_error(ephemeris, orbits.low_orbit, np.linspace(START, START + 1, 20_001)) < 1e-7


def test_two_step_sizes_make_no_gap():
    jd = START + np.concatenate([np.arange(0, 10, 0.1), np.arange(10, 50, 2.5)])
    ephemeris = Ephemeris(jd, orbits.trailing(jd))
    assert worst_error(ephemeris, orbits.trailing, np.linspace(jd[0], jd[-1], 999)) < 1e-7


def test_the_rounding_of_dense_rows_stays_small_across_holes_and_past_the_ends():
    jd = START + np.arange(0, 12, 0.0084)
    jd = jd[(jd - START + 1) % 3 > 0.5]
    ephemeris = Ephemeris(jd, orbits.trailing(jd).round(6))
    dates = np.linspace(jd[0] - 0.01, jd[-1] + 0.01, 3000)
    error = np.abs(ephemeris.position(dates).value - orbits.trailing(dates))
    assert error[(dates - START + 1) % 3 < 0.5].max() < 1e-6
    # With all six rows on one side, the sizes of their weights add up to 3.6 at most.
    assert error.max() < 3.6 * 5e-7


@pytest.mark.parametrize(
    ("orbit", "step"),
    [
        (orbits.trailing, 15),
        (orbits.trailing, 300),
        (orbits.low_orbit, 1),
        (orbits.low_orbit, 0.03),
    ],
)
def test_coarse_rows_warn(orbit, step):
    ephemeris = orbits.tabulate(orbit, START, START + 300, step)
    with pytest.warns(AccuracyWarning, match="shorter step"):
        error = worst_error(ephemeris, orbit, np.linspace(START, START + 300, 777))
    assert error > 1e-6


@pytest.mark.parametrize(
    ("date", "message"),
    [
        (START - 0.03, r"cover JD 2457000.47000 \(2014-12-08\). It starts at JD 2457000.50000"),
        ([START + 101, START + 102], "cover 2 dates from JD 2457101.5.* It ends at JD 2457100.5"),
        (7050.0, "Add 2450000"),
    ],
)
def test_dates_outside_are_named(probe, date, message):
    with pytest.raises(EphemerisError, match=message):
        probe.position(date)


def test_seasons_are_interpolated_apart_and_gaps_refused():
    jd = START + np.r_[0:20, 100, 200:220]
    xyz = orbits.trailing(jd)
    xyz[20:] += 1  # would spoil the first season if a polynomial reached across
    ephemeris = Ephemeris(jd, xyz)
    assert worst_error(ephemeris, orbits.trailing, np.linspace(START, START + 19, 99)) < 1e-9
    assert_array_equal(ephemeris.position(START + 100).value, xyz[20])
    with pytest.warns(AccuracyWarning):
        ephemeris.position(START + 100.01)
    with pytest.raises(EphemerisError, match=r"gap from JD 2457019\.5.* to JD 2457100\.5"):
        ephemeris.position([START + 1, START + 50])


def test_position_takes_any_scale_and_shape(probe):
    time = Time(START + np.arange(1, 7).reshape(2, 3), format="jd", scale="utc")
    assert_allclose(probe.position(time).value, orbits.trailing(time.tdb.jd), rtol=0, atol=1e-9)
    assert probe.position([]).shape == (0, 3)


def test_rows_are_sorted_converted_and_not_repeated(probe):
    rows = np.r_[100:-1:-1, 5]
    shuffled = Ephemeris(probe.time[rows], probe.xyz[rows].to(u.km))
    assert_array_equal(shuffled.time.jd, probe.time.jd)
    assert u.allclose(shuffled.xyz, probe.xyz, rtol=1e-15)


@pytest.mark.parametrize(
    ("time", "xyz", "message"),
    [
        ([], np.zeros((0, 3)), "n > 0"),
        (START, [1, 2, 3], "shape"),
        ([START, START + 1], np.zeros((3, 2)), "shape"),
        ([START], [[1, 2, np.nan]], "finite"),
        ([START], [[1.5e6, 0, 0]], "km"),
        ([START], [[1, 2, 3]] * u.deg, "lengths"),
        ([START], np.ma.masked_all((1, 3)), "masked"),
        ([7000.5], [[1, 2, 3]], "full Julian dates"),
        ([START, START], [[1, 2, 3], [1, 2, 4]], "two different positions"),
    ],
)
def test_bad_rows_are_refused(time, xyz, message):
    with pytest.raises(InputError, match=message):
        Ephemeris(time, xyz)


def test_an_ephemeris_cannot_be_changed():
    xyz = np.ones((1, 3))
    ephemeris = Ephemeris([START], xyz)
    xyz[:] = 2
    ephemeris.xyz[:] = 3 * u.au
    assert_array_equal(ephemeris.xyz.value, 1)
    with pytest.raises(AttributeError):
        ephemeris.name = "other"


def test_copies_are_equal_and_others_are_not(probe):
    stored = Ephemeris._from_plain(yaml.safe_load(yaml.safe_dump(probe._to_plain())))
    copies = {stored, pickle.loads(pickle.dumps(probe)), copy.copy(probe), copy.deepcopy(probe)}
    assert copies == {probe}
    assert probe != Ephemeris(probe.time, probe.xyz * 1.001, name=probe.name)
    assert probe != Ephemeris(probe.time, probe.xyz, name="other")
    assert probe != "probe"


def test_plain_version_1_is_read_and_others_are_refused():
    plain = {"version": 1, "name": "a", "jd_tdb": [START], "x": [1.0], "y": [2.0], "z": [3.0]}
    assert Ephemeris._from_plain(plain) == Ephemeris([START], [[1, 2, 3]], name="a")
    with pytest.raises(EphemerisError, match="Upgrade"):
        Ephemeris._from_plain(plain | {"version": 2})
    for damaged in [None, {"version": 1}, plain | {"x": []}]:
        with pytest.raises(EphemerisError, match="damaged"):
            Ephemeris._from_plain(damaged)
