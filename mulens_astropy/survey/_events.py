"""The ways to say where an event's photometry is, and how it is loaded."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from mulens_astropy._warnings import warn
from mulens_astropy.archives import fetch
from mulens_astropy.data import MulensData, options_from_text
from mulens_astropy.exceptions import DataError, DataWarning, InputError, MulensError
from mulens_astropy.search import SampledPosterior, SearchResult, digest, find_solutions
from mulens_astropy.survey._positions import Position, first_position, read_coordinates
from mulens_astropy.survey._selection import (
    is_coordinates,
    left_out_by_name,
    may_hold_measurements,
    without_copies,
)
from mulens_astropy.times import parse_coords


@dataclass(frozen=True)
class EventFiles:
    """A file, a folder of files or the name of an event in an archive, with options as text."""

    place: str
    options: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, place: str | os.PathLike[str], options: Mapping[str, str]) -> EventFiles:
        """With an absolute path, since a worker may be in another folder."""
        path = Path(place).expanduser()
        is_name = isinstance(place, str) and _is_archive_name(place)
        return cls(str(place if is_name else Path(os.path.normpath(path.absolute()))), options)

    @property
    def name(self) -> str:
        """What to call an event that consists of this alone."""
        path = Path(self.place)
        if not path.is_absolute() or path.is_dir():
            return path.name
        return Path(path.name.removesuffix(".gz")).stem

    def paths(self) -> list[Path]:
        """The files: none for an archive's event, and for a folder all but the hidden ones."""
        path = Path(self.place)
        if not path.is_absolute():
            return []
        if not path.is_dir():
            return [path]
        files = [p for p in path.iterdir() if not p.name.startswith(".") or is_coordinates(p)]
        if not (files := sorted(filter(Path.is_file, files))):
            raise DataError(f"The folder '{path}' has no files.")
        return files

    def left_out(self) -> dict[Path, str]:
        """Why some files of a folder are not read."""
        return left_out_by_name(self.paths()) if Path(self.place).is_dir() else {}

    def load(self) -> list[MulensData]:
        """Read or download the datasets."""
        options = options_from_text(self.options)
        if not (paths := self.paths()):
            try:
                return fetch(self.place, **options)
            except InputError as error:
                raise InputError(f"There is no file or folder {self.place!r}. {error}") from error
        datasets, left_out, is_folder = [], self.left_out(), Path(self.place).is_dir()
        for path in paths:
            try:
                if path not in left_out and not is_coordinates(path):
                    datasets += read_file(path, options)
            except InputError:
                if not is_folder or may_hold_measurements(path):
                    raise
                left_out[path] = f"{path.name} is left out, as it has no table of measurements."
        for reason in left_out.values():
            warn(reason, DataWarning)
        if is_folder and not datasets:
            raise DataError(f"The folder '{self.place}' has no photometry.")
        return datasets


Photometry: TypeAlias = (
    "str | os.PathLike[str] | EventFiles | MulensData | Callable[[], Any] | Sequence[Photometry]"
)


@dataclass(frozen=True)
class Entry:
    """One event: its name, its parts, its arguments of the search, and what gave their coords."""

    name: str
    parts: list[EventFiles | MulensData | Callable[[], Any]]
    options: dict[str, Any]
    coords_origin: str = "the coords argument"

    def load(self) -> tuple[list[MulensData], Position | None]:
        """The datasets, and the position: the user's, a coordinates file's or else the data's."""
        datasets: list[MulensData] = []
        files: list[Path] = []
        origins: list[str] = []
        for part in self.parts:
            loaded: Any = part
            origin = "the header of {!r}"
            if isinstance(part, EventFiles):
                loaded, paths = part.load(), part.paths()
                files += filter(is_coordinates, paths)
                origin = origin if paths else "the archive"
            elif callable(part):
                loaded = part()
            datasets += loaded if isinstance(loaded, list | tuple) else [loaded]
            origins += [origin] * (len(datasets) - len(origins))
        if (coords := self.options.get("coords")) is not None:
            positions = [Position(parse_coords(coords), self.coords_origin)]
        else:
            positions = [read_coordinates(path) for path in files] or [
                Position(parse_coords(coords), origin.format(data.name))
                for data, origin in zip(datasets, origins, strict=True)
                if (coords := getattr(data, "meta", {}).get("coords")) is not None
            ]
        return without_copies(datasets), first_position(positions)

    def search(
        self, datasets: list[MulensData], position: Position | None, **more: Any
    ) -> SearchResult:
        """Search what `load` gave. The result's coverage says where the position came from."""
        more["coords"] = None if position is None else position.coords
        found = find_solutions(datasets, **self.options | more)
        if position is None:
            return found
        return replace(found, coverage=found.coverage | {"position": f"{position}."})

    def sample(self, found: SearchResult, **more: Any) -> SampledPosterior:
        """Sample what `search` gave, with the search's seed and time limit."""
        shared = {name: self.options[name] for name in self.options.keys() & {"seed", "time_limit"}}
        return found.sample(**shared | more)

    def data_digest(self) -> str:
        """A digest of the photometry, as far as it is known without loading anything."""
        return digest([_describe(part) for part in self.parts])


