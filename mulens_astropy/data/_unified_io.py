"""The readers and the writer in astropy's unified I/O registry."""

from functools import partial

from astropy.io import registry

from mulens_astropy.data._dataset import MulensData
from mulens_astropy.data._registry import formats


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
