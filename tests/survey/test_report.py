"""What a referee looks for in the report of a search."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mulens_astropy as mu
from mulens_astropy.survey import _figures
from mulens_astropy.survey._report import report_page
from tests.survey.events import single
from tests.survey.pages import Page

SKY = "18:04:45.71 -26:59:15.2"


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr(_figures, "_image", lambda draw, height: b"")


@pytest.fixture(scope="module")
def parallax():
    """A search of a simulated event with parallax and a negative blend."""
    lens = mu.PointLens(t_0=2453630, u_0=0.45, t_E=95, pi_E_N=0.27, pi_E_E=0.1, coords=SKY)
    days = np.linspace(2453300, 2454000, 200)
    data = mu.simulate(lens, days, source_flux=100, blend_flux=-70, mag_err=0.005, seed=1)
    options = {"kinds": ["1L1S"], "effects": ["parallax"], "progress": False}
    return mu.search.find_solutions(data, coords=SKY, **options)


def test_it_has_the_position_the_frame_the_fluxes_and_the_flags_first(parallax):
    page, best = Page(report_page(parallax, "simulated")), parallax.table[0]
    assert page.texts.index("negative blend") < page.texts.index(parallax.summary)
    facts = dict(zip(page.texts, page.texts[1:], strict=False))
    assert facts["position"].startswith(SKY)
    assert facts["data"].startswith("200 good points")
    row = page.rows("probability")[0]
    assert float(row["pi_E"]) == pytest.approx(np.hypot(best["pi_E_N"], best["pi_E_E"]), rel=0.01)
    values = {row[0]: row[1] for row in page.tables[2]}
    assert float(values["t_0_par [d]"]) == pytest.approx(parallax.events[0].model.t_0_par, abs=1e-3)
    (fluxes,) = page.rows("blend_flux")
    blend, error = map(float, fluxes["blend_flux"].split("±"))
    assert abs(blend + 70) < 3 * error
    # For a fixed lens, the error would be many times too small.
    assert error > 10 * parallax.events[0].fluxes()["blend_flux_err"][0]


def test_a_row_of_lower_chi2_that_loses_has_its_reason():
    """The data have a parallax that the user's prior all but forbids."""
    lens = mu.PointLens(t_0=2460000, u_0=0.2, t_E=40, pi_E_N=0, pi_E_E=0.25, coords=SKY)
    data = mu.simulate(lens, np.linspace(2459900, 2460100, 100), mag_err=0.02, seed=1)
    options = {"kinds": ["1L1S"], "effects": ["parallax"], "progress": False}
    priors = {"pi_E_E": stats.cauchy(0, 1e-9), "pi_E_N": stats.norm(0, 0.1)}
    found = mu.search.find_solutions(data, coords=SKY, priors=priors, **options)
    page, chi2 = Page(report_page(found, "simulated")), found.table["chi2"]
    assert found.table["effects"][0] == ""
    reasons = {int(row["row"]) - 1: row for row in page.rows("reason")}
    assert list(reasons) == np.flatnonzero(chi2 < chi2[0] - 1).tolist()
    for index, row in reasons.items():
        assert "2 more parameters" in row["reason"]
        odds = found.table["probability"][0] / found.table["probability"][index]
        assert float(row["loss"]) == pytest.approx(
            chi2[0] - chi2[index] + 2 * np.log(odds), abs=0.1
        )


def test_a_prior_is_named_where_it_counts_against_a_row():
    options = {"kinds": ["1L1S"], "effects": [], "progress": False}
    usual, brief = (mu.search.find_solutions(single(t_E), **options) for t_E in (20, 1.5))
    table = usual.table[[0, 0]]
    table["chi2"][1] -= 5
    both = {name: getattr(usual, name) + getattr(brief, name) for name in ("events", "solutions")}
    page = Page(report_page(dataclasses.replace(usual, table=table, **both), "simulated"))
    (row,) = page.rows("reason")
    assert row["reason"].startswith(f"the priors disfavour t_E = {brief.table['t_E'][0]:.3g}")


@pytest.mark.filterwarnings("ignore::asdf.exceptions.AsdfPackageVersionWarning")  # an older asdf
def test_a_result_of_version_1_still_gets_its_folder(tmp_path):
    old = mu.search.SearchResult.read(Path(__file__).with_name("result_version_1.asdf"))
    mu.survey.write_folder(old, tmp_path)
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.rows("viable")[0]["label"] == "single lens"
