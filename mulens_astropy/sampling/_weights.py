"""Samples with weights, which are given as natural logarithms and may be -inf."""

import numpy as np

from mulens_astropy.kernels.jit import Floats, Integers

_SHORTEST_TAIL, _BATCHES = 5, 200


def normalised(log_weights: Floats) -> Floats:
    """The weights, with a sum of 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(log_weights: Floats) -> float:
    """The number of independent samples that would be as precise (Kish 1965)."""
    if not np.isfinite(log_weights).any():
        return 0.0
    return float(1 / np.sum(normalised(log_weights) ** 2))


def chain_size(chain: Floats) -> int:
    """The same for the rows of a Markov chain, from the autocorrelation of batches of them.

    Batches suit an ensemble too, whose walkers take turns. The sum over the lags ends where it
    stops growing (Geyer 1992).
    """
    length, sizes = max(len(chain) // _BATCHES, 1), [len(np.unique(chain, axis=0))]
    for column in chain[len(chain) % length :].T:
        means = column.reshape(-1, length).mean(axis=1) - column.mean()
        products = np.correlate(means, means, "full")[means.size - 1 :]
        total = 2 * products @ np.cumprod(products > 0) - products[0]
        sizes.append(int(column.var() * means.size**2 / total) if total > 0 else 1)
    return min(sizes)


def tempered(log_weights: Floats, least: float) -> Floats:
    """The weights to the highest power, up to 1, that leaves ``least`` effective samples."""
    low, high = 0.0, 1.0
    if effective_size(log_weights) >= least:
        return log_weights
    for _ in range(20):
        power = (low + high) / 2
        low, high = (power, high) if effective_size(power * log_weights) > least else (low, power)
    return high * log_weights


def smoothed(log_weights: Floats) -> Floats:
    """The weights with the largest at their expected values, by a fit of their tail.

    This is Pareto smoothing (Vehtari et al. 2024), with the fit of Zhang & Stephens (2009).
    """
    order = np.argsort(log_weights)
    count = int(min(order.size / 5, 3 * np.sqrt(order.size)))
    if count < _SHORTEST_TAIL:
        return log_weights
    top, tail = log_weights[order[-1]], order[-count:]
    threshold = np.exp(log_weights[order[-count - 1]] - top)
    excess = np.exp(log_weights[tail] - top) - threshold
    if not excess[count // 4] > 1e-100:
        return log_weights
    rates = 1 + (1 - np.sqrt(50 / (np.arange(50) + 0.5))) * excess[-1] / (3 * excess[count // 4])
    rates /= excess[-1]
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    rate = rates @ normalised(count * (np.log(-rates / shapes) - shapes - 1))
    shape = np.log1p(-rate * excess).mean()
    quantiles = np.expm1(-shape * np.log1p(-(np.arange(count) + 0.5) / count)) / -rate
    result = log_weights.copy()
    result[tail] = top + np.log(np.minimum(quantiles + threshold, 1.0))
    return result


def thin(log_weights: Floats, count: int, random: np.random.Generator) -> tuple[Integers, Floats]:
    """Up to ``count`` distinct samples, and weights with which their sums are unbiased.

    This is priority sampling (Duffield, Lund & Thorup 2007).
    """
    priorities = log_weights + random.standard_exponential(log_weights.size)
    order = np.argsort(-priorities)[: np.isfinite(log_weights).sum()]
    threshold = priorities[order[count]] if order.size > count else -np.inf
    chosen = np.sort(order[:count])
    return chosen, np.maximum(log_weights[chosen], threshold)


def resample(log_weights: Floats, count: int, random: np.random.Generator) -> Integers:
    """Equally weighted samples in random order, by systematic resampling (Kitagawa 1996)."""
    totals = np.cumsum(normalised(log_weights))
    steps = (np.arange(count) + random.random()) / count * totals[-1]
    return random.permutation(np.searchsorted(totals, steps, side="right"))
