"""Starting models for the known degenerate solutions."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from mulens_astropy.ephemeris import Ephemeris, Observer, tabulated_rows
from mulens_astropy.event import Event, visits_of
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.models import (
    LensModel,
    Origin,
    Values,
    all_values,
    is_plain_lens,
    lens_form,
    with_values,
)
from mulens_astropy.search import _lens_twins, _parallax_twins
from mulens_astropy.search._caustic_sizes import LARGEST_SMALL_Q
from mulens_astropy.search._frames import FURTHER_SOURCES, RATES, RECENTRED, TRIPLE, check_known
from mulens_astropy.search._parallax_twins import MIRRORED, View

_KINDS = ("close-wide", "inner-outer", "satellite", "ecliptic")
# The parameters for which the close-wide and inner-outer twins have a rule.
_MOVABLE = RECENTRED | RATES | TRIPLE | FURTHER_SOURCES


def twins(solution: LensModel | Event, *, kinds: Sequence[str] = _KINDS) -> dict[str, LensModel]:
    """Return starting models for the solutions that are known to mimic one.

    They are approximate, and some will not fit at all: polish each one and compare its chi2.

    Parameters
    ----------
    solution : lens model or `~mulens_astropy.Event`
        Give the event if some datasets are from satellites, as a model knows nothing of them.
    kinds : list of str, optional
        The degeneracies to use, where they apply. The default is all of them:

        - ``"close-wide"``: ``s`` becomes ``1 / s``.
        - ``"inner-outer"``: the source passes on the other side of a planet's caustic.
        - ``"satellite"``: a satellite alone sees the source pass on the other side of the lens.
        - ``"ecliptic"``: every observer does, so that ``u_0`` changes sign.

    Returns
    -------
    dict
        New models for each kind and each combination, under labels such as
        ``"satellite + ecliptic"``. In a triple lens each companion has its own, labelled with the
        number of its mass, as in ``"close-wide 2 + inner-outer 3"``. They keep the settings and
        constraints of the original, except for any bound that would exclude them. Twins of a model
        in Cassan's parameters are in the standard ones.

    Raises
    ------
    ParameterError
        If a kind that applies has no rule for one of the model's parameters or settings.

    References
    ----------
    Skowron et al. 2011 (ecliptic); Refsdal 1966 and Gould 1994 (satellite); Griest & Safizadeh
    1998 and Dominik 1999 (close-wide); Zhang & Gaudi 2022 (inner-outer).

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> planet = mu.BinaryLens(t_0=0, u_0=0.01, t_E=20, s=0.8, q=0.001, alpha=60)
    >>> found = mu.search.twins(planet, kinds=["close-wide", "ecliptic"])
    >>> {label: (float(twin.s.value), float(twin.alpha.value)) for label, twin in found.items()}
    {'ecliptic': (0.8, -60.0), 'close-wide': (1.25, 60.0), 'close-wide + ecliptic': (1.25, -60.0)}
    """
    model = solution.model if isinstance(solution, Event) else solution
    if not is_plain_lens(model):
        raise InputError(f"Twins need a lens model, or an Event of one, not {model!r:.80}.")
    if not isinstance(kinds, list | tuple | set) or not all(kind in _KINDS for kind in kinds):
        raise InputError(f"kinds must be a list of some of {_KINDS}, not {kinds!r:.80}.")
    if "x_caustic_in" in model.param_names:
        model = model.reparametrise("standard")  # a twin need not cross a caustic
    visits = _visits(solution, model) if "pi_E_N" in all_values(model) else []
    return {label: _build(model, twin) for label, twin in twin_values(model, visits, kinds).items()}


def twin_values(
    model: LensModel, visits: Sequence[tuple[Observer, Floats]], kinds: Sequence[str]
) -> dict[str, Values]:
    """The standard values of `twins`, for a model that these observers see on these days."""
    values = all_values(model)
    _check(model, "ecliptic", kinds, MIRRORED)
    views, axis = [], 1 + 0j
    if "pi_E_N" in values and visits:
        views = [_parallax_twins.closest_view(model, values, *visit) for visit in visits]
        axis = _parallax_twins.offset_axis(model, values, views)
    lenses = {"": values} | _other_lenses(model, values, kinds)
    satellites = {"": None} | _satellites(model, views, kinds)
    sides = ["", "ecliptic"] if "ecliptic" in kinds else [""]
    found = {}
    for lens, satellite, side in itertools.product(lenses, satellites, sides):
        twin = lenses[lens]
        if (view := satellites[satellite]) is not None:
            twin = _parallax_twins.flip_satellite(model, twin, view)
        if side:
            twin = _parallax_twins.mirror(twin, axis)
        if label := " + ".join(filter(None, (lens, satellite, side))):
            found[label] = twin
    return found


def _build(model: LensModel, values: Values) -> LensModel:
    """A copy of the model, in its own parameters, that has these standard values."""
    for effect in lens_form(model).effects:
        if isinstance(effect, Origin):
            values = values | effect.from_standard(values, None)
    return with_values(model, values)


def _check(model: LensModel, kind: str, kinds: Sequence[str], known: frozenset[str]) -> bool:
    """Whether this kind is wanted. Raise if it is, and cannot be had."""
    if kind in kinds:
        advice = f"Leave {kind!r} out of kinds=, or find the twins of a simpler model."
        check_known(model, known, f"the {kind} twin", advice)
    return kind in kinds


def _other_lenses(model: LensModel, values: Values, kinds: Sequence[str]) -> dict[str, Values]:
    """Every combination of the companions' own twins."""
    if lens_form(model).lens == "point":
        return {}
    wanted = [kind for kind in _KINDS[:2] if _check(model, kind, kinds, _MOVABLE)]
    bodies, choices = _lens_twins.bodies_of(values), []
    heaviest = max(body.mass for body in bodies)
    for index, body in enumerate(bodies):
        if body.s == 0:  # the host
            continue
        found: dict[str, _lens_twins.Body | None] = {}
        if "close-wide" in wanted and body.s != 1:
            found["close-wide"] = _lens_twins.close_wide(body)
        if "inner-outer" in wanted and body.mass / heaviest <= LARGEST_SMALL_Q * (1 + 1e-12):
            found["inner-outer"] = _lens_twins.inner_outer(model, values, body)
        number = f" {index + 1}" if len(bodies) > 2 else ""
        moves = [(kind + number, index, twin) for kind, twin in found.items() if twin is not None]
        choices.append([None, *moves])
    lenses = {}
    for choice in itertools.product(*choices):
        if made := list(filter(None, choice)):
            moved = {index: twin for _, index, twin in made}
            label = " + ".join(label for label, _, _ in made)
            lenses[label] = _lens_twins.with_bodies(model, values, moved)
    return lenses


