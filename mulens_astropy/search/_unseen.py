"""What a solution without a parallax, or with a point source, says of the effect that it lacks.

It stands for the lenses whose effect would change chi2 too little to be seen, once the solution's
other parameters are refitted.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from mulens_astropy.event import Objective
from mulens_astropy.exceptions import ParameterError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.search._solution import Recipe
from mulens_astropy.search._stages.scoring import log_seen

_LOG_RHO = np.arange(-5, 1.3, 0.05)
_SLIGHT_CHI2, _PLAIN_CHI2 = 1, 64  # changes that are never seen, and always
_EVALUATIONS = 10


def unseen_parallax(recipe: Recipe, **frame: Any) -> Callable[[Floats, Floats], Floats]:
    """The probability that the data do not show a parallax, as a function of its components."""
    objective = _extended(recipe, ["pi_E_N", "pi_E_E"], pi_E_N=0, pi_E_E=0, **frame)
    jacobian = objective.jacobian(objective.x0)
    # The light curve is nearly linear in a parallax that is too small to be seen.
    own, others = jacobian[:, -2:], jacobian[:, :-2]
    left = own - others @ np.linalg.lstsq(others, own)[0]
    (nn, ne), (_, ee) = left.T @ left
    return lambda north, east: _unseen(nn * north**2 + 2 * ne * north * east + ee * east**2)


def unseen_source(recipe: Recipe) -> Callable[[Floats], Floats]:
    """The probability that the data do not show the source's size, as a function of rho."""
    objective = _extended(recipe, ["log_rho"], rho=10 ** _LOG_RHO[0])
    point, x, changes = objective.residuals(objective.x0), objective.x0[:-1], [0.0]

    def shift(others: Floats, log_rho: float) -> Floats:
        try:
            return objective.residuals([*others, log_rho]) - point
        except ParameterError:
            return np.full(point.size, _PLAIN_CHI2)

    def slopes(others: Floats, log_rho: float) -> Floats:
        return objective.jacobian([*others, log_rho])[:, :-1]

    while changes[-1] < _PLAIN_CHI2 and len(changes) < _LOG_RHO.size:
        log_rho = _LOG_RHO[len(changes)]
        if (chi2 := np.sum(shift(x, log_rho) ** 2)) > _SLIGHT_CHI2:
            fit = least_squares(
                shift, x, slopes, x_scale="jac", max_nfev=_EVALUATIONS, args=(log_rho,)
            )
            x, chi2 = fit.x, 2 * fit.cost
        changes.append(chi2)
    tried, roots = _LOG_RHO[: len(changes)], np.sqrt(changes)
    return lambda rho: _unseen(np.interp(np.log10(rho), tried, roots, right=np.inf) ** 2)


def _extended(recipe: Recipe, names: list[str], **values: Any) -> Objective:
    event = recipe.event.replace(model=recipe.event.model.replace(**values))
    return event.objective([*recipe.names, *names])


def _unseen(chi2: Floats) -> Floats:
    return -np.expm1(log_seen(chi2))
