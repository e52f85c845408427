"""Cassan's parameters and other origins, against the lens equation and against MulensModel."""

import numpy as np
import pytest
from astropy.modeling.fitting import TRFLSQFitter
from astropy.time import Time
from numpy.testing import assert_allclose

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError, ParameterError
from mulens_astropy.kernels.binary.abscissa import find_places
from tests.models.forms import CASSAN, DAYS, ECCENTRIC, KEPLERIAN, PARALLAXES, T_0, build, simulate

STANDARD = {"t_0": T_0, "u_0": 0.1, "t_E": 50.0, "s": 1.2, "q": 0.3, "alpha": 50.0}
# Resonant, wide and close, with light and with heavy companions.
LENSES = [(1.1, 0.3), (1.12, 0.004), (2.0, 0.3), (2.0, 3.0), (0.6, 0.3), (0.6, 3.0), (0.8, 0.001)]


def points(s, q, abscissae):
    return np.array([find_places(s, q, x, x)[0][0] for x in abscissae])


def count_images(model, day):
    images = mu.geometry.binary_images(*model.trajectory(day), s=model.s.value, q=model.q.value)
    return np.isfinite(images.x).sum()


def random_crossings(s, q, count, seed=0):
    """Models from random abscissae, or None where there is no such trajectory."""
    for x_in, x_out in np.random.default_rng(seed).random((count, 2)):
        places = {"x_caustic_in": x_in, "x_caustic_out": x_out}
        try:
            yield places, mu.BinaryLens(**places, t_caustic_in=-3, t_caustic_out=4, s=s, q=q)
        except ParameterError:
            yield places, None


@pytest.mark.parametrize(("s", "q"), LENSES)
def test_the_abscissa_is_length_along_the_caustics(s, q):
    """The steps of a fine polygon are equal, but for those round a cusp or to another caustic."""
    curves = [curve @ [1, 1j] for curve in mu.geometry.caustics(s=s, q=q, n_points=200_000)]
    total = sum(np.abs(np.diff(curve)).sum() for curve in curves)
    starts = np.random.default_rng(0).uniform(0, 0.999, 200)
    steps = np.abs(points(s, q, starts + 1e-5) - points(s, q, starts))
    assert_allclose(np.sort(steps)[2:], 1e-5 * total, rtol=3e-5)
    assert np.median(steps) == pytest.approx(1e-5 * total, rel=1e-7)


@pytest.mark.parametrize(("s", "q"), [(1.1, 0.3), (1.0, 1e-4), (1.0, 1e4)])
def test_symmetries_of_a_resonant_caustic(s, q):
    x = np.linspace(0.003, 0.497, 40)
    upper = points(s, q, x)
    assert np.all(upper.imag > 0)
    assert_allclose(points(s, q, 1 - x), upper.conj(), rtol=0, atol=1e-10)
    assert_allclose(points(s, 1 / q, 0.5 - x), -upper.conj(), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("s", "q"), LENSES)
def test_two_images_appear_at_the_entry_and_vanish_at_the_exit(s, q):
    models = [model for _, model in random_crossings(s, q, 60) if model is not None]
    assert len(models) > 3
    for model in models:
        days = [-3 - 1e-4, -3 + 1e-4, 4 - 1e-4, 4 + 1e-4]
        assert [count_images(model, day) for day in days] == [3, 5, 5, 3]


@pytest.mark.parametrize(("s", "q"), [LENSES[0], LENSES[3], LENSES[4]])
def test_cassan_agrees_with_mulensmodel(s, q):
    """The peer interpolates in a table of 10000 points, which is good to 3e-4 Einstein radii."""
    peer = pytest.importorskip("MulensModel").UniformCausticSampling(s, q)
    for places, model in random_crossings(s, q, 40):
        assert (model is not None) == peer.check_valid_trajectory(**places)
        if model is not None:
            expected = [peer.caustic_point(x) for x in places.values()]
            assert_allclose(model.trajectory([-3, 4]) @ [1, 1j], expected, rtol=0, atol=3e-4)


