"""A toy model of the Galaxy, and plain reweighting of its events."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from mulens_astropy import physical

COORDS = SkyCoord(2, -3, unit="deg", frame="galactic")
MAS_YR = u.mas / u.yr
QUANTILES = [0.16, 0.5, 0.84]


def toy_galaxy(n=150_000):
    """A toy model, in which log M and log pi_rel are Gaussian."""
    rng = np.random.default_rng(1)
    mass, source = rng.lognormal(-1, 0.7, n), rng.normal(8.5, 0.6, n)
    distance = 1 / (rng.lognormal(-3, 0.9, n) + 1 / source)
    north, east = rng.normal([[3], [1]], 4, (2, n))
    return QTable(
        {
            "lens_mass": mass * u.M_sun,
            "lens_distance": distance * 1000 * u.pc,
            "source_distance": source * u.kpc,
            "mu_rel_N": north * MAS_YR,
            "mu_rel_E": east * MAS_YR,
            "weight": np.hypot(north, east),
            "lens_magnitude": np.where(mass < 1, 15 + 5 * np.log10(distance / mass**2), np.nan),
        }
    )


def system_of(table):
    names = ["lens_distance", "source_distance", "mu_rel_N", "mu_rel_E"]
    return physical.LensSystem(mass=table["lens_mass"], **{name: table[name] for name in names})


def assert_like(posterior, table, weights, rel):
    for name in ("lens_mass", "lens_distance", "source_distance"):
        values = table[name].to_value(posterior[name].unit)
        expected = np.quantile(values, QUANTILES, weights=weights, method="inverted_cdf")
        assert np.quantile(posterior[name].value, QUANTILES) == pytest.approx(expected, rel=rel)


def seen_from_earth(table, date, coords=COORDS):
    """The events' geocentric parameters, and their rates."""
    system = system_of(table)
    helio = {"t_E": system.t_E, "pi_E_N": system.pi_E_N, "pi_E_E": system.pi_E_E}
    seen = physical.to_geocentric(t_0=date, u_0=0, **helio, coords=coords, t_0_par=date)
    return seen, table["weight"] * (system.t_E / seen.t_E).value
