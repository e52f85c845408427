"""The ways from a model's parameters to chi2. A route is a snapshot of one model and its data."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np

from mulens_astropy.event._photometry import Photometry
from mulens_astropy.event._series import Series
from mulens_astropy.exceptions import InputError, ParameterError
from mulens_astropy.kernels.chi2 import fit_magnification
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.kernels.threads import run_shares
from mulens_astropy.models import Blend, Magnitude
from mulens_astropy.models._curve import Curve
from mulens_astropy.models._effects._base import Values
from mulens_astropy.models._lens_model import LensModel
from mulens_astropy.models._parameters import write_values

# Astropy models are evaluated and tied by setting their parameters, so threads take turns.
MODEL_LOCK = threading.RLock()

_NOT_MAGNIFICATION = (
    "An event's model must give one dimensionless magnification for each time. Leave out any "
    "flux or magnitude model: the event fits the fluxes itself."
)


class Route:
    """Magnify every point, then fit the fluxes."""

    def __init__(self, series: Sequence[Series]) -> None:
        self.photometry = Photometry(series)

    def complete(self, values: Values) -> Values:
        """Add derived parameters in place, and raise `ParameterError` if any is unphysical."""
        raise NotImplementedError

    def magnification(self, values: Values, workers: int = 1) -> Floats:
        """The magnification of every point, for values that `complete` has passed."""
        raise NotImplementedError

    def fit(self, values: Values, fits: Floats, workers: int = 1) -> float:
        """Fill ``fits`` and return chi2, for values that `complete` has passed."""
        return self.fit_to(self.magnification(values, workers), fits)

    def fit_to(self, magnification: Floats, fits: Floats) -> float:
        """Fill ``fits`` and return chi2, given the magnification."""
        data = self.photometry
        return fit_magnification(magnification, data.points, data.chunks, data.datasets, fits)

    def chi2(self, values: Values, workers: int = 1) -> float:
        """Return chi2 alone, for values that `complete` has yet to pass."""
        return self.fit(self.complete(values), self.photometry.blank_fits(), workers)

    def chi2_of_rows(self, shared: Values, columns: Values, workers: int) -> Floats:
        """Return chi2, or inf, for each row of ``columns``; ``shared`` has the other values."""
        rows = np.column_stack(list(columns.values())).tolist()
        chi2 = np.full(len(rows), np.inf)
        # Rows differ much in cost, so each thread takes the next one that is waiting.
        waiting = iter(range(len(rows)))

        def work(share: int) -> None:
            try:
                for index in waiting:
                    values = shared | dict(zip(columns, rows[index], strict=True))
                    with contextlib.suppress(ParameterError):
                        chi2[index] = self.chi2(values)
            finally:
                list(waiting)  # after an error or Ctrl-C, leave the other threads nothing to do

        run_shares(work, max(1, min(workers, len(rows))))
        return chi2


class LensRoute(Route):
    """For any lens model. Datasets that share their limb darkening are magnified together."""

    def __init__(self, model: LensModel, series: Sequence[Series]) -> None:
        super().__init__(series)
        self.form = model._form
        groups: dict[Any, list[int]] = {}
        for index, one in enumerate(series):
            groups.setdefault(one.limb_darkening or model.limb_darkening, []).append(index)
        self.curves, self._places = [], []
        positions = np.arange(self.photometry.size)
        for profile, members in groups.items():
            visits = [(series[index].days, series[index].observer) for index in members]
            settings = {**model._settings, "limb_darkening": profile}
            self.curves.append(Curve(self.form, settings, visits))
            if len(groups) > 1:
                spans = [self.photometry.spans[index] for index in members]
                self._places.append(np.concatenate([positions[span] for span in spans]))

    def complete(self, values: Values) -> Values:
        return self.form.complete(values)

    def magnification(self, values: Values, workers: int = 1) -> Floats:
        if not self._places:
            return self.curves[0].magnification(values, workers)
        magnification = np.empty(self.photometry.size)
        for curve, places in zip(self.curves, self._places, strict=True):
            magnification[places] = curve.magnification(values, workers)
        return magnification


class GenericRoute(Route):
    """For any astropy model. Each dataset gets a copy with its observer and limb darkening."""

    def __init__(self, model: Any, series: Sequence[Series]) -> None:
        super().__init__(series)
        if any(isinstance(leaf, (Blend, Magnitude)) for leaf in _leaves(model)):
            raise InputError(_NOT_MAGNIFICATION)
        self._day = u.day if _needs_unit(model) else 1.0
        self._copies = [model.copy() for _ in series]
        for copy, one in zip(self._copies, series, strict=True):
            for lens in lenses_in(copy):
                lens.observer = one.observer
                lens.limb_darkening = one.limb_darkening or lens.limb_darkening

    def complete(self, values: Values) -> Values:
        for name, value in values.items():
            if np.any(np.isnan(value)):
                raise ParameterError(f"{name} is NaN; give it a value.")
        return values

    def magnification(self, values: Values, workers: int = 1) -> Floats:
        parts = []
        with MODEL_LOCK:
            for model, one in zip(self._copies, self.photometry.series, strict=True):
                write_values(model, values)
                parts.append(_call(model, one.days * self._day))
        return np.concatenate(parts)


def lenses_in(model: Any) -> list[LensModel]:
    """The lens models that a model is made of."""
    return [leaf for leaf in _leaves(model) if isinstance(leaf, LensModel)]


def _leaves(model: Any) -> list[Any]:
    return [model[i] for i in range(model.n_submodels)] if model.n_submodels > 1 else [model]


def _needs_unit(model: Any) -> bool:
    """Whether a part of the model insists on a Quantity. Parts without units would refuse one."""
    others = [leaf for leaf in _leaves(model) if not isinstance(leaf, LensModel)]
    units = [unit for leaf in others for unit in (getattr(leaf, "input_units", {}) or {}).values()]
    return any(unit is not None and u.day.is_equivalent(unit) for unit in units)


def _call(model: Any, days: Any) -> Floats:
    result = model(days)
    if np.shape(result) != days.shape or not getattr(result, "unit", u.one).is_equivalent(u.one):
        raise InputError(_NOT_MAGNIFICATION)
    return u.Quantity(result, u.one, dtype=np.float64).value
