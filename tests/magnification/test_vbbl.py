import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import VBMicrolensing
from numpy.testing import assert_allclose

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, InputError, MethodError
from mulens_astropy.magnification import VBBL, _vbbl
from tests.magnification.binary_sources import HARD
from tests.magnification.binary_sources import magnify as magnify_source

SOURCE = {"x": 0.01, "y": 0.01, "s": 0.8, "q": 0.1, "rho": 0.01, "method": "vbbl"}


def magnify(**changes):
    return mu.binary_magnification(**SOURCE | changes)


def test_known_values():
    assert magnify(rtol=1e-6) == pytest.approx(18.2834, abs=1e-4)
    darkened = magnify(rtol=1e-6, limb_darkening=mu.LimbDarkening(u=0.5))
    assert darkened == pytest.approx(18.2755, abs=1e-4)


def test_a_negligible_companion_leaves_a_darkened_point_lens():
    source = {"rho": 0.05, "limb_darkening": mu.LimbDarkening(u=0.8)}
    u = np.array([0.02, 0.07, 0.5])
    result = magnify(x=0, y=u, s=2, q=1e-8, **source)
    assert_allclose(result, mu.point_magnification(u, **source), rtol=5e-4)


def test_point_source_exactly_on_a_mass():
    on, beside = magnify(x=[[-0.5, 0.5], [-0.5 - 1e-9, 0.5 + 1e-9]], y=0, s=1, q=1, rho=0)
    assert_allclose(on, beside, rtol=1e-7)


@pytest.fixture
def library(monkeypatch):
    """A stand-in for the library that records its goals and returns what it is told to."""

    class Library:
        answer = 2.0

        def BinaryMag2(self, *arguments):
            Library.goals = (self.RelTol, self.Tol)
            return self.answer

    monkeypatch.setattr(VBMicrolensing, "VBMicrolensing", Library)
    return Library


@pytest.mark.parametrize(
    ("method", "goals"),
    [
        (VBBL(), (1e-3, 1e-3)),
        (VBBL(rtol=1e-5), (1e-5, 1e-5)),
        (VBBL(atol=1e-6), (0, 1e-6)),
        (VBBL(rtol=1e-4, atol=1e-2), (1e-4, 1e-2)),
    ],
)
def test_options_survive_pickling_and_reach_the_library(library, method, goals):
    library.answer = magnify(method="auto", rtol=1e-8)
    magnify(method=pickle.loads(pickle.dumps(method)), rtol=1e-3)
    assert library.goals == goals


@pytest.mark.parametrize("answer", [np.nan, np.inf, -1.0, 0.9, 1e4])
def test_impossible_results_are_refused(library, answer):
    library.answer = answer
    with pytest.raises(MethodError, match=r"impossible.*\(0\.01, 0\.01\)"):
        magnify()


def test_the_highest_real_magnifications_are_not_refused():
    source = {"rho": 0.01, "limb_darkening": mu.LimbDarkening(u=1)}
    result = magnify(x=0, y=0, s=0.01, q=1, **source)
    assert result == pytest.approx(mu.point_magnification(0, **source), rel=1e-3)


@pytest.mark.parametrize("change", [{"s": 1e3}, {"q": 1e-14}, {"rho": 1e3}, {"y": [0, -1e30]}])
def test_input_beyond_the_library_is_refused(change):
    with pytest.raises(MethodError, match="'vbbl' takes"):
        magnify(**change)


@pytest.mark.parametrize("row", HARD[:2], ids=["4% low", "34% low"])
@pytest.mark.parametrize("rtol", [1e-2, 1e-4])
def test_plausible_wrong_values_are_reported(library, row, rtol):
    library.answer = {63: 60.79, 9003: 5913.0}[int(row[6])]  # what version 5.6.1 gives
    with pytest.warns(AccuracyWarning, match=r"differs from method='auto'.*1 of 1"):
        assert magnify_source(*row[:6], method="vbbl", rtol=rtol) == library.answer
    assert magnify_source(*row[:6], method=VBBL(cross_check=False), rtol=rtol) == library.answer


def test_hard_sources_are_right_or_reported(recwarn):
    for *source, expected in HARD:
        recwarn.clear()
        is_right = magnify_source(*source, method="vbbl") == pytest.approx(expected, rel=3e-4)
        assert [warning.category for warning in recwarn] == ([] if is_right else [AccuracyWarning])


def test_the_cross_check_goes_by_an_absolute_goal_too(library):
    library.answer = 18.2834 + 0.02
    magnify(method=VBBL(atol=0.01))
    with pytest.warns(AccuracyWarning, match="differs"):
        magnify(method=VBBL(atol=0.005))


def test_bad_options():
    with pytest.raises(InputError, match="cross_check must be"):
        VBBL(cross_check="no")
    with pytest.raises(InputError, match="atol must be"):
        VBBL(atol=2)
    with pytest.raises(TypeError, match="accuracy"):
        VBBL(accuracy=1e-3)


def _curve(case):
    profile = mu.LimbDarkening(u=case % 2 / 2)
    x = np.linspace(-0.2, 0.2, 30)
    return magnify(x=x, s=0.8 + case / 10, limb_darkening=profile, rtol=10.0 ** (-2 - case % 3))


def test_calls_do_not_disturb_each_other():
    cases = list(range(6))
    alone = [_curve(case) for case in cases]
    VBMicrolensing.VBMicrolensing().BinaryMag0(1, 1, np.nan, np.nan)
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(_curve, cases[::-1]))
    assert_allclose(together[::-1], alone, rtol=1e-11)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_fork_while_the_library_is_in_use():
    with _vbbl._library_lock, multiprocessing.get_context("fork").Pool(1) as pool:
        in_child = pool.apply_async(mu.binary_magnification, kwds=SOURCE).get(timeout=60)
    assert in_child == pytest.approx(magnify())
