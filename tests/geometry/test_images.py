import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.geometry import binary_images, point_images


@given(st.floats(-1, 1), st.floats(-5, 2), st.integers(0, 1000))
def test_binary_images_solve_the_lens_equation(log_s, log_q, seed):
    s, q = 10**log_s, 10**log_q
    x, y = np.random.default_rng(seed).normal(scale=0.5, size=(2, 3, 7))
    images = binary_images(x, y, s=s, q=q)
    assert images.x.shape == (3, 7, 5)
    exists = np.isfinite(images.x)
    z = (images.x + 1j * images.y)[exists]
    source = z - (1 / (z + s * q / (1 + q)) + q / (z - s / (1 + q))).conj() / (1 + q)
    expected = np.broadcast_to((x + 1j * y)[..., None], exists.shape)[exists]
    np.testing.assert_allclose(source, expected, atol=1e-7, rtol=0)
    assert (np.nansum(np.sign(images.magnification), axis=-1) == -1).all()


def test_signed_magnifications_sum_to_one_inside_a_caustic():
    """Witt & Mao (1995)."""
    x, y = np.random.default_rng(1).uniform(-0.08, 0.08, (2, 50))
    images = binary_images(x, y, s=1.0, q=0.8)
    np.testing.assert_allclose(images.magnification.sum(axis=-1), 1, rtol=1e-11)


@pytest.mark.parametrize("x", [-0.25, 0.75])
def test_source_exactly_on_a_mass(x):
    on, beside = binary_images([x, x + 1e-9], 0.0, s=1.0, q=1 / 3).magnification
    np.testing.assert_allclose(on, beside, rtol=1e-6)


def test_a_vanishing_companion_leaves_the_point_lens():
    single, binary = point_images(0.3, -0.2), binary_images(0.3, -0.2, s=2.0, q=1e-12)
    for one, two in zip(single, binary, strict=True):
        np.testing.assert_allclose(one, two[:2], rtol=1e-9)


def test_point_images_sum_to_the_paczynski_curve():
    u = np.geomspace(1e-6, 1e3, 20)
    total = abs(point_images(0.6 * u, 0.8 * u).magnification).sum(axis=-1)
    np.testing.assert_allclose(total, (u**2 + 2) / (u * np.sqrt(u**2 + 4)), rtol=1e-14)


def test_lost_images_are_reported():
    with pytest.warns(AccuracyWarning, match="1 sources"):
        images = binary_images(1e200, 0.0, s=1.0, q=1.0)
    assert np.isnan(images.magnification).all()


def test_einstein_ring_is_refused():
    with pytest.raises(InputError, match="Einstein ring"):
        point_images(0, 0)
