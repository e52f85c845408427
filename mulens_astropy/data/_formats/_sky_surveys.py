"""The photometry of the surveys that cover much of the sky."""

import re
from collections.abc import Callable
from dataclasses import replace

import astropy.units as u
import numpy as np

from mulens_astropy._numbers import Flags
from mulens_astropy._text import RawTable
from mulens_astropy.data._columns import matching
from mulens_astropy.data._dates import MJD_ZERO
from mulens_astropy.data._flags import LIMIT, rows_other_than
from mulens_astropy.data._formats._aavso import AAVSO
from mulens_astropy.data._layout import (
    Layout,
    Survey,
    chosen_columns,
    general_layout,
    position,
    require,
)
from mulens_astropy.data._options import ReadOptions
from mulens_astropy.data._rows import with_label

_RUBIN_TIMES = ("midpointmjdtai", "midpointtai", "expmidptmjd", "mjdtai", "mjd")
_RUBIN_FLUXES = ("psfflux", "psflux")
_RUBIN_FLAGS = "pixelflags(?:saturatedcenter|crcenter|nodata(?:center)?|edge)|invalidpsfflag"
_GAIA_ZERO_POINTS = {
    "G": 25.68737,
    "BP": 25.33854,
    "RP": 24.74790,
}  # Vega, for electrons per second
_GAIA_COLUMNS = {
    "G": ("gtransittime", "gtransitflux", "gtransitfluxerror"),
    "BP": ("bpobstime", "bpflux", "bpfluxerror"),
    "RP": ("rpobstime", "rpflux", "rpfluxerror"),
}


def _gaia_alerts_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read Gaia Science Alerts: barycentric JD in TCB and G, but no error."""
    name = re.search(r"Gaia\d\d[a-z]+", " ".join(table.notes))
    return [
        Layout(
            require(table, "Gaia alerts", "jd", "jdtcb", position=1),
            require(table, "Gaia alerts", "averagemag", position=2),
            table.find("magerr", "err", "error"),
            photometry="mag",
            time_system="BJD_TCB",
            name=name[0] if name else None,
            band="G",
            meta={"credit": "ESA Gaia, DPAC and the Photometric Science Alerts Team"},
            assumed=() if options.time_system else ("JD(TCB) is barycentric",),
            in_space=True,
        )
    ]


def _gaia_dr3_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read epoch photometry with one row for each transit, or one for each transit and band."""
    if "band" not in table.keys:
        bands = [band for band, keys in _GAIA_COLUMNS.items() if keys[0] in table.keys] or ["G"]
        return [_gaia_band_layout(table, band, _GAIA_COLUMNS[band]) for band in bands]
    row_bands = np.char.upper(table.texts(require(table, "Gaia DR3", "band")))
    return [
        replace(
            _gaia_band_layout(table, band, ("time", "flux", "fluxerror")), rows=row_bands == band
        )
        for band in _GAIA_COLUMNS
    ]


def _gaia_band_layout(table: RawTable, band: str, keys: tuple[str, str, str]) -> Layout:
    time, flux, error = (require(table, "Gaia DR3", key) for key in keys)
    star = table.find("sourceid")
    labels = {} if star is None else {"star": table.texts(star)}
    return Layout(
        time,
        flux,
        error,
        photometry="flux",
        zero_point=_GAIA_ZERO_POINTS[band],
        time_system="BJD_TCB",
        time_offset=2455197.5,
        name="Gaia",
        # A transit may have no measurement in this band.
        rows=~(np.isnan(table.numbers(time)) & np.isnan(table.numbers(flux))),
        labels={**labels, "band": [band] * len(table)},
        faults={"rejected by Gaia": _rejected_by_gaia(table, band)},
        meta={"credit": "ESA Gaia and DPAC, Data Release 3"},
        absorbed=(star, table.find("band")),
        in_space=True,
    )


