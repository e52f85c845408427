"""Linear terms integrated over their priors, while the other coefficients stay at their best.

Each prior is replaced by the Gaussian that gives its term the true mean and variance, given the
data and the other such Gaussians (expectation propagation; Minka 2001). That is exact if, of any
terms that the data correlate, at most one has a prior that is not Gaussian.

``system`` and ``terms`` are as in `kernels.linear`. The first terms have the ``priors``, which are
tables of `kernels.quadrature` along a first axis. A prior on a term that follows from earlier ones
is a further factor, like a measurement.
"""

import math

import numpy as np

from mulens_astropy.kernels.jit import Floats, kernel, lean_subkernel, subkernel
from mulens_astropy.kernels.linear import (
    FIRST_ROW,
    PRIOR_OFFSET,
    TARGET,
    WEIGHT,
    add_term,
    back_substitute,
    copy_system,
    excess_chi2,
    floored,
    moments,
    solve_system,
)
from mulens_astropy.kernels.quadrature import (
    CONSTANT,
    KIND,
    LINEAR,
    LOGARITHM,
    MODE,
    RATIO,
    SCALE,
    Gaussian,
    integrate,
    penalty,
    quantile,
)

_MOST_SWEEPS, _UNDAMPED_SWEEPS = 200, 15
# A change in the posterior that is this small, in its own widths, ends the iteration.
_CONVERGED = 1e-8
# No Gaussian has less than this fraction of the weight of all else that is known of its term.
_LEAST_WEIGHT = 1e-5


@kernel
def marginalise(system: Floats, terms: Floats, priors: Floats) -> tuple[float, Floats]:
    """-2 ln(integral), less the system's minimum; and the terms with Gaussians for the priors."""
    count, base = len(priors), floored(system, terms)
    gaussians, work, row = terms.copy(), base.copy(), np.empty((3, len(base)))
    # For each prior: its own part of the result, the ln of the Jacobian, and the last moments.
    state = np.zeros((count, 4))
    for k in range(count):
        gaussians[k, WEIGHT] = 0.0
    for sweep in range(_MOST_SWEEPS if count > 1 else 1):
        change = 0.0
        for k in range(count):
            _with_gaussians(base, gaussians, count, k, work, row[0])
            data = _data(work, terms, k, row)
            share = 1.0 if sweep < _UNDAMPED_SWEEPS else 0.5
            change = max(change, _match(priors[k], data, terms[k], share, gaussians[k], state[k]))
        if not change > _CONVERGED:
            break
    back_substitute(base, row[0, :-1])
    total = excess_chi2(system, row[0, :-1]) + count * PRIOR_OFFSET
    copy_system(base, work)
    for k in range(count):
        total += state[k, 0]
        target, weight = gaussians[k, TARGET], gaussians[k, WEIGHT]
        if weight:
            mean, variance = moments(work, gaussians[k, FIRST_ROW:], row[0])
            total += _mismatch(mean, variance, target, weight)
            add_term(work, gaussians[k], target, weight, row[0])
            mean, variance = moments(base, gaussians[k, FIRST_ROW:], row[0])
            if variance:
                total += priors[k, 0, CONSTANT] - math.log(variance)
                add_term(base, gaussians[k], target, math.inf, row[0])
            else:
                total += math.log(2 * math.pi) - 2 * state[k, 1]
    return total, gaussians


