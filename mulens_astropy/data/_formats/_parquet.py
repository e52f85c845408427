"""Parquet tables, as in the 2026 Roman data challenge. They need pyarrow."""

import importlib
import io

import numpy as np
from astropy.table import Table

from mulens_astropy.data._astropy_io import reading_as
from mulens_astropy.data._registry import Container
from mulens_astropy.data._sheet import TableSheet
from mulens_astropy.data._source import Source, check_bytes, check_rows
from mulens_astropy.exceptions import MissingExtraError


def parse(source: Source) -> list[TableSheet]:
    """Read the table with pyarrow; astropy's reader would need pandas as well."""
    try:
        parquet = importlib.import_module("pyarrow.parquet")
    except ImportError as error:
        raise MissingExtraError(
            f"Reading {source.title} needs pyarrow: pip install 'mulens_astropy[parquet]'."
        ) from error
    with reading_as("Parquet", source):
        file = parquet.ParquetFile(io.BytesIO(source.content))
        check_rows(file.metadata.num_rows, source.title)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_bytes(sum(group.total_byte_size for group in groups), source.title)
        arrow = file.read()
        table = Table([np.asarray(column) for column in arrow.columns], names=arrow.column_names)
    return [TableSheet.from_table(table, source.filename)]


FORMAT = Container("parquet", parse, detect=lambda source: source.content.startswith(b"PAR1"))
