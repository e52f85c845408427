"""The point-lens engine behind method="auto", and the other exact point-lens methods."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning
from mulens_astropy.magnification import _lee
from tests.magnification.point_reference import brute_force

EXACT = ["auto", "witt_mao94", "lee09"]
RTOLS = [1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1]
DARKEST = mu.LimbDarkening(gamma=1)


@pytest.fixture(scope="module")
def survey():
    """(u, rho, reference by gamma) for sources of every size, many with the lens near the limb."""
    rng = np.random.default_rng(1994)
    n = 120
    z = np.concatenate(
        [
            rng.choice([0.0, 1.0], n),
            rng.uniform(0, 4, n),
            1 + rng.choice([-1, 1], n) * 10 ** rng.uniform(-16, 0, n),
            10 ** rng.uniform(-9, 0, n),
            10 ** rng.uniform(0, 4, n),
        ]
    )
    # Half are of moderate size, where neither the small- nor the large-source limit holds.
    rho = 10 ** np.where(np.arange(z.size) % 2, *rng.uniform([-8, -1], [4, 2], (z.size, 2)).T)
    u = z * rho
    return u, rho, {gamma: np.vectorize(brute_force)(u, rho, gamma) for gamma in (0.0, 0.4, 1.0)}


@pytest.mark.parametrize("rtol", RTOLS)
@pytest.mark.parametrize("method", EXACT)
def test_survey_meets_rtol(survey, method, rtol):
    u, rho, references = survey
    for gamma, reference in references.items():
        source = {"rho": rho, "limb_darkening": mu.LimbDarkening(gamma=gamma)}
        result = mu.point_magnification(u, **source, method=method, rtol=rtol)
        assert_allclose(result, reference, rtol=rtol)


@pytest.mark.parametrize("rtol", RTOLS)
def test_dense_grid_meets_rtol(rtol):
    """The error depends on u / rho and rho alone, so a grid finds the worst of it."""
    offsets = np.logspace(-7, 0, 60)
    z = np.concatenate([1 - offsets, 1 + offsets, np.linspace(0, 1, 30), np.geomspace(1, 30, 150)])
    rho = np.array([1e-6, *np.logspace(-1, 3, 25)])[:, None]
    for profile in (None, DARKEST):
        source = {"rho": rho, "limb_darkening": profile}
        best = mu.point_magnification(z * rho, **source, method="witt_mao94", rtol=1e-8)
        assert_allclose(mu.point_magnification(z * rho, **source, rtol=rtol), best, rtol=rtol / 3)


@pytest.mark.parametrize(("u", "rho"), [(0.3, 0.5), (2.0, 0.7)])
def test_reference_agrees_with_a_plain_double_integral(u, rho):
    def integrand(r, angle):
        nu = mpmath.fp.sqrt(max(1 - (r * r + u * u - 2 * r * u * np.cos(angle)) / rho**2, 0))
        return (r * r + 2) / (r * r + 4) ** 0.5 * (0.6 + 0.6 * nu)

    def ray(angle):
        middle, half = u * np.cos(angle), max(rho**2 - (u * np.sin(angle)) ** 2, 0) ** 0.5
        return mpmath.fp.quad(lambda r: integrand(r, angle), [max(middle - half, 0), middle + half])

    total = mpmath.fp.quad(ray, [0, np.pi if u < rho else np.arcsin(rho / u)])
    assert brute_force(u, rho, 0.4) == pytest.approx(2 * total / (np.pi * rho**2), rel=1e-10)


@pytest.mark.parametrize("method", EXACT)
def test_closed_forms_at_the_centre_and_the_limb(method):
    rho = np.logspace(-8, 4, 25)
    centre, limb = mu.point_magnification([0 * rho, rho], rho=rho, method=method, rtol=1e-8)
    assert_allclose(centre, np.sqrt(1 + 4 / rho**2), rtol=1e-11)
    assert_allclose(limb, 2 / np.pi * (1 / rho + (1 + 1 / rho**2) * np.arctan(rho)), rtol=1e-11)


@pytest.mark.parametrize("method", EXACT)
def test_giant_source(method):
    result = mu.point_magnification(40, rho=242.15, method=method)
    assert result == pytest.approx(1.000034, abs=5e-7)


@pytest.mark.parametrize("method", [*EXACT, "point_source", "hexadecapole", "gould94", "yoo04"])
def test_no_radius_gives_the_paczynski_curve(method):
    result = mu.point_magnification([0, 1e-100, 1, -1, 1e200], method=method)
    assert_allclose(result, [np.inf, 1e100, 3 / 5**0.5, 3 / 5**0.5, 1], rtol=1e-15)


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("rho", [1e-320, 1e-99, 1e-30, 1e9, 1e300])
def test_absurd_sizes_keep_their_limits(method, rho):
    u = np.array([1e-10, 1, 1e8, 1e300])
    result = mu.point_magnification(u, rho=rho, limb_darkening=DARKEST, method=method)
    assert_allclose(result, mu.point_magnification(u) if rho < 1 else 1, rtol=1e-7)


@pytest.mark.parametrize(("method", "size"), [("auto", 9001), ("lee09", 101)])
def test_workers_and_order_change_nothing(method, size):
    u = np.random.default_rng(0).uniform(0, 0.05, size)
    options = {"rho": 0.01, "limb_darkening": DARKEST, "method": method}
    alone = mu.point_magnification(u, **options)
    for workers in (2, 3, -1):
        assert_array_equal(mu.point_magnification(u, **options, workers=workers), alone)
    assert_allclose(mu.point_magnification(u[::-1], **options)[::-1], alone, rtol=1e-13)


def test_lee09_warns_when_it_runs_out_of_steps(monkeypatch):
    monkeypatch.setattr(_lee, "_STEPS", (1, 1 / 2))
    with pytest.warns(AccuracyWarning, match="did not converge.*1 of 1"):
        mu.point_magnification(0.99, rho=1, method="lee09", rtol=1e-8)


@pytest.mark.parametrize("gamma", [0, 0.7])
@pytest.mark.parametrize("u", [0.05, 1.0, 3.0])
@pytest.mark.parametrize(("method", "power"), [("quadrupole", 4), ("hexadecapole", 6)])
def test_series_error_has_the_right_order(method, power, u, gamma):
    rho = np.array([u / 8, u / 16])
    profile = mu.LimbDarkening(gamma=gamma)
    result = mu.point_magnification(u, rho=rho, limb_darkening=profile, method=method)
    error = result - np.vectorize(brute_force)(u, rho, gamma)
    assert error[0] / error[1] == pytest.approx(2**power, rel=0.05)


@pytest.mark.parametrize("method", ["quadrupole", "hexadecapole"])
def test_series_warns_where_the_source_covers_the_lens(method):
    with pytest.warns(AccuracyWarning, match="diverges.*2 of 3"):
        result = mu.point_magnification([0, 0.05, 1], rho=0.1, method=method)
    assert not np.isnan(result).any()
