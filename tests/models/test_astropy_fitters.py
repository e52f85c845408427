"""Astropy's fitters on simulated data, against the minimum that SciPy finds on the objective."""

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.fitting import LMLSQFitter, TRFLSQFitter
from astropy.modeling.models import Const1D
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning
from tests.models.forms import BINARY, COORDS, T_0, build

EVENTS = {"usual": (0.1, 20), "short": (0.1, 0.2), "bright": (0.003, 20), "both": (0.003, 0.2)}
# The fitter, t_ref, and options.
SETUPS = {
    "trf": (TRFLSQFitter, 0, {"acc": 1e-14}),
    "trf-t_ref": (TRFLSQFitter, T_0, {}),
    "lm-t_ref": (LMLSQFitter, T_0, {}),
}


def observe(u_0=0.1, t_E=20, t_ref=0, **extras):
    """A wrong model from which to start, and data."""
    truth = build({"t_0": T_0 - t_ref, "u_0": u_0, "t_E": t_E, "t_ref": t_ref} | extras)
    days = T_0 + t_E * np.concatenate([np.linspace(-2, 2, 200), u_0 * np.linspace(-5, 5, 100)])
    data = mu.simulate(truth, days, source_flux=100, blend_flux=30, mag_err=0.01, seed=0)
    return truth.replace(t_0=T_0 - t_ref + 0.3 * u_0 * t_E, u_0=1.3 * u_0, t_E=0.85 * t_E), data


def minimum(start, data, **held):
    names = [name for name in start.param_names if not (start.fixed[name] or start.tied[name])]
    objective = mu.Event(start, data, **held).objective(names)
    options = {"x_scale": "jac", "xtol": 1e-15, "ftol": 1e-10}
    return least_squares(objective.residuals, objective.x0, objective.jacobian, **options)


def fit(fitter, model, data, unit=1, **options):
    """The fitted model and its chi2."""
    flux, error = np.array(data["flux"]), np.array(data["flux_err"])
    best = fitter(model, data.jd, flux * unit, weights=1 / error, **options)
    return best, np.sum(((u.Quantity(best(data.jd)).value - flux) / error) ** 2)


@pytest.fixture(params=SETUPS)
def setup(request):
    return SETUPS[request.param]


@pytest.mark.parametrize("event", EVENTS)
@pytest.mark.parametrize(
    "compose",
    [lambda lens: lens | mu.Blend(120, 10), lambda lens: lens * Const1D(120) + Const1D(10)],
    ids=["blend", "arithmetic"],
)
def test_compounds_reach_the_minimum_with_its_covariance(setup, event, compose):
    fitter, t_ref, options = setup
    start, data = observe(*EVENTS[event], t_ref)
    best, chi2 = fit(fitter(calc_uncertainties=True), compose(start), data, **options)
    expected = minimum(start, data)
    assert chi2 == pytest.approx(2 * expected.cost, abs=1e-3)
    errors = np.sqrt(np.linalg.inv(expected.jac.T @ expected.jac).diagonal())
    assert_allclose(best.stds.stds[:3], errors, rtol=0.01)
    assert best.t_E_0.unit == u.d


@pytest.mark.parametrize("event", EVENTS)
def test_a_lens_alone(setup, event):
    fitter, t_ref, options = setup
    start, data = observe(*EVENTS[event], t_ref)
    data = mu.MulensData.from_fluxes(data.jd, (data["flux"] - 30) / 100, data["flux_err"] / 100)
    expected = minimum(start, data, source_flux={0: 1}, blend_flux={0: 0})
    assert fit(fitter(), start, data, **options)[1] == pytest.approx(2 * expected.cost, abs=1e-3)


@pytest.mark.parametrize("event", EVENTS)
def test_trf_fits_fluxes_on_full_dates_with_no_options(event):
    start, data = observe(*EVENTS[event])
    chi2 = fit(TRFLSQFitter(), start | mu.Blend(120, 10), data)[1]
    assert chi2 == pytest.approx(2 * minimum(start, data).cost, abs=0.01)


