"""The tutorials recover their simulated events, and the real ones that they are given."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import mulens_astropy as mu
from tests.archives import simulated
from tests.archives.archive_server import serve_archives

EVENTS = json.loads((Path(__file__).parents[1] / "reference" / "events.json").read_text())["events"]
# In each parameter's own unit, since a fraction of a Julian date would allow anything.
LARGEST_ERRORS = {"t_0": 0.03, "u_0": 0.01, "t_E": 1}


def results(text):
    """Each value and its error, by name."""
    found = re.findall(r"^(\w+) = (\S+) \+- ([\d.]+)", text, re.MULTILINE)
    return {name: (float(value), float(error)) for name, value, error in found}


def assert_recovered(text, truth):
    found = results(text)
    for name, expected in truth.items():
        value, error = found[name]
        assert abs(value - expected) < 3 * error, name
        assert error < LARGEST_ERRORS[name], name


def test_a_first_light_curve(run, capsys):
    run("first_light_curve")
    assert_recovered(capsys.readouterr().out, {"t_0": 2460000.3, "u_0": 0.1, "t_E": 25})


def test_a_first_light_curve_from_the_loopback_server(run, capsys, tmp_path):
    with serve_archives(tmp_path) as server:
        server.files |= simulated.files()
        run("first_light_curve", "--event", "OB170324")
    assert_recovered(capsys.readouterr().out, {"t_0": 2457900.25, "u_0": 0.2, "t_E": 30})


def test_a_first_light_curve_from_a_real_file(run, capsys, mulensmodel_data):
    known = EVENTS["OB140939_a"]
    run("first_light_curve", mulensmodel_data / known["data"][0]["file"])
    t_0, _ = results(capsys.readouterr().out)["t_0"]
    assert t_0 == pytest.approx(known["parameters"]["t_0"], abs=0.2)


@pytest.mark.parametrize("real", [False, True], ids=["simulated", "real"])
def test_both_samplers_agree_with_the_curvature_at_the_minimum(run, mulensmodel_data, real):
    files = [mulensmodel_data / EVENTS["OB140939_a"]["data"][0]["file"]] * real
    script = run("sample_with_emcee", *files, "--quick")
    posterior, best = script["posterior"], script["best"]
    errors = np.sqrt(np.diag(posterior.covariance(best)))
    for table in (script["samples"], script["draws"]):
        chain = np.column_stack([table[name].value for name in posterior.names])
        np.testing.assert_array_less(abs(np.median(chain, axis=0) - best), 0.5 * errors)
        np.testing.assert_allclose(chain.std(axis=0), errors, rtol=0.25)
    if not real:
        assert abs(best[2] - 25) < 3 * errors[2] < 4


def solutions(text):
    return np.loadtxt(text.partition("pi_E_E\n")[2].splitlines())


def test_simulated_spitzer_data(run, capsys):
    run("ground_and_spitzer")
    found = solutions(capsys.readouterr().out)
    assert len(found) == 4
    # The four are degenerate, so noise decides their order.
    (truth,) = found[np.isclose(found[:, 1:], [0.4, 25, -0.15, 0.2], rtol=0.05).all(axis=1)]
    assert truth[0] < found[0, 0] + 9


def test_real_spitzer_data_give_the_four_known_solutions(run, capsys, mulensmodel_data):
    ground, space = EVENTS["OB140939_a"]["data"]
    run(
        "ground_and_spitzer",
        *(mulensmodel_data / entry["file"] for entry in (ground, space)),
        *("--coords", EVENTS["OB140939_a"]["coords"]),
        *("--ephemeris", mulensmodel_data / space["ephemeris"]),
    )
    expected = [EVENTS[f"OB140939_{letter}"]["chi2"] for letter in "abcd"]
    np.testing.assert_allclose(solutions(capsys.readouterr().out)[:, 0], expected, atol=1)


def test_a_method_of_ones_own(run, capsys):
    method = run("own_method")["ThirteenPoints"]()
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    differences = [float(row[-1]) for row in rows if row[1] == "thirteen_points"]
    assert differences == pytest.approx([0, 0, 0], abs=1e-4)

    lens = {"s": [0.8, 0.9], "q": 0.1, "rho": 0.02, "rtol": 1e-5}
    result = mu.binary_magnification(0.5, 0.3, **lens, method=method)
    assert result == pytest.approx(mu.binary_magnification(0.5, 0.3, **lens), rel=1e-5)


def test_a_survey_on_a_cluster(run):
    rows = {row["name"]: row for row in run("survey_on_a_cluster")["summary"]}
    kinds = [rows[name]["kind"] for name in ("single", "short", "planet", "two_sources")]
    assert kinds == ["1L1S", "1L1S", "2L1S", "1L2S"]
    assert not rows["constant"]["adequate"]
    assert rows["too_few_points"]["status"] == "failed"


def test_the_search_finds_the_close_and_the_wide_planet(run):
    found = run("find_planet", "--quick")["found"]
    viable = found.table[found.table["viable"]]
    assert sorted(viable["s"]) == pytest.approx([1 / 1.4, 1.4], rel=0.06)
    assert list(viable["q"]) == pytest.approx([0.002, 0.002], rel=0.2)
    assert found.events[0].datasets["survey"]["bad"][[40, 310]].all()
    assert found.cleaning["error_scale"][0] == pytest.approx(1 / 0.6, rel=0.15)


def test_the_paper_has_the_simulated_planet(run, tmp_path, capsys):
    pytest.importorskip("genulens", reason="the galaxy extra is not installed")
    samples = run("from_files_to_paper")["paper"].samples
    assert "The samples have converged" in capsys.readouterr().out

    # The source has I = 19.56, and so a radius of 1.04 uas. Its rho of 0.003 is barely seen.
    assert np.median(samples["theta_star"].value) == pytest.approx(1.04, rel=0.05)
    low, high = np.percentile(samples["theta_E"].value, [0.5, 99.5])
    assert 0.1 < low < 1.04 / 3 < high < 0.8
    assert np.median(samples["planet_mass"] / samples["host_mass"]).to_value("") == pytest.approx(
        1e-3, rel=0.25
    )
    assert r"$M_{\mathrm{planet}}$" in (tmp_path / "paper" / "solutions.tex").read_text()
    assert (tmp_path / "paper" / "light_curve.pdf").read_bytes().startswith(b"%PDF")


def test_both_solutions_give_the_black_holes_mass(run, capsys):
    # The true value, and the largest error that is of any use.
    expected = {"lens_mass": (7.11, 1.4), "theta_E": (5.18, 0.8), "lens_distance": (1.58, 0.4)}
    expected |= {"pi_E": (0.0895, 0.01), "t_E": (270, 5)}
    run("black_hole_mass")
    text = capsys.readouterr().out
    assert "Simulated" in text
    for name, (truth, largest_error) in expected.items():
        found = re.findall(rf"^{name} = (\S+) \+- (\S+)", text, re.MULTILINE)
        assert len(found) == 2
        for value, error in (map(float, pair) for pair in found):
            assert abs(value - truth) < 3 * error < 3 * largest_error, name
