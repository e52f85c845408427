"""The integral of a Gaussian likelihood over the prior of one linear term, and draws from it.

The variable y is the term, its logarithm, or the logarithm of a ratio of two terms. A ratio r has
the chi2 of the best pair in that ratio, (m_1 - r m_2)^2 / Var(c_1 - r c_2) (Fieller 1954).

Tables
------
prior : (1 + n, FIRST_POWER + DEGREE + 1) a header, and then panels in y. A panel has its ends, a
    lower bound on the penalty, and the penalty as a polynomial from -1 to 1. The header has the
    KIND, the MODE in y, the CONSTANT that makes the penalty -2 ln(density), and a typical SCALE of
    the term for a unit of y. Rows that follow the last panel have no width.
"""

import math

import numpy as np

from mulens_astropy.kernels.jit import Floats, kernel, lean_subkernel, subkernel

LINEAR, LOGARITHM, RATIO = range(3)
KIND, MODE, CONSTANT, SCALE = range(4)
LOW, HIGH, LEAST, FIRST_POWER = range(4)
DEGREE = 8

# What the data say: the mean and the variance of a term; then, for a ratio, those of its
# denominator, and the covariance.
Gaussian = tuple[float, float, float, float, float]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# An interval is left out if -2 ln of its integral is this far above that of another.
_NEGLIGIBLE = 56.0
# The range and the second difference of -2 ln(integrand) up to which the rule is good to rounding.
_LARGEST_RANGE, _LARGEST_BEND = 32.0, 3.0
_DEEPEST = 200
_CELLS = 32


@kernel
def integrate(prior: Floats, data: Gaussian) -> tuple[float, float, float]:
    """-2 ln of the integral over y of exp(-(chi2 + penalty) / 2), without the prior's CONSTANT.

    Then the mean and the variance of the term, or of y for a ratio.
    """
    intervals, count, least, peak = _intervals(prior, data)
    is_logarithm = prior[0, KIND] == LOGARITHM
    centre = math.exp(peak) if is_logarithm else peak
    total = first = second = 0.0
    for i in range(count):
        panel, half = int(intervals[i, 2]), 0.5 * (intervals[i, 1] - intervals[i, 0])
        if intervals[i, 3] > _NEGLIGIBLE:
            continue
        for k in range(_NODES.size):
            y = intervals[i, 0] + half * (1 + _NODES[k])
            mass = half * _WEIGHTS[k] * math.exp(0.5 * (least - _cost(prior, panel, data, y)))
            offset = (math.exp(y) if is_logarithm else y) - centre
            total += mass
            first, second = first + mass * offset, second + mass * offset * offset
    first /= total
    variance = second / total - first * first
    return least - 2 * math.log(total), centre + first, variance


@subkernel
def quantile(prior: Floats, data: Gaussian, fraction: float) -> tuple[float, float]:
    """The y that a uniform ``fraction`` draws from the posterior, and -2 ln of the integral."""
    intervals, count, least, peak = _intervals(prior, data)
    masses, total = np.empty(count * _CELLS), 0.0
    for k in range(masses.size):
        i = k // _CELLS
        width = (intervals[i, 1] - intervals[i, 0]) / _CELLS
        masses[k] = 0.0
        if intervals[i, 3] < _NEGLIGIBLE / 2:
            y = intervals[i, 0] + width * (k % _CELLS + 0.5)
            masses[k] = width * math.exp(
                0.5 * (least - _cost(prior, int(intervals[i, 2]), data, y))
            )
        total += masses[k]
    rest = fraction * total
    for k in range(masses.size):
        if rest < masses[k]:
            i = k // _CELLS
            share = (k % _CELLS + rest / masses[k]) / _CELLS
            peak = intervals[i, 0] + share * (intervals[i, 1] - intervals[i, 0])
            break
        rest -= masses[k]
    return peak, least - 2 * math.log(total)


@lean_subkernel
def penalty(prior: Floats, y: float) -> float:
    """The prior's penalty, which is inf outside its support."""
    for panel in range(1, len(prior)):
        if prior[panel, LOW] <= y <= prior[panel, HIGH] and prior[panel, LOW] < prior[panel, HIGH]:
            return _polynomial(prior, panel, y)
    return math.inf


