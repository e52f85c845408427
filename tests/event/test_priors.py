"""Priors: one problem for every kind of fitter, against SciPy's densities and optimisers."""

import pickle
from collections import namedtuple

import astropy.units as u
import dynesty
import emcee
import numpy as np
import pandas as pd
import pytest
from astropy.modeling.models import Const1D, custom_model
from astropy.table import QTable
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import least_squares
from scipy.special import logsumexp

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError, MulensWarning
from tests.event.test_reference_events import EVENTS, read
from tests.models.forms import COORDS, T_0, assert_objective_derivatives, simulate

LENS = mu.PointLens(t_ref=T_0, t_0=0.1, u_0=0.2, t_E=50, rtol=1e-8)
DAYS = T_0 + np.linspace(-70, 70, 40)
NAMES = ["t_0", "log_u_0", "t_E"]


def make_event(model=LENS, **options):
    red = simulate(model, DAYS[::-1], name="I", band="I", blend=-3, error=3)
    green = simulate(
        model, DAYS[4::5] + 0.3, source=20, seed=1, error=3, name="V, 2", zero_point=23
    )
    return mu.Event(model, [red, green], **options)


def colour(red, green):
    return (23 - 2.5 * np.log10(green)) - (22 - 2.5 * np.log10(red))


ON_VALUES = {
    "norm": {"t_E": stats.norm(45, 2), "log_u_0": stats.norm(-0.6, 0.1)},
    "uniform": {"t_E": stats.uniform(10, 100), "u_0": stats.loguniform(0.01, 1)},
    "loguniform": {"t_E": stats.loguniform(1, 300), "u_0": stats.uniform(0, 1)},
    "skewed": {"t_E": stats.lognorm(0.1, scale=40), "t_0": stats.t(3, 0.5, 0.2)},
    "truncated": {"t_E": stats.truncnorm(-1, 3, 48, 4), "u_0": stats.halfnorm(scale=0.3)},
    "of a logarithm": {"log_t_E": stats.norm(1.6, 0.05), "u_0": stats.norm(0.25, 0.02)},
    "histogram": {"t_E": stats.rv_histogram(([1, 3, 2], [30, 45, 55, 70]), density=True)},
}
ON_FLUXES = {
    "blend": {"blend_flux[I]": stats.norm(4, 1)},
    "colour": {"source_colour[V, 2, I]": stats.norm(2.5, 0.03)},
    "both": {"source_colour[1,0]": stats.norm(2.9, 0.1), "source_flux[0]": stats.norm(95, 1)},
    "no negative blend": {
        "blend_flux[I]": stats.uniform(0, 1e4),
        "blend_flux[1]": stats.uniform(0, 99),
    },
    "range of colour": {"source_colour[1, 0]": stats.uniform(2.0, 0.3)},
    "skewed": {
        "blend_flux[I]": stats.lognorm(0.5, scale=5),
        "source_colour[1, 0]": stats.t(4, 2.5, 0.05),
    },
    "exponential": {
        "blend_flux[1]": stats.expon(scale=2),
        "log_source_flux[0]": stats.norm(2, 0.002),
    },
}


def log_density(priors, t_0, log_u_0, t_E):
    """In the space of NAMES, by the change of variables."""
    u_0, ln_10 = 10**log_u_0, np.log(10)
    places = {"t_0": (t_0, 1), "t_E": (t_E, 1), "log_u_0": (log_u_0, 1), "u_0": (u_0, u_0 * ln_10)}
    places["log_t_E"] = np.log10(t_E), 1 / (t_E * ln_10)
    return sum(one.logpdf(places[key][0]) + np.log(places[key][1]) for key, one in priors.items())


def assert_one_problem(objective, rows):
    values = objective(rows)
    assert_allclose([objective(row) for row in rows], values, rtol=1e-12)
    assert_allclose([np.sum(objective.residuals(row) ** 2) for row in rows], values, rtol=1e-9)
    probability = objective.log_probability(rows)
    assert_allclose(objective.log_prior(rows) + objective.log_likelihood(rows), probability)
    assert np.ptp(values + 2 * probability) < 1e-9
    assert_allclose(pickle.loads(pickle.dumps(objective))(rows), values, rtol=0)
    assert_objective_derivatives(objective)


