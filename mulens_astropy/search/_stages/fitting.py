"""A trust-region fit from one start, and the selection of fits that differ."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mulens_astropy.exceptions import ParameterError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.kernels.search import trust_step
from mulens_astropy.models import FARTHEST_EPOCH
from mulens_astropy.search._stages.coordinates import Coordinates
from mulens_astropy.search._stages.forms import Effect, Form, Values, closest_approach
from mulens_astropy.search._stages.space import Space

FIRST_RADIUS = 0.3
# An event takes a t_0 much farther from its data for a mistake, and a wide lens's may get there.
_FARTHEST_CENTRE = 0.9 * FARTHEST_EPOCH
_LARGEST_RADIUS, _SMALLEST_RADIUS = 1.0, 1e-5


class Target(Protocol):
    """Data on which models are fitted: a binned curve, or the posterior."""

    @property
    def space(self) -> Space:
        """The settings and bounds of the models."""

    def linearise(self, form: Form, values: Values) -> tuple[float, Floats, Floats]:
        """The cost, and the two sides of the normal equations in the order of `Form.names`."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A model and its cost. ``radius`` is that of the trust region, for a fit that goes on."""

    form: Form
    values: Values
    cost: float = math.inf
    radius: float = FIRST_RADIUS

    @functools.cached_property
    def signature(self) -> list[float]:
        """Numbers that differ by about 1 between models of one form that are just distinct."""
        terms = [term for part in self.form.parts for term in part.signature(self.values)]
        if self.form.has_sides:
            _, u_0 = closest_approach(self.values, self.form.family.host(self.values))
            terms.append(math.copysign(100.0, u_0))
        return terms

    def changed(self, *effects: Effect, **values: float) -> Fit:
        """A new start, with further effects or other values."""
        return Fit(self.form.with_effects(*effects) if effects else self.form, self.values | values)

    def without(self, *effects: Effect) -> Fit:
        """A new start, with some effects left out."""
        form = Form(self.form.family, tuple(one for one in self.form.effects if one not in effects))
        return Fit(form, {name: self.values[name] for name in form.parameters})

    def mirrored(self) -> Fit:
        """A new start, at the mirror image."""
        return Fit(self.form, self.form.mirrored(self.values))

    def costing(self, cost: float) -> Fit:
        """The same model with another cost."""
        return Fit(self.form, self.values, cost, self.radius)

    def nearby(self, radius: float) -> Fit:
        """The same model as a start that takes short steps at first."""
        return Fit(self.form, self.values, radius=radius)


class _Point(NamedTuple):
    place: Floats
    values: Values
    cost: float
    curvature: Floats
    descent: Floats


def minimise(
    target: Target, start: Fit, evaluations: int, tolerance: float = 0.05, held: Sequence[str] = ()
) -> Fit:
    """Fit by Levenberg's method, until a step promises less than the tolerance.

    Caustic crossings make narrow, curved valleys, which a straight step soon leaves. So a step that
    fails gets a second, shorter one back to the valley's floor before it is given up.
    """
    form, space = start.form, target.space
    coordinates = Coordinates(form, space.standard(form, start.values), space, held)

    def visit(place: Floats) -> _Point:
        values = coordinates.values(place)
        if form.family.has_caustics and abs(values["t_0"]) > _FARTHEST_CENTRE:
            return _Point(place, values, math.inf, place, place)
        try:
            cost, curvature, descent = target.linearise(form, values)
        except ParameterError:
            return _Point(place, values, math.inf, place, place)
        chain = coordinates.jacobian(values)
        if not math.isfinite(cost + curvature.sum()):
            return _Point(place, values, math.inf, place, place)
        return _Point(place, values, cost, chain.T @ curvature @ chain, descent @ chain)

    def propose(point: _Point, radius: float) -> tuple[Floats, float]:
        step, room = np.empty(point.place.size), coordinates.box - point.place
        return step, trust_step(point.curvature, point.descent, room, radius, step)

    best, radius, is_remote = visit(coordinates.start), start.radius, form.family.is_remote
    while evaluations > 0 and best.cost < math.inf and radius > _SMALLEST_RADIUS:
        step, promised = propose(best, radius)
        length = math.sqrt(step @ step)
        if promised < 0:  # the step was cut short by a bound
            radius /= 3
            continue
        if promised < tolerance + 1e-5 * best.cost * (tolerance > 0.02):
            break
        if is_remote(coordinates.values(best.place + step)) and not is_remote(best.values):
            radius, evaluations = length / 4, evaluations - 1
            continue
        trial, evaluations = visit(best.place + step), evaluations - 1
        if best.cost <= trial.cost < math.inf:
            back, hope = propose(trial, length / 3)
            if trial.cost - hope < best.cost:
                trial, evaluations = visit(trial.place + back), evaluations - 1
        gain = (best.cost - trial.cost) / promised
        if gain > 0.5:
            radius = min(max(radius, 2 * length), _LARGEST_RADIUS)
        elif gain < 0.1:
            radius = length / (2 if gain > 0 else 4)
        if gain > 0:
            best = trial
            if coordinates.is_clipped(best.values):
                again = Fit(form, best.values, radius=radius)
                return minimise(target, again, evaluations, tolerance, held)
    return Fit(form, space.standard(form, best.values), best.cost, max(radius, 0.01))


def ranked(fits: Iterable[Fit], penalty: float = 0.0) -> list[Fit]:
    """The fits that have a cost, best first, with a penalty for each parameter."""
    finite = (fit for fit in fits if fit.cost < math.inf)
    return sorted(finite, key=lambda fit: fit.cost + penalty * len(fit.values))


def distinct(
    fits: Iterable[Fit], count: int, spacing: float = 1.0, penalty: float = 0.0
) -> list[Fit]:
    """The best fits, without any that is like a better one."""
    chosen: list[Fit] = []
    for fit in ranked(fits, penalty):
        if len(chosen) == count:
            break
        if not any(are_alike(fit, other, spacing) for other in chosen):
            chosen.append(fit)
    return chosen


def are_alike(first: Fit, second: Fit, spacing: float = 1.0) -> bool:
    """Whether two fits are of one form, and their signatures are within ``spacing``."""
    one, other = first.signature, second.signature
    # Nearly all pairs fail the first test, which is the quickest.
    return (
        len(one) == len(other)
        and math.dist(one, other) <= spacing * math.sqrt(len(one))
        and first.form == second.form
        and all(abs(a - b) <= spacing for a, b in zip(one, other, strict=True))
    )
