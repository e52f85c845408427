"""The photometry of the microlensing surveys, of their codes, and of the Exoplanet Archive."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mulens_astropy._numbers import Floats
from mulens_astropy._text import RawTable
from mulens_astropy.data._inference import could_be_magnitudes
from mulens_astropy.data._layout import Layout, Survey, general_layout, position, require
from mulens_astropy.data._options import ReadOptions
from mulens_astropy.exceptions import DataError, InputError
from mulens_astropy.times import parse_coords

_PYSIS_ZERO_POINT = 28.0
# The columns that follow HJD, difference flux and error, by the number of columns.
_PYSIS_EXTRAS = {
    5: ("mag", "mag_err"),
    6: ("fwhm", "sky", "secz"),
    8: ("mag", "mag_err", "fwhm", "sky", "secz"),
}
_MOA_FRAME = re.compile(r"[A-Z]\d+-[a-z]+\d+-([A-Za-z]+)-\d+")  # B300-gb5-R-1 is in the band R
# The last four columns may have any names, but for those that put East before North.
_RTMODEL_HEADER = re.compile(
    r"mag\w* err\w* (?:hjd2450000(?:(?! d?(?:ra|east))(?: \w*){4})?|hjd dec errdec ra errra)"
)
_ROMAN_2018_FILENAME = r"ulwdc1_\d+_([A-Z]\d{3})\.txt"


def _ogle_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read the ``phot.dat`` of the Early Warning System: HJD, I, error, seeing and sky."""
    return [
        Layout(
            require(table, "OGLE", "hjd", position=0),
            require(table, "OGLE", "i", "mag", position=1),
            require(table, "OGLE", "err", "magerr", position=2),
            photometry="mag",
            time_system="HJD_UTC",
            name="OGLE" if table.filename.lower() in {"phot.dat", ""} else None,
            band="I",
            column_names=("", "", "", "seeing", "sky") if table.width == 5 else (),
            meta={"credit": "OGLE Early Warning System"},
            assumed=("OGLE's I magnitudes and HJD_UTC",),
        )
    ]


def _is_ogle(table: RawTable) -> bool:
    """Go by the file's name, which is all that sets it apart, if the numbers agree."""
    if not OGLE.owns(table.filename) or table.width != 5 or any(table.keys):
        return False
    return all(map(table.is_numeric, range(5))) and could_be_magnitudes(
        table.numbers(1), table.numbers(2)
    )


def _pysis_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read KMTNet's pySIS fluxes, which exist even where the magnitudes do not, as total fluxes.

    A negative difference flux means brighter. The V files lack the two magnitude columns of the I
    files, and some copies keep only the first five columns.
    """
    value = require(table, "pySIS", "deltaflux", "dflux", "flux", position=1)
    fwhm = _pysis_column(table, "fwhm")
    reference = _reference_flux(table, value)
    band = re.search(r"_([A-Z])\.(?i:pysis)$", table.filename)
    return [
        Layout(
            require(table, "pySIS", "hjd", "hjd2450000", position=0),
            value,
            require(table, "pySIS", "fluxerr", position=2),
            photometry="flux",
            zero_point=_PYSIS_ZERO_POINT,
            sign=-1.0,
            reference_flux=reference or 0.0,
            time_system="HJD_UTC",
            column_names=("", "", "", *_PYSIS_EXTRAS.get(table.width, ())),
            band=band[1] if band else None,
            faults={} if fwhm is None else {"with a negative FWHM": table.numbers(fwhm) < 0},
            meta={"credit": "KMTNet, Korea Astronomy and Space Science Institute"},
            assumed=() if reference else ("difference fluxes, positive when brighter",),
        )
    ]


def _pysis_column(table: RawTable, key: str) -> int | None:
    if any(table.keys):
        return table.find(key)
    extras = _PYSIS_EXTRAS.get(table.width, ())
    return 3 + extras.index(key) if key in extras else None


def _reference_flux(table: RawTable, value: int) -> float | None:
    """Solve mag = 28 - 2.5 log10(reference - difference), if the rows agree on an answer."""
    column = _pysis_column(table, "mag")
    if column is None:
        return None
    mag, difference = table.numbers(column), table.numbers(value)
    known = (mag > 5) & (mag < 40) & (np.abs(difference) < 1e15)
    if not known.any():
        return None
    total: Floats = 10 ** (0.4 * (_PYSIS_ZERO_POINT - mag[known]))
    estimates = total + difference[known]
    reference = float(np.median(estimates))
    return reference if np.mean(np.abs(estimates - reference) < 0.002 * total) > 0.8 else None


def _is_pysis(table: RawTable) -> bool:
    """Go by the suffix, by the header, or by how the magnitudes follow from the fluxes."""
    if any(table.keys):
        has_flux = table.find("deltaflux", "dflux", "flux") is not None
        is_own_header = {"hjd", "deltaflux", "fluxerr"} <= set(table.keys)
        return is_own_header or (has_flux and PYSIS.owns(table.filename))
    if PYSIS.owns(table.filename):
        return table.width > 3
    could_be = (
        _pysis_column(table, "mag") is not None
        and len(table) > 2
        and all(map(table.is_numeric, (1, 3)))
    )
    return could_be and bool(_reference_flux(table, 1)) and bool(np.any(table.numbers(1) < -1))


def _diapl_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read KMTNet's DIA photometry. Five-digit dates count from 2400000, and are not MJD."""
    time = require(table, "diapl", "hjd", position=0)
    value = require(table, "diapl", "deltaflux", "dflux", "flux", position=1)
    days = table.numbers(time)
    band = re.search(r"_([A-Z])\.(?i:diapl)$", table.filename)
    return [
        Layout(
            time,
            value,
            require(table, "diapl", "fluxerr", "error", "err", position=2),
            photometry="flux",
            time_system="HJD_UTC",
            column_names=("", "", "", "", "fwhm", "sky", "secz") if table.width == 7 else (),
            time_offset=2400000.0 if np.any((days > 50_000) & (days < 100_000)) else None,
            band=band[1] if band else None,
            faults={"with a flux of -99 or 0": np.isin(table.numbers(value), (-99, 0))},
            meta={"credit": "KMTNet, Korea Astronomy and Space Science Institute"},
            assumed=("difference fluxes, positive when brighter",),
        )
    ]


