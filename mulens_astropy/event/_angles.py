"""Priors on angles, which are the same after any number of turns."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mulens_astropy.event._priors import LOG, Prior, von_mises_period
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats

_TURN = 360.0
# An angle on a limit must still be within it after a turn has been added and taken off.
_SLACK = 1e-11
_MOST_TURNS = 50


def make_prior(
    key: str, distribution: Any, target: str, varied_as: str, is_angle: bool, start: float
) -> Prior:
    """The prior on a value, which wraps if that is an angle in degrees or the prior is periodic."""
    period = von_mises_period(key, distribution)
    if is_angle and period:
        repeats = round(_TURN / period)
        if not (1 <= repeats <= 4 and math.isclose(repeats * period, _TURN, rel_tol=1e-3)):
            raise InputError(
                f"The von Mises prior on {key!r} repeats every {period:.4g} degrees. Angles are in "
                "degrees, so give it a loc in degrees and scale=180 / np.pi."
            )
    elif is_angle:
        period = _TURN
    if period and LOG + target not in (key, varied_as):
        return WrappedPrior(key, distribution, target, period, start)
    return Prior(key, distribution, target, varied_as)


class WrappedPrior(Prior):
    """A prior whose density is summed over all the turns. Its ``support`` holds the ``start``."""

    def __init__(
        self, key: str, distribution: Any, target: str, period: float, start: float
    ) -> None:
        self._line = line = Prior(key, distribution, target)
        vars(self).update(vars(line))
        self.gaussian, self._period, self._rise = None, period, 0.0
        low, high = line.support
        is_flat = line.gaussian is not None and not line.gaussian[1]
        self._is_isotropic = is_flat and abs(high - low - period) < _SLACK
        first, last = line.quantile(np.array([1e-12, 1 - 1e-12])).tolist()
        reach = _MOST_TURNS * period
        first, last = max(first, line.median - reach), min(last, line.median + reach)
        if high - low < math.inf:
            # Where the two limits are the same angle, only the lower one counts.
            self._origin, self._end = (
                low - _SLACK,
                high + math.copysign(_SLACK, period - _SLACK - (high - low)),
            )
            turns = np.arange(math.ceil(min(high - low, 2 * reach) / period - _SLACK))
        else:
            self._origin, self._end = line.median - period / 2, math.inf
            turns = np.arange((first - self._origin) // period, (last - self._origin) // period + 1)
        self._turns = period * turns
        if self.penalties(line.quantile(np.linspace(0.01, 0.99, 99))).min() < -1e-12:
            self.mode, self._rise = self._peak(line.quantile)
            self.log_normalisation += self._rise / 2
        self._moved = 0.0 if low <= start <= high else start - float(self._first_turn(start))
        self._moved = period * round(self._moved / period)
        self.support = low + self._moved, high + self._moved

    def penalty(self, value: float) -> float:
        if self._is_isotropic and math.isfinite(value):  # the usual prior, and a quick one
            return self._line.penalty(self._line.median) + self._rise
        return float(self.penalties(np.array(value)))

    def penalties(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            angles = np.add.outer(self._turns, self._first_turn(values))
            allowed = (self.low - _SLACK <= angles) & (angles < self._end)
            each = self._line.penalties(np.clip(angles, self.low, self.high))
            return self._rise - 2 * np.logaddexp.reduce(np.where(allowed, -each / 2, -np.inf))

    def residual(self, value: float) -> float:
        side = math.remainder(value - self.mode, self._period) if self.mode > -math.inf else 1.0
        return math.copysign(super().residual(value), side)

    def quantile(self, fractions: Floats, low: float = -math.inf, high: float = math.inf) -> Floats:
        if high - low >= self._period:  # every angle has a place between the limits
            found = self._line.quantile(fractions) + self._moved
            origin = low if low > -math.inf else high - self._period if high < math.inf else 0.0
            with np.errstate(invalid="ignore"):
                wrapped = origin + (found - origin) % self._period
            return np.where(
                (low <= found) & (found <= high), found, np.nan_to_num(wrapped, nan=origin)
            )
        # Each turn of the distribution has its own part between the limits.
        shifts = self._first_turn(low) - low + np.append(self._turns[0] - self._period, self._turns)
        masses = np.array([self._line.mass(low + shift, high + shift) for shift in shifts])
        shifts, masses = shifts[masses > 0], masses[masses > 0]
        if not masses.size:
            raise InputError(f"The prior on {self.key!r} has no weight within the bounds.")
        found, starts = np.full(np.shape(fractions), low), masses.cumsum() - masses
        for shift, mass, start in zip(shifts, masses, starts, strict=True):
            own = (fractions * masses.sum() - start) / mass
            part = self._line.quantile(np.clip(own, 0, 1), low + shift, high + shift) - shift
            found = np.where(own >= 0, part, found)
        return np.clip(found, low, high)

    def _first_turn(self, values: Any) -> Any:
        return values - self._period * np.floor((values - self._origin) / self._period)
