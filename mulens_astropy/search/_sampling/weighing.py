"""Share the probability among the solutions' draws, and find the solutions that are one mode.

The draws of two solutions of one form may overlap. Each then keeps the part of a draw's weight
that its own proposal has in all the proposals there (Veach & Guibas 1995), so nothing counts twice.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp, softmax

from mulens_astropy.kernels.jit import Floats, Integers
from mulens_astropy.sampling import log_density
from mulens_astropy.search._sampling.modes import Mode, Run

# Two solutions are one mode if the other's proposal has this share in the draws of either.
_OVERLAP = 0.25


class Weights(NamedTuple):
    """The ln of the weight of each row's draws, and the first row of the mode that each is in."""

    of_draws: list[Floats]
    leaders: Integers

    @property
    def total(self) -> float:
        """Ln of the sum of all the weights."""
        return float(logsumexp(np.hstack(self.of_draws)))

    def members(self, row: int) -> list[int]:
        """The rows of the mode that a row is in."""
        return np.flatnonzero(self.leaders == self.leaders[row]).tolist()

    def of_mode(self, row: int) -> Floats:
        """Those of all the draws of that mode."""
        return np.hstack([self.of_draws[member] for member in self.members(row)])


def weigh(modes: Sequence[Mode], runs: Sequence[Run]) -> Weights:
    """The weights of some runs, which are those of the first modes."""
    weights, overlaps = [], np.zeros((len(runs), len(runs)))
    for row, (mode, run) in enumerate(zip(modes, runs, strict=False)):
        vectors = mode.chart.vectors(run.draws.points)[0]
        rivals = [k for k in range(len(runs)) if modes[k].form == mode.form]
        densities = np.array([_log_density(modes[k], runs[k], vectors) for k in rivals])
        densities -= logsumexp(densities, axis=0)
        weights.append(run.draws.log_weights + densities[rivals.index(row)])
        overlaps[row, rivals] = np.exp(densities) @ softmax(weights[-1])
    groups = connected_components(overlaps > _OVERLAP, directed=False)[1]
    return Weights(weights, np.unique(groups, return_index=True)[1][groups])


def _log_density(mode: Mode, run: Run, vectors: Floats) -> Floats:
    """Ln of the number of a run's draws in a unit volume, at some vectors."""
    images = mode.chart.images(mode.chart.points(vectors))
    return log_density([run.draws], images)[0] + mode.chart.log_jacobians(vectors)
