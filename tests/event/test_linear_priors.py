"""Priors on fluxes and colours, against brute-force integrals over simulated light curves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import least_squares
from scipy.special import logsumexp

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError
from tests.event.test_priors import assert_one_problem, scattered

LENS = mu.PointLens(t_ref=2460000, t_0=0, u_0=0.3, t_E=20)
DAYS = 2460000 + np.linspace(-10, 10, 20)
CURVE = LENS(DAYS)


def make_event(*fluxes, **options):
    """A dataset with unit errors for each pair of a source and a blend flux."""
    noise = np.random.default_rng(1).normal(size=DAYS.size)
    datasets = [mu.MulensData.from_fluxes(DAYS, s * CURVE + b + noise, 1.0) for s, b in fluxes]
    return mu.Event(LENS, datasets, **options)


def flux_of(event, index=0):
    return np.asarray(event.datasets[index]["flux"])


def cells(low, high, count):
    edges = np.linspace(low, high, count + 1)
    return (edges[1:] + edges[:-1]) / 2, np.log(edges[1] - edges[0])


def assert_posterior(objective, log_masses, columns, tolerance=1e-5):
    """Compare the integral, and the draws of some terms, with sums over a grid."""
    total = logsumexp(log_masses)
    assert objective.log_likelihood(objective.x0) == pytest.approx(total, abs=tolerance)
    weights, samples = np.exp(log_masses - total), objective.samples([objective.x0] * 2000)
    for name, values in columns.items():
        mean = np.sum(weights * values)
        spread, drawn = np.sum(weights * (values - mean) ** 2) ** 0.5, np.asarray(samples[name])
        assert drawn.mean() == pytest.approx(mean, abs=0.1 * spread)
        assert drawn.std() == pytest.approx(spread, rel=0.12)


@pytest.mark.parametrize("source", [8, 0.3, -2])
@pytest.mark.parametrize(
    ("key", "prior", "low", "high"),
    [
        ("source_flux[0]", stats.norm(5, 1), -10, 15),
        ("source_flux[0]", stats.uniform(0, 7), 0, 7),
        ("source_flux[0]", stats.loguniform(0.05, 30), 0.05, 30),
        ("source_flux[0]", stats.t(3, 4, 0.2), -10, 15),
        ("source_flux[0]", stats.expon(0, 2), 0, 15),
        ("source_flux[0]", stats.rv_histogram(([1, 0, 2], [1, 4, 7, 11]), density=True), 1, 11),
        ("log_source_flux[0]", stats.skewnorm(-3, 1, 0.8), -8, 2),
    ],
)
def test_one_flux_is_integrated_over_its_prior(source, key, prior, low, high):
    event, (grid, size) = make_event((source, 3)), cells(low, high, 50_000)
    sources = 10**grid if key.startswith("log") else grid
    rest = flux_of(event) - np.outer(sources, CURVE)
    log_masses = prior.logpdf(grid) + size - DAYS.size * rest.var(axis=1) / 2
    objective = event.objective(["t_E"], {key: prior})
    assert_posterior(objective, log_masses, {"source_flux[0]": sources}, 1e-4)
    mean = np.exp(log_masses - logsumexp(log_masses)) @ sources
    assert objective.chi2_and_fluxes([20])[1][0, 0] == pytest.approx(mean, rel=1e-4)
    assert np.sum(objective.residuals([20]) ** 2) == pytest.approx(objective([20]), rel=1e-10)


def test_a_density_may_be_infinite_at_its_limit():
    """The square of a half-normal number has this gamma distribution."""
    event, (roots, size) = make_event((0.3, 3)), cells(0, 4, 5000)
    rest = flux_of(event) - np.outer(roots**2, CURVE)
    log_masses = stats.halfnorm.logpdf(roots) + size - DAYS.size * rest.var(axis=1) / 2
    objective = event.objective(["t_E"], {"source_flux[0]": stats.gamma(0.5, scale=2)})
    assert_posterior(objective, log_masses, {"source_flux[0]": roots**2})


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (stats.loguniform(1e-3, 100), stats.uniform(-3, 5)),
        (stats.lognorm(0.4 * np.log(10), scale=10), stats.norm(1, 0.4)),
    ],
)
def test_two_spellings_of_a_prior_are_one_posterior(first, second):
    event, rows = make_event((2, 3)), np.geomspace(2, 2000, 9)[:, None]
    plain = event.objective(["t_E"], {"source_flux[0]": first})
    logarithmic = event.objective(["t_E"], {"log_source_flux[0]": second})
    assert_allclose(plain.log_probability(rows), logarithmic.log_probability(rows), atol=1e-7)


@pytest.mark.parametrize(
    ("source", "blend", "tolerance"),
    [
        (stats.norm(1, 0.5), stats.norm(1, 0.5), 1e-4),
        (stats.norm(1, 0.5), stats.uniform(0, 4), 1e-3),
        (stats.uniform(0, 4), stats.uniform(0, 4), 0.1),
        (stats.uniform(0.5, 0.5), stats.expon(), 0.1),
    ],
)
def test_two_fluxes_of_one_dataset(source, blend, tolerance):
    event, (grid, size) = make_event((0.7, -0.3)), cells(-2, 4, 600)
    rest = flux_of(event) - np.outer(grid, CURVE)
    chi2 = DAYS.size * (rest.var(axis=1) + (rest.mean(axis=1) - grid[:, None]) ** 2)
    log_masses = source.logpdf(grid) + blend.logpdf(grid[:, None]) + 2 * size - chi2 / 2
    objective = event.objective(["t_E"], {"source_flux[0]": source, "blend_flux[0]": blend})
    columns = {"source_flux[0]": grid, "blend_flux[0]": grid[:, None]}
    assert_posterior(objective, log_masses, columns, tolerance)
    assert_one_problem(objective, scattered(objective))


@pytest.mark.parametrize("faint", [4, 0.2, -1])
@pytest.mark.parametrize("prior", [stats.norm(2, 0.05), stats.norm(2, 1), stats.uniform(0, 3)])
def test_a_colour_is_integrated_over_its_prior(faint, prior):
    event, (colours, size) = make_event((20, 3), (faint, 1)), cells(-4, 8, 24_000)
    centred = np.concatenate([flux_of(event, k) - flux_of(event, k).mean() for k in (0, 1)])
    curves = np.kron(np.c_[np.ones(colours.size), 10 ** (-0.4 * colours)], CURVE - CURVE.mean())
    chi2 = centred @ centred - (curves @ centred) ** 2 / np.sum(curves**2, axis=1)
    objective, key = event.objective(["t_E"], {"source_colour[1, 0]": prior}), "source_colour[1, 0]"
    assert_posterior(objective, prior.logpdf(colours) + size - chi2 / 2, {key: colours})


@pytest.mark.parametrize("prior", [stats.norm(5, 2), stats.lognorm(0.5, scale=4)])
@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"blend_flux": {0: 2}}, 1e-6),
        ({"trends": {0: [np.sin]}}, 1e-6),
        ({"noise": {0: mu.StudentT(5)}}, 0.05),
    ],
)
def test_integrating_a_flux_is_like_varying_it(prior, options, tolerance):
    event, priors = make_event((6, 2), **options), {"source_flux[0]": prior}
    grid, size = cells(3.5, 8.5, 200)
    varied = event.objective(["source_flux[0]"], priors).log_probability(grid[:, None])
    found = event.objective(["t_E"], priors).log_probability([20])
    assert found == pytest.approx(logsumexp(varied) + size, abs=tolerance)


@pytest.mark.parametrize("prior", [stats.norm(5, 2), stats.lognorm(0.5, scale=4)])
def test_a_flux_that_the_data_cannot_measure_keeps_its_prior(prior):
    event = make_event((0, 3))
    objective, x = event.objective(["u_0"], {"source_flux[0]": prior}), [1e6]
    assert objective.log_likelihood(x) == pytest.approx(-DAYS.size * flux_of(event).var() / 2)
    drawn = objective.samples([x] * 1000)["source_flux[0]"]
    assert stats.kstest(drawn, prior.cdf).pvalue > 1e-3


def test_the_covariance_near_a_limit_is_the_curvature_of_the_value():
    days = 2460000 + np.linspace(-40, 40, 200)
    event = mu.Event(LENS, mu.MulensData.from_fluxes(days, 1000 * LENS(days), 1.0))
    objective = event.objective(["t_E"], {"blend_flux[0]": stats.uniform(0, 100)})
    best = least_squares(objective.residuals, objective.x0, objective.jacobian).x
    step = 0.2 * objective.covariance(best)[0] ** 0.5
    bend = objective([best - step, best, best + step]) @ [1, -2, 1]
    assert bend == pytest.approx(2 * 0.2**2, rel=0.02)


def test_a_prior_on_a_logarithm_or_a_colour_needs_allowed_values():
    with pytest.raises(InputError, match="allows no value"):
        make_event((6, 2)).objective(["t_E"], {"log_source_flux[0]": stats.uniform(100, 1)})
