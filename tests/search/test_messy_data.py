"""What the search recovers from simulated photometry with the faults of real data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mulens_astropy as mu
from tests.red_noise import nights, observe

T = 2460000
HOST = {"t_0": T, "u_0": 0.2, "t_E": 20}
LENS = mu.PointLens(**HOST)
PLANET = mu.BinaryLens(**HOST, rho=0.003, s=1.3, q=0.001, alpha=157)
DAYS = T + np.linspace(-60, 60, 1000)
NIGHTS = T + nights(-100, 100, 6)


def search(data, **options):
    options = {"effects": ["finite source"], "effort": 0.3, "progress": False} | options
    return mu.search.find_solutions(data, **options)


def fit_single(data):
    return search(data, kinds=["1L1S"], effects=[])


def simulate(model, days=DAYS, **options):
    return mu.simulate(model, days, **{"flux_err": 2, "seed": 1} | options)


def pull(found, truth=20):
    return (found.table["t_E"][0].value - truth) / found.table["t_E_err"][0].value


def has_planet(found):
    rows = found.table[found.table["viable"]]
    is_near = (abs(rows["s"] / 1.3 - 1) < 0.03) & (abs(np.log10(rows["q"] / 0.001)) < 0.15)
    return "1L1S" not in rows["kind"] and is_near.any()


@pytest.mark.parametrize("t_E", [0.5, 20, 150, 700])
def test_the_event_is_found_in_several_seasons_of_difference_fluxes(t_E):
    days = np.concatenate([NIGHTS + 365 * year for year in range(-3, 4)])
    truth = mu.PointLens(t_0=T - 365.85, u_0=0.2, t_E=t_E)
    data = simulate(truth, days, blend_flux=-100)
    data["flux"][[5, 7000]] += 5000
    found = fit_single([data, simulate(truth, days[-300:], seed=2)])
    assert found.table["t_0"][0].value == pytest.approx(truth.t_0.value, abs=0.01 * t_E)
    assert abs(pull(found, t_E)) < 3
    assert found.table["t_E"][0].value == pytest.approx(t_E, rel=0.15)


class TestErrors:
    @pytest.mark.parametrize("factor", [0.4, 10])
    def test_a_planet_is_found_whatever_the_errors_claim(self, factor):
        found = search(simulate(PLANET).with_scaled_errors(factor))
        assert has_planet(found)
        assert found.cleaning["error_scale"][0] * factor == pytest.approx(1, rel=0.1)
        assert ("errors too large" in found.flags) == (factor > 1)

    def test_a_floor_is_found_only_if_bright_points_need_one(self):
        data = simulate(LENS.replace(u_0=0.04), flux_err=0.5)
        assert fit_single(data).cleaning["error_floor"][0] == 0
        data["flux"] *= 1 + 0.008 * 0.921 * np.random.default_rng(2).normal(size=len(data))
        cleaned = fit_single(data).events[0].datasets[0]
        expected = np.hypot(0.5, 0.008 * 0.921 * data["flux"])
        assert_allclose(cleaned["flux_err"], expected, rtol=0.2)

    def test_repeated_rows_count_once(self):
        data = simulate(LENS)
        once, twice = fit_single(data), fit_single([data[np.arange(2000) % 1000], data.copy()])
        assert twice.table["t_E_err"][0].value == pytest.approx(once.table["t_E_err"][0].value)
        assert twice.cleaning["n_masked"].tolist() == [1000, 1000]
        assert twice.flags["repeated rows"] in twice.summary

    def test_data_without_noise_keep_their_errors(self):
        found = fit_single(mu.MulensData.from_fluxes(DAYS, 100 * LENS(DAYS), 2.0))
        assert found.cleaning["error_scale"][0] == 1
        assert list(found.flags) == ["no scatter"]


def test_a_wide_planet_is_found_though_its_faint_host_could_be_a_drift():
    truth = mu.BinaryLens(t_0=T, u_0=1.2, t_E=18, rho=1e-3, s=3, q=0.001, alpha=153)
    bump = T + 18 * (3 - 1 / 3) * np.cos(np.radians(27))
    data = simulate(truth, np.append(DAYS, bump + np.linspace(-2, 2, 150)), flux_err=15)
    found = search(data)
    assert found.probabilities["planet"] > 0.5
    assert found.table["s"][0] == pytest.approx(3, rel=0.3)


class TestOutliers:
    def test_they_are_masked_and_the_anomaly_is_not(self):
        data = simulate(PLANET)
        data = data[mu.Event(PLANET, data).chi2_per_point()[0] < 3.5**2]  # none by chance
        data["flux"][[30, 300, 800]] += [30, -30, 1000]
        found = search(data)
        assert has_planet(found)
        assert np.flatnonzero(found.events[0].datasets[0]["bad"]).tolist() == [30, 300, 800]

    @pytest.mark.parametrize("rows", [[540], [540, 700]])
    def test_one_or_two_bad_points_are_no_detection(self, rows):
        data = simulate(LENS)
        data["flux"][[100, 900, *rows]] += 40
        found = search(data)
        assert found.probabilities["single lens"] > 0.5
        assert abs(pull(found)) < 3

    def test_they_do_not_hide_a_planet_behind_a_second_source(self):
        data = simulate(PLANET)
        data["flux"][[440, 441]] += 400
        assert has_planet(search(data))

    @pytest.mark.parametrize("seed", [1, 2])
    def test_one_beside_a_peak_that_fell_in_a_gap_is_no_detection(self, seed):
        days = T + np.r_[-100:-11:1.5, -6, 7.6, 11:100:1.5]
        data = simulate(LENS.replace(u_0=0.05, t_E=30), days, flux_err=5, seed=seed)
        data["flux"][days == T + 7.6] += 130
        found = search(data)
        assert found.probabilities["single lens"] > 0.05
        single = found.table[found.table["kind"] == "1L1S"][0]
        assert abs(single["u_0"] - 0.05) < 3 * single["u_0_err"]

    def test_three_wild_frames_at_the_baseline_hide_neither_of_two_planets(self):
        truth = mu.BinaryLens(t_0=T, u_0=0.02, t_E=25, rho=1e-3, s=0.6, q=0.004, alpha=40)
        days = T + np.sort(np.append(nights(-60, 60, 8), np.linspace(-1, 1, 60) + 1e-3))
        data = mu.simulate(truth, days, mag_err=0.03, seed=2)
        data["flux"][1003:1006] += [300, 1500, 200]
        table = search(data).table
        for s in (0.6, 1 / 0.6):
            assert np.any(table["viable"] & (abs(table["s"] / s - 1) < 0.1))

    def test_a_bump_that_another_telescope_denies_is_no_detection(self):
        first, second = simulate(LENS), simulate(LENS, DAYS + 0.01, seed=2)
        first["flux"][600:606] += 12
        assert "1L1S" not in (table := search(first).table)["kind"][table["viable"]]
        assert "1L1S" in (table := search([first, second]).table)["kind"][table["viable"]]


class TestCorrelatedNoise:
    def test_a_step_between_seasons_is_flagged_and_is_no_companion(self):
        days = np.concatenate([T + np.linspace(-120, 120, 150) + 365 * y for y in range(-2, 2)])
        data = simulate(LENS, days)
        data["flux"][days > T + 200] += 3
        found = search(data)
        assert found.probabilities["single lens"] > 0.9
        assert "step between seasons" in found.flags

    def test_a_drift_widens_the_errors_and_hides_no_fast_anomaly(self):
        drifting = mu.SurveyNoise(scale=2, short_term=0.4, long_term=0.7)
        days = T + np.linspace(-100, 100, 1600)
        white, red = (fit_single(observe(LENS, days, n, 1)) for n in (mu.SurveyNoise(2), drifting))
        assert red.table["t_E_err"][0] > 2 * white.table["t_E_err"][0]
        assert has_planet(search(observe(PLANET, days, drifting, 1)))

    def test_bad_nights_at_the_baseline_do_not_call_for_the_whole_search(self):
        days, short = T + nights(-100, 100, 12), LENS.replace(t_E=3)
        noises = (mu.SurveyNoise(2, short_term=size) for size in (0.2, 3))
        texts = [search(observe(short, days, noise, 2)).coverage["2L1S"] for noise in noises]
        calm, rough = (int(text.split()[2]) for text in texts)
        assert rough < 3 * calm

    def test_a_weak_swell_that_all_the_datasets_share_is_no_second_source(self):
        days, noise = T + nights(-36, 50, 4), mu.SurveyNoise(10, short_term=0.5)
        datasets = [observe(LENS.replace(t_E=4), days + k / 12, noise, 20 + k) for k in range(12)]
        for data in datasets:
            data["flux"] += 4.5 * np.exp(-(((days - T + 30) / 12) ** 2))
        found = search(datasets, kinds=["1L1S", "1L2S"], effects=[])
        assert found.probabilities["single lens"] > 0.01

    def test_a_drift_that_all_the_datasets_share_does_not_average_down(self):
        mean = observe(LENS, NIGHTS, mu.SurveyNoise(1e-3, long_term=700), seed=7)
        datasets, noise = (
            [mean.copy() for _ in range(6)],
            np.random.default_rng(0).normal(size=(6, len(mean))),
        )
        for data, own in zip([*datasets, mean], [*noise, noise.mean(axis=0)], strict=True):
            data["flux"] += own
        apart, together = (fit_single(one).table["t_E_err"][0].value for one in (datasets, mean))
        assert apart == pytest.approx(together, rel=0.25)


class TestConditions:
    @staticmethod
    def search(harm):
        """A neighbour's light leaks in, and the scatter grows, when the seeing is over 2."""
        rng = np.random.default_rng(3)
        data = simulate(LENS.replace(u_0=0.1, t_E=10), T + nights(-150, 150, 10))
        data["fwhm"] = np.repeat(rng.lognormal(0.3, 0.3, 300), 10) + rng.normal(0, 0.02, 3000)
        excess = harm * np.maximum(data["fwhm"] - 2, 0)
        data["flux"] += excess * (15 + rng.normal(0, 6, 3000))
        return data, fit_single(data)

    def test_nights_of_poor_seeing_are_corrected_and_that_is_recorded(self):
        data, found = self.search(harm=1)
        cleaned = found.events[0].datasets[0]
        assert found.cleaning["note"].tolist() == ["corrected for fwhm"]
        assert found.adequate
        assert found.table["t_E"][0].value == pytest.approx(10, abs=0.05)
        poor, fine = data["fwhm"] > 2.3, data["fwhm"] < 1.7
        assert np.mean(cleaned["flux_correction"][poor] / (data["fwhm"][poor] - 2)) < -10
        assert abs(cleaned["flux_correction"][fine]).max() < 1
        assert cleaned["error_correction"][poor].mean() > 1.3
        assert_allclose(cleaned["flux"] - cleaned["flux_correction"], data["flux"])
        assert "flux_correction" not in data.colnames

    def test_a_seeing_that_does_no_harm_changes_nothing(self):
        data, found = self.search(harm=0)
        assert found.cleaning["note"].tolist() == [""]
        assert_array_equal(found.events[0].datasets[0]["flux"], data["flux"])


def test_a_planet_in_sparse_caustic_crossings_reaches_its_deepest_minimum():
    truth = mu.BinaryLens(**HOST, rho=0.002, s=1.1, q=0.003, alpha=130)
    found = search(simulate(truth, DAYS[::2]), effort=1)
    assert found.table["chi2"].min() < found.events[0].replace(model=truth).chi2()