def scattered(objective):
    return objective.x0 + np.random.default_rng(0).normal(0, 0.02, (4, len(objective.names)))


@pytest.mark.parametrize("case", ON_VALUES)
def test_priors_on_parameters_are_densities_of_the_vector(case):
    event, priors = make_event(), ON_VALUES[case]
    objective = event.objective(NAMES, priors)
    rows = scattered(objective)
    assert_allclose(objective.log_prior(rows), log_density(priors, *rows.T), rtol=1e-10)
    assert_allclose(objective.log_likelihood(rows), -event.objective(NAMES)(rows) / 2)
    assert_one_problem(objective, rows)


@pytest.mark.parametrize("case", ON_VALUES)
def test_the_transform_has_the_density_of_log_prior(case):
    model = LENS.replace(bounds={"t_0": (-3, 3), "u_0": (0.02, 2), "t_E": (20, 60)})
    objective = make_event(model).objective(NAMES, ON_VALUES[case])
    cube = np.random.default_rng(0).uniform(0.01, 0.99, (9, 3))
    rates = (objective.prior_transform(cube + 1e-7) - objective.prior_transform(cube - 1e-7)) / 2e-7
    x = objective.prior_transform(cube)
    assert np.ptp(objective.log_prior(x) + np.log(rates).sum(axis=1)) < 1e-6
    corners = objective.prior_transform([[0, 0, 0], [1, 1, 1]])
    assert_allclose(corners, [objective.bounds.lb, objective.bounds.ub], rtol=1e-9)
    assert np.isfinite(objective(corners)).all()


@pytest.mark.parametrize("case", ON_FLUXES)
@pytest.mark.parametrize("extra", [{}, {"rho": 0.01}], ids=["fused", "finite"])
def test_priors_on_fluxes_give_one_problem_and_one_solution(case, extra):
    objective = make_event(LENS.replace(**extra)).objective(NAMES, ON_FLUXES[case])
    rows = scattered(objective)
    shown = objective.to_event(rows[0]).fluxes()["source_flux", "blend_flux"]
    assert_allclose(shown.as_array().tolist(), objective.chi2_and_fluxes(rows[0])[1], 1e-7, 1e-9)
    assert_one_problem(objective, rows)


def test_priors_on_separate_datasets_multiply():
    event, priors = make_event(), ON_FLUXES["no negative blend"]
    both, none, *each = (
        event.objective(NAMES, own).log_likelihood([0.1, -0.7, 50])
        for own in (priors, {}, *({key: prior} for key, prior in priors.items()))
    )
    assert both + none == pytest.approx(sum(each), abs=1e-8)


def test_limits_that_interact_far_from_the_free_fit():
    event, (data, _) = make_event(), make_event().datasets
    nodes, weights = np.polynomial.legendre.leggauss(150)
    fractions, areas = (nodes + 1) / 2, np.outer(weights, weights) / 4
    for source, blend in np.random.default_rng(3).normal([100, -3], [3, 8], (6, 2)):
        priors = {
            "source_flux[0]": stats.uniform(source, 2),
            "blend_flux[0]": stats.uniform(blend, 3),
        }
        rest = np.array(data["flux"]) - np.outer(source + 2 * fractions, LENS(data.jd))
        chi2 = (rest - blend - 3 * fractions[:, None, None]) ** 2 @ np.array(data["flux_err"]) ** -2
        expected = logsumexp(-chi2 / 2, b=areas) - event.fluxes()["chi2"][1] / 2
        assert event.objective(["t_E"], priors).log_likelihood([50]) == pytest.approx(
            expected, abs=0.1
        )


@pytest.mark.parametrize(
    ("names", "priors"),
    [
        (
            ["pi_E_N", "pi_E_E", "u_0"],
            {"pi_E": stats.norm(0.3, 0.02), "t_eff": stats.gamma(90, scale=0.1)},
        ),
        (
            ["t_E", "log_source_flux[I]"],
            {"source_flux[0]": stats.norm(99, 1)} | ON_FLUXES["colour"],
        ),
    ],
    ids=["derived", "varied flux"],
)
def test_priors_on_other_values(names, priors):
    event = make_event(LENS.replace(pi_E_N=0.2, pi_E_E=0.1, coords=COORDS))
    objective = event.objective(names, priors)
    rows = scattered(objective)
    assert_one_problem(objective, rows)
    if "pi_E" in priors:
        extra = priors["pi_E"].logpdf(np.hypot(*rows.T[:2])) + priors["t_eff"].logpdf(
            50 * rows[:, 2]
        )
        plain = event.objective(names).log_likelihood(rows)
        assert np.ptp(objective.log_likelihood(rows) - plain - extra) < 1e-9


