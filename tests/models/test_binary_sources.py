"""Models of two sources, against two single-source models, symmetries and MulensModel."""

import warnings

import numpy as np
import pytest
from astropy.modeling.fitting import TRFLSQFitter
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError, ParameterError
from tests.models.forms import (
    BINARY,
    COMPANION,
    COORDS,
    DAYS,
    KEPLERIAN,
    PARALLAXES,
    SECOND,
    T_0,
    TRIPLE,
    XALLARAP,
    build,
    simulate,
)

PLAIN = {"t_0": T_0, "u_0": 0.2, "t_E": 50.0}
DARK, DARKER = mu.LimbDarkening(u=0.3), mu.LimbDarkening(u=0.9)


@pytest.mark.parametrize("lens", [{}, PARALLAXES[1], KEPLERIAN | PARALLAXES[1], TRIPLE])
def test_each_source_is_a_model_of_its_own(lens):
    first = build(PLAIN | lens | {"rho": 0.25, "limb_darkening": DARK})
    second = first.replace(t_0=T_0 + 12, u_0=-0.07, rho=0.1, limb_darkening=DARKER)
    both = first.replace(**SECOND, t_star_2=5, limb_darkening_2=DARKER)
    assert (first.n_sources, both.n_sources, both.rho_2) == (1, 2, 0.1)
    for source, alone in ((1, first), (2, second)):
        assert_array_equal(both(DAYS, source=source), alone(DAYS))
        assert_array_equal(both.trajectory(DAYS, source=source), alone.trajectory(DAYS))
    assert_allclose(both(DAYS), (first(DAYS) + 0.3 * second(DAYS)) / 1.3, rtol=1e-14)


def test_the_second_source_inherits_no_size_and_no_limb_darkening():
    both = build(PLAIN | SECOND | {"rho": 0.3, "limb_darkening": DARK})
    second = mu.PointLens(t_0=T_0 + 12, u_0=-0.07, t_E=50)
    assert_array_equal(both(DAYS, source=2), second(DAYS))
    assert_array_equal(both.replace(rho_2=0.1)(DAYS, source=2), second.replace(rho=0.1)(DAYS))


def test_swapping_the_sources_and_darkening_one():
    both = build(PLAIN | SECOND | BINARY)
    swapped = both.replace(t_0=T_0 + 12, u_0=-0.07, t_0_2=T_0, u_0_2=0.2, flux_ratio=1 / 0.3)
    assert_allclose(swapped(DAYS), both(DAYS), rtol=1e-13)
    assert_array_equal(both.replace(flux_ratio=0)(DAYS), build(PLAIN | BINARY)(DAYS))


def test_the_barycentre_of_orbiting_sources_moves_in_a_straight_line():
    both = build(PLAIN | COMPANION)
    first, second = (both.trajectory(DAYS, source=source) for source in (1, 2))
    assert_array_equal(first, both.replace(q_source=None, flux_ratio=None).trajectory(DAYS))
    drift = (first + 0.6 * second) / 1.6 - build(PLAIN).trajectory(DAYS)
    assert np.ptp(drift, axis=0).max() < 1e-14 < 0.1 < np.ptp(first - second, axis=0).min()


def test_t_0_2_is_an_epoch():
    both = build(PLAIN | SECOND)
    short = both.replace(t_ref=T_0, t_0=0, t_0_2=Time(T_0 + 12, format="jd"))
    assert short.t_0_2.value == pytest.approx(12, abs=1e-9)
    with pytest.raises(ParameterError, match="zero of t_0 and t_0_2"):
        both.replace(t_ref=T_0, t_0=0)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"t_0_2": T_0}, "but got t_0_2"),
        ({"rho_2": 0.1}, "needs the second source"),
        ({"flux_ratio": 1}, "needs the second source"),
        ({"q_source": 1}, "needs the xallarap"),
        (SECOND | XALLARAP, "does not work with the xallarap"),
        (SECOND | COMPANION, "does not work with the xallarap"),
        (COMPANION | {"q_source": 0}, "q_source"),
        (SECOND | {"rho_2": 0.1, "t_star_2": 1}, "but got rho_2, t_star_2"),
        (SECOND | {"rho_2": -0.1}, "rho_2"),
        (SECOND | {"rho_2": 0.1, "convergence_K": 0.1}, "point source"),
        (SECOND | {"flux_ratio": -1}, "no flux"),
        (SECOND | {"t_0_2": 6912}, "different offsets"),
        ({"t_0_1": T_0}, "Did you mean 't_0'"),
    ],
)
def test_what_cannot_work_is_refused_when_built(extra, message):
    with pytest.raises(ParameterError, match=message):
        build(PLAIN | extra)


