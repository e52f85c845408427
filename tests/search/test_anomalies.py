"""Runs in the residuals of simulated data."""

import numpy as np
import pytest

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError

LENS = mu.PointLens(t_0=0, u_0=0.2, t_E=20)
DAYS = np.linspace(-60, 60, 3000)


def observe(days, seed=0):
    noise = 2 * np.random.default_rng(seed).normal(size=days.size)
    return mu.MulensData.from_fluxes(days, 100 * LENS(days) + 20 + noise, 2.0)


def test_the_public_finder_gives_the_time_the_sign_and_who_saw_it():
    near, far = observe(DAYS), observe(DAYS[:1000], seed=1)
    near.name, far.name = "near", "far"
    near["flux"][abs(DAYS - 12) < 0.5] -= 8
    near["flux"][abs(DAYS - 30) < 1] += 3
    near["flux"][2900] += 500
    event = mu.Event(LENS, [far, near])
    table = mu.search.find_anomalies(event)
    assert table["time"].value == pytest.approx([12, 30], abs=0.3)
    assert (table["stop"] - table["start"]).value == pytest.approx([1, 2], rel=0.35)
    assert table["delta_chi2"] == pytest.approx([25 * 16, 50 * 2.25], rel=0.3)
    assert (list(table["sign"]), list(table["datasets"])) == ([-1, 1], ["near", "near"])
    assert mu.search.find_anomalies(event, min_points=1)["n_points"][0] == 1


def test_white_noise_has_no_anomalies():
    table = mu.search.find_anomalies(mu.Event(LENS, observe(DAYS)))
    assert len(table) == 0
    assert table["time"].unit == "d"


@pytest.mark.parametrize("options", [{"threshold": -1}, {"min_points": 0}, {"min_points": 2.5}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        mu.search.find_anomalies(mu.Event(LENS, observe(DAYS)), **options)