def test_a_parameters_own_prior_is_honoured():
    event, prior = make_event(LENS.copy()), stats.norm(45, 2)
    expected = event.objective(NAMES, {"t_E": prior})([0, -0.7, 49])
    event.model.t_E.prior = prior
    assert event.objective(NAMES)([0, -0.7, 49]) == expected
    compound = make_event(event.model * Const1D(1)).objective(["t_0_0", "log_u_0_0", "t_E_0"])
    assert compound([0, -0.7, 49]) == pytest.approx(expected)
    with pytest.raises(InputError, match="Keep one"):
        event.objective(NAMES, {"t_E": prior})
    event.model.t_E.prior = lambda t_E: 1.0
    with pytest.raises(InputError, match="prior on 't_E' must be a frozen"):
        event.objective(NAMES)


def test_outside_a_support():
    objective = make_event().objective(NAMES, ON_VALUES["uniform"])
    x = [0, -0.7, 9]
    assert objective(x) == np.inf == objective([x, x])[0] == objective.residuals(x)[0]
    assert objective.log_prior(x) == objective.log_probability(x) == -np.inf
    assert np.isnan(objective.gradient(x)).all()
    assert np.isfinite(objective.log_likelihood(x))
    with pytest.raises(InputError, match="'t_0' has neither"):
        objective.prior_transform([0.5] * 3)


NORM = stats.norm(1, 1)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"t_e": NORM}, "nothing called 't_e'.*Did you mean 't_E'"),
        ({"t_0": NORM}, "'t_0' would do nothing"),
        ({"error_scale[I]": NORM}, r"'error_scale\[I\]' would do nothing"),
        ({"blend_flux[R]": NORM}, r"'blend_flux\[R\]' must pick out"),
        ({"blend_flux[1]": NORM}, "held"),
        ({"source_colour[I, I]": NORM}, "two datasets"),
        ({"source_colour[0, 1]": NORM, "source_colour[1, 0]": NORM}, "follows from others"),
        ({"source_flux_2[0]": NORM}, "two sources"),
        ({"t_E": NORM, "log_t_E": NORM}, "priors on one thing"),
        ({"t_E": stats.uniform(1, 10)}, "start, t_E = 50.0 is outside .* 't_E'"),
        ({"t_eff": stats.uniform(1, 2)}, "start, t_eff"),
        ({"t_E": stats.norm}, "frozen"),
        ({"t_E": (50, 2)}, "frozen"),
        ({"t_E": stats.poisson(50)}, "continuous"),
        ({"t_E": stats.norm(50, -1)}, "valid parameters"),
        ({"t_E": stats.norm([50, 60], 1)}, "one distribution"),
        ({"t_E": stats.norm(1200 * u.hr, 9 * u.hr)}, "units"),
        ([NORM], "must be a dict"),
    ],
)
def test_bad_priors_are_named(priors, message):
    with pytest.raises(InputError, match=message):
        make_event(blend_flux={1: 0}).objective(["u_0", "t_E"], priors)


def test_a_prior_on_a_derived_value_needs_something_varied_that_changes_it():
    model = LENS.replace(pi_E_N=0, pi_E_E=0, coords=COORDS)
    with pytest.raises(InputError, match="'pi_E' would do nothing"):
        make_event(model).objective(NAMES, {"pi_E": NORM})
    with pytest.raises(InputError, match="'log_t_eff' would do nothing"):
        make_event(model).objective(["t_0", "source_flux[0]"], {"log_t_eff": NORM})
    tied = model.replace(tied={"pi_E_E": lambda lens: lens.u_0.value / 2})
    for lens, names, size in ((model, ["pi_E_N"], 0.3), (tied, ["u_0"], 0.15)):
        with_prior, plain = (make_event(lens).objective(names, p) for p in ({"pi_E": NORM}, {}))
        assert with_prior([0.3]) - plain([0.3]) == pytest.approx((1 - size) ** 2)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy is older than 1.15.")
