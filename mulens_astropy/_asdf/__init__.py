"""The ASDF extension, which asdf finds through the entry points in pyproject.toml."""

import io
import re
import threading
from pathlib import Path
from typing import Any

from mulens_astropy._warnings import record_warnings
from mulens_astropy.exceptions import InputError

_PREFIX = "asdf://mulens_astropy"

LENS_TYPES = ("mulens_astropy.models._any_form.ANY_FORM",)
COMPOUND_TYPES = ("mulens_astropy.models._compound.LensCompound",)
BLEND_TYPES = ("mulens_astropy.models.Blend",)
MAGNITUDE_TYPES = ("mulens_astropy.models.Magnitude",)
EVENT_TYPES = ("mulens_astropy.event.Event",)
# The header of a binary block, up to the number of bytes that the block uses.
_BLOCK_HEADER = re.compile(rb"\xd3BLK\x00\x30.{16}(.{8})", re.DOTALL)
_registering = threading.Lock()


def tags_of(name: str) -> tuple[str]:
    """Return the pattern for every version of one of our tags."""
    return (f"{_PREFIX}/tags/{name}-*",)


def get_resource_mappings() -> list[Any]:
    """Return the manifests and the schemas."""
    from asdf.resource import DirectoryResourceMapping

    return [
        DirectoryResourceMapping(Path(__file__).parent / folder, f"{_PREFIX}/{folder}")
        for folder in ("manifests", "schemas")
    ]


def get_extensions() -> list[Any]:
    """Return the extensions for models and for events, with a converter for each of their tags."""
    from asdf.extension import ManifestExtension

    from mulens_astropy._asdf import _events, _models, _settings

    kinds = {
        "mulens_astropy-1.0.0": (*_models.CONVERTERS, *_settings.CONVERTERS),
        "events-1.0.0": _events.CONVERTERS,
        "survey_noise-1.0.0": (_events.SurveyNoiseConverter,),
    }
    return [
        ManifestExtension.from_uri(f"{_PREFIX}/manifests/{name}", converters=[one() for one in own])
        for name, own in kinds.items()
    ]


def register_extension() -> None:
    """Do what the entry points do, if the package is run from a tree that is not installed."""
    import asdf

    with _registering:
        config = asdf.get_config()
        if not any(str(one.extension_uri).startswith(_PREFIX) for one in config.extensions):
            for mapping in get_resource_mappings():
                config.add_resource_mapping(mapping)
            for extension in get_extensions():
                config.add_extension(extension)


def read_tree(path: Path) -> dict[str, Any]:
    """Return all of a file's objects, or raise where asdf would warn and give raw dictionaries."""
    import asdf
    from asdf.exceptions import AsdfConversionWarning

    register_extension()
    content = path.read_bytes()
    # asdf would go on reading past the end of the file, for as long as the header says.
    if any(int.from_bytes(size) > len(content) for size in _BLOCK_HEADER.findall(content)):
        raise InputError(f"'{path}' is damaged: one of its arrays is longer than the file.")
    with (
        io.BytesIO(content) as stream,
        asdf.config_context() as config,
        record_warnings(AsdfConversionWarning) as unknown_tags,
    ):
        config.warn_on_failed_conversion = False
        try:
            with asdf.open(
                stream,
                lazy_load=False,
                lazy_tree=False,
                memmap=False,
                ignore_missing_extensions=True,
            ) as file:
                tree = dict(file.tree)
        except Exception as error:  # asdf, YAML and zlib each have their own
            if not unknown_tags:
                raise InputError(
                    f"'{path}' is damaged, is not an ASDF file, or needs a newer release of "
                    f"mulens_astropy: {' '.join(str(error).split()):.200}"
                ) from error
    if unknown_tags:
        raise InputError(
            f"'{path}' holds {unknown_tags[0].partition(' ')[0]!r:.100}, which this installation "
            "cannot read. Upgrade mulens_astropy and asdf-astropy."
        )
    return tree
