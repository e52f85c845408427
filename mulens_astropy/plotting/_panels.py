"""The panels of a light curve and of its residuals, drawn from checked arguments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.plotting._band import BAND_PERCENT, SampledModels
from mulens_astropy.plotting._datasets import Fitted
from mulens_astropy.plotting._lens import seasons, spacecraft_of
from mulens_astropy.plotting._points import draw_points, scaled_points, set_limits
from mulens_astropy.plotting._rivals import Rival
from mulens_astropy.plotting._sampling import Samples, evaluate, framed, sample_curve
from mulens_astropy.plotting._scale import Scale
from mulens_astropy.plotting._style import DASHES, as_label, as_text, given_or_new, ink
from mulens_astropy.plotting._time_axis import Span, label_time

# Model curves that differ by less than this fraction are drawn once.
_SAME_CURVE = 2e-3
# A spacecraft stays in a zoom if it widens the range of brightness by less than this factor.
_MOST_STRETCH = 1.2


def draw_light_curve(
    ax: Axes | None,
    datasets: list[Fitted],
    scale: Scale,
    span: Span,
    offset: float,
    *,
    label: str = "model",
    rivals: Sequence[Rival] = (),
    posterior: SampledModels | None = None,
) -> Axes:
    """Draw the data and the models' curves, without a legend."""
    points = [scaled_points(data, scale, span, offset, residual=False) for data in datasets]
    curves = _distinct_curves(datasets, scale.reference, span)
    heights = [scale.value(scale.flux(framed(data.model, curve))) for data, curve in curves]
    ax = given_or_new(ax)
    set_limits(ax, scale, points, heights, keep=ax.has_data())
    draw_points(ax, points)
    for index, (data, curve) in enumerate(curves):
        height = scale.value(scale.flux(curve.magnification))
        style: dict[str, Any] = {"color": ink(ax), "label": as_label(label)}
        if data is not scale.reference:
            style = {
                "color": data.colour,
                "label": f"{as_label(label)} for {as_text(data.name).lstrip()}",
            }
            style["linestyle"] = DASHES[(index - 1) % len(DASHES)]
        ax.plot(curve.days - offset, height, linewidth=1.0, zorder=2.1, **style)
        if posterior is not None:
            band = scale.value(scale.convert(data, posterior.band(data, curve.days)))
            _draw_band(ax, curve.days - offset, band, style["color"])
    for rival in rivals:
        days, flux = rival.curve(scale, span, np.empty(0))
        style = rival.style | {"label": as_label(rival.label)}
        ax.plot(days - offset, scale.value(flux), zorder=2.05, **style)
    label_time(ax, scale.reference.model, span, offset)
    quantity = "Magnitude" if scale.in_magnitudes else "Flux"
    ax.set_ylabel(f"{quantity} ({as_text(scale.reference.name).lstrip()})", usetex=False)
    return ax


def draw_residuals(
    panels: Sequence[Axes],
    datasets: list[Fitted],
    scale: Scale,
    span: Span,
    offset: float,
    *,
    rivals: Sequence[Rival] = (),
    posterior: SampledModels | None = None,
) -> None:
    """Draw the residuals of the model and then of each rival, in panels with the same limits.

    A rival's panel also gets the curve that its residuals would follow if the model were right.
    """
    fits = [datasets, *([rival.comparable(data) for data in datasets] for rival in rivals)]
    points = [[scaled_points(data, scale, span, offset, True) for data in fit] for fit in fits]
    every = [one for group in points for one in group]
    for ax, own, rival in zip(panels, points, [None, *rivals], strict=True):
        set_limits(ax, scale, every, [np.zeros(1)], keep=ax.has_data())
        draw_points(ax, own)
        style = {"color": ink(ax), "linewidth": 0.8} if rival is None else rival.style
        ax.axhline(0, zorder=2.1, **style)
        label_time(ax, scale.reference.model, span, offset)
        ax.set_ylabel("Residual [mag]" if scale.in_magnitudes else "Residual flux")
    if not rivals and posterior is None:
        return
    reference = scale.reference
    days = sample_curve(reference.model, span, reference.weights).days
    if posterior is not None and days.size:
        band = scale.value(posterior.band(reference, days)) - scale.value(reference.flux_at(days))
        _draw_band(panels[0], days - offset, band, ink(panels[0]))
    for ax, rival in zip(panels[1:], rivals, strict=True):
        both, flux = rival.curve(scale, span, days)
        excess = scale.value(reference.flux_at(both)) - scale.value(flux)
        ax.plot(both - offset, excess, color=ink(ax), linewidth=0.8, zorder=2.1)


def without_distant_observers(datasets: list[Fitted], scale: Scale, span: Span) -> list[Fitted]:
    """Leave out each spacecraft whose curve would flatten that of the ground in a zoom."""
    present = [data for data in datasets if (data.within(span) & ~data.bad).any()]
    ground = [data for data in present if spacecraft_of(data.model) is None]
    if not ground or len(ground) == len(present):
        return datasets

    def extent(group: list[Fitted]) -> float:
        curves = [sample_curve(data.model, span, data.weights) for data in group]
        values = [scale.value(scale.flux(curve.magnification)) for curve in curves]
        return float(np.ptp(np.ma.masked_invalid(np.concatenate(values)).compressed()))

    allowed = _MOST_STRETCH * extent(ground[:1])
    others = [data for data in present if data not in ground]
    distant = [data for data in others if extent([ground[0], data]) > allowed]
    return [data for data in datasets if data not in distant]


def _draw_band(ax: Axes, x: Floats, band: Floats, colour: ColorType) -> None:
    look: dict[str, Any] = {"color": colour, "alpha": 0.25, "linewidth": 0, "zorder": 2.0}
    ax.fill_between(x, *band, label=f"{BAND_PERCENT}% of samples", **look)


def _distinct_curves(
    datasets: list[Fitted], reference: Fitted, span: Span
) -> list[tuple[Fitted, Samples]]:
    """The reference's curve, and those of the datasets in the span that see a different one."""
    others = [data for data in datasets if data is not reference and data.within(span).any()]
    curves: list[tuple[Fitted, Samples]] = []
    for data in [reference, *others]:
        if seasons(data.model, span) and not any(_shows(*one, data, span) for one in curves):
            curves.append((data, sample_curve(data.model, span, data.weights)))
    return curves


def _shows(owner: Fitted, curve: Samples, data: Fitted, span: Span) -> bool:
    """Whether a curve that is drawn already also serves another dataset."""
    if seasons(data.model, span) != seasons(owner.model, span):
        return False
    drawn = np.isfinite(curve.magnification)
    own = evaluate(data.model, curve.days[drawn], data.weights)
    return np.allclose(own, curve.magnification[drawn], rtol=_SAME_CURVE, atol=0)
