"""Find a planet in a light curve, from a point-lens fit and a grid in (s, q, alpha).

With no arguments the data are simulated. To search real photometry, name its files:

    python examples/find_planet.py --time-system HJD_UTC OB03235_OGLE.tbl.txt OB03235_MOA.tbl.txt
"""

import warnings
from typing import Any

import numpy as np
from inputs import NAMES, best_fit, command_line
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning

PLANET = ["t_0", "u_0", "log_t_E", "log_rho", "log_s", "log_q", "alpha"]
# They keep the optimiser from models that are slow to compute and of no use.
BOUNDS = {"t_E": (0.1, 1000), "rho": (1e-5, 0.05), "s": (0.1, 10), "q": (1e-7, 1)}


def simulated_data() -> list[mu.MulensData]:
    """A season of simulated photometry, with a planet."""
    print("The data are simulated: s = 1.25, q = 0.002, alpha = 152.")
    truth = mu.BinaryLens(t_0=2460000, u_0=0.15, t_E=25, rho=0.002, s=1.25, q=0.002, alpha=152)
    days = np.linspace(2459950, 2460050, 400)
    return [mu.simulate(truth, days, blend_flux=30, mag_err=0.01, seed=1)]


def polish(model: Any, data: list[mu.MulensData], names: list[str], **options: Any) -> mu.Event:
    """Return the event at the nearest minimum of chi2."""
    chi2 = mu.Event(model, data).objective(names)
    # Only the result has to be accurate, and its own chi2 warns if it is not.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        best = least_squares(chi2.residuals, chi2.x0, chi2.jacobian, x_scale="jac", **options).x
    return mu.Event(chi2.to_model(best), data)


def scan(
    model: mu.BinaryLens, data: list[mu.MulensData], reach: list[float], shape: Any
) -> list[mu.BinaryLens]:
    """Return the ten deepest minima of a grid that reaches so far either side of a model."""
    names = ["log_s", "log_q", "alpha"]
    event = mu.Event(model, data)
    spans = zip(names, event.objective(names).x0, reach, shape, strict=True)
    table = mu.search.grid(event, {name: x + np.linspace(-r, r, n) for name, x, r, n in spans})
    minima = mu.search.local_minima(table)
    print(f"grid of {len(table)} nodes: {len(minima)} minima, the best at {minima['chi2'][0]:.2f}")
    return [mu.search.model_at(model, row) for row in minima[:10]]


def find_planet(data: list[mu.MulensData], quick: bool) -> list[mu.Event]:
    """Return the solutions that the search finds."""
    # This loss gives little weight to the anomaly.
    smooth = polish(best_fit(data).model, data, NAMES, loss="cauchy", f_scale=2)
    print(f"point lens: chi2 = {smooth.chi2():.2f}")
    kept = {name: getattr(smooth.model, name) for name in ("t_0", "u_0", "t_E", "t_ref")}
    settings = {"time_system": smooth.model.time_system, "bounds": BOUNDS}
    start = mu.BinaryLens(**kept, rho=1e-3, s=1, q=1e-3, alpha=180, **settings)
    shapes = np.array([(25, 7, 90), (61, 14, 27), (21, 17, 17)]) // (2 if quick else 1)

    def polished(models: Any) -> list[mu.Event]:
        return [polish(m, data, PLANET, max_nfev=60) for m in list(models)[: 3 if quick else None]]

    # A coarse grid finds the direction of the planet. The valleys of a caustic crossing are too
    # narrow for it, so a finer one follows in that direction.
    coarse = scan(start, data, [0.3, 1.5, 178], shapes[0])
    fine = scan(coarse[0].replace(s=1), data, [0.3, 1.0, 13], shapes[1])
    solutions = polished(fine) + polished(coarse[:4])

    # Each way to hide a sharp peak between the epochs is a minimum, so look round the best one.
    best = min(solutions, key=mu.Event.chi2).model
    solutions += polished(scan(best, data, [0.015, 0.3, 4], shapes[2]))

    best = min(solutions, key=mu.Event.chi2).model
    return solutions + polished(mu.search.twins(best, kinds=["close-wide", "inner-outer"]).values())


def main() -> None:
    """Search the data, and print the best solutions that differ."""
    solutions = sorted(find_planet(*command_line(__doc__, simulated_data)), key=mu.Event.chi2)
    gaps = np.diff([event.chi2() for event in solutions], prepend=-np.inf)
    names = ["s", "q", "alpha", "rho", "u_0", "t_E"]
    print(*(f"{name:>10}" for name in ["chi2", *names]))
    for index in np.flatnonzero(gaps > 0.05)[:5]:
        event = solutions[index]
        print(f"{event.chi2():10.2f}", *(f"{x:10.5g}" for x in event.objective(names).x0))


if __name__ == "__main__":
    main()
