"""Checks of the arguments that every way of asking for a magnification shares."""

import math
import numbers
from typing import Any

import astropy.units as units
import numpy as np

from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.kernels.threads import available_cores

_TIGHTEST, _LOOSEST = 1e-8, 0.1


def check_numbers(value: Any, name: str) -> Floats:
    """Return finite, dimensionless real numbers of any shape as an array of floats."""
    if np.any(getattr(value, "mask", False)):
        raise InputError(f"{name} has masked values; leave them out or fill them.")
    try:
        if getattr(value, "unit", None) is not None:
            value = units.Quantity(value).to_value(units.one)
        array = np.asarray(value)
    except units.UnitsError as error:
        raise InputError(f"{name} must be dimensionless, but is in {value.unit}.") from error
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be dimensionless real numbers: {error}") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be given as real numbers, not as {value!r:.60}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity.")
    return array.astype(np.float64, copy=False)


def check_number(value: Any, name: str, lowest: float = 0.0, highest: float = math.inf) -> float:
    """Return one finite, dimensionless number within the given bounds as a float."""
    array = check_numbers(value, name)
    if array.ndim:
        raise InputError(f"{name} must be a single number, not an array of shape {array.shape}.")
    number = float(array)
    if not lowest <= number <= highest:
        allowed = f"at least {lowest:g}" if highest == math.inf else f"{lowest:g} to {highest:g}"
        raise InputError(f"{name} must be {allowed}, not {number:g}.")
    return number


def check_rtol(rtol: Any, name: str = "rtol") -> float:
    """Return a tolerance that the methods can meet."""
    return check_number(rtol, name, _TIGHTEST, _LOOSEST)


def check_workers(workers: Any) -> int:
    """Return the number of threads to use; -1 stands for every core."""
    whole = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    if not whole or (workers < 1 and workers != -1):
        raise InputError(
            f"workers must be a positive integer, or -1 for all cores, not {workers!r}."
        )
    return available_cores() if workers == -1 else int(workers)
