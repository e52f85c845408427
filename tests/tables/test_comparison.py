"""Solutions whose noise differs are compared by -2 ln(likelihood), here from SciPy's densities."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, DataWarning
from mulens_astropy.tables import solution_table

LENS = mu.PointLens(t_0=0, u_0=0.3, t_E=20, t_ref=2460000)
DAYS = 2460000 + np.linspace(-60, 60, 300)
FLUX = 100 * LENS(DAYS) + np.random.default_rng(0).normal(0, 2, DAYS.size)
DATA = mu.MulensData.from_fluxes(DAYS, FLUX, 1.0, name="I")


def rows(solutions):
    table = solution_table(solutions, parameters=["chi2"], latex=False)
    return {row[0]: [float(cell) for cell in tuple(row)[2:]] for row in table}


@pytest.fixture(scope="module")
def fitted():
    """The samples, the best event and the least -2 ln L of a right and a wrong model."""
    result = {}
    for label, t_E in ("right", 20), ("wrong", 26):
        fit = mu.Event(LENS.replace(t_E=t_E), DATA).objective(["t_0", "u_0", "error_scale[I]"])
        best = least_squares(fit.residuals, fit.x0, fit.jacobian, fit.bounds, ftol=1e-13).x
        chain = np.random.default_rng(1).multivariate_normal(best, fit.covariance(best), 200)
        curve = LENS.replace(t_0=best[0], u_0=best[1], t_E=t_E)(DAYS)
        residuals = FLUX - np.polyval(np.polyfit(curve, FLUX, 1), curve)
        deviance = -2 * stats.norm.logpdf(residuals, scale=residuals.std()).sum()
        result[label] = fit.samples(chain), fit.to_event(best), deviance
    return result


def test_fitted_error_scales_are_compared_by_likelihood(fitted):
    expected = np.array([one[2] for one in fitted.values()])
    assert expected[1] - expected[0] > 50
    for parts in slice(0, 1), slice(0, 2), slice(1, 2):
        solutions = {label: one[parts] for label, one in fitted.items()}
        found = rows(solutions)
        assert found["deviance"] == pytest.approx(expected, abs=0.3)
        assert found["delta_chi2"] == pytest.approx(expected - expected[0], abs=0.3)
    assert solution_table(solutions)["Parameter"][2] == r"$\Delta(-2\ln L)$"


def test_chi2_alone_does_not_compare_fitted_errors(fitted):
    with pytest.warns(AccuracyWarning, match="chi2 cannot compare them"):
        found = rows({label: one[0]["t_0", "chi2"] for label, one in fitted.items()})
    assert found == {"chi2": pytest.approx([DAYS.size] * 2, rel=0.03)}


def test_noise_models_are_compared_by_likelihood():
    pytest.importorskip("celerite2")
    plain = mu.Event(LENS, DATA, source_flux={0: 100}, blend_flux={0: 0})
    noises = {"t": mu.StudentT(3), "process": mu.CorrelatedNoise(2, 0.5)}
    events = {"white": plain} | {n: plain.replace(noise={0: one}) for n, one in noises.items()}
    residuals, lags = FLUX - 100 * LENS(DAYS), np.sqrt(3) * abs(DAYS - DAYS[:, None]) / 0.5
    covariance = np.eye(DAYS.size) + 4 * (1 + lags) * np.exp(-lags)
    densities = stats.norm(), stats.t(3), stats.multivariate_normal(cov=covariance)
    expected = [-2 * np.sum(one.logpdf(residuals)) for one in densities]
    assert rows(events)["deviance"] == pytest.approx(expected, abs=0.06)


def test_the_errors_of_positions_count_too():
    days, errors = DAYS[::30], np.array([0.3, 0.6])
    offsets = np.random.default_rng(2).normal(0, 0.3, (2, days.size)) * u.mas
    skies = [mu.AstrometryData.from_offsets(days, *offsets, e * u.mas, e * u.mas) for e in errors]
    held = {"pi_source": 0 * u.mas}
    events = [mu.Event(LENS, [DATA, sky], astrometry=held) for sky in skies]
    expected = np.array([one.chi2() for one in events]) + 4 * days.size * np.log(errors)
    found = rows(dict(enumerate(events)))["delta_chi2"]
    assert found == pytest.approx(expected - expected.min(), abs=0.06)


def test_events_with_the_same_errors_are_compared_by_chi2():
    events = {t_E: mu.Event(LENS.replace(t_E=t_E), DATA) for t_E in (20, 22)}
    chi2 = np.array([event.chi2() for event in events.values()])
    expected = {"chi2": chi2.round(1).tolist(), "delta_chi2": (chi2 - chi2[0]).round(1).tolist()}
    assert rows(events) == expected
    with pytest.warns(DataWarning, match="different numbers of points"):
        rows(events | {"fewer": mu.Event(LENS, DATA[5:])})
