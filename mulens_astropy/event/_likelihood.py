"""The evaluator and the linear solve, joined: -2 ln(likelihood) and its derivatives."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np

from mulens_astropy._differences import differences
from mulens_astropy.event._evaluator import Basis, Evaluator
from mulens_astropy.event._solve import LinearSolution, LinearSolve
from mulens_astropy.exceptions import ParameterError
from mulens_astropy.kernels import chi2, fused
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.kernels.threads import run_shares
from mulens_astropy.models import Values, by_given_parameters

# Fewer points than this take less time than waking a thread does.
_POINTS_PER_THREAD = 50_000
_FIT_COLUMNS = {"source_flux": chi2.SOURCE, "blend_flux": chi2.BLEND}


class Likelihood:
    """A function of completed values, with the linear coefficients fitted or integrated out.

    Where the solve `is_gaussian`, one kernel gives its chi2. Where it `is_line`, simpler kernels
    give that and its derivatives. Where the model is a Paczynski curve too, it `is_fused`, and one
    kernel takes both steps. If it ``takes_rows``, `fit_rows` does so for many values at once.
    """

    def __init__(self, evaluator: Evaluator, solver: LinearSolve) -> None:
        self.evaluator, self.solver = evaluator, solver
        self.is_fused = solver.is_line and evaluator.paczynski is not None
        days, offsets = evaluator.paczynski or (np.empty(0), np.empty(0))
        self._tables = (days, offsets, solver.points, solver.chunks)
        self._arguments = (*self._tables, solver.datasets, solver.terms)
        self._is_direct = self.is_fused and not solver.varied_fluxes
        self.takes_rows = self.is_fused
        self._fits_shape = (len(solver.spans), chi2.FIT_SIZE)

    def frozen(self) -> Likelihood:
        """A likelihood that will not follow a user's later changes to a method object."""
        return copy.deepcopy(self) if self.evaluator.has_method_object else self

    def total(self, values: Values, workers: int = 1) -> float:
        """-2 ln(likelihood), with the priors on the coefficients. It may be inf, or raise."""
        if self._is_direct and (workers == 1 or self.solver.size < 2 * _POINTS_PER_THREAD):
            return fused.chi2_of_lens(fused.lens_of(values), *self._arguments)
        return self.total_and_coefficients(values, workers)[0]

    def total_and_coefficients(self, values: Values, workers: int = 1) -> tuple[float, Floats]:
        """`total`, and the coefficients that gave it."""
        if not self.is_fused:
            return self.solver.fit(self.evaluator.magnify(values, workers), values)
        fits = np.empty(self._fits_shape)
        return self._fit_line(values, fits, workers), fits[:, chi2.BLEND : chi2.SOURCE + 1]

    def chi2(self, values: Values) -> float:
        """The chi2 of the points alone. Raise if a dataset's fit is meaningless."""
        if self.solver.is_line:
            fits = np.empty(self._fits_shape)
            total = self._fit_line(values, fits, 1)
            if total < math.inf and not any(fits[:, chi2.IS_FLAT].tolist()):
                return total
        elif self.solver.is_gaussian:
            total, _, is_determined = self.solver.fit_curves(self.evaluator.magnify(values), values)
            if total < math.inf and is_determined:
                return total
        solution = self.solver.check(self.solve(values))
        return sum(solution.chi2.tolist()) + float(np.sum(solution.survey_terms))

    def solve(self, values: Values, workers: int = 1) -> LinearSolution:
        """The coefficients and the residuals."""
        return self.solver.solve(self.evaluator.magnify(values, workers), values)

    def residuals(self, values: Values, workers: int) -> Floats:
        """Numbers whose squares add up to `total`."""
        return self.residuals_of(self.solve(values, workers))

    def residuals_of(self, solution: LinearSolution) -> Floats:
        """Those of the good rows in their own order, then the normalisations and the priors."""
        points = solution.residuals[self.solver.order]
        return np.concatenate([points, solution.normalisations, solution.prior_residuals])

    @property
    def n_residuals(self) -> int:
        """The length of `residuals`."""
        solver = self.solver
        return solver.size + len(solver.noises) + solver.constraints.priors.n_residuals

    def jacobian(self, values: Values, names: Sequence[str], workers: int) -> Values:
        """The derivatives of `residuals` by each name."""
        basis, by_name = self._differentiate(values, names, workers)
        solver, result = self.solver, {}
        if solver.is_line and solver.terms is None and by_name:
            fits = np.empty(self._fits_shape)
            _check_finite(solver.fit_line(basis[0], values, fits))
            rows = np.array([curves[0] for curves in by_name.values()])
            tables = solver.points, solver.edges, solver.held(values)
            chi2.project_derivatives(rows, basis[0], *tables, fits)
            result = dict(zip(by_name, rows[:, solver.order], strict=True))
        elif by_name and not (solver.noises or solver.constraints.priors.members):
            solution = solver.solve(basis, values)
            result = {name: solver.derivatives(solution, rows) for name, rows in by_name.items()}
        others = [name for name in names if name not in result]
        return result | self._along(self.residuals_of, basis, by_name, values, others)

    def gradient(self, values: Values, names: Sequence[str], workers: int) -> Values:
        """The derivatives of `total` by each name."""
        solver, fits = self.solver, np.empty(self._fits_shape)
        has_priors = bool(solver.constraints.priors.members)
        if has_priors or not solver.is_line:
            basis, by_name = self._differentiate(values, names, workers)
            solution, result = solver.solve(basis, values), dict[str, float]()
            if not (solver.noises or has_priors):  # the total is stationary in the coefficients
                by_curve = (-2 * solution.coefficients.T[1 : 1 + len(basis)]).repeat(
                    solver.sizes, 1
                )
                by_curve *= solution.residuals * solver.roots
                pulls = list(by_curve)
                result = {n: sum(map(chi2.weighted_sum, pulls, by_name[n])) for n in by_name}
            if not (others := [name for name in names if name not in result]):
                return result
            residuals = self.residuals_of(solution)
            rows = self._along(self.residuals_of, basis, by_name, values, others)
            return result | {n: 2 * chi2.weighted_sum(residuals, row) for n, row in rows.items()}
        if self.is_fused and self.evaluator.form:
            tables = *self._tables, solver.held(values), solver.terms, solver.edges
            total, by_lens = fused.gradient_of_lens(fused.lens_of(values), *tables, fits)
            _check_finite(total)
            result = dict(zip(fused.LENS_NAMES, by_lens, strict=True))
            by_given_parameters(self.evaluator.form, values, result)
        else:
            basis, by_name = self.evaluator.differentiate(values, names, workers)
            _check_finite(solver.fit_line(basis[0], values, fits))
            weights = chi2.chi2_derivatives(basis[0], solver.points, solver.edges, fits)
            result = {name: chi2.weighted_sum(weights, rows[0]) for name, rows in by_name.items()}
        for name, (index, kind) in solver.varied_fluxes.items():
            result[name] = fits.item(index, _FIT_COLUMNS[kind])
        return result

    def coefficient_derivatives(self, values: Values, names: Sequence[str], workers: int) -> Values:
        """How the coefficients follow each name."""
        basis, by_name = self.evaluator.differentiate(values, names, workers)
        return self._along(lambda found: found.coefficients.ravel(), basis, by_name, values, names)

    def fit_rows(self, values: Values, count: int, workers: int) -> tuple[Floats, Floats]:
        """`total_and_coefficients` of a fused case, for values of which some are arrays."""
        lenses, totals = np.empty((count, len(fused.LENS_NAMES))), np.empty(count)
        for index, column in enumerate(fused.lens_of(values)):
            lenses[:, index] = column
        held, fits = self.solver.held(values, (count,)), np.empty((count, *self._fits_shape))
        parts = _even_parts(count, _threads(workers, count * self.solver.size))

        def work(share: int) -> None:
            rows, terms = parts[share], self.solver.terms
            fused.fit_lenses(
                lenses[rows], *self._tables, held[rows], terms, fits[rows], totals[rows]
            )

        run_shares(work, len(parts))
        return totals, fits[..., chi2.BLEND : chi2.SOURCE + 1]

    def _differentiate(
        self, values: Values, names: Sequence[str], workers: int
    ) -> tuple[Basis, dict[str, Basis]]:
        """`Evaluator.differentiate`. A flux ratio adds its source's curve to the first one's."""
        basis, by_name = self.evaluator.differentiate(values, names, workers)
        for name, (source, applies) in self.solver.constraints.mixing.items():
            if name in names and not self.solver.noises:
                first = basis[source] * applies.repeat(self.solver.sizes)
                by_name[name] = [first, *[np.zeros(first.size)] * (len(basis) - 1)]
        return basis, by_name

    def _along(
        self,
        result: Callable[[LinearSolution], Floats],
        basis: Basis,
        by_name: dict[str, Basis],
        values: Values,
        names: Sequence[str],
    ) -> Values:
        """Differences of the solve along the curves' derivatives, which cost no magnifications."""

        def moved(trial: Values) -> Floats:
            curves = basis
            for name, rows in by_name.items():
                if step := trial[name] - values[name]:
                    curves = [curve + step * row for curve, row in zip(basis, rows, strict=True)]
            return result(self.solver.solve(curves, trial))

        return differences(moved, values, names) if names else {}

    def _fit_line(self, values: Values, fits: Floats, workers: int) -> float:
        solver = self.solver
        if not self.is_fused:
            return solver.fit_line(self.evaluator.magnify(values, workers)[0], values, fits)
        lens, held, threads = (
            fused.lens_of(values),
            solver.held(values),
            _threads(workers, solver.size),
        )
        if threads == 1:
            return fused.fit_lens(lens, *self._tables, held, solver.terms, fits)
        summaries = np.empty((len(solver.chunks), chi2.SUMMARY_SIZE))
        parts = _even_parts(len(solver.chunks), threads)

        def work(share: int) -> None:
            chunks, out = solver.chunks[parts[share]], summaries[parts[share]]
            fused.summarise_chunks(lens, *self._tables[:-1], chunks, out)

        run_shares(work, threads)
        return chi2.fit_summaries(summaries, held, solver.terms, fits)


def _check_finite(total: float) -> None:
    if total == math.inf:
        raise ParameterError("chi2 is infinite for these values, so it has no derivatives.")


def _threads(workers: int, n_points: int) -> int:
    return 1 if workers == 1 else max(1, min(workers, n_points // _POINTS_PER_THREAD))


def _even_parts(size: int, count: int) -> list[slice]:
    return [slice(size * i // count, size * (i + 1) // count) for i in range(count)]
