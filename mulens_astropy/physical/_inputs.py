"""Checks of physical inputs, which may be arrays of samples."""

from typing import Any

import astropy.units as u
import numpy as np

from mulens_astropy.exceptions import InputError


def finite(value: Any, unit: u.UnitBase, name: str) -> u.Quantity:
    """Return a copy of `value` in `unit`. Only a dimensionless value may be a bare number."""
    if np.any(getattr(value, "mask", False)):
        raise InputError(f"{name} has masked values. Remove or fill them.")
    try:
        quantity = u.Quantity(value, dtype=float).to(unit)
    except (TypeError, ValueError):
        wanted = "a number" if unit == u.one else f"a Quantity in {unit} or a like unit"
        raise InputError(f"{name} must be {wanted}, not {value!r:.60}.") from None
    require(np.isfinite(quantity), f"{name} must be finite")
    return quantity


def positive(value: Any, unit: u.UnitBase, name: str) -> u.Quantity:
    """Like `finite`, for a value that must be above zero."""
    quantity = finite(value, unit, name)
    require(quantity.value > 0, f"{name} must be positive")
    return quantity


def require(holds: Any, rule: str) -> None:
    """Raise if a rule is broken, and say for how many samples."""
    broken = np.flatnonzero(~np.asarray(holds))
    if broken.size and np.ndim(holds):
        raise InputError(
            f"{rule}, which fails for {broken.size} of {np.size(holds)} samples "
            f"(first at index {broken[0]}). Leave those out."
        )
    if broken.size:
        raise InputError(f"{rule}.")


def check_shapes(**values: Any) -> tuple[int, ...]:
    """Return the shape to which the values broadcast."""
    shapes = {name: np.shape(value) for name, value in values.items() if np.ndim(value)}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise InputError(f"The shapes {shapes} do not match. Give equally many samples.") from None
