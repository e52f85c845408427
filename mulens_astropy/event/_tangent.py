"""An objective near one vector, in any `Noise`: what a joint fit of a lens and its noise needs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mulens_astropy.event._objective import Objective
from mulens_astropy.event._solve import covariance_root
from mulens_astropy.event._survey_noise import Noise
from mulens_astropy.kernels.jit import Floats


class Quadratic(NamedTuple):
    """An objective to second order, without the normalisation of the noise.

    Attributes
    ----------
    chi2, penalty : float
        The parts of its value that come from the data, and from the priors.
    curvature, descent : ndarray
        The two sides of the normal equations, with the fluxes projected out (Kaufman 1975).
    light : ndarray
        The sources' flux at each point.
    source_flux, flux_rates : ndarray
        That of each dataset, and its derivatives by the vector.
    """

    chi2: float
    penalty: float
    curvature: Floats
    descent: Floats
    light: Floats
    source_flux: Floats
    flux_rates: Floats


class Tangent:
    """The curves of an objective on white noise, and their derivatives, at one vector.

    It raises `ParameterError` where the objective is inf.
    """

    def __init__(self, objective: Objective, x: Floats) -> None:
        self._posterior = posterior = objective._posterior
        self._values = values = posterior.values(x.tolist())
        self._of_priors = posterior.priors.residuals(values)
        self._prior_rates = posterior.prior_derivatives(values)
        evaluator, moving = posterior.likelihood.evaluator, posterior.variables.moving
        self._last: tuple[Noise, Quadratic] | None = None
        self._basis, self._by_name = evaluator.differentiate(values, moving)

    @property
    def log_normalisations(self) -> dict[str, float]:
        """For the key of each prior on a value, its log density where its penalty is 0."""
        return {one.key: one.log_normalisation for one in self._posterior.priors.members}

    def in_noise(self, noise: Noise) -> Quadratic:
        """The objective with this noise in place of its own."""
        if self._last is None or self._last[0] is not noise:
            self._last = noise, self._quadratic(noise)
        return self._last[1]

    def _quadratic(self, noise: Noise) -> Quadratic:
        posterior, values, sampling = self._posterior, self._values, noise.sampling
        solver, count = posterior.likelihood.solver, len(self._basis)
        design = noise.whiten(solver.design(self._basis))
        found = solver.solve_whitened(design.copy(), values)
        fluxes = found.solved.reshape(len(solver.spans), -1)[:, 1 : 1 + count]
        at_points = sampling.spread(fluxes.T)
        changes = {name: (at_points * rows).sum(axis=0) for name, rows in self._by_name.items()}
        for name, (source, applies) in solver.constraints.ratio_members.items():
            changes[name] = at_points[0] * self._basis[source] * sampling.spread(applies)
        rows = noise.whiten(posterior.variables.chain(values, changes))
        overlaps = np.vstack([design[:-1, span] @ rows[:, span].T for span in solver.spans])
        root = covariance_root(found.final)
        explained = root.T @ overlaps
        curvature, descent = rows @ rows.T - explained.T @ explained, rows @ found.residuals
        if self._prior_rates:
            rates = posterior.variables.chain(values, self._prior_rates)
            curvature, descent = curvature + rates @ rates.T, descent - rates @ self._of_priors
        flux_rates = (
            -(root @ explained).reshape(len(fluxes), -1, len(rows))[:, 1 : 1 + count].sum(1)
        )
        for name, (_, applies) in solver.constraints.ratio_members.items():
            unit = dict.fromkeys(changes, 0 * applies) | {name: applies * fluxes[:, 0]}
            flux_rates += posterior.variables.chain(values, unit).T
        return Quadratic(
            chi2=float(found.residuals @ found.residuals),
            penalty=float(np.sum(np.square([*self._of_priors, *found.prior_residuals]))),
            curvature=curvature,
            descent=descent,
            light=(at_points * self._basis).sum(axis=0),
            source_flux=fluxes.sum(axis=1),
            flux_rates=flux_rates,
        )
