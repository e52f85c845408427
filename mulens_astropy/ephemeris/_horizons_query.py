"""One request to JPL Horizons, and the checks that a reply is the answer to it.

astroquery writes the query. Its cache would keep refusals, and its parser labels every reply as au
whatever the header says, so we send the query and read the text.
"""

import hashlib
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from urllib.parse import urlencode

import numpy as np
from astropy.config import get_cache_dir_path

from mulens_astropy._http import CacheMode, download, read_or_download
from mulens_astropy._warnings import import_astroquery
from mulens_astropy.ephemeris import _horizons_text
from mulens_astropy.ephemeris._frames import Rows
from mulens_astropy.exceptions import InputError, ServiceError

MINUTES_PER_DAY = 1440
JD_OF_MINUTE_ZERO = 2451544.5
_MINUTE_ZERO = datetime(2000, 1, 1)

# Horizons refuses with HTTP status 200 and free text. The first marker that is found counts.
_REFUSALS = (
    ("No ephemeris for target", "has no trajectory for some of these dates. Ask for fewer"),
    ("No matches found", "does not know this target. Check the name, or pass its Horizons id"),
    ("No such record", "has no target with this id. Check the id"),
    ("Multiple major-bodies match", "knows several targets of this name. Pass the id of one"),
    ("Matching small-bodies", "knows only asteroids or comets of this name. Pass an id"),
    ("line max", "will not send so many rows. Ask for a longer step"),
    ("Unknown units specification", "did not understand the step. Try another"),
    ("no TLIST values found", "received no dates. Check start and stop"),
    ("Cannot interpret date", "did not understand a date. Check start and stop"),
)


@dataclass(frozen=True)
class Query:
    """A target, a first date and a step in minutes (TDB), and the number of steps."""

    command: str
    start: int
    step: int
    steps: int

    @property
    def epochs(self) -> dict[str, str]:
        """The range, as astroquery takes it."""
        start, stop = (
            f"{_MINUTE_ZERO + timedelta(minutes=minute):%Y-%m-%d %H:%M}"
            for minute in (self.start, self.start + self.steps * self.step)
        )
        return {"start": start, "stop": stop, "step": f"{self.step}m"}

    def __str__(self) -> str:
        return f"{self.command!r} from {self.epochs['start']} to {self.epochs['stop']} TDB"

    def rows(self, cache: CacheMode) -> Rows:
        """Return the answer, from the cache or the service."""
        import_astroquery()
        from astroquery import jplhorizons

        server = jplhorizons.conf.horizons_server
        client = jplhorizons.Horizons(id=self.command, location="500@399", epochs=self.epochs)
        query = client.vectors_async(
            refplane="earth", aberrations="geometric", get_query_payload=True
        )

        def parse(content: bytes) -> Rows:
            return self.read_reply(content.decode(errors="replace"))

        def obtain() -> bytes:
            if cache and cache != "update":
                # Release 0.1.0 had a cache of its own, on which an offline program may rely.
                name = hashlib.sha256(f"{server} {self} {self.step}".encode()).hexdigest()[:32]
                with suppress(OSError):
                    folder = get_cache_dir_path() / "mulens_astropy" / "horizons"
                    parse(content := (folder / f"{name}.txt").read_bytes())
                    return content
            try:
                return download(
                    server, query=query, timeout_setting="horizons_timeout", is_whole=_is_whole
                )
            except ServiceError as error:
                raise ServiceError(f"JPL Horizons gave no answer for {self}. {error}") from error

        # Only what decides the answer names it, so that the cache outlives changes in astroquery.
        url = f"{server}?{urlencode({'target': self.command} | self.epochs)}"
        return read_or_download(url, parse, obtain, cache)[0]

    def read_reply(self, text: str) -> Rows:
        """Return the rows of a reply, or raise `ServiceError` if it is not what was asked for."""
        if _horizons_text.START_OF_TABLE not in text:
            raise ServiceError(self._explain_refusal(text))
        try:
            table, *_ = _horizons_text.split_tables(text)
            self._check_header(table)
            jd, xyz = _horizons_text.read_table(table)
            self._check_dates(jd)
        except InputError as error:
            raise ServiceError(
                f"JPL Horizons was asked for {self}, and its reply cannot be used. {error}"
            ) from error
        return Rows(jd, xyz, _horizons_text.target_name(table))

    def _explain_refusal(self, text: str) -> str:
        advice = next(
            (advice for marker, advice in _REFUSALS if marker in text),
            "sent no table. Try again later",
        )
        lines = [line.rstrip() for line in text.splitlines() if line.strip("* ")]
        quote = "\n".join(line for line in lines if not line.startswith("API "))[:2000]
        return f"Asked for {self}, JPL Horizons {advice}. Its reply:\n{quote or '(empty)'}"

    def _check_header(self, table: _horizons_text.Table) -> None:
        target = table.field("Target body name")
        if re.fullmatch(r"-?\d+", self.command):
            if f"({int(self.command)})" not in target:
                raise InputError(f"It is about another target, {target!r}.")
        elif not re.search(r"\(-\d+\)", target):
            # Many spacecraft share their name with an asteroid.
            raise InputError(f"It is about {target!r}, which is no spacecraft. Pass the id.")
        expected = {
            "Center body name": table.center == "earth",
            "Reference frame": not table.is_ecliptic,
            "Output units": table.field("Output units") == "AU-D",
            "Output type": not table.includes_light_time,
        }
        for label, is_right in expected.items():
            if not is_right:
                raise InputError(
                    f"It has '{label}: {table.field(label)}', and not the geometric, geocentric "
                    "ICRF vectors in au that were asked for."
                )

    def _check_dates(self, jd: np.ndarray) -> None:
        minutes = self.start + self.step * np.arange(self.steps + 1)
        expected = JD_OF_MINUTE_ZERO + minutes / MINUTES_PER_DAY
        if jd.shape != expected.shape or np.abs(jd - expected).max() > 1e-6:
            raise InputError(
                f"Its {len(jd)} dates are not the {len(expected)} that were asked for."
            )


def _is_whole(content: bytes) -> bool:
    text = content.decode(errors="replace")
    return _horizons_text.START_OF_TABLE not in text or _horizons_text.END_OF_TABLE in text
