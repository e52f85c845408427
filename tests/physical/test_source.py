"""From fluxes to the source's colour and size, and on to theta_E."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable
from astropy.uncertainty import Distribution

import mulens_astropy as mu
from mulens_astropy import physical
from mulens_astropy.exceptions import AccuracyWarning, DataError, InputError
from tests.physical.catalogues import CLUMP, published_planets, simulated_field

VI = ("V", "I")
LENS = mu.PointLens(t_0=2460000, u_0=0.1, t_E=15)


def test_a_fitted_magnitude_is_on_its_datasets_zero_point():
    data = mu.MulensData.from_magnitudes([2460000.5], [17.3], 0.01, name="KMT", zero_point=28)
    samples = QTable({"source_flux[KMT]": data["flux"], "blend_flux[KMT]": data["flux"] / 100})
    assert physical.fitted_magnitude(samples, data).value == pytest.approx([17.3])
    assert physical.fitted_magnitude(samples, data, "blend_flux").value == pytest.approx([22.3])
    with pytest.raises(InputError, match=r"positive to have a magnitude.*1 of 2"):
        physical.fitted_magnitude({"source_flux[KMT]": [1, -1]}, data)
    with pytest.raises(InputError, match=r"no column 'source_flux\[KMT\]'"):
        physical.fitted_magnitude({"t_E": [1]}, data)


def two_bands(rng, lens=LENS, understated=1):
    """Difference fluxes on two zero points, of a source whose colour is 1.5."""
    days = np.linspace(2459960, 2460040, 600)
    blue_days = days[::10] + 2 / 1440
    red = rng.normal(100 * (lens(days) - 1), 20)
    blue = rng.normal(100 * 10 ** (-0.4 * (1.5 - 3)) * (lens(blue_days) - 1) + 70, 60)
    return (
        mu.MulensData.from_fluxes(blue_days, blue, 60 / understated, zero_point=25),
        mu.MulensData.from_fluxes(days, red, 20 / understated, zero_point=22),
    )


@pytest.mark.parametrize("understated", [1, 3])
def test_the_regression_recovers_the_colour_with_honest_errors(understated):
    rng, pulls = np.random.default_rng(1), []
    for _ in range(40):
        colour = physical.colour_by_regression(*two_bands(rng, understated=understated)).value
        pulls.append((colour.mean() - 1.5) / colour.std())
    assert abs(np.mean(pulls)) < 0.45
    assert 0.7 < np.std(pulls) < 1.35


def test_the_regression_ignores_outliers_and_bad_rows():
    blue, red = two_bands(np.random.default_rng(2))
    clean = physical.colour_by_regression(blue, red)
    blue["flux"][[5, 26]] += 3000
    blue["flux"][40], blue["bad"][40] = np.nan, True
    assert abs(physical.colour_by_regression(blue, red).mean() - clean.mean()) < clean.std()


def test_the_regression_reads_columns_as_an_event_does():
    blue, red = two_bands(np.random.default_rng(2))
    expected = physical.colour_by_regression(blue, red)
    red["flux"], red["flux_err"] = red["flux"] * u.mJy, red["flux_err"] * 1000 * u.uJy
    assert u.allclose(physical.colour_by_regression(blue, red), expected, rtol=1e-6)
    blue["flux"] = MaskedColumn(blue["flux"], mask=np.arange(len(blue)) == 5)
    with pytest.raises(DataError, match="blue has masked"):
        physical.colour_by_regression(blue, red)


def test_the_regression_refuses_data_that_cannot_give_a_colour():
    rng = np.random.default_rng(3)
    for _ in range(5):
        with pytest.raises(DataError, match="do not rise together"):
            physical.colour_by_regression(*two_bands(rng, LENS.replace(u_0=20)))
    blue, red = two_bands(rng)
    with pytest.raises(DataError, match="0 pairs"):
        physical.colour_by_regression(blue, red, max_gap=1 * u.min)
    red["bad"] = True
    with pytest.raises(DataError, match="0 pairs"):
        physical.colour_by_regression(blue, red)
    red.meta["time_system"] = "JD_UTC"
    with pytest.raises(DataError, match="HJD_UTC and JD_UTC"):
        physical.colour_by_regression(blue, red)


def test_the_clump_is_found_in_a_crowded_field_with_honest_errors():
    rng = np.random.default_rng(4)
    clumps = np.array([physical.red_clump(**simulated_field(rng, 150)) for _ in range(16)])
    errors = clumps.mean(axis=2) - CLUMP
    assert (np.abs(errors.mean(axis=0)) < [0.015, 0.03]).all()
    pulls = np.sqrt(np.mean((errors / clumps.std(axis=2)) ** 2, axis=0))
    assert ((pulls > 0.5) & (pulls < 1.6)).all()


def test_stars_without_a_colour_are_left_out_and_a_guess_changes_nothing():
    field = simulated_field(np.random.default_rng(5))
    expected = np.mean(physical.red_clump(**field), axis=1)
    colour = MaskedColumn(np.append(field["colour"], [2.3, np.nan, 9.999, 2.3]), unit="mag")
    colour[-4] = np.ma.masked
    magnitude = np.append(field["magnitude"], [16, 16, 16, 99.999]) * u.mag
    found = physical.red_clump(colour=colour, magnitude=magnitude, guess=(2.2, 16.4))
    assert np.mean(found, axis=1) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("guess", [None, (2.3, 16)])
@pytest.mark.parametrize("count", [0, 30, 3000])
def test_a_field_without_a_clump_is_refused(guess, count):
    rng = np.random.default_rng(6)
    field = {"colour": rng.normal(2.3, 0.1, count), "magnitude": 19 - rng.exponential(1.6, count)}
    with pytest.raises(DataError, match=r"[Nn]o red clump"):
        physical.red_clump(**field, guess=guess)


@pytest.mark.parametrize("longitude", [-3, -1.5, 0, 1, 3])
def test_the_clump_dereddens_to_a_bar_at_40_degrees(longitude):
    """Nataf et al. (2013) describe their table as such a bar, with M_I = -0.12 at 8.16 kpc."""
    angle = np.radians(longitude)
    distance = 8160 / (np.cos(angle) + np.sin(angle) / np.tan(np.radians(40)))
    coords = SkyCoord(longitude, -3, unit="deg", frame="galactic")
    star = physical.deredden(colour=2.5, magnitude=17, clump=(2.5, 17), coords=coords)
    assert star.colour.value == pytest.approx(1.06)
    assert star.magnitude.value == pytest.approx(5 * np.log10(distance / 10) - 0.12, abs=0.05)


def test_dereddening_adds_the_errors_of_unequal_numbers_of_samples():
    rng = np.random.default_rng(7)
    clump = (rng.normal(2.3, 0.04, 1500), 16.0)
    given = {"magnitude": 20, "clump": clump, "intrinsic": (1.06, 14.4)}
    colour = rng.normal(2, 0.03, 4000)
    star = physical.deredden(colour=colour, **given)
    assert star.colour.std().value == pytest.approx(0.05, rel=0.05)
    assert star.magnitude.value == pytest.approx(np.full(4000, 18.4))
    assert physical.deredden(colour=2, **given).colour.shape == (1500,)
    spread = physical.deredden(colour=Distribution(colour * u.mag), **given).colour.pdf_std()
    assert spread.value == pytest.approx(0.05, rel=0.05)
    with pytest.raises(InputError, match="within 5 degrees"):
        physical.deredden(colour=2, magnitude=20, clump=clump, coords="18:20:00 -22:00:00")


@pytest.mark.parametrize("relation", [None, "adams2018_dwarfs"])
@pytest.mark.parametrize("bands", [VI, ("V", "H"), ("V", "K"), ("I", "H"), ("I", "K")])
def test_the_relations_give_the_size_of_the_sun(bands, relation):
    absolute = {"V": 4.81, "I": 4.10, "H": 3.32, "K": 3.27}
    blue, red = (absolute[band] for band in bands)
    radius = physical.theta_star(colour=blue - red, magnitude=red, bands=bands, relation=relation)
    ratio = radius.to_value(u.rad) * 10 * u.pc.to(u.R_sun)
    assert abs(np.log10(ratio)) < 0.04  # the relations' scatter is 0.02 to 0.03


def test_theta_star_matches_the_published_radii(samples):
    table = published_planets(samples, having=["ml_colviso", "ml_magiso", "ml_radsang"])
    ours = physical.theta_star(
        colour=table["ml_colviso"], magnitude=table["ml_magiso"], bands=VI, scatter=False
    )
    errors = np.abs(np.log10(ours.to_value(u.uas) / np.array(table["ml_radsang"])))
    assert len(errors) > 150
    assert np.median(errors) < 0.028  # the relation's scatter
    assert np.mean(errors < 2 * 0.028) > 0.9


def test_samples_get_a_scatter_that_is_independent_of_theirs():
    magnitude = np.random.default_rng(0).normal(18, 0.1, 20_000)
    expected = np.hypot(0.028, 0.02)
    radius = physical.theta_star(colour=0.8, magnitude=magnitude, bands=VI, seed=0)
    assert np.log10(radius.value).std() == pytest.approx(expected, rel=0.02)
    radius = physical.theta_star(colour=0.8, magnitude=Distribution(magnitude), bands=VI)
    motion = physical.mu_rel(theta_E=physical.theta_E(theta_star=radius, rho=1e-3), t_E=20)
    assert np.log10(motion.distribution.value).std() == pytest.approx(expected, rel=0.02)


def test_theta_star_warns_outside_its_range_and_names_its_choices():
    with pytest.warns(AccuracyWarning, match=r"100% of the colours.*1\.16 in V-I"):
        physical.theta_star(colour=1.3, magnitude=18, bands=VI, relation="adams2018_dwarfs")
    with pytest.raises(InputError, match=r"bands must be one of \[\('V', 'I'\)"):
        physical.theta_star(colour=1, magnitude=18, bands=("I", "V"))
    with pytest.raises(InputError, match="relation must be one of"):
        physical.theta_star(colour=1, magnitude=18, bands=VI, relation="other")
    with pytest.raises(InputError, match="magnitude must be in mag"):
        physical.theta_star(colour=1, magnitude=18 * u.Jy, bands=VI)


def test_an_unmeasured_rho_gives_limits():
    rng, star = np.random.default_rng(8), 0.6 * u.uas
    measured = physical.theta_E(theta_star=star, rho=rng.normal(2e-3, 4e-4, 5000))
    assert np.median(measured.to_value(u.mas)) == pytest.approx(0.3, rel=0.02)
    for rho in np.abs(rng.normal(0, 1e-3, 50_000)), 3e-3 * 10 ** rng.uniform(-2, 0, 5000):
        limit = physical.theta_E(theta_star=star, rho=rho)
        motion = physical.mu_rel(theta_E=limit, t_E=0.1 * u.yr)
        assert isinstance(limit, physical.LowerLimit)
        assert isinstance(motion, physical.LowerLimit)
        assert motion.value.to_value(u.mas / u.yr) == pytest.approx(2, rel=0.04)


def test_a_relation_takes_only_its_own_system_of_magnitudes():
    with pytest.raises(InputError, match="is for Vega"):
        physical.theta_star(colour=0.7, magnitude=18 * u.ABmag, bands=VI)
    roman = {"colour": 0.2, "bands": ("Z087", "W149")}
    bare = physical.theta_star(magnitude=20, **roman)
    assert physical.theta_star(magnitude=20 * u.ABmag, **roman) == bare


def test_unrelated_data_get_independent_draws():
    lens, days = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20), np.linspace(2459980, 2460020, 99)

    def draws(seed):
        rng = np.random.default_rng(seed)
        blue, red = (mu.simulate(lens, days, mag_err=0.02, seed=rng) for _ in "VI")
        field = np.append(rng.normal(16, 0.25, 400), 19 - rng.exponential(1.6, 2000))
        star = {"colour": np.full(4000, 0.8), "magnitude": 18 + seed, "bands": ("V", "I")}
        clump = physical.red_clump(colour=rng.normal(2.3, 0.08, field.size), magnitude=field)
        found = physical.colour_by_regression(blue, red), clump.colour, physical.theta_star(**star)
        return [one.value for one in found]

    assert np.array_equal(draws(1), draws(1))
    assert abs(np.corrcoef(draws(1) + draws(2)) - np.eye(6)).max() < 0.06


def test_the_weights_of_rho_decide_whether_it_is_a_limit():
    rho, radius = np.linspace(1e-6, 0.05, 50_000), 1 * u.uas
    measured = np.exp(-(((rho - 0.002) / 1e-4) ** 2) / 2)
    assert u.allclose(physical.theta_E(theta_star=radius, rho=rho, weight=measured), radius / rho)
    limit = physical.theta_E(theta_star=radius, rho=rho, weight=np.exp(-((rho / 0.001) ** 2) / 2))
    assert u.allclose(limit.value, radius / 0.002968, rtol=1e-3)  # 99.7% of a half-Gaussian
    with pytest.raises(InputError, match="weight has the shape"):
        physical.theta_E(theta_star=radius, rho=rho, weight=[1, 2])
