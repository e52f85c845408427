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
_SCOUT_STEPS, _SWEEPS, _REMEMBERED = 6, 64, 48
# Every so many sweeps, the steps take the shapes that the density has at some of the walkers.
_SWEEPS_PER_SHAPE, _WALKERS_PER_SHAPE = 8, 6
_STEP, _DIFFERENCE = 1.5, 0.05  # in the widths of those shapes


def explore(
    target: Target, proposal: Proposal, walkers: int, random: np.random.Generator
) -> Proposal:
    """A proposal that is wider than the mode at whose maximum another one is centred."""
    centre, roots, history = proposal.centre, [proposal.axes], list[Floats]()
    starts = [centre, *(_scouted(target, centre, roots[0], random) for _ in range(walkers - 1))]
    points = target.folded(np.array(starts))
    values, depth = target.log_density(points), _DEPTH + centre.size / 2 / _POWER
    is_lost = values < values[0] - depth
    points[is_lost], values[is_lost] = points[0], values[0]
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
            shapes = (_linearised(target, points[k], own[k]) for k in chosen)
            roots = [shape[-1] for shape in shapes if shape is not None] or roots
    # Each point counts once, since a fit could not tell repeats from a narrow peak.
    distinct, counts = np.unique(np.vstack(history), axis=0, return_counts=True)
    if len(distinct) < 4 * proposal.centre.size:
        return proposal
    return proposal.fitted(distinct, np.log(counts), random)


def _scouted(target: Target, point: Floats, root: Floats, random: np.random.Generator) -> Floats:
    """About the best fit to residuals with noise added, which may be far along a curved valley.

    This is randomised maximum likelihood (Kitanidis 1995), by steps of Gauss and Newton.
    """
    best, least, noise = point, math.inf, None
    for _ in range(_SCOUT_STEPS):
        if (found := _linearised(target, point, root)) is None:
            point = (point + best) / 2
            continue
        residuals, jacobian, root = found
        if noise is None:
            noise = random.standard_normal(residuals.size) / math.sqrt(_POWER)
        if (cost := float(np.sum((noise - residuals) ** 2))) < least:
            best, least = point, cost
        pull = root.T @ jacobian @ (noise - residuals)
        if pull @ pull < 1:
            break
        point = point + root @ pull
    return best


def _linearised(target: Target, point: Floats, root: Floats) -> tuple[Floats, ...] | None:
    """The residuals at a point, their derivatives, and a root of the covariance that those give.

    The differences are along the columns of another root. It is None at the edge of the target.
    """
    steps = _DIFFERENCE * root.T
    rows = np.array(target.residuals(np.vstack([point, point + steps])))
    if not np.isfinite(rows).all():
        return None
    jacobian = np.linalg.solve(steps, rows[1:] - rows[0])
    stiffness, axes = np.linalg.eigh(jacobian @ jacobian.T)
    # No width is over 1, which is a step that makes a model quite another.
    return rows[0], jacobian, axes / np.sqrt(stiffness.clip(0) + 1)
