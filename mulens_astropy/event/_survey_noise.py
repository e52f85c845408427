"""The noise of real photometry: its terms, and the likelihood that they give.

Outliers are treated by mean-field variational inference (Kuss 2006; Tipping & Lawrence 2005). Each
point's white variance is divided by a weight, and the weights are iterated. What results is a bound
on the likelihood, which is exact if there are no outliers or no correlated noise.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import astropy.units as u
import numpy as np

from mulens_astropy._numbers import as_number
from mulens_astropy.data import FLUX_PER_MAG
from mulens_astropy.exceptions import ParameterError
from mulens_astropy.kernels import kalman
from mulens_astropy.kernels.jit import Booleans, Floats, Integers

# In days: the correlation times of the two processes, and the shortest gap between seasons.
SHORT_TERM, LONG_TERM, SEASON_GAP = 0.15, 30.0, 60.0
_OUTLIER_WIDTH = 2.0  # in errors, of Student's t with two degrees of freedom
# A fixed number keeps the likelihood smooth in the parameters.
REWEIGHTINGS = 4
_OUTLIER_WEIGHT = 0.25  # below which a point counts as an outlier: about four errors off
WHITE, SHORT, LONG, SEASON = range(4)
# The part of the noise that each term adds to. Only a fit of raw data has the last three.
TERMS = {
    "scale": WHITE,
    "floor": WHITE,
    "short_term": SHORT,
    "short_term_floor": SHORT,
    "long_term": LONG,
    "season_step": SEASON,
    "jitter": WHITE,
    "seeing": WHITE,
    "poor_seeing": WHITE,
}
PARTS = np.array(list(TERMS.values()))


@dataclass(frozen=True)
class SurveyNoise:
    """The noise of real photometry: wrong error bars, correlated noise and outliers, together.

    `Event.with_fitted_noise` finds the values, and :doc:`/noise` gives the formula. The likelihood
    takes a time linear in the points. An event's chi2 includes its normalisation, so events on the
    same datasets can be compared by chi2, whatever their values of these terms.

    Parameters
    ----------
    scale : float, optional
        A factor on the errors, and on all the terms below.
    floor : float or Quantity [mag], optional
        White noise in proportion to the flux.
    short_term : float, optional
        Noise that is correlated over 0.15 days, as a multiple of each point's error.
    short_term_floor : float or Quantity [mag], optional
        More of that noise, in proportion to the flux.
    long_term : float, optional
        Noise that is correlated over 30 days, as a multiple of the median error.
    season_step : float, optional
        The scatter of the baseline between seasons, as a multiple of the median error.
    outlier_fraction : float, optional
        The share of points whose white noise has heavy tails.

    Examples
    --------
    A simulated light curve with one wild point:

    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> lens = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
    >>> data = mu.simulate(lens, np.linspace(2459950, 2460050, 200), flux_err=1, seed=1)
    >>> data["flux"][100] += 1000
    >>> noise = mu.SurveyNoise(long_term=0.2, outlier_fraction=0.01)
    >>> mu.Event(lens, data, noise={0: noise}).fluxes()["source_flux"].round().tolist()
    [100.0]
    """

    scale: float = 1.0
    floor: float = 0.0
    short_term: float = 0.0
    short_term_floor: float = 0.0
    long_term: float = 0.0
    season_step: float = 0.0
    outlier_fraction: float = 0.0

    def __post_init__(self) -> None:
        for name in (one.name for one in fields(self)):
            number = as_number(getattr(self, name), name, u.mag if "floor" in name else None)
            if not 0 <= number < 1e6:
                raise ParameterError(f"The noise's {name} must be from 0 to 1e6, not {number}.")
            object.__setattr__(self, name, number)
        if self.scale == 0:
            raise ParameterError("The noise's scale must be above zero.")
        if self.outlier_fraction > 1:
            raise ParameterError(
                f"The noise's outlier_fraction must be at most 1, not {self.outlier_fraction}."
            )


OWN_TERMS = [one.name for one in fields(SurveyNoise) if one.name in TERMS]
FLOORS = [row for row, name in enumerate(OWN_TERMS) if "floor" in name]


class Series(NamedTuple):
    """A dataset's good rows in order of time. ``seeing`` is its excess over the median, or 0."""

    days: Floats
    flux: Floats
    error: Floats
    seeing: Floats | None = None


