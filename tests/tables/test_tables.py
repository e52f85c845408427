"""The tables of solutions and datasets."""

import io
import shutil
import subprocess

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable
from astropy.uncertainty import Distribution
from scipy.stats import norm

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, DataWarning, InputError
from mulens_astropy.physical import LowerLimit, UpperLimit
from mulens_astropy.tables import dataset_table, solution_table

NOISE = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
NAMES = ["[KMT_C] 5% & #1", r"*\input{x} $a^b~", '<μFUN|Kraków>--`"', "two\nlines"]


def row(name, value, latex=False):
    return tuple(solution_table({"A": {name: value}}, latex=latex)[0])


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("t_E", (9.9612 + 0.1134 * NOISE) * u.day, ("t_E", "d", "9.96 +/- 0.11")),
        ("t_E", 25.4321 + 0.0997 * NOISE, ("t_E", "", "25.43 +/- 0.10")),
        ("t_E", Distribution((12345 + 678 * NOISE) * u.day), ("t_E", "d", "12340 +/- 680")),
        ("q", 5.46e-5 * np.exp(0.3 * NOISE), ("q", "1e-5", "5.5 +1.9 -1.4")),
        ("pi_E_N", -0.001 + 0.3 * NOISE, ("pi_E_N", "", "0.00 +/- 0.30")),
        ("t_0", 2457568.76931 + 0.0013 * NOISE, ("t_0 - 2450000", "d", "7568.7693 +/- 0.0013")),
        ("s", 1.25, ("s", "", "1.25")),
        ("s", np.full(9, 1.25), ("s", "", "1.25")),
        ("phi_pi", (358 + 5 * NOISE) % 360 * u.deg, ("phi_pi", "deg", "358.0 +/- 5.0")),
        ("rho", 2.9e-3 + 0.34e-3 * NOISE, ("rho", "1e-3", "2.90 +/- 0.34")),
        ("rho", np.abs(1e-3 * NOISE), ("rho", "1e-3", "< 3.0")),
        ("log_rho", np.linspace(-5, -2.5, 999), ("log_rho", "", "< -2.5")),
        ("alpha", (358 + 5 * NOISE) % 360, ("alpha", "", "358.0 +/- 5.0")),
        ("xi_Omega_node", (NOISE - 1) % 360 - 180, ("xi_Omega_node", "", "179.0 +/- 1.0")),
        ("t_E", 500 + 100 * NOISE, ("t_E", "", "500 +/- 100")),
        ("lens_magnitude", LowerLimit(21.64), ("lens_magnitude", "", "> 21.64")),
        ("K_L", LowerLimit(21.64 * u.ABmag), ("K_L", "mag(AB)", "> 21.64")),
        ("t_0", UpperLimit(2457568.77), ("t_0 - 2450000", "d", "< 7568.770")),
        ("s", UpperLimit(1.04), ("s", "", "< 1.04")),
        ("alpha", UpperLimit(124.2), ("alpha", "", "< 124")),
        ("log_mass", UpperLimit(-12.34), ("log_mass", "", "< -12.3")),
        ("rho", UpperLimit(0.0123), ("rho", "", "< 0.012")),
        ("theta_E", LowerLimit((0.3 + 0.02 * NOISE) * u.mas), ("theta_E", "mas", "> 0.30")),
    ],
)
def test_a_cell_is_rounded_to_its_error(name, value, expected):
    assert row(name, value) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("t_0_2", "$t_{0,2}$"),
        ("rho_2", r"$\rho_{2}$"),
        ("log_q_31", r"$\log q_{31}$"),
        ("pi_E_N", r"$\pi_{\mathrm{E},N}$"),
        ("source_flux_2[KMT_C]", r"$f_{\mathrm{S},2}$ (KMT\_C)"),
        ("my_value", r"my\_value"),
    ],
)
def test_symbols(name, expected):
    assert solution_table({"A": {name: 1}}, parameters=[name])["Parameter"][0] == expected


