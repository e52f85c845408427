"""What importing and installing the package does, seen from a new interpreter."""

import ast
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import mulens_astropy as mu

FIRST_CHI2 = """
import sys
import tomllib
import numpy as np
import mulens_astropy as mu
lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
data = mu.simulate(lens, np.linspace(2459950, 2460050, 100), seed=1, mag_err=0.01)
assert 50 < mu.Event(lens, data).chi2() < 200
"""


def run(code, folder, **environment):
    environment = os.environ | environment
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def test_a_first_chi2_loads_and_compiles_only_what_it_needs():
    report = """
print(*sys.modules)
from mulens_astropy.kernels.binary.series_pass import sum_series
assert not sum_series.signatures
"""
    loaded = set(run(FIRST_CHI2 + report, Path(mu.__file__).parents[1]))
    assert "mulens_astropy.event" in loaded
    assert not loaded & {"matplotlib.pyplot", "astroquery", "VBMicrolensing", "MulensModel"}


def test_an_install_with_nowhere_to_cache_works(tmp_path):
    """Files stand where the cache folders would go, since permissions do not stop root."""
    package = tmp_path / "mulens_astropy"
    shutil.copytree(Path(mu.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    blocked = str(package / "__pycache__")
    folders = {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": ""}
    printed = run(FIRST_CHI2 + "print(mu.__file__)", tmp_path, **folders)
    assert Path(printed[0]).resolve().parent == package.resolve()
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_example_in_the_readme_finds_its_planet():
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    names = {}
    exec(readme.split("```python\n")[1].split("```")[0], names)
    best, chi2 = names["found"].table[0], names["chi2"]
    assert [best["s"], best["q"]] == pytest.approx([1.25, 0.002], rel=0.03)
    assert chi2(chi2.x0) == pytest.approx(best["chi2"], rel=1e-6)


def private_attributes(folder):
    """The private names that a subpackage defines, and those that it reads on other objects."""
    defined, read = set(), set()
    for path in folder.rglob("*.py") if folder.is_dir() else [folder]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute):
                is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
                (defined if is_own else read).add(node.attr)
            elif isinstance(node, ast.ClassDef):
                for member in node.body:
                    target = getattr(member, "target", getattr(member, "targets", [member])[0])
                    defined.add(getattr(target, "id", getattr(target, "name", "")))
    return defined, {name for name in read if name[0] == "_" and not name.endswith("__")}


def test_no_subpackage_reads_anothers_private_attributes():
    parts = [p for p in Path(mu.__file__).parent.iterdir() if p.is_dir() or p.suffix == ".py"]
    found = {path.name: private_attributes(path) for path in parts}
    ours = set().union(*(defined for defined, _ in found.values()))
    assert "_form" in found["models"][0] & found["models"][1]
    trespasses = {name: (read - defined) & ours for name, (defined, read) in found.items()}
    assert not {name: names for name, names in trespasses.items() if names}


def test_the_oldest_environment_pins_each_dependency_at_its_lower_bound():
    settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    bounds = {one.replace(">=", "==") for one in settings["project"]["dependencies"]}
    assert bounds <= set(settings["tool"]["tox"]["env"]["oldest"]["deps"])
