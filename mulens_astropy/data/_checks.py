"""Checks of the arguments that datasets are made from."""

from typing import Any

import astropy.units as u
import numpy as np
from numpy.typing import NDArray

from mulens_astropy.exceptions import InputError

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def as_floats(values: Any, name: str, size: int, unit: u.UnitBase | None = None) -> Floats:
    """Return `size` new floats in `unit`. One value stands for all; masked ones become NaN."""
    try:
        mask = np.asarray(getattr(values, "mask", False))
        if isinstance(values, list | tuple) and any(hasattr(item, "unit") for item in values):
            values = u.Quantity(values)
        array = np.asarray(getattr(values, "unmasked", values))
        if array.dtype.kind not in "fiuO" or values is None:
            raise TypeError(f"got {values!r:.60}")
        array = np.where(mask, np.nan, array.astype(float))
        if (given := getattr(values, "unit", None)) is not None:
            array = np.asarray(given.to(unit or u.one, array))
    except (TypeError, ValueError, OverflowError) as error:
        wanted = f"numbers, bare or in {unit}" if unit else "plain numbers"
        raise InputError(f"{name} must be {wanted}: {error}") from None
    return _with_size(array, name, size)


def as_flags(values: Any, name: str, size: int) -> Flags:
    """Return `size` new booleans. Row numbers are refused, since they would be misread."""
    array = np.asarray(values)
    if array.dtype.kind != "b" and array.size:
        raise InputError(f"{name} must be True or False for each row, not {values!r:.60}.")
    return _with_size(array.astype(bool), name, size)


def _with_size(array: NDArray[Any], name: str, size: int) -> NDArray[Any]:
    if array.shape not in {(), (size,)}:
        raise InputError(
            f"{name} needs one value for each of the {size} epochs, but has shape {array.shape}."
        )
    return np.broadcast_to(array, size).copy()


def as_number(value: Any, name: str, unit: u.UnitBase | None = None) -> float:
    """Return one finite float in `unit`."""
    if not np.isscalar(value) and getattr(value, "shape", None) != ():
        raise InputError(f"{name} must be one number, not {value!r:.60}.")
    number = float(as_floats(value, name, 1, unit)[0])
    if not np.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}.")
    return number


def as_positive(value: Any, name: str, unit: u.UnitBase | None = None) -> float:
    """Return one float in `unit` that is above zero."""
    number = as_number(value, name, unit)
    if number <= 0:
        raise InputError(f"{name} must be above zero, not {number}.")
    return number


def as_label(value: Any, name: str) -> str | None:
    """Return a dataset's name or band."""
    if value is not None and not isinstance(value, str):
        raise InputError(f"{name} must be a string or None, not {value!r:.60}.")
    return None if value is None else str(value)
