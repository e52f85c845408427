"""Error scales and floors, heavy tails, correlated noise, trends and limb darkening."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import least_squares, minimize

import mulens_astropy as mu
from mulens_astropy.exceptions import DataError, InputError
from tests.event.test_priors import LENS, NAMES, assert_one_problem, make_event, scattered
from tests.models.forms import T_0

DAYS = T_0 + np.sort(np.random.default_rng(0).uniform(-100, 100, 1500))


def assert_recovers(objective, truth):
    fit = least_squares(
        objective.residuals, objective.x0, objective.jacobian, objective.bounds, x_scale="jac"
    )
    errors = np.sqrt(objective.covariance(fit.x).diagonal())
    assert_allclose((fit.x - truth) / errors, 0, atol=3.5)
    assert np.all(errors[-1:] < 0.3 * abs(np.array(truth[-1:])))
    assert_allclose(objective.gradient(fit.x) * errors, 0, atol=0.2)
    return fit.x


def with_floor(model, scale, floor, reference=0.0):
    flux = 100 * model(DAYS)
    noise = scale * np.hypot(2, 0.4 * np.log(10) * floor * flux)
    return mu.MulensData.from_fluxes(
        DAYS, np.random.default_rng(2).normal(flux, noise) - reference, 2
    )


@pytest.mark.parametrize("reference", [0, 100], ids=["total", "difference"])
def test_a_scale_and_a_floor_are_recovered(reference):
    model = LENS.replace(u_0=0.05)
    event = mu.Event(model, with_floor(model, 1.6, 0.01, reference))
    objective = event.objective(["t_E", "error_scale[0]", "error_floor[0]"])
    x = assert_recovers(objective, [50, 1.6, 0.01])
    shown = objective.to_event(x)
    data, table = shown.datasets[0], shown.residuals()
    assert [data.meta["error_scale"], data.meta["error_floor"]] == x[1:].tolist()
    density = stats.norm.logpdf(table["residual"], scale=table["flux_err"]).sum()
    assert objective.log_likelihood(x) == pytest.approx(
        density - 1500 * stats.norm.logpdf(0, scale=2)
    )
    assert event.datasets[0]["flux_err"].max() == 2

    renormalised = event.renormalised()
    meta = renormalised.datasets[0].meta
    assert_allclose([meta["error_scale"], meta["error_floor"]], x[1:], rtol=0.04)
    assert renormalised.chi2() == pytest.approx(1498)
    again = renormalised.renormalised().datasets[0].meta
    assert (again["error_scale"], again["error_floor"]) == pytest.approx(
        (meta["error_scale"], meta["error_floor"])
    )


OPTIONS = {
    "scale": ({}, ["error_scale[I]", "log_error_scale[1]", "log_error_floor[0]"]),
    "tails": ({"noise": {"I": mu.StudentT(3)}}, ["log_noise_dof[I]", "error_scale[0]"]),
    "matern": (
        {"noise": {0: mu.CorrelatedNoise(3, 10)}},
        ["noise_amplitude[0]", "log_noise_timescale[0]"],
    ),
    "oscillator": (
        {"noise": {1: mu.CorrelatedNoise(3, 30, 2)}},
        ["noise_quality[1]", "blend_flux[1]"],
    ),
    "trend": ({"trends": {"I": ["time"], 1: [np.sin, np.cos]}, "blend_flux": {0: 1}}, []),
}


@pytest.mark.parametrize("case", OPTIONS)
@pytest.mark.parametrize("priors", [None, {"source_colour[1, 0]": stats.norm(2.6, 0.05)}], ids=bool)
def test_every_view_agrees(case, priors):
    options, names = OPTIONS[case]
    objective = make_event(**options).objective(NAMES + names, priors)
    rows = scattered(objective)
    if case == "trend":  # a NumPy function can be pickled
        assert objective.to_event(rows[0]).trends["V, 2"] == [np.sin, np.cos]
    assert_one_problem(objective, rows)
    residuals = objective.residuals(rows[0])[:48]
    shown = objective.to_event(rows[0])
    assert_allclose(np.concatenate(shown.chi2_per_point()), residuals**2, rtol=1e-6, atol=1e-9)


def covariance_matrix(days, noise):
    lag = abs(days[:, np.newaxis] - days)
    if noise.quality is None:
        x = np.sqrt(3) * lag / noise.timescale
        return noise.amplitude**2 * (1 + x) * np.exp(-x)
    x, eta = 2 * np.pi * lag / noise.timescale, np.sqrt(1 - 0.25 / noise.quality**2)
    wave = np.cos(eta * x) + np.sin(eta * x) / (2 * eta * noise.quality)
    return noise.amplitude**2 * np.exp(-x / (2 * noise.quality)) * wave


@pytest.mark.parametrize("noise", [(4, 0.1 * u.yr), (4, 900), (2, 0.3), (3, 7, 5)], ids=str)
def test_correlated_noise_against_a_dense_covariance(noise):
    noise, days = mu.CorrelatedNoise(*noise), np.random.default_rng(0).permutation(DAYS[::10])
    days[1] = days[0]
    data = mu.simulate(LENS, days, flux_err=np.linspace(1, 2, 150), seed=3)
    flux, white = np.array(data["flux"]), np.array(data["flux_err"])
    matrix = covariance_matrix(days, noise) + np.diag(white**2)
    design = np.column_stack([LENS(days), np.ones(150)])
    covariance = np.linalg.inv(design.T @ np.linalg.solve(matrix, design))
    fluxes = covariance @ design.T @ np.linalg.solve(matrix, flux)
    event = mu.Event(LENS, data, noise={0: noise})
    row = event.fluxes()[0]
    assert_allclose([row["source_flux"], row["blend_flux"]], fluxes, atol=1e-6)
    assert row["source_flux_err"] ** 2 == pytest.approx(covariance[0, 0], rel=1e-6)
    expected = stats.multivariate_normal(design @ fluxes, matrix).logpdf(flux)
    expected -= stats.norm.logpdf(0, scale=white).sum()
    assert event.objective(["t_E"]).log_likelihood([50]) == pytest.approx(expected, abs=1e-5)


def test_correlated_noise_is_recovered():
    days = DAYS[::2]
    data = mu.simulate(LENS, days, flux_err=1, seed=3)
    root = np.linalg.cholesky(
        covariance_matrix(days, mu.CorrelatedNoise(3, 2)) + 1e-9 * np.eye(750)
    )
    data["flux"] += root @ np.random.default_rng(4).normal(size=750)
    event = mu.Event(LENS, data, noise={0: mu.CorrelatedNoise(1, 1)})
    assert_recovers(
        event.objective(["t_E", "noise_amplitude[0]", "noise_timescale[0]"]), [50, 3, 2]
    )


def test_heavy_tails_against_scipys_density():
    flux = 100 * LENS(DAYS) + 1.5 * stats.t(3).rvs(1500, random_state=1)
    flux[700] += 1e5
    event = mu.Event(LENS, mu.MulensData.from_fluxes(DAYS, flux, 1), noise={0: mu.StudentT(4)})
    best = minimize(lambda c: -stats.t.logpdf(flux - c[0] * LENS(DAYS) - c[1], 4).sum(), [100, 0])
    expected = -best.fun - 1500 * stats.norm.logpdf(0)
    assert event.objective(["t_E"]).log_likelihood([50]) == pytest.approx(expected, abs=1e-6)
    assert_allclose(event.fluxes()["source_flux"], best.x[0], rtol=1e-6)
    event.datasets[0]["bad"][700] = True
    assert_recovers(event.objective(["t_E", "error_scale[0]", "noise_dof[0]"]), [50, 1.5, 3])


def test_trends_are_recovered():
    data, other = (
        mu.simulate(LENS, DAYS[::-3], flux_err=1, seed=seed, name=name)
        for seed, name in enumerate("ab")
    )
    data["seeing"] = np.random.default_rng(5).uniform(1, 3, 500) * u.arcsec
    data["flux"] += 7 * data["seeing"].value - 0.02 * (data.jd.value - T_0)
    data["seeing"][9], data["bad"][9] = np.nan * u.arcsec, True
    event = mu.Event(LENS, [other, data], trends={"a": ["seeing", lambda jd: jd - T_0]})
    table, good = event.fluxes(), ~data["bad"]
    design = np.column_stack(
        [LENS(data.jd), np.ones(500), data["seeing"].value, data.jd.value - T_0]
    )[good]
    expected, chi2 = np.linalg.lstsq(design, data["flux"][good])[:2]
    names = ["source_flux", "trend_seeing", "trend_function_2"]
    assert_allclose([table[name][1] for name in names], expected[[0, 2, 3]])
    errors = np.sqrt(np.linalg.inv(design.T @ design).diagonal())[[0, 2, 3]]
    assert_allclose([table[f"{name}_err"][1] for name in names], errors)
    assert_allclose((expected[[0, 2, 3]] - [100, 7, -0.02]) / errors, 0, atol=3)
    assert (table["trend_seeing"][0], table["chi2"][1]) == (0, pytest.approx(chi2[0]))
    assert np.nansum(event.residuals()["residual"][500:] ** 2) == pytest.approx(chi2[0])

    data["bad"][9] = False
    with pytest.raises(DataError, match=r"trend 'seeing' of 'a' is NaN.*row 9"):
        event.chi2()
    data["seeing"] = 2 * u.arcsec
    with pytest.raises(DataError, match="trend 'seeing' of 'a' is constant"):
        event.chi2()
    with pytest.raises(InputError, match=r"trend of 'b' .* not 'seeing'"):
        event.replace(trends={"b": "seeing"})


@pytest.mark.parametrize("coefficient", ["gamma", "u"])
def test_limb_darkening_is_recovered_for_each_band(coefficient):
    model = LENS.replace(u_0=0.005, rho=0.02, limb_darkening=mu.LimbDarkening(u=0.3))
    days, truth = (
        T_0 + np.linspace(-2, 2, 60),
        {"I": 0.45, "V": 0.7, "R": getattr(model.limb_darkening, coefficient)},
    )
    seen = {
        band: model.replace(limb_darkening=mu.LimbDarkening(**{coefficient: value}))
        for band, value in truth.items()
    }
    datasets = [
        mu.simulate(seen[band], days + i / 99, mag_err=0.002, seed=i, band=band)
        for i, band in enumerate("IVRI")
    ]
    names = ["rho", f"limb_darkening_{coefficient}[I]", f"limb_darkening_{coefficient}[V]"]
    objective = mu.Event(model, datasets).objective(names)
    x = assert_recovers(objective, [0.02, 0.45, 0.7])
    shown = objective.to_event(x)
    assert (shown.chi2(), getattr(shown.limb_darkening["V"], coefficient)) == (objective(x), x[2])
    assert_one_problem(
        mu.Event(model, datasets).objective(names[1:]), np.array([[0.4, 0.5], [0, 1]])
    )
    assert objective([0.02, 1.01, 0.5]) == np.inf


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("limb_darkening_u[I]", "needs one lens model with a rho"),
        ("limb_darkening_u[R]", "one of the bands"),
        ("noise_dof[I]", "'I' has no noise model with a dof"),
        ("error_scale[R]", "single dataset"),
        ("source_colour[0, 1]", "Give it a prior"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(InputError, match=message):
        make_event().objective([name])


def test_bad_noise_models():
    for make in (
        lambda: mu.StudentT(0),
        lambda: mu.CorrelatedNoise(1, 1 * u.m),
        lambda: make_event(noise={0: 4}),
    ):
        with pytest.raises(InputError):
            make()
    with pytest.raises(InputError, match=r"error_scale\[I\]"):
        make_event(noise={0: mu.StudentT()}).renormalised()


@pytest.mark.parametrize("dof", [3, 99, 101, 1e4, 1e12, 1e16])
def test_student_t_is_normalised_at_any_dof(dof):
    lens = mu.PointLens(t_ref=2460000, t_0=0, u_0=0.1, t_E=20)
    data = mu.simulate(lens, 2460000 + np.linspace(-50, 50, 200), flux_err=1, seed=1)
    event = mu.Event(lens, data, noise={0: mu.StudentT(dof)})
    density = stats.t(dof) if dof < 1e6 else stats.norm()
    expected = np.sum(density.logpdf(event.residuals()["residual"]) - stats.norm.logpdf(0))
    assert event.objective(["t_E"]).log_likelihood([20]) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("dof", [1, 4])
def test_student_t_errors_are_the_widths_of_the_likelihood(dof):
    lens = mu.PointLens(t_ref=2460000, t_0=0, u_0=0.3, t_E=20)
    rng = np.random.default_rng(0)
    days = 2460000 + rng.uniform(-60, 60, 1500)
    flux = 100 * lens(days) + rng.standard_t(dof, days.size)
    event = mu.Event(lens, mu.MulensData.from_fluxes(days, flux, 1.0), noise={0: mu.StudentT(dof)})
    fit, table = event.objective(["t_E"]), event.fluxes()
    best = least_squares(fit.residuals, fit.x0, fit.jacobian).x
    for objective, centre, error in (
        (fit, best[0], fit.covariance(best)[0, 0] ** 0.5),
        (event.objective(["source_flux[0]"]), *table["source_flux", "source_flux_err"][0]),
    ):
        grid = centre + error * np.linspace(-5, 5, 21)
        weights = np.exp((objective([centre]) - objective(grid[:, None])) / 2)
        assert error == pytest.approx(np.cov(grid, aweights=weights, ddof=0) ** 0.5, rel=0.03)


def test_the_correlated_flux_is_the_conditional_mean_at_every_row():
    pytest.importorskip("celerite2")
    lens = mu.PointLens(t_ref=2460000, t_0=0, u_0=0.3, t_E=20)
    days = 2460000 + np.random.default_rng(0).uniform(-60, 60, 80)
    data, other = (mu.simulate(lens, days, flux_err=2, seed=seed) for seed in (1, 2))
    data["flux"] += 9 * np.sin(days / 3)
    data["bad"][::7] = True
    table = mu.Event(lens, [data, other], noise={0: mu.CorrelatedNoise(6, 4)}).residuals()
    own, good = table[:80], ~table["bad"][:80]
    lags = np.sqrt(3) * abs(own["jd"].value[:, None] - own["jd"].value[good]) / 4
    kernel = 36 * (1 + lags) * np.exp(-lags)
    pulls = np.linalg.solve(kernel[good] + 4 * np.eye(good.sum()), own["residual"][good])
    assert_allclose(own["correlated_flux"], kernel @ pulls, atol=1e-5)
    assert not table["correlated_flux"][80:].any()
