"""Twins that pass the lens on its other side, for every observer or for one satellite."""

import cmath
from typing import Any, NamedTuple

import numpy as np

from mulens_astropy.ephemeris import Ephemeris
from mulens_astropy.geometry._parallax import parallax_offsets
from mulens_astropy.kernels.jit import Complexes, Floats
from mulens_astropy.models._effects._base import Values
from mulens_astropy.search._frames import as_parallax, parallax_of
from mulens_astropy.times import parse_time_system

_NEGATED = frozenset({"u_0", "t_eff", "alpha", "dalpha_dt"})
_UNCHANGED = frozenset({"t_0", "t_E", "rho", "t_star", "s", "q", "ds_dt"})
# The parameters that `mirror` handles.
MIRRORED = _NEGATED | _UNCHANGED | {"pi_E_N", "pi_E_E"}

# Over longer times the Earth's path curves, and has no one direction.
_LONGEST_ARC = 60.0  # days


class View(NamedTuple):
    """An observer at the epoch of its highest magnification, with its offset as North + i East."""

    observer: Any
    offset: complex


def closest_view(model: Any, values: Values, observer: Any, days: Floats) -> View:
    """The one of these epochs at which the observer sees the source nearest the lens."""
    offsets = _offsets(model, observer, days)
    tau = (days - model.t_ref - values["t_0"]) / values["t_E"]
    distance = np.abs(tau + 1j * values["u_0"] + parallax_of(values).conjugate() * offsets)
    return View(observer, complex(offsets[distance.argmin()]))


def offset_axis(model: Any, values: Values, views: list[View]) -> complex:
    """The unit vector along which the observers are most displaced during the event."""
    reach = min(values["t_E"], _LONGEST_ARC)
    days = model.t_0_par + np.linspace(-reach, reach, 9)
    annual = _offsets(model, None, days)
    # Squaring doubles each angle, so that opposite offsets add: this is their principal axis.
    total = np.mean(annual**2) + sum(view.offset**2 for view in views)
    return cmath.rect(1, cmath.phase(total) / 2)


def mirror(values: Values, axis: complex) -> Values:
    """Reflect the lens and the source, which is exact if every offset lies along the axis."""
    image = values | {name: 0.0 - values[name] for name in _NEGATED & values.keys()}
    if "pi_E_N" in values:
        image |= as_parallax(axis**2 * parallax_of(values).conjugate())
    return image


def flip_satellite(values: Values, view: View) -> Values:
    """Change the sign of beta for one observer and keep its tau (Refsdal 1966; Gould 1994)."""
    shift = parallax_of(values).conjugate() * view.offset
    flipped = complex(shift.real, -shift.imag - 2 * values["u_0"])
    return values | as_parallax((flipped / view.offset).conjugate())


def is_satellite(view: View) -> bool:
    """Whether the observer is a spacecraft that is away from the geocentric frame's origin."""
    return isinstance(view.observer, Ephemeris) and view.offset != 0


def _offsets(model: Any, observer: Any, days: Floats) -> Complexes:
    t_0_par = model.t_0_par if model.annual_parallax else None
    system = parse_time_system(model.time_system)
    north, east = parallax_offsets(days, system, model.coords, observer, t_0_par)
    return north + 1j * east