def test_scipys_newer_normal_and_uniform_survive_copies():
    old = {"t_E": stats.norm(45, 2), "u_0": stats.uniform(0.1, 0.4)}
    new = {"t_E": stats.Normal(mu=45, sigma=2), "u_0": stats.Uniform(a=0.1, b=0.5)}
    model, expected = LENS.copy(), make_event().objective(NAMES, old)
    model.t_E.prior = new["t_E"]
    rows = scattered(expected)
    for objective in (
        make_event().objective(NAMES, new),
        make_event(model.copy()).objective(NAMES, {"u_0": new["u_0"]}),
    ):
        found = pickle.loads(pickle.dumps(objective)).log_probability(rows)
        assert_allclose(found, expected.log_probability(rows), rtol=1e-12)
    with pytest.raises(InputError, match="only Normal and Uniform"):
        make_event().objective(NAMES, {"t_E": stats.truncate(new["t_E"], lb=40)})


def test_a_parameter_whose_own_name_starts_with_log_keeps_its_prior():
    model = LENS * custom_model(lambda x, log_rate=-3.0: 1 + 10**log_rate * (x - T_0))()
    names, prior = ["log_rate_1"], stats.norm(-4, 0.5)
    plain, by_key = (make_event(model).objective(names, p) for p in ({}, {names[0]: prior}))
    model.log_rate_1.prior = prior
    for objective in (by_key, make_event(model).objective(names)):
        assert objective([-3.0]) - plain([-3.0]) == pytest.approx(4.0)
        assert objective.log_prior([-3.0]) == pytest.approx(prior.logpdf(-3.0))


def test_workers_may_still_be_the_second_argument():
    assert make_event().objective(NAMES, 2)([0, -0.7, 49]) == make_event().objective(NAMES)(
        [0, -0.7, 49]
    )


def test_labelled_values_are_matched_by_label():
    objective = make_event().objective(NAMES)
    expected, labelled = objective([0.5, -1, 48]), {"t_E": 48.0, "log_u_0": -1.0, "t_0": 0.5}
    table = QTable({"chi2": [0], "t_E": [1152] * u.hr, "u_0": [0.1], "t_0": [0.5]})
    for x in (labelled, pd.Series(labelled), pd.Series([0.5, -1, 48]), table[0]):
        assert objective(x) == pytest.approx(expected, rel=1e-12)
    for x in (pd.DataFrame([labelled]), table, pd.DataFrame([labelled]).to_records()):
        assert_allclose(objective(x), [expected])
    with pytest.raises(InputError, match="'log_u_0' is not among them"):
        objective(pd.Series({"t_0": 0, "b": -1, "t_E": 48}))


def test_the_covariance_and_flux_errors_are_those_of_a_fit_to_everything():
    event, priors = make_event(), ON_FLUXES["colour"]
    fluxes = ["source_flux[0]", "source_flux[1]", "blend_flux[0]", "blend_flux[1]"]
    objective, whole = (event.objective(names, priors) for names in (NAMES, NAMES + fluxes))
    best = least_squares(objective.residuals, objective.x0, objective.jacobian).x
    fit = least_squares(whole.residuals, whole.x0, "3-point", x_scale="jac")
    errors = np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal())
    assert_allclose(np.sqrt(objective.covariance(best).diagonal()), errors[:3], rtol=0.01)
    for table in (objective.fluxes(best), whole.fluxes(fit.x)):
        assert_allclose(
            [*table["source_flux_err"], *table["blend_flux_err"]], errors[3:], rtol=0.01
        )
    assert event.fluxes()["source_flux_err"][0] < errors[3] / 5
    with pytest.warns(MulensWarning, match="source_colour"):
        objective.to_model(best)


def test_what_nothing_constrains_has_an_infinite_variance():
    objective = make_event(LENS.replace(rho=0.01, method="point_source")).objective(["t_0", "rho"])
    assert np.isinf(objective.covariance(objective.x0).diagonal()).tolist() == [False, True]
    assert np.isfinite(objective.fluxes(objective.x0)["source_flux_err"]).all()