def read_file(path: str | Path, options: dict[str, Any]) -> list[MulensData]:
    """The datasets in a file, which names both those that have no name and any error."""
    try:
        if options.keys() & {"name", "band"}:
            datasets = [MulensData.read(path, **options)]
        else:
            datasets = MulensData.read_all(path, **options)
    except MulensError as error:
        if Path(path).name in str(error):
            raise
        raise InputError(f"{path}: {error}") from error
    for data in datasets:
        data.name = data.name or Path(path).name
    return datasets


def entries(events: Mapping[str, Any] | Iterable[Any]) -> Iterator[Entry]:
    """Each of the user's events in turn, with its form checked."""
    if isinstance(events, (str, os.PathLike, MulensData)) or not isinstance(events, Iterable):
        raise InputError(
            "events must be a dict by name, or a list of files, folders or names of events, not "
            f"{events!r:.80}. For the folders in a folder, pass sorted(Path(folder).iterdir())."
        )
    return map(_entry, events.items() if isinstance(events, Mapping) else events)


def _entry(item: Any) -> Entry:
    if isinstance(item, Entry):
        return item
    if isinstance(item, (str, os.PathLike, EventFiles)):
        files = item if isinstance(item, EventFiles) else EventFiles.of(item, {})
        return Entry(files.name, [files], {})
    if not (isinstance(item, tuple) and len(item) == 2):
        raise InputError(
            "Each event must be a file, a folder, a name or a pair (name, photometry), not a "
            f"{type(item).__name__}. A dict by name takes any photometry."
        )
    name, options = str(item[0]), item[1]
    options = dict(options) if isinstance(options, Mapping) else {"datasets": options}
    if "datasets" not in options:
        raise InputError(f"The dict for {name!r} must have its photometry under 'datasets'.")
    return Entry(name, _parts(name, options.pop("datasets")), options)


def _parts(name: str, photometry: Photometry) -> list[Any]:
    if isinstance(photometry, (str, os.PathLike)):
        return [EventFiles.of(photometry, {})]
    if isinstance(photometry, (EventFiles, MulensData)) or callable(photometry):
        return [photometry]
    if not isinstance(photometry, list | tuple):
        raise InputError(
            f"The photometry of {name!r} must be files, a folder, an event's name, MulensData or "
            f"a function that returns them, not a {type(photometry).__name__}."
        )
    return [part for one in photometry for part in _parts(name, one)]


def _is_archive_name(text: str) -> bool:
    """Whether a word cannot be meant as a path."""
    is_bare = Path(text).name == text and not Path(text).suffix
    return is_bare and not os.path.lexists(text)


def _describe(part: EventFiles | MulensData | Callable[[], Any]) -> object:
    if not isinstance(part, EventFiles):
        return "function" if callable(part) else part
    # The content counts and not the place, so that a run can be moved with its data.
    contents, left_out = [], part.left_out()
    for path in part.paths():
        if path not in left_out:
            with path.open("rb") as stream:
                contents.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return [contents or part.place, part.options]
