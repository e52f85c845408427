"""External convergence and shear, against limits, a polynomial solved in 50 digits and a peer."""

import mpmath
import MulensModel
import numpy as np
import pytest

import mulens_astropy as mu
from mulens_astropy.exceptions import ParameterError

DAYS = np.linspace(-25, 25, 41)
TRACK = {"t_0": 0, "u_0": 0.1, "t_E": 10}


def random_sheet(rng, decades=1.5):
    shear = 0.5 * 10 ** rng.uniform(-decades, 0) * np.exp(2j * np.pi * rng.uniform())
    return {
        "convergence_K": rng.uniform(-0.1, 0.4),
        "shear_G_real": shear.real,
        "shear_G_imag": shear.imag,
        "alpha": rng.uniform(0, 360),
    }


def exact_magnification(source, masses, places, convergence, shear):
    """Eliminate conj(z) by multiplying polynomials out, and keep the roots that are images."""
    times, stretch = np.polynomial.polynomial.polymul, 1 - mpmath.mpf(convergence)
    add, one = np.polynomial.polynomial.polyadd, np.array([mpmath.mpc(1)])

    def product(factors, without=None):
        total = one
        for index, factor in enumerate(factors):
            total = total if index == without else times(total, factor)
        return total

    def pulls(factors):
        total = 0 * one
        for index, mass in enumerate(masses):
            total = add(total, mass * product(factors, index))
        return total

    poles = [np.array([-place, 1]) * one for place in places]
    below = stretch * product(poles)
    above = add(times(np.conj([source, shear]) * one, product(poles)), pulls(poles))
    gaps = [add(above, -place * below) for place in places]
    outer = add(times(np.array([-source, stretch]) * one, below), -shear * above)
    equation = add(times(outer, product(gaps)), -times(times(below, below), pulls(gaps)))
    total = 0
    for z in mpmath.polyroots(equation[::-1], maxsteps=2000, extraprec=600):
        pairs = [(mass, mpmath.conj(z) - place) for mass, place in zip(masses, places, strict=True)]
        miss = stretch * z - shear * mpmath.conj(z) - sum(m / v for m, v in pairs) - source
        if abs(miss) < 1e-20:
            total += 1 / abs(stretch**2 - abs(sum(m / v**2 for m, v in pairs) - shear) ** 2)
    return float(total)


