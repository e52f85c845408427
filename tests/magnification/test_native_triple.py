"""The triple lens against independent references, VBMicrolensing, limits and symmetries."""

import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, InputError, MethodError
from tests.reference.many_masses import (
    bodies,
    disc_reference,
    point_reference,
    random_caustic_point,
    random_triple,
)

LENS = {"s_21": 1.0, "q_21": 0.1, "s_31": 1.1, "q_31": 0.03, "psi": 25.0}
RANGES = {
    "any": ((-6, 0), (-0.4, 0.4)),
    "two tiny planets": ((-6, -5), (-0.1, 0.1)),
    "three stars": ((-1, 1), (-0.3, 0.3)),
}
TRACK = np.linspace(-0.9, 1.1, 600) * (1 + 0.3j) + 0.02j


def magnify(lens, source, rho=0.0, u_ld=0.0, **options):
    options.setdefault("limb_darkening", mu.LimbDarkening(u=u_ld) if u_ld else None)
    return mu.triple_magnification(np.real(source), np.imag(source), **lens, rho=rho, **options)


def sources_near_caustics(count, seed, ranges=RANGES["any"]):
    """Lens, centre, radius and limb darkening, with a caustic within three radii."""
    rng = np.random.default_rng(seed)
    for k in range(count):
        lens, rho = random_triple(rng, *ranges), 10 ** rng.uniform(-3.5, -1)
        offset = rho * rng.uniform(0, 3) * np.exp(2j * np.pi * rng.uniform())
        yield lens, random_caustic_point(rng, lens) + offset, rho, 0.6 * (k % 3 == 0)


@pytest.mark.parametrize("ranges", RANGES.values(), ids=RANGES)
class TestRandomLenses:
    def test_point_sources_match_many_digits(self, ranges):
        for lens, source, *_ in sources_near_caustics(10, 1, ranges):
            expected = point_reference(*bodies(**lens), source)
            assert magnify(lens, source) == pytest.approx(expected, 1e-8)

    def test_discs_match_a_sum_over_the_image_plane(self, ranges):
        for lens, *source in sources_near_caustics(9, 2, ranges):
            expected, _ = disc_reference(*bodies(**lens), *source, cells=100)
            assert magnify(lens, *source, rtol=1e-6) == pytest.approx(expected, 1e-5)

    def test_every_tolerance_is_met(self, ranges):
        for source in sources_near_caustics(100, 3, ranges):
            exact = magnify(*source, method="contour", rtol=1e-7)
            for rtol in (1e-3, 1e-4, 1e-5):
                assert magnify(*source, rtol=rtol) == pytest.approx(exact, rtol)

    def test_vbmicrolensing_agrees(self, ranges):
        for source in sources_near_caustics(20, 4, ranges):
            point = source[:2]
            assert magnify(*point) == pytest.approx(magnify(*point, method="vbbl"), 1e-5)
            expected = magnify(*source, method="vbbl", rtol=2e-5)
            assert magnify(*source) == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize(("rho", "u_ld"), [(0.0, 0.0), (0.01, 0.0), (0.004, 0.6)])
class TestLimitsAndSymmetries:
    @pytest.mark.parametrize("q_31", [1e-13, 1e-30])
    def test_a_vanishing_third_mass_leaves_the_binary(self, rho, u_ld, q_31):
        options = {"rho": rho, "limb_darkening": mu.LimbDarkening(u=u_ld), "rtol": 1e-6}
        expected = mu.binary_magnification(TRACK.real, TRACK.imag, s=1.0, q=0.1, **options)
        assert_allclose(magnify(LENS | {"q_31": q_31}, TRACK, **options), expected, rtol=2e-6)

    @pytest.mark.parametrize("psi", [0.0, 1e-5, 1e-4, 1e-3])
    def test_two_masses_in_one_place_are_one(self, rho, u_ld, psi):
        profile = mu.LimbDarkening(u=u_ld)
        turn = np.exp(-1j * np.radians(psi) * 0.03 / 0.13)
        centred = (TRACK + 0.1 / 1.1) * turn - 0.13 / 1.13
        expected = mu.binary_magnification(
            centred.real, centred.imag, s=1.0, q=0.13, rho=rho, limb_darkening=profile, rtol=1e-6
        )
        found = magnify(LENS | {"s_31": 1.0, "psi": psi}, TRACK, rho, u_ld)
        assert_allclose(found, expected, rtol=1e-4)

    def test_mirroring_and_renumbering_change_nothing(self, rho, u_ld):
        expected = magnify(LENS, TRACK, rho, u_ld)
        assert_allclose(magnify(LENS | {"psi": -25}, TRACK.conj(), rho, u_ld), expected, rtol=1e-4)
        # The third mass becomes the first, and the first the second.
        masses, z = bodies(**LENS)
        axis = (z[0] - z[2]) / abs(z[0] - z[2])
        other = {"s_21": 1.1, "q_21": 1 / 0.03, "s_31": abs(z[1] - z[2]), "q_31": 0.1 / 0.03}
        other["psi"] = np.angle((z[1] - z[2]) / axis) * u.rad
        moved = (TRACK - np.average(z[::2], weights=masses[::2])) / axis
        assert_allclose(magnify(other, moved, rho, u_ld), expected, rtol=1e-4)

    def test_a_light_curve_meets_rtol_in_any_order(self, rho, u_ld):
        exact = magnify(LENS, TRACK, rho, u_ld, method="contour", rtol=1e-7)
        for order in (np.arange(TRACK.size), np.random.default_rng(0).permutation(TRACK.size)):
            assert_allclose(magnify(LENS, TRACK[order], rho, u_ld), exact[order], rtol=1e-4)


