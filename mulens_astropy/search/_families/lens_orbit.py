"""The orbit of a binary lens, to first order in time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import astropy.units as u

from mulens_astropy.search._frames import DAYS_PER_YEAR
from mulens_astropy.search._stages.fitting import Fit, distinct
from mulens_astropy.search._stages.forms import Effect, Family, Parameter, StudentPrior, Values
from mulens_astropy.search._stages.racing import Entry, Race
from mulens_astropy.search._stages.space import Space

# At s = 1, in radians a year: the rate of a face-on orbit round a typical lens, and the escape
# rate from a star of 0.1 solar masses whose Einstein radius is only 0.5 au.
_TYPICAL_RATE, _ESCAPE_RATE = 0.87, 8.0
_PARAMETERS = {
    "ds_dt": Parameter((-6.0, 6.0), 3.0, StudentPrior(0.0, 0.6, 3.0), unit=u.yr**-1),
    "dalpha_dt": Parameter((-1e3, 1e3), 300.0, StudentPrior(0.0, 45.0, 3.0), unit=u.deg / u.yr),
}


class LensOrbit(Effect):
    """The separation and the axis change at constant rates."""

    name = "lens orbit"
    rank = 2

    def parameters(self, family: Family) -> Mapping[str, Parameter]:
        """The two rates, for a lens that has one separation."""
        return _PARAMETERS if "s" in family.parameters else {}

    def settings(self, family: Family, space: Space) -> dict[str, Any]:
        """An orbit is best described from the time at which the caustics are seen."""
        return {"t_0_kep": space.t_ref + space.anomaly}

    def at_epochs(self, values: Values, settings: Mapping[str, Any], space: Space) -> Values:
        """The separation and the axis at that time."""
        years = (space.t_ref + space.anomaly - settings["t_0_kep"]) / DAYS_PER_YEAR
        return values | {
            name: values[name] + values[f"d{name}_dt"] * years for name in ("s", "alpha")
        }

    def signature(self, values: Values) -> list[float]:
        """The rate of turning."""
        return [values["dalpha_dt"] / 200]

    def flags(self, values: Values) -> dict[str, str]:
        """Whether the companion moves too fast to be bound."""
        rate = math.hypot(values["ds_dt"] / values["s"], math.radians(values["dalpha_dt"]))
        if (ratio := rate * values["s"] ** 1.5 / _ESCAPE_RATE) < 1:
            return {}
        return {
            "unbound orbit": f"The companion moves at {ratio:.1f} times the escape speed of any "
            "likely lens, so its orbit may stand in for another signal."
        }

    def entries(self, race: Race, plain: Sequence[Fit]) -> Iterator[Entry]:
        """The best fit at rest. If it leaves a signal, poorer fits too, turning either way."""
        yield Entry(self.name, self.copied(plain[0], []), [(15, 2)])
        starts, count = [], round(10 * race.effort) * bool(race.signals)
        for fit in distinct(plain, count, 3, race.candidates.penalty):
            rate = min(math.degrees(_TYPICAL_RATE) * fit.values["s"] ** -1.5, 400.0)
            starts += [fit.changed(self, ds_dt=0.0, dalpha_dt=one) for one in (0.0, -rate, rate)]
        yield Entry(self.name, starts, [(8, 12 * race.effort), (30, 8)])

    def copied(self, plain: Fit, like: Sequence[Fit]) -> list[Fit]:
        """A fit at rest, since another lens's orbit says little of its own."""
        return [plain.changed(self, ds_dt=0.0, dalpha_dt=0.0)]


LENS_ORBIT = LensOrbit()
