import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from mulens_astropy.exceptions import InputError
from mulens_astropy.geometry import binary_images, caustics, critical_curves


def limits(q):
    """Erdl & Schneider (1993)."""
    close = brentq(lambda s: (1 - s**4) ** 3 - 27 * q / (1 + q) ** 2 * s**8, 0.5, 1, xtol=1e-15)
    return close, (1 + q ** (1 / 3)) ** 1.5 / np.sqrt(1 + q)


def as_complex(curve):
    return curve[:, 0] + 1j * curve[:, 1]


def count_cusps(curve):
    steps = np.diff(as_complex(curve))
    return int(((steps * np.roll(steps, 1).conj()).real < 0).sum())


@given(st.floats(-1, 1), st.floats(-6, 3))
def test_curves_are_closed_critical_and_lensed_onto_the_caustics(log_s, log_q):
    s, q = 10**log_s, 10**log_q
    masses, places = np.array([[1], [q]]) / (1 + q), np.array([[-q], [1]]) * s / (1 + q)
    for critical, caustic in zip(critical_curves(s=s, q=q), caustics(s=s, q=q), strict=True):
        z = as_complex(critical)
        np.testing.assert_allclose(abs((masses / (z - places) ** 2).sum(0)), 1, rtol=1e-9)
        source = z - (masses / (z - places)).sum(0).conj()
        np.testing.assert_allclose(as_complex(caustic), source, atol=1e-9, rtol=0)
        assert z[0] == z[-1]
        assert abs(np.diff(z)).max() < 0.05 * np.ptp(z.real)


@pytest.mark.parametrize("q", [1e-6, 1e-3, 0.3, 1.0, 20.0])
@pytest.mark.parametrize("margin", [1e-2, 1e-7])
def test_topology_changes_at_the_known_separations(q, margin):
    close, wide = limits(q)
    cusps = {
        close - margin: [4, 3, 3],
        close + margin: [6],
        wide - margin: [6],
        wide + margin: [4, 4],
    }
    for s, expected in cusps.items():
        assert [count_cusps(curve) for curve in caustics(s=s, q=q, n_points=400)] == expected


@pytest.mark.parametrize("s", [2.0, 0.5**0.5])
def test_a_lens_exactly_between_topologies_keeps_its_whole_curve(s):
    def length(separation):
        curves = critical_curves(s=separation, q=1.0, n_points=20_000)
        return sum(abs(np.diff(as_complex(curve))).sum() for curve in curves)

    assert length(s) == pytest.approx(length(s + 1e-8), rel=1e-3)


def test_planetary_caustic_has_the_place_and_size_of_han_2006():
    s, q = 1.6, 1e-6
    x, y = caustics(s=s, q=q)[1].T
    assert (x.max() + x.min()) / 2 == pytest.approx(s - 1 / s, abs=1e-5)
    assert np.ptp(x) == pytest.approx(4 * q**0.5 / (s * (s**2 - 1) ** 0.5), rel=1e-3)
    assert np.ptp(y) == pytest.approx(4 * q**0.5 / (s * (s**2 + 1) ** 0.5), rel=1e-3)


@pytest.mark.parametrize(("s", "q"), [(0.6, 0.5), (1.0, 4.0), (2.5, 0.2)])
def test_five_images_inside_and_three_outside(s, q):
    for curve in caustics(s=s, q=q):
        x, y = curve.mean(axis=0)
        assert np.isfinite(binary_images(x, y, s=s, q=q).x).sum() == 5
        assert np.isfinite(binary_images(curve[:, 0].max() + 1e-6, y, s=s, q=q).x).sum() == 3


def test_n_points_is_a_lower_bound():
    assert 5000 <= sum(map(len, caustics(s=1.0, q=0.1, n_points=5000))) < 5500


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"s": 0, "q": 1}, "s must be positive"),
        ({"s": 1, "q": np.nan}, "q must be finite"),
        ({"s": [1, 2], "q": 1}, "single number"),
        ({"s": 1, "q": 1, "n_points": 2.5}, "n_points must be an integer"),
        ({"s": 1e200, "q": 1}, "beyond the precision"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        caustics(**arguments)
