"""Measurements on axes: the good, the bad, and those that have no place on the scale."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from mulens_astropy.kernels.jit import Booleans, Floats
from mulens_astropy.plotting._datasets import Fitted
from mulens_astropy.plotting._scale import Scale
from mulens_astropy.plotting._style import NEUTRAL, NOISE_NOTE, as_text
from mulens_astropy.plotting._time_axis import Span

# Magnitudes with larger errors run off towards infinity, and would squeeze the rest of the plot.
_LARGEST_MAG_ERROR = 0.4
# So would the few points whose errors are this many times those of nine in ten.
_LARGEST_RATIO = 2.0
_MARGIN = 0.07
_EDGE = 0.015
# Axes with more points get them as an image in a vector file, and their bars as long paths.
_MANY_POINTS = 2000
_BARS_PER_PATH = 200


class Points(NamedTuple):
    """One dataset's rows in the units of the plot: NaN where they have no such value.

    The two rows of ``error`` are the bars towards smaller and towards larger ``y``.
    """

    data: Fitted
    x: Floats
    y: Floats
    error: Floats
    bad: Booleans


def scaled_points(data: Fitted, scale: Scale, span: Span, offset: float, residual: bool) -> Points:
    """The rows in a span, or their differences from the model, on the reference's scale."""
    flux, flux_err, model_flux = scale.rescale(data)
    with np.errstate(invalid="ignore"):
        y = scale.value(flux) - (scale.value(model_flux) if residual else 0)
    rows = data.within(span)
    error = scale.error(flux, flux_err)
    return Points(data, data.days[rows] - offset, y[rows], error[:, rows], data.bad[rows])


def set_limits(
    ax: Axes, scale: Scale, points: Sequence[Points], curves: Sequence[Floats], keep: bool
) -> None:
    """Frame the curves and the informative points; with ``keep``, the present view as well."""
    largest = _LARGEST_MAG_ERROR if scale.in_magnitudes else np.inf
    errors = np.concatenate([[], *(one.error[1][~one.bad] for one in points)])
    if (errors < largest).any():
        largest = min(largest, _LARGEST_RATIO * np.percentile(errors[errors < largest], 90))
    values = list(curves)
    for one in points:
        informative = ~one.bad & (one.error[1] < largest)
        values += [(one.y - one.error[0])[informative], (one.y + one.error[1])[informative]]
    every = np.concatenate([[], *values])
    every = every[np.isfinite(every)]
    low, high = (every.min(), every.max()) if every.size else (0.0, 0.0)
    margin = _MARGIN * (high - low) or 1.0
    limits = [low - margin, high + margin, *(ax.get_ylim() if keep else ())]
    low, high = min(limits), max(limits)
    ax.set_ylim((high, low) if scale.in_magnitudes else (low, high))
    if ax.get_yscale() == "linear":
        ax.yaxis.set_major_formatter(ScalarFormatter(useOffset=False))


def draw_points(ax: Axes, points: Sequence[Points]) -> None:
    """Draw the datasets, the least precise lowest, once the limits of the y axis are set."""
    shown = [one for one in points if one.x.size]
    noise = [np.median(np.where(np.isnan(one.error), np.inf, one.error)) for one in shown]
    crowded = sum(one.x.size for one in shown) > _MANY_POINTS
    for one, rank in zip(shown, np.argsort(np.argsort(noise)), strict=True):
        _draw_dataset(ax, one, zorder=1.9 - 0.5 * rank / len(shown), crowded=crowded)
    if any(one.data.is_decorrelated for one in shown):
        ax.plot([], [], linestyle="none", color="none", label=NOISE_NOTE)


def _draw_dataset(ax: Axes, points: Points, zorder: float, crowded: bool) -> None:
    data, x, y, error, bad = points
    style: dict[str, Any] = {"color": data.colour, "linestyle": "none", "zorder": zorder}
    style["rasterized"] = crowded
    label = as_text(data.name) + (" (negative source flux)" if data.source_flux < 0 else "")
    good = ~bad & np.isfinite(y)
    # Making a path for each bar takes longer than all the rest of the figure.
    separate = good if good.sum() <= _MANY_POINTS else np.flatnonzero(good)[:1]
    markers, _, (bars,) = ax.errorbar(
        x[separate], y[separate], error[:, separate], marker=data.marker, label=label, **style
    )
    markers.set(markersize=3, markeredgewidth=0)
    bars.set(alpha=0.45, linewidth=0.7, zorder=zorder - 0.5)
    if separate is not good:
        markers.set_data(x[good], y[good])
        heights = np.column_stack([y - error[0], y + error[1], np.full(y.size, np.nan)])
        ends = np.dstack(np.broadcast_arrays(x[:, None], heights))[good]
        paths = np.array_split(ends, len(ends) // _BARS_PER_PATH)
        bars.set_segments([path.reshape(-1, 2) for path in paths])

    bottom, top = ax.get_ylim()
    with np.errstate(over="ignore"):
        height = (y - bottom) / (top - bottom)
    above, inside = height > 1, (height >= 0) & (height <= 1)
    edge = np.where(above, 1 - _EDGE, _EDGE)
    on_edge: dict[str, Any] = {"transform": ax.get_xaxis_transform()}
    for rows, place, marker, options, meaning in (
        (bad & inside, y, "x", {}, "flagged bad"),
        (bad & ~inside, edge, "x", on_edge, "flagged bad"),
        (~bad & above, edge, "^", on_edge, "off the scale"),
        (~bad & ~inside & ~above, edge, "v", on_edge, "off the scale"),
    ):
        if rows.any():
            look: dict[str, Any] = {"marker": marker, "ms": 4.5, "mew": 0.8, "mfc": "none"}
            ax.plot(x[rows], place[rows], scalex=False, scaley=False, **look, **style, **options)
            ax.plot([], [], color=NEUTRAL, linestyle="none", label=meaning, **look)
