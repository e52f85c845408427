"""The Galactic posterior, against plain reweighting, closed forms and published lenses."""

import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time
from astropy.uncertainty import Distribution

from mulens_astropy import physical
from mulens_astropy.exceptions import AccuracyWarning, DataWarning, InputError, MissingExtraError
from mulens_astropy.physical import LowerLimit, UpperLimit, galactic_posterior
from tests.physical.catalogues import published_planets
from tests.physical.galaxies import (
    COORDS,
    MAS_YR,
    QUANTILES,
    assert_like,
    seen_from_earth,
    system_of,
    toy_galaxy,
)


@pytest.fixture(scope="module")
def galaxy():
    return toy_galaxy()


def broad_case(kind, table):
    """Measurements, and their likelihood at each simulated event."""
    rng, n, system = np.random.default_rng(2), 8000, system_of(table)
    given = {"t_E": 25 * rng.lognormal(0, 0.2, n)}
    chi2, allowed = (np.log(system.t_E.value / 25) / 0.2) ** 2, 1
    if "theta_E" in kind:
        given["theta_E"] = 0.5 * rng.lognormal(0, 0.25, n) * u.mas
        chi2 += (np.log(system.theta_E.value / 0.5) / 0.25) ** 2
    if "parallax" in kind:
        mean, covariance = [0.1, -0.05], [[0.04, 0.011], [0.011, 0.004]]
        given["pi_E_N"], given["pi_E_E"] = rng.multivariate_normal(mean, covariance, n).T
        offsets = np.column_stack([system.pi_E_N, system.pi_E_E]) - mean
        chi2 += np.sum(offsets @ np.linalg.inv(covariance) * offsets, axis=1)
    if kind == "lower limit":
        given["theta_E"], allowed = LowerLimit(600 * u.uas), system.theta_E.value > 0.6
    if kind == "upper limit":
        given["theta_E"], allowed = UpperLimit(0.3 * u.mas), system.theta_E.value < 0.3
    if "flux" in kind:
        given["lens_magnitude"], allowed = LowerLimit(22), ~(table["lens_magnitude"] < 22)
    return given, np.exp(-chi2 / 2) * allowed


@pytest.mark.parametrize(
    "kind",
    [
        "t_E",
        "theta_E",
        "parallax",
        "theta_E parallax",
        "lower limit",
        "upper limit",
        "theta_E flux",
    ],
)
def test_broad_measurements_agree_with_plain_reweighting(galaxy, kind):
    given, likelihood = broad_case(kind, galaxy)
    posterior = galactic_posterior(COORDS, **given, simulated_events=galaxy, seed=1)
    assert_like(posterior, galaxy, galaxy["weight"] * likelihood, rel=0.05)
    evidence = np.average(likelihood, weights=galaxy["weight"])
    assert posterior.meta["evidence"] == pytest.approx(evidence, rel=0.07)
    assert posterior.meta["effective_samples"] > 500


def test_exact_measurements_give_the_toy_models_closed_form(galaxy):
    """Plain reweighting has no samples here. theta_E fixes the sum of two Gaussian logarithms."""
    posterior = galactic_posterior(
        COORDS, t_E=30, theta_E=0.7 * u.mas, simulated_events=galaxy, seed=1
    )
    share = 0.7**2 / (0.7**2 + 0.9**2)
    log_mass = np.log(posterior["lens_mass"].value)
    assert log_mass.mean() == pytest.approx(-1 + share * (np.log(0.7**2 / 8.144) + 4), abs=0.04)
    assert log_mass.std() == pytest.approx(0.9 * np.sqrt(share), rel=0.06)
    assert posterior["mu_rel"].to_value(u.mas / u.day) == pytest.approx(np.full(10_000, 0.7 / 30))
    assert posterior.meta["effective_samples"] > 900


def assert_reproduces_lens_mass(t_E, theta_E, north, east, **options):
    factors = np.random.default_rng(3).normal(1, 0.01, (4, 2000))
    angle, north, east = theta_E * factors[0] * u.mas, north * factors[1], east * factors[2]
    posterior = galactic_posterior(
        COORDS, t_E=t_E * factors[3], theta_E=angle, pi_E_N=north, pi_E_E=east, seed=1, **options
    )
    mass = physical.lens_mass(theta_E=angle, pi_E=np.hypot(north, east))
    expected = np.quantile(mass.value, QUANTILES)
    assert np.quantile(posterior["lens_mass"].value, QUANTILES) == pytest.approx(expected, rel=3e-3)
    return posterior


