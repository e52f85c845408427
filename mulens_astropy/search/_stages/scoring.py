"""Score: from the evidence of each maximum to the probability of each solution and each class."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.search._solution import Peak
from mulens_astropy.search._stages.coordinates import Coordinates
from mulens_astropy.search._stages.fitting import are_alike
from mulens_astropy.search._stages.forms import ANGLE, Form
from mulens_astropy.search._stages.polishing import Polished
from mulens_astropy.search._stages.space import Space

NO_EVENT = "no event"


class Tuning(NamedTuple):
    """The numbers of this stage."""

    viable: float = 1e-4  # the least probability of a viable solution: 4 sigma in one parameter
    seen_chi2: float = 16.0  # the change in the light curve from which a body or a motion counts
    without_parallax: float = 1e-6  # the prior's share of parallaxes too small for a spacecraft
    # Two maxima are one solution if their signatures and their squared distance are within these.
    same_spacing: float = 1.2
    same_distance: float = 9.0


TUNING = Tuning()


class Ranking(NamedTuple):
    """The distinct solutions from the most probable on, with the logarithm of each probability."""

    solutions: list[Polished]
    log_probabilities: Floats
    classes: dict[str, float]
    peaks: list[Peak]

    @property
    def has_event(self) -> bool:
        """Whether the lenses together are more probable than a constant flux."""
        return self.classes[NO_EVENT] < 0.5

    @property
    def viable(self) -> list[bool]:
        """The one rule, for data that show an event."""
        return ((self.log_probabilities >= math.log(TUNING.viable)) & self.has_event).tolist()

    @property
    def viable_solutions(self) -> list[Polished]:
        """Those that pass it."""
        return self.solutions[: sum(self.viable)]


def rank(
    polished: Sequence[Polished], without_event: float, space: Space, has_spacecraft: bool
) -> Ranking:
    """Share the probability among some maxima and a constant flux."""
    solutions, logs = _modes(polished, space)
    # A distant spacecraft sees any parallax, so it takes no detection for a model to have one.
    is_possible = np.array([one.fit.form.has_sides or not has_spacecraft for one in solutions])
    rivals = list(compress(solutions, is_possible))
    gains = np.array([_gain(one, rivals, without_event) for one in solutions])
    odds = np.where(is_possible, 0.0, math.log(TUNING.without_parallax))
    logs += odds + log_seen(gains - [len(one.fit.values) for one in solutions])
    logs = np.append(logs, -without_event / 2)
    total = logsumexp(logs)
    logs -= total
    peaks = [
        Peak(float(own - one.evidence / 2 - one.log_volume - total), gain, one.root.tolist())
        for one, own, gain in zip(solutions, odds, gains.tolist(), strict=True)
    ]
    classes = {NO_EVENT: math.exp(logs[-1])}
    for one, share in zip(solutions, np.exp(logs).tolist(), strict=False):
        family = one.fit.form.family
        classes = dict.fromkeys(family.classes, 0.0) | classes
        classes[family.class_of(one.fit.values)] += share
    order = np.argsort(-logs[:-1], kind="stable")
    by_probability = dict(sorted(classes.items(), key=lambda pair: -pair[1]))
    solutions, peaks = [solutions[k] for k in order], [peaks[k] for k in order]
    return Ranking(solutions, logs[order], by_probability, peaks)


def log_seen(gains: Floats) -> Floats:
    """Ln of the probability that the data show every body and motion, for some gains in chi2.

    One that hardly changes the light curve is no detection, and the simpler model stands for it.
    The root of the change in chi2 is known to within 1.
    """
    return log_ndtr(np.sqrt(np.maximum(gains, 0.0)) - math.sqrt(TUNING.seen_chi2))


def _gain(own: Polished, solutions: Sequence[Polished], without_event: float) -> float:
    """What a maximum gains on the simpler models, whose parameters each gain 1 by chance."""
    simpler = [one for one in solutions if _is_simpler(one.fit.form, own.fit.form)]
    least = min([without_event, *(one.misfit + len(one.fit.values) for one in simpler)])
    return least - own.misfit


def _is_simpler(form: Form, other: Form) -> bool:
    if form.family == other.family:
        return set(form.effects) < set(other.effects)
    return form.family.name in other.family.contains and set(form.motions) <= set(other.motions)


def _modes(polished: Sequence[Polished], space: Space) -> tuple[list[Polished], Floats]:
    """The maxima that differ, and the logarithm of the evidence that each has to itself."""
    kept: list[Polished] = []
    overlaps: list[list[float]] = []
    for one in sorted(polished, key=lambda one: one.evidence):
        distances = [_distance(one, other, space) for other in kept]
        if not any(
            distance < TUNING.same_distance and are_alike(one.fit, other.fit, TUNING.same_spacing)
            for other, distance in zip(kept, distances, strict=True)
        ):
            kept.append(one)
            overlaps.append([math.exp(-distance / 2) for distance in distances])
    # Rows along one flat valley stay apart, but must not count its evidence twice.
    matrix = np.zeros((len(kept), len(kept)))
    matrix[np.tril_indices(len(kept), -1)] = np.concatenate(overlaps)
    shares = 1 + matrix.sum(axis=0) + matrix.sum(axis=1)
    return kept, -0.5 * np.array([one.evidence for one in kept]) - np.log(shares)


def _distance(first: Polished, second: Polished, space: Space) -> float:
    """The squared distance between two maxima, in the errors of the broader one."""
    if (form := first.fit.form) != second.fit.form:
        return math.inf
    squares = []
    for one, other in ((first, second.fit.values), (second, first.fit.values)):
        turns = {
            name: other[name] + 360 * round((one.fit.values[name] - other[name]) / 360)
            for name, parameter in form.parameters.items()
            if parameter is ANGLE
        }
        coordinates = Coordinates(form, one.fit.values, space)
        gap = coordinates.of(other | turns) - coordinates.start
        squares.append(float(gap @ one.precision @ gap))
    return min(squares)