@subkernel
def _intervals(prior: Floats, data: Gaussian) -> tuple[Floats, int, float, float]:
    """Intervals that the rule can integrate, their number, and the least cost with its y.

    They come from halving the panels. Each has its ends, its panel, and the least by which -2 ln of
    its integral exceeds that of the largest.
    """
    kind, likeliest = prior[0, KIND], data[0]
    if kind != LINEAR:
        likeliest = math.log(data[0] / data[2] if kind == RATIO else data[0])
    # Starting from the best panel lets most of the others be left out at once.
    bounds, first, least, peak = np.empty(len(prior)), 1, math.inf, math.nan
    for panel in range(1, len(prior)):
        low, high = prior[panel, LOW], prior[panel, HIGH]
        bounds[panel] = math.inf
        if low < high:
            bounds[panel] = prior[panel, LEAST] + _least_chi2(kind, data, likeliest, low, high)
            bounds[panel] -= 2 * math.log(high - low)
        if bounds[panel] < bounds[first]:
            first = panel
    found, count, stack = np.empty((32, 4)), 0, np.empty((_DEEPEST + 2, 2))
    best = math.inf
    for turn in range(len(prior) - 1):
        panel = 1 + (first - 1 + turn) % (len(prior) - 1)
        stack[0, 0], stack[0, 1] = prior[panel, LOW], prior[panel, HIGH]
        depth = int(bounds[panel] < best + _NEGLIGIBLE)
        while depth:
            depth -= 1
            low, high = stack[depth, 0], stack[depth, 1]
            size = 2 * math.log(high - low)
            bound = prior[panel, LEAST] + _least_chi2(kind, data, likeliest, low, high) - size
            if not bound < best + _NEGLIGIBLE:
                continue
            lowest, place, highest, bend = _survey(prior, panel, data, low, high)
            if lowest < least:
                least, peak = lowest, place
            # Over more than a unit of a logarithm, five samples could miss a feature of chi2.
            is_short = kind == LINEAR or high - low <= 1 or _is_flat(kind, data, low, high)
            if is_short:
                bound, best = max(bound, lowest - 2 * bend - size), min(best, highest - size)
            if not bound < best + _NEGLIGIBLE:
                continue
            middle = 0.5 * (low + high)
            is_smooth = is_short and highest - lowest < _LARGEST_RANGE and bend < _LARGEST_BEND
            # Beyond this, rounding is all that is left to resolve.
            is_rounded = highest - lowest < 1e-13 * lowest or high - low < 1e-14 * abs(middle)
            if is_smooth or (is_short and is_rounded) or depth >= _DEEPEST:
                if count == len(found):
                    found = _doubled(found)
                found[count, 0], found[count, 1] = low, high
                found[count, 2], found[count, 3] = panel, bound
                count += 1
            else:
                better = depth + int(place < middle)
                other = 2 * depth + 1 - better
                stack[better, 0], stack[better, 1] = low, middle
                stack[other, 0], stack[other, 1] = middle, high
                depth += 2
    for i in range(count):
        found[i, 3] -= best
    return found, count, least, peak


@lean_subkernel
def _survey(
    prior: Floats, panel: int, data: Gaussian, low: float, high: float
) -> tuple[float, float, float, float]:
    """Of five costs: the least, its y, the greatest, and the largest second difference."""
    lowest, place, highest, bend, before, last = math.inf, low, -math.inf, 0.0, 0.0, 0.0
    for k in range(5):
        y = low + 0.25 * k * (high - low)
        cost = _cost(prior, panel, data, y)
        if cost < lowest:
            lowest, place = cost, y
        if k > 1:
            bend = max(bend, abs(before - 2 * last + cost))
        highest, before, last = max(highest, cost), last, cost
    return lowest, place, highest, bend


@lean_subkernel
def _is_flat(kind: float, data: Gaussian, low: float, high: float) -> bool:
    """Whether chi2 has reached its asymptote, as it has for a flux far below its error."""
    first, middle = _chi2(kind, data, low), _chi2(kind, data, 0.5 * (low + high))
    return abs(first - middle) + abs(_chi2(kind, data, high) - middle) < 1e-9 and high - low <= 16


@lean_subkernel
def _least_chi2(kind: float, data: Gaussian, likeliest: float, low: float, high: float) -> float:
    if low <= likeliest <= high:
        return 0.0
    return min(_chi2(kind, data, low), _chi2(kind, data, high))


@lean_subkernel
def _cost(prior: Floats, panel: int, data: Gaussian, y: float) -> float:
    return _chi2(prior[0, KIND], data, y) + _polynomial(prior, panel, y)


@lean_subkernel
def _chi2(kind: float, data: Gaussian, y: float) -> float:
    value = y if kind == LINEAR else math.exp(y)
    if kind != RATIO:
        return (value - data[0]) ** 2 / data[1]
    return (data[0] - value * data[2]) ** 2 / (data[1] + value * (value * data[3] - 2 * data[4]))


@lean_subkernel
def _polynomial(prior: Floats, panel: int, y: float) -> float:
    x, total = 2 * (y - prior[panel, LOW]) / (prior[panel, HIGH] - prior[panel, LOW]) - 1, 0.0
    for power in range(DEGREE, -1, -1):
        total = total * x + prior[panel, FIRST_POWER + power]
    return total


@subkernel
def _doubled(table: Floats) -> Floats:
    longer = np.empty((2 * table.shape[0], table.shape[1]))
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            longer[i, j] = table[i, j]
    return longer