def two_solutions():
    close = QTable({"t_0": (0.7 + 0.01 * NOISE) * u.day, "log_q": -4 + 0.1 * NOISE})
    close["q"], close["source_flux[A]"] = 10 ** close["log_q"], 1 + NOISE
    close["chi2"], close.meta["t_ref"] = 1003.26 + NOISE**2, 2457568.0
    lens = QTable({"q": [1.0], "lens_mass": [0.5] * u.M_sun})
    wide = {"t_0": 2457568.5, "lens_mass": (400 + 50 * NOISE) * u.M_jup, "chi2": 1001}
    return [close, lens], wide


def test_solutions_share_their_rows_offsets_and_units():
    table = solution_table(dict(zip("AB", two_solutions(), strict=True)), latex=False)
    assert [tuple(line) for line in table] == [
        ("chi2", "", "1003.3", "1001.0"),
        ("delta_chi2", "", "2.3", "0.0"),
        ("t_0 - 2450000", "d", "7568.700 +/- 0.010", "7568.5"),
        ("q", "1e-4", "1.00 +0.26 -0.21", "-"),
        ("lens_mass", "solMass", "0.5", "0.382 +/- 0.048"),
    ]


@pytest.mark.parametrize(
    ("solutions", "options", "message"),
    [
        ({}, {}, "must be a dict"),
        ({"A": np.ones((9, 3))}, {}, "'A' must be a table of samples"),
        ({"A": {"s": [1, np.nan]}}, {}, "'s' must be finite"),
        ({"A": {"s": 1}}, {"parameters": ["q"]}, r"some of \['s'\]"),
        ({"A": {"t_E": 1 * u.day}, "B": {"t_E": 1}}, {}, "'t_E' in units that differ"),
        ({"A": {"s": [1, 2], "weight": [-3, -1]}}, {}, "If these are log weights"),
        ({"A": {"s": [1, 2], "my_weight": [3, 1]}}, {}, "'my_weight' .* may hold weights"),
        ({"A": {"s": [1, 2], "wt": [3, 1], "logwt": [3, 1]}}, {}, "give different weights"),
        ({"A": {"s": [1, 2, 3], "weight": [3, 1]}}, {}, "but the weights have"),
        ({"Unit": {"s": 1}}, {}, "labels must differ"),
    ],
)
def test_bad_input_is_named(solutions, options, message):
    with pytest.raises(InputError, match=message):
        solution_table(solutions, **options)


def cells(solution):
    table = solution_table({"A": solution}, latex=False)
    return dict(zip(table["Parameter"], table["A"], strict=True))


@pytest.mark.parametrize("name", ["weight", "weights", "Wt", "logwt", "log_weight", "log_w"])
def test_weighted_samples_give_the_weighted_distribution(name):
    """A grid across a wide prior, in which the weights pick out a Gaussian."""
    z = np.linspace(-45, 200, 200_001)
    weights = -5000 - z**2 / 2 if "log" in name else 7 * norm.pdf(z)
    samples = {"t_E": 20 + 2 * z, "alpha": (359 + 3 * z) % 360, "rho": 1e-3 * abs(3 + 0.2 * z)}
    samples |= {"chi2": np.where(z < 100, 50 + z**2, np.inf), name: weights}
    derived = {"theta_E": 5 + 0.5 * z, "q": 0.5 + 0.02 * NOISE}
    redrawn = QTable({"lens_mass": np.linspace(0, 1, z.size)}, meta={"evidence": 1})
    assert cells([QTable(samples), derived, redrawn]) == {
        "chi2": "50.0",
        "t_E": "20.0 +/- 2.0",
        "rho": "3.00 +/- 0.20",
        "q": "0.500 +/- 0.020",
        "alpha": "359.0 +/- 3.0",
        "theta_E": "5.00 +/- 0.50",
        "lens_mass": "0.50 +/- 0.34",
    }


def test_the_weight_of_a_whole_solution_is_a_row():
    assert cells({"s": 2 + 0.1 * NOISE, "weight": 0.7}) == {"s": "2.00 +/- 0.10", "weight": "0.7"}


def test_doubtful_samples_get_a_warning():
    draws = np.random.default_rng(1).normal(size=1000)
    with pytest.warns(AccuracyWarning, match="solution 'A' has not converged: for 's'"):
        cells({"s": draws * np.geomspace(1e-4, 1, 1000)})
    with pytest.warns(AccuracyWarning, match="effective samples"):
        cells({"s": draws, "log_weight": 50 * draws})


