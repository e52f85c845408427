"""What all the plots share: axes, colours, labels and legends."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from mulens_astropy.exceptions import InputError

# Okabe and Ito's palette, less black (the model's) and yellow (too pale), and Paul Tol's indigo.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#332288")
# One fewer than the colours, so that 42 datasets all look different.
MARKERS = ("o", "s", "D", "p", "h", "P")
DASHES = ("--", "-.", ":")
CAUSTIC_COLOUR = "#882255"
NEUTRAL = "0.5"

_LEGEND_ROWS = 16
_THINNEST = 0.35


def given_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """The axes to draw into. Only a new figure needs pyplot."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def ink(ax: Axes) -> Any:
    """The colour of the axes' own text, which shows on a dark background too."""
    return ax.xaxis.label.get_color()


def line_style(style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """A user's line properties, which may be abbreviated, on top of our defaults."""
    return defaults | normalize_kwargs(style, Line2D)


def as_text(name: str) -> str:
    """A label that matplotlib neither typesets as mathematics nor hides from legends."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def add_legend(ax: Axes, loc: str = "best") -> None:
    """List whatever has a label, datasets first."""
    entries: dict[tuple[str, Any], Artist] = {}
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        line = handle[0] if isinstance(handle, tuple) else handle
        colour = str(line.get_color()) if isinstance(line, Line2D) else id(handle)
        entries.setdefault((label, colour), handle)
    keys = sorted(entries, key=lambda key: not isinstance(entries[key], tuple))
    if not keys:
        return
    options: dict[str, Any] = {"loc": loc, "ncols": -(-len(keys) // _LEGEND_ROWS)}
    options |= {"fontsize": "small", "markerscale": 1.4}
    labels = [label for label, _ in keys]
    legend = ax.legend([entries[key] for key in keys], labels, **options)
    for text in legend.get_texts():
        text.set_text(text.get_text().lstrip(" "))
        text.set_usetex(False)  # TeX would read an underscore or a percent sign


def label_plane(ax: Axes) -> None:
    """Make the axes those of the lens plane or the source plane."""
    ax.set_xlabel(r"$x\ /\ \theta_\mathrm{E}$")
    ax.set_ylabel(r"$y\ /\ \theta_\mathrm{E}$")
    ax.set_aspect("equal")
    # With equal scales, a planet's caustics or a straight path would leave the axes a sliver.
    corners = ax.dataLim.get_points()
    if np.isfinite(corners).all():
        reach = _THINNEST * np.ptp(corners, axis=0).max() / 2
        ax.update_datalim(corners.mean(axis=0) + np.array([[-reach], [reach]]))
        ax.autoscale_view()
