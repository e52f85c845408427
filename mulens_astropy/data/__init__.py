"""Photometry: `MulensData`, and the readers of the files that surveys and journals publish."""

from mulens_astropy.data import _unified_io
from mulens_astropy.data._dataset import MulensData

__all__ = ["MulensData"]

_unified_io.register_with_astropy()