def _rejected_by_gaia(table: RawTable, band: str) -> Flags:
    keys = ("rejectedbyphotometry", "rejectedbyvariability", f"variabilityflag{band.lower()}reject")
    flags = [table.flags(column) for column in map(table.find, keys) if column is not None]
    return np.any([np.zeros(len(table), bool), *flags], axis=0)


def _is_gaia_dr3(table: RawTable) -> bool:
    """Go by the names of the columns."""
    keys = set(table.keys)
    by_band = {"band", "time", "fluxerror"} <= keys and bool(
        keys & {"transitid", "rejectedbyphotometry"}
    )
    return by_band or any(set(columns) <= keys for columns in _GAIA_COLUMNS.values())


def _ztf_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read ZTF's tables at IRSA. ``hjd`` is at mid-exposure, and ``mjd`` at the start."""
    columns = {"star": table.find("oid"), "band": table.find("filtercode")}
    return [
        Layout(
            require(table, "ZTF", "hjd", "mjd"),
            require(table, "ZTF", "mag"),
            require(table, "ZTF", "magerr"),
            photometry="mag",
            time_system="HJD_UTC" if "hjd" in table.keys else "JD_UTC",
            labels={role: table.texts(n) for role, n in columns.items() if n is not None},
            faults={"with catflags set": table.flags(require(table, "ZTF", "catflags"))},
            own_flags=(table.find("catflags"),),
            absorbed=tuple(columns.values()),
            position=position(table),
            meta={"credit": "Zwicky Transient Facility, through IRSA"},
        )
    ]


def _ztf_forced_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read ZTF's forced photometry, in which each reference image has its own zero of flux."""
    usual = [table.find(key) for key in ("jd", "forcediffimflux", "forcediffimfluxunc")]
    found = [column for column in usual if column is not None]
    is_usual = found == usual and options.photometry != "mag"
    layout = general_layout(table, options, found if is_usual else None)
    labels, faults = layout.labels, {}
    for key in ("field", "ccdid", "qid", "rfid"):
        if (column := table.find(key)) is not None:
            labels = with_label(labels, key, [f"{key} {cell}" for cell in table.texts(column)])
    if (bits := table.find("infobitssci")) is not None:
        faults["with infobitssci of 2**25 or more"] = table.numbers(bits) >= 2**25
    if (status := table.find("procstatus")) is not None:
        faults["with procstatus set"] = rows_other_than({"0"}, table, status)
    return [
        replace(
            layout,
            labels=labels,
            faults=faults,
            meta={"credit": "Zwicky Transient Facility, forced-photometry service"},
            assumed=("difference fluxes, positive when brighter",) if is_usual else (),
        )
    ]


def _atlas_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read ATLAS forced photometry, which writes a negative flux as a negative magnitude."""
    time, mag, flux = (require(table, "ATLAS", key) for key in ("mjd", "m", "ujy"))
    if options.columns is not None:
        value = chosen_columns(table, options.columns)[1]
    else:
        value = mag if options.photometry == "mag" else flux
    band, status = require(table, "ATLAS", "f"), table.find("err")
    faults = {} if status is None else {"with a failed fit": table.flags(status)}
    if value == mag:
        faults["with a negative flux"] = table.numbers(mag) <= 0
    return [
        Layout(
            time,
            value,
            require(table, "ATLAS", "dm" if value == mag else "dujy"),
            photometry={mag: "mag", flux: "flux"}.get(value),
            flux_unit=u.uJy,
            time_system="JD_UTC",
            time_offset=MJD_ZERO,
            labels={"band": table.texts(band)},
            faults=faults,
            absorbed=(band,),
            position=position(table),
            meta={"credit": "Asteroid Terrestrial-impact Last Alert System (ATLAS)"},
        )
    ]


def _asassn_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read ASAS-SN's fluxes or magnitudes. Beside a limit, the flux may be that limit too."""
    mag, mag_err = require(table, "ASAS-SN", "mag"), require(table, "ASAS-SN", "magerr", "magerror")
    flux = require(table, "ASAS-SN", "flux", "fluxmjy")
    columns = (mag, mag_err)
    if (options.photometry or ("flux" if table.is_filled(flux) else "mag")) == "flux":
        columns = (flux, require(table, "ASAS-SN", "fluxerr", "fluxerror"))
    time = require(table, "ASAS-SN", "hjd", "jd")
    layout = general_layout(table, options, (time, *columns))
    quality = table.find("quality")
    limits = table.limits(mag) | (table.numbers(mag_err) > 90)
    return [
        replace(
            layout,
            flux_unit=u.mJy,
            faults={LIMIT: limits, "not of quality G": rows_other_than({"g"}, table, quality)},
            own_flags=(quality,),
            meta={"credit": "All-Sky Automated Survey for Supernovae (ASAS-SN)"},
        )
    ]


