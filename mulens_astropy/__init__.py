"""Fast, accurate models of gravitational microlensing events, in Astropy's terms."""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "BinaryLens": "models",
    "Blend": "models",
    "Ephemeris": "ephemeris",
    "Event": "event",
    "LimbDarkening": "magnification",
    "Magnitude": "models",
    "MethodSchedule": "magnification",
    "MulensData": "data",
    "PointLens": "models",
    "binary_magnification": "magnification",
    "conf": "_config",
    "point_magnification": "magnification",
    "simulate": "event",
}
_SUBPACKAGES = {
    "event",
    "archives",
    "exceptions",
    "geometry",
    "magnification",
    "physical",
    "plotting",
    "search",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _SUBPACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
