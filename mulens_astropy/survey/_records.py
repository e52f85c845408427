"""What a run keeps of each event, from which it resumes and makes its summary."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import astropy.units as u
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from mulens_astropy.exceptions import InputError
from mulens_astropy.search import SampledPosterior
from mulens_astropy.survey._estimates import Result, search_of, viable_estimates
from mulens_astropy.survey._names import identifier, printable
from mulens_astropy.survey._positions import Position

EVENTS, RECORD = "events", "status.json"
FORMAT, VERSION = "mulens_astropy.survey", 1
# An event of any other status is searched again when the run resumes.
FINISHED = ("done", "timed out")

# The summary's columns that come from a result, each with its value for an event that has none.
_RESULT_COLUMNS = {"adequate": False, "n_viable": 0, "kind": "", "label": "", "effects": ""}
_NUMBERS = ("chi2", "delta_chi2_single", "t_0", "u_0", "t_E", "rho", "rho_limit", "s", "q", "alpha")
_UNITS = {"t_0": u.day, "t_E": u.day, "alpha": u.deg, "cpu_time": u.s}
_UNITS |= {"ra": u.deg, "dec": u.deg}
_LAST_COLUMNS = {"ra": math.nan, "dec": math.nan, "position_from": "", "probability": math.nan}
_LAST_COLUMNS |= {"sampled": False, "converged": False}


@dataclass(frozen=True)
class Record:
    """An event's outcome. ``digests`` stand for its data and for the arguments of its search."""

    name: str
    status: str
    message: str
    digests: dict[str, str] = field(default_factory=dict)
    cpu_time: float = 0.0
    best: dict[str, str | float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def position(self) -> Position | None:
        """The position that the search used, if it is recorded."""
        if "ra" not in self.best:
            return None
        coords = SkyCoord(self.best["ra"], self.best["dec"], unit=u.deg)
        return Position(coords, str(self.best["position_from"]))

    def progress_line(self, count: int, total: int | None) -> str:
        """What to print when this is event number ``count`` to finish."""
        status = "" if self.status in FINISHED else f"{self.status}. "
        share = f"{count}/{total}" if total else count
        return printable(f"[{share}] {self.name}: {status}{self.message}")

    def to_bytes(self) -> bytes:
        """The content of its file."""
        content = {"format": FORMAT, "version": VERSION} | dataclasses.asdict(self)
        return json.dumps(content, indent=1).encode() + b"\n"

    @classmethod
    def read(cls, folder: Path) -> Record | None:
        """The record in an event's folder, if there is one."""
        path = folder / RECORD
        if not path.is_file():
            return None
        try:
            content = json.loads(path.read_bytes())
            kind, version = content.pop("format"), content.pop("version")
            if (kind, version) == (FORMAT, VERSION):
                return cls(**content)
        except (AttributeError, KeyError, TypeError, ValueError):
            kind = None
        if kind != FORMAT:
            raise InputError(f"'{path}' is damaged, or is some other kind of file.")
        raise InputError(
            f"'{path}' is in version {version!r:.20} of the format, and this release reads version "
            f"{VERSION}. Upgrade mulens_astropy."
        )


def best_of(result: Result, position: Position | None) -> dict[str, str | float]:
    """The summary's values for a result."""
    found, viable = search_of(result), viable_estimates(result)
    table, row = found.table, viable[0].row if viable else found.table[0]
    numbers = {
        name: float(u.Quantity(row[name]).value) for name in _NUMBERS if name in row.colnames
    }
    if singles := table["chi2"][table["kind"] == "1L1S"].tolist():
        numbers["delta_chi2_single"] = min(singles) - numbers["chi2"]
    best: dict[str, str | float] = {"adequate": bool(found.adequate)}
    best["n_viable"] = len(viable)
    if isinstance(result, SampledPosterior):
        best |= {"sampled": True, "converged": result.converged}
    if viable:
        best["probability"] = viable[0].probability
        best |= {name: str(row[name]) for name in ("kind", "label", "effects")}
        best |= {name: value for name, value in numbers.items() if math.isfinite(value)}
    if position is None:
        return best | {"position_from": "none"}
    ra, dec = float(position.coords.ra.deg), float(position.coords.dec.deg)
    return best | {"ra": ra, "dec": dec, "position_from": printable(position.origin)}


def summary_table(records: Iterable[Record]) -> QTable:
    """A row for each event."""
    results = _RESULT_COLUMNS | dict.fromkeys(_NUMBERS, math.nan)
    blank = {"event": "", "name": "", "status": "", **results, "cpu_time": 0.0, "message": ""}
    blank |= _LAST_COLUMNS
    rows = [
        (
            identifier(record.name),
            printable(record.name),
            record.status,
            *(record.best.get(name, default) for name, default in results.items()),
            record.cpu_time,
            printable(record.message),
            *(record.best.get(name, default) for name, default in _LAST_COLUMNS.items()),
        )
        for record in records
    ]
    types = [type(value) for value in blank.values()]
    meta = {"format": FORMAT, "version": VERSION}
    return QTable(rows=rows or None, names=list(blank), dtype=types, units=_UNITS, meta=meta)