@pytest.mark.parametrize("seed", range(20))
def test_conversion_to_cassan_finds_every_passage(seed):
    rng = np.random.default_rng(seed)
    s, q = 10 ** rng.uniform(-0.4, 0.5), 10 ** rng.uniform(-4, 2)
    model = next(model for _, model in random_crossings(s, q, 500, seed) if model is not None)
    standard = model.reparametrise("standard")
    assert standard.param_names == tuple(STANDARD)
    first, last = (standard.reparametrise("cassan", time=day) for day in (-3 + 1e-6, 4 - 1e-6))
    assert_allclose(first.parameters[[0, 2]], model.parameters[[0, 2]], rtol=0, atol=1e-7)
    assert_allclose(last.parameters[[1, 3]], model.parameters[[1, 3]], rtol=0, atol=1e-7)


def test_a_passage_through_the_very_tip_of_a_cusp_is_found():
    tip = mu.geometry.caustics(s=1.2, q=0.3)[0][:, 0].max()
    model = build(STANDARD | {"t_0": 0, "u_0": tip - 1e-5, "alpha": 90}).reparametrise("cassan")
    assert 0 < model.t_caustic_out.value - model.t_caustic_in.value < 1e-4
    with pytest.raises(ParameterError, match="does not"):
        build(STANDARD | {"u_0": tip + 1e-9, "alpha": 90}).reparametrise("cassan")


def test_lenses_at_the_edge_of_what_can_be_traced():
    nearby = points(0.70710678, 1.0, [0.1, 0.9])
    for s in (0.707106780751309, 0.707106781151292):
        assert_allclose(points(s, 1.0, [0.1, 0.9]), nearby, atol=1e-4)
    with pytest.raises(ParameterError, match="precision of floats"):
        build(STANDARD | {"s": 1e-25}).reparametrise("cassan")


def test_a_trajectory_along_the_axis():
    model = build(CASSAN | {"x_caustic_in": 0, "x_caustic_out": 0.5})
    assert model.u_0 == pytest.approx(0, abs=1e-9)
    assert np.cos(model.alpha).value == pytest.approx(1)


def test_several_passages_need_a_time():
    model = build(STANDARD | {"s": 2.5, "u_0": 0.005, "alpha": 0.3, "t_0": 0, "t_ref": T_0})
    with pytest.raises(ParameterError, match=r"2 times.*time="):
        model.reparametrise("cassan")
    early = model.reparametrise("cassan", time=Time(T_0 - 80, format="jd"))
    late = early.reparametrise("cassan", time=T_0 + 20)
    assert early.t_caustic_out.value < 0 < late.t_caustic_in.value
    assert_allclose(late(DAYS), model(DAYS), rtol=1e-7)
    assert_allclose(late.reparametrise("cassan").parameters, late.parameters)


@pytest.mark.parametrize("second", ["standard", "primary", "central", "cassan"])
@pytest.mark.parametrize("first", ["primary", "central", "cassan"])
def test_conversions_keep_the_light_curve_and_all_else(first, second):
    extras = KEPLERIAN | ECCENTRIC | PARALLAXES[1] | {"t_star": 0.5, "rtol": 1e-6}
    model = build(extras | STANDARD | {"t_E": None, "t_eff": 5.0, "fixed": {"q": True}})
    other = model.reparametrise(first).reparametrise(second)
    assert_allclose(other(DAYS), model(DAYS), rtol=2e-6)
    assert_allclose(other.trajectory(DAYS), model.trajectory(DAYS), rtol=0, atol=1e-8)
    assert (other.t_0_par, other.t_0_kep, other.t_0_xi, other.q.fixed) == (T_0, T_0, T_0, True)


@pytest.mark.parametrize(("s", "q"), LENSES)
def test_the_closest_approach_to_the_primary(s, q):
    model = mu.BinaryLens(t_0_primary=5, u_0_primary=0.2, t_E=30, s=s, q=q, alpha=130)
    days = np.linspace(-50, 50, 11)
    distance = np.abs(model.trajectory(days) @ [1, 1j] + s * q / (1 + q))
    assert_allclose(distance, np.hypot((days - 5) / 30, 0.2), rtol=1e-13)
    assert_allclose(model.replace(q=1e-12).u_0, 0.2)


@pytest.mark.parametrize(("s", "q"), [(0.2, 0.5), (0.7, 0.01), (1.5, 0.001), (6, 1), (8, 3)])
def test_the_central_origin_is_inside_the_primarys_caustic(s, q):
    model = mu.BinaryLens(t_0_central=5, u_0_central=0, t_E=30, s=s, q=q, alpha=130)
    assert count_images(model, 5) == 5


