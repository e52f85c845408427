"""Every method that has a name. To add one, add it to ``METHODS``, and its aliases below."""

import difflib
from typing import Any

from mulens_astropy.exceptions import MethodError
from mulens_astropy.magnification import _native_binary, _native_point
from mulens_astropy.magnification._adaptive_contouring import AdaptiveContouring
from mulens_astropy.magnification._builtin import BuiltinMethod, Routine
from mulens_astropy.magnification._lee import lee09
from mulens_astropy.magnification._point_lens import point_lens, point_source_point_lens
from mulens_astropy.magnification._protocol import MagnificationMethod
from mulens_astropy.magnification._ray_shooting import RayShooting
from mulens_astropy.magnification._small_source import yoo04
from mulens_astropy.magnification._vbbl import VBBL


def _native(routine: Routine, point: Routine | None = None) -> BuiltinMethod:
    """A method named after the routine that serves both binary and triple lenses."""
    return BuiltinMethod(routine.__name__, point=point, binary=routine, triple=routine)


METHODS: tuple[MagnificationMethod, ...] = (
    _native(_native_binary.auto, _native_point.auto),
    _native(_native_binary.point_source, _native_point.point_source),
    _native(_native_binary.quadrupole, _native_point.quadrupole),
    _native(_native_binary.hexadecapole, _native_point.hexadecapole),
    BuiltinMethod("gould94", point=yoo04, darkened_twin="yoo04"),
    BuiltinMethod("yoo04", point=yoo04),
    BuiltinMethod("witt_mao94", point=_native_point.witt_mao94),
    BuiltinMethod("lee09", point=lee09),
    _native(_native_binary.contour),
    VBBL(),
    AdaptiveContouring(),
    RayShooting(),
    BuiltinMethod("point_lens", binary=point_lens),
)

# Those that take no limb-darkening law but the linear one.
LINEAR_LAW_ONLY = frozenset({"yoo04", "lee09", "vbbl", "adaptive_contouring", "ray_shooting"})

# MulensModel's names for the same calculations. Case does not matter in any name.
ALIASES = {
    "VBM": "vbbl",
    "finite_source_uniform_Gould94": "gould94",
    "finite_source_uniform_Gould94_direct": "gould94",
    "finite_source_LD_Yoo04": "yoo04",
    "finite_source_LD_Yoo04_direct": "yoo04",
    "finite_source_LD_WittMao94": "witt_mao94",
    "finite_source_LD_Lee09": "lee09",
}

# MulensModel's names that promise less than the nearest of ours, and so cannot be plain aliases.
_NARROWER = (
    BuiltinMethod(
        "finite_source_uniform_WittMao94",
        point=_native_point.witt_mao94,
        darkened_twin="witt_mao94",
    ),
    BuiltinMethod("finite_source_uniform_Lee09", point=lee09, darkened_twin="lee09"),
    BuiltinMethod("point_source_point_lens", binary=point_source_point_lens),
)

_BY_NAME = {method.name.lower(): method for method in (*METHODS, *_NARROWER)}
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
        f"{names_for('point')}; a binary lens takes {names_for('binary')}; a triple lens takes "
        f"{names_for('triple')}."
    )