def _is_asassn(table: RawTable) -> bool:
    keys, flux = set(table.keys), table.find("flux", "fluxmjy")
    if flux is None or not ({"camera", "mag"} <= keys and keys & {"magerr", "magerror"}):
        return False
    return {"limit", "fwhm"} <= keys or "mjy" in table.headings[flux].name.lower()


def _rubin_layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    """Read Rubin's tables of sources and forced sources: MJD in TAI, and PSF fluxes in nJy."""
    time = require(table, "Rubin", *_RUBIN_TIMES)
    value = require(table, "Rubin", *_RUBIN_FLUXES, "psfdiffflux", "scienceflux")
    if options.columns is not None:
        value = chosen_columns(table, options.columns)[1]
    key = table.keys[value]
    # The identifier of a source is that of one detection.
    columns = {
        "star": table.find("diaobjectid", "objectid"),
        "band": table.find("band", "filtername"),
    }
    is_difference = "diff" in key or (key in _RUBIN_FLUXES and "diasourceid" in table.keys)
    flux = key.replace("mag", "flux")
    names = [f"{flux}flag.*", _RUBIN_FLAGS]
    names += ["forcedpsffluxflag.*"] * (flux == "scienceflux")
    names += ["diffpixelflagsnodatacenter"] * is_difference
    flags = [table.flags(column) for column in matching(table.keys, "|".join(names))]
    return [
        Layout(
            time,
            value,
            table.find(f"{key}err"),
            photometry="mag" if "mag" in key else "flux",
            flux_unit=u.nJy,
            time_system="JD_TAI",
            time_offset=MJD_ZERO,
            labels={role: table.texts(n) for role, n in columns.items() if n is not None},
            faults={"flagged by Rubin": np.any(flags, axis=0)} if flags else {},
            absorbed=tuple(columns.values()),
            position=position(table),
            meta={"credit": "NSF-DOE Vera C. Rubin Observatory"},
            assumed=("difference fluxes, positive when brighter",) if is_difference else (),
        )
    ]


def _is_rubin(table: RawTable) -> bool:
    keys = set(table.keys)
    has_flux = bool(keys & {*_RUBIN_FLUXES, "psfdiffflux", "scienceflux"})
    return has_flux and bool(keys & set(_RUBIN_TIMES[:3]))


def _has_keys(*keys: str) -> Callable[[RawTable], bool]:
    return lambda table: set(keys) <= set(table.keys)


SURVEYS = (
    Survey("gaia_alerts", _gaia_alerts_layouts, _has_keys("averagemag")),
    Survey("gaia_dr3", _gaia_dr3_layouts, _is_gaia_dr3),
    Survey("ztf", _ztf_layouts, _has_keys("catflags", "mag")),
    Survey("ztf_forced", _ztf_forced_layouts, _has_keys("forcediffimflux")),
    Survey("atlas", _atlas_layouts, _has_keys("mjd", "m", "ujy", "dujy", "f")),
    Survey("asassn", _asassn_layouts, _is_asassn),
    AAVSO,
    Survey("rubin", _rubin_layouts, _is_rubin),
)
