"""Whether the search's probabilities, errors and flags are true, on simulated data."""

import astropy.units as u
import numpy as np
import pytest
from scipy import special, stats
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError
from tests.red_noise import nights, observe

T = 2460000
COORDS = "17:55:00 -29:00:00"
DAYS = T + np.linspace(-50, 50, 400)
LENS = mu.PointLens(t_0=T, u_0=0.2, t_E=20)
RED = mu.SurveyNoise(1.5, short_term=0.4, long_term=0.3, outlier_fraction=0.02)
SINGLE = {"kinds": ["1L1S"], "effects": []}


def search(data, **options):
    return mu.search.find_solutions(data, **{"effort": 0.3, "progress": False} | options)


def simulate(model, days=DAYS, **options):
    return mu.simulate(model, days, **{"mag_err": 0.01, "seed": 1} | options)


def single_lenses(noise, count):
    """Events from about the search's priors."""
    random = np.random.default_rng(5)
    for seed in range(count):
        t_E = np.clip(10 ** random.normal(1.3, 0.3), 5, 50)
        lens = mu.PointLens(t_0=T + random.uniform(-20, 20), u_0=random.uniform(0, 0.6), t_E=t_E)
        source = 10 ** random.uniform(1, 2)
        yield lens, observe(lens, T + nights(-90, 90, 3), noise, seed, source, 100 - source)


@pytest.mark.parametrize("noise", [mu.SurveyNoise(1.5), RED], ids=["white", "red"])
class TestCalibration:
    def test_intervals_hold_the_truth_as_often_as_they_say(self, noise):
        pulls = []
        for lens, data in single_lenses(noise, 50):
            best = search(data, **SINGLE).table[0]
            t_E, error = best["t_E"].value, best["t_E_err"].value
            pulls += [np.log(t_E / lens.t_E.value) * t_E / error]
            pulls += [float((best["t_0"] - lens.t_0.quantity) / best["t_0_err"])]
        for share in (0.5, 0.9, 0.99):
            inside = int(np.sum(np.abs(pulls) < stats.norm.ppf(0.5 + share / 2)))
            assert stats.binomtest(inside, len(pulls), share).pvalue > 0.01

    def test_single_lenses_are_not_taken_for_anything_else(self, noise):
        found = [search(data, effects=["finite source"]) for _, data in single_lenses(noise, 6)]
        shares = [one.probabilities["single lens"] for one in found]
        # By Markov's inequality, a wrong class seldom gets odds of 100.
        assert min(shares) > 0.01
        assert np.median(shares) > 0.9
        assert all(one.adequate for one in found)


@pytest.fixture(scope="module")
def planet():
    lens = mu.BinaryLens(t_0=T, u_0=0.03, t_E=25, rho=1e-3, s=0.7, q=0.003, alpha=70)
    days = T + np.sort(np.append(nights(-60, 60, 3), np.linspace(-1, 1, 120) + 1e-3))
    data = observe(lens, days, mu.SurveyNoise(6, 0, 0.4, 0, 0.3, 0, 0.02), seed=2, blend=500)
    return search(data, effects=["finite source"])


class TestTheResult:
    def test_the_probabilities_add_up(self, planet):
        table, classes = planet.table, planet.probabilities
        assert set(classes) == {
            "no event",
            "single lens",
            "binary source",
            "planet",
            "stellar binary",
        }
        assert sum(classes.values()) == pytest.approx(1)
        assert classes["planet"] == pytest.approx(table["probability"][table["q"] < 0.03].sum())
        assert classes["planet"] > 0.99
        assert (table["viable"] == (table["probability"] >= 1e-4)).all()
        ratios = table["probability"] / table["probability"][0]
        np.testing.assert_allclose(np.exp(-table["score"] / 2), ratios, rtol=1e-9, atol=1e-300)
        assert [one.probability for one in planet.solutions] == table["probability"].tolist()
        assert [one.label for one in planet.solutions] == table["label"].tolist()

    def test_a_class_that_was_not_tried_is_absent(self):
        assert set(search(simulate(LENS), **SINGLE).probabilities) == {"no event", "single lens"}

    def test_each_event_carries_its_own_noise_and_holds_no_flux(self, planet):
        best, single = (planet.events[k] for k in (0, list(planet.table["kind"]).index("1L1S")))
        assert best.noise[0].short_term == pytest.approx(0.4, abs=0.2)
        assert single.noise[0] != best.noise[0]
        assert not best.source_flux
        fluxes = best.fluxes()[0]
        assert planet.table["source_flux"][0] == pytest.approx(fluxes["source_flux"])
        assert planet.table["blend_flux"][0] == pytest.approx(fluxes["blend_flux"])
        assert "log_t_E t(4, 1.3, 0.35)" in planet.coverage["priors"]

    def test_a_row_is_the_maximum_of_its_objective_with_the_errors_of_that(self, planet):
        fit, row = planet.solutions[0].objective(), planet.table[0]
        assert fit.names == ("t_0", "u_0", "log_t_E", "log_s", "log_q", "alpha", "log_rho")
        best = least_squares(fit.residuals, fit.x0, fit.jacobian, fit.bounds, x_scale="jac")
        assert fit(fit.x0) - fit(best.x) < 0.3
        errors = dict(zip(fit.names, np.sqrt(np.diag(fit.covariance(fit.x0))), strict=True))
        for name in ("t_0", "u_0", "t_E", "s", "q", "alpha"):
            own, value = (u.Quantity(row[key]).value for key in (f"{name}_err", name))
            expected = errors.get(name) or errors[f"log_{name}"] * value * np.log(10)
            assert own == pytest.approx(expected, rel=0.15)

    def test_it_is_stored_whole(self, planet, tmp_path):
        planet.write(tmp_path / "found.asdf")
        loaded = mu.search.SearchResult.read(tmp_path / "found.asdf")
        assert list(loaded.probabilities.items()) == list(planet.probabilities.items())
        assert loaded.flags == planet.flags
        assert loaded.solutions[0].event is loaded.events[0]
        fits = [one.solutions[1].objective() for one in (planet, loaded)]
        assert fits[1].log_probability(fits[0].x0) == pytest.approx(
            fits[0].log_probability(fits[0].x0)
        )