def test_a_precise_theta_E_and_parallax_reproduce_lens_mass(galaxy):
    posterior = assert_reproduces_lens_mass(35, 0.6, 0.12, 0.1, simulated_events=galaxy)
    distance = physical.lens_distance(theta_E=0.6 * u.mas, pi_E=0.156, source_distance=8.5 * u.kpc)
    assert np.median(posterior["lens_distance"].value) == pytest.approx(distance.value, rel=0.01)


def test_the_planet_keeps_its_correlation_with_theta_E(galaxy):
    theta_E = np.random.default_rng(4).normal(0.5, 0.05, 3000)
    given = {"t_E": 25, "theta_E": theta_E * u.mas, "q": theta_E / 10, "s": 0.6 / theta_E}
    lens = galactic_posterior(COORDS, **given, simulated_events=galaxy, size=50, seed=1)
    assert u.allclose(lens["planet_mass"] / lens["host_mass"], lens["theta_E"].value / 10)
    assert u.allclose(lens["planet_mass"] + lens["host_mass"], lens["lens_mass"])
    assert u.allclose(lens["projected_separation"], 0.6 * lens["lens_distance"].value * u.au)
    again = galactic_posterior(COORDS, **given, simulated_events=galaxy, size=50, seed=1)
    assert (again == lens).all()


def test_the_earths_motion_is_that_of_the_change_of_frame(galaxy):
    table, date = galaxy[:60_000].copy(), 2460100.5
    table["lens_distance"] /= 5
    seen, rate = seen_from_earth(table, date)
    mean, errors = np.array([[4.3], [0.3], [-0.3]]), np.array([[0.3], [0.1], [0.1]])
    offsets = ([np.log(seen.t_E.value), seen.pi_E_N, seen.pi_E_E] - mean) / errors
    weights = rate * np.exp(-np.sum(offsets**2, axis=0) / 2)

    log_t_E, north, east = np.random.default_rng(5).normal(mean, errors, (3, 5000))
    given = {"t_E": np.exp(log_t_E), "pi_E_N": north, "pi_E_E": east, "simulated_events": table}
    posterior = galactic_posterior(COORDS, **given, t_0_par=Time(date, format="jd"), seed=1)
    assert_like(posterior, table, weights, rel=0.05)
    assert posterior.meta["evidence"] == pytest.approx(weights.sum() / rate.sum(), rel=0.07)
    with pytest.warns(AccuracyWarning, match="Pass the model's t_0_par"):
        galactic_posterior(COORDS, **given, seed=1)


def test_solutions_are_weighted_by_evidence_and_chi2(galaxy):
    """The toy's proper motions have a known excess towards the North."""
    t_E, north, east = np.random.default_rng(6).normal([[25], [0.13], [0]], 0.01, (3, 2000))
    given = {"t_E": t_E, "pi_E_E": east, "simulated_events": galaxy, "seed": 1}
    both = [galactic_posterior(COORDS, pi_E_N=sign * north, **given) for sign in (1, -1)]
    table = physical.solution_weights(both, [103, 101])
    system = system_of(galaxy)
    near = (np.abs(np.log(system.t_E.value / 25)) < 0.2) & (np.abs(system.pi_E - 0.13) < 0.02)
    counts = [galaxy["weight"][near & (s * system.pi_E_N > 0.96 * system.pi_E)] for s in (1, -1)]
    odds = counts[0].sum() / counts[1].sum()
    assert odds > 5
    assert np.divide(*table["galactic_weight"]) == pytest.approx(odds, rel=0.25)
    assert np.divide(*table["weight"]) == pytest.approx(np.divide(*table["galactic_weight"]) / np.e)
    exact = galactic_posterior(COORDS, t_E=25, simulated_events=galaxy)
    with pytest.raises(InputError, match="cannot be compared"):
        physical.solution_weights([both[0], exact], [0, 0])


@pytest.mark.parametrize(("shape", "rel"), [("arc", 0.1), ("two modes", 0.1), ("ring", 0.25)])
def test_the_evidence_of_a_parallax_that_is_not_gaussian(galaxy, shape, rel):
    """The evidence is the mean over the model's events of a likelihood that peaks at 1."""
    rng, n, system = np.random.default_rng(9), 6000, system_of(galaxy)
    angle = np.arctan2(system.pi_E_E, system.pi_E_N)
    if shape == "ring":
        angles, likelihood = rng.uniform(-np.pi, np.pi, n), 1.0
    else:
        centres, width = ([0.4], 0.6) if shape == "arc" else ([-1, 1], 0.15)
        angles = rng.normal(rng.choice(centres, n), width)
        likelihood = sum(np.exp(-(((angle - centre) / width) ** 2) / 2) for centre in centres)
    chi2 = (np.log(system.t_E.value / 25) / 0.2) ** 2 + ((system.pi_E - 0.15) / 0.007) ** 2
    vector = rng.normal(0.15, 0.007, n) * np.exp(1j * angles)
    given = {"t_E": 25 * rng.lognormal(0, 0.2, n), "pi_E_N": vector.real, "pi_E_E": vector.imag}
    posterior = galactic_posterior(COORDS, **given, simulated_events=galaxy, seed=1)
    evidence = np.average(likelihood * np.exp(-chi2 / 2), weights=galaxy["weight"])
    assert posterior.meta["evidence"] == pytest.approx(evidence, rel=rel)


