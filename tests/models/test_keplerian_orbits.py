"""Xallarap and Keplerian lens orbits, against Newton's law integrated directly, and two peers."""

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.fitting import TRFLSQFitter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import mulens_astropy as mu
from mulens_astropy.exceptions import ParameterError
from mulens_astropy.kernels.kepler import add_source_orbit
from tests.models.forms import (
    BINARY,
    DAYS,
    ECCENTRIC,
    KEPLERIAN,
    PARALLAXES,
    T_0,
    TRIPLE,
    XALLARAP,
    build,
    simulate,
)

PLAIN = {"t_0": T_0, "u_0": 0.2, "t_E": 50.0}
YEAR = 365.25


def track(model, days):
    return model.trajectory(days) @ [1, 1j]


def separations(model, days):
    return model._request(days)[0].s


def fall(position, velocity, gm, times):
    """The sky positions of a body under an inverse-square force, as complex numbers."""

    def rates(_, state):
        return np.r_[state[3:], -gm * state[:3] / np.linalg.norm(state[:3]) ** 3]

    state = np.r_[position, velocity]
    path = solve_ivp(rates, (0, times[-1]), state, "DOP853", times, rtol=1e-12, atol=1e-13).y
    return path[0] + 1j * path[1]


def random_xallarap(rng, eccentric, largest=0.95):
    values = {name: rng.uniform(-360, 360) for name in (ECCENTRIC if eccentric else XALLARAP)}
    values |= {"xi_period": rng.uniform(20, 300), "xi_semimajor_axis": rng.uniform(0, 0.5)}
    values |= {"xi_eccentricity": rng.uniform(0, largest)} if eccentric else {}
    return PLAIN | values | {"t_0_xi": T_0 + rng.uniform(-20, 20)}


def random_lens(rng, names):
    values = {"s": rng.uniform(0.6, 2), "q": 10 ** rng.uniform(-3, 0), "alpha": rng.uniform(0, 360)}
    values |= {"ds_dt": rng.uniform(-2, 2), "dalpha_dt": rng.uniform(-200, 200)}
    depth = {"s_z": rng.uniform(-2, 2), "ds_z_dt": rng.uniform(-2, 2), "a_s": rng.uniform(0.55, 3)}
    return PLAIN | values | {name: depth[name] for name in names}


LENS_CHOICES = [("s_z",), ("ds_z_dt",), ("s_z", "ds_z_dt", "a_s")]


@pytest.mark.parametrize("e", [0, 1e-12, 0.1, 0.5, 0.9, 0.999, 1 - 1e-6, 1 - 1e-12])
def test_keplers_equation_is_solved_to_rounding_error(e):
    small = np.geomspace(1e-12, 1, 500)
    mean = np.r_[np.linspace(-10, 10, 4001), small, -small, np.pi, -np.pi]
    x, y = np.zeros((2, mean.size))
    add_source_orbit(mean, (1.0, 0.0, float(e), 1 + 0j, 1j), 1.0, x, y)
    assert_allclose(np.hypot(x + 1, y), 1, rtol=0, atol=1e-15)
    miss = np.arctan2(y, x + 1) - e * y - mean
    assert np.abs(np.exp(1j * miss) - 1).max() < 4e-15


@pytest.mark.parametrize("seed", range(6))
def test_the_source_obeys_newton(seed):
    model = build(random_xallarap(np.random.default_rng(seed), eccentric=seed % 3))
    period, a, inclination, node, latitude = model.parameters[3:8]
    e, periapsis = model.parameters[8:] if seed % 3 else (0, 0)
    gm, anomaly = (2 * np.pi / period) ** 2 * a**3, np.radians(latitude - periapsis)
    rectum, closeness = a * (1 - e**2), 1 + e * np.cos(anomaly)
    frame = Rotation.from_euler("ZXZ", [node, inclination, latitude], degrees=True)
    position = frame.apply([rectum / closeness, 0, 0])
    velocity = frame.apply([e * np.sin(anomaly), closeness, 0]) * np.sqrt(gm / rectum)
    days = model.t_0_xi + np.linspace(0, (-1) ** seed * 1.5 * period, 500)
    expected = fall(position, velocity, gm, days - model.t_0_xi)
    offset = track(model, days) - track(build(PLAIN), days)
    assert_allclose(offset, expected - expected[0], rtol=0, atol=1e-8)


