"""Astrometry in an event, against two bodies that move and are seen from the Earth's orbit."""

import io
import pickle

import asdf
import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord, get_body_barycentric
from astropy.time import Time
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy.exceptions import DataError, InputError, MulensWarning, ParameterError
from tests.event.test_priors import assert_one_problem
from tests.models.forms import BINARY, XALLARAP, build, simulate

T_0, COORDS, MAS_YR = (
    2455765.0,
    SkyCoord("17:51:40.2 -29:53:26", unit="hourangle,deg"),
    u.mas / u.yr,
)
MASS, PI_LENS, PI_SOURCE = 7.0, 0.6, 0.12
THETA_E = np.sqrt(8.14385 * MASS * (PI_LENS - PI_SOURCE))
MU_SOURCE, MU_LENS, GAP = -3.5 - 2.2j, -8.0 + 3.1j, 0.4 + 0.3j  # North + i East
DAYS = T_0 + np.r_[np.linspace(-300, 400, 25), 800, 1300, 2100]
SETTINGS = {"coords": COORDS, "time_system": "JD_TDB", "t_0_par": T_0}


def sun(days):
    """The Sun's place on the sky as seen from the star, which is the parallax factor."""
    earth = get_body_barycentric("earth", Time(days, format="jd", scale="tdb")).xyz.to_value(u.au)
    ra, dec = COORDS.ra.rad, COORDS.dec.rad
    north = [-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)]
    return -(north @ earth + 1j * ([-np.sin(ra), np.cos(ra), 0] @ earth))


def bodies(days):
    years, factor = (days - T_0) / 365.25, sun(days)
    return MU_SOURCE * years + PI_SOURCE * factor, GAP + MU_LENS * years + PI_LENS * factor


def observe(days, lens_light=0.0, neighbour_light=0.0):
    """The magnification and the centre of all the light, from the two images."""
    source, lens = bodies(days)
    w = (source - lens) / THETA_E
    images = w * (1 + np.array([[1], [-1]]) * np.sqrt(1 + 4 / abs(w) ** 2)) / 2
    weights = 1 / abs(1 - abs(images) ** -4)
    moment = (weights * (lens + THETA_E * images)).sum(axis=0) + lens_light * lens
    moment += neighbour_light * (source + 30 - 20j)
    return weights.sum(axis=0), moment / (weights.sum(axis=0) + lens_light + neighbour_light)


def true_model():
    source, lens = bodies(T_0 + np.array([-0.01, 0, 0.01]))
    before, now, after = (lens - source) / THETA_E
    rate = (after - before) / 0.02
    heading = rate / abs(rate)
    tau, pi_E = now / heading, heading * (PI_LENS - PI_SOURCE) / THETA_E
    trajectory = {"t_0": -tau.real / abs(rate), "u_0": tau.imag, "t_E": 1 / abs(rate)}
    return mu.PointLens(**trajectory, pi_E_N=pi_E.real, pi_E_E=pi_E.imag, t_ref=T_0, **SETTINGS)


LENS = true_model()
LABELS = {"time_system": "JD_TDB"}


def light_curve(blend=0.0):
    days = T_0 + np.linspace(-500, 500, 90)
    return mu.MulensData.from_fluxes(
        days, 100 * (observe(days)[0] + blend), 1, name="OGLE", **LABELS
    )


def offsets(days, centre, name="HST", seed=None, error=0.2, correlation=0.0):
    if seed is not None:
        matrix = error**2 * np.array([[1, 2 * correlation], [2 * correlation, 4]])
        centre = centre + np.random.default_rng(seed).multivariate_normal(
            [0, 0], matrix, days.size
        ) @ [1, 1j]
    columns = u.Quantity(centre.real, u.mas), centre.imag * u.mas, error * u.mas, 2 * error * u.mas
    return mu.AstrometryData.from_offsets(
        days, *columns, correlation=correlation, name=name, **LABELS
    )