def log_evidence(solution):
    """The integral of a solution's posterior, by importance sampling."""
    fit = solution.objective()
    proposal = stats.multivariate_t(fit.x0, fit.covariance(fit.x0), 4, allow_singular=True, seed=0)
    x = proposal.rvs(2000)
    return special.logsumexp(fit.log_probability(x) - proposal.logpdf(x))


def test_the_odds_of_two_planets_are_those_of_their_integrals():
    lens = mu.BinaryLens(t_0=T, u_0=0.02, t_E=25, s=0.7, q=0.002, alpha=70)
    data = simulate(lens, np.append(DAYS, T + np.linspace(-1, 1, 100)), mag_err=0.02)
    first, second = search(data, effects=[]).solutions[:2]
    assert {first.label, second.label} == {"close planet", "wide planet"}
    expected = log_evidence(first) - log_evidence(second)
    assert np.log(first.probability / second.probability) == pytest.approx(expected, abs=0.5)


def test_the_odds_of_a_second_source_are_those_of_the_integrals():
    pair = LENS.replace(t_0_2=T + 7, u_0_2=0.04, flux_ratio=0.005)
    first, second = search(simulate(pair, seed=3), kinds=["1L1S", "1L2S"], effects=[]).solutions[:2]
    assert (first.label, second.label) == ("binary source", "single lens")
    # Its prior weight is 0.3, and it has twice as many mirror images.
    expected = log_evidence(first) - log_evidence(second) + np.log(0.3 * 2)
    assert np.log(first.probability / second.probability) == pytest.approx(expected, abs=0.5)


class TestPriors:
    RISING = simulate(LENS.replace(u_0=0.1, t_E=25), T + np.arange(-200, -12, 0.5), mag_err=0.03)

    def test_a_rising_event_is_flagged_and_its_source_is_no_brighter_than_the_star(self):
        found = search(self.RISING, **SINGLE)
        best = found.table[0]
        assert found.flags["rising event"] in found.summary
        assert best["source_flux"] < 1.5 * (best["source_flux"] + best["blend_flux"])
        assert not search(simulate(LENS), **SINGLE).flags

    def test_a_negative_blend_that_the_data_demand_is_flagged(self):
        found = search(simulate(LENS, blend_flux=-60, mag_err=0.002), **SINGLE)
        assert "negative blend" in found.flags
        assert found.table["blend_flux"][0] == pytest.approx(-60, abs=3)

    def test_they_leave_room_for_a_free_floating_planet(self):
        law = mu.LimbDarkening(gamma=0.45)
        lens = mu.PointLens(t_0=T, u_0=1, t_E=0.04, rho=7, limb_darkening=law)
        days = np.append(DAYS, T + np.linspace(-1, 1, 150))
        best = search(simulate(lens, days, mag_err=0.002), kinds=["1L1S"]).table[0]
        assert best["rho"] * best["t_E"].value == pytest.approx(0.28, rel=0.1)
        assert best["t_E"].value < 0.2

    def test_the_users_replace_them_one_by_one(self):
        found = search(self.RISING, priors={"t_E": stats.norm(25, 0.5)}, **SINGLE)
        assert found.table["t_E"][0].value == pytest.approx(25, abs=0.3)
        assert "t_E the user's" in found.coverage["priors"]
        assert "log_t_E" not in found.coverage["priors"]
        assert "log_source_flux" in found.coverage["priors"]

    def test_an_objective_frees_a_flux_that_the_event_holds(self, tmp_path):
        blend = stats.rv_histogram(([1, 2, 1], [-3, 0, 1, 3]), density=False).freeze()
        found = search(simulate(LENS), priors={"blend_flux[0]": blend}, **SINGLE)
        (solution,) = found.solutions
        assert solution.event.blend_flux
        fit = solution.objective()
        blends = fit.chi2_and_fluxes([fit.x0, fit.x0 + np.array([0, 0.002, 0])])[1][:, 0, 1]
        assert blends[0] != blends[1]
        found.write(tmp_path / "found.asdf")
        with pytest.raises(InputError, match="could not keep"):
            mu.search.SearchResult.read(tmp_path / "found.asdf").solutions[0].objective()


