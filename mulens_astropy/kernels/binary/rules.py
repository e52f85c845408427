"""Quadrature rules on [-1, 1], each with two null rules that measure its error.

The null rules give the two highest Legendre coefficients of the polynomial through the samples.
The Gauss rules are exact to about twice that degree, so these overstate the error of a smooth
integrand and still bound that of a rough one. Two are used because either may vanish by chance.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mulens_astropy.kernels.jit import Floats


class Rule(NamedTuple):
    """Nodes, weights, and the weights of the highest and next highest Legendre coefficient."""

    nodes: Floats
    weights: Floats
    highest: Floats
    next_highest: Floats


def gauss_rule(size: int, stride: int) -> Rule:
    """Gauss-Legendre, ordered so that each node is next to the one `stride` places before it."""
    return _interpolatory(legendre.leggauss(size)[0].reshape(stride, -1).T.ravel())


def lobatto_rule(size: int) -> Rule:
    """Gauss-Lobatto, whose nodes include both ends."""
    inner = legendre.Legendre.basis(size - 1).deriv().roots()
    return _interpolatory(np.concatenate([[-1.0], inner, [1.0]]))


def _interpolatory(nodes: Floats) -> Rule:
    coefficients = np.linalg.inv(legendre.legvander(nodes, len(nodes) - 1))
    return Rule(nodes, 2 * coefficients[0], coefficients[-1].copy(), coefficients[-2].copy())
