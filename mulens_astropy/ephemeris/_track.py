"""Interpolation in a table of positions that may have several step sizes, holes and gaps."""

import numpy as np
from numpy.typing import NDArray

# A table still serves this many days beyond its ends, since the same instant differs by up to
# the light-travel time between the time systems of a dataset and of its ephemeris.
MARGIN = 0.02

_ROWS = 6  # rows in each interpolating polynomial
_SHORTEST_GAP = 2.0  # days
_GAP_RATIO = 4.0  # of a gap to the steps around it
_GM_EARTH = 8.8877e-10  # au^3 / d^2
_CHUNK = 8192


class Track:
    """Positions at increasing dates, in seasons that are separated by gaps.

    Each date gets its own polynomial through rows about one local step apart. A spline would
    carry the rounding noise of closely spaced rows, much amplified, across every hole.
    """

    def __init__(self, jd: NDArray[np.float64], xyz: NDArray[np.float64]) -> None:
        self.jd, self.xyz = jd, xyz
        gaps = _find_gaps(np.diff(jd))
        self._first = np.append(0, gaps + 1)
        self._last = np.append(gaps, len(jd) - 1)
        self.starts, self.stops = jd[self._first], jd[self._last]

    def covers(self, jd: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Tell which dates lie in a season."""
        season = self._season(jd)
        return (season >= 0) & (jd <= self.stops[season] + MARGIN)

    def linear(self, jd: NDArray[np.float64]) -> NDArray[np.float64]:
        """Interpolate linearly, holding the end values beyond the table."""
        return np.column_stack([np.interp(jd, self.jd, axis) for axis in self.xyz.T])

    def __call__(self, jd: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the (n, 3) positions at covered dates, and an estimate of each one's error."""
        xyz, error = np.empty((len(jd), 3)), np.empty(len(jd))
        for start in range(0, len(jd), _CHUNK):
            part = slice(start, start + _CHUNK)
            rows, spacing = self._choose_rows(jd[part])
            xyz[part], last_term = _newton(self.jd[rows] - jd[part], self.xyz[rows], rows >= 0)
            unseen = np.where(self.jd[rows[0]] == jd[part], 0, _orbit_error(xyz[part], spacing))
            error[part] = np.maximum(last_term, unseen)
        return xyz, error

    def _season(self, jd: NDArray[np.float64]) -> NDArray[np.intp]:
        return np.searchsorted(self.starts - MARGIN, jd, side="right") - 1

    def _choose_rows(self, jd: NDArray[np.float64]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """Return the rows for each date, nearest first (-1 once they run out), and their step."""
        season = self._season(jd)
        first, last = self._first[season], self._last[season]
        after = np.clip(np.searchsorted(self.jd, jd), first + 1, last)
        before = np.maximum(after - 1, first)
        # Extrapolation is stable only over a small part of the distance between its rows.
        beyond = np.maximum(self.jd[first] - jd, jd - self.jd[last])
        spacing = np.maximum(self.jd[after] - self.jd[before], 8 * beyond)

        left = right = np.where(jd - self.jd[before] <= self.jd[after] - jd, before, after)
        rows = [left]
        for _ in range(_ROWS - 1):
            earlier = np.searchsorted(self.jd, self.jd[left] - 0.75 * spacing) - 1
            later = np.searchsorted(self.jd, self.jd[right] + 0.75 * spacing, side="right")
            back = np.where(earlier >= first, jd - self.jd[earlier], np.inf)
            ahead = np.where(later <= last, self.jd[np.minimum(later, last)] - jd, np.inf)
            go_back, go_ahead = back < ahead, (ahead <= back) & (later <= last)
            left, right = np.where(go_back, earlier, left), np.where(go_ahead, later, right)
            rows.append(np.where(go_back, earlier, np.where(go_ahead, later, -1)))
        return np.array(rows), spacing


def _find_gaps(steps: NDArray[np.float64]) -> NDArray[np.intp]:
    """Return the indices of long steps that far exceed the median of the eleven around them."""
    long = np.flatnonzero(steps > _SHORTEST_GAP)
    around = np.sort(np.pad(steps, 5, constant_values=np.inf)[long[:, None] + np.arange(11)])
    median = around[np.arange(len(long)), (np.isfinite(around).sum(axis=1) - 1) // 2]
    return long[steps[long] > _GAP_RATIO * median]


def _newton(
    offsets: NDArray[np.float64], values: NDArray[np.float64], present: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Sum Newton's interpolation series at offset zero; also return the size of its last term."""
    total = values[0].copy()
    last_term = np.where(offsets[0] == 0, 0.0, np.inf)
    product = np.ones(offsets.shape[1])
    for order in range(1, len(offsets)):
        widths = np.where(present[order:], offsets[order:] - offsets[:-order], np.inf)
        values = np.diff(values, axis=0) / widths[..., None]
        product *= -offsets[order - 1]
        term = values[0] * product[:, None]
        total += term
        last_term = np.where(present[order], np.linalg.norm(term, axis=1), last_term)
    return total, last_term


def _orbit_error(xyz: NDArray[np.float64], step: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the interpolation error of a circular orbit about the Earth at these distances.

    The rows alone cannot show it: a low orbit that is sampled once a day can look smooth.
    """
    distance = np.maximum(np.linalg.norm(xyz, axis=1), 1e-12)
    radians_per_step = step * np.sqrt(_GM_EARTH / distance**3)
    return distance * np.minimum(0.005 * radians_per_step**_ROWS, 1)
