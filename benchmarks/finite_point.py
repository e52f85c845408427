"""A finite source and a point lens, against VBMicrolensing's ESPLLightCurve; rtol = 1e-4."""

import numpy as np
import VBMicrolensing

import mulens_astropy as mu
from benchmarks.report import print_table, race

# u_0, rho and the half-length of the light curve in t_E.
_CASES = {"whole curve": (0.003, 0.005, 1.5), "peak": (0.003, 0.005, 0.015), "giant": (0.3, 1, 3)}


def compare(u_0: float, rho: float, span: float, u_ld: float) -> dict[str, float]:
    """Errors are against our exact discs at rtol = 1e-8, which the tests check by brute force."""
    times = np.linspace(-span, span, 2000)
    listed = times.tolist()
    model = mu.PointLens(t_0=0, u_0=u_0, t_E=1, rho=rho, limb_darkening=mu.LimbDarkening(u=u_ld))
    exact = model.replace(method="witt_mao94", rtol=1e-8)(times)
    peer = VBMicrolensing.VBMicrolensing()
    peer.RelTol, peer.Tol, peer.a1 = 1e-4, 1e-3, u_ld

    def ours(factor: float) -> np.ndarray:
        model.rho = rho * factor
        return model(times)

    def theirs(factor: float) -> list[float]:
        return peer.ESPLLightCurve([np.log(u_0), 0.0, 0.0, np.log(rho * factor)], listed)[0]

    seconds = race({"ours": ours, "VBM": theirs})
    return {
        "our us": 1e6 * seconds["ours"],
        "VBM / ours": seconds["VBM"] / seconds["ours"],
        "error ours": np.abs(ours(1.0) / exact - 1).max(),
        "error VBM": np.abs(theirs(1.0) / exact - 1).max(),
    }


def run() -> None:
    """Print the table."""
    print_table(
        [
            {"case": name, "u": u_ld} | compare(*case, u_ld)
            for u_ld in (0.0, 0.5)
            for name, case in _CASES.items()
        ]
    )
