"""From basis curves to the linear coefficients and residuals that are best for them."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mulens_astropy.event._constraints import CoefficientLayout, Constraints, LinearPrior
from mulens_astropy.event._evaluator import Basis
from mulens_astropy.event._names import NOISE_FIELDS, NOISE_KINDS, SMALLEST_SCALE, Name
from mulens_astropy.event._noise import (
    CorrelatedNoise,
    NoiseModel,
    StudentT,
    gaussian_equivalent,
    rescaled_variances,
    total_flux,
    whiten,
)
from mulens_astropy.event._photometry import Photometry
from mulens_astropy.event._survey_noise import REWEIGHTINGS, Noise, Sampling, Series, SurveyNoise
from mulens_astropy.exceptions import DataError, ParameterError
from mulens_astropy.kernels import chi2, linear
from mulens_astropy.kernels.jit import Booleans, Floats
from mulens_astropy.models import Values

_MOST_REWEIGHTINGS = 500
_MOST_NEWTON_STEPS = 20
_HELD_COLUMNS = {"source_flux": chi2.HELD_SOURCE, "blend_flux": chi2.HELD_BLEND}


class NotFiniteError(DataError, ParameterError):
    """An event raises this; an objective takes it for a chi2 of inf."""


class LinearSolution(NamedTuple):
    """The result of a solve. -2 ln(probability) is the sum of the squares of all the residuals.

    Attributes
    ----------
    coefficients, is_undetermined : ndarray
        With a row for each dataset, as in `CoefficientLayout`. An undetermined coefficient is 0.
    chi2 : ndarray
        That of each dataset.
    residuals : ndarray
        Those of the points, whitened, in the order of the basis curves.
    normalisations, prior_residuals : list
        A residual for each dataset with a noise model, and those of `LinearPriors.solve`.
    system : ndarray or None
        As in `kernels.linear`, with all constraints added. `LinearSolve.solve` may leave it out.
    reduced : tuple
        If there is a system: the orthogonalised design, and the system of the data alone.
    survey_terms : ndarray or float
        Each point's normalisation under a `SurveyNoise`, which an event's chi2 includes.
    """

    coefficients: Floats
    is_undetermined: Booleans
    chi2: Floats
    residuals: Floats
    normalisations: Sequence[float] = ()
    prior_residuals: Sequence[float] = ()
    system: Floats | None = None
    reduced: tuple[Floats, ...] = ()
    survey_terms: Floats | float = 0.0

    def point_terms(self) -> Floats:
        """Each point's part of an event's chi2."""
        return self.residuals**2 + self.survey_terms

    def total(self) -> float:
        """-2 ln(probability)."""
        others = (*self.normalisations, *self.prior_residuals)
        return sum(self.chi2.tolist()) + sum(residual**2 for residual in others)


class _LeastSquares(NamedTuple):
    """One weighted solve. ``final`` is the system with the terms, and ``of_data`` that without."""

    solved: Floats
    residuals: Floats
    final: Floats
    of_data: Floats
    prior_residuals: list[float]


def covariance_root(system: Floats | None) -> Floats:
    """R, where R @ R.T is the covariance of a solution's coefficients for its basis curves."""
    assert system is not None
    weights = system.diagonal()[:-1]
    spreads = np.divide(1, np.sqrt(weights), out=np.zeros(weights.size), where=weights > 0)
    return np.linalg.inv(np.triu(system[:-1, :-1], 1) + np.eye(weights.size)) * spreads


@dataclass(frozen=True)
class DatasetNoise:
    """One dataset's noise model, and the names under which its terms are among the values."""

    days: Floats
    fixed: NoiseModel | None
    varied: dict[str, str]

    def scale_and_floor(self, values: Values) -> tuple[float, float]:
        """The error scale, and the error floor in magnitudes."""
        scale, floor = (self.varied.get(kind, "") for kind in ("error_scale", "error_floor"))
        return values.get(scale, 1.0), values.get(floor, 0.0)

    def model(self, values: Values) -> NoiseModel | None:
        """The noise model with these values."""
        own = {
            NOISE_FIELDS[k]: values[name] for k, name in self.varied.items() if k in NOISE_FIELDS
        }
        return replace(self.fixed, **own) if self.fixed and own else self.fixed

    @property
    def offset(self) -> float:
        """What keeps the normalisation positive, so that it can be the square of a residual."""
        each = 1 - 2 * math.log(SMALLEST_SCALE) * ("error_scale" in self.varied)
        if isinstance(self.fixed, SurveyNoise):  # whose objective is chi2 wherever it can be
            each = each * bool(self.varied) - 2 * math.log(min(self.fixed.scale, 1.0))
        return self.days.size * each


