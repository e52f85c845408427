"""Saving the picture without harming a file that is there already."""

import io
import os
from pathlib import Path

from matplotlib.figure import Figure

from mulens_astropy.exceptions import InputError

_DEFAULT = Path("quick_look.png")
_FORMATS = (".png", ".pdf", ".svg")
_MOST_PICTURES = 10_000
_DOTS_PER_INCH = 120


def choose_path(output: Path | None, overwrite: bool) -> Path:
    """Where the picture will go. Trouble is reported now, before the work is done."""
    if output is None and not overwrite:
        numbered = (_DEFAULT.with_stem(f"{_DEFAULT.stem}_{n}") for n in range(2, _MOST_PICTURES))
        output = next((p for p in (_DEFAULT, *numbered) if not os.path.lexists(p)), None)
    path = output or _DEFAULT
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"The picture's name must end in {', '.join(_FORMATS)}, unlike '{path}'.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder '{path.parent}' for the picture.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"'{path}' exists. Add --overwrite, or choose another name with -o.")
    return path


def save(figure: Figure, path: Path, overwrite: bool) -> None:
    """Draw in memory first, so that a failure to draw leaves no file, and harms none."""
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=_DOTS_PER_INCH)
    with path.open("wb" if overwrite else "xb") as stream:
        stream.write(picture.getvalue())
