"""Rows and columns that have been found but not yet interpreted, from text or from a Table."""

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Table
from astropy.time import Time, TimeDelta

from mulens_astropy.data import _cells
from mulens_astropy.data._checks import Floats
from mulens_astropy.data._source import check_rows
from mulens_astropy.exceptions import DataError

SAMPLE_ROWS = 200

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Heading:
    """What a file says of one column."""

    name: str = ""
    unit: str = ""
    description: str = ""

    @classmethod
    def from_name(cls, name: str) -> "Heading":
        """Take the unit from a name such as ``err (mmag)``."""
        unit = _BRACKETS.search(name)
        return cls(name, unit[1].strip() if unit else "")

    @cached_property
    def known_unit(self) -> Any:
        """The unit as astropy understands it, or None."""
        if not self.unit or len(self.unit) > 40 or re.search(r"\d{4}", self.unit):
            return None  # prose or an offset; astropy would also work out any power of ten
        with warnings.catch_warnings(action="ignore"):
            try:
                return u.Unit(self.unit)
            except (ValueError, TypeError, ArithmeticError):
                return None

    @cached_property
    def key(self) -> str:
        """The name without unit, case or punctuation: ``Mag_Err [mag]`` gives ``magerr``."""
        name = _BRACKETS.sub("", self.name).lower().replace("\N{GREEK SMALL LETTER DELTA}", "delta")
        return re.sub(r"[^a-z0-9]", "", name.replace("\N{GREEK SMALL LETTER SIGMA}", "sigma"))


@dataclass
class Sheet(ABC):
    """A table whose columns are converted on request, so that unused ones can hold anything.

    `keywords` are the header's settings, with lower-case keys; `notes` are its free text.
    `sections` are the rows, other than the first, that follow a comment in words.
    """

    filename: str
    headings: list[Heading]
    keywords: dict[str, Any] = field(default_factory=dict, kw_only=True)
    notes: list[str] = field(default_factory=list, kw_only=True)
    sections: list[int] = field(default_factory=list, kw_only=True)

    @property
    def title(self) -> str:
        """What messages call the table."""
        return self.filename or "the data"

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.headings)

    @property
    def keys(self) -> list[str]:
        """The simplified names of the columns; empty strings if there is no header."""
        return [heading.key for heading in self.headings]

    def find(self, *keys: str) -> int | None:
        """Return the column with the first of `keys` that there is."""
        present = self.keys
        return next((present.index(key) for key in keys if key in present), None)

    def describe(self, column: int) -> str:
        """Return what messages call a column."""
        name = self.headings[column].name
        return f"column {name!r:.40}" if name else f"column {column} (counting from 0)"

    def is_numeric(self, column: int) -> bool:
        """Return whether the first values in a column are mostly numbers or dates."""
        cells = [cell for cell in self.texts(column, SAMPLE_ROWS) if not _cells.is_missing(cell)]
        return 2 * sum(map(_cells.is_numeric, cells)) >= max(len(cells), 1)

    def has_words(self, column: int) -> bool:
        """Return whether the first values in a column are mostly words."""
        is_filled = not all(map(_cells.is_missing, self.texts(column, SAMPLE_ROWS)))
        return is_filled and not self.is_numeric(column)

    def is_calendar(self, column: int) -> bool:
        """Return whether a column holds dates such as 2024-05-01T03:00."""
        return any(map(_cells.CALENDAR_DATE.fullmatch, self.texts(column, SAMPLE_ROWS)))

    def flags(self, column: int) -> Any:
        """Return which rows of a column are true or not zero."""
        return self.convert(column, _to_flag, "true or false") != 0

    def convert(self, column: int, parse: Callable[[str], float], wanted: str) -> Floats:
        """Return a column parsed cell by cell, or report the first cell that is not `wanted`."""
        values = np.empty(len(self))
        for row, cell in enumerate(self.texts(column)):
            try:
                values[row] = parse(cell)
            except (ValueError, OverflowError):
                raise DataError(
                    f"{self.where(row)}: {cell!r:.40} in {self.describe(column)} is not {wanted}. "
                    "Mend or remove that row, or choose other columns with columns=."
                ) from None
        return values

    def time_object(self, column: int) -> Time | None:
        """Return a column if it is a `~astropy.time.Time` already."""
        return None

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def texts(self, column: int, limit: int | None = None) -> list[str]:
        """Return a column's cells, or the first `limit` of them."""

    @abstractmethod
    def numbers(self, column: int) -> Floats:
        """Return a column as a new array, with NaN for what is missing."""

    @abstractmethod
    def where(self, row: int) -> str:
        """Return where the user can find a row."""


