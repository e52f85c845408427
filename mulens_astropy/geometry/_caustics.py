"""The closed critical curves and caustics of a lens."""

import math
import numbers
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mulens_astropy._numbers import check_number, check_positive
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.binary.outlines import BRANCHES, sample_branches
from mulens_astropy.kernels.engine.caustic import MAX_NODES
from mulens_astropy.kernels.jit import Complexes, Floats
from mulens_astropy.kernels.triple import caustic as triple
from mulens_astropy.kernels.triple.lens import make_lens

_MOST_POINTS = 10_000_000


def caustics(*, s: float, q: float, n_points: int = 2000) -> list[Floats]:
    """Return the caustics of a binary lens.

    Parameters
    ----------
    s : float
        Separation of the two masses, in Einstein radii.
    q : float
        Mass of the companion over that of the primary.
    n_points : int, optional
        The least number of points on all the curves together. Every cusp is among them.

    Returns
    -------
    list of ndarray
        One closed curve for a resonant lens, two for a wide one and three for a close one, nearest
        the heavier mass first. Each has a row (x, y) for each point, and ends where it starts.

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> central, planetary = mu.geometry.caustics(s=1.5, q=0.001)
    >>> print(planetary[:, 0].min().round(3), planetary[:, 0].max().round(3))
    0.792 0.868
    """
    return [as_rows(curve[1]) for curve in _binary_curves(s, q, n_points)]


def critical_curves(*, s: float, q: float, n_points: int = 2000) -> list[Floats]:
    """Return the critical curves of a binary lens.

    Parameters
    ----------
    s, q, n_points
        As for `caustics`.

    Returns
    -------
    list of ndarray
        Closed curves in the image plane, which the lens maps to the `caustics` point by point.

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> len(mu.geometry.critical_curves(s=0.5, q=1.0))
    3
    """
    return [as_rows(curve[0]) for curve in _binary_curves(s, q, n_points)]


def triple_curves(
    masses: Sequence[float], positions: Sequence[complex], n_points: int
) -> tuple[list[Floats], list[Floats]]:
    """The critical curves and the caustics of three masses."""
    lens, nodes = triple.traced(make_lens(masses, positions), math.inf)
    sample = partial(triple.sample_branches, nodes, lens)
    curves = _closed_curves(sample, int(nodes["ends_branch"].sum()), n_points, "this triple lens")
    critical, caustic = ([as_rows(curve[k] + lens.origin) for curve in curves] for k in (0, 1))
    return critical, caustic


def _binary_curves(s: float, q: float, n_points: int) -> list[Complexes]:
    s, q = check_number(check_positive(s, "s"), "s"), check_number(check_positive(q, "q"), "q")
    return _closed_curves(partial(sample_branches, s, q), BRANCHES, n_points, f"s={s:g}, q={q:g}")


def _closed_curves(
    sample: Callable[..., None], n_branches: int, n_points: int, lens: str
) -> list[Complexes]:
    """Curves whose two rows are the critical points and their caustic points."""
    density = -(-check_point_count(n_points) // max(n_branches, 1))
    points = np.empty((2, n_branches, density + MAX_NODES), complex)
    lengths = np.zeros(n_branches, np.int64)
    sample(density, points[0], points[1], lengths)
    branches = [points[:, k, :length] for k, length in enumerate(lengths)]
    if not (branches and all(branch.size and np.isfinite(branch).all() for branch in branches)):
        raise InputError(f"The caustics of {lens} are beyond the precision of floats.")
    curves = []
    while branches:
        curves.append(_take_curve(branches))
    # The critical curve round the heaviest mass is the largest; the upper triangle comes first.
    return sorted(curves, key=lambda c: (-round(np.ptp(c[0].imag), 9), -c[0].imag.max()))


def _take_curve(branches: list[Complexes]) -> Complexes:
    """Remove the branches of one curve from the list, and join them end to end."""
    pieces = [branches.pop(0)]
    while branches:
        end = pieces[-1][0, -1]
        gaps = np.abs(np.array([branch[0, [0, -1]] for branch in branches]) - end)
        if abs(pieces[0][0, 0] - end) <= gaps.min():
            break
        index, is_reversed = divmod(int(gaps.argmin()), 2)
        branch = branches.pop(index)
        pieces.append(branch[:, ::-1] if is_reversed else branch)
    return np.hstack([piece[:, :-1] for piece in pieces] + [pieces[0][:, :1]])


def as_rows(points: Complexes) -> Floats:
    """A row (x, y) for each point."""
    return np.column_stack([points.real, points.imag])


def check_point_count(n_points: int) -> int:
    """Refuse a number of points that is not an integer, or would not fit in memory."""
    if not (isinstance(n_points, numbers.Integral) and 1 <= n_points <= _MOST_POINTS):
        raise InputError(f"n_points must be an integer from 1 to {_MOST_POINTS}, not {n_points!r}.")
    return int(n_points)