@pytest.mark.parametrize("seed", range(8))
def test_against_the_polynomial_in_50_digits(seed):
    rng = np.random.default_rng(seed)
    sheet, days = random_sheet(rng, decades=6), rng.uniform(-8, 8, 2)
    if seed % 2:
        s, q = 10 ** rng.uniform([-0.4, -7], [0.4, 1])
        model = mu.BinaryLens(**TRACK, **sheet, s=s, q=q)
        masses, places, centre = [1 / (1 + q), q / (1 + q)], [-s, 0], s / (1 + q)
    else:
        model, masses, places, centre = mu.PointLens(**TRACK, **sheet), [1], [0], 0
    external = sheet["convergence_K"], complex(sheet["shear_G_real"], sheet["shear_G_imag"])
    with mpmath.workdps(50):
        expected = [
            exact_magnification(complex(x - centre, y), masses, places, *external)
            for x, y in model.trajectory(days)
        ]
    np.testing.assert_allclose(model(days), expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_random_binary_lenses_agree_with_a_peer(seed):
    rng = np.random.default_rng(seed)
    sheet, (s, q) = random_sheet(rng), 10 ** rng.uniform([-0.3, -3], [0.3, 0])
    sheet["convergence_K"] = abs(sheet["convergence_K"])  # the peer refuses magnifications below 1
    ours = mu.BinaryLens(**TRACK, **sheet, s=s, q=q)
    sheet["shear_G"] = complex(sheet.pop("shear_G_real"), sheet.pop("shear_G_imag"))
    theirs = MulensModel.Model(TRACK | sheet | {"s": s, "q": q})
    np.testing.assert_allclose(ours(DAYS), theirs.get_magnification(DAYS), rtol=1e-5)


def test_a_point_lens_agrees_with_a_peer_on_convergence():
    """With shear, MulensModel 3.12's point lens is too bright by about 1, even far away."""
    theirs = MulensModel.Model(TRACK | {"convergence_K": 0.1})
    ours = mu.PointLens(**TRACK, convergence_K=0.1)
    np.testing.assert_allclose(ours(DAYS), theirs.get_magnification(DAYS), rtol=1e-10)


def test_convergence_only_rescales_a_point_lens():
    scaled = mu.PointLens(t_0=0, u_0=0.1 / 0.8, t_E=10 * 0.8)
    found = mu.PointLens(**TRACK, convergence_K=0.36)(DAYS)
    np.testing.assert_allclose(found, scaled(DAYS) / 0.64**2, rtol=1e-12)


@pytest.mark.parametrize("shear", [0, 1e-15, 1e-12, 1e-10])
def test_a_vanishing_sheet_leaves_the_binary_lens(shear):
    plain = mu.BinaryLens(**TRACK, s=1.1, q=1e-3, alpha=40, ds_dt=1, dalpha_dt=30)
    found = plain.replace(shear_G_real=shear, shear_G_imag=-shear)(DAYS)
    np.testing.assert_allclose(found, plain(DAYS), rtol=1e-8)


@pytest.mark.parametrize("shear", [0.2, 1.5])
def test_far_from_the_lens_only_the_sheet_magnifies(shear):
    model = mu.PointLens(**TRACK, convergence_K=0.1, shear_G_real=shear, shear_G_imag=0, alpha=10)
    assert model.sheet_magnification == pytest.approx(1 / abs(0.81 - shear**2))
    assert model(1e5) == pytest.approx(model.sheet_magnification, rel=1e-7)


def test_shear_acts_as_a_distant_mass():
    """A mass q at distance d, both in the lens's own units, has a shear of size q / d^2."""
    d, q = 1e4, 2e7
    x, y = np.array([0.05, 0.3, -0.6]), np.array([0.02, -0.1, 0.4])
    scale = np.sqrt(1 + q)
    caustic = (-d * q / (1 + q) + q / d) / scale
    expected = mu.binary_magnification(caustic + x / scale, y / scale, s=d / scale, q=q)
    sheet = {"shear_G_real": -q / d**2, "shear_G_imag": 0, "alpha": 180}
    found = [mu.PointLens(t_0=0, u_0=b, t_E=1, **sheet)(t) for t, b in zip(x, y, strict=True)]
    behind_the_distant_mass = 1 / ((d**2 / q) ** 2 - 1)
    np.testing.assert_allclose(np.add(found, behind_the_distant_mass), expected, rtol=1e-3)


@pytest.mark.parametrize("lens", [{}, {"s": 1.3, "q": 0.1}])
def test_the_magnification_diverges_on_one_side_of_each_caustic(lens):
    sheet = {"convergence_K": 0.1, "shear_G_real": 0.1, "shear_G_imag": 0.15, "alpha": 180}
    model = (mu.BinaryLens if lens else mu.PointLens)(t_0=0, u_0=1, t_E=1, **sheet, **lens)
    for curve in model.caustics():
        assert np.array_equal(curve[0], curve[-1])
        assert np.hypot(*np.diff(curve, axis=0).T).max() < 0.02
        for x, y in curve[37::200]:
            sides = [model.replace(u_0=y + step)(x) for step in (-1e-8, 1e-8)]
            assert max(sides) > 300


def test_convergence_widens_the_einstein_ring():
    model = mu.PointLens(**TRACK, convergence_K=0.36)
    (ring,), (caustic,) = model.critical_curves(), model.caustics()
    np.testing.assert_allclose(np.hypot(*ring.T), 1.25)
    assert caustic.tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"convergence_K": 0.1, "rho": 0.01}, "point source"),
        ({"convergence_K": 0.1, "t_star": 0.1}, "point source"),
        ({"convergence_K": 0.1, "method": "yoo04"}, "method='auto'"),
        ({"convergence_K": 1.0}, "convergence_K"),
        ({"shear_G_real": 0.1, "shear_G_imag": 0}, "alpha"),
        ({"shear_G_real": 1, "shear_G_imag": 0, "alpha": 0}, "sheet_magnification"),
        ({"alpha": 30}, "shear_G_real"),
    ],
)
def test_what_cannot_work_is_refused(arguments, cause):
    with pytest.raises(ParameterError, match=cause):
        mu.PointLens(**TRACK, **arguments)
