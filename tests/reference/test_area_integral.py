"""The reference integrator judges the package, so here it is judged itself."""

import json
import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest

from tests.reference import area_integral
from tests.reference.area_integral import reference_magnification
from tests.reference.tangent_radii import roots_in_unit_interval, tangent_radii

HARD_SOURCES = np.loadtxt(
    Path(__file__).with_name("hard_binary_sources.csv"), delimiter=",", skiprows=1
)
BENIGN_SOURCES = [
    (0.8, 0.1, 0.01, 0.01, 0.01),
    (1.0, 1.0, 0.05, 0.1, 0.02),
    (1.5, 3.0, 0.4, 0.5, 0.1),
    (1.2, 1e-3, 0.3, 0.1, 0.005),
]
PEER_SCRIPT = """
import json, sys, VBMicrolensing
peer = VBMicrolensing.VBMicrolensing()
peer.Tol, peer.RelTol, peer.a1 = 1e-6, 0.0, 0.6
print(json.dumps([
    (peer.BinaryMag(*source, 1e-8), peer.BinaryMagDark(*source, 1e-6))
    for source in json.load(sys.stdin)
]))
"""


def magnification(*source):
    value, error = reference_magnification(*source)
    assert error < 1e-7 * value
    return value


def point_lens_magnification(u, rho, u_ld):
    """Paczynski's curve averaged over the source, in polar coordinates about the lens."""

    def ring(r):
        cosine = (r**2 + u**2 - rho**2) / (2 * r * u) if u else mpmath.sign(r - rho)
        half_angle = mpmath.acos(max(-1, min(1, cosine)))
        # The integral of mu is elliptic, as mu^2 = peak - (4 r u/rho^2) sin^2(angle/2).
        peak = 1 - ((r - u) / rho) ** 2
        mu = 2 * mpmath.sqrt(peak) * mpmath.ellipe(half_angle / 2, 4 * r * u / (rho**2 * peak))
        return 2 * ((1 - u_ld) * half_angle + u_ld * mu.real) * (r**2 + 2) / mpmath.sqrt(r**2 + 4)

    inner, outer = mpmath.mpf(abs(u - rho)), mpmath.mpf(u + rho)
    edges = [0, inner, outer] if 0 < u < rho else [0 if u < rho else inner, outer]
    flux = mpmath.quad(ring, edges, method="tanh-sinh", maxdegree=4)
    return float(flux.real / (mpmath.pi * rho**2 * (1 - u_ld / 3)))


@pytest.mark.parametrize("row", HARD_SOURCES)
def test_matches_the_table_of_hard_sources(row):
    assert magnification(*row[:6]) == pytest.approx(row[6], rel=2e-5)


@pytest.mark.parametrize("u_ld", [0.0, 0.7])
@pytest.mark.parametrize(
    ("u", "rho"), [(0.0, 1e-3), (5e-6, 1e-5), (0.01, 0.01), (0.3, 0.1), (1.0, 3.0), (5.0, 1e-4)]
)
def test_tends_to_a_point_lens(u, rho, u_ld):
    value = magnification(5.0, 1e-16, 0.6 * u, 0.8 * u, rho, u_ld)
    assert value == pytest.approx(point_lens_magnification(u, rho, u_ld), rel=1e-8)


@pytest.mark.parametrize("row", HARD_SOURCES[::4])
def test_mirror_images_are_equally_magnified(row):
    s, q, x, y, rho = row[:5]
    value = magnification(s, q, x, y, rho, 0.5)
    assert magnification(s, q, x, -y, rho, 0.5) == pytest.approx(value, rel=1e-8)
    assert magnification(s, 1 / q, -x, y, rho, 0.5) == pytest.approx(value, rel=1e-8)


def test_a_darkened_source_on_a_fold_is_a_stack_of_uniform_discs():
    s, q, x, y, rho = 1.0, 1.0, 0.2, 0.2, 0.05
    mu, weights = np.polynomial.legendre.leggauss(100)
    area = 1 - ((1 + mu) / 2) ** 2
    discs = [magnification(s, q, x, y, rho * np.sqrt(fraction)) for fraction in area]
    assert max(discs) > 1.2 * min(discs)
    stacked = 0.75 * np.sum(weights * area * discs)
    assert magnification(s, q, x, y, rho, 1.0) == pytest.approx(stacked, rel=1e-5)


def test_agrees_with_vbmicrolensing_on_benign_sources():
    # A child process, because the peer can hang.
    child = subprocess.run(
        [sys.executable, "-c", PEER_SCRIPT],
        input=json.dumps(BENIGN_SOURCES),
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    for source, (uniform, darkened) in zip(BENIGN_SOURCES, json.loads(child.stdout), strict=True):
        assert magnification(*source) == pytest.approx(uniform, rel=1e-7)
        assert magnification(*source, 0.6) == pytest.approx(darkened, rel=1e-6)


def test_a_lost_image_shows_in_the_error(monkeypatch):
    source = BENIGN_SOURCES[0]
    right = magnification(*source)
    monkeypatch.setattr(area_integral, "tangent_radii", lambda *args: tangent_radii(*args)[:2])
    value, error = reference_magnification(*source)
    assert value < 0.99 * right
    assert error > 0.01 * value


def test_a_source_too_small_for_floats_has_a_large_error():
    value, error = reference_magnification(0.8, 0.1, 0.01, 0.01, 1e-14)
    assert error > 1e-5 * value


def test_isolates_roots_that_floats_cannot():
    roots = [10**14 + k for k in range(6)] + [3 * 10**14] * 2
    coefficients = np.array([1], dtype=object)
    for root in roots:
        coefficients = np.convolve(coefficients, np.array([-root, 10**15], dtype=object))
    found = roots_in_unit_interval(list(coefficients))
    for root in roots:
        assert np.abs(found - root / 10**15).min() < 1e-16


@pytest.mark.parametrize("source", [(1, 1, 0, 0, 0), (1, 1, np.nan, 0, 1), (1, 1, 0, 0, 1, 2)])
def test_refuses_unphysical_sources(source):
    with pytest.raises(ValueError, match="need finite values"):
        reference_magnification(*source)
