"""The work at the nodes of a grid: all that a worker needs to be sent."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mulens_astropy._warnings import record_warnings
from mulens_astropy.event import Event, Objective, Variables, holding, read_vector
from mulens_astropy.exceptions import AccuracyWarning, InputError, ParameterError
from mulens_astropy.kernels.jit import Floats, Integers

Optimizer = Callable[[Objective], Any]


class Batch(NamedTuple):
    """Finished nodes: their rows, their refined values and chi2, and any warnings by row."""

    rows: Integers
    values: Floats
    warnings: dict[int, str]


def optimise(optimizer: Optimizer, objective: Objective) -> Floats:
    """The best values that the user's optimiser finds."""
    result = optimizer(objective)
    if result is not None:  # which would pass for NaN
        with contextlib.suppress(ValueError):
            return read_vector(objective, getattr(result, "x", result))
    raise InputError(
        f"The optimizer must return one bare number for each of {objective.names}, or a "
        f"result that has them as its x, not {result!r:.80}."
    )


class Problem:
    """A grid on one event. Its rows count through the nodes with the last axis fastest."""

    def __init__(
        self,
        event: Event,
        axes: dict[str, Floats],
        refine: Sequence[str],
        optimizer: Optimizer | None,
    ) -> None:
        self.axes = axes
        self.shape = tuple(axis.size for axis in axes.values())
        self.size = math.prod(self.shape)
        self.refined, self.optimizer = list(refine), optimizer
        self._chi2 = event.objective([*axes, *refine])
        self._start = self._chi2.x0[len(axes) :]
        self._variables = Variables(event.model, [*axes, *refine])
        self._of_refined = event.objective(refine) if optimizer else None

    def nodes(self, rows: Integers) -> Floats:
        """The grid's parameters in these rows."""
        places = zip(self.axes.values(), np.unravel_index(rows, self.shape), strict=True)
        return np.column_stack([axis[place] for axis, place in places])

    def __call__(self, rows: Integers) -> Batch:
        """Refine these nodes, if that was asked for, and find their chi2."""
        refined = np.empty((rows.size, len(self.refined)))
        if self.optimizer is not None:
            # The accuracy of the optimiser's trials has no bearing on the result.
            with record_warnings(AccuracyWarning):
                refined[:] = [self._refine(node) for node in self.nodes(rows)]
        return self.evaluate(rows, refined)

    def evaluate(self, rows: Integers, refined: Floats) -> Batch:
        """Find the chi2 of these nodes at given values of the refined parameters."""
        points, warnings = np.hstack([self.nodes(rows), refined]), {}
        with record_warnings(AccuracyWarning) as texts:
            chi2 = self._chi2(points)
            if texts:
                for row, point in zip(rows.tolist(), points, strict=True):
                    texts.clear()
                    self._chi2(point)
                    if texts:
                        warnings[row] = texts[0]
        return Batch(rows, np.column_stack([refined, chi2]), warnings)

    def _refine(self, node: Floats) -> Floats:
        """The better of the start and the optimiser's result."""
        assert self.optimizer is not None
        assert self._of_refined is not None
        start = np.append(node, self._start)
        try:
            values = self._variables.values(start.tolist())
        except ParameterError:
            return self._start
        if (before := self._chi2(start)) == math.inf:
            return self._start  # an optimiser has no gradient to follow
        try:
            best = optimise(self.optimizer, holding(self._of_refined, values))
        except Exception as error:
            error.add_note(f"At the node {dict(zip(self.axes, node.tolist(), strict=True))}.")
            raise
        return best if self._chi2(np.append(node, best)) <= before else self._start
