"""Tables without a Horizons header, whose numbers must tell what they are, or else the user."""

import re

import numpy as np
from numpy.typing import NDArray

from mulens_astropy.ephemeris import _frames, _text_rows
from mulens_astropy.ephemeris._earth import check_dates
from mulens_astropy.ephemeris._frames import Rows
from mulens_astropy.ephemeris._rows import FARTHEST
from mulens_astropy.exceptions import EphemerisError

_CENTERS = {"geocentric": "earth", "heliocentric": "sun", "barycentric": "barycenter"}
_KINDS = ("radec", *_CENTERS)
_FASTEST = 0.12  # au/d; 200 km/s, beyond any spacecraft
_NEAREST_TO_THE_SUN = 0.04  # au; likewise
_DECIMAL_COMMAS = re.compile(r"\d[\s;]+[-+]?\d+,\d")


def read_plain(text: str, kind: str | None, frame: str | None) -> Rows:
    """Read rows of a date and three numbers; further columns are ignored."""
    if kind not in (None, *_KINDS) or frame not in (None, "icrs", "ecliptic"):
        raise EphemerisError(
            f"kind must be one of {_KINDS} and frame 'icrs' or 'ecliptic', "
            f"not {kind!r} and {frame!r}."
        )
    lines = [line.partition("#") for line in text.splitlines()]
    rows = [row for row, _, _ in lines if row.strip()]
    comments = " ".join(comment for _, _, comment in lines).lower()
    if not rows:
        raise EphemerisError("It has no rows.")
    jd, values = _text_rows.parse_rows(rows, _parse_row)
    check_dates(jd, EphemerisError)

    possible = ["radec"] if _is_observer_row(rows[0]) else _possible_kinds(jd, values)
    kind = _choose_kind(kind or _kind_in_comments(comments, possible), possible)
    if kind == "radec":
        if frame == "ecliptic":
            raise EphemerisError("Right ascension and declination are not ecliptic. Omit frame.")
        jd, xyz = _frames.to_tdb(jd, "utc"), _text_rows.radec_to_xyz(values)
        return Rows(*_frames.to_geocentric(jd, xyz, "earth", light_time=True), None)
    if frame is None and "ecliptic" in comments:
        raise EphemerisError("Its comments mention the ecliptic. Pass frame='ecliptic' or 'icrs'.")
    xyz = _frames.from_ecliptic(values) if frame == "ecliptic" else values
    return Rows(*_frames.to_geocentric(jd, xyz, _CENTERS[kind], light_time=False), None)


def _is_sexagesimal(row: str) -> bool:
    return re.search(r"\s\d\d \d\d \d\d\.\d+,? [+-]\d\d \d\d \d\d\.\d", row) is not None


def _is_observer_row(row: str) -> bool:
    return _is_sexagesimal(row) or _text_rows.CALENDAR_DATE.match(row) is not None


def _parse_row(row: str) -> list[float]:
    if _is_observer_row(row):
        jd, ra, dec, others = _text_rows.parse_observer_row(row, _is_sexagesimal(row))
        return [jd, ra, dec, float(others[0])]
    if "." not in row and _DECIMAL_COMMAS.search(row):
        row = row.replace(",", ".")
    return [float(word) for word in re.sub("[,;]", " ", row).split()[:4]]


def _possible_kinds(jd: NDArray[np.float64], values: NDArray[np.float64]) -> list[str]:
    """Return the kinds of table in which these numbers would describe a real spacecraft."""
    kinds = ["radec"] if _frames.is_radec(values).all() else []
    if np.abs(values).max() >= FARTHEST:
        return kinds
    too_fast = np.linalg.norm(np.diff(values, axis=0), axis=1) > _FASTEST * np.abs(np.diff(jd))
    if 2 * too_fast.sum() <= too_fast.size:
        kinds.append("geocentric")
        if np.linalg.norm(values, axis=1).min() > _NEAREST_TO_THE_SUN:
            kinds += ["heliocentric", "barycentric"]
    return kinds


def _kind_in_comments(comments: str, possible: list[str]) -> str | None:
    """Return the kind that a comment like ``Center: 500@0`` states for x, y and z."""
    number = re.search(r"cent(?:er|re)\W{1,4}500@(\d+)", comments)
    if number is None or "radec" in possible:
        return None
    if number[1] not in _frames.CENTER_IDS:
        raise EphemerisError(f"Its centre, 500@{number[1]}, is not the Earth, Sun or barycentre.")
    return {center: kind for kind, center in _CENTERS.items()}[_frames.CENTER_IDS[number[1]]]


def _choose_kind(stated: str | None, possible: list[str]) -> str:
    if not possible:
        raise EphemerisError(
            "Its columns are neither a date with x, y and z in au, nor a date with right "
            "ascension and declination in degrees and a distance. Check their order and units."
        )
    options = " or ".join(f"kind={kind!r}" for kind in possible)
    if stated is None and len(possible) > 1:
        raise EphemerisError(f"It has no header to say what its columns are. Pass {options}.")
    if stated not in (None, *possible):
        raise EphemerisError(f"Its numbers cannot be of kind {stated!r}, but would fit {options}.")
    return stated or possible[0]