def _to_flag(cell: str) -> float:
    word = cell.lower()
    if word in {"true", "t", "yes", "y"}:
        return 1.0
    if word in {"false", "f", "no", "n"} or word in _cells.MISSING:
        return 0.0
    return float(re.sub("[, ]", "", word))  # only zero or not matters, whatever a comma means


@dataclass
class TextSheet(Sheet):
    """Lines of unquoted cells. A `delimiter` of None means runs of white space."""

    rows: list[str]
    line_numbers: Sequence[int]
    delimiter: str | None = "\t"
    decimal_mark: str = "."

    def __len__(self) -> int:
        return len(self.rows)

    def texts(self, column: int, limit: int | None = None) -> list[str]:
        """Return a column's cells, or the first `limit` of them."""
        split_rows = (row.split(self.delimiter, column + 1) for row in self.rows[:limit])
        return [cells[column].strip() if column < len(cells) else "" for cells in split_rows]

    def numbers(self, column: int) -> Floats:
        """Return a column as a new array, with NaN for what is missing."""
        mark = self.decimal_mark
        if mark == "." and self.rows:
            try:  # numpy reads a tidy column ten times faster
                return np.loadtxt(
                    self.rows, usecols=column, delimiter=self.delimiter, comments=None, ndmin=1
                ).reshape(len(self))
            except ValueError:
                pass
        wanted = f"a number with a decimal {'point' if mark == '.' else 'comma'}"
        return self.convert(column, lambda cell: _cells.to_number(cell, mark), wanted)

    def where(self, row: int) -> str:
        """Return where the user can find a row."""
        return f"{self.title}, line {self.line_numbers[row]}"


@dataclass
class TableSheet(Sheet):
    """An astropy table, from the user or from one of astropy's readers."""

    table: Table

    @classmethod
    def from_table(cls, table: Table, filename: str = "") -> "TableSheet":
        """Take the headings, keywords and comments from a table."""
        check_rows(len(table), filename or "the table")
        headings = [_heading(name, table[name]) for name in table.colnames]
        keywords = {str(key).lower(): value for key, value in table.meta.items()}
        if isinstance(ipac_keywords := keywords.get("keywords"), dict):
            for key, entry in ipac_keywords.items():
                keywords[str(key).lower()] = (
                    entry.get("value") if isinstance(entry, dict) else entry
                )
        comments = keywords.get("comments")
        notes = [str(line) for line in comments] if isinstance(comments, list) else []
        return cls(filename, headings, table, keywords=keywords, notes=notes)

    def __len__(self) -> int:
        return len(self.table)

    def time_object(self, column: int) -> Time | None:
        """Return a column if it is a `~astropy.time.Time` already."""
        values = self.table.columns[column]
        return values if isinstance(values, Time) and values.ndim == 1 else None

    def _array(self, column: int, limit: int | None = None) -> Any:
        values = self.table.columns[column][:limit]
        if isinstance(values, Time | TimeDelta):
            values = values.jd
        mask = np.asarray(getattr(values, "mask", False))
        array = np.asarray(getattr(values, "unmasked", values))
        if array.ndim != 1 or array.dtype.kind == "V":
            raise DataError(f"{self.title}: {self.describe(column)} has several values in a row.")
        return np.ma.array(array, mask=mask)

    def has_words(self, column: int) -> bool:
        """Return whether the first values in a column are mostly words."""
        values = self.table.columns[column]
        is_text = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "OSU"
        return is_text and super().has_words(column)

    def texts(self, column: int, limit: int | None = None) -> list[str]:
        """Return a column's cells, or the first `limit` of them."""
        array = self._array(column, limit)
        if array.dtype.kind == "M":
            array = array.astype(str)
        cells = (c.decode("latin-1") if isinstance(c, bytes) else c for c in array.tolist())
        return ["" if cell is None else str(cell).strip() for cell in cells]

    def numbers(self, column: int) -> Floats:
        """Return a column as a new array, with NaN for what is missing."""
        array = self._array(column)
        if array.dtype.kind in "fiu":
            with np.errstate(all="ignore"):
                return array.astype(float).filled(np.nan)
        return self.convert(column, lambda cell: _cells.to_number(cell, "."), "a number")

    def where(self, row: int) -> str:
        """Return where the user can find a row."""
        return f"{self.title}, row {row} (counting from 0)"


def _heading(name: str, column: Any) -> Heading:
    unit = getattr(column, "unit", None)
    unit = Heading.from_name(name).unit if unit is None else str(unit)
    return Heading(name, unit, str(column.info.description or ""))
