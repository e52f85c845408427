"""Events with two sources, against NumPy's least squares; and the tools built on events."""

import pickle

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.modeling.models import Const1D
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy.exceptions import DataError, InputError, ParameterError
from tests.models.forms import (
    BINARY,
    COMPANION,
    PARALLAXES,
    SECOND,
    T_0,
    assert_objective_derivatives,
    build,
    simulate,
)

PLAIN = {"t_0": T_0, "u_0": 0.2, "t_E": 50.0, "rtol": 1e-8}
PAIR = build(PLAIN | SECOND | {"flux_ratio": None})
DAYS = T_0 + np.linspace(-60, 60, 50)
RATIOS = {"I": 0.3, "V": 0.1}
EXTRAS = {
    "point": SECOND,
    "finite": SECOND | PARALLAXES[1] | {"rho": 0.3, "t_star_2": 5.0},
    "binary": SECOND | BINARY,
    "orbit": COMPANION,
}


def make_event(model=PAIR, days=DAYS, **options):
    datasets = []
    for seed, band in enumerate("IVI"):
        times = np.random.default_rng(seed).permutation(days + seed / 3)
        truth = model.replace(flux_ratio=RATIOS[band])
        datasets.append(simulate(truth, times, seed=seed, band=band, name=f"{band}{seed}"))
    datasets[1]["bad"][4] = True
    return mu.Event(model, datasets, **options)


def linear_fit(model, data, source=None, blend=None, ratio=None):
    """chi2, and the covariance and values of (first, second, blend), by another route."""
    good, days = ~np.array(data["bad"]), data.jd.value
    columns = np.column_stack([model(days, source=1), model(days, source=2), np.ones(len(data))])
    design = (columns / np.array(data["flux_err"])[:, None])[good]
    target = np.array(data["flux"] / data["flux_err"])[good]
    # Lagrange multipliers impose whatever is held.
    rules = [([1, 1, 0], source), ([0, 0, 1], blend)]
    rules += [] if ratio is None else [([ratio, -1, 0], 0)]
    rules = [(row, value) for row, value in rules if value is not None]
    rows = np.reshape([row for row, _ in rules], (-1, 3))
    inverse = np.linalg.inv(
        np.block([[design.T @ design, rows.T], [rows, np.zeros((len(rows),) * 2)]])
    )
    fluxes = (inverse @ np.r_[design.T @ target, [value for _, value in rules]])[:3]
    return np.sum((target - design @ fluxes) ** 2), inverse[:3, :3], fluxes, columns @ fluxes


@pytest.mark.parametrize("days", [DAYS, np.linspace(T_0 - 60, T_0 + 60, 2100)], ids=len)
@pytest.mark.parametrize("source", [None, 95])
@pytest.mark.parametrize("blend", [None, 20])
@pytest.mark.parametrize("ratio", [None, 0.12])
def test_fluxes_errors_and_residuals(days, source, blend, ratio):
    held = {"source_flux": (1, source), "blend_flux": (1, blend), "flux_ratio": ("V", ratio)}
    options = {name: {key: value} for name, (key, value) in held.items() if value is not None}
    event = make_event(PAIR, days, **options)
    chi2, covariance, fluxes, model_flux = linear_fit(PAIR, event.datasets[1], source, blend, ratio)
    row, names = event.fluxes()[1], ["source_flux_1", "source_flux_2", "blend_flux"]
    assert row["chi2"] == pytest.approx(chi2, rel=1e-9)
    assert_allclose([row[name] for name in names], fluxes, rtol=1e-8)
    assert_allclose(
        [row["source_flux"], row["flux_ratio"]], [sum(fluxes[:2]), fluxes[1] / fluxes[0]]
    )
    variances = [row[f"{name}_err"] ** 2 for name in (*names, "source_flux")]
    assert_allclose(variances, [*covariance.diagonal(), covariance[:2, :2].sum()], 1e-7, 1e-12)
    table = event.residuals()
    assert_allclose(table["model_flux"][table["dataset"] == "V1"], model_flux, rtol=1e-9)
    others = sum(linear_fit(PAIR, event.datasets[index])[0] for index in (0, 2))
    assert event.chi2() == pytest.approx(chi2 + others, rel=1e-9)
    assert event.chi2() == pytest.approx(sum(map(np.sum, event.chi2_per_point())))


