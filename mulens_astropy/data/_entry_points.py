"""Other ways in to the readers: bytes in memory, and astropy's unified I/O registry."""

from functools import partial
from typing import Any

from astropy.io import registry

from mulens_astropy.data._dataset import MulensData
from mulens_astropy.data._options import Options
from mulens_astropy.data._reading import parse_curves
from mulens_astropy.data._registry import formats


def parse_bytes(content: bytes, *, filename: str = "", **options: Any) -> list[MulensData]:
    """Return the datasets in the bytes of a file, such as a download. Gzip and tar are unpacked.

    `options` are those of `MulensData.read_all`, ``format`` included. `filename` names the datasets
    and appears in errors, and some formats take the band from it.
    """
    return MulensData._from_curves(parse_curves(filename, content, Options.from_keywords(options)))


def register_with_astropy() -> None:
    """Register each format by name, and as "photometry" the reader that detects the format."""
    # The registry would append all of Table's formats, most of which do not apply, to these.
    docstrings = {
        method: method.__doc__ for method in (vars(MulensData)["read"].__func__, MulensData.write)
    }
    with registry.delay_doc_updates(MulensData):
        for name in formats():
            registry.register_reader(name, MulensData, partial(MulensData.read, format=name))
        registry.register_reader("photometry", MulensData, MulensData.read)
        registry.register_writer("photometry", MulensData, MulensData.write)
        registry.register_identifier("photometry", MulensData, lambda *args, **kwargs: True)
    for method, docstring in docstrings.items():
        method.__doc__ = docstring
