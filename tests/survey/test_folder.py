"""One result on disk: its ASDF file, its report and its CSV file."""

import base64
import csv
import dataclasses
import io
import json
from pathlib import Path

import asdf
import numpy as np
import pytest
from astropy.table import QTable

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError
from mulens_astropy.search import SearchResult
from mulens_astropy.survey._names import identifier
from mulens_astropy.survey._submission import submission_rows
from tests.survey.events import HOSTILE, PLANET
from tests.survey.pages import Page


@pytest.fixture(scope="module")
def folder(found, tmp_path_factory):
    path = tmp_path_factory.mktemp("search") / "new" / "folder"
    mu.survey.write_folder(found, path, name=HOSTILE)
    return path


def assert_same_table(ours, theirs):
    assert (type(ours), ours.colnames, dict(ours.meta)) == (QTable, theirs.colnames, theirs.meta)
    for name in ours.colnames:
        assert ours[name].unit == theirs[name].unit
        np.testing.assert_array_equal(ours[name], theirs[name])


def test_a_result_reloads_whole(found, folder):
    loaded = SearchResult.read(folder)
    for name in ("table", "cleaning", "anomalies", "trials"):
        assert_same_table(getattr(loaded, name), getattr(found, name))
    assert list(loaded.coverage.items()) == list(found.coverage.items())
    assert (loaded.adequate, loaded.timed_out, repr(loaded)) == (True, False, repr(found))
    assert [event.chi2() for event in loaded.events] == pytest.approx(list(found.table["chi2"]))
    assert (loaded.probabilities, loaded.flags) == (found.probabilities, found.flags)
    for ours, theirs in zip(loaded.solutions, found.solutions, strict=True):
        assert (ours.label, ours.probability) == (theirs.label, theirs.probability)
        ours, theirs = ours.objective(), theirs.objective()
        assert ours(theirs.x0) == pytest.approx(theirs(theirs.x0))
    assert loaded.events[0].datasets[0] is loaded.events[-1].datasets[0]
    assert QTable.read(folder / "solutions.ecsv")["chi2"].tolist() == found.table["chi2"].tolist()


@pytest.mark.filterwarnings("ignore::asdf.exceptions.AsdfPackageVersionWarning")  # an older asdf
def test_a_result_of_version_1_opens():
    loaded = SearchResult.read(Path(__file__).with_name("result_version_1.asdf"))
    assert loaded.table["kind"].tolist() == ["1L1S"]
    assert loaded.table["t_E"].to_value("d") == pytest.approx([20], rel=0.05)
    assert loaded.events[0].chi2() == pytest.approx(loaded.table["chi2"][0])
    assert (loaded.probabilities, loaded.flags) == ({}, {})
    assert np.isnan(loaded.solutions[0].probability)
    objective = loaded.solutions[0].objective()
    assert objective(objective.x0) == pytest.approx(loaded.table["chi2"][0])


@pytest.mark.filterwarnings("ignore::asdf.exceptions.AsdfPackageVersionWarning")  # an older asdf
def test_a_result_of_version_2_opens():
    """It is of simulated data in red noise, so it also holds a `SurveyNoise` of version 1.0.0."""
    loaded = SearchResult.read(Path(__file__).with_name("result_version_2.asdf"))
    best = loaded.solutions[0]
    assert (best.label, best.probability) == ("single lens", 1)
    assert loaded.probabilities["single lens"] == pytest.approx(1)
    assert list(loaded.flags) == ["repeated rows"]
    assert best.event.noise[0].long_term == pytest.approx(1.951806)
    assert best.event.chi2() == pytest.approx(loaded.table["chi2"][0])
    objective = best.objective()
    assert objective(objective.x0) == pytest.approx(247.1038)


def test_nothing_is_overwritten_unasked(found, folder, tmp_path):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match="exists"):
        mu.survey.write_folder(found, folder)
    with pytest.raises(InputError, match="overwrite=True"):
        found.write(folder / "result.asdf")
    with pytest.raises(InputError, match="is not a folder"):
        mu.survey.write_folder(found, folder / "report.html" / "inner", overwrite=True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_other_files_are_refused_by_name(folder, tmp_path):
    (tmp_path / "cut.asdf").write_bytes((folder / "result.asdf").read_bytes()[:3000])
    asdf.AsdfFile({"x": 1}).write_to(tmp_path / "other.asdf")
    asdf.AsdfFile({"mulens_astropy_search": {"version": 3}}).write_to(tmp_path / "new.asdf")
    for name, message in {"cut": "is damaged", "other": "does not hold", "new": "Upgrade"}.items():
        with pytest.raises(InputError, match=message):
            SearchResult.read(tmp_path / f"{name}.asdf")


def test_the_report_is_complete_and_self_contained_and_names_stay_text(found, folder):
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    # The title, the heading, the cleaning, the assumption with its name, and each table of fluxes
    assert page.texts.count(HOSTILE) == 5 + found.table["viable"].sum()
    assert {found.summary, *found.coverage.values(), *found.table["label"]} <= set(page.texts)
    assert len(page.links) == found.table["viable"].sum() + 3
    for link in page.links:
        assert base64.b64decode(link.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")


def test_the_csv_has_each_viable_solution_in_the_units_of_microlens_submit(found, folder):
    rows = list(csv.DictReader(io.StringIO((folder / "microlens_submit.csv").read_text())))
    assert len({row["solution_alias"] for row in rows}) == found.table["viable"].sum()
    assert not any(cell.startswith(("=", "+", "@")) for row in rows for cell in row.values())
    assert ";" not in str(rows)
    best = rows[0]
    assert (best["event_id"], json.loads(best["model_tags"])) == (identifier(HOSTILE), ["1S2L"])
    numbers = {
        name: float(best[key]) for name, key in {"t_0": "t0", "u_0": "u0", "t_E": "tE"}.items()
    }
    lens = mu.BinaryLens(
        **numbers, s=float(best["s"]), q=float(best["q"]), alpha=np.degrees(float(best["alpha"]))
    )
    assert found.events[0].replace(model=lens).chi2() == pytest.approx(found.table["chi2"][0])


def test_the_csv_refers_parallax_and_orbit_to_one_epoch(found):
    effects = {"pi_E_N": 0.1, "pi_E_E": -0.2, "ds_dt": 0.5, "dalpha_dt": 90, "t_0_kep": 2460000}
    lens = PLANET.replace(**effects, t_0_par=2460036.525, coords="18:00:00 -29:00:00")
    events = [found.events[0].replace(model=lens)]
    (row,) = submission_rows(dataclasses.replace(found, table=found.table[:1], events=events), "a")
    assert json.loads(row["model_tags"]) == ["1S2L", "parallax", "lens-orbital-motion"]
    expected = [2460036.525, 1.45, np.radians(152), np.pi / 2, -0.2]
    assert [row[name] for name in ("t_ref", "s", "alpha", "dadt", "piEE")] == pytest.approx(
        expected
    )


def test_identifiers_are_distinct_single_names():
    names = [
        "",
        ".",
        "..",
        "/",
        "../a",
        "a/b",
        "a\\b",
        "a_b",
        "NUL",
        "-x",
        "é",
        "\udcff",
        "a\n",
        "a" * 999,
    ]
    made = [identifier(name) for name in names]
    assert len(set(made)) == len(names)
    assert all(one[0].isalnum() and one.isidentifier() and len(one) <= 80 for one in made)
    assert identifier("OGLE-2003-BLG-235") == "OGLE-2003-BLG-235"
