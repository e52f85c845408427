"""The quick stand-in for an objective, against the objective itself."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import mulens_astropy as mu
from mulens_astropy.event import emulate
from mulens_astropy.search._sampling.modes import TUNING
from tests.red_noise import nights, observe

T, COORDS = 2460000, "17:55:00 -29:00:00"
RED = mu.SurveyNoise(1.2, short_term=0.4, long_term=0.3, outlier_fraction=0.01)


def caustic_crossing():
    lens = mu.BinaryLens(t_0=0, u_0=0.05, t_E=20, rho=2e-3, s=1.05, q=0.01, alpha=60, t_ref=T)
    dense = T + np.sort(np.append(nights(-40, 40, 5), np.linspace(-2, 2, 1500) + 1e-4))
    datasets = [observe(lens, days, RED, seed) for seed, days in enumerate([dense, dense[::7]])]
    names = ["t_0", "u_0", "log_t_E", "log_s", "log_q", "alpha", "log_rho"]
    return mu.Event(lens, datasets, noise={0: RED, 1: RED}), names, {}


def two_sources_in_two_bands():
    lens = mu.PointLens(t_0=0, u_0=0.2, t_E=20, t_0_2=5, u_0_2=0.02, flux_ratio=0.1, t_ref=T)
    days = T + np.linspace(-40, 40, 600)
    datasets = [mu.simulate(lens, days, mag_err=0.01, seed=k, band="IV"[k]) for k in range(2)]
    names = ["t_0", "u_0", "log_t_E", "t_0_2", "u_0_2", "log_flux_ratio", "log_flux_ratio[V]"]
    return mu.Event(lens, datasets, flux_ratio={"V": 0.1}), names, {}


def spacecraft_with_a_colour_prior():
    lens = mu.PointLens(t_0=0, u_0=0.1, t_E=20, pi_E_N=0.2, pi_E_E=0.1, coords=COORDS, t_ref=T)
    days = T + np.linspace(-40, 40, 200)
    far = mu.Ephemeris(days, np.tile([1.0, 0.3, 0.1], (200, 1)) * u.au)
    ground = mu.simulate(lens, days, mag_err=0.01, seed=1)
    space = mu.simulate(lens.replace(observer=far), days[120:180:4], mag_err=0.02, seed=2)
    priors = {"source_colour[0, 1]": stats.norm(0, 0.05)}
    return mu.Event(lens, [ground, space]), ["t_0", "u_0", "t_E", "pi_E_N", "pi_E_E"], priors


@pytest.mark.parametrize(
    "case", [caustic_crossing, two_sources_in_two_bands, spacecraft_with_a_colour_prior]
)
def test_it_has_the_values_and_fluxes_of_the_objective_where_it_was_not_probed(case):
    event, names, priors = case()
    exact, random = event.objective(names, priors), np.random.default_rng(0)
    rows = random.multivariate_normal(exact.x0, exact.covariance(exact.x0), 46)
    quick = emulate(event, exact, rows[:16], False)
    (wanted, fluxes), (got, own) = (one.chi2_and_fluxes(rows[16:]) for one in (exact, quick))
    assert wanted.std() > 2
    assert np.std(got - wanted) < 0.05 * wanted.std()
    assert abs(own - fluxes).max() < 0.05 * fluxes.std(axis=0).max()


def test_a_robust_one_follows_points_that_become_outliers():
    """Two precise points disagree, so which is the outlier depends on the model."""
    lens = mu.PointLens(t_0=0, u_0=0.1, t_E=20, t_ref=T)
    survey = mu.simulate(lens, T + np.linspace(-40, 40, 300), flux_err=5, seed=1)
    days = T + np.array([-30, -29, -2, -1.99, 0, 0.01, 0.02, 29, 30])
    flux = 100 * lens(days) + [0, 0, 4, -4, 0, 0, 0, 0, 0]
    noise = {1: mu.SurveyNoise(outlier_fraction=0.05)}
    event = mu.Event(lens, [survey, mu.MulensData.from_fluxes(days, flux, 1.0)], noise=noise)
    exact, rows = event.objective(["t_0"]), np.linspace(-0.03, 0.03, 31)[:, np.newaxis]
    held, robust = (emulate(event, exact, rows[::3], one)(rows) for one in (False, True))
    assert np.std(held - exact(rows)) > 1
    assert np.std(robust - exact(rows)) < 2 * TUNING.scatter  # what the sampler accepts in chi2
