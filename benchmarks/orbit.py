"""The six light curves with an orbiting lens, so that s changes at every epoch; rtol = 1e-4."""

import numpy as np
import VBMicrolensing

from benchmarks.binary_case import BinaryCase, standard_cases
from benchmarks.report import print_table, race

# s changes by 5% and alpha by 3 degrees in one t_E, which is a day here.
_ORBIT = {"ds_dt": 0.05 * 365.25, "dalpha_dt": 3 * 365.25}


def compare(case: BinaryCase) -> dict[str, float]:
    """VBMicrolensing has no linear orbit, so it is called at each of our positions."""
    model = case.model(1e-4).replace(**_ORBIT)
    x, y = model.trajectory(case.times).T.tolist()
    separations = (case.s + 0.05 * case.times).tolist()
    peer = VBMicrolensing.VBMicrolensing()
    peer.RelTol, peer.Tol, peer.a1 = 1e-4, 1e-3, case.u_ld

    def ours(factor: float) -> np.ndarray:
        model.q = case.q * factor
        return model(case.times)

    def theirs(factor: float) -> list[float]:
        places = zip(separations, x, y, strict=True)
        return [peer.BinaryMag2(s, case.q * factor, x, y, case.rho) for s, x, y in places]

    seconds = race({"ours": ours, "VBM": theirs}, rounds=3)
    return {
        "our ms": 1e3 * seconds["ours"],
        "VBM / ours": seconds["VBM"] / seconds["ours"],
        "error between them": np.abs(ours(1.0) / theirs(1.0) - 1).max(),
    }


def run() -> None:
    """Print the table."""
    print_table([{"case": name} | compare(case) for name, case in standard_cases().items()])
