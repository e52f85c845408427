"""Quadrature rules on [-1, 1], each with null rules that measure its error.

The null rules give the highest Legendre coefficients of the polynomial through the samples. The
Gauss rules are exact to about twice that degree, so these overstate the error of a smooth
integrand and still bound that of a rough one. There are four because any may vanish by chance.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mulens_astropy.kernels.jit import Floats


class Rule(NamedTuple):
    """Nodes and weights, and a row for each node with its weight in the null rules."""

    nodes: Floats
    weights: Floats
    nulls: Floats


def gauss_rule(size: int, stride: int, trust: tuple[float, ...]) -> Rule:
    """Gauss-Legendre, ordered so that each node is next to the one `stride` places before it.

    `trust` scales the null rules, from the highest degree down.
    """
    return _interpolatory(legendre.leggauss(size)[0].reshape(stride, -1).T.ravel(), trust)


def lobatto_rule(size: int, trust: tuple[float, ...]) -> Rule:
    """Gauss-Lobatto, whose nodes include both ends."""
    inner = legendre.Legendre.basis(size - 1).deriv().roots().real
    return _interpolatory(np.concatenate([[-1.0], inner, [1.0]]), trust)


def _interpolatory(nodes: Floats, trust: tuple[float, ...]) -> Rule:
    coefficients = np.linalg.inv(legendre.legvander(nodes, len(nodes) - 1))
    nulls = coefficients[::-1][: len(trust)].T * trust
    return Rule(nodes, 2 * coefficients[0], np.ascontiguousarray(nulls))
