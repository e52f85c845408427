"""The data challenge's project and CSV file, judged by microlens-submit itself."""

import dataclasses
import json
import zipfile

import numpy as np
import pytest
from astropy.table import QTable

import mulens_astropy as mu
from mulens_astropy._commands import mulens
from mulens_astropy.exceptions import DataWarning, InputError
from mulens_astropy.search._solution import Recipe
from mulens_astropy.survey._folder import write_results
from tests.survey.events import HOSTILE, QUICK, single

tool = pytest.importorskip("microlens_submit")

NAME, SKY = "RMDC26_000001", {"coords": "18:00:00 -29:00:00"}
PATH = {"t_0": 0.5, "u_0": 0.2, "t_E": 20, "t_ref": 2460000, **SKY}
BINARY = PATH | {"s": 0.7, "q": 0.02, "alpha": 130}
SECOND = {"t_0_2": 6, "u_0_2": 0.05, "flux_ratio": 0.1}
PARALLAX = {"pi_E_N": 0.2, "pi_E_E": -0.3, "t_0_par": 2460001.5}
ORBIT = {"ds_dt": 0.5, "dalpha_dt": 90, "t_0_kep": 2459980}
XALLARAP = {"xi_period": 30, "xi_semimajor_axis": 0.05, "xi_inclination": 40, "t_0_xi": 2460007}
XALLARAP |= {"xi_Omega_node": 20, "xi_argument_of_latitude_reference": 100}
DARKENED = {"rho": 0.3, "limb_darkening": mu.LimbDarkening(gamma=0.45)}
MODELS = [
    ("1L1S", mu.PointLens(**PATH)),
    ("1L1S", mu.PointLens(**PATH, **DARKENED, **PARALLAX)),
    ("1L1S", mu.PointLens(**PATH, **XALLARAP)),
    ("1L2S", mu.PointLens(**PATH, **SECOND, rho=0.1, rho_2=0.1)),
    ("2L1S", mu.BinaryLens(**BINARY, **ORBIT)),
    ("2L1S", mu.BinaryLens(**BINARY, **ORBIT, **PARALLAX, **XALLARAP, rho=0.01)),
    ("2L2S", mu.BinaryLens(**BINARY, **SECOND)),
    ("3L1S", mu.TripleLens(**PATH, alpha=130, s_21=0.7, q_21=0.02, s_31=1.5, q_31=0.01, psi=70)),
]
# Twice as probable as the next.
PROBABILITIES = 0.5 ** np.arange(len(MODELS)) / (2 - 0.5 ** (len(MODELS) - 1))
OURS = {"t0": "t_0", "u0": "u_0", "tE": "t_E", "piEN": "pi_E_N", "piEE": "pi_E_E", "dsdt": "ds_dt"}
OURS |= {"dadt": "dalpha_dt", "t0_source2": "t_0_2", "u0_source2": "u_0_2"}


@pytest.fixture(scope="module")
def every_kind(found):
    """A result with one solution of each kind that the search can give, on simulated data."""
    days = np.linspace(2459950, 2460050, 60)
    data = mu.simulate(MODELS[4][1], days, mag_err=0.01, seed=1, name=HOSTILE)
    events = [mu.Event(model, data) for _, model in MODELS]
    table = QTable({"kind": [kind for kind, _ in MODELS], "chi2": [e.chi2() for e in events]})
    table["label"], table["effects"], table["viable"] = "close planet, u_0 > 0", "parallax", True
    table["score"], table["rho_limit"] = -2 * np.log(PROBABILITIES), np.nan
    table["t_E_err"], table["alpha_err"] = 0.25, 2.0
    recipes = [Recipe(event, list(event.model.param_names), {}, {}, []) for event in events]
    solutions = [mu.search.Solution("", one.event, np.nan, one) for one in recipes]
    return dataclasses.replace(found, table=table, events=events, solutions=solutions)


def rebuilt(parameters, t_ref, limb_darkening):
    """The model that a reader of the manual would make of a solution."""
    values = {OURS.get(k, k): v for k, v in parameters.items() if not k.startswith(("F", "limb"))}
    values |= {name: np.degrees(values[name]) for name in values.keys() & {"alpha", "dalpha_dt"}}
    values |= {"t_0_par": t_ref} if "pi_E_N" in values else {}
    values |= {"t_0_kep": t_ref} if "ds_dt" in values else {}
    values.pop("t_ref", None)
    lens = mu.TripleLens if "psi" in values else mu.BinaryLens if "q" in values else mu.PointLens
    return lens(**values, **SKY, limb_darkening=limb_darkening)


def in_order(project, name=NAME):
    solutions = tool.load(str(project)).events[name].get_active_solutions()
    return sorted(solutions, key=lambda one: int(one.alias.partition("-")[0]))


