"""The figure for a paper: light curve, residuals, the anomaly, and the caustic that caused it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from mulens_astropy.event import Event
from mulens_astropy.models import LensModel, PointLens
from mulens_astropy.plotting._band import SampledModels
from mulens_astropy.plotting._datasets import (
    Fitted,
    check_event_span,
    data_span,
    event_span,
    fitted_datasets,
)
from mulens_astropy.plotting._inset import add_inset
from mulens_astropy.plotting._panels import (
    draw_light_curve,
    draw_residuals,
    without_distant_observers,
)
from mulens_astropy.plotting._rivals import Rival, Rivals, disagreement, fitted_rivals
from mulens_astropy.plotting._scale import choose_scale
from mulens_astropy.plotting._spans import anomaly
from mulens_astropy.plotting._style import (
    NEUTRAL,
    add_legend,
    as_label,
    given_or_new,
    ink,
    legend_entries,
    vacate,
)
from mulens_astropy.plotting._time_axis import Span, choose_offset
from mulens_astropy.search import SampledPosterior, SampledSolution, sampled_solutions

# An anomaly that fills more of the light curve than this needs no panel of its own.
_WIDEST_ZOOM = 0.5
_LEAST_RIVAL = 0.05  # the probability from which a posterior's other sort of solution is drawn
_COLUMNS = (("light_curve", "residuals"), ("zoom", "zoom_residuals"))
# The heights of the panels in a new figure, and of what is round them, in inches.
_CURVE_HEIGHT, _RESIDUAL_HEIGHT, _MARGINS = 4.0, 1.15, 1.05
# In units of the legend's font size: a letter, a handle with its gaps, and a row.
_LETTER_WIDTH, _HANDLE_WIDTH, _ROW_HEIGHT = 0.55, 3.7, 1.55


def plot_event(
    event: Event | SampledPosterior,
    *,
    rivals: Rivals | None = None,
    label: str = "model",
    samples: Table | None = None,
    reference: str | int | None = None,
    photometry: str | None = None,
    time_range: Any = None,
    time_offset: Any = None,
    zoom: Any = True,
    inset: bool = True,
    ax: Axes | None = None,
) -> dict[str, Axes]:
    """Draw the light curve and residuals, a zoom on the anomaly, and an inset of the caustics.

    Parameters
    ----------
    event : `~mulens_astropy.Event` or `~mulens_astropy.search.SampledPosterior`
        A posterior gives its most probable solution, with that solution's label and samples. Its
        rivals are the best of each other sort, such as close beside wide, that has 5% or more.
    reference, photometry, time_range, time_offset
        As for `plot_light_curve`.
    rivals : model, Event, list or dict, optional
        Other models of the same data; a dict gives their labels. Each adds its curve and a panel of
        residuals, on the scale that the fluxes of ``event`` set and with the same limits.
    label : str, optional
        What to call the event's own model.
    samples : `~astropy.table.QTable`, optional
        Posterior samples, with any ``weight``, as from `~mulens_astropy.Objective.samples`. The
        central 68% of the curves of up to 100 of them is shaded.
    zoom : bool or pair of times, optional
        The range of the second column. True takes the times at which the model departs from its
        rivals, or else from a point source and a point lens, if they are a small part of the whole.
        False leaves it out.
    inset : bool, optional
        Whether to show the source's path past the caustics, if the lens has any.
    ax : `~matplotlib.axes.Axes`, optional
        An empty subplot, whose place the panels take. The default is a new figure.

    Returns
    -------
    dict of `~matplotlib.axes.Axes`
        ``"light_curve"`` and ``"residuals"``; and ``"zoom"``, ``"zoom_residuals"`` and ``"inset"``
        if they were drawn. The first rival adds ``"residuals_1"`` and ``"zoom_residuals_1"``, and
        so on.

    Examples
    --------
    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> planet = mu.BinaryLens(t_0=2452848.06, u_0=0.1317, t_E=61.5, rho=0.00096,
    ...                        s=1.12, q=0.0039, alpha=43.72)
    >>> data = mu.simulate(planet, np.linspace(2452780, 2452920, 500), mag_err=0.02, seed=1)
    >>> list(mu.plotting.plot_event(mu.Event(planet, data)))
    ['light_curve', 'residuals', 'zoom', 'zoom_residuals', 'inset']
    >>> single = mu.PointLens(t_0=2452848.06, u_0=0.1317, t_E=61.5)
    >>> panels = mu.plotting.plot_event(mu.Event(planet, data), rivals={"single lens": single})
    >>> panels["residuals_1"].get_ylim() == panels["residuals"].get_ylim()
    True
    """
    zooms_on_rivals = True
    if isinstance(event, SampledPosterior):
        best, *rest = sampled_solutions(event)
        event, label = best.event, best.title if label == "model" else label
        samples = best.samples if samples is None else samples
        if rivals is None:
            rivals = _other_sorts(best, rest)
            # Degenerate solutions differ by little, and not always where the anomaly is.
            zooms_on_rivals = isinstance(event.model, PointLens)
    datasets, model = fitted_datasets(event), event.model
    scale = choose_scale(datasets, reference, photometry)
    span = event_span(model, datasets, time_range)
    offset = choose_offset(time_offset, span)
    others = fitted_rivals(event, datasets, rivals)
    posterior = None if samples is None else SampledModels(event, datasets, samples)
    datasets = scale.scalable(datasets)
    close, day, is_zoomed = _choose_zoom(event, datasets, others * zooms_on_rivals, span, zoom)
    views = [(span, datasets)]
    if is_zoomed:
        views.append((close, without_distant_observers(datasets, scale, close)))

    height = _CURVE_HEIGHT + _RESIDUAL_HEIGHT * (1 + len(others)) + _MARGINS
    ax = given_or_new(ax, (11.0 if is_zoomed else 7.5, height))
    top, columns = _divide(ax, len(views), 1 + len(others))
    panels: dict[str, Axes] = {}
    for (upper, *lower), names, (times, shown) in zip(columns, _COLUMNS, views, strict=False):
        extras: dict[str, Any] = {"rivals": others, "posterior": posterior}
        draw_light_curve(upper, shown, scale, times, offset, label=str(label), **extras)
        draw_residuals(lower, shown, scale, times, offset, **extras)
        for panel in (upper, *lower[:-1]):
            panel.set_xlabel("")
        panels |= {names[0]: upper, names[1]: lower[0]}
        panels |= {f"{names[1]}_{number}": one for number, one in enumerate(lower[1:], start=1)}
    if others:
        _name_residuals(columns[0][1:], str(label), others)
    main = columns[0][0]
    if is_zoomed:
        start, stop = np.clip(close, *span) - offset
        main.axvspan(start, stop, color=NEUTRAL, alpha=0.12, linewidth=0, zorder=0)
        for panel in columns[1]:
            panel.set_ylabel("")
    if inset and isinstance(model, LensModel) and len(model.caustics()[0]) > 1:
        panels["inset"] = add_inset(main, datasets, close, day)
    _add_legend_above(top, [column[0] for column in columns])
    return panels


def _other_sorts(best: SampledSolution, rest: Sequence[SampledSolution]) -> dict[str, Event]:
    """The best solution of each probable sort but the first's. A title begins with its sort."""
    sorts: dict[str, list[SampledSolution]] = {}
    for one in (best, *rest):
        sorts.setdefault(one.title.partition(",")[0], []).append(one)
    _, *others = sorts.values()
    probable = [own for own in others if sum(one.probability for one in own) >= _LEAST_RIVAL]
    return {own[0].title: own[0].event for own in probable}


