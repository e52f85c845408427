"""The columns and the rows that a sampled posterior gives the table of solutions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from astropy.table import Table

from mulens_astropy._numbers import check_number
from mulens_astropy._warnings import warn
from mulens_astropy.event import Event, label_and_key
from mulens_astropy.exceptions import AccuracyWarning
from mulens_astropy.models import all_values
from mulens_astropy.physical import UpperLimit
from mulens_astropy.search import SampledPosterior, SampledSolution, sampled_solutions
from mulens_astropy.tables._samples import Entry, Solution

# Of the model's parameters, these do not change sign or side between degenerate solutions.
_COMBINABLE = {"t_E", "t_star", "rho", "q", "pi_E"}
# A value is combined only if the solutions that have it hold this much of the probability.
_LEAST_SHARE = 0.95


class _Sampled(Solution):
    """A solution whose sampler has judged its convergence. Its rows are in no order of time."""

    def _warn_if_unreliable(self, entries: Mapping[str, Entry]) -> None:
        pass


def posterior_columns(
    posterior: SampledPosterior, min_probability: float
) -> tuple[list[Solution], list[str]]:
    """Return a column for each solution and one for all together, and the default rows."""
    least = check_number(min_probability, "min_probability", 0, 1)
    if not posterior.converged:
        warn(f"The table's intervals are rough. {posterior.summary}", AccuracyWarning)
    first, *rest = solutions = sampled_solutions(posterior)
    listed = [first, *(one for one in rest if one.probability >= least)]
    values = [_own_values(posterior, one) for one in listed]
    columns: list[Solution] = [
        _Sampled(own, one.title) for own, one in zip(values, listed, strict=True)
    ]
    of_models = {name for one in solutions for name in all_values(one.event.model)}
    if len(listed) > 1:
        limits = {name for own in values for name in own if isinstance(own[name], UpperLimit)}
        combined = _combined(posterior.samples, (of_models - _COMBINABLE) | limits)
        columns.append(_Sampled(combined, "Combined"))
    fitted = {name for one in listed for name in one.event.model.param_names} | {"pi_E"}
    unlisted = (of_models - fitted) | {name for own in values for name in own if "[" in name}
    unlisted -= set(_main_fluxes(first.event))
    names = dict.fromkeys(name for own in values for name in own)
    return columns, [name for name in names if name not in unlisted and name[:4] != "log_"]


def _own_values(posterior: SampledPosterior, solution: SampledSolution) -> dict[str, Any]:
    """The samples, with what the search found: chi2, the frame's epoch and any limit on rho."""
    row, model = posterior.found.table[solution.row], solution.event.model
    values = _finite(solution.samples, solution.samples.colnames)
    values |= {"probability": solution.probability, "chi2": float(row["chi2"])}
    for name, needs in (("t_0_par", "pi_E_N"), ("t_0_kep", "dalpha_dt"), ("t_0_xi", "xi_period")):
        if needs in model.param_names:
            values[name] = getattr(model, name)
    # The prior on the source's size keeps the samples from zero even where the data do not.
    if math.isfinite(limit := row["rho_limit"]):
        values |= {"rho": UpperLimit(limit), "log_rho": UpperLimit(math.log10(limit))}
        values["t_star"] = UpperLimit(limit * row["t_E"])
    return values


def _combined(samples: Table, omitted: set[str]) -> dict[str, Any]:
    names = [name for name in samples.colnames if name.removeprefix("log_") not in omitted]
    common = [name for name in names if np.isfinite(samples[name]).mean() >= _LEAST_SHARE]
    return _finite(samples, common)


def _finite(samples: Table, names: Sequence[str]) -> dict[str, Any]:
    """The finite values of some columns. The best fit's chi2 stands for that of the samples."""
    names = [name for name in names if name not in ("solution", "chi2", "deviance")]
    finite = {name: samples[name][np.isfinite(samples[name])] for name in names}
    return {name: values for name, values in finite.items() if len(values)}


def _main_fluxes(event: Event) -> list[str]:
    """The names of the largest dataset's fluxes."""
    index = int(np.argmax([np.count_nonzero(~data["bad"]) for data in event.datasets]))
    _, key = label_and_key(event.datasets, index)
    return [f"{kind}_flux[{key}]" for kind in ("source", "blend")]
