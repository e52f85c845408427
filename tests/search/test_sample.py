"""`SearchResult.sample`, on simulated data."""

import dataclasses
import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import asdf
import astropy.units as u
import emcee
import numpy as np
import pytest
from scipy import special, stats

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.search import SampledPosterior
from mulens_astropy.search._families import EFFECTS, FAMILIES
from mulens_astropy.search._stages.forms import Form
from mulens_astropy.search._stages.space import Space
from tests.red_noise import nights, observe

T, COORDS = 2460000, "17:55:00 -29:00:00"
SINGLE = {"kinds": ["1L1S"], "effects": []}


def search(data, **options):
    return mu.search.find_solutions(data, **{"effort": 0.3, "progress": False} | options)


def sample(found, **options):
    return found.sample(**{"progress": False} | options)


def same_samples(first, second):
    pairs = ((first.samples[name], second.samples[name]) for name in first.samples.colnames)
    return all(np.array_equal(one, other, equal_nan=True) for one, other in pairs)


@pytest.fixture(scope="module")
def faint():
    """A source so faint that t_E is known only to a factor of 1.5."""
    lens = mu.PointLens(t_0=T, u_0=0.2, t_E=20)
    days = T + np.linspace(-40, 40, 80)
    return search(
        mu.simulate(lens, days, source_flux=8, blend_flux=100, flux_err=2, seed=3), **SINGLE
    )


@pytest.fixture(scope="module")
def of_faint(faint):
    return sample(faint)


@pytest.fixture(scope="module")
def planet():
    """The source misses a central caustic, which a close and a wide planet make alike."""
    lens = mu.BinaryLens(t_0=T, u_0=0.09, t_E=25, rho=1e-3, s=0.5, q=0.02, alpha=70)
    days = T + np.sort(np.append(nights(-60, 60, 3), np.linspace(-3, 3, 120) + 1e-3))
    data = observe(lens, days, mu.SurveyNoise(2, 0, 0.4, 0, 0.3, 0, 0.02), seed=2, blend=500)
    return search(data, kinds=["2L1S"], effects=["finite source"])


@pytest.fixture(scope="module")
def of_planet(planet):
    return sample(planet)


def test_a_curved_valley_has_the_evidence_and_the_quantiles_of_a_grid(faint, of_faint):
    objective = faint.solutions[0].objective()
    axes = np.linspace(-1.6, 1.6, 17), np.linspace(0.1, 9, 45), np.linspace(0.5, 2.4, 39)
    t_0, t_eff, log_t_E = (one.ravel() for one in np.meshgrid(*axes, indexing="ij"))
    rows = np.column_stack([t_0 + objective.x0[0], t_eff / 10**log_t_E, log_t_E])
    logs = objective.log_probability(rows) - log_t_E * np.log(10)
    # The grid has u_0 > 0 only, and the mirror image has as much evidence.
    cell = 2 * np.prod([axis[1] - axis[0] for axis in axes])
    row = of_faint.table[0]
    assert row["log_evidence_err"] < 0.05
    assert row["log_evidence"] == pytest.approx(special.logsumexp(logs, b=cell), abs=0.12)
    weights, drawn = special.softmax(logs), np.log10(of_faint.samples["t_E"].value)
    mean = weights @ log_t_E
    spread = np.sqrt(weights @ (log_t_E - mean) ** 2)
    assert spread > 0.1
    assert drawn.mean() == pytest.approx(mean, abs=0.15 * spread)
    assert drawn.std() == pytest.approx(spread, rel=0.12)
    assert np.all(of_faint.samples["u_0"] >= 0)


def test_a_sample_has_the_chi2_and_the_flux_of_its_own_model(planet, of_planet):
    for row in of_planet.samples[:10]:
        event = planet.events[row["solution"]]
        model = event.model.copy()
        for name in model.param_names:
            setattr(model, name, row[name] - model.t_ref * u.day if name == "t_0" else row[name])
        event = event.replace(model=model)
        fluxes = event.fluxes()[0]
        assert row["chi2"] == pytest.approx(event.chi2(), abs=1)
        assert abs(row["source_flux[0]"] - fluxes["source_flux"]) < 5 * fluxes["source_flux_err"]