def _choose_zoom(
    event: Event, datasets: list[Fitted], rivals: Sequence[Rival], span: Span, zoom: Any
) -> tuple[Span, float | None, bool]:
    """The range of the anomaly, the day of its height if known, and whether to give it a column."""
    model, chosen = event.model, not isinstance(zoom, bool | np.bool_ | None)
    close = check_event_span(zoom, model, data_span(datasets), "zoom") if chosen else None
    if close is None and (disputed := disagreement(datasets, rivals, span)):
        close = disputed if np.ptp(disputed) < _WIDEST_ZOOM * np.ptp(span) else None
    found, day = (isinstance(model, LensModel) and anomaly(model, close or span)) or (span, None)
    close = close or found
    return close, day, chosen or bool(zoom and np.ptp(close) < _WIDEST_ZOOM * np.ptp(span))


def _divide(ax: Axes, n_columns: int, n_residuals: int) -> tuple[Axes, list[list[Axes]]]:
    """Replace a subplot by a strip for the legend, and columns of a light curve over residuals."""
    figure, place = ax.figure, vacate(ax)
    heights = (0.1, _CURVE_HEIGHT, *[_RESIDUAL_HEIGHT] * n_residuals)
    ratios = {"height_ratios": heights, "width_ratios": (3, 2)[:n_columns]}
    cells = place.subgridspec(len(heights), n_columns, hspace=0.02, **ratios)
    columns = []
    for column in range(n_columns):
        upper = figure.add_subplot(cells[1, column])
        rows = range(2, len(heights))
        panels = [upper, *(figure.add_subplot(cells[row, column], sharex=upper) for row in rows)]
        for panel in panels[:-1]:
            panel.tick_params(labelbottom=False)
        columns.append(panels)
    top = figure.add_subplot(cells[0, :])
    top.set_axis_off()
    return top, columns


