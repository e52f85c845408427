"""Photometry: `MulensData`, and the readers of the files that surveys and journals publish."""

from mulens_astropy.data import _entry_points
from mulens_astropy.data._dataset import MulensData

__all__ = ["MulensData"]

_entry_points.register_with_astropy()
