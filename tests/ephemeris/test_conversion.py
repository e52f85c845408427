import itertools

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from numpy.testing import assert_allclose, assert_array_equal

from mulens_astropy import times
from mulens_astropy.ephemeris._conversion import convert_times
from mulens_astropy.exceptions import EphemerisError, InputError
from tests.ephemeris import orbits

BULGE = SkyCoord("17:47:12.25 -21:22:58.7", unit=(u.hourangle, u.deg))
SITE = EarthLocation.from_geodetic(20.8 * u.deg, -32.4 * u.deg, 1800 * u.m)
GEOCENTRE = EarthLocation.from_geocentric(0, 0, 0, unit="m")
TENTH_OF_A_MS = 1e-4 / 86400


def convert(jd, source, target, coords=BULGE, observer=None):
    return convert_times(jd, *map(times.parse_time_system, (source, target)), coords, observer)


@pytest.mark.parametrize("observer", [None, SITE], ids=["geocentre", "site"])
@pytest.mark.parametrize("coords", [BULGE, SkyCoord(280, -33, unit="deg", frame="galactic")])
def test_every_pair_of_systems_agrees_with_light_travel_time(coords, observer):
    jd = np.random.default_rng(0).uniform(2447892.5, 2469807.5, 40)  # 1990 to 2050
    with times.offline():
        time = Time(jd, format="jd", location=GEOCENTRE if observer is None else observer)
        frames = {
            "JD": time,
            "HJD": time.tdb + time.light_travel_time(coords, "heliocentric"),
            "BJD": time.tdb + time.light_travel_time(coords, "barycentric"),
        }
        expected = {
            f"{frame}_{scale}": getattr(arrival, scale).jd
            for frame, arrival in frames.items()
            for scale in ("utc", "tt", "tdb", "tcb")
        }
    for source, target in itertools.product(expected, expected):
        converted = convert(expected[source], source, target, coords, observer)
        assert_allclose(converted, expected[target], rtol=0, atol=TENTH_OF_A_MS)


def test_a_spacecraft_has_its_own_light_travel_time():
    probe = orbits.tabulate(orbits.trailing, 2457000.5, 2457400.5, 1)
    jd = np.linspace(2457000.5, 2457400.5, 37)
    towards_source = (orbits.trailing(jd) + orbits.earth(jd)) @ BULGE.cartesian.xyz.value
    bjd = jd + towards_source * 499.004784 / 86400
    assert_allclose(convert(jd, "JD_TDB", "BJD_TDB", observer=probe), bjd, 0, TENTH_OF_A_MS)
    assert_allclose(convert(bjd, "BJD_TDB", "JD_TDB", observer=probe), jd, 0, TENTH_OF_A_MS)
    with pytest.raises(EphemerisError, match="does not cover"):
        convert(2457500.0, "BJD_TDB", "JD_TDB", observer=probe)


def test_no_table_that_could_expire_is_opened(monkeypatch):
    expected = convert(2468000.0, "HJD_UTC", "JD_TCB", observer=SITE)
    for table in (iers.IERS, iers.IERS_Auto, iers.LeapSeconds):
        monkeypatch.setattr(table, "open", lambda *args, **kwargs: pytest.fail("opened a table"))
    assert convert(2468000.0, "HJD_UTC", "JD_TCB", observer=SITE) == expected


def test_shapes_are_kept():
    for shape in [(), (0,), (2, 3)]:
        for target in ["HJD_UTC", "HJD_TT", "BJD_TDB", "JD_UTC"]:
            assert convert(np.full(shape, 2458000.0), "HJD_UTC", target).shape == shape


def test_only_a_change_of_frame_needs_coords():
    seconds = (convert(2458000.0, "HJD_UTC", "HJD_TT", coords=None) - 2458000.0) * 86400
    assert seconds == pytest.approx(69.184, abs=1e-4)
    with pytest.raises(InputError, match="set coords"):
        convert(2458000.0, "HJD_UTC", "BJD_UTC", coords=None)


def test_short_dates_pass_only_when_nothing_is_converted():
    assert_array_equal(convert([8000.0], "HJD_UTC", "HJD_UTC"), [8000.0])
    with pytest.raises(InputError, match="Add 2450000"):
        convert([8000.0], "HJD_UTC", "HJD_TT")
