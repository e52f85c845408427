"""Astropy's ECSV, whether written by `MulensData.write` or by anything else."""

from astropy.table import Table

from mulens_astropy.data._astropy_io import reading_as
from mulens_astropy.data._registry import Container
from mulens_astropy.data._sheet import TableSheet
from mulens_astropy.data._source import Source


def parse(source: Source) -> list[TableSheet]:
    """Read the table with astropy."""
    lines = source.lines(verbatim=True)
    with reading_as("ECSV", source):
        table = Table.read(lines, format="ascii.ecsv", guess=False)
    return [TableSheet.from_table(table, source.filename)]


FORMAT = Container("ecsv", parse, detect=lambda source: source.head.startswith("# %ECSV"))
