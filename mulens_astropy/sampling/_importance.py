"""Draw from a proposal, weigh the draws by the target, fit a better proposal, and repeat.

A fit uses the recent draws together, as in adaptive multiple importance sampling (Cornuet et al.
2012). The result is the last draws alone. No proposal was fitted to those, so it has no such bias.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.sampling._proposal import Proposal
from mulens_astropy.sampling._weights import effective_size, smoothed, tempered, thin

_DRAWS_PER_DIMENSION, _GROWTH = 25, 0.25
_REMEMBERED = 5  # batches
_FITTED_PER_DIMENSION, _MOST_FITTED = 6, 2000


class Target(Protocol):
    """A density that may be the same at several images of a point, of which one is kept."""

    def log_density(self, points: Floats) -> Floats:
        """Its logarithm at each row, up to a constant."""

    def residuals(self, points: Floats) -> Sequence[Floats]:
        """For each row, numbers whose squares add up to about -2 times that."""

    def images(self, points: Floats) -> Sequence[Floats]:
        """Every image of some rows, with the rows themselves. The maps preserve volume."""

    def folded(self, points: Floats) -> Floats:
        """The image of each row that is kept."""


class Draws(NamedTuple):
    """All or some of ``n_drawn`` draws. The sum of their weights is the target's integral."""

    proposal: Proposal
    n_drawn: int
    points: Floats
    log_weights: Floats

    def joined(self, other: Draws) -> Draws:
        """These and more draws from the same proposal."""
        count = self.n_drawn + other.n_drawn
        parts = [one.log_weights + math.log(one.n_drawn / count) for one in (self, other)]
        return Draws(self.proposal, count, np.vstack([self.points, other.points]), np.hstack(parts))

    def thinned(self, count: int, random: np.random.Generator) -> Draws:
        """At most so many of them."""
        chosen, log_weights = thin(self.log_weights, count, random)
        return Draws(self.proposal, self.n_drawn, self.points[chosen], log_weights)


def log_density(batches: Sequence[Draws], images: Sequence[Floats]) -> Floats:
    """Ln of the draws that each batch should have in a unit volume, at some points' images."""
    stacked = np.vstack(images)
    rows = [one.proposal.log_density(stacked) + math.log(one.n_drawn) for one in batches]
    return np.logaddexp.reduce(np.reshape(rows, (len(batches), len(images), -1)), axis=1)


def draw(target: Target, proposal: Proposal, count: int, random: np.random.Generator) -> Draws:
    """One batch."""
    points = target.folded(proposal.draw(count, random))
    found = Draws(proposal, count, points, target.log_density(points))
    is_allowed = np.isfinite(found.log_weights)
    points, values = points[is_allowed], found.log_weights[is_allowed]
    return Draws(proposal, count, points, values - log_density([found], target.images(points))[0])


def adapt(
    target: Target,
    proposal: Proposal,
    goal: float,
    budget: int,
    random: np.random.Generator,
    deadline: float = math.inf,
) -> Draws:
    """A batch with ``goal`` effective samples, unless the budget of draws or the time runs out."""
    least = _DRAWS_PER_DIMENSION * proposal.centre.size
    batches, spent = [draw(target, proposal, least, random)], least
    while True:
        last = batches[-1]._replace(log_weights=smoothed(batches[-1].log_weights))
        size = effective_size(last.log_weights)
        if size >= goal or spent >= budget or time.time() > deadline:
            return last
        enough = math.ceil(1.1 * goal * last.n_drawn / max(size, 1.0))
        if size > goal / 2:
            count = max(enough - last.n_drawn, least // 4)
            batches[-1] = batches[-1].joined(draw(target, last.proposal, count, random))
        else:
            # Adapt until the rest of the way costs no more than twice what has been spent.
            count = max(enough if enough < 2 * spent + least else round(_GROWTH * spent), least)
            proposal = _refitted(target, batches, random)
            batches = [*batches[1 - _REMEMBERED :], draw(target, proposal, count, random)]
        spent += count


def _refitted(target: Target, batches: Sequence[Draws], random: np.random.Generator) -> Proposal:
    """The proposal for some batches. Very uneven weights are tempered, so it moves by steps."""
    points, last = np.vstack([one.points for one in batches]), batches[-1].proposal
    least = _FITTED_PER_DIMENSION * last.centre.size
    if len(points) < 2 * least:
        # Most of it is out of bounds, or where no model exists.
        return last._replace(roots=last.roots * 0.7)
    densities = log_density(batches, target.images(points))
    own = np.repeat(np.arange(len(batches)), [len(one.points) for one in batches])
    log_weights = np.concatenate([one.log_weights for one in batches])
    log_weights += densities[own, np.arange(own.size)] - np.logaddexp.reduce(densities)
    chosen, log_weights = thin(tempered(log_weights, least), _MOST_FITTED, random)
    return last.fitted(points[chosen], log_weights, random)
