"""The likelihood of real photometry and its fit, on simulated data."""

import itertools
import pickle

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import mulens_astropy as mu
from mulens_astropy.exceptions import ParameterError
from tests.red_noise import covariance, nights, observe

T = 2460000
LENS = mu.PointLens(t_ref=T, t_0=0, u_0=0.1, t_E=20)
RED = mu.SurveyNoise(scale=1.3, short_term=0.5, long_term=0.4, season_step=0.8)
DAYS = T + np.concatenate([nights(-30, 30, 3), nights(300, 320, 2)])


def best_fit(data, matrix):
    """Generalised least squares with the dense covariance: chi2, the fluxes and the residuals."""
    square = 0.1**2 + ((data.jd.value - T) / 20) ** 2
    design = np.column_stack([(square + 2) / np.sqrt(square * (square + 4)), np.ones(len(data))])
    flux, inverse = np.asarray(data["flux"]), np.linalg.inv(matrix)
    fluxes = np.linalg.solve(design.T @ inverse @ design, design.T @ inverse @ flux)
    rest = flux - design @ fluxes
    return rest @ inverse @ rest, fluxes, rest


class TestTheLikelihood:
    def test_it_is_that_of_the_dense_covariance_in_any_order_of_rows(self):
        data = observe(LENS, DAYS, RED, seed=1)
        data["flux_err"] *= np.random.default_rng(1).uniform(0.5, 2, len(data))
        errors = np.asarray(data["flux_err"])
        matrix = covariance(data.jd.value, errors, RED)
        chi2, fluxes, rest = best_fit(data, matrix)
        order = np.random.default_rng(2).permutation(len(data))
        event = mu.Event(LENS, data[order], noise={0: RED})
        expected = chi2 + np.linalg.slogdet(matrix)[1] - 2 * np.log(errors).sum()
        assert event.chi2() == pytest.approx(expected, rel=1e-9)
        assert event.chi2_per_point()[0].sum() == pytest.approx(expected, rel=1e-9)
        table = event.fluxes()
        assert table["chi2"][0] == pytest.approx(expected, rel=1e-9)
        assert_allclose([table["source_flux"][0], table["blend_flux"][0]], fluxes, rtol=1e-9)
        process = rest - (RED.scale * errors) ** 2 * np.linalg.solve(matrix, rest)
        assert_allclose(event.residuals()["correlated_flux"], process[order], atol=1e-7)

    def test_a_floor_is_a_fraction_of_the_flux(self):
        days = T + np.arange(50.0)
        data = mu.MulensData.from_fluxes(days, np.full(50, 1000.0), 3.0)
        flat = {"source_flux": {0: 0.0}, "blend_flux": {0: 1000.0}}
        expected = 50 * np.log(1 + (0.4 * np.log(10) * 10 / 3) ** 2)
        for noise in (mu.SurveyNoise(floor=10 * u.mmag), mu.SurveyNoise(short_term_floor=0.01)):
            event = mu.Event(LENS, data, noise={0: noise}, **flat)
            assert event.chi2() == pytest.approx(expected, rel=1e-5)

    def test_an_outlier_does_not_widen_its_own_floor(self):
        data = observe(LENS, DAYS, mu.SurveyNoise(), seed=1)
        event = mu.Event(LENS, data, noise={0: mu.SurveyNoise(floor=0.01)}, source_flux={0: 100})
        data["flux"][-9] += 1e4
        assert event.chi2() > 1e6

    def test_outliers_alone_follow_their_mixture(self):
        rest = np.random.default_rng(0).standard_t(2, DAYS.size)
        data = mu.MulensData.from_fluxes(DAYS, LENS(DAYS) + rest, 1.0)
        noise = {0: mu.SurveyNoise(outlier_fraction=0.1)}
        event = mu.Event(LENS, data, noise=noise, source_flux={0: 1}, blend_flux={0: 0})
        density = 0.9 * stats.norm.pdf(rest) + 0.1 * stats.t.pdf(rest, 2, scale=2)
        assert event.chi2() == pytest.approx(-2 * np.log(density * np.sqrt(2 * np.pi)).sum())

    @pytest.mark.parametrize("wild", [0.0, 4.0, 50.0])
    def test_outliers_with_a_step_are_close_to_the_integral_over_the_step(self, wild):
        rest = np.random.default_rng(0).normal(1.5, 1, 30) + wild * (np.arange(30) == 7)
        days = T + np.arange(30.0)
        data = mu.MulensData.from_fluxes(days, LENS(days) + rest, 1.0)
        noise = {0: mu.SurveyNoise(season_step=2, outlier_fraction=0.03)}
        event = mu.Event(LENS, data, noise=noise, source_flux={0: 1}, blend_flux={0: 0})
        steps = np.linspace(-3, 6, 2001)
        white = rest - steps[:, np.newaxis]
        each = 0.97 * stats.norm.pdf(white) + 0.03 * stats.t.pdf(white, 2, scale=2)
        joint = np.prod(each * np.sqrt(2 * np.pi), axis=1) * stats.norm.pdf(steps, scale=2)
        assert event.chi2() == pytest.approx(
            -2 * np.log(integrate.trapezoid(joint, steps)), abs=0.2
        )

    def test_with_no_terms_it_is_chi2_and_it_mixes_with_the_other_models(self):
        datasets = [observe(LENS, DAYS, RED, seed=seed) for seed in range(4)]
        models = [RED, mu.StudentT(3), mu.CorrelatedNoise(1, 2), None]
        parts = [
            mu.Event(LENS, d, noise={0: n}).chi2() for d, n in zip(datasets, models, strict=True)
        ]
        together = mu.Event(LENS, datasets, noise=dict(enumerate(models)))
        assert together.chi2() == pytest.approx(sum(parts), rel=1e-9)
        plain = mu.Event(LENS, datasets[3], noise={0: mu.SurveyNoise()})
        assert plain.chi2() == pytest.approx(parts[3], rel=1e-12)

    @pytest.mark.parametrize("scale", [0.7, 1.0])
    def test_an_objective_agrees_with_itself_and_with_its_event(self, scale):
        noise = mu.SurveyNoise(scale, 0.003, 0.5, 0.002, 0.4, 0.8, 0.02)
        data = observe(LENS, DAYS, RED, seed=1)
        data["flux"][[20, 90]] += 15, 5
        event = mu.Event(LENS, data, noise={0: noise})
        names = ["u_0", "log_t_E", "error_scale[0]", "noise_long_term[0]"]
        fit = pickle.loads(pickle.dumps(event.objective(names)))
        x = fit.x0 + np.array([0.001, 0.002, 0.1, 0.1])
        assert fit.log_likelihood(fit.x0) == pytest.approx(-event.chi2() / 2)
        assert np.sum(fit.residuals(x) ** 2) == pytest.approx(fit(x))
        slopes = [(fit(x + step) - fit(x - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
        assert_allclose(fit.gradient(x), slopes, rtol=2e-3)
        assert fit.to_event(x).noise[0].long_term == pytest.approx(0.5)
        if scale == 1:
            assert event.objective(["t_E"])([20]) == pytest.approx(event.chi2())

    @pytest.mark.parametrize(
        "terms", [{"scale": 0}, {"floor": -1}, {"outlier_fraction": 2}, {"long_term": np.inf}]
    )
    def test_bad_terms_are_named(self, terms):
        with pytest.raises((ParameterError, mu.exceptions.InputError), match=next(iter(terms))):
            mu.SurveyNoise(**terms)


class TestTheFit:
    LONG = T + np.concatenate([nights(-100, 100, 6) + 365 * year for year in range(-3, 3)])

    def test_it_finds_the_terms_that_were_simulated(self):
        truth = mu.SurveyNoise(2.0, 0, 0.5, 0, 0.3, 0, 0.02)
        event = mu.Event(LENS, observe(LENS, self.LONG, truth, seed=1)).with_fitted_noise()
        found = event.noise[0]
        assert np.median(event.datasets[0]["flux_err"]) == pytest.approx(2, rel=0.05)
        assert found.scale == 1
        assert found.short_term == pytest.approx(0.5, rel=0.15)
        assert found.long_term == pytest.approx(0.3, rel=0.3)
        assert found.outlier_fraction == pytest.approx(0.02, rel=0.4)
        assert found.season_step < 0.2

    @pytest.mark.parametrize("seed", range(3))
    def test_a_trend_in_difference_fluxes_leaves_the_other_terms_alone(self, seed):
        days, truth = T + nights(-100, 100, 4), mu.SurveyNoise(2.0, short_term=0.5)
        data = observe(LENS, days, truth, seed, source=10, blend=-11)
        data["fwhm"] = np.random.default_rng(seed).lognormal(0, 0.2, days.size)
        data["flux"] += 10 * (data["fwhm"] - 1)
        event = mu.Event(LENS, data).with_fitted_noise()
        assert np.median(event.datasets[0]["flux_err"]) == pytest.approx(2, rel=0.15)
        assert event.noise[0].short_term_floor < 0.01

    def test_white_noise_stays_white(self):
        cases = itertools.product((60, 400, 2000), range(8))
        days = [T + np.linspace(-50, 50, size) for size, _ in cases]
        events = [
            mu.Event(LENS, mu.simulate(LENS, one, mag_err=0.01, seed=seed)).with_fitted_noise()
            for seed, one in enumerate(days)
        ]
        assert sum(bool(event.noise) for event in events) <= 2
        assert not any(event.datasets[0]["bad"].any() for event in events if not event.noise)

    @pytest.mark.parametrize("factor", [0.1, 1, 30])
    def test_errors_that_are_far_off_are_scaled(self, factor):
        data = mu.simulate(LENS, DAYS, flux_err=1, seed=1).with_scaled_errors(factor)
        cleaned = mu.Event(LENS, data).with_fitted_noise().datasets[0]
        assert cleaned.meta["error_scale"] * factor == pytest.approx(1, rel=0.15)

    def test_data_without_noise_keep_their_errors(self):
        data = mu.MulensData.from_fluxes(DAYS, 100 * LENS(DAYS), 1.0)
        event = mu.Event(LENS, data).with_fitted_noise()
        assert_array_equal(event.datasets[0]["flux_err"], 1.0)
        assert not event.noise

    def test_lone_outliers_and_repeats_are_masked_and_the_input_is_spared(self):
        data = mu.simulate(LENS, DAYS, flux_err=1, seed=1)
        data["flux"][[5, 60, 200]] += 30, -30, 1e4
        event = mu.Event(LENS, [data[[*range(len(data)), 10, 11]], data[:40]])
        with pytest.raises(mu.exceptions.DataError, match="0 good rows"):
            event.with_fitted_noise()
        cleaned = event.replace(datasets=event.datasets[0]).with_fitted_noise().datasets[0]
        assert np.flatnonzero(cleaned["bad"]).tolist() == [5, 60, 200, len(data), len(data) + 1]
        assert not event.datasets[0]["bad"].any()

    def test_units_of_flux_are_kept(self):
        plain = observe(LENS, DAYS, RED, seed=1)
        data = plain.copy()
        data["flux"], data["flux_err"] = plain["flux"] * u.ct, plain["flux_err"] * u.ct
        events = [mu.Event(LENS, one).with_fitted_noise() for one in (plain, data)]
        assert events[1].datasets[0]["flux_err"].unit == u.ct
        assert events[1].chi2() == pytest.approx(events[0].chi2())

    def test_the_event_can_still_be_renormalised(self):
        event = mu.Event(LENS, observe(LENS, DAYS, RED, seed=1)).with_fitted_noise()
        white = event.renormalised()
        assert event.noise
        assert not white.noise
        assert white.chi2() == pytest.approx(np.sum(~white.datasets[0]["bad"]) - 2)


class TestReplacedDatasets:
    NOISE = (RED, mu.SurveyNoise(long_term=2.0))

    def event(self, names):
        datasets = [mu.simulate(LENS, DAYS, flux_err=1, seed=k, name=names[k]) for k in range(2)]
        return mu.Event(LENS, datasets, noise=dict(enumerate(self.NOISE)))

    @pytest.mark.parametrize("names", ["ab", [None, None]])
    def test_the_noise_follows_its_dataset(self, names):
        event = self.event(names)
        first, second = event.datasets
        assert event.replace(datasets=[second]).noise == {0: self.NOISE[1]}
        assert event.replace(datasets=[second, first]).chi2() == pytest.approx(event.chi2())
        assert event.replace(datasets=[first[5:], second[5:]]).noise == event.noise

    def test_a_copy_is_known_by_its_name_or_else_gets_a_warning(self):
        named, unnamed = self.event("ab"), self.event([None, None])
        assert named.replace(datasets=[named.datasets[1][5:]]).noise == {0: self.NOISE[1]}
        with pytest.warns(mu.exceptions.DataWarning, match="none of their noise"):
            assert unnamed.replace(datasets=[unnamed.datasets[1][5:]]).noise == {}
