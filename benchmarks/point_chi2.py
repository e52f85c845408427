"""Point-lens chi2 of simulated data, as in Poleski & Yee (2019); speed as a multiple of NumPy's."""

import contextlib
import importlib.util
import io
from collections.abc import Callable

import numpy as np

import mulens_astropy as mu
from benchmarks.report import print_table, race

T_0, U_0, T_E = 2456900.0, 0.01, 20.0
Runner = Callable[[float], float]


def simulated_curve(size: int) -> np.ndarray:
    """Rows of time, flux and error."""
    days = np.linspace(T_0 - 80, T_0 + 80, size)
    flux = 1000 * mu.PointLens(t_0=T_0, u_0=U_0, t_E=T_E)(days) + 200
    error = 0.01 * flux
    return np.array([days, np.random.default_rng(size).normal(flux, error), error])


def _numpy(curve: np.ndarray) -> Runner:
    days, flux, error = curve

    def chi2(factor: float) -> float:
        u2 = ((days - T_0) / (T_E * factor)) ** 2 + U_0**2
        magnification = (u2 + 2) / np.sqrt(u2 * (u2 + 4))
        design = np.column_stack([magnification / error, 1 / error])
        source, blend = np.linalg.lstsq(design, flux / error)[0]
        return np.sum(((flux - source * magnification - blend) / error) ** 2)

    return chi2


def _ours(curve: np.ndarray) -> dict[str, Runner]:
    model, data = mu.PointLens(t_0=T_0, u_0=U_0, t_E=T_E), mu.MulensData.from_fluxes(*curve)
    event = mu.Event(model, data)
    plain = event.objective(["t_0", "u_0", "t_E"])
    # The parallax is negligible, so that every runner's chi2 can be checked against NumPy's.
    moving = model.replace(pi_E_N=1e-12, pi_E_E=1e-12, coords="18:00:00 -28:30:00")
    parallax = mu.Event(moving, data).objective(["t_0", "u_0", "t_E", "pi_E_N", "pi_E_E"])

    def event_chi2(factor: float) -> float:
        model.t_E = T_E * factor
        return event.chi2()

    return {
        "objective": lambda factor: plain(np.array([T_0, U_0, T_E * factor])),
        "with parallax": lambda factor: parallax(np.array([T_0, U_0, T_E * factor, 1e-12, 1e-12])),
        "event.chi2()": event_chi2,
    }


def _mulensmodel(curve: np.ndarray) -> Runner:
    import MulensModel

    model = MulensModel.Model({"t_0": T_0, "u_0": U_0, "t_E": T_E})
    event = MulensModel.Event(MulensModel.MulensData(list(curve), phot_fmt="flux"), model)

    def chi2(factor: float) -> float:
        model.parameters.t_E = T_E * factor
        return event.get_chi2()

    return chi2


def _pylima(curve: np.ndarray) -> Runner:
    from pyLIMA import event, telescopes
    from pyLIMA.fits import LM_fit
    from pyLIMA.models import PSPL_model

    columns = {"lightcurve_names": ["time", "flux", "err_flux"], "lightcurve_units": ["JD", "", ""]}
    with contextlib.redirect_stdout(io.StringIO()):
        holder = event.Event()
        holder.telescopes.append(telescopes.Telescope("survey", lightcurve=curve.T, **columns))
        fit = LM_fit.LMfit(PSPL_model.PSPLmodel(holder), telescopes_fluxes_method="polyfit")
    return lambda factor: fit.model_chi2(np.array([T_0, U_0, T_E * factor]))[0]


def run() -> None:
    """Print the table, having checked that every code finds the same chi2."""
    rows = []
    for size in (100, 1000, 10_000):
        curve = simulated_curve(size)
        runners = {"NumPy": _numpy(curve), **_ours(curve)}
        for name, make in (("MulensModel", _mulensmodel), ("pyLIMA", _pylima)):
            if importlib.util.find_spec(name):
                runners[name] = make(curve)
        for name, runner in runners.items():
            np.testing.assert_allclose(runner(1.0), runners["NumPy"](1.0), 1e-6, err_msg=name)
        seconds = race(runners, rounds=9)
        baseline = seconds.pop("NumPy")
        ratios = {name: baseline / time for name, time in seconds.items()}
        rows.append({"points": size, "NumPy us": 1e6 * baseline} | ratios)
    print_table(rows)
