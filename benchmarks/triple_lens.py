"""Stars with two planets on one thread; the peer gets RelTol = rtol and Tol = 10 rtol."""

import functools
from typing import Any

import numpy as np
from VBMicrolensing import VBMicrolensing

import mulens_astropy as mu
from benchmarks.report import print_table, race
from tests.reference.many_masses import bodies, disc_reference

_LENS = ("s_21", "q_21", "s_31", "q_31", "psi")
# The lens, then u_0, alpha, rho, the linear coefficient u, the largest |t - t_0| / t_E and epochs.
_CASES = {
    "two_giants": ((0.95, 1e-3, 1.15, 5e-4, 130.0), 0.004, 60.0, 1e-3, 0.5, 0.1, 500),
    "two_anomalies": ((1.3, 1e-3, 1.2, 3e-4, 100.0), 0.28, 148.0, 2e-3, 0.0, 1.5, 2000),
    "two_earths": ((1.02, 3e-6, 0.97, 1e-6, 220.0), 0.0005, 20.0, 1e-3, 0.0, 0.1, 1000),
}
_SOLVERS = ("Multipoly", "Nopoly")


def compare(case: tuple[Any, ...], rtol: float) -> dict[str, float]:
    """Our time, that of each of the peer's solvers over ours, and the largest errors."""
    values, u_0, alpha, rho, u_ld, tau, epochs = case
    lens, times = dict(zip(_LENS, values, strict=True)), np.linspace(-tau, tau, epochs)
    source = {"rho": rho, "limb_darkening": mu.LimbDarkening(u=u_ld)}
    model = mu.TripleLens(t_0=0, u_0=u_0, t_E=1, alpha=alpha, rtol=rtol, **lens, **source)
    accurate, path = model.replace(rtol=1e-7)(times), model.trajectory(times) @ [1, 1j]
    s_21, q_21, s_31, q_31 = np.log(values[:4])
    rest = [q_21, u_0, np.radians(alpha), np.log(rho), 0, 0, s_31, q_31, np.radians(lens["psi"])]

    def ours(factor: float) -> np.ndarray:
        model.s_21 = lens["s_21"] * factor
        return model(times)

    def theirs(solver: str, factor: float) -> list[float]:
        peer = VBMicrolensing()
        peer.SetMethod(getattr(peer.Method, solver))
        peer.RelTol, peer.Tol, peer.a1 = rtol, 10 * rtol, u_ld
        return peer.TripleLightCurve([s_21 + np.log(factor), *rest], times.tolist())[0]

    def largest_error(curve: Any) -> float:
        """Our curve at 1e-7 picks the epoch, and a sum over the image plane judges."""
        worst = np.argmax(np.abs(curve / accurate - 1))
        return abs(curve[worst] / disc_reference(*bodies(**lens), path[worst], rho, u_ld)[0] - 1)

    runners = {"ours": ours} | {solver: functools.partial(theirs, solver) for solver in _SOLVERS}
    seconds = race(runners, rounds=3)
    row = {"our ms": 1e3 * seconds["ours"]}
    row |= {f"{solver} / ours": seconds[solver] / seconds["ours"] for solver in _SOLVERS}
    return row | {f"error {name}": largest_error(run(1.0)) for name, run in runners.items()}


def run() -> None:
    """Print a table for each tolerance."""
    for rtol in (1e-3, 1e-4):
        print(f"\nrtol = {rtol:g}")
        print_table([{"case": name} | compare(case, rtol) for name, case in _CASES.items()])
