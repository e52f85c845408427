"""Tests against the real archives, which run only with ``--remote-data=any``."""

import astropy.units as u
import pytest
from astropy.coordinates import SkyCoord

from mulens_astropy.archives import fetch, fetch_solutions
from mulens_astropy.exceptions import ServiceError

pytestmark = [
    pytest.mark.remote_data,
    pytest.mark.filterwarnings("ignore:Flagged as bad"),
    pytest.mark.filterwarnings("ignore:The cone holds several stars"),
]


@pytest.fixture
def server():
    """Replace the loopback server, so that ``conf`` keeps the real addresses."""


@pytest.mark.parametrize(
    ("target", "options", "band", "fewest_rows"),
    [
        ("OGLE-2017-BLG-0324", {}, "I", 500),
        ("OGLE-2005-BLG-086", {}, "I", 300),
        ("OGLE-1999-BUL-32", {}, "I", 100),
        ("KMT-2018-BLG-0003", {}, "I", 200),
        ("KMT-2018-BLG-0003", {"archive": "kmtnet_diapl"}, "I", 200),
        ("MOA-2019-BLG-397", {}, "R", 100),
        ("MOA-2025-BLG-0001", {}, "R", 100),
        ("Gaia23dau", {"error": 0.01}, "G", 100),
        ("Gaia DR3 4368996662288843264", {}, "RP", 8),
        (SkyCoord(323.27699, 58.63432, unit="deg"), {}, "zg", 50),
        ("UID 0300089", {}, "H", 286),
        ("OGLE-2005-BLG-390L b", {}, "I", 100),
    ],
)
def test_light_curves(target, options, band, fewest_rows):
    datasets = fetch(target, cache=False, **options)
    assert max(len(data) for data in datasets if data.band == band) >= fewest_rows
    assert all(isinstance(data.meta["coords"], SkyCoord) for data in datasets)


def test_the_scaling_of_solutions():
    row = fetch_solutions("OGLE-2008-BLG-092L b", cache=False)[0]
    assert (row["q"], row["rho"]) == pytest.approx((2.41e-4, 0.0414), rel=0.1)
    assert u.isclose(row["alpha"], 0.314 * u.rad, rtol=0.1)
    assert "Poleski" in row["reference"]


@pytest.mark.parametrize("name", ["OB179999", "KB189999", "MB19999", "Gaia14zzz", "Gaia DR3 1"])
def test_unknown_names(name):
    with pytest.raises(ServiceError):
        fetch(name, error=0.01, cache=False)
