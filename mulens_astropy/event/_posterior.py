"""-2 ln(likelihood times priors) as a function of a vector, with its derivatives."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import Model

from mulens_astropy._differences import derivative, differences
from mulens_astropy.event._angles import make_prior
from mulens_astropy.event._astrometry import ANGLE
from mulens_astropy.event._joint import JointLikelihood
from mulens_astropy.event._likelihood import Likelihood
from mulens_astropy.event._linear_priors import LinearPrior
from mulens_astropy.event._names import (
    COLOUR,
    LAWS,
    NOISE_FIELDS,
    NOISE_KINDS,
    Name,
)
from mulens_astropy.event._noise import curvature_ratios
from mulens_astropy.event._photometry import FLUXES, Photometry
from mulens_astropy.event._preparation import Preparation
from mulens_astropy.event._priors import LOG, Prior, Priors, collect_priors
from mulens_astropy.event._solve import LinearSolve
from mulens_astropy.event._variables import Variables, bare_names, check_variable_names
from mulens_astropy.exceptions import InputError, ParameterError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.kernels.linear import PRIOR_OFFSET
from mulens_astropy.kernels.threads import run_shares
from mulens_astropy.magnification import check_workers
from mulens_astropy.models import (
    FARTHEST_EPOCH,
    FLUX_RATIOS,
    HUGE,
    Form,
    Values,
    read_values,
    suggestion,
)

# A floor of zero is a stationary point, from which an optimiser would not move.
_FIRST_FLOOR = 0.003


class Posterior:
    """What an objective computes. Its methods raise `ParameterError` where the result is inf.

    Attributes
    ----------
    varied : dict
        The names of datasets' and bands' terms that are among the values, as the user spelt them.
    priors, on_vector, on_derived : Priors
        Those on any of the values; on the vector's own elements; and on all the other values.
        Priors on fitted terms and colours are part of the likelihood's solve.
    offset : float
        The constant that `total` has beyond -2 ln(likelihood), to make it a sum of squares.
    """

    def __init__(
        self,
        model: Model,
        prepared: Preparation,
        names: Sequence[str],
        priors: object,
        workers: int,
    ) -> None:
        check_workers(workers)
        self._workers = workers
        parse, names = prepared.parse, check_variable_names(names)
        self.varied = _varied_terms({text: parse(text) for text in bare_names(names)}, names)
        named = {n if n in model.param_names else n.removeprefix(LOG) for n in names}
        moving = [n for n in model.param_names if n in named or getattr(model, n).tied]
        distributions = collect_priors(model, priors, moving)
        keys = {key: parse(key.removeprefix(LOG)) for key in distributions}
        linear = [
            _linear_prior(key, name, distributions[key], prepared.photometry)
            for key, name in keys.items()
            if name and (name.kind in (*FLUXES, COLOUR) or not name.datasets)
        ]
        # Terms start where the fit puts them when none is varied.
        start = prepared.evaluator.complete(read_values(model))
        at_start = [one for one in linear if one.name.kind != ANGLE]
        likelihood = prepared.likelihood_with({}, at_start) if at_start else prepared.likelihood
        starts = _starts(self.varied, model, prepared.photometry, likelihood, start)
        others = {text: (starts[text], prepared.range_of(n)) for n, text in self.varied.items()}
        self.variables = Variables(model, names, others)
        linear = [one for one in linear if one.name not in self.varied]
        if self.varied or len(linear) != len(at_start):
            likelihood = prepared.likelihood_with(self.varied, linear)
        self.likelihood, self.linear_keys = likelihood.frozen(), [one.prior.key for one in linear]
        self.offset = likelihood.solver.offset + PRIOR_OFFSET * len(linear)
        if isinstance(likelihood, JointLikelihood):
            likelihood.checked_positions(self.values(self.variables.start))

        on_values = [
            self._prior(key, keys[key], distribution, [*start])
            for key, distribution in distributions.items()
            if key not in self.linear_keys
        ]
        _refuse_repeats([*((one.target, one) for one in on_values), *(one[:2] for one in linear)])
        self.priors = Priors(on_values)
        self.on_vector = Priors([one for one in on_values if one.target in self.variables.targets])
        self.on_derived = Priors([one for one in on_values if one not in self.on_vector.members])
        for one in on_values:
            # A prior so wide that its offset hardly matters is left alone.
            if one.target in self.variables.epochs and one.width < FARTHEST_EPOCH / 10:
                self.variables.check_epochs(one.target, one.median, f"The prior on {one.key!r}")
        if on_values:
            try:
                self.priors.residuals(self.values(self.variables.start))
            except ParameterError as error:
                raise ParameterError(f"At the start, {error} Move the start.") from None

    def _prior(self, key: str, name: Name | None, distribution: Any, known: list[str]) -> Prior:
        variables, form = self.variables, self.likelihood.evaluator.form
        target = key if key in known else key.removeprefix(LOG)
        target = self.varied.get(name, "") if name else target
        if target in variables.targets:
            index, is_angle = (
                variables.targets.index(target),
                variables.ranges[target].unit == u.deg,
            )
            varied_as, start = variables.names[index], variables.start[index]
            return make_prior(key, distribution, target, varied_as, is_angle, start)
        if form and target in form.derived and not self._follows_vector(form, target):
            raise InputError(
                f"The prior on {key!r} would do nothing, since none of the names to vary, "
                f"{variables.names}, changes it."
            )
        if target in variables.tied or (form and target in form.derived):
            unit = ((form.derived if form else {}) | variables.ranges)[target].unit
            return make_prior(key, distribution, target, "", unit == u.deg, 0.0)
        if name or target in known:
            raise InputError(
                f"The prior on {key!r} would do nothing, since that is not among the names to "
                f"vary, {variables.names}."
            )
        choices = [*variables.names, *(form.derived if form else ())]
        if isinstance(self.likelihood, JointLikelihood):
            choices += self.likelihood.astrometry.terms.ranges
        raise InputError(
            f"There is nothing called {key!r} to give a prior.{suggestion(key, choices)} A key is "
            f"one of {choices}, a flux such as 'blend_flux[0]', or 'source_colour[0, 1]'."
        )

    def _follows_vector(self, form: Form, derived: str) -> bool:
        """Whether a derived value changes as the moving parameters take a step each in turn."""
        start = self.values(self.variables.start)
        given = {name: start[name] for name in form.given}
        for name in (name for name in self.variables.moving if name in given):
            size = 1e-3 * min(abs(given[name]), 1.0) or 1e-3
            for trial in (given | {name: given[name] + step} for step in (size, -size)):
                with contextlib.suppress(ParameterError):
                    if form.complete(dict(trial))[derived] != start[derived]:
                        return True
                    given = trial
                    break
        return False

    @property
    def threads(self) -> int:
        """The number of threads on this machine, to which the objective may have been sent."""
        return self._workers if self._workers > 0 else check_workers(self._workers)

    def values(self, row: list[float]) -> Values:
        """The completed values for one vector."""
        return self.likelihood.evaluator.complete(self.variables.values(row))

    def total(self, row: list[float], priors: Priors) -> float:
        """-2 ln(likelihood times these priors), or inf."""
        likelihood, workers = self.likelihood, self._workers
        try:
            values = likelihood.evaluator.complete(self.variables.values(row))
            penalty = priors.penalty(values) if priors.members else 0.0
            if penalty == math.inf:
                return penalty
            return penalty + likelihood.total(values, workers if workers > 0 else self.threads)
        except ParameterError:
            return math.inf

    def fit_rows(self, rows: Floats, priors: Priors) -> tuple[Floats, Floats]:
        """`total` for each row, and its coefficients, which are NaN where that is inf."""
        likelihood, layout = self.likelihood, self.likelihood.solver.layout
        totals, form = np.full(len(rows), np.inf), likelihood.evaluator.form
        coefficients = np.empty((len(rows), layout.n_datasets, layout.width))
        if likelihood.takes_rows and form and not self.variables.tied and len(rows) > 1:
            values, allowed = self.variables.columns(rows)
            allowed &= form.complete_rows(values)
            found, coefficients[:] = likelihood.fit_rows(values, len(rows), self.threads)
            totals[allowed] = (found + priors.penalties(values))[allowed]
        else:
            # Rows differ much in cost, so each thread takes the next one that is waiting.
            waiting, shares = iter(enumerate(rows.tolist())), max(1, min(self.threads, len(rows)))

            def work(share: int) -> None:
                try:
                    for index, row in waiting:
                        with contextlib.suppress(ParameterError):
                            totals[index], coefficients[index] = self._fit(row, priors, shares)
                finally:
                    list(waiting)  # after an error or Ctrl-C, leave the other threads nothing to do

            run_shares(work, shares)
        coefficients[totals == np.inf] = np.nan
        return totals, coefficients

    def _fit(self, row: list[float], priors: Priors, shares: int) -> tuple[float, Floats | float]:
        values = self.values(row)
        if (penalty := priors.penalty(values)) == math.inf:
            return penalty, math.nan
        total, coefficients = self.likelihood.total_and_coefficients(values, self.threads // shares)
        return penalty + total, coefficients

    def prior_penalty(self, row: list[float]) -> float:
        """The penalty of the priors on the vector's elements, or inf outside the bounds."""
        try:
            return self.on_vector.penalty(self.values(row))
        except ParameterError:
            return math.inf

    @property
    def n_residuals(self) -> int:
        """The length of `residuals`."""
        return self.likelihood.n_residuals + len(self.priors.members)

    def residuals(self, row: list[float]) -> Floats:
        """Those of the likelihood, and then one for each prior on a value."""
        values = self.values(row)
        of_priors = self.priors.residuals(values)
        return np.concatenate([self.likelihood.residuals(values, self.threads), of_priors])

    def jacobian(self, row: list[float]) -> Floats:
        """The derivatives of `residuals`, with a row for each element of the vector."""
        values = self.values(row)
        of_priors = self.prior_derivatives(values)
        by_name = self.likelihood.jacobian(values, self.variables.moving, self.threads)
        by_name |= {name: np.append(by_name[name], own) for name, own in of_priors.items()}
        return self.variables.chain(values, by_name)

    def gradient(self, row: list[float]) -> Floats:
        """The derivatives of `total`."""
        values = self.values(row)
        of_priors = self.prior_derivatives(values)
        by_name = self.likelihood.gradient(values, self.variables.moving, self.threads)
        for name, own in of_priors.items():
            by_name[name] += 2 * self.priors.residuals(values) @ own
        return self.variables.chain(values, by_name)

    def prior_derivatives(self, values: Values) -> Values:
        """Those of the residuals of the priors on values, by each moving parameter."""
        if not self.priors.members:
            return {}
        moving, complete = self.variables.moving, self.likelihood.evaluator.complete
        given = {name: values[name] for name in (*self.variables.initial, *moving)}
        return differences(lambda trial: self.priors.residuals(complete(trial)), given, moving)

    def covariance(self, row: list[float]) -> Floats:
        """The inverse of half the Hessian; a variance is inf where that has no curvature."""
        jacobian = self.jacobian(row)
        hessian = (jacobian * self._curvature_ratios(row)) @ jacobian.T
        if self.likelihood.solver.constraints.priors.members:
            hessian += self._flux_prior_curvature(row, jacobian)
        # The residuals leave out the curvature of the likelihood's normalisation.
        for name, text in self.varied.items():
            if name.kind in NOISE_KINDS:
                index = self.variables.targets.index(text)
                hessian[index] = hessian[:, index] = self._gradient_derivative(row, index) / 2
        scales = np.sqrt(abs(hessian.diagonal()))
        scales[scales == 0] = 1.0
        curvatures, axes = np.linalg.eigh(hessian / np.outer(scales, scales))
        firm = curvatures > 1e-13
        covariance = (axes[:, firm] / curvatures[firm]) @ axes[:, firm].T / np.outer(scales, scales)
        loose = np.flatnonzero((abs(axes[:, ~firm]) > 1e-4).any(axis=1))
        covariance[loose, loose] = np.inf
        return covariance

    def _curvature_ratios(self, row: list[float]) -> Floats:
        """What corrects each residual's share of the Hessian for heavy tails."""
        solver, ratios = self.likelihood.solver, np.ones(self.n_residuals)
        if solver.noises:
            values = self.values(row)
            residuals = self.likelihood.solve(values, self.threads).residuals
            for index, noise in solver.noises.items():
                span = solver.spans[index]
                ratios[span] = curvature_ratios(noise.model(values), residuals[span])
            ratios[: solver.size] = ratios[: solver.size][solver.order]
        return ratios

    def _flux_prior_curvature(self, row: list[float], jacobian: Floats) -> Floats:
        """What the residuals of priors on fluxes lack of the Hessian, as they do near a limit."""
        likelihood, values, solver = self.likelihood, self.values(row), self.likelihood.solver
        of_data = likelihood.solve(values, self.threads).reduced[1]
        rows = solver.constraints.priors.equivalent_rows(of_data, solver.constraints.at(values))
        by_name = likelihood.coefficient_derivatives(values, self.variables.moving, self.threads)
        true = self.variables.chain(values, by_name) @ rows.T
        # A colour of two varied fluxes has no such row, and keeps its residual.
        replaced = np.flatnonzero(np.append(rows.any(axis=1), True))
        given = jacobian[:, solver.size + len(solver.noises) + replaced]
        return true @ true.T - given @ given.T

    def _gradient_derivative(self, row: list[float], index: int) -> Floats:
        def gradient(value: float) -> Floats:
            return self.gradient([*row[:index], value, *row[index + 1 :]])

        size = 1.0 if self.variables.names[index].startswith(LOG) else max(abs(row[index]), 1e-3)
        return derivative(gradient, row[index], self.gradient(row), 0.003 * size, bend=0.1)

    def limits(self) -> Floats:
        """The lowest and the highest value of each element of the vector, as two rows."""
        supports = {one.target: one.support for one in self.on_vector.members}
        limits = []
        for name, target in zip(self.variables.names, self.variables.targets, strict=True):
            own, support = self.variables.ranges[target], supports.get(target, (-HUGE, HUGE))
            low, high = max(own.low, support[0]), min(own.high, support[1])
            low, high = -math.inf if low <= -HUGE else low, math.inf if high >= HUGE else high
            if name != target:
                low, high = math.log10(low) if low > 1 / HUGE else -math.inf, math.log10(high)
            limits.append((low, high))
        return np.transpose(limits)

    def from_unit_cube(self, cube: Floats) -> Floats:
        """The vectors at these quantiles of the priors, cut to the bounds."""
        priors, x = {one.target: one for one in self.on_vector.members}, np.empty(cube.shape)
        for index, (low, high) in enumerate(self.limits().T):
            name, target = self.variables.names[index], self.variables.targets[index]
            if target in priors:
                value = priors[target].quantile(
                    cube[..., index], *self.variables.ranges[target][:2]
                )
                x[..., index] = value if name == target else np.log10(value)
            elif math.isfinite(high - low):
                x[..., index] = low + cube[..., index] * (high - low)
            else:
                raise InputError(
                    f"prior_transform needs a prior or two bounds for every name, but {name!r} has "
                    "neither."
                )
        return x


