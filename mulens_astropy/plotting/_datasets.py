"""An event's datasets as the plots use them: fitted, styled, and each with its own model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

import numpy as np
from astropy.modeling import Model
from matplotlib.colors import is_color_like
from matplotlib.typing import ColorType

from mulens_astropy.data import Dataset, MulensData
from mulens_astropy.event import Event
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Booleans, Floats
from mulens_astropy.models import FARTHEST_EPOCH, PROFILES, lenses_in, seen_by, shared_settings
from mulens_astropy.plotting._lens import seasons
from mulens_astropy.plotting._sampling import evaluate
from mulens_astropy.plotting._spans import model_span
from mulens_astropy.plotting._style import COLOURS, MARKERS
from mulens_astropy.plotting._time_axis import Span, check_span


@dataclass(frozen=True, eq=False)
class Fitted:
    """Every row of one dataset, with any fitted trend or correlated noise subtracted.

    ``model`` has the dataset's observer and limb darkening. ``weights`` are from `source_weights`.
    ``is_decorrelated`` says whether there was correlated noise to subtract.
    """

    name: str
    position: int
    band: str | None
    colour: ColorType
    marker: str
    model: Model
    weights: tuple[float, ...]
    source_flux: float
    blend_flux: float
    zero_point: float
    days: Floats
    flux: Floats
    flux_err: Floats
    model_flux: Floats
    bad: Booleans
    is_decorrelated: bool

    def within(self, span: Span) -> Booleans:
        """Which rows lie in a span."""
        return (span[0] <= self.days) & (self.days <= span[1])

    def flux_at(self, days: Floats) -> Floats:
        """The model's flux on some days; NaN where the observer's position is not known."""
        known = np.zeros(days.size, bool)
        for start, stop in seasons(self.model, (-np.inf, np.inf)):
            known |= (start <= days) & (days <= stop)
        magnification = np.full(days.size, np.nan)
        magnification[known] = evaluate(self.model, days[known], self.weights)
        magnification[np.isinf(magnification)] = np.nan
        return self.source_flux * magnification + self.blend_flux


def fitted_datasets(event: Event) -> list[Fitted]:
    """Fit the event's fluxes, and take its tables apart by dataset."""
    check_event(event)
    fluxes, table, photometry = event.fluxes(), event.residuals(), photometry_of(event)
    edges = np.cumsum([0, *map(len, photometry)])
    # Datasets with no observer get the model's, which an event allows only if none has one.
    default_observer = shared_settings(event.model)["observer"]
    positions = [i for i, data in enumerate(event.datasets) if isinstance(data, MulensData)]
    fitted = []
    for index, (position, data) in enumerate(zip(positions, photometry, strict=True)):
        fit, rows = fluxes[index], table[edges[index] : edges[index + 1]]
        name, days = str(fit["dataset"]), rows["jd"].value
        if np.isnan(days).any():  # a bad row beyond its ephemeris must still be shown
            days = np.where(np.isnan(days), data.jd.value, days)
        observer = default_observer if data.observer is None else data.observer
        profiles = {setting: getattr(event, setting).get(data.band) for setting in PROFILES}
        profiles = {setting: law for setting, law in profiles.items() if law is not None}
        source, blend = float(fit["source_flux"]), float(fit["blend_flux"])
        with np.errstate(invalid="ignore", over="ignore"):  # bad rows may hold anything
            model_flux = source * np.array(rows["magnification"]) + blend
            trend = np.nan_to_num(np.array(rows["model_flux"]) - model_flux)
        fitted.append(
            Fitted(
                name=name,
                position=position,
                band=data.band,
                colour=colour_of(data, name, position),
                marker=MARKERS[position % len(MARKERS)],
                model=seen_by(event.model, observer, **profiles),
                weights=source_weights(dict(fit)),
                source_flux=source,
                blend_flux=blend,
                zero_point=data.zero_point,
                days=days,
                flux=np.array(rows["flux"]) - trend - np.array(rows["correlated_flux"]),
                flux_err=np.array(rows["flux_err"]),
                model_flux=model_flux,
                bad=np.array(rows["bad"]),
                is_decorrelated=bool(np.nan_to_num(rows["correlated_flux"]).any()),
            )
        )
    return fitted


def check_event(event: Event) -> None:
    """Refuse a model, or anything else, in place of an event."""
    if not isinstance(event, Event):
        raise InputError(
            f"This plot needs an Event, not a {type(event).__name__}. Make one with "
            "Event(model, datasets)."
        )


def colour_of(data: Dataset, name: str, index: int) -> ColorType:
    """A dataset's own colour, or else that of its position."""
    colour: ColorType = data.meta.get("color", COLOURS[index % len(COLOURS)])
    if not is_color_like(colour):
        raise InputError(f"meta['color'] of {name!r} is not a colour: {colour!r:.60}.")
    return colour


def photometry_of(event: Event) -> list[MulensData]:
    """The datasets of an event that are light curves."""
    return [data for data in event.datasets if isinstance(data, MulensData)]


def source_weights(fluxes: Mapping[str, float]) -> tuple[float, ...]:
    """Each source's part of the flux of all, or nothing if there is one source."""
    names = takewhile(fluxes.__contains__, (f"source_flux_{number}" for number in count(1)))
    each = [float(fluxes[name]) for name in names]
    return tuple(flux / sum(each) if sum(each) else 1 / len(each) for flux in each)


def data_span(datasets: list[Fitted]) -> Span:
    """A range that holds every good row, with a small margin."""
    days = np.concatenate([data.days[~data.bad] for data in datasets])
    margin = 0.02 * np.ptp(days) or 1.0
    return float(days.min() - margin), float(days.max() + margin)


def event_span(model: Model, datasets: list[Fitted], time_range: Any) -> Span:
    """The user's range, or else as much of the model's as the data cover."""
    first, last = whole = data_span(datasets)
    if time_range is not None:
        return check_event_span(time_range, model, whole, "time_range")
    span = model_span(model) if lenses_in(model) else whole
    if not any((data.within(span) & ~data.bad).any() for data in datasets):
        return whole
    return max(span[0], first), min(span[1], last)


def check_event_span(value: Any, model: Model, data: Span, name: str) -> Span:
    """A user's range, unless it was read off an axis and so lacks the offset."""
    (start, stop), (first, last) = check_span(value, model, name), data
    if start > last + FARTHEST_EPOCH or stop < first - FARTHEST_EPOCH:
        raise InputError(
            f"{name} is ({start}, {stop}), but the data run from {first:.0f} to {last:.0f}. "
            "Give it in the data's day numbers, with no offset subtracted."
        )
    return start, stop
