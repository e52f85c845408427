"""The lens's light and proper motion, and the source's size, from isochrones and a map of dust."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from mulens_astropy import physical
from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.physical import LowerLimit, UpperLimit, galactic_posterior
from tests.physical.catalogues import luminous_hosts, published_planets
from tests.physical.galaxies import (
    COORDS,
    MAS_YR,
    assert_like,
    seen_from_earth,
    system_of,
    toy_galaxy,
)

DATE = 2460100.5
NO_DUST = {"K": 0}


@pytest.fixture(scope="module")
def genulens():
    return pytest.importorskip("genulens", reason="the galaxy extra is not installed")


@pytest.fixture(scope="module")
def dwarfs():
    """Lenses that are all on the main sequence, or else too light to shine."""
    table = toy_galaxy(100_000)
    return table[table["lens_mass"] < 0.85 * u.M_sun]


@pytest.fixture(scope="module")
def k_band(genulens, dwarfs):
    """Their apparent K without dust, by looking up each star of the old disc."""
    grid = genulens.IsochroneGrid.load_default_for_bands(["Ksmag_2mass"])
    points, query = (
        genulens.SourcePopulationPrior.points_for_component(6),
        genulens.IsochroneQuery(),
    )
    shares = np.array([point.weight for point in points])
    drawn = np.random.default_rng(1).choice(len(points), len(dwarfs), p=shares / shares.sum())
    query.component, absolute = "thin7", []
    for mass, index in zip(dwarfs["lens_mass"].value, drawn, strict=True):
        query.log_age, query.metallicity_mh = points[index].log_age, points[index].metallicity_mh
        query.initial_mass_msun = mass
        absolute.append(grid.lookup(query).absolute_magnitudes["Ksmag_2mass"] + 99 * (mass < 0.08))
    return absolute + 5 * np.log10(dwarfs["lens_distance"].to_value(u.pc) / 10)


def mass_from(table, t_E=25, theta_E=0.35, coords=COORDS, **given):
    given |= {"t_E": t_E, "theta_E": theta_E * u.mas, "simulated_events": table, "seed": 1}
    return np.median(galactic_posterior(coords, **given)["lens_mass"].value)


@pytest.mark.parametrize("kind", ["measured", "fainter", "brighter"])
def test_a_magnitude_agrees_with_plain_reweighting(dwarfs, k_band, kind):
    rng = np.random.default_rng(2)
    given, likelihood = {
        "measured": (rng.normal(20, 0.2, 700), np.exp(-((k_band - 20) ** 2) / 2 / 0.05)),
        "fainter": (LowerLimit(22), k_band > 22),
        "brighter": (UpperLimit(20 * u.mag), k_band < 20),
    }[kind]
    lens = galactic_posterior(
        COORDS,
        t_E=25 * rng.lognormal(0, 0.2, 4000),
        lens_magnitudes={"K": given},
        extinction=NO_DUST,
        simulated_events=dwarfs,
        seed=1,
    )
    likelihood = likelihood * np.exp(-((np.log(system_of(dwarfs).t_E.value / 25) / 0.2) ** 2) / 2)
    assert_like(lens, dwarfs, dwarfs["weight"] * likelihood, rel=0.04)


@pytest.mark.usefixtures("genulens")
def test_a_far_lens_is_behind_the_dust_and_a_near_one_in_front(dwarfs):
    def mass(table, K, A_K, **given):
        return mass_from(table, lens_magnitudes={"K": K}, extinction={"K": A_K}, **given)

    high = {"coords": SkyCoord(2, -7, unit="deg", frame="galactic")}
    assert mass(dwarfs, 22, 1, **high) == pytest.approx(mass(dwarfs, 21, 0), rel=0.03)
    near = dwarfs.copy()
    near["lens_distance"] /= 100
    given = {"theta_E": 6, "t_E": 400}
    assert mass(near, 11.3, 1, **given) == pytest.approx(mass(near, 11.3, 0, **given), rel=0.04)
    assert mass(near, 10.3, 0, **given) > 1.2 * mass(near, 11.3, 0, **given)


@pytest.mark.usefixtures("genulens")
def test_every_band_gives_the_mass_of_one_star(dwarfs):
    """It has 0.5 solar masses and is at 6.8 kpc, where A_I is 1.5. Roman's bands are in AB."""
    absolute = {"V": 9.7, "I": 7.6, "J": 6.5, "H": 5.9, "K": 5.7}
    absolute |= {"F087": 7.85, "F146": 7.4, "F213": 7.55}
    law = {"V": 1.82, "I": 1, "J": 0.4, "H": 0.23, "K": 0.14, "F087": 0.85, "F146": 0.33}
    for band, value in absolute.items():
        light = {band: value + 14.16 + 1.5 * law.get(band, 0.145)}
        found = mass_from(dwarfs[:40_000], lens_magnitudes=light, extinction={"I": 1.5})
        assert found == pytest.approx(0.5, rel=0.1), band


