"""Find how far a mode reaches, with Markov chains on a flatter version of its density.

Importance sampling is quick to narrow a proposal but slow to widen one, and the curvature at a
maximum says nothing of what lies behind a low barrier. These chains only shape a proposal, so they
need not be exact.
"""

import math

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.sampling._importance import Target
from mulens_astropy.sampling._proposal import Proposal

_POWER = 0.5
_DEPTH = 10.0  # the most that ln(density) may fall, beyond its usual fall at that power
_SWEEPS, _REMEMBERED = 100, 60
# Every so many sweeps, the steps take the shapes that the density has at some of the walkers.
_SWEEPS_PER_SHAPE, _WALKERS_PER_SHAPE = 8, 6
_STEP, _DIFFERENCE = 1.5, 0.05  # in the widths of those shapes


def explore(
    target: Target, proposal: Proposal, walkers: int, random: np.random.Generator
) -> Proposal:
    """A proposal that is wider than the mode at whose maximum another one is centred."""
    points = np.repeat(proposal.centre[np.newaxis], walkers, axis=0)
    values = np.repeat(target.log_density(points[:1]), walkers)
    depth = _DEPTH + proposal.centre.size / 2 / _POWER
    roots, history = [proposal.axes], list[Floats]()
    for sweep in range(1, _SWEEPS + 1):
        own = np.array(roots)[random.integers(len(roots), size=walkers)]
        sizes = _STEP / math.sqrt(points.shape[1]) * np.exp(random.normal(0, 0.6, (walkers, 1)))
        steps = np.einsum("nij,nj->ni", own, sizes * random.standard_normal(points.shape))
        trials = target.folded(points + steps)
        found = target.log_density(trials)
        odds = _POWER * (found - values)
        is_taken = (odds > -random.standard_exponential(walkers)) & (found > values.max() - depth)
        points = np.where(is_taken[:, np.newaxis], trials, points)
        values = np.where(is_taken, found, values)
        history = [*history[1 - _REMEMBERED :], points]
        if sweep % _SWEEPS_PER_SHAPE == 0:
            chosen = random.choice(walkers, math.ceil(walkers / _WALKERS_PER_SHAPE), replace=False)
            roots = [_local_root(target, points[k], own[k]) for k in chosen]
    # Each point counts once, since a fit could not tell repeats from a narrow peak.
    distinct, counts = np.unique(np.vstack(history), axis=0, return_counts=True)
    if len(distinct) < 4 * proposal.centre.size:
        return proposal
    return Proposal.fitted(distinct, np.log(counts), random)


def _local_root(target: Target, point: Floats, root: Floats) -> Floats:
    """A root of the Gauss-Newton covariance at a point, by differences along another's columns."""
    steps = _DIFFERENCE * root.T
    centre, *others = target.residuals(np.vstack([point, point + steps]))
    with np.errstate(invalid="ignore"):
        changes = np.array(others) - centre
    if not np.isfinite(changes).all():
        return root
    jacobian = np.linalg.solve(steps, changes)
    stiffness, axes = np.linalg.eigh(jacobian @ jacobian.T)
    return axes / np.sqrt(stiffness.clip(0) + 1)