def test_without_a_flux_ratio_only_each_source_has_a_magnification():
    both = build(PLAIN | SECOND).replace(flux_ratio=None)
    for call in (both, both | mu.Blend(), lambda days: both.fit_deriv(days, *both.parameters)):
        with pytest.raises(ParameterError, match=r"replace\(flux_ratio="):
            call(DAYS)
    assert both(T_0, source=1) == build(PLAIN)(T_0)


@pytest.mark.parametrize(("extra", "source"), [({}, 2), (SECOND, 0), (SECOND, 3), (SECOND, True)])
def test_a_source_that_is_not_there(extra, source):
    model = build(PLAIN | extra)
    for call in (model, model.trajectory):
        with pytest.raises(InputError, match="source must be"):
            call(DAYS, source=source)


@pytest.mark.parametrize("extra", [SECOND | {"rho_2": 0.1}, COMPANION], ids=["parallel", "orbit"])
def test_astropy_fits_two_sources(extra):
    truth, days = build(PLAIN | extra), np.linspace(T_0 - 100, T_0 + 100, 400)
    data = simulate(truth, days, error=0.01)
    start = truth.replace(u_0=0.21, t_E=49, flux_ratio=0.28) | mu.Blend(105, 25)
    best = TRFLSQFitter()(start, data.jd, data["flux"], weights=1 / data["flux_err"], acc=1e-14)
    assert best.flux_ratio_0.value == pytest.approx(0.3, rel=0.01)
    assert mu.Event(best[0], data).chi2() < mu.Event(truth, data).chi2()


def random_pair(rng, orbit, binary, finite):
    values = {"t_0": T_0, "u_0": rng.uniform(-0.3, 0.3), "t_E": rng.uniform(20, 80)}
    values |= {"pi_E_N": rng.normal(0, 0.3), "pi_E_E": rng.normal(0, 0.3), "t_0_par": T_0 + 3}
    if orbit:
        values |= {name: rng.uniform(0, 360) for name in COMPANION if name.startswith("xi_")}
        values |= {"xi_period": rng.uniform(30, 200), "xi_semimajor_axis": rng.uniform(0, 0.3)}
        values |= {"xi_eccentricity": rng.uniform(0, 0.7), "q_source": rng.uniform(0.2, 2)}
        values |= {"t_0_xi": T_0 - 5}
    else:
        values |= {"t_0_2": T_0 + rng.uniform(-20, 20), "u_0_2": rng.uniform(-0.3, 0.3)}
    if binary:
        values |= {"s": rng.uniform(0.6, 1.8), "q": 10 ** rng.uniform(-3, 0)}
        values |= {"alpha": rng.uniform(0, 360)}
    return values | (
        {"rho": rng.uniform(0.01, 0.1), "t_star_2": rng.uniform(1, 2)} if finite else {}
    )


@pytest.mark.parametrize("orbit", [False, True], ids=["parallel", "orbit"])
@pytest.mark.parametrize(("binary", "finite"), [(False, False), (True, False), (True, True)])
def test_random_models_agree_with_mulensmodel(orbit, binary, finite):
    rng = np.random.default_rng([orbit, binary, finite])
    for _ in range(5):
        values, ratio = random_pair(rng, orbit, binary, finite), 10 ** rng.uniform(-1, 1)
        # MulensModel takes its days for TDB when it places the Earth.
        ours = build(values | {"coords": COORDS, "flux_ratio": ratio, "time_system": "JD_TDB"})
        renamed = ("rho",) if orbit else ("t_0", "u_0", "rho")
        with warnings.catch_warnings(action="ignore"):
            import MulensModel

            names = {name: f"{name}_1" if name in renamed else name for name in values}
            theirs = MulensModel.Model({names[key]: values[key] for key in values}, coords=COORDS)
            if finite:
                theirs.set_magnification_methods([T_0 - 99, "VBM", T_0 + 99])
                theirs.set_magnification_methods_parameters({"VBM": {"accuracy": 1e-6}})
            expected = theirs.get_magnification(DAYS, source_flux_ratio=ratio)
        assert_allclose(ours(DAYS), expected, rtol=ours.rtol if finite else 1e-5)
