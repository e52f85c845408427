"""The ASDF extension, which asdf finds through the entry points in pyproject.toml."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mulens_astropy.exceptions import MissingExtraError

_PREFIX = "asdf://mulens_astropy"
_MANIFEST = f"{_PREFIX}/manifests/mulens_astropy-1.0.0"

LENS_TYPES = ("mulens_astropy.models._any_form.ANY_FORM",)
COMPOUND_TYPES = ("mulens_astropy.models._compound.LensCompound",)
BLEND_TYPES = ("mulens_astropy.models.Blend",)
MAGNITUDE_TYPES = ("mulens_astropy.models.Magnitude",)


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
    """Return the extension, with a converter for each of its tags."""
    from asdf.extension import ManifestExtension

    if find_spec("asdf_astropy") is None:
        converters: list[Any] = [_Unavailable()]
    else:
        from mulens_astropy._asdf import _models, _settings

        converters = [converter() for converter in (*_models.CONVERTERS, *_settings.CONVERTERS)]
    return [ManifestExtension.from_uri(_MANIFEST, converters=converters)]


class _Unavailable:
    """Without asdf-astropy, this leaves other uses of asdf undisturbed and refuses ours."""

    tags = tags_of("*")
    types = (*LENS_TYPES, *COMPOUND_TYPES, *BLEND_TYPES, *MAGNITUDE_TYPES)

    def _refuse(self, *arguments: Any) -> None:
        raise MissingExtraError(
            "Models in ASDF files need asdf-astropy: pip install 'mulens_astropy[asdf]'."
        )

    select_tag = to_yaml_tree = from_yaml_tree = _refuse
