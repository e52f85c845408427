"""From the ``method=`` argument to something that can magnify a given lens."""

from typing import Any

from mulens_astropy.exceptions import MethodError
from mulens_astropy.magnification._builtin import BuiltinMethod
from mulens_astropy.magnification._catalogue import LINEAR_LAW_ONLY, find_method, names_for
from mulens_astropy.magnification._limb_darkening import LimbDarkening, linear_gamma
from mulens_astropy.magnification._protocol import MagnificationMethod
from mulens_astropy.magnification._schedule import MethodSchedule


def resolve_method(method: Any, lens: str) -> MagnificationMethod | MethodSchedule:
    """Return the method or schedule for a name, alias, object or schedule that fits the lens."""
    if isinstance(method, MethodSchedule):
        for member in method._methods:
            _check_lens(member, lens)
        return method
    return _check_lens(find_method(method), lens)


def check_law(method: Any, law: LimbDarkening) -> None:
    """Refuse a law that the method, or one in a schedule, is known to lack."""
    for member in method._methods if isinstance(method, MethodSchedule) else [find_method(method)]:
        if isinstance(member, BuiltinMethod):
            member.refuse_darkening(law)
        if member.name in LINEAR_LAW_ONLY:
            linear_gamma(law)


def _check_lens(method: MagnificationMethod, lens: str) -> MagnificationMethod:
    if lens not in method.lenses:
        raise MethodError(
            f"The method {method.name!r} does not serve a {lens} lens. "
            f"Choose one of: {names_for(lens)}."
        )
    return method
