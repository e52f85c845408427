"""What `SearchResult.sample` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from astropy.table import QTable

from mulens_astropy.exceptions import InputError

if TYPE_CHECKING:
    from mulens_astropy.search._result import SearchResult

_N_SAMPLES = 4000


@dataclass(frozen=True, eq=False, repr=False)
class SampledPosterior:
    """Samples of every solution that matters, weighted by the evidence for each."""

    found: SearchResult
    table: QTable
    summary: str
    # Equally weighted samples of each solution, end to end, however improbable it is.
    _pool: QTable = field(repr=False)

    @property
    def converged(self) -> bool:
        """Whether every solution has enough effective samples for its probability."""
        return bool(np.all(self.table["converged"]))

    @cached_property
    def samples(self) -> QTable:
        """Equally weighted samples over all the solutions."""
        rows = np.asarray(self._pool["solution"])
        weights = np.asarray(self.table["probability"])[rows] / np.bincount(rows)[rows]
        steps = (np.arange(_N_SAMPLES) + 0.5) / _N_SAMPLES * weights.sum()
        chosen = np.searchsorted(np.cumsum(weights), steps)
        return self._pool[np.random.default_rng(0).permutation(chosen)]

    def samples_of(self, row: int) -> QTable:
        """Return equally weighted samples of one solution."""
        if not 0 <= row < len(self.table):
            raise InputError(f"row must be from 0 to {len(self.table) - 1}, not {row}.")
        return self._pool[self._pool["solution"] == self.table["merged_into"][row]]
