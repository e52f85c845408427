"""-2 ln(likelihood) with its whole normalisation, which compares fits whose noise differs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mulens_astropy.event._joint import JointLikelihood
from mulens_astropy.event._likelihood import Likelihood
from mulens_astropy.event._positions import Positions

if TYPE_CHECKING:
    from mulens_astropy.event._event import Event


def deviance_of(event: Event) -> float:
    """-2 ln(likelihood) of an event. For Gaussian noise it is chi2 plus the sum of ln(2 pi var)."""
    prepared, values = event._present()
    return prepared.likelihood.total(values) + deviance_constant(prepared.likelihood)


def deviance_constant(likelihood: Likelihood) -> float:
    """What turns a likelihood's `total`, which is relative to the given errors, into a deviance."""
    solver = likelihood.solver
    constant = np.log(2 * math.pi / solver.points[1]).sum() - solver.offset
    if isinstance(likelihood, JointLikelihood):
        constant += sum(map(_normalisation, likelihood.astrometry.positions))
    return float(constant)


def _normalisation(positions: Positions) -> float:
    """The logarithm of the determinant of 2 pi times the covariance of a dataset's positions."""
    epochs, projections = positions.epochs, positions.projections
    north, east = projections.real, projections.imag
    nn, ee, ne = (np.bincount(epochs, one) for one in (north**2, east**2, north * east))
    precisions = np.where(np.bincount(epochs) == 2, nn * ee - ne**2, nn + ee)
    return epochs.size * math.log(2 * math.pi) - np.log(precisions).sum()
