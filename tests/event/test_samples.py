"""What an objective makes of a sampler's output and of its own solution, for simulated data."""

import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable
from numpy.testing import assert_allclose
from scipy import stats

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, InputError, MulensWarning

LENS = mu.PointLens(t_ref=2460000, t_0=0, u_0=0.3, t_E=20)
DAYS = 2460000 + np.linspace(-50, 50, 40)


def make_event(seed=1, **options):
    return mu.Event(LENS, mu.simulate(LENS, DAYS, flux_err=1, seed=seed, name="I"), **options)


def test_weights_reach_the_table():
    objective, weights = make_event().objective(["t_E"]), np.array([1.0, 3, 0, 4])
    t_E = np.array([19.0, 20, 21, 22])
    for table in (
        objective.samples(t_E[:, None], weights=weights),
        objective.samples(t_E.reshape(2, 2, 1), weights=weights.reshape(2, 2)),
        objective.samples(QTable({"t_E": t_E, "weight": weights})),
        objective.samples(pd.DataFrame({"t_E": t_E, "weights": weights}).to_dict("records")),
        objective.samples({"t_E": t_E, "logwt": np.log(weights + 1e-99) - 900}),
    ):
        assert_allclose(table["weight"], weights / 8, atol=1e-12)
    assert "weight" not in objective.samples(t_E[:, None]).colnames
    for wrong, message in (([1, 2], "one weight for each row"), (-weights, "not negative")):
        with pytest.raises(InputError, match=message):
            objective.samples(t_E[:, None], weights=wrong)


def test_a_chain_that_still_spreads_gets_a_warning():
    objective = make_event().objective(["t_E"])
    steps = np.random.default_rng(0).normal(0, 1e-3, (30, 10, 1))
    objective.samples(20 + steps)
    objective.samples(20 + steps.cumsum(axis=0), weights=np.ones(300))
    with pytest.warns(AccuracyWarning, match="not converged"):
        objective.samples(20 + steps.cumsum(axis=0))


def test_unrelated_data_get_independent_draws():
    first, again, second = (
        make_event(seed).objective(["t_E"]).samples([[20]] * 900)["source_flux[I]"]
        for seed in (1, 1, 2)
    )
    assert first.tolist() == again.tolist()
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.15


@pytest.mark.parametrize("pull", [-4, -1, 1])
@pytest.mark.parametrize("priors", [{}, {"theta_E": stats.uniform(-50, 100)}])
def test_an_undetected_theta_E_is_a_truncated_gaussian(pull, priors):
    lens = LENS.replace(pi_E_N=0.1, pi_E_E=0.1, coords="17:51:40 -29:53:26")
    shift = mu.physical.centroid_shift(lens, DAYS, theta_E=1 * u.mas).value
    design = np.c_[np.kron(np.c_[np.ones(40), DAYS - DAYS.mean()], np.eye(2)), shift.ravel()]
    error = np.linalg.inv(design.T @ design)[-1, -1] ** 0.5
    sky = mu.AstrometryData.from_offsets(
        DAYS, *(pull * error * shift * u.mas).T, 1 * u.mas, 1 * u.mas
    )
    event = mu.Event(lens, [*make_event().datasets, sky], astrometry={"pi_source": 0 * u.mas})
    drawn = event.objective(["t_0"], priors).samples([[0]] * 3000)["theta_E"].value
    assert (
        stats.kstest(drawn, stats.truncnorm(-pull, np.inf, pull * error, error).cdf).pvalue > 1e-3
    )


def test_refitting_warns_of_fluxes_that_to_event_holds():
    objective = make_event(blend_flux={0: 0}).objective(
        ["t_E"], {"source_flux[I]": stats.norm(100, 5)}
    )
    shown = objective.to_event([20])
    for event in (shown, shown.renormalised(), pickle.loads(pickle.dumps(shown))):
        with pytest.warns(MulensWarning, match=r"holds source_flux\[I\] at .*\(source_flux=None\)"):
            again = event.objective(["t_E"]).to_event([20])
    with pytest.warns(MulensWarning, match="to_event"):
        again.objective(["t_E"])
    shown.replace(source_flux=None).objective(["t_E"])
    shown.replace(source_flux={"I": 100}).objective(["t_E"])


def test_an_objective_with_a_lambda_as_a_trend_can_be_pickled():
    event = make_event(trends={0: [lambda jd: jd, np.sin]})
    objective = event.objective(["t_E"])
    copied = pickle.loads(pickle.dumps(objective))
    assert copied([21]) == objective([21])
    shown = copied.to_event([20])
    assert shown.fluxes().as_array().tolist() == event.fluxes().as_array().tolist()
    assert shown.fluxes().colnames == event.fluxes().colnames
    with pytest.raises(InputError, match="known only on the dates"):
        shown.replace(datasets=shown.datasets[0][:30])
    objective.to_event([20]).replace(datasets=shown.datasets[0][:30])


def test_the_deviance_has_the_whole_normalisation():
    event, scales = make_event(), np.array([[0.5], [3.0]])
    expected = -2 * stats.norm.logpdf(event.residuals()["residual"], scale=scales).sum(axis=1)
    assert_allclose(event.objective(["error_scale[I]"]).samples(scales)["deviance"], expected)