def test_the_models_ratio_serves_the_other_bands():
    event = make_event(PAIR.replace(flux_ratio=0.4), flux_ratio={"V": 0.2})
    assert_allclose(event.fluxes()["flux_ratio"], [0.4, 0.2, 0.4])
    event.flux_ratio["V"] = 0.25
    assert_allclose(pickle.loads(pickle.dumps(event)).fluxes()["flux_ratio"], [0.4, 0.25, 0.4])
    event.flux_ratio = None
    compound = mu.Event(event.model * Const1D(1), event.datasets)
    assert event.chi2() == pytest.approx(compound.chi2(), rel=1e-12)


def test_a_dark_second_source_gives_the_chi2_of_one():
    event = make_event(flux_ratio={"I": 0, "V": 0})
    assert event.chi2() == pytest.approx(mu.Event(build(PLAIN), event.datasets).chi2(), rel=1e-12)


@pytest.mark.parametrize("wrap", [lambda lens: lens, lambda lens: lens * Const1D(1)])
def test_each_source_and_band_has_its_limb_darkening(wrap):
    a, b, c = (mu.LimbDarkening(u=u) for u in (0.2, 0.5, 0.9))
    model = PAIR.replace(rho=0.3, rho_2=0.1, flux_ratio=0.3, limb_darkening=a, limb_darkening_2=a)
    options = {"limb_darkening": {"I": b}, "limb_darkening_2": {"V": c}}
    datasets = make_event().datasets
    seen = [model.replace(limb_darkening=b), model.replace(limb_darkening_2=c)]
    expected = [seen[index % 2](data.jd) for index, data in enumerate(datasets)]
    table = mu.Event(wrap(model), datasets, **options).residuals()
    assert_allclose(table["magnification"], np.concatenate(expected), rtol=1e-12)


@pytest.mark.parametrize("extra", EXTRAS)
def test_derivatives_with_free_and_with_held_ratios(extra):
    model = build(PLAIN | EXTRAS[extra] | {"limb_darkening_2": mu.LimbDarkening(u=0)})
    event = make_event(model, flux_ratio={"V": 0.2}, limb_darkening_2={"V": mu.LimbDarkening(u=1)})
    assert_objective_derivatives(event.objective(model.param_names))
    event.model, event.flux_ratio = model.replace(flux_ratio=None), None
    event.source_flux, event.blend_flux = {0: 90}, {1: 20}
    assert_objective_derivatives(event.objective(event.model.param_names))


@pytest.mark.parametrize("own", [None, 0.4])
def test_derivatives_by_sampled_ratios_and_fluxes(own):
    names = ["log_flux_ratio[I]", "u_0_2", "source_flux[V1]", "blend_flux[0]", "source_flux[2]"]
    event = make_event(PAIR.replace(flux_ratio=own))
    assert_objective_derivatives(event.objective(names + ["flux_ratio"] * bool(own)))


def test_derivatives_by_a_ratio_beside_a_held_blend_and_a_trend():
    event = make_event(blend_flux={0: 20}, trends={2: [np.sin]})
    assert_objective_derivatives(event.objective(["flux_ratio[I]", "t_0_2", "t_E"]))


def test_a_band_shares_one_sampled_ratio():
    objective = make_event().objective(["flux_ratio[I]", "flux_ratio[V]"])
    rows = [[0.25, 0.15], [np.nan, 0.1], [-1, 0.1], [np.inf, 0.1]]
    held = make_event(flux_ratio={"I": 0.25, "V": 0.15})
    chi2, fluxes = pickle.loads(pickle.dumps(objective)).chi2_and_fluxes(rows)
    assert chi2.tolist() == [held.chi2(), np.inf, np.inf, np.inf] == list(map(objective, rows))
    table = held.fluxes()
    assert_array_equal(
        fluxes[0].T, [table[n] for n in ("source_flux_1", "source_flux_2", "blend_flux")]
    )
    fit = least_squares(objective.residuals, objective.x0, objective.jacobian)
    assert_allclose(fit.x, [0.3, 0.1], atol=0.005)


@pytest.mark.parametrize(
    "changes", [{"t_0_2": T_0, "u_0_2": -0.2}, {"u_0_2": 1e9}, {"u_0": 1e9}], ids=str
)
def test_sources_that_cannot_be_told_apart(changes):
    event = make_event()
    objective = event.objective(list(changes))
    event.model = PAIR.replace(**changes)
    with pytest.raises(DataError, match="Hold the flux_ratio"):
        event.chi2()
    event.flux_ratio = {"I": 1, "V": 1}
    x = list(changes.values())
    assert objective(x) == pytest.approx(event.chi2(), rel=1e-9)
    assert np.isfinite(objective.jacobian(x)).all()


