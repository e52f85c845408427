"""Find the names of the columns among the lines above a plain table."""

import re

from mulens_astropy.data import _cells, _columns
from mulens_astropy.data._sheet import Heading

COMMENT_MARKS = "#!%\\/"

_LINES_SEARCHED = 50
_INTRODUCTION = re.compile(r"(?:columns?|cols|fields|format) ?[:=] ?", re.IGNORECASE)
_SPACED_OFFSET = re.compile(r" ?- ?(?=24\d{5}|[56]\d{4}\b)")
_SPACED_UNIT = re.compile(r" (?=[(\[][^ ()\[\]]*[)\]])")


def is_comment(line: str) -> bool:
    """Return whether a line is a comment, even one that a spreadsheet has put in quotes."""
    line = line.lstrip(' \t"')
    return line[:1] in COMMENT_MARKS and not line.startswith("#N/A")


def find_header(
    lines: list[str], delimiter: str | None, filled: list[bool]
) -> tuple[int | None, list[Heading]]:
    """Return which of `lines` names the columns, and the names, which may be more than columns.

    `filled` says which columns of the rows below hold anything.
    """
    best: tuple[int, int | None, list[Heading]] = (0, None, [])
    candidates = [number for number, line in enumerate(lines) if line.strip(" \t,;|#")]
    for number in reversed(candidates[-_LINES_SEARCHED:]):
        headings = [Heading.from_name(name) for name in _names(lines[number], delimiter, filled)]
        roles = _columns.count_roles([heading.key for heading in headings])
        fits = len(headings) == len(filled)
        is_last = number == candidates[-1] and not is_comment(lines[number])
        # A sentence that happens to mention time and flux is no header.
        if roles == 3 or (fits and roles == 2) or (is_last and (fits or roles == 2)):
            best = max(best, (1 + roles, number, headings), key=lambda found: found[0])
    _, row, headings = best
    if row is not None and row != candidates[-1]:
        headings = _with_units(headings, _names(lines[candidates[-1]], delimiter, filled))
    return row, headings


def _names(line: str, delimiter: str | None, filled: list[bool]) -> list[str]:
    """Split a header in whichever way gives one name for each column."""
    line = _INTRODUCTION.sub("", re.sub(r'^( *"?)[#!%/]+ *', r"\1", line), count=1)
    tight = _SPACED_UNIT.sub("", _SPACED_OFFSET.sub("-", " ".join(line.split())))
    words = _cells.split(tight, None)
    splits = [
        _cells.split(line, mark) for mark in (delimiter, ";", ",", "|") if mark and mark in line
    ]
    splits += [words, re.split(r"\s{2,}|\t", line.strip())]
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
    if len(units) != len(headings) or not {"d", "day", "days", "mag"} & set(units):
        return headings
    return [Heading(old.name, old.unit or unit) for old, unit in zip(headings, units, strict=True)]
