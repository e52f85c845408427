"""``columns=`` as a dictionary, which says what a file's header leaves out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from mulens_astropy._numbers import Flags
from mulens_astropy._text import Heading, RawTable
from mulens_astropy.data import _columns
from mulens_astropy.data._dates import meaning_of_name
from mulens_astropy.data._layout import chosen_columns
from mulens_astropy.data._options import TableOptions
from mulens_astropy.exceptions import InputError

Options = TypeVar("Options", bound=TableOptions)


@dataclass(frozen=True)
class Roles:
    """The columns of one kind of dataset that follow its time, and those that may be left out."""

    required: Sequence[str]
    optional: Sequence[str] = ()

    def allows(self, names: set[str]) -> bool:
        """Return whether these are the columns of such a dataset."""
        required = {"time", *self.required}
        return required <= names <= {*required, *self.optional, "bad"}

    def __str__(self) -> str:
        return f"{', '.join(self.required)} and perhaps {' and '.join([*self.optional, 'bad'])}"


@dataclass(frozen=True)
class Assignment:
    """The measured `columns` that the user named, and the rows that the user's flag marks."""

    columns: dict[str, int] = field(default_factory=dict)
    bad: Flags | None = None

    def with_faults(self, faults: dict[str, Flags]) -> dict[str, Flags]:
        """Return a layout's faults, and the user's flag."""
        return faults if self.bad is None else {"with the flag given in columns": self.bad} | faults


def assign_roles(
    table: RawTable, options: Options, kinds: Sequence[Roles]
) -> tuple[RawTable, Options, Assignment]:
    """Return the table with the units that the keys state, and the options that they stand for."""
    if not isinstance(options.columns, Mapping):
        return table, options, Assignment()
    keys = {_role(key): key for key in options.columns}
    kind = next((kind for kind in kinds if kind.allows(set(keys))), None)
    if kind is None or len(keys) < len(options.columns):
        raise InputError(
            f"The keys of columns must be time (or its kind, such as MJD or BJD_TDB), with "
            f"{'; or with '.join(map(str, kinds))}. They are {list(options.columns)!r:.200}."
        )
    chosen = chosen_columns(table, list(options.columns.values()), f"time, {kind}")
    found = dict(zip(keys, chosen, strict=True))
    measured = {name: found[name] for name in (*kind.required, *kind.optional) if name in found}
    headings = list(table.headings)
    for name, column in measured.items():
        headings[column] = _with_unit(headings[column], keys[name])
    system, offset = meaning_of_name(keys["time"])
    changes: dict[str, Any] = {
        "columns": (found["time"], *measured.values()),
        "time_system": options.time_system or system,
        "time_offset": offset if options.time_offset is None else options.time_offset,
    }
    bad = table.flags(found["bad"]) if "bad" in found else None
    named = replace(table, headings=headings)
    return named, replace(options, **changes), Assignment(measured, bad)


def _role(key: str) -> str:
    heading = Heading(key)
    return "time" if _columns.matching([heading.key], *_columns.TIME) else heading.bare_name


def _with_unit(heading: Heading, key: str) -> Heading:
    stated = Heading.from_name(key)
    if stated.unit and stated.known_unit is None:
        raise InputError(f"The unit in the key {key!r:.60} of columns is not known.")
    return replace(heading, unit=stated.unit or heading.unit)
