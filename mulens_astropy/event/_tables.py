"""Fluxes, residuals and posterior samples as tables."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import QTable

from mulens_astropy.data import MulensData, flux_columns
from mulens_astropy.event._astrometric_tables import draw_terms
from mulens_astropy.event._deviance import deviance_constant
from mulens_astropy.event._evaluator import Basis, Evaluator
from mulens_astropy.event._joint import JointLikelihood
from mulens_astropy.event._likelihood import Likelihood
from mulens_astropy.event._noise import correlated_flux
from mulens_astropy.event._photometry import Photometry, model_days
from mulens_astropy.event._posterior import Posterior
from mulens_astropy.event._solve import LinearSolution, LinearSolve, covariance_root
from mulens_astropy.event._survey_noise import Series
from mulens_astropy.exceptions import EphemerisError, ParameterError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.models import FLUX_RATIOS, Values, read_values, shared_settings


def flux_table(likelihood: Likelihood, values: Values, spread: Floats | None = None) -> QTable:
    """The table that `Event.fluxes` describes. ``spread`` is a further root of the covariance."""
    solver, basis = likelihood.solver, likelihood.evaluator.magnify(values)
    solution = solver.check(solver.solve(basis, values))
    root = covariance_root(solver.solve_in_full(basis, values).system)
    root = root if spread is None else np.hstack([root, spread])
    columns: dict[str, Any] = {"dataset": solver.labels, "n_points": solver.sizes}
    for name, rows in _linear_terms(solver).items():
        columns[name] = rows @ solution.coefficients.ravel()
        with np.errstate(over="ignore"):
            columns[f"{name}_err"] = np.linalg.norm(rows @ root, axis=1)
        if name == "blend_flux":
            columns["chi2"] = np.add.reduceat(solution.point_terms(), solver.edges[:-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        for number, name in enumerate(FLUX_RATIOS[: solver.layout.n_sources - 1], start=2):
            columns[name] = columns[f"source_flux_{number}"] / columns["source_flux_1"]
    return QTable(columns)


def marginal_flux_table(posterior: Posterior, row: list[float]) -> QTable:
    """The table that `Objective.fluxes` describes."""
    values, variables, likelihood = posterior.values(row), posterior.variables, posterior.likelihood
    by_name = likelihood.coefficient_derivatives(values, variables.moving, posterior.threads)
    # An infinite variance stays so, without making NaN of a flux that does not follow it.
    covariance = np.minimum(posterior.covariance(row), 1e300)
    scales = np.sqrt(covariance.diagonal())
    variances, axes = np.linalg.eigh(covariance / scales / scales[:, np.newaxis])
    root = scales[:, np.newaxis] * axes * np.sqrt(np.maximum(variances, 0))
    table = flux_table(likelihood, values, variables.chain(values, by_name).T @ root)
    for name in table.colnames:
        if name.endswith("_err"):
            table[name][table[name] > 1e100] = np.inf
    return table


def _linear_terms(solver: LinearSolve) -> dict[str, Floats]:
    """For each flux and trend, what it gains in each dataset for a unit of each coefficient."""
    layout = solver.layout
    terms = {
        kind: np.array([layout.row(kind, index) for index in range(layout.n_datasets)])
        for kind in layout.fluxes()
    }
    for index, names in enumerate(solver.trend_names):
        for column, name in enumerate(names, start=index * layout.width + 1 + layout.n_sources):
            rows = terms.setdefault(f"trend_{name}", np.zeros_like(terms["blend_flux"]))
            rows[index, column] = 1.0
    return terms


def residual_table(
    datasets: Sequence[MulensData],
    photometry: Sequence[Photometry],
    bases: Sequence[tuple[Floats, Basis]],
    solution: LinearSolution,
) -> QTable:
    """The table that `Event.residuals` describes, given `bases_at_all_rows`."""
    parts = []
    for data, one, (days, basis), own in zip(
        datasets, photometry, bases, solution.coefficients, strict=True
    ):
        (flux, flux_err), sources = flux_columns(data), own[1 : 1 + len(basis)]
        shares = sources / sources.sum() if sources.sum() else np.eye(len(basis))[0]
        with np.errstate(invalid="ignore"):  # bad rows may hold anything
            curves = (1.0, *basis, *one.trends.values())
            model_flux = sum(c * curve for c, curve in zip(own, curves, strict=False))
            residual = flux - model_flux
            given = Series(one.days, one.flux, one.flux_err), residual[one.rows]
            part = {
                "dataset": np.full(len(data), one.label),
                "jd": days * u.day,
                "magnification": shares @ np.array(basis),
                "flux": flux,
                "flux_err": flux_err,
                "model_flux": model_flux,
                "residual": residual,
                "bad": np.array(data["bad"]),
                "correlated_flux": correlated_flux(one.noise, *given, days),
            }
        parts.append(part)
    return QTable({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def bases_at_all_rows(
    model: Model, datasets: Sequence[MulensData], photometry: Sequence[Photometry], good: Basis
) -> list[tuple[Floats, Basis]]:
    """Each dataset's day numbers and basis curves; NaN at bad rows beyond its ephemeris."""
    result, start = [], 0
    for data, one in zip(datasets, photometry, strict=True):
        whole = np.full((1 + len(good), len(data)), np.nan)
        whole[:, one.rows] = one.days, *(row[start : start + one.rows.size] for row in good)
        start += one.rows.size
        if (rows := np.setdiff1d(np.arange(len(data)), one.rows)).size:
            with contextlib.suppress(EphemerisError):
                days = model_days(data, rows, shared_settings(model), one.observer)
                evaluator = Evaluator(model, [replace(one, days=days)])
                whole[:, rows] = days, *evaluator.magnify(evaluator.complete(read_values(model)))
        result.append((whole[0], list(whole[1:])))
    return result


