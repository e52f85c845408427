"""A quadrature rule on [0, 1] for integrands that may end like a square root.

It is Gauss-Legendre in t, where x = (1 + sin(pi t / 2)) / 2. The error is judged by the last two
Legendre coefficients: one alone can vanish by chance.
"""

import numpy as np
from numpy.polynomial import legendre

POINTS = 15

_t, _gauss_weights = legendre.leggauss(POINTS)
NODES = (1 + np.sin(np.pi * _t / 2)) / 2
WEIGHTS = _gauss_weights * np.pi / 4 * np.cos(np.pi * _t / 2)
# The real part gives one of the two coefficients, and the imaginary part the other.
ERROR_WEIGHTS = WEIGHTS * (legendre.legvander(_t, POINTS - 1)[:, -2:] @ np.array([4, 4j]))
