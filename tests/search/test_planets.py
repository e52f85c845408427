import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time, TimeDelta

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError
from mulens_astropy.search import estimate_caustics, planet_candidates
from tests.models.forms import COORDS, ECCENTRIC, T_0

LENS = mu.PointLens(t_0=0, u_0=0.4, t_E=30, t_ref=T_0)


def box(curve):
    return (curve.min(axis=0) + curve.max(axis=0)) / 2, np.ptp(curve, axis=0)


@pytest.mark.parametrize("s", [0.3, 0.5, 0.7, 1.5, 2, 4])
@pytest.mark.parametrize(("q", "tolerance"), [(1e-7, 0.001), (1e-4, 0.02), (1e-3, 0.06)])
def test_estimates_match_the_computed_caustics(s, q, tolerance):
    for row, curve in zip(estimate_caustics(s=s, q=q), mu.geometry.caustics(s=s, q=q), strict=True):
        middle, size = box(curve)
        assert [row["width"], row["height"]] == pytest.approx(size, rel=tolerance)
        assert row["x"] == pytest.approx(middle[0], abs=tolerance * size[0])
        assert row["y"] == pytest.approx(middle[1], rel=tolerance / 10, abs=1e-9)


@pytest.mark.parametrize("q", [1e-5, 1e-3, 0.04])
def test_resonant_lenses_are_refused(q):
    for s in np.geomspace(0.6, 1.7, 60):
        count = len(mu.geometry.caustics(s=s, q=q, n_points=100))
        if count == 1:
            with pytest.raises(InputError, match="resonant"):
                estimate_caustics(s=s, q=q)
        else:
            assert len(estimate_caustics(s=s, q=q)) == count


@pytest.mark.parametrize(("s", "q"), [(2, 0.5), (2, 0), (-1, 1e-3), ([1, 2], 1e-3), (np.nan, 1e-3)])
def test_bad_lenses(s, q):
    with pytest.raises(InputError, match="must be"):
        estimate_caustics(s=s, q=q)


@pytest.mark.parametrize("delay", [-20, 0, 12])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"u_0": -0.4},
        {"pi_E_N": 0.5, "pi_E_E": 0.3, "coords": COORDS, "t_star": 0.01},
        ECCENTRIC,
    ],
)
def test_the_source_meets_the_computed_caustic_on_time(changes, delay):
    lens = LENS.replace(**changes)
    for planet in planet_candidates(lens, T_0 + delay, 0.1).values():
        middle = np.mean([box(curve)[0] for curve in planet.caustics()[1:]], axis=0)
        assert planet.trajectory(T_0 + delay) == pytest.approx(middle, abs=2e-4)
        assert planet(T_0 + 40) == pytest.approx(lens(T_0 + 40), rel=1e-3)


@pytest.mark.parametrize("image", ["major image", "minor image"])
@pytest.mark.parametrize("delay", [-20, 0, 12])
@pytest.mark.parametrize("duration", [0.2, 1.0])
def test_the_anomaly_has_about_the_duration_asked_for(image, delay, duration):
    planet = planet_candidates(LENS, T_0 + delay, duration)[image]
    days = T_0 + delay + duration * np.linspace(-5, 5, 1000)
    excess = planet(days) / LENS(days) - 1
    # A dip can take no more than the minor image's light, so it is measured at half its depth.
    during = excess > 0.1 if image == "major image" else excess < excess.min() / 2
    assert 0.5 < np.ptp(days[during]) / duration < 2


def test_the_published_planet_of_ogle_2003_blg_235():
    """Its anomaly ran for the seven days from 2452835 to 2452842."""
    lens = mu.PointLens(t_0=2452848.06, u_0=0.1317, t_E=61.5)
    planet = planet_candidates(lens, 2452838.5, 7)["major image"]
    assert planet.s.value == pytest.approx(1.12, abs=0.02)
    assert planet.alpha.value == pytest.approx(43.72, abs=4)
    assert planet.q.value == pytest.approx(0.0039, rel=0.2)


def test_units_constraints_and_settings():
    lens = LENS.replace(rho=0.01, method="yoo04", rtol=1e-3, fixed={"rho": True})
    plain = planet_candidates(lens, T_0 + 5, 0.5)["major image"]
    assert (plain.method, plain.rtol, plain.rho.fixed) == ("auto", 1e-3, True)
    for duration in (12 * u.hr, TimeDelta(0.5, format="jd")):
        other = planet_candidates(lens, Time(T_0 + 5, format="jd"), duration)["major image"]
        assert other.parameters == pytest.approx(plain.parameters)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, T_0, 1), "must be a PointLens"),
        ((LENS, 5, 1), "different offsets"),
        ((LENS, [T_0, T_0], 1), "one epoch"),
        ((LENS, T_0, 0), "must be positive"),
        ((LENS, T_0, np.nan), "must be positive"),
        ((LENS, T_0, 100), "below 2 t_E"),
        ((LENS, T_0, 1 * u.m), "converts to d"),
        ((LENS.replace(u_0=0), T_0, 1), "exactly behind"),
    ],
)
def test_bad_anomalies(arguments, message):
    with pytest.raises(InputError, match=message):
        planet_candidates(*arguments)
