"""Columns of text, separated by white space, commas, semicolons, tabs or bars."""

import re
from collections import Counter
from itertools import islice, pairwise

from mulens_astropy._text import _cells
from mulens_astropy._text._files import InputFile
from mulens_astropy._text._header import Vocabulary, find_header, find_keywords, is_comment
from mulens_astropy._text._tables import SAMPLE_ROWS, Heading, TextTable
from mulens_astropy.exceptions import DataError

_DELIMITERS = (";", "\t", "|", ",", None)
_FILLER = ' \t\f\v,;|"'
_MAX_COLUMNS = 1000
_SPACE_IN_DATE = re.compile(r"(?<=\d{4}[-/]\d\d[-/]\d\d) (?=\d\d:\d\d)")
_TWO_NUMBERS = re.compile(r"\d[\s,;|]+[-+.]?\d")
_TRAILING_COMMENT = re.compile(r"\s#(?!N/A|[A-Z/0]+[!?]).*")
# What a spreadsheet saves if it took rows with spaces for one column.
_ROW_IN_ONE_CELL = re.compile(r'(?=[^,;]*\.\d+\s+[-+]?\d*\.\d)(?:"[^"]*"[,;]*|[^",;]*[,;]+)')
_WORDS_FIRST = re.compile(r"\W*[^\W\d]")
_RULE = re.compile(r"[-=_+|:*~\s]*|```\w*")


def parse_plain(file: InputFile, vocabulary: Vocabulary) -> TextTable:
    """Find the rows, the delimiter, the decimal mark and the header."""
    lines = plain_lines(file, vocabulary.subject)
    numbers = [number for number, line in enumerate(lines) if has_content(line)]
    delimiter = _delimiter([lines[number] for number in numbers[:SAMPLE_ROWS]])
    first = _first_row(lines, numbers, delimiter)
    if first is None:
        raise DataError(
            f"{file.title} holds no {vocabulary.subject}: it has no rows of two or more numbers."
        )
    numbers = numbers[first:]
    rows = [lines[number] for number in numbers]
    rows, row_delimiter = _unquoted(rows, delimiter)
    sample = [_cells.split(row, row_delimiter) for row in rows[:SAMPLE_ROWS]]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if width > _MAX_COLUMNS:
        raise DataError(f"{file.title} has {width} columns; the limit is {_MAX_COLUMNS}.")
    filled = [any(any(cells[n : n + 1]) for cells in sample) for n in range(width)]
    preamble = [line for line in lines[: numbers[0]] if not _RULE.fullmatch(line.lstrip("#"))]
    header, headings = find_header(preamble, delimiter, filled, vocabulary)
    if delimiter is None or header is None or is_comment(preamble[header]):
        headings = headings[:width]
    table = TextTable(
        file.filename,
        headings + [Heading()] * (width - len(headings)),
        rows,
        [number + 1 for number in numbers],
        row_delimiter,
        _cells.decimal_mark([cell for cells in sample for cell in cells]),
        keywords=find_keywords(preamble),
        notes=[line for number, line in enumerate(preamble) if number != header],
        sections=_sections(lines, numbers),
    )
    check_widths(table, sample)
    return table


def _sections(lines: list[str], numbers: list[int]) -> list[int]:
    return [
        row
        for row, (before, number) in enumerate(pairwise(numbers), 1)
        if number > before + 1 and any(map(_WORDS_FIRST.match, lines[before + 1 : number]))
    ]


def plain_lines(file: InputFile, subject: str) -> list[str]:
    """Return the lines, without markup and without the comments at their ends."""
    lines = file.lines()
    if file.head.startswith("<"):
        if "<pre" not in file.head.lower():
            raise DataError(f"{file.title} is a web page. Save the {subject} that it links to.")
        lines = [re.sub(r"<[^<>]*>", "", line) for line in lines]
    if _SPACE_IN_DATE.search(file.head):
        lines = [_SPACE_IN_DATE.sub("T", line) for line in lines]
    if any(map(_ROW_IN_ONE_CELL.fullmatch, file.head.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS])):
        lines = [line.strip('",;') if _ROW_IN_ONE_CELL.fullmatch(line) else line for line in lines]
    return [_without_comment(line) if "#" in line else line for line in lines]


def _without_comment(line: str) -> str:
    is_plain = '"' not in line and not is_comment(line) and not re.search("[,;\t] ?#", line)
    return _TRAILING_COMMENT.sub("", line) if is_plain else line


