"""Polish: fit each finalist and its own noise under the posterior, and measure its evidence."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mulens_astropy.event import Noise, NoiseStep, Objective, converge, first_noise
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.search._problem import Optimizer, optimise
from mulens_astropy.search._stages.coordinates import Coordinates
from mulens_astropy.search._stages.fitting import Fit, minimise
from mulens_astropy.search._stages.forms import Form, Values
from mulens_astropy.search._stages.posterior import FixedNoise, Posterior
from mulens_astropy.search._stages.priors import from_vector, vector_rates
from mulens_astropy.search._stages.running import Runner


class Tuning(NamedTuple):
    """The numbers of this stage. Costs are in -2 ln(probability)."""

    rounds: int = 6  # of fitting the lens and the noise in turn
    evaluations: int = 12  # of the lens in a round
    noise_steps: int = 5
    tolerance: float = 0.2
    # A fit that is ``hopeless`` behind stops once a round gains less than this share of that.
    patience: float = 0.1
    hopeless: float = 40.0
    # In white noise, a model keeps the best one's errors unless its own gain ``least_gain``. Only
    # one that is ``misfit`` behind could gain from any other noise.
    least_gain: float = 1.0
    misfit: float = 10.0
    # In the units of `Coordinates`. It keeps the error of a parameter that does nothing finite.
    widest_error: float = 10.0


TUNING = Tuning()


class Polished(NamedTuple):
    """A maximum of the posterior.

    Attributes
    ----------
    evidence, misfit : float
        -2 ln of its evidence, and of the likelihood with the noise and the fluxes integrated out.
    precision : ndarray
        The inverse covariance in the `Coordinates` of the fit.
    light, source_flux : ndarray
        The sources' magnified flux at each point, and their own flux in each dataset.
    root, log_volume : ndarray and float
        A root of the covariance of its objective's vector; ln of its evidence over its density.
    """

    fit: Fit
    errors: Values
    evidence: float
    misfit: float
    precision: Floats
    noise: Noise
    light: Floats
    source_flux: Floats
    root: Floats
    log_volume: float


def polish(posterior: Posterior, finalists: Sequence[Fit], runner: Runner) -> list[Polished]:
    """Polish the finalists that the priors allow. After the time limit, only measure them."""
    fits, objectives = list(map(posterior.with_bands, finalists)), dict[Form, Objective]()
    for fit in fits:
        if fit.form not in objectives and (objective := posterior.objective(fit)) is not None:
            objectives[fit.form] = objective
    fits = [fit for fit in fits if fit.form in objectives]
    found = runner.map(partial(_polish, posterior, objectives, TUNING.rounds), fits)
    rest = fits[len(found) :]
    found += runner.map(partial(_polish, posterior, objectives, 0), rest, required=len(rest))
    if not any(found):
        raise InputError("The priors rule out every model that was found. Widen them.")
    return [one for one in found if one is not None]


def without_event(posterior: Posterior) -> float:
    """-2 ln of the evidence for a constant flux."""
    return _fit_noise(posterior, posterior.reference.noise, None, 2 * TUNING.noise_steps)[
        0
    ].evidence


def _polish(
    posterior: Posterior, objectives: Mapping[Form, Objective], rounds: int, start: Fit
) -> Polished | None:
    form, target = start.form, FixedNoise(posterior, objectives[start.form])
    fit, step = Fit(form, posterior.space.standard(form, start.values)), None
    if target.linearise(form, fit.values)[0] == math.inf:
        return None
    if rounds and not form.family.has_many_minima:
        # In the best model's noise, a smooth model would bend to a point that is its outlier.
        light = target.at(form, fit.values).light
        target.noise = _fit_noise(posterior, target.noise, light, TUNING.noise_steps)[0].noise
    for _ in range(rounds):
        fit = minimise(target, fit, TUNING.evaluations)
        light = target.at(form, fit.values).light
        step, gain = _fit_noise(posterior, target.noise, light, TUNING.noise_steps)
        target.noise, behind = step.noise, step.evidence - posterior.reference.evidence
        if gain < max(2 * TUNING.tolerance, TUNING.patience * behind * (behind > TUNING.hopeless)):
            break
    if rounds and gain > 0 and behind < TUNING.misfit:  # a leader ends at the minimum in its noise
        fit, step = minimise(target, fit, TUNING.evaluations, TUNING.tolerance / 20), None
    if rounds and posterior.request.optimizer is not None:
        fit, step = _optimised(posterior, posterior.request.optimizer, fit, target.noise), None
    light = target.at(form, fit.values).light
    return _measured(
        posterior, fit, target, step or _fit_noise(posterior, target.noise, light, 0)[0]
    )


def _fit_noise(
    posterior: Posterior, noise: Noise, light: Floats | None, steps: int
) -> tuple[NoiseStep, float]:
    """The noise that suits a model's light, and what it gains on the given one."""
    design = posterior.design(light)
    before = converge(noise, design, 0)[0]
    if not steps or not posterior.raw.has_scatter:
        return before, 0.0
    behind = before.evidence - posterior.reference.evidence
    tolerance = max(TUNING.tolerance, 0.01 * min(behind, 300.0))
    step = converge(noise, design, steps, tolerance, before)[0]
    if noise.is_white and behind > TUNING.misfit:
        start = first_noise(noise.sampling, noise.amplitudes[0])
        step = min(step, converge(start, design, 2 * steps, tolerance)[0], key=lambda s: s.evidence)
    gain = before.evidence - step.evidence
    return (before, 0.0) if noise.is_white and gain < TUNING.least_gain else (step, gain)


