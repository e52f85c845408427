"""From an objective's vector back to an event that shows that solution."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mulens_astropy._warnings import warn
from mulens_astropy.data import MulensData
from mulens_astropy.event._datasets import FrozenDataset, position_of
from mulens_astropy.event._joint import JointLikelihood
from mulens_astropy.event._names import LAWS
from mulens_astropy.event._photometry import FLUXES, OPTIONS_BY_DATASET, Options
from mulens_astropy.event._pickling import portable
from mulens_astropy.event._posterior import Posterior
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.magnification import LimbDarkening
from mulens_astropy.models import FLUX_RATIOS

if TYPE_CHECKING:
    from mulens_astropy.event._event import Event


class EventSnapshot:
    """An event's datasets and options as they were, from which an objective makes new events."""

    def __init__(self, event: Event, options: Options) -> None:
        self._class = type(event)
        self._datasets = [FrozenDataset(data) for data in event.datasets]
        names = [data.name for data in event.datasets]
        self._keys: list[str | int] = [
            name if name and names.count(name) == 1 else index for index, name in enumerate(names)
        ]
        self._photometric = [
            i for i, data in enumerate(event.datasets) if isinstance(data, MulensData)
        ]
        self._options: dict[str, dict[Any, Any]] = {name: {} for name in options}
        for name, option in options.items():
            for key, value in option.items():
                is_by_dataset = name in OPTIONS_BY_DATASET
                index = position_of(key, event.datasets, MulensData) if is_by_dataset else None
                self._options[name][key if index is None else self._keys[index]] = copy.copy(value)
        # What was held only by an earlier to_event is still not the user's choice.
        self._fitted = getattr(event, "_fitted", {})
        for key, trends in self._options.get("trends", {}).items():
            days = event.datasets[self._keys.index(key)].jd.value
            listed = trends if isinstance(trends, list | tuple) else [trends]
            kept = [_FunctionTrend(one, days) if callable(one) else one for one in listed]
            self._options["trends"][key] = kept

    def event_at(self, posterior: Posterior, row: list[float]) -> Event:
        """The event that `Objective.to_event` describes."""
        values, solver = posterior.values(row), posterior.likelihood.solver
        datasets: list[Any] = [frozen.restore() for frozen in self._datasets]
        keys = [self._keys[position] for position in self._photometric]
        options = defaultdict(dict, {name: dict(one) for name, one in self._options.items()})
        for key, trends in options["trends"].items():
            options["trends"][key] = [getattr(one, "function", None) or one for one in trends]
        for (kind, members), name in posterior.varied.items():
            index = min(members, default=0)
            band = datasets[self._photometric[index]].band
            if kind in FLUXES:
                options[kind][keys[index]] = values[name]
            elif kind in FLUX_RATIOS:
                options[kind][band] = values[name]
            elif kind in LAWS:
                law = LimbDarkening(**{LAWS[kind]: values[name]})
                options["limb_darkening"][band] = law
        basis = posterior.likelihood.evaluator.magnify(values)
        coefficients = solver.solve(basis, values).coefficients.ravel()
        for kind, index in solver.constraints.fluxes_to_hold():
            options[kind][keys[index]] = float(solver.layout.row(kind, index) @ coefficients)
        if isinstance(posterior.likelihood, JointLikelihood):
            best, astrometry = (
                posterior.likelihood.checked_positions(values)[0],
                posterior.likelihood.astrometry,
            )
            found = astrometry.terms.quantities(values, best.coefficients, best.angle)
            for name in astrometry.terms_to_hold():
                unit = found[name].unit
                options["astrometry"][name] = values[name] * unit if name in values else found[name]
        pairs = {}
        for index, noise in solver.noises.items():
            if (model := noise.model(values)) is not None:
                options["noise"][keys[index]] = model
            if noise.varied.keys() & {"error_scale", "error_floor"}:
                pairs[index] = noise.scale_and_floor(values)
        event = self._class(posterior.variables.model_with(values), datasets, **options)
        for name in (*FLUXES, "astrometry"):
            new = {k: v for k, v in options[name].items() if k not in self._options.get(name, ())}
            event._fitted[name] = self._fitted.get(name, {}) | new
        if pairs:
            event._rescale(pairs, solver.floor_coefficients(basis, values))
        return event


class _FunctionTrend:
    """A trend's function, for which its values stand in if it cannot go to another process."""

    def __init__(self, function: Callable[[Floats], Floats], days: Floats) -> None:
        self.function, self.__name__ = function, getattr(function, "__name__", "<function>")
        self._days, self._values = days.copy(), copy.copy(function(days.copy()))

    def __call__(self, days: Floats) -> Floats:
        if not np.array_equal(days, self._days, equal_nan=True):
            raise InputError(
                f"The trend {self.__name__} could not be pickled, so it is known only on the dates "
                "that the objective had. Give the event its trends again."
            )
        return self._values

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({} if portable(self.function) else {"function": None})


def warn_of_held_terms(fitted: Options, options: Options) -> None:
    """Warn if an event's options still hold any terms at the values that a fit gave them."""
    held = {
        name: keys
        for name, own in fitted.items()
        if (keys := [k for k, v in own.items() if options.get(name, {}).get(k) == v])
    }
    if held:
        terms = [
            key if name == "astrometry" else f"{name}[{key}]" for name in held for key in held[name]
        ]
        warn(
            f"This event came from to_event, which holds {', '.join(terms)} at the fitted values, "
            "so the errors of a new fit will be too small. Fit the first event, or free them with "
            f"event.replace({'=None, '.join(held)}=None) and give any priors again."
        )
