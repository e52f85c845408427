"""Call one of astropy's table readers on bytes, with our errors in place of its own."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mulens_astropy.data._source import Source
from mulens_astropy.exceptions import DataError, MulensError
from mulens_astropy.times import offline


@contextmanager
def reading_as(kind: str, source: Source) -> Iterator[None]:
    """Turn any failure into a `DataError`, and hide remarks on units and standards."""
    try:
        with offline(), warnings.catch_warnings(action="ignore"):
            yield
    except MulensError:
        raise
    except Exception as error:  # these readers raise almost anything at a damaged file
        raise DataError(f"Cannot read {source.title} as {kind}: {error!s:.300}") from error
