"""The words that ``@FILE`` stands for."""

import os
import re
from collections.abc import Iterable, Iterator

from mulens_astropy._text import load, simplify, unpack
from mulens_astropy._warnings import warn
from mulens_astropy.exceptions import InputError

_COMMENT = re.compile(r"(?:^|\s)#.*|^```\w*$|^sep=$")
_QUOTED = re.compile("[\"'\u2018\u201c](.*)[\"'\u2019\u201d]")


def expand_lists(words: Iterable[str], within: tuple[str, ...] = ()) -> Iterator[str]:
    """The same words, with each ``@FILE`` replaced by its lines, which may name further lists."""
    for word in words:
        if not word.startswith("@"):
            yield word
            continue
        if (path := os.path.realpath(word[1:])) in within:
            raise InputError(f"The list {word[1:]!r} includes itself.")
        lines = [line for file in unpack(*load(word[1:])) for line in file.lines(verbatim=True)]
        if not (listed := [text for text in map(_word, lines) if text]):
            warn(f"The list {word[1:]!r} is empty.")
        yield from expand_lists(listed, (*within, path))


def _word(line: str) -> str:
    """A line without what editors and spreadsheets add, unless that is part of a file's name."""
    for tidy in (str.strip, _bare, simplify, _bare):
        if line.strip() and os.path.lexists(line):
            break
        line = tidy(line)
    return line


def _bare(line: str) -> str:
    """A line without a comment, empty cells or quotes."""
    text = line.strip().strip(",; \t")
    if not (quoted := _QUOTED.fullmatch(text)):
        text = _COMMENT.sub("", text).strip(",; \t")
        quoted = _QUOTED.fullmatch(text)
    return quoted[1].strip() if quoted else text
