"""Measure the parallax from the ground and from Spitzer, and find its four solutions.

With no arguments the data and the spacecraft's orbit are simulated. With real ones:

    python examples/ground_and_spitzer.py ogle.dat spitzer.dat --coords "17:47:12.25 -21:22:58.7"

Spitzer's positions then come from JPL Horizons, or from the file given as --ephemeris.
"""

import argparse
import itertools

import numpy as np
from astropy.coordinates import get_body_barycentric
from astropy.time import Time
from inputs import best_fit
from scipy.optimize import least_squares

import mulens_astropy as mu

NAMES = ["t_0", "u_0", "log_t_E", "pi_E_N", "pi_E_E"]


def simulated_data(coords: str) -> list[mu.MulensData]:
    """An event as seen from the Earth, and from a craft that trails it by 80 days."""
    print("The data are simulated: u_0 = 0.4, t_E = 25, pi_E_N = -0.15, pi_E_E = 0.2.")
    days = np.arange(2456790.0, 2456880.0)
    earth, craft = (
        get_body_barycentric("earth", Time(days - lag, format="jd", scale="tdb")) for lag in (0, 80)
    )
    spitzer = mu.Ephemeris(days, (craft - earth).xyz.T, name="simulated Spitzer")
    truth = mu.PointLens(t_0=2456836, u_0=0.4, t_E=25, pi_E_N=-0.15, pi_E_E=0.2, coords=coords)
    return [
        mu.simulate(truth, np.linspace(2456700, 2456970, 600), mag_err=0.005, seed=1),
        mu.simulate(truth.replace(observer=spitzer), days[20:60], mag_err=0.005, seed=2),
    ]


def polish(model: mu.PointLens, data: list[mu.MulensData]) -> mu.Event:
    """The event at the nearest minimum of chi2."""
    chi2 = mu.Event(model, data).objective(NAMES)
    return mu.Event(chi2.to_model(least_squares(chi2.residuals, chi2.x0, chi2.jacobian).x), data)


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("files", nargs="*", help="photometry from the ground, and last from Spitzer")
parser.add_argument("--coords", help="the event's right ascension and declination")
parser.add_argument("--ephemeris", help="a saved table of Spitzer's positions")
options = parser.parse_args()
if options.files and (len(options.files) < 2 or not options.coords):
    parser.error("give at least two files, and --coords")

coords = options.coords or "17:50:00 -22:00:00"
data = [mu.MulensData.read(path) for path in options.files] or simulated_data(coords)
if options.files and options.ephemeris:
    data[-1].observer = mu.Ephemeris.read(options.ephemeris)
elif options.files:
    data[-1] = data[-1].with_ephemeris("Spitzer")

# The ground alone gives t_0, u_0 and t_E. Start the parallax in each quadrant, then try the twins.
lens = best_fit(data[:-1]).model
corners = itertools.product((-0.2, 0.2), repeat=2)
starts = [lens.replace(pi_E_N=north, pi_E_E=east, coords=coords) for north, east in corners]
first = min((polish(start, data) for start in starts), key=mu.Event.chi2)
solutions = [first, *(polish(twin, data) for twin in mu.search.twins(first).values())]

# Twins within a few units of chi2 are all candidates: the lowest need not be the true one.
columns = ("u_0", "t_E", "pi_E_N", "pi_E_E")
print(f"{'chi2':>10}", *(f"{name:>8}" for name in columns))
for event in sorted(solutions, key=mu.Event.chi2):
    print(
        f"{event.chi2():10.2f}", *(f"{getattr(event.model, name).value:8.4f}" for name in columns)
    )
