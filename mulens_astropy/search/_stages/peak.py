"""Find the event among the seasons of data, with no starting values."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from mulens_astropy.kernels.jit import Floats, Integers
from mulens_astropy.search._stages.anomalies import despiked
from mulens_astropy.search._stages.photometry import MergedPhotometry

_WIDTHS = 0.03 * 2.5 ** np.arange(10)  # days
_STEPS_PER_WIDTH, _REACH = 2, 6
_OFFSETS = np.arange(-_REACH * _STEPS_PER_WIDTH, _REACH * _STEPS_PER_WIDTH + 1) / _STEPS_PER_WIDTH
# A highly magnified point lens (Gould 1996), lowered to end at zero.
_SHAPE = 1 / np.hypot(1, _OFFSETS) - 1 / np.hypot(1, _REACH)


class Peak(NamedTuple):
    """A brightening, its half width t_eff, and the chi2 by which it beats constant fluxes."""

    time: float
    width: float
    delta_chi2: float


def find_peaks(photometry: MergedPhotometry) -> list[Peak]:
    """The best brightening of each width that beats its neighbours in width, best first.

    Each dataset of place 0 has its own baseline and amplitude, so difference fluxes serve too.
    """
    here = photometry.place == 0
    series = []
    for members in photometry.members:
        if here[members[0]]:
            weight = photometry.weight[members]
            flux = despiked(photometry.flux[members], weight**-0.5)
            series.append((members, weight, weight * (flux - np.average(flux, weights=weight))))
    peaks = [_best_peak(photometry.days[here], series, width) for width in _WIDTHS]
    gains = np.pad([peak.delta_chi2 for peak in peaks], 1)
    best = [peak for k, peak in enumerate(peaks) if gains[k + 1] >= max(gains[k], gains[k + 2])]
    return sorted(best, key=lambda peak: -peak.delta_chi2)


def _best_peak(days: Floats, series: list[tuple[Integers, Floats, Floats]], width: float) -> Peak:
    step = width / _STEPS_PER_WIDTH
    steps = np.round((days - days[0]) / step).astype(np.int64)
    # Gaps are cut down to the length of the shape, so the work follows the number of points.
    slots = np.append(0, np.cumsum(np.minimum(np.diff(steps), _SHAPE.size)))
    gain = np.zeros(slots[-1] + 1)
    for members, weight, moment in series:
        weights, moments = (np.bincount(slots[members], w, gain.size) for w in (weight, moment))
        mean, square = (correlate1d(weights, _SHAPE**power, mode="constant") for power in (1, 2))
        overlap = np.maximum(correlate1d(moments, _SHAPE, mode="constant"), 0.0)
        gain += overlap**2 / (square - mean**2 / weight.sum() + 1e-9 * weight.sum())
    best = int(gain.argmax())
    nearest = abs(slots - best).argmin()
    time = days[0] + step * (steps[nearest] + best - slots[nearest])
    return Peak(float(time), float(width), float(gain[best]))
