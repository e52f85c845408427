"""A density that can be drawn from, and fitted to weighted samples of a curved valley.

It is a mixture of Student's t distributions, as in population Monte Carlo (Cappe et al. 2008), in
coordinates that a triangular polynomial map has straightened (Parno & Marzouk 2018).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.sampling._weights import normalised, tempered

# With this factor on its scale, Student's t is about as close as it can be to a Gaussian.
_DOF, _SCALE = 3.0, 0.9
# Beyond the samples, the bends go on for two more sigma.
_REACH, _PENALTIES = 2.0, 10.0 ** np.arange(-6, 3)
_SAMPLES_PER_TERM = 5
_MOST_COMPONENTS, _SAMPLES_PER_DIMENSION, _EM_STEPS = 8, 9, 12
# One broad component keeps the weights bounded where the others are wrong (Hesterberg 1995).
_BROAD_SHARE, _BROAD_WIDTH = 0.1, 1.5


class Proposal(NamedTuple):
    """The density.

    Attributes
    ----------
    centre, axes : ndarray
        A point is ``centre + axes @ y``.
    bends, limits : ndarray
        Each y is a straight coordinate, plus a row of ``bends`` times the `_monomials` of the
        earlier y, which are first clipped to the ``limits``.
    shares, means, roots : ndarray
        Each component's weight, centre, and the Cholesky factor of its scale, when straight.
    """

    centre: Floats
    axes: Floats
    bends: Floats
    limits: Floats
    shares: Floats
    means: Floats
    roots: Floats

    @classmethod
    def about(cls, centre: Floats, covariance: Floats) -> Proposal:
        """One that is a little wider than a Gaussian."""
        size = centre.size
        bends = np.zeros((size, _count_monomials(size - 1)))
        parts = np.ones(1), np.zeros((1, size)), np.eye(size)[np.newaxis]
        return cls(centre, _axes(covariance), bends, np.zeros((2, size)), *parts)

    def fitted(self, points: Floats, log_weights: Floats, random: np.random.Generator) -> Proposal:
        """The one that suits some weighted samples."""
        weights, size = normalised(log_weights), self.centre.size
        count, centre = 1 / np.sum(weights**2), weights @ points
        # Poorer samples lie along the same valley, so they too can tell how it bends.
        least = min(_SAMPLES_PER_TERM * _count_monomials(size - 1), len(points) / 3)
        softer, options = normalised(tempered(log_weights, least)), []
        # A valley that bends far is no longer a function of its principal axes, so the last ones
        # are tried too. The better axes leave the smaller volume.
        last = _covariance((points - centre) @ np.linalg.inv(self.axes).T, weights)
        kept = self.axes @ np.linalg.cholesky(last + 1e-10 * np.eye(size))
        for axes in (_axes(kept @ kept.T), kept):
            bent = (points - centre) @ np.linalg.inv(axes).T
            used = bent[softer > 0.05 / len(points)]
            limits = np.array([used.min(axis=0) - _REACH, used.max(axis=0) + _REACH])
            bends = _bends(bent, softer, limits)
            straight = bent - _monomials(bent.clip(*limits)) @ bends.T
            spread = _covariance(straight - weights @ straight, weights) + 1e-10 * np.eye(size)
            options.append((np.linalg.slogdet(spread)[1], axes, bends, limits, straight, spread))
        _, axes, bends, limits, straight, spread = min(options, key=lambda option: option[0])
        shares, means, covariances = _mixture(straight, weights, count, spread, random)
        shares = np.append(shares * (1 - _BROAD_SHARE), _BROAD_SHARE)
        means = np.vstack([means, weights @ straight])
        roots = np.linalg.cholesky([*covariances * _SCALE, _BROAD_WIDTH**2 * spread])
        return Proposal(centre, axes, bends, limits, shares, means, roots)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Rows of independent points."""
        own = random.choice(self.shares.size, count, p=self.shares)
        steps = random.standard_normal((count, self.centre.size))
        steps *= np.sqrt(_DOF / random.chisquare(_DOF, (count, 1)))
        bent = self.means[own] + np.einsum("nij,nj->ni", self.roots[own], steps)
        for index, bend in enumerate(self.bends):
            terms = _monomials(bent.clip(*self.limits)[:, : index + 1])
            bent[:, index] += terms @ bend[: terms.shape[1]]
        return self.centre + bent @ self.axes.T

    def log_density(self, points: Floats) -> Floats:
        """The logarithm of the density at each row."""
        size, bent = self.centre.size, (points - self.centre) @ np.linalg.inv(self.axes).T
        straight = bent - _monomials(bent.clip(*self.limits)) @ self.bends.T
        squares, volumes = _distances(straight, self.means, self.roots)
        terms = np.log(self.shares) - volumes - (_DOF + size) / 2 * np.log1p(squares / _DOF)
        constant = math.lgamma((_DOF + size) / 2) - math.lgamma(_DOF / 2)
        constant -= size / 2 * math.log(_DOF * math.pi) + np.linalg.slogdet(self.axes)[1]
        top = terms.max(axis=1)
        return np.log(np.exp(terms - top[:, np.newaxis]).sum(axis=1)) + top + constant


