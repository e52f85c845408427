"""From the ``method=`` argument to something that can magnify a given lens."""

from typing import Any

from mulens_astropy.exceptions import MethodError
from mulens_astropy.magnification._catalogue import find_method, names_for
from mulens_astropy.magnification._protocol import MagnificationMethod
from mulens_astropy.magnification._schedule import MethodSchedule


def resolve_method(method: Any, lens: str) -> MagnificationMethod | MethodSchedule:
    """Return the method or schedule for a name, alias, object or schedule that fits the lens."""
    if isinstance(method, MethodSchedule):
        for member in method._methods:
            _check_lens(member, lens)
        return method
    return _check_lens(find_method(method), lens)


def _check_lens(method: MagnificationMethod, lens: str) -> MagnificationMethod:
    if lens not in method.lenses:
        raise MethodError(
            f"The method {method.name!r} does not serve a {lens} lens. "
            f"Choose one of: {names_for(lens)}."
        )
    return method
