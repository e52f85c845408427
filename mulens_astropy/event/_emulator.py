"""A quick stand-in for an objective near one of its maxima.

A model is computed at some hundred epochs, and its departure from a reference model is
interpolated between them. The light curve is then linear in those magnifications. With the weights
of the outliers held, each dataset and its noise reduce to a few white points with the same chi2.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mulens_astropy.ephemeris import Ephemeris
from mulens_astropy.event._evaluator import Basis, Evaluator
from mulens_astropy.event._event import Event
from mulens_astropy.event._likelihood import Likelihood
from mulens_astropy.event._objective import Objective
from mulens_astropy.event._photometry import Photometry
from mulens_astropy.event._solve import LinearSolve
from mulens_astropy.event._survey_noise import Noise
from mulens_astropy.exceptions import ParameterError
from mulens_astropy.kernels.jit import Booleans, Floats, Integers
from mulens_astropy.models import Values

# The chi2 that interpolation may miss between two nodes, for a model within ``_NEAR`` in chi2 of
# the reference. It grows in proportion for one that is farther.
_TOLERANCE, _NEAR = 3e-4, 20.0
_OUTLIER_TOLERANCE = 0.1  # the scatter in a dataset's chi2 that may come from holding its outliers
_FIRST_NODES, _MOST_NODES = 12, 400


def emulate(event: Event, objective: Objective, probes: Floats, is_robust: bool) -> Objective:
    """An objective that is an event's own, up to a constant, near its start and some vectors.

    If it ``is_robust``, a dataset whose outliers differ among those is not reduced, which is
    slower. The event must have photometry alone, no trends, and no noise but a fixed `SurveyNoise`.
    """
    posterior, photometry = objective._posterior, event._present()[0].photometry
    evaluator, solver = posterior.likelihood.evaluator, posterior.likelihood.solver
    start = posterior.values(posterior.variables.start)
    reference, others, misses = evaluator.magnify(start), [], [np.zeros(len(photometry))]
    noise, fluxes = solver.noise_about(reference, start)

    def squares(basis: Basis, values: Values) -> Floats:
        return solver.solve_whitened(noise.whiten(solver.design(basis)), values).residuals ** 2

    least = squares(reference, start)
    for row in probes.tolist():
        with contextlib.suppress(ParameterError):
            basis = evaluator.magnify(values := posterior.values(row))
            held = squares(basis, values)
            others.append((basis, 1 / max(np.sum(held - least) / _NEAR, 1.0)))
            if is_robust:
                misses.append(noise.sampling.sums(solver.solve(basis, values).point_terms() - held))
    is_kept = np.std(misses[1:] or misses, axis=0) > _OUTLIER_TOLERANCE
    precisions = noise.sampling.spread(fluxes[:, 1 : 1 + len(reference)].T) ** 2 / noise.white
    leaders, places = _places(photometry)
    days = np.concatenate([one.days for one in photometry])
    # The epochs of one place after another, so that one interpolation serves for all.
    line = days - days.min() + noise.sampling.spread(places) * (np.ptp(days) + 1)
    ends = np.r_[0, np.cumsum(np.bincount(places, solver.sizes).astype(int))]
    first = np.argsort(line)[np.r_[ends[:-1], ends[1:] - 1]]
    nodes = _choose_nodes(line, first, reference, others, precisions)
    owners = noise.sampling.spread(places)[nodes]
    visits = [replace(one, days=days[nodes[owners == k]]) for k, one in enumerate(leaders)]
    at_nodes = Evaluator(event.model, visits)
    known, hats = at_nodes.magnify(start), _hat_functions(line, nodes)
    remainders = [whole - part @ hats for whole, part in zip(reference, known, strict=True)]
    design = np.vstack([np.ones(days.size), hats, *remainders, solver.points[0]])
    reduced, matrix = _reduce(photometry, noise, design, is_kept)

    other = copy.copy(objective)
    other._posterior = copy.copy(posterior)
    priors = solver.constraints.priors.members
    linear = LinearSolve(reduced, evaluator.n_sources, evaluator.ratios, posterior.varied, priors)
    other._posterior.likelihood = Likelihood(_Interpolating(at_nodes, known, matrix), linear)
    return other


class _Interpolating(Evaluator):
    """The basis curves of the reduced datasets, from the magnifications at the nodes.

    ``matrix`` has a column for each node, and one for what interpolation misses of each source's
    curve in the reference model, which is ``known`` at the nodes.
    """

    def __init__(self, at_nodes: Evaluator, known: Basis, matrix: Floats) -> None:
        vars(self).update(vars(at_nodes), paczynski=None)
        self._at_nodes, self._scalings = at_nodes, [_scaling(one) for one in known]
        self._matrix = np.ascontiguousarray(matrix[:, : known[0].size])
        self._remainders = list(matrix[:, known[0].size :].T.copy())

    def magnify(self, values: Values, workers: int = 1) -> Basis:
        """The basis curves."""
        curves = zip(self._at_nodes.magnify(values), self._scalings, self._remainders, strict=True)
        return [self._matrix @ one + (scaling @ one) * rest for one, scaling, rest in curves]


def _scaling(reference: Floats) -> Floats:
    """The factors whose product with a curve is its slope against the reference.

    A change of t_E scales a light curve, and that part of a change needs no interpolation.
    """
    weights = reference**-2
    slopes = weights * (reference - np.average(reference, weights=weights))
    return slopes / (slopes @ reference + 1e-20)


def _places(photometry: Sequence[Photometry]) -> tuple[list[Photometry], Integers]:
    """The largest dataset from the ground and from each spacecraft, and each dataset's place."""
    keys = [one.observer if isinstance(one.observer, Ephemeris) else None for one in photometry]
    pairs = sorted(zip(keys, photometry, strict=True), key=lambda pair: pair[1].days.size)
    leaders = dict(pairs)
    return list(leaders.values()), np.array([list(leaders).index(key) for key in keys])


