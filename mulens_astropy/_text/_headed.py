"""Tables of text that are found by their header, because their rows need not hold numbers."""

import re

from mulens_astropy._text import _cells
from mulens_astropy._text._files import InputFile
from mulens_astropy._text._header import Vocabulary, split_header
from mulens_astropy._text._plain import check_widths, has_content, plain_lines
from mulens_astropy._text._tables import SAMPLE_ROWS, Heading, TextTable
from mulens_astropy.exceptions import DataError

_DELIMITERS = (";", "\t", "|", ",", "&", None)
_SEXAGESIMAL = r"(\d\d?) +(\d\d?) +(\d\d?(?:[.,]\d*)?)"
_SEXAGESIMAL_PAIR = re.compile(rf"(?<!\S){_SEXAGESIMAL}\s+([+-]?){_SEXAGESIMAL}(?!\S)")


def parse_headed(file: InputFile, vocabulary: Vocabulary) -> TextTable:
    """Read the rows below the line that names all three roles of the vocabulary."""
    lines = plain_lines(file, vocabulary.subject)
    start, delimiter, headings = _header(file, lines, vocabulary)
    keys = [heading.key for heading in headings]
    numbers = [n + 1 for n in range(start + 1, len(lines)) if has_content(lines[n])]
    table = TextTable(file.filename, headings, [], numbers)
    for row, number in enumerate(numbers):
        line = lines[number - 1]
        cells = _split(line, delimiter, len(headings))
        if cells is None:
            raise DataError(
                f"{table.where(row)}: {line.strip()!r:.80} does not have the {len(headings)} "
                "values that the header names. Fix that line, quote any value that has a "
                "separator in it, or start the line with # to skip it."
            )
        if not re.search(r"\.\d", line):
            others = [Heading.from_name(cell).key for cell in cells]
            if vocabulary.count_roles(others) == 3 and others != keys:
                raise DataError(f"{table.where(row)} is the header of another table. Split them.")
        table.rows.append("\t".join(cell.replace("\t", " ") for cell in cells))
    check_widths(table, [row.split("\t") for row in table.rows[:SAMPLE_ROWS]])
    return table


def _header(
    file: InputFile, lines: list[str], vocabulary: Vocabulary
) -> tuple[int, str | None, list[Heading]]:
    """The header's line, delimiter and names. A comment above it may name the columns too."""
    found = None
    for number, line in enumerate(lines[:SAMPLE_ROWS]):
        for delimiter in _DELIMITERS:
            headings = [Heading.from_name(name) for name in split_header(line, delimiter)]
            if vocabulary.count_roles([heading.key for heading in headings]) == 3:
                found = number, delimiter, headings
                break
        if found and has_content(line) and re.search(r"\d", line):
            break
    if found is None:
        raise DataError(f"{file.title} has no header that names the {vocabulary.subject}.")
    return found


def _split(line: str, delimiter: str | None, width: int) -> list[str] | None:
    """A row's cells, or None if they cannot be matched with the columns."""
    if delimiter is not None:
        cells = _cells.split(line.rstrip("\\ "), delimiter)  # LaTeX ends a row with backslashes
        if not any(cells[width:]) and not (delimiter == "\t" and len(cells) > width):
            return cells[:width] if len(cells) > 1 else cells + [""] * (width - 1)
        if delimiter != "\t":
            return None
    choices = (
        [cell for cell in _cells.split(line, "\t") if cell],
        _cells.split(line, None),
        _cells.split(_SEXAGESIMAL_PAIR.sub(r"\1:\2:\3 \4\5:\6:\7", line), None),
        re.split(r"\s{2,}", line.strip()),
    )
    return next((cells for cells in choices if len(cells) == width), None)
