"""Which of an event's files hold its photometry, and which datasets only repeat others."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mulens_astropy._text import is_comment, load, unpack
from mulens_astropy._warnings import warn
from mulens_astropy.data import MulensData
from mulens_astropy.exceptions import DataError, DataWarning
from mulens_astropy.survey._folder import FILES

_NOT_PHOTOMETRY = re.compile(
    r"(\d*_?read_?me|licen[cs]e|notes?)(\.(txt|md|rst|html?))?|thumbs\.db|desktop\.ini|~\$.*"
    r"|.*\.(png|jpe?g|gif|tiff?|bmp|webp|svg|pdf|e?ps|docx?|odt|rtf|bib|py|ipynb|sh|ya?ml|toml)",
    re.IGNORECASE,
)
# What editors, file managers and people add to the name of a copy.
_BACKUP_MARK = re.compile(
    r"^#|#$|(\.~\d+)?~$|^copy of |\.(bak|backup|old|orig|save)\d*$"
    r"|( (- )?\(?copy\)?( \(?\d+\)?)?|[ ._-](bak|backup))(?=(\.\w+)*$)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d*)?(?:[eEdD][+-]?\d+)?")
_WORD = re.compile(r"(?<![\w.])[^\W\d]")
_LEAST_ROWS = 3


def is_coordinates(path: Path) -> bool:
    """Whether a file is the one in which RTModel keeps an event's position."""
    return path.name.lower().endswith(".coordinates") and not path.name.startswith("._")


def left_out_by_name(paths: Sequence[Path]) -> dict[Path, str]:
    """The files whose names show that they are not to be read, each with the reason."""
    originals = {path.with_suffix(""): path for path in paths if not _BACKUP_MARK.search(path.name)}
    originals |= {path: path for path in paths}
    reasons = {}
    for path in paths:
        original = originals.get(path.parent / _BACKUP_MARK.sub("", path.name), path)
        if _NOT_PHOTOMETRY.fullmatch(path.name) or path.name in FILES:
            reasons[path] = f"{path.name} is left out, as it is not photometry."
        elif original != path:
            reasons[path] = f"{path.name} is left out, as it is a backup of {original.name}."
    return reasons


def may_hold_measurements(path: Path) -> bool:
    """Whether a file that cannot be read may be damaged photometry, and not notes or an image."""
    try:
        for file in unpack(*load(path)):
            if file.content.startswith(b"SIMPLE  ="):
                return b"TABLE" in file.content
            if "\0" in file.head or sum(map(_is_row_of_numbers, file.lines())) >= _LEAST_ROWS:
                return True
    except DataError:
        return True
    return False


def _is_row_of_numbers(line: str) -> bool:
    least = 3 if _WORD.search(line) else 2
    is_prose = len(_WORD.findall(line)) > len(numbers := _NUMBER.findall(line)) + 1
    return len(numbers) >= least and not (is_prose or is_comment(line))


def without_copies(datasets: list[MulensData]) -> list[MulensData]:
    """Leave out each dataset whose points are all in others, and warn of one that shares most."""
    if len(datasets) < 2 or not all(isinstance(data, MulensData) for data in datasets):
        return datasets
    points = [_good_points(data) for data in datasets]
    order = sorted(range(len(datasets)), key=lambda index: -points[index].size)
    owners = np.repeat(order, [points[index].size for index in order])
    joined = np.concatenate([points[index] for index in order])
    _, first, inverse = np.unique(joined, return_index=True, return_inverse=True)
    first_owners = owners[first][inverse]
    is_repeat = first_owners != owners
    copies = set()
    for index in np.unique(owners[is_repeat]):
        sources = first_owners[is_repeat & (owners == index)]
        name, other = datasets[index].name, datasets[np.bincount(sources).argmax()].name
        if sources.size == points[index].size:
            copies.add(index)
            warn(f"The dataset {name!r} is left out, as it repeats {other!r}.", DataWarning)
        elif 2 * sources.size > points[index].size:
            message = f"{sources.size} points of {name!r} are also in {other!r}, and count twice."
            warn(f"{message} Remove one of the two.", DataWarning)
    return [data for index, data in enumerate(datasets) if index not in copies]


def _good_points(data: MulensData) -> np.ndarray:
    """Each date and flux as one complex number, so that they can be sorted together."""
    good = ~np.asarray(data["bad"], bool)
    return data.jd.value[good] + 1j * np.asarray(data["flux"])[good]
