"""Photometry and astrometry in one likelihood."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mulens_astropy._differences import differences
from mulens_astropy.event._astrometry import AstrometricSolution, AstrometricSolve
from mulens_astropy.event._evaluator import Evaluator
from mulens_astropy.event._likelihood import Likelihood
from mulens_astropy.event._positions import PositionEvaluator
from mulens_astropy.event._solve import LinearSolve
from mulens_astropy.kernels import chi2
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.models import Values

# Centroids have no analytic derivatives, so they are differenced at this much finer a tolerance.
_FINER = 100.0


class JointLikelihood(Likelihood):
    """The fluxes are fitted to the photometry first, and then blend the centroid."""

    def __init__(
        self,
        evaluator: Evaluator,
        solver: LinearSolve,
        centroids: PositionEvaluator,
        astrometry: AstrometricSolve,
    ) -> None:
        super().__init__(evaluator, solver)
        self.centroids, self.astrometry = centroids, astrometry
        self.takes_rows = self._is_direct = False

    def total_and_coefficients(self, values: Values, workers: int = 1) -> tuple[float, Floats]:
        images = self.evaluator.images(values, workers) if self.evaluator.images else None
        if images:
            total, fluxes = self.solver.fit(list(images[::3]), values)
        else:
            total, fluxes = super().total_and_coefficients(values, workers)
        if total < math.inf:
            light = self.centroids.light(values, fluxes, workers, images=images)
            total += self.astrometry.total(light, values)
        return total, fluxes

    def solve_positions(
        self, values: Values, fluxes: Floats, workers: int = 1, finer: float = 1.0
    ) -> AstrometricSolution:
        """The astrometric solution, given the photometry's coefficients."""
        return self.astrometry.solve(self.centroids.light(values, fluxes, workers, finer), values)

    def checked_positions(self, values: Values) -> tuple[AstrometricSolution, Floats]:
        """`solve_positions` and those coefficients. Raise if either fit is meaningless."""
        fluxes = self.solver.check(self.solve(values)).coefficients
        return self.astrometry.check(self.solve_positions(values, fluxes)), fluxes

    def chi2(self, values: Values) -> float:
        residuals = self.checked_positions(values)[0].residuals
        return super().chi2(values) + chi2.weighted_sum(residuals, residuals)

    def residuals(self, values: Values, workers: int) -> Floats:
        solution = self.solve(values, workers)
        positions = self.solve_positions(values, solution.coefficients, workers)
        return np.concatenate([self.residuals_of(solution), positions.all_residuals])

    @property
    def n_residuals(self) -> int:
        return super().n_residuals + self.astrometry.size + self.astrometry.priors.n_residuals

    def jacobian(self, values: Values, names: Sequence[str], workers: int) -> Values:
        first, second = (
            super().jacobian(values, names, workers),
            self._position_rows(values, names, workers),
        )
        return {name: np.concatenate([first[name], second[name]]) for name in names}

    def gradient(self, values: Values, names: Sequence[str], workers: int) -> Values:
        first, second = (
            super().gradient(values, names, workers),
            self._position_rows(values, names, workers),
        )
        fluxes = self.solve(values, workers).coefficients
        residuals = self.solve_positions(values, fluxes, workers).all_residuals
        return {n: first.get(n, 0.0) + 2 * chi2.weighted_sum(residuals, second[n]) for n in names}

    def _position_rows(self, values: Values, names: Sequence[str], workers: int) -> Values:
        """The derivatives of the astrometric residuals."""
        fluxes, form = self.solve(values, workers).coefficients, self.centroids.form
        follow = (
            self.coefficient_derivatives(values, names, workers)
            if self.centroids.follows_fluxes
            else {}
        )

        def moved(trial: Values) -> Floats:
            changes = [
                (trial[n] - values[n]) * row.reshape(fluxes.shape) for n, row in follow.items()
            ]
            own = sum(changes, fluxes)
            return self.solve_positions(form.complete(trial), own, workers, _FINER).all_residuals

        given = {name: value for name, value in values.items() if name in (*form.given, *names)}
        return differences(moved, given, names, bend=0.01)
