"""Checks of dimensionless arguments."""

import math
from typing import Any

import astropy.units as units
import numpy as np

from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats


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


def check_positive(value: Any, name: str) -> Floats:
    """Return positive, dimensionless numbers of any shape as an array of floats."""
    array = check_numbers(value, name)
    if (array <= 0).any():
        raise InputError(f"{name} must be positive, not {array.min():g}.")
    return array


def common_shape(arrays: dict[str, Floats]) -> tuple[int, ...]:
    """Return the shape that some named arrays broadcast to."""
    try:
        return np.broadcast(*arrays.values()).shape
    except ValueError as error:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"These shapes do not broadcast together: {shapes}.") from error


def flatten(array: Floats, shape: tuple[int, ...]) -> Floats:
    """Broadcast into a flat copy: kernels take writable arrays, and the caller's stay safe."""
    flat = np.empty(shape)
    flat[...] = array
    return flat.reshape(-1)