@kernel
def prior_residuals(
    system: Floats, terms: Floats, priors: Floats, solved: Floats, total: float
) -> Floats:
    """Numbers whose squares bring the chi2 of these coefficients up to `marginalise`'s ``total``.

    Each prior has the root of its penalty, which gives an optimiser its curvature. The last is the
    remainder, which is kept away from 0, where its derivatives would be infinite.
    """
    result, rest = np.empty(len(priors) + 1), max(total - excess_chi2(system, solved), 0.0)
    squares, size = 0.0, solved.size
    for k in range(len(priors)):
        top = bottom = 0.0
        for j in range(size):
            top += terms[k, FIRST_ROW + j] * solved[j]
            bottom += terms[k, FIRST_ROW + size + j] * solved[j]
        y = _variable(priors[k, 0, KIND], top, bottom)
        square = min(max(penalty(priors[k], y), 0.0), rest)
        result[k] = -math.sqrt(square) if y < priors[k, 0, MODE] else math.sqrt(square)
        squares += square
    allowed = max(rest - 0.5 * PRIOR_OFFSET, 0.5 * rest)
    if squares > allowed:
        for k in range(len(priors)):
            result[k] *= math.sqrt(allowed / squares)
    result[-1] = math.sqrt(rest - min(squares, allowed))
    return result


@kernel
def draw(
    system: Floats, terms: Floats, priors: Floats, normals: Floats, uniforms: Floats
) -> Floats:
    """Rows of coefficients from the posterior; NaN where the priors allow none of the proposals.

    Each row takes a standard normal number for each coefficient. Each of its proposals takes a
    uniform number for each prior, and one more. The terms are proposed in turn, each given those
    before it and the Gaussians of the others, and importance weights then choose a proposal.
    """
    count, base, size = len(priors), floored(system, terms), len(system) - 1
    gaussians, result = marginalise(system, terms, priors)[1], np.empty(normals.shape)
    held, work, chosen, row = base.copy(), base.copy(), base.copy(), np.empty((3, size + 1))
    exact, final = terms.copy(), solve_system(system, gaussians)[1]
    for i in range(len(result)):
        last, total = math.nan, -math.inf
        for fractions in uniforms[i]:
            copy_system(base, held)
            cost = 0.0
            for k in range(count - 1, -1, -1):
                _with_gaussians(held, gaussians, k, k, work, row[0])
                data = _data(work, terms, k, row)
                cost += _propose(priors[k], data, terms[k], gaussians[k], fractions[k], exact[k])
                if exact[k, WEIGHT]:
                    add_term(held, exact[k], exact[k, TARGET], math.inf, row[0])
            if cost < math.inf:
                total = max(total, -cost / 2) + math.log1p(math.exp(-abs(total + cost / 2)))
                if fractions[count] <= math.exp(-cost / 2 - total):
                    copy_system(held, chosen)
            if abs(cost - last) < 1e-9:  # the terms are independent, so any proposal is exact
                break
            last = cost
        for j in range(size):  # a coefficient that nothing determines is left at 0
            chosen[j, size] += normals[i, j] / math.sqrt(chosen[j, j]) if final[j, j] else 0.0
        back_substitute(chosen, result[i])
        for j in range(size if total == -math.inf else 0):
            result[i, j] = math.nan
    return result


@subkernel
def _match(
    prior: Floats, data: Gaussian, term: Floats, share: float, gaussian: Floats, state: Floats
) -> float:
    """Move a prior's Gaussian this share of the way to its moments, and return their change."""
    kind = prior[0, KIND]
    if not data[1] + data[3]:  # the term is held, so its prior is only a factor
        state[0] = penalty(prior, _variable(kind, data[0], data[2]))
        return 0.0
    cost, mean, variance = integrate(prior, data)
    change = max(abs(mean - state[2]) / math.sqrt(variance), abs(state[3] / variance - 1))
    state[2], state[3], scale = mean, variance, prior[0, SCALE]
    centre, spread = data[0], data[1]
    if kind == RATIO:  # its Gaussian is in c_1 - r c_2, for the mean of ln(r)
        ratio = math.exp(mean)
        centre, spread = _hold_ratio(term, data, ratio, gaussian)
        scale = abs(ratio * (data[2] - (data[4] - ratio * data[3]) * centre / spread))
        mean, variance = 0.0, variance * scale * scale
    weight = max(1 / max(variance, 1e-100 * spread) - 1 / spread, _LEAST_WEIGHT / spread)
    target = mean + (mean - centre) / (weight * spread)
    kept = (1 - share) * gaussian[WEIGHT]
    weight = share * weight + kept
    target += kept / weight * (gaussian[TARGET] - target)
    gaussian[TARGET], gaussian[WEIGHT] = target, weight
    state[0] = cost + math.log(spread) - _mismatch(centre, spread, target, weight)
    state[1] = math.log(scale)
    return change


