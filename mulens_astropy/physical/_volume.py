"""The volume of a posterior: the integral of its density over that density's peak.

A covariance gives the volume of a Gaussian, but far too much for an arc, a ring or several modes.
So the density is a mixture of Gaussians, with as many as help to predict samples that were held
back from the fit.
"""

from typing import NamedTuple

import numpy as np

from mulens_astropy.kernels.jit import Floats

_DOUBLINGS, _STEPS, _BLOCKS = 5, 30, 16
# The gain in the mean log density for which more Gaussians are worth their noise.
_LEAST_GAIN = 0.03
_FEWEST_MEMBERS = 25
# The mixture's own peak is a chance bump, so the peak is extrapolated from this quantile.
_QUANTILE = 0.9


class _Mixture(NamedTuple):
    shares: Floats
    means: Floats
    covariances: Floats

    def log_terms(self, points: Floats) -> Floats:
        """Return a row for each Gaussian, with the logarithm of its part of the density."""
        roots = np.linalg.cholesky(self.covariances)
        offsets = np.linalg.inv(roots) @ (points - self.means[..., None])
        scales = np.log(self.shares) - np.linalg.slogdet(2 * np.pi * self.covariances)[1] / 2
        return scales[:, None] - (offsets**2).sum(axis=1) / 2

    def log_density(self, points: Floats) -> Floats:
        return np.logaddexp.reduce(self.log_terms(points))

    def memberships(self, points: Floats) -> Floats:
        """Return each Gaussian's share of each point."""
        terms = self.log_terms(points)
        terms = np.exp(terms - terms.max(axis=0))
        return terms / terms.sum(axis=0)


def posterior_volume(samples: Floats) -> tuple[float, int]:
    """Return the volume, and the number of directions that it leaves out since they are exact.

    There is a row of equally weighted samples for each parameter.
    """
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(samples, bias=True)))
    spread = variances > 1e-14
    scales = np.sqrt(variances[spread])
    points = (axes[:, spread] / scales).T @ (samples - samples.mean(axis=1, keepdims=True))
    return float(np.prod(scales) * _whitened_volume(points)), int(np.sum(~spread))


def _whitened_volume(points: Floats) -> float:
    from scipy.stats import chi2

    dimensions, size = points.shape
    gaussian = (2 * np.pi) ** (dimensions / 2)
    if not dimensions or np.unique(points[0]).size < 8 * _FEWEST_MEMBERS:
        return gaussian
    # Neighbours in a chain are alike, so they stay on one side.
    is_fitted = np.arange(size) * _BLOCKS // size % 2 == 0
    fitted, others = points[:, is_fitted], points[:, ~is_fitted]
    best = mixture = _fit(fitted, np.ones((1, fitted.shape[1])), 0)
    scores = [mixture.log_density(others).mean()]
    for _ in range(_DOUBLINGS):
        mixture = _fit(fitted, _halved(mixture, fitted), _STEPS)
        scores.append(mixture.log_density(others).mean())
        if scores[-1] > best.log_density(others).mean() + _LEAST_GAIN:
            best = mixture
        elif len(scores) > 2 and scores[-1] < scores[-3] + _LEAST_GAIN:
            break
    if best.shares.size == 1:
        return gaussian
    level = np.quantile(_fit(points, best.memberships(points), 5).log_density(points), _QUANTILE)
    return float(np.exp(-level - chi2.isf(_QUANTILE, dimensions) / 2))


def _fit(points: Floats, memberships: Floats, steps: int) -> _Mixture:
    """Improve a mixture by expectation and maximisation (Dempster, Laird & Rubin 1977)."""
    for _ in range(steps + 1):
        counts = memberships.sum(axis=1)
        memberships = memberships[counts >= min(_FEWEST_MEMBERS, counts.max())]
        counts = memberships.sum(axis=1)
        weights = memberships / counts[:, None]
        means = weights @ points.T
        offsets = points - means[..., None]
        covariances = (offsets * weights[:, None]) @ offsets.swapaxes(1, 2)
        mixture = _Mixture(counts / counts.sum(), means, covariances + 1e-8 * np.eye(len(points)))
        memberships = mixture.memberships(points)
    return mixture


def _halved(mixture: _Mixture, points: Floats) -> Floats:
    """Return the memberships after cutting each Gaussian across its least Gaussian direction."""
    halves, identity = [], np.eye(len(points))
    own = zip(mixture.memberships(points), mixture.means, mixture.covariances, strict=True)
    for members, mean, covariance in own:
        z = np.linalg.solve(np.linalg.cholesky(covariance), points - mean[:, None])
        weighted = z * members / members.sum()
        skew = weighted @ (z[:, None] * z).reshape(-1, z.shape[1]).T
        # Separate modes have a negative excess kurtosis.
        excess = (weighted * (z**2).sum(axis=0)) @ z.T - (len(z) + 2) * identity
        side = np.linalg.eigh(skew @ skew.T - excess)[1][:, -1] @ z > 0
        halves += [members * side, members * ~side]
    return np.array(halves)