class TestAPlanet:
    def test_twins_of_one_volume_have_the_odds_of_their_chi2(self, planet, of_planet):
        assert of_planet.converged
        assert min(planet.table["s"][:2]) < 1 < max(planet.table["s"][:2])
        odds = 2 * np.log(of_planet.table["probability"][0] / of_planet.table["probability"][1])
        assert odds == pytest.approx(planet.table["delta_chi2"][1], abs=0.6)
        assert of_planet.probabilities["planet"] > 0.99
        assert sum(of_planet.probabilities.values()) == pytest.approx(1)

    def test_a_source_size_follows_its_prior_far_below_its_limit(self, of_planet):
        log_t_star, prior = np.log10(of_planet.samples["t_star"].value), stats.t(4, -1.2, 0.4)
        share = np.sum(log_t_star < -2) / np.sum(log_t_star < -1.6)
        assert share == pytest.approx(prior.cdf(-2) / prior.cdf(-1.6), abs=0.08)

    def test_the_samples_follow_the_table(self, planet, of_planet):
        table, samples = of_planet.table, of_planet.samples
        assert table["label"].tolist() == planet.table["label"][planet.table["viable"]].tolist()
        shares = np.bincount(samples["solution"], minlength=len(table)) / len(samples)
        assert shares == pytest.approx(table["probability"], abs=1e-3)
        odds = special.softmax(table["log_evidence"] + table["log_weight"])
        assert odds == pytest.approx(table["probability"])
        assert np.all(table["n_effective"][table["probability"] > 0.05] >= 400)
        assert abs(samples["t_0"] - T * u.day).max() < 1 * u.day
        assert "wide planet" in repr(of_planet)
        assert "<table" in of_planet._repr_html_()


def test_a_maximum_on_a_bound_has_the_samples_of_a_truncated_posterior():
    lens = mu.PointLens(t_0=T, u_0=0.2, t_E=20)
    data = mu.simulate(lens, T + np.linspace(-50, 50, 300), mag_err=0.01, seed=1)
    free = search(data, **SINGLE).table[0]
    mean, error = free["t_E"].value, free["t_E_err"].value
    bounded = search(data, bounds={"t_E": (None, mean - error)}, **SINGLE)
    pulls = (sample(bounded).samples["t_E"].value - mean) / error
    assert pulls.max() <= -1
    assert pulls.mean() == pytest.approx(stats.truncnorm(-np.inf, -1).mean(), abs=0.08)


def test_what_a_solution_lacks_is_nan(of_faint):
    assert np.isnan(of_faint.samples["q"]).all()
    assert of_faint.samples["alpha"].unit == u.deg


def test_two_rows_of_one_mode_are_merged_and_its_evidence_counts_once(faint, of_faint):
    twice = dataclasses.replace(faint, table=faint.table[[0, 0]], solutions=faint.solutions * 2)
    posterior = sample(twice)
    assert posterior.table["merged_into"].tolist() == [0, 0]
    assert posterior.table["probability"].tolist() == pytest.approx([1, 0])
    evidence = of_faint.table["log_evidence"][0]
    assert posterior.table["log_evidence"][0] == pytest.approx(evidence, abs=0.15)
    assert len(posterior.samples_of(1)) == len(posterior.samples_of(0))
    assert "1 further row proved to be part of another" in posterior.summary


@pytest.mark.parametrize(
    "form",
    [Form(FAMILIES[1]), Form(FAMILIES[2], EFFECTS[2:3]), Form(FAMILIES[0], EFFECTS[3:])],
    ids=["two sources", "a lens's orbit", "xallarap"],
)
def test_the_images_of_a_model_have_its_light_curve(form):
    random, space = np.random.default_rng(0), Space(T)
    values = {name: random.uniform(0.2, 0.8) for name in form.parameters} | {"t_E": 9.0}
    values |= {
        name: 100 * value for name, value in values.items() if "xi_" in name or "alpha" in name
    }
    values |= {"xi_semimajor_axis": 0.1} if "xi_period" in values else {}
    days = T + np.linspace(-20, 20, 50)
    orders = [values, *form.family.relabelled(values)]
    images = [image for one in orders for image in form.images(one)]
    assert len({tuple(one.values()) for one in images}) == len(images) >= 4
    for image in images:
        assert space.model(form, image)(days) == pytest.approx(space.model(form, values)(days))