def _satellites(model: LensModel, views: list[View], kinds: Sequence[str]) -> dict[str, View]:
    satellites = [view for view in views if _parallax_twins.is_satellite(view)]
    if not satellites or len(views) < 2 or not _check(model, "satellite", kinds, MIRRORED):
        return {}
    if len(satellites) == 1:
        return {"satellite": satellites[0]}
    return {f"satellite {number}": view for number, view in enumerate(satellites, start=1)}


def _visits(solution: LensModel | Event, model: LensModel) -> list[tuple[Observer, Floats]]:
    """Each distinct observer, with its epochs. A model's satellite is compared with the Earth."""
    if isinstance(solution, Event):
        visits: dict[object, tuple[Observer, Floats]] = {}
        for days, observer in visits_of(solution):
            key = observer if isinstance(observer, Ephemeris) else id(observer)
            earlier = visits.get(key, (None, np.empty(0)))[1]
            visits[key] = observer, np.append(earlier, days)
        return list(visits.values())
    values = all_values(model)
    days = model.t_ref + values["t_0"] + values["t_E"] * np.linspace(-3, 3, 121)
    if not isinstance(model.observer, Ephemeris):
        return [(model.observer, days)]
    # The margin allows for the light's travel time. If nothing is covered, the ephemeris says so.
    covered = tabulated_rows(model.observer)[0]
    inside = days[(days > covered[0] + 0.1) & (days < covered[-1] - 0.1)]
    return [(None, days), (model.observer, inside if inside.size else days)]
