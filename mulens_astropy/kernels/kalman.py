"""A Kalman filter and smoother for white noise plus three Ornstein-Uhlenbeck processes.

Each process has unit variance, and falls by ``decay`` from one measurement to the next, so a decay
of 0 starts it afresh. A measurement sees it multiplied by its ``loading``. Both tables have a row
for each process and a column for each measurement. C stands for the whole covariance. The
recursions are those of Durbin & Koopman (2012), sections 4.3 to 4.6.
"""

import math

import numpy as np

from mulens_astropy.kernels.jit import Floats, kernel, lean_subkernel

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]


@kernel
def factorise(decay: Floats, loading: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """The filter's gains, the inverse scatter of its innovations, and the shares of the noise.

    A share is the diagonal of C_j C^-1, where C_j is the covariance of the white part, in the first
    row, or of one process.
    """
    size, zero = variance.size, (0.0, 0.0, 0.0)
    gains, roots, shares = np.empty((3, size)), np.empty(size), np.empty((4, size))
    known = np.empty((3, 3, size))  # 1 less the covariance of the processes, given the data so far
    matrix = zero, zero, zero
    for i in range(size):
        h, matrix = _column(loading, i), _decayed(matrix, _column(decay, i))
        overlap = _sum(h, -1.0, _times(matrix, h))
        precision = 1.0 / (variance[i] + _dot(h, overlap))
        gain = _sum(zero, precision, overlap)
        matrix, roots[i] = _with_product(matrix, gain, overlap), math.sqrt(precision)
        _store(gains, i, gain)
        _store(known[0], i, matrix[0])
        _store(known[1], i, matrix[1])
        _store(known[2], i, matrix[2])
    matrix = zero, zero, zero  # now the information that the later data have on the processes
    for i in range(size - 1, -1, -1):
        h, gain = _column(loading, i), _column(gains, i)
        later = _times(matrix, gain)
        diagonal = roots[i] * roots[i] + _dot(gain, later)
        rows = _column(known[0], i), _column(known[1], i), _column(known[2], i)
        shares[0, i] = variance[i] * diagonal
        _store(shares[1:], i, _product(h, _sum(_sum(gain, -1.0, later), 1.0, _times(rows, later))))
        half = _sum(_sum(zero, 0.5 * diagonal, h), -1.0, later)
        matrix = _with_product(_with_product(matrix, h, half), half, h)
        matrix = _decayed(matrix, _column(decay, i))
    return gains, roots, shares


@kernel
def whiten(decay: Floats, loading: Floats, gains: Floats, roots: Floats, curves: Floats) -> Floats:
    """The innovations of each row of ``curves``, over their scatter."""
    result, states = np.empty_like(curves), np.zeros((3, len(curves)))
    for i in range(roots.size):
        fall, h, gain = _column(decay, i), _column(loading, i), _column(gains, i)
        for row in range(len(curves)):
            state = _product(fall, _column(states, row))
            innovation = curves[row, i] - _dot(h, state)
            _store(states, row, _sum(state, innovation, gain))
            result[row, i] = innovation * roots[i]
    return result


@kernel
def smooth(
    decay: Floats, loading: Floats, gains: Floats, roots: Floats, whitened: Floats
) -> Floats:
    """For a curve that has been whitened: C^-1 curve, and then each process's part of the curve."""
    result, state = np.empty((4, roots.size)), (0.0, 0.0, 0.0)
    parts = result[1:]
    for i in range(roots.size - 1, -1, -1):
        result[0, i] = pull = whitened[i] * roots[i] - _dot(_column(gains, i), state)
        state = _sum(state, pull, _column(loading, i))
        _store(parts, i, state)
        state = _product(_column(decay, i), state)
    for i in range(roots.size):
        fall, later = _column(decay, i), _column(parts, i)
        state = _sum(later, 1.0, _product(fall, _sum(state, -1.0, _product(fall, later))))
        _store(parts, i, _product(_column(loading, i), state))
    return result


@lean_subkernel
def _column(table: Floats, i: int) -> Vector:
    return table[0, i], table[1, i], table[2, i]


@lean_subkernel
def _store(table: Floats, i: int, vector: Vector) -> None:
    table[0, i], table[1, i], table[2, i] = vector


@lean_subkernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lean_subkernel
def _product(a: Vector, b: Vector) -> Vector:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@lean_subkernel
def _sum(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@lean_subkernel
def _times(matrix: Matrix, a: Vector) -> Vector:
    return _dot(matrix[0], a), _dot(matrix[1], a), _dot(matrix[2], a)


@lean_subkernel
def _with_product(matrix: Matrix, a: Vector, b: Vector) -> Matrix:
    """The matrix plus the outer product of two vectors."""
    return _sum(matrix[0], a[0], b), _sum(matrix[1], a[1], b), _sum(matrix[2], a[2], b)


@lean_subkernel
def _decayed(matrix: Matrix, fall: Vector) -> Matrix:
    return (
        _product(matrix[0], (fall[0] * fall[0], fall[0] * fall[1], fall[0] * fall[2])),
        _product(matrix[1], (fall[1] * fall[0], fall[1] * fall[1], fall[1] * fall[2])),
        _product(matrix[2], (fall[2] * fall[0], fall[2] * fall[1], fall[2] * fall[2])),
    )
