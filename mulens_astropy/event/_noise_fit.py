"""Fit the terms of the noise to some residuals, under their priors.

The fluxes are integrated out, so this is restricted maximum likelihood (Patterson & Thompson 1971).
Its steps use the average information of Gilmour, Thompson & Cullis (1995).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mulens_astropy.event._survey_noise import PARTS, WHITE, Noise, Sampling, Series
from mulens_astropy.kernels.jit import Floats

# The median of each term's log-normal prior, and its width in the natural logarithm. They are about
# what the pipeline photometry of KMTNet and OGLE needs.
NOISE_PRIORS = {
    "scale": (1.0, 0.5),
    "floor": (0.001, 1.2),
    "short_term": (0.2, 1.0),
    "short_term_floor": (0.001, 1.0),
    "long_term": (0.12, 1.0),
    "season_step": (0.1, 1.5),
    "jitter": (0.1, 1.0),
    "seeing": (1.0, 1.5),
    "poor_seeing": (1.0, 1.0),
}
_MEDIANS, _WIDTHS = np.array(list(NOISE_PRIORS.values())).T[..., np.newaxis]
# The prior on the share of outliers is as if so many of them, and of other points, had been seen.
_OUTLIERS, _INLIERS = 0.3, 20.0
_USUAL = _OUTLIERS / (_OUTLIERS + _INLIERS)
# The odds on white noise, as -2 ln. They keep chance from giving it any other term.
_WHITE_ODDS = 4.0
LEAST_SCALE = 0.003
_STEP_LIMITS = 0.25, 30.0  # of the factor on a variance
_DAMPING = 0.1


class Whitened(NamedTuple):
    """A model's residuals, and the curves of its blend and its source, all whitened."""

    residuals: Floats
    blend: Floats
    source: Floats


class NoiseStep(NamedTuple):
    """-2 ln of the evidence for a model in some ``noise``, and noise that suits it ``better``.

    The evidence has the noise terms and the fluxes integrated out, by Laplace's method. A source
    flux has a prior as wide as itself. ``cost`` is the part of it that the steps lower.
    """

    evidence: float
    cost: float
    noise: Noise
    better: Noise


def first_noise(sampling: Sampling, scales: Floats, is_white: bool = False) -> Noise:
    """Noise with these error scales, and with its other terms at their priors' medians or at 0."""
    amplitudes = np.repeat(_MEDIANS[: len(sampling.profiles)] * (not is_white), scales.size, axis=1)
    amplitudes[0] = scales
    return Noise(sampling, amplitudes, np.full(scales.size, _USUAL * (not is_white)))


def rough_scales(series: Sequence[Series]) -> Floats:
    """Each dataset's error scale from the scatter between neighbours, which needs no model."""
    scales = np.ones(len(series))
    for index, (_, flux, error, _) in enumerate(series):
        if flux.size >= 10:
            steps = np.diff(flux) / np.hypot(error[1:], error[:-1])
            scales[index] = max(1.4826 * np.median(abs(steps)), LEAST_SCALE)
    return scales


