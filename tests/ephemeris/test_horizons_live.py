"""Tests against the real JPL Horizons, which run only with ``--remote-data=any``."""

import astropy.units as u
import numpy as np
import pytest

from mulens_astropy.ephemeris import Ephemeris
from mulens_astropy.exceptions import ServiceError

pytestmark = pytest.mark.remote_data


def test_spitzer_is_where_a_saved_table_puts_it(mulensmodel_data):
    saved = Ephemeris.read(mulensmodel_data / "ephemeris_files" / "Spitzer_ephemeris_01.dat")
    live = Ephemeris.from_horizons("Spitzer", "2014-06-01", "2014-08-01", cache=False)
    # The trajectory has been revised by up to 2e-4 au since that table was made.
    assert u.allclose(live.xyz, saved.position(live.time), rtol=0, atol=3e-4 * u.au)


@pytest.mark.parametrize(
    ("target", "month", "nearest", "farthest"),
    [
        ("K2", "2016-05", 0.5, 1.1),
        ("Gaia", "2016-05", 0.007, 0.013),
        ("JWST", "2024-05", 0.007, 0.013),
        ("Euclid", "2024-05", 0.007, 0.013),
        ("TESS", "2020-05", 4e-4, 3e-3),
        ("Swift", "2016-05", 4.4e-5, 4.8e-5),
        ("HST", "2016-05", 4.4e-5, 4.8e-5),
    ],
)
def test_each_spacecraft_is_at_its_known_distance(target, month, nearest, farthest):
    ephemeris = Ephemeris.from_horizons(target, f"{month}-01", f"{month}-03", cache=False)
    distance = np.linalg.norm(ephemeris.xyz.to_value(u.au), axis=1)
    assert nearest < distance.min() <= distance.max() < farthest


@pytest.mark.parametrize(
    ("target", "message"),
    [("Roman", "no trajectory"), ("Mars", "several targets"), ("Qqzzx", "does not know")],
)
def test_refusals_are_recognised(target, message):
    with pytest.raises(ServiceError, match=message):
        Ephemeris.from_horizons(target, "2001-01-01", "2001-01-10", cache=False)