def sample_table(posterior: Posterior, rows: Floats, generator: np.random.Generator) -> QTable:
    """The table that `Objective.samples` describes."""
    variables, likelihood = posterior.variables, posterior.likelihood
    solver, form = likelihood.solver, likelihood.evaluator.form
    model = variables.model_with(variables.initial)
    units = {name: getattr(model, name).unit for name in model.param_names}
    units |= {name: spec.unit for name, spec in (form.given | form.derived).items()} if form else {}
    units |= {name: own.unit for name, own in variables.ranges.items()}
    numbers = np.full((len(rows), len(units) + 1), np.nan)
    coefficients = np.full((len(rows), solver.layout.n_datasets * solver.layout.width), np.nan)
    priors, terms = solver.constraints.priors, solver.constraints.table
    normalisations = np.zeros(len(rows))
    astrometric: dict[str, u.Quantity] = {}
    # A Markov chain repeats most of its rows.
    members: dict[bytes, list[int]] = {}
    for index, row in enumerate(rows):
        members.setdefault(row.tobytes(), []).append(index)
    for same in members.values():
        with contextlib.suppress(ParameterError):
            values = posterior.values(rows[same[0]].tolist())
            basis = likelihood.evaluator.magnify(values, posterior.threads)
            solution = solver.solve_in_full(basis, values)
            numbers[same] = (
                *(np.ravel(values[name])[0] for name in units),
                solution.point_terms().sum(),
            )
            normalisations[same] = np.square(solution.normalisations).sum() - np.sum(
                solution.survey_terms
            )
            best, shape = solution.coefficients, (len(same), solution.coefficients.size)
            if priors.members:
                own = solver.constraints.at(values)
                coefficients[same] = priors.draw(solution.reduced[1], own, len(same), generator)
            else:
                root = covariance_root(solution.system)
                coefficients[same] = best.ravel() + generator.standard_normal(shape) @ root.T
            if isinstance(likelihood, JointLikelihood):
                chi2, drawn = draw_terms(likelihood, values, best, len(same), generator)
                numbers[same, -1] += chi2
                for name, own in drawn.items():
                    if name not in astrometric:
                        astrometric[name] = np.full(len(rows), np.nan) * own.unit
                    astrometric[name][same] = own

    columns: dict[str, Any] = dict(zip(variables.names, rows.T, strict=True))
    for (name, unit), column in zip(units.items(), numbers.T, strict=False):
        column = columns.get(name, column)
        columns[name] = column if unit is None else column * unit
    for name, gains in _linear_terms(solver).items():
        for key, gain in zip(solver.keys, gains, strict=True):
            if gain.any():
                columns.setdefault(f"{name}[{key}]", coefficients @ gain)
    for one, column in zip(priors.members, priors.values(terms, coefficients).T, strict=True):
        columns.setdefault(
            one.prior.target, column * u.mag if len(one.name.datasets) > 1 else column
        )
    columns |= {name: column for name, column in astrometric.items() if name not in columns}
    columns["chi2"] = np.nan_to_num(numbers[:, -1], nan=np.inf, posinf=np.inf)
    columns["deviance"] = columns["chi2"] + normalisations + deviance_constant(likelihood)
    meta = {"names": list(variables.names), "t_ref": shared_settings(model).get("t_ref", 0.0)}
    table = QTable(columns, meta=meta)
    for name, spec in (form.given | form.derived).items() if form else ():
        if spec.is_epoch:  # so that the column alone still gives its dates
            table[name].info.meta = {"t_ref": meta["t_ref"]}
    return table