def improve(noise: Noise, fit: Whitened) -> NoiseStep:
    """Take one step in the terms of the noise, and in the weights of the points."""
    sampling, count = noise.sampling, 1 if noise.is_white else len(noise.amplitudes)
    level = sampling.sums(fit.blend**2)
    source = fit.source - fit.blend * sampling.spread(sampling.sums(fit.blend * fit.source) / level)
    signal = 1 + sampling.sums(source**2)
    widths, logs = _WIDTHS[:count], np.log(noise.amplitudes[:count])
    offsets = (logs - np.log(_MEDIANS[:count])) / widths
    squares = sampling.sums(fit.residuals**2)
    cost = squares.sum() + noise.normalisations().sum() + np.log(level * signal).sum()
    cost += (offsets**2).sum()

    # The derivative by ln(amplitude) is what the noise expects of a term, less what is seen of it.
    (expected, seen), changes = np.empty((2, *logs.shape)), np.empty((count, source.size))
    # The scale multiplies all the noise, so its derivatives are those of white noise.
    expected[0], seen[0] = 2 * (sampling.sizes - 2 + 1 / signal), 2 * squares
    changes[0], better, occam = 2 * fit.residuals, noise, -_WHITE_ODDS
    if not noise.is_white:
        parts, shares, own = noise.split(fit.residuals), noise.shares.copy(), PARTS[1:count]
        for curve, norm in ((fit.blend, level), (source, signal)):
            fitted = noise.split(curve)
            shares -= fitted * (fitted[WHITE] / (noise.white * sampling.spread(norm)))
        terms, totals, _ = noise.variances
        rates = terms[1:] * (2 / (totals + 1e-300))[own]
        curves = rates * parts[own]
        expected[1:] = sampling.sums(rates * shares[own])
        seen[1:] = sampling.sums(curves * (parts[WHITE] / noise.white))
        changes[1:] = noise.whiten(curves)
        better = noise.reweighted(fit.residuals, parts)
        outliers = sampling.sums(np.asarray(better.outlier_shares))
        fractions = (outliers + _OUTLIERS) / (sampling.sizes + _OUTLIERS + _INLIERS)
        better = replace(better, fractions=fractions)
        cost += _fraction_cost(noise.fractions) - _fraction_cost(np.full(level.size, _USUAL))
        occam = np.log1p(outliers / _OUTLIERS / 2).sum()

    information = np.array([changes[:, span] @ changes[:, span].T for span in sampling.spans])
    prior = np.diag(2 / widths[:, 0] ** 2)
    occam += (np.linalg.slogdet(information + prior)[1] + np.log(widths**2 / 2).sum()).sum()
    # Fisher scoring, in which the information is that of residuals as large as are expected.
    excess = np.sqrt(np.clip(seen / np.maximum(expected, 0.1), 1.0, None)).T[..., np.newaxis]
    curvature = information / excess / excess.mT + prior
    curvature += _DAMPING * np.eye(count) * np.maximum(expected, 0).T[..., np.newaxis]
    descent = (seen - expected - 2 * offsets / widths).T[..., np.newaxis]
    is_free = ((noise.amplitudes > noise.least)[:count].T[..., np.newaxis] | (descent > 0)) * 1.0
    curvature, descent = (
        curvature * np.maximum(is_free * is_free.mT, np.eye(count)),
        descent * is_free,
    )
    steps = np.linalg.solve(curvature, descent)[..., 0].T
    # The likelihood is nearest to quadratic in the variances, each of which includes the scale.
    steps[1:] += steps[0]
    factors = np.sqrt(np.clip(1 + 2 * steps, *_STEP_LIMITS))
    factors[1:] = np.where(is_free[:, 1:, 0].T, factors[1:] / factors[0], 1.0)
    amplitudes = noise.amplitudes.copy()
    amplitudes[:count] = np.minimum(amplitudes[:count] * factors, 1e5)
    amplitudes[0] = np.maximum(amplitudes[0], LEAST_SCALE)
    better = replace(better, amplitudes=np.maximum(amplitudes, noise.least))
    return NoiseStep(float(cost + occam), float(cost), noise, better)


def _fraction_cost(fractions: Floats) -> float:
    return -2 * float(np.sum(_OUTLIERS * np.log(fractions) + _INLIERS * np.log1p(-fractions)))


class Design(NamedTuple):
    """A constant and a model's curves, which are ``n_free``; any trends; and last the flux."""

    rows: Floats
    n_free: int


def make_design(
    sampling: Sampling, curves: Floats, flux: Floats, trends: Floats | None = None
) -> Design:
    """The design of some curves. The coefficients of the trends have a standard normal prior."""
    rows = np.vstack([np.ones(flux.size), *curves, *(() if trends is None else trends), flux])
    for row in (*rows[1 : 1 + len(curves)], rows[-1]):  # so that their products lose no digits
        row -= sampling.spread(sampling.sums(row) / sampling.sizes)
    return Design(rows, 1 + len(curves))


class Regression(NamedTuple):
    """A linear fit in some noise. The other members have a row for each dataset.

    ``penalty`` is -2 ln of the evidence that the priors on the trends cost.
    """

    whitened: Whitened
    coefficients: Floats
    covariances: Floats
    penalty: float


def regress(noise: Noise, design: Design) -> Regression:
    """Fit the flux with the other rows of a design."""
    sampling, whitened, n_free = noise.sampling, noise.whiten(design.rows), design.n_free
    products = np.array([whitened[:, span] @ whitened[:, span].T for span in sampling.spans])
    matrices, index = products[:, :-1, :-1], np.arange(len(whitened) - 1)
    # The small terms keep a curve that is flat over a dataset from making this singular.
    matrices[:, index, index] += 1e-12 * matrices[:, index, index] + 1e-200 + (index >= n_free)
    covariances = np.linalg.inv(matrices)
    coefficients = (covariances @ products[:, :-1, -1:])[..., 0]
    curves = sampling.spread(coefficients.T) * whitened[:-1]
    fit = Whitened(whitened[-1] - curves.sum(axis=0), whitened[0], curves[1:n_free].sum(axis=0))
    penalty = (coefficients[:, n_free:] ** 2).sum()
    penalty -= np.linalg.slogdet(covariances[:, n_free:, n_free:])[1].sum()
    return Regression(fit, coefficients, covariances, float(penalty))


def converge(
    noise: Noise,
    design: Design,
    steps: int = 30,
    tolerance: float = 0.1,
    known: NoiseStep | None = None,
) -> tuple[NoiseStep, Regression]:
    """The noise that suits a design best, with the evidence and the linear fit in it.

    ``known`` is the result of taking no steps, if that is at hand.
    """
    last = math.inf
    if known is not None and steps:
        noise, last, steps = known.better, known.cost, steps - 1
    for remaining in range(steps, -1, -1):
        fit = regress(noise, design)
        step = improve(noise, fit.whitened)
        if abs(last - step.cost) < tolerance or not remaining:
            break
        noise, last = step.better, step.cost
    return step._replace(evidence=step.evidence + fit.penalty), fit