class TestRunning:
    def test_a_seed_gives_the_same_samples_on_any_executor(self, faint, of_faint):
        with ThreadPoolExecutor(2) as executor:
            assert same_samples(sample(faint, executor=executor), of_faint)
        assert not same_samples(sample(faint, seed=1), of_faint)

    def test_progress_goes_from_nothing_to_all(self, faint):
        calls = []
        faint.sample(progress=lambda *pair: calls.append(pair))
        assert calls == sorted(calls)
        assert (calls[0][0], calls[-1][0]) == (0, calls[0][1])

    def test_a_run_that_was_cut_short_says_so_and_can_be_resumed(self, planet, of_planet, tmp_path):
        with pytest.warns(AccuracyWarning, match="not converged.*not sampled.*time limit"):
            short = sample(planet, time_limit=0 * u.s)
        assert not short.table["converged"].any()
        assert set(short.samples["solution"]) == {0}
        short.write(tmp_path / "short.asdf")
        stored = SampledPosterior.read(tmp_path / "short.asdf")
        assert same_samples(stored, short)
        whole = sample(stored.found, resume=stored)
        assert whole.converged
        assert whole.table["probability"] == pytest.approx(of_planet.table["probability"], abs=0.06)

    def test_the_users_sampler_gives_the_samples(self, faint, of_faint):
        chains = []

        def sampler(objective):
            random = np.random.RandomState(0)
            start = objective.x0 * (1 + 0.01 * random.normal(size=(16, 3)))
            ensemble = emcee.EnsembleSampler(16, 3, objective.log_probability, vectorize=True)
            ensemble.run_mcmc(emcee.State(start, random_state=random.get_state()), 500)
            chains.append(ensemble.get_chain(discard=100))
            return chains[0]

        with pytest.warns(AccuracyWarning, match="not converged"):
            posterior = sample(faint, sampler=sampler)
        drawn = np.log10(posterior.samples["t_E"].value)
        assert abs(drawn[:20, None] - chains[0][..., 2].ravel()).min(axis=1).max() < 1e-12
        assert 20 < posterior.table["n_effective"][0] < 400
        evidence = of_faint.table["log_evidence"][0]
        assert posterior.table["log_evidence"][0] == pytest.approx(evidence, abs=0.15)


class TestFiles:
    @pytest.mark.filterwarnings("ignore::asdf.exceptions.AsdfPackageVersionWarning")
    def test_a_posterior_of_version_1_opens_and_resumes(self):
        posterior = SampledPosterior.read(Path(__file__).with_name("posterior_version_1.asdf"))
        assert not posterior.converged
        assert np.median(posterior.samples["t_E"].value) == pytest.approx(20, rel=0.05)
        assert sample(posterior.found, resume=posterior).converged

    def test_the_file_is_also_one_of_the_result(self, faint, of_faint, tmp_path):
        of_faint.write(tmp_path / "posterior.asdf")
        found = mu.search.SearchResult.read(tmp_path / "posterior.asdf")
        assert found.summary == faint.summary
        assert same_samples(SampledPosterior.read(tmp_path), of_faint)
        with pytest.raises(InputError, match="overwrite=True"):
            of_faint.write(tmp_path / "posterior.asdf")

    def test_a_result_is_not_a_posterior(self, faint, tmp_path):
        faint.write(tmp_path / "found.asdf")
        with pytest.raises(InputError, match="does not hold a sampled posterior"):
            SampledPosterior.read(tmp_path / "found.asdf")

    @pytest.mark.parametrize(
        ("change", "message"), [({"version": 2}, "Upgrade"), ({"runs": [{}]}, "damaged")]
    )
    def test_a_file_that_cannot_be_read_says_why(self, of_faint, tmp_path, change, message):
        with asdf.open(io.BytesIO(mu.search.posterior_bytes(of_faint))) as file:
            file["mulens_astropy_posterior"].update(change)
            file.write_to(tmp_path / "changed.asdf")
        with pytest.raises(InputError, match=message):
            SampledPosterior.read(tmp_path / "changed.asdf")


class TestBadInput:
    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"seed": -1}, "seed must"),
            ({"time_limit": -1}, "time_limit must"),
            ({"progress": "yes"}, "progress must"),
            ({"resume": "posterior.asdf"}, "resume must be a SampledPosterior"),
            ({"sampler": "emcee"}, "sampler must be a function"),
            ({"sampler": lambda objective: objective.x0}, "at least 50"),
            ({"sampler": lambda objective: [objective.x0] * 99}, "hardly moved"),
            ({"sampler": lambda objective: np.full((99, 3), np.nan)}, "NaN"),
        ],
    )
    def test_arguments(self, faint, options, message):
        with pytest.raises(InputError, match=message):
            sample(faint, **options)

    def test_the_posterior_of_another_search(self, planet, of_faint):
        with pytest.raises(InputError, match="another search"):
            sample(planet, resume=of_faint)

    def test_a_row_that_does_not_exist(self, of_faint):
        with pytest.raises(InputError, match="from 0 to 0, not 1"):
            of_faint.samples_of(1)

    def test_data_with_no_event(self):
        flux = np.random.default_rng(0).normal(100, 1, 100)
        found = search(mu.MulensData.from_fluxes(T + np.arange(100), flux, 1.0), **SINGLE)
        with pytest.raises(InputError, match="nothing to sample"):
            sample(found)

    @pytest.mark.filterwarnings("ignore::asdf.exceptions.AsdfPackageVersionWarning")
    def test_a_result_that_has_no_posterior(self):
        path = Path(__file__).parents[1] / "survey" / "result_version_1.asdf"
        with pytest.raises(InputError, match="Search its data again"):
            sample(mu.search.SearchResult.read(path))
