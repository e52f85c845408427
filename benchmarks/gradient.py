"""The cost of derivatives by every parameter, in calls of chi2; rtol = 1e-4, simulated data."""

import numpy as np
from astropy.modeling import Model

import mulens_astropy as mu
from benchmarks.binary_case import standard_cases
from benchmarks.report import print_table, race


def compare(model: Model, times: np.ndarray) -> dict[str, float]:
    """Central differences would cost twice as many calls as there are parameters."""
    data = mu.simulate(model, times, mag_err=0.01, seed=0)
    chi2 = mu.Event(model, data).objective(model.param_names)
    start = chi2.x0
    seconds = race(
        {
            "chi2": lambda factor: chi2(start * factor),
            "gradient": lambda factor: chi2.gradient(start * factor),
            "jacobian": lambda factor: chi2.jacobian(start * factor),
        }
    )
    ratios = {f"{name} / chi2": seconds[name] / seconds["chi2"] for name in list(seconds)[1:]}
    return {"parameters": start.size, "chi2 ms": 1e3 * seconds["chi2"]} | ratios


def run() -> None:
    """Print the table."""
    curves = {name: (case.model(1e-4), case.times) for name, case in standard_cases().items()}
    point, times = mu.PointLens(t_0=0, u_0=0.01, t_E=1), np.linspace(-1, 1, 2000)
    curves["point_lens"] = point, times
    curves["finite_point"] = point.replace(rho=0.02, limb_darkening=mu.LimbDarkening(u=0.5)), times
    print_table([{"case": name} | compare(*curve) for name, curve in curves.items()])
