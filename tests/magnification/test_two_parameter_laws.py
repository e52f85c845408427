"""The quadratic and square-root laws, against direct integrals, the linear law and a peer."""

import math
import pickle

import numpy as np
import pytest
import VBMicrolensing
from scipy.integrate import quad

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError, MethodError
from mulens_astropy.magnification._catalogue import METHODS
from tests.reference.random_sources import random_sources

LAWS = [
    mu.LimbDarkening(quadratic=(0.4, 0.3)),
    mu.LimbDarkening(quadratic=(0.9, -0.15)),
    mu.LimbDarkening(square_root=(0.1, 0.65)),
    mu.LimbDarkening(square_root=(-0.25, 1.2)),
]


def brightness(law, nu):
    if law.quadratic:
        return 1 - law.quadratic[0] * (1 - nu) - law.quadratic[1] * (1 - nu) ** 2
    return 1 - law.square_root[0] * (1 - nu) - law.square_root[1] * (1 - np.sqrt(nu))


def mean_brightness(law):
    return quad(lambda nu: 2 * nu * brightness(law, nu), 0, 1, epsabs=1e-13)[0]


def along_rays(u, rho, law):
    """The mean of the Paczynski curve over the disc, in polar coordinates about the lens."""
    nodes, weights = np.polynomial.legendre.leggauss(300)

    def ray(angle):
        middle, half = u * math.cos(angle), math.sqrt(max(rho**2 - (u * math.sin(angle)) ** 2, 0))
        start = math.asin(max(-middle / half, -1))
        phase = start + (math.pi / 2 - start) * (nodes + 1) / 2
        r = middle + half * np.sin(phase)
        values = (r * r + 2) / np.hypot(r, 2) * brightness(law, half * np.cos(phase) / rho)
        return weights @ (values * half * np.cos(phase)) * (math.pi / 2 - start) / 2

    last = math.pi if u < rho else math.asin(rho / u)
    return (
        2
        * quad(ray, 0, last, epsrel=1e-10, epsabs=0)[0]
        / (math.pi * rho**2 * mean_brightness(law))
    )


def from_thin_annuli(law, s, q, x, y, rho):
    """Uniform annuli, each as bright as the law is at its middle, extrapolated to no width."""
    nu = np.linspace(1, 0, 401) ** 2
    area = 1 - nu[1:] ** 2
    discs = [mu.binary_magnification(x, y, s=s, q=q, rho=r, rtol=1e-7) for r in rho * area**0.5]
    flux, area = np.r_[0, discs * area], np.r_[0, area]

    def mean(step):
        level = brightness(law, (nu[::step][1:] + nu[::step][:-1]) / 2)
        return level @ np.diff(flux[::step]) / (level @ np.diff(area[::step]))

    return (4 * mean(1) - mean(2)) / 3


@pytest.mark.parametrize("law", LAWS, ids=repr)
class TestAgainstIntegrals:
    @pytest.mark.parametrize("rho", [0.01, 2.0])
    def test_point_lens(self, law, rho):
        distances = rho * np.array([0, 0.4, 0.9, 0.999, 1.001, 1.2, 2.5, 6])
        expected = [along_rays(u, rho, law) for u in distances]
        for rtol in (1e-3, 1e-4, 1e-7):
            found = mu.point_magnification(distances, rho=rho, limb_darkening=law, rtol=rtol)
            np.testing.assert_allclose(found, expected, rtol=rtol)

    def test_binary_lens(self, law):
        for s, q, x, y, rho, *_ in random_sources(6, seed=LAWS.index(law)).tolist():
            expected = from_thin_annuli(law, s, q, x, y, rho)
            found = mu.binary_magnification(x, y, s=s, q=q, rho=rho, limb_darkening=law)
            assert found == pytest.approx(expected, rel=1e-4)

    def test_a_vanishing_planet_leaves_the_point_lens(self, law):
        x = np.array([0.0, 0.007, 0.0101, 0.014, 0.03, 0.1])
        options = {"rho": 0.01, "limb_darkening": law}
        expected = mu.point_magnification(x, **options, rtol=1e-8)
        found = mu.binary_magnification(x, 0.0, s=3.0, q=1e-9, **options, rtol=1e-6)
        np.testing.assert_allclose(found, expected, rtol=1e-6)

    def test_peer(self, law):
        peer = VBMicrolensing.VBMicrolensing()
        peer.SetLDprofile(peer.LDquadratic if law.quadratic else peer.LDsquareroot)
        peer.a1, peer.a2 = law.quadratic or law.square_root
        peer.Tol, peer.RelTol = 1e-5, 1e-5
        x = np.array([0.01, 0.2, 0.26])
        expected = [peer.BinaryMag2(0.8, 0.1, one, 0.01, 0.03) for one in x]
        found = mu.binary_magnification(x, 0.01, s=0.8, q=0.1, rho=0.03, limb_darkening=law)
        np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("name", ["quadratic", "square_root"])
def test_a_zero_second_coefficient_is_the_linear_law(name):
    found, expected = (
        mu.point_magnification([0.05, 0.2], rho=0.1, limb_darkening=law)
        for law in (mu.LimbDarkening(**{name: (0.6, 0)}), mu.LimbDarkening(u=0.6))
    )
    np.testing.assert_allclose(found, expected, rtol=1e-14)


@pytest.mark.parametrize("method", ["yoo04", "lee09", "gould94"])
def test_a_linear_method_refuses(method):
    with pytest.raises(MethodError, match="quadratic"):
        mu.point_magnification(0.01, rho=0.02, limb_darkening=LAWS[0], method=method)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
@pytest.mark.parametrize("law", [LAWS[0], mu.LimbDarkening(u=0.5)], ids=repr)
def test_a_model_that_builds_can_be_evaluated(method, law):
    lens = {"s": 1, "q": 0.1, "alpha": 30} if "binary" in method.lenses else {}
    options = {"t_0": 0, "u_0": 1, "t_E": 1, "rho": 0.01, "t_0_2": 1, "u_0_2": 1, "rho_2": 0.01}
    plain = (mu.BinaryLens if lens else mu.PointLens)(**options, **lens, flux_ratio=1)
    schedule = mu.MethodSchedule([(-1, 1, method)])
    for source in ("limb_darkening", "limb_darkening_2"):
        try:
            model = plain.replace(method=schedule, **{source: law})
        except MethodError:
            function = mu.binary_magnification if lens else mu.point_magnification
            place = {"x": 1, "y": 1, "s": 1, "q": 0.1} if lens else {"u": 1}
            with pytest.raises(MethodError, match="LimbDarkening"):
                function(**place, rho=0.01, limb_darkening=law, method=method)
        else:
            assert model(0.0) == pytest.approx(plain(0.0), rel=0.2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"quadratic": (0.8, 0.5)}, "unphysical"),
        ({"square_root": (-2, 0)}, "unphysical"),
        ({"square_root": 0.5}, "two coefficients"),
        ({"quadratic": (0.1, np.nan)}, "coefficient of quadratic"),
        ({"quadratic": (0.1, 0.2), "u": 0.3}, "exactly one"),
    ],
)
def test_bad_coefficients(arguments, cause):
    with pytest.raises(InputError, match=cause):
        mu.LimbDarkening(**arguments)


def test_a_law_survives_pickling():
    copy = pickle.loads(pickle.dumps(LAWS[2]))
    assert copy == LAWS[2] != mu.LimbDarkening(quadratic=LAWS[2].square_root)
    values = [mu.point_magnification(0.01, rho=0.02, limb_darkening=law) for law in (copy, LAWS[2])]
    assert values[0] == values[1]
