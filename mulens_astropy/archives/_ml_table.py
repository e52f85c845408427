"""The Exoplanet Archive's ``ml`` table, which has one row for each published solution."""

import math
import re
import time
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from mulens_astropy._config import conf
from mulens_astropy._http import address, plain_text
from mulens_astropy._warnings import import_astroquery
from mulens_astropy.archives._client import Client, csv_rows, position
from mulens_astropy.archives._names import (
    FIRST_SEASON,
    LensName,
    discovery_year,
    lens_name,
)
from mulens_astropy.exceptions import DataError, DataWarning

Row = dict[str, str]

# Our name, then the archive's column, the unit of its numbers, and ours.
_PARAMETERS = {
    "t_0": ("ml_tsepmin", u.day, u.day),
    "u_0": ("ml_sepminnorm", u.one, u.one),
    "t_E": ("ml_xtimeein", u.day, u.day),
    "t_eff": ("ml_efftime", u.day, u.day),
    "rho": ("ml_radsnorm", u.Unit(1e-3), u.one),
    "t_star": ("ml_xtimesrc", u.day, u.day),
    "s": ("ml_sepinsnorp", u.one, u.one),
    "q": ("ml_massratio", u.Unit(1e-4), u.one),
    "alpha": ("ml_angstlax", u.rad, u.deg),
    "pi_E": ("ml_plxmicro", u.one, u.one),
    "pi_E_N": ("ml_plxmicron", u.one, u.one),
    "pi_E_E": ("ml_plxmicroe", u.one, u.one),
    "ds_dt": ("ml_dsdt", u.yr**-1, u.yr**-1),
    "dalpha_dt": ("ml_dalphadt", u.rad / u.yr, u.deg / u.yr),
    "theta_E": ("ml_radeinang", u.mas, u.mas),
}
_REQUIRED = ("pl_name", "ra", "dec", "ml_modeldef", *(entry[0] for entry in _PARAMETERS.values()))
_MASS_RATIO_SLACK = 30
_JD_OF_1970, _DAYS_PER_YEAR = 2440587.5, 365.25


def query(client: Client, lens: LensName) -> QTable:
    """Return the solutions for a planet or for all planets of a host, each one's default first."""
    # Names differ in their hyphens and leading zeros, so ask broadly and choose here.
    where = f"upper(pl_name) like '{'%'.join(lens.words)}%'"
    service = address(conf.exoplanet_archive_url, "TAP")

    def ask() -> bytes:
        import_astroquery()
        from mulens_astropy.archives._tap import ml_rows

        return ml_rows(service, where)

    url = address(service, "sync", query=f"select * from ml where {where}", format="csv")
    return client.get(url, lambda content: _read(content, lens, client), obtain=ask)


def _read(content: bytes, lens: LensName, client: Client) -> QTable:
    named = [(lens_name(row.get("pl_name", "")), row) for row in csv_rows(content, _REQUIRED)]
    system = [(name.planet, row) for name, row in named if name and name.words == lens.words]
    rows = [row for planet, row in system if lens.planet in (None, planet)]
    if not rows:
        raise DataError(
            "It lists no such planet. An event that several surveys found is listed under only "
            "one of its names."
        )
    rows.sort(key=lambda row: (row["pl_name"], _number(row, "ml_modeldef") != 1))
    has_siblings = len({planet for planet, _ in system}) > 1
    table = _table(rows, _places(rows, [row for _, row in system]), has_siblings)
    if _contradicts_masses(table["q"], rows):
        message = (
            "The archive's mass ratios disagree with its masses, so they may not be in units of "
            "1e-4. Check q and rho against the paper."
        )
        client.note("scale", DataWarning(message))
    return table


def is_impossible_epoch(planet: str, t_0: float) -> bool:
    """Whether a date is over a year from the event's season, before any survey or in the future."""
    year, season = 1970 + (t_0 - _JD_OF_1970) / _DAYS_PER_YEAR, discovery_year(planet)
    now = 1970 + time.time() / 86400 / _DAYS_PER_YEAR
    first, last = (FIRST_SEASON, now + 1) if season is None else (season - 1, season + 2)
    return bool(year < first or year > last)


def _places(rows: list[Row], system: list[Row]) -> SkyCoord:
    """The rows' positions. One that has none takes that of another row of the event, or NaN."""
    texts = [_position_text(row) for row in rows]
    shared = next(filter(None, [*texts, *map(_position_text, system)]), None)
    if shared is None:
        return SkyCoord(*np.full((2, len(rows)), np.nan), unit=u.deg)
    found = {text: position(text or shared) for text in set(texts)}
    return SkyCoord([found[text].ra for text in texts], [found[text].dec for text in texts])


def _position_text(row: Row) -> str | None:
    if math.isfinite(_number(row, "ra") + _number(row, "dec")):
        return f"{row['ra']}d {row['dec']}d"
    parts = [row.get(column, "") for column in ("rastr", "decstr")]
    return " ".join(parts) if all(re.search(r"\d", part) for part in parts) else None


def _table(rows: list[Row], places: SkyCoord, has_siblings: bool) -> QTable:
    planets = [row["pl_name"] for row in rows]
    columns: dict[str, Any] = {
        "planet": planets,
        "default": _numbers(rows, "ml_modeldef") == 1,
    }
    errors = {}
    for name, (column, given, unit) in _PARAMETERS.items():
        scale = given.to(unit) if unit == u.one else given.to(unit) * unit
        columns[name] = _numbers(rows, column) * scale
        errors[f"{name}_err_plus"] = _numbers(rows, f"{column}err1") * scale
        errors[f"{name}_err_minus"] = np.abs(_numbers(rows, f"{column}err2")) * scale
    columns |= {
        "chi2": _numbers(rows, "ml_modelchisq"),
        "limits": [_limits(row) for row in rows],
        "impossible_t_0": list(map(is_impossible_epoch, planets, columns["t_0"].value)),
        "more_lenses": has_siblings | (_numbers(rows, "cb_flag") == 1),
        "coords": places,
        "reference": [_reference(row) for row in rows],
        "description": [row.get("ml_description", "") for row in rows],
    }
    return QTable(columns | errors, meta={"credit": "NASA Exoplanet Archive"})


def _number(row: Row, column: str) -> float:
    text = row.get(column, "")
    try:
        return math.nan if text.lower() in {"", "null"} else float(text)
    except ValueError:
        raise DataError(f"Its column {column} holds {text!r:.40}, not a number.") from None


def _numbers(rows: list[Row], column: str) -> np.ndarray:
    return np.array([_number(row, column) for row in rows])


def _limits(row: Row) -> str:
    flags = {name: _number(row, f"{entry[0]}lim") for name, entry in _PARAMETERS.items()}
    return " ".join(name for name, flag in flags.items() if abs(flag) == 1)


def _reference(row: Row) -> str:
    """Find the link to the paper by its shape, which is better known than its column's name."""
    links = (text for text in row.values() if re.match(r"<a\s+refstr=", text))
    return plain_text(next(links, "").encode())


def _contradicts_masses(q: Any, rows: list[Row]) -> bool:
    """Test the scale of q, which is known only from tables exported from the web site."""
    with np.errstate(all="ignore"):
        masses = _numbers(rows, "pl_massj") * u.M_jup.to(u.M_sun) / _numbers(rows, "st_mass")
        mismatch = np.abs(np.log(np.asarray(q) / masses))
    mismatch = mismatch[np.isfinite(mismatch)]
    return bool(mismatch.size and mismatch.min() > math.log(_MASS_RATIO_SLACK))
