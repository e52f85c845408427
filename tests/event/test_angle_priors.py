"""Priors on angles wrap. The light curves are simulated."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError
from tests.event.test_priors import assert_one_problem, scattered

DEGREES = 180 / np.pi
HOST = {"t_ref": 2460000, "t_0": 0, "u_0": 0.3, "t_E": 40, "coords": "17:58:00 -29:30:00"}
PRIORS = {
    "narrow": stats.norm(350, 12),
    "wide": stats.norm(300, 120),
    "range": stats.uniform(330, 60),
    "circle": stats.uniform(0, 360),
    "skewed": stats.gamma(3, 200, 40),
}
ANGLES = np.arange(-400.25, 700, 7)


def make_event(**parallax):
    lens = mu.PointLens(**HOST, **(parallax or {"pi_E_N": 0.2, "pi_E_E": -0.02}))
    return mu.Event(lens, mu.simulate(lens, 2460000 + np.arange(-90, 90, 9), flux_err=1, seed=1))


def varied(prior, bounds=(None, None)):
    """An objective of the angle of a source's orbit, which starts at 5 degrees."""
    orbit = {"xi_period": 50, "xi_semimajor_axis": 0.1, "xi_inclination": 30, "xi_Omega_node": 5}
    orbit |= {"xi_argument_of_latitude_reference": 0, "bounds": {"xi_Omega_node": bounds}}
    return make_event(**orbit).objective(["xi_Omega_node"], {"xi_Omega_node": prior})


def wrapped(prior, angles):
    return prior.pdf(np.add.outer(360 * np.arange(-9, 10), angles)).sum(axis=0)


@pytest.mark.parametrize("name", PRIORS)
def test_a_varied_angle_has_the_density_of_all_its_turns(name):
    objective = varied(PRIORS[name])
    found = np.exp(objective.log_prior(ANGLES[:, None]))
    assert_allclose(found, wrapped(PRIORS[name], ANGLES), rtol=1e-8, atol=1e-13)
    assert objective.bounds.lb[0] <= 5 <= objective.bounds.ub[0]
    assert_one_problem(objective, scattered(objective) + np.array([[0], [360], [-360], [-10]]))


def test_a_whole_circle_has_no_seam():
    found = varied(PRIORS["circle"]).log_prior([[0], [360], [-1e-15], [-1e-11], [720]])
    assert_allclose(found, -np.log(360))


@pytest.mark.parametrize("bounds", [(0, 360), (-180, 180), (-20, 100), (1, 345)])
@pytest.mark.parametrize("name", PRIORS)
def test_the_transform_wraps_into_the_bounds(name, bounds):
    drawn = varied(PRIORS[name], bounds).prior_transform(np.linspace(0, 1, 5001)[:, None])
    grid = np.arange(bounds[0] + 0.05, bounds[1], 0.1)
    masses = wrapped(PRIORS[name], grid)
    assert bounds[0] <= drawn.min() <= drawn.max() <= bounds[1]
    assert_allclose(np.mean(drawn < grid + 0.05, axis=0), masses.cumsum() / masses.sum(), atol=2e-3)


@pytest.mark.parametrize("name", PRIORS)
def test_a_derived_angle_wraps(name):
    event, names, angles = make_event(), ["pi_E_N", "pi_E_E"], np.array([-25.0, -3, 4, 28])
    rows = 0.2 * np.c_[np.cos(angles / DEGREES), np.sin(angles / DEGREES)]
    penalties = event.objective(names, {"phi_pi": PRIORS[name]})(rows) - event.objective(names)(
        rows
    )
    assert np.ptp(penalties + 2 * np.log(wrapped(PRIORS[name], angles))) < 1e-7


def test_a_von_mises_prior():
    prior = stats.vonmises(4, 340, DEGREES)
    objective = pickle.loads(pickle.dumps(varied(prior)))
    assert_allclose(objective.log_prior(ANGLES[:, None]), prior.logpdf(ANGLES), rtol=1e-9)
    low, middle, high = objective.prior_transform([[0.1], [0.5], [0.9]]).ravel()
    grid = np.linspace(low, high, 2001)
    assert prior.pdf(grid).mean() * (high - low) == pytest.approx(0.8, abs=1e-3)
    assert middle % 360 == pytest.approx(340)
    with pytest.raises(InputError, match=r"repeats every 6\.283 degrees"):
        varied(stats.vonmises(4, 340))
