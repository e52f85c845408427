"""Weighted least squares for any basis curves, under constraints and priors on the coefficients.

The data are first reduced to a triangular system, in which chi2 less its minimum is the sum of
d_i ((U c)_i - z_i)^2 for a unit upper triangular U. Whatever else is known of the coefficients c
is then one more row (Gentleman 1973), of infinite weight if it is exact.

Tables
------
design : (m + 1, n) the basis curves, and last the data. Each block of points has m coefficients.
system : (M + 1, M + 1) for all M coefficients: d on the diagonal, U above it and z in the last
    column. The last row has the d below which a coefficient is lost in rounding; its d is then 0.
    The last entry of all is the minimum of chi2.
terms : (K, FIRST_ROW + 2 M) a Gaussian for the value ``P @ c``. P follows from FIRST_ROW on, and
    then a row Q for `kernels.marginal`, whose priors may be on ``P @ c / Q @ c``.
"""

import math

import numpy as np

from mulens_astropy.kernels.jit import Floats, Integers, kernel, lean_subkernel, subkernel
from mulens_astropy.kernels.sums import accumulate

TARGET, WEIGHT, FIRST_ROW = range(3)
# Each prior adds this to -2 ln(probability), so that its integral can be a sum of smooth squares.
PRIOR_OFFSET = 1.0

# A curve that differs from a sum of the others by less than this fraction is mostly rounding error.
FLAT = 1e-12

_CHUNK = 768


@kernel
def make_design(
    curves: tuple[Floats, ...], trends: Floats, flux: Floats, start: int, stop: int
) -> Floats:
    """The design of some photometry: a constant, the sources' curves, the trends and the flux."""
    design = np.empty((len(curves) + len(trends) + 2, stop - start))
    design[0] = 1.0
    for i in range(1, len(design)):
        trend, row = i - 1 - len(curves), design[i]
        whole = curves[i - 1] if trend < 0 else trends[trend] if trend < len(trends) else flux
        part = whole[start:stop]
        for k in range(row.size):
            row[k] = part[k]
    return design


@kernel
def reduce_design(design: Floats, weights: Floats, edges: Integers) -> Floats:
    """Return the system, and orthogonalise ``design`` in place by modified Gram-Schmidt."""
    width = design.shape[0] - 1
    size = width * (edges.size - 1)
    # The products are with the curve whose turn is next, and come from the pass before it.
    system, products = np.zeros((size + 1, size + 1)), np.empty(width + 1)
    for block in range(edges.size - 1):
        start, stop, first = edges[block], edges[block + 1], block * width
        weight, pivot = weights[start:stop], design[0, start:stop]
        for j in range(width + 1):
            curve, product, square = design[j, start:stop], 0.0, 0.0
            for k in range(curve.size):
                product = accumulate(product, weight[k] * curve[k] * pivot[k])
                square = accumulate(square, weight[k] * curve[k] * curve[k])
            products[j] = product
            if j < width:
                system[size, first + j] = FLAT * FLAT * square
        for i in range(width):
            curve, pivot, norm = design[i, start:stop], design[i + 1, start:stop], products[i]
            is_lost = norm <= system[size, first + i]
            system[first + i, first + i] = 0.0 if is_lost else norm
            for j in range(i + 1, width + 1):
                other, overlap = design[j, start:stop], 0.0 if is_lost else products[j] / norm
                system[first + i, first + j if j < width else size] = overlap
                product = 0.0
                if j == i + 1:  # a loop that wrote the pivot and read it too would not vectorise
                    for k in range(other.size):
                        other[k] -= overlap * curve[k]
                        product = accumulate(product, weight[k] * other[k] * other[k])
                else:
                    for k in range(other.size):
                        rest = other[k] = other[k] - overlap * curve[k]
                        product = accumulate(product, weight[k] * rest * pivot[k])
                products[j] = product
        system[size, size] += products[width]
    return system


