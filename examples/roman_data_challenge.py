"""A first look at a light curve of the Roman data challenge: fit a point lens, find the anomaly.

Give one event's files, such as ulwdc1_004_W149.txt and ulwdc1_004_Z087.txt. Without files, a
season with a planet is simulated here.
"""

import argparse

import numpy as np
from inputs import first_guess
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from scipy.ndimage import median_filter
from scipy.optimize import least_squares

import mulens_astropy as mu


def simulated_season() -> list[mu.MulensData]:
    """72 days, with W149 every 15 minutes and Z087 every 12 hours."""
    planet = mu.BinaryLens(
        t_0=2460025, u_0=0.3, t_E=12, rho=0.003, s=1.3, q=2e-4, alpha=147, time_system="BJD_TDB"
    )
    days = 2459990 + np.arange(0, 72, 1 / 96)
    wide = {"source_flux": 2, "blend_flux": 0.5, "name": "simulated W149"}
    blue = {"source_flux": 0.5, "blend_flux": 0.2, "name": "simulated Z087"}
    return [
        mu.simulate(planet, days, mag_err=0.01, seed=1, **wide),
        mu.simulate(planet, days[::48], mag_err=0.01, seed=2, **blue),
    ]


def fit_point_lens(datasets: list[mu.MulensData]) -> mu.Event:
    """Fit with a loss that a short anomaly cannot pull far."""
    chi2 = mu.Event(first_guess(datasets), datasets).objective(["t_0", "log_u_0", "log_t_E"])
    # In a weak event u_0 trades against blending without end, so it is kept below 1.
    bounds = (-np.inf, [np.inf, 0, np.inf])
    best = least_squares(chi2.residuals, chi2.x0, chi2.jacobian, bounds=bounds, loss="soft_l1")
    if best.x[1] > -1e-3:
        print("u_0 is at its bound of 1, so neither it nor t_E is measured.")
    return mu.Event(chi2.to_model(best.x), datasets)


def make_figure(files: list[str]) -> Figure:
    """Print the fit, and draw it with a zoom on the stretch that it fits worst."""
    datasets = [data for file in files for data in mu.MulensData.read_all(file)]
    datasets = sorted(datasets or simulated_season(), key=len, reverse=True)
    event = fit_point_lens(datasets)
    # A running median of chi2 passes over lone outliers.
    worst = datasets[0].jd.value[median_filter(event.chi2_per_point()[0], size=5).argmax()]
    print(repr(event.model))
    print(f"chi2 = {event.chi2():.0f} for {sum(event.fluxes()['n_points'])} points")
    print(f"The fit is worst at {worst:.2f}")
    return mu.plotting.plot_event(event, zoom=(worst - 1, worst + 1))["zoom"].figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="the light curves of one event")
    parser.add_argument("-o", "--output", help="save the figure here, in place of showing it")
    options = parser.parse_args()
    figure = make_figure(options.files)
    figure.savefig(options.output) if options.output else plt.show()
