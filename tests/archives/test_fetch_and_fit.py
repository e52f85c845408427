"""From a name to a fitted model, and real files served from the loopback server."""

import csv
import re
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy.archives import fetch, fetch_solutions, solution_model
from mulens_astropy.exceptions import DataWarning, ParameterError
from tests.archives import simulated as sim

PARAMETERS = ("Tmax", "tau", "umin", "fbl", "I_bl")


def listed(params):
    """The values and the errors in a params.dat."""
    rows = [re.search(rf"{name} +(\S+) +(\S+)", params).groups() for name in PARAMETERS]
    return np.array(rows, float).T


def fit_with_objective(data):
    """Fit from a start that only the data suggest."""
    peak = data.jd[data["flux"].argmax()].value
    start = mu.PointLens(t_0=0, u_0=0.5, t_E=20, t_ref=peak)
    chi2 = mu.Event(start, data).objective(["t_0", "log_u_0", "log_t_E"])
    best = chi2.to_model(least_squares(chi2.residuals, chi2.x0).x)
    source, blend = mu.Event(best, data).fluxes()["source_flux", "blend_flux"][0]
    trajectory = [peak + best.t_0.value, best.t_E.value, best.u_0.value]
    baseline = data.zero_point - 2.5 * np.log10(source + blend)
    return np.array([*trajectory, source / (source + blend), baseline])


def fit_by_hand(data, *, in_flux):
    """Fit the textbook formula, without the package's models."""
    mag, error = data.mag.value, data.mag_err.value
    peak = data.jd.value[mag.argmin()]

    def residuals(x):
        u_squared = x[2] ** 2 + ((data.jd.value - peak - x[0]) / x[1]) ** 2
        magnification = (u_squared + 2) / np.sqrt(u_squared * (u_squared + 4))
        excess = mag - x[4] + 2.5 * np.log10(x[3] * magnification + 1 - x[3])
        return (np.expm1(0.4 * np.log(10) * excess) if in_flux else excess) / error

    return least_squares(residuals, [0, 40, 0.3, 0.7, 18]).x + np.array([peak, 0, 0, 0, 0])


def test_a_simulated_ogle_event_is_recovered():
    values, errors = listed(sim.PARAMS)
    np.testing.assert_array_less(abs(fit_with_objective(*fetch("OB170324")) - values), errors)


def test_ogle_2017_blg_0324_recovers_its_params_dat(server, samples):
    for file in (samples / "ogle_ews" / "OGLE-2017-BLG-0324").iterdir():
        server.files[f"{sim.OGLE}/{file.name}"] = file.read_bytes()
    values, errors = listed(server.files[f"{sim.OGLE}/params.dat"].decode())
    (data,) = fetch("OGLE-2017-BLG-0324")
    fit = fit_with_objective(data)
    np.testing.assert_array_less(abs(fit - values)[:4], 0.2 * errors[:4])
    # The baseline is 1.3 errors fainter, because OGLE fits magnitudes and we fit fluxes:
    # by hand, the one gives OGLE's numbers to the last digit, and the other gives ours.
    np.testing.assert_allclose(fit_by_hand(data, in_flux=False), values, rtol=0, atol=5e-4)
    np.testing.assert_allclose(fit_by_hand(data, in_flux=True), fit, rtol=0, atol=5e-4)
    place = data.meta["coords"]
    assert place.to_string("hmsdms", precision=2) == "17h38m27.34s -29d54m13.40s"


@pytest.mark.parametrize(
    ("year", "place"),
    [(2025, "17h52m40.01s -30d42m01.51s"), (2026, "17h51m48.16s -30d58m44.00s")],
)
def test_real_kmtnet_files(server, samples, year, place):
    folder = samples / "kmtnet"
    server.files |= {
        f"/kmtnet/{year}/listpage.dat": (folder / f"listpage_{year}_first_rows.dat").read_bytes(),
        f"/kmtnet/{year}/data/KB{year % 100}0001/pysis/pysis.tar.gz": (
            folder / "pysis.tar.gz"
        ).read_bytes(),
    }
    with pytest.warns(DataWarning, match="FWHM"):
        datasets = fetch(f"KMT-{year}-BLG-0001")
    assert [(data.band, len(data)) for data in datasets] == [
        *[("I", 889), ("I", 1220), ("V", 104), ("I", 714), ("V", 59)]
    ]
    assert datasets[0].meta["coords"].to_string("hmsdms", precision=2) == place


