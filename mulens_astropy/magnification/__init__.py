"""From source position to magnification."""

from mulens_astropy.magnification._functions import (
    binary_magnification,
    point_magnification,
    triple_magnification,
)
from mulens_astropy.magnification._limb_darkening import LimbDarkening
from mulens_astropy.magnification._protocol import MagnificationMethod, MagnificationRequest
from mulens_astropy.magnification._schedule import MethodSchedule
from mulens_astropy.magnification._vbbl import VBBL

__all__ = [
    "VBBL",
    "LimbDarkening",
    "MagnificationMethod",
    "MagnificationRequest",
    "MethodSchedule",
    "binary_magnification",
    "point_magnification",
    "triple_magnification",
]