def test_samples_have_units_derived_values_and_whole_flux_errors():
    objective = make_event().objective(
        NAMES, ON_FLUXES["colour"] | {"blend_flux[0]": stats.halfnorm(0, 9)}
    )
    best = least_squares(objective.residuals, objective.x0, objective.jacobian).x
    chain = np.array([[best] * 3000, [[0, -1, -5]] * 3000])
    samples = objective.samples(chain)
    good, row = samples[:3000], objective.to_event(best)
    assert good["t_eff"][0].to_value(u.d) == pytest.approx(10 ** best[1] * best[2])
    assert (good["chi2"][0], samples["chi2"][-1]) == (pytest.approx(row.chi2()), np.inf)
    assert good["blend_flux[I]"].min() >= 0
    assert_allclose(
        good["source_colour[V, 2, I]"].value,
        colour(good["source_flux[I]"], good["source_flux[V, 2]"]),
    )
    assert_allclose(objective(good[:2]), objective(best))
    plain = make_event().objective(NAMES)
    spread = plain.samples([plain.x0] * 3000)["source_flux[V, 2]"].std()
    assert spread == pytest.approx(make_event().fluxes()["source_flux_err"][1], rel=0.05)


def test_intervals_cover_the_truth_as_often_as_they_claim():
    """With a colour that was measured with its stated error, and errors that are too small."""
    truth, count, inside = np.array([0.1, np.log10(0.2), 50, 1.5, 100, 20, 30]), 150, []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        red = mu.simulate(
            LENS, T_0 + np.linspace(-150, 150, 200), blend_flux=30, flux_err=1.5, seed=rng
        )
        red["flux_err"] /= 1.5
        green = mu.simulate(LENS, DAYS[::8], source_flux=20, flux_err=2, seed=rng, zero_point=23)
        priors = {"source_colour[1, 0]": stats.norm(rng.normal(colour(100, 20), 0.03), 0.03)}
        objective = mu.Event(LENS, [red, green]).objective([*NAMES, "error_scale[0]"], priors)
        x = least_squares(objective.residuals, objective.x0, objective.jacobian, x_scale="jac").x
        table = objective.fluxes(x)
        found = [*x, *table["source_flux"], table["blend_flux"][0]]
        errors = [
            *objective.covariance(x).diagonal() ** 0.5,
            *table["source_flux_err"],
            table["blend_flux_err"][0],
        ]
        inside.append(abs(found - truth) < errors)
    assert_allclose(np.mean(inside, axis=0), 0.683, atol=3 * np.sqrt(0.683 * 0.317 / count))


@pytest.mark.parametrize("sampler", ["emcee", "dynesty"])
def test_spitzers_parallax_under_a_colour_constraint(mulensmodel_data, sampler):
    """OGLE-2014-BLG-0939. The colour is made up, and disagrees with the free fit's."""
    case = EVENTS["OB140939_a"]
    start = case["parameters"] | {"t_ref": 2456836, "t_0": case["parameters"]["t_0"] - 2456836}
    datasets = [read(mulensmodel_data, entry) for entry in case["data"]]
    event = mu.Event(mu.PointLens(**start, coords=case["coords"]), datasets)
    names = ["t_0", "u_0", "t_E", "pi_E_N", "pi_E_E"]
    free = 2.5 * np.log10(np.divide(*event.fluxes()["source_flux"][::-1]))
    priors = {
        "source_colour[0, 1]": stats.norm(free + 0.1, 0.02),
        "blend_flux[0]": stats.norm(0, 5),
    }
    objective = event.objective(names, priors)
    best = least_squares(objective.residuals, objective.x0, objective.jacobian, x_scale="jac").x
    covariance, rng = objective.covariance(best), np.random.default_rng(1)
    errors = np.sqrt(covariance.diagonal())
    if sampler == "emcee":
        walkers = emcee.EnsembleSampler(24, 5, objective.log_probability, vectorize=True)
        state = emcee.State(
            rng.multivariate_normal(objective.x0, covariance / 9, 24),
            random_state=np.random.RandomState(1).get_state(),
        )
        walkers.run_mcmc(state, 1500)
        chain = walkers.get_chain(discard=500, thin=20, flat=True)
    else:
        box = {
            n: stats.uniform(x - 6 * e, 12 * e) for n, x, e in zip(names, best, errors, strict=True)
        }
        boxed = (
            objective.to_event(best)
            .replace(source_flux=None, blend_flux=None)
            .objective(names, priors | box)
        )
        nested = dynesty.NestedSampler(
            boxed.log_likelihood,
            boxed.prior_transform,
            5,
            nlive=100,
            bootstrap=0,
            bound="single",
            rstate=rng,
        )
        nested.run_nested(print_progress=False, dlogz=0.5)
        chain = nested.results.samples_equal(rng)
    assert_allclose((np.median(chain, axis=0) - best) / errors, 0, atol=0.3)
    assert_allclose(chain.std(axis=0), errors, rtol=0.2)
    colours = objective.samples(chain)["source_colour[0, 1]"].value
    assert abs(colours.mean() - free - 0.1) < 0.03
    assert objective(best) < objective(objective.x0) - 4