def _varied_terms(parsed: Mapping[str, Name | None], names: Sequence[str]) -> dict[Name, str]:
    varied = {name: text for text, name in parsed.items() if name}
    if len(varied) < sum(name is not None for name in parsed.values()):
        raise InputError(f"names has a term twice: {list(names)}.")
    for name, text in varied.items():
        if name.kind == COLOUR:
            raise InputError(f"Cannot vary {text}, which follows from the fluxes. Give it a prior.")
    return varied


def _linear_prior(
    key: str, name: Name, distribution: Any, photometry: Sequence[Photometry]
) -> LinearPrior:
    prior = Prior(key, distribution, key.removeprefix(LOG))
    if name.kind != COLOUR:
        return LinearPrior(name, prior)
    if key.startswith(LOG):
        raise InputError(f"A colour is in magnitudes already: leave {LOG!r} out of {key!r}.")
    first, second = (photometry[index].zero_point for index in name.datasets)
    return LinearPrior(name, prior, first - second)


def _refuse_repeats(priors: Sequence[tuple[object, Prior]]) -> None:
    seen: dict[object, Prior] = {}
    for subject, prior in priors:
        if seen.setdefault(subject, prior) is not prior:
            raise InputError(f"{seen[subject].key!r} and {prior.key!r} are priors on one thing.")