def scans(days, centre, **options):
    angles = np.random.default_rng(1).uniform(0, 2 * np.pi, days.size)
    if options.pop("factors", False):
        options["parallax_factor"] = (sun(days) * np.exp(-1j * angles)).real
    along = (centre * np.exp(-1j * angles)).real * u.mas
    return mu.AstrometryData.from_along_scan(
        days, along, 0.1 * u.mas, angles * u.rad, **options, **LABELS
    )


def noisy_event(model=LENS, **options):
    days = DAYS[::-1]
    positions = offsets(days, observe(days)[1] + 5, seed=2, correlation=0.6)
    positions["bad"][3] = True
    return mu.Event(
        model,
        [positions, light_curve(0.3), scans(DAYS + 9, observe(DAYS + 9)[1], name="Gaia")],
        **options,
    )


TRUTH = {
    "theta_E": THETA_E * u.mas,
    "lens_mass": MASS * u.M_sun,
    "lens_distance": u.kpc / PI_LENS,
    "pi_source": PI_SOURCE * u.mas,
    **{
        f"mu_{body}_{axis}": getattr(value, part) * MAS_YR
        for body, value in (("source", MU_SOURCE), ("lens", MU_LENS), ("rel", MU_LENS - MU_SOURCE))
        for axis, part in (("N", "real"), ("E", "imag"))
    },
}


def assert_truth(solution, names=TRUTH):
    for name in names:
        assert u.isclose(solution[name], TRUTH[name], rtol=2e-5), name


@pytest.mark.parametrize("light", ["none", "lens", "neighbour"])
def test_the_two_bodies_are_recovered(light):
    blends = {
        "lens_light": 0.4 * (light == "lens"),
        "neighbour_light": 0.4 * (light == "neighbour"),
    }
    datasets = [light_curve(0.4), offsets(DAYS, observe(DAYS, **blends)[1] + 7 - 2j)]
    datasets += [scans(DAYS + i, observe(DAYS + i, **blends)[1], factors=bool(i)) for i in (0, 1)]
    event = mu.Event(LENS, datasets, astrometric_blend=dict.fromkeys([1, 2, 3], ("OGLE", light)))
    solution = event.astrometric_solution()
    assert event.chi2() < 1e-4
    assert_truth(solution)
    assert_allclose([solution[f"position_{axis}[HST]"].value for axis in "NE"], [7, -2], atol=1e-3)
    if light == "neighbour":
        assert_allclose(
            [solution[f"neighbour_{axis}"].value for axis in "NE"], [30, -20], atol=1e-3
        )
    table = event.astrometric_residuals()
    assert_allclose(table["unlensed_east"][:28].value, bodies(DAYS)[0].imag - 2, atol=1e-3)
    assert (
        abs(np.r_[table["residual_north"][:28], table["residual_along_scan"][28:]]).max()
        < 1e-3 * u.mas
    )
    objective = event.objective(["t_E"])
    assert objective(objective.x0 + 9) == pytest.approx(objective.to_event(objective.x0 + 9).chi2())


def test_resolved_positions_alone_give_the_mass():
    days = T_0 + np.array([4400.0])
    source, lens = bodies(days)
    event = mu.Event(
        LENS, [light_curve(), offsets(days, lens - source, "Keck")], resolved={"Keck": True}
    )
    assert_truth(event.astrometric_solution(), ["theta_E", "lens_mass", "mu_rel_N", "mu_rel_E"])
    assert "pi_source" not in event.astrometric_solution()
    both = event.replace(datasets=[*event.datasets, offsets(DAYS, observe(DAYS)[1])])
    assert_truth(both.astrometric_solution())
    objective = both.objective(["u_0"])
    assert objective([0.2]) == pytest.approx(np.sum(objective.residuals([0.2]) ** 2))