def test_epochs_on_another_offset_are_converted_or_refused():
    event = make_event()
    with pytest.raises(InputError, match=r"prior on 't_0'.*different offsets"):
        event.objective(NAMES, {"t_0": stats.norm(T_0, 1)})
    event.objective(NAMES, {"t_0": stats.uniform(-1e4, 1e5)})
    fit = event.objective(NAMES)
    with pytest.raises(InputError, match=r"x\['t_0'\].*different offsets"):
        fit({"t_0": T_0 + 0.1, "u_0": 0.2, "t_E": 50})
    other = event.replace(model=LENS.replace(t_ref=T_0 - 10, t_0=10.1)).objective(NAMES)
    samples = fit.samples([fit.x0])
    assert_allclose([other(samples)[0], other(samples[0])], event.chi2())


def test_a_colour_follows_an_edit_of_the_zero_point():
    event, key = make_event(), "source_colour[1, 0]"
    before = event.objective(NAMES, {key: stats.norm(2.5, 0.03)})
    event.datasets[1].meta["zero_point"] += 3
    after = event.objective(NAMES, {key: stats.norm(5.5, 0.03)})
    assert after(after.x0) == pytest.approx(before(before.x0))


def test_a_colour_prior_on_held_fluxes_is_refused():
    priors = {"source_colour[1, 0]": stats.norm(2.5, 0.03)}
    fit = make_event().objective(NAMES, priors)
    event = fit.to_event(fit.x0)
    with pytest.raises(InputError, match=r"holds both fluxes.*source_flux=None"):
        event.objective(NAMES, priors)
    freed = event.replace(source_flux=None)
    assert freed.objective(NAMES, priors)(fit.x0) == pytest.approx(fit(fit.x0))
    varied = freed.objective([*NAMES, "source_flux[0]", "source_flux[1]"], priors)
    pull = (colour(*varied.x0[-2:]) - 2.5) / 0.03
    assert -2 * varied.log_likelihood(varied.x0) == pytest.approx(event.chi2() + pull**2)


def test_named_tuples_and_lists_of_labelled_rows_are_matched_by_label():
    lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    event = mu.Event(lens, mu.simulate(lens, np.linspace(2459950, 2460050, 50), flux_err=1, seed=1))
    fit = event.objective(["u_0", "t_E"], priors={"u_0": stats.uniform(), "t_E": stats.norm(20)})
    frame = pd.DataFrame({"t_E": [21.0, 22.0], "u_0": [0.1, 0.2]})
    expected = fit([[0.1, 21], [0.2, 22]])
    assert fit(next(frame.itertuples())) == expected[0]
    series = [row for _, row in frame.iterrows()]
    for rows in (list(frame.itertuples(index=False)), series, frame.to_dict("records")):
        assert fit(rows).tolist() == expected.tolist()
    assert fit(namedtuple("Point", "a b")(0.1, 21)) == expected[0]
    cube = namedtuple("Cube", "t_E u_0")(0.5, 0.25)
    assert fit.prior_transform(cube).tolist() == [0.25, 20]
    assert fit.prior_transform([cube]).tolist() == [[0.25, 20]]
    with pytest.raises(InputError, match="differ in shape"):
        fit([series[0], [1.0]])


def test_a_labelled_cube_is_matched_by_its_labels():
    priors = {"u_0": stats.uniform(0, 1), "t_E": stats.uniform(0, 100)}
    fit = make_event().objective(["u_0", "t_E"], priors)
    assert_allclose(fit.prior_transform(pd.Series({"t_E": 0.2, "u_0": 0.9})), [0.9, 20])
    with pytest.raises(InputError, match="cube has the labels"):
        fit.prior_transform({"t_E": 0.2, "rho": 0.9})