@pytest.mark.usefixtures("genulens")
def test_a_stellar_companion_adds_its_light(dwarfs):
    """Two stars of 0.3 solar masses have 0.75 mag on one, and a theta_E larger by the root of 2."""
    one = mass_from(dwarfs, theta_E=0.3, lens_magnitudes={"K": 21}, extinction=NO_DUST)
    light = {"lens_magnitudes": {"K": 20.25}, "extinction": NO_DUST}
    assert mass_from(dwarfs, theta_E=0.424, q=1, **light) == pytest.approx(2 * one, rel=0.06)


@pytest.mark.usefixtures("genulens")
def test_a_magnitude_for_each_row_stays_with_its_row(dwarfs):
    t_E = np.random.default_rng(3).normal(25, 0.5, 2000)
    light = {"lens_magnitudes": {"K": np.where(t_E > 25, 20, 22)}, "extinction": NO_DUST}
    lens = galactic_posterior(COORDS, t_E=t_E, **light, simulated_events=dwarfs, seed=1)
    is_long = lens["theta_E"] / lens["mu_rel"] > 25 * u.day
    assert np.median(lens["lens_mass"][is_long]) > 1.6 * np.median(lens["lens_mass"][~is_long])


@pytest.mark.usefixtures("genulens")
def test_a_host_that_keck_resolved(samples):
    """`python -m benchmarks galactic_posterior` compares all such hosts."""
    row, given = luminous_hosts(samples)["MOA-2009-BLG-319"]
    lens = galactic_posterior(**given, seed=1)
    assert np.median(lens["lens_mass"].value) == pytest.approx(row["st_mass"], rel=0.1)
    assert np.median(lens["lens_distance"].value) == pytest.approx(row["sy_dist"] / 1000, rel=0.05)
    assert lens["lens_mass"].value.std() < 0.06


@pytest.fixture(scope="module")
def near_lenses():
    """The Earth's motion changes theirs by about 2 mas a year."""
    table = toy_galaxy(400_000)
    table["lens_distance"] /= 2.5
    return table, *seen_from_earth(table, DATE)