def _optimised(posterior: Posterior, optimizer: Optimizer, fit: Fit, noise: Noise) -> Fit:
    """The better of a fit and what the user's optimiser makes of it."""
    event = posterior.event(fit, posterior.datasets, noise.models())
    objective = posterior.recipe(fit, event).objective()
    best = optimise(optimizer, objective)
    is_better = objective(best) <= objective(objective.x0)
    return Fit(fit.form, from_vector(fit.form, fit.values, best)) if is_better else fit


def _measured(posterior: Posterior, fit: Fit, target: FixedNoise, step: NoiseStep) -> Polished:
    """A fit with its errors and its evidence, by Laplace's method."""
    form, values = fit.form, fit.values
    coordinates, found = Coordinates(form, values, posterior.space), target.at(form, values)
    (cost, curvature, _), chain = target.linearise(form, values), coordinates.jacobian(values)
    stiffness, axes = np.linalg.eigh(np.nan_to_num(chain.T @ curvature @ chain))
    stiffness = np.maximum(stiffness, 0.0)
    variances = (chain @ axes) ** 2 @ (1 / (stiffness + TUNING.widest_error**-2))
    errors = dict(zip(coordinates.names, np.sqrt(variances).tolist(), strict=True))
    # A mode reaches no farther than one step, beyond which a model is quite another.
    stiffness += 1
    root = chain * vector_rates(form, values)[:, np.newaxis] @ (axes / np.sqrt(stiffness))
    volume = np.linalg.slogdet(math.sqrt(2 * math.pi) * root)[1] + math.log(
        len(form.images(values))
    )
    weight = math.log(math.prod(part.frequency for part in form.parts))
    weight += posterior.priors.replacements(form, target.tangent(form, values).log_normalisations)
    # The noise was fitted with free fluxes, which the user's priors may not allow.
    misfit = step.evidence + found.chi2 - np.sum(posterior.residuals(found.light, step.noise) ** 2)
    evidence = misfit + cost - found.chi2 - 2 * (volume + weight)
    precision, fluxes = (axes * stiffness) @ axes.T, (found.light, found.source_flux)
    return Polished(fit, errors, evidence, misfit, precision, step.noise, *fluxes, root, volume)
