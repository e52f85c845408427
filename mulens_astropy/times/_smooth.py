"""Cheap evaluation of slow series, such as the Earth's orbit, at very many dates."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_BLOCK_DAYS = 32
_CACHED_BLOCKS = 2048  # 180 years
_CHUNK = 8192  # dates interpolated at once, so that the work arrays stay in the CPU's cache
_STENCIL = np.arange(-3, 5)
_BLOCK_NODES = np.arange(_STENCIL[0], _BLOCK_DAYS + _STENCIL[-1], dtype=float)
_POWERS_TO_WEIGHTS = np.linalg.inv(np.vander(_STENCIL - 0.5))


class DailyInterpolant:
    """A function of the Julian date, sampled once a day and interpolated through eight samples.

    A term with a period of 27 days, the Moon's, is reproduced to 1e-8 of its amplitude. The
    samples lie on a fixed grid, so the result for one date does not depend on the other dates.

    Parameters
    ----------
    function : callable
        Takes n Julian dates and returns an (n, `width`) array.
    width : int
        The number of values for each date.
    """

    def __init__(
        self, function: Callable[[NDArray[np.float64]], NDArray[np.float64]], width: int
    ) -> None:
        self._function = function
        self._width = width
        self._block = lru_cache(_CACHED_BLOCKS)(self._sample_block)

    def __call__(self, jd: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the (n, width) values at n finite Julian dates."""
        values = np.empty((len(jd), self._width))
        for start in range(0, len(jd), _CHUNK):
            values[start : start + _CHUNK] = self._interpolate(jd[start : start + _CHUNK])
        return values

    def _sample_block(self, block: float) -> NDArray[np.float64]:
        return self._function(block * _BLOCK_DAYS + _BLOCK_NODES)

    def _interpolate(self, jd: NDArray[np.float64]) -> NDArray[np.float64]:
        day = np.floor(jd)
        block, day_in_block = np.divmod(day, _BLOCK_DAYS)
        blocks, which = np.unique(block, return_inverse=True)
        samples = np.concatenate([self._block(number) for number in blocks.tolist()])
        first = which * len(_BLOCK_NODES) + day_in_block.astype(int)
        neighbours = samples.take(first[:, None] + np.arange(len(_STENCIL)), axis=0)
        # einsum, unlike a BLAS product, rounds each row alike whatever the number of rows.
        powers = np.vander(jd - day - 0.5, len(_STENCIL))
        weights = np.einsum("np,ps->ns", powers, _POWERS_TO_WEIGHTS)
        return np.einsum("ns,nsw->nw", weights, neighbours)
