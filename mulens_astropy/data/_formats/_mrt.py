"""The machine-readable tables of the AAS journals, with their byte-by-byte description."""

import re

from mulens_astropy.data._registry import Container
from mulens_astropy.data._sheet import Heading, TextSheet
from mulens_astropy.data._source import Source
from mulens_astropy.exceptions import DataError

_COLUMN = re.compile(r" *(\d{1,5})(?: ?- *(\d{1,5}))? +[AIFE][\d.]+ +(\S+) +(\S+)(.*)")


def parse(source: Source) -> list[TextSheet]:
    """Cut the rows at the described bytes."""
    lines = source.lines()
    rules = [number for number, line in enumerate(lines) if line.startswith("-" * 20)]
    spans, headings = _describe(lines[rules[1] + 1 : rules[2]]) if len(rules) > 2 else ([], [])
    if not spans:
        raise DataError(f"{source.title} has no complete byte-by-byte description of its columns.")
    numbers = [n + 1 for n in range(rules[-1] + 1, len(lines)) if lines[n].strip()]
    sheet = TextSheet(source.filename, headings, [], numbers, keywords=_keywords(lines[: rules[0]]))
    gaps = {span.stop for span in spans} - {span.start for span in spans}
    for row, number in enumerate(numbers):
        line = lines[number - 1].expandtabs()
        if any(line[gap : gap + 1].isdigit() for gap in gaps):
            raise DataError(f"{sheet.where(row)}: the values are not at the described bytes.")
        sheet.rows.append("\t".join(line[span] for span in spans))
    return [sheet]


def _describe(lines: list[str]) -> tuple[list[slice], list[Heading]]:
    spans, headings = [], []
    for line in lines[:1000]:
        if column := _COLUMN.match(line):
            spans.append(slice(int(column[1]) - 1, int(column[2] or column[1])))
            headings.append(Heading(column[4], column[3].strip("-"), column[5].strip()))
        elif headings:
            last = headings.pop()
            headings.append(Heading(last.name, last.unit, f"{last.description} {line.strip()}"))
    return spans, headings


def _keywords(lines: list[str]) -> dict[str, str]:
    title = re.search(r"^Title:(.*(?:\n +.*)*)", "\n".join(lines), re.MULTILINE)
    return {"credit": " ".join(title[1].split())} if title else {}


FORMAT = Container("mrt", parse, detect=lambda source: "byte-by-byte desc" in source.head.lower())
