"""Every method that has a name. To add one, add it to ``METHODS``, and its aliases below."""

import difflib
from typing import Any

from mulens_astropy.exceptions import MethodError
from mulens_astropy.magnification import _native_point
from mulens_astropy.magnification._builtin import BuiltinMethod
from mulens_astropy.magnification._protocol import MagnificationMethod
from mulens_astropy.magnification._vbbl import VBBL

METHODS: tuple[MagnificationMethod, ...] = (
    BuiltinMethod("auto", point=_native_point.auto),
    BuiltinMethod("point_source", point=_native_point.point_source),
    VBBL(),
)

# MulensModel's names for the same calculations. Case does not matter in any name.
ALIASES = {
    "VBM": "vbbl",
}

_BY_NAME = {method.name.lower(): method for method in METHODS}
_BY_NAME |= {alias.lower(): _BY_NAME[name] for alias, name in ALIASES.items()}


def find_method(method: Any) -> MagnificationMethod:
    """Return the method that a name stands for, or check that an object is a method."""
    if isinstance(method, str):
        return _look_up(method)
    if isinstance(method, type):
        raise MethodError(f"method must be an instance, not a class: write {method.__name__}().")
    if not (
        isinstance(method, MagnificationMethod)
        and isinstance(method.name, str)
        and isinstance(method.lenses, tuple | list | set | frozenset)
        and callable(method.magnification)
    ):
        raise MethodError(
            f"{method!r} is not a magnification method. Give a name such as 'auto', or an object "
            "with a `name` (str), `lenses` (tuple of str) and `magnification(request)`. "
            "Time windows go in a MethodSchedule."
        )
    return method


def names_for(lens: str) -> str:
    """The names that serve one kind of lens, as text for a message."""
    return ", ".join(method.name for method in METHODS if lens in method.lenses)


def _look_up(name: str) -> MagnificationMethod:
    if name.lower() in _BY_NAME:
        return _BY_NAME[name.lower()]
    similar = difflib.get_close_matches(name[:100].lower(), _BY_NAME, n=1)
    hint = f" Did you mean {similar[0]!r}?" if similar else ""
    raise MethodError(
        f"There is no magnification method called {name!r}.{hint} A point lens takes "
        f"{names_for('point')}; a binary lens takes {names_for('binary')}."
    )
