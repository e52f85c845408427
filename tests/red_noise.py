"""Simulated photometry with correlated noise and outliers, written from the manual's formula."""

import numpy as np

import mulens_astropy as mu


def nights(first, last, frames):
    """Some frames in each night."""
    return (np.arange(first, last)[:, np.newaxis] + np.linspace(0, 0.3, frames)).ravel()


def covariance(days, errors, noise):
    """The dense matrix of a noise that has no floors and no outliers."""
    lags, seasons = abs(days - days[:, np.newaxis]), _seasons(days)
    slow = noise.long_term**2 * np.exp(-lags / 30)
    slow += noise.season_step**2 * (seasons == seasons[:, np.newaxis])
    fast = np.eye(days.size) + noise.short_term**2 * np.exp(-lags / 0.15)
    return noise.scale**2 * (np.outer(errors, errors) * fast + np.median(errors) ** 2 * slow)


def observe(model, days, noise, seed, source=100.0, blend=50.0):
    """A light curve at increasing dates, with errors of 1."""
    random = np.random.default_rng(seed)
    is_wild = random.random(days.size) < noise.outlier_fraction
    rest = np.where(is_wild, 2 * random.standard_t(2, days.size), random.normal(size=days.size))
    rest += noise.short_term * _process(days, 0.15, random)
    rest += noise.long_term * _process(days, 30, random)
    rest += noise.season_step * random.normal(size=days.size)[_seasons(days)]
    return mu.MulensData.from_fluxes(days, source * model(days) + blend + noise.scale * rest, 1.0)


def _seasons(days):
    return np.cumsum(np.diff(days, prepend=days[0]) >= 60)


def _process(days, timescale, random):
    values = random.normal(size=days.size)
    for index, decay in enumerate(np.exp(-np.diff(days) / timescale), start=1):
        values[index] = decay * values[index - 1] + np.sqrt(1 - decay**2) * values[index]
    return values