def test_limits_and_symmetries_of_xallarap():
    model = build(PLAIN | ECCENTRIC)
    assert_allclose(model.replace(xi_eccentricity=0)(DAYS), build(PLAIN | XALLARAP)(DAYS), 1e-13)
    assert_array_equal(model.replace(xi_semimajor_axis=0)(DAYS), build(PLAIN)(DAYS))
    mirrored = model.replace(u_0=-0.2, xi_Omega_node=-20, xi_inclination=180 - 35)
    assert_allclose(mirrored(DAYS), model(DAYS), rtol=1e-13)


@pytest.mark.parametrize("seed", range(12))
def test_xallarap_agrees_with_mulensmodel(seed):
    peer = pytest.importorskip("MulensModel")
    # Near e = 0.95 the peer is off by up to 1e-4, where the test of Newton's law holds to 1e-8.
    values = random_xallarap(np.random.default_rng(seed), eccentric=seed % 2, largest=0.8)
    values |= BINARY if seed % 3 else {}
    assert_allclose(build(values)(DAYS), peer.Model(values).get_magnification(DAYS), rtol=1e-7)


@pytest.mark.parametrize("lens", [BINARY, TRIPLE])
def test_the_sources_orbit_is_the_same_behind_any_lens(lens):
    turned = -np.exp(1j * np.radians(lens["alpha"])) * track(build(PLAIN | ECCENTRIC), DAYS)
    assert_allclose(track(build(PLAIN | ECCENTRIC | lens), DAYS), turned, rtol=1e-13)


def test_xallarap_adds_to_parallax():
    both = PLAIN | PARALLAXES[1] | ECCENTRIC
    forms = (PLAIN, PLAIN | PARALLAXES[1], PLAIN | ECCENTRIC, both)
    plain, parallax, xallarap, together = (track(build(form), DAYS) for form in forms)
    assert_allclose(together, parallax + xallarap - plain, atol=1e-14)


@pytest.mark.parametrize("names", LENS_CHOICES)
@pytest.mark.parametrize("seed", range(4))
def test_the_lens_obeys_newton(seed, names):
    values = random_lens(np.random.default_rng(seed), names)
    model = build(values)
    s, a_s, radial = values["s"], values.get("a_s", 1), values["s"] * values["ds_dt"]
    s_z = values.get("s_z") or -radial / values["ds_z_dt"]
    ds_z_dt = values.get("ds_z_dt") or -radial / s_z
    position = np.array([s, 0, s_z])
    velocity = np.array([values["ds_dt"], s * np.radians(values["dalpha_dt"]), ds_z_dt])
    gm = velocity @ velocity * np.linalg.norm(position) / (2 - 1 / a_s)
    days = T_0 + np.linspace(0, (-1) ** seed * model.lens_period.to_value(u.d), 30)
    expected = fall(position, velocity, gm, (days - T_0) / YEAR)
    static = build({name: values[name] for name in PLAIN | BINARY})
    axis = separations(model, days) * track(model, days) / track(static, days)
    assert_allclose(axis, expected, rtol=0, atol=1e-7)
    assert expected[-1] == pytest.approx(s, abs=1e-7)
    pointer = np.cross(velocity, np.cross(position, velocity)) / gm
    pointer -= position / np.linalg.norm(position)
    assert model.lens_eccentricity == pytest.approx(np.linalg.norm(pointer), abs=1e-12)
    assert (model.lens_eccentricity == 0) == (len(names) == 1)


