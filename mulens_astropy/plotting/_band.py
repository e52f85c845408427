"""The range of light curves that posterior samples allow."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import Row, Table

from mulens_astropy.event import Event
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats, Integers
from mulens_astropy.magnification import LimbDarkening
from mulens_astropy.models import lenses_in
from mulens_astropy.physical import read_weights, resampled
from mulens_astropy.plotting._datasets import Fitted, source_weights
from mulens_astropy.search import own_columns

BAND_PERCENT = 68
# The edges of the band are then good to 15% of its half-width.
_MOST_DRAWS = 100
_MOST_DAYS = 200
_EARLIEST_DATE = 2_000_000


class SampledModels:
    """Some rows of a table of samples, spread evenly through it or through its weights."""

    def __init__(self, event: Event, datasets: list[Fitted], samples: Table) -> None:
        if not isinstance(samples, Table) or len(samples) < 2:
            raise InputError(
                "samples must be a table with a row for each of at least two samples, such as "
                "that of Objective.samples(chain)."
            )
        if "solution" in samples.colnames:
            if np.ptp(samples["solution"]) > 0:
                raise InputError(
                    "samples has several solutions, and the event is one. Pass the posterior in "
                    "place of the event, or give posterior.samples_of(row) with that row's event."
                )
            samples = own_columns(samples)
        names = event.model.param_names
        if not any(name in samples.colnames or f"log_{name}" in samples.colnames for name in names):
            raise InputError(
                f"samples has none of the model's parameters ({', '.join(names)}) among its "
                f"columns {samples.colnames}."
            )
        t_ref = getattr(event.model, "t_ref", None)
        dated = "t_0" in samples.colnames and _is_date(u.Quantity(samples["t_0"]).value.min())
        if t_ref is not None and samples.meta.get("t_ref", t_ref) != t_ref and not dated:
            raise InputError(
                f"The samples' epochs count from t_ref = {samples.meta['t_ref']} and the model's "
                f"from {t_ref}. Plot the event of the objective that was sampled."
            )
        weights = read_weights(samples, "samples")
        chosen = (
            _spread(len(samples), _MOST_DRAWS)
            if weights is None
            else resampled(weights, _MOST_DRAWS)
        )
        self._event, self._datasets, self._rows = event, datasets, samples[chosen]
        self._draws: dict[Fitted, list[Fitted]] = {}
        self._bands: dict[tuple[Fitted, bytes], Floats] = {}
        self._refitted: dict[int, Table] = {}

    def band(self, data: Fitted, days: Floats) -> Floats:
        """Two rows: the ends of the central interval of a dataset's model flux on some days."""
        key = data, days.tobytes()
        if key not in self._bands:
            if data not in self._draws:
                self._draws[data] = [self._draw(data, row) for row in self._rows]
            # The distance from the model's own curve is smoother than that, and needs fewer days.
            central, few = data.flux_at(days), _spread(days.size, _MOST_DAYS)
            few = few[np.isfinite(central[few])]
            excess = [draw.flux_at(days[few]) - central[few] for draw in self._draws[data]]
            ends = np.percentile(excess, [50 - BAND_PERCENT / 2, 50 + BAND_PERCENT / 2], axis=0)
            self._bands[key] = central + [np.interp(days, days[few], end) for end in ends]
        return self._bands[key]

    def _draw(self, data: Fitted, row: Row) -> Fitted:
        """A dataset with the model and the fluxes of one sample."""
        model = _with_values(data.model, row)
        for law in ("gamma", "u"):
            if (column := f"limb_darkening_{law}[{data.band}]") in row.colnames:
                coefficient: dict[str, Any] = {law: float(row[column])}
                for lens in lenses_in(model):
                    lens.limb_darkening = LimbDarkening(**coefficient)
        suffix = f"[{data.name}]"
        fluxes = {
            name.removesuffix(suffix): u.Quantity(row[name]).value
            for name in row.colnames
            if name.endswith(suffix)
        }
        if not {"source_flux", "blend_flux"} <= fluxes.keys() or (
            len(source_weights(fluxes)) != len(data.weights)
        ):
            fluxes = dict(self._refit(row)[self._datasets.index(data)])
        source, blend = float(fluxes["source_flux"]), float(fluxes["blend_flux"])
        weights = source_weights(fluxes)
        return replace(data, model=model, weights=weights, source_flux=source, blend_flux=blend)

    def _refit(self, row: Row) -> Table:
        """The fluxes that fit best with one sample's parameters."""
        if row.index not in self._refitted:
            event = self._event.replace(model=_with_values(self._event.model, row))
            self._refitted[row.index] = event.fluxes()
        return self._refitted[row.index]


def _spread(size: int, most: int) -> Integers:
    """Indices that are spread evenly over a length."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(np.int64)


def _is_date(days: float) -> bool:
    return bool(days > _EARLIEST_DATE)


def _with_values(model: Model, row: Row) -> Model:
    """A copy of a model with the parameters that a row has."""
    changed = model.copy()
    for name in model.param_names:
        if name in row.colnames:
            value = u.Quantity(row[name], row.table[name].unit)
        elif f"log_{name}" in row.colnames:
            value = u.Quantity(10 ** u.Quantity(row[f"log_{name}"]).value)
        else:
            continue
        parameter = getattr(changed, name)
        parameter.value = value.value if value.unit == u.one else value.to_value(parameter.unit)
        # The epochs of a posterior are full dates, whereas a model's count from its t_ref.
        if name.startswith("t_0") and _is_date(parameter.value):
            parameter.value -= getattr(model, "t_ref", 0.0)
    return changed