@subkernel
def _propose(
    prior: Floats, data: Gaussian, term: Floats, gaussian: Floats, fraction: float, exact: Floats
) -> float:
    """Make ``exact`` hold a term at a drawn value. Return -2 ln of its importance weight."""
    kind, target, weight = prior[0, KIND], gaussian[TARGET], gaussian[WEIGHT]
    centre, spread = data[0], data[1]
    if kind == RATIO and weight:
        centre, spread = _hold_ratio(term, data, _ratio_of(term, gaussian), exact)
    cost = -_mismatch(centre, spread, target, weight)
    if not data[1] + data[3]:
        exact[WEIGHT], y = 0.0, _variable(kind, data[0], data[2])
        return cost + penalty(prior, y) + (2 * y if kind == LOGARITHM else 0.0)
    y, integral = quantile(prior, data, fraction)
    exact[TARGET], exact[WEIGHT] = y if kind == LINEAR else math.exp(y), math.inf
    if kind == RATIO:
        _hold_ratio(term, data, exact[TARGET], exact)
        exact[TARGET] = 0.0
    return cost + integral + math.log(spread)


@lean_subkernel
def _hold_ratio(term: Floats, data: Gaussian, ratio: float, out: Floats) -> tuple[float, float]:
    """Give ``out`` the row of c_1 - ratio c_2, and return the mean and the variance of that."""
    size = (term.size - FIRST_ROW) // 2
    for j in range(FIRST_ROW, FIRST_ROW + size):
        out[j] = term[j] - ratio * term[size + j]
    return data[0] - ratio * data[2], data[1] + ratio * (ratio * data[3] - 2 * data[4])


@lean_subkernel
def _ratio_of(term: Floats, held: Floats) -> float:
    """The ratio with which `_hold_ratio` made a row."""
    size = (term.size - FIRST_ROW) // 2
    for j in range(FIRST_ROW, FIRST_ROW + size):
        if term[size + j]:
            return (term[j] - held[j]) / term[size + j]
    return math.nan


@lean_subkernel
def _with_gaussians(
    base: Floats, gaussians: Floats, count: int, skipped: int, out: Floats, row: Floats
) -> None:
    copy_system(base, out)
    for k in range(count):
        if k != skipped and gaussians[k, WEIGHT]:
            add_term(out, gaussians[k], gaussians[k, TARGET], gaussians[k, WEIGHT], row)


@lean_subkernel
def _data(system: Floats, terms: Floats, k: int, rows: Floats) -> Gaussian:
    size = len(system) - 1
    top, top_variance = moments(system, terms[k, FIRST_ROW:], rows[1])
    bottom, bottom_variance = moments(system, terms[k, FIRST_ROW + size :], rows[2])
    covariance = 0.0
    for j in range(size):
        covariance += rows[1, j] * rows[2, j] / system[j, j]
    return top, top_variance, bottom, bottom_variance, covariance


@lean_subkernel
def _mismatch(mean: float, variance: float, target: float, weight: float) -> float:
    """-2 ln of the expectation of exp(-weight (c - target)^2 / 2), for a Gaussian c."""
    gain = weight * variance
    return weight * (mean - target) ** 2 / (1 + gain) + math.log1p(gain)


@lean_subkernel
def _variable(kind: float, top: float, bottom: float) -> float:
    return top if kind == LINEAR else math.log(top / bottom if kind == RATIO else top)
