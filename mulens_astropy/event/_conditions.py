"""What a dataset's columns say of the observing conditions, and which of its rows are repeats."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mulens_astropy._numbers import as_floats, unit_of
from mulens_astropy.data import MulensData, flux_columns
from mulens_astropy.kernels.jit import Floats, Integers

_SIDEREAL_DAY = 0.99726957
# The names of each kind of column, and the quantiles at which its trend may bend. Photometry fails
# where the conditions are poor, so the bends are there.
_CONDITIONS = {"fwhm|seeing": (0, 0.5, 0.85), "sky|background": (0, 0.6), "secz|airmass": (0,)}
_WIDTHS = [*map(len, _CONDITIONS.values()), 2]
# Which rows of `Conditions.curves` belong to each condition. The last is the hour angle.
TREND_ROWS = np.split(np.arange(sum(_WIDTHS)), np.cumsum(_WIDTHS)[:-1])
_LEAST_POINTS = 30


class Conditions(NamedTuple):
    """Curves of unit variance that trends are sums of, and the name of each condition or "".

    ``seeing`` is its fractional excess over the median.
    """

    curves: Floats
    names: list[str]
    seeing: Floats


def read_conditions(data: MulensData, rows: Integers, days: Floats) -> Conditions:
    """The conditions of some rows. A value that is missing or not positive counts as the median."""
    curves, seeing = np.zeros((sum(_WIDTHS), rows.size)), np.zeros(rows.size)
    names = [""] * len(_WIDTHS)
    for index, (pattern, quantiles) in enumerate(_CONDITIONS.items()):
        name = next((one for one in data.colnames if _is_condition(data, one, pattern)), "")
        column = as_floats(data[name], name, len(data), unit_of(data[name]))[rows] if name else 0.0
        if np.count_nonzero(is_known := (column > 0) & np.isfinite(column)) < _LEAST_POINTS:
            continue
        logs = np.log(column, out=np.zeros(rows.size), where=is_known)
        logs = np.where(is_known, logs - np.median(logs[is_known]), 0.0)
        seeing = seeing if index else np.maximum(np.expm1(np.minimum(logs, 3.0)), 0.0)
        values = logs if index else np.exp(np.minimum(logs, 3.0))
        bends = np.quantile(values, quantiles)[:, np.newaxis]
        curves[TREND_ROWS[index]], names[index] = np.maximum(values - bends, 0.0), name
    if any(names):  # a telescope on the ground, for which refraction follows the hour angle
        phase = 2 * np.pi * (days / _SIDEREAL_DAY % 1)
        curves[TREND_ROWS[-1]], names[-1] = (np.cos(phase), np.sin(phase)), "hour angle"
        curves -= np.median(curves, axis=1, keepdims=True)
        curves /= np.maximum(curves.std(axis=1, keepdims=True), 0.03)
    return Conditions(curves, names, seeing)


def _is_condition(data: MulensData, name: str, pattern: str) -> bool:
    is_named = re.fullmatch(pattern, name, re.IGNORECASE) is not None
    return is_named and data[name].dtype.kind in "fiu" and data[name].ndim == 1


def without_repeats(datasets: Sequence[MulensData]) -> tuple[list[MulensData], list[int]]:
    """The datasets with each later copy of a measurement flagged, and how many each has lost.

    A copy has the time, the flux and the error of a good row of any of the datasets.
    """
    rows = [np.flatnonzero(~np.asarray(data["bad"], bool)) for data in datasets]
    tables = [
        np.array([data.jd.value, *flux_columns(data)])[:, own]
        for data, own in zip(datasets, rows, strict=True)
    ]
    table = np.hstack(tables)
    order, is_repeat = np.lexsort(table), np.zeros(table.shape[1], bool)
    is_repeat[order[1:]] = (table[:, order[1:]] == table[:, order[:-1]]).all(axis=0)
    found, counts = list(datasets), []
    for index, own in enumerate(np.split(is_repeat, np.cumsum([one.size for one in rows])[:-1])):
        counts.append(int(own.sum()))
        if own.any():
            found[index] = found[index].copy()
            found[index]["bad"][rows[index][own]] = True
    return found, counts
