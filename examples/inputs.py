"""What the fitting examples share: a command line, simulated data and a first point lens."""

import argparse
from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

import mulens_astropy as mu

NAMES = ["t_0", "log_u_0", "log_t_E"]


def command_line(
    description: str, simulate: Callable[[], list[mu.MulensData]] | None = None
) -> tuple[list[mu.MulensData], bool]:
    """Return the datasets that were named, or simulated ones, and whether to be quick."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("files", nargs="*", help="photometry, one file for each dataset")
    parser.add_argument("--time-system", help="such as HJD_UTC, in place of the files' own")
    parser.add_argument("--quick", action="store_true", help="cut any sampling or search short")
    options = parser.parse_args()
    data = [mu.MulensData.read(path, time_system=options.time_system) for path in options.files]
    return data or (simulate or simulated_data)(), options.quick


def simulated_data() -> list[mu.MulensData]:
    """A season of simulated photometry."""
    print("The data are simulated: t_0 = 2460000.3, u_0 = 0.1, t_E = 25, fluxes 100 and 30.")
    truth = mu.PointLens(t_0=2460000.3, u_0=0.1, t_E=25)
    days = np.linspace(2459880, 2460120, 500)
    return [mu.simulate(truth, days, source_flux=100, blend_flux=30, mag_err=0.02, seed=1)]


def first_guess(data: list[mu.MulensData]) -> mu.PointLens:
    """A point lens that peaks with the longest dataset. Its t_0 counts from that day."""
    longest = max(data, key=len)
    good = longest[~longest["bad"]]
    peak = np.median(good.jd.value[np.argsort(good["flux"])[-5:]])
    return mu.PointLens(t_0=0, u_0=0.3, t_E=20, t_ref=peak, time_system=good.time_system)


def best_fit(data: list[mu.MulensData]) -> mu.Event:
    """The event at the minimum of chi2 that is nearest to the first guess."""
    chi2 = mu.Event(first_guess(data), data).objective(NAMES)
    return mu.Event(chi2.to_model(least_squares(chi2.residuals, chi2.x0, chi2.jacobian).x), data)


def covariance(chi2: mu.Objective, x: np.ndarray) -> np.ndarray:
    """The covariance of the parameters at a minimum, if the model were linear there."""
    jacobian = chi2.jacobian(x)
    return np.linalg.inv(jacobian.T @ jacobian)


def report(names: list[str], values: np.ndarray, errors: np.ndarray, t_ref: float) -> None:
    """Print the results, with t_0 as a full date."""
    for name, value, error in zip(names, values, errors, strict=True):
        print(f"{name} = {value + t_ref * (name == 't_0'):.5f} +- {error:.5f}")
