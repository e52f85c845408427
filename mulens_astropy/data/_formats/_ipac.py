r"""IPAC tables: ``\KEY = value`` lines, up to four header lines between bars, then the rows.

The Exoplanet Archive's values overhang their columns, so cutting at the bars would lose digits.
"""

import re
from bisect import bisect

from mulens_astropy.data._header import find_keywords
from mulens_astropy.data._registry import Container
from mulens_astropy.data._sheet import Heading, TextSheet
from mulens_astropy.data._source import Source
from mulens_astropy.exceptions import DataError

_TYPES_LINE = re.compile(
    r"^\|[ -]*(?:double|real|float|int|long|char|[drfilc])[ -]*\|", re.MULTILINE
)


def parse(source: Source) -> list[TextSheet]:
    """Read the keywords, the headings and the rows."""
    lines = source.lines()
    header = [line for line in lines if line.startswith("|")]
    if not 1 <= len(header) <= 4 or header[0].count("|") < 2:
        raise DataError(
            f"{source.title} has no IPAC header of one to four lines like |name|name|. If it "
            "joins several tables, split it."
        )
    start = lines.index(header[0])
    keywords = find_keywords(lines[:start])
    names, _, units, nulls = (*map(_cells, header), [], [], [])[:4]
    headings = [
        Heading(
            name.strip("-"), "".join(units[n : n + 1]), keywords.get(f"column_{name.lower()}", "")
        )
        for n, name in enumerate(names)
    ]
    numbers = [
        n
        for n, line in enumerate(lines[start:], start + 1)
        if line.strip() and line[0] not in "\\|#"
    ]
    sheet = TextSheet(source.filename, headings, [], numbers, keywords=keywords)
    bars = [found.start() for found in re.finditer(r"\|", header[0])][1 : len(names)]
    for row, number in enumerate(numbers):
        cells = lines[number - 1].split()
        if len(cells) != len(names):
            cells = _cells_by_position(lines[number - 1], bars, sheet.where(row))
        if len(nulls) == len(cells):
            cells = ["" if cell == null else cell for cell, null in zip(cells, nulls, strict=True)]
        sheet.rows.append("\t".join(cells))
    return [sheet]


def _cells(header_line: str) -> list[str]:
    return [cell.strip() for cell in header_line.rstrip().removesuffix("|").split("|")[1:]]


def _cells_by_position(line: str, bars: list[int], where: str) -> list[str]:
    """Put each word under the heading that its middle is below. Cells may be empty."""
    cells = [""] * (len(bars) + 1)
    for word in re.finditer(r"\S+", line):
        column = bisect(bars, (word.start() + word.end() - 1) / 2)
        if re.fullmatch(r"[-+\d.]+", cells[column]) and "." in word[0]:
            raise DataError(f"{where}: the values are not lined up under the IPAC header.")
        cells[column] = f"{cells[column]} {word[0]}".lstrip()
    return cells


def detect(source: Source) -> bool:
    """Go by the line of types, or by keywords with a header after them."""
    head = source.head
    return bool(_TYPES_LINE.search(head)) or (head.startswith("\\") and "\n|" in head)


FORMAT = Container("ipac", parse, detect)