def test_close_and_wide_planets_look_alike_from_the_central_caustic():
    close = mu.BinaryLens(t_0_central=0, u_0_central=0.01, t_E=30, s=0.5, q=0.001, alpha=130)
    days = np.linspace(-1, 1, 41)
    central, standard = (
        np.abs(model.replace(s=2)(days) / model(days) - 1).max()
        for model in (close, close.reparametrise("standard"))
    )
    assert central < standard / 30


def test_epochs_take_times_and_count_from_t_ref():
    model = build(CASSAN)
    epochs = {name: Time(CASSAN[name], format="jd") for name in ("t_caustic_in", "t_caustic_out")}
    short = model.replace(t_ref=T_0, **epochs)
    assert short.t_caustic_in.value == pytest.approx(CASSAN["t_caustic_in"] - T_0)
    assert_allclose(short(DAYS), model(DAYS), rtol=1e-8)
    with pytest.raises(ParameterError, match="t_caustic_in and t_caustic_out"):
        model.replace(t_ref=T_0, t_caustic_in=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x_caustic_in": 1.01}, "x_caustic_in"),
        ({"x_caustic_out": -0.01}, "x_caustic_out"),
        ({"t_caustic_out": CASSAN["t_caustic_in"]}, "after the entry"),
        ({"x_caustic_in": 0.3, "x_caustic_out": 0.3}, "the same"),
        ({"x_caustic_in": 0.0, "x_caustic_out": 1.0}, "the same"),
        ({"x_caustic_in": 0.05, "x_caustic_out": 0.1}, "does not enter"),
        ({"s": 3.0, "x_caustic_out": 0.9}, "different caustics"),
        ({"s": 1e-25}, "precision of floats"),
        ({"q": 1e30}, "precision of floats"),
    ],
)
def test_impossible_crossings_raise_and_have_infinite_chi2(changes, message):
    model = build(CASSAN)
    with pytest.raises(ParameterError, match=message):
        model.replace(**changes)
    chi2 = mu.Event(model, simulate(model)).objective(list(changes))
    bad = list(changes.values())
    assert chi2(bad) == np.inf
    assert chi2([bad, chi2.x0]).tolist() == [np.inf, chi2(chi2.x0)]
    assert np.isfinite(chi2(chi2.x0))


PRIMARY = STANDARD | {"t_0": None, "u_0": None, "t_0_primary": T_0, "u_0_primary": 0.1}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (CASSAN | {"alpha": 10}, "alpha follows from the Cassan"),
        (CASSAN | {"t_eff": 10}, "t_E from the Cassan parametrisation, t_eff"),
        (CASSAN | {"t_caustic_out": None}, "Cassan parametrisation takes"),
        (CASSAN | {"t_0_central": T_0, "u_0_central": 0.1}, "also from the Cassan"),
        (CASSAN | {"convergence_K": 0.1}, "does not work with the external sheet"),
        (PRIMARY | {"convergence_K": 0.1}, "does not work with the external sheet"),
        (PRIMARY | {"u_0": 0.1}, "u_0 follows from the origin at the primary"),
        (PRIMARY | {"t_E": None, "t_eff": 5}, "give t_E"),
        ({"t_0_primary": T_0, "u_0_primary": 0.1, "t_E": 5}, "another kind of lens"),
    ],
)
def test_mixed_parametrisations_raise(arguments, message):
    with pytest.raises(ParameterError, match=message):
        build(arguments)


def test_an_unknown_parametrisation_raises():
    with pytest.raises(InputError, match="'standard', 'cassan'"):
        build(STANDARD).reparametrise("Cassan 2008")


@pytest.mark.parametrize("key", ["primary", "central", "cassan"])
def test_astropy_fits_each_parametrisation(key):
    truth = build(STANDARD | {"t_0": 1, "rho": 0.05, "rtol": 1e-6}).reparametrise(key)
    start = truth.copy()
    start.parameters = truth.parameters * 1.002
    days = np.linspace(-40, 40, 60)
    fitted = TRFLSQFitter()(start, days, truth(days))
    assert_allclose(fitted.parameters, truth.parameters, rtol=1e-3)
