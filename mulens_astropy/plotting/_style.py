"""What all the plots share: axes, colours, labels and legends."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D

from mulens_astropy.exceptions import InputError
from mulens_astropy.search import typeset

# Okabe and Ito's palette, less black (the model's) and yellow (too pale), and Paul Tol's indigo.
_SAFE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#332288")
# No larger palette suits every kind of colour vision, so the markers differ too.
_MORE = ("#8C510A", "#99CC00", "#AA00CC", "#00D5C8", "#F0027F", "#666600", "#FF9E80")
COLOURS = (*_SAFE, *_MORE, "#005544", "#A899FF", "#667788", "#E0CC00", "#0022FF")
# The counts of colours and markers share no factor, so 114 datasets all look different.
MARKERS = ("o", "s", "D", "p", "h", "P")
DASHES = ("--", "-.", ":")
RIVAL_COLOURS = ("#CC0000", "0.45", "#7700AA", "#007777", "#995500")
RIVAL_DASHES = ((0, (5, 2)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)))
CAUSTIC_COLOUR = "#882255"
NEUTRAL = "0.5"
NOISE_NOTE = "(correlated noise subtracted)"

_LEGEND_ROWS = 20
# A longer legend goes outside the axes, where it can cover no data.
LONGEST_INNER_LEGEND = 6
_THINNEST = 0.35


def given_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """The axes to draw into. Only a new figure needs pyplot."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def vacate(ax: Axes) -> SubplotSpec:
    """Remove an empty subplot, and return its place for some panels to take."""
    place = ax.get_subplotspec()
    if place is None or ax.has_data():
        raise InputError("ax must be an empty subplot, since the figure's panels take its place.")
    ax.remove()
    return place


def ink(ax: Axes) -> Any:
    """The colour of the axes' own text, which shows on a dark background too."""
    return ax.xaxis.label.get_color()


def line_style(style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """A user's line properties, which may be abbreviated, on top of our defaults."""
    return defaults | normalize_kwargs(style, Line2D)


def as_text(name: str) -> str:
    """A label that matplotlib neither typesets as mathematics nor hides from legends."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def as_label(label: str) -> str:
    """A model's label as text, but for the search's own formulae, such as the sign of u_0."""
    return typeset(label, as_text)


def legend_entries(*panels: Axes) -> list[tuple[Artist, str]]:
    """Whatever has a label in some axes, once each, with the datasets first and the note last."""
    entries: dict[tuple[str, Any], Artist] = {}
    for ax in panels:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            line = handle[0] if isinstance(handle, tuple) else handle
            colour = str(line.get_color()) if isinstance(line, Line2D) else None
            entries.setdefault((label, colour), handle)
    keys = sorted(
        entries, key=lambda key: (key[0] == NOISE_NOTE, not isinstance(entries[key], tuple))
    )
    return [(entries[key], key[0]) for key in keys]


def add_legend(ax: Axes, entries: list[tuple[Artist, str]] | None = None, **place: Any) -> None:
    """List some entries, or else those of the axes: beside them if many, and if there is room."""
    entries = legend_entries(ax) if entries is None else entries
    if not entries:
        return
    options: dict[str, Any] = {"ncols": -(-len(entries) // _LEGEND_ROWS), "loc": "best"}
    makes_room = getattr(ax.figure.figure, "get_layout_engine")() is not None  # noqa: B009
    if not place and len(entries) > LONGEST_INNER_LEGEND and makes_room:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    handles, labels = zip(*entries, strict=True)
    legend = ax.legend(handles, labels, fontsize="small", markerscale=1.4, **options | place)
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
