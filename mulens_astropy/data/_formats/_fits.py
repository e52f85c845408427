"""The table extensions of a FITS file."""

import io
from typing import Any

from astropy.table import Table

from mulens_astropy.data import _columns
from mulens_astropy.data._astropy_io import reading_as
from mulens_astropy.data._registry import Container
from mulens_astropy.data._sheet import TableSheet
from mulens_astropy.data._source import Source, check_rows


def parse(source: Source) -> list[TableSheet]:
    """Return the tables whose columns are named like photometry, or else all of them."""
    from astropy.io import fits

    with reading_as("FITS", source), fits.open(io.BytesIO(source.content)) as hdus:
        tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        sheets = [TableSheet.from_table(_read(hdu, source), source.filename) for hdu in tables]
    sheets = [sheet for sheet in sheets if _columns.count_roles(sheet.keys) > 1] or sheets
    if len(sheets) > 1:
        for number, sheet in enumerate(sheets, 1):
            sheet.keywords.setdefault("name", sheet.keywords.get("extname", f"table {number}"))
    return sheets


def _read(hdu: Any, source: Source) -> Table:
    check_rows(hdu.header["NAXIS2"], source.title)
    # Astropy stores a Time as a pair of doubles. Other times are read as the numbers they are.
    has_time_object = any(column.format == "2D" and column.coord_type for column in hdu.columns)
    return Table.read(hdu, astropy_native=has_time_object).copy()


FORMAT = Container("fits", parse, detect=lambda source: source.content.startswith(b"SIMPLE  ="))
