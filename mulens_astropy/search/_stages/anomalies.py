"""Runs of residuals of one sign."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from mulens_astropy.kernels.jit import Booleans, Floats, Integers
from mulens_astropy.search._stages.photometry import Residuals

_LENGTH_RATIO = 1.4
# A run ends at a gap in the data of this many days, such as that between seasons.
_LONGEST_GAP = 40.0
_FAR = 5.0  # errors
_SPARE_RUNS = 3  # since a drift may lead until its chi2 has been corrected


class Anomaly(NamedTuple):
    """A run of measurements. ``excess`` is their mean residual, as a magnification."""

    time: float
    start: float
    stop: float
    delta_chi2: float
    excess: float
    n_points: int

    @property
    def duration(self) -> float:
        """The days from start to stop."""
        return self.stop - self.start


def strongest_runs(
    days: Floats,
    sigmas: Floats,
    precision: Floats,
    *,
    count: int,
    min_points: int = 3,
    threshold: float = 0.0,
) -> list[Anomaly]:
    """The runs whose chi2 falls most if their mean is taken off, best first and not overlapping.

    ``days`` increase. ``sigmas`` are residuals over their errors, and ``precision`` is the inverse
    of those errors as magnifications. Unless single points count, spikes are first cut down.
    """
    size = days.size
    if size < min_points:
        return []
    if min_points > 1:
        sigmas = despiked(sigmas, 1.0)
    weight = precision**2
    moments, totals = (np.append(0.0, np.cumsum(terms)) for terms in (sigmas * precision, weight))
    seasons = np.append(0, np.cumsum(np.diff(days) > _LONGEST_GAP))
    powers = np.arange(np.log(size / min_points) / np.log(_LENGTH_RATIO) + 1e-9)
    lengths = np.unique(np.round(min_points * _LENGTH_RATIO**powers).astype(int))
    starts = [np.arange(0, size - length + 1, max(length // 8, 1)) for length in lengths]
    first = np.concatenate(starts)
    end = first + np.repeat(lengths, [len(part) for part in starts])
    moment, total = moments[end] - moments[first], totals[end] - totals[first]
    gains = moment**2 / np.maximum(total, 1e-12 * totals[-1]) * (seasons[first] == seasons[end - 1])
    found: list[Anomaly] = []
    while len(found) < count and gains[best := gains.argmax()] > threshold:
        i, j = _trimmed(moments, totals, int(first[best]), int(end[best]), min_points)
        time = np.average(days[i:j], weights=weight[i:j] * sigmas[i:j] ** 2)
        excess = float((moments[j] - moments[i]) / max(totals[j] - totals[i], 1e-12 * totals[-1]))
        gain = excess * float(moments[j] - moments[i])
        found.append(Anomaly(float(time), float(days[i]), float(days[j - 1]), gain, excess, j - i))
        # The flanks of a run belong to it.
        margin = (j - i) // 2
        is_flank = (first < j + margin) & (end > i - margin) & (moment * excess > 0)
        gains[((first < j) & (end > i)) | is_flank] = 0.0
        gains[best] = 0.0
    return sorted(found, key=lambda run: -run.delta_chi2)


def _trimmed(
    moments: Floats, totals: Floats, start: int, end: int, min_points: int
) -> tuple[int, int]:
    """The best run within one from the scan, whose lengths are coarse."""
    tiny = 1e-12 * totals[-1]

    def gains(starts: Integers | int, ends: Integers | int) -> Floats:
        return (moments[ends] - moments[starts]) ** 2 / (totals[ends] - totals[starts] + tiny)

    start += int(gains(np.arange(start, end - min_points + 1), end).argmax())
    return start, end - int(gains(start, np.arange(end, start + min_points - 1, -1)).argmax())


def despiked(values: Floats, errors: Floats | float) -> Floats:
    """A series in which no value is over three errors from the median of it and its neighbours."""
    middle = median_filter(values, 3, mode="mirror")
    return np.clip(values, middle - 3 * errors, middle + 3 * errors)


def anomalies_in(
    residuals: Residuals, *, count: int, min_points: int = 3, threshold: float = 0.0
) -> list[Anomaly]:
    """`strongest_runs` in all the datasets of place 0, with a chi2 that allows for drifts."""
    data, kept = residuals.photometry, np.flatnonzero(residuals.informative)
    days, precision = data.days[kept], residuals.precision[kept]
    options = {"count": count + _SPARE_RUNS, "min_points": min_points}
    found = []
    for run in strongest_runs(
        days, residuals.sigmas[kept], precision, threshold=threshold, **options
    ):
        inside = slice(np.searchsorted(days, run.start), np.searchsorted(days, run.stop, "right"))
        dataset = data.dataset[kept[inside]]
        factor = np.average(
            data.inflation(kept[inside], dataset)[dataset], weights=precision[inside] ** 2
        )
        if run.delta_chi2 > threshold * factor:
            found.append(run._replace(delta_chi2=float(run.delta_chi2 / factor)))
    return sorted(found, key=lambda run: -run.delta_chi2)[:count]


def is_in_run(residuals: Residuals) -> Booleans:
    """Whether each measurement is one of three in a row that depart from a model alike.

    They do so to one side, or else far to either side, as they do between a dip and a caustic.
    """
    sigmas = residuals.sigmas
    offsets = sigmas / np.maximum(residuals.precision, 1e-100)
    padded_sigmas, padded_offsets = np.pad(sigmas, 2), np.pad(abs(offsets), 2)
    agrees = [
        ((padded_sigmas[there] * np.sign(sigmas) > 2) | (abs(padded_sigmas[there]) > _FAR))
        & (padded_offsets[there] > 0.1 * abs(offsets))
        for there in (slice(shift, shift + sigmas.size) for shift in (0, 1, 3, 4))
    ]
    return np.any([first & second for first, second in itertools.pairwise(agrees)], axis=0)
