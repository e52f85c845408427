"""Coordinates in which the valleys of chi2 near one model are nearly straight and round."""

import math
from collections.abc import Sequence

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.search._stages.forms import UNBOUNDED, Centre, Form, Values, closest_approach
from mulens_astropy.search._stages.space import Space

_ORIGIN = Centre()


class Coordinates:
    """Those round some values, in which ``held`` parameters get no room to move.

    Positive parameters are logarithms. t_0 and u_0 refer to the family's centre, and u_0 is
    multiplied by t_E, since the data fix that product. The unit of each coordinate is a step that
    changes the light curve greatly.
    """

    def __init__(self, form: Form, values: Values, space: Space, held: Sequence[str] = ()) -> None:
        self.names, self._form, self._first = form.names(values), form, values
        parameters = {name: form.parameter(name) for name in self.names}
        self._logarithmic = [name for name, one in parameters.items() if one.is_logarithmic]
        limits = {name: space.limits(form, name) for name in self.names}
        # On a bound, these must be coordinates themselves if a fit is to slide along it.
        own = ["t_0", *(f"u_0{suffix}" for suffix in form.family.sources)]
        self._is_plain = any(values[name] in limits[name] for name in own)
        self._place = None if self._is_plain else form.family.centre(values)
        self._impacts = [] if self._is_plain else own[1:]
        self._clipped = {name: limits[name] for name in own if not self._is_plain}
        self._index = {name: index for index, name in enumerate(self.names)}
        self._units = np.ones(len(self.names))
        inner = self.of(values)
        self._units = self._steps({n: one.step for n, one in parameters.items()}, inner, space.days)
        self.start = inner / self._units
        self.box = np.array([self._box(name, *limits[name]) for name in self.names]).T / self._units
        for name in self._index.keys() & held:
            self.box[:, self._index[name]] = self.start[self._index[name]]

    @property
    def units(self) -> Floats:
        """The step that is the unit of each coordinate."""
        return self._units

    def of(self, values: Values) -> Floats:
        """The coordinates of a model."""
        inner = dict(values)
        inner["t_0"], inner["u_0"] = closest_approach(values, self._centre(values).x)
        for name in self._impacts:
            inner[name] *= values["t_E"]
        for name in self._logarithmic:
            inner[name] = math.log(inner[name])
        return np.array([inner[name] for name in self.names]) / self._units

    def values(self, point: Floats) -> Values:
        """The model at some coordinates."""
        values = dict(zip(self.names, (point * self._units).tolist(), strict=True))
        for name in self._logarithmic:
            values[name] = math.exp(values[name])
        for name in self._impacts:
            values[name] /= values["t_E"]
        if x := self._centre(values).x:
            values["t_0"], values["u_0"] = closest_approach(values, -x)
        for name, (low, high) in self._clipped.items():
            values[name] = min(max(values[name], low), high)
        return values

    def is_clipped(self, values: Values) -> bool:
        """Whether a model has reached a bound that is not one of the box."""
        return any(values[name] in limits for name, limits in self._clipped.items())

    def jacobian(self, values: Values) -> Floats:
        """The derivatives of a model's parameters (rows) by the coordinates (columns)."""
        index, t_E, (x, rates) = self._index, values["t_E"], self._centre(values)
        matrix = np.diag([values[n] if n in self._logarithmic else 1.0 for n in self.names])
        for name in self._impacts:
            matrix[index[name], index[name]] = 1 / t_E
            matrix[index[name], index["t_E"]] = -values[name]
        if x:
            alpha, turn = math.radians(values["alpha"]), math.radians(1)
            along, across = t_E * math.cos(alpha), math.sin(alpha)
            for name, rate in (("t_E", x), *rates.items()):
                matrix[0, index[name]] += along * rate
                matrix[1, index[name]] += across * rate
            matrix[0, index["alpha"]] -= x * across * t_E * turn
            matrix[1, index["alpha"]] += x * along / t_E * turn
        return matrix * self._units

    def _centre(self, values: Values) -> Centre:
        return self._place(values) if self._place else _ORIGIN

    def _steps(self, steps: Values, inner: Floats, days: Floats | None) -> Floats:
        """The steps of epochs and impact parameters follow the model."""
        values, family = self._first, self._form.family
        for suffix in family.sources:
            t_E, impact = values["t_E"], f"u_0{suffix}"
            least = t_E * max(values.get(f"rho{suffix}", 0.0), 0.3 * family.size(values), 1e-4)
            if (
                days is not None and not family.has_caustics
            ):  # a peak in a gap may be anywhere in it
                least = max(least, abs(days - values[f"t_0{suffix}"]).min())
            factor = t_E if self._is_plain else 1.0
            steps[f"t_0{suffix}"] = math.hypot(inner[self._index[impact]] * factor, least)
            steps[impact] = steps[f"t_0{suffix}"] / factor
        return np.array(list(steps.values()))

    def _box(self, name: str, low: float, high: float) -> tuple[float, float]:
        if name in self._clipped:
            return UNBOUNDED
        if name not in self._logarithmic:
            return low, high
        # Beyond a ratio of 1, `Family.ordered` lets two bodies change places.
        is_open = high == 1 and self._form.family.ordered(self._first | {name: 2.0})[name] != 2
        return math.log(low), math.log(1 / low if is_open else high)
