import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import G, c
from astropy.coordinates import Distance
from numpy.testing import assert_allclose

import mulens_astropy as mu
from mulens_astropy import physical
from mulens_astropy.exceptions import InputError

MAS_PER_YEAR = u.mas / u.yr
STAR = {"mass": 0.5 * u.M_sun, "lens_distance": 6000 * u.pc, "source_distance": Distance(8, u.kpc)}
PLANET = STAR | {
    "companion_mass": 2 * u.M_jup,
    "separation": 3 * u.au,
    "source_radius": 5 * u.R_sun,
    "mu_rel_N": -3 * MAS_PER_YEAR,
    "mu_rel_E": 4 * MAS_PER_YEAR,
}


def test_parameters_follow_from_the_deflection_of_light():
    system = physical.LensSystem(**PLANET)
    lens, source = 6 * u.kpc, 8 * u.kpc
    schwarzschild_radius = 2 * G * (0.5 * u.M_sun + 2 * u.M_jup) / c**2
    r_E = np.sqrt(2 * schwarzschild_radius * lens * (source - lens) / source)
    projected = r_E * source / (source - lens)
    expected = {
        "r_E": r_E,
        "theta_E": r_E / lens * u.rad,
        "r_E_projected": projected,
        "pi_rel": (1 / 6 - 1 / 8) * u.mas,
        "pi_E": u.au / projected,
        "pi_E_N": -0.6 * u.au / projected,
        "pi_E_E": 0.8 * u.au / projected,
        "t_E": r_E / lens * u.rad / (5 * MAS_PER_YEAR),
        "s": 3 * u.au / r_E,
        "q": 4 * u.M_jup / u.M_sun,
        "rho": 5 * u.R_sun / source / (r_E / lens),
    }
    for name, value in expected.items():
        assert u.isclose(getattr(system, name), value, rtol=1e-12), name
    assert (system.theta_E.unit, system.r_E.unit, system.t_E.unit) == (u.mas, u.au, u.day)
    assert pickle.loads(pickle.dumps(system)).t_E == system.t_E


def test_samples_go_there_and_back():
    rng = np.random.default_rng(0)
    masses, distances = rng.uniform(0.01, 10, (3, 1)) * u.M_sun, rng.uniform(0.1, 7.9, 50) * u.kpc
    system = physical.LensSystem(**PLANET | {"mass": masses, "lens_distance": distances})
    measured = {"theta_E": system.theta_E.to(u.deg), "pi_E": np.hypot(system.pi_E_N, system.pi_E_E)}
    distance = physical.lens_distance(**measured, source_distance=8000 * u.pc)
    separation = physical.projected_separation(
        s=system.s, theta_E=system.theta_E, lens_distance=distance
    )
    assert separation.shape == (3, 50)
    assert u.allclose(physical.lens_mass(**measured) / (1 + system.q), masses, rtol=1e-12)
    assert u.allclose(distance, distances, rtol=1e-12)
    assert u.allclose(separation, 3 * u.au, rtol=1e-12)


def test_the_model_has_every_effect_that_the_system_defines():
    system = physical.LensSystem(**PLANET)
    model = system.model(t_0=2460000, u_0=0.1, alpha=30, coords="18:00:00 -30:00:00")
    assert isinstance(model, mu.BinaryLens)
    for name in ["t_E", "s", "q", "rho", "pi_E_N", "pi_E_E"]:
        assert_allclose(getattr(model, name).value, u.Quantity(getattr(system, name)).value)
    plain = system.model(t_0=2460000, u_0=0.1, alpha=30, rho=None, pi_E_N=None, pi_E_E=None)
    assert set(plain.param_names) == {"t_0", "u_0", "t_E", "s", "q", "alpha"}
    with pytest.raises(InputError, match="coords"):
        system.model(t_0=2460000, u_0=0.1, alpha=30)


def test_a_lone_star_gives_a_point_lens():
    system = physical.LensSystem(**STAR, mu_rel=5 * MAS_PER_YEAR)
    model = system.model(t_0=2460000, u_0=0)
    assert isinstance(model, mu.PointLens)
    assert_allclose(model(2460000 + system.t_E.value), 3 / np.sqrt(5))


def test_samples_make_no_model():
    system = physical.LensSystem(**STAR, mu_rel=[4, 5] * MAS_PER_YEAR)
    with pytest.raises(InputError, match="Select a sample"):
        system.model(t_0=2460000, u_0=0.1)


@pytest.mark.parametrize(
    ("wanted", "missing"),
    [
        ("t_E", "mu_rel"),
        ("pi_E_N", "mu_rel_N"),
        ("q", "companion_mass"),
        ("s", "separation"),
        ("rho", "source_radius"),
    ],
)
def test_a_missing_argument_is_named(wanted, missing):
    with pytest.raises(InputError, match=f"{wanted} needs {missing}"):
        getattr(physical.LensSystem(**STAR), wanted)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mass": 0.5}, "mass must be a Quantity"),
        ({"mass": None}, "mass must be"),
        ({"mass": -1 * u.M_sun}, "mass must be positive"),
        ({"mass": [1, np.nan, np.inf] * u.M_sun}, r"2 of 3 samples \(first at index 1\)"),
        ({"source_radius": 1 * u.uas}, "source_radius must be a Quantity"),
        ({"lens_distance": 8 * u.kpc}, "less than source_distance"),
        ({"mass": [1, 2] * u.M_sun, "separation": [1, 2, 3] * u.au}, "shapes"),
        ({"companion_mass": None}, "needs a companion_mass"),
        ({"mu_rel_E": None}, "Give both"),
        ({"mu_rel": 5 * MAS_PER_YEAR}, "not all three"),
        ({"mu_rel_N": 0 * MAS_PER_YEAR, "mu_rel_E": 0 * MAS_PER_YEAR}, "both be zero"),
    ],
)
def test_bad_systems_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        physical.LensSystem(**PLANET | change)


@pytest.mark.parametrize(
    ("theta_E", "pi_E", "message"),
    [
        (0.5, 0.1, "theta_E must be a Quantity"),
        (0.5 * u.mas, [0.1, -0.2], "pi_E must be positive"),
        (0.5 * u.mas, 0.1 * u.mas, "pi_E must be a number"),
        (0.5 * u.mas, np.ma.array([1, 2], mask=[0, 1]), "masked"),
    ],
)
def test_bad_measurements_are_refused(theta_E, pi_E, message):
    with pytest.raises(InputError, match=message):
        physical.lens_mass(theta_E=theta_E, pi_E=pi_E)
