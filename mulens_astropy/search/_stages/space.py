"""The settings and bounds that the models of one search share, and their magnifications."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from astropy.coordinates import EarthLocation, SkyCoord

from mulens_astropy.ephemeris import Ephemeris
from mulens_astropy.kernels.jit import Complexes, Floats
from mulens_astropy.magnification import LimbDarkening
from mulens_astropy.models import Curve, LensModel, differentiate_sources, lens_form, lens_settings
from mulens_astropy.search._stages.forms import ANGLE, Form, Values

Visits = Sequence[tuple[Floats, EarthLocation | Ephemeris | None]]
Bounds = Mapping[str, tuple[float, float]]

SEARCH_RTOL, FINE_RTOL = 1e-2, 1e-3
# That of a bulge star in the I band. A uniform disc would leave residuals that pass for a planet.
TYPICAL_LIMB_DARKENING = LimbDarkening(gamma=0.45)


@dataclass(frozen=True)
class Space:
    """Settings and bounds. The times of the event's ``peak`` and ``anomaly`` count from ``t_ref``.

    ``bounds`` are the user's, and ``narrowed`` are any that hold during the race alone.
    ``days`` are those of the measurements, once the posterior is known.
    """

    t_ref: float
    time_system: str = "HJD_UTC"
    coords: SkyCoord | None = None
    bounds: Bounds = field(default_factory=dict)
    narrowed: Bounds = field(default_factory=dict)
    peak: float = 0.0
    anomaly: float = 0.0
    limb_darkening: LimbDarkening | None = None
    days: Floats | None = None

    def model(self, form: Form, values: Values, **settings: Any) -> LensModel:
        """The astropy model of some values."""
        for effect in form.effects:
            settings = effect.settings(form.family, self) | settings
        shared = {"t_ref": self.t_ref, "time_system": self.time_system, "coords": self.coords}
        own = {name: values[name] for name in form.parameters}
        return form.family.lens(**own, **shared, **settings)

    def curve(self, form: Form, values: Values, visits: Visits, rtol: float) -> Curve:
        """The curve of the models of one form, at some days from ``t_ref``."""
        if (form, rtol) not in self._models:
            model = self.model(form, values, rtol=rtol)
            settings = dict(lens_settings(model))
            # A rough search cannot tell a limb-darkened source behind caustics from a uniform one.
            if rtol >= SEARCH_RTOL and form.family.has_caustics:
                settings |= {name: None for name in settings if name.startswith("limb_darkening")}
            self._models[form, rtol] = lens_form(model), settings
        dated = [(days + self.t_ref, observer) for days, observer in visits]
        return Curve(*self._models[form, rtol], dated)

    @functools.cached_property
    def _models(self) -> dict[tuple[Form, float], tuple[Any, dict[str, Any]]]:
        return {}

    def limits(self, form: Form, name: str) -> tuple[float, float]:
        """The bounds of one parameter."""
        return self.bounds.get(name) or self.narrowed.get(name) or form.parameter(name).bounds

    def standard(self, form: Form, values: Values) -> Values:
        """`Form.standard`, or another description of that light curve if the bounds need it."""
        options = [form.standard(values)]
        if not self.bounds:
            return self.clipped(form, options[0])
        options += [values] + [form.mirrored(options[0])] * (not form.has_sides)
        for name in self.bounds.keys() & values.keys():
            if form.parameter(name) is ANGLE:
                low = max(self.bounds[name][0], min(self.bounds[name][1], 360.0) - 360)
                options = [one | {name: low + (one[name] - low) % 360} for one in options]
        inside = (one for one in options if self.clipped(form, one) == one)
        return next(inside, self.clipped(form, options[0]))

    def clipped(self, form: Form, values: Values) -> Values:
        """The nearest values that are within the bounds. An unknown parameter raises."""
        limits = {name: self.limits(form, name) for name in values}
        return {name: min(max(values[name], low), high) for name, (low, high) in limits.items()}


class TrialEvaluator:
    """The magnification of any of the search's models, at pairs of days and their observer."""

    def __init__(self, space: Space, visits: Visits, rtol: float) -> None:
        self.space, self.visits, self.rtol = space, visits, rtol
        self._curves: dict[Form, Curve] = {}

    def magnification(self, form: Form, values: Values) -> Floats:
        """The magnification at each epoch."""
        return differentiate_sources(*self._curve(form, values))[0]

    def derivatives(self, form: Form, values: Values) -> tuple[Floats, Floats]:
        """The magnification, and a row of derivatives for each of the form's parameters."""
        names = form.parameters
        magnification, rows = differentiate_sources(*self._curve(form, values), names)
        return magnification, np.array([rows[name] for name in names])

    def trajectory(self, form: Form, values: Values) -> Complexes:
        """The place of the first source at each epoch, as x + iy."""
        curve, completed = self._curve(form, values)
        request = curve.request(completed)
        return request.x + 1j * request.y

    def _curve(self, form: Form, values: Values) -> tuple[Curve, Values]:
        if (curve := self._curves.get(form)) is None:
            curve = self._curves[form] = self.space.curve(form, values, self.visits, self.rtol)
        return curve, curve.form.complete(dict(values))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_curves": {}}