def test_a_prior_by_position_counts_the_datasets_that_were_given():
    datasets = [simulate(LENS, DAYS[:2]), simulate(LENS), simulate(LENS, DAYS[::2], seed=2)]
    found = search(datasets, priors={"blend_flux[1]": stats.norm(3, 0.001)}, **SINGLE)
    assert len(found.events[0].datasets[0]) == len(DAYS)
    assert found.events[0].fluxes()["blend_flux"][0] == pytest.approx(3, abs=0.01)
    with pytest.raises(InputError, match="on a dataset that is left out"):
        search(datasets, priors={"source_colour[1, 0]": stats.norm(0, 1)}, **SINGLE)


def test_a_peak_that_is_still_to_come_has_no_precise_time():
    """The best fit has u_0 near 0, where a step of u_0 t_E would be no step at all."""
    found = search(simulate(LENS, T + np.linspace(-50, 50, 300)[:120]), **SINGLE)
    best, posterior = found.table[0], found.sample(progress=False)
    assert best["t_0_err"] > 0.3 * np.std(posterior.samples["t_0"])
    # The search took the evidence to be a probability of 1.
    assert abs(posterior.table["log_evidence"] + posterior.table["log_weight"]) < 1


def test_a_spacecraft_rules_out_a_static_lens():
    craft = mu.Ephemeris(T + np.arange(-200.0, 201, 20), np.tile([1.0, 0.1, 0.0], (21, 1)) * u.au)
    lens = mu.PointLens(t_0=T, u_0=0.3, t_E=15, pi_E_N=0.03, pi_E_E=0.03, coords=COORDS)
    space = simulate(lens.replace(observer=craft), DAYS[140:260:4], seed=2)
    table = search([simulate(lens), space], coords=COORDS, effects=["parallax"]).table
    singles = table[table["kind"] == "1L1S"]
    assert singles["viable"][singles["effects"] == ""].tolist() == [False]
    assert np.sum(singles["effects"] == "parallax") == 4
    assert np.isnan(singles["t_0_par"][singles["effects"] == ""]).all()
    assert singles["t_0_par"][0].value == pytest.approx(T, abs=0.1)


class TestFlags:
    def test_a_planet_that_one_site_saw_in_one_night(self):
        lens = mu.BinaryLens(
            t_0=T + 0.15 - 7.68, u_0=0.2, t_E=20, rho=0.003, s=1.24, q=3e-5, alpha=152.5
        )
        sites = [T + nights(-40, 40, 12) + hours for hours in (0.0, 0.5)]
        found = search([simulate(lens, days, seed=k, mag_err=0.04) for k, days in enumerate(sites)])
        assert found.probabilities["single lens"] < 1e-4
        assert {"one night", "one site"} <= found.flags.keys()

    def test_two_bands_of_a_telescope_in_space_are_not_two_sites(self):
        lens = mu.BinaryLens(t_0=T, u_0=0.2, t_E=20, rho=0.003, s=1.3, q=0.001, alpha=157)
        bands = [T + np.linspace(-40, 40, 1000), T + np.linspace(-40.3, 40, 23)]
        found = search([simulate(lens, days, seed=k, mag_err=0.02) for k, days in enumerate(bands)])
        assert found.probabilities["single lens"] < 1e-4
        assert "one site" not in found.flags

    def test_an_orbit_that_cannot_be_bound(self):
        lens = mu.BinaryLens(t_0=T, u_0=0.2, t_E=20, s=1.3, q=0.3, alpha=50, ds_dt=0, dalpha_dt=600)
        found = search(simulate(lens), kinds=["1L1S"], effects=[], starts=[lens])
        assert "unbound orbit" in found.flags

    def test_a_parameter_at_a_bound(self):
        found = search(simulate(LENS), bounds={"t_E": (22, None)}, **SINGLE)
        assert found.flags["at a bound"].endswith("of t_E.")


def test_a_prior_on_the_crossing_time_replaces_the_default():
    options = {"kinds": ["1L1S"], "effects": ["finite source"]}
    data = simulate(LENS.replace(rho=0.3))
    found = search(data, priors={"t_star": stats.uniform(1, 20)}, **options)
    assert found.table["rho"][0] == pytest.approx(0.3, rel=0.1)
    assert "t_star the user's" in found.coverage["priors"]
    assert "log_t_star" not in found.coverage["priors"]


def test_no_row_is_viable_where_a_constant_flux_is_more_probable():
    results = [
        search(simulate(LENS, mag_err=None, flux_err=e), **SINGLE) for e in range(300, 700, 40)
    ]
    doubtful = [found for found in results if 0.5 < found.probabilities["no event"] < 0.999]
    assert doubtful
    assert not any(found.table["viable"].any() for found in doubtful)
