"""Tables that others saved from Horizons, read where they are installed."""

import astropy.units as u
import numpy as np
import pytest
from MulensModel import Horizons
from numpy.testing import assert_allclose

from mulens_astropy.ephemeris import Ephemeris
from mulens_astropy.exceptions import AccuracyWarning, EphemerisError
from tests.ephemeris import orbits


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("K2_ephemeris_01.dat", 365),
        ("Spitzer_ephemeris_01.dat", 884),
        ("Spitzer_ephemeris_02.dat", 1615),
        ("Spitzer_ephemeris_03.dat", 3072),
    ],
)
def test_rows_differ_from_mulensmodels_by_the_light_time_alone(mulensmodel_data, name, rows):
    path = mulensmodel_data / "ephemeris_files" / name
    ephemeris, peer = Ephemeris.read(path), Horizons(str(path))
    assert len(ephemeris.time) == rows
    apparent = peer.xyz.xyz.to_value(u.au).T
    emitted = peer.time - np.linalg.norm(apparent, axis=1) * 499.004784 / 86400
    expected = apparent + orbits.earth(peer.time) - orbits.earth(emitted)
    assert_allclose(ephemeris.position(emitted).value, expected, rtol=0, atol=1e-9)


def test_the_gap_in_a_joined_file_is_found(mulensmodel_data):
    spitzer = Ephemeris.read(mulensmodel_data / "ephemeris_files" / "Spitzer_ephemeris_03.dat")
    with pytest.raises(EphemerisError, match=r"gap from .*2017-11-01.* to .*2017-12-31"):
        spitzer.position(2458090.0)


def test_simulated_roman_seasons(mulensmodel_data):
    folder = mulensmodel_data / "Roman_DC_2026"
    whole = Ephemeris.read(folder / "RMDC26_ephemeris_all_seasons.dat")
    for number in range(1, 7):
        path = folder / f"RMDC26_ephemeris_season_{number}.dat"
        table = np.loadtxt(path)
        for ephemeris in (whole, Ephemeris.read(path)):
            assert_allclose(ephemeris.position(table[:, 0]).value, table[:, 1:], rtol=0, atol=1e-15)
        with pytest.raises(EphemerisError, match="gap" if number < 6 else "ends"):
            whole.position(table[-1, 0] + 1)


@pytest.mark.parametrize("number", [1, 2])
def test_the_barycentric_earth_is_at_the_geocentre(mulensmodel_data, number):
    path = mulensmodel_data / "unit_test_files" / f"earth_position_{number}.dat"
    assert np.abs(Ephemeris.read(path, kind="barycentric").xyz).max() < 1e-6 * u.au


@pytest.mark.parametrize(
    ("name", "rows", "nearest", "farthest"),
    [
        ("api_vectors_ceres_ecliptic_range.txt", 4, 3.5, 3.6),
        ("api_vectors_ceres_ecliptic_single.txt", 1, 2.26, 2.27),
        ("rows_only_observer_gaia_jd_degrees.txt", 1000, 0.006, 0.011),
        ("web_observer_spitzer_2025_layout.txt", 1464, 1.28, 1.30),
        ("web_observer_spitzer_jd_degrees.txt", 1462, 1.2, 1.7),
        ("web_vectors_jwst_heliocentric_km_lt.txt", 200, 0.0008, 0.012),
        ("xyz_barycentric_icrf_spitzer.eph", 2040, 1.1, 1.7),
    ],
)
def test_every_sample_is_read_without_help(samples, name, rows, nearest, farthest):
    distance = np.linalg.norm(Ephemeris.read(samples / "horizons" / name).xyz.value, axis=1)
    assert len(distance) == rows
    assert nearest < distance.min() <= distance.max() < farthest


def test_an_observer_table_agrees_with_geometric_vectors(samples):
    angles = Ephemeris.read(samples / "horizons" / "web_observer_spitzer_2025_layout.txt")
    vectors = Ephemeris.read(samples / "horizons" / "xyz_barycentric_icrf_spitzer.eph")
    jd = np.linspace(2456809.5, 2456870, 300)
    assert u.allclose(angles.position(jd), vectors.position(jd), rtol=0, atol=1e-6 * u.au)
    # The vectors jump by 2e-4 au here.
    with pytest.warns(AccuracyWarning, match="jump"):
        vectors.position(2457297.0)