@pytest.mark.parametrize("kind", ["", "theta_E", "parallax", "theta_E parallax", "size"])
def test_a_proper_motion_agrees_with_plain_reweighting(near_lenses, kind):
    (table, seen, rate), rng, n = near_lenses, np.random.default_rng(4), 6000
    given = {"t_E": 60 * rng.lognormal(0, 0.2, n)}
    chi2 = (np.log(seen.t_E.value / 60) / 0.2) ** 2
    if "theta_E" in kind:
        given["theta_E"] = 0.9 * rng.lognormal(0, 0.2, n) * u.mas
        chi2 += (np.log(system_of(table).theta_E.value / 0.9) / 0.2) ** 2
    if "parallax" in kind:
        given["pi_E_N"], given["pi_E_E"] = rng.normal([[0.2], [0.2]], 0.1, (2, n))
        chi2 += ((seen.pi_E_N - 0.2) ** 2 + (seen.pi_E_E - 0.2) ** 2) / 0.1**2
    north, east = table["mu_rel_N"].value, table["mu_rel_E"].value
    if kind == "size":
        given["mu_rel_helio"] = rng.normal(7, 0.6, 900) * MAS_YR
        density = np.exp(-((np.hypot(north, east) - 7) ** 2) / 0.72) / np.sqrt(0.72 * np.pi)
    else:
        motion = rng.normal([[4], [6]], 0.6, (2, 900)) * MAS_YR
        given["mu_rel_helio_N"], given["mu_rel_helio_E"] = motion
        density = np.exp(-((north - 4) ** 2 + (east - 6) ** 2) / 0.72) / (0.72 * np.pi)
    lens = galactic_posterior(COORDS, **given, t_0_par=DATE, simulated_events=table, seed=1)
    weights = rate * np.exp(-chi2 / 2) * density
    assert_like(lens, table, weights, rel=0.05)
    assert lens.meta["evidence"] == pytest.approx(weights.sum() / rate.sum(), rel=0.07)


def test_an_exact_proper_motion_gives_theta_E_in_the_earths_frame(near_lenses):
    motion = {"N": 4 * MAS_YR, "E": 6 * MAS_YR}
    given = {f"mu_rel_helio_{axis}": value for axis, value in motion.items()}
    lens = galactic_posterior(
        COORDS, t_E=60, **given, t_0_par=DATE, simulated_events=near_lenses[0], size=100, seed=1
    )
    for axis, value in motion.items():
        lens[f"mu_rel_{axis}"] = value
    lens["weight"] = 1
    assert seen_from_earth(lens, DATE)[0].t_E.value == pytest.approx(np.full(100, 60), rel=0.002)
    assert np.median(lens["mu_rel"]) < 0.9 * np.hypot(*motion.values())


@pytest.mark.usefixtures("genulens")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lens_magnitudes": 20}, "must be a dict"),
        ({"lens_magnitudes": {"Ks": 20}}, "must be among .*'K'"),
        ({"lens_magnitudes": {"K": [20, np.nan]}}, "finite"),
        ({"lens_magnitudes": {"K": []}}, "at least one sample"),
        ({"lens_magnitudes": {"K": 20 * u.ABmag}}, "is for Vega"),
        ({"lens_magnitudes": {"K": 20}, "extinction": 1.5}, "Name the band"),
        ({"lens_magnitudes": {"K": 20}, "extinction": {"I": -1}}, "must be from 0"),
        ({"lens_magnitudes": {"K": 2}, "extinction": NO_DUST}, "no event like this one"),
        ({"lens_magnitudes": {"K": 20}, "lens_magnitude": LowerLimit(19)}, "lens_magnitudes alone"),
        ({"mu_rel_helio": 5 * MAS_YR}, "t_0_par is needed"),
        ({"mu_rel_helio": 5}, "must be a Quantity"),
        ({"mu_rel_helio_N": 5 * MAS_YR}, "both mu_rel_helio_N and"),
    ],
)
def test_bad_imaging_is_named(dwarfs, arguments, message):
    with pytest.raises(InputError, match=message):
        galactic_posterior(COORDS, t_E=25, simulated_events=dwarfs[:2000], **arguments)


