"""`Coordinates` for many models at once, with the symmetries of their light curves."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.search._stages.coordinates import Coordinates
from mulens_astropy.search._stages.forms import ANGLE, Form
from mulens_astropy.search._stages.space import Space

Columns = dict[str, Any]
_ROUNDING = 1e-12


class Chart:
    """A map from an objective's vectors to points, which is 0 at the vector ``start``.

    Angles are within half a turn of the start. Of the models that share a light curve, the one
    that is nearest the start stands for all.
    """

    def __init__(
        self,
        form: Form,
        names: Sequence[str],
        start: Floats,
        bounds: Mapping[str, tuple[float, float]],
    ) -> None:
        self._form, self._bounds, self._start = form, bounds, start
        self._names = [name.removeprefix("log_") for name in names]
        parameters = [form.parameter(name) for name in self._names]
        self._is_logarithmic = np.array([one.is_logarithmic for one in parameters])
        self._is_angle = np.array([one is ANGLE for one in parameters])
        self._impacts = [f"u_0{suffix}" for suffix in form.family.sources]
        values = {name: float(one[0]) for name, one in self._values(start[np.newaxis]).items()}
        self._centre = form.family.centre(values)
        self._units = Coordinates(form, values, Space(0.0)).units
        self._units = np.where(self._is_logarithmic, self._units / math.log(10), self._units)
        self._origin = np.zeros(start.size)
        self._origin = self.points(start[np.newaxis])[0]

    def points(self, vectors: Floats) -> Floats:
        """The point of each vector."""
        return self._points(self._values(vectors))

    def log_jacobians(self, vectors: Floats) -> Floats:
        """Ln of the volume of points that a unit volume of vectors takes up, at each vector."""
        log_t_E = vectors[:, self._names.index("t_E")] * math.log(10)
        return len(self._impacts) * log_t_E - np.log(self._units).sum()

    def covariance(self, root: Floats) -> Floats:
        """That of the points near the start, from a root of that of the vectors."""
        step = 1e-4
        chain = self.points(self._start + step * root.T) / step
        return chain.T @ chain

    def vectors(self, points: Floats) -> tuple[Floats, Floats]:
        """The first image of each point that is within the bounds, and the number of those."""
        orbit = self._orbit(points)
        is_inside = np.ones((len(orbit), len(points)), bool)
        vectors = np.array([self._vectors(one) for one in orbit])
        for name, (low, high) in self._bounds.items():
            column = vectors[..., (index := self._names.index(name))]
            low, high = np.log10([low, high]) if self._is_logarithmic[index] else (low, high)
            # A maximum on a bound must stay within it, in spite of rounding.
            is_inside &= (low - _ROUNDING <= column) & (column <= high + _ROUNDING)
            column[...] = column.clip(low, high)
        first = np.argmax(is_inside, axis=0)
        return vectors[first, np.arange(len(points))], np.sum(is_inside, axis=0)

    def images(self, points: Floats) -> list[Floats]:
        """The points of all the models that have each one's light curve."""
        return [points, *map(self._points, self._orbit(points)[1:])]

    def folded(self, points: Floats) -> Floats:
        """The image of each point that is nearest the start; NaN if it is off the chart."""
        images = np.array(self.images(points))
        nearest = images[(images**2).sum(axis=2).argmin(axis=0), np.arange(len(points))]
        angles = abs(points * self._units)[:, self._is_angle]
        return np.where(np.any(angles > 180, axis=1, keepdims=True), np.nan, nearest)

    def _orbit(self, points: Floats) -> list[Columns]:
        values = self._values((points + self._origin) * self._units)
        for name in self._impacts:
            values[name] = values[name] / values["t_E"]
        values = self._shifted(values, -1)
        orders = [values, *self._form.family.relabelled(values)]
        return [image for one in orders for image in self._form.images(one)]

    def _points(self, values: Columns) -> Floats:
        values = self._shifted(values, 1)
        values |= {name: values[name] * values["t_E"] for name in self._impacts}
        return self._vectors(values) / self._units - self._origin

    def _shifted(self, values: Columns, sign: int) -> Columns:
        """t_0 and u_0 about the family's centre, or with a sign of -1 back again."""
        if self._centre is None:
            return dict(values)
        x, alpha = sign * self._centre(values).x, np.radians(values["alpha"])
        t_0 = values["t_0"] - x * values["t_E"] * np.cos(alpha)
        return values | {"t_0": t_0, "u_0": values["u_0"] - x * np.sin(alpha)}

    def _values(self, vectors: Floats) -> Columns:
        columns = vectors.T.copy()
        # A draw from far out in a tail must be out of bounds, and not overflow.
        columns[self._is_logarithmic] = 10 ** columns[self._is_logarithmic].clip(-30, 30)
        return dict(zip(self._names, columns, strict=True))

    def _vectors(self, values: Columns) -> Floats:
        columns, centres = np.array([values[name] for name in self._names]), self._start[:, None]
        columns[self._is_logarithmic] = np.log10(columns[self._is_logarithmic])
        turns = np.round((columns - centres)[self._is_angle] / 360)
        columns[self._is_angle] -= 360 * turns
        return columns.T