@dataclass(frozen=True, eq=False)
class Sampling:
    """Datasets end to end. ``profiles`` has the variance of each term, at an amplitude of 1."""

    edges: Integers
    decay: Floats
    profiles: Floats

    @classmethod
    def of(cls, series: Sequence[Series]) -> Sampling:
        """Tabulate some datasets, with the terms of raw data if they have a ``seeing``."""
        gaps = np.concatenate([np.diff(one.days, prepend=-np.inf) for one in series])
        decay = np.array([np.exp(-gaps / SHORT_TERM), np.exp(-gaps / LONG_TERM), gaps < SEASON_GAP])
        decay[decay < 1e-30] = 0.0  # products of tiny numbers are slow
        edges = np.cumsum([0, *(one.days.size for one in series)])
        return cls(edges, decay, np.hstack([_profiles(one) for one in series]))

    @functools.cached_property
    def sizes(self) -> Integers:
        """The number of points in each dataset."""
        return np.diff(self.edges)

    @functools.cached_property
    def spans(self) -> list[slice]:
        """Where each dataset's points are."""
        return [slice(*pair) for pair in itertools.pairwise(self.edges.tolist())]

    def sums(self, values: Floats) -> Floats:
        """The sum of each dataset's values, along the last axis."""
        return np.add.reduceat(values, self.edges[:-1], axis=-1)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Each dataset's value at each of its points, along the last axis."""
        return values.repeat(self.sizes, axis=-1)


def _profiles(series: Series) -> Floats:
    from scipy.ndimage import median_filter

    # A floor follows the neighbours' flux, or an outlier would widen its own error. A baseline
    # below zero is a reference flux that was subtracted.
    level = median_filter(series.flux, 5, mode="mirror")
    baseline = np.quantile(level, 0.3)
    light = (FLUX_PER_MAG * (np.maximum(level, baseline) - min(baseline, 0.0))) ** 2
    variance = series.error**2
    typical = np.full(variance.size, np.median(series.error) ** 2)
    rows = [variance, light, variance, light, typical, typical]
    if series.seeing is not None:
        rows += [typical, typical * series.seeing**2, typical * series.seeing**6]
    return np.array(rows)


