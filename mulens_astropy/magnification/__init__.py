"""From source position to magnification."""

from mulens_astropy.magnification._adaptive_contouring import AdaptiveContouring
from mulens_astropy.magnification._functions import (
    binary_magnification,
    point_magnification,
    triple_magnification,
)
from mulens_astropy.magnification._limb_darkening import LimbDarkening
from mulens_astropy.magnification._protocol import MagnificationMethod, MagnificationRequest
from mulens_astropy.magnification._ray_shooting import RayShooting
from mulens_astropy.magnification._schedule import MethodSchedule
from mulens_astropy.magnification._vbbl import VBBL

__all__ = [
    "VBBL",
    "AdaptiveContouring",
    "LimbDarkening",
    "MagnificationMethod",
    "MagnificationRequest",
    "MethodSchedule",
    "RayShooting",
    "binary_magnification",
    "point_magnification",
    "triple_magnification",
]
