"""A light curve of a few hundred epochs that has nearly the chi2 of the full data.

All the datasets of one place share their bins, so a model is computed once for each bin, yet each
dataset keeps its own fluxes. What is averaged is the residuals about a reference model, so binning
does not blur that model or any near it. A bin's error allows for correlated noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mulens_astropy.exceptions import ParameterError
from mulens_astropy.kernels.jit import Floats, Integers
from mulens_astropy.kernels.search import normal_equations, split_bins
from mulens_astropy.search._stages.fitting import Fit
from mulens_astropy.search._stages.forms import Form, Values
from mulens_astropy.search._stages.photometry import Cells, Residuals, fit_fluxes
from mulens_astropy.search._stages.space import SEARCH_RTOL, Space, TrialEvaluator

# The chi2 that a step inside a bin must reach to split it, in the data and in a noiseless model.
_DATA_STEP, _MODEL_STEP = 12.0, 0.5
# A bin's epoch stays this near a measurement, so that a model is not judged inside a gap.
_NEAREST_MEASUREMENT = 0.01  # days
# A distant spacecraft sees the features at other times, so any of its epochs may be on one.
_DISTANT_WIDTH = 1.0  # days

Feature = tuple[float, float]  # the time and the width of a peak or an anomaly


@dataclass(frozen=True)
class BinnedCurve:
    """Binned photometry, and the cost of any model on it.

    ``observed`` and ``precision`` are each bin's magnification and its inverse error, for the
    fluxes of the reference model. Residuals over ``softness`` sigma count linearly in the cost.
    """

    evaluator: TrialEvaluator
    cells: Cells
    days: Floats
    observed: Floats
    precision: Floats
    softness: float = math.inf

    @property
    def space(self) -> Space:
        """The settings and bounds of the models."""
        return self.evaluator.space

    def softened(self, softness: float) -> Self:
        """The same curve with another softness."""
        return replace(self, softness=softness)

    def changed(self, **settings: Any) -> Self:
        """The same curve with other settings of its `Space`."""
        old = self.evaluator
        return replace(
            self, evaluator=TrialEvaluator(replace(old.space, **settings), old.visits, old.rtol)
        )

    def within(self, **bounds: tuple[float, float]) -> Self:
        """The same curve with other bounds on some parameters, unless the user has bounded them."""
        return self.changed(narrowed={**self.space.narrowed, **bounds})

    def cost(self, fit: Fit) -> float:
        """The cost of a model; inf if it is unphysical."""
        try:
            magnification = self.evaluator.magnification(fit.form, fit.values)
        except ParameterError:
            return math.inf
        return fit_fluxes(magnification, self.cells, self.softness)[0]

    def linearise(self, form: Form, values: Values) -> tuple[float, Floats, Floats]:
        """The cost, and the two sides of the normal equations in the order of the parameters."""
        size = len(values)
        outputs = np.empty((self.cells[3].size - 1, 2)), np.empty((size, size)), np.empty(size)
        curve = self.evaluator.derivatives(form, values)
        return normal_equations(*curve, self.cells, self.softness, *outputs), *outputs[1:]


def bin_curve(
    residuals: Residuals,
    reference: Fit,
    space: Space,
    features: Sequence[Feature],
    *,
    departure: Floats | None = None,
    resolution: float = 5.0,
    splits: int = 80,
    places: Sequence[int] = (0,),
    rtol: float = SEARCH_RTOL,
) -> BinnedCurve:
    """Bin the residuals about a reference model.

    Bins start ``resolution`` times narrower than their distance from the nearest feature, or than
    its width. Up to ``splits`` are then split where the residuals show a step, or where the model's
    ``departure`` from a point lens does. Only the data of some ``places`` are taken.
    """
    data = residuals.photometry
    kept = np.flatnonzero((data.weight > 0) & np.isin(data.place, places))
    days, place, dataset = data.days[kept], data.place[kept], data.dataset[kept]
    weight, rest, source = data.weight[kept], residuals.flux[kept], residuals.source_flux[kept]
    information = weight * source**2
    signals = [rest / np.where(source > 0, source, np.inf) / math.sqrt(_DATA_STEP)]
    if departure is not None:
        signals.append(departure[kept] / math.sqrt(_MODEL_STEP))
    first = _first_edges(days, place, features, resolution)
    edges = np.append(first, np.zeros(splits, np.int64))
    edges = np.sort(edges[: split_bins(np.array(signals), information, edges, first.size)])
    size = edges.size - 1
    bins = np.repeat(np.arange(size), np.diff(edges))
    epochs = _epochs(days, information, edges, bins)
    visits = [(epochs[place[edges[:-1]] == k], data.observers[k]) for k in places]
    evaluator = TrialEvaluator(space, visits, rtol)
    magnification = evaluator.magnification(reference.form, reference.values)

    cell = dataset * size + bins
    totals = np.bincount(cell, weight).astype(float)
    filled = np.flatnonzero(totals)
    means = np.bincount(cell, weight * rest)[filled] / totals[filled]
    owner, epoch = np.divmod(filled, size)
    flux = residuals.fluxes[owner, 0] * magnification[epoch] + residuals.fluxes[owner, 1] + means
    totals = totals[filled] / data.inflation(kept, cell)[filled]
    cells = epoch, flux, totals, np.searchsorted(owner, np.arange(data.edges.size))
    source = residuals.fluxes[owner, 0]
    total = np.bincount(epoch, totals * source**2, size)
    observed = magnification + np.bincount(epoch, totals * source * means, size) / (total + 1e-300)
    return BinnedCurve(evaluator, cells, epochs, observed, np.sqrt(total))


def _first_edges(
    days: Floats, place: Integers, features: Sequence[Feature], resolution: float
) -> Integers:
    widths = np.min([np.hypot(days - time, width) for time, width in features], axis=0)
    widths[place > 0] = np.minimum(widths[place > 0], _DISTANT_WIDTH)
    steps = abs(np.diff(days)) / np.minimum(widths[1:], widths[:-1])
    labels = np.floor(resolution * np.append(0.0, np.cumsum(steps)))
    changes = np.flatnonzero((np.diff(labels) != 0) | (np.diff(place) != 0)) + 1
    return np.concatenate([[0], changes, [days.size]])


def _epochs(days: Floats, information: Floats, edges: Integers, bins: Integers) -> Floats:
    """The mean time of each bin, moved if need be to be near one of its measurements."""
    weight = information + 1e-12 * information.max() + 1e-300
    means = np.bincount(bins, weight * days) / np.bincount(bins, weight)
    earlier = np.bincount(bins, days < means[bins]).astype(np.int64)
    before = days[edges[:-1] + np.maximum(earlier - 1, 0)]
    after = days[np.minimum(edges[:-1] + earlier, edges[1:] - 1)]
    nearest = np.where(means - before < after - means, before, after)
    return np.clip(means, nearest - _NEAREST_MEASUREMENT, nearest + _NEAREST_MEASUREMENT)
