"""Values that are bounded on one side, not measured."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical._weights import percentiles

# A limit is quoted at 3 sigma, where it depends little on how far down the chain's prior reached.
_LIMIT_PERCENTILE = 99.7
# This ratio of the ends of the 95% interval is that of a Gaussian 2.1 sigma from zero.
_WIDEST_MEASUREMENT = 10


@dataclass(frozen=True, eq=False)
class UpperLimit:
    """A value that the true one lies below.

    Parameters
    ----------
    value : float, array-like or `~astropy.units.Quantity`
        The limit, or samples of it if the limit is itself uncertain.

    Examples
    --------
    >>> from mulens_astropy.physical import UpperLimit
    >>> UpperLimit(0.002)
    UpperLimit(value=0.002)
    """

    value: ArrayLike | u.Quantity


@dataclass(frozen=True, eq=False)
class LowerLimit:
    """A value that the true one lies above.

    Parameters
    ----------
    value : float, array-like or `~astropy.units.Quantity`
        The limit, or samples of it if the limit is itself uncertain.

    Examples
    --------
    >>> import astropy.units as u
    >>> from mulens_astropy.physical import LowerLimit
    >>> LowerLimit(0.3 * u.mas)
    LowerLimit(value=<Quantity 0.3 mas>)
    """

    value: ArrayLike | u.Quantity


def limit_if_unmeasured(rho: ArrayLike, weights: Floats | None = None) -> UpperLimit | None:
    """Return the upper limit on a source's size, if its samples are consistent with zero."""
    low, high, limit = percentiles(np.asarray(rho), [2.5, 97.5, _LIMIT_PERCENTILE], weights)
    return UpperLimit(float(limit)) if high > _WIDEST_MEASUREMENT * low else None
