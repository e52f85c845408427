"""Pairs of a posterior sample and a simulated event that resembles it.

A tight measurement leaves almost no simulated event inside its errors. The Galactic model is smooth
on much larger scales, however, so each sample is paired with the events in a cell around it. They
give its weight, and the quantities that were not measured. Averaging over shifted grids of cells
makes this a kernel estimate (Scott 1985, Annals of Statistics 13, 1024), at the cost of a sort.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical._weights import resampled

_GRIDS, _SAMPLES_A_GRID = 16, 8192
DRAWS = _GRIDS * _SAMPLES_A_GRID
SIGMA = 6**-0.5  # that of the kernel, in widths of a cell


@dataclass(frozen=True)
class Pairs:
    """Rows of the samples and of the events, with weights whose sum is the events' mean density.

    The density is in the logarithms of the observables, and in the parallax's direction.
    """

    samples: NDArray[np.intp]
    events: NDArray[np.intp]
    weight: Floats


def match(
    samples: Mapping[str, Floats],
    sample_weights: Floats,
    events: Mapping[str, Floats],
    weights: Floats,
    width: float,
    draws: int,
    rng: np.random.Generator,
) -> Pairs:
    """Pair some draws of the samples with events, in cells of this width in each logarithm."""
    # The distribution of directions is broad, so their cells can be twice as wide.
    sectors = round(np.pi / width)
    widths = {name: 2 * np.pi / sectors if name == "direction" else width for name in samples}
    count = len(samples["t_E"])
    # The draws of one sample go to different grids.
    rows = resampled(sample_weights, draws).reshape(-1, _GRIDS).T
    # Evenly spread shifts keep the kernel centred on each sample.
    shifts = {name: (rng.permutation(_GRIDS) + rng.random()) / _GRIDS for name in samples}
    places = {}
    for name in samples:
        both = np.append(samples[name], events[name])
        places[name] = (both if name == "direction" else np.log(both)) / widths[name]

    partners, totals = [], []
    for grid, chosen in enumerate(rows):
        cells = np.zeros(chosen.size + weights.size, np.int64)
        for name, place in places.items():
            shifted = np.append(place[chosen], place[count:]) + shifts[name][grid]
            index = np.floor(shifted).astype(np.int64)
            index = index % sectors if name == "direction" else index - index.min()
            cells = cells * (index.max() + 1) + index
        partner, total = _draw_from_cells(cells[: chosen.size], cells[chosen.size :], weights, rng)
        partners.append(partner)
        totals.append(total)
    weight = np.concatenate(totals) / (rows.size * np.prod(list(widths.values())))
    found = weight > 0
    return Pairs(rows.ravel()[found], np.concatenate(partners)[found], weight[found])


def effective_size(rows: NDArray[np.intp], weight: Floats) -> float:
    """Return the effective number of different rows in a weighted draw (Kish 1965)."""
    totals = np.bincount(rows, weight)
    return float(totals.sum() ** 2 / (totals @ totals)) if totals.any() else 0.0


def _draw_from_cells(
    wanted: NDArray[np.int64], cells: NDArray[np.int64], weights: Floats, rng: np.random.Generator
) -> tuple[NDArray[np.intp], Floats]:
    """Return an event drawn from each wanted cell by its weight, and the cell's total weight."""
    order = np.argsort(cells)
    cells, cumulative = cells[order], np.append(0, np.cumsum(weights[order]))
    first, last = np.searchsorted(cells, wanted), np.searchsorted(cells, wanted, "right")
    total = cumulative[last] - cumulative[first]
    drawn = np.searchsorted(cumulative, cumulative[first] + total * rng.random(total.size), "right")
    return np.append(order, 0)[np.clip(drawn - 1, first, last - 1)], total