@pytest.mark.parametrize("names", LENS_CHOICES)
def test_a_keplerian_orbit_starts_as_the_linear_one(names):
    model = build(random_lens(np.random.default_rng(1), names) | {"t_0_kep": T_0 + 7})
    linear = model.replace(**dict.fromkeys(names))
    days = T_0 + 7 + np.array([-0.001, 0, 0.001])
    assert_allclose(track(model, days), track(linear, days), rtol=0, atol=1e-8)
    assert_allclose(separations(model, days), separations(linear, days), rtol=0, atol=1e-8)


def test_face_on_and_edge_on_circles():
    face_on = PLAIN | BINARY | {"ds_dt": 0, "dalpha_dt": 900}
    circle = build(face_on | {"s_z": 0, "ds_z_dt": 0, "a_s": 1})
    assert_allclose(circle(DAYS), build(face_on)(DAYS), rtol=1e-11)
    edge_on = build(PLAIN | BINARY | {"ds_dt": 0, "dalpha_dt": 0, "ds_z_dt": 1.1 * 2 * np.pi})
    days = T_0 + YEAR * np.linspace(0, 1, 9)
    expected = 1.1 * np.abs(np.cos(np.linspace(0, 2 * np.pi, 9)))
    assert_allclose(separations(edge_on, days), expected, atol=2e-6)
    assert edge_on(days[2]) == pytest.approx(build(PLAIN)(days[2]))


