import runpy
from pathlib import Path

import pytest

import mulens_astropy as mu

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_method.py"


def test_the_script_runs_its_method_inside_the_window(capsys):
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    differences = [float(row[-1]) for row in rows if row[1] == "thirteen_points"]
    assert len(rows) == 7
    assert differences == pytest.approx([0, 0, 0], abs=1e-4)


def test_the_method_serves_a_binary_lens():
    method = runpy.run_path(str(EXAMPLE))["ThirteenPoints"]()
    lens = {"s": [0.8, 0.9], "q": 0.1, "rho": 0.02, "rtol": 1e-5}
    result = mu.binary_magnification(0.5, 0.3, **lens, method=method)
    assert result == pytest.approx(mu.binary_magnification(0.5, 0.3, **lens), rel=1e-5)
