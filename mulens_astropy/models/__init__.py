"""Astropy models from time to magnification, and from magnification to flux and magnitude."""

from mulens_astropy.models._flux import Blend, Magnitude
from mulens_astropy.models._lenses import BinaryLens, PointLens
from mulens_astropy.models._triple_lens import TripleLens

__all__ = ["BinaryLens", "Blend", "Magnitude", "PointLens", "TripleLens"]
