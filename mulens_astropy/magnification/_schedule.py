"""Different magnification methods at different times."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from astropy.time import Time
from numpy.typing import NDArray

from mulens_astropy.exceptions import InputError, MethodError
from mulens_astropy.kernels.jit import Floats, Integers
from mulens_astropy.magnification._catalogue import find_method
from mulens_astropy.magnification._protocol import MagnificationMethod
from mulens_astropy.times import TimeSystem, as_days, parse_time_system

_DEFAULT_SYSTEM = "HJD_UTC"
# Over a century, yet less than the gap between full, modified and shortened Julian dates.
_OTHER_OFFSET_DAYS = 40_000.0

Window = tuple[float | Time, float | Time, MagnificationMethod]


class MethodSchedule:
    """Magnification methods for windows of time, to pass to a model as ``method=``.

    Parameters
    ----------
    windows : iterable of (start, stop, method)
        Each method, a name or an object, serves ``start <= time < stop``. The bounds are
        `~astropy.time.Time`, Quantities or day numbers, read just as the model reads its input
        times; they never count from ``t_ref``. Windows may touch but not overlap.
    default : str or MagnificationMethod, optional
        The method for all other times.

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> schedule = mu.MethodSchedule([(2452833, 2452845, "vbbl")], default="point_source")
    >>> schedule.method_names([2452830, 2452840]).tolist()
    ['point_source', 'vbbl']
    """

    def __init__(self, windows: Iterable[tuple[Any, Any, Any]], default: Any = "auto") -> None:
        if isinstance(windows, str) or not isinstance(windows, Iterable):
            raise InputError(f"windows must be a list of (start, stop, method), not {windows!r}.")
        self._windows = tuple(_read_window(window) for window in windows)
        self._methods = (*(method for _, _, method in self._windows), _read_method(default))
        self._days: dict[TimeSystem, list[tuple[float, float]]] = {}
        self._bounds(parse_time_system(_DEFAULT_SYSTEM))

    @property
    def windows(self) -> tuple[Window, ...]:
        """The (start, stop, method) of each window, in the order given."""
        return self._windows

    @property
    def default(self) -> MagnificationMethod:
        """The method that serves outside the windows."""
        return self._methods[-1]

    def method_names(self, time: Any, *, time_system: str = _DEFAULT_SYSTEM) -> NDArray[np.str_]:
        """Return the name of the method that serves each time.

        Parameters
        ----------
        time : `~astropy.time.Time`, Quantity or array-like
            Times of any shape.
        time_system : str, optional
            The model's time system, whose scale a `~astropy.time.Time` is converted to.

        Returns
        -------
        ndarray of str
            The names, in the shape of ``time``.
        """
        system = parse_time_system(time_system)
        names = np.array([method.name for method in self._methods])
        return names[self._assign(as_days(time, system), system)]

    def _assign(self, epochs: Floats, system: TimeSystem) -> Integers:
        """The index into ``_methods`` for each epoch."""
        bounds = self._bounds(system)
        chosen = np.full(epochs.shape, len(bounds))
        for index, (start, stop) in enumerate(bounds):
            chosen[(epochs >= start) & (epochs < stop)] = index
        if epochs.size:
            _check_offset(bounds, float(epochs.min()), float(epochs.max()))
        return chosen

    def _bounds(self, system: TimeSystem) -> list[tuple[float, float]]:
        """The start and stop of each window as day numbers, which depend on the time scale."""
        if system not in self._days:
            bounds = [(_day(start, system), _day(stop, system)) for start, stop, _ in self._windows]
            _check_order(bounds)
            self._days[system] = bounds
        return self._days[system]

    def _key(self) -> tuple[Any, ...]:
        kinds = tuple(isinstance(bound, Time) for window in self._windows for bound in window[:2])
        return (kinds, *self._bounds(parse_time_system(_DEFAULT_SYSTEM)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MethodSchedule):
            return NotImplemented
        return self._key() == other._key() and self._methods == other._methods

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"MethodSchedule({list(self._windows)!r}, default={self.default!r})"


def _read_window(window: Any) -> Window:
    if not isinstance(window, tuple | list) or len(window) != 3:
        raise InputError(
            f"Each window must be (start, stop, method), not {window!r}. For example: "
            "MethodSchedule([(2452833, 2452845, 'vbbl')])."
        )
    start, stop, method = window
    return _read_bound(start), _read_bound(stop), _read_method(method)


def _read_bound(bound: Any) -> float | Time:
    """A day number, or a Time, which has none until the model's time scale is known."""
    if isinstance(bound, float) and math.isinf(bound):
        return bound
    days = as_days(bound, parse_time_system(_DEFAULT_SYSTEM), name="A window's bound")
    if days.ndim:
        raise InputError(f"A window's bound must be a single time, not {bound!r}.")
    return bound.copy() if isinstance(bound, Time) else float(days)


def _read_method(method: Any) -> MagnificationMethod:
    if isinstance(method, MethodSchedule):
        raise MethodError("A MethodSchedule cannot hold another; list all the windows in one.")
    return find_method(method)


def _day(bound: float | Time, system: TimeSystem) -> float:
    return float(as_days(bound, system)) if isinstance(bound, Time) else bound


def _check_order(bounds: list[tuple[float, float]]) -> None:
    for start, stop in bounds:
        if start >= stop:
            raise InputError(f"The window from {start} to {stop} must start before it stops.")
    for first, second in itertools.pairwise(sorted(bounds)):
        if second[0] < first[1]:
            raise InputError(
                f"The windows from {first[0]} to {first[1]} and from {second[0]} to {second[1]} "
                "overlap; give each time one method."
            )


def _check_offset(bounds: list[tuple[float, float]], first: float, last: float) -> None:
    """Refuse windows in shortened dates for epochs in full ones, or the reverse."""
    for start, stop in bounds:
        if max(first - stop, start - last) > _OTHER_OFFSET_DAYS:
            raise InputError(
                f"A window of the MethodSchedule runs from {start} to {stop}, but the epochs from "
                f"{first} to {last}. Give both with the same offset, such as full Julian dates."
            )
