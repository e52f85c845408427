"""A sampled posterior as a table, a figure, a report and an entry for the data challenge."""

import dataclasses
import io
import json

import astropy.units as u
import numpy as np
import pytest

import mulens_astropy as mu
from mulens_astropy._commands import mulens
from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.search import SampledPosterior, SearchResult
from mulens_astropy.survey import _figures
from tests.plotting.drawn import axes, legend
from tests.survey.events import QUICK, single, write
from tests.survey.pages import Page


def reweighted(posterior, probabilities, **columns):
    """As `with_lens` leaves it: other probabilities, and a lens mass of 0.2, 0.6 and so on."""
    table, pool = posterior.table.copy(), posterior._pool.copy()
    table["probability"] = np.pad(probabilities, (0, len(table) - len(probabilities)))
    for name, values in columns.items():
        table[name][: len(values)] = values
    scatter = np.random.default_rng(1).normal(0, 0.01, len(pool))
    pool["lens_mass"] = (0.2 + 0.4 * pool["solution"] + scatter) * u.M_sun
    return dataclasses.replace(posterior, table=table, _pool=pool)


def medians(table, name):
    (row,) = table[table["Parameter"] == name]
    return [np.nan if cell == "-" else float(cell.split()[0]) for cell in list(row)[2:]]


def test_the_table_has_each_solution_and_their_combination(posterior):
    first, second = posterior.table["label"][:2]
    table = mu.tables.solution_table(reweighted(posterior, [0.1, 0.9]), latex=False)
    assert table.colnames[2:] == [second, first, "Combined"]
    assert medians(table, "probability")[:2] == [0.9, 0.1]
    assert medians(table, "lens_mass") == pytest.approx([0.6, 0.2, 0.6], abs=0.005)
    fits = posterior.found.table[[1, 0]]
    assert medians(table, "chi2")[:2] == pytest.approx(fits["chi2"], abs=0.06)
    assert medians(table, "s") == pytest.approx([*fits["s"], np.nan], rel=0.05, nan_ok=True)
    assert medians(table, "t_0 - 2450000")[0] == pytest.approx(10000, abs=0.01)
    alone = mu.tables.solution_table(reweighted(posterior, [0.1, 0.9]), min_probability=0.2)
    assert alone.colnames[2:] == [second]


def test_merged_rows_are_left_out_and_unconverged_ones_warned_of(posterior):
    merged = reweighted(posterior, [1.0, 0.0], merged_into=[0, 0], converged=[False])
    with pytest.warns(AccuracyWarning, match="rough"):
        table = mu.tables.solution_table(merged, min_probability=0, latex=False)
    assert posterior.table["label"][1] not in table.colnames


def test_a_table_that_is_wider_than_a_page_is_written_in_parts(posterior, tmp_path):
    table, text = mu.tables.solution_table(reweighted(posterior, [0.5, 0.5])), io.StringIO()
    table.write(text, format="ascii.aastex")
    assert text.getvalue().count(r"\begin{deluxetable}") == 1
    for number in range(3):
        table[f"further solution {number}"] = table.columns[2]
    table.write(tmp_path / "wide.tex", format="ascii.aastex", caption=r"Solutions\label{one}")
    text = (tmp_path / "wide.tex").read_text()
    assert (text.count("Parameter"), text.count(r"\label")) == (2, 1)
    assert [text.count(rf"\colhead{{{name}}}") for name in table.colnames[2:]] == [1] * 6


def test_the_figure_has_the_most_probable_solution_inside_its_band(posterior):
    first, second = posterior.table["label"][:2]
    options = {"photometry": "flux", "inset": False, "zoom": False}
    panels = mu.plotting.plot_event(reweighted(posterior, [0.1, 0.9]), ax=axes(), **options)
    assert legend(panels["light_curve"])[1:4] == [second, "68% of samples", first]
    (band,) = (one for one in panels["residuals"].collections if "68%" in one.get_label())
    edges = band.get_paths()[0].vertices[:, 1]
    assert (
        edges.min() < 0 < edges.max() < 2 * posterior.found.events[1].datasets[0]["flux_err"].max()
    )
    with pytest.raises(InputError, match="several solutions"):
        mu.plotting.plot_event(posterior.found.events[0], samples=posterior.samples)


def test_the_report_follows_the_samples(posterior, tmp_path, monkeypatch):
    for name in ("solution", "rivals", "cumulative", "trials"):
        monkeypatch.setattr(_figures, f"{name}_figure", lambda *_: b"")
    mu.survey.write_folder(reweighted(posterior, [0.1, 0.9]), tmp_path)
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert posterior.summary in page.texts
    assert [(row[""], row["probability"]) for row in page.rows("probability")[:2]] == [
        ("2", "0.9"),
        ("1", "0.1"),
    ]
    (mass,) = (row for row in page.rows("combined") if row[""].startswith("lens_mass"))
    assert float(mass["combined"].split()[0]) == pytest.approx(0.6, abs=0.005)
    assert sum(len(link) > 1000 for link in page.links) == 1  # the posterior in (s, q)
    assert SampledPosterior.read(tmp_path).table["probability"][1] == 0.9
    mu.survey.write_folder(posterior.found, tmp_path, overwrite=True)
    assert not (tmp_path / "posterior.asdf").exists()


