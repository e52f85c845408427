"""Datasets, and the readers of the files that surveys and journals publish."""

from mulens_astropy.data._astrometry import AstrometryData
from mulens_astropy.data._astrometry import whitened_positions as whitened_positions
from mulens_astropy.data._dataset import Dataset as Dataset
from mulens_astropy.data._options import TEXT_OPTIONS as TEXT_OPTIONS
from mulens_astropy.data._options import ReadOptions as ReadOptions
from mulens_astropy.data._options import options_from_text as options_from_text
from mulens_astropy.data._photometry import MulensData, register_with_astropy
from mulens_astropy.data._photometry import datasets_from_curves as datasets_from_curves
from mulens_astropy.data._photometry import flux_columns as flux_columns
from mulens_astropy.data._photometry import record_rescaling as record_rescaling
from mulens_astropy.data._raw import FLUX_PER_MAG as FLUX_PER_MAG
from mulens_astropy.data._raw import NO_EPHEMERIS as NO_EPHEMERIS
from mulens_astropy.data._raw import ZERO_POINT as ZERO_POINT
from mulens_astropy.data._raw import RawLightCurve as RawLightCurve
from mulens_astropy.data._raw import as_label as as_label
from mulens_astropy.data._reading import find_tables as find_tables
from mulens_astropy.data._reading import parse_curves as parse_curves
from mulens_astropy.data._stored import decode_name as decode_name
from mulens_astropy.data._stored import encode_name as encode_name

__all__ = ["AstrometryData", "MulensData"]

register_with_astropy()