@pytest.mark.parametrize(
    ("lens", "source", "rho"),
    [
        pytest.param((1.2, 1, 1.2, 1, 60), 0.6j / 3**0.5, 0.05, id="threefold symmetry"),
        pytest.param((0.8, 0.5, 0.8, 0.5, 180), 0.1, 0.03, id="on the axis of three in a line"),
        pytest.param((2, 1, 3, 1e-30, 90), 0, 0.01, id="where two caustics meet"),
        pytest.param((1, 1, 1, 1, 0.5), 0.5, 1.0, id="centre on one mass, limb on another"),
        pytest.param((1.3, 1e-3, 1.31, 1e-5, 0.5), 0.55, 0.003, id="a planet with a moon"),
    ],
)
def test_awkward_geometries(lens, source, rho):
    lens = dict(zip(LENS, lens, strict=True))
    expected, _ = disc_reference(*bodies(**lens), source, rho, 0.5)
    assert magnify(lens, source, rho, 0.5, rtol=1e-6) == pytest.approx(expected, 3e-6)


def test_a_point_source_may_lie_on_a_mass():
    masses, positions = bodies(**LENS)
    expected = [point_reference(masses, positions, z + 1e-9j) for z in positions]
    exact = mu.TripleLens(t_0=0, u_0=0, t_E=1, alpha=0, **LENS)._request(0)[0].positions
    assert_allclose(magnify(LENS, exact), expected, rtol=1e-6)


def test_the_series_converge_at_their_orders():
    def error(method, rho):
        exact = magnify(LENS, 0.6 - 0.4j, rho, 0.6, method="contour", rtol=1e-8)
        return magnify(LENS, 0.6 - 0.4j, rho, 0.6, method=method) - exact

    for method, order in (("point_source", 2), ("quadrupole", 4), ("hexadecapole", 6)):
        assert error(method, 0.1) / error(method, 0.05) == pytest.approx(2**order, 0.15)


def test_workers_change_nothing():
    track = np.linspace(TRACK[0], TRACK[-1], 5001)
    assert_array_equal(magnify(LENS, track, 0.002, workers=3), magnify(LENS, track, 0.002))


@pytest.mark.parametrize("method", ["auto", "contour", "point_source"])
@pytest.mark.parametrize("q", [1e-3, 1e-9])
def test_distant_sources_are_not_magnified(method, q):
    x = np.array([30.0, 300.0, 9e3, 2e4, 1e10, 1e300])
    found = magnify(LENS | {"q_21": q, "q_31": q}, x + 1j, 0.01, method=method, rtol=1e-7)
    assert_allclose(found, 1 + 2 * (1 / x) ** 4, rtol=1e-7)


@pytest.mark.parametrize(
    ("lens", "mass"),
    [
        ({"s_21": 5, "q_21": 1e-20, "s_31": 0.3, "q_31": 1e-20, "psi": 70}, 0),
        ({"s_21": 1e3, "q_21": 0.5, "s_31": 0.3, "q_31": 1e-20, "psi": 70}, 1),
    ],
    ids=["the heaviest mass", "a lighter one"],
)
def test_point_source_keeps_its_precision_at_high_magnification(lens, mass):
    masses, z = bodies(**lens)
    centre = z[mass] - masses[1 - mass] / (z[mass] - z[1 - mass])
    sources = centre + np.geomspace(1e-3, 1e-5, 3) * (0.6 + 0.8j)
    expected = [point_reference(masses, z, source, 150) for source in sources]
    assert_allclose(magnify(lens, sources), expected, rtol=1e-7)


def test_what_rounding_spoils_is_warned_of():
    # Rounding leaves about half of these inside the fold.
    x, y = mu.TripleLens(t_0=0, u_0=0, t_E=1, alpha=0, **LENS).caustics()[0][100:120].T
    with pytest.warns(AccuracyWarning, match="within rounding error of a caustic"):
        magnify(LENS, x + 1j * y)
    with pytest.warns(AccuracyWarning, match=r"1 of 1 source positions.*mass 0.88.*rho=1e-18"):
        magnify(LENS, 0.2, 1e-18, method="contour")


@pytest.mark.parametrize("s", [1e-30, 1e-6, 1e6, 1e30])
@pytest.mark.parametrize("q", [1e-30, 1.0])
@pytest.mark.parametrize("rho", [0.0, 0.1])
def test_absurd_lenses_are_right_or_warn(s, q, rho, recwarn):
    found = magnify({"s_21": s, "q_21": q, "s_31": s, "q_31": q, "psi": 180}, 0.3, rho)
    offset = s * q / (1 + q)
    expected = mu.point_magnification(0.3 + offset, rho=rho) if offset < 10 else 1.0
    assert recwarn.list or found == pytest.approx(expected, 2e-4)


@pytest.mark.parametrize(
    "change", [{"q_31": 0}, {"s_21": -1}, {"s_31": [1, 2]}, {"psi": np.nan}, {"psi": 1 * u.d}]
)
def test_bad_lenses_are_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        magnify(LENS | change, 0.1)


def test_vbmicrolensing_is_kept_within_its_range():
    with pytest.raises(MethodError, match="takes s from"):
        magnify(LENS | {"s_31": 1.0, "psi": 0}, 0.1, method="vbbl")


def test_a_binary_lens_compiles_no_triple_kernel(request):
    script = """
import sys, mulens_astropy as mu
mu.BinaryLens(t_0=0, u_0=0.01, t_E=20, rho=0.01, s=1, q=0.1, alpha=30)([0, 1])
for name, module in list(sys.modules.items()):
    if name.startswith("mulens_astropy.kernels.triple"):
        assert not any(getattr(value, "signatures", None) for value in vars(module).values()), name
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=request.config.rootpath)
