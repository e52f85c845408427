"""The good rows of all datasets as flat arrays, and their residuals about a model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from mulens_astropy.data import MulensData
from mulens_astropy.ephemeris import Ephemeris, convert_times, geocentric_position
from mulens_astropy.event import SHORT_TERM, RawFit
from mulens_astropy.kernels.jit import Booleans, Floats, Integers
from mulens_astropy.kernels.search import normal_equations
from mulens_astropy.times import parse_time_system

# Observers this near one another, such as the Earth and L2, see nearly the same light curve.
_SAME_PLACE = 0.02  # au
# The race takes no errors to be smaller than this share of those given.
_LEAST_SCALE = 0.05
# Nor does it believe in more correlated noise than this, in errors. About a model that is still
# poor, the fit of the noise takes up the signal. The first limit holds only during the event, or
# bad nights at the baseline would pass for anomalies.
_MOST_SHORT, _MOST_LONG = 0.6, 0.3

Cells = tuple[Integers, Floats, Floats, Integers]


@dataclass(frozen=True)
class MergedPhotometry:
    """Every measurement as the race sees it, in order of place and then of time.

    Place 0 has the ground and any spacecraft near it. Each distant spacecraft is another place.

    Attributes
    ----------
    order : ndarray
        The index of each point of the noise fit, which keeps the datasets apart.
    visit : ndarray
        Each point's share of its dataset's stretch of short-term noise.
    weight, short_term, long_term : ndarray
        The inverse of the white variance, which is less for an outlier; the other variances.
    """

    days: Floats
    dataset: Integers
    place: Integers
    observers: tuple[Any, ...]
    order: Integers
    edges: Integers
    visit: Floats
    flux: Floats
    weight: Floats
    short_term: Floats
    long_term: Floats

    @classmethod
    def of(cls, raw: RawFit, coords: SkyCoord | None = None) -> MergedPhotometry:
        """Gather the good rows, with dates in the time system of the first dataset."""
        (places, observers), sampling = places_of(raw.datasets), raw.noise.sampling
        system, days = parse_time_system(raw.datasets[0].time_system), raw.days.copy()
        for data, span in zip(raw.datasets, sampling.spans, strict=True):
            if coords is not None:
                own = parse_time_system(data.time_system)
                days[span] = convert_times(days[span], own, system, coords, data.observer)
        dataset, place = sampling.spread(np.array([np.arange(len(places)), places]))
        changes = np.diff(days // (2 * SHORT_TERM), prepend=0) != 0
        visits = np.cumsum(changes | (np.diff(dataset, prepend=0) != 0))
        merged = np.lexsort((days, place))
        columns = days[merged], dataset[merged], place[merged], observers, np.argsort(merged)
        visit = 1 / np.bincount(visits)[visits[merged]]
        return cls(*columns, sampling.edges, visit, *np.zeros((4, 0))).in_noise(raw)

    def in_noise(self, raw: RawFit, in_event: Booleans | bool = True) -> MergedPhotometry:
        """The same measurements with the trends and variances of another fit, and no outliers."""
        flux, (white, short, long) = self.merged(raw.flux), self.merged(raw.variances())
        white = np.maximum(white, _LEAST_SCALE**2 * self.merged(raw.noise.sampling.profiles[0]))
        short = np.where(in_event, np.minimum(short, _MOST_SHORT**2 * white), short)
        long = np.minimum(long, _MOST_LONG**2 * white)
        return replace(self, flux=flux, weight=1 / white, short_term=short, long_term=long)

    def merged(self, values: Floats) -> Floats:
        """Values in the order of the noise fit, along their last axis, in this order."""
        result = np.empty_like(values)
        result[..., self.order] = values
        return result

    @property
    def members(self) -> list[Integers]:
        """The indices of each dataset's measurements."""
        return np.split(self.order, self.edges[1:-1])

    def visits(self) -> list[tuple[Floats, Any]]:
        """The days and the observer of each place."""
        return [(self.days[self.place == k], observer) for k, observer in enumerate(self.observers)]

    def with_weights(self, weight: Floats) -> MergedPhotometry:
        """The same measurements with other weights."""
        return replace(self, weight=weight)

    def inflation(self, indices: Integers, groups: Integers) -> Floats:
        """How much correlated noise raises the variance of the mean of each group of measurements.

        The members of a group are of one dataset.
        """
        weight = self.weight[indices]
        short, long = (
            np.bincount(groups, weight * one[indices]) for one in (self.short_term, self.long_term)
        )
        return 1 + short / np.maximum(np.bincount(groups, self.visit[indices]), 1) + long


def places_of(datasets: Sequence[MulensData]) -> tuple[list[int], tuple[Any, ...]]:
    """The place of each dataset, and the observer that stands for each place."""
    spacecraft = [isinstance(data.observer, Ephemeris) for data in datasets]
    observers = [max(datasets, key=len).observer if all(spacecraft) else None]
    places = []
    for data, is_spacecraft in zip(datasets, spacecraft, strict=True):
        if not is_spacecraft or data.observer in observers:
            places.append(observers.index(data.observer) if is_spacecraft else 0)
            continue
        day = np.median(data.jd.to_value(u.day), keepdims=True)
        if observers[0] is None and _distance(data.observer, day) < _SAME_PLACE:
            places.append(0)
        else:
            places.append(len(observers))
            observers.append(data.observer)
    return places, tuple(observers)


def _distance(observer: Ephemeris | None, day: Floats) -> float:
    return float(np.linalg.norm(geocentric_position(observer, day)))


def fit_fluxes(magnification: Floats, cells: Cells, softness: float) -> tuple[float, Floats]:
    """The cost of a light curve, and each dataset's source and blend flux."""
    fluxes, nothing = np.empty((cells[3].size - 1, 2)), np.empty((0, magnification.size))
    outputs = fluxes, np.empty((0, 0)), np.empty(0)
    cost = normal_equations(magnification, nothing, cells, softness, *outputs)
    return (cost if cost < math.inf else math.inf), fluxes


@dataclass(frozen=True)
class Residuals:
    """Photometry less a model, whose fluxes are fitted with little regard for outliers."""

    photometry: MergedPhotometry
    magnification: Floats
    fluxes: Floats
    source_flux: Floats  # of each measurement's dataset
    flux: Floats  # measured less model

    @classmethod
    def about(cls, photometry: MergedPhotometry, magnification: Floats) -> Residuals:
        """Fit the fluxes of a model with this magnification at each measurement."""
        order = photometry.order
        cells = order, photometry.flux[order], photometry.weight[order], photometry.edges
        fluxes = fit_fluxes(magnification, cells, 2.0)[1]
        source, blend = fluxes[photometry.dataset].T
        rest = photometry.flux - source * magnification - blend
        return cls(photometry, magnification, fluxes, source, rest)

    @property
    def sigmas(self) -> Floats:
        """The residuals over their errors."""
        return self.flux * np.sqrt(self.photometry.weight)

    @property
    def precision(self) -> Floats:
        """The inverse error of each measurement as a magnification."""
        return self.source_flux * np.sqrt(self.photometry.weight)

    @property
    def informative(self) -> Booleans:
        """Which measurements are from place 0, and say anything of the magnification."""
        return (self.precision > 0) & (self.photometry.place == 0)