def has_content(line: str) -> bool:
    """Return whether a line is neither blank, a comment nor a rule."""
    start = line.lstrip(_FILLER)[:1]
    return start.isdigit() or not (
        is_comment(line.lstrip()) or _RULE.fullmatch(line.strip(_FILLER))
    )


def _delimiter(sample: list[str]) -> str | None:
    """Return the first delimiter to cut the most rows cleanly, or else to find the most digits."""

    def score(delimiter: str | None) -> tuple[int, int]:
        rows = [_cells.split(line, delimiter)[:_MAX_COLUMNS] for line in sample]
        rows = [cells for cells in rows if sum(map(_cells.is_numeric, cells)) > 1]
        if delimiter == "\t" and _is_padding(rows):
            return -1, 0
        clean = sum(_digits(cells) >= 8 and not any(map(_is_uncut, cells)) for cells in rows)
        return (clean, 0) if 2 * clean > len(rows) else (0, sum(map(_digits, rows)))

    return max(_DELIMITERS, key=score)


def _digits(cells: list[str]) -> int:
    return sum(sum(map(str.isdigit, cell)) for cell in cells if _cells.is_numeric(cell))


def _is_uncut(cell: str) -> bool:
    """Return whether a cell is several numbers that another delimiter would part."""
    has_words = re.search("[a-zA-Z]{2}", cell)
    return bool(_TWO_NUMBERS.search(cell)) and not has_words and not _cells.is_numeric(cell)


def _is_padding(rows: list[list[str]]) -> bool:
    """Return whether a varying number of tabs lines up the same number of values."""
    return len(set(map(len, rows))) > 1 and len({sum(map(bool, cells)) for cells in rows}) == 1


def _first_row(lines: list[str], numbers: list[int], delimiter: str | None) -> int | None:
    """Return how many of the lines with content come before the data, if there are data."""
    sample = [_cells.split(lines[number], delimiter) for number in numbers[:SAMPLE_ROWS]]
    patterns = Counter(
        tuple(n for n, cell in enumerate(cells) if _cells.is_numeric(cell)) for cells in sample
    )
    usual = max(patterns, key=lambda pattern: patterns[pattern] * len(pattern) ** 2, default=())
    if len(usual) < 2:
        return None
    return next(row for row, cells in enumerate(sample) if _is_row(cells, usual))


def _is_row(cells: list[str], numeric_columns: tuple[int, ...]) -> bool:
    """Tell data from titles. A damaged row counts as data, so that it is reported and not lost."""
    found = [cells[column] for column in numeric_columns if column < len(cells)]
    numeric = sum(map(_cells.is_numeric, found))
    if found and re.match(r"\d{4,}[.,]\d", found[0]):
        return True
    decimals = sum(len(re.findall(r"\d[.,]\d", cell)) for cell in found)
    if decimals > 1 and all(re.search(r"\d", cell) for cell in found):
        return True
    has_words = any(not _cells.is_numeric(cell) and not _cells.is_missing(cell) for cell in found)
    if has_words and not any(re.search(r"\d[.,]\d", cell) for cell in found):
        return False
    return numeric > 0 and numeric + sum(map(_cells.is_missing, found)) > len(numeric_columns) / 2


def _unquoted(rows: list[str], delimiter: str | None) -> tuple[list[str], str | None]:
    if not any('"' in row for row in rows):
        return rows, delimiter
    split_rows = (_cells.split(row, delimiter) for row in rows)
    return ["\t".join(re.sub('[\t"]', " ", cell) for cell in cells) for cells in split_rows], "\t"


def check_widths(table: TextTable, sample: list[list[str]]) -> None:
    """Refuse a row with a number too few or too many, whose others may be in the wrong columns."""
    counts = Counter(
        n for cells in sample for n, cell in enumerate(cells) if _cells.is_numeric(cell)
    )
    least = 1 + max((n for n, count in counts.items() if 2 * count > len(sample)), default=0)
    width = table.width
    for row, line in enumerate(table.rows):
        cells = line.split(table.delimiter)
        if len(cells) == width:
            continue
        if len(cells) < least or any(
            _cells.is_numeric(c.strip()) for c in islice(cells, width, width + 1)
        ):
            raise DataError(
                f"{table.where(row)}: {line.strip()!r:.80} has {len(cells)} values where other "
                f"rows have {width}. Fix that line, or start it with # to skip it."
            )