@pytest.mark.parametrize("fitter", [TRFLSQFitter, LMLSQFitter])
def test_stopping_short_on_a_full_date_is_not_silent(fitter):
    start, data = observe(*EVENTS["both"])
    model = start | mu.Blend(100, 30, fixed={"source_flux": True, "blend_flux": True})
    with pytest.warns(AccuracyWarning, match="t_ref"):
        chi2 = fit(fitter(), model, data)[1]
    assert chi2 > 2 * minimum(start, data).cost + 100


def test_fluxes_and_times_with_units(setup):
    fitter, t_ref, options = setup
    start, data = observe(t_ref=t_ref)
    model = start.replace(t_E=start.t_E.quantity.to(u.hr)) | mu.Blend(0.1 * u.mJy, 0 * u.mJy)
    best, chi2 = fit(fitter(), model, data, u.uJy, **options)
    assert chi2 == pytest.approx(2 * minimum(start, data).cost, abs=1e-3)
    assert u.allclose(best.source_flux_1.quantity, 100 * u.uJy, rtol=0.03)


def test_magnitudes(setup):
    fitter, t_ref, options = setup
    start, data = observe(*EVENTS["both"], t_ref)
    truth = start.replace(t_0=T_0 - t_ref, u_0=0.003, t_E=0.2) | mu.Blend(100, 30) | mu.Magnitude()
    best = fitter()(start | mu.Blend(120, 10) | mu.Magnitude(), data.jd, truth(data.jd), **options)
    assert_allclose(best.parameters - truth.parameters, 0, atol=1e-4)


def test_fixed_and_tied_parameters(setup):
    fitter, t_ref, options = setup
    start, data = observe(t_ref=t_ref)
    start.t_E.tied = lambda lens: 2.1 / lens.u_0.value
    expected = 2 * minimum(start, data, blend_flux={0: 20}).cost
    model = start.copy() | mu.Blend(120, 20, fixed={"blend_flux": True})
    model.t_E_0.tied = lambda compound: 2.1 / compound.u_0_0.value
    best, chi2 = fit(fitter(), model, data, **options)
    assert chi2 == pytest.approx(expected, abs=1e-3)
    assert (best.blend_flux_1, best.t_E_0.value) == (20, 2.1 / best.u_0_0.value)


def test_ties_in_a_lens_alone_and_in_a_product():
    start, data = observe(t_ref=T_0)
    data["flux"] -= 30
    start.t_E.tied = lambda lens: 2.1 / lens.u_0.value
    model = start.copy() * Const1D(120)
    model.t_E_0.tied = lambda compound: 2.1 / compound.u_0_0.value
    expected = minimum(start, data, blend_flux={0: 0})
    assert fit(TRFLSQFitter(), model, data)[1] == pytest.approx(2 * expected.cost, abs=1e-3)
    data = mu.MulensData.from_fluxes(data.jd, data["flux"] / 100, data["flux_err"] / 100)
    expected = minimum(start, data, source_flux={0: 1}, blend_flux={0: 0})
    assert fit(TRFLSQFitter(), start, data)[1] == pytest.approx(2 * expected.cost, abs=1e-3)


def test_a_bound_holds():
    start, data = observe()
    start.t_E.bounds = (1 * u.d, 18 * u.d)
    best, chi2 = fit(TRFLSQFitter(), start | mu.Blend(120, 10), data, acc=1e-14)
    assert best.t_E_0.value == pytest.approx(18)
    held = start.replace(t_E=18, fixed={"t_E": True})
    assert chi2 == pytest.approx(2 * minimum(held, data).cost, abs=1e-3)


@pytest.mark.parametrize(
    "extras",
    [
        {"t_star": 3, "limb_darkening": mu.LimbDarkening(u=0.6)},
        {"pi_E_N": 0.3, "pi_E_E": 0.2, "coords": COORDS},
        BINARY | {"rho": 0.02},
    ],
    ids=["finite", "parallax", "binary"],
)
def test_other_effects(setup, extras):
    fitter, t_ref, options = setup
    start, data = observe(t_ref=t_ref, **extras)
    start = start.replace(t_0=T_0 - t_ref + 0.02, u_0=0.101, t_E=19.9)
    chi2 = fit(fitter(), start | mu.Blend(101, 28), data, **options)[1]
    assert chi2 == pytest.approx(2 * minimum(start, data).cost, abs=0.02)
