"""The survey's sources are repeatable, in range, and where their kinds say they are."""

import numpy as np
import pytest

from tests.reference.area_integral import reference_magnification
from tests.reference.caustic_points import Lens
from tests.reference.random_sources import KINDS, random_sources


@pytest.fixture(scope="module")
def sources():
    return random_sources(300, seed=1)


def test_a_short_survey_is_the_start_of_a_long_one(sources):
    assert random_sources(20, seed=1).tolist() == sources[:20].tolist()
    assert not np.isin(random_sources(20, seed=2).s, sources.s).any()


def test_covers_every_kind_and_stays_in_range(sources):
    assert set(sources.kind) == set(KINDS)
    for name, low, high in [("s", 0.1, 10), ("q", 1e-8, 1e3), ("rho", 1e-5, 3), ("u_ld", 0, 1)]:
        assert low <= sources[name].min() < sources[name].max() <= high


def test_most_sources_are_near_a_caustic(sources):
    near = [
        Lens(s, min(q, 1 / q)).distance(complex(x if q <= 1 else -x, y)) < 3 * rho
        for s, q, x, y, rho, _, _ in sources.tolist()
    ]
    assert np.mean(near) > 0.75


def test_the_reference_converges_on_them(sources):
    for source in sources.tolist():
        value, error = reference_magnification(*source[:6])
        assert error < 1e-7 * value, source


@pytest.mark.parametrize(("s", "q"), [(0.6, 0.3), (1.0, 0.01), (2.5, 0.2)])
def test_folds_are_brighter_inside_and_cusps_point_outwards(s, q):
    lens, rng = Lens(s, q), np.random.default_rng(3)
    for _ in range(5):
        fold, inward = lens.random_fold(rng)
        inside, outside = (
            reference_magnification(s, q, centre.real, centre.imag, 1e-7)[0]
            for centre in (fold + 1e-7 * inward, fold - 1e-7 * inward)
        )
        assert inside > outside
        cusp, outward = lens.random_cusp(rng)
        assert lens.encloses(cusp - 1e-5 * outward)
        assert not lens.encloses(cusp + 1e-5 * outward)
