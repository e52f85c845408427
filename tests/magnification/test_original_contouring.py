"""The wrapped C code of Adaptive Contouring."""

import importlib.util
import math
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, InputError, MethodError, MissingExtraError
from mulens_astropy.magnification import AdaptiveContouring, _original_contouring
from tests.magnification.binary_sources import HARD, magnify

ORIGINAL = AdaptiveContouring(engine="original", timeout=60)
SOURCE = (0.8, 0.1, 0.01, 0.01, 0.01)

SCRIPT = """
import sys
import mulens_astropy as mu
from mulens_astropy.magnification import _worker

method = mu.magnification.AdaptiveContouring(engine="original", timeout=60)
print(mu.binary_magnification(0.01, 0.01, s=0.8, q=0.1, rho=0.01, method=method))
print(*[worker.process.pid for worker in _worker._workers])
print(any("MulensModel" in name or name == "AdaptiveContouring" for name in sys.modules))
"""


@pytest.mark.parametrize(("q", "u_ld"), [(0.1, 0.0), (3.0, 0.0), (0.1, 0.9)])
def test_the_values_are_its_own_and_in_our_frame(q, u_ld):
    source = (0.8, q, np.array([-0.2, 0.01, 0.15]), 0.03, 0.05, u_ld)
    found = magnify(*source, method=pickle.loads(pickle.dumps(ORIGINAL)), workers=2)
    assert_allclose(found, magnify(*source), rtol=5e-3)
    assert (found != magnify(*source, method="adaptive_contouring")).all()


def test_a_smaller_accuracy_gives_a_smaller_error():
    method = AdaptiveContouring(engine="original", accuracy=0.01, timeout=60)
    assert magnify(*SOURCE, method=method) == pytest.approx(18.2834, rel=5e-5)


def test_hard_sources_are_never_far_off():
    method = AdaptiveContouring(engine="original", timeout=0.5)
    with pytest.warns(AccuracyWarning, match="The native engine replaced"):
        found = [magnify(*row[:6], method=method) for row in HARD]
    assert_allclose(found, HARD[:, 6], rtol=0.01)


def test_one_warning_counts_the_epochs_that_were_replaced(monkeypatch):
    x = np.linspace(-0.1, 0.1, 5)
    native = magnify(0.8, 0.1, x, 0.01, 0.01, method="adaptive_contouring")
    answers = iter(native * [math.nan, 1.005, 0.6, math.nan, 0.995])
    monkeypatch.setattr(_original_contouring, "call_in_worker", lambda *_: next(answers))
    with pytest.warns(AccuracyWarning, match=r"crashed.* at 2 .*off.* at 1\..*3 of 5") as caught:
        found = magnify(0.8, 0.1, x, 0.01, 0.01, method=ORIGINAL)
    assert len(caught) == 1
    assert_allclose(found / native, [1, 1.005, 1, 1, 0.995])


@pytest.mark.skipif(os.name != "posix", reason="asks after a process with signal 0")
def test_a_script_needs_no_main_guard_and_leaves_no_process(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    result = subprocess.run(
        [sys.executable, "-W", "error", tmp_path / "script.py"],
        env=os.environ | {"PYTHONPATH": str(Path(mu.__file__).parents[1])},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.stderr == ""
    value, pid, was_imported = result.stdout.split()
    assert float(value) == pytest.approx(18.2834, rel=1e-3)
    assert was_imported == "False"
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid), 0)


def test_only_the_original_engine_needs_the_extra(monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "MulensModel" else find_spec(name)
    )
    with pytest.raises(MissingExtraError, match=r"mulens_astropy\[ac\]"):
        AdaptiveContouring(engine="original")
    assert magnify(*SOURCE, method="Adaptive_Contouring") == pytest.approx(18.2834, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"engine": "C"}, MethodError, "engine must be"),
        ({"accuracy": 0.1}, MethodError, "accuracy is for engine='original'"),
        ({"timeout": 5}, MethodError, "timeout is for engine='original'"),
        ({"engine": "original", "rtol": 1e-3}, MethodError, "rtol is for engine='native'"),
        ({"engine": "original", "accuracy": 0}, InputError, "accuracy must be"),
        ({"engine": "original", "timeout": math.inf}, InputError, "timeout must be finite"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        AdaptiveContouring(**options)
