"""Tied parameters: their values, and how they follow the others."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.models._differences import derivative
from mulens_astropy.models._effects._base import Values
from mulens_astropy.models._parameters import plain_number, read_values, write_values


def follow_ties(model: Any, tied: Sequence[str], values: Values) -> None:
    """Apply the ties in order, as astropy's fitters do, to ``values`` and to the model."""
    write_values(model, values)
    for name in tied:
        parameter = getattr(model, name)
        values[name] = parameter.value = plain_number(parameter.tied(model), parameter.unit, name)


def tie_slopes(model: Any, tied: Sequence[str], free: Sequence[str], values: Values) -> Floats:
    """The derivative of each tied parameter (columns) by each free one. It alters the model."""

    def tied_values(name: str, value: float) -> Floats:
        moved = values | {name: value}
        follow_ties(model, tied, moved)
        return np.array([moved[other] for other in tied])

    slopes = np.empty((len(free), len(tied)))
    for row, name in enumerate(free):
        function, value = functools.partial(tied_values, name), float(values[name])
        slopes[row] = derivative(function, value, function(value))
    return slopes


def with_ties(model: Any, slopes: Floats) -> Floats:
    """While a fitter works on the model, add to each free parameter's row what it does by ties.

    Astropy's fitters drop the rows of tied parameters, and would stop short of the minimum. They
    turn off ``sync_constraints`` on the model that they fit, and never on a part of it.
    """
    if model.sync_constraints or not model.has_tied:
        return slopes
    names = model.param_names
    tied = [name for name in names if model.tied[name]]
    free = [name for name in names if not (model.tied[name] or model.fixed[name])]
    rates = tie_slopes(model.copy(), tied, free, read_values(model))
    followers = slopes[[names.index(name) for name in tied]]
    slopes[[names.index(name) for name in free]] += np.tensordot(rates, followers, 1)
    return slopes
