"""A table of solutions that LaTeX gets in parts, if it is wider than a page."""

import contextlib
import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from astropy.io import registry
from astropy.table import QTable

_PAGE_WIDTH = 91  # the letters that fit on a journal's page beside the names and the units
# What takes no room. A subscript lies under a superscript, or is small.
_MARKUP = re.compile(r"_\{.*?\}|[$\\{}^]")


class PagedTable(QTable):
    """A QTable whose first two columns head each part."""


def _parts(table: QTable) -> Iterator[QTable]:
    names: list[str] = []
    used = 0
    for name in table.colnames[2:]:
        width = max(len(_MARKUP.sub("", text)) for text in [name, *table[name]])
        if names and used + width > _PAGE_WIDTH:
            yield QTable(table[table.colnames[:2] + names])
            names, used = [], 0
        names, used = [*names, name], used + width
    yield QTable(table[table.colnames[:2] + names])


def _write(form: str, table: QTable, output: Any, **options: Any) -> None:
    """Write consecutive tables. A user who picks or aligns the columns gets just one."""
    chosen = options.keys() | options.get("latexdict", {}).keys()
    is_laid_out = chosen & {"col_align", "names", "include_names", "exclude_names"}
    first, *rest = [QTable(table)] if is_laid_out else _parts(table)
    first.write(output, format=form, **options)
    if "caption" in chosen:  # which may hold a label that must not be repeated
        options["caption"] = "Continued."
    with contextlib.ExitStack() as stack:
        if rest and isinstance(output, str | os.PathLike):
            output = stack.enter_context(Path(output).expanduser().open("a"))
        for part in rest:
            part.write(output, format=form, **options)


for _form in ("ascii.aastex", "ascii.latex", "aastex", "latex"):
    registry.register_writer(_form, PagedTable, partial(_write, f"ascii.{_form.split('.')[-1]}"))