@pytest.mark.usefixtures("genulens")
def test_the_isochrones_give_the_radius_of_the_sun_and_of_a_giant():
    """The Sun's absolute magnitudes are V = 4.81, I = 4.10, J = 3.67 and K = 3.27."""
    expected = (u.R_sun / (8 * u.kpc) * u.rad).to_value(u.uas)
    # F213 is nearly K, and F087 is 0.07 brighter than I in the Sun, before each is put on AB.
    cases = [("VI", 4.81, 4.10), ("JK", 3.67, 3.27), (("F087", "F213"), 4.50, 5.11)]
    for bands, blue, red in cases:
        given = {"colour": blue - red, "magnitude": red + 14.515, "bands": tuple(bands)}
        found = physical.theta_star(**given, relation="parsec")
        assert found.value == pytest.approx(expected, rel=0.05)
    giant = {"colour": 1.3, "magnitude": 13, "bands": ("V", "I")}
    measured = physical.theta_star(**giant, relation="adams2018_giants")
    assert u.isclose(physical.theta_star(**giant, relation="parsec"), measured, rtol=0.05)


def test_romans_colours_give_the_radii_of_other_isochrones(genulens):
    """MIST's are independent of PARSEC's, and are in AB magnitudes."""
    library = genulens.IsochroneLibrarySpec()
    library.family, library.photometry = "mist", "roman"
    grid = genulens.IsochroneGrid.load(genulens.default_isochrone_table_path(library))
    query = genulens.IsochroneQuery()
    query.component, query.log_age, query.metallicity_mh = "bar", 9.95, 0.0
    for query.initial_mass_msun in (0.6, 0.8, 0.95):
        star = grid.lookup(query)
        expected = (star.radius_rsun * u.R_sun / (8.3 * u.kpc) * u.rad).to(u.uas)
        for bands in (("F087", "F146"), ("F146", "F213"), ("F087", "F213")):
            blue, red = (star.absolute_magnitudes[f"{band}mag"] for band in bands)
            found = physical.theta_star(colour=blue - red, magnitude=red + 14.6, bands=bands)
            assert u.isclose(found, expected, rtol=0.08)


@pytest.mark.usefixtures("genulens")
def test_samples_get_the_isochrones_scatter_and_a_wrong_colour_a_warning():
    bands = ("F087", "F146")
    radii = physical.theta_star(colour=np.zeros((2, 150)), magnitude=20, bands=bands)
    assert radii.shape == (2, 150)
    assert 0.04 < np.log(radii.value).std() < 0.08
    with pytest.warns(AccuracyWarning, match="dereddened, and in AB"):
        physical.theta_star(colour=-0.9, magnitude=20, bands=bands)


@pytest.mark.usefixtures("genulens")
def test_a_star_of_the_clump_has_its_radius_in_romans_bands():
    """In Baade's window the clump is at about K = 13.1, and its radius is 5.9 from V and I."""
    baade = SkyCoord(1, -3.9, unit="deg", frame="galactic")
    bands, observed = ("F087", "F213"), {"colour": 0.4, "magnitude": 13.1 + 1.85}
    for clump in (None, [*observed.values()]):
        star = physical.deredden(**observed, clump=clump, coords=baade, bands=bands)
        radius = physical.theta_star(**star._asdict(), bands=bands)
        assert radius.value == pytest.approx(5.9, rel=0.08)
    with pytest.raises(InputError, match="Give the clump"):
        physical.deredden(**observed, coords=baade)
    with pytest.raises(InputError, match="The extinction map of genulens has no value"):
        physical.deredden(
            **observed, coords=SkyCoord(0, 6, unit="deg", frame="galactic"), bands=bands
        )


@pytest.mark.usefixtures("genulens")
def test_the_map_has_the_extinction_that_papers_measured(samples):
    errors = []
    for row in published_planets(samples, having=["ml_extifld"]):
        place = SkyCoord(row["ra"], row["dec"], unit="deg")
        if abs(place.galactic.b.deg) < 4.5 and abs(place.galactic.l.wrap_at("180d").deg) < 9:
            star = physical.deredden(colour=0, magnitude=0, coords=place, bands=("V", "I"))
            errors.append(-star.magnitude.value / row["ml_extifld"] - 1)
    assert len(errors) > 30
    assert np.median(np.abs(errors)) < 0.12
