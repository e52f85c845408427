"""One lens and two sources."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import ClassVar

import astropy.units as u

from mulens_astropy.models import PointLens
from mulens_astropy.search._families.companions import half_width
from mulens_astropy.search._families.single_lens import POINT_PATH, SINGLE_LENS
from mulens_astropy.search._stages.anomalies import Anomaly
from mulens_astropy.search._stages.fitting import Fit
from mulens_astropy.search._stages.forms import (
    UNBOUNDED,
    Family,
    Form,
    Parameter,
    StudentPrior,
    Values,
)
from mulens_astropy.search._stages.racing import Entry, Race

# A companion is typically some tenths of an Einstein radius from the source, and ten times fainter.
SECOND_SOURCE = {
    "t_0_2": Parameter(UNBOUNDED, 1.0, StudentPrior(0.0, 8.0, 1.0), unit=u.day, is_epoch=True),
    "u_0_2": Parameter(UNBOUNDED, 1.0, StudentPrior(0.0, 0.3, 1.0)),
    "flux_ratio": Parameter((1e-5, 1e5), 2.0, StudentPrior(-1.0, 0.8), True, is_by_band=True),
}
BINARY_FRACTION = 0.3  # of sources that have such a companion


class BinarySource(Family):
    """The rival of any planet that makes a bump (Gaudi 1998)."""

    name = "1L2S"
    lens = PointLens
    parameters: ClassVar = POINT_PATH | SECOND_SOURCE
    classes = ("binary source",)
    contains = (SINGLE_LENS.name,)
    sources = ("", "_2")
    frequency = BINARY_FRACTION

    def entries(self, race: Race) -> Iterator[Entry]:
        """A second source at each anomaly."""
        single, anomalies = race.light_curve.single.values, race.light_curve.anomalies[:3]
        starts = [Fit(Form(self), single | one) for one in second_sources(single, anomalies)]
        yield Entry(self.name, starts, [(10, 5), (40, 3)])

    def signature(self, values: Values) -> list[float]:
        """That of a single lens, and of the second source."""
        return SINGLE_LENS.signature(values) + source_signature(values)

    def words(self, fit: Fit) -> list[str]:
        """Its class."""
        return ["binary source"]

    def ordered(self, values: Values) -> Values:
        """The brighter source is first. With no motion, both pass on the same side."""
        values = brighter_first(values)
        if values.keys() - self.parameters.keys() <= {"rho", "rho_2"}:
            return values | {"u_0_2": math.copysign(values["u_0_2"], values["u_0"])}
        return values

    def images(self, form: Form, values: Values) -> list[Values]:
        """With no motion, the second source too may pass on either side."""
        found = super().images(form, values)
        return found + [one | {"u_0_2": -one["u_0_2"]} for one in found if not form.motions]


def second_sources(host: Values, anomalies: Sequence[Anomaly]) -> list[Values]:
    """A second source that peaks at each bump, beside each dip, or beside the main peak."""
    t_E, found = host["t_E"], []
    t_eff = min(abs(host["u_0"]), 1.0) * t_E
    for anomaly in anomalies:
        width = half_width(anomaly)
        shifts = [0.0] if anomaly.excess > 0 else [-2 * width, 2 * width]
        for shift, factor in itertools.product(shifts, (0.3, 1.5)):
            found.append((anomaly.time + shift, factor * width, abs(anomaly.excess) * width / t_E))
    for shift, factor in itertools.product((-0.7, 0.7), (0.5, 2.0)):
        found.append((host["t_0"] + shift * t_eff, factor * t_eff, 0.3))
    return [
        {"t_0_2": time, "u_0_2": width / t_E, "flux_ratio": ratio} for time, width, ratio in found
    ]


def source_signature(values: Values) -> list[float]:
    """The part of a signature that tells two second sources apart."""
    return [math.log10(values["flux_ratio"]) / 0.15, math.asinh(values["t_0_2"] / 0.1) / 0.6]


def brighter_first(values: Values) -> Values:
    """The same two sources, with a flux ratio of at most 1."""
    if values["flux_ratio"] <= 1:
        return values
    values = values | {name: 1 / values[name] for name in values if name.startswith("flux_ratio")}
    for name in ("t_0", "u_0", "rho"):
        if f"{name}_2" in values:
            values[name], values[f"{name}_2"] = values[f"{name}_2"], values[name]
    return values


BINARY_SOURCE = BinarySource()
