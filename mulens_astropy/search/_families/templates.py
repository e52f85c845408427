"""Starting values for large caustics, from computed light curves that match the observed peaks.

No point lens describes such an event, so t_0 and t_E come from laying two peaks of a template on
two of the data's, as Mao & Di Stefano (1995) proposed.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from mulens_astropy.geometry import caustics
from mulens_astropy.kernels.jit import Complexes, Floats, Integers
from mulens_astropy.kernels.search import match_templates
from mulens_astropy.magnification import binary_magnification
from mulens_astropy.search._families.finite_source import FINITE_SOURCE
from mulens_astropy.search._stages.anomalies import Anomaly
from mulens_astropy.search._stages.binning import BinnedCurve
from mulens_astropy.search._stages.fitting import Fit, distinct
from mulens_astropy.search._stages.forms import Form

SEPARATIONS = (0.35, 0.5, 0.62, 0.72, 0.82, 0.92, 1.03, 1.15, 1.3, 1.5, 1.75, 2.1, 2.7, 3.6)
MASS_RATIOS = (0.004, 0.015, 0.05, 0.15, 0.4, 1.0)
_ANGLES = 8  # in a quarter of a turn
# Distances of a path from a caustic's middle, in units of its half width across the path.
_OFFSETS = np.array([0.1, 0.3, 0.55, 0.8, 1.05, 1.4, 2.2])
_SAMPLES, _REACH = 160, 8.0
_MOST_PEAKS = 4
# Templates are coarse, so the data are compared with them to this part of the magnification.
_MISMATCH = 0.03


class Templates(NamedTuple):
    """Light curves of paths ``starts + tau * headings`` past one caustic.

    ``peaks`` has the index of each curve's highest peaks in ``tau``, or -1 where it has no more.
    """

    tau: Floats
    curves: Floats
    peaks: Integers
    starts: Complexes
    headings: Complexes


@functools.cache
def templates_of(s: float, q: float) -> list[Templates]:
    """The templates of each caustic of a lens, without mirror images."""
    found = []
    for index, outline in enumerate(caustics(s=s, q=q, n_points=200)[:2]):
        points = outline[:, 0] + 1j * outline[:, 1]
        middle = complex(*(outline.min(axis=0) + outline.max(axis=0)) / 2)
        quarters = 2 if index and s < 1 else 1  # only a close lens has caustics off the axis
        headings = np.exp(0.5j * np.pi * (np.arange(quarters * _ANGLES) + 0.5) / _ANGLES)
        across = ((points - middle) / headings[:, np.newaxis]).imag
        offsets = np.hstack([np.outer(side, _OFFSETS) for side in (across.min(1), across.max(1))])
        headings = np.repeat(headings, offsets.shape[1])
        starts = middle + 1j * offsets.ravel() * headings
        size = 0.7 * abs(points - middle).max()
        tau = size * np.sinh(np.linspace(-1, 1, _SAMPLES) * math.asinh(_REACH / size))
        places = starts[:, np.newaxis] + headings[:, np.newaxis] * tau
        curves = binary_magnification(places.real, places.imag, s=s, q=q, rtol=1e-2)
        # A sample that falls on a caustic is brighter than any real source would be.
        beside = np.maximum(curves[:, :-2], curves[:, 2:])
        curves[:, 1:-1] = np.minimum(curves[:, 1:-1], 1.5 * beside)
        heights = np.where(curves[:, 1:-1] > beside, curves[:, 1:-1], 0.0)
        order = np.argsort(-heights, axis=1)[:, :_MOST_PEAKS]
        peaks = np.where(np.take_along_axis(heights, order, axis=1) > 1.005, order + 1, -1)
        found.append(Templates(tau, curves, peaks, starts, headings))
    return found


def observed_peaks(curve: BinnedCurve, anomaly: Anomaly) -> list[float]:
    """The times of a binned curve's three most significant peaks, or of two and an anomaly."""
    errors = 1 / np.maximum(curve.precision, 1e-12)
    baseline = curve.observed[[0, -1]].min()
    lowest = np.pad(np.maximum(curve.observed - errors, baseline - 1), 1, constant_values=baseline)
    places, found = find_peaks(lowest, prominence=0.0)
    floor = _MISMATCH * abs(curve.observed[places - 1] - 1)
    significance = found["prominences"] / np.hypot(errors[places - 1], floor)
    order = np.argsort(-significance)[:3]
    times = [float(curve.days[places[k] - 1]) for k in order if significance[k] > 3]
    if all(abs(time - anomaly.time) > anomaly.duration / 2 for time in times):
        times.append(anomaly.time)
    return times[:3]


def template_seeds(
    curve: BinnedCurve, form: Form, times: Sequence[float], t_E: float, count: int, q: float
) -> list[Fit]:
    """The templates of one mass ratio that best match a curve with peaks at these times.

    The first peak is also matched alone, for time scales around ``t_E``.
    """
    errors = np.hypot(1 / np.maximum(curve.precision, 1e-12), _MISMATCH * (curve.observed - 1))
    data = np.array([curve.days, curve.observed, 1 / errors])
    found = []
    for s in SEPARATIONS:
        for templates in templates_of(s, q):
            trials = _alignments(templates, times, t_E)
            costs = np.empty(len(trials))
            match_templates(templates.tau, templates.curves, trials, data, 2.0, costs)
            for k in np.argsort(costs)[:4]:
                values = _values(templates, *trials[k]) | {"s": s, "q": q}
                if FINITE_SOURCE in form.effects:
                    values["rho"] = float(np.diff(templates.tau).min())
                found.append(Fit(form, curve.space.standard(form, values), costs[k]))
    return distinct(found, count, spacing=3)


def _alignments(templates: Templates, times: Sequence[float], t_E: float) -> Floats:
    """Rows of a template's index, the day of its tau = 0, and its signed time scale."""
    index = np.arange(len(templates.curves))
    tau = np.where(templates.peaks >= 0, templates.tau[templates.peaks], np.nan).T
    rows = []
    for (first, second), (a, b) in itertools.product(
        itertools.combinations(times, 2), itertools.permutations(tau, 2)
    ):
        scale = (second - first) / (b - a)
        rows.append([index, first - a * scale, scale])
    for factor in (0.35, 0.7, 1.3, 2.5):
        for scale in (factor * t_E, -factor * t_E):
            rows.append([index, times[0] - tau[0] * scale, np.full(index.size, scale)])
    trials = np.hstack(rows).T
    return np.ascontiguousarray(trials[np.isfinite(trials[:, 1]) & (abs(trials[:, 2]) < 1000)])


def _values(templates: Templates, index: float, origin: float, scale: float) -> dict[str, float]:
    heading = templates.headings[int(index)] * np.sign(scale)
    start = templates.starts[int(index)] / heading  # tau + i beta on the day of the origin
    return {
        "t_0": float(origin - start.real * abs(scale)),
        "u_0": float(start.imag),
        "t_E": float(abs(scale)),
        "alpha": float(np.degrees(np.angle(-heading))),
    }
