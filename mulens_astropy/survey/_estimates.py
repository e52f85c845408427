"""What the report and the data challenge say of a solution, from a search or from its samples."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import astropy.units as u
import numpy as np
from astropy.table import QTable, Row

from mulens_astropy._warnings import record_warnings
from mulens_astropy.event import Event, Objective, label_and_key
from mulens_astropy.exceptions import MulensError, MulensWarning
from mulens_astropy.search import SampledPosterior, SearchResult, sampled_solutions

Result: TypeAlias = SearchResult | SampledPosterior

_ONE_SIGMA = (15.865, 84.135)


@dataclass(frozen=True)
class Estimate:
    """One row of a search. Errors are half of its samples' 68% interval, or else Gaussian."""

    found: SearchResult
    index: int
    probability: float = math.nan
    samples: QTable | None = None

    @property
    def row(self) -> Row:
        """Its row of the search's table."""
        return self.found.table[self.index]

    @property
    def event(self) -> Event:
        """Its best fit."""
        return self.found.events[self.index]

    def error(self, terms: Mapping[str, float]) -> float:
        """The error of a sum of parameters times factors; NaN if it is not known."""
        if self.samples is not None:
            parts = [factor * self.draws(name) for name, factor in terms.items()]
            return half_width(np.sum(parts, axis=0))
        if len(terms) == 1:
            ((name, factor),) = terms.items()
            return abs(factor) * float(u.Quantity(self.row.get(f"{name}_err", math.nan)).value)
        if (objective := self._objective) is None:
            return math.nan
        slopes = np.zeros(len(objective.names))
        for place, key in enumerate(objective.names):
            if (name := key.removeprefix("log_")) in terms:
                rate = 1 if name == key else math.log(10) * 10 ** objective.x0[place]
                slopes[place] = terms[name] * rate
        used = np.flatnonzero(slopes)
        covariance = objective.covariance(objective.x0)[np.ix_(used, used)]
        return float(np.sqrt(slopes[used] @ covariance @ slopes[used]))

    def draws(self, name: str) -> np.ndarray:
        """A column of the samples as bare numbers, with an angle on the best fit's turn."""
        assert self.samples is not None
        column = u.Quantity(self.samples[name])
        if column.unit != u.deg:
            return column.value
        best = getattr(self.event.model, name).value
        return best + (column.value - best + 180) % 360 - 180

    def fluxes(self) -> QTable:
        """The best fit's, with errors that allow for the uncertainty of the lens."""
        table, marginal = self.event.fluxes(), None
        if self.samples is None and (objective := self._objective) is not None:
            with contextlib.suppress(MulensError), record_warnings(MulensWarning):
                marginal = objective.fluxes(objective.x0)
        keys = [label_and_key(self.event.datasets, index)[1] for index in range(len(table))]
        for name in [name for name in table.colnames if f"{name}_err" in table.colnames]:
            table[f"{name}_err"] = math.nan if marginal is None else marginal[f"{name}_err"]
            for index, key in enumerate(keys):
                if self.samples is not None and f"{name}[{key}]" in self.samples.colnames:
                    table[f"{name}_err"][index] = half_width(self.draws(f"{name}[{key}]"))
        return table

    @cached_property
    def _objective(self) -> Objective | None:
        """None if a stored result has lost its priors."""
        try:
            return self.found.solutions[self.index].objective()
        except MulensError:
            return None


def search_of(result: Result) -> SearchResult:
    """The search that a result is, or was sampled from."""
    return result.found if isinstance(result, SampledPosterior) else result


def viable_estimates(result: Result) -> list[Estimate]:
    """The viable solutions from the most probable on, with probabilities that sum to 1.

    One that a time limit left without samples keeps the search's probability.
    """
    found = search_of(result)
    rows = np.flatnonzero(found.table["viable"])
    odds = np.exp(-np.asarray(found.table["score"])[rows] / 2)
    pairs = zip(rows.tolist(), (odds / odds.sum()).tolist(), strict=True)
    listed = [Estimate(found, *pair) for pair in pairs]
    if isinstance(result, SampledPosterior):
        listed = [one for one in listed if not len(result.samples_of(one.index))]
        rest = 1 - sum(one.probability for one in listed)
        for one in sampled_solutions(result):
            listed.append(Estimate(found, one.row, rest * one.probability, one.samples))
    return sorted(listed, key=lambda one: -one.probability)


def half_width(values: np.ndarray) -> float:
    """Half of the central 68% interval."""
    low, high = np.nanpercentile(values, _ONE_SIGMA)
    return float(high - low) / 2