@kernel
def fit_curves(
    curves: tuple[Floats, ...], trends: Floats, points: Floats, edges: Integers, terms: Floats
) -> tuple[float, Floats, bool]:
    """chi2 with the terms, or inf; the coefficients; and whether all are determined.

    ``points`` has the flux and the weight. Each chunk is reduced while it is in the cache, and the
    rows of its system then stand in for its points.
    """
    side = len(curves) + len(trends) + 2
    most = side * (edges[-1] // _CHUNK + edges.size)
    rows, weights, ends, count = np.zeros((side, most)), np.empty(most), edges.copy(), 0
    for block in range(edges.size - 1):
        for start in range(edges[block], edges[block + 1], _CHUNK):
            stop = min(start + _CHUNK, edges[block + 1])
            design = make_design(curves, trends, points[0], start, stop)
            own = reduce_design(design, points[1, start:stop], np.array([0, stop - start]))
            for i in range(side):
                # A square that overflowed must still show.
                rows[i, count], weights[count] = 1.0, own[i, i] + 0.0 * own[-1, i]
                for j in range(i + 1, side):
                    rows[j, count] = own[i, j]
                count += 1
        ends[block + 1] = count
    system = reduce_design(rows, weights, ends)
    solved, final = solve_system(system, terms)
    chi2 = chi2_at(system, solved) + gaussian_penalty(system, terms, solved)
    is_finite, is_determined = math.isfinite(chi2), True
    for i in range(solved.size):
        is_finite &= math.isfinite(system[-1, i])
        is_determined &= final[i, i] > 0.0
    return chi2 if is_finite else math.inf, solved, is_determined


@kernel
def residual_derivatives(
    changes: tuple[Floats, ...],
    design: Floats,
    roots: Floats,
    edges: Integers,
    system: Floats,
    final: Floats,
    solved: Floats,
) -> Floats:
    """The derivatives of the weighted residuals, from those of the sources' curves.

    The coefficients follow the curves (Golub & Pereyra 1973), under exact terms only. ``design`` is
    orthogonalised and ends with those residuals; ``roots`` are the square roots of the weights.
    """
    width, size = design.shape[0] - 1, solved.size
    result, pulls = np.zeros(roots.size), np.zeros(size)
    for block in range(edges.size - 1):
        span, first = slice(edges[block], edges[block + 1]), block * width
        root, residuals, out = roots[span], design[width, span], result[span]
        for i in range(len(changes)):
            change, flux = changes[i][span], solved[first + 1 + i]
            for k in range(out.size):
                out[k] -= flux * root[k] * change[k]
            pulls[first + 1 + i] = _product(root, residuals, change)
        for i in range(first, first + width):
            product = _product(root, out, design[i - first, span])
            for j in range(i, first + width):
                pulls[j] += product * (system[i, j] if j > i else 1.0)
    # The covariance, which is the inverse of U^T d U, turns the pulls into steps.
    for i in range(size):
        for j in range(i + 1, size):
            pulls[j] -= final[i, j] * pulls[i]
    for i in range(size - 1, -1, -1):
        pulls[i] = pulls[i] / final[i, i] if final[i, i] else 0.0
        for j in range(i + 1, size):
            pulls[i] -= final[i, j] * pulls[j]
    for i in range(size):
        span, step = slice(edges[i // width], edges[i // width + 1]), pulls[i]
        for j in range(i + 1, size):
            step += system[i, j] * pulls[j]
        root, curve, out = roots[span], design[i % width, span], result[span]
        for k in range(out.size):
            out[k] -= step * root[k] * curve[k]
    return result


@kernel
def design_residuals(design: Floats, edges: Integers, system: Floats, solved: Floats) -> Floats:
    """Data less model for any coefficients, given what `reduce_design` left and returned."""
    width = design.shape[0] - 1
    for block in range(edges.size - 1):
        residuals = design[width, edges[block] : edges[block + 1]]
        for i in range(width):
            curve = design[i, edges[block] : edges[block + 1]]
            excess = _excess(system, block * width + i, solved)
            for k in range(residuals.size):
                residuals[k] -= excess * curve[k]
    return design[width]


@kernel
def solve_system(system: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """Return the best coefficients, and the system with the terms' rows added."""
    final, row = system.copy(), np.empty(len(system))
    for is_exact in (True, False):
        for term in terms:
            if term[WEIGHT] > 0.0 and (term[WEIGHT] == math.inf) == is_exact:
                add_term(final, term, term[TARGET], term[WEIGHT], row)
    back_substitute(final, row[:-1])
    return row[:-1], final


@kernel
def keep_positive(final: Floats, solved: Floats, term: Floats) -> float:
    """Hold a term at 0 if it is negative, in place, and return the rise in the system's chi2."""
    row = np.empty(len(final))
    mean, variance = moments(final, term[FIRST_ROW:], row)
    if not (mean < 0.0 and variance):
        return math.inf if mean < -FLAT else 0.0
    add_term(final, term, 0.0, math.inf, row)
    back_substitute(final, solved)
    return mean * mean / variance


@kernel
def chi2_at(system: Floats, solved: Floats) -> float:
    """A system's chi2 for these coefficients."""
    return system[-1, -1] + excess_chi2(system, solved)


@subkernel
def gaussian_penalty(system: Floats, terms: Floats, solved: Floats) -> float:
    """What integrating the terms that are not exact over their Gaussians adds to the best chi2.

    It is their chi2, and ln det(1 + V S^-1) for their variances V and the data's covariance S.
    """
    total, count = 0.0, 0
    for term in terms:
        count += 0.0 < term[WEIGHT] < math.inf
    if not count:
        return total
    held, row = floored(system, terms), np.empty(len(system))
    weighed = held.copy()
    for term in terms:
        if 0.0 < term[WEIGHT] < math.inf:
            value = 0.0
            for j in range(solved.size):
                value += term[FIRST_ROW + j] * solved[j]
            total += term[WEIGHT] * (value - term[TARGET]) ** 2 + PRIOR_OFFSET
            total += math.log1p(term[WEIGHT] * moments(weighed, term[FIRST_ROW:], row)[1])
            add_term(weighed, term, 0.0, term[WEIGHT], row)
            variance = moments(held, term[FIRST_ROW:], row)[1]
            if variance:
                total -= math.log(term[WEIGHT] * variance)
                add_term(held, term, 0.0, math.inf, row)
    return total


@subkernel
def floored(system: Floats, terms: Floats) -> Floats:
    """The system with the exact terms, and with a vast but finite variance for what is lost."""
    result, row = system.copy(), np.empty(len(system))
    for term in terms:
        if term[WEIGHT] == math.inf:
            add_term(result, term, term[TARGET], math.inf, row)
    for i in range(len(system) - 1):
        if not result[i, i]:
            result[i, i] = max(system[-1, i], 1e-100)
    return result


@lean_subkernel
def moments(system: Floats, gains: Floats, row: Floats) -> tuple[float, float]:
    """The mean and the variance of ``gains @ c``. Leave its gains by ``U c`` in ``row``."""
    size, mean, variance = len(system) - 1, 0.0, 0.0
    for j in range(size):
        gain, scale = gains[j], abs(gains[j])
        for i in range(j):
            gain, scale = gain - row[i] * system[i, j], scale + abs(row[i] * system[i, j])
        # What follows from exact terms must have no variance at all.
        row[j] = 0.0 if abs(gain) <= FLAT * scale else gain
        if row[j]:
            mean, variance = mean + gain * system[j, size], variance + gain * gain / system[j, j]
    return mean, variance


@lean_subkernel
def add_term(system: Floats, term: Floats, target: float, weight: float, row: Floats) -> None:
    """Add the row ``P @ c = target``, by Givens rotations."""
    size = row.size - 1
    for j in range(size):
        row[j] = term[FIRST_ROW + j]
    row[size] = target
    for i in range(size):
        x, before = row[i], system[i, i]
        if x == 0.0 or (before == 0.0 and weight * x * x <= system[size, i]):
            continue
        if before == math.inf:
            keep, gain = 1.0, 0.0
        elif weight == math.inf:
            keep, gain, system[i, i], weight = 0.0, 1 / x, math.inf, before / (x * x)
        else:
            system[i, i] = before + weight * x * x
            keep, gain = before / system[i, i], weight * x / system[i, i]
            weight *= keep
        for j in range(i + 1, size + 1):
            old = system[i, j]
            system[i, j] = keep * old + gain * row[j]
            row[j] -= x * old
        if weight == 0.0:
            return


@lean_subkernel
def back_substitute(system: Floats, solved: Floats) -> None:
    """Fill in the best coefficients."""
    for i in range(solved.size - 1, -1, -1):
        value = system[i, solved.size]
        for j in range(i + 1, solved.size):
            value -= system[i, j] * solved[j]
        solved[i] = value


@lean_subkernel
def _excess(system: Floats, i: int, solved: Floats) -> float:
    """(U c - z)_i."""
    value = solved[i] - system[i, solved.size]
    for j in range(i + 1, solved.size):
        value += system[i, j] * solved[j]
    return value


@lean_subkernel
def excess_chi2(system: Floats, solved: Floats) -> float:
    """The excess over the system's minimum, for coefficients that obey its exact rows."""
    total = 0.0
    for i in range(solved.size):
        if system[i, i] < math.inf:
            total += system[i, i] * _excess(system, i, solved) ** 2
    return total


@lean_subkernel
def _product(weight: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(weight.size):
        total = accumulate(total, weight[k] * first[k] * second[k])
    return total


@lean_subkernel
def copy_system(source: Floats, target: Floats) -> None:
    """Copy one system over another."""
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
