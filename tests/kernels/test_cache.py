"""The disk cache never gives stale machine code, and never stops a calculation."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mulens_astropy import kernels

KERNEL = """
from mulens_astropy.kernels.constants import FACTOR
from mulens_astropy.kernels.jit import kernel

@kernel
def scaled(x):
    return FACTOR * x
"""
CALL = """
from mulens_astropy.kernels.example import scaled
print(scaled(5.0), "loaded" if scaled.stats.cache_hits else "compiled")
"""


@pytest.fixture
def folder(tmp_path):
    """A package with the real cache and one small kernel, whose constant is in another module."""
    folder = tmp_path / "mulens_astropy" / "kernels"
    folder.mkdir(parents=True)
    for name in ("__init__.py", "cache.py", "compiler.py", "jit.py"):
        shutil.copy(Path(kernels.__file__).with_name(name), folder)
    (folder.parent / "__init__.py").touch()
    (folder / "example.py").write_text(KERNEL)
    (folder / "constants.py").write_text("FACTOR = 2")
    return folder


def run(folder, before="", **environment):
    inherited = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "PYTHONPATH")}
    home = str(folder.parents[1] / "home")
    result = subprocess.run(
        [sys.executable, "-B", "-c", before + CALL],
        cwd=folder.parents[1],
        env=inherited | dict.fromkeys(("XDG_CACHE_HOME", "HOME"), home) | environment,
        capture_output=True,
        text=True,
    )
    return (result.stdout + result.stderr).strip()


def entries(folder):
    return list(folder.parents[1].rglob("scaled-*.nbc"))


def test_the_cache_follows_the_content_of_every_module_and_not_file_times(folder):
    assert run(folder) == "10.0 compiled"
    for path in folder.glob("*.py"):
        os.utime(path, (1.7e9, 1.7e9))
    assert run(folder) == "10.0 loaded"
    (folder / "constants.py").write_text("FACTOR = 3")
    os.utime(folder / "constants.py", (1.7e9, 1.7e9))
    assert run(folder) == "15.0 compiled"


def test_nothing_is_written_inside_the_package(folder):
    before = set(folder.parent.rglob("*"))
    assert run(folder) == "10.0 compiled"
    assert set(folder.parent.rglob("*")) == before
    assert len(entries(folder)) == 1


def test_the_least_used_versions_go_when_the_cache_is_full(folder):
    def run_version(factor, limit=2**30):
        (folder / "constants.py").write_text(f"FACTOR = {factor}")
        return run(folder, f"import mulens_astropy.kernels.cache as c; c._LARGEST_CACHE = {limit}")

    assert run_version(2) == "10.0 compiled"
    (first,) = entries(folder)
    foreign = first.parents[1] / "another_package.nbc"
    foreign.write_bytes(bytes(10**6))
    assert run_version(3) == "15.0 compiled"
    assert run_version(2) == "10.0 loaded"
    assert run_version(4, limit=2.5 * first.stat().st_size) == "20.0 compiled"
    assert first.exists()
    assert foreign.exists()
    assert len(list(foreign.parent.glob("mulens_astropy-*"))) == 2


def test_a_damaged_entry_is_compiled_again_and_replaced(folder):
    run(folder)
    (entry,) = entries(folder)
    good = entry.read_bytes()
    for damaged in (b"", good[:2000] + bytes([good[2000] ^ 1]) + good[2001:]):
        entry.write_bytes(damaged)
        assert run(folder) == "10.0 compiled"
    assert run(folder) == "10.0 loaded"


@pytest.mark.skipif(sys.platform == "win32", reason="there is no limit on file sizes to set")
def test_a_full_disk_stops_nothing_and_leaves_nothing(folder):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert run(folder, limit) == "10.0 compiled"
    assert not [path for path in folder.parents[1].rglob("*.*") if path.suffix in (".nbc", ".tmp")]


def test_code_from_an_upgrade_under_a_running_process_is_not_stored(folder):
    upgrade = (
        "import mulens_astropy.kernels.jit, pathlib\n"
        "pathlib.Path('mulens_astropy/kernels/constants.py').write_text('FACTOR = 3')"
    )
    assert run(folder, upgrade) == "15.0 compiled"
    (folder / "constants.py").write_text("FACTOR = 2")
    assert run(folder) == "10.0 compiled"


def test_disabling_the_compiler_is_refused_by_name(folder):
    assert "cannot run with NUMBA_DISABLE_JIT" in run(folder, NUMBA_DISABLE_JIT="1")