@pytest.mark.filterwarnings("ignore:Flagged as bad")
@pytest.mark.parametrize(
    ("path", "file", "target", "options", "lengths"),
    [
        (sim.ALERT, "gaia_alerts/Gaia18cbf_no_name_line.csv", "Gaia16aye", {"error": 0.1}, [146]),
        (sim.MOA_PHOT, "moa/alert_phot_two_rows.dat", "MB19397", {}, [2]),
        (sim.ZTF, "ztf/irsa_first_ten_columns.csv", SkyCoord("323.277d 58.634d"), {}, [2]),
        (
            sim.DR3,
            f"gaia_dr3/{sim.SOURCE_ID}_column_subset.csv",
            f"Gaia DR3 {sim.SOURCE_ID}",
            {},
            [7, 8, 8],
        ),
    ],
    ids=["alerts", "moa", "ztf", "dr3"],
)
def test_other_real_files(server, samples, path, file, target, options, lengths):
    server.files[path] = (samples / file).read_bytes()
    assert [len(data) for data in fetch(target, **options)] == lengths


def test_real_files_of_a_planet(server, mulensmodel_data):
    for file in (mulensmodel_data / "photometry_files" / "MB08310").glob("*.tbl"):
        server.files[sim.ipac_path("0300089", int(file.stem[-3:]))] = file.read_bytes()
    server.files[sim.INDEX] = sim.index_of(server.files)
    datasets = fetch("MOA-2008-BLG-310L b")
    assert [len(data) for data in datasets] == [76, 149, 12, 286, 46, 51, 2862]
    assert datasets[3].name == "SMARTS Telescope (1.3 m) H"


@pytest.fixture
def real_ml_table(server, samples):
    lines = (samples / "exoplanet_archive" / "ml_table_export.csv").read_text().splitlines()
    server.files[sim.TAP] = sim.tap([*csv.DictReader(x for x in lines if not x.startswith("#"))])


@pytest.mark.usefixtures("real_ml_table")
def test_real_solutions():
    events = ["OB08092", "OB161195", "OB06109", "OB150966", "OB03235", "MB08310", "MB07192"]
    tables = [fetch_solutions(name) for name in [*events, "OB05390"]]
    assert sum(map(len, tables)) == 39
    first = tables[0][0]
    assert (first["u_0"], first["q"]) == pytest.approx((1.545, 2.41e-4))
    assert first["reference"] == "Poleski et al. 2014"


@pytest.mark.usefixtures("real_ml_table")
def test_a_published_solution_fits_its_real_light_curves(server, mulensmodel_data):
    for number, survey in enumerate(["OGLE", "MOA"], 1):
        file = mulensmodel_data / "photometry_files" / "OB03235" / f"OB03235_{survey}.tbl.txt"
        server.files[sim.ipac_path("0300001", number)] = file.read_bytes()
    server.files[sim.INDEX] = sim.index_of(server.files)
    datasets = fetch("OGLE-2003-BLG-235L b")
    # The files' headers say 18h01m, which is wrong.
    assert datasets[0].meta["coords"].separation(SkyCoord("18h05m16.35s -28d53m42s")).arcsec < 1
    default, best = fetch_solutions("OGLE-2003-BLG-235L b")
    with pytest.raises(ParameterError, match="makes no model"):
        solution_model(default)
    as_published, turned = (
        mu.Event(solution_model(best, alpha=best["alpha"] + turn * u.deg), datasets).chi2()
        for turn in (0, 180)
    )
    assert turned < 1.3 * sum(map(len, datasets)) < as_published


def test_the_manuals_examples_run():
    page = (Path(__file__).parents[2] / "docs" / "archives.rst").read_text()
    lines = re.findall(r"^ *>>> (.*)", page, re.MULTILINE)
    found = {}
    exec("\n".join(lines), found)
    assert found["best"].t_E.value == pytest.approx(30, abs=0.3)
    assert found["planet"].q == pytest.approx(3e-4)