def test_chi2_and_errors_are_those_of_generalised_least_squares():
    event = noisy_event()
    del event.datasets["Gaia"]
    data = event.datasets["HST"][~event.datasets["HST"]["bad"]]
    days, ones = data.jd.value, np.ones(27)
    years, shift = (days - T_0) / 365.25, (observe(days)[1] - bodies(days)[0]) / THETA_E
    columns = np.array([ones, 1j * ones, years, 1j * years, sun(days), shift])
    design = np.hstack([columns.real, columns.imag]).T
    weights = np.kron(np.linalg.inv(0.04 * np.array([[1, 1.2], [1.2, 4]])), np.eye(27))
    measured, covariance = (
        np.r_[data["north"].value, data["east"].value],
        np.linalg.inv(design.T @ weights @ design),
    )
    best = covariance @ design.T @ weights @ measured
    names = [
        "position_N[HST]",
        "position_E[HST]",
        "mu_source_N",
        "mu_source_E",
        "pi_source",
        "theta_E",
    ]
    solution, residuals = event.astrometric_solution(), measured - design @ best
    assert_allclose([solution[name].value for name in names], best, atol=1e-5)
    assert_allclose(
        [solution[f"{name}_err"].value for name in names], covariance.diagonal() ** 0.5, rtol=1e-5
    )
    assert event.chi2() == pytest.approx(residuals @ weights @ residuals, rel=1e-5)
    terms = event.chi2_per_point()
    assert (terms[0][3], terms[0].sum() + terms[1].sum()) == (0, pytest.approx(event.chi2()))
    samples = event.objective(["t_E"]).samples([[LENS.t_E.value]] * 2000)
    assert u.isclose(samples["lens_mass"].std(), solution["lens_mass_err"], rtol=0.06)
    assert samples["chi2"][0] == pytest.approx(event.chi2())


