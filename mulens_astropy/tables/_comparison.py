"""How well each solution fits: by chi2, or by -2 ln(likelihood) where their noise differs."""

import re
from collections.abc import Sequence

import numpy as np

from mulens_astropy._warnings import warn
from mulens_astropy.exceptions import AccuracyWarning, DataWarning
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.tables._samples import Solution

_NOISE_TERM = re.compile(r"(log_)?(error_scale|error_floor|noise_\w+)\[.*\]", re.DOTALL)
# A difference of normalisations that is too small to show in a table.
_NEGLIGIBLE = 0.01


def comparison(solutions: Sequence[Solution]) -> dict[str, Floats]:
    """Return the rows ``chi2``, ``deviance`` if it is needed, and ``delta_chi2`` if it can be had.

    A solution with no chi2 has NaN.
    """
    compared = [one for one in solutions if "chi2" in one.owners]
    rows = {"chi2": {one: _chi2(one) for one in compared}}
    _warn_if_data_differ(compared)
    normalisations = np.concatenate([_normalisations(one) for one in compared])
    noise_differs = any(map(_fits_noise, compared)) or (
        normalisations.size > 0 and np.ptp(normalisations) > _NEGLIGIBLE
    )
    lacking = [one.label for one in compared if "deviance" not in one.owners]
    # Deviances that were given without their chi2 do not show whether the noise differs.
    if not lacking and (noise_differs or not all(_normalisations(one).size for one in compared)):
        rows["deviance"] = {one: _values(one, "deviance").min() for one in compared}
    if noise_differs and lacking and len(compared) > 1:
        warn(
            "The solutions' errors or noise terms differ, so chi2 cannot compare them and "
            f"delta_chi2 is left out. To compare by -2 ln L, add the best fit's event to each of "
            f"{lacking}, as in [samples, objective.to_event(best)].",
            AccuracyWarning,
        )
    elif len(solutions) > 1:
        costs = rows.get("deviance", rows["chi2"])
        rows["delta_chi2"] = {one: cost - min(costs.values()) for one, cost in costs.items()}
    return {
        name: np.array([row.get(one, np.nan) for one in solutions]) for name, row in rows.items()
    }


def _values(solution: Solution, name: str) -> Floats:
    return solution.owners[name].read(name).values


def _chi2(solution: Solution) -> float:
    """Return that of the best sample. With fitted errors, the least chi2 has the largest errors."""
    part = solution.owners["chi2"]
    chi2 = part.read("chi2")
    if "deviance" in part.columns:
        deviance = part.read("deviance").values
        if deviance.shape == chi2.values.shape:
            return chi2.values[deviance.argmin()]
    return float(chi2.percentiles(50)) if _fits_noise(solution) else chi2.values.min()


def _fits_noise(solution: Solution) -> bool:
    varied = [name for part in solution.parts for name in part.meta.get("names", ())]
    return any(_NOISE_TERM.fullmatch(str(name)) for name in [*solution.owners, *varied])


def _normalisations(solution: Solution) -> Floats:
    """Return what -2 ln(likelihood) has beyond chi2, wherever a part of the solution has both."""
    pairs = [
        (part.read("deviance").values, part.read("chi2").values)
        for part in solution.parts
        if {"chi2", "deviance"} <= part.columns.keys()
    ]
    return np.concatenate([[], *(one - chi2 for one, chi2 in pairs if one.shape == chi2.shape)])


def _warn_if_data_differ(solutions: Sequence[Solution]) -> None:
    counts = {
        solution.label: sum(int(np.count_nonzero(~data["bad"])) for data in part.event.datasets)
        for solution in solutions
        for part in solution.parts
        if part.event is not None
    }
    if len(set(counts.values())) > 1:
        warn(
            f"The solutions were fitted to different numbers of points, {counts}, so their chi2 "
            "cannot be compared. Fit them all to the same good rows.",
            DataWarning,
        )
