"""The circular orbit of a source round a dark companion."""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import astropy.units as u
import numpy as np

from mulens_astropy.kernels.search import normal_equations, trust_step
from mulens_astropy.search._families.parallax import PARALLAX
from mulens_astropy.search._stages.binning import BinnedCurve
from mulens_astropy.search._stages.fitting import Fit, distinct
from mulens_astropy.search._stages.forms import (
    ANGLE,
    Effect,
    Family,
    Form,
    Parameter,
    StudentPrior,
    Values,
)
from mulens_astropy.search._stages.racing import Entry, Race
from mulens_astropy.search._stages.space import Space

_PERIODS = np.geomspace(4, 400, 40)  # days
_PARAMETERS = {
    "xi_period": Parameter((2.0, 1000.0), 0.5, None, True, u.day),
    # A period of a month or two gives an orbit of 0.1 au, against an Einstein radius of 4 au.
    "xi_semimajor_axis": Parameter((1e-5, 1.0), 2.0, StudentPrior(-1.7, 0.6), True),
    "xi_inclination": ANGLE,
    "xi_Omega_node": ANGLE,
    "xi_argument_of_latitude_reference": ANGLE,
}


class Xallarap(Effect):
    """It is tried where the other models leave a signal, or to stand in for parallax."""

    name = "xallarap"
    rank = 3
    is_costly = True
    frequency = 0.15  # the share of sources with such a period

    def parameters(self, family: Family) -> Mapping[str, Parameter]:
        """The elements of the orbit, for one source."""
        return _PARAMETERS if len(family.sources) == 1 and not family.is_costly else {}

    def settings(self, family: Family, space: Space) -> dict[str, Any]:
        """The orbit's phase is that at the peak."""
        return {"t_0_xi": space.t_ref + space.peak}

    def at_epochs(self, values: Values, settings: Mapping[str, Any], space: Space) -> Values:
        """The phase at that time."""
        name = "xi_argument_of_latitude_reference"
        turns = (space.t_ref + space.peak - settings["t_0_xi"]) / values["xi_period"]
        return values | {name: values[name] + 360 * turns}

    def images(self, form: Form, values: Values) -> list[Values]:
        """The four sets of angles that give one orbit on the sky."""
        turned = ("xi_Omega_node", "xi_argument_of_latitude_reference")
        found = [values, values | {name: values[name] + 180 for name in turned}]
        return found + [one | {"xi_inclination": -one["xi_inclination"]} for one in found]

    def signature(self, values: Values) -> list[float]:
        """The period."""
        return [math.log10(values["xi_period"]) / 0.15]

    def entries(self, race: Race, plain: Sequence[Fit]) -> Iterator[Entry]:
        """Orbits for the single lens, and for the best model, in place of their other motions."""
        family, simplest = plain[0].form.family, race.light_curve.single.form.family
        has_signal = bool(race.signals or race.best.form.motions)
        stands_in = race.best.form.family != simplest and PARALLAX not in race.effects
        if (
            (has_signal or stands_in)
            if family == simplest
            else has_signal and race.best is plain[0]
        ):
            base = plain[0].without(*plain[0].form.motions)
            base = Fit(base.form, race.curve.space.standard(base.form, base.values))
            yield Entry(self.name, self._orbits(race.curve, base), [(6, 1), (25, 1)])

    def _orbits(self, curve: BinnedCurve, fit: Fit) -> list[Fit]:
        """Orbits of the two periods that a linear fit prefers.

        A circle seen at any angle is the sum of two that turn opposite ways, P exp(i phase) and
        M exp(-i phase), and to first order the light curve is linear in P and M.
        """
        magnification, derivatives = curve.evaluator.derivatives(fit.form, fit.values)
        gradient = -fit.values["t_E"] * derivatives[0] + 1j * derivatives[1]
        scale = min(max(abs(fit.values["u_0"]), 0.02), 0.5)
        own = derivatives / (
            np.linalg.norm(derivatives * curve.precision, axis=1)[:, None] + 1e-300
        )
        own *= scale * np.linalg.norm(gradient * curve.precision)
        size, found = len(own) + 4, []
        outputs = np.empty((curve.cells[3].size - 1, 2)), np.empty((size, size)), np.empty(size)
        room, step = np.array([[-np.inf] * size, [np.inf] * size]), np.empty(size)
        for period in _PERIODS:
            turn = np.exp(2j * np.pi * (curve.days - curve.space.peak) / period)
            shifts = np.array([turn - 1, turn.conj() - 1]) * scale * gradient.conj()
            rows = np.ascontiguousarray(np.vstack([shifts.real, -shifts.imag, own]))
            normal_equations(magnification, rows, curve.cells, curve.softness, *outputs)
            gain = trust_step(*outputs[1:], room, 0.7, step)
            elements = _elements(float(period), *(scale * (step[:2] + 1j * step[2:4])))
            found.append(fit.changed(self, **elements).costing(-gain))
        return distinct(found, 2, spacing=2)


def _elements(period: float, direct: complex, retrograde: complex) -> Values:
    axis = abs(direct) + abs(retrograde) + 1e-5
    first, second = (math.degrees(cmath.phase(part)) for part in (direct, retrograde))
    inclination = math.degrees(math.acos((abs(direct) - abs(retrograde)) / axis))
    elements = period, axis, inclination, (first + second) / 2, (first - second) / 2
    return dict(zip(_PARAMETERS, elements, strict=True))


XALLARAP = Xallarap()
