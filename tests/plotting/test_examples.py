"""The scripts in examples/ that draw a figure."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.ephemeris.horizons_server import serve_horizons
from tests.plotting.drawn import legend, line, points

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run_script(name, *arguments):
        monkeypatch.syspath_prepend(EXAMPLES)
        picture = tmp_path / "figure.png"
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments), "-o", str(picture)])
        figure = runpy.run_path(str(EXAMPLES / name), run_name="__main__")["figure"]
        assert picture.read_bytes().startswith(b"\x89PNG")
        return figure.axes

    return run_script


def test_figure_1(run):
    (ax,) = run("paper_figure_1.py")
    point, uniform, darkened = (curve.get_ydata().max() for curve in ax.lines)
    assert point == pytest.approx(1 / 0.0008, rel=1e-3)
    assert uniform < darkened < point
    assert ax.get_xlim() == pytest.approx((-0.2805, 0.2805))


def test_figure_2_asks_horizons_for_spitzer(run, tmp_path):
    with serve_horizons(tmp_path) as server:
        above, below = run("paper_figure_2.py")
    assert {query["COMMAND"].strip('"') for query in server.queries} == {"-79"}
    days, planet = line(above, "planet").get_xydata().T
    assert planet[abs(days - 6940) < 2].max() > 2
    assert line(above, "parallax from Spitzer").get_xdata()[[0, -1]].tolist() == [6825, 6975]
    caustics, path = (curve.get_xydata() for curve in below.lines)
    assert np.nanmin(np.linalg.norm(caustics[::5, None] - path, axis=2)) < 0.01  # grazes a cusp


def test_figure_2_with_an_ephemeris_file(run, mulensmodel_data, tmp_path):
    with serve_horizons(tmp_path) as server:
        file = mulensmodel_data / "ephemeris_files" / "Spitzer_ephemeris_01.dat"
        above, _ = run("paper_figure_2.py", file)
    assert not server.queries
    assert line(above, "parallax from Spitzer").get_ydata().max() < 2


def test_figure_3_says_when_it_is_simulated(run):
    ax, _ = run("paper_figure_3.py")
    assert "simulated" in ax.get_title()
    assert legend(ax)[:2] == ["simulated OGLE", "simulated MOA"]
    assert (ax.get_xlim(), len(ax.child_axes)) == ((2800, 2875), 1)


def test_figure_3_with_real_data(run, mulensmodel_data):
    folder = mulensmodel_data / "photometry_files" / "OB03235"
    ax, _ = run("paper_figure_3.py", *(folder / f"OB03235_{s}.tbl.txt" for s in ("OGLE", "MOA")))
    assert ax.get_title() == "OGLE-2003-BLG-235"
    days, mag, _ = points(ax, 1)
    assert days[mag.argmin()] == pytest.approx(2842.04, abs=0.05)


def test_roman_finds_the_simulated_planet(run):
    *_, zoom, _ = run("roman_data_challenge.py")
    assert np.mean(zoom.get_xlim()) == pytest.approx(10030.5, abs=0.2)


def test_roman_finds_the_anomaly_in_a_challenge_file(run, samples):
    *_, zoom, _ = run("roman_data_challenge.py", *samples.glob("roman_2018/ulwdc1_004_*"))
    assert np.mean(zoom.get_xlim()) == pytest.approx(10017.6, abs=0.4)
