import numpy as np
import pytest
from numpy.testing import assert_allclose

from mulens_astropy.exceptions import ServiceError
from tests.data.files import JD, parse_one, table_text
from tests.ephemeris.horizons_server import serve_horizons


@pytest.fixture
def horizons(tmp_path):
    with serve_horizons(tmp_path) as server:
        yield server


@pytest.fixture
def data():
    return parse_one(table_text("# mag err HJD-2450000", "{m} {e} {t}", 2450000), "Spitzer1.dat")


def test_the_ephemeris_covers_the_dates_in_any_time_system(horizons, data):
    spitzer = data.with_ephemeris("Spitzer", step="6h")
    assert [(q["COMMAND"], q["STEP_SIZE"]) for q in horizons.queries] == [('"-79"', '"360m"')]
    jd = np.array([JD[0] - 0.01, *JD, JD[-1] + 0.01])
    assert_allclose(spitzer.observer.position(jd).value, horizons.orbits["-79"](jd), atol=1e-7)
    assert data.observer is None
    assert "geocentre" in data.meta["assumed"]
    assert "geocentre" not in spitzer.meta["assumed"]


def test_one_row_is_enough(horizons, data):
    position = data[:1].with_ephemeris("Spitzer").observer.position(JD[:1])
    assert_allclose(position.value, horizons.orbits["-79"](np.array(JD[:1])), atol=1e-6)


def test_a_refusal_reaches_the_user(horizons, data):
    with pytest.raises(ServiceError):
        data.with_ephemeris(-12345)
