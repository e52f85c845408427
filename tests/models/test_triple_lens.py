"""The triple-lens model: its conventions, its caustics, and its use in a fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from VBMicrolensing import VBMicrolensing

import mulens_astropy as mu
from mulens_astropy.exceptions import MethodError, ParameterError
from mulens_astropy.kernels.triple.caustic import traced
from mulens_astropy.kernels.triple.lens import make_lens
from tests.models.forms import BINARY, DAYS, PARALLAXES, T_0, TRIPLE, simulate
from tests.reference.many_masses import bodies, random_caustic_point, random_triple

PATH = {"t_0": T_0, "u_0": 0.05, "t_E": 50.0}


def model_of(lens):
    return mu.TripleLens(**PATH, alpha=0, **lens)


@pytest.mark.parametrize("seed", range(5))
def test_conventions_are_those_of_vbmicrolensing(seed):
    rng = np.random.default_rng(seed)
    lens, alpha = random_triple(rng, (-3, 0.3), (-0.2, 0.2)), rng.uniform(0, 360)
    s_21, q_21, s_31, q_31, rho, t_E = np.log([*list(lens.values())[:4], 0.005, 50])
    angles = np.radians([alpha, lens["psi"]])
    peer = VBMicrolensing()
    peer.Tol = peer.RelTol = 1e-5
    parameters = [s_21, q_21, 0.05, angles[0], rho, t_E, T_0, s_31, q_31, angles[1]]
    expected, *path = peer.TripleLightCurve(parameters, DAYS.tolist())
    model = mu.TripleLens(**PATH, rho=0.005, alpha=alpha, **lens)
    assert_allclose(model(DAYS), expected, rtol=1e-4)
    assert_allclose(model.trajectory(DAYS).T, path, atol=1e-12)


def test_without_its_third_mass_it_is_a_binary_lens_with_the_same_parallax():
    shared = PATH | PARALLAXES[1] | {"rho": 0.02, "limb_darkening": mu.LimbDarkening(u=0.5)}
    days = T_0 + np.linspace(-40, 40, 300)
    triple = mu.TripleLens(**shared, **TRIPLE | {"q_31": 1e-14})
    assert_allclose(triple(days), mu.BinaryLens(**shared, **BINARY)(days), rtol=1e-4)


@pytest.mark.parametrize(
    ("extra", "error"),
    [
        ({"ds_dt": 0.1, "dalpha_dt": 1}, ParameterError),
        ({"convergence_K": 0.1}, ParameterError),
        ({"s": 1.0}, ParameterError),
        ({"q_31": 0.0}, ParameterError),
        ({"psi": None}, ParameterError),
        ({"method": "point_lens"}, MethodError),
    ],
)
def test_what_cannot_work_is_refused_when_built(extra, error):
    with pytest.raises(error, match=r"triple lens|q_31"):
        mu.TripleLens(**PATH, **TRIPLE | extra)


def test_a_fit_recovers_the_third_mass_from_simulated_data():
    truth = mu.TripleLens(**PATH, rho=0.02, **TRIPLE)
    data = simulate(truth, T_0 + np.linspace(-10, 10, 200), error=0.3)
    chi2 = mu.Event(truth, data).objective(["t_E", "s_31", "log_q_31", "psi"])
    fit = least_squares(chi2.residuals, chi2.x0 + np.array([0.2, 0.02, 0.1, 2]), chi2.jacobian)
    errors = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
    assert chi2(fit.x) < chi2(chi2.x0)
    assert (abs(fit.x - chi2.x0) < 4 * errors).all()
    assert errors[2] < 0.03


@pytest.mark.parametrize("seed", range(12))
def test_curves_are_critical_closed_and_complete(seed):
    rng = np.random.default_rng(seed)
    lens = random_triple(rng)
    masses, positions = bodies(**lens)
    model = model_of(lens)
    caustics = [curve @ [1, 1j] for curve in model.caustics(n_points=6000)]
    for curve, w in zip(model.critical_curves(n_points=6000), caustics, strict=True):
        z = curve @ [1, 1j]
        offsets = z[:, None] - positions
        assert_allclose(abs((masses / offsets**2).sum(axis=1)), 1, rtol=1e-8)
        assert_allclose(z - (masses / offsets).sum(axis=1).conj(), w, atol=1e-10)
        assert z[0] == z[-1]
        assert abs(np.diff(z)).max() < 0.03 * np.ptp(z.real)
    for _ in range(30):
        point = random_caustic_point(rng, lens)
        assert any(abs(w - point).min() < abs(np.diff(w)).max() for w in caustics)


def test_no_swallowtail_hides_its_cusps():
    """The caustic reverses at each cusp, so a dense outline counts them independently."""
    counts = set()
    for psi in np.linspace(10, 170, 81):
        lens = {"s_21": 1.3, "q_21": 1e-3, "s_31": 0.8, "q_31": 6e-4, "psi": psi}
        steps = [np.diff(curve @ [1, 1j]) for curve in model_of(lens).caustics(n_points=20000)]
        reversals = sum(((step * np.roll(step, 1).conj()).real < 0).sum() for step in steps)
        assert traced(make_lens(*bodies(**lens)), 0.0)[1]["is_cusp"].sum() == reversals
        counts.add(reversals)
    assert len(counts) > 1


def test_the_caustics_of_a_vanishing_third_mass_are_left_out():
    found = model_of({"s_21": 0.6, "q_21": 0.1, "s_31": 2, "q_31": 1e-30, "psi": 40}).caustics()
    for curve, expected in zip(found, mu.geometry.caustics(s=0.6, q=0.1), strict=True):
        assert_allclose(np.ptp(curve, axis=0), np.ptp(expected, axis=0), rtol=1e-4)
