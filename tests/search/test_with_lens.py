"""A posterior under a Galactic model, against sums over the events of a toy Galaxy."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable, vstack
from scipy import optimize, stats

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, InputError
from tests.physical.galaxies import (
    COORDS,
    MAS_YR,
    assert_like,
    seen_from_earth,
    system_of,
    toy_galaxy,
)

PEAK = 2460100.0
DAYS = PEAK + np.sinh(np.linspace(-3, 3, 150)) * 20


@pytest.fixture(scope="module")
def galaxy():
    return toy_galaxy(200_000)


@pytest.fixture(scope="module")
def seen(galaxy):
    """The geocentric parameters of its events, and their rates."""
    return seen_from_earth(galaxy, PEAK)


def sampled(lens, effects, mag_err, **options):
    data = mu.simulate(lens, DAYS, mag_err=mag_err, name="simulated", seed=1)
    found = mu.search.find_solutions(
        data, coords=COORDS, kinds=["1L1S"], effects=effects, progress=False, **options
    )
    return found.sample(progress=False)


@pytest.fixture(scope="module")
def parallax():
    lens = mu.PointLens(t_0=PEAK, u_0=0.2, t_E=50, pi_E_N=0.1, pi_E_E=0.12, coords=COORDS)
    return sampled(lens, ["parallax"], 0.006)


@pytest.fixture(scope="module")
def weighted(parallax, galaxy):
    return parallax.with_lens(simulated_events=galaxy)


@pytest.fixture(scope="module")
def static():
    """Neither effect is seen, though a large parallax or source would be."""
    lens = mu.PointLens(t_0=PEAK, u_0=0.02, t_E=40)
    return sampled(lens, ["finite source", "parallax"], 0.01)


def test_masses_and_odds_are_those_of_the_light_curve_of_every_lens(
    parallax, weighted, galaxy, seen
):
    """Each event of the Galaxy gets its own likelihood, on either side of the lens."""
    values, rate = seen
    own = np.column_stack([np.log10(values.t_E.value), values.pi_E_N, values.pi_E_E])
    rng, sums = np.random.default_rng(1), {}
    for side in (1, -1):
        chain = parallax.samples[np.isfinite(parallax.samples["pi_E_N"])]
        chain = chain[chain["u_0"] * side > 0]
        event = parallax.found.events[chain["solution"][0]]
        fit = event.objective(["t_0", "u_0", "log_t_E", "pi_E_N", "pi_E_E"])
        known = np.column_stack([np.log10(chain["t_E"].value), chain["pi_E_N"], chain["pi_E_E"]])
        rest = np.column_stack([chain["t_0"].value - event.model.t_ref, chain["u_0"]])
        # t_0 and u_0 are integrated out by importance sampling, about a linear fit.
        margin = 0.3 * np.ptp(known, axis=0)
        near = np.all((own > known.min(0) - margin) & (own < known.max(0) + margin), axis=1)
        terms = np.column_stack([np.ones(len(known)), known])
        line = np.linalg.lstsq(terms, rest)[0]
        proposal = stats.multivariate_normal(cov=2 * np.cov((rest - terms @ line).T))
        rows = np.repeat(np.flatnonzero(near), 4)
        offsets = proposal.rvs(rows.size, rng)
        x = np.column_stack([line[0] + own[rows] @ line[1:] + offsets, own[rows]])
        logs = fit.log_probability(x) - fit.log_probability(fit.x0) - proposal.logpdf(offsets)
        peak = np.exp((parallax.found.events[0].chi2() - event.chi2()) / 2)
        sums[side] = peak * rate * np.bincount(rows, np.exp(logs), len(galaxy))
    assert_like(weighted.samples, galaxy, sums[1] + sums[-1], rel=0.08)
    share = sums[1].sum() / (sums[1] + sums[-1]).sum()
    assert np.mean(weighted.samples["u_0"] > 0) == pytest.approx(share, abs=0.04)
    assert weighted.converged


def test_the_searchs_own_priors_leave_no_trace(galaxy):
    """The event is faint, so its t_E depends on the prior."""
    lens = mu.PointLens(t_0=PEAK, u_0=0.2, t_E=80)
    default = sampled(lens, [], 0.4)
    flat = sampled(lens, [], 0.4, priors={"t_E": stats.loguniform(5, 2000)})
    before, after = (
        [np.log(one.samples["t_E"].value).mean() for one in pair]
        for pair in (
            (default, flat),
            [one.with_lens(simulated_events=galaxy[:50_000]) for one in (default, flat)],
        )
    )
    assert after[0] == pytest.approx(after[1], abs=0.04)
    assert before[1] - before[0] > 0.12


def with_twins(posterior, effects, tables):
    """A posterior that has only two equally probable solutions, with these effects and samples."""
    found = posterior.found
    rows = [found.table["effects"].tolist().index(effects)] * 2
    found = replace(found, table=found.table[rows], solutions=[found.solutions[k] for k in rows])
    pool, table = vstack([QTable(one) for one in tables]), posterior.table[[0, 0]]
    pool["solution"] = np.repeat([0, 1], len(pool) // 2)
    table["merged_into"], table["probability"], table["n_effective"] = [0, 1], 0.5, len(pool) / 2
    return replace(posterior, found=found, table=table, _pool=pool, _runs=[])


def drawn(rng, likelihood, prior):
    """Samples of a Gaussian likelihood, with a peak of 1, times a prior; and their integral."""
    values = likelihood.rvs(40_000, rng)
    weights = prior.pdf(values)
    integral = weights.mean() / likelihood.pdf(likelihood.mean())
    return rng.choice(values, 4000, p=weights / weights.sum()), integral


@pytest.mark.parametrize(
    ("effects", "names"),
    [("", []), ("parallax", ["pi_E_N", "pi_E_E"]), ("finite source", ["t_star"])],
)
def test_the_evidence_is_the_mean_likelihood_of_the_galaxys_events(
    static, galaxy, seen, effects, names
):
    """That holds whatever a solution measures, so they can all be compared."""
    values, rate = seen
    rng, theta_star = np.random.default_rng(2), 0.6 * u.uas
    t_star = (theta_star / system_of(galaxy).theta_E * values.t_E).to_value(u.day)
    # A likelihood, the documented prior, and the value for each event of the Galaxy.
    parts = {
        "t_E": (stats.norm(1.1, 0.08), stats.t(4, 1.3, 0.35), np.log10(values.t_E.value)),
        "t_star": (stats.norm(-1.5, 0.15), stats.t(4, -1.2, 0.4), np.log10(t_star)),
        "pi_E_N": (stats.norm(0.1, 0.1), stats.t(2, 0, 0.12), values.pi_E_N),
        "pi_E_E": (stats.norm(-0.05, 0.1), stats.t(2, 0, 0.12), values.pi_E_E),
    }
    tables, weights = [{}, {}], rate / rate.sum()
    for name in ["t_E", *names]:
        likelihood, prior, truth = parts[name]
        for own in tables:
            own[name], integral = drawn(rng, likelihood, prior)
        weights *= np.exp(-(((truth - likelihood.mean()) / likelihood.std()) ** 2) / 2) / integral
    for own in tables:
        own["rho"], own["t_E"] = 10 ** (own.pop("t_star", np.nan) - own["t_E"]), 10 ** own["t_E"]
    twins = with_twins(static, effects, tables)
    paper = twins.with_lens(theta_star=theta_star, simulated_events=galaxy)

    factors = np.exp(paper.table["log_evidence"] - twins.table["log_evidence"]).tolist()
    assert factors == pytest.approx([weights.sum()] * 2, rel=0.05)
    assert paper.table["probability"][0] == pytest.approx(0.5, abs=0.01)
    assert_like(paper.samples, galaxy, weights, rel=0.05)


def lost_chi2(**effect):
    """What a lens with an effect loses on the exact light curve of `static`."""
    path = {"t_0": PEAK, "u_0": 0.02, "t_E": 40}
    flux = mu.PointLens(**path)(DAYS)
    data = mu.MulensData.from_fluxes(DAYS, flux, 0.008 * flux)  # the errors that it was given
    fit = mu.Event(mu.PointLens(**path, **effect), data).objective(["t_0", "u_0", "t_E"])
    starts = [[PEAK, u_0, 40] for u_0 in ((0.005, 0.02, 0.03) if "rho" in effect else [0.02])]
    return min(2 * optimize.least_squares(fit.residuals, x, fit.jacobian).cost for x in starts)


def test_a_static_solution_stands_for_the_parallaxes_that_are_not_seen(static, galaxy, seen):
    """Without a search for parallax, it says nothing of it."""
    untried = sampled(mu.PointLens(t_0=PEAK, u_0=0.02, t_E=40), [], 0.01)
    papers = [one.with_lens(simulated_events=galaxy) for one in (static, untried)]
    gains = [
        paper.table["log_evidence"][0] - one.table["log_evidence"][0]
        for paper, one in zip(papers, (static, untried), strict=True)
    ]
    values, rate = seen
    rows = np.flatnonzero(abs(values.t_E.value - 40) < 2)
    rows = rows[np.argsort(abs(values.pi_E_E[rows]))]
    rows = rows[mu.physical.resampled(np.array(rate[rows]), 60)]
    parallaxes = zip(values.pi_E_N[rows], values.pi_E_E[rows], strict=True)
    chi2 = [lost_chi2(pi_E_N=north, pi_E_E=east, coords=COORDS) for north, east in parallaxes]
    share = stats.norm.sf(np.sqrt(chi2) - 4).mean()
    assert share < 0.9
    assert np.exp(gains[0] - gains[1]) == pytest.approx(share, abs=0.05)


def test_a_point_source_stands_for_the_sizes_that_are_not_seen(static, galaxy):
    samples = static.with_lens(theta_star=18 * u.uas, simulated_events=galaxy).samples_of(0)
    rho = (samples["theta_star"] / samples["theta_E"]).to_value(u.one)
    # Most of the Galaxy's events would have a larger rho.
    assert lost_chi2(rho=np.median(rho)) < 16 < lost_chi2(rho=rho.max()) < 80


@pytest.fixture(scope="module")
def resolved():
    """A faint source, whose flux and rho are correlated."""
    lens = mu.PointLens(t_0=PEAK, u_0=0.01, t_E=40, rho=0.05)
    return sampled(lens, ["finite source"], 0.1)


def test_a_radius_from_each_samples_flux_keeps_its_link_to_that_flux(resolved, galaxy):
    def radius(samples):
        return 2 * np.sqrt(np.asarray(samples["source_flux[simulated]"])) * u.uas

    paper = resolved.with_lens(theta_star=radius(resolved.samples), simulated_events=galaxy)
    samples = paper.samples_of(0)
    assert u.allclose(samples["theta_E"] * samples["rho"], radius(samples))
    independent = radius(resolved.samples)[np.random.default_rng(3).permutation(4000)]
    samples = resolved.with_lens(theta_star=independent, simulated_events=galaxy).samples
    assert abs(np.corrcoef(samples["theta_star"].value, radius(samples).value)[0, 1]) < 0.3
    assert "rho says nothing" in resolved.with_lens(simulated_events=galaxy[:20_000]).summary


def test_a_proper_motion_culls_the_samples_so_more_are_drawn(parallax, weighted, galaxy, seen):
    values, _ = seen
    chain = parallax.samples_of(1)
    offsets = [
        (getattr(values, name) - np.median(chain[name])) / chain[name].std()
        for name in ("t_E", "pi_E_N", "pi_E_E")
    ]
    truth = galaxy[np.argmin(sum(np.asarray(one) ** 2 for one in offsets))]
    noise = np.random.default_rng(4).normal(0, 0.4, (2, 500)) * MAS_YR
    north, east = truth["mu_rel_N"] + noise[0], truth["mu_rel_E"] + noise[1]
    paper = parallax.with_lens(mu_rel_helio_N=north, mu_rel_helio_E=east, simulated_events=galaxy)
    low, high = np.percentile(paper.samples["lens_mass"], [1, 99])
    assert len(paper.samples_of(0)) > len(parallax.samples_of(0))
    assert paper.converged
    assert low < truth["lens_mass"] < high
    # What is left of the mass's error is that of the parallax, since the motion is as measured.
    assert paper.samples["mu_rel"].std().value == pytest.approx(0.4, rel=0.2)
    assert weighted.samples["mu_rel"].std().value > 1


def test_the_lenss_light_gives_its_mass_with_theta_E(resolved, galaxy):
    """theta_E is 0.35 mas, as for a star of 0.5 solar masses at 6.8 kpc, which has K = 19.85."""
    pytest.importorskip("genulens", reason="the galaxy extra is not installed")
    light = {"lens_magnitudes": {"K": 19.85}, "extinction": {"K": 0}}
    paper = resolved.with_lens(theta_star=17.5 * u.uas, **light, simulated_events=galaxy)
    low, median, high = np.percentile(paper.samples["lens_mass"].value, [16, 50, 84])
    assert median == pytest.approx(0.5, rel=0.1)
    assert high - low < 0.12


def test_two_companions_share_the_mass_with_their_host(static, galaxy):
    t_E = np.random.default_rng(5).normal(25, 1, 500)
    lens = {"q_21": 0.2, "s_21": 1.5, "q_31": 0.05, "s_31": 0.5, "rho": np.nan}
    own = {name: np.full(500, value) for name, value in lens.items()} | {"t_E": t_E}
    samples = with_twins(static, "", [own, own]).with_lens(simulated_events=galaxy[:30_000]).samples
    for name, share in {"host_mass": 0.8, "planet_mass": 0.16, "planet_mass_2": 0.04}.items():
        assert u.allclose(samples[name], share * samples["lens_mass"])
    radius = (samples["theta_E"] / u.rad * samples["lens_distance"]).to(u.au)
    assert u.allclose(samples["projected_separation"], 1.5 * radius)
    assert u.allclose(samples["projected_separation_2"], 0.5 * radius)


def test_few_effective_samples_are_reported(parallax, galaxy):
    with pytest.warns(AccuracyWarning, match="too few effective samples.*few events like this"):
        paper = parallax.with_lens(simulated_events=galaxy[:150])
    assert not paper.converged
    assert paper.table["n_effective"].max() < 100
    assert paper.table["log_evidence_err"].min() > 0.1


def test_the_result_is_repeatable_and_can_be_stored(parallax, weighted, galaxy, tmp_path):
    weighted.write(tmp_path / "paper.asdf")
    stored = mu.search.SampledPosterior.read(tmp_path / "paper.asdf")
    for other in (stored, parallax.with_lens(simulated_events=galaxy)):
        assert other.summary == weighted.summary
        assert all(other.samples["lens_mass"] == weighted.samples["lens_mass"])
    assert "lens_mass" not in parallax.samples.colnames
    with pytest.raises(InputError, match="must not count twice"):
        stored.with_lens(simulated_events=galaxy)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"theta_star": 0.6}, "theta_star must be a Quantity"),
        ({"theta_star": [] * u.uas}, "at least one sample"),
        ({"theta_star": 1 * u.arcsec}, "no event like this one"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_input_is_named(resolved, galaxy, arguments, message):
    with pytest.raises(InputError, match=message):
        resolved.with_lens(simulated_events=galaxy[:2000], **arguments)