STRAIGHT = LENS.replace(pi_E_N=None, pi_E_E=None)
CASES = {
    "plain": (LENS, {}, ["u_0", "pi_E_N"], {}),
    "held": (LENS, {"astrometry": {"pi_source": 120 * u.uas}}, ["t_E", "log_theta_E"], {}),
    "priors": (
        LENS,
        {},
        ["t_E", "pi_E_E"],
        {"lens_mass": stats.lognorm(0.05, scale=6), "pi_source": stats.norm(0.1, 0.02)},
    ),
    "blended": (
        LENS,
        {"astrometric_blend": {"HST": (1, "lens")}},
        ["t_E", "error_scale[OGLE]"],
        {"blend_flux[1]": stats.norm(28, 1)},
    ),
    "neighbour": (LENS, {"astrometric_blend": {"HST": (1, "neighbour")}}, ["t_E"], {}),
    "moving neighbour": (
        LENS.replace(rho=0.01),
        {"astrometric_blend": {"HST": (1, "neighbour"), "Gaia": (1, "neighbour")}},
        ["u_0", "mu_neighbour_E"],
        {"mu_neighbour_N": stats.norm(1, 2)},
    ),
    "free direction": (STRAIGHT, {}, ["t_0", "mu_source_N"], {}),
    "varied direction": (STRAIGHT, {}, ["t_0", "position_angle"], {"theta_E": stats.norm(5, 0.1)}),
    "xallarap": (LENS.replace(**XALLARAP), {}, ["xi_period"], {}),
    "two sources": (
        LENS.replace(t_0_2=40, u_0_2=0.3, flux_ratio=0.1),
        {},
        ["u_0_2", "flux_ratio"],
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_view_agrees(case):
    model, options, names, priors = CASES[case]
    objective = noisy_event(model, **options).objective(names, priors)
    rows = objective.x0 + np.random.default_rng(0).normal(0, 0.005, (2, len(names)))
    assert_one_problem(objective, rows)
    shown, samples = objective.to_event(rows[0]), objective.samples(rows[:1])
    assert shown.chi2() == pytest.approx(samples["chi2"][0], rel=1e-9)
    assert shown.astrometric_solution()["theta_E"] > 0


def test_without_parallax_the_direction_is_found():
    sky = {"theta_E": 3 * u.mas, "position_angle": 200 * u.deg}
    shift = mu.physical.centroid_shift(STRAIGHT, DAYS, **sky).value @ [1, 1j]
    datasets = [simulate(STRAIGHT, DAYS, **LABELS), offsets(DAYS, shift)]
    event = mu.Event(STRAIGHT.replace(coords=None), datasets, astrometry={"pi_source": 0})
    solution = event.astrometric_solution()
    assert_allclose([solution["position_angle"].value, solution["theta_E"].value], [-160, 3])
    assert "lens_mass" not in solution
    backwards = event.replace(astrometry={"pi_source": 0, "position_angle": 20 * u.deg})
    assert (
        abs(backwards.astrometric_solution()["theta_E"])
        < 1e-12 * u.mas
        < backwards.astrometric_solution()["theta_E_err"]
    )
    assert backwards.objective(["t_E"]).samples([[270]] * 50)["theta_E"].min() > -1e-12 * u.mas


def test_a_binary_lens_with_two_sources_against_its_images():
    """The sky is the model's frame turned by alpha and by the direction of motion."""
    trajectory = {"t_0": T_0, "u_0": 0.1, "t_E": 200, "t_0_2": T_0 + 50, "u_0_2": -0.3}
    model = build(trajectory | BINARY | {"q": 0.4, "flux_ratio": 0.5} | SETTINGS)
    to_sky = 2.5 * np.exp(1j * np.radians(70 - BINARY["alpha"]))
    lens = 2.5 * np.exp(1j * np.radians(70)) * ((DAYS - T_0) / 200 + 0.1j)
    total, moment = 0.2, 0.2 * (lens - to_sky * 1.1 * 0.4 / 1.4)
    for source, flux in ((1, 1.0), (2, 0.5)):
        images = mu.geometry.binary_images(*model.trajectory(DAYS, source=source).T, s=1.1, q=0.4)
        weights = flux * abs(images.magnification)
        places = lens[:, np.newaxis] + to_sky * (images.x + 1j * images.y)
        total, moment = (
            total + np.nansum(weights, axis=1),
            moment + np.nansum(weights * places, axis=1),
        )
    photometry = mu.MulensData.from_fluxes(DAYS, 100 * total, 1, **LABELS)
    event = mu.Event(
        model.replace(flux_ratio=None),
        [photometry, offsets(DAYS, moment / total)],
        astrometric_blend={1: (0, "lens")},
    )
    solution = event.astrometric_solution()
    assert event.chi2() < 1e-6
    assert_allclose([solution["theta_E"].value, solution["position_angle"].value], [2.5, 70])


def binary(**lens):
    path = dict(zip(LENS.param_names, LENS.parameters, strict=True))
    return mu.BinaryLens(**path, **lens, t_ref=T_0, **SETTINGS)


@pytest.mark.parametrize("other", [None, "law", "observer", "bad row", "method"])
def test_dense_photometry_shares_the_images_of_positions_only_on_its_own_curve(other):
    model, days = binary(s=1.1, q=0.1, alpha=70, rho=0.05), T_0 + np.linspace(-300, 300, 2000)
    model.method = "point_source" if other == "method" else "auto"
    fluxes = mu.simulate(model, days, band="I", flux_err=0.1, seed=1)
    positions = offsets(days, observe(days)[1], seed=1)
    positions["bad"][7] = other == "bad row"
    positions.observer = EarthLocation.from_geodetic(0, 0) if other == "observer" else None
    laws = {"I": mu.LimbDarkening(u=0.6)} if other == "law" else {}
    alone = mu.Event(model, fluxes, limb_darkening=laws)
    joint = alone.replace(datasets=[fluxes, positions])
    found, expected = (event.residuals()["magnification"] for event in (joint, alone))
    assert_allclose(found, expected, rtol=0 if other else model.rtol)
    assert (found != expected).any() == (other is None)
    objective = pickle.loads(pickle.dumps(joint.objective(["t_E"])))
    assert objective(objective.x0) == pytest.approx(joint.chi2(), rel=1e-10)


def test_a_luminous_primary_that_orbits_is_where_the_shift_alone_puts_it():
    model = binary(s=1.2, q=0.4, alpha=70, ds_dt=0.1, dalpha_dt=15)
    days = T_0 + np.linspace(-400, 400, 300)
    shift = mu.physical.centroid_shift(model, days, theta_E=THETA_E * u.mas, lens_flux_ratio=0.5)
    fluxes = mu.MulensData.from_fluxes(days, 100 * model(days) + 50, 1, **LABELS)
    datasets = [fluxes, offsets(days, shift.value @ [1, 1j])]
    held = dict.fromkeys(["mu_source_N", "mu_source_E", "pi_source"], 0)
    held |= {"theta_E": THETA_E, "position_N[HST]": 0, "position_E[HST]": 0}
    event = mu.Event(model, datasets, astrometry=held, astrometric_blend={1: (0, "lens")})
    table, objective = event.astrometric_residuals(), event.objective(["t_E"])
    # What the shift leaves out is the unlensed centre of light, a third of the way to the primary.
    unlensed = -(table["residual_north"] + 1j * table["residual_east"]).value / THETA_E
    x, y = model.trajectory(days).T
    primary = -0.4 / 1.4 * (1.2 + 0.1 * (days - model.t_0_kep) / 365.25)
    assert_allclose(3 * abs(unlensed), np.hypot(x - primary, y), rtol=1e-6)
    assert objective(objective.x0) == pytest.approx(event.chi2(), rel=1e-9)


def test_a_fit_recovers_the_mass():
    objective = noisy_event(LENS.replace(t_E=250, pi_E_N=-0.04)).objective(LENS.param_names)
    best = least_squares(objective.residuals, objective.x0, objective.jacobian, x_scale="jac").x
    chain = np.random.default_rng(0).multivariate_normal(best, objective.covariance(best), 100)
    masses = pickle.loads(pickle.dumps(objective)).samples(chain)["lens_mass"].value
    assert abs(masses.mean() - MASS) < 3 * masses.std() < 1


def test_an_event_follows_edits_and_can_be_saved_and_cleaned():
    options = {
        "astrometry": {"pi_source": 0.1 * u.mas},
        "astrometric_blend": {"HST": ("OGLE", "lens")},
    }
    event, stream = noisy_event(**options), io.BytesIO()
    before = event.chi2()
    event.datasets["HST"]["north"][0] += 1 * u.mas
    asdf.AsdfFile({"event": event}).write_to(stream)
    stream.seek(0)
    with asdf.open(stream) as file:
        assert file["event"].chi2() == event.chi2() != before
    assert event.with_masked_outliers().renormalised().datasets["OGLE"].meta["error_scale"] == 0.01
    assert event.fluxes()["dataset"].tolist() == ["OGLE"] == list(set(event.residuals()["dataset"]))
    objective = event.objective(["t_E"], {"theta_E": stats.norm(5, 1)})
    with pytest.warns(MulensWarning, match="theta_E"):
        objective.to_model(objective.x0)


def test_too_few_positions_are_named():
    event = mu.Event(LENS, [light_curve(), offsets(DAYS[:2], observe(DAYS[:2])[1])])
    with pytest.raises(DataError, match=r"\['HST'\] cannot constrain pi_source"):
        event.chi2()
    with pytest.raises(DataError, match="cannot constrain"):
        event.objective(["t_E"])
    priors = {"pi_source": stats.norm(0.1, 0.1), "mu_source_N": stats.norm(-3, 3)}
    assert np.isfinite(event.objective(["t_E"], priors)([270]))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (LENS, {"astrometry": {"theta_e": 1}}, "Did you mean 'theta_E'"),
        (LENS, {"astrometry": {"theta_E": -1}}, "zero or more"),
        (LENS, {"astrometry": {"theta_E": 1 * u.m}}, "converts to mas"),
        (LENS, {"astrometry": {"theta_E": 1, "lens_mass": 1}}, "follows from the others"),
        (LENS, {"astrometry": {"position_angle": 1}}, "phi_pi"),
        (STRAIGHT, {"astrometry": {"theta_E": 1}}, "Vary or hold position_angle"),
        (STRAIGHT.replace(coords=None), {}, "Give the model coords"),
        (LENS, {"blend_flux": {"HST": 0}}, "MulensData"),
        (LENS, {"resolved": {"OGLE": True}}, "AstrometryData"),
        (LENS, {"astrometric_blend": {"HST": ("Gaia", "lens")}}, "photometric dataset"),
        (LENS.replace(t_0_2=9, u_0_2=1), {}, "flux ratio"),
        (LENS.replace(convergence_K=0.1), {}, "no convergence"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(InputError, match=message):
        noisy_event(model, **options).chi2()


def test_a_blend_does_not_pass_to_another_dataset_in_its_position():
    positions, first = noisy_event().datasets["HST"], light_curve(0.3)
    event = mu.Event(LENS, [first, positions], astrometric_blend={"HST": (0, "lens")})
    with pytest.raises(InputError, match="astrometric_blend has the position 0"):
        event.replace(datasets=[light_curve(2.0), first, positions])


def test_an_objective_counts_its_positions():
    assert repr(noisy_event().objective(["u_0"])).endswith("on 90 points and 55 positions>")


def test_one_kind_of_data_alone():
    with pytest.raises(InputError, match="needs some photometry"):
        mu.Event(LENS, noisy_event().datasets["HST"])
    with pytest.raises(InputError, match="no AstrometryData"):
        mu.Event(LENS, light_curve()).astrometric_solution()


def test_a_spacecraft_sees_its_own_parallax_and_bad_rows_may_lie_beyond_its_ephemeris():
    place, days = np.array([0.4, -0.9, 0.3]), DAYS[5:20]
    dates = np.arange(days[0] - 9, days[-1] + 9)
    probe = mu.Ephemeris(dates, np.tile(place, (dates.size, 1)))
    ra, dec = COORDS.ra.rad, COORDS.dec.rad
    north = [-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)]
    factor = -(north @ place + 1j * ([-np.sin(ra), np.cos(ra), 0] @ place))
    source, lens = bodies(days) + np.outer([PI_SOURCE, PI_LENS], np.full(days.size, factor))
    centre = source + (source - lens) / (abs((source - lens) / THETA_E) ** 2 + 2)
    data = offsets(np.append(days, T_0 + 3000), np.append(centre, 0))
    data["bad"][-1], data.observer = True, probe
    event = mu.Event(LENS, [light_curve(), data])
    assert_truth(event.astrometric_solution())
    residuals = event.astrometric_residuals()["residual_east"].value
    assert abs(residuals[:-1]).max() < 1e-4
    assert np.isnan(residuals[-1])


def test_the_model_across_a_scan_has_its_parallax_too():
    event = mu.Event(LENS, [light_curve(), scans(DAYS, observe(DAYS)[1], factors=True)])
    table = event.astrometric_residuals()
    model = table["model_north"].value + 1j * table["model_east"].value
    assert_allclose(model, observe(DAYS)[1], atol=1e-4)


def test_a_parallax_of_zero_has_no_direction():
    event = noisy_event(LENS.replace(pi_E_N=0, pi_E_E=0))
    for use in (event.chi2, lambda: event.objective(["pi_E_N", "pi_E_E"])):
        with pytest.raises(ParameterError, match="Start from a small parallax"):
            use()
    assert noisy_event().objective(["pi_E_N", "pi_E_E"])([0, 0]) == np.inf
    solution = noisy_event(STRAIGHT.replace(pi_E=0, phi_pi=147)).astrometric_solution()
    assert solution["theta_E"] > 1 * u.mas
    assert solution["lens_mass"] == np.inf * u.M_sun


def test_photometry_and_astrometry_may_share_a_name():
    datasets = [offsets(DAYS, observe(DAYS, lens_light=0.4)[1], "OGLE"), light_curve(0.4)]
    options = {"astrometric_blend": {"OGLE": ("OGLE", "lens")}, "source_flux": {"OGLE": 100}}
    objective = mu.Event(LENS, datasets, **options).objective(
        ["position_N[OGLE]", "blend_flux[OGLE]"]
    )
    assert objective([0, 40]) < 1e-4
    assert_truth(objective.to_event([0, 40]).astrometric_solution())


def test_resolved_and_blended_positions_share_the_fast_case():
    late = T_0 + np.array([4000.0, 4400.0])
    datasets = [light_curve(0.4), offsets(DAYS, observe(DAYS, lens_light=0.4)[1], seed=1)]
    datasets += [offsets(late, bodies(late)[1] - bodies(late)[0], "Keck", seed=2)]
    event = mu.Event(LENS, datasets, astrometric_blend={1: (0, "lens")}, resolved={2: np.True_})
    objective = event.objective(["u_0"])
    assert objective(objective.x0) == pytest.approx(event.chi2(), rel=1e-9)
    assert event.chi2() < 90


@pytest.mark.parametrize("start", [-300, 12000], ids=["magnified", "nearly constant share"])
def test_a_neighbour_in_many_positions_gives_the_chi2_of_the_general_solve(start):
    days = T_0 + start + np.linspace(0, 700, 601)
    positions = offsets(days, observe(days, neighbour_light=0.3)[1], seed=3, correlation=-0.4)
    event = mu.Event(LENS, [light_curve(0.3), positions], astrometric_blend={1: (0, "neighbour")})
    objective = event.objective(["u_0"])
    assert objective(objective.x0) == pytest.approx(event.chi2(), rel=1e-10)
    assert 1050 < event.chi2() < 1350


def test_a_prior_on_any_term_gives_the_weighted_mean():
    event = noisy_event(astrometric_blend={"HST": ("OGLE", "neighbour")})
    solution = event.astrometric_solution()
    names = [name for name in solution if solution.get(f"{name}_err", 0) > 0]
    assert len(names) == 18
    for name in set(names) - {"lens_distance"}:
        value, error = solution[name].value, solution[f"{name}_err"].value
        objective = event.objective(["t_E"], {name: stats.norm(value + 2 * error, error)})
        # The integral is a Gaussian of twice the variance, two of the data's errors from its mean.
        expected = np.log(stats.norm.pdf(2, scale=2**0.5) / stats.norm.pdf(0)) - event.chi2() / 2
        assert objective.log_likelihood(objective.x0) == pytest.approx(expected, abs=5e-5), name
        pulled = objective.to_event(objective.x0).astrometric_solution()[name].value
        assert pulled == pytest.approx(value + error, abs=1e-4 * error), name
    objective = event.objective(["t_E"], {"log_lens_mass": stats.norm(0, 1)})
    mass, error = solution["lens_mass"].value, solution["lens_mass_err"].value
    masses = mass + error * np.linspace(-6, 6, 601)
    density = stats.lognorm.pdf(masses, np.log(10)) * np.exp(-(((masses - mass) / error) ** 2) / 2)
    expected = np.log(density.sum() * 0.02 * error) - event.chi2() / 2
    assert objective.log_likelihood(objective.x0) == pytest.approx(expected, abs=1e-5)


def test_a_checkpoint_notices_any_change_to_the_astrometry(tmp_path):
    event, options = noisy_event(), {"checkpoint": tmp_path / "grid", "progress": False}
    nodes = {"t_E": [370.0, 380.0]}
    table = mu.search.grid(event, nodes, **options)
    assert table["chi2"][0] == pytest.approx(event.replace(model=LENS.replace(t_E=370)).chi2())
    assert mu.search.grid(noisy_event(), nodes, **options)["chi2"][0] == table["chi2"][0]
    event.datasets["HST"]["east"][14] += 0.01 * u.mas
    with pytest.raises(InputError, match="data"):
        mu.search.grid(event, nodes, **options)
