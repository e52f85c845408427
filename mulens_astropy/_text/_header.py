"""Find the names of the columns among the lines above a plain table."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mulens_astropy._text import _cells
from mulens_astropy._text._tables import Heading

_COMMENT_MARKS = "#!%\\/"
_LINES_SEARCHED = 50
_KEYWORD = re.compile(r"#* ?\\(\w+) *=(.*)")
_INTRODUCTION = re.compile(r"(?:columns?|cols|fields|format) ?[:=] ?", re.IGNORECASE)
_SPACED_OFFSET = re.compile(r" ?- ?(?=24\d{5}|[56]\d{4}\b)")
_SPACED_UNIT = re.compile(r" (?=[(\[][^ ()\[\]]*[)\]])")
# One space parts these, so wider gaps are not what separates the columns.
_TWO_NAMES = re.compile(r"_[^\s_]* [^\s_]+_")


@dataclass(frozen=True)
class Vocabulary:
    """What a reader looks for in a table, which tells its header from titles and sentences.

    `count_roles` says how many of three roles, such as time, value and error, some keys name.
    """

    subject: str
    count_roles: Callable[[Sequence[str]], int]


def is_comment(line: str) -> bool:
    """Return whether a line is a comment, even one that a spreadsheet has put in quotes."""
    line = line.lstrip(' \t"')
    return line[:1] in _COMMENT_MARKS and not line.startswith(_cells.SPREADSHEET_ERRORS)


def find_keywords(lines: list[str]) -> dict[str, str]:
    r"""Return the ``\KEY = value`` settings of an IPAC header, even if it is commented out."""
    settings = filter(None, map(_KEYWORD.match, lines))
    return {found[1].lower(): found[2].strip().strip("\"'") for found in settings}


def find_header(
    lines: list[str], delimiter: str | None, filled: list[bool], vocabulary: Vocabulary
) -> tuple[int | None, list[Heading]]:
    """Return which of `lines` names the columns, and the names, which may be more than columns.

    `filled` says which columns of the rows below hold anything.
    """
    candidates = [number for number, line in enumerate(lines) if line.strip(" \t,;|#")]
    found = []
    for number in candidates[-_LINES_SEARCHED:]:
        headings = [Heading.from_name(name) for name in _names(lines[number], delimiter, filled)]
        keys = [heading.key for heading in headings]
        if _could_be_header(keys, len(filled), is_comment(lines[number]), delimiter, vocabulary):
            found.append((vocabulary.count_roles(keys), len(set(keys)), number, headings))
    if not found:
        return None, []
    *_, row, headings = max(found, key=lambda candidate: candidate[:3])
    if row != candidates[-1]:
        headings = _with_units(headings, _names(lines[candidates[-1]], delimiter, filled))
    return row, headings


def _could_be_header(
    keys: list[str], width: int, is_comment: bool, delimiter: str | None, vocabulary: Vocabulary
) -> bool:
    """Tell a header from a title, or from a sentence that happens to mention time and flux."""
    if len(keys) == width:
        return vocabulary.count_roles(keys) >= 2 or (not is_comment and sum(map(bool, keys)) > 1)
    if len(keys) > width and delimiter is None:
        # Some names must be two words, as in "HJD I mag error", which shifts those after them.
        return vocabulary.count_roles(keys[:3]) == 3
    return vocabulary.count_roles(keys) >= (3 if is_comment else 2)


def split_header(line: str, delimiter: str | None) -> list[str]:
    """Return the names in a header. With no delimiter, a unit or an offset stays with its name."""
    line = _bare_header(line)
    if delimiter is None:
        line = _SPACED_UNIT.sub("", _SPACED_OFFSET.sub("-", " ".join(line.split())))
    return _cells.split(line, delimiter)


def _bare_header(line: str) -> str:
    line = re.sub(r'^( *"?)[#!%/]+ *', r"\1", _cells.join_offsets(line))
    return _INTRODUCTION.sub("", line, count=1)


def _names(header: str, delimiter: str | None, filled: list[bool]) -> list[str]:
    """Split a header in whichever way gives one name for each column."""
    line = _bare_header(header)
    if delimiter != "|" and line.startswith("|"):
        return _cells.split(line.strip("| "), "|")
    splits = [
        _cells.split(line, mark) for mark in (delimiter, ";", ",", "|") if mark and mark in line
    ]
    splits.append(split_header(header, None))
    if not _TWO_NAMES.search(line):
        splits.append(re.split(r"\s{2,}|\t", line.strip()))
    for names in splits:
        if len(names) == len(filled):
            return names
    for names in splits:
        if len(named := [name for name in names if name]) == sum(filled):
            remaining = iter(named)
            return [next(remaining) if is_filled else "" for is_filled in filled]
    return splits[0]


def _with_units(headings: list[Heading], row: list[str]) -> list[Heading]:
    """Take a row under the names as their units, if it looks like one."""
    units = [cell.strip("()[]") for cell in row]
    if len(units) != len(headings) or not {
        "d",
        "day",
        "days",
        "mag",
        "mas",
        "au",
        "AU",
        "km",
    } & set(units):
        return headings
    return [Heading(old.name, old.unit or unit) for old, unit in zip(headings, units, strict=True)]
