"""Quality flags, in any table. A row is good only if its flag has a value known to be good."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from mulens_astropy._numbers import Flags
from mulens_astropy._text import RawTable, is_missing
from mulens_astropy._warnings import warn
from mulens_astropy.exceptions import DataWarning

LIMIT = "with only a limit"
_MARKED = "marked bad in the file"

_TRUE = frozenset({"true", "t", "yes", "y", "1", "<", ">"})
_FALSE = frozenset({"false", "f", "no", "n", "0"})
_GOOD = frozenset({"g", "good", "ok"})

# The names of columns of true and false, the values of a good row, and why another is unusable.
_SWITCHES = (
    (
        "(?:is)?(?:bad|reject(?:ed)?|excluded?|outlier|saturated)(?:flag|data|point|phot|by.+)?",
        _FALSE,
        _MARKED,
    ),
    (
        "(?:is)?(?:included?|good|used?|valid|ok|keep|accepted)(?:flag|data|point|phot)?",
        _TRUE,
        _MARKED,
    ),
    (
        "(?:is)?(?:(?:upper|up|u)?lim(?:it)?|ul|nondet(?:ection)?|fainterthan)(?:flag)?",
        _FALSE,
        LIMIT,
    ),
    ("l[a-z]?(?:mag|flux)", _FALSE, LIMIT),
    ("(?:is)?detect(?:ed|ion)", _TRUE, LIMIT),
)
_QUALITY = "(?:q|qc|dq|qual|quality|data|cat|phot)?flags?|(?:data)?qual(?:ity)?|dq|mask(?:ed)?"
FLAG_NAMES = "|".join([_QUALITY, *(names for names, _, _ in _SWITCHES)])


def rows_other_than(good: Collection[str], table: RawTable, column: int | None) -> Flags:
    """Return the rows whose flag is not one of some lower-case values. "" is a missing value."""
    if column is None:
        return np.zeros(len(table), bool)
    return ~_among(good, flag_values(table, column))


def flag_values(table: RawTable, column: int) -> list[str]:
    """Return a column's cells in lower case, with "" for what is missing and 1 for 1.0."""
    cells = table.texts(column)
    plain = {c: "" if is_missing(c) else re.sub(r"[.,]0*$", "", c.lower()) or c for c in set(cells)}
    return [plain[cell] for cell in cells]


def _among(values: Collection[str], cells: list[str]) -> Flags:
    return np.array([cell in values for cell in cells], bool)


def read_flags(table: RawTable, columns: Sequence[int]) -> tuple[dict[str, Flags], list[int]]:
    """Return the rows that some columns flag, by reason, and the flags whose meaning is unclear."""
    faults: dict[str, Flags] = {}
    unclear: list[int] = []
    for column in columns:
        key = table.headings[column].key
        if key in {"bad", "isbad"}:
            reason, rows, is_clear = _MARKED, table.flags(column), True
        elif switch := next((one for one in _SWITCHES if re.fullmatch(one[0], key)), None):
            _, good, reason = switch
            rows, is_clear = _read_switch(flag_values(table, column), good)
            if reason == LIMIT and not is_clear:  # a limiting magnitude is no flag
                continue
        elif re.fullmatch(_QUALITY, key):
            reason = f"flagged in {table.describe(column)}"
            rows, is_clear = _read_quality(flag_values(table, column))
        else:
            continue
        faults[reason] = faults.get(reason, False) | rows
        if not is_clear:
            unclear.append(column)
    return faults, unclear


def _read_switch(cells: list[str], good: frozenset[str]) -> tuple[Flags, bool]:
    """Return the unusable rows, and whether the column is mostly true and false as expected."""
    words, known = set(cells), _TRUE | _FALSE
    if (words - {""} and not words & known) or _among(known | {""}, cells).mean() < 0.5:
        return _among(known - good, cells), False
    # A blank is a flag that is not set, unless the good rows are those that have it set.
    return ~_among(good if words & good & _TRUE else good | {""}, cells), True


def _read_quality(cells: list[str]) -> tuple[Flags, bool]:
    """Return the unusable rows, and whether it is clear which of the column's values is good."""
    words, unset = set(cells), _FALSE | {""}
    if words & _GOOD:
        return ~_among(_GOOD | {"0"}, cells), True
    is_set = ~_among(unset, cells)
    if is_set.mean() < 0.5 or words <= unset | {"b", "bad"}:
        return is_set, True
    return _among({"bad"}, cells), False  # among other letters, B may be a fair grade


def warn_of_flags(table: RawTable, columns: Sequence[int]) -> None:
    """Warn of the first of some flags that are not understood."""
    for column in columns[:1]:
        warn(
            f"{table.title}: it is not clear which values of {table.describe(column)} are good, so "
            "bad rows may be in use. The column is kept: set data['bad'] from it. To confirm, "
            "give columns=.",
            DataWarning,
        )