def _starts(
    varied: Mapping[Name, str],
    model: Model,
    photometry: Sequence[Photometry],
    likelihood: Likelihood,
    values: Values,
) -> dict[str, float]:
    """The value that each term has in the event."""
    solver, found = likelihood.solver, {}
    fluxes = solver.check(likelihood.solve(values)).coefficients
    if isinstance(likelihood, JointLikelihood) and not all(name.datasets for name in varied):
        best = likelihood.solve_positions(values, fluxes)
        found = likelihood.astrometry.terms.quantities(values, best.coefficients, best.angle)
    return {
        text: _start(name, text, model, photometry, solver, fluxes)
        if name.datasets
        else float(found[text].value)
        for name, text in varied.items()
    }


def _start(
    name: Name,
    text: str,
    model: Model,
    photometry: Sequence[Photometry],
    solver: LinearSolve,
    coefficients: Floats,
) -> float:
    """The value that a dataset's or a band's term has in the event."""
    index = max(name.datasets, key=lambda index: photometry[index].rows.size)
    kind, one = name.kind, photometry[index]
    if kind in FLUXES:
        return float(solver.layout.row(kind, index) @ coefficients.ravel())
    if kind in FLUX_RATIOS:
        first, other = coefficients[index, [1, 2 + FLUX_RATIOS.index(kind)]].tolist()
        return other / first if first else 1.0
    if kind in LAWS:
        law = one.profiles.get("limb_darkening") or getattr(model, "limb_darkening", None)
        if law is not None and law.gamma is None:
            raise ParameterError(
                f"Cannot vary {text}: it is of the linear law, but the band has {law}."
            )
        return 0.0 if law is None else getattr(law, LAWS[kind])
    if kind in NOISE_FIELDS:
        if (value := getattr(one.noise, NOISE_FIELDS[kind], None)) is None:
            raise ParameterError(
                f"Cannot vary {text}, since {one.label!r} has no noise model with a "
                f"{NOISE_FIELDS[kind]}. Give the event one, as noise={{{one.key!r}: ...}}."
            )
        return value
    return 1.0 if kind == "error_scale" else _FIRST_FLOOR