def test_a_source_on_the_lens():
    objective = make_event().objective(["t_0_2", "u_0_2"])
    assert objective([DAYS[20], 0]) == np.inf
    assert np.isnan(objective.gradient([DAYS[20], 0])).all()


def test_a_magnification_whose_square_overflows_gives_inf():
    objective = make_event(days=T_0 + np.arange(-20.0, 20)).objective(["u_0"])
    assert objective([1e-160]) == np.inf


def test_bad_options():
    datasets, single = make_event().datasets, build(PLAIN)
    for model, options, message in [
        (single, {"flux_ratio": {"I": 1}}, "two sources"),
        (single, {"limb_darkening_2": {"I": mu.LimbDarkening(u=1)}}, "two sources"),
        (PAIR.replace(flux_ratio=1) * Const1D(1), {"flux_ratio": {"I": 1}}, "compound"),
        (PAIR * Const1D(1), {}, "without their flux ratio"),
        (PAIR, {"flux_ratio": {"R": 1}}, "names the band 'R'"),
        (PAIR, {"flux_ratio": 0.3}, "dict by band"),
        (PAIR, {"flux_ratio": {"I": np.nan}}, "finite"),
        (PAIR, {"limb_darkening_2": {"I": 0.5}}, "LimbDarkening"),
    ]:
        with pytest.raises(InputError, match=message):
            mu.Event(model, datasets, **options).chi2()
    for model, name, message in [
        (single, "flux_ratio[I]", "two sources"),
        (PAIR, "flux_ratio[R]", "one of the bands"),
    ]:
        with pytest.raises(InputError, match=message):
            mu.Event(model, datasets).objective([name])


def test_a_varied_ratio_starts_from_the_one_that_the_event_holds():
    event = make_event(flux_ratio={"I": 0.8})
    chi2 = event.objective(["flux_ratio[I]"])
    assert chi2.x0 == pytest.approx([0.8])
    assert chi2([0.5]) == pytest.approx(make_event(flux_ratio={"I": 0.5}).chi2())


def test_simulation_needs_the_ratio():
    with pytest.raises(InputError, match="flux_ratio"):
        mu.simulate(PAIR, DAYS, flux_err=1)
    data = mu.simulate(PAIR.replace(flux_ratio=0.25), DAYS, flux_err=1e-6, seed=0)
    row = mu.Event(PAIR, data).fluxes()[0]
    assert_allclose([row["source_flux_1"], row["source_flux_2"]], [80, 20], rtol=1e-6)


def test_astrometry_and_searches_handle_two_sources_or_refuse():
    event = make_event()
    with pytest.raises(InputError, match="two sources"):
        mu.physical.centroid_shift(PAIR, T_0, theta_E=1 * u.mas, position_angle=0 * u.deg)
    for planet in (build(PLAIN | pair | BINARY) for pair in (SECOND, COMPANION)):
        assert_allclose(mu.search.twins(planet, kinds=["ecliptic"])["ecliptic"](DAYS), planet(DAYS))
    table = mu.search.grid(event, {"t_0_2": T_0 + np.array([6, 12, 18])}, progress=False)
    assert table["chi2"].min() == table["chi2"][1] == event.chi2()
    with pytest.raises(ParameterError, match="A grid cannot vary flux_ratio"):
        mu.search.grid(event, {"flux_ratio[I]": [0.1, 0.3]})


def test_plots_draw_each_ratio_and_each_path():
    event = make_event()
    try:
        ax = mu.plotting.plot_light_curve(event, photometry="flux")
        curves = {line.get_label(): line for line in ax.lines if "model" in line.get_label()}
        first, second = event.fluxes()[:2]
        for label, row in (("model", first), ("model for V1", second)):
            days = curves[label].get_xdata() + 2450000
            magnification = PAIR.replace(flux_ratio=row["flux_ratio"])(days)
            expected = first["source_flux"] * magnification + first["blend_flux"]
            assert_allclose(curves[label].get_ydata(), expected, rtol=1e-7)
        beta = mu.plotting.plot_trajectory(PAIR).lines[-1].get_ydata()
        assert set(beta[np.isfinite(beta)]) == {0.2, -0.07}
        assert mu.plotting.plot_event(event, zoom=True)
        with pytest.raises(ParameterError, match="flux_ratio"):
            mu.plotting.plot_magnification(PAIR)
    finally:
        plt.close("all")
