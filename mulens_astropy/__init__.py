"""Fast, accurate models of gravitational microlensing events, in Astropy's terms.

Examples
--------
>>> import mulens_astropy as mu
>>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
>>> round(lens(2460000), 4)
10.0375
"""

import importlib
from typing import TYPE_CHECKING, Any

from mulens_astropy import exceptions, geometry, magnification, physical
from mulens_astropy._config import conf
from mulens_astropy.data import AstrometryData, MulensData
from mulens_astropy.ephemeris import Ephemeris
from mulens_astropy.event import CorrelatedNoise, Event, Objective, StudentT, SurveyNoise, simulate
from mulens_astropy.magnification import (
    LimbDarkening,
    MethodSchedule,
    binary_magnification,
    point_magnification,
    triple_magnification,
)
from mulens_astropy.models import BinaryLens, Blend, Magnitude, PointLens, TripleLens

__version__ = "0.2.0"

__all__ = [
    "AstrometryData",
    "BinaryLens",
    "Blend",
    "CorrelatedNoise",
    "Ephemeris",
    "Event",
    "LimbDarkening",
    "Magnitude",
    "MethodSchedule",
    "MulensData",
    "Objective",
    "PointLens",
    "StudentT",
    "SurveyNoise",
    "TripleLens",
    "archives",
    "binary_magnification",
    "conf",
    "exceptions",
    "geometry",
    "magnification",
    "physical",
    "plotting",
    "point_magnification",
    "search",
    "simulate",
    "survey",
    "tables",
    "triple_magnification",
]

if TYPE_CHECKING:
    from mulens_astropy import archives, plotting, search, survey, tables


def __getattr__(name: str) -> Any:
    # These bring in matplotlib, an HTTP client or an optimiser, which chi2 does not need.
    if name in ("archives", "plotting", "search", "survey", "tables"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