def test_weighted_samples_agree_with_plain_reweighting(galaxy):
    """They are drawn from a wide prior, and weighted by the likelihood."""
    t_E, theta_E = np.exp(np.random.default_rng(10).uniform([[0], [-3]], [[6], [2]], (2, 100_000)))
    weight = np.exp(-((np.log(t_E / 25) / 0.2) ** 2 + (np.log(theta_E / 0.5) / 0.25) ** 2) / 2)
    given = {"t_E": t_E, "theta_E": theta_E * u.mas, "weight": weight}
    posterior = galactic_posterior(COORDS, **given, simulated_events=galaxy, seed=1)
    likelihood = broad_case("theta_E", galaxy)[1]
    assert_like(posterior, galaxy, galaxy["weight"] * likelihood, rel=0.05)
    evidence = np.average(likelihood, weights=galaxy["weight"])
    assert posterior.meta["evidence"] == pytest.approx(evidence, rel=0.07)


def test_a_column_of_rates_is_never_ignored_in_silence(galaxy):
    def evidence(**rates):
        events = {name: galaxy[name][:20_000] for name in galaxy.colnames if name != "weight"}
        lens = galactic_posterior(COORDS, t_E=60, simulated_events=events | rates, seed=1)
        return lens.meta["evidence"]

    rate = np.array(galaxy["weight"][:20_000])
    expected = evidence(weight=rate)
    assert evidence(weights=rate / u.yr) == pytest.approx(expected)
    assert evidence(log_weight=np.log(rate) - 900) == pytest.approx(expected)
    with pytest.warns(DataWarning, match=r"\['Gamma'\] are not used"):
        assert evidence(Gamma=rate) == evidence(Gamma=rate, weight=1) > 1.3 * expected
    with pytest.raises(InputError, match="v_earth_l = v_earth_b = 0"):
        evidence(wtj=rate)


def test_an_unconverged_chain_is_reported(galaxy):
    t_E = np.random.default_rng(11).normal(25, np.geomspace(1e-4, 1, 2000))
    with pytest.warns(AccuracyWarning, match="has not converged"):
        galactic_posterior(COORDS, t_E=t_E, simulated_events=galaxy, seed=1)


def test_too_few_effective_samples_are_reported(galaxy):
    with pytest.warns(AccuracyWarning, match="few events like this one"):
        lens = galactic_posterior(COORDS, t_E=25, simulated_events=galaxy[:60], seed=1)
    assert lens.meta["effective_samples"] < 60
    with pytest.warns(AccuracyWarning, match="Pass a longer chain"):
        galactic_posterior(COORDS, t_E=[24, 25, 26], simulated_events=galaxy, seed=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"theta_E": 0.5}, "theta_E must be a Quantity"),
        ({"theta_E": 0.5 * u.arcsec}, "no event like this one"),
        ({"theta_E": LowerLimit(1 * u.arcsec)}, "no event like this one"),
        ({"t_E": [20, 30], "q": [1, 2, 3]}, "equally many samples"),
        ({"t_E": []}, "at least one sample"),
        ({"t_E": [20, np.nan]}, "t_E must be finite"),
        ({"pi_E_N": 0.1}, "both pi_E_N and pi_E_E"),
        ({"lens_magnitude": 19}, r"LowerLimit\(19.5\)"),
        ({"t_0_par": 7568}, "Julian"),
        ({"size": 0}, "size must be"),
        ({"simulated_events": {"mu_rel": 1}}, r"lacks the columns \['lens_mass'"),
    ],
)
def test_bad_input_is_named(galaxy, arguments, message):
    with pytest.raises(InputError, match=message):
        galactic_posterior(COORDS, **{"t_E": 25, "simulated_events": galaxy[:2000]} | arguments)


