"""Parallax, from the Earth's orbit and from spacecraft."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mulens_astropy.search._parallax_twins import impact_seen
from mulens_astropy.search._stages.binning import BinnedCurve
from mulens_astropy.search._stages.fitting import Fit, distinct
from mulens_astropy.search._stages.forms import (
    Effect,
    Family,
    Parameter,
    StudentPrior,
    Values,
    closest_approach,
)
from mulens_astropy.search._stages.racing import Entry, Race
from mulens_astropy.search._stages.space import Space, Visits

# About 0.1 for lenses in the bulge, with a tail of near and light ones.
_COMPONENT = Parameter((-3.0, 3.0), 1.0, StudentPrior(0.0, 0.12, 2.0))
_GRID = (np.sinh(np.linspace(-1, 1, 21) * math.asinh(1.5 / 0.15)) * 0.15).tolist()
_LARGER = 1.5  # the least ratio of a large parallax to a small one


class Parallax(Effect):
    """It applies to every family, and tells on which side of the lens the source passes."""

    name = "parallax"
    rank = 1
    has_sides = True
    twin_kinds = ("satellite", "ecliptic")

    def parameters(self, family: Family) -> Mapping[str, Parameter]:
        """The two components."""
        return {"pi_E_N": _COMPONENT, "pi_E_E": _COMPONENT}

    def settings(self, family: Family, space: Space) -> dict[str, Any]:
        """The frame is that of the Earth at the peak."""
        return {"t_0_par": space.t_ref + space.peak}

    def obstacle(self, has_coords: bool) -> str:
        """It needs the event's place on the sky."""
        return "" if has_coords else "no coords were given"

    def signature(self, values: Values) -> list[float]:
        """Both components."""
        return [math.asinh(values[name] / 0.1) / 0.6 for name in ("pi_E_N", "pi_E_E")]

    def words(self, fit: Fit) -> list[str]:
        """The side on which the source passes the host."""
        _, u_0 = closest_approach(fit.values, fit.form.family.host(fit.values))
        return ["u_0 < 0" if u_0 < 0 else "u_0 > 0"]

    def words_with_spacecraft(self, fit: Fit, space: Space, distant: Visits) -> list[str]:
        """The signs of u_0 as seen from the Earth and from each spacecraft, such as (+,-)."""
        t_0, u_0 = closest_approach(fit.values, fit.form.family.host(fit.values))
        model, values = space.model(fit.form, fit.values), fit.values | {"t_0": t_0, "u_0": u_0}
        seen = [impact_seen(model, values, craft, days + space.t_ref) for days, craft in distant]
        return [f"({','.join('-' if impact < 0 else '+' for impact in (u_0, *seen))})"]

    def contrast(self, fit: Fit, others: Sequence[Fit]) -> list[str]:
        """The direction or the size of the parallax, for twins on one side of the lens."""
        own, *rest = (complex(one.values["pi_E_N"], one.values["pi_E_E"]) for one in (fit, *others))
        alike = [other for other in rest if (other.real < 0) == (own.real < 0)]
        words = ["pi_E_N < 0" if own.real < 0 else "pi_E_N > 0"] * (alike != rest)
        if alike and all(abs(own) > _LARGER * abs(other) for other in alike):
            words.append("large pi_E")
        elif alike and all(abs(other) > _LARGER * abs(own) for other in alike):
            words.append("small pi_E")
        return words

    def entries(self, race: Race, plain: Sequence[Fit]) -> Iterator[Entry]:
        """The best fit on either side of the lens, and also the best of those with fewest effects.

        The race has no priors, so its best may owe its lead to an unphysical source.
        """
        for fit in {plain[0]: None, min(plain, key=lambda fit: len(fit.form.effects)): None}:
            yield Entry(self.name, self.copied(fit, []), [(20, 2)])

    def copied(self, plain: Fit, like: Sequence[Fit]) -> list[Fit]:
        """A model on either side of the lens, with the parallax of any other on that side."""
        starts = []
        for side in (plain, plain.mirrored()):
            others = (one.values for one in like if one.values["u_0"] * side.values["u_0"] > 0)
            other = next(others, {"pi_E_N": 0.0, "pi_E_E": 0.0})
            starts.append(side.changed(self, pi_E_N=other["pi_E_N"], pi_E_E=other["pi_E_E"]))
        return starts

    def twins(self, fit: Fit) -> list[Fit]:
        """The mirror image, and others along the ill-measured North axis."""
        north = fit.values["pi_E_N"]
        return [
            fit.mirrored(),
            *(fit.changed(pi_E_N=n) for n in (-north, north - 0.7, north + 0.7)),
        ]

    def distant_starts(self, distant: BinnedCurve, fit: Fit) -> list[Fit]:
        """The best of a grid of parallaxes, on either side of the lens."""
        starts = []
        for side in (fit, fit.mirrored()):
            pairs = itertools.product(_GRID, repeat=2)
            trials = (side.changed(self, pi_E_N=north, pi_E_E=east) for north, east in pairs)
            starts += distinct([one.costing(distant.cost(one)) for one in trials], 5, spacing=0.3)
        return starts


PARALLAX = Parallax()