def _covariance(offsets: Floats, weights: Floats) -> Floats:
    return offsets.T @ (weights[:, np.newaxis] * offsets)


def _axes(covariance: Floats) -> Floats:
    """The principal axes from the widest on, each as long as its standard deviation."""
    variances, directions = np.linalg.eigh(covariance)
    return (directions * np.sqrt(np.maximum(variances, 1e-15 * variances[-1] + 1e-30)))[:, ::-1]


def _monomials(points: Floats) -> Floats:
    """1, and then the terms of low degree that each axis but the last adds to the earlier ones."""
    columns, axes = [np.ones(len(points))], points.T[:-1]
    for index, axis in enumerate(axes):
        columns += [axis, *(axis * axes[: index + 1]), axis * axes[0] * axes[0] / 3]
    return np.array(columns).T


def _count_monomials(index: int) -> int:
    """The number of those that come from the axes before one."""
    return 1 + index * (index + 5) // 2


def _bends(points: Floats, weights: Floats, limits: Floats) -> Floats:
    """The polynomial with which the earlier axes best predict each one, by ridge regression.

    Its penalty is the one that best predicts a sample that is left out (Allen 1974).
    """
    root = np.sqrt(weights)
    terms = _monomials(points.clip(*limits)) * root[:, np.newaxis]
    bends = np.zeros((points.shape[1], terms.shape[1]))
    for index, column in enumerate(points.T * root):
        own = terms[:, : _count_monomials(index)]
        squares, axes = np.linalg.eigh(own.T @ own)
        rotated, gains = own @ axes, 1 / (squares[:, np.newaxis] + _PENALTIES)
        options = gains * (column @ rotated)[:, np.newaxis]
        misses = (column[:, np.newaxis] - rotated @ options) / (1 - rotated**2 @ gains)
        bends[index, : len(axes)] = axes @ options[:, np.argmin(np.sum(misses**2, axis=0))]
    return bends


def _distances(points: Floats, means: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """The squared distance of each point from each component, and ln of each one's volume."""
    offsets = (points - means[:, np.newaxis]) @ np.linalg.inv(roots).mT
    return np.einsum("kni,kni->nk", offsets, offsets), np.log(roots.diagonal(0, 1, 2)).sum(axis=1)


def _mixture(
    points: Floats, weights: Floats, count: float, spread: Floats, random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """The shares, means and covariances of Gaussians, by expectation and maximisation.

    Each covariance is drawn towards the whole ``spread``, as if it had a few more samples.
    """
    size = points.shape[1]
    number = int(np.clip(count / (_SAMPLES_PER_DIMENSION * size), 1, _MOST_COMPONENTS))
    seeds = points[random.choice(len(points), number, replace=False, p=weights)]
    # The shape is least like a Gaussian along the widest axes, so the first split is by those.
    scaled = (points - seeds[:, np.newaxis]) / np.sqrt(spread.diagonal()) / (1 + np.arange(size))
    terms = -np.einsum("kni,kni->nk", scaled, scaled)
    for _ in range(_EM_STEPS if number > 1 else 1):
        own = np.exp(terms - terms.max(axis=1, keepdims=True))
        own *= (weights / own.sum(axis=1))[:, np.newaxis]
        shares = own.sum(axis=0) + 1e-300
        own /= shares
        means, members = own.T @ points, (1 / (np.sum(own**2, axis=0) + 1e-300)).clip(max=count)
        covariances = np.array(
            [
                (n * _covariance(points - mean, part) + size / 2 * spread) / (n + size / 2)
                for n, mean, part in zip(members, means, own.T, strict=True)
            ]
        )
        squares, volumes = _distances(points, means, np.linalg.cholesky(covariances))
        terms = np.log(shares) - volumes - squares / 2
    return shares / shares.sum(), means, covariances
