"""Simulated spacecraft: geocentric ICRS positions, in au, as functions of the Julian date (TDB)."""

import erfa
import numpy as np

from mulens_astropy.ephemeris import Ephemeris


def earth(jd):
    return erfa.epv00(jd, 0.0)[1]["p"]


def circle(jd, radius, period, tilt):
    angle = 2 * np.pi * (np.asarray(jd) - 2451545.0) / period
    cos, sin = np.cos(angle), np.sin(angle)
    return radius * np.stack([cos, sin * np.cos(tilt), sin * np.sin(tilt)], axis=-1)


def trailing(jd):
    """Like Spitzer: on its own orbit of the Sun, 1 to 2 au from the Earth in the 2010s."""
    return circle(jd, 1.014, 373.0, 0.41) - earth(jd)


def halo(jd):
    """Like JWST: 0.01 au beyond the Earth, circling that point twice a year."""
    return 0.01 * earth(jd) + circle(jd, 0.004, 180.0, 1.2)


def high_orbit(jd):
    """Like TESS: an ellipse from 17 to 59 Earth radii and back in 13.7 days."""
    eccentricity = 0.55
    anomaly = mean = 2 * np.pi * (np.asarray(jd) - 2451545.0) / 13.7
    for _ in range(60):
        anomaly = mean + eccentricity * np.sin(anomaly)
    minor = np.sqrt(1 - eccentricity**2) * np.sin(anomaly)
    return 1.62e-3 * np.stack([np.cos(anomaly) - eccentricity, 0.8 * minor, 0.6 * minor], axis=-1)


def low_orbit(jd):
    """Like HST: 6900 km from the geocentre, 15.1 times round in a day."""
    return circle(jd, 4.6e-5, 1 / 15.1, 0.5)


def tabulate(orbit, start, stop, step, name="probe"):
    jd = start + step * np.arange(round((stop - start) / step) + 1)
    return Ephemeris(jd, orbit(jd), name=name)
