"""All the good points of an event, packed into the tables that the chi2 kernels take."""

import itertools
from collections.abc import Sequence

import numpy as np

from mulens_astropy.event._series import Series
from mulens_astropy.kernels.chi2 import (
    CHUNK_SIZE,
    FIT_SIZE,
    LEVEL,
    ORIGIN_A,
    ORIGIN_F,
    SOURCE,
    fit_magnification,
)
from mulens_astropy.kernels.jit import Floats


class Photometry:
    """The datasets end to end. `kernels.chi2` describes ``points``, ``chunks`` and ``datasets``."""

    def __init__(self, series: Sequence[Series]) -> None:
        self.series = series
        edges = [0, *itertools.accumulate(one.rows.size for one in series)]
        self.size = edges[-1]
        self.spans = [slice(*pair) for pair in itertools.pairwise(edges)]
        self.points = np.hstack([[one.flux, one.flux_err**-2] for one in series])
        chunks: list[tuple[int, int, int]] = []
        datasets = []
        for one, span in zip(series, self.spans, strict=True):
            first = len(chunks)
            for start in range(span.start, span.stop, CHUNK_SIZE):
                stop = min(start + CHUNK_SIZE, span.stop)
                chunks.append((start, stop, start + int(self.points[1, start:stop].argmax())))
            datasets.append((first, len(chunks), one.source_flux, one.blend_flux))
        self.chunks = np.array(chunks, dtype=np.int64)
        self.datasets = np.array(datasets, dtype=np.float64)
        self.orders = [one.rows.argsort() for one in series]
        self.fits_shape = (len(series), FIT_SIZE)

    def blank_fits(self) -> Floats:
        """A table for a kernel to fill with each dataset's fit."""
        return np.empty(self.fits_shape)

    def fit(self, magnification: Floats, held: Floats, fits: Floats) -> float:
        """Fill ``fits`` and return chi2. ``held`` is ``datasets``, or a copy with other fluxes."""
        return fit_magnification(magnification, self.points, self.chunks, held, fits)

    def normalised_residuals(self, magnification: Floats, fits: Floats) -> list[Floats]:
        """(flux - model) / flux_err for each dataset, in the order of its rows."""
        return [
            (flux_residuals(one.flux, magnification[span], fit) / one.flux_err)[order]
            for one, span, order, fit in zip(
                self.series, self.spans, self.orders, fits, strict=True
            )
        ]


def flux_residuals(flux: Floats, magnification: Floats, fit: Floats) -> Floats:
    """Data minus model, given one dataset's fit."""
    return (flux - fit[ORIGIN_F]) - (fit[LEVEL] + fit[SOURCE] * (magnification - fit[ORIGIN_A]))
