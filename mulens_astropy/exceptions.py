"""The package's errors, which derive from `MulensError`, and warnings, from `MulensWarning`.

Examples
--------
Make every result that may miss its tolerance an error:

>>> import warnings
>>> from mulens_astropy.exceptions import AccuracyWarning
>>> with warnings.catch_warnings():
...     warnings.simplefilter("error", AccuracyWarning)
"""

from astropy.modeling import InputParameterError
from astropy.utils.exceptions import AstropyUserWarning

__all__ = [
    "AccuracyWarning",
    "DataError",
    "DataWarning",
    "EphemerisError",
    "InputError",
    "MethodError",
    "MissingExtraError",
    "MulensError",
    "MulensWarning",
    "ParameterError",
    "ServiceError",
    "TimeSystemWarning",
]


class MulensError(Exception):
    """Base of every error that the package raises."""


class InputError(MulensError, ValueError):
    """An argument has the wrong type, unit, shape or value."""


class ParameterError(InputError, InputParameterError):
    """A model's parameters are misspelt, incomplete, contradictory or unphysical."""


class DataError(InputError):
    """Photometry cannot be read, or cannot be used as it is."""


class EphemerisError(InputError):
    """An ephemeris cannot be read, or does not cover the dates asked for."""


class MethodError(MulensError, ValueError):
    """A magnification method is unknown, does not fit the lens, or gave an impossible result."""


class ServiceError(MulensError, OSError):
    """A remote service could not be reached, refused a request or sent a bad reply."""


class MissingExtraError(MulensError, ImportError):
    """An optional dependency is not installed."""


class MulensWarning(AstropyUserWarning):
    """Base of every warning that the package issues."""


class AccuracyWarning(MulensWarning):
    """A result may be outside its tolerance."""


class DataWarning(MulensWarning):
    """Some rows of a dataset are unusable, or something about it had to be assumed."""


class TimeSystemWarning(MulensWarning):
    """Times in different systems were compared without conversion."""