def test_genulens_is_an_extra_and_covers_the_bulge_only(monkeypatch):
    monkeypatch.setitem(sys.modules, "genulens", None)
    with pytest.raises(MissingExtraError, match=r"mulens_astropy\[galaxy\]"):
        galactic_posterior(COORDS, t_E=25)
    with pytest.raises(InputError, match=r"l = 30\.0, b = 1\.0 degrees, outside the sky area"):
        galactic_posterior(SkyCoord(30, 1, unit="deg", frame="galactic"), t_E=25)


@pytest.fixture(scope="module")
def genulens():
    return pytest.importorskip("genulens", reason="the galaxy extra is not installed")


def test_genulens_in_ranges_agrees_with_a_plain_heliocentric_run(genulens):
    config = genulens.Config(l=2, b=-3, n_simu=150_000, seed=1)
    config.sampling.v_earth_l = config.sampling.v_earth_b = config.observation.IL_err = 0
    config.source.ai_rc, config.source.i_min, config.source.i_max = 1.5, 0, 0
    result = genulens.simulate(config)
    table = QTable(result.to_numpy(), names=result.columns)
    names = {"M_L": "lens_mass", "D_L": "lens_distance", "D_S": "source_distance"}
    table.rename_columns([*names, "wtj", "I_L"], [*names.values(), "weight", "lens_magnitude"])
    for name, unit in zip(names.values(), (u.M_sun, u.pc, u.pc), strict=True):
        table[name].unit = unit
    table["mu_rel_N"].unit = table["mu_rel_E"].unit = MAS_YR

    t_E, north, east = np.random.default_rng(7).normal([[6], [3], [-2]], 0.7, (3, 4000))
    given = {"t_E": 10 * t_E, "pi_E_N": north / 10, "pi_E_E": east / 10, "t_0_par": 2460100.5}
    given |= {"lens_magnitude": LowerLimit(21), "seed": 1}
    plain = galactic_posterior(COORDS, **given, simulated_events=QTable(table))
    ranged = galactic_posterior(COORDS, **given, extinction=1.5)
    assert_like(ranged, plain, np.ones(len(plain)), rel=0.12)
    assert ranged.meta["evidence"] == pytest.approx(plain.meta["evidence"], rel=0.25)


@pytest.mark.usefixtures("genulens")
def test_a_limit_that_excludes_no_lens_changes_nothing():
    given = {"t_E": np.random.default_rng(12).normal(25, 1, 2000), "seed": 1}
    plain = galactic_posterior(COORDS, **given)
    limited = galactic_posterior(COORDS, **given, lens_magnitude=LowerLimit(-20), extinction=4)
    assert_like(limited, plain, np.ones(len(plain)), rel=0.02)


@pytest.mark.usefixtures("genulens")
def test_genulens_reproduces_the_measured_mass_of_a_black_hole():
    posterior = assert_reproduces_lens_mass(
        270, 5.2, -0.06, -0.06, t_0_par=2455763.3, remnants=True
    )
    assert posterior.meta["effective_samples"] > 100


@pytest.mark.usefixtures("genulens")
def test_genulens_gives_a_published_lens(samples):
    """One of the planets in `python -m benchmarks galactic_posterior`, which compares them all."""
    having = ["ml_radeinang", "st_mass", "sy_dist"]
    table = published_planets(samples, having=having, lacking=["ml_plxmicron"])
    row = table[table["pl_name"] == "KMT-2022-BLG-1790L b"][0]
    rng = np.random.default_rng(8)
    t_E, theta_E = (rng.normal(row[n], row[f"{n}err1"], 2000) for n in ("ml_xtimeein", having[0]))
    coords = SkyCoord(row["ra"], row["dec"], unit="deg")
    lens = galactic_posterior(coords, t_E=t_E, theta_E=np.abs(theta_E) * u.mas, seed=1)
    assert abs(np.log10(np.median(lens["lens_mass"].value) / row["st_mass"])) < 0.15
    assert abs(np.median(lens["lens_distance"]) - row["sy_dist"] * u.pc) < 0.9 * u.kpc


@pytest.mark.parametrize("draws", [400, 150])
def test_a_distribution_divided_by_a_chain_keeps_the_chains_rows(galaxy, draws):
    rng = np.random.default_rng(3)
    t_E = 25 * rng.lognormal(0, 0.2, 400)
    radius = Distribution(rng.lognormal(0, 0.05, draws) * u.uas)
    theta_E = physical.theta_E(theta_star=radius, rho=0.05 / t_E)  # t_star is known exactly
    lens = galactic_posterior(COORDS, t_E=t_E, theta_E=theta_E, simulated_events=galaxy, seed=1)
    assert np.log(lens["mu_rel"].value).std() == pytest.approx(0.05, rel=0.2)
    assert lens.meta["effective_samples"] <= 400