@pytest.mark.parametrize("names", LENS_CHOICES)
@pytest.mark.parametrize("seed", range(4))
def test_the_lens_orbit_agrees_with_mulensmodel_but_for_its_sense(seed, names):
    """Its Keplerian alpha runs against its dalpha_dt, and so against its own linear orbit."""
    peer = pytest.importorskip("MulensModel")
    values = random_lens(np.random.default_rng(seed), names)
    # The peer has the given s and alpha at t_0_kep only if ds_z_dt > 0 on a circle, or the masses
    # are moving apart on an ellipse. Newton's law judges the other orbits.
    radial = values["s"] * values["ds_dt"] + values.get("s_z", 0) * values.get("ds_z_dt", 0)
    if (radial if "a_s" in names else values.get("ds_z_dt") or -radial / values["s_z"]) < 0:
        values |= {name: -values[name] for name in ("ds_dt", "ds_z_dt") if name in values}
    expected = peer.Model(values | {"dalpha_dt": -values["dalpha_dt"]}).get_magnification(DAYS)
    assert_allclose(build(values)(DAYS), expected, rtol=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_the_lens_orbit_agrees_with_vbmicrolensing(seed):
    peer = pytest.importorskip("VBMicrolensing").VBMicrolensing()
    peer.SetObjectCoordinates("18:00:00 -28:30:00")
    peer.Tol, peer.RelTol = 1e-6, 1e-6
    p = random_lens(np.random.default_rng(seed), LENS_CHOICES[2]) | {"rho": 0.01}
    rates = np.array([p["ds_dt"] / p["s"], np.radians(p["dalpha_dt"]), p["ds_z_dt"] / p["s"]])
    static = [*np.log([p["s"], p["q"]]), 0.2, np.radians(p["alpha"]), *np.log([0.01, 50]), 6900]
    row = [*static, 0, 0, *rates / YEAR, p["s_z"] / p["s"], p["a_s"]]
    magnification, x, y, s = peer.BinaryLightCurveKepler(row, list(DAYS - 2450000))
    model = build(p)
    assert_allclose(model.trajectory(DAYS), np.column_stack([x, y]), atol=1e-7)
    assert_allclose(separations(model, DAYS), s, rtol=1e-7)
    assert_allclose(model(DAYS), magnification, rtol=model.rtol)


def test_caustics_follow_the_orbit():
    model = build(PLAIN | KEPLERIAN)
    later = T_0 - 800
    expected = mu.geometry.caustics(s=separations(model, later).item(), q=0.01)
    assert len(model.caustics()) == 1 < len(expected)
    assert_array_equal(np.vstack(model.caustics(later)), np.vstack(expected))


def test_reference_epochs_stay_put():
    model = build(PLAIN | ECCENTRIC | KEPLERIAN | {"t_0": 6900, "t_ref": 2450000})
    moved = model.replace(t_0=6910)
    assert (moved.t_0_xi, moved.t_0_kep) == (T_0, T_0)
    assert moved.replace(t_0_xi=None).t_0_xi == T_0 + 10
    with pytest.raises(ParameterError, match="t_0_xi"):
        model.replace(t_0_xi=6900)


CIRCLE = {name: value for name, value in KEPLERIAN.items() if name not in ("ds_z_dt", "a_s")}


@pytest.mark.parametrize(
    ("form", "changes", "message"),
    [
        (ECCENTRIC, {"xi_eccentricity": 1.0}, "bound orbit"),
        (ECCENTRIC, {"xi_eccentricity": -0.1}, "xi_eccentricity"),
        (XALLARAP, {"xi_period": 0.0}, "xi_period"),
        (XALLARAP, {"xi_semimajor_axis": -0.1}, "xi_semimajor_axis"),
        (KEPLERIAN, {"a_s": -2.0}, "bound orbit"),
        (KEPLERIAN, {"a_s": 0.49}, "bound orbit"),
        (KEPLERIAN, {"a_s": 1e9}, "bound orbit"),
        (KEPLERIAN, {"a_s": 0.5}, "at rest"),
        (KEPLERIAN, {"ds_dt": 0.0, "dalpha_dt": 0.0, "ds_z_dt": 0.0}, "at rest"),
        (KEPLERIAN, {"ds_dt": 1.1, "dalpha_dt": 0.0, "ds_z_dt": 0.4}, "through the primary"),
        (CIRCLE, {"s_z": 0.0}, "no circular orbit"),
        (CIRCLE, {"s_z": 1e-300}, "ds_z_dt"),
    ],
)
def test_impossible_orbits_raise_and_have_infinite_chi2(form, changes, message):
    model = build(PLAIN | form)
    with pytest.raises(ParameterError, match=message):
        model.replace(**changes)
    chi2 = mu.Event(model, simulate(model)).objective(list(changes))
    bad = list(changes.values())
    assert chi2(bad) == np.inf
    assert chi2([bad, chi2.x0, bad]).tolist() == [np.inf, chi2(chi2.x0), np.inf]
    assert np.isfinite(chi2(chi2.x0))


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (XALLARAP | {"xi_eccentricity": 0.1}, "The xallarap takes"),
        ({"xi_period": 10}, "The xallarap takes"),
        (BINARY | {"s_z": 0.1}, "Keplerian lens orbit takes"),
        (CIRCLE | {"ds_z_dt": 0.1}, "Keplerian lens orbit takes"),
        (CIRCLE | {"a_s": 1}, "Keplerian lens orbit takes"),
        (CIRCLE | {"lens_period": 1}, "no parameter or setting"),
        ({"s_z": 0.1}, "another kind of lens"),
    ],
)
def test_incomplete_orbits_raise(form, message):
    with pytest.raises(ParameterError, match=message):
        build(PLAIN | form)


@pytest.mark.parametrize("form", [ECCENTRIC, KEPLERIAN | {"dalpha_dt": -300.0, "u_0": 0.5}])
def test_astropy_fits_an_orbit(form):
    truth = build(PLAIN | form | {"t_0": 0, "t_ref": T_0})
    free = [name for name in form if name not in PLAIN | BINARY]
    start = truth.replace(**{name: 1.02 * form[name] for name in free})
    for name in set(truth.param_names) - set(free):
        getattr(start, name).fixed = True
    days = T_0 + np.linspace(-80, 80, 200)
    weights = np.full(days.size, 1e6)
    fitted = TRFLSQFitter()(start, days, truth(days), weights=weights, maxiter=500, acc=1e-12)
    assert_allclose(fitted.parameters, truth.parameters, rtol=1e-4)