class _Variances(NamedTuple):
    """That of each term and of each part of the noise at every point, and the roots of the last."""

    terms: Floats
    parts: Floats
    loading: Floats


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of some datasets, with a weight for each point. For those weights it is Gaussian.

    Attributes
    ----------
    amplitudes, fractions : ndarray
        A row for each term, and the share of outliers. Each has a value for each dataset.
    weights, tail_costs : ndarray or float
        What each point's white variance is divided by, and what that adds to -2 ln(likelihood).
    outlier_shares : ndarray or float
        The probability that each point is an outlier.
    least : ndarray or float
        The amplitudes below which a fit may not go.
    """

    sampling: Sampling
    amplitudes: Floats
    fractions: Floats
    weights: Floats | float = 1.0
    tail_costs: Floats | float = 0.0
    outlier_shares: Floats | float = 0.0
    least: Floats | float = 0.0

    @classmethod
    def of(cls, sampling: Sampling, models: Sequence[SurveyNoise]) -> Noise:
        """The noise with one model for each dataset, in which no point is yet an outlier."""
        amplitudes = np.array([[getattr(one, name) for one in models] for name in OWN_TERMS])
        return cls(sampling, amplitudes, np.array([one.outlier_fraction for one in models]))

    def models(self, scales: Floats | float = 1.0) -> dict[int, SurveyNoise]:
        """The inverse of `of`, for errors that have been multiplied by some scales.

        It leaves out the datasets whose noise is then just their errors.
        """
        rows = np.vstack([self.amplitudes[: len(OWN_TERMS)], self.fractions])
        rows[0] /= scales
        rows[FLOORS] *= scales
        models = (SurveyNoise(*column) for column in rows.T.tolist())
        return {index: one for index, one in enumerate(models) if one != SurveyNoise()}

    @functools.cached_property
    def is_white(self) -> bool:
        """Whether the errors have a scale, and nothing else."""
        return not (self.amplitudes[1:].any() or self.fractions.any())

    @functools.cached_property
    def variances(self) -> _Variances:
        """The variances, before the weights."""
        squares = self.amplitudes**2
        squares[1:] *= squares[0]
        terms = self.sampling.spread(squares) * self.sampling.profiles
        parts = (PARTS[: len(terms)] == np.arange(4)[:, np.newaxis]).astype(float) @ terms
        return _Variances(terms, parts, np.sqrt(parts[1:]))

    @functools.cached_property
    def white(self) -> Floats:
        """The white variance of each point, over its weight."""
        return self.variances.parts[WHITE] / self.weights

    @functools.cached_property
    def _factors(self) -> tuple[Floats, Floats, Floats]:
        return kalman.factorise(self.sampling.decay, self.variances.loading, self.white)

    @functools.cached_property
    def roots(self) -> Floats:
        """The inverse scatter of each point, given the earlier ones."""
        return self.white**-0.5 if self.is_white else self._factors[1]

    @property
    def shares(self) -> Floats:
        """The share that each part of the noise has in each point, as in `kalman.factorise`."""
        return self._factors[2]

    def whiten(self, curves: Floats) -> Floats:
        """Rows in which this noise is white, with unit variance."""
        if self.is_white:
            return curves * self.roots
        tables = self.sampling.decay, self.variances.loading, *self._factors[:2]
        return kalman.whiten(*tables, np.ascontiguousarray(curves))

    def split(self, whitened: Floats) -> Floats:
        """A curve that has been whitened, as the likeliest sum of the four parts of the noise."""
        tables = self.sampling.decay, self.variances.loading, *self._factors[:2]
        parts = kalman.smooth(*tables, np.ascontiguousarray(whitened))
        parts[WHITE] *= self.white
        return parts

    def normalisations(self) -> Floats:
        """What each point adds to -2 ln(likelihood) beside its squared residual.

        It is 0 for white noise with the errors as given.
        """
        return self.tail_costs - np.log(self.roots**2 * self.sampling.profiles[0])

    def reweighted(self, whitened: Floats, parts: Floats | None = None) -> Noise:
        """The same noise with the weights that suit some whitened residuals, of these ``parts``."""
        if not self.fractions.any():
            return self
        white = (self.split(whitened) if parts is None else parts)[WHITE]
        fraction = self.sampling.spread(self.fractions)
        # The mean square of each point's white noise, in its errors.
        square = (white**2 + self.white * (1 - self.shares[WHITE])) / self.variances.parts[WHITE]
        square *= fraction > 0
        core = (1 - fraction) * np.exp(-0.5 * np.minimum(square, 500.0))
        narrowing = 1 / (1 + square / (2 * _OUTLIER_WIDTH**2))
        tail = fraction * narrowing * np.sqrt(narrowing) * (math.sqrt(math.pi) / 2 / _OUTLIER_WIDTH)
        density = core + tail
        weights = (core + tail * narrowing * (1.5 / _OUTLIER_WIDTH**2)) / density
        costs = np.log(weights / density**2) - weights * square
        other = replace(self, weights=weights, tail_costs=costs, outlier_shares=tail / density)
        vars(other)["variances"] = self.variances
        return other

    def drift(self, residuals: Floats) -> Floats:
        """The part of some residuals in flux that correlated noise explains.

        The short-term floor is left out, since that is what takes up an anomaly.
        """
        noise = self
        for _ in range(REWEIGHTINGS):
            noise = noise.reweighted(noise.whiten(residuals[np.newaxis])[0])
        parts, (terms, totals, _) = (
            noise.split(noise.whiten(residuals[np.newaxis])[0]),
            self.variances,
        )
        share = terms[OWN_TERMS.index("short_term")] / (totals[SHORT] + 1e-300)
        return share * parts[SHORT] + parts[LONG] + parts[SEASON]

    def robust_weights(self) -> Floats:
        """Weights with which a point's chi2 is about its whole cost, even if it is an outlier."""
        # Far out, the weight times the squared residual tends to 3.
        weights = self.weights * (1 + (self.tail_costs - np.log(self.weights)) / 3)
        return np.minimum(weights, np.ones(self.sampling.edges[-1]))

    def __getstate__(self) -> dict[str, object]:
        return {one.name: getattr(self, one.name) for one in fields(self)}


def lone_outliers(noises: Sequence[Noise]) -> Booleans:
    """The points that are outliers in each of some fits, unless a neighbour is too."""
    found = np.ones(noises[0].sampling.edges[-1], bool)
    for noise in noises:
        found &= noise.weights < _OUTLIER_WEIGHT
    padded = np.pad(found, 1)
    return found & ~(padded[:-2] | padded[2:])
