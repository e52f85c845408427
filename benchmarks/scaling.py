"""Time and memory of a binary-lens chi2 on simulated data, as the light curve and the run grow."""

import resource
import sys
import tracemalloc

import numpy as np

import mulens_astropy as mu
from benchmarks.binary_case import standard_cases
from benchmarks.report import print_table, race


def _objective(times: np.ndarray) -> mu.event.Objective:
    model = standard_cases()["roman_season"].model(1e-4)
    data = mu.MulensData.from_fluxes(times, 100 * model(times) + 10, 1.0)
    return mu.Event(model, data).objective(["s", "u_0"])


def _cost_of(size: int) -> dict[str, float]:
    tracemalloc.start()
    chi2 = _objective(np.linspace(-5, 5, size))
    chi2(chi2.x0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds = race({"ours": lambda factor: chi2(chi2.x0 * factor)})["ours"]
    return {"epochs": size, "ns an epoch": 1e9 * seconds / size, "peak bytes an epoch": peak / size}


def _peak_kilobytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1024 if sys.platform == "darwin" else 1
    )


def run() -> None:
    """Print the costs, after the growth over many calls, which their larger peak would hide."""
    case = standard_cases()["roman_season"]
    anomaly = -np.sqrt((case.s - 1 / case.s) ** 2 - case.u_0**2)
    chi2 = _objective(np.append(np.linspace(-2, 2, 100), anomaly))
    marks = []
    for calls in (1000, 100_000):
        for call in range(calls):
            chi2(chi2.x0 * (1 + 1e-9 * call))
        marks.append((_peak_kilobytes(), sys.getallocatedblocks()))
    kilobytes, blocks = np.subtract(marks[1], marks[0])
    print(f"growth over 100,000 calls: {kilobytes:.0f} kB of peak memory, {blocks:.0f} objects")
    print_table([_cost_of(size) for size in (40_000, 400_000)])