def _name_residuals(panels: Sequence[Axes], label: str, rivals: Sequence[Rival]) -> None:
    names = [(label, ink(panels[0])), *((one.label, one.style["color"]) for one in rivals)]
    box = {"facecolor": panels[0].get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 1.5}
    for panel, (name, colour) in zip(panels, names, strict=True):
        look: dict[str, Any] = {"color": colour, "fontsize": "small", "va": "top", "bbox": box}
        text = as_label(name).lstrip()
        panel.text(0.01, 0.95, text, transform=panel.transAxes, usetex=False, **look)
        panel.set_ylabel(panel.get_ylabel().replace(" ", "\n"))


def _add_legend_above(top: Axes, curves: Sequence[Axes]) -> None:
    """Put the first light curve's legend in the strip, and make that as high as it needs."""
    entries = legend_entries(*curves)
    em = FontProperties(size="small").get_size_in_points() * top.figure.dpi / 72
    widths = np.array([_LETTER_WIDTH * len(label) + _HANDLE_WIDTH for _, label in entries])
    for rows in range(1, len(entries) + 1):
        parts = np.array_split(widths, -(-len(entries) // rows))
        if em * sum(part.max() for part in parts) < top.bbox.width:
            break
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 0), "bbox_transform": top.transAxes}
    gaps = {"borderpad": 0, "borderaxespad": 0, "columnspacing": 1.2, "handletextpad": 0.5}
    add_legend(curves[0], entries, ncols=len(parts), frameon=False, **place, **gaps)
    curves[0].get_legend().set_in_layout(False)  # type: ignore[union-attr]
    cells = top.get_gridspec()
    assert cells is not None
    heights = np.array(cells.get_height_ratios()).tolist()
    strip = rows * _ROW_HEIGHT * em
    whole = curves[0].bbox.height * sum(heights) / _CURVE_HEIGHT
    cells.set_height_ratios(
        [sum(heights[1:]) * min(strip / max(whole - strip, 1), 1), *heights[1:]]
    )
    for ax in top.figure.axes:
        if ax.get_gridspec() is cells:
            ax.set_subplotspec(ax.get_subplotspec())  # type: ignore[arg-type]