def _choose_nodes(
    days: Floats,
    required: Integers,
    basis: Basis,
    others: Sequence[tuple[Basis, float]],
    precisions: Floats,
) -> Integers:
    """Some points in order of time, between which other models depart linearly from a basis.

    Each of those has a factor on what is missed of it.
    """
    days, first, inverse = np.unique(days, return_index=True, return_inverse=True)
    trials = [
        (other[k][first], basis[k][first], np.bincount(inverse, precision) * factor / len(others))
        for other, factor in others
        for k, precision in enumerate(precisions)
    ]
    nodes = np.union1d(np.linspace(0, days.size - 1, _FIRST_NODES).astype(int), inverse[required])
    while nodes.size < _MOST_NODES:
        misses = np.zeros(days.size)
        for curve, reference, weight in trials:
            change = curve - (_scaling(reference[nodes]) @ curve[nodes]) * reference
            misses += weight * (change - np.interp(days, days[nodes], change[nodes])) ** 2
        totals = np.add.reduceat(misses, nodes)
        worst = np.argsort(-totals)[: min((totals > _TOLERANCE).sum(), _MOST_NODES - nodes.size)]
        if not worst.size:
            break
        added = [nodes[k] + misses[nodes[k] : nodes[k + 1]].argmax() for k in worst]
        nodes = np.union1d(nodes, added)
    return first[nodes]


def _hat_functions(days: Floats, nodes: Integers) -> Floats:
    """The share that each node has in each point, under linear interpolation."""
    hats, points = np.zeros((nodes.size, days.size)), np.arange(days.size)
    position = np.interp(days, days[nodes], np.arange(nodes.size))
    hats[np.ceil(position).astype(int), points] = position % 1
    hats[position.astype(int), points] = 1 - position % 1
    return hats


def _reduce(
    photometry: Sequence[Photometry], noise: Noise, design: Floats, is_kept: Booleans
) -> tuple[list[Photometry], Floats]:
    """White datasets in which the rows of a design have the products that they have in the noise.

    Its first row is a constant and its last is the flux. The others come back as columns. A dataset
    that ``is_kept`` stays as it is.
    """
    whitened, reduced, blocks = noise.whiten(design), [], []
    for one, span, is_whole in zip(photometry, noise.sampling.spans, is_kept, strict=True):
        if is_whole:
            reduced.append(one)
            blocks.append(design[1:-1, span].T)
            continue
        products = whitened[:, span] @ whitened[:, span].T
        scales = np.sqrt(products.diagonal()) + 1e-300
        squares, axes = np.linalg.eigh(products / scales / scales[:, np.newaxis])
        kept = squares > 1e-14
        root = (axes[:, kept] * np.sqrt(squares[kept])).T * scales
        # A reflection makes the blend's column a constant again (Householder 1958).
        level = -np.copysign(scales[0] / np.sqrt(len(root)), root[:, 0].sum())
        normal = root[:, 0] - level
        root = (root - np.outer(normal, 2 * normal @ root / (normal @ normal))) / level
        rows, errors = np.arange(len(root)), np.full(len(root), 1 / abs(level))
        reduced.append(
            replace(
                one,
                rows=rows,
                days=rows.astype(float),
                flux=root[:, -1],
                flux_err=errors,
                noise=None,
            )
        )
        blocks.append(root[:, 1:-1])
    return reduced, np.vstack(blocks)