def _moa_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read MOA's alert photometry, with the band from the frame's name in the fourth column."""
    if table.width < 4:
        raise DataError(f"{table.title} lacks the four or more columns of MOA photometry.")
    bands = [frame[1] if frame else "" for frame in map(_MOA_FRAME.match, table.texts(3))]
    return [
        Layout(
            0,
            1,
            2,
            photometry="flux",
            time_system="JD_UTC",
            name="MOA",
            column_names=("", "", "", "frame"),
            labels={"band": bands},
            meta={"credit": "MOA collaboration"},
            assumed=() if options.time_system else ("time system JD_UTC",),
        )
    ]


def _is_moa(table: RawTable) -> bool:
    """Go by the name of the first frame."""
    return table.width >= 4 and table.is_simple(3) and bool(_MOA_FRAME.match(table.texts(3, 1)[0]))


def _roman_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read the data challenges: 2018's three unnamed columns, or 2026's table of all events."""
    if options.photometry is None and "fluxujy" in table.keys:
        options = replace(options, photometry="flux")
    layout = general_layout(table, options)
    band = re.fullmatch(_ROMAN_2018_FILENAME, table.filename, re.IGNORECASE)
    saturated = table.find("saturationflag")
    return [
        replace(
            layout,
            photometry=layout.photometry or options.photometry or "mag",
            time_system="BJD_TDB",
            band=band[1] if band else None,
            faults={} if saturated is None else {"saturated": table.flags(saturated)},
            position=position(table),
            meta={"credit": "Roman microlensing data challenge (simulated)"},
            assumed=() if options.time_system else ("BJD means BJD_TDB",),
            in_space=True,
        )
    ]


def _is_roman(table: RawTable) -> bool:
    """Go by the file's name for 2018, and by the columns for 2026."""
    return ROMAN.owns(table.filename) or {"bjd", "filt", "saturationflag"} <= set(table.keys)


def _rtmodel_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read RTModel's input: magnitude, error and HJD - 2450000, and perhaps astrometry."""
    if table.width < 3:
        raise DataError(f"{table.title} lacks the three columns of an RTModel file.")
    return [
        Layout(
            time=2,
            value=0,
            error=1,
            photometry="mag",
            assumed=() if any(table.keys) else ("magnitude, error and time in that order",),
            in_space=is_rtmodel_satellite(table),
        )
    ]


def is_rtmodel_satellite(table: RawTable) -> bool:
    """Return whether a file's name ends in a digit, which is how RTModel marks a satellite."""
    return bool(re.search(r"[1-9]\.(?i:dat)$", table.filename))


def is_rtmodel(table: RawTable) -> bool:
    """Go by the header or, without one, by numbers that make sense in no other order."""
    if any(table.keys):
        return bool(_RTMODEL_HEADER.fullmatch(" ".join(table.keys)))
    if table.width not in (3, 7) or not all(
        table.is_numeric(n) and not table.is_calendar(n) for n in range(3)
    ):
        return False
    mag, error, time = (np.abs(table.numbers(column)) for column in range(3))
    return bool(np.mean((mag < 40) & (error < 2) & (time > 1000)) > 0.9)


def _exoplanet_archive_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Add the band, position and credit in the keywords to what the columns' names say."""
    keywords = {key: str(value) for key, value in table.keywords.items() if value}
    band = re.sub(r"\(.*", "", keywords.get("time_series_data_filter", "")).strip()
    credit = filter(None, [keywords.get("references"), "NASA Exoplanet Archive"])
    meta: dict[str, Any] = {"credit": "; ".join(credit)}
    for key, keyword in (("target", "star_id"), ("telescope", "telescope")):
        if keyword in keywords:
            meta[key] = keywords[keyword]
    with suppress(KeyError, InputError):  # the position is only ever for information
        meta["coords"] = parse_coords(f"{keywords['ra']} {keywords['dec']}")
    return [replace(general_layout(table, options), band=band or None, meta=meta)]


OGLE: Survey = Survey("ogle", _ogle_layouts, _is_ogle, filenames=r"(.*[-_])?phot\.dat")
PYSIS: Survey = Survey("pysis", _pysis_layouts, _is_pysis, filenames=r".*\.pysis")
DIAPL: Survey = Survey(
    "diapl", _diapl_layouts, lambda table: DIAPL.owns(table.filename), filenames=r".*\.diapl"
)
ROMAN: Survey = Survey("roman", _roman_layouts, _is_roman, filenames=_ROMAN_2018_FILENAME)
SURVEYS = (
    DIAPL,
    Survey(
        "exoplanet_archive", _exoplanet_archive_layouts, lambda table: "star_id" in table.keywords
    ),
    Survey("moa", _moa_layouts, _is_moa),
    OGLE,
    PYSIS,
    ROMAN,
    Survey("rtmodel", _rtmodel_layouts, is_rtmodel),
)