def test_each_kind_is_exported_with_its_probability_and_gives_the_same_chi2(every_kind, tmp_path):
    mu.survey.write_submission({NAME: every_kind}, tmp_path / "project")
    project = tool.load(str(tmp_path / "project"))
    project.team_name, project.tier, project.repo_url = "team", "experienced", "https://a.invalid"
    project.hardware_info = {"cpu": "any"}
    assert project.run_validation() == []
    project.export(str(tmp_path / "entry.zip"))
    with zipfile.ZipFile(tmp_path / "entry.zip") as entry:
        files = [name for name in entry.namelist() if "/solutions/" in name]
        rows = [json.loads(entry.read(name)) for name in files if name.endswith(".json")]
    rows.sort(key=lambda row: row["alias"])
    assert [row["relative_probability"] for row in rows] == pytest.approx(PROBABILITIES)
    assert [row["model_type"] for row in rows[3:]] == ["2S1L", "1S2L", "1S2L", "2S2L", "1S3L"]
    for row, event in zip(rows, every_kind.events, strict=True):
        values, (data,) = row["parameters"], event.datasets
        law = row["limb_darkening_coeffs"] and mu.LimbDarkening(
            u=row["limb_darkening_coeffs"]["0"][0]
        )
        source = values.get("F0_S") or values["F0_S1"] + values["F0_S2"]
        flux = source * rebuilt(values, row["t_ref"], law)(data.jd.value) + values["F0_B"]
        chi2 = np.sum(((data["flux"] - flux) / data["flux_err"]) ** 2)
        assert chi2 == pytest.approx(event.chi2(), rel=1e-6)
        constant = np.log(2 * np.pi * data["flux_err"] ** 2).sum()
        assert row["log_likelihood"] == pytest.approx(-(chi2 + constant) / 2, rel=1e-6)
        assert (row["n_data_points"], row["parameter_uncertainties"]["tE"]) == (60, 0.25)
    assert rows[4]["parameter_uncertainties"]["alpha"] == pytest.approx(np.radians(2))
    notes = in_order(tmp_path / "project")[0].view_notes(project_root=tmp_path / "project")
    assert "alert" in notes
    assert "<script" not in notes


def test_the_error_of_s_moves_with_it_to_the_epoch_of_the_parallax(every_kind, tmp_path):
    lens = MODELS[4][1].replace(**PARALLAX)
    event = every_kind.events[4].replace(model=lens)
    names = ["t_0", "u_0", "log_s", "alpha", "ds_dt", "dalpha_dt"]
    solution = mu.search.Solution("", event, np.nan, Recipe(event, names, {}, {}, []))
    one = {"table": every_kind.table[4:5], "events": [event], "solutions": [solution]}
    mu.survey.write_submission({NAME: dataclasses.replace(every_kind, **one)}, tmp_path)
    (row,) = in_order(tmp_path)
    fit = event.replace(model=rebuilt(row.parameters, row.t_ref, None)).objective(
        [name.removeprefix("log_") for name in names]
    )
    _, _, s, alpha, *_ = np.sqrt(fit.covariance(fit.x0).diagonal())
    errors = row.parameter_uncertainties
    assert (errors["s"], errors["alpha"]) == pytest.approx((s, np.radians(alpha)), rel=1e-3)


@pytest.mark.filterwarnings("ignore:Solution created with potential issues")
def test_the_tool_imports_every_row_of_the_csv_file(every_kind, tmp_path):
    write_results(every_kind, tmp_path, name := "x" * 80)
    project = tool.load(str(tmp_path / "project"))
    counts = tool.utils.import_solutions_from_csv(
        project, tmp_path / "microlens_submit.csv", project_path=tmp_path / "project"
    )
    assert (counts["successful_imports"], counts["errors"]) == (len(MODELS), [])
    for row, event in zip(project.events[name].solutions.values(), every_kind.events, strict=True):
        gamma = row.parameters.get("limb_darkening_gamma")
        law = gamma and mu.LimbDarkening(gamma=gamma)
        model = rebuilt(row.parameters, row.parameters.get("t_ref"), law)
        assert event.replace(model=model).chi2() == pytest.approx(event.chi2(), rel=1e-6)


def test_a_survey_fills_a_project_and_loses_nothing_that_was_there(tmp_path, capsys):
    events = {NAME: single(), "flat": single(u_0=100), "short": single()[:5]}
    mu.survey.search_events(events, tmp_path / "run", **QUICK)
    project = tool.load(str(tmp_path / "project"))
    project.team_name = "team"
    own = project.get_event(NAME).add_solution("1S1L", {"t0": 1, "u0": 1, "tE": 1}, "1-single-lens")
    project.save()
    words = ["submission", str(tmp_path / "run"), "-o", str(tmp_path / "project")]
    assert mulens(words) == 2
    assert "--overwrite" in capsys.readouterr().err
    for _ in range(2):
        assert mulens([*words, "--overwrite"]) == 0
    warnings = capsys.readouterr().err
    assert "flat is left out, as it has no viable solution" in warnings
    assert "short is left out, as it has no result" in warnings
    project = tool.load(str(tmp_path / "project"))
    solutions = project.events[NAME].solutions
    assert (project.team_name, list(project.events), len(solutions)) == ("team", [NAME], 2)
    assert not solutions[own.solution_id].is_active
    assert in_order(tmp_path / "project")[0].parameters["tE"] == pytest.approx(20, rel=0.05)


# pytest.warns issues the tool's own warning again, without the module by which it is ignored.
@pytest.mark.filterwarnings("ignore:datetime.datetime.utcnow:DeprecationWarning")
def test_what_the_tier_refuses_is_warned_of(every_kind, tmp_path):
    project = tool.load(str(tmp_path))
    project.tier = "beginner"
    project.save()
    with pytest.warns(DataWarning, match="'1S3L' is not allowed"):
        mu.survey.write_submission({NAME: every_kind}, tmp_path)


@pytest.mark.parametrize(("results", "message"), [([], "must be a folder"), ("", "is not the")])
def test_other_input_is_refused(results, message, tmp_path):
    with pytest.raises(InputError, match=message):
        mu.survey.write_submission(results if results == [] else tmp_path, tmp_path / "project")
    assert not (tmp_path / "project").exists()
