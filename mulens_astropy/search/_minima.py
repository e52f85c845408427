"""The distinct local minima of a grid."""

import itertools
import math
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Booleans, Floats, Integers


def local_minima(table: Table) -> QTable:
    """Return the nodes of a grid that have no better neighbour, best first.

    Neighbours include the diagonal ones. An axis of angles that goes all the way round has no
    ends. Neighbours with the same chi2 count as one minimum.

    Parameters
    ----------
    table : `~astropy.table.QTable`
        The result of `grid`, in any order, or the rows of it that lie within a box.

    Returns
    -------
    `~astropy.table.QTable`
        Those rows, with a column ``on_edge``. It is True at either end of an axis, where chi2
        may go on falling beyond the grid.

    Examples
    --------
    >>> from astropy.table import QTable
    >>> import mulens_astropy as mu
    >>> columns = {"alpha": [0, 60, 120, 180, 240, 300], "chi2": [5, 9, 7, 8, 6, 4]}
    >>> mu.search.local_minima(QTable(columns, meta={"grid": ["alpha"]}))["alpha"].tolist()
    [300, 120]
    """
    names = table.meta.get("grid") if isinstance(table, Table) else None
    if not names or not {*names, "chi2"} <= set(table.colnames) or not len(table):
        raise InputError(
            "table must be the result of grid, with at least one row, a chi2 column, and the "
            "columns that its meta['grid'] names."
        )
    chi2 = np.ma.filled(np.ma.asarray(table["chi2"], np.float64), np.inf)
    chi2 = np.where(np.isnan(chi2), np.inf, chi2)
    places, wraps = zip(*(_places(table[name], name) for name in names), strict=True)
    rows = _arrange(chi2, places)
    best = rows.ravel()[_floors(chi2[rows], wraps)]
    best = best[np.argsort(chi2[best], kind="stable")]
    on_edge = np.zeros(best.size, bool)
    for place, wrap, length in zip(places, wraps, rows.shape, strict=True):
        if length > 1 and not wrap:
            on_edge |= np.isin(place[best], (0, length - 1))
    minima = QTable(table[best])
    minima["on_edge"] = on_edge
    minima.meta.pop("doubtful", None)  # it counts the rows of the whole grid
    return minima


def _places(column: Any, name: str) -> tuple[Integers, bool]:
    """Each row's place along one axis, and whether the axis closes on itself."""
    unit = getattr(column, "unit", None) or (u.deg if name == "alpha" else u.one)
    if not unit.is_equivalent(u.deg):
        return np.unique(np.asarray(column), return_inverse=True)[1], False
    degrees = np.round(unit.to(u.deg, np.asarray(column, np.float64)) % 360, 9) % 360
    angles, places = np.unique(degrees, return_inverse=True)
    gaps = np.diff(angles, append=angles[0] + 360)
    # An arc starts after its widest gap. On a circle, no gap is much wider than all the others.
    wraps = angles.size > 2 and gaps.max() < 1.5 * np.sort(gaps)[-2]
    return (places - gaps.argmax() - 1) % angles.size, bool(wraps)


def _arrange(chi2: Floats, places: tuple[Integers, ...]) -> Integers:
    """The row at each node: the better one, if there are rows for both 0 and 360 degrees."""
    shape = [int(place.max()) + 1 for place in places]
    if math.prod(shape) <= chi2.size:
        order = np.argsort(chi2, kind="stable")
        nodes, first = np.unique(np.ravel_multi_index(places, shape)[order], return_index=True)
        if nodes.size == math.prod(shape):
            return order[first].reshape(shape)
    raise InputError(
        "The table lacks some nodes of its grid, whose neighbours could pass for minima. Find the "
        "minima of the whole table, and select among them."
    )


def _floors(chi2: Floats, wraps: tuple[bool, ...]) -> Integers:
    """One flat index for each level patch of nodes that has no lower neighbour."""
    padded = np.arange(chi2.size).reshape(chi2.shape)
    for axis, wrap in enumerate(wraps):
        widths = [(1, 1) if other == axis else (0, 0) for other in range(chi2.ndim)]
        padded = np.pad(padded, widths, "wrap" if wrap else "edge")
    flat, own = chi2.ravel(), np.arange(chi2.size)
    drains: Booleans = flat == np.inf
    links = []
    for corner in itertools.product(*(range(3) if n > 1 else [1] for n in chi2.shape)):
        window = tuple(slice(i, i + n) for i, n in zip(corner, chi2.shape, strict=True))
        other = padded[window].ravel()
        drains |= flat[other] < flat
        level = (flat[other] == flat) & (other > own) & (flat < np.inf)
        links.append(np.array([own[level], other[level]]))
    pairs = np.hstack(links)
    graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), shape=(flat.size, flat.size))
    patches = connected_components(graph, directed=False)[1]
    first = np.unique(patches, return_index=True)[1]
    return first[np.bincount(patches, weights=drains) == 0]
