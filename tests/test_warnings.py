import re
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy._warnings import record_warnings, warn
from mulens_astropy.exceptions import AccuracyWarning, DataWarning, MulensWarning

DAYS = 2460000 + np.linspace(-1, 1, 21)
INACCURATE = mu.PointLens(t_0=2460000, u_0=0.001, t_E=20, rho=0.01, method="hexadecapole")


def shown(function, action="default"):
    with warnings.catch_warnings(record=True, action=action) as caught:
        function()
    return caught


def many_calls():
    for rho in np.linspace(0.01, 0.05, 40):
        INACCURATE.replace(rho=rho)(DAYS)
        with warnings.catch_warnings():  # which makes Python forget what it has shown
            pass


def test_a_warning_points_at_the_users_line_through_other_libraries():
    data = mu.MulensData.from_fluxes(DAYS, 1 / (2 + DAYS - 2460000), 1.0)

    def fit():
        chi2 = mu.Event(INACCURATE, data).objective(["rho"])
        least_squares(chi2.residuals, chi2.x0, max_nfev=2)

    flux = INACCURATE | mu.Blend(1, 0)
    for function in (fit, lambda: INACCURATE(DAYS), lambda: flux(DAYS)):
        assert {warning.filename for warning in shown(function)} == {__file__}


@pytest.mark.parametrize("action", ["default", "module", "once"])
def test_repeats_with_other_numbers_are_left_out(action):
    caught = shown(many_calls, action)
    assert ["are not shown" in str(warning.message) for warning in caught] == [False, False, True]


def test_always_and_error_see_every_call():
    assert len(shown(many_calls)) == 3
    assert len(shown(many_calls, "always")) == 40
    for _ in range(5):
        with pytest.raises(AccuracyWarning):
            shown(many_calls, "error")


@pytest.mark.parametrize("text", ["Rows of 'KMT {}' are bad.", "a_{}.dat is odd.", "d/{}.dat: odd"])
def test_numbers_in_names_tell_warnings_apart(text):
    assert len(shown(lambda: [warn(text.format(n)) for n in range(9)])) == 9


def test_each_thread_records_its_own_warnings():
    def task(number):
        with record_warnings(MulensWarning) as outer, record_warnings(AccuracyWarning) as inner:
            warn(f"accuracy {number}", AccuracyWarning)
            warn(f"data {number}", DataWarning)
        return inner, outer

    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(task, range(50)))
    assert results == [([f"accuracy {n}"], [f"data {n}"]) for n in range(50)]
    assert warnings.filters == filters


def test_the_package_warns_through_one_function():
    files = Path(mu.__file__).parent.rglob("*.py")
    direct = [f.name for f in files if re.search(r"warnings\.warn\(", f.read_text("utf-8"))]
    assert not direct


FIRST_QUERY = """
import sys, warnings
from pathlib import Path
from unittest import mock
import mulens_astropy as mu
from mulens_astropy.exceptions import DataWarning, ServiceError
from tests.archives import simulated
from tests.archives.archive_server import serve_archives

def solutions():
    with serve_archives(Path(sys.argv[1])) as server:
        server.files |= simulated.files()
        mu.archives.fetch_solutions("MB08310", cache=False)

def horizons():
    # The address of Horizons cannot be changed before astroquery is imported.
    with mock.patch("mulens_astropy.ephemeris._horizons_query.download", return_value=b""):
        try:
            mu.Ephemeris.from_horizons("Spitzer", 2457000, 2457010, cache=False)
        except ServiceError:
            pass

assert "astroquery" not in sys.modules
with warnings.catch_warnings(record=True, action="always") as caught:
    {query}()
    mu.MulensData.from_fluxes([2460000.5], 1.0, -1.0)
assert "astroquery" in sys.modules
assert DataWarning in [warning.category for warning in caught]
"""


@pytest.mark.parametrize("query", ["solutions", "horizons"])
def test_the_first_query_leaves_warnings_to_whoever_catches_them(query, tmp_path):
    command = [sys.executable, "-c", FIRST_QUERY.format(query=query), tmp_path]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[1])