def test_a_held_parameter_is_marked():
    lens = mu.PointLens(t_0=0.123456, u_0=0.12345678, t_E=20, t_ref=2457568)
    data = mu.simulate(lens, np.linspace(2457500, 2457600, 50), mag_err=0.01, seed=1)
    samples = mu.Event(lens, data).objective(["t_E"]).samples(20 + NOISE[::200, None])
    for given in samples, {"t_ref": 2457568, **samples}:
        found = cells(given)
        assert found["t_0 - 2450000"] == "7568.12346 (fixed)"
        assert found["u_0"] == "0.12346 (fixed)"
        assert "fixed" not in found["t_E"] + found["t_eff"]
    assert solution_table(samples, parameters=["u_0"])[0][2] == r"$0.12346\ \mathrm{(fixed)}$"


def test_an_epoch_keeps_its_t_ref_or_gets_a_warning():
    offsets, meta = (0.7 + 0.01 * NOISE) * u.day, {"t_ref": 2457568.0}
    table, labelled = QTable({"t_0": offsets}, meta=meta), offsets.copy()
    labelled.info.meta = meta
    for given in (
        {"t_0": offsets} | meta,
        {"t_0": labelled},
        [{"t_0": offsets.value}, table],
        QTable({"t_0": offsets + 2457568 * u.day}, meta=meta),
    ):
        assert cells(given) == {"t_0 - 2450000": "7568.700 +/- 0.010"}
    for given in {"t_0": offsets.value}, table.to_pandas():
        with pytest.warns(DataWarning, match="not a full Julian date"):
            cells(given)


def datasets():
    days, bad = [2460000.5, 2460001.5, 2460002.5], [False, True, False]
    listed = [mu.MulensData.from_fluxes(days, [1, 2, 3], 1, name=name, bad=bad) for name in NAMES]
    listed[0].band = "R_c"
    listed[0].meta.update(error_scale=1.234, error_floor=0.003)
    return listed


def test_the_datasets_are_listed_with_their_rescaling():
    event = mu.Event(mu.PointLens(t_0=2460000, u_0=0.1, t_E=20), datasets())
    table = dataset_table(event, latex=False)
    assert tuple(table[0]) == (NAMES[0], "R_c", 2, 1, 1.234, 0.003 * u.mag)
    assert tuple(table[1])[4:] == (1, 0 * u.mag)


def test_the_rescaling_of_a_dataset_and_of_its_event_are_listed_together():
    lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    first = mu.simulate(lens, np.linspace(2459950, 2460050, 200), mag_err=0.01, seed=1)
    scaled = first.with_scaled_errors(1.5, floor=0.004)
    assert tuple(dataset_table(scaled)[0])[4:] == (1.5, 0.004 * u.mag)
    event = mu.Event(lens, scaled).renormalised()
    scale, floor = tuple(dataset_table(event)[0])[4:]
    assert u.allclose(event.datasets[0].mag_err, scale * np.hypot(first.mag_err, floor))


def test_a_data_frame_may_be_passed_alone():
    assert solution_table(pd.DataFrame({"s": [1.5]}), latex=False)["Value"].tolist() == ["1.5"]


def written(table, writer):
    table.write(text := io.StringIO(), format=writer)
    return text.getvalue()


@pytest.mark.parametrize("writer", ["ascii.latex", "ascii.aastex"])
def test_names_stay_text(writer):
    labelled = {name: {"s": 1} for name in NAMES}
    for table in dataset_table(datasets()), solution_table(labelled):
        text = written(table, writer)
        assert r"{[}KMT\_C{]} 5\% \& \#1" in text
        assert r"{*}\textbackslash{}input\{x\} \$a\textasciicircum{}b\textasciitilde{}" in text
        assert "two lines" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_the_tables(tmp_path):
    solutions = dict(zip(NAMES, two_solutions() * 2, strict=True))
    tables = [solution_table(solutions), dataset_table(datasets())]
    body = "".join(written(table, "ascii.latex") for table in tables)
    document = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "tables.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "tables.tex"]
    result = subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True)
    assert result.returncode == 0, result.stdout.decode(errors="replace")[-1000:]