class LinearSolve:
    """The datasets end to end, with their trends, noise models and constraints.

    ``ratios`` are the model's own flux ratios, and ``varied`` has the values' name for each flux,
    ratio and noise term that is among them.

    Attributes
    ----------
    is_line : bool
        Whether each dataset is a line in one magnification, with white noise and no priors but
        Gaussian ones. That is the fast case, which `kernels.chi2` solves; it describes ``points``,
        ``chunks`` and ``terms``.
    is_gaussian : bool
        Whether the noise is as given, and any priors are Gaussian, so that `fit_curves` serves.
    """

    def __init__(
        self,
        photometry: Sequence[Photometry],
        n_sources: int,
        ratios: Sequence[str],
        varied: Mapping[Name, str],
        priors: Sequence[LinearPrior],
    ) -> None:
        self.labels = [one.label for one in photometry]
        self.keys = [one.key for one in photometry]
        self.edges = np.cumsum([0, *(one.rows.size for one in photometry)])
        self.sizes = np.diff(self.edges)
        self._days = [one.days for one in photometry]
        self.spans = [slice(*pair) for pair in itertools.pairwise(self.edges.tolist())]
        self.points = np.hstack([[one.flux, one.flux_err**-2] for one in photometry])
        pairs = list(zip(photometry, self.spans, strict=True))
        order = np.concatenate([span.start + one.rows.argsort() for one, span in pairs])
        self.order = slice(None) if np.all(np.diff(order) > 0) else order

        n_trends = max(len(one.trends) for one in photometry)
        self.layout = CoefficientLayout(len(photometry), n_sources, 1 + n_sources + n_trends)
        self.trend_names = [list(one.trends) for one in photometry]
        self._trends = np.zeros((n_trends, self.size))
        for one, span in pairs:
            for row, curve in enumerate(one.trends.values()):
                self._trends[row, span] = curve[one.rows]
        self.constraints = Constraints(self.layout, photometry, ratios, varied, priors)
        self.noises = _noises(photometry, varied)
        self.offset = sum(noise.offset for noise in self.noises.values())

        self.is_gaussian = not self.noises and self.constraints.priors.are_gaussian
        simple_priors = not priors or self.constraints.is_constant
        self.is_line = self.is_gaussian and self.layout.width == 2 and simple_priors
        self.terms = self.constraints.table if priors else None
        chunks, datasets = list[tuple[int, int, int]](), []
        for one, span in pairs:
            first, held = len(chunks), {} if priors else one.held
            for start in range(span.start, span.stop, chi2.CHUNK_SIZE):
                stop = min(start + chi2.CHUNK_SIZE, span.stop)
                chunks.append((start, stop, start + int(self.points[1, start:stop].argmax())))
            datasets.append((first, len(chunks), *(held.get(k, math.nan) for k in _HELD_COLUMNS)))
        self.chunks, self.datasets = np.array(chunks, np.int64), np.array(datasets, np.float64)
        self.varied_fluxes = {
            text: (members[0], kind)
            for (kind, members), text in varied.items()
            if kind in _HELD_COLUMNS
        }

    @property
    def size(self) -> int:
        """The number of good points."""
        return self.points.shape[1]

    @functools.cached_property
    def roots(self) -> Floats:
        """The inverse of each point's error."""
        return np.sqrt(self.points[1])

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value for name, value in vars(self).items() if name not in ("roots", "_sampling")
        }

    def held(self, values: Values, shape: tuple[int, ...] = ()) -> Floats:
        """The fast case's table of datasets, or an array of them if the values are arrays."""
        if not self.varied_fluxes and not shape:
            return self.datasets
        tables = np.empty((*shape, *self.datasets.shape))
        tables[...] = self.datasets
        for name, (index, kind) in self.varied_fluxes.items():
            tables[..., index, _HELD_COLUMNS[kind]] = values[name]
        return tables

    def fit_line(self, magnification: Floats, values: Values, fits: Floats) -> float:
        """The fast case: fill in each dataset's fit, and return -2 ln(probability)."""
        held = self.held(values)
        return chi2.fit_magnification(
            magnification, self.points, self.chunks, held, self.terms, fits
        )

    def fit(self, basis: Basis, values: Values) -> tuple[float, Floats]:
        """-2 ln(probability) and the coefficients, by the quickest way that serves."""
        if self.is_line:
            fits = np.empty((len(self.spans), chi2.FIT_SIZE))
            return self.fit_line(basis[0], values, fits), fits[:, chi2.BLEND : chi2.SOURCE + 1]
        if self.is_gaussian:
            total, solved, _ = self.fit_curves(basis, values)
            return total, solved.reshape(len(self.spans), -1)
        if not self.noises:  # no residuals are needed
            design = self.design(basis)
            found = self._least_squares(design, self.points[1], self.constraints.at(values))
            total = linear.chi2_at(found.of_data, found.solved)
            total += sum(residual**2 for residual in found.prior_residuals)
            return total, found.solved.reshape(len(self.spans), -1)
        solution = self.solve(basis, values)
        return solution.total(), solution.coefficients

    def fit_curves(self, basis: Basis, values: Values) -> tuple[float, Floats, bool]:
        """-2 ln(probability), the coefficients in one row, and whether all are determined."""
        terms = self.constraints.at(values)
        return linear.fit_curves(tuple(basis), self._trends, self.points, self.edges, terms)

    def derivatives(self, solution: LinearSolution, changes: Basis) -> Floats:
        """Those of the residuals from those of the curves, with no noise model and no priors."""
        (design, system), final = solution.reduced, solution.system
        assert final is not None
        tables, solved = (
            (design, self.roots, self.edges, system, final),
            solution.coefficients.ravel(),
        )
        return linear.residual_derivatives(tuple(changes), *tables, solved)[self.order]

    def solve(self, basis: Basis, values: Values) -> LinearSolution:
        """The solution, from the fast case if that serves."""
        if not self.is_line or self.terms is not None:
            return self.solve_in_full(basis, values)
        fits = np.empty((len(self.spans), chi2.FIT_SIZE))
        if self.fit_line(basis[0], values, fits) == math.inf:
            raise self._not_finite(fits[:, chi2.CHI2])
        weighted = chi2.weighted_residuals(basis[0], self.points, self.edges, fits)
        is_undetermined = np.outer(fits[:, chi2.IS_FLAT], [0, 1]) > 0
        coefficients, residuals = fits[:, [chi2.BLEND, chi2.SOURCE]], weighted / self.roots
        return LinearSolution(coefficients, is_undetermined, fits[:, chi2.CHI2], residuals)

    def design(self, basis: Basis) -> Floats:
        """That of `kernels.linear`."""
        return linear.make_design(tuple(basis), self._trends, self.points[0], 0, self.size)

    def solve_whitened(self, design: Floats, values: Values) -> _LeastSquares:
        """The solution for a design that has been whitened, which it overwrites."""
        return self._least_squares(design, np.ones(self.size), self.constraints.at(values))

    def solve_in_full(self, basis: Basis, values: Values) -> LinearSolution:
        """The solution of any case, with its system."""
        design = self.design(basis)
        terms, weights = self.constraints.at(values), self.points[1]
        models = {index: noise.model(values) for index, noise in self.noises.items()}
        if models:
            weights = 1 / self._variances(basis, values)
        for index, model in models.items():
            if isinstance(model, CorrelatedNoise):
                span, days = self.spans[index], self.noises[index].days
                weights[span] = 1 / whiten(model, days, 1 / weights[span], design[:, span])
        if any(isinstance(model, SurveyNoise) for model in models.values()):
            found, design, noise = self._in_survey_noise(design, weights, terms, models)
            own = noise.normalisations()
        else:
            found, own = self._reweighted(design, weights, terms, models), None
            found.residuals[:] *= np.sqrt(weights) if models else self.roots
        solved, residuals, system, of_data, prior_residuals = found
        normalisations = []
        for index, model in models.items():
            span, constant = self.spans[index], self.noises[index].offset
            if isinstance(model, StudentT):
                residuals[span], tails = gaussian_equivalent(model, residuals[span])
                constant += tails
            constant += np.log(self.points[1, span] / weights[span]).sum()
            constant += 0.0 if own is None else own[span].sum()
            normalisations.append(math.sqrt(max(constant, 0.0)))
        shape = self.layout.n_datasets, self.layout.width
        return LinearSolution(
            solved.reshape(shape),
            (system.diagonal()[:-1] == 0).reshape(shape),
            np.add.reduceat(residuals**2, self.edges[:-1]),
            residuals,
            normalisations,
            prior_residuals,
            system,
            (design, of_data),
            0.0 if own is None else own,
        )

    def noise_about(self, basis: Basis, values: Values) -> tuple[Noise, Floats]:
        """Any `SurveyNoise` with the outliers that some curves leave, and their coefficients."""
        models = {index: noise.model(values) for index, noise in self.noises.items()}
        terms = self.constraints.at(values)
        found, _, noise = self._in_survey_noise(self.design(basis), self.points[1], terms, models)
        return noise, found.solved.reshape(len(self.spans), -1)

    def floor_coefficients(self, basis: Basis, values: Values) -> Floats:
        """The fit with the errors as given, of whose flux an error floor is a fraction."""
        design = self.design(basis)
        solved = self._least_squares(design, self.points[1], self.constraints.at(values))[0]
        return solved.reshape(self.layout.n_datasets, self.layout.width)

    def _variances(self, basis: Basis, values: Values) -> Floats:
        variances, first = 1 / self.points[1], None
        for index, noise in self.noises.items():
            (scale, floor), span = noise.scale_and_floor(values), self.spans[index]
            total: Floats | float = 0.0
            if floor:
                first = self.floor_coefficients(basis, values) if first is None else first
                total = total_flux(first[index], [row[span] for row in basis])
            variances[span] = rescaled_variances(variances[span], scale, floor, total)
        return variances

    def _in_survey_noise(
        self, design: Floats, weights: Floats, terms: Floats, models: dict[int, NoiseModel | None]
    ) -> tuple[_LeastSquares, Floats, Noise]:
        """`_reweighted` for a whitened design, repeated as the outliers are judged anew."""
        is_rescaled = any(
            one.varied.keys() & {"error_scale", "error_floor"} for one in self.noises.values()
        )
        is_rescaled |= any(isinstance(model, CorrelatedNoise) for model in models.values())
        sampling = self._sampled(weights) if is_rescaled else self._sampling
        own = [models.get(index) for index in range(len(self.spans))]
        noise = Noise.of(
            sampling, [one if isinstance(one, SurveyNoise) else SurveyNoise() for one in own]
        )
        ones = np.ones(self.size)
        for remaining in range(REWEIGHTINGS * noise.fractions.any(), -1, -1):
            whitened = noise.whiten(design)
            found = self._reweighted(whitened, ones, terms, models)
            noise = noise.reweighted(found.residuals) if remaining else noise
        return found, whitened, noise

    def _sampled(self, weights: Floats) -> Sampling:
        pairs = zip(self._days, self.spans, strict=True)
        return Sampling.of(
            [Series(days, self.points[0, s], weights[s] ** -0.5) for days, s in pairs]
        )

    @functools.cached_property
    def _sampling(self) -> Sampling:
        return self._sampled(self.points[1])

    def _reweighted(
        self, design: Floats, weights: Floats, terms: Floats, models: dict[int, NoiseModel | None]
    ) -> _LeastSquares:
        """`_least_squares`, repeated with new weights for as long as heavy tails need it."""
        heavy = {index: model for index, model in models.items() if isinstance(model, StudentT)}
        if not heavy:
            return self._least_squares(design, weights, terms)
        tails = np.zeros(self.size)
        for index, model in heavy.items():
            tails[self.spans[index]] = 1 / model.dof

        def improved(last: _LeastSquares, least: float) -> tuple[_LeastSquares, float]:
            """Newton's step and its squared length, with each relative curvature >= ``least``."""
            excess = 1 + tails * weights * last.residuals**2
            curvature = np.maximum(2 / excess - 1, least)
            curvature[abs(curvature) < 1e-6] = 1e-6
            working, shift = design.copy(), last.residuals * (1 / curvature - 1)
            working[-1] += shift
            own = weights * curvature * (1 + tails) / excess
            new = self._least_squares(working, own, terms)
            new = new._replace(residuals=new.residuals - shift)
            return new, float(abs(own) @ (new.residuals - last.residuals) ** 2)

        found, change = self._least_squares(design.copy(), weights, terms), math.inf
        for step in range(_MOST_REWEIGHTINGS):
            # Plain reweighting always descends. Newton's curvature is much faster near the end.
            found, change = improved(found, 0.1 if change < 0.1 and step < 30 else 1.0)
            if not change > 1e-16:
                break
        # Errors, and integrals over priors, need the true curvature, which an outlier lowers.
        exact, rank = found, np.count_nonzero(found.of_data.diagonal()[:-1])
        with contextlib.suppress(NotFiniteError):
            for _ in range(_MOST_NEWTON_STEPS):
                exact, change = improved(exact, -1.0)
                if np.count_nonzero(exact.of_data.diagonal()[:-1] > 0) < rank or change > 10:
                    break
                if change < 1e-14:
                    return exact
        return found

    def _least_squares(self, design: Floats, weights: Floats, terms: Floats) -> _LeastSquares:
        """The solution for fixed weights, with its residuals in flux. It overwrites ``design``."""
        system = linear.reduce_design(design, weights, self.edges)
        if not math.isfinite(system[-1].sum()):
            raise self._not_finite(system[-1, :-1].reshape(len(self.spans), -1).sum(axis=1))
        solved, final, of_priors = self.constraints.priors.solve(system, terms)
        if not math.isfinite(solved.sum()):
            raise NotFiniteError(
                "No fluxes of this model satisfy the priors on fluxes and colours."
            )
        residuals = linear.design_residuals(design, self.edges, system, solved)
        return _LeastSquares(solved, residuals, final, system, of_priors)

    def _not_finite(self, by_dataset: Floats) -> NotFiniteError:
        return NotFiniteError(
            "The magnification is not finite at some epoch of "
            f"{self.labels[int(np.argmin(np.isfinite(by_dataset)))]!r}. If a point source lies "
            "exactly on the lens or a caustic, give rho, or change u_0."
        )

    def check(self, solution: LinearSolution) -> LinearSolution:
        """Return a solution, unless the data cannot determine one of its coefficients."""
        for index, column in np.argwhere(solution.is_undetermined).tolist():
            label, trend = self.labels[index], column - 1 - self.layout.n_sources
            if trend >= len(self.trend_names[index]):
                continue  # another dataset has more trends
            if trend >= 0:
                raise DataError(
                    f"The trend {self.trend_names[index][trend]!r} of {label!r} is constant, or "
                    "follows from its other terms, so it cannot be fitted. Leave it out."
                )
            if self.layout.n_sources == 1:
                raise DataError(
                    f"The model is too flat over {label!r} to tell its source flux from its "
                    "blend flux. Check t_0 and t_E, hold one flux fixed, or leave the dataset out."
                )
            raise DataError(
                f"{label!r} cannot tell the fluxes of the sources apart: over it their light "
                "curves are alike, or too flat. Hold the flux_ratio of its band, or one flux."
            )
        return solution


def _noises(
    photometry: Sequence[Photometry], varied: Mapping[Name, str]
) -> dict[int, DatasetNoise]:
    """The noise of each dataset whose errors are not simply as given."""
    noises = {}
    for index, one in enumerate(photometry):
        own = {kind: text for kind in NOISE_KINDS if (text := varied.get(Name(kind, (index,))))}
        if own or one.noise:
            noises[index] = DatasetNoise(one.days, one.noise, own)
    return noises
