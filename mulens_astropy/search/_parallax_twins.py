"""Twins that pass the lens on its other side, for every observer or for one satellite."""

import cmath
from typing import NamedTuple

import numpy as np

from mulens_astropy.ephemeris import Ephemeris, Observer
from mulens_astropy.geometry import parallax_offsets
from mulens_astropy.kernels.jit import Complexes, Floats
from mulens_astropy.models import LensModel, PointLens, Values, lens_settings
from mulens_astropy.search._frames import (
    FURTHER_SOURCES,
    ORIGINS,
    RATES,
    TRIPLE,
    XALLARAP,
    as_parallax,
    parallax_of,
)
from mulens_astropy.times import parse_time_system

_NEGATED = frozenset(
    {"u_0", "u_0_2", "u_0_3", "t_eff", "alpha", "dalpha_dt", "psi", "dpsi_dt"}
    | {"xi_Omega_node", "shear_G_imag"}
)
_UNCHANGED = (TRIPLE | RATES | FURTHER_SOURCES) - _NEGATED | {
    *("t_0", "t_E", "rho", "t_star", "s", "q", "s_z", "ds_z_dt", "a_s"),
    *("convergence_K", "shear_G_real"),
}
_PATH = XALLARAP | {"t_0", "u_0", "t_E", "pi_E_N", "pi_E_E"}
_PATH_SETTINGS = ("time_system", "t_ref", "coords", "t_0_par", "annual_parallax", "t_0_xi")
# The parameters that `mirror` and `flip_satellite` handle.
MIRRORED = _NEGATED | _UNCHANGED | _PATH | ORIGINS | {"pi_E", "phi_pi"}

# Over longer times the Earth's path curves, and has no one direction.
_LONGEST_ARC = 60.0  # days


class View(NamedTuple):
    """An observer, the day of its highest magnification, and its offset then as North + i East."""

    observer: Observer
    day: float
    offset: complex


def closest_view(model: LensModel, values: Values, observer: Observer, days: Floats) -> View:
    """The one of these epochs at which the observer sees the source nearest the lens."""
    nearest = days[[np.abs(_path(model, values, observer, days)).argmin()]]
    return View(observer, nearest.item(), _offsets(model, observer, nearest).item())


def offset_axis(model: LensModel, values: Values, views: list[View]) -> complex:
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
    if "xi_inclination" in values:
        image["xi_inclination"] = 180 - values["xi_inclination"]
    return image


def flip_satellite(model: LensModel, values: Values, view: View) -> Values:
    """Change the sign of beta for one observer and keep its tau (Refsdal 1966; Gould 1994)."""
    beta = _path(model, values, view.observer, np.array([view.day])).imag.item()
    return values | as_parallax(parallax_of(values) + (-2j * beta / view.offset).conjugate())


def impact_seen(model: LensModel, values: Values, observer: Observer, days: Floats) -> float:
    """An observer's own u_0: beta at the one of its epochs when the source is nearest the lens."""
    path = _path(model, values, observer, days)
    return float(path[np.abs(path).argmin()].imag)


def is_satellite(view: View) -> bool:
    """Whether the observer is a spacecraft that is away from the geocentric frame's origin."""
    return isinstance(view.observer, Ephemeris) and view.offset != 0


def _offsets(model: LensModel, observer: Observer, days: Floats) -> Complexes:
    t_0_par = model.t_0_par if model.annual_parallax else None
    system = parse_time_system(model.time_system)
    north, east = parallax_offsets(days, system, model.coords, observer, t_0_par)
    return north + 1j * east


def _path(model: LensModel, values: Values, observer: Observer, days: Floats) -> Complexes:
    """The source's tau + i beta, which is its trajectory behind a point lens."""
    parameters = {name: values[name] for name in _PATH & values.keys()}
    settings = {name: lens_settings(model)[name] for name in _PATH_SETTINGS}
    tau, beta = PointLens(**parameters, **settings, observer=observer).trajectory(days).T
    return tau + 1j * beta
