import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def best_solution(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr("sys.argv", ["find_planet.py", *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / "find_planet.py"), run_name="__main__")
        rows = [line.split() for line in capsys.readouterr().out.splitlines()]
        header = [row[0] for row in rows].index("chi2")
        return dict(zip(rows[header], map(float, rows[header + 1]), strict=True))

    return run


def test_the_simulated_planet_is_found(best_solution):
    best = best_solution("--quick")
    assert best["chi2"] < 450
    assert [best["s"], best["q"], best["alpha"]] == pytest.approx([1.25, 0.002, 152], rel=0.03)