def test_the_challenge_gets_the_probabilities_errors_and_masses_of_the_samples(posterior, tmp_path):
    pytest.importorskip("microlens_submit")
    project = mu.survey.write_submission({"one": reweighted(posterior, [0.1, 0.9])}, tmp_path)
    best = next(iter(project.events["one"].solutions.values()))
    assert (best.relative_probability, best.uncertainty_method) == (0.9, "mcmc_posterior")
    assert best.physical_parameters["Mtot"] == pytest.approx(0.6, abs=0.005)
    spread = posterior.samples_of(1)["alpha"].std().to_value(u.rad)
    assert best.parameter_uncertainties["alpha"] == pytest.approx(spread, rel=0.25)


def test_a_solution_that_a_time_limit_left_unsampled_is_not_lost(posterior, tmp_path, monkeypatch):
    monkeypatch.setattr(_figures, "_image", lambda draw, height: b"")
    hurried = reweighted(posterior, [1.0], converged=[True, False])
    hurried = dataclasses.replace(hurried, _pool=hurried._pool[hurried._pool["solution"] == 0])
    mu.survey.write_folder(hurried, tmp_path)
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    shown = [float(row["probability"]) for row in page.rows("probability")[:2]]
    assert shown == pytest.approx(posterior.found.table["probability"][:2], abs=0.01)
    assert "2-" in (tmp_path / "microlens_submit.csv").read_text().splitlines()[2].split(",")[1]


def test_a_survey_samples_what_it_has_found_without_searching_again(tmp_path, monkeypatch):
    events = {"lens": single(), "flat": single(u_0=100)}
    before = mu.survey.search_events(events, tmp_path, **QUICK)
    monkeypatch.setattr("mulens_astropy.survey._worker.Entry.search", None)
    after = mu.survey.search_events(events, tmp_path, sample=True, **QUICK)
    assert (before["sampled"].tolist(), after["sampled"].tolist()) == ([0, 0], [1, 0])
    assert (after["status"].tolist(), after["converged"][0]) == (["done", "done"], True)
    samples = SampledPosterior.read(tmp_path / "events" / "lens").samples
    assert samples["t_E"].std().value == pytest.approx(
        SearchResult.read(tmp_path / "events" / "lens").table["t_E_err"][0].value, rel=0.25
    )
    monkeypatch.setattr("mulens_astropy.survey._worker.Entry.sample", None)
    for sample in (False, True):
        again = mu.survey.search_events(events, tmp_path, sample=sample, **QUICK)
        assert again["message"].tolist() == after["message"].tolist()


def test_a_search_stands_if_its_sampling_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(SearchResult, "sample", lambda *_, **__: 1 / 0)
    (row,) = mu.survey.search_events({"lens": single()}, tmp_path, sample=True, **QUICK)
    assert (row["status"], row["sampled"]) == ("done", False)
    assert "could not be sampled. ZeroDivisionError" in row["message"]
    assert json.loads((tmp_path / "events" / "lens" / "status.json").read_text())["version"] == 1


@pytest.mark.parametrize("command", ["search", "survey"])
def test_the_commands_sample_under_priors_on_a_colour_and_a_blend(command, tmp_path, monkeypatch):
    monkeypatch.setattr(_figures, "_image", lambda draw, height: b"")
    lens = mu.PointLens(t_0=2460000, u_0=0.2, t_E=20)
    wing = mu.simulate(lens, np.linspace(2460025, 2460060, 10), mag_err=0.05, seed=2)
    write(tmp_path / "one" / "a.dat", single())
    write(tmp_path / "one" / "b.dat", wing)
    words = [command, str(tmp_path / "one"), "-o", str(tmp_path / "out"), "--sample"]
    words += ["--kinds", "1L1S", "--effects", "none", "--colour", "a", "1", "-0.2", "0.01"]
    assert mulens([*words, "--blend-range", "a", "1", "3"]) == 0
    (path,) = (tmp_path / "out").rglob("posterior.asdf")
    samples = SampledPosterior.read(path).samples
    colour = -2.5 * np.log10(samples["source_flux[a]"] / samples["source_flux[b]"])
    assert (colour.mean(), colour.std()) == pytest.approx((-0.2, 0.01), abs=0.003)
    assert 1 <= samples["blend_flux[a]"].min() < samples["blend_flux[a]"].max() <= 3
