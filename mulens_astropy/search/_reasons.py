"""Why a solution that fits better than another is less probable."""

import math
from collections.abc import Mapping

import astropy.units as u
import numpy as np
from astropy.table import Row

from mulens_astropy.exceptions import MulensError
from mulens_astropy.search._result import SearchResult
from mulens_astropy.search._solution import Solution
from mulens_astropy.search._stages.photometry import places_of

_LEAST_COST = 4.0  # in -2 ln(density): what a prior must cost to be named
_MOST_NAMED = 3


def handicaps(found: SearchResult, betters: Mapping[int, int]) -> dict[int, list[str]]:
    """What counts against each of some rows, and not against a more probable one."""
    has_spacecraft = len(places_of(found.events[0].datasets)[1]) > 1
    priors = {row: _prior_costs(found.solutions[row]) for row in {*betters, *betters.values()}}
    return {
        row: (
            _of_form(found.table[row], found.table[better], has_spacecraft)
            + _of_priors(priors[row], priors[better])
        )
        or ["it needs finer tuning of its parameters or noise, or overlaps another row"]
        for row, better in betters.items()
    }


def _of_form(own: Row, other: Row, has_spacecraft: bool) -> list[str]:
    reasons = []
    if has_spacecraft and "parallax" in other["effects"] and "parallax" not in own["effects"]:
        reasons.append("it has no parallax, which a distant spacecraft would all but surely see")
    if (count := int(own["n_parameters"] - other["n_parameters"])) > 0:
        reasons.append(f"it has {count} more parameter{'s' * (count > 1)} to tune")
    return reasons


def _of_priors(own: dict[str, tuple[str, float]], other: dict[str, tuple[str, float]]) -> list[str]:
    excess = {name: cost - other.get(name, ("", 0.0))[1] for name, (_, cost) in own.items()}
    worst = sorted(excess, key=lambda name: -excess[name])[:_MOST_NAMED]
    named = [f"{name} = {own[name][0]}" for name in worst if excess[name] > _LEAST_COST]
    return [f"the priors disfavour {', '.join(named)}"] if named else []


def _prior_costs(solution: Solution) -> dict[str, tuple[str, float]]:
    """Each value that has a prior as text, and -2 ln of its density over that at the median."""
    try:
        objective = solution.objective()
        values = objective.samples([objective.x0])[0]
    except MulensError:  # a stored result may have lost a prior
        return {}
    costs = {}
    for key, prior in solution._recipe.priors.items():
        if (name := key.removeprefix("log_")) not in values.colnames:
            continue
        value = u.Quantity(values[name])
        with np.errstate(all="ignore"):
            fitted = value.value if name == key else np.log10(value.value)
            cost = 2 * float(prior.logpdf(prior.median()) - prior.logpdf(fitted))
        date = f"{value.value + values.meta['t_ref']:.2f}"
        if math.isfinite(cost):
            costs[name] = date if name.startswith("t_0") else f"{value:.3g}", cost
    return costs
